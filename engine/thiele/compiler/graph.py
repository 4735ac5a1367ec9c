"""Expressions as a graph in which equal expressions are one node, simplified as they are made."""

import math
from collections.abc import Callable, Hashable, Iterable
from enum import IntEnum
from typing import Any

import numpy as np

from thiele.compiler.operations import COMPARISONS, CONDITIONS, ROUNDINGS, SOURCE, in_numpy


class Pace(IntEnum):
    """How often a value changes."""

    RUN = 0
    FIXED = 1  # per policy or per block, but not with time
    SLOW = 2  # now and then: at the turn of a year, or around a single date
    STEP = 3


# For nodes that are not arithmetic: (pace, differs within a block, may be NaN).
_SOURCES: dict[str, tuple[Pace, bool, bool]] = {
    "const": (Pace.RUN, False, False),
    "null": (Pace.RUN, False, False),
    "text": (Pace.RUN, False, False),
    "setting": (Pace.RUN, False, False),
    "offset": (Pace.RUN, False, False),
    "fail": (Pace.RUN, False, True),
    "first_step": (Pace.FIXED, False, False),
    "phase": (Pace.FIXED, False, False),
    "steps": (Pace.FIXED, True, False),
    "column": (Pace.FIXED, True, False),
    "restart": (Pace.FIXED, True, True),
    "series": (Pace.FIXED, True, True),  # where a policy's results of a Rebase start
    "total": (Pace.FIXED, True, True),
    "final": (Pace.FIXED, True, True),  # what a carry holds when its pass has ended
    "lowest": (Pace.FIXED, True, True),
    "yield": (Pace.FIXED, True, True),
    "yield_status": (Pace.FIXED, True, True),
    "t": (Pace.STEP, False, False),
    "step": (Pace.STEP, False, False),
    "carry": (Pace.STEP, True, True),
    "window": (Pace.SLOW, False, False),
}
REDUCTIONS = frozenset({"total", "final", "lowest", "yield", "yield_status"})
_COUNTERS = frozenset({"t", "step", "steps", "first_step", "phase"})
_KEEP_WHOLE = frozenset({"add", "sub", "mul", "neg", "mod", "abs", "min", "max", "clamp"})


class Node:
    """One operation on earlier nodes. `value` is whatever else identifies it."""

    __slots__ = ("args", "fallible", "id", "lane", "op", "pace", "stateful", "value", "whole")

    def __init__(self, number: int, op: str, args: tuple["Node", ...], value: Any) -> None:
        self.id, self.op, self.args, self.value = number, op, args, value
        pace, lane, fallible, stateful, whole = Pace.RUN, False, op == "cell", op == "carry", True
        for arg in args:
            pace = max(pace, arg.pace)
            lane |= arg.lane
            fallible |= arg.fallible
            stateful |= arg.stateful
            whole &= arg.whole or arg.op in CONDITIONS
        if op in _SOURCES:
            pace, lane, fallible = _SOURCES[op]
            stateful = op == "carry"
        elif op == "floor" and pace == Pace.STEP and not lane:
            pace = Pace.SLOW
        self.pace: Pace = pace
        self.lane: bool = lane
        self.fallible: bool = fallible and op not in ("clamp", "search")
        self.stateful: bool = stateful
        self.whole: bool = (
            (whole and (op in _KEEP_WHOLE or op == "select"))
            or op in ROUNDINGS
            or op in _COUNTERS
            or (op == "const" and float(value).is_integer())
        )

    def __repr__(self) -> str:
        parts = [f"#{arg.id}" for arg in self.args] + [repr(self.value)] * (self.value is not None)
        return f"#{self.id}={self.op}({', '.join(parts)})"

    @property
    def is_condition(self) -> bool:
        return self.op in CONDITIONS or isinstance(self.value, bool)

    def equals(self, number: float) -> bool:
        return self.op == "const" and self.value == number


def reachable(roots: Iterable[Node], inputs: Callable[[Node], Iterable[Node]]) -> list[Node]:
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


