"""The core of the interpreter: the present state, and parting and joining it at conditions."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from enum import Enum
from functools import partial
from typing import Any, NamedTuple, NoReturn, Protocol

from thiele.compiler.front.state import Path, State, condition_node, join, number_node, text_node
from thiele.compiler.front.tracked import Tracked
from thiele.compiler.front.values import (
    INT,
    TRUTHS,
    WHOLE,
    Either,
    Fault,
    Items,
    Kinds,
    Mismatch,
    Number,
    Ref,
    Refusal,
    Text,
    Unusable,
    is_nan,
)
from thiele.compiler.front.world import World
from thiele.compiler.graph.graph import Graph
from thiele.compiler.graph.nodes import Node
from thiele.errors import InvalidPolicy

Body = Callable[[Any], None]
RESULT = ("result",)
_FEW_NUMBERS = 200


class PathEnded(BaseException):
    """Nothing follows on this path. Where it led, if anywhere, is among the exits."""


class Exit(NamedTuple):
    """A path that has left what is being run, on its way to a `target` that its `owner` knows.

    Without an owner it has failed, and the target is the line.
    """

    owner: Any
    target: Any
    state: State


class Host(Protocol):
    """What the machines of all formulas share."""

    graph: Graph
    world: World
    longest_unrolled: int

    has_kept_a_loop: bool  # of fixed length, which could have been written out
    changed_at: set[str]  # lines that make an object which a formula goes on to change

    bodies: dict[Any, Node]  # of the formulas that have been interpreted
    reaches: dict[Node, Any]  # how large whole numbers are expected to get

    def ask_for_texts(self, columns: Iterable[str]) -> NoReturn: ...
    def unknown(self, key: Hashable, reason: str) -> Node:
        """A condition that no kernel can test. It is refused if a result depends on it."""

    def ask_to_change(self, value: Any) -> None:
        """Start again if Python made it for a formula. Next time the interpreter will."""


class Machine(ABC):
    def __init__(self, host: Host) -> None:
        self.host, self.graph, self.world = host, host.graph, host.world
        self.state = State(Path(None, self.graph.true), Tracked(), Tracked())
        self.exits: list[Exit] = []
        self.stacks: list[Sequence[Any]] = []  # what lay on the stack as each open loop began
        self.level = 0  # of compiled loops
        self.attempts = 0  # while there are any, a refusal leads to another way being tried
        self.is_doomed = False  # an error is being worded, so its text does not matter
        self._excludes: dict[Node, set[Node]] = {}  # the alternatives that each test rules out

    @abstractmethod
    def call(self, function: Any, /, *arguments: Any, **keywords: Any) -> Any: ...
    @abstractmethod
    def attribute(self, owner: Any, name: str) -> Any: ...
    @abstractmethod
    def iterate(self, iterable: Any, body: Body) -> None:
        """Run `body` for each item. It ends the path, or leaves the state for the next."""

    @property
    @abstractmethod
    def place(self) -> str: ...

    @property
    def guard(self) -> Node:
        return self.state.path.guard(self.graph)

    def note(self, node: Node) -> Node:
        """Python works this out here, so its error counts."""
        while node.op == "after" and not node.args[0].fallible:
            node, check = node.args
            self.state.unchecked[check] = None
        if node.fallible:
            self.state.unchecked[node] = None
        return node

    def number(self, node: Node, kinds: Kinds, *used: Any) -> Any:
        """The result of an operation, which fails if any of the values `used` does."""
        for value in used:
            if type(value) in (Number, Text):
                self.state.unchecked.remove(value.node)
        node = self.note(node)
        is_constant = node.op in ("const", "truth") and len(kinds) == 1
        if is_constant and not (node.endless and kinds <= WHOLE):
            return next(iter(kinds))(node.value)
        return Number(node, kinds)

    def apply(self, op: str, kinds: Kinds, *operands: Any) -> Any:
        if any(map(is_nan, operands)) and not kinds <= WHOLE:
            return math.nan
        nodes = [number_node(self.graph, operand) for operand in operands]
        return self.number(self.graph.make(op, *nodes), kinds, *operands)

    def fail(self) -> NoReturn:
        self.leave(None, self.place)

    def leave(self, owner: Any, target: Any) -> NoReturn:
        self.exits.append(Exit(owner, target, self.state))
        raise PathEnded

    def fail_if(self, condition: Node) -> None:
        if condition is self.graph.true:
            self.fail()
        self.note(self.graph.make("select", condition, self.graph.fail(self.place), 0))

    def take_exits(self, start: int, owner: Any) -> list[Exit]:
        """Those of one owner, among the exits since there were `start` of them."""
        taken = [each for each in self.exits[start:] if each.owner is owner]
        self.exits[start:] = [each for each in self.exits[start:] if each.owner is not owner]
        return taken

    def part(self, condition: Node) -> tuple[State | None, State | None]:
        """The states in which a condition holds and does not. An impossible one is None."""
        state, condition = self.state, self.note(condition)
        opposite = self.graph.make("not", condition)
        known = condition.value if condition.op == "truth" else None
        if known is None:
            known = state.path.settles(condition, opposite)
            state.unchecked.remove(condition)  # it is used where the paths join
        if known is not None:
            return (state, None) if known else (None, state)
        yes = state.on(Path(state.path, condition))
        state.path = Path(state.path, opposite)
        return yes, state

    def resume(self, states: list[State]) -> None:
        if not states:
            raise PathEnded
        self.state = join(self.graph, states)

    def cases(self, cases: Sequence[tuple[Node, Callable[[], Any]]]) -> Any:
        """As `if`, `elif` and `else`: the last condition is not tested."""
        ends, rest = [], self.state
        for number, (condition, work) in enumerate(cases, 1):
            self.state = rest
            yes, no = self.part(condition) if number < len(cases) else (rest, None)
            if yes:
                self.state = yes
                try:
                    result = work()
                    self.state.variables[RESULT] = result
                    ends.append(self.state)
                except PathEnded:
                    pass
            if no is None:
                break
            rest = no
        self.resume(ends)
        return self.state.variables.remove(RESULT)

    def alternatives(self, value: Any) -> Sequence[tuple[Node, Any]] | None:
        """Each value that it can take, with its condition; None if they cannot be listed."""
        graph = self.graph
        if type(value) is Either:
            return value.alternatives
        if type(value) is Text:
            if value.columns:
                self.host.ask_for_texts(value.columns)
            return [(graph.make("eq", value.node, text_node(graph, o)), o) for o in value.options]
        if type(value) is Number and value.kinds <= TRUTHS:
            return [(condition_node(graph, value), True), (graph.true, False)]
        if type(value) is not Number:
            return None
        options = _options(value)
        return [(graph.make("eq", value.node, float(each)), each) for each in options] or None

    def count_alternatives(self, value: Number | Text | Either) -> int:
        """0 if they cannot be listed. Free text counts as 1 until its values are known."""
        if isinstance(value, Number):
            return 2 if value.kinds <= TRUTHS else len(_options(value))
        return len(value.alternatives if isinstance(value, Either) else value.options) or 1

    def narrowed(self, value: Either) -> Any:
        """Without the alternatives that this path rules out, as `if x is not None` does."""
        possible, holding = [], self.state.path.recent()
        excluded = {self.graph.false}.union(*(self._excludes.get(each, ()) for each in holding))
        for condition, each in value.alternatives:
            if condition in holding:
                return each
            if condition not in excluded and self.graph.make("not", condition) not in holding:
                possible.append((condition, each))
        if len(possible) == 1:
            return possible[0][1]
        return Either(tuple(possible)) if 0 < len(possible) < len(value.alternatives) else value

    def for_each(self, value: Any, work: Callable[[Any], Any]) -> Any:
        """Work on each alternative. One that the work does not suit fails, as in Python."""

        answers: dict[bool, set[Node]] = {True: set(), False: set()}

        def attempt(condition: Node, each: Any) -> Any:
            try:
                result = work(each)
            except (InvalidPolicy, Fault, Mismatch):
                self.fail()
            if type(result) is bool and type(value) is Either:
                answers[result].add(condition)
            return result

        alternatives = self.alternatives(value)
        assert alternatives is not None
        result = self.cases([(when, partial(attempt, when, each)) for when, each in alternatives])
        if type(result) is Number and result.node.is_condition:
            for test, answer in ((result.node, False), (self.graph.make("not", result.node), True)):
                self._excludes.setdefault(test, set()).update(answers[answer])
        return result

    def plain(self, value: Any) -> Any:
        """A value that is to become one node: NaN is an error, and an Enum is its value."""
        if type(usable(value)) is Either:
            return self.for_each(value, self.plain)
        if is_nan(value):
            self.fail()
        return value.value if isinstance(value, Enum) and isinstance(value, int | str) else value

    def new(self, kind: type, contents: Any, *, frozen: bool = False) -> Ref:
        self.state.variables[ref := Ref(kind, frozen)] = contents
        return ref

    def new_list(self, entries: Iterable[Any] = ()) -> Ref:
        return self.new(list, Items(entries))

    def contents(self, ref: Ref) -> Any:
        return usable(self.state.variables[ref])

    def change(self, ref: Ref, contents: Items | Mapping[Any, Any]) -> None:
        if ref.frozen:
            raise Refusal(
                "this may be known by another name too, so it cannot be changed here. Change a "
                "copy of it."
            )
        self.state.variables[ref] = contents


def usable(value: Any) -> Any:
    if type(value) is Unusable:
        raise Refusal(value.reason)
    return value


def _options(value: Number) -> Sequence[Any]:
    node = value.node
    if not value.options and value.kinds == INT and 0 <= node.high - node.low < _FEW_NUMBERS:
        return range(math.ceil(node.low), math.floor(node.high) + 1)
    return value.options or ()
