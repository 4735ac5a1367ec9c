"""A table's look-up as arithmetic on positions.

Tables have a border of NaN at position 0 and past the end, so a key outside one needs no test.
"""

from thiele.compiler.graph.graph import Graph
from thiele.compiler.graph.nodes import Facts, Node

_WHOLE = Facts(whole=True)


class LookUp:
    """`kinds` says of each key whether it is a range, text, numbers, "hold" or "interpolate"."""

    def __init__(self, graph: Graph, table: str, kinds: tuple[str, ...], has_otherwise: bool):
        self._graph, self._table, self._kinds = graph, table, kinds
        self._has_otherwise = has_otherwise

    def at(self, keys: list[Node]) -> Node:
        graph = self._graph
        # A key that has failed leads to the border. It must not make a position NaN on the way.
        value = self._read(
            [graph.node("unchecked", k, facts=k.facts) if k.fallible else k for k in keys], []
        )
        if not self._has_otherwise:
            return value
        otherwise = graph.node("setting", value=("otherwise", self._table))
        return graph.after(graph.make("or_else", value, otherwise), *keys)

    def _setting(self, what: str, axis: int) -> Node:
        return self._graph.node("setting", value=(what, self._table, axis), facts=_WHOLE)

    def _entry(self, what: str, axis: int, rank: Node) -> Node:
        """Of an axis's sorted keys, or of their positions. Rank 0 has no key, and position 0."""
        start = self._graph.node("offset", value=(what, self._table, axis))
        return self._graph.node("entry", start, rank, facts=_WHOLE if what == "positions" else None)

    def _read(self, keys: list[Node], positions: list[Node]) -> Node:
        graph, make, axis = self._graph, self._graph.make, len(positions)
        if axis == len(keys):
            return self._cell(positions)
        kind, key = self._kinds[axis], keys[axis]
        if kind == "range":
            offset = make("sub", key, self._setting("origin", axis))
            position = make("clamp", offset, self._setting("border", axis))
            if not key.whole:
                position = make(
                    "select", make("eq", make("floor", position), position), position, 0
                )
            return self._read(keys, [*positions, position])
        count = self._setting("count", axis)
        listed = graph.node("offset", value=("keys", self._table, axis))
        rank = graph.node("rank", listed, count, key, facts=_WHOLE)  # of the keys up to this one
        below = self._entry("keys", axis, rank)
        if kind in ("text", "numbers"):
            position = self._entry("positions", axis, rank)
            return self._read(
                keys, [*positions, make("select", make("eq", below, key), position, 0)]
            )
        low = self._read(keys, [*positions, rank])
        if kind == "hold":
            return low
        following = make("add", rank, 1)
        high, above = (
            self._read(keys, [*positions, following]),
            self._entry("keys", axis, following),
        )
        share = make("div", make("sub", key, below), make("sub", above, below))
        between = make("add", low, make("mul", share, make("sub", high, low)))
        return make(
            "select", make("and", make("lt", below, key), make("lt", rank, count)), between, low
        )

    def _cell(self, positions: list[Node]) -> Node:
        graph = self._graph
        terms = [
            graph.make("mul", position, self._setting("stride", axis)) if axis else position
            for axis, position in enumerate(positions)
        ]
        index, *rest = sorted(terms, key=lambda term: (term.pace, term.lane))
        for term in rest:
            index = graph.make("add", index, term)
        return graph.node("cell", graph.node("offset", value=("table", self._table)), index)
