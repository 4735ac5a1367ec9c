"""The yields of cash-flow streams: a block of them for a kernel, or any number from Python."""

import ctypes
from collections.abc import Sequence
from functools import cache
from typing import Any

import numpy as np
from numba import cfunc, types
from numpy.typing import ArrayLike, NDArray

from thiele.native.intrinsics import LANES, POINTER, advance, pointer
from thiele.native.packs import WIDTH, aligned, store
from thiele.native.roots import STREAMS, solve_pack


def _solve_block(flows: Any, steps: Any, width: int, rates: Any, statuses: Any) -> int:
    """`flows[t * LANES + j]` falls at time t in stream j. The longest stream comes first.

    Cells of `flows` past the end of a stream may be overwritten.
    """
    work = np.empty(STREAMS + WIDTH * (int(steps[0]) + 2))
    w = aligned(pointer(work))
    for j in range(0, width, WIDTH):
        rows = int(steps[j]) + 1
        for lane in range(j + 1, j + WIDTH):  # what lies past a stream's end is left over
            for t in range(int(steps[lane]) + 1 if lane < width else 0, rows):
                flows[t * LANES + lane] = 0.0
        rate, status = solve_pack(advance(flows, j), rows, w)
        store(rates, j, rate)
        store(statuses, j, status)
    return int(work[0] > 0)  # keeps `work` alive for as long as `w` is in use


@cache
def solver() -> Any:
    """The compiled solver. Kernels call it by address, so that none has to compile it again."""
    signature = types.int64(POINTER, POINTER, types.int64, POINTER, POINTER)
    return cfunc(signature, error_model="numpy")(_solve_block)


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
