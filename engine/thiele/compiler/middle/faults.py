"""How a kernel fails where Python would: an error is a NaN that is sure to reach a result."""

import math

from thiele.compiler.graph.graph import Graph
from thiele.compiler.graph.nodes import Node
from thiele.compiler.graph.operations import BITWISE, IN_NUMPY, LARGEST_WHOLE, PARTIAL, ROUNDINGS
from thiele.compiler.middle.model import Model
from thiele.compiler.middle.regrouping import is_inner

_DIVISIONS = ("div", "floordiv", "mod")
_LIKELY_SIZE = 2.0**32  # at most, of a number that has no declared bounds


def expose_errors(model: Model) -> None:
    """Where Python would raise, give NaN, and let no `if`, `min` or `max` swallow one."""
    graph, make = model.graph, model.graph.make
    graph.errors_are_nans = True
    poisons: dict[Node, Node] = {}  # of a condition: NaN where Python would have met an error

    def taint(value: Node, *sources: Node) -> Node:
        for source in sources:
            if source.fallible and is_inner(value) and not is_inner(source):
                value = make("add", value, make("taint", 0, source))  # the test is hoisted
            elif source.fallible:
                value = make("taint", value, source)
        return value

    def fault(old: Node, new: Node) -> Node:
        return poisons.get(old, graph.zero) if old.is_condition else new

    def change(node: Node, args: list[Node]) -> Node:
        sources = list(map(fault, node.args, args))
        if node.is_condition and node.fallible:
            if node.op in ("and", "or") and sources[1].fallible:
                branches = (sources[1], 0.0) if node.op == "and" else (0.0, sources[1])
                sources[1] = make("select", args[0], *branches)
            first, *others = [source for source in sources if source.fallible] or [graph.zero]
            poisons[node] = graph.after(first, *others)
        if node.op == "after":
            return args[0] if node.is_condition else taint(args[0], sources[1])
        if node.op in ("min", "max"):
            safe, other = args[::-1] if args[0].fallible else args
            return taint(make(node.op, safe, other), safe)
        result = graph.remake(node, args)
        if node.op == "select":
            return taint(result, sources[0])
        if node.op == "lowest" and args[0].fallible:
            return make("taint", result, graph.node("total", make("taint", 0, args[0])))
        if node.op in ("pow", "atan2", "fmod", *BITWISE):  # these can swallow a NaN
            return taint(_checked(graph, node.op, result, args), *args)
        return _checked(graph, node.op, result, args) if node.op in IN_NUMPY else result

    model.rewrite(change)


def _checked(graph: Graph, op: str, result: Node, args: list[Node]) -> Node:
    make = graph.make
    if op in PARTIAL or (op in ROUNDINGS and args[0].endless):
        result = graph.checked(result, args[0], op)
    if op in _DIVISIONS and args[1].may_be_zero:
        result = make("select", make("eq", args[1], 0), graph.fail("division"), result)
    is_exact = op in ("mod", "floordiv", *BITWISE)
    for arg in args[: 2 if op in BITWISE else 1] if is_exact else ():
        if args[-1].whole and likely_size(arg) >= LARGEST_WHOLE:
            # Python's whole numbers have no limit, and these have lost their last digits.
            too_large = make("le", LARGEST_WHOLE, make("abs", arg))
            result = make("select", too_large, graph.fail("too large"), result)
    return result


def likely_size(node: Node, depth: int = 3) -> float:
    """Products of large numbers, as in a random number generator, can pass any limit."""
    if node.size < math.inf:
        return node.size
    if depth and node.op in ("add", "sub", "mul", "exact_mul", "floor", "taint", "finite"):
        sizes = [
            likely_size(arg, depth - (node.op not in ("floor", "finite"))) for arg in node.args[:2]
        ]
        return math.prod(sizes) if node.op.endswith("mul") else max(sizes)
    return math.inf if node.op == "pow" else _LIKELY_SIZE
