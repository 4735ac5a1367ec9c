"""Python's arithmetic where a spreadsheet's differs, in terms of operations that both share."""

from thiele.compiler.graph.graph import Graph
from thiele.compiler.graph.nodes import Node

_WORD = 2.0**40  # BITAND takes 48 bits, of which the last are not safe from rounding


def round_scaled(graph: Graph, value: Node, scale: Node) -> Node:
    """As a binary number 0.175 is just below the tie, so Python gives 0.17 and ROUND 0.18.

    The value is cut in two, so that each piece can be scaled without error.
    """
    make = graph.make
    below = make("floor", make("mul", value, scale))
    coarse = make("div", make("floor", make("mul", value, 2**20)), 2**20)
    fine = make("mul", make("sub", value, coarse), scale)
    to_tie = make("sub", make("add", below, 0.5), make("mul", coarse, scale))
    unless_above = make("select", make("lt", fine, to_tie), 0, make("mod", below, 2))
    return make("add", below, make("select", make("lt", to_tie, fine), 1, unless_above))


def divided(graph: Graph, op: str, a: Node, b: Node) -> Node:
    """`//` or `%`. As a binary number 0.1 is above a tenth, so 1 // 0.1 is 9 and not INT(1/0.1).

    The divisor is cut in two, so that each piece can be multiplied without error. The cut is a
    little off, since a spreadsheet takes a tiny difference for none.
    """
    make = graph.make
    nearest, near = make("floor", make("add", make("div", a, b), 0.5)), make("mul", b, 0.999999)
    large = make("mul", near, 2**27 + 1)
    coarse = make("sub", large, make("sub", large, near))
    rest = make("sub", a, make("mul", nearest, coarse))
    rest = make("sub", rest, make("mul", nearest, make("sub", b, coarse)))
    too_many = make("lt", make("mul", rest, b), 0)
    if op == "mod":
        return make("add", rest, make("select", too_many, b, 0))
    return make("sub", nearest, make("select", too_many, 1, 0))


def on_bits(graph: Graph, op: str, a: Node, b: Node) -> Node:
    """BITAND and its like refuse a negative number, so it is given as its two's complement."""
    make = graph.make
    if a.low >= 0 and b.low >= 0:
        return make(op, a, b)
    bits = make(op, make("mod", a, _WORD), make("mod", b, _WORD))
    signed = make("sub", make("mod", make("add", bits, _WORD / 2), _WORD), _WORD / 2)
    fits = make("lt", make("max", make("abs", a), make("abs", b)), _WORD / 2)
    return make("select", fits, signed, graph.fail(op))
