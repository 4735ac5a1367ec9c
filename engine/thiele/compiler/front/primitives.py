"""Built-in functions that need the interpreter's own view of a value."""

import collections
from collections.abc import Callable, Mapping
from enum import Enum
from functools import partial
from types import GeneratorType
from typing import Any, NoReturn

import numpy as np

from thiele.compiler.front import (
    arithmetic,
    dicts,
    operators,
    subscripts,
    whole_numbers,
)
from thiele.compiler.front.machine import Machine, usable
from thiele.compiler.front.models import arrays, basics, collected, containers, supplied
from thiele.compiler.front.operators import class_of, describe, own_method, with_texts
from thiele.compiler.front.state import number_node
from thiele.compiler.front.values import (
    BOOL,
    INT,
    LAST,
    NARROW,
    TRUTHS,
    UNBOUND,
    WHOLE,
    Bound,
    Closure,
    Earlier,
    Either,
    Generator,
    Items,
    Kinds,
    Mismatch,
    Number,
    Primitive,
    Range,
    Ref,
    Refusal,
    Sometimes,
    Symbolic,
    Text,
    held_by,
    is_nan,
    is_number,
    kinds_of,
)
from thiele.compiler.front.world import in_python
from thiele.compiler.graph.operations import ROUNDINGS
from thiele.language.formula import Uncalled

Handler = Callable[..., Any]
_MIXED_KINDS = (
    "this can be a whole number or a float, and a kernel holds both alike. Test it with "
    "isinstance(x, int | float), or with x % 1 == 0."
)
_MODELLED: dict[type, type] = {
    collected.DefaultDict: collections.defaultdict,
    collected.Counter: collections.Counter,
    collected.OrderedDict: collections.OrderedDict,
    collected.Deque: collections.deque,
    collected.Window: collections.deque,
}


def _call_with(call: Handler, machine: Machine, values: tuple[Any, ...], at: int, new: Any) -> Any:
    return call(machine, *values[:at], new, *values[at + 1 :])


def on_numbers(work: Handler, method: str = "") -> Primitive:
    """A function whose arguments must all be numbers."""

    def call(machine: Machine, *arguments: Any) -> Any:
        for at, value in enumerate(arguments):
            if type(usable(value)) is Either:
                return machine.for_each(value, partial(_call_with, call, machine, arguments, at))
            if isinstance(value, Uncalled):
                raise Refusal(value.remedy())
            if type(value) is Ref and (own := own_method(machine, value, method)):
                return machine.call(own, *arguments)
            if value is None:
                machine.fail()
            if not is_number(value):
                raise Mismatch(f"a number is needed here, and this is {describe(value)}")
        return work(machine, *arguments)

    return Primitive(call)


def operation(op: str, kinds: Kinds) -> Primitive:
    def work(machine: Machine, *operands: Any) -> Any:
        if op in ROUNDINGS:
            arithmetic.refuse_inexact(machine, *operands)
        if op == "atan2" and not any(map(is_nan, operands)):
            return machine.number(whole_numbers.angle(machine, *operands), kinds)
        return machine.apply(op, kinds, *operands)

    return on_numbers(work)


def test_for_nan(machine: Machine, value: Any) -> Any:
    if type(value) is Number and value.node.endless:
        return arithmetic.binary(machine, "!=", value, value)
    return is_nan(value)


def absolute(machine: Machine, value: Any) -> Any:
    result = machine.apply("abs", arithmetic.result_kinds(abs, kinds_of(value)), value)
    return whole_numbers.within_width(machine, result)


def is_narrow(machine: Machine, value: Any) -> bool:
    return is_number(value) and kinds_of(value) <= NARROW


def as_kind(kinds: Kinds) -> Primitive:
    return on_numbers(lambda m, v: v if is_nan(v) else m.number(number_node(m.graph, v), kinds, v))


def numpy_number(machine: Machine, value: Any) -> Any:
    kinds = frozenset(
        np.bool_ if kind in TRUTHS else np.int64 if kind in WHOLE else np.float64
        for kind in kinds_of(value)
    )
    return Number(value.node, kinds) if type(value) is Number else next(iter(kinds))(value)


def converter(kind: type, on_number: Primitive) -> Primitive:
    def convert(machine: Machine, value: Any) -> Any:
        if type(value) is Either:
            return machine.for_each(value, lambda each: machine.call(kind, each))
        if type(value) is Text:
            return with_texts(machine, kind, value)
        if type(value) is Ref and (own := own_method(machine, value, f"__{kind.__name__}__")):
            return machine.call(own, value)
        return on_number.function(machine, value)

    return Primitive(convert)


