"""Work that is the same for every policy, which Python itself does while compiling."""

from collections.abc import Iterable
from functools import partial
from operator import is_
from types import CellType, CodeType, FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from thiele.compiler.front.bytecode import decode
from thiele.compiler.front.machine import Machine, usable
from thiele.compiler.front.models import arrays
from thiele.compiler.front.pairs import CLOCK
from thiele.compiler.front.values import (
    PLAIN,
    UNBOUND,
    Bound,
    Cell,
    Closure,
    Generator,
    Items,
    Ref,
    Refusal,
    Symbolic,
)
from thiele.compiler.front.world import Drawn, are_same, call_once, in_python
from thiele.language.formula import Uncalled
from thiele.language.product import Product

_DEEPEST = 30


class Varies(Exception):
    """A value is not the same for every policy."""


def to_python(machine: Machine, value: Any) -> Any:
    """The ordinary object, or a copy of one that the formula has made."""
    return value if type(value) in PLAIN else _Copier(machine).copy(value)


class _Copier:
    def __init__(self, machine: Machine) -> None:
        self._machine = machine
        self.copies: dict[Ref, Any] = {}

    def copy(self, value: Any, depth: int = 0) -> Any:
        kind = type(value)
        if kind in PLAIN:
            return value
        if depth > _DEEPEST:
            raise Varies
        if kind is Ref and value.kind in (list, tuple, set, dict):
            if value not in self.copies:
                self.copies[value] = self._container(value, depth + 1)
            return self.copies[value]
        if kind is Closure and not decode(value.code).assigns_outside:
            return self._function(value, depth + 1)
        if kind is Bound and value.function is not super:
            function, given, named = self.copy(
                (value.function, value.arguments, tuple(value.keywords.items())), depth + 1
            )
            return partial(function, *given, **dict(named))
        if isinstance(usable(value), Symbolic | Product | Uncalled):
            raise Varies
        if kind is slice:
            return slice(*self.copy((value.start, value.stop, value.step), depth + 1))
        if not isinstance(value, tuple):
            return value
        parts = [self.copy(each, depth + 1) for each in value]
        return value if all(map(is_, parts, value)) else tuple.__new__(kind, parts)

    def _container(self, ref: Ref, depth: int) -> Any:
        contents = self._machine.contents(ref)
        if ref.kind is dict:
            if CLOCK in contents:
                raise Varies
            return {key: self.copy(each, depth) for key, each in contents.items()}
        return ref.kind([self.copy(each, depth) for each in contents])

    def _function(self, closure: Closure, depth: int) -> FunctionType:
        variables = self._machine.state.variables
        cells = tuple(
            CellType(self.copy(variables.get((c,), UNBOUND), depth)) if type(c) is Cell else c
            for c in closure.closure
        )
        defaults = self.copy(closure.defaults, depth)
        function = FunctionType(closure.code, closure.names, None, defaults, cells)
        function.__kwdefaults__ = dict(self.copy(tuple(closure.keyword_defaults.items()), depth))
        return function


def is_ordinary(machine: Machine, value: Any) -> bool:
    try:
        to_python(machine, value)
    except Varies:
        return False
    return True


