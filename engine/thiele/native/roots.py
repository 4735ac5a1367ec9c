"""The root in v, the discount factor of one step, of eight cash-flow streams at once.

A guess from the mean and variance of the times of inflows and of outflows is close enough that
Householder's method of order three usually ends in two passes. It runs inside a bracket, which is
cut whenever a step would leave it or is slow.
"""

import math
from typing import Any

from thiele.native.intrinsics import advance
from thiele.native.packs import (
    WIDTH,
    any_of,
    choose,
    floor,
    greater,
    jitable,
    lesser,
    load,
    root,
    size,
    spread,
    store,
)
from thiele.native.statuses import YIELD_STATUSES
from thiele.native.streams import clear_noise, gather, has_one_root, net_shares, present_value

UNIQUE, MAY_NOT_BE_UNIQUE, ONE_SIGN, NO_ROOT = (float(k) for k in range(len(YIELD_STATUSES)))
_LOG_LIMIT = 25.0  # once noise is cleared, no root has a log v beyond this
_ROUGH_LIMIT = 16 * math.tanh(_LOG_LIMIT / 16)  # the same, as _rough_log gives it
_LEAST_V = math.exp(-_LOG_LIMIT)
_TOLERANCE = 5e-14
_GRID = 2 * WIDTH
# The work array holds these, and then the eight streams.
_SIGN, _RISING, _FALLING, _NEAR, _FAR, _START, _GRID_V, _GRID_SHARE, STREAMS = (
    WIDTH * row for row in (0, 1, 2, 3, 4, 5, 6, 8, 11)
)


@jitable
def _rough_log(x: Any) -> Any:
    eighth_root = root(root(root(x)))
    return 16.0 * (eighth_root - 1.0) / (eighth_root + 1.0)


@jitable
def _rough_exp(x: Any) -> Any:
    """The inverse of _rough_log. Library calls would cost more than a pass over the streams."""
    power = (16.0 + x) / (16.0 - x)
    for _ in range(3):
        power = power * power
    return power


@jitable
def _mean_and_variance(total: Any, slope: Any, bend: Any) -> tuple[Any, Any]:
    scale = 1.0 / total
    mean = slope * scale
    return mean, 2.0 * bend * scale + mean - mean * mean


@jitable
def _guess(net: Any, gross: Any, side: Any) -> Any:
    """Where the log of inflows over outflows is 0, with log v of the sign of `side`."""
    inflow, outflow = gross[0] + net[0], gross[0] - net[0]
    in_mean, in_variance = _mean_and_variance(inflow, gross[1] + net[1], gross[2] + net[2])
    out_mean, out_variance = _mean_and_variance(outflow, gross[1] - net[1], gross[2] - net[2])
    run = 1.0 / (out_mean - in_mean)
    straight = _rough_log(inflow / outflow) * run
    bend = straight * (in_variance - out_variance) * run
    # A curve that flattens is taken for a logarithm, and one that steepens for a parabola.
    flattening = 1.0 + bend * (0.5 + bend * (1 / 6 + bend * (1 / 24)))
    spread_of_roots = choose(straight * side > 0.0, 1.0, -1.0) * root(1.0 - 2.0 * bend)
    stretch = choose(bend > 0.0, flattening, 2.0 / (1.0 + spread_of_roots))
    return _rough_exp(greater(-_ROUGH_LIMIT, lesser(_ROUGH_LIMIT, straight * stretch)))


@jitable
def _scan(w: Any, j: int, rows: int, rough_limit: float, most_v: float) -> None:
    """Bracket stream j's root nearest to v = 1 on the way to a limit, if it has one."""
    sign, nearest = w[_SIGN + j], math.copysign(0.1 / rows, rough_limit)
    growth = (rough_limit / nearest) ** (1 / (_GRID - 2))
    w[_GRID_V] = 0.0
    for k in range(1, _GRID):
        w[_GRID_V + k], nearest = nearest, nearest * growth
    for k in range(_GRID_V, _GRID_V + _GRID, WIDTH):
        store(w, k, lesser(_rough_exp(load(w, k)), most_v))
    grid, share = advance(w, _GRID_V), advance(w, _GRID_SHARE)
    for _ in range(8):
        near, far = net_shares(advance(w, STREAMS + j), rows, load(grid, 0), load(grid, WIDTH))
        store(share, 0, greater(near * sign, -1.0))  # a stream that has underflowed gives NaN
        store(share, WIDTH, greater(far * sign, -1.0))
        best = 0
        for k in range(1, _GRID):
            if share[k] > 0:
                w[_NEAR + j], w[_FAR + j] = grid[k - 1], grid[k]
                part = share[k - 1] / (share[k - 1] - share[k])
                w[_START + j] = grid[k - 1] + part * (grid[k] - grid[k - 1])
                return
            if share[k] > share[best]:
                best = k
        # Two close roots can hide between grid points, so look closer while the peak allows.
        left, right, peak = max(best - 1, 0), min(best + 1, _GRID - 1), share[best]
        if peak + 2 * (peak - min(share[left], share[right])) < 0:
            return
        grid[0], growth = grid[left], (grid[right] / grid[left]) ** (1 / (_GRID - 1))
        for k in range(1, _GRID):
            grid[k] = grid[k - 1] * growth


