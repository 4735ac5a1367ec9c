"""The built-in and library functions that formulas can use on values that vary."""

import bisect
import functools
import itertools
import math
import operator
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from thiele.compiler.front import arithmetic, models, operators, subscripts
from thiele.compiler.front.arithmetic import BINARY, NUMPY_FLOAT, UNARY
from thiele.compiler.front.machine import Machine, usable
from thiele.compiler.front.operators import class_of, describe, own_method, with_texts
from thiele.compiler.front.state import number_node
from thiele.compiler.front.values import (
    FLOAT,
    INT,
    LAST,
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
    Number,
    Primitive,
    Range,
    Ref,
    Refusal,
    Symbolic,
    Text,
    is_number,
    kinds_of,
)
from thiele.compiler.graph.operations import LIBRARY
from thiele.language.formula import Uncalled

Handler = Callable[..., Any]


def _on_numbers(work: Handler, method: str = "") -> Primitive:
    """A function whose arguments must all be numbers."""

    def call(machine: Machine, *arguments: Any) -> Any:
        for at, value in enumerate(arguments):
            if type(usable(value)) is Either:
                before, after = arguments[:at], arguments[at + 1 :]
                return machine.for_each(value, lambda v: call(machine, *before, v, *after))  # noqa: B023
            if isinstance(value, Uncalled):
                raise Refusal(value.remedy())
            if type(value) is Ref and (own := own_method(value, method)):
                return machine.call(own, *arguments)
            if value is None:
                machine.fail()
            if not is_number(value):
                raise TypeError(f"a number is needed here, and this is {describe(value)}")
        return work(machine, *arguments)

    return Primitive(call)


def _operation(op: str, kinds: Kinds) -> Primitive:
    return _on_numbers(lambda machine, *operands: machine.apply(op, kinds, *operands))


def _absolute(machine: Machine, value: Any) -> Any:
    return machine.apply("abs", arithmetic.result_kinds(abs, kinds_of(value)), value)


def _as_kind(kinds: Kinds) -> Primitive:
    return _on_numbers(lambda m, value: m.number(number_node(m.graph, value), kinds, value))


def _numpy_number(machine: Machine, value: Any) -> Any:
    kinds = frozenset(
        np.bool_ if kind in TRUTHS else np.int64 if kind in WHOLE else np.float64
        for kind in kinds_of(value)
    )
    return Number(value.node, kinds) if type(value) is Number else next(iter(kinds))(value)


def _converter(kind: type, on_number: Primitive) -> Primitive:
    def convert(machine: Machine, value: Any) -> Any:
        if type(value) is Either:
            return machine.for_each(value, lambda each: machine.call(kind, each))
        if type(value) is Text:
            return with_texts(machine, kind, value)
        return on_number.function(machine, value)

    return Primitive(convert)


def _extreme(choose: Any, is_better: Any) -> Primitive:
    of_numbers = _on_numbers(lambda m, a, b: arithmetic.extreme(m, choose.__name__, a, b))

    def call(machine: Machine, *values: Any, key: Any = None, default: Any = models.MISSING) -> Any:
        items = values[0] if len(values) == 1 else values
        if key is not None:
            return machine.call(models.extreme_by, is_better, items, key, default)
        if len(values) != 2:
            return machine.call(models.extreme, choose, items, default)
        if any(operators.sequence_kind(v) or isinstance(v, Text | str) for v in values):
            return machine.call(models.extreme_by, is_better, items, models.itself, default)
        return of_numbers.function(machine, *values)

    return Primitive(call)


def _round(machine: Machine, number: Any, ndigits: Any = None) -> Any:
    given = (number,) if ndigits is None else (number, ndigits)
    return _on_numbers(arithmetic.rounded, "__round__").function(machine, *given)


def _numpy_round(machine: Machine, value: Any, decimals: Any = 0) -> Any:
    one = _on_numbers(lambda m, v: arithmetic.rounded(m, _numpy_number(m, v), decimals))
    return machine.call(models.elementwise, one, value)


def _range(machine: Machine, *bounds: Any) -> Any:
    if not 1 <= len(bounds) <= 3:
        raise TypeError("range takes one, two or three numbers")
    values = [machine.number(arithmetic.whole(machine, each), INT) for each in bounds]
    start, stop, step = (0, *values, 1) if len(values) == 1 else (*values, 1)[:3]
    if type(step) is Number:
        machine.fail_if(machine.graph.make("eq", step.node, 0))
    is_fixed = Number not in map(type, values)
    return range(start, stop, step) if is_fixed or step == 0 else Range(start, stop, step)


def _on_each(work: Handler) -> Primitive:
    """A function that takes each alternative of its first argument in turn."""

    def call(machine: Machine, value: Any, /, *rest: Any, **keywords: Any) -> Any:
        if type(usable(value)) is Either:
            return machine.for_each(value, lambda each: call(machine, each, *rest, **keywords))
        return work(machine, value, *rest, **keywords)

    return Primitive(call)