def extreme(choose: Any, is_better: Any) -> Primitive:
    of_numbers = on_numbers(lambda m, a, b: arithmetic.extreme(m, choose.__name__, a, b))

    def call(
        machine: Machine, *values: Any, key: Any = None, default: Any = supplied.MISSING
    ) -> Any:
        items = values[0] if len(values) == 1 else values
        if key is not None:
            return machine.call(basics.extreme_by, is_better, items, key, default)
        if len(values) != 2:
            return machine.call(basics.extreme, choose, items, default)
        for at, value in enumerate(values):
            if type(usable(value)) is Either:
                return machine.for_each(value, partial(_call_with, call, machine, values, at))
        if not all(is_number(v) or isinstance(v, Uncalled | None) for v in values) or any(
            isinstance(v, Enum) for v in values
        ):
            return machine.call(basics.extreme_by, is_better, items, basics.itself, default)
        return of_numbers.function(machine, *values)

    return Primitive(call)


def round_to(machine: Machine, number: Any, ndigits: Any = None) -> Any:
    given = (number,) if ndigits is None else (number, ndigits)
    return on_numbers(arithmetic.rounded, "__round__").function(machine, *given)


def numpy_round(machine: Machine, value: Any, decimals: Any = 0) -> Any:
    one = on_numbers(lambda m, v: arithmetic.rounded(m, numpy_number(m, v), decimals))
    return machine.call(arrays.elementwise, one, value)


def make_range(machine: Machine, *bounds: Any) -> Any:
    if not 1 <= len(bounds) <= 3:
        raise Mismatch("range takes one, two or three numbers")
    values = [machine.number(arithmetic.whole(machine, each), INT) for each in bounds]
    start, stop, step = (0, *values, 1) if len(values) == 1 else (*values, 1)[:3]
    if type(step) is Number:
        machine.fail_if(machine.graph.make("eq", step.node, 0))
    is_fixed = Number not in map(type, values)
    if type(step) is int and not step:
        machine.fail()
    return range(start, stop, step) if is_fixed else Range(start, stop, step)


def on_each(work: Handler) -> Primitive:
    """A function that takes each alternative of its first argument in turn."""

    def call(machine: Machine, value: Any, /, *rest: Any, **keywords: Any) -> Any:
        if type(usable(value)) is Either:
            return machine.for_each(value, lambda each: call(machine, each, *rest, **keywords))
        return work(machine, value, *rest, **keywords)

    return Primitive(call)


def length(machine: Machine, value: Any) -> Any:
    if type(value) is Range:
        return machine.call(containers.range_length, value.start, value.stop, value.step)
    if type(value) is Text:
        return with_texts(machine, len, value)
    if method := own_method(machine, value, "__len__"):
        return machine.call(method, value)
    if type(value) is not Ref and not isinstance(value, Symbolic):
        return machine.world.observe(len, value)
    if not isinstance(value, Ref) or value.kind not in (list, tuple, dict, set):
        raise Mismatch(f"{describe(value)} has no length")
    contents = machine.contents(value)
    if value.kind is not set and type(contents) is Items and contents.are_certain:
        return len(contents)
    counted = dicts.in_any_order(machine, value) if value.kind is dict else value
    return machine.call(containers.length, counted)


def listed(machine: Machine, items: Any = ()) -> Items:
    if operators.sequence_kind(items):
        return operators.entries_of(machine, items)
    if type(items) is range:
        return Items(items)
    return operators.entries_of(machine, machine.call(containers.as_list, items))


def fixed_items(machine: Machine, items: Any) -> tuple[Any, ...]:
    entries = listed(machine, items)
    if not entries.are_certain:
        raise Refusal("the number of items varies by policy or by step, and here it must be fixed.")
    return tuple(entries)


def possible_items(machine: Machine, items: Any) -> tuple[Any, ...] | None:
    rows = []
    for entry in listed(machine, items):
        condition = machine.graph.true
        while type(entry) is Sometimes:
            condition, entry = machine.graph.make("and", condition, entry.condition), entry.entry
        if not Items([entry]).are_certain:
            return None
        rows.append((machine.number(condition, BOOL), entry))
    return tuple(rows)


def has_float(machine: Machine, values: Any) -> bool:
    if isinstance(values, Either) or is_number(values):
        options = held_by(values) or (values,)
        return all(is_number(each) and not kinds_of(each) <= WHOLE for each in options)
    is_row = operators.sequence_kind(values) or issubclass(class_of(values), arrays.Array)
    return bool(is_row) and any(has_float(machine, each) for each in listed(machine, values))


