"""How a kernel fails where Python would: an error is a NaN that is sure to reach a result."""

import math
from functools import cache, reduce
from operator import or_

from thiele.compiler.graph import Graph, Node, Pace
from thiele.compiler.hoisting import is_inner
from thiele.compiler.model import Model
from thiele.compiler.operations import COMPARISONS, LIBRARY, ROUNDINGS, SOURCE

_ARITHMETIC = {"add", "sub", "mul", "exact_mul", "div", "mod", "neg", "abs", *ROUNDINGS}
_PASS_NAN_ON = {*_ARITHMETIC, "total", "yield", "yield_status"}


def settle_nulls(model: Model) -> None:
    """None as the result of a measure or a rule is infinity. Anywhere else it is an error."""
    graph = model.graph

    @cache
    def as_result(node: Node) -> Node:
        if node.op == "null":
            return graph.const(math.inf)
        if node.op == "select":
            return graph.make("select", node.args[0], *map(as_result, node.args[1:]))
        if node.op == "mul" and (amount := as_result(node.args[0])) is not node.args[0]:
            is_null = graph.make("eq", amount, math.inf)  # a count of 0 must not spoil it
            return graph.make("select", is_null, math.inf, graph.make("mul", amount, node.args[1]))
        if node.op == "obeying":
            return graph.node("obeying", *map(as_result, node.args))
        return node

    model.span[0] = as_result(model.span[0])
    model.measures[:] = map(as_result, model.measures)
    model.rewrite(
        lambda node, args: graph.fail("None") if node.op == "null" else graph.remake(node, args)
    )


def expose_errors(model: Model) -> None:
    """Where Python would raise, give NaN, and let no `if`, `min` or `max` swallow one."""
    graph, make = model.graph, model.graph.make

    def taint(value: Node, source: Node) -> Node:
        if source.fallible and is_inner(value) and not is_inner(source):
            return make("add", value, make("taint", 0, source))  # the test is hoisted
        return make("taint", value, source)

    def guard(node: Node, args: list[Node]) -> Node:
        if node.op == "obeying":
            return make("taint", *args)
        if node.op in ("min", "max"):
            safe, other = args[::-1] if args[0].fallible else args
            return taint(make(node.op, safe, other), safe)
        result = graph.remake(node, args)
        if node.op == "lowest":
            faults = graph.node("total", make("taint", 0, args[0]))
            return make("taint", result, faults) if args[0].fallible else result
        if node.op == "select":
            return taint(result, _poison(graph, args[0]))
        if node.op in ("div", "mod") and not (args[1].op == "const" and args[1].value):
            return make("select", make("eq", args[1], 0), graph.fail("division by zero"), result)
        if node.op in (*LIBRARY, *LIBRARY.values(), "sqrt"):
            return graph.checked(result, args[0], node.op)
        return result

    model.rewrite(guard)
    reported = _reported(model)
    model.rewrite(
        lambda node, args: (
            args[0]
            if node.op == "taint" and node.pace > Pace.FIXED and node.args[1] in reported
            else graph.remake(node, args)
        )
    )


def _poison(graph: Graph, condition: Node) -> Node:
    """NaN when Python, testing this condition from left to right, would have met an error."""
    if not condition.fallible:
        return graph.const(0)
    if condition.op in COMPARISONS:
        safe, other = sorted(condition.args, key=lambda arg: arg.fallible)
        return graph.make("taint", other, safe)
    first = _poison(graph, condition.args[0])
    if condition.op == "not":
        return first
    second = _poison(graph, condition.args[1])
    branches = (second, 0.0) if condition.op == "and" else (0.0, second)
    second = graph.make("select", condition.args[0], *branches)
    return graph.make("taint", second, first) if second.fallible else first


def _reported(model: Model) -> set[Node]:
    """The nodes that cannot be NaN in a step unless the policy fails anyway.

    An `if` in a step need not pass these on again.
    """
    nodes, fatal = model.nodes(), _fatal(model)
    reported, count = set(nodes), 0
    while count != len(reported):  # a carry can come before what it carries
        count = len(reported)
        for node in nodes:
            if node.fallible and not fatal >> node.id & 1:
                inherits = node.op in SOURCE or node.op in ("carry", "total", "lowest")
                sources = [arg for arg in model.inputs(node) if not arg.is_condition]
                if not (inherits and reported.issuperset(sources)):
                    reported.discard(node)
    return reported


def _fatal(model: Model) -> int:
    """A bit for each node whose NaN, in any step, is sure to reach a decisive measure."""
    spoilt_by: dict[Node, int] = {}
    for node in model.nodes() * 2:  # the second round has seen what each carry is given
        bits = [spoilt_by[arg] for arg in node.args]
        if node.op == "select":
            bits = [bits[1] & bits[2]]
        elif node.op in ("min", "max"):
            bits = bits[1:]
        elif node.op == "taint":  # one in a step may yet be dropped
            bits = bits if node.pace <= Pace.FIXED else bits[:1]
        elif node.op == "final":
            following = spoilt_by.get(model.carries[node.args[0]].following, 0)
            bits = [following] if following >> node.args[0].id & 1 else []
        elif node.op not in _PASS_NAN_ON:
            bits = []
        spoilt_by[node] = reduce(or_, bits, 1 << node.id)
    return reduce(or_, (spoilt_by[node] for node in model.measures[: model.decisive]), 0)
