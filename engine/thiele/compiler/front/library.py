"""The built-in and library functions that formulas can use on values that vary."""

import bisect
import collections
import copy
import dataclasses
import functools
import heapq
import itertools
import logging
import math
import operator
import statistics
import warnings
from functools import partial
from types import BuiltinMethodType, FunctionType, MethodType
from typing import Any

import numpy as np

from thiele.compiler.front import (
    arithmetic,
    copying,
    iteration,
    operators,
    overloading,
    subscripts,
)
from thiele.compiler.front.arithmetic import BINARY, NUMPY_FLOAT, UNARY
from thiele.compiler.front.models import (
    arrays,
    basics,
    collected,
    containers,
    iterators,
    maths,
    supplied,
)
from thiele.compiler.front.primitives import (
    absolute,
    as_kind,
    collector,
    converter,
    extreme,
    fixed_items,
    get_attribute,
    has_attribute,
    has_float,
    in_numpy,
    is_callable,
    is_instance,
    is_narrow,
    length,
    listed,
    make_range,
    numpy_number,
    numpy_round,
    of_sign,
    on_each,
    on_numbers,
    operation,
    possible_items,
    refuse,
    round_to,
    summing,
    test_for_nan,
    text_maker,
    type_of,
    without_cache,
)
from thiele.compiler.front.values import (
    FLOAT,
    INT,
    Bound,
    Primitive,
    Range,
)
from thiele.compiler.graph.operations import LIBRARY

