"""Lists such as `[0.0] * n`, whose length varies below a small bound."""

from typing import Any

from thiele.compiler.front import arithmetic
from thiele.compiler.front.machine import Machine
from thiele.compiler.front.values import Items, Number, Ref, Sometimes

_LONGEST_SET_ASIDE = 150


def few_copies(machine: Machine, entries: Items, count: Any) -> Ref | None:
    """With a small bound on the count each copy has a place, so it can be assigned to."""
    if type(count) is not Number or not entries.are_certain:
        return None
    graph, node = machine.graph, arithmetic.whole(machine, count)
    if not 0 < node.high * len(entries) <= _LONGEST_SET_ASIDE:
        return None
    tests = [graph.make("lt", copy, node) for copy in range(int(node.high))]
    return machine.new_list(
        each if test is graph.true else Sometimes(test, each) for test in tests for each in entries
    )


def is_cut_short(entries: Items) -> bool:
    """Whether an item is there only if all before it are, as in [0.0] * n."""
    tests = [each for each in entries.conditions or () if each]
    if not tests or None in (entries.conditions or ())[-len(tests) :]:
        return False
    if any(each.op != "lt" or each.args[0].op != "const" for each in tests):
        return False
    bounds = [each.args[0].value for each in tests]
    return len({each.args[1] for each in tests}) == 1 and bounds == sorted(bounds)
