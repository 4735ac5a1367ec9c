"""The objects in a list of varying length, which are made afresh each time that it is read."""

from collections.abc import Callable, Container
from operator import is_
from typing import Any

from thiele.compiler.front.machine import Machine
from thiele.compiler.front.state import State, rebuilt
from thiele.compiler.front.values import Either, Record, Ref, Run, Sometimes, Unusable

_DEEPEST = 8


def recorded(value: Any, state: State, older: Container[Ref], depth: int = 0) -> Any:
    """With a Record in place of each object, apart from those that are `older` than the loop."""

    def part(each: Any) -> Any:
        return recorded(each, state, older, depth + (type(value) is Ref))

    if type(value) is Run:
        entries = part(value.entries)
        return value if entries is value.entries else Run(value.loop, entries)
    if type(value) is not Ref or value in older:
        return _with_parts(value, part)
    if depth > _DEEPEST:
        return Unusable("the items of this list are nested too deeply. Make each a NamedTuple.")
    return Record(value.kind, part(state.variables[value]))


def remade(machine: Machine, value: Any) -> Any:
    """With an object in place of each Record. A change to it would be lost, so it is frozen."""
    if type(value) is Record:
        return machine.new(value.kind, remade(machine, value.contents), frozen=True)
    return _with_parts(value, lambda each: remade(machine, each))


def _with_parts(value: Any, change: Callable[[Any], Any]) -> Any:
    """The value itself, if no part of it changes."""
    if isinstance(value, tuple):
        parts = tuple(map(change, value))
        return value if all(map(is_, parts, value)) else rebuilt(value, parts)
    if type(value) is dict:
        parts = tuple(map(change, value.values()))
        is_same = all(map(is_, parts, value.values()))
        return value if is_same else dict(zip(value, parts, strict=True))
    if type(value) is Either:
        alternatives = change(value.alternatives)
        return value if alternatives is value.alternatives else Either(alternatives)
    if type(value) is Sometimes:
        entry = change(value.entry)
        return value if entry is value.entry else Sometimes(value.condition, entry)
    return value