def refuse(machine: Machine, reason: str) -> NoReturn:
    raise Refusal(reason)


def collector(kind: type) -> Primitive:
    return on_each(lambda m, items: operators.new_sequence(m, kind, listed(m, items)))


def _classes(value: Any) -> Any:
    stand_ins: dict[type, type] = {
        Text: str,
        Range: range,
        Closure: type(listed),
        Generator: GeneratorType,
    }
    if type(value) is Number:
        return value.kinds
    kind = stand_ins.get(type(value), class_of(value))
    return [np.ndarray if issubclass(kind, arrays.Array) else _MODELLED.get(kind, kind)]


def is_instance(machine: Machine, value: Any, classes: Any) -> Any:
    if not isinstance(value, Symbolic):
        return bool(in_python(isinstance, value, classes))
    if type(value) is Ref and in_python(issubclass, value.kind, classes):
        return True
    kinds = sorted(_classes(value), key=str)
    answers = [bool(in_python(issubclass, kind, classes)) for kind in kinds]
    if len(set(answers)) == 1:
        return answers[0]
    # The answer may not matter, as in `case int(x) | float(x)`.
    assert isinstance(value, Number)
    graph = machine.graph
    result = graph.true if answers[0] else graph.false
    for kind, answer in zip(kinds[1:], answers[1:], strict=True):
        is_kind = machine.host.unknown((value.node.id, str(kind)), _MIXED_KINDS)
        result = graph.choose(is_kind, graph.true if answer else graph.false, result)
    return machine.number(result, BOOL)


def type_of(machine: Machine, value: Any) -> Any:
    first, *others = _classes(value)
    if others:
        raise Refusal("the type of this number varies. Test it with isinstance(x, int | float).")
    return first


def get_attribute(machine: Machine, owner: Any, name: Any, default: Any = UNBOUND) -> Any:
    if type(name) is Text:
        return machine.for_each(name, lambda each: get_attribute(machine, owner, each, default))
    read = partial(machine.attribute, owner, usable(name))
    if default is UNBOUND:
        return read()
    has = operators.truth(machine, has_attribute(machine, owner, name))
    return machine.cases([(has, read), (has, lambda: default)])


def has_attribute(machine: Machine, owner: Any, name: Any) -> Any:
    if type(name) is Text:
        return machine.for_each(name, lambda each: has_attribute(machine, owner, each))
    if type(owner) is Ref and type(contents := machine.contents(owner)) is dict:
        if owner.kind is dict or machine.world.observe(hasattr, owner.kind, name):
            return hasattr(owner.kind, name)
        if issubclass(owner.kind, arrays.Array | collected.DefaultDict):
            return hasattr(_classes(owner)[0], name)
        own = operators.is_identical(machine, contents.get(name, UNBOUND), UNBOUND)
        return arithmetic.negated(machine, own)
    if isinstance(owner, Symbolic):
        return all(hasattr(kind, name) for kind in _classes(owner)) and name != "ndim"
    return machine.world.observe(hasattr, type(owner), name) or machine.world.observe(
        hasattr, owner, name
    )


def dict_get(machine: Machine, mapping: Mapping[Any, Any], key: Any, default: Any = None) -> Any:
    return subscripts.or_default(machine, subscripts.find(machine, mapping, key), default)


def append(machine: Machine, items: Ref, item: Any) -> None:
    entries = machine.contents(items)
    machine.change(items, Items((*entries, item)))
    if entries and type(entries[0]) is Earlier:
        machine.state.variables[items, LAST] = item


def in_numpy(function: Any) -> Bound:
    def one(machine: Machine, *operands: Any) -> Any:
        return on_numbers(numpy_number).function(machine, machine.call(function, *operands))

    return Bound(arrays.elementwise, (Primitive(one),))


def without_cache(machine: Machine, function: Any = None, *_: Any, **__: Any) -> Any:
    """A decorator on a function that a formula defines, which changes none of its results."""
    return function if type(function) is Closure else Primitive(lambda _, inner: inner)


def summing(work: Handler, otherwise: Callable[..., Any]) -> Primitive:
    return Primitive(lambda m, *a: work(m, *a) if all(map(is_number, a)) else otherwise(*a))


def of_sign(sign: str) -> Primitive:
    return Primitive(lambda machine, a, b: operators.binary(machine, sign, a, b))


def text_maker(function: Any) -> Primitive:
    return Primitive(lambda machine, *arguments: with_texts(machine, function, *arguments))


def is_callable(machine: Machine, value: Any) -> bool:
    is_made = type(value) in (Closure, Bound, Primitive)
    return is_made or callable(value) or bool(own_method(machine, value, "__call__"))
