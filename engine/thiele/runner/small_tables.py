"""Arrow tables from Python lists, without Arrow's own converter, which imports pandas."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from thiele.reading.cells import text_array, to_arrow


def small_array(cells: Sequence[Any]) -> pa.Array:
    """Text, or numbers among which None is null."""
    if any(isinstance(cell, str) for cell in cells):
        return text_array(list(cells))
    numbers = np.array([0.0 if cell is None else cell for cell in cells])
    return to_arrow(numbers, np.array([cell is None for cell in cells], np.bool_))


def small_table(columns: Mapping[str, Sequence[Any]]) -> pa.Table:
    return pa.table({name: small_array(cells) for name, cells in columns.items()})
