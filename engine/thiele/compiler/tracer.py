"""Formulas to a graph, by running each one on Symbols.

A traced formula refers to others through `read` nodes, so the graph keeps the author's names.
"""

import sys
from collections.abc import Callable, Mapping
from numbers import Real
from typing import Any

from thiele.compiler.graph import Node, reachable
from thiele.compiler.rebinding import PlacedError, Rebinder
from thiele.compiler.symbols import Fork, Recorder, Symbol
from thiele.compiler.trace import RebasedTrace, Trace
from thiele.errors import FormulaError, InvalidPolicy, ThieleError, suggest
from thiele.language.evaluator import gives_none
from thiele.language.formula import author_line, is_engine_frame
from thiele.language.product import Product
from thiele.language.scope import SPAN, Scope, Setup, is_text
from thiele.language.views import Quantity, Rebase, View
from thiele.tables.table import Key

# What a policy can do wrong, as opposed to a formula. It counts only on a branch that is taken.
_POLICY_FAULTS = (InvalidPolicy, ArithmeticError, ValueError, AssertionError)
_DEEPEST_TRACE = 40
# The columns that only a rebased policy has. No declared column can have such a name.
_REBASED_AT, _REBASED = "rebased at", "rebased."


class _Unmergeable(BaseException):
    """A helper's branches give something other than numbers, so its caller must branch."""


