"""A table with `between` or `otherwise`, read for many lives at once."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from thiele.contingencies import arguments
from thiele.errors import ThieleError, display
from thiele.tables.table import Axis, Floats, Table

Positions = NDArray[np.intp]


class _Places(NamedTuple):
    low: Positions
    high: Positions
    share: Floats  # NaN for a key that is not listed


class OpenTable:
    """Its keys need not be those of a cell, so each set of fixed keys is numbered as it is met."""

    def __init__(self, table: Table) -> None:
        self._table = table
        self._numbers: dict[tuple[float, ...], int] = {}
        self._fixed: list[str] = []
        self._keys = np.empty((0, 0))  # a row for each number

    def part(self, keys: Mapping[str, Any]) -> Floats:
        """A number for each life's keys that never change, such as its sex."""
        axes = [axis for axis in self._table.axes if axis.name in keys]
        if not axes:
            return np.zeros(())
        columns = np.broadcast_arrays(*(self._as_numbers(a, keys[a.name]) for a in axes))
        rows = np.stack(columns, axis=-1).reshape(-1, len(axes))
        distinct, at = np.unique(rows, axis=0, return_inverse=True)
        numbers = [self._numbers.setdefault(tuple(row), len(self._numbers)) for row in distinct]
        self._fixed, self._keys = [axis.name for axis in axes], np.array(list(self._numbers))
        return np.array(numbers, dtype=np.float64)[at].reshape(columns[0].shape)

    def _as_numbers(self, axis: Axis, given: Any) -> Floats:
        """Text becomes its position, or -1."""
        if axis.kind == "text":
            given = np.asarray(given).astype(str)
            distinct, at = np.unique(given, return_inverse=True)
            found = [axis.positions.get(axis.spelling(str(text)), -1) for text in distinct]
            keys = np.array(found, dtype=np.float64)[at].reshape(given.shape)
        else:
            given = keys = arguments.numbers(axis.name, given)
        unlisted = np.asarray(np.isnan(_places(axis, keys).share))
        if self._table.otherwise is None and unlisted.any():
            raise ThieleError(
                f"{axis.name} is {display(given[unlisted][0].item())}{arguments.where(unlisted)}, "
                f"and {self._table.source} covers {axis.describe()}. Correct it."
            )
        return keys

    def rates(self, part: Floats, keys: Mapping[str, Floats]) -> Floats:
        """What `Table.look_up` gives, with NaN for its error."""
        table, rows = self._table, part.astype(np.intp)
        fixed = {name: self._keys[rows, column] for column, name in enumerate(self._fixed)}
        places = [_places(axis, {**keys, **fixed}[axis.name]) for axis in table.axes]
        found = _read(table, places, ())
        if table.otherwise is None:
            return found
        return np.where(np.isnan(found), table.otherwise, found)


def _places(axis: Axis, keys: Floats) -> _Places:
    is_text = axis.kind == "text"
    labels = np.array(range(len(axis.labels)) if is_text else axis.labels, dtype=np.float64)
    keys = np.minimum(keys, labels[-1]) if axis.between or axis.repeats else keys
    low = np.maximum(np.searchsorted(labels, keys, side="right") - 1, 0)
    listed = keys >= labels[0] if axis.between else keys == labels[low]
    high = low + (keys > labels[low]) * (axis.between == "interpolate")
    share = (keys - labels[low]) / np.where(high > low, labels[high] - labels[low], np.inf)
    return _Places(low, high, np.where(listed, share, np.nan))


def _read(table: Table, places: Sequence[_Places], cell: tuple[Positions, ...]) -> Floats:
    if len(cell) == len(places):
        return np.asarray(table.values[cell])
    below, above, share = places[len(cell)]
    low = _read(table, places, (*cell, below))
    high = _read(table, places, (*cell, above)) if (above > below).any() else low
    return np.asarray(low + share * (high - low))
