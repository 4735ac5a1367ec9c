"""The traced graph in a spreadsheet's terms, where all that repeats is a column.

A loop becomes a side sheet with a row for each turn, and each of its variables a recursion there.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from thiele.compiler.graph.nodes import REDUCTIONS, Facts, LoopParts, Node, reachable
from thiele.compiler.graph.operations import BITWISE, IN_NUMPY
from thiele.compiler.graph.readings import same_on_every_basis
from thiele.compiler.graph.trace import Trace
from thiele.language.views import Open, Quantity, View
from thiele.reports.recording import RecordingEvaluator
from thiele.reports.workbook import exact
from thiele.reports.workbook.branches import Branches
from thiele.reports.workbook.item import Item, Side
from thiele.reports.workbook.survey import Survey, always_needed, operands

_SPARE_KEYS, _SPARE_TURNS, _SPARE_INNER_TURNS = 10, 24, 3


@dataclass
class _Context:
    """The rows for which an expression is written, and what its variables are in those rows."""

    span: str
    side: Side | None
    keys: tuple[Node, ...]
    bound: dict[tuple[str, Any], Node]
    done: dict[Node, Node] = field(default_factory=dict)
    loops: dict[Node, Callable[[int], Node]] = field(default_factory=dict)


class Rewriter:
    """`items` has what each `read` of the rewritten expressions refers to.

    `of_t` are formulas of t that are in the trace and not in the product.
    """

    def __init__(self, trace: Trace, evaluator: RecordingEvaluator, of_t: set[Quantity]) -> None:
        self._of_t, self._branches = of_t, Branches(trace.graph)
        self._trace, self._graph, self._evaluator = trace, trace.graph, evaluator
        self._survey, self._shared = Survey(trace), same_on_every_basis(trace)
        self._fractional = {q.name for q, t in evaluator.known if not _is_a_row(t)}
        self._contexts: dict[tuple[Any, ...], _Context] = {}
        self._sides: dict[tuple[str, tuple[str, ...]], Side] = {}
        self._series: dict[tuple[str, Node], Quantity] = {}
        self._written_out: set[Quantity] = set()
        self._waiting: list[tuple[Item, Node]] = []
        self.t = self._key(0, whole=True)
        self.items: dict[Quantity, Item] = {}
        self.roundings: set[Node] = set()
        for quantity, body in trace.formulas.items():
            if quantity not in self._shared:
                self._declare(quantity, body, trace.places[quantity])
        for item, body in self._waiting:  # it grows on the way
            keys = [self._key(n) for n in range(len(item.side.keys))] if item.side else [self.t]
            keys = keys if item.has_rows else []
            bound = {("t", number): key for number, key in enumerate(keys)}
            item.body = self._rewrite(body, self._context(item.span, item.side, keys, bound), item)

    def canonical(self, quantity: Quantity) -> Quantity:
        """A formula that is the same on the valuation basis is written only once."""
        return quantity.on_experience() if quantity in self._shared else quantity

    def _key(self, number: int, *, whole: bool = False) -> Node:
        return self._graph.node("t", value=number, facts=Facts(whole))

    def _declare(self, quantity: Quantity, body: Node, place: str) -> None:
        evaluator, side = self._evaluator, None
        keys = [each for each in quantity.arguments if isinstance(each, Open)]
        is_method = hasattr(evaluator.setup.product, quantity.name)
        if keys and not (is_method and keys == [Open("t")]):
            names = tuple(key.name for key in keys)
            new = Side(f"By {', '.join(names)}", names, False, _SPARE_KEYS * (len(keys) == 1))
            side = self._sides.setdefault((quantity.view.restart, names), new)
        formula = getattr(evaluator.setup.product, quantity.name, None)
        timed = getattr(formula, "timed", quantity in self._of_t)
        has_rows = bool(keys) if quantity.arguments else timed
        meaning = evaluator.docstring(quantity.name)
        item = Item(str(quantity), meaning, body, has_rows, quantity, place, side, is_named=True)
        self.items[quantity] = item
        self._waiting.append((item, body))

    def _add(self, owner: Item, label: str, meaning: str, side: Side | None) -> Quantity:
        """A column that the product has no name for. Its body is still to be set."""
        quantity = Quantity(owner.owner.view, f"column {len(self.items)}")
        body = self._graph.zero
        self.items[quantity] = Item(label, meaning, body, True, owner.owner, owner.place, side)
        return quantity

    def _context(
        self, span: str, side: Side | None, keys: Sequence[Node], bound: dict[Any, Node]
    ) -> _Context:
        new = _Context(span, side, tuple(keys), bound)
        return self._contexts.setdefault((span, side, new.keys, *bound.items()), new)

    def _rewrite(self, root: Node, context: _Context, owner: Item) -> Node:
        done = context.done

        def needed(node: Node) -> Sequence[Node]:
            if node in done or node.op == "result" or node.op in REDUCTIONS:
                return ()
            if node.op == "after":
                return [node.args[0], *self._survey.checks(node)]
            return operands(node)

        for node in reachable([root], needed):
            if node not in done:
                new = self._remake(node, [done[arg] for arg in needed(node)], context, owner)
                done[node] = self._branches.tidy(new.args[0] if new.op == "after" else new)
        return done[root]

    def _remake(self, node: Node, args: list[Node], context: _Context, owner: Item) -> Node:
        graph, op = self._graph, node.op
        match op:
            case "t" | "index" | "variable":
                return context.bound[op, node.value]
            case "fail":
                return graph.fail("")  # whatever its line, so that like branches are one
            case "rough":
                return args[0]
            case "after" | "compensated":
                return self._checked(*args)
            case "read":
                return self._read(node, args, context, owner)
            case "result":
                return self._loop(node.args[0], context, owner)(node.value)
            case "total" | "lowest" | "yield" | "yield_status":
                return self._reduce(node, context, owner)
            case "min" if args[1].equals(math.inf):
                return args[0]
            case "round_scaled":
                self.roundings.add(rounded := exact.round_scaled(graph, *args))
                return rounded
            case "floordiv" | "mod" if not self._survey.is_whole(node.args[1]):
                return exact.divided(graph, op, *args)
            case "floordiv":
                return graph.make("floor", graph.make("div", *args))
            case "fmod":
                size = exact.divided(graph, "mod", *(graph.make("abs", arg) for arg in args))
                is_negative = graph.make("lt", args[0], 0)
                return graph.make("select", is_negative, graph.make("neg", size), size)
        if op in BITWISE:
            return exact.on_bits(graph, op, *args)
        return graph.remake(node, args) if args else node

    def _checked(self, value: Node, *checks: Node) -> Node:
        graph, error = self._graph, self._graph.fail("")
        for check in checks:
            if not check.fallible or check in reachable([value], always_needed):
                continue
            if check.op == "select" and check.args[1].op == "fail" and not check.args[2].fallible:
                value = graph.make("select", check.args[0], error, value)
            elif check.op == "select" and check.args[2].op == "fail" and not check.args[1].fallible:
                value = graph.make("select", check.args[0], value, error)
            else:
                value = graph.make("select", graph.node("fails", check), error, value)
        return value

    def _read(self, node: Node, args: list[Node], context: _Context, owner: Item) -> Node:
        quantity = self.canonical(node.value)
        item, body = self.items[quantity], self._trace.formulas[quantity]
        if not (item.timed and quantity.name in self._fractional) or args[0].whole:
            return self._graph.node("read", *args, value=quantity)
        # A projection has no row for such a time.
        if quantity in self._written_out or any(n.op == "loop" for n in reachable([body])):
            arguments = quantity.arguments or (Open("t"),)
            arguments = tuple(Open("time") if type(a) is Open else a for a in arguments)
            if (quantity := quantity._replace(arguments=arguments)) not in self.items:
                self._declare(quantity, body, item.place)
            return self._graph.node("read", *args, value=quantity)
        self._written_out.add(quantity)
        inner = self._context(context.span, context.side, context.keys, {("t", 0): args[0]})
        found = self._rewrite(body, inner, owner)
        self._written_out.remove(quantity)
        return found

    def _reduce(self, node: Node, context: _Context, owner: Item) -> Node:
        graph, span, term = self._graph, context.span, node.args[0]
        if self._survey.levels(node):  # each row has a total of its own
            steps = graph.node("read", value=Quantity(View(restart=span), "steps"))
            so_far = graph.node("variable", value=(node.value, 1))
            op, first = ("add", 0) if node.op == "total" else ("min", math.inf)
            firsts = graph.zero, graph.const(first)
            nexts = graph.zero, graph.node(op, so_far, term)
            if node not in context.loops:
                parts = LoopParts(graph.true, graph.zero, steps, firsts, nexts)
                context.loops[node] = self._turns(parts, node.value, context, owner)
            return context.loops[node](1)
        by_step = self._context(span, None, [self.t], {("index", node.value): self.t})
        series = self._rewrite(term, by_step, owner)
        if node.op == "total" and series.equals(0):
            return series
        if series.op != "read" or series.args != (self.t,) or self.items[series.value].side:
            if (span, series) not in self._series:
                quantity = self._add(owner, f"{owner.owner} term", "One step's term.", None)
                self.items[quantity].body, self._series[span, series] = series, quantity
            series = graph.node("read", self.t, value=self._series[span, series])
        opening = [self._rewrite(arg, context, owner) for arg in operands(node)[1:]]
        return graph.node(node.op, series, *opening)

    def _loop(self, loop: Node, context: _Context, owner: Item) -> Callable[[int], Node]:
        if not self._survey.levels(loop):
            context = self._context(context.span, None, (), {})
        if loop not in context.loops:
            parts = LoopParts.of(loop)
            start, stop, *firsts = (
                self._rewrite(node, context, owner)
                for node in (parts.start, parts.stop, *parts.firsts)
            )
            parts = parts._replace(start=start, stop=stop, firsts=tuple(firsts))
            context.loops[loop] = self._turns(parts, loop.value, context, owner)
        return context.loops[loop]

    def _turns(
        self, parts: LoopParts, level: int, outer: _Context, owner: Item
    ) -> Callable[[int], Node]:
        """Gives each variable's last value. Of the `parts`, only `nexts` are still as traced."""
        graph, make, turn = self._graph, self._graph.make, self._key(len(outer.keys), whole=True)
        names = outer.side.keys if outer.side else ("t",) * len(outer.keys)
        side, name = Side(f"Loop in {owner.owner}", (*names, "turn"), True), str(owner.owner)

        def read(quantity: Quantity, at: Node) -> Node:
            return graph.node("read", *outer.keys, at, value=quantity)

        bound, columns = outer.bound | {("index", level): make("add", parts.start, turn)}, []
        for number, first in enumerate(parts.firsts):
            label = f"{name} variable {number}" if number else f"{name} exit"
            meaning = "Its value after this turn." if number else "Not 0 if the loop ends here."
            columns.append(self._add(owner, label, meaning, side))
            before = read(columns[-1], make("add", turn, -1))
            bound["variable", (level, number)] = make("select", make("eq", turn, 0), first, before)
        inner = self._context(outer.span, side, [*outer.keys, turn], bound)
        for column, value in zip(columns, parts.nexts, strict=True):
            self.items[column].body = self._rewrite(value, inner, owner)
        count = make("sub", parts.stop, parts.start)
        can_break = not self.items[columns[0]].body.equals(0)
        if can_break or not is_settled(count):
            side.spare = _SPARE_INNER_TURNS if outer.keys else _SPARE_TURNS
        results: dict[int, Node] = {}

        def last_value(number: int) -> Node:
            if not can_break:
                return read(columns[number], make("add", count, -1))
            goes_on = make("eq", read(columns[0], turn), 0)
            if not parts.stop.equals(math.inf):
                goes_on = make("and", goes_on, make("lt", make("add", turn, 1), count))
            label = f"{self.items[columns[number]].label} at the end"
            last = self._add(owner, label, "Its value after the last turn.", side)
            later, now = read(last, make("add", turn, 1)), read(columns[number], turn)
            self.items[last].body = make("select", goes_on, later, now)
            return read(last, graph.zero)

        def result(number: int) -> Node:
            if number not in results:
                any_turn = graph.true if count.equals(math.inf) else make("lt", 0, count)
                results[number] = make("select", any_turn, last_value(number), parts.firsts[number])
            return results[number]

        return result


def is_settled(node: Node) -> bool:
    """Whether its row alone gives its value, so that no input can change it."""
    return all(n.op in IN_NUMPY or n.op in ("t", "const", "text") for n in reachable([node]))


def _is_a_row(t: Any) -> bool:
    return t is None or (not isinstance(t, str) and t % 1 == 0)
