"""The yields of cash-flow streams, found eight at a time.

The unknown is v, the discount factor of one step. Newton's method runs on the log of inflows over
outflows, which is nearly straight in log v, inside a bracket that is halved whenever a Newton step
would leave it.
"""

import ctypes
import math
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any, TypeVar

import numpy as np
from numba import types
from numba.extending import register_jitable
from numpy.typing import ArrayLike, NDArray

from thiele.native.cache import compile_function
from thiele.native.intrinsics import LANES, POINTER, advance, pointer
from thiele.native.packs import WIDTH, any_of, choose, load, root, size, spread, store
from thiele.native.statuses import YIELD_STATUSES

UNIQUE, MAY_NOT_BE_UNIQUE, ONE_SIGN, NO_ROOT = (float(k) for k in range(len(YIELD_STATUSES)))
# Zeroised reserves leave profits of about 1e-13, whose signs mean nothing.
_RELATIVE_NOISE, _ABSOLUTE_NOISE = 1e-10, 1e-9
_LOG_LIMIT = 25.0  # once noise is cleared, no root has a log v beyond this
_GRID = 2 * WIDTH
# The work array holds these, and then eight streams side by side.
_SIGN, _OTHER, _GRID_V, _GRID_SHARE, _STREAMS = (WIDTH * row for row in (0, 1, 2, 4, 6))
_Routine = TypeVar("_Routine", bound=Callable[..., Any])


def _jitable(routine: _Routine) -> _Routine:
    register_jitable(fastmath={"contract", "nsz"}, error_model="numpy")(routine)
    return routine


@_jitable
def _gather(flows: Any, steps: Any, rows: int, streams: Any) -> tuple[Any, Any]:
    """Copy eight streams without their noise. Returns the first and the last flow of each."""
    largest = first = last = spread(0.0)
    for t in range(rows):
        flow = choose(steps < t, 0.0, load(flows, t * LANES))
        store(streams, t * WIDTH, flow)
        largest = choose(size(flow) > largest, size(flow), largest)
    noise = largest * _RELATIVE_NOISE
    noise = choose(noise > _ABSOLUTE_NOISE, noise, _ABSOLUTE_NOISE)
    for t in range(rows):
        flow = load(streams, t * WIDTH)
        is_noise = size(flow) < noise
        flow = choose(is_noise, 0.0, flow)
        store(streams, t * WIDTH, flow)
        first, last = choose(first == 0.0, flow, first), choose(is_noise, last, flow)
    return first, last


@_jitable
def _present_values(streams: Any, rows: int, v: Any) -> tuple[Any, Any, Any, Any]:
    """The net and the gross present value, and their slopes in v."""
    net = gross = net_slope = gross_slope = spread(0.0)
    for t in range(rows - 1, -1, -1):
        flow = load(streams, t * WIDTH)
        net_slope, gross_slope = net_slope * v + net, gross_slope * v + gross
        net, gross = net * v + flow, gross * v + size(flow)
    return net, gross, net_slope, gross_slope


@_jitable
def _other_sign(w: Any, j: int, rows: int, log_limit: float) -> float:
    """The v nearest 1, on the way to the limit, at which stream j changes sign; else 0."""
    sign, nearest = -w[_SIGN + j], math.copysign(0.1 / rows, log_limit)
    log_v, growth = nearest, (log_limit / nearest) ** (1 / (_GRID - 2))
    w[_GRID_V] = 1.0
    for k in range(1, _GRID):
        w[_GRID_V + k], log_v = math.exp(log_v), log_v * growth
    for _ in range(8):
        near, far = load(w, _GRID_V), load(w, _GRID_V + WIDTH)
        near_net = near_gross = far_net = far_gross = spread(0.0)
        for t in range(rows - 1, -1, -1):
            flow = w[_STREAMS + t * WIDTH + j]
            near_net, near_gross = near_net * near + flow, near_gross * near + abs(flow)
            far_net, far_gross = far_net * far + flow, far_gross * far + abs(flow)
        store(w, _GRID_SHARE, choose(near_gross > 0.0, sign * near_net / near_gross, -1.0))
        store(w, _GRID_SHARE + WIDTH, choose(far_gross > 0.0, sign * far_net / far_gross, -1.0))
        best = 0
        for k in range(_GRID):
            if w[_GRID_SHARE + k] > 0:
                return float(w[_GRID_V + k])
            if w[_GRID_SHARE + k] > w[_GRID_SHARE + best]:
                best = k
        # Two close roots can hide between grid points, so look closer while the peak allows.
        left, right, peak = max(best - 1, 0), min(best + 1, _GRID - 1), w[_GRID_SHARE + best]
        if peak + 2 * (peak - min(w[_GRID_SHARE + left], w[_GRID_SHARE + right])) < 0:
            break
        w[_GRID_V], growth = w[_GRID_V + left], w[_GRID_V + right] / w[_GRID_V + left]
        growth **= 1 / (_GRID - 1)
        for k in range(1, _GRID):
            w[_GRID_V + k] = w[_GRID_V + k - 1] * growth
    return 0.0


@_jitable
def _newton_factor(v: Any, net: Any, gross: Any, net_slope: Any, gross_slope: Any) -> Any:
    """What v is multiplied by. Near the root these stand-ins for log and exp are exact."""
    inflow, outflow = gross + net, gross - net
    slope = v * ((gross_slope + net_slope) / inflow - (gross_slope - net_slope) / outflow)
    ratio = root(root(root(inflow / outflow)))
    half_step = 8.0 * (1.0 - ratio) / ((1.0 + ratio) * slope)
    factor = half_step + root(1.0 + half_step * half_step)
    return factor * factor


