# mypy: ignore-errors
"""Python's own functions, written in Python so that the interpreter can follow them.

These are never run, only interpreted. Each does what its original does, in the same order.
"""

import math
import operator
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

Items = Iterable[Any]
Function = Callable[..., Any]
MISSING: Any = object()
_SUMS_ARE_COMPENSATED = sys.version_info >= (3, 12)


# The interpreter supplies these four.
def lost_in_sum(lost: float, a: float, b: float, total: float) -> float: ...
def compensated(total: float, lost: float) -> float: ...
def fixed_items(items: Items) -> tuple[Any, ...]: ...
def is_equal(a: Any, b: Any) -> bool: ...


def added_in_turn(items: Items, start: Any = 0) -> Any:
    for item in items:
        start = start + item
    return start


def added_with_care(items: Items, /, start: Any = 0) -> Any:
    lost = 0.0
    for item in items:
        total = start + item
        start, lost = total, lost_in_sum(lost, start, item, total)
    return compensated(start, lost)


total = added_with_care if _SUMS_ARE_COMPENSATED else added_in_turn


def product(items: Items, /, *, start: Any = 1) -> Any:
    for item in items:
        start = start * item
    return start


def mean(items: Items) -> float:
    values = list(items)
    return added_in_turn(values) / len(values)


def any_true(items: Items) -> bool:
    for item in items:  # noqa: SIM110
        if item:
            return True
    return False


def all_true(items: Items) -> bool:
    for item in items:  # noqa: SIM110
        if not item:
            return False
    return True


def extreme(choose: Function, items: Items, default: Any) -> Any:
    best = MISSING
    for item in items:
        best = item if best is MISSING else choose(best, item)
    return _found(best, default)


def extreme_by(is_better: Function, items: Items, key: Function, default: Any) -> Any:
    best, score = MISSING, 0
    for item in items:
        own = key(item)
        if best is MISSING or is_better(own, score):
            best, score = item, own
    return _found(best, default)


def itself(item: Any) -> Any:
    return item


def _found(value: Any, default: Any) -> Any:
    if value is not MISSING:
        return value
    if default is MISSING:
        raise ValueError
    return default


def first(items: Items, default: Any = MISSING) -> Any:
    for item in items:
        return item
    return _found(MISSING, default)


def each(items: Items) -> Iterator[Any]:
    yield from items


def as_list(items: Items = ()) -> list[Any]:
    values = []
    for item in items:
        values.append(item)
    return values


def as_dict(pairs: Any = (), /, **named: Any) -> dict[Any, Any]:
    result = {}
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


def same_items(a: Items, b: Items) -> bool:
    return len(a) == len(b) and all(is_equal(x, y) for x, y in zip(a, b, strict=False))


def in_order(compare: Function, a: Items, b: Items) -> bool:
    for x, y in zip(a, b, strict=False):
        if not is_equal(x, y):
            return compare(x, y)
    return compare(len(a), len(b))


