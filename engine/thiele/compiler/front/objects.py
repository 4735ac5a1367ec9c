"""Attributes and calls: what is left to Python, what is interpreted, and what is refused."""

import inspect
import sys
from collections.abc import Callable, Mapping
from functools import cached_property, partial
from types import BuiltinMethodType, FunctionType, MemberDescriptorType, MethodType, ModuleType
from typing import Any

from thiele.compiler.front import library, models, ordinary
from thiele.compiler.front.bytecode import decode
from thiele.compiler.front.machine import Machine, usable
from thiele.compiler.front.operators import (
    class_of,
    describe,
    outside_change,
    own_method,
    with_texts,
)
from thiele.compiler.front.subscripts import bound
from thiele.compiler.front.values import (
    Bound,
    Closure,
    Either,
    Items,
    Number,
    Primitive,
    Range,
    Ref,
    Refusal,
    Symbolic,
    Text,
)
from thiele.language.formula import CACHED_FUNCTION, Formula, Uncalled, is_engine_frame
from thiele.language.product import Product, Yield
from thiele.language.scope import Scope

Interpret = Callable[[Any, tuple[Any, ...], dict[str, Any]], Any]
_TOO_DEEP_TO_FOLLOW = (
    "numpy",
    "scipy",
    "pandas",
    "polars",
    "pyarrow",
    "numba",
    "random",
    "decimal",
)
_CHANGING = frozenset(
    {"append", "extend", "insert", "pop", "remove", "clear", "sort", "reverse", "add", "discard"}
    | {"update", "setdefault", "popitem", "appendleft", "popleft", "fill", "__setitem__"}
)
_ABSENT: Any = object()


def _package(function: Any) -> str:
    return str(getattr(function, "__module__", "")).partition(".")[0]


def is_authors(names: Mapping[str, Any]) -> bool:
    """Whether errors are reported at the lines of the module that has these globals."""
    module = str(names.get("__name__", ""))
    is_python = module.partition(".")[0] in sys.stdlib_module_names - {"__main__"}
    return not (is_engine_frame(module) or (is_python and sys.modules.get(module) is not None))


def get_attribute(machine: Machine, owner: Any, name: str) -> Any:
    kind = type(usable(owner))
    if kind is Either:
        return machine.for_each(owner, lambda each: get_attribute(machine, each, name))
    if isinstance(owner, Product):
        member = _member(kind, name)
        if member is _ABSENT or _package(type(member)) == "thiele":
            return getattr(owner, name)  # the language's own descriptors lead to the tracer
        return _through_class(machine, owner, member)
    if kind is super:
        return _from_parents(machine, owner.__thisclass__, owner.__self__, name)
    if kind is Bound and owner.function is super:
        return _from_parents(machine, owner.arguments[0], owner.arguments[1], name)
    if kind is Number and name in vars(models.NumberMethods):
        return Bound(getattr(models.NumberMethods, name), (owner,))
    if kind is Range and name in ("start", "stop", "step"):
        return getattr(owner, name)
    if (kind is Text or kind is str) and hasattr(str, name):
        return Bound(Primitive(_text_method), (name, owner))
    if kind is Ref or isinstance(owner, tuple | list | dict | set):
        return _of_container(machine, owner, name)
    if isinstance(owner, Symbolic):
        if kind is Number and not hasattr(float, name) and not hasattr(int, name):
            raise AttributeError(f"a number has no '{name}'")
        raise Refusal(f".{name} cannot be compiled for {describe(owner)} that varies.")
    if isinstance(owner, Uncalled | Scope):
        return getattr(owner, name)
    if owner is None and not hasattr(None, name):
        machine.fail()
    return machine.world.observe(getattr, owner, name)


def _member(kind: type, name: str, after: type | None = None) -> Any:
    parents = kind.__mro__[kind.__mro__.index(after) + 1 if after else 0 :]
    for parent in parents:
        if name in parent.__dict__:
            return parent.__dict__[name]
    return _ABSENT


def _from_parents(machine: Machine, child: type, owner: Any, name: str) -> Any:
    if isinstance(owner, type):
        return machine.world.observe(getattr, super(child, owner), name)
    member = machine.world.observe(_member, class_of(owner), name, child)
    if member is _ABSENT:
        raise AttributeError(f"no parent of {child.__name__} has '{name}'")
    if member is object.__init__:
        return Primitive(lambda *_: None)
    if _package(type(member)) == "thiele":
        return member.__get__(owner, type(owner))
    return _through_class(machine, owner, member)


