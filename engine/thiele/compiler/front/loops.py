"""A loop that stays a loop: its body is interpreted once, for any turn.

Whatever a turn changes becomes a variable of the loop. That is found by trial, since a turn that
starts with a variable in place of a constant can reach other branches.
"""

from collections import Counter
from collections.abc import Callable, Container, Iterator
from dataclasses import dataclass
from typing import Any

from thiele.compiler.front.machine import Exit, Machine, PathEnded
from thiele.compiler.front.records import recorded
from thiele.compiler.front.shapes import (
    Shape,
    Shapeless,
    decode,
    encode,
    joined,
    joined_in_place,
    shape_of,
    wholeness,
)
from thiele.compiler.front.state import Path, State, join
from thiele.compiler.front.tracked import Tracked
from thiele.compiler.front.values import (
    FLOAT,
    INT,
    LAST,
    UNBOUND,
    Earlier,
    Generator,
    Items,
    Number,
    Ref,
    Refusal,
    Run,
    Unusable,
    held_by,
    without_unbound,
)
from thiele.compiler.graph.nodes import Facts, Node

_MOST_TRIALS = 40
_EARLIER = Earlier()
_UNKNOWN_LAST = Unusable("which item of this list is the last varies. Keep it in a variable.")
_PASS_ERRORS_ON = ("add", "sub", "mul", "div", "min", "max", "neg", "abs", "after")


@dataclass
class _Turn:
    """How one turn ended: the state in which the loop goes on, if any, and its other exits."""

    opening: Tracked
    ends: list[Exit]


