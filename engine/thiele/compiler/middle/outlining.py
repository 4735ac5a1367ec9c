"""Yearly rates within loops and called formulas, where there is no anniversary to wait for."""

from thiele.compiler.graph.graph import Graph
from thiele.compiler.graph.nodes import Facts, Node, Pace, reachable
from thiele.compiler.graph.operations import IN_NUMPY, PARTIAL
from thiele.compiler.middle.model import Callee, Model
from thiele.language.views import Quantity, View

_PLAIN = {*IN_NUMPY, "cell", "entry", "rank", "unchecked"}
_COSTS = {**dict.fromkeys(PARTIAL, 20), "rank": 20, "cell": 10, "entry": 10, "div": 4}
_WORTH_A_CALL, _MOST_KEYS = 10, 3


def remember_by_year(model: Model) -> None:
    """A costly value that varies only with a year, as `months // 12` is, becomes a formula of that
    year, and so is remembered. Valid because it has no other input that changes within a pack.
    """
    graph, nodes = model.graph, model.nodes()
    if not any(node.scope for node in nodes):
        return
    keys: dict[Node, tuple[Node, ...]] = {}  # the years that a value depends on, if that is all
    costs: dict[Node, int] = {}
    for node in nodes:
        if _is_fixed(node):
            keys[node], costs[node] = (), 0
        elif node.op == "floordiv" and not node.lane and node.whole and node.args[1].low >= 2:
            keys[node], costs[node] = (node,), 0
        elif node.op in _PLAIN and all(arg in keys for arg in node.args):
            own = tuple(dict.fromkeys(key for arg in node.args for key in keys[arg]))
            if len(own) <= _MOST_KEYS:
                cost = _COSTS.get(node.op, 1) * node.lane + sum(costs[arg] for arg in node.args)
                keys[node], costs[node] = own, min(cost, _WORTH_A_CALL) if node.scope else 0
    used = [*model.functions.values()]
    used += [arg for node in nodes if node not in keys for arg in node.args]
    outermost = reachable(
        used, lambda node: node.args if node in keys and node.is_condition else ()
    )
    chosen = {n for n in outermost if costs.get(n, 0) >= _WORTH_A_CALL and not n.is_condition}
    bodies: dict[Callee, Node] = {}
    callees: dict[Node, Callee] = {}  # by their bodies, so that equal values are remembered once
    new: dict[Node, Node] = {}

    def change(node: Node, args: list[Node]) -> Node:
        is_inside = node in keys and not _is_fixed(node) and keys[node] != (node,)
        value = new[node] = graph.remake(
            node, [new[arg] for arg in node.args] if is_inside else args
        )
        if node not in chosen:
            return graph.remake(node, args)
        years = sorted((new[key] for key in keys[node]), key=lambda key: key.scope)
        body = _with_arguments(graph, value, years)
        name = Quantity(View(), f"yearly value {len(bodies)}")
        callee = callees.setdefault(body, Callee(name, (True,) * len(years)))
        bodies[callee] = body
        return graph.node("call", graph.true, *years, value=callee)

    model.rewrite(change)
    model.functions |= bodies


def _is_fixed(node: Node) -> bool:
    return node.pace <= Pace.FIXED and not node.scope


def _with_arguments(graph: Graph, value: Node, years: list[Node]) -> Node:
    new = {year: graph.node("t", value=n, facts=Facts(whole=True)) for n, year in enumerate(years)}
    for node in reachable(
        [value], lambda node: () if node in new or _is_fixed(node) else node.args
    ):
        if node not in new and not _is_fixed(node):
            args = [new.get(arg, arg) for arg in node.args]
            new[node] = graph.remake(node, args)
    return new[value]