def _through_class(machine: Machine, owner: Any, member: Any) -> Any:
    if isinstance(member, property | cached_property):
        return machine.call(member.fget if isinstance(member, property) else member.func, owner)
    if isinstance(member, FunctionType | CACHED_FUNCTION):
        return Bound(member, (owner,))
    if isinstance(member, staticmethod | classmethod):
        return member.__get__(None, class_of(owner))
    if getter := own_method(member, "__get__"):
        return machine.call(getter, member, owner, class_of(owner))
    return member


def _of_container(machine: Machine, owner: Any, name: str) -> Any:
    kind = class_of(owner)
    if type(owner) is Ref and kind not in (list, tuple, set, dict):
        if name in (fields := machine.contents(owner)):
            return bound(machine, fields[name])
        if name == "__class__":
            return kind
    member = machine.world.observe(_member, kind, name)
    if member is _ABSENT or isinstance(member, MemberDescriptorType):
        if type(owner) is Ref:
            raise AttributeError(f"{describe(owner)} has no '{name}'")
        return machine.world.observe(getattr, owner, name)
    if name in getattr(kind, "_fields", ()):
        return getattr(owner, name)
    if name == "_replace":
        return Bound(Primitive(_replace_fields), (owner,))
    if inspect.ismethoddescriptor(member) and not isinstance(member, staticmethod | classmethod):
        return Bound(Primitive(_container_method), (name, owner))
    return _through_class(machine, owner, member)


def _replace_fields(machine: Machine, record: Any, /, **changes: Any) -> Any:
    return record._replace(**changes)


def _text_method(machine: Machine, name: str, /, *arguments: Any, **keywords: Any) -> Any:
    if name == "join":
        arguments = arguments[0], library.fixed_items(machine, *arguments[1:])
    return with_texts(machine, getattr(str, name), *arguments, **keywords)


def _container_method(machine: Machine, name: str, owner: Any, /, *given: Any, **named: Any) -> Any:
    kind = class_of(owner)
    if name in _CHANGING and type(owner) is not Ref:
        raise Refusal(outside_change(owner))
    if name in ("append", "add"):
        return library.append(machine, owner, *given)
    if issubclass(kind, dict) and name == "get":
        return library.dict_get(machine, owner, *given)
    methods = models.DictMethods if issubclass(kind, dict) else models.ListMethods
    if kind is not set and name in vars(methods):
        return machine.call(getattr(methods, name), owner, *given, **named)
    try:
        return ordinary.run(machine, getattr(kind, name), owner, *given, **named)
    except ordinary.Varies:
        raise Refusal(f".{name} cannot be compiled for {describe(owner)} that varies.") from None


def set_attribute(machine: Machine, owner: Any, name: str, value: Any) -> None:
    if type(usable(owner)) is Either:
        machine.for_each(owner, lambda each: set_attribute(machine, each, name, value))
    elif isinstance(owner, Product):
        setattr(owner, name, value)  # which refuses
    elif type(owner) is not Ref or type(machine.contents(owner)) is Items or owner.kind is dict:
        raise Refusal(outside_change(owner))
    elif isinstance(member := _member(owner.kind, name), property):
        machine.call(member.fset, owner, value)
    else:
        machine.change(owner, machine.contents(owner) | {name: value})


def call(
    machine: Machine,
    interpret: Interpret,
    function: Any,
    arguments: tuple[Any, ...],
    keywords: dict[str, Any],
) -> Any:
    kind = type(usable(function))
    if kind is Primitive:
        return function.function(machine, *arguments, **keywords)
    if kind is Closure or (kind is FunctionType and function.__module__ == models.__name__):
        stand_in = library.ALWAYS.get(id(function))
        if stand_in is None:
            return interpret(function, arguments, keywords)
    if isinstance(function, Uncalled | Formula) or _is_engine(function):
        return function(*arguments, **keywords)
    if kind is Bound or kind is partial:
        inner, given = (
            (function.function, function.arguments)
            if kind is Bound
            else (function.func, function.args)
        )
        return machine.call(inner, *given, *arguments, **{**function.keywords, **keywords})
    if kind is MethodType:
        return machine.call(function.__func__, function.__self__, *arguments, **keywords)
    if kind is Either:
        return machine.for_each(function, lambda each: machine.call(each, *arguments, **keywords))
    if kind is Ref and (method := own_method(function, "__call__")):
        return machine.call(method, function, *arguments, **keywords)
    if isinstance(function, Symbolic) or not callable(function):
        raise Refusal("this is a value and cannot be called. Remove the brackets.")
    if stand_in := library.ALWAYS.get(id(function)):
        return machine.call(stand_in, *arguments, **keywords)
    if function in (setattr, object.__setattr__):
        return set_attribute(machine, *arguments)
    if function is super:
        return Bound(super, arguments)
    return _call_outside(machine, interpret, function, arguments, keywords)


