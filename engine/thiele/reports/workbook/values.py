"""What each cell comes to. It is stored for viewers that do not calculate, and shows which rows
the policy needs.
"""

import math
import operator
from collections.abc import Callable, Iterable
from enum import Enum
from typing import Any

import numpy as np

from thiele.compiler.graph.nodes import Node
from thiele.compiler.graph.operations import IN_NUMPY
from thiele.errors import InvalidPolicy
from thiele.language.views import Quantity, View
from thiele.reports.recording import RecordingEvaluator
from thiele.reports.workbook.item import Cell, Item, Row, Side, key_at
from thiele.reports.workbook.items import Items
from thiele.reports.workbook.syntax import NULL

MOST_SIDE_CELLS, _MOST_ROWS, _WIDEST_GAP = 300_000, 20_000, 200
_DEEPEST = 120  # operations within one another, each with two calls on Python's stack
_CLOSE = 2.0**-48  # a spreadsheet takes numbers that differ by a smaller share for the same


class Fails(Enum):
    """The value of a cell that cannot be worked out, on a branch that this policy does not take."""

    ERROR = "#N/A"


class _TooDeep(BaseException):
    """Unwinds a long recursion, so that its far end can be worked out first."""

    def __init__(self, cell: Cell) -> None:
        self.unfinished = [cell]


_FAULTS = (InvalidPolicy, ArithmeticError, ValueError, TypeError, IndexError)


def _same(a: Any, b: Any) -> bool:
    if a is None or b is None or isinstance(a, str) or isinstance(b, str):
        return bool(a == b)
    return bool(a == b or abs(a - b) < _CLOSE * min(abs(a), abs(b)))


def _snapped(value: float) -> float:
    return round(value) if _same(value, round(value)) else value


_AS_A_SPREADSHEET: dict[str, Callable[..., Any]] = {
    "add": lambda a, b: 0.0 if _same(a, -b) else a + b,
    "sub": lambda a, b: 0.0 if _same(a, b) else a - b,
    "mul": operator.mul,
    "div": operator.truediv,
    "mod": lambda a, b: 0.0 if _snapped(a / b) % 1 == 0 else a % b,
    "min": min,
    "max": max,
    "floor": lambda a: float(math.floor(_snapped(a))),
    "ceil": lambda a: float(math.ceil(_snapped(a))),
    "eq": _same,
    "lt": lambda a, b: a < b and not _same(a, b),
    "le": lambda a, b: a < b or _same(a, b),
    "not": operator.not_,
    "is_null": lambda a: a is None or a == NULL,
    "after": lambda a, _: a,
}


