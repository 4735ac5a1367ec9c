"""The order in which a region's nodes are worked out and used, and where it is cut."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from thiele.compiler.graph.nodes import Node, reachable
from thiele.compiler.graph.operations import LIBRARY, QUICK

_SEGMENT_COST = 60
_COSTS = dict.fromkeys(QUICK.values(), 30)


@dataclass
class Sink:
    """Something to do with the values of some nodes, as soon as they are known.

    If it overwrites a node's slot, it waits until that has been read for the last time.
    """

    nodes: Sequence[Node]
    act: Callable[..., None]  # given the part, and then the values
    overwrites: Node | None = None
    before: Callable[[], None] = lambda: None  # its segment, if that is a loop
    after: Callable[[], None] = lambda: None


def in_segments(
    nodes: list[Node], sinks: Sequence[Sink], read_inside: set[Node]
) -> list[list[Node | Sink]]:
    """`read_inside` has what inner loops read."""
    nodes = _results_early(nodes, sinks, read_inside)
    return _segments(_with_sinks(nodes, sinks, read_inside))


def _results_early(nodes: list[Node], sinks: Sequence[Sink], read_inside: set[Node]) -> list[Node]:
    """Finish each result as soon as it can be, or its operands would crowd the registers."""
    places = {node: (number, 0) for number, node in enumerate(nodes)}
    items: list[Node | Sink] = [*nodes, *sinks]
    users = Counter(arg for item in items for arg in set(operands_of(item)))
    plain = {node for node in nodes if node.op != "result" and not stands_alone(node)}
    private = {node for node in plain - read_inside if users[node] == 1}
    for turn, sink in enumerate(sinks, 1):
        needed = reachable(sink.nodes, lambda node: node.args if node in private else ())
        shared = (places[node][0] for node in needed if node in places and node not in private)
        ready = max(shared, default=-1), turn
        if not sink.overwrites:
            places |= {node: min(places[node], ready) for node in needed if node in private}
    return sorted(nodes, key=places.__getitem__)


def operands_of(item: Node | Sink) -> Sequence[Node]:
    return item.args if isinstance(item, Node) else item.nodes


def stands_alone(node: Node) -> bool:
    return node.op in ("loop", "call") or node.op in LIBRARY


def _with_sinks(
    nodes: list[Node], sinks: Sequence[Sink], read_inside: set[Node]
) -> list[Node | Sink]:
    positions = {node: number for number, node in enumerate(nodes)}
    last_read = dict.fromkeys(read_inside, len(nodes) - 1)
    for number, node in enumerate(nodes):
        last_read |= {arg: max(number, last_read.get(arg, -1)) for arg in node.args}
    places = [max((positions.get(node, -1) for node in sink.nodes), default=-1) for sink in sinks]
    changed = True
    while changed:
        changed = False
        for number, sink in enumerate(sinks):
            if sink.overwrites and last_read.get(sink.overwrites, -1) > places[number]:
                places[number], changed = last_read[sink.overwrites], True
            for node in sink.nodes:
                if places[number] > last_read.get(node, -1):
                    last_read[node], changed = places[number], True
    following: dict[int, list[Sink]] = {}
    for place, sink in zip(places, sinks, strict=True):
        following.setdefault(place, []).append(sink)
    items: list[Node | Sink] = list(following.get(-1, ()))
    for number, node in enumerate(nodes):
        items += [node, *following.get(number, ())]
    return items


def _segments(items: list[Node | Sink]) -> list[list[Node | Sink]]:
    costs = [_COSTS.get(item.op, 1) if type(item) is Node else 1 for item in items]
    limit = sum(costs) / max(1, round(sum(costs) / _SEGMENT_COST))
    segments: list[list[Node | Sink]] = [[]]
    last_reads = {node: n for n, item in enumerate(items) for node in operands_of(item)}
    cost, held_until = 0, -1  # no cut between overwriting a slot and the last sink that reads it
    for number, (item, own) in enumerate(zip(items, costs, strict=True)):
        if type(item) is Node and stands_alone(item):
            segments += [[item], []]
            cost = 0
            continue
        if cost >= limit * (1 if type(item) is Node else 2) and number > held_until:
            segments.append([])
            cost = 0
        if type(item) is Sink and item.overwrites:
            held_until = max(held_until, last_reads.get(item.overwrites, -1))
        segments[-1].append(item)
        cost += own
    return [each for each in segments if any(type(i) is Sink or i.op != "result" for i in each)]  # type: ignore[union-attr]
