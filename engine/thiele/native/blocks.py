"""Sorting a chunk of policies into blocks that move through time together."""

from functools import cache
from typing import Any

import numpy as np
from numba import types
from numpy.typing import NDArray

from thiele.native.cache import compile_function
from thiele.native.intrinsics import LANES

Ints = NDArray[np.int32]
Floats = NDArray[np.float64]


def _arrange(keys: Any) -> Any:
    """Counting sorts, least significant key first. Row 0 runs from high to low."""
    size = keys.shape[1]
    order, spare = np.arange(size).astype(np.uint32), np.empty(size, np.uint32)
    for row in range(len(keys)):
        key = keys[row]
        low, high = key[0], key[0]
        for i in range(size):
            low, high = min(low, key[i]), max(high, key[i])
        if low == high:
            continue
        origin, direction = (high, -1) if row == 0 else (low, 1)
        counts = np.zeros(high - low + 2, np.int64)
        for i in range(size):
            counts[np.uint64((key[i] - origin) * direction + 1)] += 1
        for value in range(1, len(counts)):
            counts[value] += counts[value - 1]
        for i in range(size):
            bucket = np.uint64((key[order[i]] - origin) * direction)
            spare[np.uint64(counts[bucket])] = order[i]
            counts[bucket] += 1
        order, spare = spare, order
    starts, blocks = np.empty(size + 1, np.int64), 0
    first = 0
    while first < size:
        starts[blocks], blocks = first, blocks + 1
        # Alike policies are neighbours now, so the end of the block can be bisected for.
        alike, beyond = first, min(first + LANES, size)
        while alike + 1 < beyond:
            middle = (alike + beyond) // 2
            same = True
            for row in range(1, len(keys)):
                same &= keys[row, order[middle]] == keys[row, order[first]]
            alike, beyond = (middle, beyond) if same else (alike, middle)
        first = beyond
    starts[blocks] = size
    return order, starts[: blocks + 1]


def _reorder(rows: Any, order: Any, back: bool, result: Any) -> None:
    source = order
    if back:  # scattered reads are quicker than scattered writes
        source = np.empty_like(order)
        for i in range(len(order)):
            source[order[i]] = i
    for row in range(len(rows)):
        given, wanted = rows[row], result[row]
        for i in range(len(source)):
            wanted[i] = given[source[i]]


@cache
def _compiled_arrange() -> Any:
    return compile_function(_arrange, (types.int32[:, ::1],))


@cache
def _compiled_reorder() -> Any:
    rows = types.float64[:, ::1]
    return compile_function(_reorder, (rows, types.uint32[::1], types.boolean, rows))


def arrange(keys: Ints) -> tuple[NDArray[np.uint32], NDArray[np.int64]]:
    """The order of the policies, and where each block starts in it.

    Row 0 of `keys` is each policy's number of steps. A block holds at most LANES policies that
    agree in every other row, the longest first.
    """
    return _compiled_arrange()(keys)  # type: ignore[no-any-return]


def reorder(rows: Floats, order: NDArray[np.uint32], into: Floats, *, back: bool = False) -> Floats:
    """Rows by policy in the order of the blocks, or back from it. One at a time stays in cache."""
    _compiled_reorder()(rows, order, back, into)
    return into


def prepare() -> None:
    _compiled_arrange(), _compiled_reorder()
