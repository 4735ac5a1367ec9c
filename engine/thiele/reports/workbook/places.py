"""Where things are, as seen from the cell that is being written."""

from thiele.compiler.graph.nodes import Node, split_offset
from thiele.language.views import Quantity
from thiele.reports.workbook.items import Item
from thiele.reports.workbook.plan import Plan, YieldSheet
from thiele.reports.workbook.syntax import ERROR, Expression, call, is_left_blank, number
from thiele.reports.workbook.values import Fails


class Places:
    """Referring to a cell adds it to the plan."""

    def __init__(self, plan: Plan, item: Item, t: int | None) -> None:
        self._plan, self._item, self._t = plan, item, t
        self._span = plan.span(item.span)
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
        name, column = plan.inputs.column(node.value), plan.items.setup.columns[node.value]
        if not is_left_blank(column):
            return Expression(name)
        return call("IF", call("ISBLANK", name), number(float(column.blank or 0)), name)

    def part(self, item: Item) -> Expression | None:
        """None where it fails: left inside its formula's IF, it shows no error."""
        t = self._t if item.timed else None
        if self._plan.values.of(item, t) is Fails.ERROR:
            return None
        return Expression(self._plan.name(item) if t is None else self._plan.cell(item, t))

    def read(self, item: Item, time: Node | None, written: Expression) -> Expression:
        plan = self._plan
        if time is None:
            return ERROR if plan.is_out_of_use(item, None) else Expression(plan.name(item))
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
        return "" if same_sheet else self._plan.span(item.span).prefix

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
        if any(found.flows is self._item for found in self._plan.yields.values()):
            return None  # it reads only the row above
        self.assumes_last_row = True
        return self._span.steps
