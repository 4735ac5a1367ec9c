"""What stands behind `self` while formulas are compiled: columns, tables and reads become nodes."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from thiele.compiler.front.machine import PathEnded, usable
from thiele.compiler.front.shapes import Scalar, Shape, decode, scalar_node, shape_of, widened
from thiele.compiler.front.state import Path, State, number_node
from thiele.compiler.front.tracked import Tracked
from thiele.compiler.front.translation import Formulas, Translation
from thiele.compiler.front.values import (
    FLOAT,
    INT,
    INT_OR_FLOAT,
    Either,
    Mismatch,
    Number,
    PlacedError,
    Refusal,
    Text,
    is_nan,
    is_number,
    is_text,
)
from thiele.compiler.graph.nodes import Facts, Node
from thiele.compiler.graph.trace import RebasedTrace, Trace
from thiele.errors import FormulaError, suggest
from thiele.language import scope as language
from thiele.language.formula import Uncalled
from thiele.language.inputs import Column, as_declared
from thiele.language.scope import SPAN, START_MONTH, Scope, Setup
from thiele.language.views import Quantity, Rebase, View
from thiele.tables.table import Key

# The columns that only a rebased policy has. No declared column can have such a name.
_REBASED_AT, _REBASED = "rebased at", "rebased."


class Tracer(Scope):
    """`present` names the columns that the model points have; the others are their defaults."""

    def __init__(
        self, setup: Setup, present: frozenset[str], translation: Translation, name: str = ""
    ) -> None:
        self.present, self.translation, self.graph = present, translation, translation.graph
        self.own = Formulas(name, Trace(self.graph))
        self.trace, self.t = self.own.trace, self.graph.node("t", value=0)
        self.nested: dict[str, _RebasedTracer] = {}
        super().__init__(setup)

    def require_span(self, view: View) -> None:
        for name in SPAN:
            self.require(name, timed=False, wanted_by="the projection", view=view)

    def require(
        self, name: str, *, timed: bool, wanted_by: str, view: View | None = None
    ) -> tuple[Node, Scalar]:
        """Trace a formula that must give a number. Returns a read of it, at t if it is timed."""
        formula = self.formulas.get(name)
        if formula is None:
            raise FormulaError(
                f"{wanted_by} names '{name}', which is not a formula of "
                f"{self.setup.product.__name__}. {suggest(name, self.formulas)}"
            )
        if formula.timed != timed:
            need = "with" if timed else "without"
            raise FormulaError(f"{formula.place}: {wanted_by} needs a formula {need} t.")
        view = view or View()
        quantity = Quantity(view.on_experience() if name in SPAN else view, name)
        work = self.enter(quantity.view).definition(name)
        found = self.translation.define(self.own, quantity, timed, formula.place, work)
        shape = widened(found) if found else Scalar(FLOAT)
        if type(shape) is not Scalar or str in shape.kinds or quantity in self.own.written_out:
            is_text = type(shape) is Scalar and str in shape.kinds
            remedy = " For text, give its position among a Measure's `labels`." * is_text
            error = PlacedError(
                f"{formula.place}: {wanted_by} needs {name} to give a number.{remedy}"
            )
            if not self.translation.can_wait(error):
                raise error
            shape = Scalar(FLOAT)
        return self.graph.node("read", *[self.t] * timed, self.graph.true, value=quantity), shape

    def value(self, quantity: Quantity, t: Any) -> Any:
        translation, machine = self.translation, self.translation.machine
        if t is not None and quantity.view.restart not in (
            "",
            translation.open[-1][2].view.restart,
        ):
            raise FormulaError(f"{quantity} has a t. A Restart offers only formulas without one.")
        scope, formula = self.enter(quantity.view), self.formulas[quantity.name]
        if formula.timed and t is None:
            machine.fail()
        if quantity.view.restart and quantity.name not in SPAN:
            self.require_span(quantity.view)
        if quantity.name in SPAN:  # never taken for a constant: a kernel is told it
            read, _ = self.require(
                quantity.name, timed=False, wanted_by="the span", view=scope.view
            )
            return Number(self.graph.node("read", machine.guard, value=read.value), INT)
        times, work = [] if t is None else [t], scope.definition(quantity.name)
        return translation.read(self.own, quantity, times, formula.place, work)

    def start_afresh(self, rebase: Rebase, t: Any) -> Scope:
        if rebase.name not in self.nested:
            nested = self.nested[rebase.name] = _RebasedTracer(self, rebase)
            nested.require_span(View())
            opening = {_REBASED_AT: self.t}
            for column, name in rebase.columns.items():
                opening[_REBASED + column], _ = self.require(
                    name, timed=True, wanted_by=rebase.name
                )
            place = self.translation.machine.place
            self.trace.rebased[rebase.name] = RebasedTrace(nested.trace, opening, place)
        return _RebasedView(self, rebase, t)

    def run(self, function: Callable[..., Any], /, *arguments: Any) -> Any:
        return self.translation.machine.write_out(function, arguments, {})

    def helper(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        return self.translation.machine.call(function, *arguments, **keywords)

    def column(self, name: str) -> Any:
        column = self.columns[name]
        if name not in self.present and column.default is not None:
            return as_declared(column, column.default)
        if not language.is_text(column):
            facts = _facts(column)
            kinds = FLOAT if not column.whole else INT_OR_FLOAT if facts.endless else INT
            return Number(self.graph.node("column", value=name, facts=facts), kinds)
        node = self.graph.node("column", value=name)
        options = column.choices or self.translation.lessons.texts.get(name)
        if options is None:
            return Text(node, (), frozenset({name}))
        return Text(node, tuple(options) or ("",), is_declared=bool(column.choices))

    def constant(self, value: float) -> Any:
        return float(value)

    def roughly(self, value: Any) -> Any:
        if type(value) is not Number:
            return value
        node = self.graph.node("rough", number_node(self.graph, value))
        return self.translation.machine.number(node, value.kinds, value)

    def look_up(self, table: str, keys: Mapping[str, Key]) -> Any:
        machine, found = self.translation.machine, self.setup.tables[table]
        if not keys:
            facts = Facts(True, 0, 12 * 10_000) if table == START_MONTH else None
            return Number(self.graph.node("setting", value=("value", table), facts=facts), FLOAT)
        for name, key in keys.items():
            if type(usable(key)) is Either:
                return machine.for_each(key, partial(self._look_up_with, table, keys, name))
            if isinstance(key, Uncalled):
                raise Refusal(key.remedy())
            if not (is_number(key) or is_text(key)) or is_nan(key):
                machine.fail()
            language.check_kind(table, found, name, is_text=is_text(key))
        kinds = tuple(axis.between or axis.kind for axis in found.axes)
        nodes = [scalar_node(self.graph, key) for key in keys.values()]
        node = self.graph.node("look_up", *nodes, value=(table, kinds, found.otherwise is not None))
        return machine.number(node, FLOAT, *keys.values())

    def _look_up_with(self, table: str, keys: Mapping[str, Key], name: str, key: Any) -> Any:
        return self.look_up(table, {**keys, name: key})

    def last(self, table: str, key: str) -> Any:
        axis = self.setup.tables[table].axis(key)
        facts = Facts(whole=axis is not None and axis.kind == "range")
        return Number(self.graph.node("setting", value=("last", table, key), facts=facts), FLOAT)

    def reduce(self, how: str, amount: Callable[[int], float]) -> Any:
        machine = self.translation.machine
        series, level = self._series(amount), machine.level + 1
        node = self.graph.node(how, series, machine.guard, value=level)
        return machine.number(node, FLOAT if how == "total" else INT_OR_FLOAT)

    def internal_rate(self, flow: Callable[[int], float], opening: float) -> Any:
        machine = self.translation.machine
        args = self._series(flow), self._number(opening)
        nodes = [
            self.graph.node(op, *args, value=machine.level + 1) for op in ("yield", "yield_status")
        ]
        if nodes[0].scope:
            raise Refusal("internal_rate cannot depend on t or be in a loop. Give it a formula.")
        return [
            Number(machine.note(node), kinds)
            for node, kinds in zip(nodes, (FLOAT, INT), strict=True)
        ]

    def _number(self, value: Any) -> Node:
        value = self.translation.machine.plain(value)
        if type(value) is Either:
            value = self.translation.machine.for_each(value, self._as_number)
        return number_node(self.graph, self._as_number(value))

    @staticmethod
    def _as_number(value: Any) -> Any:
        if isinstance(value, Uncalled):
            raise Refusal(value.remedy())
        if not is_number(value):
            raise Mismatch("each amount must be a number")
        return value

    def _series(self, amount: Callable[[Any], float]) -> Node:
        """A function of a time of its own, which is the index of the next level of loop."""
        machine, graph = self.translation.machine, self.graph
        if self.view.restart != self.translation.open[-1][2].view.restart:
            raise FormulaError("a total cannot be taken through a Restart. Make it a formula.")
        outer, mark = machine.state, len(machine.exits)
        machine.level += 1
        path = Path(None, graph.node("active", value=machine.level))
        machine.state = State(path, outer.variables.fork(), Tracked())
        try:
            result = machine.call(amount, Number(graph.node("index", value=machine.level), INT))
            result = Number(self._number(result), FLOAT)
            shape: Shape | None = shape_of(result, machine.state)
            after = machine.state.variables
            before = outer.variables
            if any(
                k in before and after.get(k) is not before[k] for k in before.fork().meet(after)
            ):
                raise Refusal("a total's amount cannot change a variable. Write a `for` loop.")
        except PathEnded:
            result = shape = None
        finally:
            machine.level -= 1
        (series,) = self.translation.outcome(result, shape, 1, mark)
        machine.state = outer
        return series


def _facts(column: Column) -> Facts:
    blank = [] if column.blank is None or isinstance(column.blank, str) else [column.blank]
    endless = any(map(math.isinf, blank))
    if not column.whole or any(value % 1 for value in blank if math.isfinite(value)):
        return Facts(endless=endless)
    return Facts(True, min([column.minimum, *blank]), max([column.maximum, *blank]), endless)


class _RebasedTracer(Tracer):
    """A policy started afresh. When it starts, and with what, are columns of its own."""

    def __init__(self, policy: Tracer, rebase: Rebase) -> None:
        super().__init__(policy.setup, policy.present, policy.translation, rebase.name)
        self.rebased_by, self.replaced = rebase.name, rebase.columns
        at = self.graph.node("column", value=_REBASED_AT, facts=self.graph.node("steps").facts)
        self.rebased_at = Number(at, INT)

    def column(self, name: str) -> Any:
        if name in self.replaced:
            return Number(self.graph.node("column", value=_REBASED + name), INT_OR_FLOAT)
        return super().column(name)


class _RebasedView(Tracer):
    """`self.rebased(t)` as the policy sees it. Each formula behind it is a series by t."""

    def __init__(self, policy: Tracer, rebase: Rebase, t: Any) -> None:
        super().__init__(policy.setup, policy.present, policy.translation)
        self.rebased_by, self.replaced = rebase.name, rebase.columns
        self.policy, self.rebased_at = policy, t

    def value(self, quantity: Quantity, t: Any) -> Any:
        name, time = self.rebased_by, self._number(self.rebased_at)
        if t is not None:
            raise FormulaError(f"{quantity} has a t. A Rebase offers only formulas without one.")
        nested, machine = self.policy.nested[name], self.translation.machine
        result, shape = nested.require(
            quantity.name, timed=False, wanted_by=name, view=quantity.view
        )
        node = machine.note(self.graph.node("rebased", time, value=(name, result)))
        return decode(machine, shape, iter([node]))

    def column(self, name: str) -> Any:
        if name in self.replaced:
            return self.policy.read(self.replaced[name], self.rebased_at)
        return super().column(name)

    def _series(self, amount: Callable[[Any], float]) -> Node:
        raise FormulaError("a total cannot be taken through a Rebase. Make it a formula.")
