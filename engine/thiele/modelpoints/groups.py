"""The `--by` columns of a chunk, as a number for each row's group."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from thiele.errors import ThieleError
from thiele.language.scope import is_text
from thiele.modelpoints.columns import ColumnReader
from thiele.reading.cells import is_text_type, read_distinct, text_array, to_arrow

GroupKey = tuple[Any, ...]


@dataclass(frozen=True)
class Groups:
    keys: list[GroupKey]
    numbers: NDArray[np.int32] | None  # None when the portfolio is one group
    columns: dict[str, pa.Array]  # each row's key, for policies.parquet


def find_groups(table: pa.Table, readers: Mapping[str, ColumnReader | None]) -> Groups:
    """A column that the product declares is grouped as the product reads it; others as given."""
    if not readers:
        return Groups([()], None, {})
    numbers = np.zeros(len(table), np.int64)
    keys: list[GroupKey] = [()]
    columns = {}
    for name, reader in readers.items():
        try:
            distinct, positions = read_distinct(table[name])
        except pa.ArrowException:
            raise ThieleError(
                f"{name} holds {table[name].type}. Group by text or numbers."
            ) from None
        values = _as_read(distinct, table[name].type, reader)
        columns[name] = values.take(to_arrow(positions))
        labels = [None if label != label else label for label in values.to_pylist()]
        present, numbers = np.unique(numbers * len(labels) + positions, return_inverse=True)
        keys = [(*keys[k // len(labels)], labels[k % len(labels)]) for k in present.tolist()]
    return Groups(keys, numbers.astype(np.int32), columns)


def _as_read(distinct: list[Any], kind: pa.DataType, reader: ColumnReader | None) -> pa.Array:
    if reader is None:
        kind = kind.value_type if pa.types.is_dictionary(kind) else kind
        return text_array(distinct) if is_text_type(kind) else pa.array(distinct, kind)
    if is_text(reader.column):
        return text_array([reader.text(cell) or None for cell in distinct])
    texts = text_array([None if cell is None else str(cell) for cell in distinct])
    numbers = np.empty(len(distinct))
    reader.read(pa.chunked_array([texts]), numbers)
    null = ~np.isfinite(numbers)
    numbers[null] = 0
    return to_arrow(numbers.astype(np.int64) if reader.column.whole else numbers, null)


def sort_key(key: GroupKey) -> tuple[tuple[bool, float, str], ...]:
    """Numbers in their order even when they are text, then words, then blanks."""

    def rank(label: Any) -> tuple[bool, float, str]:
        try:
            number = float(label)
        except (TypeError, ValueError):
            number = math.inf
        return label is None, math.inf if number != number else number, str(label)

    return tuple(map(rank, key))
