"""Formulas with other arguments than t: which of them recur, and what a call gives each one."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from enum import Enum
from inspect import CO_VARARGS, unwrap
from numbers import Real
from types import CodeType, FunctionType, NoneType
from typing import Any

import numpy as np

from thiele.language.formula import BoundFormula, Formula
from thiele.language.inputs import Rates
from thiele.language.product import Product, declared
from thiele.language.scope import Scope
from thiele.language.views import Given, Quantity, View

_SCALARS = (int, float, str, NoneType, np.bool_, Real, Enum, FunctionType)


@dataclass(frozen=True)
class Member:
    """An argument that is the product in some view, or with a `name` one of its members."""

    view: View
    name: str = ""

    def __repr__(self) -> str:
        return Quantity(self.view, self.name).dotted_name or "self"


def scope_of(value: Any) -> Scope | None:
    if isinstance(value, BoundFormula):
        return value.product._scope
    return value._scope if isinstance(value, Product | Rates) else None


def can_be_given(value: Any) -> bool:
    """Whether it cannot change, so that it can be part of a quantity's name."""
    if isinstance(value, tuple):
        return all(can_be_given(each) and not scope_of(each) for each in value)
    if isinstance(value, BoundFormula):
        return getattr(type(value.product), value.formula.name) is value.formula
    if getattr(getattr(type(value), "__dataclass_params__", None), "frozen", False):
        return can_be_given(tuple(getattr(value, each.name) for each in fields(value)))
    return isinstance(value, (*_SCALARS, Product, Rates))


def as_given(value: Any) -> Given:
    if scope := scope_of(value):
        name = value.formula.name if isinstance(value, BoundFormula) else ""
        value = Member(scope.view, value._assumption.name if isinstance(value, Rates) else name)
    return Given(value, type(value))


def resolve(value: Any, scope: Scope) -> Any:
    """The argument for which the value of a Given stands."""
    if type(value) is not Member:
        return value
    product = scope.enter(value.view).product
    return getattr(product, value.name) if value.name else product


def name_arguments(
    function: FunctionType, arguments: Sequence[Any], keywords: Mapping[str, Any]
) -> list[tuple[str, Any]] | None:
    """Each parameter with its value; None if `arrange` could not make the call again."""
    code = function.__code__
    count = code.co_argcount
    names = code.co_varnames[: count + code.co_kwonlyargcount]
    if code.co_flags & CO_VARARGS and not (keywords or code.co_kwonlyargcount):
        inner = getattr(unwrap(function), "__code__", code)  # as a decorator passes them on
        names = inner.co_varnames[: inner.co_argcount]
        spare = (f"argument {number}" for number in range(len(names), len(arguments)))
        return list(zip((*names, *spare), arguments, strict=False))
    if len(arguments) > count or not keywords.keys() <= set(names[len(arguments) :]):
        return None
    values = dict(zip(reversed(names[:count]), reversed(function.__defaults__ or ()), strict=False))
    values |= function.__kwdefaults__ or {}
    values |= dict(zip(names, arguments, strict=False)) | dict(keywords)
    return [(name, values[name]) for name in names] if len(values) == len(names) else None


def arrange(
    function: FunctionType, values: Sequence[Any]
) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """The arguments and keywords that give each parameter its value."""
    code = function.__code__
    if not code.co_kwonlyargcount:
        return tuple(values), {}
    count, names = len(values) - code.co_kwonlyargcount, code.co_varnames[code.co_argcount :]
    return tuple(values[:count]), dict(zip(names, values[count:], strict=False))


def recurring_methods(product: type[Product]) -> set[str]:
    """Those that name themselves, directly or through others of their kind.

    One that recurs by `getattr` is found only when it does so.
    """
    methods = {name: f for name, f in declared(product, Formula).items() if not f.is_named}
    callees = {name: {n for n in _names(f.code) if n in methods} for name, f in methods.items()}
    callers: dict[str, set[str]] = {name: set() for name in methods}
    for name, called in callees.items():
        for each in called:
            callers[each].add(name)
    # Kosaraju's method: the second search meets each circle as one group.
    order = [name for group in _search(methods, callees) for name in group]
    groups = _search(reversed(order), callers)
    return {name for group in groups for name in group if len(group) > 1 or name in callees[name]}


def _search(starts: Iterable[str], edges: Mapping[str, set[str]]) -> Iterator[list[str]]:
    """From each start, the names not met before. Each comes after all that it leads to."""
    seen = set()
    for start in starts:
        if start in seen:
            continue
        seen.add(start)
        group, path = [], [(start, iter(edges[start]))]
        while path:
            name = next((each for each in path[-1][1] if each not in seen), None)
            if name is None:
                group.append(path.pop()[0])
            else:
                seen.add(name)
                path.append((name, iter(edges[name])))
        yield group


def _names(code: CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _names(constant)
