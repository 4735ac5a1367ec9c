"""Recognising a loop that only adds something up over all of a policy's steps."""

from thiele.compiler.graph.graph import Graph
from thiele.compiler.graph.nodes import LoopParts, Node, reachable


def term_of_total(graph: Graph, loop: Node, number: int, restart: str) -> Node | None:
    """What one of a loop's variables grows by in each turn, if it starts at 0 and is no more."""
    parts, level = LoopParts.of(loop), loop.value
    stop = parts.stop.args[0] if parts.stop.op == "floor" else parts.stop
    is_steps = stop.op == "read" and (stop.value.name, stop.value.view.restart) == (
        "steps",
        restart,
    )
    if not (is_steps and parts.start.equals(0) and parts.firsts[number].equals(0)):
        return None
    ending = parts.nexts[0]
    endings = reachable([ending], _possible_values)
    if not all(node.op in ("select", "after", "fail") or node.equals(0) for node in endings):
        return None  # it may end early
    term = (
        _added(graph, parts.nexts[number], (level, number))
        if number
        else _new_checks(graph, ending)
    )
    inside = reachable(
        [term] if term else [], lambda node: node.args if node.scope >> level else ()
    )
    return (
        None if any(node.op == "variable" and node.value[0] == level for node in inside) else term
    )


def _possible_values(node: Node) -> tuple[Node, ...]:
    return node.args[1:] if node.op == "select" else node.args[:1] if node.op == "after" else ()


def _new_checks(graph: Graph, ending: Node) -> Node:
    """What a variable holds was checked in the turn that gave it."""
    if ending.op == "variable":
        return graph.zero
    if ending.op not in ("select", "after"):
        return ending
    kept = ending.args[: ending.op == "select"]
    others = (_new_checks(graph, arg) for arg in ending.args[len(kept) :])
    return graph.remake(ending, [*kept, *others])


def _added(graph: Graph, following: Node, variable: tuple[int, int]) -> Node | None:
    """What a loop's variable grows by, if its next value is no more than itself plus that."""
    if following.op == "variable":
        return graph.zero if following.value == variable else None
    if following.op == "add" and following.args[0].op == "variable":
        return following.args[1] if following.args[0].value == variable else None
    if following.op != "select":
        return None
    yes, no = (_added(graph, branch, variable) for branch in following.args[1:])
    return graph.make("select", following.args[0], yes, no) if yes and no else None
