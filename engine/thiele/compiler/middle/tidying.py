"""Rewrites that spare a pack from work: on lanes that stand empty, or that do not want it."""

from thiele.compiler.graph.nodes import OVER_TIME, Node, Pace, reachable
from thiele.compiler.middle.model import Model


def mix_starts(model: Model) -> None:
    """Let policies that a Restart starts at different dates share a pack.

    Valid because a Restart adds up nothing by date. It pays unless a formula reads the date.
    """
    graph, first_step, dated = model.graph, model.graph.node("first_step"), set[Node]()
    for node in model.nodes():
        if node is first_step or (not node.lane and not dated.isdisjoint(node.args)):
            dated.add(node)
    own = model.span[1]
    has_calls = any(node.op in ("call", "loop") for node in reachable([own]))
    if not model.is_restart or has_calls or any(n.pace > Pace.FIXED or n.scope for n in dated):
        return
    own = graph.node("unchecked", own, facts=first_step.facts)
    model.rewrite(lambda node, args: own if node is first_step else graph.remake(node, args))
    model.span[:2] = graph.after(model.span[0], model.span[1]), graph.zero


def narrow_guards(model: Model) -> None:
    """A formula that is written out has only its own `if`s for a guard. Add those of its readers.

    Valid because each guard still holds wherever the value is used. Without it, a recursion or a
    `while` on a branch that is not taken could run to its limit, harmlessly but slowly.
    """
    graph, nodes = model.graph, model.nodes()
    risky = {n for n in nodes if n.op == "call" or (n.op == "loop" and _has_need_of_guard(n))}
    if not risky:
        return
    leading: set[Node] = set()
    for node in nodes:
        if node in risky or not leading.isdisjoint(node.args):
            leading.add(node)
    demands = {pace: _demands(model, nodes, leading, pace) for pace in (Pace.FIXED, Pace.STEP)}

    def change(node: Node, args: list[Node]) -> Node:
        if node in risky and not node.scope:
            is_timed = node.pace > Pace.FIXED
            args[0] = graph.make(
                "and", demands[Pace.STEP if is_timed else Pace.FIXED][node], args[0]
            )
            args[0] = graph.make("and", model.live, args[0]) if is_timed else args[0]
        return graph.remake(node, args)

    model.rewrite(change)


def _has_need_of_guard(loop: Node) -> bool:
    inside = reachable(loop.args, lambda node: node.args if node.scope >> loop.value else ())
    return any(node.endless or node.op == "call" for node in inside)


def _demands(model: Model, nodes: list[Node], leading: set[Node], pace: Pace) -> dict[Node, Node]:
    """For each node, a condition that holds wherever it is used. None is faster than `pace`."""
    graph = model.graph
    always = [*model.roots, *model.functions.values()]
    always += [node for carry in model.carries.values() for node in carry]
    demands = dict.fromkeys(always, graph.true)
    for node in reversed(nodes):
        if node not in leading:
            continue
        own = graph.true if node.op in OVER_TIME else demands[node]
        for position, arg in enumerate(node.args):
            if arg not in leading:
                continue
            wanted, test = own, node.args[0]
            is_usable = test not in leading and not test.scope and test.pace <= pace
            if position and node.op in ("select", "and", "or") and is_usable:
                on_truth = position == 1 and node.op != "or"
                wanted = graph.make("and", own, test if on_truth else graph.make("not", test))
            either = graph.make("or", demands.get(arg, graph.false), wanted)
            demands[arg] = either.args[0] if either.op == "after" else either
    return demands
