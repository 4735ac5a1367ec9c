"""What each instruction of the bytecode does to the stack, apart from those that jump."""

import builtins
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import partial
from types import CellType, CodeType
from typing import Any

from thiele.compiler.front import arithmetic, objects, operators, primitives, subscripts
from thiele.compiler.front.bytecode import Nothing
from thiele.compiler.front.keywords import call_with_keywords
from thiele.compiler.front.machine import Body, Machine
from thiele.compiler.front.models import basics, containers, supplied
from thiele.compiler.front.values import (
    PLAIN,
    UNBOUND,
    Bound,
    Cell,
    Closure,
    Either,
    Items,
    Ref,
    Refusal,
    Text,
)
from thiele.compiler.front.world import in_python

Stack = list[Any]
_GLOBAL = "a formula cannot assign to a global. Use a recursion on t."


@dataclass(eq=False)
class Frame:
    """One call of a function. Its variables are in the State, under (frame, name)."""

    function: Hashable  # the closures of one `def` count as one
    code: CodeType
    names: dict[str, Any]
    is_authors: bool
    line: int
    level: int = 0  # of the compiled loop in which it runs
    on_yield: Body | None = None
    keyword_names: tuple[str, ...] = field(default=())


Handler = Callable[[Machine, Frame, Stack, Any], None]
HANDLERS: dict[str, Handler] = {}


def _handles(handler: Handler) -> Handler:
    HANDLERS[handler.__name__.strip("_")] = handler
    return handler


def _take(stack: Stack, count: int) -> list[Any]:
    taken = stack[len(stack) - count :]
    del stack[len(stack) - count :]
    return taken


def _on_operands(name: str, count: int, work: Callable[..., Any]) -> None:
    """An instruction that takes its operands off the stack, and puts back what `work` gives."""

    def handler(machine: Machine, frame: Frame, stack: Stack, argument: Any) -> None:
        stack.append(work(machine, argument, *_take(stack, count)))

    HANDLERS[name] = handler


def _builder(name: str, work: Callable[[Machine, list[Any]], Any], each: int = 1) -> None:
    def handler(machine: Machine, frame: Frame, stack: Stack, count: int) -> None:
        stack.append(work(machine, _take(stack, count * each)))

    HANDLERS[name] = handler


def _adder(name: str, count: int, work: Callable[..., Any]) -> None:
    """An instruction that adds its operands to a container further down the stack."""

    def handler(machine: Machine, frame: Frame, stack: Stack, depth: int) -> None:
        operands = _take(stack, count)
        work(machine, stack[-depth], *operands)

    HANDLERS[name] = handler


@_handles
def _push(machine: Machine, frame: Frame, stack: Stack, value: Any) -> None:
    stack.append(value)


@_handles
def _pop(machine: Machine, frame: Frame, stack: Stack, _: Any) -> None:
    stack.pop()


@_handles
def _copy(machine: Machine, frame: Frame, stack: Stack, depth: int) -> None:
    stack.append(stack[-depth])


@_handles
def _swap(machine: Machine, frame: Frame, stack: Stack, depth: int) -> None:
    stack[-1], stack[-depth] = stack[-depth], stack[-1]


@_handles
def _load_local(machine: Machine, frame: Frame, stack: Stack, name: str) -> None:
    value = machine.state.variables.get((frame, name), UNBOUND)
    stack.append(
        subscripts.bound(machine, value) if type(value) is Either or value is UNBOUND else value
    )


@_handles
def _store_local(machine: Machine, frame: Frame, stack: Stack, name: str) -> None:
    machine.state.variables[frame, name] = stack.pop()


@_handles
def _delete_fast(machine: Machine, frame: Frame, stack: Stack, name: str) -> None:
    machine.state.variables[frame, name] = UNBOUND


@_handles
def _load_fast_and_clear(machine: Machine, frame: Frame, stack: Stack, name: str) -> None:
    stack.append(machine.state.variables.get((frame, name), UNBOUND))
    machine.state.variables[frame, name] = UNBOUND


@_handles
def _make_cell(machine: Machine, frame: Frame, stack: Stack, name: str) -> None:
    variables, cell = machine.state.variables, Cell(machine.level)
    variables[cell,], variables[frame, name] = variables.get((frame, name), UNBOUND), cell


@_handles
def _load_deref(machine: Machine, frame: Frame, stack: Stack, name: str) -> None:
    stack.append(_in_cell(machine, machine.state.variables[frame, name]))


def _in_cell(machine: Machine, cell: Any) -> Any:
    if type(cell) is CellType:
        return machine.world.observe(getattr, cell, "cell_contents")
    if type(cell) is not Cell:
        return cell
    return subscripts.bound(machine, machine.state.variables[cell,])


