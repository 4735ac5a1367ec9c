"""Named formulas to a Model. Each read becomes one of three things.

- The formula, written out in place.
- A carry, if it is a regular recursion read near the present step.
- A call, otherwise. That is always right, and the other two are faster.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from enum import Enum

from thiele.compiler.graph.cycles import components
from thiele.compiler.graph.depth import Depth
from thiele.compiler.graph.graph import Graph
from thiele.compiler.graph.nodes import (
    REDUCTIONS,
    Facts,
    Node,
    Pace,
    reachable,
    split_offset,
)
from thiele.compiler.graph.operations import NULL
from thiele.compiler.graph.readings import same_on_every_basis
from thiele.compiler.graph.trace import Trace
from thiele.compiler.middle.look_ups import LookUp
from thiele.compiler.middle.model import Callee, Carry, Model
from thiele.compiler.middle.recursion import LONGEST_LAG, Direction, Recursions
from thiele.compiler.middle.starts import carries_read_outside
from thiele.compiler.middle.totals import term_of_total
from thiele.errors import FormulaError
from thiele.language.scope import SPAN
from thiele.language.views import Quantity, View
from thiele.tables.codes import text_code

_NODES_PER_STACK = 100
# A formula with a long chain below it is written out for only so many different arguments.
_LONG_CHAIN, _MOST_COPIES = 16, 2 * LONGEST_LAG + 8


class Mode(Enum):
    SCHEDULED = "in the passes through time"
    SPAN = "ahead of those, to find the policy's steps"
    CALLED = "within a formula that is worked out on demand"


@dataclass
class Site:
    """One copy of a formula's body. Its loops are `shift` levels deeper than in the trace."""

    quantity: Quantity
    arguments: Sequence[Node]
    mode: Mode
    shift: int = 0
    known: dict[Node, Node] = field(default_factory=dict)
    # Within a total that runs in a pass: its level, whose index is the step, and the site around.
    step_level: int = 0
    around: "Site | None" = None


class Unscheduled(Exception):
    """A formula needs itself in a way that the passes through time cannot supply."""

    def __init__(self, quantity: Quantity) -> None:
        self.quantity = quantity


def lower(
    trace: Trace, fill: Callable[["Lowering"], None], restart: str = "", *, schedule: bool = True
) -> Model:
    """The Model of one span: the usual one, or that of a Restart. `fill` adds its results."""
    recursions, shared = Recursions(trace, restart), same_on_every_basis(trace)
    for quantity in [] if schedule else list(recursions.circles):
        recursions.give_up_on(quantity)
    while True:
        try:
            lowering = Lowering(trace, restart, recursions, shared)
            fill(lowering)
            return lowering.finish()
        except Unscheduled as problem:
            assert problem.quantity not in recursions.on_demand
            recursions.give_up_on(problem.quantity)


