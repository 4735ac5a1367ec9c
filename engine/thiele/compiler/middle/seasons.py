"""Values that come round again each year, such as whether a premium falls due in this month."""

from thiele.compiler.graph.nodes import Node, Pace
from thiele.compiler.graph.operations import IN_NUMPY
from thiele.compiler.middle.model import Model

_LONGEST_CYCLE, _WORTH_A_TABLE, _MOST_TABLES, _LARGEST = 12, 6, 4, 30
_COSTS = {"mod": 4, "floordiv": 3, "div": 3}


def tabulate_seasons(model: Model) -> None:
    """Work such a value out once a policy for each month, as `in_season(month, *values)`.

    Valid because each copy does the same operations, and a fault is a NaN until it is read.
    """
    graph, nodes = model.graph, model.nodes()
    recipes: dict[Node, tuple[Node, ...]] = {}  # a month, and then what is worked out from it
    for node in nodes:
        moving = [arg for arg in node.args if arg.pace > Pace.FIXED]
        if _is_month(node):
            recipes[node] = (node,)
        elif node.op in IN_NUMPY and not node.scope and moving and set(moving) <= recipes.keys():
            steps = dict.fromkeys(step for arg in moving for step in recipes[arg])
            if len({recipes[arg][0] for arg in moving}) == 1 and len(steps) < _LARGEST:
                recipes[node] = (*steps, node)
    used = [arg for node in nodes if node not in recipes for arg in model.inputs(node)]
    costs = {
        node: sum(_COSTS.get(step.op, 1) for step in recipes[node] if step.lane)
        for node in (*model.roots, *used)
        if node in recipes and not node.is_condition
    }
    worthwhile = [node for node, cost in costs.items() if cost >= _WORTH_A_TABLE]
    chosen = sorted(worthwhile, key=costs.__getitem__)[-_MOST_TABLES:]
    new: dict[Node, Node] = {}

    def in_month(recipe: tuple[Node, ...], month: int) -> Node:
        known = {recipe[0]: graph.const(month)}
        for step in recipe[1:]:
            # Not simplified, since that could undo the way that faults are passed on.
            known[step] = graph.node(step.op, *(known.get(arg) or new[arg] for arg in step.args))
        return known[recipe[-1]]

    def change(node: Node, args: list[Node]) -> Node:
        new[node] = graph.remake(node, args)
        if node in chosen:
            month = recipes[node][0]
            values = (in_month(recipes[node], each) for each in range(int(month.high) + 1))
            new[node] = graph.node("in_season", new[month], *values, facts=node.facts)
        return new[node]

    if chosen:
        model.rewrite(change)


def _is_month(node: Node) -> bool:
    is_clock = node.pace == Pace.STEP and not (node.lane or node.scope or node.fallible)
    is_short = node.whole and 0 <= node.low < node.high < _LONGEST_CYCLE
    return is_clock and node.op == "mod" and is_short