_ABS, _INT = on_numbers(absolute, "__abs__"), on_numbers(arithmetic.truncated, "__int__")
_IS_NAN = on_numbers(test_for_nan)
_MIN, _MAX = extreme(min, operator.lt), extreme(max, operator.gt)
_MATH = {name: operation(name, FLOAT) for name in (*LIBRARY, "sqrt")}
_NUMPY_NAMES = {name: name.replace("a", "arc", 1) if name[0] == "a" else name for name in _MATH}
_REDUCTIONS = (
    "sum",
    "prod",
    "mean",
    "max",
    "min",
    "any",
    "all",
    "argmax",
    "argmin",
    "cumsum",
    "cumprod",
)
_POLES = {"log": 0, "log2": 0, "log10": 0, "log1p": -1}
_LEVELS = ("debug", "info", "warning", "error", "critical", "log")
_LOGGING = [getattr(owner, level) for owner in (logging, logging.Logger) for level in _LEVELS]
_FUNCTIONS: dict[Any, Any] = {
    **{getattr(math, name): each for name, each in _MATH.items()},
    **{function: of_sign(sign) for sign, function in BINARY.items()},
    **{
        f: Primitive(lambda m, v, sign=sign: operators.unary(m, sign, v))
        for sign, f in UNARY.items()
    },
    **{function: text_maker(function) for function in (str, repr, format, ascii)},
    math.log: on_numbers(arithmetic.logarithm),
    math.fabs: operation("abs", FLOAT),
    math.floor: operation("floor", INT),
    math.ceil: operation("ceil", INT),
    math.trunc: _INT,
    math.prod: basics.product,
    math.fsum: basics.added_with_care,
    math.isclose: maths.is_close,
    math.isinf: maths.is_infinite,
    math.isfinite: maths.is_finite,
    math.isnan: _IS_NAN,
    math.copysign: maths.with_sign,
    abs: _ABS,
    min: _MIN,
    max: _MAX,
    pow: maths.power,
    round: Primitive(round_to),
    int: converter(int, _INT),
    float: converter(float, as_kind(FLOAT)),
    bool: Primitive(operators.as_bool),
    divmod: basics.quotient_and_rest,
    sum: basics.total,
    any: basics.any_true,
    all: basics.all_true,
    len: on_each(length),
    range: on_numbers(make_range),
    enumerate: iterators.numbered,
    zip: iterators.zipped,
    map: iterators.mapped,
    filter: iterators.filtered,
    reversed: iterators.backwards,
    sorted: containers.in_sorted_order,
    slice: Primitive(lambda _, *parts: slice(*parts)),
    list: collector(list),
    tuple: collector(tuple),
    set: collector(set),
    frozenset: collector(set),
    dict: containers.as_dict,
    callable: on_each(is_callable),
    vars: on_each(lambda m, owner: m.attribute(owner, "__dict__")),
    operator.abs: _ABS,
    operator.not_: on_each(lambda m, v: arithmetic.negated(m, operators.as_bool(m, v))),
    operator.index: on_numbers(lambda m, value: m.number(arithmetic.whole(m, value), INT)),
    operator.getitem: Primitive(subscripts.get_item),
    functools.reduce: basics.reduced,
    itertools.accumulate: iterators.accumulated,
    itertools.chain: iterators.chained,
    itertools.pairwise: iterators.in_pairs,
    itertools.product: iterators.combined,
    itertools.takewhile: iterators.while_true,
    itertools.dropwhile: iterators.from_false,
    itertools.islice: iterators.part_of,
    itertools.starmap: iterators.star_mapped,
    itertools.compress: iterators.compressed,
    itertools.zip_longest: iterators.zipped_to_longest,
    itertools.combinations: Bound(iterators.rearranged, (itertools.combinations,)),
    itertools.permutations: Bound(iterators.rearranged, (itertools.permutations,)),
    heapq.nlargest: containers.largest,
    heapq.nsmallest: containers.smallest,
    statistics.mean: maths.mean,
    statistics.fmean: maths.mean,
    statistics.variance: Bound(maths.variance, (1,)),
    statistics.pvariance: Bound(maths.variance, (0,)),
    statistics.stdev: Bound(maths.deviation, (1,)),
    statistics.pstdev: Bound(maths.deviation, (0,)),
    statistics.median: maths.median,
    dataclasses.replace: basics.replaced,
    dataclasses.asdict: basics.fields_as_dict,
    dataclasses.astuple: basics.fields_as_tuple,
    math.factorial: maths.factorial,
    math.comb: maths.ways_to_choose,
    math.gcd: maths.common_divisor,
    math.hypot: maths.hypotenuse,
    math.modf: maths.fraction_and_whole,
    bisect.bisect_right: containers.after_equal,
    bisect.bisect_left: containers.before_equal,
    **{getattr(np, to): in_numpy(_MATH[of]) for of, to in _NUMPY_NAMES.items() if hasattr(np, to)},
    **{getattr(np, name): getattr(arrays.Array, name) for name in _REDUCTIONS},
    np.amax: arrays.Array.max,
    np.amin: arrays.Array.min,
    **{
        getattr(np, n): in_numpy(Bound(maths.numpy_log, (_MATH[n], pole)))
        for n, pole in _POLES.items()
    },
    np.exp: in_numpy(maths.numpy_exp),
    np.sqrt: in_numpy(maths.numpy_sqrt),
    **{getattr(np, n): in_numpy(operation(n, NUMPY_FLOAT)) for n in ("floor", "ceil")},
    np.add: in_numpy(of_sign("+")),
    np.subtract: in_numpy(of_sign("-")),
    np.multiply: in_numpy(of_sign("*")),
    np.divide: in_numpy(maths.numpy_quotient),
    np.mod: in_numpy(of_sign("%")),
    np.power: in_numpy(maths.numpy_power),
    np.abs: in_numpy(_ABS),
    np.fabs: in_numpy(_ABS),
    np.minimum: in_numpy(Bound(maths.numpy_extreme, (min,))),
    np.maximum: in_numpy(Bound(maths.numpy_extreme, (max,))),
    np.rint: in_numpy(operation("round", NUMPY_FLOAT)),
    np.round: Primitive(numpy_round),
    np.around: Primitive(numpy_round),
    np.isinf: Bound(arrays.elementwise, (maths.is_infinite,)),
    np.isfinite: Bound(arrays.elementwise, (maths.is_finite,)),
    np.isnan: Bound(arrays.elementwise, (_IS_NAN,)),
    np.float64: as_kind(NUMPY_FLOAT),
    np.array: arrays.array,
    np.asarray: arrays.as_array,
    np.int64: in_numpy(_INT),
    np.trunc: in_numpy(on_numbers(lambda m, value: arithmetic.truncated(m, value, FLOAT))),
    np.isclose: arrays.is_close,
    np.logical_and: in_numpy(maths.both),
    np.logical_or: in_numpy(maths.either),
    np.logical_not: in_numpy(operator.not_),
    np.sort: arrays.in_order,
    np.median: maths.median,
    np.select: arrays.selected,
    np.arange: arrays.counted,
    np.full: arrays.filled,
    np.zeros: Bound(arrays.filled, (), {"fill_value": 0.0}),
    np.ones: Bound(arrays.filled, (), {"fill_value": 1.0}),
    np.dot: arrays.dot,
    np.where: arrays.where,
    np.clip: arrays.clip,
    np.sign: arrays.sign_of,
    np.interp: arrays.interpolated,
    np.searchsorted: arrays.search_sorted,
}
# These are never left to Python, even when nothing varies.
_ALWAYS: dict[Any, Any] = {
    **dict.fromkeys((print, warnings.warn, *_LOGGING), Primitive(lambda *_, **__: None)),
    isinstance: on_each(is_instance),
    type: on_each(type_of),
    getattr: on_each(get_attribute),
    hasattr: on_each(has_attribute),
    iter: on_each(lambda machine, items: machine.call(iterators.iterator, items)),
    next: on_each(iteration.take_next),
    itertools.count: iterators.counting,
    itertools.repeat: iterators.repeated,
    itertools.cycle: iterators.cycled,
    collections.defaultdict: collected.DefaultDict,
    collections.Counter: collected.Counter,
    collections.deque: collected.new_deque,
    collections.OrderedDict: collected.OrderedDict,
    copy.copy: Primitive(partial(copying.copied, deep=False)),
    copy.deepcopy: Primitive(partial(copying.copied, deep=True)),
    functools.cache: Primitive(without_cache),
    functools.lru_cache: Primitive(without_cache),
    functools.wraps: Primitive(lambda machine, *_: without_cache(machine)),
    operator.itemgetter: Primitive(lambda _, *keys: Bound(basics.picked, (keys,))),
    operator.attrgetter: Primitive(lambda _, *names: Bound(basics.attributes, (names,))),
    supplied.possible_items: on_each(possible_items),
    supplied.is_fixed: Primitive(lambda machine, items: listed(machine, items).are_certain),
    supplied.in_a_loop: Primitive(lambda _, count: Range(0, count, 1)),
    supplied.has_float: Primitive(has_float),
    supplied.is_narrow: Primitive(is_narrow),
    supplied.by_numpy: Primitive(overloading.run),
    supplied.refuse: Primitive(refuse),
    functools.partial: Primitive(lambda _, f, /, *given, **named: Bound(f, given, named)),
    supplied.fixed_items: on_each(fixed_items),
    supplied.is_equal: Primitive(operators.is_equal),
    supplied.numpy_number: on_numbers(numpy_number),
    supplied.lost_in_sum: summing(arithmetic.lost_in_sum, lambda *_: 0.0),
    supplied.compensated: summing(arithmetic.compensated, lambda total, _: total),
}
# By id, as any object may be looked up.
_BY_ID = {id(function): stand_in for function, stand_in in _FUNCTIONS.items()}
ALWAYS = {id(function): stand_in for function, stand_in in _ALWAYS.items()}

