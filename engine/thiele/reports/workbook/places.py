"""Where things are, as seen from the cell that is being written."""

from collections.abc import Callable, Sequence
from typing import Any

from xlsxwriter.utility import xl_col_to_name

from thiele.compiler.graph.nodes import Node
from thiele.language.views import Quantity
from thiele.reports.workbook.item import Item, Row
from thiele.reports.workbook.plan import Plan, YieldSheet
from thiele.reports.workbook.syntax import (
    ERROR,
    Binding,
    Expression,
    call,
    is_left_blank,
    literal,
    number,
)
from thiele.reports.workbook.values import Fails

Write = Callable[[Node], Expression]


class Places:
    """Referring to a cell adds it to the plan."""

    def __init__(self, plan: Plan, item: Item, row: Row) -> None:
        self._plan, self._item, self._row = plan, item, row
        self._span = plan.span(item.span)
        self._is_on_a_circle = item.owner in plan.on_circles
        self.assumes_last_row = False

    def key(self, node: Node) -> Expression:
        return Expression(f"${xl_col_to_name(node.value)}{self._plan.row(self._item, self._row)}")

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
        plan, row = self._plan, self._row if item.has_rows else None
        if self._would_close_a_circle(item, row):
            return None if plan.items.is_short(item) else ERROR
        if plan.values.of(item, row) is Fails.ERROR and plan.items.is_short(item):
            return None
        return Expression(plan.name(item) if row is None else plan.cell(item, row))

    def read(self, item: Item, keys: Sequence[Node], write: Write) -> Expression:
        plan, items = self._plan, self._plan.items
        if not keys:
            is_left_out = plan.is_out_of_use(item, None) or self._would_close_a_circle(item, None)
            return ERROR if is_left_out else Expression(plan.name(item))
        now = [plan.values.of_node(key, self._item, self._row) for key in keys]
        unsettled = [n for n, key in enumerate(keys) if not items.is_settled(key)]
        if not unsettled:
            return self._cell(item, now, "" if any(map(items.varies, keys)) else "$")
        # To Excel, searching a column that depends on this cell is a circular reference.
        recurs = self._item.owner in items.needs(item) and not self._is_own_loop(item)
        can_search = unsettled == [len(keys) - 1] and not recurs
        if can_search and (found := self._search(item, self._rows(item, now), write(keys[-1]))):
            return found
        otherwise = ERROR
        if recurs and not self._is_on_a_circle and item.timed and isinstance(self._row, int):
            first = plan.values.earliest.get(item, 0)
            earlier = [t for t in self._rows(item, now) if first <= t < self._row]
            otherwise = self._search(item, earlier, write(keys[0])) or ERROR
            if now[0] is Fails.ERROR or now[0] in earlier or now[0] < first:
                return otherwise
        if (cell := self._cell(item, now, "$")) == ERROR:
            return otherwise
        tests = [_equals(write(keys[n]), now[n]) for n in unsettled]
        return call("IF", call("AND", *tests) if tests[1:] else tests[0], cell, otherwise)

    def _is_own_loop(self, item: Item) -> bool:
        """Whether this reads the result of a loop, whose turns come before it."""
        is_loop = item.side is not None and item.side.is_loop
        return is_loop and item.side is not self._item.side and not self._is_on_a_circle

    def _rows(self, item: Item, keys: list[Any]) -> list[Any]:
        """Those that differ from `keys` only in the last."""
        return self._plan.rows(item, item.row_of(keys)[:-1] if item.side else ())  # type: ignore[index]

    def _search(self, item: Item, rows: list[Any], key: Expression) -> Expression | None:
        plan, sheet = self._plan, self._prefix(item)
        if not rows or (item.side and isinstance(rows[-1][-1], str | None)):
            return None  # MATCH ignores the case of a text
        letter = xl_col_to_name(len(item.side.keys) - 1 if item.side else 0)
        first, last = (f"${letter}${plan.row(item, row)}" for row in (rows[0], rows[-1]))
        position = call("MATCH", key, f"{sheet}{first}:{last}", "0")
        return call("INDEX", sheet + plan.cells(item, rows[0], rows[-1], "$"), position)

    def _cell(self, item: Item, keys: list[Any], anchor: str) -> Expression:
        if Fails.ERROR in keys or not self._plan.has_row(item, row := item.row_of(keys)):
            return ERROR
        if self._would_close_a_circle(item, row):
            return ERROR
        return Expression(self._prefix(item) + self._plan.cell(item, row, anchor))

    def _would_close_a_circle(self, item: Item, row: Row) -> bool:
        """To Excel, a reference counts even on a branch that is not taken."""
        plan, own = self._plan, (self._item, self._row)
        if not self._is_on_a_circle or self._item.owner not in plan.items.needs(item):
            return (item, row) == own
        return not plan.values.comes_before((item, row), own)

    def _prefix(self, item: Item) -> str:
        sheet = self._plan.sheet(item)
        return "" if self._item.has_rows and sheet is self._plan.sheet(self._item) else sheet.prefix

    def look_up(self, table: str, keys: list[Expression]) -> Expression:
        return self._plan.rates.look_up(table, keys)

    def entry(self, values: tuple[float, ...], position: Expression) -> Expression:
        return self._plan.rates.entry(f"{self._item.owner.name}_list", values, position)

    def reduce(self, node: Node) -> Expression:
        if node.op in ("yield", "yield_status"):
            found = self._yield(node)
            return Expression(found.rate if node.op == "yield" else found.status)
        plan, last = self._plan, self._span.steps - 1
        function, empty = ("SUM", "0") if node.op == "total" else ("MIN", "infinity")
        steps, result = plan.name(plan.steps(self._item.span)), ERROR
        if last >= 0:
            series = plan.items.named(node.args[0].value)
            anchor, sheet = "$" * self._item.has_rows, self._prefix(series)
            end = call("INDEX", sheet + plan.cells(series, 0, last, anchor), steps)
            result = call(function, f"{sheet}{plan.cell(series, 0, anchor)}:{end.text}")
        return call("IF", f"{steps}>0", result, empty)

    def _yield(self, node: Node) -> YieldSheet:
        plan, user, key = self._plan, self._item, (self._item.span, node.args)
        if key not in plan.yields:
            items, graph = plan.items, plan.items.graph
            steps = graph.node("read", value=plan.steps(user.span).owner)
            earlier = graph.node("read", graph.make("add", items.t, -1), value=node.args[0].value)
            later = graph.make("select", graph.make("le", items.t, steps), earlier, 0)
            body = graph.make("select", graph.make("eq", items.t, 0), node.args[1], later)
            meaning = "What falls at time t, for the yield."
            flows = Item("flow at time t", meaning, body, True, user.owner, user.place)
            names = plan.names.claim("yield_per_step"), plan.names.claim("yield_status")
            nodes = graph.node("yield", *node.args), graph.node("yield_status", *node.args)
            plan.yields[key] = YieldSheet(flows, *names, nodes)
        plan.cells(plan.yields[key].flows, 0, self._span.steps)
        plan.name(plan.steps(user.span))
        return plan.yields[key]

    def last_row(self, quantity: Quantity) -> int | None:
        """`steps`, from its own row on. Rows end there, so a formula cannot keep both branches."""
        is_steps = quantity == self._plan.steps(self._item.span).owner
        if not is_steps or not isinstance(self._row, int) or self._row < self._span.steps:
            return None
        if any(found.flows is self._item for found in self._plan.yields.values()):
            return None  # it reads only the row above
        self.assumes_last_row = True
        return self._span.steps


def _equals(written: Expression, value: Any) -> str:
    if isinstance(value, str):
        return call("EXACT", written, literal(value)).text
    return f"{written.within(Binding.SUM)}={literal(value).text}"
