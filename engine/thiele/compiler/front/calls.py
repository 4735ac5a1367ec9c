"""Calls: what is left to Python, what is interpreted, and what is refused."""

import inspect
import math
import sys
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from functools import partial
from types import BuiltinMethodType, FunctionType, MethodType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from thiele.compiler.front import iteration, library, objects, ordinary, overloading
from thiele.compiler.front.bytecode import decode
from thiele.compiler.front.machine import Machine, usable
from thiele.compiler.front.models import basics, supplied
from thiele.compiler.front.operators import own_method, refuse_change, with_texts
from thiele.compiler.front.values import (
    PLAIN,
    Bound,
    Closure,
    Either,
    Generator,
    Number,
    Primitive,
    Ref,
    Refusal,
    Symbolic,
    Text,
    Unusable,
    held_by,
)
from thiele.compiler.front.world import in_python
from thiele.language.formula import CACHED_FUNCTION, Formula, Uncalled, is_engine_frame
from thiele.language.product import Yield
from thiele.language.scope import Scope
from thiele.limits import MAX_TEXTS

Arguments = tuple[Any, ...]
Keywords = dict[str, Any]
Interpret = Callable[[Any, Arguments, Keywords], Any]
_NOT_FOLLOWED = {"numpy", "scipy", "pandas", "polars", "pyarrow", "numba", "random", "decimal"}
_PYTHONS = sys.stdlib_module_names - {"__main__"}
_OF_NUMBERS = (min, max, abs, round, int, float, math.floor, math.ceil, math.exp, math.log)
_MODELS = supplied.__name__.rpartition(".")[0]


def is_authors(names: Mapping[str, Any]) -> bool:
    """Whether errors are reported at the lines of the module that has these globals."""
    module = str(names.get("__name__", ""))
    is_python = module.partition(".")[0] in _PYTHONS
    return not (is_engine_frame(module) or (is_python and sys.modules.get(module) is not None))


def call(
    machine: Machine, interpret: Interpret, function: Any, given: Arguments, named: Keywords
) -> Any:
    kind = type(usable(function))
    if kind is Primitive:
        return function.function(machine, *given, **named)
    if stand_in := library.ALWAYS.get(id(function)):
        return machine.call(stand_in, *given, **named)
    if kind is Closure or (kind is FunctionType and _is_model(function)):
        return interpret(function, given, named)
    if isinstance(function, Uncalled | Formula) or _is_engine(function):
        return function(*given, **named)
    if kind is Bound:
        return machine.call(
            function.function, *function.arguments, *given, **function.keywords | named
        )
    if kind is partial:
        keywords = machine.world.observe(dict, function.keywords) | named
        return machine.call(function.func, *function.args, *given, **keywords)
    if kind is MethodType and not library.stand_in_for(function):
        return machine.call(function.__func__, function.__self__, *given, **named)
    if kind is Either:
        return machine.for_each(function, lambda each: machine.call(each, *given, **named))
    if kind is Ref and (method := own_method(machine, function, "__call__")):
        return machine.call(method, function, *given, **named)
    if function is None:
        machine.fail()
    if isinstance(function, Symbolic) or not callable(function):
        raise Refusal("this is a value and cannot be called. Remove the brackets.")
    if function is setattr:
        return objects.assign_attribute(machine, *given)
    if function is object.__setattr__:
        return objects.set_attribute(machine, *given)
    if function is super:
        return Bound(super, given)
    if isinstance(function, type):
        return _construct(machine, interpret, function, given, named)
    return _call_outside(machine, interpret, function, given, named)


def _is_model(function: Any) -> bool:
    return str(function.__module__).startswith(_MODELS)


def _is_engine(function: Any) -> bool:
    """The language's own functions take values of any kind, and lead to the tracer."""
    if type(function) is MethodType and isinstance(function.__self__, Scope | Uncalled):
        return True
    module = function.__module__ or "" if type(function) is FunctionType else ""
    is_formula = function is vars(Yield)["exists"].fget
    return module.startswith("thiele.language") and is_engine_frame(module) and not is_formula


def _construct(
    machine: Machine, interpret: Interpret, kind: type, given: Arguments, named: Keywords
) -> Any:
    if issubclass(kind, BaseException):
        # Plain Python words the error again if a policy meets it, so what varies is left out.
        return kind.__new__(kind, *(each if type(each) is str else "?" for each in given))
    if kind is Decimal and any(_has_many_values(machine, each) for each in given):
        raise Refusal(
            "a Decimal cannot be made of a number that varies. Work in floats. To round to the "
            "cent with halves going up, write math.floor(round(x * 100, 6) + 0.5) / 100."
        )
    if kind is SimpleNamespace and not given:
        return machine.call(basics.set_attributes, machine.new(kind, {}), **named)
    maker = next(parent for parent in kind.__mro__ if "__new__" in vars(parent))
    if "_fields" in vars(maker):
        return in_python(partial(kind, **named), *given)
    package, start = (
        objects.package_of(kind),
        machine.world.observe(objects.member_of, kind, "__init__"),
    )
    is_plain = (
        maker is object and type(kind).__call__ is type.__call__ and package not in _NOT_FOLLOWED
    )
    if is_plain and start is object.__init__:
        return machine.new(kind, {})
    can_follow = (
        is_plain and type(start) is FunctionType and not decode(start.__code__).handler_line
    )
    if not can_follow or (
        package in _PYTHONS and ordinary.is_ordinary(machine, (given, tuple(named.values())))
    ):
        return _call_outside(machine, interpret, kind, given, named)
    made = machine.new(kind, {})
    machine.call(start, made, *given, **named)
    return made


