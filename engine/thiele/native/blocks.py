"""Sorting a chunk of policies into packs that move through time together."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from thiele.native.builder import INT, INT32, POINTER, Function, Module, Value, Variable
from thiele.native.cache import Library, compile_module
from thiele.native.memory import borrowed

Ints = NDArray[np.int32]

_ROWS = 3
_LANES = 16
_FEW_BUCKETS = 2**12


def arrange(keys: Ints, width: int) -> tuple[NDArray[np.uint32], NDArray[np.int64]]:
    """The order of the policies, and where each pack starts in it. The last start is the end.

    The rows of `keys` are each policy's steps, cohort and group. A pack holds at most `width`
    policies of one cohort and group, the longest first. Ties keep the order in which they came.
    """
    keys = np.ascontiguousarray(keys, np.int32)
    if keys.ndim != 2 or len(keys) != _ROWS or width < 1:
        raise ValueError("packs need three rows of keys, and a width")
    size = keys.shape[1]
    order = np.empty(size, np.uint32)
    if not size:
        return order, np.zeros(1, np.int64)
    library, sorts = _library(), _plan(keys)
    most = max(count for count, _ in sorts)
    halves = (size // 2 + 1,)
    with borrowed((most // 2 + 1,), halves, halves, (size + 1,)) as (counts, buckets, spare, room):
        source: NDArray[np.generic] | int = 0
        for number, (count, formula) in enumerate(sorts):
            target = order if (len(sorts) - number) % 2 else spare
            counts.fill(0)
            library.call("sort", keys, size, counts, buckets, source, target, count, *formula)
            source = target
        packs = library.call("cut", keys, size, order, room, width)
        return order, room.view(np.int64)[: packs + 1].copy()


def prepare() -> None:
    """Compile now, and not in whichever thread comes first."""
    arrange(np.zeros((_ROWS, 1), np.int32), 1)


def _plan(keys: Ints) -> list[tuple[int, list[int]]]:
    """The counting sorts, least significant first. Rows share one while its buckets stay few.

    Each has its number of buckets, and the formula of a policy's bucket: a weight for each row
    of keys, and then a constant.
    """
    lows, highs = keys.min(axis=1).tolist(), keys.max(axis=1).tolist()
    limit = max(2 * keys.shape[1], _FEW_BUCKETS)
    sorts, count, formula = [], 1, [0] * (_ROWS + 1)
    for row, (low, high) in enumerate(zip(lows, highs, strict=True)):
        if low == high:
            continue
        if count > 1 and count * (high - low + 1) > limit:
            sorts.append((count, formula))
            count, formula = 1, [0] * (_ROWS + 1)
        formula[row] = count if row else -count  # steps run from high to low
        formula[_ROWS] -= formula[row] * (low if row else high)
        count *= high - low + 1
    return [*sorts, (count, formula)]


@cache
def _library() -> Library:
    module = Module()
    _write_sort(module.function("sort", INT, POINTER))
    _write_cut(module.function("cut", INT, POINTER))
    return compile_module(module.text())


def _get(numbers: Value, index: Value) -> Value:
    return numbers.at(index, INT32).load(INT32).cast("zext", INT)


def _put(numbers: Value, index: Value, number: Value) -> None:
    numbers.at(index, INT32).store(number.to(INT32))


def _write_sort(code: Function) -> None:
    """One stable counting sort of the order in `source`, or of 0, 1, 2, ... if that is null."""
    kinds = POINTER, INT, *[POINTER] * 4, *[INT] * (_ROWS + 2)
    keys, size, counts, buckets, source, target, count, *formula = code.frame(*kinds)
    *weights, constant = (each.to(INT32) for each in formula)

    def find_buckets(first: Value, lanes: int) -> None:
        bucket = constant
        for row, weight in enumerate(weights):
            bucket += keys.at(size * row + first, INT32).load(INT32.wide(lanes)) * weight
        _put(buckets, first, bucket)

    def take_place(policy: Value) -> Value:
        bucket = _get(buckets, policy)
        place = _get(counts, bucket)
        _put(counts, bucket, place + 1)
        return place

    whole = size & -_LANES
    with code.counting(0, whole, _LANES) as first:
        find_buckets(first, _LANES)
    with code.counting(whole, size) as first:
        find_buckets(first, 0)
    with code.counting(0, size) as policy:
        take_place(policy)
    total = Variable(code, INT, 0)
    with code.counting(0, count) as bucket:
        members = _get(counts, bucket)
        _put(counts, bucket, total.get())
        total.set(total.get() + members)
    with code.when(source.cast("ptrtoint", INT).equals(0)):
        with code.counting(0, size) as policy:
            _put(target, take_place(policy), policy)
        code.give(0)
    with code.counting(0, size) as place:
        policy = _get(source, place)
        _put(target, take_place(policy), policy)
    code.give(0)


def _write_cut(code: Function) -> None:
    """Note where each pack starts, and give their number."""
    keys, size, order, starts, width = code.frame(POINTER, INT, POINTER, POINTER, INT)

    def cohort_and_group(place: Value) -> Value:
        policy = _get(order, place)
        return _get(keys, size + policy) << 32 | _get(keys, size * 2 + policy)

    start, packs = Variable(code, INT, 0), Variable(code, INT, 0)
    with code.loop() as each_pack:
        first = start.get()
        starts.at(packs.get(), INT).store(first)
        each_pack.leave_if(first >= size)
        packs.set(packs.get() + 1)
        # Alike policies are neighbours now, so the end of the pack can be bisected for. Most
        # packs are full, so the last place is tried first.
        wanted, alike = cohort_and_group(first), Variable(code, INT, first)
        start.set(code.lesser(first + width, size))
        trial = Variable(code, INT, start.get() - 1)
        with code.loop() as bisection:
            is_alike = cohort_and_group(trial.get()).equals(wanted)
            alike.set(code.select(is_alike, trial.get(), alike.get()))
            start.set(code.select(is_alike, start.get(), trial.get()))
            bisection.leave_if(alike.get() + 1 >= start.get())
            trial.set((alike.get() + start.get()) >> 1)
    code.give(packs.get())
