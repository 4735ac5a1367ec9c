"""A term's value for many policies. NaN is a number that is not known."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from thiele.compiler.graph.operations import BITWISE, IN_NUMPY, LIBRARY, NULL
from thiele.runner.branches.outline import Term
from thiele.tables.codes import text_code
from thiele.tables.table import Axis, Table

_ARITHMETIC = {
    **{op: each for op, each in IN_NUMPY.items() if op not in LIBRARY | BITWISE},
    **{op: getattr(np, op) for op in LIBRARY if hasattr(np, op)},
    "pow": np.power,
    "min": np.minimum,
    "max": np.maximum,
    "round_scaled": lambda value, scale: np.rint(value * scale),
}


class Truth(NamedTuple):
    """Where a condition is known to hold, and where it is known not to."""

    yes: Any
    no: Any


def truth(value: Any) -> Truth:
    return value if type(value) is Truth else Truth(np.abs(value) > 0, np.equal(value, 0))


def number(value: Any) -> Any:
    return _either(value, 1.0, 0.0) if type(value) is Truth else value


def less(a: Any, b: Any) -> Truth:
    return Truth(np.less(a, b), np.greater_equal(a, b))


def _either(condition: Truth, yes: Any, no: Any) -> Any:
    if not condition.no.any() and condition.yes.all():
        return yes
    if not condition.yes.any() and condition.no.all():
        return no
    return np.where(condition.yes, yes, np.where(condition.no, no, math.nan))


def value_of(term: Term, args: Sequence[Any], tables: "Tables") -> Any:
    match term.op:
        case "select":
            return _either(truth(args[0]), number(args[1]), number(args[2]))
        case "after" | "finite" | "taint" | "compensated":
            return args[0]
        case "not":
            return Truth(*truth(args[0])[::-1])
        case "and":
            a, b = map(truth, args)
            return Truth(a.yes & b.yes, a.no | b.no)
        case "or":
            a, b = map(truth, args)
            return Truth(a.yes | b.yes, a.no & b.no)
    args = [number(arg) for arg in args]
    match term.op:
        case "lt":
            return less(*args)
        case "le":
            return Truth(*less(args[1], args[0])[::-1])
        case "eq" | "is_null":
            left, right = args[0], args[1] if term.op == "eq" else NULL
            return Truth(np.equal(left, right), np.less(left, right) | np.greater(left, right))
        case "const":
            return term.value
        case "setting":
            return tables.setting(*term.value)
        case "look_up":
            return tables.look_up(term.value[0], args)
        case "item":
            return _entries(np.array([*term.value, math.nan]), args[0])
    return _ARITHMETIC[term.op](*args) if term.op in _ARITHMETIC else math.nan


def _entries(values: Any, positions: Any) -> Any:
    """The last value stands for any position that is not there."""
    is_there = np.logical_and(positions >= 0, positions < len(values))
    return values[np.where(is_there, positions, -1).astype(np.intp)]


class Tables:
    def __init__(self, tables: Mapping[str, Table]) -> None:
        self._tables = tables
        self._keys: dict[tuple[str, str], tuple[Any, Any]] = {}

    def setting(self, what: str, name: str, key: str = "") -> float:
        table = self._tables[name]
        return table.last(key) if what == "last" else float(table.values)

    def look_up(self, name: str, keys: Sequence[Any]) -> Any:
        """A key between two rows is taken to be at the first of them."""
        table, is_listed, positions = self._tables[name], np.True_, []
        for axis, key in zip(table.axes, keys, strict=True):
            position, is_there = self._place(name, axis, key)
            positions.append(np.where(is_there, position, 0).astype(np.intp))
            is_listed = is_listed & is_there
        values = np.where(is_listed, table.values[tuple(positions)], math.nan)
        if table.otherwise is None:
            return values
        return np.where(np.isnan(values) & ~np.isnan(sum(keys)), table.otherwise, values)

    def _place(self, name: str, axis: Axis, key: Any) -> tuple[Any, Any]:
        last = len(axis.labels) - 1
        if axis.kind == "range":
            position = np.subtract(key, float(axis.labels[0]))
            position = np.minimum(position, last) if axis.repeats else position
            return position, (position >= 0) & (position <= last)
        if (name, axis.name) not in self._keys:
            keys = np.array([text_code(k) if isinstance(k, str) else k for k in axis.labels])
            self._keys[name, axis.name] = np.sort(keys), np.argsort(keys)
        ordered, positions = self._keys[name, axis.name]
        rank = np.searchsorted(ordered, key, "right") - 1
        return positions[rank], ordered[rank] <= key if axis.between else ordered[rank] == key
