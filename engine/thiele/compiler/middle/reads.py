"""What a read of a formula becomes.

- The formula, written out in place.
- A carry, if it is a regular recursion read near the present step.
- A call, otherwise. That is always right, and the other two are faster.
"""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from enum import Enum

from thiele.compiler.graph.cycles import components
from thiele.compiler.graph.nodes import REDUCTIONS, Facts, Node, split_offset
from thiele.compiler.middle.model import Callee, Carry, Model
from thiele.compiler.middle.recursion import LONGEST_LAG, Direction, Recursions
from thiele.compiler.middle.starts import carries_read_outside
from thiele.language.views import Quantity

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


class Reads:
    """`body` lowers the formula of a site. Those that are `shared` are the same on every basis."""

    def __init__(
        self,
        model: Model,
        recursions: Recursions,
        shared: set[Quantity],
        body: Callable[[Site], Node],
    ) -> None:
        self._model, self._recursions, self._shared, self._body = model, recursions, shared, body
        self._graph = graph = model.graph
        self._step, self._steps = graph.node("step"), graph.node("steps")
        self._values: dict[tuple[Quantity, Mode, tuple[Node, ...]], Node | None] = {}
        self._copies: Counter[Quantity] = Counter()
        self._unfinished: list[Node] = []  # carries and calls
        self._outside: set[Quantity] = set()  # being written out beyond their starting end
        self._span: dict[str, Node] = {}

    def take_as_given(self, span: dict[str, Node]) -> None:
        """From now on, these formulas have been worked out ahead of the projection."""
        self._span = span
        self._values.clear()

    def value(
        self, quantity: Quantity, arguments: list[Node], mode: Mode, guard: Callable[[], Node]
    ) -> Node:
        recursions = self._recursions
        if quantity.view.restart not in ("", recursions.restart):
            return self._graph.node("restart", value=quantity)
        if quantity in self._shared:
            quantity = quantity.on_experience()
        if quantity.name in self._span and quantity.view.restart == recursions.restart:
            return self._span[quantity.name]
        is_stateful, has_scope = quantity in recursions.stateful, any(a.scope for a in arguments)
        if not has_scope and not (is_stateful and (arguments or quantity in recursions.circles)):
            mode = Mode.SCHEDULED if self._span else Mode.SPAN  # it is the same for every call
        found = None
        if quantity not in recursions.on_demand:
            if not is_stateful or (mode is Mode.SPAN and not arguments):
                found = self._written_out(quantity, arguments, mode)
            elif mode is Mode.SCHEDULED and not has_scope:
                found = self._in_a_pass(quantity, arguments)
        # Python works out the arguments even if the formula does not use them.
        return self._graph.after(found or self._call(quantity, arguments, guard()), *arguments)

    def complete(self) -> None:
        """What a carry hands on, and a called formula's body, wait so that recursion can end."""
        graph = self._graph
        while self._unfinished:
            node = self._unfinished.pop()
            if node.op == "call":
                self._model.functions[node.value] = self._function(node.value)
                continue
            direction, quantity, offset = node.value
            is_forward = direction == Direction.FORWARD
            start = self._start(node) if offset == (not is_forward) else graph.zero
            following = self._at(self._step, offset + (1 if is_forward else -1))
            self._model.carries[node] = Carry(start, self._scheduled(quantity, following))

    def finish(self) -> None:
        """Give a start to each carry that reaches outside the span and is read there."""
        model, started = self._model, set[Node]()
        while wanted := [each for each in carries_read_outside(model) if each not in started]:
            for carry in wanted:
                model.carries[carry] = model.carries[carry]._replace(start=self._start(carry))
                self.complete()
            started.update(wanted)
        for members in components(model.roots, model.inputs):
            carries = [node for node in members if node.op == "carry"]
            is_knot = len({node.value[0] for node in carries}) > 1
            if carries and (is_knot or any(node.op in REDUCTIONS for node in members)):
                raise Unscheduled(carries[0].value[1])

    def _at(self, base: Node | None, offset: float) -> Node:
        return self._graph.make("add", base, offset) if base else self._graph.const(offset)

    def _start(self, carry: Node) -> Node:
        direction, quantity, offset = carry.value
        if direction == Direction.FORWARD:
            return self._scheduled(quantity, self._at(None, offset))
        return self._scheduled(quantity, self._at(self._steps, offset - 1))

    def _scheduled(self, quantity: Quantity, time: Node) -> Node:
        return self.value(quantity, [time], Mode.SCHEDULED, lambda: self._graph.true)

    def _function(self, callee: Callee) -> Node:
        arguments = [
            self._graph.node("t", value=number, facts=Facts(whole))
            for number, whole in enumerate(callee.whole)
        ]
        return self._body(Site(callee.quantity, arguments, Mode.CALLED))

    def _call(self, quantity: Quantity, arguments: list[Node], guard: Node) -> Node:
        callee = Callee(quantity, tuple(each.whole for each in arguments), not self._span)
        call = self._graph.node("call", guard, *arguments, value=callee)
        if callee not in self._model.functions:
            self._model.functions[callee] = self._graph.zero
            self._unfinished.append(call)
        return call

    def _written_out(
        self, quantity: Quantity, arguments: list[Node], mode: Mode = Mode.SCHEDULED
    ) -> Node | None:
        key, recursions = (quantity, mode, tuple(arguments)), self._recursions
        if key in self._values:
            if self._values[key] is None:
                raise Unscheduled(quantity)
            return self._values[key]
        self._copies[quantity] += 1
        is_long = recursions.depths[quantity] > _LONG_CHAIN or quantity in recursions.circles
        is_common = self._copies[quantity] > _MOST_COPIES
        if is_long and is_common and quantity not in recursions.directions:
            return None
        self._values[key] = None
        shift = max([0, *(argument.scope.bit_length() - 1 for argument in arguments)])
        value = self._values[key] = self._body(Site(quantity, arguments, mode, shift))
        return value

    def _in_a_pass(self, quantity: Quantity, arguments: list[Node]) -> Node | None:
        direction = self._recursions.directions.get(quantity)
        if direction is None:
            return self._written_out(quantity, arguments)
        base, offset = split_offset(arguments[0])
        if offset % 1 or abs(offset) > LONGEST_LAG + 1:
            return None
        if base is not self._step:
            is_an_end = base is None or base is self._steps
            return self._at_an_end(quantity, direction, base, offset) if is_an_end else None
        if direction == Direction.BACKWARD:
            is_carried = offset > 0
        else:
            is_carried = offset < 0 or (offset == 0 and self._recursions.only_looks_back(quantity))
        if not is_carried:
            return self._written_out(quantity, arguments)
        carry = self._graph.node("carry", value=(direction, quantity, offset))
        if carry not in self._model.carries:
            self._model.carries[carry] = Carry(carry, carry)
            self._unfinished.append(carry)
        return carry

    def _at_an_end(
        self, quantity: Quantity, direction: Direction, base: Node | None, offset: float
    ) -> Node | None:
        """Where a recursion starts it is written out. Where it ends, its carry holds it."""
        is_forward, time = direction == Direction.FORWARD, [self._at(base, offset)]
        if (base is None) == is_forward:
            is_beyond = offset < 0 if is_forward else offset > 0
            if not is_beyond:
                return self._written_out(quantity, time) if abs(offset) < 2 else None
            if quantity in self._outside:
                return None
            self._outside.add(quantity)
            value = self._written_out(quantity, time)
            self._outside.remove(quantity)
            return value
        last = self._in_a_pass(quantity, [self._at(self._step, offset + (not is_forward))])
        if last and last.op == "carry" and last.value[1] == quantity:
            return self._graph.node("final", last)
        return self._written_out(quantity, time)