class Lowering:
    def __init__(
        self, trace: Trace, restart: str, recursions: Recursions, shared: set[Quantity]
    ) -> None:
        self.trace, self.restart, self._recursions, self._shared = (
            trace,
            restart,
            recursions,
            shared,
        )
        self.graph = graph = Graph()
        self.step, self.steps = graph.node("step"), graph.node("steps")
        self.model = Model(
            graph, graph.node("live", self.step, self.steps), is_restart=bool(restart)
        )
        self._depth = Depth(_NODES_PER_STACK)
        self._values: dict[tuple[Quantity, Mode, *tuple[Node, ...]], Node | None] = {}
        self._copies: Counter[Quantity] = Counter()
        self._unfinished: list[Node] = []  # carries and calls
        self._outside: set[Quantity] = set()  # being written out beyond their starting end
        self._span: dict[str, Node] = {}
        self._lower_span()

    def lower(self, traced: Node, time: Node | None = None) -> Node:
        """A traced expression with t set to `time`."""
        subject = Quantity(View(restart=self.restart), "")
        node = self._expression(traced, Site(subject, [time] if time else [], Mode.SCHEDULED))
        self._complete()
        return node

    def add_measure(self, traced: Node) -> None:
        self.model.measures.append(self.lower(traced))

    def add_path(self, traced: Node) -> None:
        """No step starts at the end of the span, so the value there is a measure."""
        self.model.paths.append(self.lower(traced, self.step))
        self.model.measures.append(self.lower(traced, self.steps))

    def at(self, base: Node | None, offset: float) -> Node:
        return self.graph.make("add", base, offset) if base else self.graph.const(offset)

    def finish(self) -> Model:
        """Give a start to each carry that reaches outside the span and is read there."""
        model, started = self.model, set[Node]()
        while wanted := [each for each in carries_read_outside(model) if each not in started]:
            for carry in wanted:
                start = self._scheduled(carry.value[1], self._start_time(carry))
                model.carries[carry] = model.carries[carry]._replace(start=start)
                self._complete()
            started.update(wanted)
        for members in components(model.roots, model.inputs):
            carries = [node for node in members if node.op == "carry"]
            is_knot = len({node.value[0] for node in carries}) > 1
            if carries and (is_knot or any(node.op in REDUCTIONS for node in members)):
                raise Unscheduled(carries[0].value[1])
        return model

    def _lower_span(self) -> None:
        """The span is worked out ahead of the projection, which then reads it as given."""
        site = Site(Quantity(View(restart=self.restart), ""), [], Mode.SPAN)
        names = [site.quantity._replace(name=name) for name in SPAN]
        first, steps, phase, *rules = (
            self._value(quantity, [], site, lambda: self.graph.true)
            for quantity in [*names, *([] if self.restart else self.trace.rules)]
        )
        self.model.span = [self.graph.after(steps, *rules), first, phase]
        self._complete()
        if any(node.op == "series" for node in self.model.nodes()):
            raise FormulaError(
                "term_months and rules are worked out before the projection, so they cannot read "
                "a Rebase. Raise InvalidPolicy from the formula concerned."
            )
        given = self.graph.node("first_step"), self.steps, self.graph.node("phase")
        self._span = dict(zip(SPAN, given, strict=True))
        self._values.clear()

    def _complete(self) -> None:
        """What a carry hands on, and a called formula's body, wait so that recursion can end."""
        while self._unfinished:
            node = self._unfinished.pop()
            if node.op == "call":
                self.model.functions[node.value] = self._function(node.value)
                continue
            direction, quantity, offset = node.value
            following = offset + (1 if direction == Direction.FORWARD else -1)
            is_edge = offset == (0 if direction == Direction.FORWARD else 1)
            start = (
                self._scheduled(quantity, self._start_time(node)) if is_edge else self.graph.zero
            )
            value = self._scheduled(quantity, self.at(self.step, following))
            self.model.carries[node] = Carry(start, value)

    def _start_time(self, carry: Node) -> Node:
        direction, _, offset = carry.value
        return (
            self.at(None, offset)
            if direction == Direction.FORWARD
            else self.at(self.steps, offset - 1)
        )

    def _scheduled(self, quantity: Quantity, time: Node) -> Node:
        site = Site(quantity, [], Mode.SCHEDULED)
        return self._value(quantity, [time], site, lambda: self.graph.true)

    def _function(self, callee: Callee) -> Node:
        arguments = [
            self.graph.node("t", value=number, facts=Facts(whole))
            for number, whole in enumerate(callee.whole)
        ]
        body = self.trace.formulas[callee.quantity]
        return self._expression(body, Site(callee.quantity, arguments, Mode.CALLED))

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
            return self._value(
                traced.value, arguments, site, lambda: self._guard(traced.args[-1], site)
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
            return site.arguments[traced.value]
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
        return self._value(steps, [], site, lambda: self._guard(self.trace.graph.true, site))

    def _as_total(self, result: Node, site: Site) -> Node | None:
        """A loop that only adds up over all the steps is a total, which needs no calls."""
        loop = result.args[0]
        term = term_of_total(self.trace.graph, loop, result.value, self.restart)
        if term is None or not self._can_run_in_a_pass(term, loop.value, site):
            return None
        each_step = self._at_each_step(term, loop.value, site)
        return self.graph.remake(self.graph.node("total", each_step), [each_step])

    def _value(
        self, quantity: Quantity, arguments: list[Node], site: Site, guard: Callable[[], Node]
    ) -> Node:
        if quantity.view.restart not in ("", self.restart):
            return self.graph.node("restart", value=quantity)
        if quantity in self._shared:
            quantity = quantity.on_experience()
        if quantity.name in self._span and quantity.view.restart == self.restart:
            return self._span[quantity.name]
        recursions, mode = self._recursions, site.mode
        is_stateful, has_scope = quantity in recursions.stateful, any(a.scope for a in arguments)
        if not has_scope and not (is_stateful and (arguments or quantity in recursions.circles)):
            mode = Mode.SCHEDULED if self._span else Mode.SPAN  # it is the same for every call
        if quantity in recursions.on_demand:
            found = None
        elif not is_stateful:
            found = self._written_out(quantity, arguments, mode)
        elif mode is Mode.SCHEDULED and not has_scope:
            found = self._in_a_pass(quantity, arguments)
        else:
            found = (
                self._written_out(quantity, [], mode)
                if mode is Mode.SPAN and not arguments
                else None
            )
        # Python works out the arguments even if the formula does not use them.
        return self.graph.after(found or self._call(quantity, arguments, guard()), *arguments)

    def _call(self, quantity: Quantity, arguments: list[Node], guard: Node) -> Node:
        callee = Callee(quantity, tuple(each.whole for each in arguments), not self._span)
        call = self.graph.node("call", guard, *arguments, value=callee)
        if callee not in self.model.functions:
            self.model.functions[callee] = self.graph.zero
            self._unfinished.append(call)
        return call

    def _written_out(self, quantity: Quantity, arguments: list[Node], mode: Mode) -> Node | None:
        key = (quantity, mode, *arguments)
        if key in self._values:
            if self._values[key] is None:
                raise Unscheduled(quantity)
            return self._values[key]
        self._copies[quantity] += 1
        if self._recursions.depths[quantity] > _LONG_CHAIN or quantity in self._recursions.circles:
            if (
                self._copies[quantity] > _MOST_COPIES
                and quantity not in self._recursions.directions
            ):
                return None
        self._values[key] = None
        shift = max([0, *(argument.scope.bit_length() - 1 for argument in arguments)])
        site = Site(quantity, arguments, mode, shift)
        value = self._values[key] = self._expression(self.trace.formulas[quantity], site)
        return value

    def _in_a_pass(self, quantity: Quantity, arguments: list[Node]) -> Node | None:
        direction = self._recursions.directions.get(quantity)
        if direction is None:
            return self._written_out(quantity, arguments, Mode.SCHEDULED)
        base, offset = split_offset(arguments[0])
        if offset % 1 or abs(offset) > LONGEST_LAG + 1 or base not in (None, self.step, self.steps):
            return None
        if base is not self.step:
            return self._at_an_end(quantity, direction, base, offset)
        if direction == Direction.BACKWARD:
            is_carried = offset > 0
        else:
            is_carried = offset < 0 or (offset == 0 and self._recursions.only_looks_back(quantity))
        if not is_carried:
            return self._written_out(quantity, arguments, Mode.SCHEDULED)
        carry = self.graph.node("carry", value=(direction, quantity, offset))
        if carry not in self.model.carries:
            self.model.carries[carry] = Carry(carry, carry)
            self._unfinished.append(carry)
        return carry

    def _at_an_end(
        self, quantity: Quantity, direction: Direction, base: Node | None, offset: float
    ) -> Node | None:
        """Where a recursion starts it is written out. Where it ends, its carry holds it."""
        is_forward, time = direction == Direction.FORWARD, [self.at(base, offset)]
        if (base is None) == is_forward:
            is_beyond = offset < 0 if is_forward else offset > 0
            if not is_beyond:
                return (
                    self._written_out(quantity, time, Mode.SCHEDULED) if abs(offset) < 2 else None
                )
            if quantity in self._outside:
                return None
            self._outside.add(quantity)
            value = self._written_out(quantity, time, Mode.SCHEDULED)
            self._outside.remove(quantity)
            return value
        last = self._in_a_pass(quantity, [self.at(self.step, offset + (not is_forward))])
        if last and last.op == "carry" and last.value[1] == quantity:
            return self.graph.node("final", last)
        return self._written_out(quantity, time, Mode.SCHEDULED)

    def _from_series(self, start: Node, time: Node) -> Node:
        """A policy's values for the times 0 to `steps` lie among the tables, from `start` on."""
        make = self.graph.make
        cell = self.graph.node("cell", start, make("clamp", time, self.steps))
        inside = make("and", make("le", 0, time), make("le", time, self.steps))
        inside = make("and", inside, make("eq", make("floor", time), time))
        return make("select", inside, cell, self.graph.fail("outside the projection"))
