"""Arithmetic that is worked out once a run, as a new table."""

from typing import NamedTuple

from thiele.compiler.graph.graph import Graph
from thiele.compiler.graph.nodes import MARKS, Node, Pace
from thiele.compiler.graph.operations import IN_NUMPY, PARTIAL
from thiele.compiler.middle.model import Model

_LONGEST_TABLE = 10_000
_LOOK_UPS = ("cell", "entry", "rank")


class Anchor(NamedTuple):
    """All that a value depends on besides the basis: a table's cell, or a small whole number.

    `forms` are the nodes that stand for it, and `position` is its place in a folded table.
    """

    node: Node
    forms: tuple[Node, ...]
    position: Node

    @property
    def is_date(self) -> bool:
        return self.node.op != "cell" and is_the_clock(self.node)


def is_the_clock(anchor: Node) -> bool:
    """Such an anchor is sure to be within its bounds, so it is its own index."""
    return not (anchor.lane or anchor.scope)


def fold_tables(model: Model) -> None:
    """What depends on one anchor alone becomes a look-up, whose offset holds the table's recipe.

    Valid because the recipe does the same operations, and a NaN in the table is still an error.
    """
    graph, users = model.graph, model.users()
    anchors: dict[Node, Anchor] = {}
    costly: set[Node] = set()

    def fold(node: Node, args: list[Node]) -> Node:
        anchor = _common([anchors.get(arg) for arg in node.args if arg.pace > Pace.RUN])
        new = graph.remake(node, args)
        of_basis = node.op in _LOOK_UPS and node.args[0].op == "offset"
        if node.op == "cell" and of_basis and not (anchor and anchor.is_date) and node.pace:
            anchors[node] = Anchor(node, (node,), args[1])
        elif anchor and (node.op in IN_NUMPY or (of_basis and anchor.is_date)):
            anchors[node] = anchor
            # Plain arithmetic is folded only where that spares a look-up and does not add one.
            spares = any(users[arg] == 1 or anchor.is_date for arg in node.args if arg in costly)
            divides = node.op == "div" and (anchor.node.op == "cell" or anchor.is_date)
            if node.op in PARTIAL or of_basis or divides or spares:
                costly.add(node)
                if not node.is_condition:
                    offset = graph.node("offset", value=("folded", node, anchor.node, anchor.forms))
                    op = "cell" if node.fallible else "entry"
                    return graph.node(op, offset, anchor.position, facts=node.facts)
        elif (
            node.pace
            and node.whole
            and not node.fallible
            and 0 <= node.high - node.low < _LONGEST_TABLE
        ):
            within = graph.make("clamp", graph.make("sub", new, node.low), node.high - node.low)
            anchors[node] = Anchor(
                _unmarked(graph, node), (node,), new if is_the_clock(node) else within
            )
        return new

    model.rewrite(fold)


def _unmarked(graph: Graph, node: Node) -> Node:
    """Whatever follows from a mark would be the same with the step in its place."""
    if node.op in MARKS:
        return graph.node("step")
    if node.op != "add" or node.pace != Pace.SLOW or not is_the_clock(node):
        return node
    return graph.remake(node, [_unmarked(graph, arg) for arg in node.args])


def _common(anchors: list[Anchor | None]) -> Anchor | None:
    first = anchors[0] if anchors else None
    if not first or any(each is None or each.node is not first.node for each in anchors):
        return None
    forms = tuple(dict.fromkeys(form for each in anchors if each for form in each.forms))
    return first if forms == first.forms else Anchor(first.node, forms, first.node)
