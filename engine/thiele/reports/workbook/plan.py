"""Which cells the workbook has, and the formula in each.

A cell is written when an output needs it or another cell refers to it. A reference to a row that
is not there becomes NA(), so an input that calls for more rows shows as an error.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

from xlsxwriter.utility import xl_col_to_name

from thiele.compiler.graph import Node, split_offset
from thiele.language.outputs import Balance
from thiele.language.product import Product, formulas_of
from thiele.language.views import Quantity, View
from thiele.reports.policy import Policy
from thiele.reports.workbook.inputs import Inputs
from thiele.reports.workbook.items import Item, Items
from thiele.reports.workbook.rates import Rates
from thiele.reports.workbook.syntax import ERROR, Expression, Names, call, number, quoted
from thiele.reports.workbook.translate import Translator
from thiele.reports.workbook.values import Fails, Values
from thiele.reports.workings import RecordingEvaluator

FIRST_ROW = 8  # of a projection, as Excel counts
GROUPS = ("Clock", "Rates", "Projection", "Valuation basis")
# Columns are put in order last. Until then a private-use character stands for each one's letter.
_STAND_IN = 0xF0000


@dataclass
class Span:
    """The rows of one sheet: the projection, or a Restart of it."""

    sheet: str
    steps: int
    times: range
    columns: list[Item] = field(default_factory=list)

    def row(self, t: int) -> int:
        return FIRST_ROW + t - self.times.start


@dataclass(frozen=True)
class YieldSheet:
    """A yield: the column of its flows by time, and the names of its two results."""

    flows: Item
    rate: str
    status: str
    nodes: tuple[Node, Node]


class Plan:
    """`evaluator` has worked out the outputs, so it knows which cells this policy needs."""

    def __init__(
        self, policy: Policy, evaluator: RecordingEvaluator, extra: Sequence[Quantity]
    ) -> None:
        self.items = items = Items(policy, evaluator, extra)
        self.needed = {(items.canonical(quantity), t) for quantity, t in evaluator.known}
        self.values = Values(items, evaluator)
        self.names = Names("net_present_value", "checks_pass", "infinity", "finite_limit")
        self.inputs = Inputs(policy, evaluator, self.names)
        self.rates = Rates(policy.setup.tables, evaluator.cells_read, self.names)
        self.spans: dict[str, Span] = {}
        self.yields: dict[tuple[str, tuple[Node, ...]], YieldSheet] = {}
        self.formulas: dict[Item, dict[int | None, str]] = {}
        self._defined: dict[Item, str] = {}
        self._letters: dict[Item, str] = {}
        self._waiting: list[tuple[Item, int | None]] = []
        self._translate_all()
        self._arrange()

    def span(self, restart: str) -> Span:
        if restart not in self.spans:
            steps = self.values.of(self.steps(restart))
            steps = 0 if steps is Fails.ERROR else max(0, int(steps))
            times = [t for q, t in self.needed if q.view.restart == restart and t and t % 1 == 0]
            rows = range(int(min([0, *times])), int(max([steps, *times])) + 1)
            sheet = f"Restart {len(self.spans)} {restart}"[:31] if restart else "Projection"
            self.spans[restart] = Span(sheet, steps, rows)
        return self.spans[restart]

    def steps(self, restart: str) -> Item:
        return self.items.named(Quantity(View(restart=restart), "steps"))

    def has_row(self, item: Item, t: float) -> bool:
        span = self.span(item.span)
        if 0 <= t < span.steps:
            return t % 1 == 0
        return t in span.times and self.values.of(item, int(t)) is not Fails.ERROR

    def name(self, item: Item) -> str:
        """The defined name of a formula without t."""
        if item not in self._defined:
            self._defined[item] = self.names.claim(item.label)
            self._want(item, None)
        return self._defined[item]

    def cell(self, item: Item, t: int, anchor: str = "") -> str:
        self._want(item, t)
        letter = self._letters.setdefault(item, chr(_STAND_IN + len(self._letters)))
        return f"{anchor}{letter}{anchor}{self.span(item.span).row(t)}"

    def cells(self, item: Item, times: range, anchor: str = "") -> str:
        for t in times:
            self._want(item, t)
        return f"{self.cell(item, times[0], anchor)}:{self.cell(item, times[-1], anchor)}"

    def _want(self, item: Item, t: int | None) -> None:
        if t not in self.formulas.setdefault(item, {}):
            self.formulas[item][t] = ""
            self._waiting.append((item, t))

    def _translate_all(self) -> None:
        items, span = self.items, self.span("")
        balances = [output for output in items.outputs.values() if isinstance(output, Balance)]
        held = {name for output in balances for name in (output.formula, output.weight)}
        for item in [self.steps(""), *map(items.named, items.roots)]:
            if not item.timed:
                self.name(item)
                continue
            for t in range(self.span(item.span).steps + (item.label in held)):
                self.cell(item, t)
        self.rules = [rule for rule in map(items.named, items.rules) if rule.body.op != "null"]
        for rule in self.rules:
            self.name(rule)
        while self._waiting:
            item, time = self._waiting.pop()
            places = _Places(self, item, time)
            formula = Translator(items, places, item, time).formula()
            if places.assumes_last_row and formula != ERROR:
                span = self.span(item.span)
                unchanged = f"{self.name(self.steps(item.span))}={span.steps}"
                formula = call("IF", unchanged, formula, ERROR)
            self.formulas[item][time] = formula.text

    def _arrange(self) -> None:
        items = self.items
        named = items.in_order([*map(self.steps, self.spans), *map(items.named, items.roots)])
        rank = {item.owner: position for position, item in enumerate(named)}
        ordered = sorted(
            self.formulas,
            key=lambda item: (
                GROUPS.index(self.group(item)),
                rank.get(item.owner, -1),
                item.is_named,
                item.body.id,
            ),
        )
        self.scalars = [item for item in ordered if not item.timed and item not in self.rules]
        letters = {}
        for item in filter(lambda item: item.timed, ordered):
            self.span(item.span).columns.append(item)
            letter = xl_col_to_name(len(self.span(item.span).columns))
            letters[ord(self._letters[item])], self._letters[item] = letter, letter
        for formulas in self.formulas.values():
            formulas.update({t: text.translate(letters) for t, text in formulas.items()})

    @staticmethod
    def group(item: Item) -> str:
        if item.owner.view.valuation:
            return GROUPS[3]
        if item.owner.name in _CLOCK:
            return GROUPS[0]
        return GROUPS[1] if item.body.op == "look_up" else GROUPS[2]


_CLOCK = frozenset(formulas_of(Product))


class _Places:
    """The plan, as seen from one cell."""

    def __init__(self, plan: Plan, item: Item, t: int | None) -> None:
        self._plan, self._item, self._t = plan, item, t
        self._span = plan.span(item.span)
        self._sheet = "" if item.timed else sheet_prefix(self._span.sheet)
        self.assumes_last_row = False

    def time(self) -> Expression:
        assert self._t is not None
        return Expression(f"$A{self._span.row(self._t)}")

    def input(self, node: Node) -> Expression:
        plan = self._plan
        if node.op == "setting" and node.value[0] == "last":
            return plan.rates.last(*node.value[1:])
        if node.op == "setting":
            return Expression(plan.inputs.assumption(node.value[1]))
        name, blank = plan.inputs.column(node.value), plan.items.setup.columns[node.value].blank
        if blank is None:
            return Expression(name)
        stand_in = quoted(blank) if isinstance(blank, str) else number(blank)
        return call("IF", call("ISBLANK", name), stand_in, name)

    def part(self, item: Item) -> Expression | None:
        """None where it fails: left inside its formula's IF, it shows no error."""
        t = self._t if item.timed else None
        if self._plan.values.of(item, t) is Fails.ERROR:
            return None
        return Expression(self._plan.name(item) if t is None else self._plan.cell(item, t))

    def read(self, item: Item, time: Node | None, written: Expression) -> Expression:
        plan = self._plan
        if time is None:
            return Expression(plan.name(item))
        if plan.items.is_plain_time(time):
            base, offset = split_offset(time)
            return self._cell(item, offset + ((self._t or 0) if base else 0), "" if base else "$")
        if plan.items.named(self._item.owner) in plan.items.in_order([item]):
            # To Excel, searching a column that depends on this cell is a circular reference.
            t = plan.values.of_node(time, item.span, self._t)
            if t is Fails.ERROR:
                return ERROR
            return call("IF", f"{written.text}={number(t).text}", self._cell(item, t, "$"), ERROR)
        span = plan.span(item.span)
        rows = [t for t in span.times if plan.has_row(item, t)]
        if not rows:
            return ERROR
        times = range(rows[0], rows[-1] + 1)
        clock = f"{self._prefix(item)}$A${span.row(times[0])}:$A${span.row(times[-1])}"
        position = call("MATCH", written, clock, "0")
        return call("INDEX", self._prefix(item) + plan.cells(item, times, "$"), position)

    def _cell(self, item: Item, t: float, anchor: str) -> Expression:
        if not self._plan.has_row(item, t):
            return ERROR
        return Expression(self._prefix(item) + self._plan.cell(item, int(t), anchor))

    def _prefix(self, item: Item) -> str:
        same_sheet = self._item.timed and item.span == self._item.span
        return "" if same_sheet else sheet_prefix(self._plan.span(item.span).sheet)

    def look_up(self, table: str, keys: list[Expression]) -> Expression:
        return self._plan.rates.look_up(table, keys)

    def reduce(self, node: Node) -> Expression:
        if node.op in ("yield", "yield_status"):
            found = self._yield(node)
            return Expression(found.rate if node.op == "yield" else found.status)
        plan, times = self._plan, range(self._span.steps)
        function, empty = ("SUM", "0") if node.op == "total" else ("MIN", "infinity")
        steps, result = plan.name(plan.steps(self._item.span)), ERROR
        if times:
            series = plan.items.series(self._item, node.args[0])
            anchor, sheet = "$" * self._item.timed, self._prefix(series)
            end = call("INDEX", sheet + plan.cells(series, times, anchor), steps)
            result = call(function, f"{sheet}{plan.cell(series, 0, anchor)}:{end.text}")
        return call("IF", f"{steps}>0", result, empty)

    def _yield(self, node: Node) -> YieldSheet:
        plan, key = self._plan, (self._item.span, node.args)
        if key not in plan.yields:
            items, graph = plan.items, plan.items.graph
            steps = graph.node("read", value=plan.steps(self._item.span).owner)
            earlier = items.at_time(node.args[0], graph.make("add", items.t, -1))
            later = graph.make("select", graph.make("le", items.t, steps), earlier, 0)
            body = graph.make("select", graph.make("eq", items.t, 0), node.args[1], later)
            meaning = "What falls at time t, for the yield."
            flows = Item("flow at time t", meaning, body, True, self._item.owner)
            plan.cells(flows, range(self._span.steps + 1))
            plan.name(plan.steps(self._item.span))
            names = plan.names.claim("yield_per_step"), plan.names.claim("yield_status")
            nodes = graph.node("yield", *node.args), graph.node("yield_status", *node.args)
            plan.yields[key] = YieldSheet(flows, *names, nodes)
        return plan.yields[key]

    def last_row(self, quantity: Quantity) -> int | None:
        """`steps`, from its own row on. Rows end there, so a formula cannot keep both branches."""
        is_steps = quantity == self._plan.steps(self._item.span).owner
        if not is_steps or self._t is None or self._t < self._span.steps:
            return None
        self.assumes_last_row = True
        return self._span.steps


def sheet_prefix(sheet: str) -> str:
    return f"{sheet}!" if sheet.isalpha() else f"'{sheet}'!"
