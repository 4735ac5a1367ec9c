"""A first guess at a root in v, from the mean and variance of the times of inflows and outflows."""

import math

from thiele.native.builder import Value
from thiele.native.streams import Series

LOG_LIMIT = 25.0  # once noise is cleared, no root has a log v beyond this
ROUGH_LIMIT = 16 * math.tanh(LOG_LIMIT / 16)  # the same, as rough_log gives it


def rough_log(x: Value) -> Value:
    for _ in range(3):
        x = x.code.intrinsic("sqrt", x)
    return 16.0 * (x - 1.0) / (x + 1.0)


def rough_exp(x: Value) -> Value:
    """The inverse of rough_log. Library calls would cost more than a pass over the streams."""
    power = (16.0 + x) / (16.0 - x)
    for _ in range(3):
        power *= power
    return power


def guess(net: Series, gross: Series, side: Value) -> Value:
    """Where the log of inflows over outflows is 0, with log v of the sign of `side`."""
    code = side.code
    inflow = [whole + part for whole, part in zip(gross, net, strict=True)]
    outflow = [whole - part for whole, part in zip(gross, net, strict=True)]
    in_mean, in_variance = _mean_and_variance(*inflow)
    out_mean, out_variance = _mean_and_variance(*outflow)
    run = 1.0 / (out_mean - in_mean)
    straight = rough_log(inflow[0] / outflow[0]) * run
    bend = straight * (in_variance - out_variance) * run
    # A curve that flattens is taken for a logarithm, and one that steepens for a parabola.
    flattening = 1.0 + bend * (0.5 + bend * (1 / 6 + bend * (1 / 24)))
    root = code.intrinsic("sqrt", 1.0 - 2.0 * bend)
    spread_of_roots = code.select(straight * side > 0.0, root, -root)
    stretch = code.select(bend > 0.0, flattening, 2.0 / (1.0 + spread_of_roots))
    return rough_exp(code.greater(-ROUGH_LIMIT, code.lesser(ROUGH_LIMIT, straight * stretch)))


def _mean_and_variance(total: Value, slope: Value, bend: Value) -> tuple[Value, Value]:
    scale = 1.0 / total
    mean = slope * scale
    return mean, 2.0 * bend * scale + mean - mean * mean
