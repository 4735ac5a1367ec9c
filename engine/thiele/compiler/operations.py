"""Each arithmetic operation once: its kernel source, which numpy can evaluate as well."""

import math
from collections.abc import Callable
from fractions import Fraction
from functools import cache
from typing import Any

import numpy as np

SOURCE = {
    "add": "{0} + {1}",
    "sub": "{0} - {1}",
    "mul": "{0} * {1}",
    "div": "{0} / {1}",
    "neg": "-{0}",
    "mod": "{0} - exact_product({1}, floor({0} / {1}))",
    "pow": "power({0}, {1})",
    "exp": "exp({0})",
    "log": "log({0})",
    "lane_pow": "lane_power({0}, {1})",
    "lane_exp": "lane_exp({0})",
    "lane_log": "lane_log({0})",
    "sqrt": "sqrt({0})",
    "abs": "fabs({0})",
    "floor": "floor({0})",
    "ceil": "ceil({0})",
    "round": "rint({0})",
    "round_scaled": "round_product({0}, {1})",
    # These two pass on a NaN in their second operand only.
    "min": "where({0} < {1}, {0}, {1})",
    "max": "where({0} > {1}, {0}, {1})",
    "lt": "{0} < {1}",
    "le": "{0} <= {1}",
    "eq": "{0} == {1}",
    "not": "{0} ^ True",
    "and": "{0} & {1}",
    "or": "{0} | {1}",
    "select": "where({0}, {1}, {2})",
    "exact_mul": "exact_product({0}, {1})",  # never fused with an addition
    "taint": "where({1} != {1}, {1}, {0})",  # the first, unless the second is NaN
    # The first if it is finite; else the second if that is NaN; else the third.
    "finite": "where(fabs({0}) < inf, {0}, where({1} != {1}, {1}, {2}))",
    "clamp": "where({0} > 0.0, where({0} < {1}, {0}, {1}), 0.0)",  # NaN goes to 0
}
COMPARISONS = frozenset({"lt", "le", "eq"})
CONDITIONS = COMPARISONS | {"not", "and", "or"}
ROUNDINGS = frozenset({"floor", "ceil", "round", "round_scaled"})
# Library calls, each with a stand-in that has a vector form but not the same last bit.
LIBRARY = {"pow": "lane_pow", "exp": "lane_exp", "log": "lane_log"}
SERIAL = frozenset({*LIBRARY, "cell", "search"})  # these have no vector form


def _round_product(value: float, scale: float) -> float:
    """The whole number nearest to the exact product, which is how Python rounds to the cent."""
    return float(round(Fraction(value) * Fraction(scale))) if math.isfinite(value) else value


_NUMPY = {
    "where": np.where, "power": np.power, "exp": np.exp, "log": np.log, "sqrt": np.sqrt,
    "fabs": np.fabs, "floor": np.floor, "ceil": np.ceil, "rint": np.rint,
    "lane_power": np.power, "lane_exp": np.exp, "lane_log": np.log, "inf": math.inf,
    "exact_product": np.multiply, "round_product": np.vectorize(_round_product, otypes=[float]),
}  # fmt: skip


@cache
def in_numpy(op: str) -> Callable[..., Any]:
    body = SOURCE[op].format("a", "b", "c")
    return eval(f"lambda a, b=None, c=None: {body}", dict(_NUMPY))  # type: ignore[no-any-return]
