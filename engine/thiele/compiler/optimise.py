"""The rewrites of a Model in their order, of which the last folds arithmetic into tables."""

from thiele.compiler.faults import expose_errors, settle_nulls
from thiele.compiler.graph import Node, Pace
from thiele.compiler.hoisting import join_branches, regroup, slow_down_events
from thiele.compiler.model import Model
from thiele.compiler.operations import LIBRARY, SERIAL, SOURCE


def optimise(model: Model) -> None:
    settle_nulls(model)
    slow_down_events(model)
    join_branches(model)
    regroup(model)
    expose_errors(model)
    _fold_tables(model)


def _fold_tables(model: Model) -> None:
    """What depends only on one table cell, or only on the date, is worked out once a run.

    Such a node becomes a look-up in a new table, whose offset holds the recipe for it.
    """
    graph = model.graph
    run_step = graph.make("add", graph.node("first_step"), graph.node("step"))
    anchors: dict[Node, Node] = {run_step: run_step}
    costly: set[Node] = set()
    users = model.users()
    indexes: dict[Node, Node] = {run_step: run_step}

    def fold(node: Node, args: list[Node]) -> Node:
        found = {anchors.get(arg) for arg in node.args if arg.pace > Pace.RUN}
        anchor = found.pop() if len(found) == 1 else None
        of_basis = node.op == "cell" and node.args[0].op == "offset"
        if of_basis and anchor is not run_step and node.pace > Pace.RUN:
            anchors[node], indexes[node] = node, args[1]
        elif anchor is not None and (node.op in SOURCE or of_basis):
            anchors[node] = anchor
            # Plain arithmetic is folded only where that spares a look-up and does not add one.
            spares = [users[arg] == 1 for arg in node.args if arg in costly]
            if node.op in {*SERIAL, *LIBRARY.values(), "div"} or any(spares):
                costly.add(node)
                if not node.is_condition:
                    offset = graph.node("offset", value=("folded", node, anchor))
                    cell = graph.node("cell", offset, indexes[anchor])
                    cell.pace = node.pace
                    return cell
        return graph.remake(node, args)

    model.rewrite(fold)
