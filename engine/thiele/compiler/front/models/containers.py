"""Lists, dicts and ranges, and the containers of `collections`."""

import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from thiele.compiler.front.models.basics import added_in_turn, found, itself
from thiele.compiler.front.models.supplied import (
    MISSING,
    Function,
    Items,
    fixed_items,
    in_a_loop,
    is_equal,
    possible_items,
    refuse,
)

_LONGEST_EXCHANGED = 30


def as_list(items: Items = ()) -> list[Any]:
    values = []
    for item in items:
        values.append(item)
    return values


def as_dict(pairs: Any = (), /, **named: Any) -> dict[Any, Any]:
    result: dict[Any, Any] = {}
    DictMethods.update(result, pairs, **named)
    return result


def merged(a: Any, b: Any) -> dict[Any, Any]:
    return {**a, **b}


def length(items: Items) -> int:
    count = 0
    for _ in items:
        count += 1
    return count


def has_items(items: Items) -> bool:
    for _ in items:
        return True
    return False


def has_item(items: Items, wanted: Any) -> bool:
    for item in items:  # noqa: SIM110
        if is_equal(wanted, item):
            return True
    return False


def same_items(a: Any, b: Any) -> bool:
    return len(a) == len(b) and all(is_equal(x, y) for x, y in zip(a, b, strict=False))


def in_order(compare: Function, a: Any, b: Any) -> Any:
    for x, y in zip(a, b, strict=False):
        if not is_equal(x, y):
            return compare(x, y)
    return compare(len(a), len(b))


