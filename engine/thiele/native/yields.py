"""The yields of cash-flow streams: a pack of them for a kernel, or any number from Python."""

from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from thiele.native.builder import INT, POINTER, VOID, Module
from thiele.native.cache import Library, compile_module
from thiele.native.machine import vector_lanes
from thiele.native.memory import new_array
from thiele.native.roots import solve_streams
from thiele.native.streams import PARTS, Streams

_NARROW, _WIDE = 16, 128
_PARAMETERS = POINTER, INT, POINTER, POINTER, POINTER, INT


def solver_address() -> int:
    """Of `void @solve(ptr flows, i64 rows, ptr work, ptr rates, ptr statuses, i64 width)`.

    `flows[t * width + lane]` falls at time t, and is zero past the end of its stream. The width
    is a multiple of 16. Kernels call the solver by address, so that none has to compile it again.
    """
    return _library().address("solve")


def work_size(width: int, rows: int) -> int:
    """How many doubles the solver needs as `work`. They should start on a cache line."""
    return min(width, _NARROW) * (rows + PARTS)


def solve_yields(streams: ArrayLike) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """The yield per step and its status for each row of flows at times 0, 1, 2, ..."""
    flows = np.atleast_2d(np.asarray(streams, dtype=np.float64))
    count, times = flows.shape
    if not np.isfinite(flows).all():
        raise ValueError("a cash flow is not a finite number")
    width = _WIDE if count > _WIDE else _NARROW
    rates, statuses = np.zeros((2, count + width))
    pack, work = new_array(times, width), new_array(work_size(width, times))
    for first in range(0, count, width):
        some = flows[first : first + width]
        pack[:, : len(some)], pack[:, len(some) :] = some.T, 0.0
        _library().call("solve_frame", pack, times, work, rates[first:], statuses[first:], width)
    return rates[:count], statuses[:count].astype(np.int64)


def solve_yield(flows: Sequence[float] | NDArray[np.float64]) -> tuple[float, int]:
    rates, statuses = solve_yields(flows)
    return float(rates[0]), int(statuses[0])


@cache
def _library() -> Library:
    module = Module()
    code = module.function("solve", VOID, *_PARAMETERS)
    code.flags = "contract nsz"
    flows, rows, work, rates, statuses, width = code.parameters
    # Two registers of streams make eight Horner sums, which is enough that none waits.
    lanes = 2 * vector_lanes()
    with code.counting(0, width, lanes) as first:
        rate, status = solve_streams(Streams(flows.at(first), width, rows, lanes), work)
        rates.at(first).store(rate)
        statuses.at(first).store(status)

    entry = module.function("solve_frame", INT, POINTER)
    entry.call("solve", VOID, *entry.frame(*_PARAMETERS))
    entry.give(0)
    return compile_module(module.text())