# These are made anew at each use, or are in a package that need not be installed.
_BY_NAME = {
    ("dict", "fromkeys"): containers.with_keys,
    ("chain", "from_iterable"): iterators.flattened,
    ("norm_gen", "cdf"): maths.normal_cdf,
    ("norm_gen", "sf"): maths.normal_tail,
    ("norm_gen", "pdf"): maths.normal_density,
    ("ufunc", "ndtr"): maths.normal_cdf,
    ("ufunc", "erf"): in_numpy(_MATH["erf"]),
    ("ufunc", "erfc"): in_numpy(_MATH["erfc"]),
}


def stand_in_for(function: Any) -> Any:
    """What is interpreted in a function's place when its arguments vary, or None."""
    if found := _BY_ID.get(id(function)):
        return found
    if isinstance(function, operator.itemgetter | operator.attrgetter):
        model = basics.picked if isinstance(function, operator.itemgetter) else basics.attributes
        return Bound(model, (function.__reduce__()[1],))
    if type(function) is FunctionType and str(function.__module__).startswith("pandas"):
        return {"isna": maths.is_missing, "notna": maths.is_present}.get(function.__name__)
    if not isinstance(function, MethodType | BuiltinMethodType | np.ufunc):
        return None
    owner = getattr(function, "__self__", function)
    kind = owner if isinstance(owner, type) else type(owner)
    return _BY_NAME.get((kind.__name__, function.__name__))
