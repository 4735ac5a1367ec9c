"""Each arithmetic operation as LLVM instructions, on vectors or on single numbers."""

import math
from collections.abc import Callable
from functools import partial

from thiele.compiler.graph.nodes import Node, Pace
from thiele.compiler.graph.operations import LIBRARY, NULL
from thiele.compiler.middle.faults import likely_size
from thiele.native.builder import (
    FLAG,
    INT,
    INT32,
    POINTER,
    REAL,
    Function,
    Module,
    Value,
    Variable,
    gather,
)
from thiele.native.machine import vector_lanes
from thiele.native.powers import lane_exp, lane_log, lane_power

FAST_FLAGS = "contract nsz"
SHORT_TABLE = 16  # so many cells can be read from the start of any table
RECENT_SIZE = 4 * 1024
_SMALL_WHOLE, _WIDEST = 2.0**50, 8
_GOLDEN = -0x61C8864680B583EB  # multiplying by it mixes a number's bits


def arithmetic(code: Function, node: Node, operands: list[Value]) -> Value:
    op = node.op
    if op == "select":
        return code.select(*operands)
    operands = code.alike(*operands)
    if op in ("floordiv", "mod"):
        return _divide(code, node, *operands)[op == "mod"]
    name = op.removeprefix("quick_")
    if name in LIBRARY and not operands[0].type.lanes:
        return code.call(name, REAL, *operands)
    return _INSTRUCTIONS[op](code, *operands)


def _exact_product(code: Function, a: Value, b: Value | float) -> Value:
    with code.flagged(""):
        return a * b


def _divide(code: Function, node: Node, a: Value, b: Value) -> tuple[Value, Value]:
    """Python's // and %, which are those of the exact quotient."""
    dividend, divisor = node.args
    if dividend.whole and divisor.whole and not divisor.endless:
        is_small = dividend.size < _SMALL_WHOLE or (
            node.pace == Pace.STEP and likely_size(dividend) < _SMALL_WHOLE
        )
        is_small &= divisor.op == "const" and divisor.value > 0
        share = _exact_product(code, a + 0.5, 1 / divisor.value) if is_small else a / b
        whole = code.intrinsic("floor", share)
        return whole, a - whole * b

    def rest(quotient: Value) -> Value:
        return code.select(quotient.equals(0.0), a, code.intrinsic("fma", -quotient, b, a))

    # A quotient just short of a whole number can have been rounded up to it.
    whole = code.intrinsic("floor", a / b)
    left = rest(whole)
    is_over = ((left < 0.0) & (b > 0.0)) | ((left > 0.0) & (b < 0.0))
    whole = code.select(is_over, whole - 1.0, whole)
    return whole, rest(whole)


def _round_product(code: Function, value: Value, scale: Value) -> Value:
    """The whole number nearest to the exact product: 2.675 is just under, so it gives 2.67."""
    product = _exact_product(code, value, scale)
    lost = code.intrinsic("fma", value, scale, -product)
    is_tie = (product - code.intrinsic("floor", product)).equals(0.5) & lost.differs(0.0)
    away = product + code.select(lost > 0.0, 0.5, -0.5)
    return code.select(is_tie, away, code.intrinsic("rint", product))


def _on_bits(join: Callable[[Value, Value], Value]) -> Callable[..., Value]:
    return lambda code, a, b: join(as_integer(a), as_integer(b)).to(REAL)


def as_integer(number: Value) -> Value:
    """One that is out of range gives some integer, and nothing worse."""
    whole = number.to(INT)
    return number.code.emit(whole.type, f"freeze {whole}")


def _finite(code: Function, result: Value, operand: Value, fault: Value) -> Value:
    cause = code.select(operand.differs(operand), operand, fault)
    return code.select(code.intrinsic("fabs", result) < math.inf, result, cause)


def _intrinsic(name: str) -> Callable[..., Value]:
    return lambda code, a: code.intrinsic(name, a)