class Tracer(Scope):
    """`present` names the columns that the model points have; the others are their defaults."""

    def __init__(
        self, setup: Setup, present: frozenset[str], recorder: Recorder | None = None
    ) -> None:
        self.present = present
        self.recorder = recorder or Recorder()
        self.graph = self.recorder.graph
        self.trace = Trace(self.graph)
        self.rebinder = Rebinder(self.helper)
        self.t = self.graph.node("t", value=0)
        self.tracing: list[Quantity] = []
        self.postponed: list[tuple[Quantity, bool]] = []
        self.nested: dict[str, _RebasedTracer] = {}
        super().__init__(setup)

    def require_span(self) -> None:
        for name in SPAN:
            self.require(name, timed=False, wanted_by="the projection")

    def require(self, name: str, *, timed: bool, wanted_by: str, view: View | None = None) -> Node:
        """Trace a formula and all that it reads. Returns a read of it, at t if it is timed."""
        formula = self.formulas.get(name)
        if formula is None:
            raise FormulaError(
                f"{wanted_by} names '{name}', which is not a formula of "
                f"{self.setup.product.__name__}. {suggest(name, self.formulas)}"
            )
        if formula.timed != timed:
            need = "with" if timed else "without"
            raise FormulaError(f"{formula.place}: {wanted_by} needs a formula {need} t.")
        scope = self.enter(view or View())
        node = self.recorder.number(scope.read(name, self._symbol(self.t) if timed else None))
        while self.postponed:
            self._trace(*self.postponed.pop())
        return node

    def value(self, quantity: Quantity, t: Any) -> Any:
        crosses_span = self.tracing and self.tracing[-1].view.restart != quantity.view.restart
        if crosses_span and t is not None and quantity.view.restart:
            raise FormulaError(f"{quantity} has a t. A Restart offers only formulas without one.")
        if len(self.tracing) < _DEEPEST_TRACE:
            self._trace(quantity, t is not None)
        else:
            self.postponed.append((quantity, t is not None))
        body = self.trace.formulas.get(quantity)
        # A constant is passed on as it is, so that an unused feature is never even traced.
        if body is not None and body.op in ("const", "text") and quantity.name not in SPAN:
            return self._symbol(body)
        times = [] if t is None else [self.recorder.number(t)]
        read = self.graph.node("read", *times, value=quantity)
        if read not in self.trace.places:
            self.trace.places[read] = _calling_line()
        return self._symbol(read)

    def _trace(self, quantity: Quantity, timed: bool) -> None:
        if quantity in self.trace.formulas or quantity in self.tracing:
            return
        scope = self.enter(quantity.view)
        function = scope.definition(quantity.name)
        times = [self._symbol(self.t)] if timed else []
        place = self.trace.places[quantity] = self.formulas[quantity.name].place
        self.tracing.append(quantity)
        try:
            self.trace.formulas[quantity] = self._every_branch(lambda: function(*times), {})
        except RecursionError:
            raise PlacedError(
                f"{place}: {quantity} calls a helper that calls itself without end. "
                "A method that recurs over time must be written as name(self, t)."
            ) from None
        except Exception as error:
            if isinstance(error, ThieleError) and type(error) is not FormulaError:
                raise
            is_clear = isinstance(error, FormulaError | NameError | AttributeError)
            cause = str(error) if is_clear else f"{type(error).__name__}: {error}"
            line = author_line(error.__traceback__) or place
            raise PlacedError(f"{line}, in {quantity}: {cause}") from error
        finally:
            self.tracing.pop()
        if timed and _may_be_none(self.trace.formulas[quantity]):
            raise PlacedError(gives_none(quantity, place))
        if quantity.view.restart:
            for name in SPAN:
                scope.read(name)

    def start_afresh(self, rebase: Rebase, t: Any) -> Scope:
        if rebase.name not in self.nested:
            nested = self.nested[rebase.name] = _RebasedTracer(self, rebase)
            nested.require_span()
            opening = {_REBASED_AT: self.t}
            for column, name in rebase.columns.items():
                opening[_REBASED + column] = self.require(name, timed=True, wanted_by=rebase.name)
            self.trace.rebased[rebase.name] = RebasedTrace(nested.trace, opening, _calling_line())
        return _Doorway(self, rebase, t)

    def _every_branch(self, compute: Callable[[], Any], settled: dict[Node, bool]) -> Node:
        def attempt() -> Node:
            try:
                result = compute()
            except _POLICY_FAULTS as fault:
                return self.graph.fail(author_line(fault.__traceback__) or "")
            return self.graph.node("null") if result is None else self.recorder.number(result)

        return self.recorder.explore(attempt, settled)

    def run(self, function: Callable[..., Any], /, *arguments: Any) -> Any:
        return self.rebinder.rebind(function)(*arguments)

    def helper(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        """Call a helper, joining its branches on the spot so that they do not multiply."""
        given = (*arguments, *keywords.values())
        if all(isinstance(value, Real | str) for value in given) and not _has_closure(function):
            return function(*arguments, **keywords)
        copy = self.rebinder.rebind(function)
        try:
            return copy(*arguments, **keywords)
        except Fork:
            if not all(isinstance(value, Symbol | Real | str | Product) for value in given):
                raise  # running it again might change a list twice

            def attempt() -> Node:
                try:
                    result = copy(*arguments, **keywords)
                except _POLICY_FAULTS:
                    raise _Unmergeable from None
                if not isinstance(result, Symbol | Real):
                    raise _Unmergeable
                return self.recorder.number(result)

            try:
                return self._symbol(self.recorder.explore(attempt, self.recorder.decisions))
            except _Unmergeable:
                pass
            raise

    def column(self, name: str) -> Any:
        column = self.setup.columns[name]
        if name in self.present or column.default is None:
            node = self.graph.node("column", value=name, whole=column.whole or is_text(column))
        elif isinstance(column.default, str):
            return column.default
        else:
            node = self.graph.const(column.default)
        if column.choices:
            self.recorder.choices[node] = column.choices
        return self._symbol(node)

    def constant(self, value: float) -> Any:
        return self._symbol(self.graph.const(value))

    def look_up(self, table: str, keys: Mapping[str, Key]) -> Any:
        if not keys:
            return self._symbol(self.graph.node("setting", value=("value", table)))
        kinds = tuple(axis.kind for axis in self.setup.tables[table].axes)
        nodes = map(self.recorder.number, keys.values())
        return self._symbol(self.graph.node("look_up", *nodes, value=(table, kinds)))

    def last(self, table: str, key: str) -> Any:
        return self._symbol(self.graph.node("setting", value=("last", table, key)))

    def reduce(self, how: str, amount: Callable[[int], float]) -> Any:
        return self._symbol(self.graph.node(how, self._series(amount)))

    def internal_rate(self, flow: Callable[[int], float], opening: float) -> Any:
        args = self._series(flow), self.recorder.number(opening)
        return [self._symbol(self.graph.node(op, *args)) for op in ("yield", "yield_status")]

    def _series(self, amount: Callable[[Any], float]) -> Node:
        """A function of time whose t is its own, and not that of the formula it stands in."""
        if self.view.restart != self.tracing[-1].view.restart:
            raise FormulaError("a total cannot be taken through a Restart. Make it a formula.")
        own_t = self.graph.node("t", value=1)
        body = self._every_branch(lambda: amount(self._symbol(own_t)), self.recorder.decisions)
        if self.t in reachable([body], lambda node: node.args):
            raise FormulaError(
                "a total runs over all steps, so it cannot use this formula's t. "
                "Write a sum from t onwards as a recursion on t + 1."
            )
        return body

    def _symbol(self, node: Node) -> Symbol:
        return Symbol(self.recorder, node)


class _RebasedTracer(Tracer):
    """A policy started afresh. When it starts, and with what, are columns of its own."""

    def __init__(self, policy: Tracer, rebase: Rebase) -> None:
        super().__init__(policy.setup, policy.present, policy.recorder)
        self.rebased_by, self.replaced = rebase.name, rebase.columns
        self.rebased_at = self._symbol(self.graph.node("column", value=_REBASED_AT, whole=True))

    def column(self, name: str) -> Any:
        if name in self.replaced:
            return self._symbol(self.graph.node("column", value=_REBASED + name))
        return super().column(name)


class _Doorway(Tracer):
    """`self.rebased(t)` as the policy sees it. Each formula behind it is a series by t."""

    def __init__(self, policy: Tracer, rebase: Rebase, t: Any) -> None:
        super().__init__(policy.setup, policy.present, policy.recorder)
        self.rebased_by, self.replaced = rebase.name, rebase.columns
        self.policy, self.rebased_at = policy, t

    def value(self, quantity: Quantity, t: Any) -> Any:
        name, time = self.rebased_by, self.recorder.number(self.rebased_at)
        if t is not None:
            raise FormulaError(f"{quantity} has a t. A Rebase offers only formulas without one.")
        nested = self.policy.nested[name]
        result = nested.require(quantity.name, timed=False, wanted_by=name, view=quantity.view)
        return self._symbol(self.graph.node("rebased", time, value=(name, result)))

    def column(self, name: str) -> Any:
        if name in self.replaced:
            return self.policy.read(self.replaced[name], self.rebased_at)
        return super().column(name)

    def _series(self, amount: Callable[[Any], float]) -> Node:
        raise FormulaError("a total cannot be taken through a Rebase. Make it a formula.")


def _may_be_none(body: Node) -> bool:
    results = reachable([body], lambda node: node.args[1:] if node.op == "select" else ())
    return any(node.op == "null" for node in results)


def _has_closure(function: Callable[..., Any]) -> bool:
    return bool(getattr(function, "__closure__", None))


def _calling_line() -> str:
    frame = sys._getframe(1)
    while frame.f_back and is_engine_frame(frame.f_globals.get("__name__", "")):
        frame = frame.f_back
    return f"{frame.f_code.co_filename}, line {frame.f_lineno}"
