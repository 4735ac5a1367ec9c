"""What a variable can hold while a formula is interpreted.

Anything that is the same for every policy is simply the Python object. These classes stand for the
rest. None of them has operators, so no Python code can take one for a number by accident.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from enum import Enum
from fractions import Fraction
from numbers import Integral, Real
from types import CodeType, NoneType
from typing import Any

import numpy as np

from thiele.compiler.graph.nodes import Node
from thiele.errors import FormulaError
from thiele.limits import MAX_TEXTS

Kinds = frozenset[type]
BOOL, INT, FLOAT = frozenset({bool}), frozenset({int}), frozenset({float})
INT_OR_FLOAT = INT | FLOAT
TRUTHS: Kinds = frozenset({bool, np.bool_})
NARROW: Kinds = frozenset({np.int8, np.int16, np.int32, np.uint8, np.uint16, np.uint32, np.uint64})
WHOLE: Kinds = TRUTHS | NARROW | {int, np.int64}
PLAIN = frozenset({int, float, bool, str, NoneType})
MOST_OPTIONS = 2 * MAX_TEXTS


class Refusal(FormulaError):
    """Python that cannot be compiled. The interpreter adds the author's line."""


class Mismatch(Refusal):
    """Python itself would raise a TypeError or an AttributeError here."""


class Fault(Exception):
    """Python would raise an error here, of a kind that a policy can cause.

    Any other error that reaches the interpreter is its own, and is never blamed on a policy.
    """


class PlacedError(FormulaError):
    """A FormulaError whose message already starts with the author's line."""


class Symbolic:
    __slots__ = ()


@dataclass(eq=False, slots=True)
class Number(Symbolic):
    """A number or a truth of one of these types. `options` lists its values, if they are few."""

    node: Node
    kinds: Kinds
    options: tuple[Any, ...] | None = None


@dataclass(eq=False, slots=True)
class Text(Symbolic):
    """One of `options`, or else whatever these free-text `columns` hold."""

    node: Node
    options: tuple[str, ...]
    columns: frozenset[str] = frozenset()
    is_declared: bool = False  # the options are a column's choices, so any other is a slip


@dataclass(eq=False, slots=True)
class Either(Symbolic):
    """Values of different kinds, each with the condition on which it holds. Exactly one does."""

    alternatives: tuple[tuple[Node, Any], ...]


@dataclass(eq=False, slots=True)
class Unusable(Symbolic):
    """A value that cannot be compiled, which matters only if it is used."""

    reason: str


@dataclass(eq=False, slots=True)
class Ref(Symbolic):
    """A list, set, dict or object made by the formula. The State holds its contents: Items for
    the first two, and a dict for the others.

    A frozen one stands for an object that may have other names, so it may not be changed.
    """

    kind: type
    frozen: bool = False


class Items(Symbolic, tuple[Any, ...]):
    """The contents of a list. Besides values, it can have entries that are Sometimes or a Run."""

    __slots__ = ()

    @property
    def are_certain(self) -> bool:
        return _UNCERTAIN.isdisjoint(map(type, self))

    @property
    def conditions(self) -> tuple[Node | None, ...] | None:
        """On which each entry is there. None unless each entry is a single item."""
        if not Items(self.bare).are_certain:
            return None
        return tuple(each.condition if type(each) is Sometimes else None for each in self)

    @property
    def bare(self) -> tuple[Any, ...]:
        return tuple(each.entry if type(each) is Sometimes else each for each in self)

    def holding(self, values: Iterable[Any]) -> "Items":
        """Other values, on the same conditions."""
        return Items(
            new
            if type(old) is not Sometimes
            else old
            if new is old.entry
            else Sometimes(old.condition, new)
            for old, new in zip(self, values, strict=True)
        )

    def is_as_long_as(self, other: "Items") -> bool:
        """Whether each policy has its items in the same places in both."""
        return len(self) == len(other) and self.conditions == other.conditions is not None


@dataclass(eq=False, slots=True)
class Sometimes(Symbolic):
    condition: Node
    entry: Any


@dataclass(eq=False, slots=True)
class Run(Symbolic):
    """The entries that a compiled loop appends in each of its turns."""

    loop: Node
    entries: Items


