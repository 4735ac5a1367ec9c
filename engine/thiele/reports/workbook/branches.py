"""Nested IFs as their author wrote them.

The compiler joins all the paths that end alike, which can leave one test in several places.
"""

from thiele.compiler.graph.graph import Graph
from thiele.compiler.graph.nodes import Node

_LOGIC = ("not", "and", "or")
_MOST_TESTS = 30


class Branches:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._tidied: dict[Node, Node] = {}
        self._tests: dict[Node, list[Node] | None] = {}

    def tidy(self, node: Node) -> Node:
        """Make the first test once, and settle it on both sides, if that is shorter."""
        if node not in self._tidied:
            self._tidied[node], tests = node, self._tests_in(node)
            if node.op == "select" and tests and len(set(tests)) < len(tests):
                yes, no = (self.tidy(self._given(node, tests[0], holds)) for holds in (True, False))
                other = self._make("select", tests[0], yes, no)
                if len(self._tests_in(other) or tests) < len(tests):
                    self._tidied[node] = other
        return self._tidied[node]

    def _tests_in(self, node: Node) -> list[Node] | None:
        """In order and with repeats. None if there are too many to try."""
        if node not in self._tests:
            is_test = node.op == "fails" or (node.is_condition and node.op != "truth")
            tests: list[Node] | None = [node] * is_test
            if node.op in (*_LOGIC, "select"):
                inner = [self._tests_in(arg) for arg in node.args]
                tests = [test for each in inner for test in each or ()]
                tests = None if None in inner or len(tests) > _MOST_TESTS else tests
            self._tests[node] = tests
        return self._tests[node]

    def _given(self, node: Node, test: Node, holds: bool) -> Node:
        if node is test:
            return self._graph.true if holds else self._graph.false
        if node.op not in (*_LOGIC, "select"):
            return node
        return self._make(node.op, *(self._given(arg, test, holds) for arg in node.args))

    def _make(self, op: str, *args: Node) -> Node:
        node = self._graph.make(op, *args)
        return node.args[0] if node.op == "after" else node
