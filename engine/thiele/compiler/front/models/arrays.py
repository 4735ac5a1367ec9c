"""numpy's arrays and functions, for items that vary."""

import functools
import math
import operator
from collections.abc import Iterator
from typing import Any

import numpy as np

from thiele.compiler.front.models.basics import added_in_turn, product
from thiele.compiler.front.models.containers import after_equal, before_equal
from thiele.compiler.front.models.iterators import accumulated
from thiele.compiler.front.models.maths import mean
from thiele.compiler.front.models.supplied import (
    Function,
    by_numpy,
    fixed_items,
    has_float,
    is_fixed,
    is_narrow,
    numpy_number,
    refuse,
)


def elementwise(function: Function, *operands: Any) -> Any:
    operands = tuple([array(e) if isinstance(e, list | tuple | range) else e for e in operands])
    depth = max([_dimensions(each) for each in operands])
    if not depth:
        return function(*operands)
    deepest = [each for each in operands if _dimensions(each) == depth]
    if len(deepest) == 1:
        only = deepest[0]
        return Array(
            [elementwise(function, *[row if e is only else e for e in operands]) for row in only]
        )
    size = max([len(each) for each in deepest])
    if any(len(each) not in (1, size) for each in deepest):
        raise ValueError
    return Array(
        [
            elementwise(
                function, *[e[at % len(e)] if _dimensions(e) == depth else e for e in operands]
            )
            for at in (fixed_items(range(size)) if all(map(is_fixed, deepest)) else range(size))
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
        self[:] = elementwise(function, self, other)
        return self

    return method


def _reduction(name: str, of_all: Function) -> Function:
    def method(values: Any, *axis: Any, **keywords: Any) -> Any:
        if axis or keywords:
            return by_numpy(getattr(np, name), values, *axis, **keywords)
        return of_all([numpy_number(e) if is_narrow(e) else e for e in flat(values)])

    return method


def flat(values: Any) -> list[Any]:
    values = values if isinstance(values, Array) else array(values)
    if _dimensions(values) < 2:
        return list(values) if _dimensions(values) else [values]
    return [item for row in values for item in flat(row)]


def dot(a: Any, b: Any) -> Any:
    a, b = array(a), array(b)
    if not (_dimensions(a) and _dimensions(b)):
        return a * b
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
    __floordiv__, __mod__ = _elementwise(operator.floordiv), _elementwise(operator.mod)
    __and__, __or__ = _elementwise(operator.and_), _elementwise(operator.or_)
    __invert__ = _elementwise(operator.invert)
    __matmul__ = dot = dot
    sum, prod = _reduction("sum", added_in_turn), _reduction("prod", product)
    max, min, mean = _reduction("max", max), _reduction("min", min), _reduction("mean", mean)
    any = _reduction("any", lambda items: numpy_number(any(items)))
    all = _reduction("all", lambda items: numpy_number(all(items)))
    argmax = _reduction("argmax", lambda items: numpy_number(items.index(max(items))))
    argmin = _reduction("argmin", lambda items: numpy_number(items.index(min(items))))
    cumsum = _reduction("cumsum", lambda items: array(list(accumulated(items, initial=0))[1:]))
    cumprod = _reduction("cumprod", lambda items: array(list(accumulated(items, operator.mul))))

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
        if isinstance(key, slice):
            return Part(self, key)
        if isinstance(key, list | np.ndarray):
            if isinstance(key[0], bool | np.bool_):
                return Array([row for row, wanted in zip(self, key, strict=True) if wanted])
            return array([self.rows[at] for at in key])
        if not isinstance(key, tuple):
            return self.rows[key]
        rest = key[1:] if len(key) > 2 else key[1]
        if isinstance(key[0], list | np.ndarray):
            return by_numpy(operator.getitem, self, key)
        return Across(self[key[0]], rest) if isinstance(key[0], slice) else self[key[0]][rest]

    def __setitem__(self, key: Any, value: Any) -> None:
        rows = list(self.rows)
        if isinstance(key, tuple) and isinstance(key[0], slice):
            self[key][:] = value
        elif isinstance(key, tuple):
            self[key[0]][key[1:] if len(key) > 2 else key[1]] = value
        elif isinstance(key, slice) and not is_fixed(rows[key]):
            value, chosen = array(value), list(range(len(rows)))[key]
            is_each = _dimensions(value) == self.ndim
            if is_each and len(value) not in (1, len(chosen)):
                raise ValueError
            for number, at in enumerate(chosen):
                rows[at] = _assigned(rows[at], value[number % len(value)] if is_each else value)
            self.store(rows)
        elif isinstance(key, slice):
            value = array(value)
            is_each = _dimensions(value) == self.ndim
            news = value if is_each else [value] * len(rows[key])
            rows[key] = [_assigned(old, new) for old, new in zip(rows[key], news, strict=True)]
            self.store(rows)
        else:
            rows[key] = _assigned(rows[key], value)
            self.store(rows)

    def __getattr__(self, name: str) -> Any:
        if name in ("shape", "size", "T"):
            return by_numpy(getattr, self, name)
        return functools.partial(by_numpy, getattr(np.ndarray, name), self)

    def store(self, rows: list[Any]) -> None:
        self.rows[:] = rows

    @property
    def ndim(self) -> int:
        for row in self.rows:
            return 1 + _dimensions(row)
        return 1

    def copy(self) -> Any:
        return array(self)

    def astype(self, dtype: Any) -> Any:
        return array(self, dtype)

    def clip(self, min: Any = None, max: Any = None) -> Any:
        return clip(self, min, max)


def where(condition: Any, yes: Any, no: Any) -> Any:
    return elementwise(lambda test, a, b: numpy_number(a if test else b), condition, yes, no)


def clip(value: Any, a_min: Any = None, a_max: Any = None) -> Any:
    value = value if a_min is None else elementwise(max, value, a_min)
    return array(value if a_max is None else elementwise(min, value, a_max))


def sign_of(value: Any) -> Any:
    return elementwise(lambda x: numpy_number(1.0 if x > 0 else -1.0 if x < 0 else 0.0), value)


def interpolated(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    if hasattr(x, "__len__"):
        return Array([interpolated(each, xp, fp, left, right) for each in x])
    if left is not None and x < xp[0]:
        return numpy_number(float(left))
    if right is not None and x > xp[-1]:
        return numpy_number(float(right))
    at = min(max(after_equal(xp, x) - 1, 0), len(xp) - 2)
    if x <= xp[0] or x >= xp[-1]:
        return numpy_number(float(fp[0] if x <= xp[0] else fp[-1]))
    slope = (fp[at + 1] - fp[at]) / (xp[at + 1] - xp[at])
    return numpy_number(slope * (x - xp[at]) + fp[at])


def search_sorted(a: Any, v: Any, side: str = "left") -> Any:
    return before_equal(a, v) if side == "left" else after_equal(a, v)


class Part(Array):
    """A slice of an array. It shares the array's items."""

    def __init__(self, whole: Array, key: slice) -> None:
        self.whole, self.key = whole, key

    def __getattr__(self, name: str) -> Any:
        return self.whole.rows[self.key] if name == "rows" else super().__getattr__(name)

    def store(self, rows: list[Any]) -> None:
        every = list(self.whole.rows)
        every[self.key] = rows
        self.whole.store(every)


class Across(Array):
    """The same part of each of an array's rows."""

    def __init__(self, whole: Array, key: Any) -> None:
        self.whole, self.key = whole, key

    def __getattr__(self, name: str) -> Any:
        if name == "rows":
            return [row[self.key] for row in self.whole]
        return super().__getattr__(name)

    def store(self, rows: list[Any]) -> None:
        for row, value in zip(self.whole, rows, strict=True):
            row[self.key] = value


def array(items: Any, dtype: Any = None) -> Any:
    if dtype not in (None, float, np.float64, object, int, np.int64, bool):
        refuse("an array with items that vary holds floats, whole numbers or truths. Use float.")
    if isinstance(items, np.ndarray) and not _dimensions(items):
        items = items.item()
    if not hasattr(items, "__len__"):
        return numpy_number(items if dtype in (None, object) else dtype(items))
    if not is_fixed(items):
        return Array([numpy_number(each if dtype is None else dtype(each)) for each in items])
    rows = fixed_items(items)
    dtype = float if dtype is None and has_float(rows) else dtype
    keeps_width = dtype is None and isinstance(items, np.ndarray)
    return Array([row if keeps_width and is_narrow(row) else array(row, dtype) for row in rows])


def as_array(items: Any, dtype: Any = None) -> Any:
    is_same = isinstance(items, Array) and (dtype is None or (dtype is float and has_float(items)))
    return items if is_same else array(items, dtype)


def _assigned(old: Any, new: Any) -> Any:
    """An array keeps the type of its items, and a row stays the same object."""
    if is_narrow(old):
        return old * 0 + int(new)
    if not _dimensions(old):
        return numpy_number(type(old)(new))
    old[:] = new
    return old


def is_close(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    def one(x: float, y: float) -> Any:
        return numpy_number(x == y or (math.isfinite(y) and abs(x - y) <= atol + rtol * abs(y)))

    return elementwise(one, a, b)


def in_order(values: Any) -> Any:
    return array(sorted(values)) if array(values).ndim == 1 else by_numpy(np.sort, values)


def selected(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = where(condition, choice, default)
    return default


def filled(shape: Any, fill_value: Any) -> Any:
    first, *others = shape if isinstance(shape, tuple) else (shape,)
    return array([filled(tuple(others), fill_value) if others else fill_value] * first)


def counted(*bounds: Any) -> Any:
    """`arange`."""
    start, stop, step = (0, *bounds, 1) if len(bounds) == 1 else (*bounds, 1)[:3]
    return Array(
        [numpy_number(start + at * step) for at in range(math.ceil((stop - start) / step))]
    )
