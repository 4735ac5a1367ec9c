"""A node of the graph, and what is known about its value before anything is run.

Besides the arithmetic of `operations`, there are:

- `after(value, check)`: the value, unless the check fails. It keeps the errors of whatever Python
  works out and then does not use.
- `loop(guard, start, stop, *firsts, *nexts)`: for each `index` from start to below stop, every
  `variable` takes its next value. Variable 0 ends the loop when it is not 0. `result(loop)` is a
  variable's last value. A loop is known by its level, which is 1 more than that of the loop around.
- `read(*arguments, guard)`: the value of a formula, whose own arguments are its `t` nodes.

A guard holds wherever Python would get as far as the node. It lets a recursion or a loop end.
"""

import math
from collections.abc import Callable, Iterable
from enum import IntEnum
from typing import Any, NamedTuple

from thiele.compiler.graph.operations import BITWISE, CONDITIONS, PARTIAL, ROUNDINGS
from thiele.limits import MAX_PROJECTION_YEARS


class Pace(IntEnum):
    """How often a value changes."""

    RUN = 0
    FIXED = 1  # per policy or per pack of policies, but not with time
    SLOW = 2  # now and then: at the turn of a year, or on a policy's own dates
    STEP = 3


class Facts(NamedTuple):
    """What is declared of an input. A whole number may still be infinite."""

    whole: bool = False
    low: float = -math.inf
    high: float = math.inf
    endless: bool = False


_REACH = 12 * MAX_PROJECTION_YEARS
# For nodes that are not arithmetic: (pace, differs between the lanes of a pack, can fail).
_SOURCES: dict[str, tuple[Pace, bool, bool]] = {
    **dict.fromkeys(("const", "truth", "null", "text", "setting"), (Pace.RUN, False, False)),
    "offset": (Pace.RUN, False, False),  # of a table, among all those of a kernel
    "fail": (Pace.RUN, False, True),
    "first_step": (Pace.FIXED, False, False),
    "phase": (Pace.FIXED, False, False),  # months since the last anniversary, at time 0
    "steps": (Pace.FIXED, True, False),
    "column": (Pace.FIXED, True, False),
    "restart": (Pace.FIXED, True, True),
    "series": (Pace.FIXED, True, False),  # where a policy's results of a Rebase start
    "total": (Pace.FIXED, True, True),
    "lowest": (Pace.FIXED, True, True),
    "yield": (Pace.FIXED, True, True),
    "yield_status": (Pace.FIXED, True, True),
    "final": (Pace.FIXED, True, True),  # what a carry holds when its pass has ended
    "index": (Pace.FIXED, False, False),
    "variable": (Pace.FIXED, True, True),
    "active": (Pace.FIXED, True, False),  # whether a lane is in a loop's turn, or in a call
    "t": (Pace.STEP, False, False),
    "step": (Pace.STEP, False, False),
    "carry": (Pace.STEP, True, True),
    "date_mark": (Pace.SLOW, False, False),  # the step, brought up to date around a date
    "period_mark": (Pace.SLOW, False, False),  # the step, brought up to date once a period
}
_COUNTERS = {
    "step": Facts(True, 0, _REACH),
    "date_mark": Facts(True, 0, _REACH),
    "period_mark": Facts(True, 0, _REACH),
    "steps": Facts(True, 0, _REACH),
    "first_step": Facts(True, -_REACH, _REACH),
    "phase": Facts(True, 0, 11),
    "index": Facts(True),
}
MARKS = ("period_mark", "date_mark")
OVER_TIME = frozenset({"total", "lowest", "yield", "yield_status"})  # each reads every step
REDUCTIONS = OVER_TIME | {"final"}
_CAN_FAIL = PARTIAL | BITWISE | {"cell", "look_up", "read", "call", "loop", "rebased", "finite"}
_CANNOT_FAIL = frozenset({"clamp", "rank", "entry", "or_else", "unchecked", "live"})
_KEEP_WHOLE = frozenset(
    {"add", "sub", "mul", "exact_mul", "neg", "mod", "abs", "min", "max", "clamp", "select"}
)


