"""A projection as one loop over steps: the form that is optimised and turned into code."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from thiele.compiler.graph.graph import Graph
from thiele.compiler.graph.nodes import Node, reachable
from thiele.language.views import Quantity


class Carry(NamedTuple):
    """A value handed from each step to the next one in its direction."""

    start: Node
    following: Node


class Callee(NamedTuple):
    """A formula that is worked out on demand, as `call(guard, *arguments)` names it."""

    quantity: Quantity
    whole: tuple[bool, ...]  # for each argument
    is_for_span: bool = False  # it is needed before the policy's steps are known


@dataclass
class Model:
    graph: Graph
    live: Node  # whether the policy has not yet ended
    carries: dict[Node, Carry] = field(default_factory=dict)
    functions: dict[Callee, Node] = field(default_factory=dict)
    span: list[Node] = field(default_factory=list)  # steps, first step and phase, per policy
    measures: list[Node] = field(default_factory=list)  # one value per policy
    openings: list[Node] = field(default_factory=list)  # summed over policies at their time 0
    totals: list[Node] = field(default_factory=list)  # summed over policies at each step
    paths: list[Node] = field(default_factory=list)  # kept for every policy and step
    is_restart: bool = False
    decisive: int = 0  # how many of the first measures each fail the whole policy by being NaN

    @property
    def _root_lists(self) -> tuple[list[Node], ...]:
        return self.span, self.measures, self.openings, self.totals, self.paths

    @property
    def roots(self) -> list[Node]:
        return [self.live, *(root for roots in self._root_lists for root in roots)]

    def inputs(self, node: Node) -> Iterable[Node]:
        if node.op == "call":
            return (*node.args, self.functions[node.value])
        return self.carries.get(node, node.args)

    def nodes(self) -> list[Node]:
        return reachable(self.roots, self.inputs)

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
        self.functions = {key: new[body] for key, body in self.functions.items() if body in new}
        self.live = new[self.live]
        for roots in self._root_lists:
            roots[:] = [new[root] for root in roots]