def _length(machine: Machine, value: Any) -> Any:
    if type(value) is Range:
        return machine.call(models.range_length, value.start, value.stop, value.step)
    if type(value) is Text:
        return with_texts(machine, len, value)
    if method := own_method(value, "__len__"):
        return machine.call(method, value)
    if type(value) is not Ref and not isinstance(value, Symbolic):
        return machine.world.observe(len, value)
    if class_of(value) not in (list, tuple, dict, set):
        raise TypeError(f"{describe(value)} has no length")
    contents = machine.contents(value)
    if value.kind is not set and type(contents) is Items and contents.are_certain:
        return len(contents)
    return machine.call(models.length, value)


def listed(machine: Machine, items: Any = ()) -> Items:
    if operators.sequence_kind(items):
        return operators.entries_of(machine, items)
    if type(items) is range:
        return Items(items)
    return machine.contents(machine.call(models.as_list, items))  # type: ignore[no-any-return]


def fixed_items(machine: Machine, items: Any) -> tuple[Any, ...]:
    entries = listed(machine, items)
    if not entries.are_certain:
        raise Refusal("the number of items varies by policy or by step, and here it must be fixed.")
    return tuple(entries)


def _collector(kind: type) -> Primitive:
    return _on_each(lambda m, items: operators.new_sequence(m, kind, listed(m, items)))


def _classes(value: Any) -> Any:
    stand_ins = {Text: str, Range: range, Closure: type(listed), Generator: type(iter(()))}
    if type(value) is Number:
        return value.kinds
    kind = stand_ins.get(type(value), class_of(value))
    return [np.ndarray if kind is models.Array else kind]


def _is_instance(machine: Machine, value: Any, classes: Any) -> bool:
    if not isinstance(value, Symbolic):
        return isinstance(value, classes)
    answers = {issubclass(kind, classes) for kind in _classes(value)}
    if len(answers) > 1:
        raise Refusal(
            "this can be a whole number or a float, and a kernel holds both alike. Test it with "
            "isinstance(x, int | float), or with x % 1 == 0."
        )
    return answers.pop()


def _type_of(machine: Machine, value: Any) -> Any:
    first, *others = _classes(value)
    if others:
        raise Refusal("the type of this number varies. Test it with isinstance(x, int | float).")
    return first


def _get_attribute(machine: Machine, owner: Any, name: Any, default: Any = UNBOUND) -> Any:
    if type(name) is Text:
        return machine.for_each(name, lambda each: _get_attribute(machine, owner, each, default))
    if default is not UNBOUND and not _has_attribute(machine, owner, usable(name)):
        return default
    return machine.attribute(owner, usable(name))


def _has_attribute(machine: Machine, owner: Any, name: Any) -> Any:
    if type(name) is Text:
        return machine.for_each(name, lambda each: _has_attribute(machine, owner, each))
    if type(owner) is Ref and type(contents := machine.contents(owner)) is dict:
        return (owner.kind is not dict and name in contents) or hasattr(owner.kind, name)
    if isinstance(owner, Symbolic):
        return all(hasattr(kind, name) for kind in _classes(owner)) and name != "ndim"
    return hasattr(type(owner), name) or machine.world.observe(hasattr, owner, name)


def dict_get(machine: Machine, mapping: Mapping[Any, Any], key: Any, default: Any = None) -> Any:
    return subscripts.or_default(machine, subscripts.find(machine, mapping, key), default)


def append(machine: Machine, items: Ref, item: Any) -> None:
    entries = machine.contents(items)
    machine.change(items, Items((*entries, item)))
    if entries and type(entries[0]) is Earlier:
        machine.state.variables[items, LAST] = item


def _in_numpy(function: Primitive) -> Bound:
    def one(machine: Machine, *operands: Any) -> Any:
        return _on_numbers(_numpy_number).function(machine, machine.call(function, *operands))

    return Bound(models.elementwise, (Primitive(one),))


def _array_method(name: str) -> Primitive:
    def call(machine: Machine, values: Any) -> Any:
        return machine.call(getattr(models.Array, name), values)

    return Primitive(call)


def _summing(work: Handler, otherwise: Callable[..., Any]) -> Primitive:
    return Primitive(lambda m, *a: work(m, *a) if all(map(is_number, a)) else otherwise(*a))


def _operator(sign: str) -> Primitive:
    return Primitive(lambda machine, a, b: operators.binary(machine, sign, a, b))


def _text_maker(function: Any) -> Primitive:
    return Primitive(lambda machine, *arguments: with_texts(machine, function, *arguments))


