"""Looking along a grid of v for a root, in streams whose ends do not show that there is one."""

from typing import NamedTuple

from thiele.native.builder import FLAG, INT, POINTER, REAL, VOID, Function, Module, Value, Variable
from thiele.native.guesses import ROUGH_LIMIT, rough_exp
from thiele.native.machine import vector_lanes
from thiele.native.streams import Streams, net_shares, running_extremes, size

LOG_OVERFLOW = 650.0  # the log of v ** length must stay below this
_GRID = 16
_CLOSER_LOOKS = 8


class Bracket(NamedTuple):
    """A root lies between `near` and `far`, perhaps at `start`. Without one, `far` is 0."""

    near: Value
    far: Value
    start: Value


def search(
    streams: Streams, is_open: Value, net: Value, length: Value, most_v: Value, known: Bracket
) -> Bracket:
    """`known`, with a bracket for each open stream in which one is found, nearest to v = 1."""
    code, lanes = net.code, streams.lanes
    cells = code.stack(net.type, len(known))  # the scan writes to single lanes
    for row, values in enumerate(known):
        cells.at(row * lanes).store(values)
    with code.when(code.any_of(is_open)):
        # By Norstrom's rule, no root lies on a side for which the running sums keep their sign.
        least, most = running_extremes(streams)
        may_fall = is_open & (code.select(net > 0.0, most - net, net - least) > 0.0)
        may_rise = is_open & (size(code.select(net > 0.0, least, most)) > 0.0)
        facts = code.stack(net.type, 5)
        limits = (
            code.select(may_fall, -ROUGH_LIMIT, 0.0),  # a positive yield is preferred
            code.select(may_rise, code.lesser(ROUGH_LIMIT, LOG_OVERFLOW / length), 0.0),
        )
        for row, values in enumerate([*limits, code.select(net > 0.0, -1.0, 1.0), length, most_v]):
            facts.at(row * lanes).store(values)
        scan = _write_scan(code.module, lanes)
        with code.counting(0, lanes) as lane, code.counting(0, 2) as side:
            limit = facts.at(side * lanes + lane).load()
            with code.when(limit.differs(0.0) & cells.at(lane + lanes).load().equals(0.0)):
                own = (facts.at(lane + row * lanes).load() for row in (2, 3, 4))
                code.call(scan.name, VOID, streams.start.at(lane), cells.at(lane), limit, *own)
    return Bracket(*(cells.at(row * lanes).load(net.type) for row in range(len(known))))


def _write_scan(module: Module, stride: int) -> Function:
    """Bracket one stream's root nearest to v = 1 on the way to a limit, if it has one."""
    code = module.function("scan", VOID, POINTER, POINTER, REAL, REAL, REAL, REAL)
    code.flags = "contract nsz"
    flows, bracket, rough_limit, sign, length, most_v = code.parameters
    stream, vector = Streams(flows, stride, length.to(INT), 0), REAL.wide(vector_lanes())
    grid, shares = (code.stack(REAL.wide(_GRID)) for _ in range(2))
    grid.store(code.value(0.0, REAL))
    nearest = code.intrinsic("copysign", 0.1 / length, rough_limit)
    _fill_geometrically(grid.at(1), _GRID - 1, nearest, rough_limit)
    grid.store(code.lesser(rough_exp(grid.load(REAL.wide(_GRID))), most_v))
    with code.counting(0, _CLOSER_LOOKS):
        # A register of points at a time: most roots are among the first.
        with code.counting(0, _GRID, vector.lanes) as first:
            share = net_shares(stream, grid.at(first).load(vector)) * sign
            shares.at(first).store(code.greater(share, -1.0))  # an underflow gives NaN
            beyond = (code.as_bits(share > 0.0) << first) & ~1
            with code.when(beyond.differs(0)):
                k = _lowest_bit(beyond)
                near, far = grid.at(k - 1).load(), grid.at(k).load()
                before, after = shares.at(k - 1).load(), shares.at(k).load()
                found = Bracket(near, far, near + before / (before - after) * (far - near))
                for row, value in enumerate(found):
                    bracket.at(row * stride).store(value)
                code.give()
        # Two close roots can hide between grid points, so look closer while the peak allows.
        best, peak = _highest(shares)
        left, right = code.greater(best - 1, 0), code.lesser(best + 1, _GRID - 1)
        drop = peak - code.lesser(shares.at(left).load(), shares.at(right).load())
        with code.when(peak + 2.0 * drop < 0.0):
            code.give()
        _fill_geometrically(grid, _GRID, grid.at(left).load(), grid.at(right).load())
    return code


def _fill_geometrically(cells: Value, count: int, first: Value, last: Value) -> None:
    code = cells.code
    growth = code.intrinsic("pow", last / first, 1 / (count - 1))
    point = Variable(code, REAL, first)
    with code.counting(0, count) as k:
        cells.at(k).store(point.get())
        point.set(point.get() * growth)


def _highest(shares: Value) -> tuple[Value, Value]:
    """The first place of the highest share, and that share."""
    code, values = shares.code, shares.load(REAL.wide(_GRID))
    peak = code.fold(values, code.greater)
    return _lowest_bit(code.as_bits(values.equals(peak))), peak


def _lowest_bit(bits: Value) -> Value:
    return bits.code.call("llvm.cttz.i64", INT, bits, bits.code.value(False, FLAG))
