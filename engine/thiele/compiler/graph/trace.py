"""What the front of the compiler gives: an expression for each formula, all in one graph."""

import hashlib
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from thiele.compiler.graph.graph import Graph
from thiele.compiler.graph.nodes import Node, reachable
from thiele.language.scope import SPAN
from thiele.language.views import Quantity


@dataclass
class Trace:
    """The graph of a product on one shape of basis."""

    graph: Graph
    formulas: dict[Quantity, Node] = field(default_factory=dict)
    places: dict[Quantity, str] = field(default_factory=dict)
    rules: list[Quantity] = field(default_factory=list)
    rebased: dict[str, "RebasedTrace"] = field(default_factory=dict)  # by the Rebase's name

    def reads(self, body: Node) -> list[Node]:
        return [node for node in reachable([body]) if node.op == "read"]

    def prune(self, roots: Iterable[Node], kept: Iterable[Quantity] = ()) -> None:
        """Drop the formulas that nothing reads. A loop that was tried two ways leaves some."""
        wanted = {*kept, *self.rules, *(each for each in self.formulas if each.name in SPAN)}
        roots = [*roots, *(self.formulas[each] for each in wanted if each in self.formulas)]
        roots += [node for each in self.rebased.values() for node in each.opening.values()]

        def inputs(node: Node) -> Iterable[Node]:
            return (*node.args, self.formulas[node.value]) if node.op == "read" else node.args

        wanted |= {node.value for node in reachable(roots, inputs) if node.op == "read"}
        self.formulas = {each: body for each, body in self.formulas.items() if each in wanted}

    def digest(self, roots: list[object]) -> str:
        """Changes with anything that settles a result, and not with where the formulas' file is."""
        digest = hashlib.sha256()
        for text in self._description(roots):
            digest.update(text.encode(errors="backslashreplace"))
        return digest.hexdigest()

    def _description(self, roots: list[object]) -> Iterator[str]:
        for node in self.graph.nodes.values():
            yield "fail" if node.op == "fail" else repr(node)
            if not node.args:
                yield repr(node.facts)
        yield repr([roots, self._bodies(), self.rules])

    def _bodies(self) -> list[object]:
        nested = [(name, each.trace._bodies(), each.opening) for name, each in self.rebased.items()]
        return [[(quantity, body.id) for quantity, body in self.formulas.items()], nested]


class RebasedTrace(NamedTuple):
    """The formulas of a policy started afresh, in the same graph as those of the policy."""

    trace: Trace
    opening: dict[str, Node]  # its own columns, each as an expression of t in the policy's trace
    place: str
