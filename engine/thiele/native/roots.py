"""The root in v, the discount factor of one step, of a vector of cash-flow streams.

The first guess is close enough that Householder's method of order three usually ends in two
passes. It runs inside a bracket, which is cut whenever a step would leave it or is slow.

Every limit and tolerance comes from a stream's own length, so its neighbours cannot change its
result.
"""

import math

from thiele.native import streams as passes
from thiele.native.brackets import LOG_OVERFLOW, Bracket, search
from thiele.native.builder import INT, Value, Variable
from thiele.native.guesses import LOG_LIMIT, guess
from thiele.native.powers import lane_exp
from thiele.native.statuses import YIELD_STATUSES
from thiele.native.streams import PARTS, Series, Streams, size

UNIQUE, MAY_NOT_BE_UNIQUE, ONE_SIGN, NO_ROOT = (float(k) for k in range(len(YIELD_STATUSES)))
_LEAST_V = math.exp(-LOG_LIMIT)
_TOLERANCE = 5e-14
_NEARLY_STRAIGHT = 2e-3  # beyond this, a polish seldom reaches the tolerance
_MOST_PASSES = 300


def solve_streams(given: Streams, work: Value) -> tuple[Value, Value]:
    """The yield per step and its status. `work` has room for PARTS rows more than are given."""
    code = work.code
    largest, net_series, gross_series = passes.survey(given)
    spoilt = net_series[0] * 0.0  # a flow that is not a number spoils both results
    largest = code.select(spoilt.equals(0.0), largest, math.nan)  # so that all of it is noise
    length = passes.lengths(given, largest)
    given = given._replace(rows=code.lesser(given.rows, code.fold(length, code.greater).to(INT)))
    streams = Streams(work, given.lanes, given.rows, given.lanes)
    first, changes, net = passes.copy_without_noise(given, streams, largest)
    for row in range(PARTS - 1):
        streams.row(streams.rows + row).store(code.value(0.0, net.type))

    rate, status = Variable(code, net.type, 0.0), Variable(code, net.type, ONE_SIGN)
    with code.when(code.any_of(changes > 0.0)):
        is_odd = changes > 2.0 * code.intrinsic("floor", changes * 0.5)
        most_v = lane_exp(code.lesser(LOG_LIMIT, LOG_OVERFLOW / length))
        # A root lies between 1 and `far`, and a positive yield is preferred.
        far = code.select(net * first < 0.0, _LEAST_V, code.select(is_odd, most_v, 0.0))
        start = guess(net_series, gross_series, far - 1.0)
        bracket = Bracket(code.value(1.0, net.type), code.select(net.equals(0.0), 0.0, far), start)
        is_open = (changes > 0.0) & far.equals(0.0) & net.differs(0.0)
        bracket = search(streams, is_open, net, length, most_v, bracket)
        v = _refine(streams, length, code.select(net > 0.0, 1.0, -1.0), bracket)
        v = code.select(net.equals(0.0) & (changes > 0.0), 1.0, v)
        rate.set(code.select(v > 0.0, (1.0 - v) / v, 0.0))
        status.set(_status(streams, changes, is_odd, v))
    return rate.get() + spoilt, status.get() + spoilt


def _status(streams: Streams, changes: Value, is_odd: Value, v: Value) -> Value:
    """One change of sign gives one root (Descartes), and an even number never does."""
    code = v.code
    status = Variable(code, v.type, code.select(changes.equals(1.0), UNIQUE, MAY_NOT_BE_UNIQUE))
    with code.when(code.any_of(is_odd & (changes > 1.0) & (v > 0.0))):
        status.set(code.select(is_odd & passes.has_one_root(streams, v), UNIQUE, status.get()))
    return code.select(v > 0.0, status.get(), code.select(changes > 0.0, NO_ROOT, ONE_SIGN))


