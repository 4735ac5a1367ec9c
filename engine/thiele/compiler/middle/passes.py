"""The order of work: which passes through time there are, and what each computes and keeps.

Passes are numbered so that even ones run forward and odd ones backward.
"""

from dataclasses import dataclass, field

from thiele.compiler.graph.cycles import components
from thiele.compiler.graph.nodes import REDUCTIONS, Node, Pace, reachable
from thiele.compiler.middle.model import Model
from thiele.compiler.middle.recursion import Direction


@dataclass
class TimePass:
    direction: Direction
    nodes: list[Node] = field(default_factory=list)  # computed at each step, carries included
    reductions: list[Node] = field(default_factory=list)
    kept: list[Node] = field(default_factory=list)  # carries that a later pass reads
    # Nodes read back from a kept carry's series, and how many rows past t they are.
    recalled: dict[Node, tuple[Node, int]] = field(default_factory=dict)
    writes_results: bool = False


def plan_passes(model: Model) -> list[TimePass]:
    nodes = model.nodes()
    earliest = _earliest_passes(model)
    # Totals that no step reads can wait for the last pass, which may spare an earlier one.
    per_step = [*model.totals, *model.paths]
    per_step += [node for node in nodes if node.pace > Pace.FIXED and not node.scope]
    per_step += [arg for node in nodes if node.op in REDUCTIONS for arg in node.args]
    needed_early = set(reachable(per_step, model.inputs))
    reductions = [node for node in nodes if node.op in REDUCTIONS]
    last = max([earliest[node] for node in per_step], default=0)
    last += last % 2
    passes = [TimePass(Direction(number % 2)) for number in range(last + 1)]
    passes[last].writes_results = bool(model.totals or model.paths)
    for node in reductions:
        ends_backward = node.op == "final" and node.args[0].value[0] == Direction.BACKWARD
        can_wait = node not in needed_early and not ends_backward
        passes[last if can_wait else earliest[node] - 1].reductions.append(node)
    for number in range(last, -1, -1):
        _fill(model, passes, number, earliest)
    return [each for each in passes if each.reductions or each.kept or each.writes_results]


def _earliest_passes(model: Model) -> dict[Node, int]:
    earliest: dict[Node, int] = {}
    for members in components(model.roots, model.inputs):
        number = max(
            (earliest.get(a, 0) for node in members for a in model.inputs(node)), default=0
        )
        node = next((each for each in members if each.op == "carry"), members[0])
        if node.op == "carry":
            number += (number + node.value[0]) % 2
        elif node.op in REDUCTIONS:
            # A sum is added up forwards, as Python does, and a yield's series is laid out so.
            number += 1 + (number % 2 if node.op not in ("final", "lowest") else 0)
        earliest |= dict.fromkeys(members, number)
    return earliest


def _fill(model: Model, passes: list[TimePass], number: int, earliest: dict[Node, int]) -> None:
    """A recursion that runs this pass's way is run again here; one that does not is recalled."""
    this = passes[number]
    recallable: dict[Node, tuple[Node, int]] = {}
    for carry, (_, following) in model.carries.items():
        direction = carry.value[0]
        if direction != this.direction and earliest.get(carry, number) < number:
            recallable[carry] = (carry, int(direction))
            if following.stateful and following.op != "carry":
                recallable.setdefault(following, (carry, 1 - direction))

    def inputs(node: Node) -> list[Node]:
        if node in recallable:
            return []
        return [arg for arg in model.carries.get(node, node.args) if arg.pace > Pace.FIXED]

    roots = [model.live, *this.kept, *(node.args[0] for node in this.reductions)]
    roots += [*model.totals, *model.paths] if this.writes_results else []
    nodes = reachable([root for root in roots if root.pace > Pace.FIXED], inputs)
    this.nodes = [node for node in nodes if not node.scope]
    this.recalled = {node: recallable[node] for node in this.nodes if node in recallable}
    for carry, _ in this.recalled.values():
        if carry not in passes[earliest[carry]].kept:
            passes[earliest[carry]].kept.append(carry)
