"""The values that are stored beside the formulas, for viewers that do not calculate."""

import math
from enum import Enum
from typing import Any

import numpy as np

from thiele.compiler.graph.nodes import Node
from thiele.compiler.graph.operations import IN_NUMPY
from thiele.errors import InvalidPolicy, ThieleError
from thiele.language.evaluator import Cell
from thiele.language.views import View
from thiele.reports.recording import RecordingEvaluator
from thiele.reports.workbook.items import Item, Items


class Fails(Enum):
    """The value of a cell that cannot be worked out, on a branch that this policy does not take."""

    ERROR = "#N/A"


class Values:
    """A named formula is asked of plain Python. Only the parts of one are read from the graph."""

    def __init__(self, items: Items, evaluator: RecordingEvaluator) -> None:
        self._items, self._evaluator = items, evaluator
        self._known: dict[tuple[Item, int | None], Any] = {}
        self._needed = set(evaluator.known)
        self._within_rows = set(self._needed)
        self._times: dict[str, range] = {}

    def steps(self, span: str) -> int:
        try:
            return max(0, int(self._evaluator.enter(View(restart=span)).read("steps")))
        except InvalidPolicy:
            return 0

    def times(self, span: str) -> range:
        """From 0 to `steps`, and any other time at which this policy reads a formula."""
        if span not in self._times:
            read = [
                t for (view, *_), t in self._needed if view.restart == span and t and t % 1 == 0
            ]
            times = [0, self.steps(span), *map(int, read)]
            self._times[span] = range(min(times), max(times) + 1)
        return self._times[span]

    def _read(self, cell: Cell) -> Any:
        """As in the workbook, it fails if it depends on a time that has no row."""
        value, seen, waiting = self._evaluator.value(*cell), set(), [cell]
        while waiting:
            quantity, t = cell = waiting.pop()
            if cell in self._within_rows or cell in seen:
                continue
            if t and t % 1 == 0 and t not in self.times(quantity.view.restart):
                raise InvalidPolicy(f"there is no row for t = {t}")
            seen.add(cell)
            waiting += [r for r in self._evaluator.readings.get(cell, ()) if isinstance(r, tuple)]
        self._within_rows |= seen
        return value

    def of(self, item: Item, t: int | None = None) -> Any:
        if (item, t) not in self._known:
            node = item.body
            if item.is_named:
                node = self._items.graph.node(
                    "read", *[self._items.t] * item.timed, value=item.owner
                )
            self._known[item, t] = self.of_node(node, item.span, t)
        return self._known[item, t]

    def of_node(self, node: Node, span: str, t: int | None) -> Any:
        try:
            with np.errstate(all="ignore"):
                return self._compute(node, span, t, {})
        except (ThieleError, TypeError):
            return Fails.ERROR

    def _compute(self, node: Node, span: str, t: int | None, known: dict[Node, Any]) -> Any:
        def of(arg: Node) -> Any:
            if arg not in known:
                known[arg] = self._compute(arg, span, t, known)
            return known[arg]

        def series(t: int) -> Any:
            return self._compute(node.args[0], span, t, {})

        evaluator, args = self._evaluator, node.args
        match node.op:
            case "const" | "text" | "truth" | "null":
                return node.value
            case "t":
                return t
            case "fail":
                raise InvalidPolicy(node.value)
            case "column":
                return evaluator.column(node.value)
            case "setting" if node.value[0] == "last":
                return evaluator.last(*node.value[1:])
            case "setting":
                return evaluator.look_up(node.value[1], {})
            case "look_up":
                keys = evaluator.setup.tables[node.value[0]].keys
                return evaluator.look_up(node.value[0], dict(zip(keys, map(of, args), strict=True)))
            case "read":
                time = of(args[0]) if args else None
                return self._read((node.value, int(time) if time and time % 1 == 0 else time))
            case "select":
                return of(args[1] if of(args[0]) else args[2])
            case "and":
                return of(args[0]) and of(args[1])
            case "or":
                return of(args[0]) or of(args[1])
            case "eq":
                return of(args[0]) == of(args[1])
            case "not":
                return not of(args[0])
            case "total" | "lowest":
                return evaluator.enter(View(restart=span)).reduce(node.op, series)
            case "yield" | "yield_status":
                found = evaluator.enter(View(restart=span)).internal_rate(series, of(args[1]))
                return found[node.op == "yield_status"]
        operands = [float(of(arg)) for arg in args]
        result = float(IN_NUMPY[node.op](*map(np.float64, operands)))
        if math.isnan(result) or (math.isinf(result) and all(map(math.isfinite, operands))):
            raise InvalidPolicy(node.op)
        return result
