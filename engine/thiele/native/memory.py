"""Arrays for kernels. The first touch of fresh memory costs as much as a short projection."""

import math
import threading

import numpy as np
from numpy.typing import NDArray

# In numbers. numpy asks the system for huge pages from twice that size.
_CACHE_LINE, _HUGE_PAGE = 8, 2**18
_of_thread = threading.local()


def new_array(*shape: int) -> NDArray[np.float64]:
    """Empty, and aligned: to a cache line for vector loads, or if it is large to a huge page."""
    size = math.prod(shape)
    unit = _HUGE_PAGE if size >= _HUGE_PAGE else _CACHE_LINE
    block = np.empty((-(-size // unit) + 1) * unit)
    start = -block.ctypes.data // 8 % unit
    return block[start : start + size].reshape(shape)


def work_array(purpose: str, *shape: int) -> NDArray[np.float64]:
    """Memory that this thread will be given again when it next asks with the same purpose."""
    size, held = math.prod(shape), vars(_of_thread)
    if purpose not in held or len(held[purpose]) < size:
        held[purpose] = new_array(size)
    array: NDArray[np.float64] = held[purpose]
    return array[:size].reshape(shape)
