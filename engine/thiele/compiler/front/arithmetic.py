"""Operations on numbers, of which at least one varies. Each result has the type Python gives it."""

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from itertools import product
from typing import Any

import numpy as np

from thiele.compiler.front.machine import Machine
from thiele.compiler.front.models import maths
from thiele.compiler.front.state import Choice, condition_node, number_node
from thiele.compiler.front.values import (
    BOOL,
    FLOAT,
    INT,
    TRUTHS,
    WHOLE,
    Kinds,
    Mismatch,
    Number,
    Refusal,
    is_nan,
    kinds_of,
)
from thiele.compiler.front.whole_numbers import check_digits, within_width
from thiele.compiler.graph.nodes import Node
from thiele.compiler.graph.operations import LARGEST_WHOLE

BINARY: dict[str, Callable[[Any, Any], Any]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "//": operator.floordiv, "%": operator.mod, "**": operator.pow, "@": operator.matmul,
    "&": operator.and_, "|": operator.or_, "^": operator.xor, "<<": operator.lshift,
    ">>": operator.rshift, "<": operator.lt, "<=": operator.le, ">": operator.gt,
    ">=": operator.ge, "==": operator.eq, "!=": operator.ne,
}  # fmt: skip
UNARY: dict[str, Callable[[Any], Any]] = {
    "-": operator.neg,
    "+": operator.pos,
    "~": operator.invert,
}
_OPS = {
    "+": "add", "-": "sub", "*": "mul", "/": "div", "//": "floordiv", "%": "mod", "**": "pow",
    "&": "bit_and", "|": "bit_or", "^": "bit_xor", "<": "lt", "<=": "le", "==": "eq",
}  # fmt: skip
_MIRRORED = {">": "<", ">=": "<="}
NUMPY_FLOAT = frozenset({np.float64})
CARET = "^ is not a power in Python. Write ** instead."


@cache
def result_kinds(function: Callable[..., Any], *operands: Kinds) -> Kinds:
    """Found by trying it. Raises a Mismatch if none of the types will do."""
    kinds, problem = set[type](), ""
    for types in product(*operands):
        try:
            samples = (
                np.int64(1) if k is bool and function is operator.invert else k(1) for k in types
            )
            with np.errstate(all="ignore"):
                result = function(*samples)
            kinds |= INT if types == (bool,) and function is operator.invert else kinds_of(result)
        except TypeError as error:
            problem = str(error)
    if not kinds:
        raise Mismatch(problem)
    return frozenset(kinds)


def whole(machine: Machine, value: Any) -> Node:
    """A count or a position. Python will not take a float for one, even 2.0."""
    if not kinds_of(value) & WHOLE:
        raise Mismatch(
            "a whole number is needed here, and this is a float. Use int(...) or //, or declare "
            "the column with whole=True"
        )
    graph, node = machine.graph, number_node(machine.graph, value)
    rounded = graph.make("floor", node)
    if not kinds_of(value) <= WHOLE:
        machine.fail_if(graph.make("not", graph.make("eq", rounded, node)))
    return machine.note(rounded)


def binary(machine: Machine, sign: str, a: Any, b: Any) -> Any:
    graph = machine.graph
    if sign in _MIRRORED:
        return binary(machine, _MIRRORED[sign], b, a)
    if sign == "!=":
        return negated(machine, binary(machine, "==", a, b))
    if sign == "^" and not (kinds_of(a) & WHOLE and kinds_of(b) & WHOLE):
        raise Refusal(CARET)
    kinds = result_kinds(BINARY[sign], kinds_of(a), kinds_of(b))
    if sign in ("<", "<=", "==", "//", "%"):
        refuse_inexact(machine, a, b, is_remainder=sign == "%")
    check_digits(machine, sign, a, b)
    if sign in ("<", "<=", "=="):
        is_unordered = is_nan(a) or is_nan(b)
        return False if is_unordered else machine.apply(_OPS[sign], kinds, a, b)
    if sign == "/" and kinds == NUMPY_FLOAT and number_node(graph, b).may_be_zero:
        return machine.call(maths.numpy_quotient, a, b)
    if kinds <= TRUTHS:  # as in a & b; numpy also takes + for | and * for &
        if sign == "^":
            return binary(machine, "!=", a, b)
        both = condition_node(graph, a), condition_node(graph, b)
        return machine.number(graph.make("and" if sign in "&*" else "or", *both), kinds)
    if np.bool_ in kinds:
        raise Refusal("numpy adds and multiplies truths in its own way. Put int(...) around each.")
    if sign in ("<<", ">>"):
        count = whole(machine, b)
        machine.fail_if(graph.make("lt", count, 0))
        scale = graph.make("floor", graph.make("pow", 2, count))
        node = graph.make("mul" if sign == "<<" else "floordiv", whole(machine, a), scale)
        return within_width(machine, machine.number(node, kinds))
    if sign in "&|^":
        refuse_inexact(machine, a, b, is_remainder=True)
        return machine.number(graph.make(_OPS[sign], whole(machine, a), whole(machine, b)), kinds)
    if sign == "**" and kinds & WHOLE and number_node(graph, b).low < 0:
        kinds = kinds - WHOLE | FLOAT if type(b) is not Number else kinds | FLOAT
    return within_width(machine, machine.apply(_OPS[sign], kinds, a, b))


