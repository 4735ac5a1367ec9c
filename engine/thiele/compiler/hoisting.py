"""Rewrites that move work out of the inner loop, which runs for every policy at every step."""

from thiele.compiler.graph import Graph, Node, Pace, reachable
from thiele.compiler.model import Model
from thiele.compiler.operations import COMPARISONS, LIBRARY, ROUNDINGS, SOURCE

Term = tuple[int, Node]  # a sign, and what is added


def is_inner(node: Node) -> bool:
    return node.lane and node.pace == Pace.STEP


def slow_down_events(model: Model) -> None:
    """A test such as `policy_month(t) == 0` changes only around the dates on which it holds.

    The step is replaced by a window: a copy that stands still outside the block's range of such
    dates. Whatever follows from the test is then worked out only while the window moves.
    """
    graph = model.graph

    def slow_down(node: Node, args: list[Node]) -> Node:
        if node.op == "eq" and node.pace == Pace.STEP and all(arg.whole for arg in args):
            terms = _terms(args[0], 1) + _terms(args[1], -1)
            moving = [term for term in terms if term[1].pace > Pace.FIXED]
            if len(moving) == 1 and _counts_steps(moving[0][1]):
                sign, clock = moving[0]
                date = _sum(graph, [(-sign * s, n) for s, n in terms if n is not clock])
                if not date.fallible:
                    return graph.make("eq", graph.node("window", clock, date), date)
        return graph.remake(node, args)

    model.rewrite(slow_down)


def _counts_steps(node: Node) -> bool:
    scaled = node.op == "mul" and node.args[1].op == "const"
    return (node.args[0] if scaled else node).op == "step"


def _terms(node: Node, sign: int) -> list[Term]:
    if node.op not in ("add", "sub") or node.pace <= Pace.FIXED:
        return [(sign, node)]
    second = sign if node.op == "add" else -sign
    return _terms(node.args[0], sign) + _terms(node.args[1], second)


def _sum(graph: Graph, terms: list[Term]) -> Node:
    total = graph.const(0)
    for sign, node in sorted(terms, key=lambda term: -term[0]):
        total = graph.make("add" if sign > 0 else "sub", total, node)
    return total


def join_branches(model: Model) -> None:
    """Tracing repeats on both sides of an `if` the arithmetic that follows it. Do that once."""
    graph, users = model.graph, model.users()
    new: dict[Node, Node] = {}

    def select(condition: Node, yes: Node, no: Node) -> Node:
        if yes.op == no.op and yes.op in ("add", "sub", "mul") and users[yes] == users[no] == 1:
            (a, b), (c, d) = yes.args, no.args
            if b is d:
                return graph.make(yes.op, select(condition, a, c), new[b])
            if a is c:
                return graph.make(yes.op, new[a], select(condition, b, d))
        return graph.make("select", condition, new[yes], new[no])

    def change(node: Node, args: list[Node]) -> Node:
        joins = node.op == "select" and is_inner(node)
        new[node] = select(args[0], *node.args[1:]) if joins else graph.remake(node, args)
        return new[node]

    model.rewrite(change)


def regroup(model: Model) -> None:
    """In `lives * expense / 12`, work out `expense / 12` first; and likewise for sums.

    This, fused multiplication and vectorised powers move the last bit, so none touches a value that
    is rounded or tested at a knife's edge: there the last bit is a cent, or a whole year.
    """
    graph = model.graph
    edges = [
        node
        for node in model.nodes()
        if node.op in {*ROUNDINGS, "mod", "eq"} or (node.op in COMPARISONS and not node.stateful)
    ]
    exact = set(reachable(edges, lambda node: node.args if node.op in SOURCE else ()))

    def change(node: Node, args: list[Node]) -> Node:
        if node in exact and node.op == "mul" and not node.whole:
            return graph.make("exact_mul", *args)
        if node not in exact and node.op in LIBRARY and node.lane:
            return _small_power(graph, node.op, *args) or graph.make(LIBRARY[node.op], *args)
        node, is_exact = graph.remake(node, args), node in exact
        rule = _RULES.get(node.op) if is_inner(node) and not is_exact else None
        return (rule and rule(graph, node)) or node

    model.rewrite(change)


def _small_power(graph: Graph, op: str, base: Node, exponent: Node | None = None) -> Node | None:
    """A fixed whole power, such as the twelfth, by squaring."""
    if not (op == "pow" and exponent and exponent.op == "const" and exponent.value in range(3, 17)):
        return None
    power = base
    for bit in f"{int(exponent.value):b}"[1:]:
        power = graph.make("mul", graph.make("mul", power, power), base if bit == "1" else 1)
    return graph.checked(power, base, op)


def _regroup_product(graph: Graph, node: Node) -> Node | None:
    product, factor = node.args if node.op == "div" or is_inner(node.args[0]) else node.args[::-1]
    if product.op != "mul" or not is_inner(product):
        return None
    state, other = product.args if is_inner(product.args[0]) else product.args[::-1]
    slower = graph.make(node.op, other, factor)
    return None if is_inner(slower) else graph.make("mul", state, slower)


def _regroup_sum(graph: Graph, node: Node) -> Node | None:
    """Join two slow terms, or two that are the same for the whole block, if that leaves two."""

    def two_terms(sign: int, node: Node) -> list[Term]:
        return [(sign, node.args[0]), (sign if node.op == "add" else -sign, node.args[1])]

    for (sign, nested), outer in (two_terms(1, node), two_terms(1, node)[::-1]):
        if nested.op in ("add", "sub") and is_inner(nested):
            for near, rest in (two_terms(sign, nested), two_terms(sign, nested)[::-1]):
                joined = _sum(graph, [near, outer])
                if not is_inner(joined):
                    return _sum(graph, [rest, (1, joined)])
    return None


def _narrow_select(graph: Graph, node: Node) -> Node | None:
    """Tracing turns `x + (a if c else 0)` into `x + a if c else x`. This turns it back."""
    condition, yes, no = node.args
    for op, neutral in (("add", 0), ("sub", 0), ("mul", 1)):
        for common, a in _parts(graph, yes, op, neutral):
            for other, b in _parts(graph, no, op, neutral):
                if common is other and not is_inner(part := graph.make("select", condition, a, b)):
                    return graph.make(op, common, part)
    return None


def _parts(graph: Graph, node: Node, op: str, neutral: float) -> list[tuple[Node, ...]]:
    ways: list[tuple[Node, ...]] = [(node, graph.const(neutral))]
    if node.op == op:
        ways += [node.args] if op == "sub" else [node.args, node.args[::-1]]
    return ways


_RULES = {
    "mul": _regroup_product,
    "div": _regroup_product,
    "add": _regroup_sum,
    "sub": _regroup_sum,
    "select": _narrow_select,
}
