"""Passes over cash-flow streams that lie side by side, each a polynomial in v."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from thiele.native.builder import INT, REAL, Value, Variable
from thiele.native.statuses import ABSOLUTE_NOISE, RELATIVE_NOISE

# A lone Horner sum waits for itself at each term, so it is split into interleaved parts.
PARTS = 4

Series = tuple[Value, ...]  # Taylor coefficients, from the value itself upwards


class Streams(NamedTuple):
    """The flow at time t of each of `lanes` streams is at start[t * stride + lane]."""

    start: Value
    stride: Value | int
    rows: Value
    lanes: int

    def row(self, t: Value) -> Value:
        return self.start.at(t * self.stride)

    def flows(self, t: Value) -> Value:
        return self.row(t).load(REAL.wide(self.lanes))

    def zeros(self, count: int) -> list[Variable]:
        return [Variable(self.start.code, REAL.wide(self.lanes), 0.0) for _ in range(count)]

    @contextmanager
    def backwards(self, last: int = 0) -> Iterator[tuple[Value, Value]]:
        """Each time and its flows, from the end down to `last`."""
        with self.start.code.counting(self.rows - 1, last - 1, -1) as t:
            yield t, self.flows(t)


def size(x: Value) -> Value:
    return x.code.intrinsic("fabs", x)


def survey(streams: Streams) -> tuple[Value, Series, Series]:
    """The largest flow, and three terms at v = 1 of the net and of the gross present value."""
    code = streams.start.code
    (largest,), net, gross = streams.zeros(1), streams.zeros(3), streams.zeros(3)
    time = Variable(code, largest.type, streams.rows.to(REAL))
    with streams.backwards() as (_, flow):
        time.set(t := time.get() - 1.0)
        largest.set(code.greater(size(flow), largest.get()))
        for (total, slope, bend), term in ((net, flow), (gross, size(flow))):
            # Horner's rule would need no products here, but it would leave the multipliers idle.
            bend.set(bend.get() + total.get() * t)
            slope.set(slope.get() + term * t)
            total.set(total.get() + term)
    return largest.get(), tuple(each.get() for each in net), tuple(each.get() for each in gross)


def noise_level(largest: Value) -> Value:
    return largest.code.greater(largest * RELATIVE_NOISE, ABSOLUTE_NOISE)


def lengths(streams: Streams, largest: Value) -> Value:
    """The rows up to each stream's last flow that is not noise; at least 1."""
    code, noise = streams.start.code, noise_level(largest)
    length = Variable(code, largest.type, code.select(largest >= noise, 0.0, 1.0))
    rows = Variable(code, INT, streams.rows)
    with code.loop() as loop:
        is_unknown = length.get().equals(0.0)
        loop.leave_if(~code.any_of(is_unknown))
        ends_here = is_unknown & (size(streams.flows(rows.get() - 1)) >= noise)
        length.set(code.select(ends_here, rows.get().to(REAL), length.get()))
        rows.set(rows.get() - 1)
    return length.get()


def copy_without_noise(given: Streams, clean: Streams, largest: Value) -> tuple[Value, ...]:
    """Copy the streams without the flows whose signs mean nothing.

    Clearing them where they lie would become a masked store, which is very slow on AMD.

    Returns the first flow, the changes of sign, and the sum.
    """
    code, noise = given.start.code, noise_level(largest)
    first, changes, net = given.zeros(3)
    with given.backwards() as (t, flow):
        counts = size(flow) >= noise
        flow = code.select(counts, flow, 0.0)
        clean.row(t).store(flow)
        changes.set(code.select(flow * first.get() < 0.0, changes.get() + 1.0, changes.get()))
        first.set(code.select(counts, flow, first.get()))
        net.set(net.get() + flow)
    return first.get(), changes.get(), net.get()


def running_extremes(streams: Streams) -> tuple[Value, Value]:
    """The least and the most that the flows from any time onwards add up to."""
    code = streams.start.code
    net, least, most = streams.zeros(3)
    with streams.backwards() as (_, flow):
        net.set(net.get() + flow)
        least.set(code.lesser(net.get(), least.get()))
        most.set(code.greater(net.get(), most.get()))
    return least.get(), most.get()


def present_value(streams: Streams, v: Value) -> Series:
    """The first four Taylor coefficients of the present value at v."""
    series = streams.zeros(4)
    with streams.backwards() as (_, flow):
        for k in (3, 2, 1, 0):  # in this order, no register has to be copied
            series[k].set(series[k].get() * v + (series[k - 1].get() if k else flow))
    return tuple(each.get() for each in series)


def value_alone(streams: Streams, v: Value) -> Value:
    """The present value at v, for a quarter of the cost of its series."""
    (net,) = _sums_in_parts(streams, v, lambda flow: [flow])
    return net


def net_shares(stream: Streams, v: Value) -> Value:
    """One stream's net over its gross present value, at a vector of v."""
    net, gross = _sums_in_parts(stream, v, lambda flow: [flow, size(flow)])
    return net / gross


def _sums_in_parts(
    streams: Streams, v: Value, terms: Callable[[Value], list[Value]]
) -> list[Value]:
    """The present value of each term. It reads up to PARTS - 1 rows of zeros past the end."""
    code, leap = v.code, v
    for _ in range(PARTS.bit_length() - 1):
        leap *= leap
    sums = [[Variable(code, v.type, 0.0) for _ in range(PARTS)] for _ in terms(v)]
    with code.counting((streams.rows - 1) & -PARTS, -1, -PARTS) as t:
        for k in range(PARTS):
            flow = code.spread(streams.flows(t + k), v.type.lanes)
            for parts, term in zip(sums, terms(flow), strict=True):
                parts[k].set(parts[k].get() * leap + term)

    def joined(parts: list[Variable]) -> Value:
        return parts[0].get() + joined(parts[1:]) * v if parts[1:] else parts[0].get()

    return [joined(parts) for parts in sums]


def has_one_root(streams: Streams, v: Value) -> Value:
    """Whether the value of the flows still to come keeps its sign (Soper and Gronchi's test)."""
    code = v.code
    net, gross, least, most = streams.zeros(4)
    with streams.backwards(last=1) as (_, flow):
        net.set(net.get() * v + flow)
        gross.set(gross.get() * v + size(flow))
        least.set(code.lesser(net.get() + gross.get() * 1e-9, least.get()))
        most.set(code.greater(net.get() - gross.get() * 1e-9, most.get()))
    return least.get().equals(0.0) | most.get().equals(0.0)