class CompiledLoop:
    """`turn` interprets the body for an index, which counts from `start` to below `stop`."""

    def __init__(self, machine: Machine, start: Node, stop: Node, turn: Callable[[Number], None]):
        self.machine, self.graph, self.entry = machine, machine.graph, machine.state
        self.start, self.stop, self.turn, self.level = start, stop, turn, machine.level + 1
        self.shapes: dict[Any, Shape] = {}
        self.growing: dict[Ref, None] = {}  # lists that each turn only adds to
        self.lost: dict[Any, Unusable] = {}  # variables that no row of numbers can hold
        self.has_twins = False  # a turn can leave two names on an object that it has made

    def run(self) -> None:
        """Leaves the state in which the loop has run out, and adds its other exits."""
        for _ in range(_MOST_TRIALS):
            turn = self._try_a_turn()
            before = self._knowledge()
            for end in turn.ends:
                if end.owner is not None:
                    self._learn(turn.opening, end)
            if before == self._knowledge():
                return self._finish(turn)
        raise Refusal("the variables of this loop never settle into one form. Simplify it.")

    def _knowledge(self) -> tuple[Any, ...]:
        return dict(self.shapes), len(self.growing), len(self.lost), self.has_twins

    def _variables(self, op: str, *loop: Node) -> Iterator[Node]:
        """Variable 0 says how a turn ended, so those of the shapes start at 1."""
        flags = [each for shape in self.shapes.values() for each in wholeness(shape)]
        for number, is_whole in enumerate(flags, 1):
            value = number if loop else (self.level, number)
            yield self.graph.node(op, *loop, value=value, facts=Facts(is_whole))

    def _state(self, path: Path, row: Iterator[Node], unchecked: Tracked) -> State:
        state = self.machine.state = State(path, self.entry.variables.fork(), unchecked)
        for key, shape in self.shapes.items():
            value = decode(self.machine, shape, row, frozen=self.has_twins)
            if type(key) is Ref:
                value = state.variables.remove(value)
                value = self.entry.variables[key].holding(value) if self._has_gaps(key) else value
            state.variables[key] = value
        state.variables.assign(self.lost)
        return state

    def _try_a_turn(self) -> _Turn:
        machine, graph = self.machine, self.graph
        path = Path(None, graph.node("active", value=self.level))
        state = self._state(path, self._variables("variable"), Tracked())
        state.variables.assign({ref: Items([_EARLIER]) for ref in self.growing})
        stacked = [value for stack in machine.stacks for value in stack]
        opening, mark, ends = state.variables.fork(), len(machine.exits), []
        machine.level = self.level
        try:
            self.turn(Number(graph.node("index", value=self.level), INT))
            machine.state.stack = ()
            ends.append(Exit(self, None, machine.state))
        except PathEnded:
            pass
        finally:
            machine.level -= 1
            ends += machine.exits[mark:]
            del machine.exits[mark:]
        for end in ends:
            for position, value in enumerate(end.state.stack if end.owner else ()):
                if not any(value is each for each in stacked):
                    end.state.variables[self, end.target, position] = value
        return _Turn(opening, ends)

    def _learn(self, opening: Tracked, end: Exit) -> None:
        variables = end.state.variables
        for key in opening.fork().meet(variables):
            value = variables.get(key, UNBOUND)
            if value is opening.get(key, UNBOUND) or key in self.lost or self._is_local(key):
                continue
            if key not in variables or (type(key) is Ref and self._grows(key, opening[key], value)):
                continue
            try:
                first = self.shapes.get(key) or self._first_shape(key)
                both = joined_in_place if type(key) is Ref else joined
                self.shapes[key] = both(first, self._shape(key, value, end.state))
            except Shapeless as problem:
                self.shapes.pop(key, None)
                self.lost[key] = Unusable(
                    f"this changes in a loop whose length varies, and {problem}. Pass only "
                    "numbers, texts and lists of one length from turn to turn."
                )
                if str(problem).endswith("."):  # it is a reason with a remedy of its own
                    self.lost[key] = Unusable(str(problem))
        held = [variables.get(key) for key in self.shapes]
        names = _count_names(held, variables, self.entry.variables)
        self.has_twins |= any(n > 1 for ref, n in names.items() if ref not in self.entry.variables)
        self.has_twins |= any(self._entries(r, end.state) is not variables[r] for r in self.growing)

    def _entries(self, ref: Ref, state: State) -> Any:
        return recorded(state.variables[ref], state, self.entry.variables)

    def _shape(self, key: Any, value: Any, state: State) -> Shape:
        """An object from before the loop stays itself, whichever variable comes to hold it."""
        return shape_of(*self._whole(key, value, state), _Others(self.entry.variables, key))

    def _has_gaps(self, key: Any) -> bool:
        entries = self.entry.variables[key] if type(key) is Ref else None
        return type(entries) is Items and any(entries.conditions or ())

    def _whole(self, key: Any, value: Any, state: State) -> tuple[Any, State]:
        """No turn changes which items of a list are there, so only their values are carried."""
        if self._has_gaps(key) and type(entries := state.variables[key]) is Items:
            if not entries.is_as_long_as(self.entry.variables[key]):
                raise Shapeless("the length of this list varies")
            state = state.on(state.path)
            state.variables[key] = Items(entries.bare)
        return _named(key, value), state

    def _first_shape(self, key: Any) -> Shape:
        """An object that has no other name can be taken for its contents."""
        variables, value = self.entry.variables, self._first(key)
        if type(key) is Ref or not _count_names([value], variables):
            return self._shape(key, value, self.entry)
        stacked = [each for stack in self.machine.stacks for each in stack]
        names = _count_names(
            [*stacked, *(v for k, v in variables.items() if type(k) is tuple)], variables
        )
        return shape_of(value, self.entry, {ref for ref, count in names.items() if count > 1})

    def _is_local(self, key: Any) -> bool:
        """Whether it belongs to an object or a call that the turn itself has made."""
        owner = key[0] if type(key) is tuple else key
        if type(owner) is Ref or type(key) is Generator:
            return owner not in self.entry.variables
        return owner is not self and getattr(owner, "level", 0) >= self.level

    def _first(self, key: Any) -> Any:
        return _named(key, self.entry.variables.get(key, UNBOUND))

    def _grows(self, ref: Ref, before: Any, after: Any) -> bool:
        if type(before) is not Items or type(after) is not Items:
            return False
        if len(after) == len(before) and (after.are_certain or after.is_as_long_as(before)):
            return False
        self.shapes.pop(ref, None)
        if len(after) < len(before) or any(a is not b for a, b in zip(after, before, strict=False)):
            raise Refusal(
                "this loop changes the length of a list other than by adding to its end. Give a "
                "formula a second argument for the position, as in sick(self, t, months)."
            )
        if ref not in self.growing and before[:1] != (_EARLIER,):
            is_known = before and Items(before[-1:]).are_certain
            self.entry.variables[ref, LAST] = (
                before[-1] if is_known else UNBOUND if not before else _UNKNOWN_LAST
            )
        self.growing[ref] = None
        return True

    def _row(self, state: State, opening: dict[Any, Any]) -> Iterator[Node]:
        for key, shape in self.shapes.items():
            value = state.variables.get(key, opening.get(key, UNBOUND))
            yield from encode(self.graph, shape, *self._whole(key, value, state))

    def _finish(self, turn: _Turn) -> None:
        machine, graph = self.machine, self.graph
        targets = {(e.owner, e.target): e for e in turn.ends if e.owner not in (self, None)}
        codes = {target: graph.const(number) for number, target in enumerate(targets, 1)}
        variables, states = list(self._variables("variable")), []
        for end in turn.ends:
            code = codes.get((end.owner, end.target), graph.zero)
            if end.owner is None:
                row = [graph.fail(end.target), *variables]
            else:
                row = [code, *self._row(end.state, turn.opening)]
            values = Tracked({(n,): Number(node, FLOAT) for n, node in enumerate(row)})
            for ref in self.growing:
                values[ref] = self._entries(ref, end.state) if end.owner else turn.opening[ref]
            states.append(State(end.state.path, values, end.state.unchecked))
        if not states:  # each turn waits on a guess, so all that is known is a loop of no turns
            return machine.resume([] if self.stop.endless else [self.entry])
        last = join(graph, states)
        nexts = [last.variables[number,].node for number in range(len(variables) + 1)]
        # An error in a running total stays there. Any other must end the loop.
        keeping = [
            number
            for number, (variable, value) in enumerate(zip(variables, nexts[1:], strict=True), 1)
            if value in last.unchecked and _keeps_errors(value, variable)
        ]
        kept = {nexts[number] for number in keeping}
        nexts[0] = graph.after(nexts[0], *(node for node in last.unchecked if node not in kept))
        firsts = [graph.zero, *self._row(self.entry, {})]
        guard = self.entry.path.guard(graph)
        loop = graph.node("loop", guard, self.start, self.stop, *firsts, *nexts, value=self.level)
        results = list(self._variables("result", loop))
        state = self._state(self.entry.path, iter(results), self.entry.unchecked)
        for ref in self.growing:
            added = Run(loop, Items(last.variables[ref][1:]))
            state.variables[ref] = Items([*self.entry.variables[ref], added])
        for end in turn.ends:
            used = turn.opening.fork().meet(end.state.variables)
            state.variables.assign({key: None for key in used if type(key) is Generator})
        state.unchecked.assign({results[number - 1]: None for number in keeping})
        ending = graph.node("result", loop, value=0, facts=Facts(True))
        if nexts[0].fallible:
            machine.note(ending)
        return self._leave(ending, codes, turn.ends)

    def _leave(self, ending: Node, codes: dict[Any, Node], ends: list[Exit]) -> None:
        machine = self.machine
        for number, (target, code) in enumerate(codes.items(), 1):
            is_sure = self.stop.endless and number == len(codes)  # a `while` ends in no other way
            condition = self.graph.true if is_sure else self.graph.make("eq", ending, code)
            left, rest = machine.part(condition)
            assert left
            own = [end.state for end in ends if (end.owner, end.target) == target]
            for key in self.shapes:
                if not any(_may_be_unbound(state.variables.get(key, UNBOUND)) for state in own):
                    left.variables[key] = without_unbound(left.variables[key])
            left.stack = tuple(
                left.variables.remove((self, target[1], position), value)
                for position, value in enumerate(own[0].stack)
            )
            machine.exits.append(Exit(target[0], target[1], left))
            if rest is None:
                raise PathEnded
            machine.state = rest
        if self.stop.endless:
            machine.note(ending)
            machine.fail()


