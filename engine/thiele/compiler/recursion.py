"""Which formulas recur, and which way through time each recursion runs."""

from dataclasses import dataclass
from enum import IntEnum

from thiele.compiler.graph import Node, split_offset
from thiele.compiler.trace import Trace
from thiele.errors import FormulaError
from thiele.language.scope import SPAN
from thiele.language.views import Quantity

Edge = tuple[Quantity, Quantity, float, Node]  # reader, what it reads, steps ahead, the read


class Direction(IntEnum):
    FORWARD = 0
    BACKWARD = 1


@dataclass(frozen=True)
class Recursion:
    """Formulas that each depend on all the others."""

    members: tuple[Quantity, ...]
    direction: Direction


def find_recursions(trace: Trace) -> dict[Quantity, Recursion]:
    edges: dict[Quantity, list[Edge]] = {quantity: [] for quantity in trace.formulas}
    for reader, body in trace.formulas.items():
        for read in trace.reads(body):
            base, offset = split_offset(read.args[0]) if read.args else (None, 0.0)
            # A read at a fixed time ends a chain. Circles through one are found later.
            if base is not None and base.op == "t" and base.value == 0:
                edges[reader].append((reader, read.value, offset, read))
    downstream = {quantity: _downstream(quantity, edges) for quantity in edges}
    found: dict[Quantity, Recursion] = {}
    for quantity, reached in downstream.items():
        if quantity in reached and quantity not in found:
            members = tuple(other for other in edges if other in reached)
            members = tuple(other for other in members if quantity in downstream[other])
            inner = [edge for member in members for edge in edges[member] if edge[1] in members]
            found |= dict.fromkeys(members, Recursion(members, _direction(members, inner, trace)))
    return found


def _downstream(start: Quantity, edges: dict[Quantity, list[Edge]]) -> set[Quantity]:
    reached: set[Quantity] = set()
    waiting = [start]
    while waiting:
        for _, target, _, _ in edges[waiting.pop()]:
            if target not in reached:
                reached.add(target)
                waiting.append(target)
    return reached


def _direction(members: tuple[Quantity, ...], edges: list[Edge], trace: Trace) -> Direction:
    not_back = _circle(members, edges, sign=1)
    if not_back is None:
        return Direction.FORWARD
    not_ahead = _circle(members, edges, sign=-1)
    if not_ahead is None:
        return Direction.BACKWARD
    for circle in (not_back, not_ahead):
        if sum(edge[2] for edge in circle) == 0:
            raise FormulaError(
                f"{trace.places[circle[0][3]]}: {_route(circle)} is a circle. Solve it by algebra, "
                "or read one of these formulas at t - 1."
            )
    raise FormulaError(
        f"{trace.places[not_back[0][3]]}: {_route(not_back)} looks ahead and {_route(not_ahead)} "
        "looks back, and each needs the other. Make one of them independent."
    )


def _circle(members: tuple[Quantity, ...], edges: list[Edge], sign: int) -> list[Edge] | None:
    """A circle whose offsets, times `sign`, add up to zero or more (Bellman-Ford)."""
    longest = dict.fromkeys(members, 0.0)
    came_by: dict[Quantity, Edge] = {}
    for _ in range(len(members) + 1):
        changed = None
        for edge in edges:
            length = longest[edge[0]] + sign * edge[2] + 2.0**-20
            if length > longest[edge[1]]:
                longest[edge[1]], came_by[edge[1]], changed = length, edge, edge[1]
        if changed is None:
            return None
    assert changed is not None
    for _ in members:
        changed = came_by[changed][0]
    circle = [came_by[changed]]
    while circle[0][0] != changed:
        circle.insert(0, came_by[circle[0][0]])
    return circle


def _route(circle: list[Edge]) -> str:
    stops, offset = [f"{circle[0][0]}(t)"], 0.0
    for _, target, ahead, _ in circle:
        offset += ahead
        shift = f" {'+' if offset > 0 else '-'} {abs(offset):g}" if offset else ""
        stops.append(f"{target}(t{shift})")
    return " -> ".join(stops)


def same_on_every_basis(trace: Trace) -> set[Quantity]:
    """The valuation formulas that read nothing from [valuation] and have a twin to stand in."""
    readers: dict[Quantity, list[Quantity]] = {}
    differing = []
    for quantity, body in trace.formulas.items():
        if not quantity.view.valuation:
            continue
        twin = trace.formulas.get(quantity.on_experience())
        if twin is None or not _alike(body, twin, set()):
            differing.append(quantity)
        for read in trace.reads(body):
            if read.value.name not in SPAN:
                readers.setdefault(read.value, []).append(quantity)
    same = {quantity for quantity in trace.formulas if quantity.view.valuation} - set(differing)
    while differing:
        for reader in readers.get(differing.pop(), []):
            if reader in same:
                same.remove(reader)
                differing.append(reader)
    return same


def _alike(a: Node, b: Node, checked: set[tuple[Node, Node]]) -> bool:
    if a is b or (a, b) in checked:
        return True
    checked.add((a, b))
    same_value = a.value == b.value or (a.op == "read" and a.value.on_experience() == b.value)
    return (
        a.op == b.op
        and same_value
        and len(a.args) == len(b.args)
        and all(_alike(x, y, checked) for x, y in zip(a.args, b.args, strict=True))
    )
