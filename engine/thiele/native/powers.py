"""exp, log and powers without a branch or a call, so that a loop over policies stays vectorised.

Each is good to a few units in the last place, times |y log x| for a power. Numbers below 1e-307
count as 0.
"""

from math import factorial, inf, log, nan, sqrt
from typing import Any

from numba.extending import register_jitable

from thiele.native.intrinsics import bits_of, fabs, floor, from_bits, rint, where

_inlined = register_jitable(forceinline=True, fastmath={"contract"}, error_model="numpy")
_LOG_2 = log(2)
_LOG_2_HEAD, _LOG_2_TAIL = 0.693145751953125, 1.42860682030941723212e-6  # the head has few bits
_TINY, _LOG_RANGE = 1e-307, 709.0
_FRACTION_BITS, _BIAS = 52, 1023
_WHOLE = 2.0**_FRACTION_BITS  # adding it leaves a whole number in the low bits
_EXP_SERIES = tuple(1 / factorial(k) for k in range(14, -1, -1))
_ARTANH_SERIES = tuple(1 / k for k in range(23, 0, -2))
_ROOT_2 = sqrt(2)


@_inlined  # type: ignore[untyped-decorator]
def _polynomial(coefficients: tuple[float, ...], x: float) -> float:
    """The highest power comes first. Three terms at a time make a shorter wait than Horner's."""
    total, square = 0.0, x * x
    for k in range(0, len(coefficients), 3):
        three = coefficients[k] * square + (coefficients[k + 1] * x + coefficients[k + 2])
        total = total * (square * x) + three if k else three
    return total


@_inlined  # type: ignore[untyped-decorator]
def _two_to(whole: float) -> Any:
    return from_bits(bits_of(whole + (_WHOLE + _BIAS)) << _FRACTION_BITS)


@_inlined  # type: ignore[untyped-decorator]
def lane_exp(x: float) -> Any:
    doublings = rint(x * (1 / _LOG_2))
    rest = x - doublings * _LOG_2_HEAD - doublings * _LOG_2_TAIL
    result = _polynomial(_EXP_SERIES, rest) * _two_to(doublings)
    return where(x > _LOG_RANGE, inf, where(x < 2 - _LOG_RANGE, 0.0, result))


@_inlined  # type: ignore[untyped-decorator]
def lane_log(x: float) -> Any:
    exponent = bits_of(fabs(x) * _ROOT_2) >> _FRACTION_BITS
    doublings = from_bits(exponent | bits_of(_WHOLE)) - (_WHOLE + _BIAS)
    rest = x * _two_to(-doublings)
    ratio = (rest - 1.0) / (rest + 1.0)
    result = doublings * _LOG_2 + 2.0 * ratio * _polynomial(_ARTANH_SERIES, ratio * ratio)
    return where(x < _TINY, where(x < 0.0, nan, -inf), where(x > 1 / _TINY, inf, result))


@_inlined  # type: ignore[untyped-decorator]
def lane_power(x: float, y: float) -> Any:
    size = lane_exp(where((y == 0.0) | (fabs(x) == 1.0), 0.0, y * lane_log(fabs(x))))
    sign = where(floor(y * 0.5) == y * 0.5, 1.0, where(floor(y) == y, -1.0, nan))
    return where(x < 0.0, sign * size, size)
