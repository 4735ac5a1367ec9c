"""Iterators: the built-in ones, and those of `itertools`."""

import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from thiele.compiler.front.models.basics import found
from thiele.compiler.front.models.supplied import MISSING, Function, Items, fixed_items

_ENDED = object()


def each(items: Items) -> Iterator[Any]:
    yield from items


def numbered(items: Items, start: int = 0) -> Iterator[Any]:
    for item in items:
        yield start, item
        start += 1


def mapped(function: Function, items: Items, *more: Items) -> Iterator[Any]:
    for arguments in zip(items, *more, strict=False) if more else ((item,) for item in items):
        yield function(*arguments)


def filtered(test: Function | None, items: Items) -> Iterator[Any]:
    for item in items:
        if item if test is None else test(item):
            yield item


def backwards(items: Any) -> Iterator[Any]:
    if isinstance(items, range):
        last = items.start + (len(items) - 1) * items.step
        yield from range(last, items.start - items.step, -items.step)
    else:
        yield from list(items)[::-1]


def accumulated(items: Items, func: Function | None = None, *, initial: Any = None) -> Items:
    result = MISSING if initial is None else initial
    if initial is not None:
        yield initial
    for item in items:
        result = item if result is MISSING else (func or operator.add)(result, item)
        yield result


def chained(*sequences: Items) -> Iterator[Any]:
    for items in sequences:
        yield from items


def in_pairs(items: Items) -> Iterator[Any]:
    before = MISSING
    for item in items:
        if before is not MISSING:
            yield before, item
        before = item


def combined(*sequences: Items, repeat: int = 1) -> Iterator[Any]:
    if repeat != 1:
        sequences = tuple([list(each) for each in sequences]) * repeat
    if not sequences:
        yield ()
        return
    rest = [each if isinstance(each, range) else list(each) for each in sequences[1:]]
    for item in sequences[0]:
        for others in combined(*rest):
            yield item, *others


def counting(start: Any = 0, step: Any = 1) -> Iterator[Any]:
    while True:
        yield start
        start += step


def while_true(test: Function, items: Items) -> Iterator[Any]:
    for item in items:
        if not test(item):
            return
        yield item


class Cursor:
    """`iter` of a sequence."""

    def __init__(self, items: Any) -> None:
        self.items, self.position = items, 0

    def __iter__(self) -> Iterator[Any]:
        while self.position < len(self.items):
            self.position += 1
            yield self.items[self.position - 1]

    def __next__(self, default: Any = MISSING) -> Any:
        self.position += 1
        if self.position > len(self.items):
            return found(MISSING, default)
        return self.items[self.position - 1]


def iterator(items: Any) -> Any:
    if isinstance(items, list | tuple | range | str | np.ndarray):
        return Cursor(items)
    return items if isinstance(items, Iterator) else each(items)


def after(items: Items, count: int) -> Iterator[Any]:
    for item in items:
        if count > 0:
            count -= 1
        else:
            yield item


def first(items: Items, default: Any = MISSING) -> Any:
    for item in items:
        return item
    return found(MISSING, default)


def zipped(*sequences: Items, strict: bool = False) -> Iterator[Any]:
    others = [iter(each) for each in sequences[1:]]
    for item in sequences[0] if sequences else ():
        row: tuple[Any, ...] = (item,)
        for other in others:
            value = next(other, _ENDED)
            if value is _ENDED:
                if strict:
                    raise ValueError
                return
            row = (*row, value)
        yield row
    if strict and any(next(other, _ENDED) is not _ENDED for other in others):
        raise ValueError


def zipped_to_longest(*sequences: Items, fillvalue: Any = None) -> Iterator[Any]:
    columns = [list(each) for each in sequences]
    for at in range(max(map(len, columns), default=0)):
        yield tuple([each[at] if at < len(each) else fillvalue for each in columns])


def part_of(items: Items, *bounds: Any) -> Iterator[Any]:
    """`islice`, which takes no more items than it needs."""
    start, stop, step = (0, *bounds, 1) if len(bounds) == 1 else (*bounds, 1)[:3]
    start, step = start or 0, 1 if step is None else step
    if start < 0 or step < 1 or (stop is not None and stop < 0):
        raise ValueError
    if stop is not None and max(start, stop) == 0:
        return
    for position, item in enumerate(items):
        if position >= start and (position - start) % step == 0 and (stop is None or start < stop):
            yield item
        if stop is not None and position + 1 >= max(start, stop):
            return


def repeated(item: Any, times: int | None = None) -> Iterator[Any]:
    while times is None:
        yield item
    for _ in range(times):
        yield item


def cycled(items: Items) -> Iterator[Any]:
    saved = list(items)
    while saved:
        yield from saved


def from_false(test: Function, items: Items) -> Iterator[Any]:
    has_begun = False
    for item in items:
        if has_begun or not test(item):
            has_begun = True
            yield item


def star_mapped(function: Function, rows: Items) -> Iterator[Any]:
    for row in rows:
        yield function(*row)


def compressed(items: Items, wanted: Items) -> Iterator[Any]:
    for item, is_wanted in zip(items, wanted, strict=False):
        if is_wanted:
            yield item


def flattened(sequences: Items) -> Iterator[Any]:
    for items in sequences:
        yield from items


def rearranged(arrange: Function, items: Items, *size: Any) -> Iterator[Any]:
    """`combinations` or `permutations`."""
    values = fixed_items(items)
    for positions in arrange(range(len(values)), *size):
        yield tuple([values[at] for at in positions])
