"""Rewrites of a Model: errors that cannot hide, less work at each step, and tables folded."""

import math
from collections import Counter
from functools import cache

from thiele.compiler.graph import Graph, Node, Pace
from thiele.compiler.hoisting import is_inner, regroup, slow_down_events
from thiele.compiler.model import Model
from thiele.compiler.operations import COMPARISONS, SERIAL, SOURCE


def optimise(model: Model) -> None:
    _settle_nulls(model)
    slow_down_events(model)
    regroup(model)
    _expose_errors(model)
    _fold_tables(model)


def _settle_nulls(model: Model) -> None:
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


def _expose_errors(model: Model) -> None:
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
        if node.op == "select":
            return taint(result, _poison(graph, args[0]))
        if node.op in ("div", "mod") and not (args[1].op == "const" and args[1].value):
            return make("select", make("eq", args[1], 0), graph.fail("division by zero"), result)
        if node.op in ("pow", "exp", "log", "sqrt"):
            finite = make("lt", make("abs", result), math.inf)
            return make("select", finite, result, make("taint", graph.fail(node.op), args[0]))
        return result

    model.rewrite(guard)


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


def _fold_tables(model: Model) -> None:
    """What depends only on one table cell, or only on the date, is worked out once a run.

    Such a node becomes a look-up in a new table, whose offset holds the recipe for it.
    """
    graph = model.graph
    run_step = graph.make("add", graph.node("first_step"), graph.node("step"))
    anchors: dict[Node, Node] = {run_step: run_step}
    costly: set[Node] = set()
    users = Counter(arg for node in model.nodes() for arg in set(model.inputs(node)))
    indexes: dict[Node, Node] = {run_step: run_step}

    def fold(node: Node, args: list[Node]) -> Node:
        found = {anchors.get(arg) for arg in node.args if arg.pace > Pace.RUN}
        anchor = found.pop() if len(found) == 1 else None
        if node.op == "cell" and anchor is not run_step and node.pace > Pace.RUN:
            anchors[node], indexes[node] = node, args[1]
        elif anchor is not None and (node.op in SOURCE or node.op == "cell"):
            anchors[node] = anchor
            # Plain arithmetic is folded only where that spares a look-up and does not add one.
            spares = [users[arg] == 1 for arg in node.args if arg in costly]
            if node.op in SERIAL or node.op == "div" or any(spares):
                costly.add(node)
                if not node.is_condition:
                    offset = graph.node("offset", value=("folded", node, anchor))
                    cell = graph.node("cell", offset, indexes[anchor])
                    cell.pace = node.pace
                    return cell
        return graph.remake(node, args)

    model.rewrite(fold)
