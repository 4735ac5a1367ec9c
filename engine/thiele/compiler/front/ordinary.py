"""Work that is the same for every policy, which Python itself does while compiling."""

from types import CellType, FunctionType, MethodType
from typing import Any

from thiele.compiler.front.machine import Machine, usable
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
from thiele.compiler.front.world import Drawn, are_same, call_once
from thiele.language.formula import Uncalled
from thiele.language.product import Product

_DEEPEST = 30


class Varies(Exception):
    """A value is not the same for every policy."""


def to_python(machine: Machine, value: Any, depth: int = 0) -> Any:
    """The ordinary object, or a copy of one that the formula has made."""
    kind = type(value)
    if kind in PLAIN:
        return value
    if depth > _DEEPEST:
        raise Varies
    if kind is Ref and value.kind in (list, tuple, set, dict):
        contents = machine.contents(value)
        if value.kind is dict:
            return {key: to_python(machine, each, depth + 1) for key, each in contents.items()}
        return value.kind([to_python(machine, each, depth + 1) for each in contents])
    if kind is Closure:
        return _function(machine, value, depth + 1)
    if kind is Bound and len(value.arguments) == 1 and not value.keywords:
        return MethodType(*to_python(machine, (value.function, *value.arguments), depth + 1))
    if isinstance(usable(value), Symbolic | Product | Uncalled):
        raise Varies
    if kind is slice:
        return slice(*to_python(machine, (value.start, value.stop, value.step), depth + 1))
    if not isinstance(value, tuple):
        return value
    parts = [to_python(machine, each, depth + 1) for each in value]
    return value if all(map(_is, parts, value)) else tuple.__new__(kind, parts)


def _is(a: Any, b: Any) -> bool:
    return a is b


def _function(machine: Machine, closure: Closure, depth: int) -> FunctionType:
    cells = []
    for cell in closure.closure:
        if type(cell) is Cell:
            value = machine.state.variables.get((cell,), UNBOUND)
            cell = CellType(to_python(machine, value, depth))
        cells.append(cell)
    defaults = to_python(machine, closure.defaults, depth)
    function = FunctionType(closure.code, closure.names, None, defaults, tuple(cells))
    function.__kwdefaults__ = {
        name: to_python(machine, value, depth) for name, value in closure.keyword_defaults.items()
    }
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
    copies = [to_python(machine, given) for _ in range(2)]
    first = machine.world.observe(call_once, function, copies[0][0], dict(copies[0][1]))
    second = call_once(function, copies[1][0], dict(copies[1][1]))
    name = getattr(function, "__name__", "this function")
    if are_same(first, second) is False:
        raise Refusal(
            f"{name} gives another result each time that it is called. A formula must depend on "
            "the policy and the basis alone, so put such values in a column or a table."
        )
    if copies[0] is not given and are_same(copies[0], to_python(machine, given)) is False:
        raise Refusal(f"{name} changes what it is given. Use a function that returns its result.")
    return _adopt(machine, first, second, _copies_made(given, copies[0]))


def _copies_made(value: Any, copy: Any) -> dict[int, Ref]:
    if type(value) is Ref:
        return {id(copy): value}
    pairs = zip(value, copy, strict=True) if isinstance(value, tuple) and value is not copy else ()
    return {key: ref for pair in pairs for key, ref in _copies_made(*pair).items()}


def _adopt(machine: Machine, first: Any, second: Any, refs: dict[int, Ref]) -> Any:
    if first is second or type(first) not in (list, set, dict, tuple, Drawn):
        return first
    if id(first) in refs:
        return refs[id(first)]
    if type(first) is dict:
        pairs = zip(first.items(), second.values(), strict=True)
        return machine.new(dict, {key: _adopt(machine, a, b, refs) for (key, a), b in pairs})
    parts = tuple(_adopt(machine, a, b, refs) for a, b in zip(first, second, strict=True))
    if type(first) is Drawn:
        return Generator(lambda body: machine.iterate(parts, body), machine.level)
    return parts if type(first) is tuple else machine.new(type(first), Items(parts))