def _has_many_values(machine: Machine, value: Any) -> bool:
    is_open = type(value) is Number and not machine.count_alternatives(value)
    return is_open or type(value) is Unusable


def _can_change(machine: Machine, values: Iterable[Any]) -> bool:
    """Whether these hold something that the formula has made, and that a call could change."""
    waiting = list(values)
    while waiting:
        if type(value := waiting.pop()) in (Ref, Closure) or id(value) in machine.world.made:
            return True
        waiting += held_by(value) if isinstance(value, tuple | Bound) else ()
    return False


def _call_outside(
    machine: Machine, interpret: Interpret, function: Any, given: Arguments, named: Keywords
) -> Any:
    owner = function.__self__ if isinstance(function, BuiltinMethodType) else None
    if not isinstance(owner, ModuleType | None) and function.__name__ in objects.CHANGING:
        refuse_change(machine, owner)
    stand_in = library.stand_in_for(function)
    if stand_in and function in _OF_NUMBERS and not named and PLAIN.issuperset(map(type, given)):
        return in_python(function, *given)
    if not _must_follow(machine, function, stand_in, given, named):
        try:
            return ordinary.run(machine, function, *given, **named)
        except ordinary.Varies:
            pass
    is_numpy = isinstance(function, np.ufunc) or isinstance(owner, np.ufunc)
    is_numpy |= objects.package_of(function) == "numpy"
    if stand_in:
        try:
            return machine.call(stand_in, *given, **named)
        except TypeError as error:
            raise Refusal(
                f"{function.__name__} cannot be compiled with these arguments. Leave out the "
                "optional ones."
            ) from error
    if isinstance(function, CACHED_FUNCTION):
        return machine.call(
            machine.world.observe(getattr, function, "__wrapped__"), *given, **named
        )
    if type(function) is FunctionType and objects.package_of(function) not in _NOT_FOLLOWED:
        return _follow(machine, interpret, function, given, named)
    if not isinstance(function, type) and (method := own_method(machine, function, "__call__")):
        return machine.call(method, function, *given, **named)
    given = tuple(machine.call(list, each) if type(each) is Generator else each for each in given)
    if _take_few_values(machine, given, named):
        return with_texts(machine, function, *given, **named)
    for value in (*given, *named.values()):
        if isinstance(value, Uncalled):
            raise Refusal(value.remedy())
    if is_numpy:
        return overloading.run(machine, function, *given, **named)
    raise Refusal(ordinary.cannot_vary(function))


def _must_follow(
    machine: Machine, function: Any, stand_in: Any, given: Arguments, named: Keywords
) -> bool:
    """Whether it might change or hand back something, or does its work only when that is wanted."""
    values = (*given, *named.values())
    if stand_in and inspect.isgeneratorfunction(stand_in):
        return _can_change(machine, values) or any(map(callable, values))
    if stand_in:
        contents = (machine.contents(each) for each in values if type(each) is Ref)
        return Closure in map(type, values) or _can_change(machine, map(held_by, contents))
    if type(function) is not FunctionType or not is_authors(function.__globals__):
        return False
    code = decode(function.__code__)
    if code.handler_line or objects.package_of(function) in _NOT_FOLLOWED:
        return False
    is_wanted = machine.place in machine.host.changed_at or inspect.isgeneratorfunction(function)
    return is_wanted or code.assigns_outside or _can_change(machine, values)


def _follow(
    machine: Machine,
    interpret: Interpret,
    function: FunctionType,
    given: Arguments,
    named: Keywords,
) -> Any:
    """What cannot be interpreted can still be run in Python, if its arguments take few values."""
    if not _take_few_values(machine, given, named) or inspect.isgeneratorfunction(function):
        return interpret(function, given, named)
    results = []
    refusal = iteration.attempt(machine, lambda: results.append(interpret(function, given, named)))
    if refusal is None:
        return results[0]
    if decode(function.__code__).assigns_outside:
        raise refusal
    return with_texts(machine, function, *given, **named)


def _take_few_values(machine: Machine, given: Arguments, named: Keywords) -> bool:
    count = 1
    for value in (*given, *named.values()):
        if type(value) in (Number, Text, Either):
            count *= machine.count_alternatives(value)
            value = held_by(value)
        if not count or not ordinary.is_ordinary(machine, value):
            return False
    return count <= MAX_TEXTS
