"""Arrays for kernels. The first touch of fresh memory costs as much as a short projection."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

# In numbers. numpy asks the system for huge pages from twice that size.
_CACHE_LINE, _HUGE_PAGE = 8, 2**18
_LARGEST_SPARE = 2**23
_LARGEST_HEEDED = 31 * 2**20  # bytes
_spares: list[NDArray[np.float64]] = []  # as many as have been in use at once


def new_array(*shape: int) -> NDArray[np.float64]:
    """Empty, and aligned: to a cache line for vector loads, or if it is large to a huge page."""
    size = math.prod(shape)
    unit = _HUGE_PAGE if size >= _HUGE_PAGE else _CACHE_LINE
    block = np.empty(_rounded_up(size, unit) + unit)
    start = -block.ctypes.data // 8 % unit
    return block[start : start + size].reshape(shape)


@contextmanager
def borrowed(*shapes: tuple[int, ...]) -> Iterator[list[NDArray[np.float64]]]:
    """Arrays for the length of a `with` block. Their memory then waits for the next one."""
    sizes = [math.prod(shape) for shape in shapes]
    *starts, end = accumulate((_rounded_up(size, _CACHE_LINE) for size in sizes), initial=0)
    try:
        block = _spares.pop()
    except IndexError:
        block = np.empty(0)
    if len(block) < end:
        block = new_array(end)
    yield [
        block[start : start + size].reshape(shape)
        for start, size, shape in zip(starts, sizes, shapes, strict=True)
    ]
    if len(block) <= _LARGEST_SPARE:
        _spares.append(block)


def keep_freed_memory() -> None:
    """For work that makes and frees the same few megabytes again and again.

    glibc hands freed memory back to the system unless it has seen a larger block freed. This one
    is never touched, so it costs nothing. Other allocators ignore it.
    """
    np.empty(_LARGEST_HEEDED, np.uint8)


def _rounded_up(size: int, unit: int) -> int:
    return -(-size // unit) * unit