class Node:
    """One operation on earlier nodes. `value` is whatever else identifies it.

    `scope` has a bit for each level of loop whose variables it depends on. Bit 0 stands for the
    arguments of a formula. `low` and `high` bound a whole number.
    """

    __slots__ = (
        "args", "endless", "fallible", "high", "id", "is_condition", "lane", "low", "op", "pace",
        "scope", "stateful", "value", "whole",
    )  # fmt: skip

    def __init__(
        self, number: int, op: str, args: tuple["Node", ...], value: Any, facts: Facts | None
    ) -> None:
        self.id, self.op, self.args, self.value = number, op, args, value
        pace, scope = Pace.RUN, 0
        lane = fallible = stateful = endless = False
        for arg in args:
            if arg.pace > pace:
                pace = arg.pace
            scope |= arg.scope
            lane |= arg.lane
            fallible |= arg.fallible
            stateful |= arg.stateful
            endless |= arg.endless
        if op in _SOURCES:
            pace, lane, fallible = _SOURCES[op]
            stateful = op == "carry"
            if op in ("index", "active", "variable", "t"):
                scope = 1 if op == "t" else 1 << (value[0] if op == "variable" else value)
        elif op in ("loop", "call", "read", "in_season"):
            pace, lane = max(pace, Pace.FIXED), True
        if op in _BINDERS and value is not None:
            scope &= ~(1 << value)
        self.pace: Pace = pace
        self.scope: int = scope
        self.lane: bool = lane
        self.stateful: bool = stateful
        self.is_condition: bool = op in CONDITIONS or (op == "after" and args[0].is_condition)
        self.whole: bool
        self.low: float
        self.high: float
        self.endless: bool
        self.whole, self.low, self.high, self.endless = facts or _facts(self, endless)
        self.fallible: bool = op not in _CANNOT_FAIL and (fallible or _can_fail(self))

    def __repr__(self) -> str:
        parts = [f"#{arg.id}" for arg in self.args] + [repr(self.value)] * (self.value is not None)
        return f"#{self.id}={self.op}({', '.join(parts)})"

    @property
    def facts(self) -> Facts:
        return Facts(self.whole, self.low, self.high, self.endless)

    @property
    def size(self) -> float:
        """A bound on its absolute value."""
        return max(-self.low, self.high)

    @property
    def may_be_zero(self) -> bool:
        return self.low <= 0 <= self.high

    def equals(self, number: float) -> bool:
        return self.op == "const" and self.value == number


_BINDERS = REDUCTIONS | {"loop"}
_UNKNOWN, _ENDLESS = Facts(), Facts(endless=True)


def _can_fail(node: Node) -> bool:
    """Whether it can fail when its operands do not."""
    if node.op in ("div", "floordiv", "mod") and node.args[1].may_be_zero:
        return True
    return node.op in _CAN_FAIL or (node.op in ROUNDINGS and node.args[0].endless)


def _facts(node: Node, endless: bool) -> Facts:
    op, args = node.op, node.args
    if op == "const":
        value = node.value
        return Facts(math.isinf(value) or value.is_integer(), value, value, math.isinf(value))
    if op in ("after", "taint", "finite", "compensated"):
        return args[0].facts._replace(endless=args[0].endless and op != "finite")
    if op == "fail":
        return Facts(True, math.inf, -math.inf)  # it takes no value
    if op in _COUNTERS:
        return _COUNTERS[op]
    operands = args[1:] if op == "select" else args
    if op in _KEEP_WHOLE and all(arg.whole for arg in operands):
        low, high = _bounds(op, operands[0], operands[-1])
        if low != low or high != high:
            low, high = -math.inf, math.inf
        return Facts(True, low, high, endless and not (low > -math.inf and high < math.inf))
    if op == "floordiv" and args[0].size < math.inf and args[1].low >= 1:
        ends = [a // b for a in (args[0].low, args[0].high) for b in (args[1].low, args[1].high)]
        return Facts(True, min(ends), max(ends))
    if op in ROUNDINGS or op in BITWISE:
        return Facts(True)
    return _ENDLESS if endless and not node.is_condition else _UNKNOWN


def _bounds(op: str, a: Node, b: Node) -> tuple[float, float]:
    match op:
        case "add":
            return a.low + b.low, a.high + b.high
        case "sub":
            return a.low - b.high, a.high - b.low
        case "mul" | "exact_mul":
            ends = [x * y if x and y else 0.0 for x in (a.low, a.high) for y in (b.low, b.high)]
            return min(ends), max(ends)
        case "neg":
            return -a.high, -a.low
        case "abs":
            return 0.0, a.size
        case "mod":
            return min(0.0, b.low + 1), max(0.0, b.high - 1)
        case "min":
            return min(a.low, b.low), min(a.high, b.high)
        case "max":
            return max(a.low, b.low), max(a.high, b.high)
        case "clamp":
            return 0.0, b.high
    return min(a.low, b.low), max(a.high, b.high)


def operands(node: Node) -> Iterable[Node]:
    return node.args


def reachable(
    roots: Iterable[Node], inputs: Callable[[Node], Iterable[Node]] = operands
) -> list[Node]:
    """The roots and all that they lead to, operands before their users."""
    seen = set(roots)
    waiting = list(seen)
    while waiting:
        for node in inputs(waiting.pop()):
            if node not in seen:
                seen.add(node)
                waiting.append(node)
    return sorted(seen, key=lambda node: node.id)


def split_offset(node: Node) -> tuple[Node | None, float]:
    """A node as something plus a constant."""
    if node.op == "const":
        return None, node.value
    if node.op == "add" and node.args[1].op == "const":
        return node.args[0], node.args[1].value
    return node, 0.0


class LoopParts(NamedTuple):
    guard: Node
    start: Node
    stop: Node
    firsts: tuple[Node, ...]
    nexts: tuple[Node, ...]

    @classmethod
    def of(cls, loop: Node) -> "LoopParts":
        middle = 3 + (len(loop.args) - 3) // 2
        return cls(
            loop.args[0], loop.args[1], loop.args[2], loop.args[3:middle], loop.args[middle:]
        )

    @property
    def args(self) -> tuple[Node, ...]:
        return self.guard, self.start, self.stop, *self.firsts, *self.nexts