def _is_engine(function: Any) -> bool:
    """The language's own functions take values of any kind, and lead to the tracer."""
    if type(function) is MethodType and isinstance(function.__self__, Scope | Uncalled):
        return True
    module = function.__module__ or "" if type(function) is FunctionType else ""
    is_formula = function is vars(Yield)["exists"].fget
    return module.startswith("thiele.language") and is_engine_frame(module) and not is_formula


def _call_outside(
    machine: Machine,
    interpret: Interpret,
    function: Any,
    arguments: tuple[Any, ...],
    keywords: dict[str, Any],
) -> Any:
    owner = function.__self__ if isinstance(function, BuiltinMethodType) else None
    if not isinstance(owner, ModuleType | None) and function.__name__ in _CHANGING:
        raise Refusal(outside_change(owner))
    is_class = isinstance(function, type)
    if is_class and issubclass(function, BaseException):
        return _exception(machine, function, arguments)
    has_refs = any(type(each) is Ref for each in (*arguments, *keywords.values()))
    stand_in = library.FUNCTIONS.get(id(function))
    # The author's own code is followed wherever it might change something.
    is_own = type(function) is FunctionType and is_authors(function.__globals__)
    is_own = is_own and not decode(function.__code__).handler_line
    follow = is_own and (has_refs or decode(function.__code__).assigns_outside)
    if not (follow or (has_refs and stand_in) or (is_class and _is_plain_class(function))):
        try:
            return ordinary.run(machine, function, *arguments, **keywords)
        except ordinary.Varies:
            pass
    if stand_in:
        return machine.call(stand_in, *arguments, **keywords)
    if isinstance(function, CACHED_FUNCTION):
        return machine.call(function.__wrapped__, *arguments, **keywords)
    if is_class and issubclass(function, tuple) and hasattr(function, "_fields"):
        return function(*arguments, **keywords)
    if is_class and _is_plain_class(function):
        return _instance(machine, function, arguments, keywords)
    if type(function) is FunctionType and _package(function) not in _TOO_DEEP_TO_FOLLOW:
        return interpret(function, arguments, keywords)
    if not is_class and (method := own_method(function, "__call__")):
        return machine.call(method, function, *arguments, **keywords)
    return _call_for_each(machine, function, arguments, keywords)


def _is_plain_class(kind: type) -> bool:
    """One of the author's, whose objects are no more than their attributes."""
    is_own = _package(kind) not in (*_TOO_DEEP_TO_FOLLOW, *sys.stdlib_module_names - {"__main__"})
    return (
        is_own
        and _member(kind, "__new__") is object.__new__
        and type(kind).__call__ is type.__call__
    )


def _instance(machine: Machine, kind: type, arguments: Any, keywords: Any) -> Any:
    made, start = machine.new(kind, {}), machine.world.observe(_member, kind, "__init__")
    if start is object.__init__:
        return made
    if decode(start.__code__).handler_line:
        return _call_for_each(machine, kind, arguments, keywords)
    machine.call(start, made, *arguments, **keywords)
    return made


def _call_for_each(machine: Machine, function: Any, arguments: Any, keywords: Any) -> Any:
    """A function that cannot be followed is still of use where its arguments take few values."""
    values = (*arguments, *keywords.values())
    varying = [value for value in values if not ordinary.is_ordinary(machine, value)]
    if all(machine.alternatives(value) for value in varying):
        return with_texts(machine, function, *arguments, **keywords)
    for value in varying:
        if isinstance(value, Uncalled):
            raise Refusal(value.remedy())
    name = getattr(function, "__name__", describe(function))
    raise Refusal(
        f"{name} cannot be compiled for a value that varies by policy or by step. Write it with "
        "arithmetic and the functions of `math`, or put its values in a table in the basis."
    )


def _exception(machine: Machine, kind: type, arguments: tuple[Any, ...]) -> Any:
    """Plain Python words the error again if a policy meets it, so what varies can be left out."""
    return kind(*(each if type(each) is str else "?" for each in arguments))
