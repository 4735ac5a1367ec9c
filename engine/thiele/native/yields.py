"""The yields of a block of cash-flow streams, found together.

The unknown is x = log(v), where v is the discount factor of one step. Newton's method runs on the
log of inflows over outflows, which is nearly straight in x, inside a bracket that bisection
shrinks whenever a Newton step would leave it.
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

from thiele.language.outputs import YIELD_STATUSES
from thiele.native.cache import compile_function
from thiele.native.intrinsics import LANES, POINTER, pointer, where

UNIQUE, MAY_NOT_BE_UNIQUE, ONE_SIGN, NO_ROOT = (float(k) for k in range(len(YIELD_STATUSES)))
UNROLL = 4  # a stream's buffer needs this many spare rows
# Zeroised reserves leave profits of about 1e-13, whose signs mean nothing.
_RELATIVE_NOISE, _ABSOLUTE_NOISE = 1e-10, 1e-9
_LOWEST_X = -25.0  # no root lies below it once noise is cleared
_GRID = 32
# Rows of the work array.
(_NOISE, _FIRST, _LAST, _LEAST, _MOST, _X, _V, _LOW, _HIGH, _LOW_SIGN, _OPEN, _NET, _NET_SLOPE,
 _GROSS, _GROSS_SLOPE, _GRID_X, _GRID_V, _GRID_NET, _GRID_GROSS, _END) = (
    LANES * row for row in range(20)
)  # fmt: skip
_Routine = TypeVar("_Routine", bound=Callable[..., Any])


def _jitable(routine: _Routine) -> _Routine:
    register_jitable(fastmath={"contract", "nsz"}, error_model="numpy")(routine)
    return routine


@_jitable
def _clean(flows: Any, rows: int, width: int, w: Any) -> None:
    """Clear noise, and note the first and the last flow of each stream."""
    width = min(width, LANES)  # tells LLVM that rows of the work array cannot overlap
    for t in range(rows):
        for j in range(width):
            size = abs(flows[t * LANES + j])
            w[_NOISE + j] = where(size > w[_NOISE + j], size, w[_NOISE + j])
    for j in range(width):
        w[_NOISE + j] = max(w[_NOISE + j] * _RELATIVE_NOISE, _ABSOLUTE_NOISE)
    for t in range(rows):
        for j in range(width):
            flow = flows[t * LANES + j]
            flow = where(abs(flow) < w[_NOISE + j], 0.0, flow)
            flows[t * LANES + j] = flow
            w[_FIRST + j] = where(w[_FIRST + j] == 0.0, flow, w[_FIRST + j])
            w[_LAST + j] = where(flow == 0.0, w[_LAST + j], flow)


@_jitable
def _present_values(flows: Any, rows: int, width: int, w: Any) -> None:
    """Net and gross present values at each stream's v, with their slopes."""
    width = min(width, LANES)
    for j in range(width):
        w[_NET + j] = w[_NET_SLOPE + j] = w[_GROSS + j] = w[_GROSS_SLOPE + j] = 0.0
    for top in range(rows - 1, -1, -UNROLL):
        for j in range(width):
            v, net, net_slope = w[_V + j], w[_NET + j], w[_NET_SLOPE + j]
            gross, gross_slope = w[_GROSS + j], w[_GROSS_SLOPE + j]
            for back in range(UNROLL):
                flow = flows[(top - back) * LANES + j]
                net_slope, gross_slope = net_slope * v + net, gross_slope * v + gross
                net, gross = net * v + flow, gross * v + abs(flow)
            w[_NET + j], w[_NET_SLOPE + j] = net, net_slope
            w[_GROSS + j], w[_GROSS_SLOPE + j] = gross, gross_slope


