"""A dense grid of values with named keys. A plain number is a table with no keys."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from thiele.errors import InvalidPolicy, ThieleError, display, listing
from thiele.limits import MAX_TABLE_CELLS
from thiele.reading.names import folded_key

Key = float | str
Floats = NDArray[np.float64]

# Along these keys the last entry holds for ever after. Along any other, a table ends.
REPEATING_KEYS = frozenset({"policy_year", "projection_year"})
_LONGEST_GAP_FILLED = 1000


@dataclass(frozen=True)
class Axis:
    """One key of a table and the values that it takes."""

    name: str
    labels: tuple[Key, ...]

    @classmethod
    def spanning(cls, name: str, first: int, count: int) -> "Axis":
        return cls(name, tuple(float(label) for label in range(first, first + count)))

    @classmethod
    def covering(cls, name: str, keys: Sequence[Key]) -> "Axis":
        """The axis for these keys. Gaps between whole numbers become blank cells."""
        numbers = sorted({float(key) for key in keys if not isinstance(key, str)})
        if not numbers:
            return cls(name, tuple(dict.fromkeys(keys)))
        span = numbers[-1] - numbers[0] + 1
        if all(n.is_integer() for n in numbers) and span <= len(numbers) + _LONGEST_GAP_FILLED:
            return cls.spanning(name, int(numbers[0]), int(span))
        return cls(name, tuple(numbers))

    @cached_property
    def kind(self) -> Literal["text", "range", "numbers"]:
        first = self.labels[0]
        if isinstance(first, str):
            return "text"
        consecutive = self.labels == tuple(first + k for k in range(len(self.labels)))
        return "range" if consecutive and float(first).is_integer() else "numbers"

    @property
    def repeats(self) -> bool:
        return self.name in REPEATING_KEYS and self.kind == "range"

    @cached_property
    def positions(self) -> dict[Key, int]:
        return {label: position for position, label in enumerate(self.labels)}

    def position(self, key: Key) -> int | None:
        if self.repeats and not isinstance(key, str) and key % 1 == 0:
            key = min(key, float(self.labels[-1]))
        return self.positions.get(key)

    def spelling(self, key: Key) -> Key:
        """A code as this axis writes it: `Male` for `m`."""
        if not isinstance(key, str) or key in self.positions:
            return key
        code = folded_key(self.name, key)
        return next((each for each in self.labels if folded_key(self.name, str(each)) == code), key)

    def describe(self) -> str:
        if self.kind == "range":
            return f"{display(self.labels[0])} to {display(self.labels[-1])}"
        return listing(self.labels)


@dataclass(frozen=True, eq=False)
class Table:
    """Values by key. A blank cell is NaN, and reading one is an error."""

    source: str
    axes: tuple[Axis, ...]
    values: Floats

    @classmethod
    def constant(cls, source: str, value: float) -> "Table":
        return cls(source, (), np.array(float(value)))

    @classmethod
    def series(cls, source: str, key: str, first: int, values: ArrayLike) -> "Table":
        """A table on one key that counts up from `first`."""
        cells = np.asarray(values, dtype=np.float64)
        return cls(source, (Axis.spanning(key, first, len(cells)),), cells)

    @classmethod
    def from_rows(
        cls,
        source: str,
        keys: Mapping[str, Sequence[Key]],
        values: Sequence[float],
        rows: Sequence[int],
    ) -> "Table":
        """A table from one value per row. `rows` are the row numbers that errors cite."""
        if not len(values):
            raise ThieleError(f"{source}: the table has no rows. Add its values.")
        axes = tuple(Axis.covering(name, column) for name, column in keys.items())
        shape = tuple(len(axis.labels) for axis in axes)
        if math.prod(shape) > MAX_TABLE_CELLS:
            raise ThieleError(
                f"{source}: the keys {listing(keys)} span {math.prod(shape):,} cells, and the "
                f"limit is {MAX_TABLE_CELLS:,}. Remove the columns that are not keys."
            )
        grid = np.full(shape, np.nan)
        seen: dict[tuple[int, ...], int] = {}
        for row, value, *labels in zip(rows, values, *keys.values(), strict=True):
            cell = tuple(axis.positions[label] for axis, label in zip(axes, labels, strict=True))
            if cell in seen and not np.array_equal(grid[cell], value, equal_nan=True):
                raise ThieleError(
                    f"{source}: rows {seen[cell]} and {row} are both for "
                    f"{describe_keys(dict(zip(keys, labels, strict=True)))}, with values "
                    f"{display(float(grid[cell]))} and {display(value)}. Keep one of them."
                )
            seen[cell], grid[cell] = row, value
        return cls(source, axes, grid)

    @property
    def keys(self) -> tuple[str, ...]:
        return tuple(axis.name for axis in self.axes)

    def axis(self, name: str) -> Axis | None:
        return next((axis for axis in self.axes if axis.name == name), None)

    def whole_axis(self, name: str) -> Axis:
        """A key that must be there and must count in whole years."""
        axis = self.axis(name)
        if axis is None or axis.kind != "range":
            keys = listing(self.keys) or "nothing"
            found = f"has {name} {axis.describe()}" if axis else f"is keyed on {keys}"
            raise ThieleError(f"{self.source} {found}. Give it a key {name} in whole years.")
        return axis

    def at(self, name: str, key: Key) -> "Table":
        """The part of the table for one value of a key."""
        axis = self.axis(name)
        position = axis.position(key) if axis else None
        if position is None:
            has = f"covers {axis.describe()}" if axis else f"is keyed on {listing(self.keys)}"
            raise ThieleError(
                f"{self.source} has nothing for {name} {display(key)}: it {has}. "
                "Choose one of those."
            )
        values = np.asarray(self.values.take(position, axis=self.keys.index(name)))
        return Table(self.source, tuple(each for each in self.axes if each != axis), values)

    def last(self, key: str) -> float:
        """The highest value of a numeric key; infinite if the table does not have that key."""
        axis = self.axis(key)
        return math.inf if axis is None else float(axis.labels[-1])

    def with_values(self, values: ArrayLike) -> "Table":
        return replace(self, values=np.asarray(values, dtype=np.float64))

    def keys_at(self, cell: Sequence[int]) -> dict[str, Key]:
        return {axis.name: axis.labels[at] for axis, at in zip(self.axes, cell, strict=True)}

    def look_up(self, keys: Mapping[str, Key]) -> float:
        cell = []
        for axis in self.axes:
            position = axis.position(keys[axis.name])
            if position is None:
                raise InvalidPolicy(
                    f"{axis.name} {display(keys[axis.name])} is outside {self.source}, which "
                    f"covers {axis.describe()}. Correct the model point or extend the table."
                )
            cell.append(position)
        value = float(self.values[tuple(cell)])
        if math.isnan(value):
            raise InvalidPolicy(
                f"{self.source} has no value for {describe_keys(keys)}. "
                "Correct the model point or fill that cell."
            )
        return value


def first_cell(marked: NDArray[np.bool_]) -> tuple[int, ...]:
    return tuple(int(at) for at in np.unravel_index(marked.argmax(), marked.shape))


def describe_keys(keys: Mapping[str, Key]) -> str:
    return ", ".join(f"{name} {display(key)}" for name, key in keys.items())