class Graph:
    def __init__(self) -> None:
        self.nodes: dict[tuple[Hashable, ...], Node] = {}
        self._simplified: dict[tuple[Hashable, ...], Node] = {}
        self.true, self.false = self.node("truth", value=True), self.node("truth", value=False)

    def node(self, op: str, *args: Node, value: Hashable = None, whole: bool = False) -> Node:
        """A node exactly as given."""
        key = (op, value, *[arg.id for arg in args])
        found = self.nodes.get(key)
        if found is None:
            found = self.nodes[key] = Node(len(self.nodes), op, args, value)
            found.whole |= whole
        return found

    def const(self, number: float) -> Node:
        return self.node("const", value=float(number) + 0.0)  # no negative zero

    def fail(self, reason: str) -> Node:
        """A NaN that stands for an error, should a result come to depend on it."""
        return self.node("fail", value=reason)

    def checked(self, result: Node, operand: Node, op: str) -> Node:
        """A function's result, which fails unless it is finite. An operand's own fault prevails."""
        fault = self.fail(op)
        return self.make("finite", result, operand if operand.fallible else fault, fault)

    def make(self, op: str, *operands: Node | float) -> Node:
        """An arithmetic node, or something simpler with the same value."""
        args = [arg if isinstance(arg, Node) else self.const(arg) for arg in operands]
        key = (op, *args)
        found = self._simplified.get(key)
        if found is None:
            found = self._simplified[key] = self._simplify(op, *args) or self.node(op, *args)
        return found

    def remake(self, node: Node, args: Iterable[Node]) -> Node:
        """The same operation on other operands."""
        if node.op in SOURCE:
            return self.make(node.op, *args)
        args = list(args)
        if node.op == "total" and args[0].equals(0):
            return args[0]
        return self.node(node.op, *args, value=node.value, whole=node.whole)

    def _simplify(self, op: str, *args: Node) -> Node | None:
        if op == "select":
            return self._select(*args)
        if op in ("not", "and", "or"):
            return self._logic(op, *args)
        if op in COMPARISONS:
            return self._compare(op, *args)
        if op == "taint":
            return None if args[1].fallible and args[0] is not args[1] else args[0]
        if op == "finite":
            return args[0] if args[0].op in ("const", "fail") else None
        if op != "clamp" and (failure := next((arg for arg in args if arg.op == "fail"), None)):
            return failure
        if all(arg.op == "const" for arg in args):
            with np.errstate(all="ignore"):
                result = float(in_numpy(op)(*[np.float64(arg.value) for arg in args]))
            finite = math.isfinite(result) or any(math.isinf(arg.value) for arg in args)
            return self.const(result) if finite and not math.isnan(result) else self.fail(op)
        return self._identity(op, args[0], args[-1])

    def _identity(self, op: str, a: Node, b: Node) -> Node | None:
        if op in ("add", "mul") and a.op == "const":
            return self.make(op, b, a)
        if op == "sub" and b.op == "const":
            return self.make("add", a, -b.value)
        if op == "add":
            return self._add(a, b)
        if op == "mul" and b.equals(0):
            return b
        if op in ("mul", "div", "pow") and b.equals(1):
            return a
        if op == "pow" and b.equals(2):
            return self.make("mul", a, a)
        if op == "pow" and (b.equals(0) or a.equals(1)):
            return self.const(1)
        if op == "mod" and b.equals(1) and a.whole:
            return self.const(0)
        if (op in ROUNDINGS and a.whole and a is b) or (op in ("min", "max") and a is b):
            return a
        return None

    def _add(self, a: Node, b: Node) -> Node | None:
        """Whole constants float to the top, so that (t + 1) - 1 is t."""
        if b.equals(0):
            return a
        (left, left_offset), (right, right_offset) = split_offset(a), split_offset(b)
        if not (a.whole and b.whole and left and (left_offset or (right and right_offset))):
            return None
        rest = self.make("add", left, right) if right else left
        return self.make("add", rest, left_offset + right_offset)

    def _select(self, condition: Node, yes: Node, no: Node) -> Node | None:
        if condition is self.true or yes is no:
            return yes
        if condition is self.false:
            return no
        if condition.op == "not":
            return self.make("select", condition.args[0], no, yes)
        if no.op == "select" and no.args[0] is condition:
            return self.make("select", condition, yes, no.args[2])
        if yes.op == "select" and _rules_out(condition, yes.args[0]):
            return self.make("select", condition, yes.args[2], no)
        if yes.op == "select" and yes.args[2] is no:
            return self.make("select", self.make("and", condition, yes.args[0]), yes.args[1], no)
        if no.op == "select" and no.args[1] is yes:
            return self.make("select", self.make("or", condition, no.args[0]), yes, no.args[2])
        return None

    def _logic(self, op: str, a: Node, b: Node | None = None) -> Node | None:
        if b is None:
            opposites = {self.true: self.false, self.false: self.true}
            return a.args[0] if a.op == "not" else opposites.get(a)
        neutral, decisive = (self.true, self.false) if op == "and" else (self.false, self.true)
        if decisive in (a, b):
            return decisive
        return b if a is neutral else a if b is neutral or a is b else None

    def _compare(self, op: str, a: Node, b: Node) -> Node | None:
        if op == "eq" and a.op == "select" and b.op == "const":
            condition, yes, no = a.args
            if yes.op == no.op == "const" and b in (yes, no):
                return condition if b is yes else self.make("not", condition)
        if a.op == b.op == "const":
            return self.true if in_numpy(op)(a.value, b.value) else self.false
        low, high = _difference_bounds(a, b)
        if {"lt": high < 0, "le": high <= 0, "eq": low == high == 0}[op]:
            return self.true
        if {"lt": low >= 0, "le": low > 0, "eq": low > 0 or high < 0}[op]:
            return self.false
        return None


def _rules_out(condition: Node, other: Node) -> bool:
    """Whether `other` tests for zero what `condition` has found positive, as before a division."""
    if condition.op != "lt" or other.op != "eq" or not other.args[1].equals(0):
        return False
    bound, value = condition.args
    return value is other.args[0] and bound.op == "const" and bound.value >= 0


def _difference_bounds(a: Node, b: Node) -> tuple[float, float]:
    """The range of a - b, given that 0 <= step < steps."""
    (left, left_offset), (right, right_offset) = split_offset(a), split_offset(b)
    gap = left_offset - right_offset
    if left is right and left and left.op in _COUNTERS:
        return gap, gap
    least = {("step", None): 0, ("steps", None): 0, ("steps", "step"): 1}
    ops = (left and left.op, right and right.op)
    if math.isinf(gap):
        return -math.inf, math.inf
    return least.get(ops, -math.inf) + gap, -least.get(ops[::-1], -math.inf) + gap  # type: ignore[arg-type]
