"""Mortality laws as tables by age."""

import math

import numpy as np

from thiele.tables.table import Table

LAST_AGE = 130


def gompertz(source: str, b: float, c: float) -> Table:
    """The force of mortality b c^x, integrated exactly over each year of age."""
    year = (c - 1) / math.log(c) if c != 1 else 1.0
    with np.errstate(over="ignore"):
        force = b * c ** np.arange(LAST_AGE + 1.0) * year
    return Table.series(source, "age", 0, -np.expm1(-force))
