"""The arithmetic operations, each with its meaning on numpy arrays.

An operation fails if an operand does. A `select` fails with its condition or with the branch that
it takes, and `and` and `or` look at their second operand only when Python would.
"""

import math
from collections.abc import Callable
from fractions import Fraction
from typing import Any

import numpy as np

# None, where it has to be held as a number. No calculation arrives at it.
NULL = -1.2345678987654321e308
LARGEST_WHOLE = 2.0**53  # past it, a float64 cannot hold every whole number

COMPARISONS = frozenset({"lt", "le", "eq"})
CONDITIONS = COMPARISONS | {"not", "and", "or", "is_null", "truth", "active", "live"}
ROUNDINGS = frozenset({"floor", "ceil", "round", "round_scaled", "floordiv"})
BITWISE = frozenset({"bit_and", "bit_or", "bit_xor"})
# Functions of the C library, under the names that it and `math` share.
LIBRARY = frozenset(
    {"pow", "exp", "log", "expm1", "log1p", "log2", "log10", "erf", "erfc"}
    | {"sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"}
    | {"asinh", "acosh", "atanh", "fmod"}
)
# Stand-ins that have a vector form, but not always the library's last bit.
QUICK = {"pow": "quick_pow", "exp": "quick_exp", "log": "quick_log"}
# These give a number that is not finite where Python raises an error.
PARTIAL = LIBRARY | {*QUICK.values(), "sqrt"}


def _round_product(value: float, scale: float) -> float:
    """The whole number nearest to the exact product, which is how Python rounds to the cent."""
    return float(round(Fraction(value) * Fraction(scale))) if math.isfinite(value) else value


def _as_math_does(name: str) -> Callable[..., Any]:
    """numpy has routines of its own, which can differ from Python's in the last bit."""

    def function(*operands: float) -> float:
        try:
            return float(getattr(math, name)(*operands))
        except (ArithmeticError, ValueError):
            return math.nan

    return np.vectorize(function, otypes=[float])


def _on_bits(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda a, b: function(np.int64(a), np.int64(b)).astype(float)


def _finite(result: Any, operand: Any, fault: Any) -> Any:
    """Scenarios make large tables, of which little but the border fails."""
    is_finite = np.isfinite(result)
    if is_finite.all():
        return result
    if not np.ndim(result) or np.shape(operand) != np.shape(result) or np.ndim(fault):
        return np.where(is_finite, result, np.where(operand != operand, operand, fault))
    checked, failed = result.copy(), (~is_finite).nonzero()
    checked[failed] = np.where(np.isnan(operand[failed]), operand[failed], fault)
    return checked


IN_NUMPY: dict[str, Callable[..., Any]] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "exact_mul": np.multiply,  # never fused with an addition
    "div": np.divide,
    "floordiv": np.floor_divide,
    "mod": np.mod,
    "rough": np.positive,  # what is compared with it need not be exact to the last bit
    "neg": np.negative,
    "abs": np.fabs,
    "sqrt": np.sqrt,
    "floor": np.floor,
    "ceil": np.ceil,
    "round": np.rint,
    "round_scaled": np.vectorize(_round_product, otypes=[float]),
    "bit_and": _on_bits(np.bitwise_and),
    "bit_or": _on_bits(np.bitwise_or),
    "bit_xor": _on_bits(np.bitwise_xor),
    **{name: _as_math_does(name) for name in LIBRARY},
    "pow": np.float_power,  # unlike np.power, this is the library's
    "quick_pow": np.power,
    "quick_exp": np.exp,
    "quick_log": np.log,
    # These two pass on a NaN in their second operand only.
    "min": lambda a, b: np.where(a < b, a, b),
    "max": lambda a, b: np.where(a > b, a, b),
    "lt": np.less,
    "le": np.less_equal,
    "eq": np.equal,
    "is_null": lambda a: a == NULL,
    "not": np.logical_not,
    "and": np.logical_and,
    "or": np.logical_or,
    "select": np.where,
    "taint": lambda a, b: np.where(b != b, b, a),  # the first, unless the second is NaN
    "or_else": lambda a, b: np.where(a != a, b, a),  # the first, unless it is NaN
    "finite": _finite,  # the first if it is finite; else the second if that is NaN; else the third
    "clamp": lambda a, b: np.where(a > 0, np.where(a < b, a, b), 0.0),  # NaN goes to 0
}