@dataclass
class _Others:
    """The objects of a state, apart from one."""

    variables: Tracked
    key: Any

    def __contains__(self, ref: object) -> bool:
        return ref is not self.key and ref in self.variables


def _count_names(values: list[Any], variables: Tracked, known: Container[Ref] = ()) -> Counter[Ref]:
    """How often each object is met among these values. Those in `known` are not looked into."""
    names, waiting = Counter[Ref](), list(values)
    while waiting:
        value = waiting.pop()
        if type(value) is not Ref:
            waiting += held_by(value)
            continue
        names[value] += 1
        if names[value] == 1 and value not in known:
            waiting.append(variables.get(value))
    return names


def _may_be_unbound(value: Any) -> bool:
    return value is UNBOUND or without_unbound(value) is not value


def _named(key: Any, value: Any) -> Any:
    """An object's shape is that of its contents."""
    return key if type(key) is Ref else value


def _keeps_errors(value: Node, variable: Node, depth: int = 0) -> bool:
    """Whether a variable's next value fails whenever its present one has."""
    if value is variable or value.op == "fail":
        return True
    if depth > 20 or not value.scope & variable.scope:
        return False
    if value.op == "select":
        return all(_keeps_errors(arg, variable, depth + 1) for arg in value.args[1:])
    return value.op in _PASS_ERRORS_ON and any(
        _keeps_errors(arg, variable, depth + 4) for arg in value.args
    )
