"""A dense grid of values with named keys. A plain number is a table with no keys."""

import math
from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from thiele.errors import InvalidPolicy, ThieleError, display, listing
from thiele.limits import MAX_TABLE_CELLS
from thiele.reading.names import folded_key

Key = float | str
Floats = NDArray[np.float64]
Between = Literal["", "hold", "interpolate"]

# Along these keys the last entry holds for ever after. Along any other, a table ends.
REPEATING_KEYS = frozenset({"policy_year", "projection_year"})
# The keys that a projection counts in whole numbers.
WHOLE_KEYS = (
    "age", "issue_age", "policy_year", "calendar_year", "projection_year", "projection_month",
)  # fmt: skip
_LONGEST_GAP_FILLED = 1000
_MOST_WHOLE_NUMBERS = 100_000


class Place(NamedTuple):
    """Where a key falls on an axis: at `low`, or `share` of the way from there to `high`."""

    low: int
    high: int
    share: float = 0.0


@dataclass(frozen=True)
class Axis:
    """One key of a table and the values that it takes.

    With `between`, the labels are sorted numbers, and any key from the first of them has a value.
    """

    name: str
    labels: tuple[Key, ...]
    between: Between = ""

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
        if self.between:
            return "numbers"
        consecutive = self.labels == tuple(first + k for k in range(len(self.labels)))
        return "range" if consecutive and float(first).is_integer() else "numbers"

    @property
    def repeats(self) -> bool:
        return self.name in REPEATING_KEYS and self.kind == "range"

    @property
    def has_every_year(self) -> bool:
        """Whether it counts years from the first for ever, so that no policy is outside it."""
        endless = self.name in REPEATING_KEYS and (self.repeats or bool(self.between))
        return endless and float(self.labels[0]) <= 1

    @cached_property
    def positions(self) -> dict[Key, int]:
        return {label: position for position, label in enumerate(self.labels)}

    def position(self, key: Key) -> int | None:
        if self.repeats and not isinstance(key, str) and key % 1 == 0:
            key = min(key, float(self.labels[-1]))
        return self.positions.get(key)

    def place(self, key: Key) -> Place | None:
        if not self.between:
            position = self.position(key)
            return None if position is None else Place(position, position)
        if isinstance(key, str) or not key >= float(self.labels[0]):
            return None
        low = bisect_right(self.labels, key) - 1
        if self.between == "hold" or low == len(self.labels) - 1 or key == self.labels[low]:
            return Place(low, low)
        x0, x1 = float(self.labels[low]), float(self.labels[low + 1])
        return Place(low, low + 1, (key - x0) / (x1 - x0))

    def with_whole_numbers(self, until: float = 0) -> "Axis":
        """With a label for each whole number from its first label to its last, or to `until`."""
        first, last = float(self.labels[0]), max(float(self.labels[-1]), until)
        if last - first > _MOST_WHOLE_NUMBERS:
            raise ThieleError(
                f"A table's {self.name} runs from {display(first)} to {display(last)}, which is "
                "too far to work out for each year. Remove its last row: the one before then holds."
            )
        whole = map(float, range(math.ceil(first), math.ceil(last) + 1))
        return replace(self, labels=tuple(sorted({*map(float, self.labels), *whole})))

    def spelling(self, key: Key) -> Key:
        """A code as this axis writes it: `Male` for `m`."""
        if not isinstance(key, str) or key in self.positions:
            return key
        code = folded_key(self.name, key)
        return next((each for each in self.labels if folded_key(self.name, str(each)) == code), key)

    def describe(self) -> str:
        if self.between:
            return f"{display(self.labels[0])} and above"
        if self.kind == "range":
            return f"{display(self.labels[0])} to {display(self.labels[-1])}"
        return listing(self.labels)


@dataclass(frozen=True, eq=False)
class Table:
    """Values by key. A blank cell is NaN.

    Reading one, or a key that is not listed, gives `otherwise`. Without that it is an error.
    """

    source: str
    axes: tuple[Axis, ...]
    values: Floats
    otherwise: float | None = None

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
        if axis is not None and axis.between:
            raise ThieleError(
                f"{self.source} needs a row for each {name} here. List them, and remove between."
            )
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
        return replace(self, axes=tuple(each for each in self.axes if each != axis), values=values)

    def last(self, key: str) -> float:
        """The highest value of a numeric key; infinite if the table does not have that key."""
        axis = self.axis(key)
        return math.inf if axis is None else float(axis.labels[-1])

    def with_values(self, values: ArrayLike) -> "Table":
        return replace(self, values=np.asarray(values, dtype=np.float64))

    def keys_at(self, cell: Sequence[int]) -> dict[str, Key]:
        return {axis.name: axis.labels[at] for axis, at in zip(self.axes, cell, strict=True)}

    def look_up(self, keys: Mapping[str, Key]) -> float:
        value = self.listed_value(keys)
        if not math.isnan(value):
            return value
        if self.otherwise is not None:
            return self.otherwise
        for axis in self.axes:
            if axis.place(keys[axis.name]) is None:
                raise InvalidPolicy(
                    f"{axis.name} {display(keys[axis.name])} is outside {self.source}, which "
                    f"covers {axis.describe()}. Correct the model point or extend the table."
                )
        raise InvalidPolicy(
            f"{self.source} has no value for {describe_keys(keys)}. "
            "Correct the model point or fill that cell."
        )

    def listed_value(self, keys: Mapping[str, Key]) -> float:
        """What the cells give for these keys, or NaN."""
        places = self._places(keys)
        return math.nan if places is None else _read(self.values, places)

    def cells_for(self, keys: Mapping[str, Key]) -> list[dict[str, Key]]:
        """The keys of each cell that a look-up reads."""
        if (places := self._places(keys)) is None:
            return []
        return list(map(self.keys_at, product(*(sorted({at.low, at.high}) for at in places))))

    def _places(self, keys: Mapping[str, Key]) -> list[Place] | None:
        places = []
        for axis in self.axes:
            if (place := axis.place(keys[axis.name])) is None:
                return None
            places.append(place)
        return places


def _read(values: Floats, places: Sequence[Place]) -> float:
    """The first key is outermost. The kernel keeps this order, and so every bit of the result."""
    for number, (below, above, share) in enumerate(places):
        if above != below:
            low, high = (_read(values[at], places[number + 1 :]) for at in (below, above))
            return low + share * (high - low)
        values = values[below]
    return float(values)


def along(vector: NDArray[Any], number: int, dimensions: int) -> NDArray[Any]:
    """A vector shaped to run along one dimension of a grid."""
    return vector.reshape([-1 if n == number else 1 for n in range(dimensions)])


def first_cell(marked: NDArray[np.bool_]) -> tuple[int, ...]:
    return tuple(int(at) for at in np.unravel_index(marked.argmax(), marked.shape))


def describe_keys(keys: Mapping[str, Key]) -> str:
    return ", ".join(f"{name} {display(key)}" for name, key in keys.items())