_INSTRUCTIONS: dict[str, Callable[..., Value]] = {
    "add": lambda _, a, b: a + b,
    "sub": lambda _, a, b: a - b,
    "mul": lambda _, a, b: a * b,
    "exact_mul": _exact_product,
    "div": lambda _, a, b: a / b,
    "neg": lambda _, a: -a,
    "abs": _intrinsic("fabs"),
    "sqrt": _intrinsic("sqrt"),
    "floor": _intrinsic("floor"),
    "ceil": _intrinsic("ceil"),
    "round": _intrinsic("rint"),
    "round_scaled": _round_product,
    "bit_and": _on_bits(lambda a, b: a & b),
    "bit_or": _on_bits(lambda a, b: a | b),
    "bit_xor": _on_bits(lambda a, b: a ^ b),
    "quick_pow": lambda _, a, b: lane_power(a, b),
    "quick_exp": lambda _, a: lane_exp(a),
    "quick_log": lambda _, a: lane_log(a),
    "min": Function.lesser,
    "max": Function.greater,
    "lt": lambda _, a, b: a < b,
    "live": lambda _, step, steps: step < steps,
    "le": lambda _, a, b: a <= b,
    "eq": lambda _, a, b: a.equals(b),
    "is_null": lambda _, a: a.equals(NULL),
    "not": lambda _, a: ~a,
    "and": lambda _, a, b: a & b,
    "or": lambda _, a, b: a | b,
    "unchecked": lambda _, a: a,
    "taint": lambda code, a, b: code.select(b.differs(b), b, a),
    "or_else": lambda code, a, b: code.select(a.differs(a), b, a),
    "finite": _finite,
    "clamp": lambda code, a, b: code.lesser(code.greater(a, 0.0), b),
}


def look_up(table: Value, index: Value) -> Value:
    """A gather takes a cycle or more for each lane. The start of a table, which is all of most
    tables, can be read from two registers in the time of one lane.
    """
    code, lanes = table.code, index.type.lanes
    if lanes != _WIDEST or vector_lanes() != _WIDEST:
        return gather(table, index.to(INT32))
    whole = index.to(INT)
    near = partial(code.call, "short_look_up", REAL.wide(lanes), table, whole)
    return _either(code.any_of(whole >= SHORT_TABLE), lanes, partial(gather, table, whole), near)


def look_up_each_step(table: Value, index: Value) -> Value:
    """Lanes that read cells side by side, as one policy's scenarios do, need no gather."""
    code, whole = table.code, index.to(INT32)
    places = ", ".join(f"i32 {lane}" for lane in range(whole.type.lanes))
    is_apart = (whole - Value(code, whole.type, f"<{places}>")).differs(whole.lane(0))
    side_by_side = partial(table.at(whole.lane(0).to(INT)).load, index.type)
    return _either(
        code.any_of(is_apart), whole.type.lanes, partial(look_up, table, index), side_by_side
    )


def _either(
    condition: Value, lanes: int, yes: Callable[[], Value], no: Callable[[], Value]
) -> Value:
    code = condition.code
    result = Variable(code, REAL.wide(lanes))
    *labels, rest = (code.label() for _ in range(3))
    code.branch(condition, *labels)
    for label, work_out in zip(labels, (yes, no), strict=True):
        code.start(label)
        result.set(work_out())
        code.jump(rest)
    code.start(rest)
    return result.get()


def write_short_look_up(module: Module) -> None:
    """LLVM knows this pattern for a permutation."""
    kind = REAL.wide(_WIDEST)
    code = module.function(
        "short_look_up", kind, POINTER, INT.wide(_WIDEST), traits="alwaysinline", private=True
    )
    table, index = code.parameters
    halves = []
    for first in (0, _WIDEST):
        cells, result = table.at(first).load(kind), Value(code, kind, "poison")
        positions = index & (_WIDEST - 1)
        for lane in range(_WIDEST):
            cell = cells.lane(positions.lane(lane))
            result = code.emit(kind, f"insertelement {result}, {cell}, i32 {lane}")
        halves.append(result)
    code.give(code.select(index < _WIDEST, *halves))


def remembered(name: str, operands: list[Value], recent: Value) -> Value:
    """A function of the C library. Policies share few rates and years, so results are kept.

    `recent` starts as all ones, which are the bits of no operand.
    """
    code, keys = recent.code, [operand.bits_as(INT) for operand in operands]
    mixed = (keys[0] + (keys[-1] >> 32)) * _GOLDEN
    entry = recent.at(((mixed >> 50) & (RECENT_SIZE // 4 - 1)) * 4)
    is_other = entry.load(INT).differs(keys[0]) | entry.at(1).load(INT).differs(keys[-1])
    with code.when(is_other):
        entry.store(keys[0])
        entry.at(1).store(keys[-1])
        entry.at(2).store(code.call(name, REAL, *operands))
    return entry.at(2).load()


def rank(keys: Value, count: Value, key: Value) -> Value:
    """How many of the sorted keys[1:] are at most `key`. Past the last there are as many NaNs."""
    code = keys.code
    found = Variable(code, INT.wide(key.type.lanes), 0)
    leading_zeros = code.call("llvm.ctlz.i64", INT, count, code.value(False, FLAG))
    stride = Variable(code, INT, code.value(1, INT) << (63 - leading_zeros))
    with code.loop() as search:
        trial = found.get() + stride.get()
        found.set(code.select(look_up(keys, trial) <= key, trial, found.get()))
        stride.set(stride.get() >> 1)
        search.leave_if(stride.get().equals(0))
    return found.get().to(REAL)
