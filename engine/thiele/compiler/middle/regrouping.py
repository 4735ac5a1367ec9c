"""Rewrites that move work out of the inner loop, at the price of a value's last bit.

The last bit can be a cent or a whole year where a value is compared or rounded. So whatever
reaches such a threshold, through any number of steps, is left exactly as it was written.
"""

import math

from thiele.compiler.graph.graph import Graph
from thiele.compiler.graph.nodes import Node, Pace, reachable
from thiele.compiler.graph.operations import BITWISE, COMPARISONS, IN_NUMPY, QUICK, ROUNDINGS
from thiele.compiler.middle.model import Model

Term = tuple[int, Node]  # a sign, and what is added
_THRESHOLDS = COMPARISONS | ROUNDINGS | BITWISE | {"mod", "fmod", "rank"}


def is_inner(node: Node) -> bool:
    return node.lane and node.pace == Pace.STEP


def _values_used(model: Model, node: Node) -> list[Node]:
    if node.op in ("rough", "yield", "yield_status"):  # a yield is found only to a tolerance
        return []
    return list(model.inputs(node))[: 1 if node.op == "after" else None]


def exact_nodes(model: Model) -> set[Node]:
    edges = [node for node in model.nodes() if node.op in _THRESHOLDS]
    return set(reachable(edges, lambda node: _values_used(model, node)))


def keep_as_written(model: Model) -> None:
    """In the place of `regroup`, this keeps every last bit."""
    everything = set(model.nodes())
    model.rewrite(lambda node, args: _as_written(model.graph, node, args, node in everything))


def regroup(model: Model) -> None:
    """In `lives * expense / 12`, work out `expense / 12` first; and likewise for sums.

    Other products may be fused with additions, and powers worked out several at a time.
    """
    graph, exact = model.graph, exact_nodes(model)
    edges = [
        n for n in exact if n.op in _THRESHOLDS and (n.op not in COMPARISONS or not n.stateful)
    ]
    edges += [node for node in exact if node.op == "eq"]
    # Within one step of a threshold, even a fractional power is the library's.
    near = set(
        reachable(edges, lambda node: _values_used(model, node) if node.op in IN_NUMPY else ())
    )

    def change(node: Node, args: list[Node]) -> Node:
        is_whole_power = node.op == "pow" and node in exact and not _is_fraction(args[1])
        if node.op in QUICK and not (is_whole_power or node in near):
            return _small_power(graph, node.op, *args) or graph.make(QUICK[node.op], *args)
        is_exact = node in exact
        node = _as_written(graph, node, args, is_exact)
        rule = _RULES.get(node.op) if is_inner(node) else None
        return (rule and (not is_exact or rule is _narrow_select) and rule(graph, node)) or node

    model.rewrite(change)


def _as_written(graph: Graph, node: Node, args: list[Node], is_exact: bool) -> Node:
    if node.op == "rough":
        return args[0]
    if node.op == "compensated":
        total, lost = args
        if not is_exact:
            return total
        lost = graph.node("unchecked", lost)
        is_finite = graph.make("lt", graph.make("abs", lost), math.inf)
        return graph.make("add", total, graph.make("select", is_finite, lost, 0))
    node = graph.remake(node, args)
    is_product = is_exact and node.op == "mul" and not node.whole
    return graph.make("exact_mul", *node.args) if is_product else node


def _is_fraction(exponent: Node) -> bool:
    """Whether a power is a root or a discount, as in ** (1 / 12) or ** -(t / 12)."""
    if exponent.op in ("neg", "mul", "exact_mul"):
        return any(map(_is_fraction, exponent.args))
    return exponent.op == "div" or (exponent.op == "const" and not exponent.whole)


def _small_power(graph: Graph, op: str, base: Node, exponent: Node | None = None) -> Node | None:
    """A fixed whole power, such as the twelfth, by squaring."""
    if not (op == "pow" and exponent and exponent.op == "const" and exponent.value in range(2, 17)):
        return None
    power = base
    for bit in f"{int(exponent.value):b}"[1:]:
        power = graph.make("mul", graph.make("mul", power, power), base if bit == "1" else 1)
    return graph.checked(power, base, op)


def _sum(graph: Graph, terms: list[Term]) -> Node:
    total = graph.zero
    for sign, node in sorted(terms, key=lambda term: -term[0]):
        total = graph.make("add" if sign > 0 else "sub", total, node)
    return total


def _regroup_product(graph: Graph, node: Node) -> Node | None:
    product, factor = node.args if node.op == "div" or is_inner(node.args[0]) else node.args[::-1]
    if product.op == "mul" and is_inner(product):
        state, other = product.args if is_inner(product.args[0]) else product.args[::-1]
        slower = graph.make(node.op, other, factor)
        if not is_inner(slower):
            return graph.make("mul", state, slower)
    if node.op == "div" and not is_inner(factor):
        return graph.make("mul", product, graph.make("div", 1, factor))
    return None


def _regroup_sum(graph: Graph, node: Node) -> Node | None:
    """Join two slow terms, or two that are the same for the whole pack, if that leaves two."""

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
    """`x + a if c else x` is `x + (a if c else 0)`, to the last bit."""
    condition, yes, no = node.args
    for op, neutral in (("add", 0), ("sub", 0), ("mul", 1), ("exact_mul", 1)):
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