@_jitable
def _other_sign(flows: Any, j: int, steps: int, highest: float, w: Any) -> float:
    """The x nearest 0 at which stream j's value has the sign that its ends lack; else NaN."""
    sign, near, half = -math.copysign(1.0, w[_FIRST + j]), 0.1 / steps, _GRID // 2
    down, up = (-_LOWEST_X / near) ** (1 / (half - 1)), (highest / near) ** (1 / (half - 1))
    w[_GRID_X + half - 1], w[_GRID_X + half] = -near, near
    for k in range(1, half):
        w[_GRID_X + half - 1 - k] = w[_GRID_X + half - k] * down
        w[_GRID_X + half + k] = w[_GRID_X + half + k - 1] * up
    for _ in range(6):
        for k in range(_GRID):
            w[_GRID_V + k] = math.exp(w[_GRID_X + k])
            w[_GRID_NET + k] = w[_GRID_GROSS + k] = 0.0
        for t in range(steps, -1, -1):
            flow = sign * flows[t * LANES + j]
            for k in range(_GRID):
                w[_GRID_NET + k] = w[_GRID_NET + k] * w[_GRID_V + k] + flow
                w[_GRID_GROSS + k] = w[_GRID_GROSS + k] * w[_GRID_V + k] + abs(flow)
        best, found = 0, math.inf
        for k in range(_GRID):
            gross = w[_GRID_GROSS + k]
            w[_GRID_NET + k] = w[_GRID_NET + k] / gross if gross > 0 else -1.0
            if w[_GRID_NET + k] > 0 and abs(w[_GRID_X + k]) < abs(found):
                found = w[_GRID_X + k]
            if w[_GRID_NET + k] > w[_GRID_NET + best]:
                best = k
        if found < math.inf:
            return found
        # Two close roots can hide between grid points, so look closer while the peak allows.
        left, right, peak = max(best - 1, 0), min(best + 1, _GRID - 1), w[_GRID_NET + best]
        if peak + 2 * (peak - min(w[_GRID_NET + left], w[_GRID_NET + right])) < 0:
            break
        start, gap = w[_GRID_X + left], (w[_GRID_X + right] - w[_GRID_X + left]) / (_GRID - 1)
        for k in range(_GRID):
            w[_GRID_X + k] = start + k * gap
    return math.nan


@_jitable
def _bracket(flows: Any, j: int, steps: int, w: Any) -> float:
    """Set stream j's bracket from its value at x = 0, preferring a positive yield."""
    net, first = w[_NET + j], w[_FIRST + j]
    if net != net:
        w[_X + j] = net
        return NO_ROOT
    if abs(net) == w[_GROSS + j]:
        return ONE_SIGN
    highest = min(-_LOWEST_X, 650.0 / steps)  # v ** steps must not overflow
    if net * first <= 0:
        other = _LOWEST_X
    elif w[_LAST + j] * first < 0:
        other = highest
    else:
        other = _other_sign(flows, j, steps, highest, w)
        if other != other:
            return NO_ROOT
    w[_LOW + j], w[_HIGH + j] = min(other, 0.0), max(other, 0.0)
    w[_LOW_SIGN + j] = net if other > 0 else -net
    w[_OPEN + j] = 0.0 if net == 0 else 1.0
    return UNIQUE


@_jitable
def _improve(j: int, w: Any) -> bool:
    """One safeguarded Newton step. Returns False when the bracket turns out to be empty."""
    x, net, gross = w[_X + j], w[_NET + j], w[_GROSS + j]
    if gross == 0 or net * w[_LOW_SIGN + j] > 0:
        w[_LOW + j] = x
    else:
        w[_HIGH + j] = x
    inflow, outflow = gross + net, gross - net
    net_slope, gross_slope = w[_NET_SLOPE + j], w[_GROSS_SLOPE + j]
    slope = w[_V + j] * ((gross_slope + net_slope) / inflow - (gross_slope - net_slope) / outflow)
    share = net / gross
    # log(inflow / outflow) is 2 atanh(share), and the series is much cheaper.
    gap = 2 * share * (1 + share * share / 3) if abs(share) < 0.2 else math.log(inflow / outflow)
    step = -gap / slope
    solved = abs(step) < 1e-9 and abs(share) < 1e-6
    if solved or w[_LOW + j] < x + step < w[_HIGH + j]:
        x += step
    else:
        x = 0.5 * (w[_LOW + j] + w[_HIGH + j])
    w[_X + j], w[_V + j] = x, math.exp(x)
    if solved or w[_HIGH + j] - w[_LOW + j] < 1e-14:
        w[_OPEN + j] = 0.0
        return bool(abs(share) < 1e-6)
    return True