def run(machine: Machine, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    """Call a function in Python. Raises Varies if that cannot be done.

    It is called twice. That shows up one that counts its calls or draws random numbers, and tells
    a new list, which the formula may change, from one that exists already.
    """
    given = (arguments, tuple(keywords.items()))
    copiers = [_Copier(machine) for _ in range(2)]
    (positional, named), again = (copier.copy(given) for copier in copiers)
    if copiers[0].copies:  # the call may change them, so a later check needs copies of its own
        kept = _Copier(machine)
        own, own_named = kept.copy(given)
        machine.world.observe(_Repeatable(function, own, own_named, kept.copies.values()))
        first = in_python(call_once, function, positional, dict(named))
    else:
        first = machine.world.observe(call_once, function, positional, dict(named))
    second = in_python(call_once, function, again[0], dict(again[1]))
    copies = [list(copier.copies.values()) for copier in copiers]
    if are_same((first, copies[0]), (second, copies[1])) is False:
        raise Refusal(
            f"{_name(function)} gives another result each time that it is called. A formula must "
            "depend on the policy and the basis alone, so put such values in a column or a table."
        )
    adopter = _Adopter(machine, {id(copy): ref for ref, copy in copiers[0].copies.items()})
    before = _Copier(machine)
    before.copy(given)
    for ref, copy, other in zip(copiers[0].copies, *copies, strict=True):
        if are_same(copy, before.copies[ref]) is False:
            machine.change(ref, adopter.contents(copy, other))
    return adopter.adopt(first, second)


def _name(function: Any) -> str:
    return getattr(function, "__name__", "this function")


def cannot_vary(function: Any) -> str:
    name = function.co_name if type(function) is CodeType else _name(function)
    return (
        f"{name} cannot be compiled for a value that varies by policy or by step. Write "
        "it with arithmetic and the functions of `math`, or put its values in a table in the basis."
    )


class _Repeatable:
    """A call that leaves the lists, sets and dicts that it is given as they were."""

    def __init__(self, function: Any, arguments: Any, keywords: Any, containers: Any) -> None:
        self._call = partial(call_once, function, arguments, dict(keywords))
        self._containers = [
            (each, type(each)(each)) for each in containers if type(each) is not tuple
        ]

    def __call__(self) -> Any:
        result = self._call()
        if any(result is each for each, _ in self._containers):
            result = result.copy()
        changed = [each.copy() for each, _ in self._containers]
        for each, contents in self._containers:
            each.clear()
            (each.extend if type(each) is list else each.update)(contents)
        return result, changed


class _Adopter:
    """Takes in a call's result, given that of a second call. What differs between them is new."""

    def __init__(self, machine: Machine, refs: dict[int, Ref]) -> None:
        self._machine, self._refs = machine, refs

    def adopt(self, first: Any, second: Any) -> Any:
        machine, kind = self._machine, type(first)
        if first is second or kind in PLAIN:
            return first
        if id(first) in self._refs:
            return self._refs[id(first)]
        if kind in (list, set, dict):
            ref = self._refs[id(first)] = machine.new(kind, Items())
            machine.change(ref, self.contents(first, second))
            return ref
        if isinstance(first, tuple) and not hasattr(first, "n_fields"):
            parts = tuple(map(self.adopt, first, second))
            if kind is Drawn:
                return Generator(lambda body: machine.iterate(parts, body), machine.level)
            return first if all(map(is_, parts, first)) else tuple.__new__(kind, parts)
        if machine.place in machine.host.changed_at and _is_new(first, second):
            if kind is np.ndarray:
                return machine.call(arrays.array, first)
            if _is_plain(first):
                return machine.new(kind, self.contents(vars(first), vars(second)))
        self._note_new(first, second)
        return first

    def contents(self, first: Any, second: Any) -> Any:
        if type(first) is dict:
            return dict(zip(first, map(self.adopt, first.values(), second.values()), strict=True))
        return Items(map(self.adopt, first, second))

    def _note_new(self, first: Any, second: Any) -> None:
        made = self._machine.world.made
        if id(first) in made or type(first) in PLAIN or not _is_new(first, second):
            return
        made[id(first)] = first, self._machine.place
        for pair in zip(_parts(first), _parts(second), strict=False):
            self._note_new(*pair)


def _is_new(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) and isinstance(second, np.ndarray):
        return not np.may_share_memory(first, second)
    return first is not second


def _is_plain(value: Any) -> bool:
    """Whether it is no more than its attributes."""
    maker = next(parent for parent in type(value).__mro__ if "__new__" in vars(parent))
    is_library = type(value).__module__.startswith(("pandas", "scipy"))
    return hasattr(value, "__dict__") and maker in (object, SimpleNamespace) and not is_library


def _parts(value: Any) -> Iterable[Any]:
    if type(value) is FunctionType:
        return value.__closure__ or ()
    if type(value) is CellType:
        return [value.cell_contents]
    if type(value) is dict:
        return value.values()
    return (
        value if type(value) in (list, tuple) else vars(value).values() if _is_plain(value) else ()
    )
