"""Named formulas to one loop: reads are written out in place, and recursions become carries."""

from thiele.compiler.graph import REDUCTIONS, Graph, Node, Pace, reachable, split_offset
from thiele.compiler.model import Carry, Model
from thiele.compiler.recursion import Direction, Recursion, find_recursions, same_on_every_basis
from thiele.compiler.trace import Trace
from thiele.errors import FormulaError
from thiele.language.evaluator import no_starting_value
from thiele.language.scope import SPAN
from thiele.language.views import Quantity, View

_NO_START, _OUTSIDE = "no starting value", "outside the projection"
_LONGEST_LAG = 120
_DEEPEST_NESTING = 200


def _wandering_time(quantity: Quantity, place: str) -> FormulaError:
    return FormulaError(
        f"{place}: {quantity} is recursive, so it can be read at t plus or minus a whole number "
        f"up to {_LONGEST_LAG}, or at a time that does not depend on t. To keep an earlier value, "
        "write a formula that carries it forward."
    )


class Lowering:
    """Builds the Model of one span: the usual one, or that of a Restart."""

    def __init__(self, trace: Trace, restart: str = "") -> None:
        self.trace, self.restart = trace, restart
        self.graph = graph = Graph()
        self.model = Model(graph)
        self.step, self.steps = graph.node("step"), graph.node("steps")
        self._recursions = find_recursions(trace)
        self._shared = same_on_every_basis(trace)
        self._known: dict[tuple[Node, Node | None], Node] = {}
        self._open: list[tuple[Quantity, Node | None]] = []
        self._outside: list[Quantity] = []
        self._unfinished: list[tuple[Node, Quantity, Node, Node]] = []
        self._checked: set[Recursion] = set()
        self._span: dict[str, Node] = {}
        self._lower_span()

    def lower(self, traced: Node, time: Node | None = None) -> Node:
        """A traced expression with t set to `time`."""
        node = self._expression(traced, time)
        while self._unfinished:
            carry, quantity, first, following = self._unfinished.pop()
            self.model.carries[carry] = Carry(
                self._value(quantity, first), self._value(quantity, following)
            )
            self._check_start(self._recursions[quantity])
        return node

    def add_measure(self, traced: Node) -> None:
        self.model.measures.append(self.lower(traced))

    def add_path(self, traced: Node) -> None:
        """No step starts at the end of the span, so the value there is a measure."""
        self.model.paths.append(self.lower(traced, self.step))
        self.model.measures.append(self.lower(traced, self.steps))

    def at(self, base: Node | None, offset: float) -> Node:
        return self.graph.make("add", base, offset) if base else self.graph.const(offset)

    def _lower_span(self) -> None:
        """The span is worked out ahead of the projection, which then reads it as given."""
        view = View(restart=self.restart)
        first, steps, phase = (self._value(Quantity(view, name)) for name in SPAN)
        for rule in self.trace.rules if not self.restart else []:
            steps = self.graph.node("obeying", steps, self._value(rule))
        self.model.span = [steps, first, phase]
        used = {node.op for node in reachable(self.model.span, lambda node: node.args)}
        if self._unfinished or used & {*REDUCTIONS, "series"}:
            raise FormulaError(
                "term_months and rules are worked out before the projection, so they cannot read "
                "a total, a recursion or a Rebase. Raise InvalidPolicy from the formula concerned."
            )
        given = self.graph.node("first_step"), self.steps, self.graph.node("phase")
        self._span = dict(zip(SPAN, given, strict=True))
        self._known.clear()

    def _expression(self, traced: Node, time: Node | None) -> Node:
        found = self._known.get((traced, time))
        if found is None:
            found = self._translate(traced, time)
            if not self._outside:
                self._known[traced, time] = found
        return found

    def _translate(self, traced: Node, time: Node | None) -> Node:
        graph, op = self.graph, traced.op
        if op == "t":
            assert time is not None
            return time
        if op in REDUCTIONS:
            series = self._expression(traced.args[0], self.step)
            return graph.node(op, series, *(self._expression(arg, time) for arg in traced.args[1:]))
        if op in ("select", "and", "or"):
            # What cannot be reached is left alone: it may be the rest of a recursion.
            condition = self._expression(traced.args[0], time)
            if op == "select" and condition.op == "truth":
                return self._expression(traced.args[1 if condition.value else 2], time)
            if condition is {"and": graph.false, "or": graph.true}.get(op):
                return condition
        args = [self._expression(arg, time) for arg in traced.args]
        if op == "read":
            return self._value(traced.value, next(iter(args), None), self.trace.places[traced])
        if op == "look_up":
            return self._look_up(traced.value[0], traced.value[1], args)
        if op == "rebased":
            return self._from_series(graph.node("series", value=traced.value), args[0])
        return graph.remake(traced, args)

    def _value(self, quantity: Quantity, time: Node | None = None, place: str = "") -> Node:
        if quantity.view.restart not in ("", self.restart):
            return self.graph.node("restart", value=quantity)
        if quantity in self._shared:
            quantity = quantity.on_experience()
        if quantity.name in self._span and quantity.view.restart == self.restart:
            return self._span[quantity.name]
        recursion = self._recursions.get(quantity)
        if recursion is None or time is None:
            if sum(quantity == other for other, _ in self._open) > _DEEPEST_NESTING:
                raise _wandering_time(quantity, place)
            return self._inline(quantity, time)
        base, offset = split_offset(time)
        if time.pace <= Pace.FIXED:
            return self._at_fixed_time(quantity, recursion.direction, time)
        if base is not self.step or offset % 1 or abs(offset) > _LONGEST_LAG:
            raise _wandering_time(quantity, place)
        if recursion.direction == Direction.BACKWARD:
            if offset > 0:
                return self._carry(quantity, time, self.at(self.steps, offset - 1), offset - 1)
        elif offset < 0 or (offset == 0 and self._only_looks_back(quantity)):
            return self._carry(quantity, time, self.at(None, offset), offset + 1)
        return self._inline(quantity, time)

    def _only_looks_back(self, quantity: Quantity) -> bool:
        """Such a formula is best worked out a step early, beside the values that it reads."""
        reads = self.trace.reads(self.trace.formulas[quantity])
        offsets = [split_offset(read.args[0]) for read in reads if read.args]
        return all(offset < 0 for base, offset in offsets if base and base.op == "t")

    def _carry(self, quantity: Quantity, time: Node, first: Node, following: float) -> Node:
        direction = self._recursions[quantity].direction
        carry = self.graph.node("carry", value=(direction, quantity, time.id))
        if carry not in self.model.carries:
            self.model.carries[carry] = Carry(carry, carry)
            self._unfinished.append((carry, quantity, first, self.at(self.step, following)))
        return carry

    def _inline(self, quantity: Quantity, time: Node | None) -> Node:
        if (quantity, time) in self._open or sum(
            quantity == q for q, _ in self._open
        ) > _DEEPEST_NESTING:
            names = [str(name) for name, _ in self._open]
            route = " -> ".join(
                [*dict.fromkeys(names[names.index(str(quantity)) :]), str(quantity)]
            )
            raise FormulaError(
                f"{self.trace.places[quantity]}: {route} is a circle. Solve it by algebra, or "
                "read one of these formulas at t - 1."
            )
        self._open.append((quantity, time))
        node = self._expression(self.trace.formulas[quantity], time)
        self._open.pop()
        return node

    def _at_fixed_time(self, quantity: Quantity, direction: Direction, time: Node) -> Node:
        """At the ends of the span the formula is written out; between them the loop supplies it."""
        make, (base, offset) = self.graph.make, split_offset(time)
        before, after = base is None and offset <= 0, base is self.steps and offset >= 0
        starts, ends = (before, after) if direction == Direction.FORWARD else (after, before)
        if starts and offset:
            if quantity in self._outside:
                return self.graph.fail(_NO_START)
            self._outside.append(quantity)
            node = self._inline(quantity, time)
            self._outside.pop()
            return node
        if direction == Direction.FORWARD:
            carried = base is self.steps and offset in (0, -1)
            last = self._value(quantity, self.at(self.step, offset)) if carried else None
        else:
            last = self._value(quantity, self.at(self.step, 1)) if time.equals(0) else None
        if last and last.op == "carry" and last.value[1] == quantity:
            return self.graph.node("final", last)
        if starts or (ends and (after or offset)):
            return self._inline(quantity, time)
        result = self.graph.fail(_OUTSIDE)
        for edge in (self.graph.const(-1), self.steps):
            if (there := make("eq", time, edge)) is not self.graph.false:
                result = make("select", there, self._value(quantity, edge), result)
        then = make("select", make("eq", self.step, time), self._value(quantity, self.step), 0)
        return make("select", self._is_step(time, "lt"), self.graph.node("total", then), result)

    def _is_step(self, time: Node, below: str) -> Node:
        """Whether a time is whole, not negative, and "lt" or "le" the number of steps."""
        make = self.graph.make
        inside = make("and", make("le", 0, time), make(below, time, self.steps))
        return inside if time.whole else make("and", inside, make("eq", make("floor", time), time))

    def _check_start(self, recursion: Recursion) -> None:
        if recursion in self._checked:
            return
        self._checked.add(recursion)
        forward = recursion.direction == Direction.FORWARD
        first = self.graph.const(0) if forward else self.at(self.steps, -1)
        starts = [self._inline(member, first) for member in recursion.members]
        if all(start.op == "fail" and start.value == _NO_START for start in starts):
            quantity = recursion.members[-1]
            raise FormulaError(no_starting_value(quantity, self.trace.places[quantity]))

    def _from_series(self, start: Node, time: Node) -> Node:
        """A policy's values for the times 0 to `steps` lie among the tables, from `start` on."""
        make = self.graph.make
        cell = self.graph.node("cell", start, make("clamp", time, self.steps))
        return make("select", self._is_step(time, "le"), cell, self.graph.fail(_OUTSIDE))

    def _look_up(self, table: str, kinds: tuple[str, ...], keys: list[Node]) -> Node:
        """Tables have a border of NaN, so a key outside one needs no test of its own."""
        graph, make = self.graph, self.graph.make
        terms = []
        for axis, (kind, key) in enumerate(zip(kinds, keys, strict=True)):

            def setting(what: str, axis: int = axis) -> Node:
                return graph.node("setting", value=(what, table, axis), whole=True)

            if kind == "range":
                position = make("clamp", make("sub", key, setting("origin")), setting("border"))
                if not key.whole:
                    position = make("select", make("eq", make("floor", key), key), position, 0)
            else:
                directory = graph.node("offset", value=("directory", table, axis))
                position = graph.node("search", directory, setting("count"), key)
            terms.append(make("mul", position, setting("stride")) if axis else position)
        index, *rest = sorted(terms, key=lambda term: (term.pace, term.lane))
        for term in rest:
            index = make("add", index, term)
        return graph.node("cell", graph.node("offset", value=("table", table)), index)
