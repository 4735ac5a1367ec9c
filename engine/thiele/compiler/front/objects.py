"""Reading and assigning attributes, and the methods of built-in types."""

import inspect
from functools import cached_property, partialmethod
from types import FunctionType, MemberDescriptorType
from typing import Any

from thiele.compiler.front import dicts, ordinary, primitives
from thiele.compiler.front.machine import Machine, usable
from thiele.compiler.front.models import containers, maths
from thiele.compiler.front.operators import (
    class_of,
    describe,
    own_method,
    refuse_change,
    with_texts,
)
from thiele.compiler.front.values import (
    UNBOUND,
    Bound,
    Closure,
    Either,
    Items,
    Mismatch,
    Number,
    Primitive,
    Range,
    Ref,
    Refusal,
    Symbolic,
    Text,
    without_unbound,
)
from thiele.language.formula import CACHED_FUNCTION, Uncalled
from thiele.language.product import Product
from thiele.language.scope import Scope

CHANGING = frozenset(
    {"append", "extend", "insert", "pop", "remove", "clear", "sort", "reverse", "add", "discard"}
    | {"update", "setdefault", "popitem", "appendleft", "popleft", "fill", "__setitem__"}
    | {"extendleft", "rotate", "move_to_end", "put", "resize", "__delitem__", "__iadd__"}
)
_ABSENT: Any = object()


def package_of(function: Any) -> str:
    return str(getattr(function, "__module__", "")).partition(".")[0]


def get_attribute(machine: Machine, owner: Any, name: str) -> Any:
    kind = type(usable(owner))
    if kind is Either:
        return machine.for_each(owner, lambda each: get_attribute(machine, each, name))
    if isinstance(owner, Product):
        if name == "__class__":
            return kind
        member = member_of(kind, name)
        if member is _ABSENT or package_of(type(member)) == "thiele":
            return getattr(owner, name)  # the language's own descriptors lead to the tracer
        return _through_class(machine, owner, member)
    if kind is super:
        return _from_parents(machine, owner.__thisclass__, owner.__self__, name)
    if kind is Bound and owner.function is super:
        return _from_parents(machine, owner.arguments[0], owner.arguments[1], name)
    if kind is Number and name in vars(maths.NumberMethods):
        return Bound(getattr(maths.NumberMethods, name), (owner,))
    if kind is Range and name in ("start", "stop", "step"):
        return getattr(owner, name)
    if (kind is Text or kind is str) and hasattr(str, name):
        return Bound(Primitive(_text_method), (name, owner))
    if kind is Ref or isinstance(owner, tuple | list | dict | set):
        return _of_container(machine, owner, name)
    if isinstance(owner, Symbolic):
        if name == "__class__":
            return machine.call(type, owner)
        if kind is Number and not hasattr(float, name) and not hasattr(int, name):
            raise Mismatch(f"a number has no '{name}'")
        if isinstance(owner, Closure) and name in ("__name__", "__qualname__"):
            return owner.code.co_name
        raise Refusal(f".{name} cannot be compiled for {describe(owner)} that varies.")
    if isinstance(owner, Uncalled | Scope):
        return getattr(owner, name)
    if owner is None and not hasattr(None, name):
        machine.fail()
    return machine.world.observe(getattr, owner, name)


def member_of(kind: type, name: str, after: type | None = None) -> Any:
    parents = kind.__mro__[kind.__mro__.index(after) + 1 if after else 0 :]
    for parent in parents:
        if name in parent.__dict__:
            return parent.__dict__[name]
    return _ABSENT


def _from_parents(machine: Machine, child: type, owner: Any, name: str) -> Any:
    if isinstance(owner, type):
        return machine.world.observe(getattr, super(child, owner), name)
    member = machine.world.observe(member_of, class_of(owner), name, child)
    if member is _ABSENT:
        raise Mismatch(f"no parent of {child.__name__} has '{name}'")
    if member is object.__setattr__:
        return Bound(member, (owner,))
    if member is object.__init__:
        return Primitive(lambda *_: None)
    if package_of(type(member)) == "thiele":
        return member.__get__(owner, type(owner))
    return _through_class(machine, owner, member)


def _through_class(machine: Machine, owner: Any, member: Any) -> Any:
    if isinstance(member, property | cached_property):
        return machine.call(member.fget if isinstance(member, property) else member.func, owner)
    if isinstance(member, FunctionType | CACHED_FUNCTION):
        return Bound(member, (owner,))
    if isinstance(member, partialmethod):
        return Bound(member.func, (owner, *member.args), dict(member.keywords))
    if isinstance(member, staticmethod | classmethod):
        return member.__get__(None, class_of(owner))
    if getter := own_method(machine, member, "__get__"):
        return machine.call(getter, member, owner, class_of(owner))
    return member


