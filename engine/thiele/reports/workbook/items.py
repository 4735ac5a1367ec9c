"""The traced graph as a list of things to write down: a column for each of t, a cell for others.

Besides the named formulas, each table look-up, each series that is totalled and each part of a
formula that would otherwise be long gets a place of its own.
"""

import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from thiele.compiler.graph.nodes import REDUCTIONS, Node, reachable, split_offset
from thiele.compiler.graph.readings import same_on_every_basis
from thiele.errors import FormulaError
from thiele.language.outputs import Output
from thiele.language.product import outputs_of
from thiele.language.views import Quantity, View
from thiele.reports.policy import Policy
from thiele.reports.recording import RecordingEvaluator
from thiele.reports.workbook.syntax import is_left_blank

# In operations and operands.
_LONGEST_FORMULA, _LONGEST_REPEAT = 26, 6
_LONGEST_UNROLLED = 1000


@dataclass(eq=False)
class Item:
    """`owner` is the named formula that it is, or is part of."""

    label: str
    meaning: str
    body: Node
    timed: bool
    owner: Quantity
    is_named: bool = False

    @property
    def span(self) -> str:
        return self.owner.view.restart


class Items:
    def __init__(
        self, policy: Policy, evaluator: RecordingEvaluator, extra: Sequence[Quantity]
    ) -> None:
        self.setup = policy.setup
        self.outputs: dict[str, Output] = outputs_of(policy.setup.product)
        self.roots = [*self._output_formulas(), *extra]
        self.trace = policy.trace(formulas=extra, longest_unrolled=_LONGEST_UNROLLED)
        self.graph, self.rules = self.trace.graph, self.trace.rules
        self.t = self.graph.node("t", value=0)
        self._shared = same_on_every_basis(self.trace)
        self._fractional = {quantity for quantity, t in evaluator.known if t and t % 1}
        self._rewritten: dict[tuple[Node, Node], Node] = {}
        self._roundings: set[Node] = set()
        self._timed = {self.t: True}
        self._parts: dict[tuple[str, Node, bool], Item] = {}
        self._named: dict[Quantity, Item] = {}
        for quantity, body in self.trace.formulas.items():
            if quantity not in self._shared:
                timed = evaluator.formulas[quantity.name].timed
                meaning = evaluator.docstring(quantity.name)
                body = self.at_time(body, self.t)
                self._named[quantity] = Item(str(quantity), meaning, body, timed, quantity, True)
        for item in self._named.values():
            self._find_parts(item)

    def _output_formulas(self) -> Iterable[Quantity]:
        for output in self.outputs.values():
            names = [getattr(output, part, None) for part in ("weight", "formula", "opening")]
            yield from (Quantity(View(), name) for name in names if name)

    def named(self, quantity: Quantity) -> Item:
        return self._named[self.canonical(quantity)]

    def canonical(self, quantity: Quantity) -> Quantity:
        """A formula that is the same on the valuation basis is written only once."""
        return quantity.on_experience() if quantity in self._shared else quantity

    def part(self, span: str, node: Node) -> Item | None:
        return self._parts.get((span, node, self.depends_on_t(node)))

    def series(self, owner: Item, node: Node) -> Item:
        """The column that a total runs down."""
        if node.op == "read" and node.args == (self.t,):
            return self.named(node.value)
        return self._add_part(owner, node, f"{owner.owner} term", "One step's term.", timed=True)

    def at_time(self, node: Node, time: Node) -> Node:
        """An expression with `time` for t. Within a total, t is that of the total's own column."""
        if (node, time) not in self._rewritten:
            self._rewritten[node, time] = self._rewrite(node, time)
        return self._rewritten[node, time]

    def _rewrite(self, node: Node, time: Node) -> Node:
        if node.op in ("t", "index"):
            return time
        if node.op in ("after", "compensated"):
            return self.at_time(node.args[0], time)
        is_guarded = (
            node.op in ("read", "total", "lowest") and node.args and node.args[-1].is_condition
        )
        args = [self.at_time(arg, time) for arg in node.args[: -1 if is_guarded else None]]
        if node.op in REDUCTIONS:
            args[0] = self.at_time(node.args[0], self.t)
            if any(map(self.depends_on_t, args[1:])):
                raise FormulaError("A workbook cannot hold a yield whose opening depends on t.")
        if node.op == "min" and args[1].equals(math.inf):
            return args[0]
        if node.op == "round_scaled":
            return self._round_exactly(*args)
        if node.op != "read":
            return self.graph.remake(node, args) if args else node
        if node.value in self._fractional and not args[0].whole:  # no row is for such a time
            return self.at_time(self.trace.formulas[node.value], args[0])
        return self.graph.node("read", *args, value=self.canonical(node.value))

    def _round_exactly(self, value: Node, scale: Node) -> Node:
        """As a binary number 0.175 is just below the tie, so Python gives 0.17 and ROUND 0.18.

        The value is cut in two, so that each piece can be scaled without error.
        """
        make = self.graph.make
        below = make("floor", make("mul", value, scale))
        coarse = make("div", make("floor", make("mul", value, 2**20)), 2**20)
        fine = make("mul", make("sub", value, coarse), scale)
        to_tie = make("sub", make("add", below, 0.5), make("mul", coarse, scale))
        unless_above = make("select", make("lt", fine, to_tie), 0, make("mod", below, 2))
        rounded = make("add", below, make("select", make("lt", to_tie, fine), 1, unless_above))
        self._roundings.add(rounded)
        return rounded

    def depends_on_t(self, node: Node) -> bool:
        if node not in self._timed:
            inner = () if node.op in REDUCTIONS else node.args
            self._timed[node] = any(map(self.depends_on_t, inner))
        return self._timed[node]

    def _find_parts(self, item: Item) -> None:
        nodes = reachable([item.body], lambda node: node.args)
        uses = Counter(arg for node in nodes for arg in node.args)
        uses.update(node.args[0] for node in nodes if node.op == "round")
        sizes: dict[Node, int] = {}
        for node in nodes:
            is_reference = node.op == "read" and self.is_plain_time(next(iter(node.args), self.t))
            size = 1 if is_reference else 1 + sum(sizes[arg] for arg in node.args)
            if node.op == "look_up":
                table = node.value[0]
                meaning = f"From {self.setup.tables[table].source}."
                label = table.removeprefix("experience.") + " entry" * (not self.depends_on_t(node))
                self._add_part(item, node, label, meaning)
            elif node.op == "column" and is_left_blank(self.setup.columns[node.value]):
                meaning = f"{node.value}, or infinity if that is blank."
                self._add_part(item, node, f"{node.value} used", meaning)
            elif node in self._roundings:
                meaning = "In units of the last decimal kept. Unlike ROUND, it is exact at a tie."
                self._add_part(item, node, f"{item.label} rounded", meaning)
            elif node.op in REDUCTIONS:
                size = _LONGEST_REPEAT + 2 if node.op in ("total", "lowest") else 1
            longest = _LONGEST_REPEAT if uses[node] > 1 else _LONGEST_FORMULA
            if size > longest and node is not item.body and not node.is_condition:
                self._add_part(item, node, f"{item.label} part", f"Part of {item.label}.")
            sizes[node] = 1 if self.part(item.span, node) else size

    def _add_part(
        self, owner: Item, node: Node, label: str, meaning: str, timed: bool = False
    ) -> Item:
        key = (owner.span, node, timed or self.depends_on_t(node))
        if key not in self._parts:
            self._parts[key] = Item(label, meaning, node, key[2], owner.owner)
        return self._parts[key]

    def may_be_null(self, item: Item) -> bool:
        def branches(node: Node) -> Sequence[Node]:
            if node.op == "read":
                return [self.named(node.value).body]
            return node.args[1:] if node.op == "select" else ()

        return any(node.op == "null" for node in reachable([item.body], branches))

    def is_plain_time(self, time: Node) -> bool:
        """Whether it is a fixed row, or one a fixed distance from the formula's own."""
        return split_offset(time)[0] in (None, self.t)

    def in_order(self, roots: Iterable[Item]) -> list[Item]:
        """The named formulas that these depend on, each after those that it reads."""
        done: dict[Item, None] = {}
        seen, waiting = set(), [(root, False) for root in reversed(list(roots))]
        while waiting:
            item, is_ready = waiting.pop()
            if is_ready:
                done[item] = None
            elif item not in seen:
                seen.add(item)
                waiting.append((item, True))
                reads = reversed(self.trace.reads(item.body))
                waiting += [(self.named(read.value), False) for read in reads]
        return list(done)
