"""The traced formulas of one span as a Model: a graph that has no named formulas left in it."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from thiele.compiler.graph.depth import Depth
from thiele.compiler.graph.graph import Graph
from thiele.compiler.graph.nodes import REDUCTIONS, Node, Pace, reachable
from thiele.compiler.graph.operations import NULL
from thiele.compiler.graph.readings import same_on_every_basis
from thiele.compiler.graph.trace import Trace
from thiele.compiler.middle.look_ups import LookUp
from thiele.compiler.middle.model import Model
from thiele.compiler.middle.reads import Mode, Reads, Site, Unscheduled
from thiele.compiler.middle.recursion import Recursions
from thiele.compiler.middle.totals import term_of_total
from thiele.errors import FormulaError
from thiele.language.scope import SPAN
from thiele.language.views import Quantity, View
from thiele.tables.codes import text_code

_NODES_PER_STACK = 100


def lower(
    trace: Trace, fill: Callable[["Lowering"], None], restart: str = "", *, schedule: bool = True
) -> Model:
    """The Model of one span: the usual one, or that of a Restart. `fill` adds its results."""
    recursions, shared = Recursions(trace, restart), same_on_every_basis(trace)
    for quantity in [] if schedule else list(recursions.circles):
        recursions.give_up_on(quantity)
    while True:
        try:
            lowering = Lowering(trace, recursions, shared)
            fill(lowering)
            return lowering.finish()
        except Unscheduled as problem:
            if problem.quantity in recursions.on_demand:
                raise  # it would never end
            recursions.give_up_on(problem.quantity)


class Lowering:
    def __init__(self, trace: Trace, recursions: Recursions, shared: set[Quantity]) -> None:
        self.trace, self.restart = trace, recursions.restart
        self.graph = graph = Graph()
        self.step, self.steps = graph.node("step"), graph.node("steps")
        live = graph.node("live", self.step, self.steps)
        self.model = Model(graph, live, is_restart=bool(self.restart))
        self._depth = Depth(_NODES_PER_STACK)
        self._reads = Reads(self.model, recursions, shared, self._body)
        self._lower_span()

    def lower(self, traced: Node, time: Node | None = None) -> Node:
        """A traced expression with t set to `time`."""
        subject = Quantity(View(restart=self.restart), "")
        node = self._expression(traced, Site(subject, [time] if time else [], Mode.SCHEDULED))
        self._reads.complete()
        return node

    def add_measure(self, traced: Node) -> None:
        self.model.measures.append(self.lower(traced))

    def add_path(self, traced: Node) -> None:
        """No step starts at the end of the span, so the value there is a measure."""
        self.model.paths.append(self.lower(traced, self.step))
        self.model.measures.append(self.lower(traced, self.steps))

    def finish(self) -> Model:
        self._reads.finish()
        return self.model

    def _lower_span(self) -> None:
        """The span is worked out ahead of the projection, which then reads it as given."""
        names = [Quantity(View(restart=self.restart), name) for name in SPAN]
        first, steps, phase, *rules = (
            self._reads.value(quantity, [], Mode.SPAN, lambda: self.graph.true)
            for quantity in [*names, *([] if self.restart else self.trace.rules)]
        )
        self.model.span = [self.graph.after(steps, *rules), first, phase]
        self._reads.complete()
        if any(node.op == "series" for node in self.model.nodes()):
            raise FormulaError(
                "term_months and rules are worked out before the projection, so they cannot read "
                "a Rebase. Raise InvalidPolicy from the formula concerned."
            )
        given = self.graph.node("first_step"), self.steps, self.graph.node("phase")
        self._reads.take_as_given(dict(zip(SPAN, given, strict=True)))

    def _body(self, site: Site) -> Node:
        return self._expression(self.trace.formulas[site.quantity], site)

    def _expression(self, traced: Node, site: Site) -> Node:
        while site.around and not traced.scope >> site.step_level:
            site = site.around
        found = site.known.get(traced)
        if found is None:
            found = site.known[traced] = self._depth.call(self._translate, traced, site)
        return found

    def _translate(self, traced: Node, site: Site) -> Node:
        graph, op = self.graph, traced.op
        if not traced.args:
            return self._leaf(traced, site)
        if op in REDUCTIONS:
            return self._reduction(traced, site)
        if op == "result" and (total := self._as_total(traced, site)):
            return total
        if op == "read":
            arguments = [self._expression(arg, site) for arg in traced.args[:-1]]
            return self._reads.value(
                traced.value, arguments, site.mode, lambda: self._guard(traced.args[-1], site)
            )
        if op in ("select", "and", "or"):
            # What cannot be reached is left alone: it may be the rest of a recursion.
            condition = self._expression(traced.args[0], site)
            truth = condition.args[0] if condition.op == "after" else condition
            if op == "select" and truth.op == "truth":
                chosen = self._expression(traced.args[1 if truth.value else 2], site)
                return graph.after(chosen, condition)
            if truth is {"and": graph.false, "or": graph.true}.get(op):
                return condition
        if op == "loop":
            args = [self._expression(arg, site) for arg in traced.args[1:]]
            return self._loop(traced.args[0], args, traced.value + site.shift, site)
        args = [self._expression(arg, site) for arg in traced.args]
        if op == "look_up":
            return LookUp(graph, *traced.value).at(args)
        if op == "rebased":
            return self._from_series(graph.node("series", value=traced.value), args[0])
        if op == "item":
            start = graph.node("offset", value=("items", traced.value))
            position = graph.make("clamp", args[0], len(traced.value) - 1)
            return graph.after(graph.node("entry", start, position, facts=traced.facts), args[0])
        return graph.remake(traced, args)

    def _leaf(self, traced: Node, site: Site) -> Node:
        graph, op = self.graph, traced.op
        if op == "t":
            return site.arguments[int(traced.value)]
        if op in ("index", "active"):
            if site.around and traced.value == site.step_level:
                return self.step if op == "index" else graph.true
            return graph.node(op, value=traced.value + site.shift)
        if op == "variable":
            level, number = traced.value
            return graph.node(op, value=(level + site.shift, number), facts=traced.facts)
        if op in ("text", "null"):
            return graph.const(NULL if op == "null" else text_code(traced.value))
        return graph.remake(traced, [])

    def _guard(self, traced: Node, site: Site) -> Node:
        guard = self._expression(traced, site)
        if site.mode is not Mode.CALLED:
            return guard
        return self.graph.make("and", self.graph.node("active", value=0), guard)

    def _loop(self, guard: Node, args: list[Node], level: int, site: Site) -> Node:
        """A loop that is sure to end needs no guard, and without one it may run less often."""
        inside = reachable(args, lambda node: node.args if node.scope >> level else ())
        may_not_end = args[1].endless or any(
            node.op == "call" or (node.op == "loop" and node.args[2].endless)
            for node in inside
            if node.scope >> level
        )
        guard = self._guard(guard, site) if may_not_end else self.graph.true
        return self.graph.node("loop", guard, *args, value=level)

    def _can_run_in_a_pass(self, series: Node, level: int, site: Site) -> bool:
        """Whether it depends on no time but its own."""
        if site.mode is not Mode.SCHEDULED or series.scope & ~(1 << level | 1):
            return False
        times = site.arguments if series.scope & 1 else ()
        return all(time.pace <= Pace.FIXED and not time.scope for time in times)

    def _at_each_step(self, series: Node, level: int, site: Site) -> Node:
        return self._expression(series, replace(site, known={}, step_level=level, around=site))

    def _reduction(self, traced: Node, site: Site) -> Node:
        graph, (series, second), level = self.graph, traced.args, traced.value
        is_yield = traced.op.startswith("yield")
        if self._can_run_in_a_pass(series, level, site):
            opening = [self._expression(second, site)] if is_yield else []
            each_step = self._at_each_step(series, level, site)
            return graph.remake(graph.node(traced.op, each_step, *opening), [each_step, *opening])
        if is_yield:
            raise FormulaError(
                f"{self.trace.places[site.quantity]}: {site.quantity} takes an internal_rate, "
                "which cannot be within term_months, a rule or a recursion that needs it."
            )
        level += site.shift
        so_far, steps = graph.node("variable", value=(level, 1)), self._steps_of(site)
        op, first = ("add", 0.0) if traced.op == "total" else ("min", float("inf"))
        following = graph.make(op, so_far, self._expression(series, site))
        args = [graph.zero, steps, graph.zero, graph.const(first), graph.zero, following]
        return graph.after(
            graph.node("result", self._loop(second, args, level, site), value=1), steps
        )

    def _steps_of(self, site: Site) -> Node:
        steps = Quantity(site.quantity.view.on_experience(), "steps")
        guard = partial(self._guard, self.trace.graph.true, site)
        return self._reads.value(steps, [], site.mode, guard)

    def _as_total(self, result: Node, site: Site) -> Node | None:
        """A loop that only adds up over all the steps is a total, which needs no calls."""
        loop = result.args[0]
        term = term_of_total(self.trace.graph, loop, result.value, self.restart)
        if term is None or not self._can_run_in_a_pass(term, loop.value, site):
            return None
        each_step = self._at_each_step(term, loop.value, site)
        return self.graph.remake(self.graph.node("total", each_step), [each_step])

    def _from_series(self, start: Node, time: Node) -> Node:
        """A policy's values for the times 0 to `steps` lie among the tables, from `start` on."""
        make = self.graph.make
        cell = self.graph.node("cell", start, make("clamp", time, self.steps))
        inside = make("and", make("le", 0, time), make("le", time, self.steps))
        inside = make("and", inside, make("eq", make("floor", time), time))
        return make("select", inside, cell, self.graph.fail("outside the projection"))