@jitable
def _scan_pack(w: Any, rows: int, most_v: float) -> None:
    for j in range(WIDTH):
        if w[_FALLING + j] > 0.0:
            _scan(w, j, rows, -_ROUGH_LIMIT, most_v)
        if w[_RISING + j] > 0.0 and w[_FAR + j] == 0.0:
            _scan(w, j, rows, min(_ROUGH_LIMIT, 650.0 / rows), most_v)


@jitable
def _cut(near: Any, far: Any, rows: int) -> Any:
    """The middle of a bracket, or a point closer to its near end, where roots mostly are."""
    middle, stride = root(near * far), 1.0 + 2.0 / rows
    cube = near * near * near
    return choose(far > near, lesser(middle, cube * stride), greater(middle, cube * (1 / stride)))


@jitable
def _centred(series: Any, v: Any, rows: int) -> tuple[Any, Any, Any, Any]:
    """Value the flows at the time around which they weigh most, where their curve is flattest."""
    net, slope, bend, twist = series
    time, scale = choose(v > 1.0 + 1.0 / rows, rows - 1.0 / (v - 1.0), 0.0), -1.0 / v
    a = time * scale
    b = a * (time + 1.0) * scale * (1 / 2)
    c = b * (time + 2.0) * scale * (1 / 3)
    return net, slope + a * net, bend + a * slope + b * net, twist + a * bend + b * slope + c * net


@jitable
def _refine(streams: Any, rows: int, sign: Any, near: Any, far: Any, v: Any) -> Any:
    """The root between `near`, where the value has the given sign, and `far`; else 0."""
    searching, limit, found, last_move = choose(far > 0.0, 1.0, 0.0), far, spread(0.0), spread(1e9)
    v = choose((v - near) * (far - v) > 0.0, v, _cut(near, far, rows))
    for _ in range(300):
        if not any_of(searching > 0.0):
            break
        net, slope, bend, twist = _centred(present_value(streams, rows, v), v, rows)
        # A tiny v can leave nothing of a stream that starts late.
        is_short, is_clear = net * sign > 0.0, size(slope) > 1e-280
        near, far = choose(is_short, v, near), choose(is_short, far, v)
        scale = 1.0 / slope
        newton = net * scale
        a, b = newton * bend * scale, newton * newton * twist * scale
        step = newton * (1.0 - a) / (1.0 - 2.0 * a + b)
        move, v = size(newton) / v, v - step
        error = move * (a * a + size(b)) * (size(a) + move * (rows / 4))
        solved = (error < _TOLERANCE) & (move * rows < 1.0)
        is_useful = ((v - near) * (far - v) > 0.0) & (size(step) < 0.6 * last_move)
        last_move = choose(is_useful, size(step), 1e9)
        v = choose(solved | is_useful, v, _cut(near, far, rows))
        closed = size(far - near) < 1e-15 * near
        is_root = (solved | (closed & (size(far - limit) > 0.0))) & is_clear
        found = choose((searching > 0.0) & is_root, v, found)
        searching = choose(is_root | closed, 0.0, searching)
    return found


@jitable
def solve_pack(flows: Any, rows: int, w: Any) -> tuple[Any, Any]:
    """The yield per step and its status. `w` has room for STREAMS + WIDTH * rows numbers."""
    streams = advance(w, STREAMS)
    largest, net_series, gross_series = gather(flows, rows, streams)
    first, changes, net, least, most = clear_noise(streams, rows, largest)
    spoilt = net * 0.0  # a flow that is not a number spoils both results
    if not any_of(changes > 0.0):
        return spoilt, spoilt + ONE_SIGN
    sign, is_odd = choose(net > 0.0, 1.0, -1.0), changes > 2.0 * floor(changes * 0.5)
    most_v = math.exp(min(_LOG_LIMIT, 650.0 / rows))  # v ** rows must not overflow
    # A root lies between 1 and `far`, and a positive yield is preferred.
    near, far = spread(1.0), choose(net * first < 0.0, _LEAST_V, choose(is_odd, most_v, 0.0))
    far, v = choose(net == 0.0, 0.0, far), _guess(net_series, gross_series, far - 1.0)
    is_open = (changes > 0.0) & (far == 0.0) & (size(net) > 0.0)
    if any_of(is_open):
        # By Norstrom's rule, no root lies on a side for which the running sums keep their sign.
        falling, rising = choose(net > 0.0, most - net, net - least), choose(net > 0.0, least, most)
        store(w, _FALLING, choose(is_open, falling, 0.0))
        store(w, _RISING, choose(is_open, size(rising), 0.0))
        for place, values in ((_SIGN, 0.0 - sign), (_NEAR, near), (_FAR, far), (_START, v)):
            store(w, place, values)
        _scan_pack(w, rows, most_v)
        near, far, v = load(w, _NEAR), load(w, _FAR), load(w, _START)
    v = _refine(streams, rows, sign, near, far, v)
    v = choose((net == 0.0) & (changes > 0.0), 1.0, v)
    # One change of sign gives one root (Descartes), and an even number never does.
    status = choose(changes == 1.0, UNIQUE, MAY_NOT_BE_UNIQUE)
    if any_of(is_odd & (changes > 1.0) & (v > 0.0)):
        status = choose(is_odd & has_one_root(streams, rows, v), UNIQUE, status)
    status = choose(v > 0.0, status, choose(changes > 0.0, NO_ROOT, ONE_SIGN))
    return choose(v > 0.0, (1.0 - v) / v, 0.0) + spoilt, status + spoilt