def _refine(streams: Streams, length: Value, sign: Value, bracket: Bracket) -> Value:
    """The root between `near`, where the value has the given sign, and `far`; else 0."""
    code, limit = sign.code, bracket.far
    state = [Variable(code, sign.type, each) for each in (*bracket, 1e9)]
    found = Variable(code, sign.type, 0.0)
    searching, count = Variable(code, INT, code.as_bits(limit > 0.0)), Variable(code, INT, 0)
    is_trusted = Variable(code, INT, code.as_bits(_is_inside(*bracket)))
    with code.loop() as loop:
        loop.leave_if(searching.get().equals(0) | count.get().equals(_MOST_PASSES))
        count.set(count.get() + 1)
        near, far, v, last_move = (each.get() for each in state)
        with code.when((searching.get() & ~is_trusted.get()).differs(0)):
            stays = code.as_mask(is_trusted.get(), streams.lanes)
            state[2].set(code.select(stays, v, _cut(near, far, length)))
        is_searching = code.as_mask(searching.get(), streams.lanes)
        v = code.select(is_searching, state[2].get(), 1.0)  # no slow subnormals in idle lanes

        series = passes.present_value(streams, v)
        net, slope, bend, twist = _centred(series, v, length)
        # A tiny v can leave nothing of a stream that starts late.
        is_short, is_clear = net * sign > 0.0, size(slope) > 1e-280
        near, far = code.select(is_short, v, near), code.select(is_short, far, v)
        scale = 1.0 / slope
        newton = net * scale
        a, b = newton * bend * scale, newton * newton * twist * scale
        step = newton * (1.0 - a) / (1.0 - 2.0 * a + b)
        move, v = size(newton) / v, v - step
        curvature = a * a + size(b)
        error = move * curvature * (size(a) + move * length * 0.25)
        solved = (error < _TOLERANCE) & (move * length < 1.0)
        is_useful = _is_inside(near, far, v) & (size(step) < 0.6 * last_move)
        last_move = code.select(is_useful, size(step), 1e9)

        closed = size(far - near) < 1e-15 * near
        is_root = (solved | (closed & far.differs(limit))) & is_clear
        found.set(code.select(is_searching & is_root, code.select(solved, v, near), found.get()))
        searching.set(searching.get() & ~code.as_bits(is_root | closed))
        is_trusted.set(code.as_bits(solved | is_useful))
        for variable, value in zip(state, (near, far, v, last_move), strict=True):
            variable.set(value)

        is_close = code.as_bits(is_useful & is_clear & (curvature < _NEARLY_STRAIGHT))
        with code.when(searching.get().differs(0) & (searching.get() & ~is_close).equals(0)):
            root, is_exact = _polish(streams, series, v, step)
            is_exact &= code.as_mask(searching.get(), streams.lanes)
            found.set(code.select(is_exact, root, found.get()))
            searching.set(searching.get() & ~code.as_bits(is_exact))
    return found.get()


def _polish(streams: Streams, series: Series, v: Value, step: Value) -> tuple[Value, Value]:
    """A step of Newton's from v, and whether it ends within the tolerance.

    The slope comes from the series that was found one `step` ago, which saves most of a pass.
    """
    _, slope, bend, twist = series
    reach = step / slope
    a, b = bend * reach, twist * reach * step
    correction = passes.value_alone(streams, v) / (slope * (1.0 - 2.0 * a + 3.0 * b))
    # The series lacks its next term. Its own terms hint at the size of that, and so does the miss.
    slope_error = 4.0 * size(a) * (a * a + size(b)) + 8.0 * size(correction / step)
    # With a slope that is far out, a small correction proves nothing.
    return v - correction, (slope_error < 0.1) & (size(correction) * slope_error < _TOLERANCE * v)


def _is_inside(near: Value, far: Value, v: Value) -> Value:
    return (v - near) * (far - v) > 0.0


def _cut(near: Value, far: Value, length: Value) -> Value:
    """The middle of a bracket, or a point closer to its near end, where roots mostly are."""
    code = near.code
    middle, stride = code.intrinsic("sqrt", near * far), 1.0 + 2.0 / length
    cube = near * near * near
    rising, falling = code.lesser(middle, cube * stride), code.greater(middle, cube / stride)
    return code.select(far > near, rising, falling)


def _centred(series: Series, v: Value, length: Value) -> Series:
    """Value the flows at the time around which they weigh most, where their curve is flattest."""
    net, slope, bend, twist = series
    time = v.code.select((v - 1.0) * length > 1.0, length - 1.0 / (v - 1.0), 0.0)
    scale = -1.0 / v
    a = time * scale
    b = a * (time + 1.0) * scale * (1 / 2)
    c = b * (time + 2.0) * scale * (1 / 3)
    return net, slope + a * net, bend + a * slope + b * net, twist + a * bend + b * slope + c * net
