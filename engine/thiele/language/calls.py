"""Formulas with other arguments than t: which of them recur, and what a call gives each one."""

from collections.abc import Iterator, Mapping, Sequence
from numbers import Real
from types import CodeType, FunctionType, NoneType
from typing import Any

import numpy as np

from thiele.language.formula import Formula
from thiele.language.product import Product, declared

SCALARS = (int, float, str, NoneType, np.bool_, Real)
_ANY_NUMBER_OF_ARGUMENTS = 0x0C


def name_arguments(
    function: FunctionType, arguments: Sequence[Any], keywords: Mapping[str, Any]
) -> list[tuple[str, Any]] | None:
    """Each parameter with its value; None if the call cannot be repeated by position alone."""
    code = function.__code__
    names = code.co_varnames[: code.co_argcount]
    if code.co_flags & _ANY_NUMBER_OF_ARGUMENTS or code.co_kwonlyargcount:
        return None
    if len(arguments) > len(names) or not keywords.keys() <= set(names[len(arguments) :]):
        return None
    values = dict(zip(reversed(names), reversed(function.__defaults__ or ()), strict=False))
    values |= dict(zip(names, arguments, strict=False)) | dict(keywords)
    return [(name, values[name]) for name in names] if len(values) == len(names) else None


def recurring_methods(product: type[Product]) -> set[str]:
    """Those that name themselves, directly or through others of their kind.

    One that recurs by `getattr` is found only when it does so.
    """
    methods = {name: f for name, f in declared(product, Formula).items() if not f.is_named}
    callees = {name: methods.keys() & set(_names(f.code)) for name, f in methods.items()}
    found = set()
    for name in methods:
        reached, waiting = set(callees[name]), list(callees[name])
        while waiting and name not in reached:
            new = callees[waiting.pop()] - reached
            reached |= new
            waiting += new
        found |= {name} & reached
    return found


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
