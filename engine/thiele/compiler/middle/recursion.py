"""Which formulas recur, and which of those recursions can simply run through time."""

from enum import IntEnum

from thiele.compiler.graph.cycles import components
from thiele.compiler.graph.nodes import Node
from thiele.compiler.graph.trace import Trace
from thiele.language.scope import SPAN
from thiele.language.views import Open, Quantity

LONGEST_LAG = 12
_MOST_ROUNDS = 50
Edge = tuple[Quantity, float | None]  # what is read and how many steps ahead, if that is constant


class Direction(IntEnum):
    FORWARD = 0
    BACKWARD = 1


class Recursions:
    """`directions` has the regular recursions, whose members read one another at t plus or minus a
    constant. Those `on_demand` are worked out when they are called for, and remembered.
    """

    def __init__(self, trace: Trace, restart: str) -> None:
        self.restart = restart
        self._edges: dict[Quantity, list[Edge]] = {}
        self._reads: dict[Quantity, list[Quantity]] = {}
        for reader, body in trace.formulas.items():
            reads = [read for read in trace.reads(body) if read.value.view.restart in ("", restart)]
            self._reads[reader] = [read.value for read in reads]
            self._edges[reader] = [_edge(reader, read) for read in reads if _moves_with_t(read)]
        self.directions: dict[Quantity, Direction] = {}
        self.on_demand: set[Quantity] = set()
        for members in components(self._edges, lambda each: [q for q, _ in self._edges[each]]):
            self._classify(members)
        self.circles: dict[Quantity, list[Quantity]] = {}  # all that lead back to it, at any time
        self.stateful: set[Quantity] = set()  # those that lead to a recursion
        self.depths: dict[Quantity, int] = {}  # the longest chain of formulas below
        for members in components(self._reads, self._reads.__getitem__):
            targets = [target for member in members for target in self._reads[member]]
            if len(members) > 1 or members[0] in targets:
                self.circles |= dict.fromkeys(members, members)
            targets = [target for target in targets if target.name not in SPAN]
            if members[0] in self.circles or not self.stateful.isdisjoint(targets):
                self.stateful.update(members)
            depth = max((self.depths.get(target, 0) + 1 for target in targets), default=0)
            self.depths |= dict.fromkeys(members, depth)

    def give_up_on(self, quantity: Quantity) -> None:
        """It needs its own total, or its own value at a fixed time, so no one order will do."""
        for member in self.circles.get(quantity, [quantity]):
            self.directions.pop(member, None)
            self.on_demand.add(member)

    def only_looks_back(self, quantity: Quantity) -> bool:
        """Such a formula is best worked out a step early, beside the values that it reads."""
        return all(offset is not None and offset < 0 for _, offset in self._edges[quantity])

    def _classify(self, members: list[Quantity]) -> None:
        inside = set(members)
        edges = {each: [e for e in self._edges[each] if e[0] in inside] for each in members}
        if not any(edges.values()):
            return
        if all(offset is not None for own in edges.values() for _, offset in own):
            for direction, sign in ((Direction.FORWARD, 1), (Direction.BACKWARD, -1)):
                if _every_circle_goes_back(edges, sign):  # type: ignore[arg-type]
                    self.directions |= dict.fromkeys(members, direction)
                    return
        self.on_demand |= inside


def _moves_with_t(read: Node) -> bool:
    """A read at a fixed time ends a chain. Circles through one are found when lowering."""
    return any(argument.scope for argument in read.args[:-1])


def _edge(reader: Quantity, read: Node) -> Edge:
    has_one_time = len(read.args) == 2 and sum(type(a) is Open for a in reader.arguments) <= 1
    offset, node = 0.0, read.args[0]
    while node.op == "add" and node.args[1].op == "const":
        offset, node = offset + node.args[1].value, node.args[0]
    is_regular = has_one_time and node.op == "t" and offset % 1 == 0 and abs(offset) <= LONGEST_LAG
    return read.value, offset if is_regular else None


def _every_circle_goes_back(edges: dict[Quantity, list[tuple[Quantity, float]]], sign: int) -> bool:
    """Whether each circle's offsets, times `sign`, add up to less than zero (Bellman-Ford).

    Taken in this order, the longest routes settle in a few rounds.
    """
    parts = components(edges, lambda each: [q for q, offset in edges[each] if sign * offset >= 0])
    if any(len(part) > 1 for part in parts):
        return False
    longest = dict.fromkeys(edges, 0.0)
    for _ in range(_MOST_ROUNDS):
        changed = False
        for (reader,) in parts:
            for target, offset in edges[reader]:
                if (length := longest[target] + sign * offset + 2.0**-20) > longest[reader]:
                    longest[reader], changed = length, True
        if not changed:
            return True
    return False
