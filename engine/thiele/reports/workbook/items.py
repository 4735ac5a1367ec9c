"""The traced graph as a list of things to write down: a column for each of t, a cell for others.

Besides the named formulas, each table look-up, each series that is totalled and each part of a
formula that would otherwise be long gets a place of its own.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache

from thiele.compiler.graph.nodes import REDUCTIONS, Node, reachable
from thiele.compiler.graph.operations import BITWISE, PARTIAL
from thiele.language.outputs import Output
from thiele.language.product import outputs_of
from thiele.language.scope import is_text
from thiele.language.views import Open, Quantity, View
from thiele.reports.policy import Policy
from thiele.reports.recording import RecordingEvaluator
from thiele.reports.workbook.item import Item, Side
from thiele.reports.workbook.rewriting import Rewriter, is_settled
from thiele.reports.workbook.shown import trace_with
from thiele.reports.workbook.syntax import is_left_blank

# In operations and operands.
_LONGEST_FORMULA, _LONGEST_REPEAT, _LONGEST_CONDITION, _LONGEST_IN_FULL = 26, 6, 60, 150
_CAN_FAIL = PARTIAL | BITWISE | {"div", "mod", "look_up", "item", "fail", "null", "total", "lowest"}


class Items:
    """Loops of up to `longest_unrolled` turns are written out, and others get a side sheet."""

    def __init__(
        self,
        policy: Policy,
        evaluator: RecordingEvaluator,
        extra: Sequence[Quantity],
        longest_unrolled: int,
    ) -> None:
        self.setup = policy.setup
        self.outputs: dict[str, Output] = outputs_of(policy.setup.product)
        traced, called = trace_with(policy, evaluator, extra, longest_unrolled)
        self.graph, self.rules = traced.trace.graph, traced.trace.rules
        self.fixed_texts = set(traced.texts)  # formulas hold only for this policy's text
        self.roots = [*self._output_formulas(), *called]
        of_t = {each for each, name in called.items() if Open("t") in name.arguments}
        rewriter = Rewriter(traced.trace, evaluator, of_t)
        self.t, self.canonical, self._named = rewriter.t, rewriter.canonical, rewriter.items
        for quantity, name in called.items():
            if quantity != name:
                item = self.named(quantity)
                item.label, item.meaning = str(name), evaluator.docstring(name.name)
        self.sides = {item.side for item in self._named.values() if item.side}
        self._roundings = rewriter.roundings
        self._varies: dict[Node, bool] = {}
        self._in_full: dict[Node, int] = {}
        self._parts: dict[tuple[str, Side | None, Node], Item] = {}
        self._in_parts: set[Node] = set()
        # These are asked once for each row.
        self.is_settled, self.reads = cache(is_settled), cache(self._reads)
        self.can_fail, self.needs = cache(self._can_fail), cache(self._needs)
        self.case_matters = cache(self._case_matters)
        for item in self._named.values():
            if not item.is_named and item.timed and self.varies(item.body):
                self._parts.setdefault((item.span, None, item.body), item)
                self._in_parts.add(item.body)
        for item in self._named.values():
            self._find_parts(item)

    def _output_formulas(self) -> Iterable[Quantity]:
        for output in self.outputs.values():
            names = [getattr(output, part, None) for part in ("weight", "formula", "opening")]
            yield from (Quantity(View(), name) for name in names if name)

    def named(self, quantity: Quantity) -> Item:
        return self._named[self.canonical(quantity)]

    def part(self, user: Item, node: Node) -> Item | None:
        if node not in self._in_parts:  # as most are not
            return None
        return self._parts.get((user.span, user.side if self.varies(node) else None, node))

    def varies(self, node: Node) -> bool:
        """Whether it differs from row to row."""
        if node not in self._varies:
            for each in reachable([node], lambda n: () if n in self._varies else n.args):
                if each not in self._varies:
                    inner = () if each.op in REDUCTIONS else each.args
                    self._varies[each] = each.op == "t" or any(self._varies[a] for a in inner)
        return self._varies[node]

    def is_short(self, part: Item) -> bool:
        """Whether it could be written within its formula, with all of its own parts."""
        return self._in_full[part.body] <= _LONGEST_IN_FULL

    def _find_parts(self, item: Item) -> None:
        nodes = reachable([item.body])
        uses = Counter(arg for node in nodes for arg in node.args)
        uses.update(node.args[0] for node in nodes if node.op in ("round", "expm1", "log1p"))
        sizes: dict[Node, int] = {}
        for node in nodes:
            is_reference = node.op == "read" and all(map(self.is_settled, node.args))
            inner = () if is_reference else node.args
            size = 1 + sum(sizes[arg] for arg in inner)
            self._in_full[node] = 1 + sum(self._in_full[arg] for arg in inner)
            if node.op == "look_up":
                table = node.value[0]
                meaning = f"From {self.setup.tables[table].source}."
                label = table.removeprefix("experience.") + " entry" * (not self.varies(node))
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
            is_test = node.is_condition or node.op == "fails"
            if size > (_LONGEST_CONDITION if is_test else longest) and node is not item.body:
                self._add_part(item, node, f"{item.label} part", f"Part of {item.label}.")
            sizes[node] = 1 if self.part(item, node) else size

    def _add_part(self, user: Item, node: Node, label: str, meaning: str) -> None:
        side = user.side if self.varies(node) else None
        new = Item(label, meaning, node, self.varies(node), user.owner, user.place, side)
        self._parts.setdefault((user.span, side, node), new)
        self._in_parts.add(node)

    def _outcomes(self, node: Node) -> list[Node]:
        def branches(node: Node) -> Sequence[Node]:
            if node.op == "read":
                return [self.named(node.value).body]
            return node.args[1:] if node.op == "select" else ()

        return reachable([node], branches)

    def may_be_null(self, item: Item) -> bool:
        return any(node.op == "null" for node in self._outcomes(item.body))

    def _case_matters(self, equality: Node) -> bool:
        """Whether it may compare texts that differ only in case, which = takes for the same."""
        texts: set[str] = set()
        if any(
            arg.op == "text" and arg.value.lower() == arg.value.upper() for arg in equality.args
        ):
            return False
        for node in (node for arg in equality.args for node in self._outcomes(arg)):
            column = self.setup.columns[node.value] if node.op == "column" else None
            is_free = column is not None and is_text(column) and not column.choices
            if is_free or (node.op == "t" and any(n.op == "text" for n in equality.args)):
                return True
            texts.update([node.value] if node.op == "text" else (column and column.choices) or ())
        return len({text.lower() for text in texts}) < len(texts)

    def _can_fail(self, expression: Node) -> bool:
        def sources(node: Node) -> Sequence[Node]:
            return [self.named(node.value).body] if node.op == "read" else node.args

        for node in reachable([expression], sources):
            if node.op == "read" and node.args not in ((), (self.t,)):
                return True
            by_a_constant = node.op in ("div", "mod") and node.args[1].op == "const"
            if node.op in _CAN_FAIL and not by_a_constant:
                return True
        return False

    def _reads(self, item: Item) -> list[Item]:
        return [self.named(node.value) for node in reachable([item.body]) if node.op == "read"]

    def _needs(self, item: Item) -> set[Quantity]:
        return {each.owner for each in self.in_order([item])}

    def in_order(self, roots: Iterable[Item]) -> list[Item]:
        """The formulas that these depend on, each after those that it reads."""
        done: dict[Item, None] = {}
        seen, waiting = set(), [(root, False) for root in reversed(list(roots))]
        while waiting:
            item, is_ready = waiting.pop()
            if is_ready:
                done[item] = None
            elif item not in seen:
                seen.add(item)
                waiting.append((item, True))
                waiting += [(each, False) for each in reversed(self.reads(item))]
        return list(done)
