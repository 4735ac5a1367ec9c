"""Values that change only now and then, so that the inner loop need not work them out.

Within one, the step is replaced by a mark: a copy of it that is brought up to date only at certain
events. Whatever follows from marks alone is then worked out only at those events.
"""

from thiele.compiler.graph.graph import Graph
from thiele.compiler.graph.nodes import Node, Pace
from thiele.compiler.graph.operations import COMPARISONS
from thiele.compiler.middle.model import Model

_MOST_DATES = 12  # with more, nearly every step would be an event
_DEEPEST = 12
Line = tuple[float, Node]  # so much times the step, plus something that does not change


def mark_events(model: Model) -> None:
    """Valid for whole numbers, whose arithmetic is exact in any order.

    A comparison with a date changes only around that date, and `(t + x) // 12` once a year.
    """
    graph, step = model.graph, model.graph.node("step")
    dates: set[Node] = set()

    def with_mark(node: Node, mark: Node) -> Node:
        if node.pace < Pace.STEP:
            return node
        return mark if node is step else graph.remake(node, [with_mark(a, mark) for a in node.args])

    def change(node: Node, args: list[Node]) -> Node:
        node = graph.remake(node, args)
        if node.pace < Pace.STEP or node.scope or node.stateful:
            return node
        if node.op in (*COMPARISONS, "live"):
            line = _line(graph, graph.make("sub", *node.args))
            if not line or not line[0]:
                return node
            date = graph.make("div", graph.make("neg", line[1]), line[0])
            date = graph.node("unchecked", date) if date.fallible else date
            if len(dates) < _MOST_DATES or date in dates or node.op == "live":
                dates.add(date)
                return with_mark(node, graph.node("date_mark", date))
        elif node.op == "floordiv" and node.args[1].op == "const" and node.args[1].whole:
            line, period = _line(graph, node.args[0]), node.args[1].value
            if line and 0 < 2 * line[0] <= period and not line[1].fallible:
                return with_mark(node, graph.node("period_mark", line[1], value=(line[0], period)))
        return node

    model.rewrite(change)


def _line(graph: Graph, node: Node, depth: int = 0) -> Line | None:
    if not node.whole or depth > _DEEPEST:
        return None
    if node.pace <= Pace.FIXED:
        return 0.0, node
    if node.op == "step":
        return 1.0, graph.zero
    if node.op not in ("add", "sub", "mul", "neg"):
        return None
    a, b = (_line(graph, arg, depth + 1) for arg in (node.args[0], node.args[-1]))
    if not (a and b):
        return None
    if node.op == "neg":
        return -a[0], graph.make("neg", a[1])
    if node.op != "mul":
        return a[0] + (b[0] if node.op == "add" else -b[0]), graph.make(node.op, a[1], b[1])
    factor = node.args[1]
    return (a[0] * factor.value, graph.make("mul", a[1], factor)) if factor.op == "const" else None
