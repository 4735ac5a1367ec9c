"""Passes over eight cash-flow streams that lie side by side, each a polynomial in v."""

from typing import Any

from thiele.native.intrinsics import LANES
from thiele.native.packs import WIDTH, choose, greater, jitable, lesser, load, size, spread, store
from thiele.native.statuses import ABSOLUTE_NOISE, RELATIVE_NOISE


@jitable
def gather(flows: Any, rows: int, streams: Any) -> tuple[Any, Any, Any]:
    """Copy streams out of a block, to one row before their place.

    Returns the largest flow, and the first three Taylor coefficients at v = 1 of the net and of
    the gross present value.
    """
    largest = net = net_1 = net_2 = gross = gross_1 = gross_2 = spread(0.0)
    for t in range(rows - 1, -1, -1):
        flow = load(flows, t * LANES)
        store(streams, (t - 1) * WIDTH, flow)
        largest = greater(size(flow), largest)
        net_2, net_1, net = net_2 + net_1, net_1 + net, net + flow
        gross_2, gross_1, gross = gross_2 + gross_1, gross_1 + gross, gross + size(flow)
    return largest, (net, net_1, net_2), (gross, gross_1, gross_2)


@jitable
def clear_noise(streams: Any, rows: int, largest: Any) -> tuple[Any, Any, Any, Any, Any]:
    """Move the streams into place, without the flows whose signs mean nothing.

    Clearing them where they lie would become a masked store, which is very slow on AMD.

    Returns the first flow, the changes of sign, the sum, and the least and the most that the
    flows from any time onwards add up to.
    """
    noise = greater(largest * RELATIVE_NOISE, ABSOLUTE_NOISE)
    first = changes = net = least = most = spread(0.0)
    for t in range(rows - 1, -1, -1):
        flow = load(streams, (t - 1) * WIDTH)
        is_noise = size(flow) < noise
        flow = choose(is_noise, 0.0, flow)
        store(streams, t * WIDTH, flow)
        changes = changes + choose(flow * first < 0.0, 1.0, 0.0)
        first, net = choose(is_noise, first, flow), net + flow
        least, most = lesser(net, least), greater(net, most)
    return first, changes, net, least, most


@jitable
def present_value(streams: Any, rows: int, v: Any) -> tuple[Any, Any, Any, Any]:
    """The first four Taylor coefficients of the present value at v."""
    net = net_1 = net_2 = net_3 = spread(0.0)
    for t in range(rows - 1, -1, -1):
        net_3, net_2, net_1 = net_3 * v + net_2, net_2 * v + net_1, net_1 * v + net
        net = net * v + load(streams, t * WIDTH)
    return net, net_1, net_2, net_3


@jitable
def net_shares(stream: Any, rows: int, near: Any, far: Any) -> tuple[Any, Any]:
    """One stream's net over its gross present value, at two packs of v."""
    near_net = near_gross = far_net = far_gross = spread(0.0)
    for t in range(rows - 1, -1, -1):
        flow = spread(stream[t * WIDTH])
        near_net, near_gross = near_net * near + flow, near_gross * near + size(flow)
        far_net, far_gross = far_net * far + flow, far_gross * far + size(flow)
    return near_net / near_gross, far_net / far_gross


@jitable
def has_one_root(streams: Any, rows: int, v: Any) -> Any:
    """Whether the value of the flows still to come keeps its sign (Soper and Gronchi's test)."""
    net = gross = least = most = spread(0.0)
    for t in range(rows - 1, 0, -1):
        flow = load(streams, t * WIDTH)
        net, gross = net * v + flow, gross * v + size(flow)
        least, most = lesser(net + 1e-9 * gross, least), greater(net - 1e-9 * gross, most)
    return (least == 0.0) | (most == 0.0)