def refuse_inexact(machine: Machine, *values: Any, is_remainder: bool = False) -> None:
    """Every digit counts here, and Python keeps more of them than a float does."""
    for value in values:
        if type(value) is Number and Fraction in value.kinds:
            raise Refusal(
                "a kernel cannot keep a Fraction exact, and here that matters. Work in whole "
                "numbers, or put float(...) around it."
            )
        node = number_node(machine.graph, value)
        if kinds_of(value) & WHOLE and (_is_huge(node) if is_remainder else _has_huge_offset(node)):
            raise Refusal(
                "this whole number can pass 2**53, beyond which a kernel loses its last digits. "
                "Use smaller numbers, or make it a float."
            )


def _has_huge_offset(node: Node) -> bool:
    return node.op == "add" and node.args[1].op == "const" and _is_huge(node.args[1])


def _is_huge(node: Node) -> bool:
    """Whether a whole number is written so that it soon passes what a float holds."""
    if node.op == "add":
        return any(_is_huge(arg) for arg in node.args if arg.op != "add")
    if node.op == "pow":
        base, power = node.args
        if power.op == "const":
            return bool(power.value > 5 and power.value * math.log2(max(base.size, 1)) > 53)
        return (
            base.op == "const"
            and base.value % 2 == 1
            and not power.high * math.log2(abs(base.value)) < 53
        )
    is_large = node.op == "mul" and any(arg.op == "const" and arg.size > 2**30 for arg in node.args)
    return (is_large or node.op == "const") and node.size > LARGEST_WHOLE and not node.endless


def unary(machine: Machine, sign: str, value: Number) -> Any:
    kinds = result_kinds(UNARY[sign], value.kinds)
    if sign == "+":
        return machine.number(number_node(machine.graph, value), kinds, value)
    if sign == "-":
        return within_width(machine, machine.apply("neg", kinds, value))
    if np.bool_ not in kinds:
        node = machine.graph.make("sub", -1, whole(machine, value))
        return within_width(machine, machine.number(node, kinds))
    if len(kinds) > 1:
        raise Refusal("~ means one thing for numpy's truths and another for Python's. Write `not`.")
    return negated(machine, value)


def negated(machine: Machine, value: Any) -> Any:
    if type(value) is not Number:
        return not value
    node = machine.graph.make("not", condition_node(machine.graph, value))
    return machine.number(node, value.kinds if value.kinds <= TRUTHS else BOOL, value)


def extreme(machine: Machine, op: str, a: Any, b: Any) -> Any:
    """`min` or `max`, which give one of their operands as it is."""
    if is_nan(a) or is_nan(b):
        return a
    return machine.apply(op, kinds_of(a) | kinds_of(b), a, b)


def truncated(machine: Machine, value: Any, kinds: Kinds = INT) -> Any:
    refuse_inexact(machine, value)
    graph, node = machine.graph, number_node(machine.graph, value)
    parts = graph.make("lt", node, 0), graph.make("ceil", node), graph.make("floor", node)
    return machine.number(graph.make("select", *parts), kinds, value)


def rounded(machine: Machine, value: Any, digits: Any = None) -> Any:
    refuse_inexact(machine, value)
    if is_nan(value) and digits is not None:
        return value
    if digits is None:
        return machine.apply("round", INT, value)
    if type(digits) is Number or abs(digits) > 15:
        if machine.alternatives(digits) and type(digits) is Number:
            return machine.for_each(digits, lambda each: rounded(machine, value, each))
        raise Refusal("round needs a fixed number of digits, at most 15.")
    kinds = result_kinds(operator.pos, kinds_of(value) - {np.bool_} or BOOL)
    graph, node, scale = machine.graph, number_node(machine.graph, value), 10.0 ** abs(digits)
    if digits < 0:
        node = graph.make("mul", graph.make("round", graph.make("div", node, scale)), scale)
    elif digits == 0:
        node = graph.make("round", node)
    elif np.float64 in kinds:  # numpy scales first, so it can differ from Python at a tie
        node = graph.make("div", graph.make("round", graph.make("mul", node, scale)), scale)
    elif not kinds <= WHOLE:
        node = graph.make("div", graph.make("round_scaled", node, scale), scale)
    return machine.number(node, kinds, value)


def logarithm(machine: Machine, value: Any, base: Any = math.e) -> Any:
    natural = machine.apply("log", FLOAT, value)
    if base is math.e:
        return natural
    return machine.apply("div", FLOAT, natural, machine.apply("log", FLOAT, base))


def selected(machine: Machine, condition: Node, yes: Any, no: Any) -> Any:
    """One of two values that have both been worked out."""
    if condition.op == "truth":
        return yes if condition.value else no
    return Choice(machine.graph, condition).between(yes, no)


def lost_in_sum(machine: Machine, lost: Any, a: Any, b: Any, total: Any) -> Any:
    """`lost`, with what rounding took from a + b (Knuth's two-sum)."""
    if is_nan(total):
        return lost
    graph = machine.graph
    lost, a, b, total = (number_node(graph, each) for each in (lost, a, b, total))
    part = graph.make("sub", total, a)
    rest = graph.make("sub", a, graph.make("sub", total, part))
    error = graph.make("add", rest, graph.make("sub", b, part))
    return Number(graph.make("add", lost, error), FLOAT)


def compensated(machine: Machine, total: Any, lost: Any) -> Any:
    """The sum as Python has given it since 3.12. `lost` is used only where the last bit counts."""
    if is_nan(total) or kinds_of(total) <= WHOLE or np.float64 in kinds_of(total):
        return total
    graph = machine.graph
    parts = number_node(graph, total), number_node(graph, lost)
    if all(part.op == "const" for part in parts):
        return parts[0].value + (parts[1].value if math.isfinite(parts[1].value) else 0.0)
    return machine.number(graph.node("compensated", *parts), kinds_of(total), total)
