"""Arithmetic that is worked out once a run, as a new table."""

from thiele.compiler.graph.nodes import Node, Pace
from thiele.compiler.graph.operations import IN_NUMPY, PARTIAL
from thiele.compiler.middle.model import Model

_LONGEST_TABLE = 10_000
_LOOK_UPS = ("cell", "entry", "rank")


def fold_tables(model: Model) -> None:
    """What depends only on one table cell, or on one small whole number such as the date, becomes
    a look-up. The new table's offset holds the recipe for it.

    Valid because the recipe does the same operations, and a NaN in the table is still an error.
    """
    graph, users = model.graph, model.users()
    anchors: dict[Node, Node] = {}  # what each node depends on, besides the basis
    indexes: dict[Node, Node] = {}  # where an anchor's value puts it in a table
    costly: set[Node] = set()

    def fold(node: Node, args: list[Node]) -> Node:
        found = {anchors.get(arg) for arg in node.args if arg.pace > Pace.RUN}
        anchor = found.pop() if len(found) == 1 else None
        new = graph.remake(node, args)
        of_basis = node.op in _LOOK_UPS and node.args[0].op == "offset"
        is_date = anchor is not None and not anchor.lane and anchor.op != "cell"
        if node.op == "cell" and of_basis and not is_date and node.pace > Pace.RUN:
            anchors[node], indexes[node] = node, args[1]
        elif anchor is not None and (node.op in IN_NUMPY or (of_basis and is_date)):
            anchors[node] = anchor
            # Plain arithmetic is folded only where that spares a look-up and does not add one.
            spares = any(users[arg] == 1 for arg in node.args if arg in costly)
            divides = node.op == "div" and (anchor.op == "cell" or is_date)
            if node.op in PARTIAL or of_basis or divides or spares:
                costly.add(node)
                if not node.is_condition:
                    offset = graph.node("offset", value=("folded", node, anchor))
                    return graph.node(
                        "cell" if node.fallible else "entry",
                        offset,
                        indexes[anchor],
                        facts=node.facts,
                    )
        elif node.pace > Pace.RUN and _is_small_whole(node):
            anchors[node] = node
            within = graph.make("clamp", graph.make("sub", new, node.low), node.high - node.low)
            indexes[node] = new if is_the_clock(node) else within
        return new

    model.rewrite(fold)


def _is_small_whole(node: Node) -> bool:
    return node.whole and not node.fallible and 0 <= node.high - node.low < _LONGEST_TABLE


def is_the_clock(anchor: Node) -> bool:
    """Such an anchor is sure to be within its bounds, so it is its own index."""
    return not (anchor.lane or anchor.scope)
