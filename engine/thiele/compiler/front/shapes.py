"""Values as rows of numbers, so that they can pass between formulas and between a loop's turns.

A shape says what a row stands for. None is the shape of nothing at all.
"""

from collections.abc import Container, Iterator
from dataclasses import dataclass, field
from functools import reduce
from types import NoneType
from typing import Any

from thiele.compiler.front.machine import Machine, usable
from thiele.compiler.front.pairs import Stamp, stamped
from thiele.compiler.front.state import State, number_node, text_node
from thiele.compiler.front.values import (
    INT,
    INT_OR_FLOAT,
    MOST_OPTIONS,
    PLAIN,
    UNBOUND,
    WHOLE,
    Either,
    Items,
    Kinds,
    Number,
    Ref,
    Refusal,
    Symbolic,
    Text,
    is_number,
    is_text,
    kinds_of,
    stands_apart,
)
from thiele.compiler.graph.graph import Graph
from thiele.compiler.graph.nodes import Node

_DEEPEST, _MOST_FORMS = 8, 32


@dataclass(frozen=True)
class Scalar:
    """One number: of some `kinds`, or the code of a text. NoneType may be among either."""

    kinds: Kinds
    options: tuple[str, ...] = ()
    columns: frozenset[str] = frozenset()
    is_declared: bool = False

    def __repr__(self) -> str:
        return repr((sorted(k.__name__ for k in self.kinds), self.options, sorted(self.columns)))


@dataclass(frozen=True)
class Constant:
    """The same value every time, which takes no room."""

    key: Any
    value: Any = field(compare=False)


@dataclass(frozen=True)
class Group:
    """A tuple, or if `is_ref` a list, dict or object."""

    kind: type
    keys: tuple[Any, ...] | None
    is_ref: bool
    parts: tuple["Shape", ...]


@dataclass(frozen=True)
class Variants:
    """Shapes that cannot be joined. The row says which holds, and then has room for each."""

    shapes: tuple["Shape", ...]


Shape = Scalar | Constant | Group | Variants
NUMBER = Scalar(INT_OR_FLOAT)
_NONE = frozenset({NoneType})


class Shapeless(Refusal):
    """A value that no row of numbers can hold."""


def shape_of(value: Any, state: State, kept: Container[Ref] = (), depth: int = 0) -> Shape:
    """The objects in `kept` stay themselves. Others are known by their contents."""
    if type(value) is Ref and value in kept:
        return Constant(id(value), value)
    if type(value) is Number:
        return Scalar(value.kinds)
    if type(value) is Text:
        return Scalar(frozenset({str}), value.options, value.columns, value.is_declared)
    if type(value) is Either:
        return reduce(
            joined, (shape_of(each, state, kept, depth) for _, each in value.alternatives)
        )
    if found := _parts(value, state):
        if depth > _DEEPEST:
            raise Shapeless("this is nested too deeply")
        kind, keys, parts = found
        shapes = tuple(shape_of(part, state, kept, depth + 1) for part in parts)
        return Group(kind, keys, type(value) is Ref, shapes)
    if isinstance(value, Symbolic) and value is not UNBOUND:
        raise Shapeless(getattr(value, "reason", "this is not made of numbers and texts"))
    is_plain = type(value) in PLAIN or is_number(value)
    return Constant((type(value), repr(value)) if is_plain else id(value), value)


def _parts(value: Any, state: State) -> tuple[type, Any, tuple[Any, ...]] | None:
    kind = type(value)
    if kind is Ref:
        kind, value = value.kind, state.variables[value]
        if type(value) is dict:
            return kind, tuple(value), tuple(value.values())
        if type(value) is not Items:
            raise Shapeless(getattr(value, "reason", "this is not made of numbers and texts"))
    if type(value) is Items and not value.are_certain:
        raise Shapeless("the length of this list varies")
    return (kind, None, value) if isinstance(value, tuple) else None


def widened(shape: Shape) -> Shape:
    """With room for a number or a text that happens to be constant."""
    if type(shape) is not Constant or stands_apart(shape.value):
        return shape
    if shape.value is None:
        return Scalar(_NONE)
    if is_text(shape.value):
        return Scalar(frozenset({str}), (str.__str__(shape.value),))
    return Scalar(kinds_of(shape.value)) if is_number(shape.value) else shape


def _variety(shape: Shape) -> Any:
    shape = widened(shape)
    if type(shape) is Scalar:
        return None if shape.kinds == _NONE else str in shape.kinds
    return (
        (shape.kind, shape.keys, shape.is_ref, len(shape.parts)) if type(shape) is Group else shape
    )


def _can_join(a: Shape, b: Shape) -> bool:
    varieties = _variety(a), _variety(b)
    return varieties[0] == varieties[1] or set(varieties) in ({None, True}, {None, False})


