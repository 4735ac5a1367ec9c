"""Python's operators on values of any kind."""

import operator
from enum import Enum
from types import FunctionType
from typing import Any, NoReturn

import numpy as np

from thiele.compiler.front import arithmetic, dicts, ordinary
from thiele.compiler.front.arithmetic import BINARY, UNARY
from thiele.compiler.front.bounded_lists import few_copies
from thiele.compiler.front.machine import Machine, usable
from thiele.compiler.front.models import arrays, containers
from thiele.compiler.front.state import condition_node, text_node
from thiele.compiler.front.values import (
    BOOL,
    PLAIN,
    TRUTHS,
    Either,
    Items,
    Mismatch,
    Number,
    Range,
    Ref,
    Refusal,
    Symbolic,
    Text,
    Unusable,
    is_number,
    is_text,
    kinds_of,
)
from thiele.compiler.front.world import in_python
from thiele.compiler.graph.nodes import Node
from thiele.errors import suggest
from thiele.language.formula import Uncalled

_METHODS = {
    "+": "add", "-": "sub", "*": "mul", "/": "truediv", "//": "floordiv", "%": "mod", "**": "pow",
    "@": "matmul", "&": "and", "|": "or", "^": "xor", "<<": "lshift", ">>": "rshift",
}  # fmt: skip
_COMPARING = {"<": ("lt", "gt"), "<=": ("le", "ge"), ">": ("gt", "lt"), ">=": ("ge", "le")}
_COMPARING |= {"==": ("eq", "eq"), "!=": ("ne", "ne")}
_UNARY_METHODS = {"-": "__neg__", "+": "__pos__", "~": "__invert__"}
NUMBER_AS_TEXT = (
    "a number that varies by policy or by step cannot be made into text. Use the number itself, "
    "as in a dict with numbers or tuples for its keys."
)


def class_of(value: Any) -> type:
    return value.kind if type(value) is Ref else type(value)


def own_method(machine: Machine, value: Any, name: str) -> Any:
    """One that is written in Python, by the author or among the models."""
    kind = class_of(value)
    if kind.__module__ == "builtins" or (isinstance(value, Symbolic) and type(value) is not Ref):
        return None
    method = machine.world.observe(getattr, kind, name, None)
    return method if isinstance(method, FunctionType) else None


def is_pandas(value: Any) -> bool:
    return type(value).__module__.startswith("pandas")


def describe(value: Any) -> str:
    if type(value) is Number:
        return "a number"
    if issubclass(class_of(value), arrays.Array):
        return "an array"
    return "text" if type(value) is Text else f"a {class_of(value).__name__}"


def truth(machine: Machine, value: Any) -> Node:
    """The condition that an `if` tests."""
    graph, kind = machine.graph, type(usable(value))
    if kind in PLAIN:
        return graph.true if value else graph.false
    if kind in (Number, Text):
        machine.state.unchecked.remove(value.node)  # the test uses it
        if kind is Number:
            return condition_node(graph, value)
        return graph.make("not", graph.make("eq", value.node, text_node(graph, "")))
    if kind is Either:
        return truth(machine, machine.for_each(value, lambda each: as_bool(machine, each)))
    if kind is Range or (kind is Ref and value.kind in (list, tuple, set, dict)):
        return truth(
            machine, machine.call(containers.has_items, dicts.in_any_order(machine, value))
        )
    if kind is Ref and (
        method := own_method(machine, value, "__bool__") or own_method(machine, value, "__len__")
    ):
        return truth(machine, machine.call(method, value))
    is_true = isinstance(value, Symbolic) or machine.world.observe(bool, value)
    return graph.true if is_true else graph.false


def as_bool(machine: Machine, value: Any) -> Any:
    return machine.number(truth(machine, value), BOOL)