def range_length(start: int, stop: int, step: int) -> int:
    return max(0, -((start - stop) // step))


def in_range(item: Any, start: int, stop: int, step: int) -> bool:
    if not isinstance(item, int | float):
        return False
    is_within = start <= item < stop if step > 0 else stop < item <= start
    return is_within and (item - start) % step == 0


def nth(items: Items, position: int) -> Any:
    position = operator.index(position)
    if position < 0:
        position += len(items)
    for number, item in enumerate(items):
        if number == position:
            return item
    raise IndexError


def sliced(items: Items, start: Any, stop: Any, step: Any) -> list[Any]:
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


def numbered(items: Items, start: int = 0) -> Iterator[Any]:
    for item in items:
        yield start, item
        start += 1


def zipped(*sequences: Items, strict: bool = False) -> Iterator[Any]:
    if not sequences:
        return
    others = [each if isinstance(each, range) else list(each) for each in sequences[1:]]
    count = 0
    for item in sequences[0]:
        if any([count >= len(other) for other in others]):  # noqa: C419
            if strict:
                raise ValueError
            return
        yield item, *[other[count] for other in others]
        count += 1
    if strict and any([count < len(other) for other in others]):  # noqa: C419
        raise ValueError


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
        yield from items[::-1]


def in_sorted_order(items: Items, key: Function | None = None, reverse: bool = False) -> list[Any]:
    """Neighbours are exchanged, which keeps equal items in their order."""
    pairs = [(item if key is None else key(item), item) for item in fixed_items(items)]
    for last in fixed_items(range(1, len(pairs))):
        for at in fixed_items(range(last, 0, -1)):
            low, high = pairs[at - 1], pairs[at]
            if low[0] < high[0] if reverse else high[0] < low[0]:
                pairs[at - 1], pairs[at] = high, low
    return [item for _, item in pairs]


def reduced(function: Function, items: Items, result: Any = MISSING) -> Any:
    for item in items:
        result = item if result is MISSING else function(result, item)
    return _found(result, MISSING)


def accumulated(items: Items, func: Function = operator.add, *, initial: Any = None) -> Items:
    result = MISSING if initial is None else initial
    if initial is not None:
        yield initial
    for item in items:
        result = item if result is MISSING else func(result, item)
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


def combined(*sequences: Items) -> Iterator[Any]:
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


def after_equal(items: Items, value: Any) -> int:
    """bisect_right, for a list in order."""
    return added_in_turn([not value < item for item in items])


def before_equal(items: Items, value: Any) -> int:
    return added_in_turn([item < value for item in items])


def unpacked(items: list[Any], before: int, after: int | None) -> tuple[Any, ...]:
    if len(items) != before if after is None else len(items) < before + after:
        raise ValueError
    first = [items[at] for at in range(before)]
    if after is None:
        return tuple(first)
    return (*first, items[before : len(items) - after], *[items[at] for at in range(-after, 0)])


def matched_keys(subject: Any, keys: tuple[Any, ...]) -> tuple[Any, ...] | None:
    return tuple([subject[key] for key in keys]) if all([key in subject for key in keys]) else None  # noqa: C419


def matched_class(count: int, subject: Any, kind: type, names: tuple[str, ...]) -> Any:
    if not isinstance(subject, kind):
        return None
    if count and not hasattr(kind, "__match_args__"):
        return (subject, *[getattr(subject, name) for name in names])
    names = (*getattr(kind, "__match_args__", ())[:count], *names)
    return tuple([getattr(subject, name) for name in names])


def quotient_and_rest(a: Any, b: Any) -> tuple[Any, Any]:
    return a // b, a % b


def is_close(a: float, b: float, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    if a == b or math.isinf(a) or math.isinf(b):
        return a == b
    gap = abs(b - a)
    return gap <= abs(rel_tol * b) or gap <= abs(rel_tol * a) or gap <= abs_tol


def is_infinite(value: float) -> bool:
    return bool(abs(value) == math.inf)


def is_finite(value: float) -> bool:
    return bool(abs(value) < math.inf)


def is_nan(value: float) -> bool:
    return bool(value != value)


def with_sign(size: float, sign: float) -> float:
    return -math.fabs(size) if sign < 0 else math.fabs(size)


class NumberMethods:
    def is_integer(self: Any) -> bool:
        return math.isfinite(self) and bool(self % 1 == 0)

    def item(self: Any) -> Any:
        return bool(self) if isinstance(self, bool) else float(self)


class ListMethods:
    def extend(self: Any, items: Items) -> None:
        for item in list(items):
            self.append(item)

    def copy(self: Any) -> list[Any]:
        return list(self)

    def index(self: Any, wanted: Any) -> int:
        for position, item in enumerate(self):
            if is_equal(wanted, item):
                return position
        raise ValueError

    def count(self: Any, wanted: Any) -> int:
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
    def keys(self: Any) -> list[Any]:
        return [key for key in self]  # noqa: C416

    def values(self: Any) -> list[Any]:
        return [self[key] for key in self]

    def items(self: Any) -> list[Any]:
        return [(key, self[key]) for key in self]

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
            return _found(MISSING, default)
        value = self[key]
        del self[key]
        return value


def array(items: Any, dtype: Any = None) -> Any:
    """A numpy array with items that vary."""
    if not hasattr(items, "__len__"):
        return numpy_number(items)
    return Array([array(item) for item in fixed_items(items)])


def numpy_number(value: Any) -> Any: ...  # the interpreter supplies it


def elementwise(function: Function, *operands: Any) -> Any:
    operands = [array(each) if isinstance(each, list | tuple) else each for each in operands]
    depth = max([_dimensions(each) for each in operands])
    if not depth:
        return function(*operands)
    size = max([len(each) for each in operands if _dimensions(each) == depth])
    if any([len(each) not in (1, size) for each in operands if _dimensions(each) == depth]):  # noqa: C419
        raise ValueError
    return Array(
        [
            elementwise(
                function, *[e[at % len(e)] if _dimensions(e) == depth else e for e in operands]
            )
            for at in fixed_items(range(size))
        ]
    )


def _dimensions(value: Any) -> int:
    return value.ndim if hasattr(value, "ndim") else 0


def _elementwise(function: Function, *, swap: bool = False) -> Function:
    def method(*operands: Any) -> Any:
        return elementwise(function, *(operands[::-1] if swap else operands))

    return method


def _in_place(function: Function) -> Function:
    def method(self: Any, other: Any) -> Any:
        self.rows[:] = elementwise(function, self, other).rows
        return self

    return method


def flat(values: Any) -> list[Any]:
    values = array(values)
    if _dimensions(values) < 2:
        return values.rows if _dimensions(values) else [values]
    return [item for row in values for item in flat(row)]


def dot(a: Any, b: Any) -> Any:
    a, b = array(a), array(b)
    if _dimensions(a) > 1:
        return Array([dot(row, b) for row in a])
    return added_in_turn([x * y for x, y in zip(a, b, strict=True)])


class Array:
    def __init__(self, rows: list[Any]) -> None:
        self.rows = rows

    __add__, __radd__ = _elementwise(operator.add), _elementwise(operator.add, swap=True)
    __sub__, __rsub__ = _elementwise(operator.sub), _elementwise(operator.sub, swap=True)
    __mul__, __rmul__ = _elementwise(operator.mul), _elementwise(operator.mul, swap=True)
    __pow__, __rpow__ = _elementwise(operator.pow), _elementwise(operator.pow, swap=True)
    __truediv__ = _elementwise(operator.truediv)
    __rtruediv__ = _elementwise(operator.truediv, swap=True)
    __iadd__, __isub__ = _in_place(operator.add), _in_place(operator.sub)
    __imul__, __itruediv__ = _in_place(operator.mul), _in_place(operator.truediv)
    __lt__, __le__ = _elementwise(operator.lt), _elementwise(operator.le)
    __gt__, __ge__ = _elementwise(operator.gt), _elementwise(operator.ge)
    __eq__, __ne__ = _elementwise(operator.eq), _elementwise(operator.ne)
    __neg__, __abs__ = _elementwise(operator.neg), _elementwise(abs)
    __matmul__ = dot = dot

    def __rmatmul__(self, other: Any) -> Any:
        return dot(other, self)

    def __bool__(self) -> bool:
        (only,) = flat(self)
        return bool(only)

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Any]:
        yield from self.rows

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, tuple):
            return Array(self.rows[key]) if isinstance(key, slice) else self.rows[key]
        rest = key[1:] if len(key) > 2 else key[1]
        if isinstance(key[0], slice):
            return Array([row[rest] for row in self.rows[key[0]]])
        return self.rows[key[0]][rest]

    @property
    def ndim(self) -> int:
        return 1 + _dimensions(self.rows[0])

    def sum(self) -> Any:
        return added_in_turn(flat(self))

    def prod(self) -> Any:
        return product(flat(self))

    def mean(self) -> Any:
        return mean(flat(self))

    def max(self) -> Any:
        return max(flat(self))

    def min(self) -> Any:
        return min(flat(self))

    def any(self) -> bool:
        return any(flat(self))

    def all(self) -> bool:
        return all(flat(self))

    def cumsum(self) -> Any:
        return Array(list(accumulated(flat(self))))

    def cumprod(self) -> Any:
        return Array(list(accumulated(flat(self), operator.mul)))


def where(condition: Any, yes: Any, no: Any) -> Any:
    return elementwise(lambda test, a, b: numpy_number(a if test else b), condition, yes, no)


def clip(value: Any, a_min: Any = None, a_max: Any = None) -> Any:
    value = value if a_min is None else elementwise(max, value, a_min)
    return array(value if a_max is None else elementwise(min, value, a_max))


def sign_of(value: Any) -> Any:
    return elementwise(lambda x: numpy_number(1.0 if x > 0 else -1.0 if x < 0 else 0.0), value)


def interpolated(x: Any, xp: Any, fp: Any) -> Any:
    at = min(max(after_equal(xp, x) - 1, 0), len(xp) - 2)
    if x <= xp[0] or x >= xp[-1]:
        return numpy_number(float(fp[0] if x <= xp[0] else fp[-1]))
    slope = (fp[at + 1] - fp[at]) / (xp[at + 1] - xp[at])
    return numpy_number(slope * (x - xp[at]) + fp[at])


def search_sorted(a: Any, v: Any, side: str = "left") -> Any:
    return before_equal(a, v) if side == "left" else after_equal(a, v)