@_jitable
def _has_one_root(streams: Any, rows: int, v: Any) -> Any:
    """Whether the value of the flows still to come keeps its sign (Soper and Gronchi's test)."""
    net = gross = least = most = spread(0.0)
    for t in range(rows - 1, 0, -1):
        flow = load(streams, t * WIDTH)
        net, gross = net * v + flow, gross * v + size(flow)
        below, above = net + 1e-9 * gross, net - 1e-9 * gross
        least, most = choose(below < least, below, least), choose(above > most, above, most)
    return (least == 0.0) | (most == 0.0)


@_jitable
def _solve_pack(flows: Any, steps: Any, rows: int, w: Any) -> tuple[Any, Any]:
    streams, v = advance(w, _STREAMS), spread(1.0)
    first, last = _gather(flows, steps, rows, streams)
    net, gross, net_slope, gross_slope = _present_values(streams, rows, v)
    spoilt = net * 0.0  # a flow that is not a number spoils both results
    mixed = size(net) < gross
    # The root lies between 1 and `other`, and a positive yield is preferred.
    log_high = min(_LOG_LIMIT, 650.0 / rows)  # v ** rows must not overflow
    other = choose(first * last < 0.0, math.exp(log_high), 0.0)
    other = choose(net * first > 0.0, other, math.exp(-_LOG_LIMIT))
    if any_of(mixed & (other == 0.0)):
        store(w, _SIGN, choose(first > 0.0, 1.0, -1.0))
        store(w, _OTHER, choose(mixed, other, 1.0))
        for j in range(WIDTH):
            for limit in (-_LOG_LIMIT, log_high):
                if w[_OTHER + j] == 0.0:
                    w[_OTHER + j] = _other_sign(w, j, rows, limit)
        other = load(w, _OTHER)
    low, high = choose(other < 1.0, other, 1.0), choose(other > 1.0, other, 1.0)
    low_sign = choose(other > 1.0, net, 0.0 - net)
    status = choose(mixed, choose(net == 0.0, UNIQUE, NO_ROOT), ONE_SIGN)
    searching = choose((status == NO_ROOT) & (other > 0.0), 1.0, 0.0)
    for _ in range(200):
        # Only a tiny v can leave nothing of the stream at all.
        too_low = (net * low_sign > 0.0) | (gross == 0.0)
        low, high = choose(too_low, v, low), choose(too_low, high, v)
        factor = _newton_factor(v, net, gross, net_slope, gross_slope)
        change, small = factor - 1.0, size(net) < 1e-4 * gross
        solved = (change * change < 1e-14 / rows) & small
        inside = solved | ((v * factor > low) & (v * factor < high))
        v = choose(searching > 0.0, choose(inside, v * factor, root(low * high)), v)
        ended = solved | (high - low < 1e-15 * high)
        status = choose((searching > 0.0) & ended & small, UNIQUE, status)
        searching = choose(ended, 0.0, searching)
        if not any_of(searching > 0.0):
            break
        net, gross, net_slope, gross_slope = _present_values(streams, rows, v)
    found = status == UNIQUE
    if any_of(found):
        doubt = choose(_has_one_root(streams, rows, v), UNIQUE, MAY_NOT_BE_UNIQUE)
        status = choose(found, doubt, status)
    return choose(found, (1.0 - v) / v, 0.0) + spoilt, status + spoilt


def _solve_block(flows: Any, steps: Any, width: int, rates: Any, statuses: Any) -> int:
    """`flows[t * LANES + j]` falls at time t in stream j. The longest stream comes first."""
    work = np.empty(_STREAMS + WIDTH * (int(steps[0]) + 1))
    for j in range(0, width, WIDTH):
        for lane in range(WIDTH):  # lanes past the last stream are left empty
            work[lane] = steps[j + lane] if j + lane < width else -1.0
        w = pointer(work)
        rate, status = _solve_pack(advance(flows, j), load(w, 0), int(steps[j]) + 1, w)
        store(rates, j, rate)
        store(statuses, j, status)
    return int(work[0] > 0)  # keeps `work` alive for as long as `w` is in use


@cache
def solver() -> Any:
    """The compiled solver. Kernels call it by address, so that none has to compile it again."""
    signature = types.int64(POINTER, POINTER, types.int64, POINTER, POINTER)
    return compile_function(_solve_block, signature, c=True)


def solve_yields(streams: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The yield per step and its status for each row of flows at times 0, 1, 2, ..."""
    flows = np.atleast_2d(np.asarray(streams, dtype=np.float64))
    count, times = flows.shape
    if not np.isfinite(flows).all():
        raise ValueError("a cash flow is not a finite number")
    rates, statuses = np.zeros(count + WIDTH), np.zeros(count + WIDTH)
    buffer, steps = np.zeros((max(times, 1), LANES)), np.full(LANES, max(times - 1.0, 0.0))

    def address(array: NDArray[np.float64]) -> Any:
        return array.ctypes.data_as(ctypes.POINTER(ctypes.c_double))

    for first in range(0, count, LANES):
        block = flows[first : first + LANES]
        buffer[:times, : len(block)] = block.T
        results = address(rates[first:]), address(statuses[first:])
        solver().ctypes(address(buffer), address(steps), len(block), *results)
    return rates[:count], statuses[:count].astype(np.int64)


def solve_yield(flows: Sequence[float] | NDArray[np.float64]) -> tuple[float, int]:
    rates, statuses = solve_yields(flows)
    return float(rates[0]), int(statuses[0])
