"""Which carries are read before they have been handed a value from within the span.

Most recursions stop at time 0, and f(t - 1) is never read there. One that starts at a policy's
issue goes further back, and only then is the value before time 0 worked out.
"""

from thiele.compiler.graph.graph import Graph
from thiele.compiler.graph.nodes import REDUCTIONS, Node, reachable
from thiele.compiler.middle.model import Model
from thiele.compiler.middle.recursion import Direction


def _reach(carry: Node) -> int:
    """For how many steps its value is from outside the span."""
    direction, _, offset = carry.value
    return int(-offset if direction == Direction.FORWARD else offset - 1)


def carries_read_outside(model: Model) -> list[Node]:
    graph, nodes = model.graph, model.nodes()
    step, steps = graph.node("step"), graph.node("steps")
    carries = [node for node in nodes if node.op == "carry" and _reach(node) > 0]
    followings = [model.carries[node].following for node in nodes if node.op == "carry"]
    # A carry that is only handed on to a longer lag is not being read.
    each_step = [*model.totals, *model.paths]
    each_step += [n.args[0] for n in nodes if n.op in REDUCTIONS and n.op != "final"]
    each_step += [
        following
        for node, following in zip((n for n in nodes if n.op == "carry"), followings, strict=True)
        if following.op != "carry" or following.value[1] != node.value[1]
    ]
    once = [*model.measures, *model.openings, *model.functions.values()]
    once += [model.carries[node].start for node in nodes if node.op == "carry"]
    once += [node.args[1] for node in nodes if node.op.startswith("yield")]
    read = set()
    for direction in Direction:
        own = [carry for carry in carries if carry.value[0] == direction]
        for distance in range(max(map(_reach, own), default=0)):
            now = graph.make("add", steps, -1 - distance) if direction else graph.const(distance)
            found = [n for n in _needed(graph, each_step, step, now) if n.op == "carry"]
            ending = _needed(graph, once + each_step * bool(distance), steps, graph.const(distance))
            found += [node.args[0] for node in ending if node.op == "final"]
            read |= {n.value[1] for n in found if n.value[0] == direction and _reach(n) > distance}
    return [carry for carry in carries if carry.value[1] in read]


def _needed(graph: Graph, roots: list[Node], old: Node, new: Node) -> list[Node]:
    """What the roots need where the node `old` has the value `new`."""
    known: dict[Node, Node] = {old: new}

    def settled(condition: Node) -> Node:
        def plain(node: Node) -> list[Node]:
            is_open = node not in known and node.op not in (*REDUCTIONS, "loop", "call")
            return [arg for arg in node.args if not arg.stateful or arg.is_condition] * is_open

        for node in reachable([condition], plain):
            if node not in known:
                args = [known.get(arg, arg) for arg in node.args]
                is_same = node.op in (*REDUCTIONS, "loop", "call") or tuple(args) == node.args
                known[node] = node if is_same else graph.remake(node, args)
        value = known[condition]
        return value.args[0] if value.op == "after" else value

    def inputs(node: Node) -> tuple[Node, ...]:
        if node.op in ("select", "and", "or") and (truth := settled(node.args[0])).op == "truth":
            if node.op == "select":
                return node.args[0], node.args[1 if truth.value else 2]
            return node.args[:1] if truth.value == (node.op == "or") else node.args
        return () if node.op in REDUCTIONS else node.args

    return reachable(roots, inputs)
