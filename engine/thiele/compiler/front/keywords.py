"""`f(**pairs)`, where the keys or their order can differ between policies."""

import inspect
from functools import partial
from types import FunctionType
from typing import Any

from thiele.compiler.front.machine import Machine
from thiele.compiler.front.pairs import CLOCK, lacking
from thiele.compiler.front.subscripts import pairs_of
from thiele.compiler.front.values import (
    UNBOUND,
    Bound,
    Closure,
    Mismatch,
    Ref,
    Refusal,
    without_unbound,
)

_MOST_OPTIONAL = 6  # the function is written out for each set of keys


def call_with_keywords(machine: Machine, function: Any, given: tuple[Any, ...], pairs: Any) -> Any:
    named = pairs_of(machine, pairs) if type(pairs) is Ref or pairs else {}
    if type(pairs) is Ref and CLOCK in machine.contents(pairs) and not _ignores_order(function):
        raise Refusal(
            "the keys of this dict come in an order that varies, which ** would pass on. Pass the "
            "dict itself, or give it every key at the start."
        )
    if sum(without_unbound(value) is not value for value in named.values()) > _MOST_OPTIONAL:
        raise Refusal("too many of the keys after ** may be absent. Pass the dict itself.")
    return _with_those_present(machine, function, given, named)


def _with_those_present(
    machine: Machine, function: Any, given: tuple[Any, ...], named: dict[str, Any]
) -> Any:
    def call(keywords: dict[str, Any]) -> Any:
        try:
            return _with_those_present(machine, function, given, keywords)
        except Mismatch:
            machine.fail()

    for name, value in named.items():
        if (is_absent := lacking(machine.graph, value)) is not machine.graph.false:
            without = partial(call, {k: each for k, each in named.items() if k != name})
            if value is UNBOUND:
                return without()
            present = partial(call, named | {name: without_unbound(value)})
            return machine.cases([(is_absent, without), (is_absent, present)])
    return machine.call(function, *given, **named)


def _ignores_order(function: Any) -> bool:
    """Whether each keyword goes to a parameter of that name."""
    if type(function) is Bound:
        return _ignores_order(function.function)
    if isinstance(function, type):
        return hasattr(function, "_fields") or _ignores_order(
            inspect.getattr_static(function, "__init__")
        )
    if type(function) not in (Closure, FunctionType):
        return False
    code = function.code if type(function) is Closure else function.__code__
    return not code.co_flags & inspect.CO_VARKEYWORDS
