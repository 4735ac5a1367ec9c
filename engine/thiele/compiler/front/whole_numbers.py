"""Where a float cannot stand for a whole number: past 2**53, past numpy's widths, and at -0.0.

A policy fails where the difference would show. Months, years and counts are never tested, as only
a product, a power or a value that feeds on itself is expected to grow so far.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from thiele.compiler.front.machine import Machine
from thiele.compiler.front.state import number_node
from thiele.compiler.front.values import NARROW, WHOLE, Number, kinds_of
from thiele.compiler.graph.nodes import LoopParts, Node, reachable
from thiele.compiler.graph.operations import LARGEST_WHOLE, ROUNDINGS

_COUNT, _AMOUNT = 2.0**20, 2.0**36  # the most that is expected of a time, and of any other input
_CANCELLED = 2.0**-10  # of a huge number. A smaller difference shows the digits that it has lost
_NO_LARGER = ("neg", "abs", "min", "max", "floor", "ceil", "round", "bit_and", "bit_or", "bit_xor")
_LOSE_DIGITS = ("+", "-", "<", "<=", "==", "//", "%", "&", "|", "^", ">>")


class Reach(NamedTuple):
    """How large a value is expected to get. `recurs` if it comes of an earlier turn or step."""

    size: float
    whole: bool = False
    recurs: bool = False


def check_digits(machine: Machine, sign: str, a: Any, b: Any) -> None:
    """Fail a policy for which `a sign b` depends on digits that a huge `a` has lost."""
    if sign not in _LOSE_DIGITS or not (kinds_of(a) & WHOLE and kinds_of(b) & WHOLE):
        return
    graph, make = machine.graph, machine.graph.make
    left, right = number_node(graph, a), number_node(graph, b)
    reaches = [_reach(machine, left), _reach(machine, right)]
    if not all(r.whole or kinds_of(v) <= WHOLE for r, v in zip(reaches, (a, b), strict=True)):
        return
    sizes = [each.size for each in reaches]
    size = max(sizes) if sign in "&|^" else sizes[0] if sign in ("%", "//", ">>") else min(sizes)
    if size < LARGEST_WHOLE or left.endless or right.endless:
        return
    larger = make("max", make("abs", left), make("abs", right))
    is_lost = make("le", LARGEST_WHOLE, larger if sign in "&|^" else make("abs", left))
    if sign in ("+", "-", "<", "<=", "=="):
        rest = make("abs", make("add" if sign == "+" else "sub", left, right))
        least = make("max", make("mul", larger, _CANCELLED), LARGEST_WHOLE)
        is_lost = make("and", is_lost, make("lt", rest, least))
    machine.fail_if(is_lost)


def within_width(machine: Machine, result: Any) -> Any:
    """Fail a policy for which one of numpy's whole numbers would wrap round."""
    if type(result) is not Number:
        return result
    make, node = machine.graph.make, result.node
    kinds: list[Any] = sorted(result.kinds & NARROW, key=str)
    if result.kinds == {np.int64} and _reach(machine, node).size >= 2.0**63:
        kinds = [np.int64]
    for limits in map(np.iinfo, kinds):
        machine.fail_if(make("or", make("lt", node, limits.min), make("lt", limits.max, node)))
    return result


def angle(machine: Machine, y: Any, x: Any) -> Node:
    """`atan2`, which alone can tell -0.0 from 0.0. Python has no whole number -0."""
    make, nodes = machine.graph.make, []
    for value in (y, x):
        node = number_node(machine.graph, value)
        is_zero = make("eq", node, 0)
        if kinds_of(value) <= WHOLE:
            node = make("select", is_zero, 0, node)
        elif any(map(_may_sign_a_zero, reachable([node]))):
            machine.fail_if(make("and", is_zero, make("lt", make("atan2", node, -1), 0)))
        nodes.append(node)
    return make("atan2", *nodes)


def _may_sign_a_zero(node: Node) -> bool:
    return node.whole and (node.op in ("neg", "mul", "mod") or node.op in ROUNDINGS)


def _reach(machine: Machine, root: Node) -> Reach:
    known, waiting = machine.host.reaches, [root]
    while waiting:
        node = waiting.pop()
        if node not in known:
            inputs = _inputs(machine, node)
            if unknown := [each for each in inputs if each not in known]:
                waiting += [node, *unknown]
            else:
                known[node] = _estimate(node, [known[each] for each in inputs])
    reach: Reach = known[root]
    return reach


def _inputs(machine: Machine, node: Node) -> tuple[Node, ...]:
    if node.op == "read":
        body = machine.host.bodies.get(node.value)
        return (body,) if body and body.id < node.id else ()
    if node.op == "result":
        parts = LoopParts.of(node.args[0])
        return parts.firsts[node.value], parts.nexts[node.value]
    if node.op == "select":
        return node.args[1:]
    if node.op in ("after", "compensated", "rough"):
        return node.args[:1]
    is_arithmetic = node.op in ("add", "sub", "mul", "div", "pow", "mod", "floordiv", *_NO_LARGER)
    return node.args if is_arithmetic else ()


def _estimate(node: Node, inputs: list[Reach]) -> Reach:
    op = node.op
    if op == "fail" or node.size < math.inf:
        return Reach(max(node.size, 0), node.whole)
    if op in ("t", "index"):
        return Reach(_COUNT, True)
    if not inputs:
        return Reach(_AMOUNT, node.whole or op == "read", recurs=op in ("variable", "read"))
    a, b = inputs[0], inputs[-1]
    is_whole = node.whole or (a.whole and b.whole and op != "div")
    if op in ("add", "sub"):
        size = math.inf if a.recurs and b.recurs else a.size + b.size
    elif op == "mul":
        size = math.inf if a.recurs or b.recurs else a.size * b.size if a.size and b.size else 0
    elif op == "pow":
        size = math.inf if b.size * math.log2(max(a.size, 1)) > 1000 else max(a.size, 1) ** b.size
    else:
        size = (
            b.size if op == "mod" else a.size if op in ("div", "floordiv") else max(a.size, b.size)
        )
    if not is_whole and not (op == "mul" and node.args[1].op == "const"):
        return Reach(min(size, _AMOUNT) if op != "pow" else _AMOUNT)
    is_closed = op in ("mod", "read", "result")
    return Reach(size, is_whole, (a.recurs or b.recurs) and not is_closed)