def is_identical(machine: Machine, a: Any, b: Any) -> Any:
    a, b = (b, a) if type(usable(b)) in (Either, Number, Text) else (a, b)
    if type(usable(a)) is Either:
        return machine.for_each(a, lambda each: is_identical(machine, each, b))
    if type(b) is Either:
        return is_identical(machine, b, a) if type(a) is not Number else _each(machine, a, b)
    if isinstance(b, Enum) and type(a) in (Number, Text):
        return False
    if type(a) is Number and is_number(b) and not (bool in a.kinds and bool in kinds_of(b)):
        if bool in kinds_of(b) or a.kinds == BOOL:
            return False
    elif type(a) is Number and a.kinds == BOOL and is_number(b) and kinds_of(b) == BOOL:
        return arithmetic.binary(machine, "==", a, b)
    if (type(a) is Number and is_number(b)) or (type(a) is Text and is_text(b)):
        raise Refusal("`is` does not compare numbers or texts reliably. Write == instead.")
    return _is_same_object(a, b)


def _is_same_object(a: Any, b: Any) -> bool:
    if a is not b and type(a) is type(b) is Ref and a.kind is b.kind and (a.frozen or b.frozen):
        raise Refusal(
            "a loop whose length varies keeps an object's contents, and not which object it is. "
            "Compare a field of each."
        )
    return a is b


def _each(machine: Machine, a: Any, b: Either) -> Any:
    return machine.for_each(b, lambda each: is_identical(machine, a, each))


def binary(machine: Machine, sign: str, a: Any, b: Any) -> Any:
    """Arithmetic and comparisons."""
    if type(a) in PLAIN and type(b) in PLAIN:
        if sign == "^" and float in (type(a), type(b)):
            raise Refusal(arithmetic.CARET)
        result = in_python(BINARY[sign], a, b)
        return machine.fail() if type(result) is complex else result
    if Number in (type(a), type(b)) and is_number(a) and is_number(b):
        return arithmetic.binary(machine, sign, a, b)
    for operand in (a, b):
        if isinstance(usable(operand), Uncalled):
            raise Refusal(operand.remedy())
    if sign in ("==", "!="):
        _refuse_slips(a, b)
    return _general(machine, sign, a, b)


def _refuse_slips(a: Any, b: Any) -> None:
    """Python would say that these are never equal, which is never what was meant."""
    for one, other in ((a, b), (b, a)):
        if type(one) is Text and one.is_declared and is_number(other):
            raise Refusal(f"this compares text with a number. {suggest('', one.options)}")
        if type(one) is Text and one.is_declared and type(other) is str:
            if other and other not in one.options:
                raise Refusal(f"this is never {other!r}. {suggest(other, one.options)}")
        elif type(one) is Number and is_text(other) and not one.kinds <= TRUTHS:
            raise Refusal(
                "this compares a number with text, which it never equals. If it is a column of "
                "codes, declare it with `choices` or `text=True`."
            )
        elif type(one) is Text and one.columns and is_number(other):
            raise Refusal("this compares text with a number. Put the number in quotes.")


def _general(machine: Machine, sign: str, a: Any, b: Any) -> Any:
    if type(a) is Either:
        return machine.for_each(a, lambda each: _general(machine, sign, each, b))
    if type(b) is Either:
        return machine.for_each(b, lambda each: _general(machine, sign, a, each))
    if Number in (type(a), type(b)) and is_number(a) and is_number(b):
        return arithmetic.binary(machine, sign, a, b)
    if sign in ("+", "*") and (joined := _join_sequences(machine, sign, a, b)) is not None:
        return joined
    try:
        return ordinary.run(machine, BINARY[sign], a, b)
    except ordinary.Varies:
        pass
    if isinstance(a, np.ndarray) or isinstance(b, np.ndarray):
        a, b = (machine.call(arrays.array, v) if isinstance(v, np.ndarray) else v for v in (a, b))
    names = _COMPARING.get(sign) or (_METHODS[sign], f"r{_METHODS[sign]}")
    for name, (one, other) in zip(names, ((a, b), (b, a)), strict=True):
        method = own_method(machine, one, f"__{name}__")
        if method and (result := machine.call(method, one, other)) is not NotImplemented:
            return result
    if sign in ("==", "!="):
        is_own = sign == "!=" and (
            own_method(machine, a, "__eq__") or own_method(machine, b, "__eq__")
        )
        result = _general(machine, "==", a, b) if is_own else _equal(machine, a, b)
        return result if sign == "==" else arithmetic.negated(machine, result)
    return _others(machine, sign, a, b)