@_handles
def _store_deref(machine: Machine, frame: Frame, stack: Stack, name: str) -> None:
    cell = machine.state.variables[frame, name]
    if type(cell) is not Cell:
        machine.host.ask_to_change(cell)
        raise Refusal(
            f"{name} outlives the formula, so one policy would affect the next. "
            "Use a recursion on t."
        )
    machine.state.variables[cell,] = stack.pop()


@_handles
def _delete_deref(machine: Machine, frame: Frame, stack: Stack, name: str) -> None:
    _store_deref(machine, frame, [UNBOUND], name)


@_handles
def _load_global(machine: Machine, frame: Frame, stack: Stack, name: str) -> None:
    stack.append(machine.world.observe(_global, frame.names, name))


def _global(names: dict[str, Any], name: str) -> Any:
    if name in names:
        return names[name]
    if not hasattr(builtins, name):
        raise NameError(f"name '{name}' is not defined")
    return getattr(builtins, name)


@_handles
def _store_global(machine: Machine, frame: Frame, stack: Stack, name: str) -> None:
    raise Refusal(_GLOBAL)


@_handles
def _store_attr(machine: Machine, frame: Frame, stack: Stack, name: str) -> None:
    value, owner = _take(stack, 2)
    objects.assign_attribute(machine, owner, name, value)


@_handles
def _store_subscr(machine: Machine, frame: Frame, stack: Stack, _: Any) -> None:
    value, container, key = _take(stack, 3)
    subscripts.set_item(machine, container, key, value)


@_handles
def _delete_subscr(machine: Machine, frame: Frame, stack: Stack, _: Any) -> None:
    container, key = _take(stack, 2)
    _delete_item(machine, key, container)


def _delete_item(machine: Machine, key: Any, container: Any) -> None:
    if type(container) is Either:
        machine.for_each(container, partial(_delete_item, machine, key))
        return
    if type(container) is Ref and (own := operators.own_method(machine, container, "__delitem__")):
        machine.call(own, container, key)
        return
    subscripts.get_item(machine, container, key)
    subscripts.set_item(machine, container, key, UNBOUND)


@_handles
def _keyword_names(machine: Machine, frame: Frame, stack: Stack, names: tuple[str, ...]) -> None:
    frame.keyword_names = names


@_handles
def _pop_keyword_names(machine: Machine, frame: Frame, stack: Stack, _: Any) -> None:
    frame.keyword_names = stack.pop()


@_handles
def _call(machine: Machine, frame: Frame, stack: Stack, count: int) -> None:
    function, *arguments = (each for each in _take(stack, count + 2) if each is not Nothing)
    names, frame.keyword_names = frame.keyword_names, ()
    keywords = dict(zip(names, _take(arguments, len(names)), strict=True))
    if function is super and not arguments:
        variables = machine.state.variables
        own = (variables[frame, name] for name in ("__class__", frame.code.co_varnames[0]))
        arguments = [_in_cell(machine, each) for each in own]
    stack.append(machine.call(function, *arguments, **keywords))


@_handles
def _call_unpacking(machine: Machine, frame: Frame, stack: Stack, _: Any) -> None:
    *callee, arguments, keywords = _take(stack, 4)
    function = next(each for each in callee if each is not Nothing)
    given = machine.call(supplied.fixed_items, arguments)
    named = {} if keywords is Nothing else keywords
    stack.append(call_with_keywords(machine, function, given, named))


@_handles
def _make_function(machine: Machine, frame: Frame, stack: Stack, _: Any) -> None:
    stack.append(Closure(stack.pop(), frame.names))


@_handles
def _set_function_part(machine: Machine, frame: Frame, stack: Stack, part: str) -> None:
    value, function = _take(stack, 2)
    if part != "annotations":
        is_dict = part == "keyword_defaults"
        setattr(function, part, subscripts.pairs_of(machine, value) if is_dict else value)
    stack.append(function)


@_handles
def _unpack_sequence(machine: Machine, frame: Frame, stack: Stack, count: int) -> None:
    stack += reversed(_unpacked(machine, stack.pop(), count, None))


@_handles
def _unpack_ex(machine: Machine, frame: Frame, stack: Stack, counts: int) -> None:
    stack += reversed(_unpacked(machine, stack.pop(), counts & 0xFF, counts >> 8))


def _unpacked(machine: Machine, value: Any, before: int, after: int | None) -> Any:
    """`after` counts the names that follow a starred one."""
    if type(value) is Either:
        return machine.for_each(value, lambda each: _unpacked(machine, each, before, after))
    entries = primitives.listed(machine, value)
    if not entries.are_certain:
        return machine.call(containers.unpacked, machine.new_list(entries), before, after)
    if len(entries) < before + (after or 0) or (after is None and len(entries) > before):
        machine.fail()
    if after is None:
        return tuple(entries)
    end = len(entries) - after
    return (*entries[:before], machine.new_list(entries[before:end]), *entries[end:])