def _of_container(machine: Machine, owner: Any, name: str) -> Any:
    kind = class_of(owner)
    if type(owner) is Ref and kind not in (list, tuple, set, dict):
        return _of_object(machine, owner, name)
    member = machine.world.observe(member_of, kind, name)
    if type(owner) is not Ref and name in getattr(owner, "__dict__", ()):
        member = _ABSENT
    if member is _ABSENT or isinstance(member, MemberDescriptorType):
        if type(owner) is Ref:
            raise Mismatch(f"{describe(owner)} has no '{name}'")
        return machine.world.observe(getattr, owner, name)
    if name in getattr(kind, "_fields", ()):
        return getattr(owner, name)
    if name == "_replace":
        return Bound(Primitive(_replace_fields), (owner,))
    if name == "_asdict":
        return Primitive(lambda _: machine.new(dict, owner._asdict()))
    if inspect.ismethoddescriptor(member) and not isinstance(member, staticmethod | classmethod):
        return Bound(Primitive(_container_method), (name, owner))
    return _through_class(machine, owner, member)


def _of_object(machine: Machine, owner: Ref, name: str) -> Any:
    """Of one that the formula has made."""
    if name == "__class__":
        return owner.kind
    if name == "__dict__":
        return machine.new(dict, machine.contents(owner), frozen=True)
    member = machine.world.observe(member_of, owner.kind, name)
    if own_method(machine, member, "__set__"):
        return _through_class(machine, owner, member)

    def choose(own: Any) -> Any:
        if own is not UNBOUND:
            return own
        if member is not _ABSENT and not isinstance(member, MemberDescriptorType):
            value = _through_class(machine, owner, member)
            if isinstance(member, cached_property):
                set_attribute(machine, owner, name, value)
            return value
        if fallback := own_method(machine, owner, "__getattr__"):
            return machine.call(fallback, owner, name)
        raise Mismatch(f"{describe(owner)} has no '{name}'")

    own = machine.contents(owner).get(name, UNBOUND)
    return choose(own) if without_unbound(own) is own else machine.for_each(own, choose)


def _replace_fields(machine: Machine, record: Any, /, **changes: Any) -> Any:
    return record._replace(**changes)


def _text_method(machine: Machine, name: str, /, *arguments: Any, **keywords: Any) -> Any:
    if name == "join":
        arguments = arguments[0], primitives.fixed_items(machine, *arguments[1:])
    return with_texts(machine, getattr(str, name), *arguments, **keywords)


def _container_method(machine: Machine, name: str, owner: Any, /, *given: Any, **named: Any) -> Any:
    kind = class_of(owner)
    if name in CHANGING and type(owner) is not Ref:
        refuse_change(machine, owner)
    if name in ("append", "add"):
        return primitives.append(machine, owner, *given)
    if issubclass(kind, dict) and name == "get":
        return primitives.dict_get(machine, owner, *given)
    methods: type = containers.DictMethods if issubclass(kind, dict) else containers.ListMethods
    if kind in (set, frozenset) and name == "update":
        methods, name, kind = containers.ListMethods, "extend", list
    if not issubclass(kind, set | frozenset) and name in vars(methods):
        return machine.call(getattr(methods, name), owner, *given, **named)
    try:
        return ordinary.run(machine, getattr(kind, name), owner, *given, **named)
    except ordinary.Varies:
        raise Refusal(f".{name} cannot be compiled for {describe(owner)} that varies.") from None


def assign_attribute(machine: Machine, owner: Any, name: str, value: Any) -> None:
    """`owner.name = value`."""
    if type(usable(owner)) is Either:
        machine.for_each(owner, lambda each: assign_attribute(machine, each, name, value))
    elif type(owner) is Ref and (method := own_method(machine, owner, "__setattr__")):
        machine.call(method, owner, name, value)
    else:
        set_attribute(machine, owner, name, value)


def set_attribute(machine: Machine, owner: Any, name: str, value: Any) -> None:
    """As `object.__setattr__`."""
    if isinstance(owner, Product):
        setattr(owner, name, value)  # which refuses
    if type(owner) is not Ref or type(machine.contents(owner)) is Items or owner.kind is dict:
        refuse_change(machine, owner)
    member = machine.world.observe(member_of, owner.kind, name)
    if isinstance(member, property):
        machine.call(member.fset, owner, value)
    elif setter := own_method(machine, member, "__set__"):
        machine.call(setter, member, owner, value)
    else:
        machine.change(owner, dicts.with_key(machine, machine.contents(owner), usable(name), value))