def _others(machine: Machine, sign: str, a: Any, b: Any) -> Any:
    if sign in _COMPARING and sequence_kind(a) and sequence_kind(a) is sequence_kind(b):
        return machine.call(containers.in_order, BINARY[sign], a, b)
    if sign == "|" and isinstance(a, dict | Ref) and class_of(a) is class_of(b) is dict:
        return machine.call(containers.merged, a, b)
    if sign == "%" and is_text(a):
        return with_texts(machine, operator.mod, a, b)
    if type(a) is Text and not (is_number(b) and sign != "*"):
        return machine.for_each(a, lambda each: binary(machine, sign, each, b))
    if type(b) is Text and not (is_number(a) and sign != "*"):
        return machine.for_each(b, lambda each: binary(machine, sign, a, each))
    if a is None or b is None:
        machine.fail()
    if class_of(a) in (set, frozenset):
        raise Refusal("a set whose members vary can only be searched. Use a list.")
    if sign == "*" and (sequence_kind(a) or sequence_kind(b)):
        items, count = (a, b) if sequence_kind(a) else (b, a)
        copies = few_copies(machine, entries_of(machine, items), count)
        copies = copies or machine.call(containers.copies, items, count)
        return new_sequence(machine, sequence_kind(items) or list, machine.contents(copies))
    raise Mismatch(f"{sign} cannot be used between {describe(a)} and {describe(b)}")


def with_texts(machine: Machine, function: Any, /, *arguments: Any, **keywords: Any) -> Any:
    """An ordinary function that makes or reads text, called for each value its arguments take."""
    given = (arguments, tuple(keywords.items()))
    found = next(_varying(machine, given), None)
    if found is None:
        return ordinary.run(machine, function, *arguments, **keywords)
    if machine.is_doomed:
        return "?"
    if type(found) is Unusable:
        return found
    if machine.alternatives(found) is None:
        return Unusable(NUMBER_AS_TEXT if type(found) is Number else ordinary.cannot_vary(function))

    def call(each: Any) -> Any:
        positional, named = _replaced(machine, given, found, each)
        return with_texts(machine, function, *positional, **dict(named))

    return machine.for_each(found, call)


def _varying(machine: Machine, value: Any) -> Any:
    if type(value) is Ref and type(machine.contents(value)) is Items:
        value = tuple(machine.contents(value))
    if isinstance(value, tuple):
        for each in value:
            yield from _varying(machine, each)
    elif type(value) is Unusable or not ordinary.is_ordinary(machine, value):
        yield value


def _replaced(machine: Machine, value: Any, old: Any, new: Any) -> Any:
    if type(value) is Ref and type(machine.contents(value)) is Items:
        parts = (_replaced(machine, each, old, new) for each in machine.contents(value))
        return machine.new(value.kind, Items(parts))
    if isinstance(value, tuple):
        return tuple.__new__(type(value), [_replaced(machine, each, old, new) for each in value])
    return new if value is old else value


def sequence_kind(value: Any) -> type | None:
    kind = class_of(value)
    return tuple if issubclass(kind, tuple) else list if issubclass(kind, list) else None


def entries_of(machine: Machine, value: Any) -> Items:
    """Of a tuple or a list, whoever made it."""
    if type(value) is Ref:
        entries: Items = machine.contents(value)
        return entries
    return Items(value if isinstance(value, tuple) else machine.world.observe(tuple, value))


def new_sequence(machine: Machine, kind: type, entries: Any) -> Any:
    items = Items(entries)
    return tuple(items) if kind is tuple and items.are_certain else machine.new(kind, items)


def _join_sequences(machine: Machine, sign: str, a: Any, b: Any) -> Any:
    if sign == "+" and (kind := sequence_kind(a)) and kind is sequence_kind(b):
        return new_sequence(machine, kind, (*entries_of(machine, a), *entries_of(machine, b)))
    for sequence, count in ((a, b), (b, a)):
        if sign == "*" and (kind := sequence_kind(sequence)) and type(count) is int:
            return new_sequence(machine, kind, tuple(entries_of(machine, sequence)) * count)
    return None


def is_equal(machine: Machine, a: Any, b: Any) -> Any:
    """As a container compares its items: a number may well meet text there."""
    if type(a) is Text and type(b) is str:
        return _equal(machine, a, b)
    return a == b if type(a) in PLAIN and type(b) in PLAIN else _general(machine, "==", a, b)