@dataclass(eq=False, slots=True)
class Record(Symbolic):
    """Among those entries, an object that the turn has made, with its contents."""

    kind: type
    contents: Any


class Earlier(Symbolic):
    """Within such a loop, all that the list held when the turn began.

    The list's last item is then a variable of its own, under (the list, LAST).
    """

    __slots__ = ()


@dataclass(eq=False, slots=True)
class Range(Symbolic):
    start: Any
    stop: Any
    step: Any


@dataclass(eq=False, slots=True)
class Cell(Symbolic):
    """A variable that a closure shares."""

    level: int  # of the compiled loop in which it was made


@dataclass(eq=False, slots=True)
class Closure(Symbolic):
    """A function made by the formula."""

    code: CodeType
    names: dict[str, Any]
    defaults: tuple[Any, ...] = ()
    keyword_defaults: dict[str, Any] = field(default_factory=dict)
    closure: tuple[Any, ...] = ()


@dataclass(eq=False, slots=True)
class Bound(Symbolic):
    """A function with some of its arguments: a method, or a `partial`."""

    function: Any
    arguments: tuple[Any, ...]
    keywords: dict[str, Any] = field(default_factory=dict)


@dataclass(eq=False, slots=True)
class Primitive(Symbolic):
    """A function of the compiler's own, which takes the machine and then its arguments."""

    function: Callable[..., Any]


@dataclass(eq=False, slots=True)
class Generator(Symbolic):
    """`run` hands each item to its argument. The State notes when that has been done.

    `next` runs it from the start each time. That is sound while its `inputs` hold what they did.
    """

    run: Callable[[Callable[[Any], None]], None]
    level: int  # of the compiled loop in which it was made
    inputs: tuple[Any, ...] = ()
    first_held: list[Any] | None = None


class Unbound(Symbolic):
    """A variable with no value, or a key that a dict lacks."""

    __slots__ = ()


UNBOUND, LAST, TAKEN = Unbound(), "last", "taken"
_UNCERTAIN = frozenset({Sometimes, Run, Earlier})


def without_unbound(value: Any) -> Any:
    if type(value) is not Either or all(each is not UNBOUND for _, each in value.alternatives):
        return value
    rest = tuple(pair for pair in value.alternatives if pair[1] is not UNBOUND)
    return Either(rest) if len(rest) > 1 else rest[0][1]


def is_number(value: Any) -> bool:
    kind = type(value)
    return kind in (Number, float, int, bool) or (
        kind not in PLAIN and not isinstance(value, Symbolic) and isinstance(value, Real | np.bool_)
    )


def is_nan(value: Any) -> bool:
    return isinstance(value, float) and value != value


def stands_apart(value: Any) -> bool:
    """Whether it looks like a number or a text, but would lose its meaning as a node."""
    return isinstance(value, Enum) or is_nan(value)


def is_text(value: Any) -> bool:
    return isinstance(value, Text | str)


def kinds_of(value: Any) -> Kinds:
    if type(value) is Number:
        return value.kinds
    if type(value) in (float, int, bool, np.bool_, Fraction) or type(value) in NARROW:
        return frozenset({type(value)})
    if isinstance(value, np.float32 | np.float16):
        raise Refusal("a kernel cannot round as float32 does. Put float(...) around the number.")
    if isinstance(value, np.generic):
        return frozenset({np.int64 if isinstance(value, Integral) else np.float64})
    return INT if isinstance(value, Integral) else FLOAT


def options_of(value: Any) -> tuple[Any, ...] | None:
    return value.options if type(value) in (Number, Text) else (value,)


def held_by(value: Any) -> tuple[Any, ...]:
    """The values directly within another. A Ref's and a Cell's are in the State."""
    if isinstance(value, tuple):
        return value
    match value:
        case dict():
            return tuple(value.values())
        case Either():
            return tuple(each for _, each in value.alternatives)
        case Sometimes():
            return (value.entry,)
        case Bound():
            return value.function, value.arguments, value.keywords
        case Closure():
            return value.defaults, value.keyword_defaults, value.closure
        case Generator():
            return value.inputs
    return ()