@_jitable
def _outstanding_range(flows: Any, rows: int, width: int, w: Any) -> None:
    """The extremes of the value of the flows still to come, at the yield found.

    When that value never changes sign there is no other yield (the test of Soper and Gronchi).
    """
    width = min(width, LANES)
    for j in range(width):
        w[_NET + j] = w[_GROSS + j] = 0.0
    for top in range(rows - 1, -1, -UNROLL):
        for j in range(width):
            v, net, gross = w[_V + j], w[_NET + j], w[_GROSS + j]
            least, most = w[_LEAST + j], w[_MOST + j]
            for back in range(UNROLL):
                flow = flows[(top - back) * LANES + j]
                net, gross = net * v + flow, gross * v + abs(flow)
                below, above = net + 1e-9 * gross, net - 1e-9 * gross
                least, most = where(below < least, below, least), where(above > most, above, most)
            w[_NET + j], w[_GROSS + j], w[_LEAST + j], w[_MOST + j] = net, gross, least, most


def _solve_block(flows: Any, steps: Any, lanes: int, rates: Any, statuses: Any) -> int:
    """`flows[t * LANES + j]` falls at time t in stream j. The longest stream comes first."""
    width = min(lanes, LANES)
    rows = (int(steps[0]) + UNROLL) // UNROLL * UNROLL
    work = np.zeros(_END)
    w = pointer(work)
    for j in range(width):
        w[_V + j] = 1.0
        for t in range(int(steps[j]) + 1, rows):
            flows[t * LANES + j] = 0.0
    _clean(flows, rows, width, w)
    _present_values(flows, rows, width, w)
    for j in range(width):
        statuses[j] = _bracket(flows, j, int(steps[j]), w)
    for _ in range(200):
        open_until = 0
        for j in range(width):
            if w[_OPEN + j] and not _improve(j, w):
                statuses[j] = NO_ROOT
            if w[_OPEN + j]:
                open_until = j + 1
        if open_until == 0:
            break
        _present_values(flows, rows, open_until, w)
    _outstanding_range(flows, rows, width, w)
    for j in range(width):
        if w[_OPEN + j]:
            statuses[j] = NO_ROOT
        if statuses[j] == UNIQUE and w[_LEAST + j] < 0 < w[_MOST + j]:
            statuses[j] = MAY_NOT_BE_UNIQUE
        found = statuses[j] < ONE_SIGN
        rates[j] = math.expm1(-w[_X + j]) if found else 0.0 * w[_X + j]
        statuses[j] += 0.0 * w[_X + j]  # a flow that is not a number spoils both results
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
    rates, statuses = np.zeros(count), np.zeros(count)
    buffer, steps = np.zeros((times + UNROLL, LANES)), np.full(LANES, max(times - 1.0, 0.0))

    def address(array: NDArray[np.float64]) -> Any:
        return array.ctypes.data_as(ctypes.POINTER(ctypes.c_double))

    for first in range(0, count, LANES):
        block = flows[first : first + LANES]
        buffer[:times, : len(block)] = block.T
        results = address(rates[first:]), address(statuses[first:])
        solver().ctypes(address(buffer), address(steps), len(block), *results)
    return rates, statuses.astype(np.int64)


def solve_yield(flows: Sequence[float] | NDArray[np.float64]) -> tuple[float, int]:
    rates, statuses = solve_yields(flows)
    return float(rates[0]), int(statuses[0])
