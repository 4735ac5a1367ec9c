"""Lives that are alike are valued once. A million lives usually have a few hundred ages."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from thiele.tables.table import Floats

Index = NDArray[np.intp]
_LARGEST_DIRECTORY = 1 << 21


def cohorts(
    keys: Sequence[Floats], shape: tuple[int, ...], most: int
) -> Iterator[tuple[list[Floats], Index | slice, Index]]:
    """Up to `most` cohorts at a time: their keys, their members, and each member's cohort."""
    count = math.prod(shape)
    flat = [key.ravel() if key.size == 1 else np.broadcast_to(key, shape).ravel() for key in keys]
    cohort, size = np.zeros(count, dtype=np.intp), 1
    for key in flat:
        if key.min() < key.max():
            codes, radix = _codes(key)
            cohort, size = (cohort * radix + codes if size > 1 else codes), size * radix
        if size > _LARGEST_DIRECTORY:
            distinct, cohort = np.unique(cohort, return_inverse=True)
            size = len(distinct)
    example = np.full(size, -1, dtype=np.intp)
    example[cohort] = np.arange(count)
    if (example < 0).any():
        cohort, example = (np.cumsum(example >= 0) - 1)[cohort], example[example >= 0]
    by_cohort = [key[example if len(key) > 1 else 0 * example] for key in flat]
    if len(example) <= most:
        yield by_cohort, slice(None), cohort
        return
    order = np.argsort(cohort)
    starts = range(0, len(example), most)
    for start, members in zip(
        starts, np.split(order, np.searchsorted(cohort[order], starts[1:])), strict=True
    ):
        yield [key[start : start + most] for key in by_cohort], members, cohort[members] - start


def _codes(key: Floats) -> tuple[Index, int]:
    """A small whole number for each distinct value. Whole keys need no sorting."""
    low, high = key.min(), key.max()
    if high - low < 4096:
        shifted = key - low
        codes = shifted.astype(np.intp)
        if (codes == shifted).all():
            return codes, int(high - low) + 1
    distinct = np.unique(key)
    return np.searchsorted(distinct, key), len(distinct)
