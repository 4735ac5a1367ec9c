"""One pass over a product's formulas: each is interpreted once, and is read by the others.

Some things are learnt only on the way, such as that a method recurs or what a recursion gives.
They are kept as Lessons, and the pass is made again until it teaches nothing new.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from types import FunctionType, NoneType
from typing import Any, NoReturn, cast

from thiele.compiler.front.interpreter import Interpreter
from thiele.compiler.front.machine import RESULT, PathEnded
from thiele.compiler.front.shapes import (
    NUMBER,
    Scalar,
    Shape,
    Shapeless,
    decode,
    encode,
    joined,
    scalar_node,
    shape_of,
    wholeness,
    widened,
)
from thiele.compiler.front.state import State, join
from thiele.compiler.front.tracked import Tracked
from thiele.compiler.front.values import (
    FLOAT,
    TRUTHS,
    Either,
    Mismatch,
    Number,
    PlacedError,
    Refusal,
    Text,
    held_by,
    is_nan,
    is_number,
)
from thiele.compiler.front.world import World
from thiele.compiler.graph.depth import Depth
from thiele.compiler.graph.graph import Graph
from thiele.compiler.graph.nodes import Node
from thiele.compiler.graph.trace import Trace
from thiele.errors import FormulaError, ThieleError
from thiele.language.views import Open, Quantity
from thiele.limits import MAX_FORMULAS

Work = Callable[..., Any]
_CALLS_PER_STACK = 12


@dataclass
class Lessons:
    """`guesses` are of what a recursion gives. None there means that nothing is known yet."""

    texts_of: Callable[[str], Sequence[str]]
    longest_unrolled: int
    guesses: dict[tuple[str, Quantity], Shape | None] = field(default_factory=dict)
    recurring: set[FunctionType] = field(default_factory=set)
    many_valued: set[str] = field(default_factory=set)  # their numbers are never part of a name
    texts: dict[str, tuple[str, ...]] = field(default_factory=dict)  # what free text columns hold
    changed_at: set[str] = field(default_factory=set)


class StartAgain(BaseException):
    """A lesson makes the rest of this pass useless."""


@dataclass
class Formulas:
    """Those of the policy, or of the policy as a Rebase starts it afresh."""

    name: str
    trace: Trace
    shapes: dict[Quantity, Shape | None] = field(default_factory=dict)
    written_out: set[Quantity] = field(default_factory=set)  # no row of numbers can hold them
    # Each with the formulas that have been given a guess at it.
    unfinished: dict[Quantity, set[Interpreter]] = field(default_factory=dict)


class Translation(ABC):
    def __init__(self, lessons: Lessons, on_formula: Callable[[int], None]) -> None:
        self.graph, self.world, self.depth = Graph(), World(), Depth(_CALLS_PER_STACK)
        self.lessons, self.longest_unrolled = lessons, lessons.longest_unrolled
        self.open: list[tuple[Interpreter, Formulas, Quantity]] = []
        self.has_learnt, self.has_guessed = False, False
        self.changed_at, self.has_kept_a_loop, self.blocks_run = lessons.changed_at, False, 0
        self.refusals: dict[FormulaError, Interpreter | None] = {}  # and where each was met
        self.unknowns: dict[Node, PlacedError] = {}
        self.bodies: dict[Any, Node] = {}
        self.reaches: dict[Node, Any] = {}
        self._on_formula, self._count = on_formula, 0

    @property
    def machine(self) -> Interpreter:
        return self.open[-1][0]

    @abstractmethod
    def as_formula(
        self,
        machine: Interpreter,
        function: FunctionType,
        arguments: tuple[Any, ...],
        keywords: dict[str, Any],
    ) -> Any: ...

    def ask_for_texts(self, columns: Iterable[str]) -> NoReturn:
        if self.machine.is_doomed:
            raise Refusal("")
        self.lessons.texts |= {name: tuple(self.lessons.texts_of(name)) for name in sorted(columns)}
        raise StartAgain

    def unknown(self, key: Hashable, reason: str) -> Node:
        node = self.graph.node("setting", value=("unknown", key))
        error = PlacedError(f"{self.machine.place}, in {self.open[-1][2]}: {reason}")
        self.unknowns.setdefault(node, error)
        return self.graph.make("eq", node, 1)

    def ask_to_change(self, value: Any) -> None:
        _, place = self.world.made.get(id(value), (None, None))
        if place and place not in self.changed_at:
            self.changed_at.add(place)
            raise StartAgain

    def can_wait(self, error: PlacedError) -> bool:
        if self.has_guessed:
            self.refusals[error] = self.machine if self.open else None
        return self.has_guessed

    def read(
        self,
        formulas: Formulas,
        quantity: Quantity,
        arguments: Sequence[Any],
        place: str,
        work: Work,
    ) -> Any:
        """A formula's value for the open arguments. `work` interprets it, given those."""
        machine, graph = self.machine, self.graph
        nodes = [self._argument(value) for value in arguments]
        shape = self.define(formulas, quantity, len(arguments), place, work)
        if quantity in formulas.written_out:
            return work(*arguments)
        if shape is None and quantity in formulas.unfinished:
            raise PathEnded
        parts = parts_of(quantity, shape)
        body = formulas.trace.formulas.get(parts[0])
        reads = [graph.node("read", *nodes, machine.guard, value=part) for part in parts]
        if body is None or body.fallible:
            for read in reads:
                machine.note(read)
        if shape is None:
            machine.fail()
        if type(shape) is Scalar and body and (constant := _constant(body, shape)):
            return Number(constant, shape.kinds)
        return decode(machine, shape, iter(reads))

    def _argument(self, value: Any) -> Node:
        value = self.machine.plain(value)
        if type(value) is Either:
            value = self.machine.for_each(value, _as_argument)
        return scalar_node(self.graph, _as_argument(value))

    def define(
        self, formulas: Formulas, quantity: Quantity, count: int, place: str, work: Work
    ) -> Shape | None:
        """What a formula gives. Within its own recursion, that is a guess."""
        if quantity in formulas.shapes:
            return formulas.shapes[quantity]
        key = (formulas.name, quantity)
        if quantity in formulas.unfinished:
            formulas.unfinished[quantity].add(self.machine)
            self.has_guessed = True
            return self._guess(key)
        self._count += 1
        self._on_formula(self._count)
        if self._count > MAX_FORMULAS:
            raise too_many_formulas(place, str(quantity))
        while True:
            machine, guess = Interpreter(self, str(quantity), place), self._guess(key)
            formulas.unfinished[quantity] = misled = set[Interpreter]()
            self.open.append((machine, formulas, quantity))
            try:
                shape = self.depth.call(self._interpret, formulas, quantity, count, place, work)
            finally:
                self.open.pop()
                del formulas.unfinished[quantity]
            if self._guess(key) == guess:
                break
            if misled != {machine}:
                self.has_learnt = True
                break
            # No other formula was misled, so this one alone is interpreted again.
            self._forget_refusals(machine)
        formulas.shapes[quantity] = shape
        return shape

    def _forget_refusals(self, machine: Interpreter) -> None:
        """They came of a wrong guess."""
        self.refusals = {error: by for error, by in self.refusals.items() if by is not machine}

    def _guess(self, key: tuple[str, Quantity]) -> Shape | None:
        return self.lessons.guesses.get(key, NUMBER)

    def _interpret(
        self, formulas: Formulas, quantity: Quantity, count: int, place: str, work: Work
    ) -> Shape | None:
        machine, graph = self.machine, self.graph
        shapes = [each.shape for each in quantity.arguments if type(each) is Open] or [None] * count
        nodes = (graph.node("t", value=number) for number in range(count))
        try:
            result = work(*[decode(machine, cast(Shape, s or NUMBER), nodes) for s in shapes])
            if any(map(is_nan, held_by(result) if type(result) is Either else [result])):
                result = machine.plain(result)
            shape: Shape | None = shape_of(result, machine.state)
        except PathEnded:
            result = shape = None
        except Shapeless as problem:
            if formulas.unfinished[quantity]:
                self._forget_refusals(machine)
                raise _cannot_recur(place, quantity, problem) from None
            formulas.written_out.add(quantity)
            return None
        if formulas.unfinished[quantity]:
            try:
                shape = self._compare_with_guess((formulas.name, quantity), shape)
            except Shapeless as problem:
                raise _cannot_recur(place, quantity, problem) from None
        parts = parts_of(quantity, shape)
        for part, body in zip(parts, self.outcome(result, shape, len(parts), 0), strict=True):
            formulas.trace.formulas[part], formulas.trace.places[part] = body, place
            self.bodies[part] = body
        return shape

    def _compare_with_guess(self, key: tuple[str, Quantity], shape: Shape | None) -> Shape | None:
        guesses, guess = self.lessons.guesses, self._guess(key)
        both = shape and guess and joined(guess, shape)
        if shape is None or both == guess is not None:
            return shape and guess
        # A first guess that was wrong may have tainted the result, so it is forgotten.
        is_number = type(both) is Scalar and not both.kinds & {*TRUTHS, str}
        guesses[key] = (both or shape) if key in guesses or is_number else None
        return shape

    def outcome(self, result: Any, shape: Shape | None, size: int, mark: int) -> list[Node]:
        """A result as a row of nodes, which fail on each path that has failed since `mark`."""
        machine, graph = self.machine, self.graph
        rows = [(each.state, [graph.fail(each.target)] * size) for each in machine.exits[mark:]]
        del machine.exits[mark:]
        if shape:
            row = encode(graph, widened(shape), result, machine.state)
            rows.append((machine.state, row or [graph.zero]))
        if not rows:
            return [graph.fail("")] * size
        states = [
            State(s.path, Tracked({RESULT: tuple(Number(n, FLOAT) for n in row)}), s.unchecked)
            for s, row in rows
        ]
        last = join(graph, states)
        first, *others = (each.node for each in last.variables[RESULT])
        return [graph.after(first, *(n for n in last.unchecked if n not in others)), *others]


def too_many_formulas(place: str, name: str) -> ThieleError:
    """Not a FormulaError, as no other way of reading the product is worth trying."""
    return ThieleError(
        f"{place}: with {name}, the product passes {MAX_FORMULAS:,} formulas, which is the limit. "
        "Give like formulas one name and a further argument."
    )


def _cannot_recur(place: str, quantity: Quantity, problem: Shapeless) -> PlacedError:
    return PlacedError(
        f"{place}: {quantity} recurs, and {problem}. Make it give numbers, and give it a further "
        "argument in place of a list, as in sick(self, t, months)."
    )


def parts_of(quantity: Quantity, shape: Shape | None) -> list[Quantity]:
    size = len(wholeness(shape)) if shape else 0
    if size == 0 or type(shape) is Scalar:
        return [quantity]
    return [quantity._replace(part=number) for number in range(size)]


def _constant(body: Node, shape: Scalar) -> Node | None:
    """A formula that is always one number is passed on as that, so unused features cost nothing."""
    value = body.args[0] if body.op == "after" else body
    return value if value.op == "const" and not shape.kinds & {NoneType, str} else None


def _as_argument(value: Any) -> Any:
    if not (is_number(value) or type(value) is Text):
        raise Mismatch("t must be a number")
    return value
