"""What a kernel's two functions are called with. The caller and the code both read these lists."""

from typing import Any, NamedTuple, TypeVar

from thiele.native.builder import INT, POINTER, Function

Address = Any  # an array for the caller, and a pointer in the code
Count = Any


class Common(NamedTuple):
    inputs: Address  # [input, policy]
    size: Count  # of the chunk
    settings: Address
    tables: Address
    work: Address
    arena: Address  # for the tables of formulas that are worked out on demand
    arena_size: Count
    keys: Address  # each policy's steps, cohort and group


class ForSpans(NamedTuple):
    faults: Address


class ForProjection(NamedTuple):
    order: Address
    starts: Address  # of the packs, in that order
    pack_count: Count
    history: Address  # [series, time, lane]
    history_size: Count  # times in a series
    solver: Address
    solver_work: Address
    measures: Address  # [measure, policy]
    sums: Address  # [time, total, lane of a register]
    totals: Address  # [group, time, total]
    time_count: Count
    lead_count: Count  # how many of those times come before the start of the run
    paths: Address  # [path, row]
    path_size: Count
    path_starts: Address  # each policy's first row


Own = TypeVar("Own", ForSpans, ForProjection)


def read_frame(code: Function, own: type[Own]) -> tuple[Common, Own]:
    names = (*Common._fields, *own.__annotations__)
    values = code.frame(*(INT if name.endswith(("size", "count")) else POINTER for name in names))
    return Common(*values[: len(Common._fields)]), own(*values[len(Common._fields) :])
