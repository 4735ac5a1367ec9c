"""What tracing a product gives: an expression for each formula, all in one graph."""

from dataclasses import dataclass, field
from typing import NamedTuple

from thiele.compiler.graph import Graph, Node, reachable
from thiele.language.views import Quantity


@dataclass
class Trace:
    """The graph of a product on one shape of basis."""

    graph: Graph
    formulas: dict[Quantity, Node] = field(default_factory=dict)
    places: dict[Node | Quantity, str] = field(default_factory=dict)  # of reads and formulas
    rules: list[Quantity] = field(default_factory=list)
    rebased: dict[str, "RebasedTrace"] = field(default_factory=dict)  # by the Rebase's name

    def reads(self, body: Node) -> list[Node]:
        return [node for node in reachable([body], lambda node: node.args) if node.op == "read"]

    def bodies(self) -> dict[str, object]:
        """Which node each formula is. With the graph, that settles every result."""
        own = {str(quantity): body.id for quantity, body in self.formulas.items()}
        return own | {
            name: (each.trace.bodies(), each.opening) for name, each in self.rebased.items()
        }


class RebasedTrace(NamedTuple):
    """The formulas of a policy started afresh, in the same graph as those of the policy."""

    trace: Trace
    opening: dict[str, Node]  # its own columns, each as an expression of t in the policy's trace
    place: str