NEW_LIST = _collector(list)
_ABS, _INT = _on_numbers(_absolute, "__abs__"), _on_numbers(arithmetic.truncated, "__int__")
_MIN, _MAX = _extreme(min, operator.lt), _extreme(max, operator.gt)
_MATH = {name: _operation(name, FLOAT) for name in (*LIBRARY, "sqrt")}
_NUMPY_NAMES = {name: name.replace("a", "arc", 1) if name[0] == "a" else name for name in _MATH}
_FUNCTIONS: dict[Any, Any] = {
    **{getattr(math, name): each for name, each in _MATH.items()},
    **{function: _operator(sign) for sign, function in BINARY.items()},
    **{
        f: Primitive(lambda m, v, sign=sign: operators.unary(m, sign, v))
        for sign, f in UNARY.items()
    },
    **{function: _text_maker(function) for function in (str, repr, format, ascii)},
    math.log: _on_numbers(arithmetic.logarithm),
    math.fabs: _operation("abs", FLOAT),
    math.floor: _operation("floor", INT),
    math.ceil: _operation("ceil", INT),
    math.trunc: _INT,
    math.prod: models.product,
    math.fsum: models.added_with_care,
    math.isclose: models.is_close,
    math.isinf: models.is_infinite,
    math.isfinite: models.is_finite,
    math.isnan: models.is_nan,
    math.copysign: models.with_sign,
    abs: _ABS,
    min: _MIN,
    max: _MAX,
    pow: _operator("**"),
    round: Primitive(_round),
    int: _converter(int, _INT),
    float: _converter(float, _as_kind(FLOAT)),
    bool: Primitive(operators.as_bool),
    divmod: models.quotient_and_rest,
    sum: models.total,
    any: models.any_true,
    all: models.all_true,
    next: models.first,
    iter: models.each,
    len: _on_each(_length),
    range: _on_numbers(_range),
    enumerate: models.numbered,
    zip: models.zipped,
    map: models.mapped,
    filter: models.filtered,
    reversed: models.backwards,
    sorted: models.in_sorted_order,
    slice: Primitive(lambda _, *parts: slice(*parts)),
    list: NEW_LIST,
    tuple: _collector(tuple),
    set: _collector(set),
    frozenset: _collector(set),
    dict: models.as_dict,
    callable: Primitive(lambda _, v: type(v) in (Closure, Bound, Primitive) or callable(v)),
    operator.abs: _ABS,
    operator.not_: _on_each(lambda m, v: arithmetic.negated(m, operators.as_bool(m, v))),
    operator.index: _on_numbers(lambda m, value: m.number(arithmetic.whole(m, value), INT)),
    operator.getitem: Primitive(subscripts.get_item),
    functools.reduce: models.reduced,
    itertools.accumulate: models.accumulated,
    itertools.chain: models.chained,
    itertools.pairwise: models.in_pairs,
    itertools.product: models.combined,
    itertools.takewhile: models.while_true,
    bisect.bisect_right: models.after_equal,
    bisect.bisect_left: models.before_equal,
    **{getattr(np, to): _in_numpy(_MATH[of]) for of, to in _NUMPY_NAMES.items() if hasattr(np, to)},
    **{
        getattr(np, n): _array_method(n)
        for n in ("sum", "prod", "mean", "max", "min", "any", "all")
    },
    **{getattr(np, name): _array_method(name) for name in ("cumsum", "cumprod")},
    **{getattr(np, n): _in_numpy(_operation(n, NUMPY_FLOAT)) for n in ("floor", "ceil")},
    np.add: _in_numpy(_operator("+")),
    np.subtract: _in_numpy(_operator("-")),
    np.multiply: _in_numpy(_operator("*")),
    np.divide: _in_numpy(_operator("/")),
    np.mod: _in_numpy(_operator("%")),
    np.power: _in_numpy(_operator("**")),
    np.abs: _in_numpy(_ABS),
    np.fabs: _in_numpy(_ABS),
    np.minimum: _in_numpy(_MIN),
    np.maximum: _in_numpy(_MAX),
    np.rint: _in_numpy(_operation("round", NUMPY_FLOAT)),
    np.round: Primitive(_numpy_round),
    np.around: Primitive(_numpy_round),
    np.isinf: Bound(models.elementwise, (models.is_infinite,)),
    np.isfinite: Bound(models.elementwise, (models.is_finite,)),
    np.isnan: Bound(models.elementwise, (models.is_nan,)),
    np.float64: _as_kind(NUMPY_FLOAT),
    np.array: models.array,
    np.asarray: models.array,
    np.dot: models.dot,
    np.where: models.where,
    np.clip: models.clip,
    np.sign: models.sign_of,
    np.interp: models.interpolated,
    np.searchsorted: models.search_sorted,
}
# These are never left to Python, even when nothing varies.
_ALWAYS: dict[Any, Any] = {
    print: Primitive(lambda *_, **__: None),
    isinstance: _on_each(_is_instance),
    type: _on_each(_type_of),
    getattr: _on_each(_get_attribute),
    hasattr: _on_each(_has_attribute),
    itertools.count: models.counting,
    functools.partial: Primitive(lambda _, f, /, *given, **named: Bound(f, given, named)),
    models.fixed_items: _on_each(fixed_items),
    models.is_equal: Primitive(operators.is_equal),
    models.numpy_number: _on_numbers(_numpy_number),
    models.lost_in_sum: _summing(arithmetic.lost_in_sum, lambda *_: 0.0),
    models.compensated: _summing(arithmetic.compensated, lambda total, _: total),
}
# By id, as any object may be looked up.
FUNCTIONS = {id(function): stand_in for function, stand_in in _FUNCTIONS.items()}
ALWAYS = {id(function): stand_in for function, stand_in in _ALWAYS.items()}
