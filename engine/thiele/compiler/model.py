"""A projection as one loop over steps: the form that is optimised and turned into source."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from thiele.compiler.graph import Graph, Node, reachable


class Carry(NamedTuple):
    """A value handed from each step to the next one in its direction."""

    start: Node
    following: Node


@dataclass
class Model:
    graph: Graph
    carries: dict[Node, Carry] = field(default_factory=dict)
    span: list[Node] = field(default_factory=list)  # steps, first step and phase, per policy
    measures: list[Node] = field(default_factory=list)  # one value per policy
    openings: list[Node] = field(default_factory=list)  # summed over policies at their time 0
    totals: list[Node] = field(default_factory=list)  # summed over policies at each step
    paths: list[Node] = field(default_factory=list)  # kept for every policy and step
    decisive: int = 0  # how many of the first measures each fail the whole policy by being NaN

    @property
    def _root_lists(self) -> tuple[list[Node], ...]:
        return self.span, self.measures, self.openings, self.totals, self.paths

    def inputs(self, node: Node) -> Iterable[Node]:
        return self.carries.get(node, node.args)

    def nodes(self) -> list[Node]:
        return reachable([root for roots in self._root_lists for root in roots], self.inputs)

    def users(self) -> Counter[Node]:
        return Counter(arg for node in self.nodes() for arg in set(self.inputs(node)))

    def rewrite(self, change: Callable[[Node, list[Node]], Node]) -> None:
        """Replace every node by `change(node, its replaced operands)`."""
        new: dict[Node, Node] = {}
        for node in self.nodes():
            new[node] = change(node, [new[arg] for arg in node.args])
        self.carries = {
            node: Carry(new[carry.start], new[carry.following])
            for node, carry in self.carries.items()
            if node in new
        }
        for roots in self._root_lists:
            roots[:] = [new[root] for root in roots]