def _equal(machine: Machine, a: Any, b: Any) -> Any:
    graph = machine.graph
    if is_text(a) and is_text(b):
        for one, other in ((a, b), (b, a)):
            if (
                type(one) is Text
                and type(other) is str
                and not one.columns
                and other not in one.options
            ):
                return False
        node = graph.make("eq", text_node(graph, a), text_node(graph, b))
        return machine.number(node, BOOL, a, b)
    if sequence_kind(a) and sequence_kind(a) is sequence_kind(b):
        return machine.call(containers.same_items, a, b)
    if class_of(a) is class_of(b) is dict:
        return machine.call(containers.same_pairs, a, b)
    is_scalar = b is None or is_number(b) or is_text(b)
    if class_of(a) in (dict, set, frozenset, Range) and a is not b and not is_scalar:
        raise Refusal(f"{describe(a)} with varying contents cannot be compared. Test its items.")
    return _is_same_object(a, b)


def in_place(machine: Machine, sign: str, a: Any, b: Any) -> Any:
    """`a += b` and the like."""
    if type(a) is Either:
        return machine.for_each(a, lambda each: in_place(machine, sign, each, b))
    if type(a) in PLAIN or type(a) is Number:
        return binary(machine, sign, a, b)
    name = f"__i{_METHODS[sign]}__"
    if type(a) is Ref and (method := own_method(machine, a, name)):
        return machine.call(method, a, b)
    if type(a) is Ref and a.kind is list and sign == "+":
        machine.call(containers.ListMethods.extend, a, b)
        return a
    if type(a) is Ref and a.kind in (list, set, dict):
        machine.change(a, machine.contents(binary(machine, sign, a, b)))
        return a
    if not isinstance(a, Symbolic) and hasattr(a, name):
        refuse_change(machine, a)
    return binary(machine, sign, a, b)


def refuse_change(machine: Machine, value: Any) -> NoReturn:
    machine.host.ask_to_change(value)
    raise Refusal(
        f"this would change {describe(value)} that outlives the formula, so that one policy would "
        "affect the next. Formulas remember their values anyway, and need no cache."
    )


def unary(machine: Machine, sign: str, value: Any) -> Any:
    if type(usable(value)) is Number:
        return arithmetic.unary(machine, sign, value)
    if type(value) is Either:
        return machine.for_each(value, lambda each: unary(machine, sign, each))
    if isinstance(value, Uncalled):
        raise Refusal(value.remedy())
    if type(value) is Ref and (method := own_method(machine, value, _UNARY_METHODS[sign])):
        return machine.call(method, value)
    if isinstance(value, Symbolic):
        raise Mismatch(f"{sign} cannot be used on {describe(value)}")
    return (
        in_python(UNARY[sign], value)
        if type(value) in PLAIN
        else ordinary.run(machine, UNARY[sign], value)
    )


def contains(machine: Machine, container: Any, item: Any) -> Any:
    if type(usable(container)) is Either:
        return machine.for_each(container, lambda each: contains(machine, each, item))
    try:
        return ordinary.run(machine, operator.contains, container, item)
    except ordinary.Varies:
        pass
    if is_text(container):
        return with_texts(machine, operator.contains, container, item)
    if type(container) in (range, Range) and type(item) is Either:
        return machine.for_each(item, lambda each: contains(machine, container, each))
    if type(container) in (range, Range):
        return machine.call(
            containers.in_range, item, container.start, container.stop, container.step
        )
    if is_pandas(container):
        container = machine.world.observe(
            tuple, container.keys() if hasattr(container, "keys") else container
        )
    if method := own_method(machine, container, "__contains__"):
        return as_bool(machine, machine.call(method, container, item))
    if type(container) in (tuple, frozenset) and type(item) in (Text, Number):
        is_mixed = len({is_text(each) for each in container}) > 1
        for each in () if is_mixed else container:
            _refuse_slips(item, each)
    if type(container) in (set, frozenset):  # in an order that is the same in every process
        container = tuple(sorted(machine.world.observe(tuple, container), key=repr))
    return machine.call(containers.has_item, dicts.in_any_order(machine, container), item)