@_handles
def _yield_value(machine: Machine, frame: Frame, stack: Stack, _: Any) -> None:
    assert frame.on_yield
    frame.on_yield(stack.pop())
    stack.append(None)


@_handles
def _import_name(machine: Machine, frame: Frame, stack: Stack, name: str) -> None:
    level, wanted = _take(stack, 2)
    stack.append(machine.world.observe(__import__, name, frame.names, None, wanted, level))


@_handles
def _import_from(machine: Machine, frame: Frame, stack: Stack, name: str) -> None:
    stack.append(machine.attribute(stack[-1], name))


def _about_subject(name: str, work: Callable[[Machine, Any], Any]) -> None:
    """An instruction of `match` that leaves its subject on the stack."""
    HANDLERS[name] = lambda machine, frame, stack, _: stack.append(work(machine, stack[-1]))


@_handles
def _match_keys(machine: Machine, frame: Frame, stack: Stack, _: Any) -> None:
    stack.append(machine.call(basics.matched_keys, stack[-2], stack[-1]))


def _binary(machine: Machine, sign: str, a: Any, b: Any) -> Any:
    if sign.endswith("="):
        return operators.in_place(machine, sign[:-1], a, b)
    return operators.binary(machine, sign, a, b)


def _negated_if(machine: Machine, wanted: int, value: Any) -> Any:
    return arithmetic.negated(machine, value) if wanted else value


def _format(machine: Machine, conversion: Any, value: Any, specification: Any) -> Any:
    value = operators.with_texts(machine, conversion, value) if conversion else value
    if type(value) in (str, Text) and specification == "":
        return value
    if type(value) in PLAIN and type(specification) is str:
        return in_python(format, value, specification)
    return operators.with_texts(machine, format, value, specification)


def _joined(machine: Machine, parts: list[Any]) -> Any:
    if all(type(part) is str for part in parts):
        return "".join(parts)
    return operators.with_texts(machine, "".join, tuple(parts))


def _dict(machine: Machine, keys: Any, values: Any) -> Any:
    made = machine.new(dict, {})
    for key, value in zip(keys, values, strict=True):
        subscripts.set_item(machine, made, key, value)
    return made


@_handles
def _build_const_key_map(machine: Machine, frame: Frame, stack: Stack, count: int) -> None:
    *values, keys = _take(stack, count + 1)
    stack.append(machine.new(dict, dict(zip(keys, values, strict=True))))


def _extend(machine: Machine, items: Any, more: Any) -> None:
    added = primitives.listed(machine, more)
    machine.change(items, Items((*machine.contents(items), *added)))


_on_operands("binary", 2, _binary)
_on_operands("compare", 2, operators.binary)
_on_operands("unary", 1, operators.unary)
_on_operands("to_bool", 1, lambda m, _, value: operators.as_bool(m, value))
_on_operands("unary_not", 1, lambda m, _, v: arithmetic.negated(m, operators.as_bool(m, v)))
_on_operands("is_op", 2, lambda m, n, a, b: _negated_if(m, n, operators.is_identical(m, a, b)))
_on_operands("contains_op", 2, lambda m, n, a, b: _negated_if(m, n, operators.contains(m, b, a)))
_on_operands("binary_subscr", 2, lambda m, _, items, key: subscripts.get_item(m, items, key))
_on_operands("load_attr", 1, lambda m, name, owner: m.attribute(owner, name))
_on_operands("load_super", 3, lambda m, name, _, *pair: m.attribute(Bound(super, pair), name))
_on_operands("get_iter", 1, lambda m, _, iterable: iterable)
_on_operands("list_to_tuple", 1, lambda m, _, items: m.call(tuple, items))
_on_operands("format", 2, _format)
_on_operands("match_class", 3, lambda m, count, *given: m.call(basics.matched_class, count, *given))
_builder("build_tuple", lambda m, parts: tuple(parts))
_builder("build_list", lambda m, parts: m.new_list(parts))
_builder("build_set", lambda m, parts: m.new(set, Items(parts)))
_builder("build_slice", lambda m, parts: slice(*parts))
_builder("build_string", _joined)
_builder("build_map", lambda m, parts: _dict(m, parts[::2], parts[1::2]), each=2)
_adder("list_append", 1, primitives.append)
_adder("set_add", 1, primitives.append)
_adder("map_add", 2, subscripts.set_item)
_adder("list_extend", 1, _extend)
_adder("set_update", 1, _extend)
_adder("dict_update", 1, lambda m, pairs, more: m.call(containers.DictMethods.update, pairs, more))
_about_subject("get_len", lambda m, subject: m.call(len, subject))
_about_subject("match_sequence", lambda m, subject: m.call(basics.is_sequence, subject))
_about_subject("match_mapping", lambda m, subject: m.call(isinstance, subject, Mapping))
