"""The formulas that are the same on the valuation basis as on experience."""

from thiele.compiler.graph.nodes import Node
from thiele.compiler.graph.trace import Trace
from thiele.language.scope import SPAN
from thiele.language.views import Quantity


def same_on_every_basis(trace: Trace) -> set[Quantity]:
    """The valuation formulas that read nothing from [valuation] and have a twin to stand in."""
    readers: dict[Quantity, list[Quantity]] = {}
    differing = []
    for quantity, body in trace.formulas.items():
        if not quantity.view.valuation:
            continue
        twin = trace.formulas.get(quantity.on_experience())
        if twin is None or not _alike(body, twin):
            differing.append(quantity)
        for read in trace.reads(body):
            if read.value.name not in SPAN:
                readers.setdefault(read.value, []).append(quantity)
    same = {quantity for quantity in trace.formulas if quantity.view.valuation} - set(differing)
    while differing:
        for reader in readers.get(differing.pop(), []):
            if reader in same:
                same.remove(reader)
                differing.append(reader)
    return same


def _alike(body: Node, twin: Node) -> bool:
    waiting, seen = [(body, twin)], set()
    while waiting:
        pair = a, b = waiting.pop()
        if a is b or pair in seen:
            continue
        seen.add(pair)
        same_value = a.value == b.value or (a.op == "read" and a.value.on_experience() == b.value)
        if not (a.op == b.op and same_value and len(a.args) == len(b.args)):
            return False
        waiting += zip(a.args, b.args, strict=True)
    return True