class Values:
    """Each read adds a row, until `settle_rows`. From then on, one that finds no row fails."""

    def __init__(self, items: Items, evaluator: RecordingEvaluator) -> None:
        self._items, self._evaluator = items, evaluator
        self.known: dict[Cell, Any] = {}
        self.earliest: dict[Item, int] = {}  # of those that the policy reads before time 0
        self._order: dict[Cell, int] = {}
        self._times: dict[str, range] = {}
        self._is_settled, self._side_cells = False, 0

    def steps(self, span: str) -> int:
        steps = self.of(self._items.named(Quantity(View(restart=span), "steps")))
        return 0 if steps is Fails.ERROR else max(0, int(steps))

    def times(self, span: str) -> range:
        """From 0 to `steps`, and any other time at which this policy reads a formula."""
        read = self._times.get(span, range(1))
        return range(min(0, read.start), max(self.steps(span) + 1, read.stop))

    def settle_rows(self, wanted: Iterable[Cell]) -> None:
        for cell in wanted:
            self.of(*cell)
        for side in self._items.sides:
            _arrange(side)
        for item, t in self.known:
            if isinstance(t, int) and t < 0:
                self.earliest[item] = min(t, self.earliest.get(item, 0))
        self._is_settled = True

    def of(self, item: Item, row: Row = None) -> Any:
        waiting = {} if (item, row) in self.known else {(item, row): None}  # each needs the next
        while waiting:
            try:
                with np.errstate(all="ignore"):
                    self._work_out(next(reversed(waiting)), 0)
                waiting.popitem()
            except _TooDeep as deep:
                if deep.unfinished[0] in waiting:  # a circle
                    self.known[deep.unfinished[0]] = Fails.ERROR
                waiting.update(dict.fromkeys(reversed(deep.unfinished)))
        return self.known[item, row]

    def comes_before(self, cell: Cell, other: Cell) -> bool:
        """It does if the other needs it, on the branches that this policy takes."""
        for each in (other, cell):
            self.of(*each)
        return self._order.get(cell, math.inf) < self._order.get(other, 0)

    def of_node(self, node: Node, user: Item, row: Row) -> Any:
        """The value of something within a formula."""
        if node.op in ("t", "const"):
            return key_at(row, node) if node.op == "t" else node.value
        while True:
            try:
                with np.errstate(all="ignore"):
                    return self._compute(node, user, row, 0)
            except _TooDeep as deep:
                self.of(*deep.unfinished[-1])
            except _FAULTS:
                return Fails.ERROR

    def _work_out(self, cell: Cell, depth: int) -> Any:
        if cell in self.known:
            return self.known[cell]
        if depth > _DEEPEST:
            raise _TooDeep(cell)
        item, row = cell
        try:
            value = self._compute(item.body, item, row, depth + 1)
        except _TooDeep as deep:
            deep.unfinished.append(cell)
            raise
        except _FAULTS:
            value = Fails.ERROR
        self._side_cells += item.side is not None
        if self._side_cells > MOST_SIDE_CELLS and item.side:
            raise _too_large(item)
        self.known[cell], self._order[cell] = value, len(self._order)
        return value

    def _value(self, item: Item, row: Row, depth: int) -> Any:
        value = self._work_out((item, row), depth)
        if value is Fails.ERROR:
            raise InvalidPolicy(item.label)
        return value

    def _require_row(self, item: Item, row: Any) -> None:
        if item.side:
            if row not in item.side.rows:
                if self._is_settled:
                    raise InvalidPolicy("there is no such row")
                if len(item.side.rows) > MOST_SIDE_CELLS:
                    raise _too_large(item)
                item.side.rows[row] = 0
        elif item.timed and row not in self._times.get(item.span, ()):
            times = self.times(item.span) if self._is_settled else self._times.get(item.span)
            if row % 1 or (self._is_settled and row not in (times or ())):
                raise InvalidPolicy("there is no such row")
            times = times or range(1)
            self._times[item.span] = range(min(times.start, row), max(times.stop, row + 1))
            if len(self._times[item.span]) > _MOST_ROWS:
                raise item.refusal(f"it is read at t = {row}, far outside the projection")

    def _compute(self, node: Node, user: Item, row: Row, depth: int) -> Any:
        def of(arg: Node) -> Any:
            if arg.op == "const":
                return arg.value
            if part := self._items.part(user, arg):
                return self._value(part, row if part.has_rows else None, depth + 1)
            if arg.op == "t":
                return key_at(row, arg)
            return self._compute(arg, user, row, depth + 1)

        evaluator, args = self._evaluator, node.args
        if function := _AS_A_SPREADSHEET.get(node.op):
            result = function(*map(of, args))
            if result != result:
                raise InvalidPolicy(node.op)
            return result
        match node.op:
            case "read":
                item = self._items.named(node.value)
                self._require_row(item, at := item.row_of([*map(of, args)]))
                return self._value(item, at, depth)
            case "select":
                return of(args[1] if of(args[0]) else args[2])
            case "const" | "text" | "truth" | "null":
                return node.value
            case "t":
                return key_at(row, node)
            case "fail":
                raise InvalidPolicy(node.value)
            case "fails":
                try:
                    of(args[0])
                except _FAULTS:
                    return True
                return False
            case "column":
                return evaluator.column(node.value)
            case "setting" if node.value[0] == "last":
                return evaluator.last(*node.value[1:])
            case "setting":
                return evaluator.look_up(node.value[1], {})
            case "look_up":
                keys = evaluator.setup.tables[node.value[0]].keys
                return evaluator.look_up(node.value[0], dict(zip(keys, map(of, args), strict=True)))
            case "item":
                if (position := of(args[0])) < 0:
                    raise IndexError(position)
                return node.value[int(position)]
            case "and":
                return of(args[0]) and of(args[1])
            case "or":
                return of(args[0]) or of(args[1])
            case "total" | "lowest" | "yield" | "yield_status":
                return self._reduce(node, user.span, [*map(of, args[1:])], depth + 4)
        if node.op not in IN_NUMPY:
            raise user.refusal(f"a spreadsheet has nothing like its '{node.op}'")
        operands = [float(of(arg)) for arg in args]
        result = float(IN_NUMPY[node.op](*map(np.float64, operands)))
        if math.isnan(result) or (math.isinf(result) and all(map(math.isfinite, operands))):
            raise InvalidPolicy(node.op)
        return result

    def _reduce(self, node: Node, span: str, opening: list[float], depth: int) -> Any:
        items, scope = self._items, self._evaluator.enter(View(restart=span))
        steps = self._value(items.named(Quantity(View(restart=span), "steps")), None, depth)
        series = items.named(node.args[0].value)
        terms = [self._value(series, t, depth) for t in range(int(steps))]
        if node.op == "total":
            return math.fsum(terms)
        if node.op == "lowest":
            return min(terms, default=math.inf)
        return scope.internal_rate(terms.__getitem__, *opening)[node.op == "yield_status"]


def _too_large(item: Item) -> Exception:
    assert item.side
    what = "its loop" if item.side.is_loop else f"each {' and '.join(item.side.keys)}"
    return item.refusal(
        f"the rows for {what} bring the side sheets to over {MOST_SIDE_CELLS:,} cells",
        "Choose a policy with a shorter term",
    )


def _arrange(side: Side) -> None:
    """Put the rows in order, with spare ones."""

    def order(keys: tuple[Any, ...]) -> list[tuple[bool, Any]]:
        return [(True, str(k)) if isinstance(k, str | None) else (False, k) for k in keys]

    if side.is_loop and len(side.keys) == 1:
        side.rows.setdefault((0,), 0)  # another input may give it turns
    for keys in sorted(side.rows, key=order):
        side.runs.setdefault(keys[:-1], []).append(keys[-1])
    for run in side.runs.values():
        is_whole = all(type(key) is int for key in run)
        if side.spare and is_whole and run[-1] - run[0] < len(run) + _WIDEST_GAP:
            run[:] = range(max(run[0] - side.spare, min(run[0], 0)), run[-1] + side.spare + 1)
    rows = [(*others, last) for others, run in side.runs.items() for last in run]
    side.rows = {keys: position for position, keys in enumerate(rows)}
