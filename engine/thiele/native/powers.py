"""exp, log and powers of whole vectors, without a branch or a call.

Each is good to a few units in the last place, times |y log x| for a power. Numbers below 1e-307
count as 0. A NaN operand comes out again, with its payload.
"""

import struct
from math import inf, log, nan, sqrt

from thiele.native.builder import FLAG, INT, REAL, Operand, Value

_LOG_2 = log(2)
_LOG_2_HEAD, _LOG_2_TAIL = 0.693145751953125, 1.42860682030941723212e-6  # the head has few bits
_TINY, _LOG_RANGE = 1e-307, 709.0
_FRACTION_BITS, _BIAS = 52, 1023
_WHOLE = 2.0**_FRACTION_BITS  # adding it leaves a whole number in the low bits
# Taylor series, lowest power first, shortened by Chebyshev economisation over the range in use.
# (exp(r) - 1 - r) / r**2, for |r| <= log(2) / 2
_EXP_SERIES = (
    0.5000000000000001,
    0.1666666666666667,
    0.04166666666662413,
    0.008333333333326136,
    0.001388888891721154,
    0.00019841269874817515,
    2.4801521299750923e-05,
    2.75572554044176e-06,
    2.7620086491464503e-07,
    2.510521516564936e-08,
)
# (2 artanh(s) - 2 s) / s**3 in powers of s**2, for |s| <= 3 - 2 sqrt(2)
_ARTANH_SERIES = (
    0.666666666666667,
    0.3999999999989895,
    0.28571428626199113,
    0.22222211101879027,
    0.18182891314269,
    0.15331654528864494,
    0.14617220101703512,
)


def lane_exp(x: Value) -> Value:
    code = x.code
    with code.flagged(""):
        biased = _multiply_add(x, 1 / _LOG_2, 1.5 * _WHOLE + _BIAS)
        doublings = biased - (1.5 * _WHOLE + _BIAS)
        rest = _multiply_add(doublings, -_LOG_2_TAIL, _multiply_add(doublings, -_LOG_2_HEAD, x))
        square = rest * rest
        growth = _multiply_add(_polynomial(_EXP_SERIES, rest, square), square, rest)
        scale = (biased.bits_as(INT) << _FRACTION_BITS).bits_as(REAL)
        result = _multiply_add(growth, scale, scale)
        return code.select(x > _LOG_RANGE, inf, code.select(x < 2 - _LOG_RANGE, 0.0, result))


def lane_log(x: Value) -> Value:
    return x.code.select(x < 0.0, nan, _log_of_size(x))


def lane_power(x: Value, y: Value) -> Value:
    code = x.code
    with code.flagged(""):
        x, y = code.alike(x, y)
        base, half = code.intrinsic("fabs", x), y * 0.5
        is_one = y.equals(0.0) | base.equals(1.0)
        size = lane_exp(code.select(is_one, 0.0, y * _log_of_size(base)))
        if_odd = code.select(code.intrinsic("floor", y).equals(y), -size, nan)
        is_signed = (x < 0.0) & code.intrinsic("floor", half).differs(half)
        is_nan = code.emit(FLAG.wide(x.type.lanes), f"fcmp uno {x}, {y.name}")
        return code.select(is_nan, x + y, code.select(is_signed, if_odd, size))


def _log_of_size(x: Value) -> Value:
    """The log of a number that is not negative."""
    code, least = x.code, _bits(sqrt(0.5))
    with code.flagged(""):
        # x is 2 ** doublings * rest, with rest between the square roots of 1/2 and of 2.
        shifted = x.bits_as(INT) + (_bits(1.0) - least)
        places = code.value(_FRACTION_BITS, shifted.type)
        exponent = code.emit(shifted.type, f"lshr {shifted}, {places.name}")
        doublings = (exponent | _bits(_WHOLE)).bits_as(REAL) - (_WHOLE + _BIAS)
        rest = ((shifted & (2**_FRACTION_BITS - 1)) + least).bits_as(REAL)
        excess = rest - 1.0
        ratio = excess / (rest + 1.0)
        square = ratio * ratio
        # 2 * ratio is excess - ratio * excess, in which the division's rounding counts for less.
        series = _polynomial(_ARTANH_SERIES, square, square * square)
        near_one = _multiply_add(ratio, _multiply_add(series, square, -excess), excess)
        result = _multiply_add(doublings, _LOG_2, near_one)
        return code.select(x < _TINY, -inf, code.select(x < inf, result, x))


def _bits(number: float) -> int:
    return int.from_bytes(struct.pack(">d", number), "big")


def _multiply_add(a: Value, b: Operand, c: Operand) -> Value:
    """Fused wherever the processor can, and so the same in every lane of every kernel."""
    return a.code.intrinsic("fmuladd", a, b, c)


def _polynomial(coefficients: tuple[float, ...], x: Value, square: Value) -> Value:
    """The even and the odd powers are summed side by side, which halves Horner's wait."""

    def horner(terms: tuple[float, ...]) -> Value:
        total = x.code.value(terms[-1], x.type)
        for term in terms[-2::-1]:
            total = _multiply_add(total, square, term)
        return total

    return _multiply_add(horner(coefficients[1::2]), x, horner(coefficients[::2]))