def range_length(start: int, stop: int, step: int) -> int:
    return max(0, -((start - stop) // step))


def in_range(item: Any, start: int, stop: int, step: int) -> Any:
    if not isinstance(item, int | float | np.number | np.bool_):
        return False
    is_within = start <= item < stop if step > 0 else stop < item <= start
    return is_within and (item - start) % step == 0


def nth(items: Any, position: int) -> Any:
    position = operator.index(position)
    if position < 0:
        position += len(items)
    for number, item in enumerate(items):
        if number == position:
            return item
    raise IndexError


def sliced(items: Any, start: Any, stop: Any, step: Any) -> list[Any]:
    size = len(items)
    if step is not None and step < 0:
        start = size - 1 if start is None else _limit(start, size, -1)
        stop = -1 if stop is None else _limit(stop, size, -1)
        return [items[position] for position in range(start, stop, step)]
    start = 0 if start is None else _limit(start, size, 0)
    stop = size if stop is None else _limit(stop, size, 0)
    wanted = range(start, stop, 1 if step is None else step)
    return [item for position, item in enumerate(items) if position in wanted]


def _limit(position: int, size: int, least: int) -> int:
    position = operator.index(position)
    return max(position + size, least) if position < 0 else min(position, size + least)


def after_equal(items: Items, value: Any, *, key: Function = itself) -> Any:
    """bisect_right, for a list in order."""
    return added_in_turn([not value < key(item) for item in items])


def before_equal(items: Items, value: Any, *, key: Function = itself) -> Any:
    return added_in_turn([key(item) < value for item in items])


def unpacked(items: list[Any], before: int, after: int | None) -> tuple[Any, ...]:
    if len(items) != before if after is None else len(items) < before + after:
        raise ValueError
    first = [items[at] for at in range(before)]
    if after is None:
        return tuple(first)
    return (*first, items[before : len(items) - after], *[items[at] for at in range(-after, 0)])


class ListMethods:
    def extend(self: Any, items: Items) -> None:
        for item in list(items):
            self.append(item)

    def copy(self: Any) -> list[Any]:
        return list(self)

    def index(self: Any, wanted: Any, start: int = 0) -> int:
        for position, item in enumerate(self):
            if (not start or position >= _limit(start, len(self), 0)) and is_equal(wanted, item):
                return position
        raise ValueError

    def count(self: Any, wanted: Any) -> Any:
        return added_in_turn([is_equal(wanted, item) for item in self])

    def sort(self: Any, *, key: Function | None = None, reverse: bool = False) -> None:
        self[:] = in_sorted_order(self, key, reverse)

    def reverse(self: Any) -> None:
        self[:] = self[::-1]

    def clear(self: Any) -> None:
        self[:] = ()

    def insert(self: Any, position: int, item: Any) -> None:
        self[position:position] = (item,)

    def pop(self: Any, position: int = -1) -> Any:
        item = self[position]
        del self[position]
        return item

    def remove(self: Any, item: Any) -> None:
        del self[self.index(item)]


class DictMethods:
    def keys(self: Any) -> Any:
        return DictView(self, "keys")

    def values(self: Any) -> Any:
        return DictView(self, "values")

    def items(self: Any) -> Any:
        return DictView(self, "items")

    def copy(self: Any) -> dict[Any, Any]:
        return {**self}

    def update(self: Any, pairs: Any = (), /, **named: Any) -> None:
        for key, value in pairs.items() if hasattr(pairs, "keys") else pairs:
            self[key] = value
        for key in named:
            self[key] = named[key]

    def setdefault(self: Any, key: Any, default: Any = None) -> Any:
        if key not in self:
            self[key] = default
        return self[key]

    def pop(self: Any, key: Any, default: Any = MISSING) -> Any:
        if key not in self:
            return found(MISSING, default)
        value = self[key]
        del self[key]
        return value

    def popitem(self: Any) -> Any:
        key = list(self)[-1]
        return key, self.pop(key)

    def clear(self: Any) -> None:
        for key in list(self):
            del self[key]


def in_sorted_order(items: Items, key: Function | None = None, reverse: bool = False) -> list[Any]:
    """Neighbours are exchanged, which keeps equal items in their order. Absent ones go last."""
    items = list(items)
    if (possible := possible_items(items)) is None or len(possible) > _LONGEST_EXCHANGED:
        return _picked_in_order(
            [(item if key is None else key(item), item) for item in items], reverse
        )
    rows = [
        (is_there, key(item) if key is not None and is_there else item, item)
        for is_there, item in possible
    ]
    for last in fixed_items(range(1, len(rows))):
        for at in fixed_items(range(last, 0, -1)):
            low, high = rows[at - 1], rows[at]
            if high[0] and (not low[0] or (low[1] < high[1] if reverse else high[1] < low[1])):
                rows[at - 1], rows[at] = high, low
    return [item for is_there, _, item in rows if is_there]


def _picked_in_order(rows: list[Any], reverse: bool) -> list[Any]:
    """For a list that is long or cannot be stored. Each turn finds the row after the last."""
    comes_before = operator.gt if reverse else operator.lt
    result, last, last_at = [], None, -1
    for _ in in_a_loop(len(rows)):
        best, best_at = None, -1
        for at, row in enumerate(rows):
            is_left = (
                last is None
                or comes_before(last[0], row[0])
                or (last[0] == row[0] and at > last_at)
            )
            if is_left and (best is None or comes_before(row[0], best[0])):
                best, best_at = row, at
        assert best is not None
        result.append(best[1])
        last, last_at = best, best_at
    return result


def largest(count: int, items: Items, key: Function | None = None) -> list[Any]:
    return in_sorted_order(items, key, True)[: max(count, 0)]


def smallest(count: int, items: Items, key: Function | None = None) -> list[Any]:
    return in_sorted_order(items, key)[: max(count, 0)]


def copies(items: Items, count: int) -> list[Any]:
    return [item for _ in range(count) for item in items]


def with_keys(keys: Items, value: Any = None) -> dict[Any, Any]:
    return as_dict((key, value) for key in keys)


def cell_of(columns: Any, row: Any, column: Any) -> Any:
    return columns[column][row]


def row_of(columns: Any, row: Any) -> Any:
    return Row({name: cells[row] for name, cells in columns.items()})


class Row:
    """One of a DataFrame."""

    def __init__(self, cells: dict[Any, Any]) -> None:
        self._cells = cells

    def __getitem__(self, name: Any) -> Any:
        return self._cells[name]

    def __getattr__(self, name: str) -> Any:
        if name not in self._cells:
            refuse(f"a row that varies has no .{name}. Read its cells by their columns' names.")
        return self._cells[name]


def same_pairs(a: Any, b: Any) -> bool:
    return len(a) == len(b) and all(key in b and is_equal(a[key], b[key]) for key in a)


def _as_sets(function: Function) -> Any:
    return lambda view, other: function(set(view), set(other))


class DictView:
    """What `keys`, `values` and `items` give."""

    def __init__(self, pairs: Any, part: str) -> None:
        self.pairs, self.part = pairs, part

    def __iter__(self) -> Iterator[Any]:
        pairs, part = self.pairs, self.part
        for key in pairs:
            yield key if part == "keys" else pairs[key] if part == "values" else (key, pairs[key])

    def __len__(self) -> int:
        return len(self.pairs)

    __and__, __or__ = _as_sets(operator.and_), _as_sets(operator.or_)
    __sub__, __eq__ = _as_sets(operator.sub), _as_sets(operator.eq)