def joined(a: Shape, b: Shape) -> Shape:
    if a == b:
        return a
    if Variants in (type(a), type(b)) or not _can_join(a, b):
        shapes = list(a.shapes if type(a) is Variants else [a])
        for new in b.shapes if type(b) is Variants else [b]:
            like = next((n for n, old in enumerate(shapes) if _can_join(old, new)), len(shapes))
            shapes[like : like + 1] = [joined(shapes[like], new) if like < len(shapes) else new]
        if len(shapes) > _MOST_FORMS:
            raise Shapeless("its length or its form keeps changing")
        return Variants(tuple(shapes))
    a, b = widened(a), widened(b)
    if type(a) is Group and type(b) is Group:
        return Group(a.kind, a.keys, a.is_ref, tuple(map(joined, a.parts, b.parts)))
    assert type(a) is Scalar
    assert type(b) is Scalar
    options = tuple(dict.fromkeys(a.options + b.options))
    if len(options) > MOST_OPTIONS:
        raise Shapeless("this text takes too many values")
    is_declared = a.is_declared and options == a.options and not b.columns
    return Scalar(a.kinds | b.kinds, options, a.columns | b.columns, is_declared)


def joined_in_place(a: Shape, b: Shape) -> Shape:
    """Of one object at two times. A dict gets room for every key that it ever has."""
    if type(a) is not Group or type(b) is not Group or a.keys is None or b.keys is None:
        return joined(a, b)
    if a.keys == b.keys:
        return joined(a, b)
    keys = tuple(stamped(dict.fromkeys(a.keys), b.keys))
    sides = [dict(zip(each.keys or (), each.parts, strict=True)) for each in (a, b)]
    absent = Constant(id(UNBOUND), UNBOUND)
    parts = [
        Scalar(INT) if type(key) is Stamp else joined(*(side.get(key, absent) for side in sides))
        for key in keys
    ]
    return Group(a.kind, keys, a.is_ref, tuple(parts))


def wholeness(shape: Shape) -> list[bool]:
    """For each place in the row, whether it holds a whole number."""
    if type(shape) is Scalar:
        return [shape.kinds <= WHOLE]
    inner = _within(shape)
    return [True] * (type(shape) is Variants) + [each for s in inner for each in wholeness(s)]


def encode(graph: Graph, shape: Shape, value: Any, state: State) -> list[Node]:
    if type(shape) is Constant:
        return []
    if type(value) is Either:
        *others, (_, last) = value.alternatives
        row = encode(graph, shape, last, state)
        for condition, each in reversed(others):
            pairs = zip(encode(graph, shape, each, state), row, strict=True)
            row = [graph.make("select", condition, yes, no) for yes, no in pairs]
        return row
    if type(shape) is Group:
        found = _parts(value, state)
        assert found
        parts = found[2]
        if found[1] != shape.keys:
            pairs_held = stamped(state.variables[value], shape.keys or ())
            parts = tuple(pairs_held[key] for key in shape.keys or ())
        members = zip(shape.parts, parts, strict=True)
        return [node for part, each in members for node in encode(graph, part, each, state)]
    if type(shape) is Variants:
        own = shape_of(value, state, _kept_in(shape))
        chosen = next(n for n, each in enumerate(shape.shapes) if _holds(each, own))
        row = [graph.const(chosen)]
        for number, each in enumerate(shape.shapes):
            empty = [graph.zero] * len(wholeness(each))
            row += encode(graph, each, value, state) if number == chosen else empty
        return row
    return [scalar_node(graph, value)]


def _kept_in(shape: Shape) -> list[Ref]:
    if type(shape) is Constant:
        return [shape.value] * (type(shape.value) is Ref)
    return [ref for inner in _within(shape) for ref in _kept_in(inner)]


def _within(shape: Shape) -> tuple[Shape, ...]:
    return shape.parts if type(shape) is Group else shape.shapes if type(shape) is Variants else ()


def _holds(shape: Shape, other: Shape) -> bool:
    return _can_join(shape, other) and joined(shape, other) == shape


def scalar_node(graph: Graph, value: Any) -> Node:
    if value is None:
        return graph.node("null")
    return text_node(graph, value) if is_text(usable(value)) else number_node(graph, value)


def decode(machine: Machine, shape: Shape, row: Iterator[Node], *, frozen: bool = False) -> Any:
    """Lists, dicts and objects are copies: `frozen` ones, if the original may have other names."""
    graph = machine.graph
    if type(shape) is Constant:
        return shape.value
    if type(shape) is Group:
        parts = [decode(machine, part, row, frozen=frozen) for part in shape.parts]
        contents = Items(parts) if shape.keys is None else dict(zip(shape.keys, parts, strict=True))
        if shape.is_ref:
            return machine.new(shape.kind, contents, frozen=frozen)
        return tuple.__new__(shape.kind, parts)
    node = next(row)
    if type(shape) is Variants:
        alternatives = []
        for number, each in enumerate(shape.shapes):
            chosen, value = (
                graph.make("eq", node, number),
                decode(machine, each, row, frozen=frozen),
            )
            inner = value.alternatives if type(value) is Either else [(graph.true, value)]
            alternatives += [(graph.make("and", chosen, when), part) for when, part in inner]
        return Either(tuple(alternatives))
    assert type(shape) is Scalar
    if shape.kinds == _NONE:
        return None
    value = Number(node, shape.kinds - _NONE)
    if str in shape.kinds:
        value = Text(node, shape.options, shape.columns, shape.is_declared)
    if NoneType not in shape.kinds:
        return value
    is_none = graph.make("is_null", node)
    return Either(((is_none, None), (graph.make("not", is_none), value)))
