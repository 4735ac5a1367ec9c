"""Functions of `math`, `statistics` and scipy that are made of simpler ones."""

import math
from typing import Any

import numpy as np

from thiele.compiler.front.models.basics import added_in_turn
from thiele.compiler.front.models.supplied import Function, Items, has_float, numpy_number


def mean(items: Items) -> Any:
    values = list(items)
    return added_in_turn(values) / len(values)


def variance(fewer: int, items: Items) -> Any:
    """Measured from the first item, so that equal items give exactly 0."""
    values = list(items)
    gaps = [value - values[0] for value in values]
    middle = mean(gaps)
    return added_in_turn([(gap - middle) ** 2 for gap in gaps]) / (len(gaps) - fewer)


def deviation(fewer: int, items: Items) -> float:
    return math.sqrt(variance(fewer, items))


def is_close(a: float, b: float, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> bool:
    if a == b or math.isinf(a) or math.isinf(b):
        return a == b
    gap = abs(b - a)
    return gap <= abs(rel_tol * b) or gap <= abs(rel_tol * a) or gap <= abs_tol


def is_infinite(value: float) -> bool:
    return bool(abs(value) == math.inf)


def is_finite(value: float) -> bool:
    return bool(abs(value) < math.inf)


def with_sign(size: float, sign: float) -> float:
    is_negative = math.atan2(sign, -1) < 0 if has_float(sign) else sign < 0  # as -0.0 is
    return -math.fabs(size) if is_negative else math.fabs(size)


class NumberMethods:
    def is_integer(self: Any) -> bool:
        return math.isfinite(self) and bool(self % 1 == 0)

    def item(self: Any) -> Any:
        if isinstance(self, np.bool_):
            return bool(self)
        return int(self) if isinstance(self, np.integer) else float(self)


_FACTORIALS = tuple(float(math.factorial(n)) for n in range(171))


def median(items: Items) -> Any:
    values = sorted(items)
    middle = len(values) // 2
    return values[middle] if len(values) % 2 else (values[middle - 1] + values[middle]) / 2


def factorial(n: int) -> int:
    if n < 0:
        raise ValueError
    return int(_FACTORIALS[n])


def ways_to_choose(n: int, k: int) -> int:
    if n < 0 or k < 0:
        raise ValueError
    ways = 1.0
    for taken in range(min(k, n - k)):
        ways = ways * (n - taken) / (taken + 1)
    return round(ways) if k <= n else 0


def common_divisor(a: int, b: int) -> int:
    while b:
        a, b = b, a % b
    return abs(a)


def power(base: Any, exp: Any, mod: Any = None) -> Any:
    if mod is None:
        return base**exp
    if exp < 0:
        raise ValueError
    result = 1 % mod
    for _ in range(exp):
        result = result * (base % mod) % mod
    return result


def hypotenuse(*sides: float) -> float:
    return math.sqrt(added_in_turn([side * side for side in sides]))


def fraction_and_whole(value: float) -> tuple[float, float]:
    return float(value - int(value)), float(int(value))


def normal_cdf(x: float, loc: float = 0, scale: float = 1) -> Any:
    return numpy_number(math.erfc((loc - x) / scale / math.sqrt(2)) / 2)


def normal_tail(x: float, loc: float = 0, scale: float = 1) -> Any:
    return normal_cdf(-x, -loc, scale)


def normal_density(x: float, loc: float = 0, scale: float = 1) -> Any:
    return numpy_number(math.exp(-(((x - loc) / scale) ** 2) / 2) / math.sqrt(math.tau) / scale)


# Where `math` raises an error, numpy gives infinity or NaN and goes on.
def numpy_log(log: Function, pole: float, x: float) -> Any:
    return log(x) if x > pole else -math.inf if x == pole else math.nan


def numpy_exp(x: float) -> float:
    return math.inf if x > 709.782712893384 else math.exp(x)


def numpy_sqrt(x: float) -> float:
    return math.sqrt(x) if x >= 0 else math.nan


def numpy_power(a: float, b: float) -> Any:
    if a < 0 and b % 1:
        return math.nan
    return math.inf if a == 0 and b < 0 else a**b


def numpy_quotient(a: float, b: float) -> Any:
    if b:
        return numpy_number(float(a) / float(b))
    return numpy_number(math.inf if a > 0 else -math.inf if a < 0 else math.nan)


def numpy_extreme(choose: Function, a: float, b: float) -> Any:
    return b if math.isnan(b) else choose(a, b)


def both(a: Any, b: Any) -> bool:
    return bool(a and b)


def either(a: Any, b: Any) -> bool:
    return bool(a or b)


def is_missing(value: Any) -> bool:
    return value is None or (not isinstance(value, str) and math.isnan(value))


def is_present(value: Any) -> bool:
    return not is_missing(value)
