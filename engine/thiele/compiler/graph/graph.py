"""A graph in which equal expressions are one node, simplified as they are made.

No simplification changes a value, even in its last bit, or loses an error.
"""

import math
from collections.abc import Hashable, Iterable

import numpy as np

from thiele.compiler.graph.nodes import Facts, Node, split_offset
from thiele.compiler.graph.operations import COMPARISONS, IN_NUMPY, NULL, ROUNDINGS

_LITERALS = ("const", "truth", "text", "null")
_HIDE_FAULTS = ("clamp", "or_else", "taint", "finite")


class Graph:
    def __init__(self) -> None:
        self.nodes: dict[tuple[Hashable, ...], Node] = {}
        self._simplified: dict[tuple[Hashable, ...], Node] = {}
        self.true, self.false = self.node("truth", value=True), self.node("truth", value=False)
        self.zero = self.const(0)
        self.errors_are_nans = False  # from then on, a condition has no error of its own

    def node(
        self, op: str, *args: Node, value: Hashable = None, facts: Facts | None = None
    ) -> Node:
        """A node exactly as given."""
        key = (op, value, facts, *args)
        found = self.nodes.get(key)
        if found is None:
            found = self.nodes[key] = Node(len(self.nodes), op, args, value, facts)
        return found

    def const(self, number: float) -> Node:
        return self.node("const", value=float(number) + 0.0)  # no negative zero

    def fail(self, reason: str) -> Node:
        """An error, should a result come to depend on it."""
        return self.node("fail", value=reason)

    def checked(self, result: Node, operand: Node, op: str) -> Node:
        """A function's result, which fails unless it is finite. An operand's own fault prevails."""
        fault = self.fail(op)
        return self.make("finite", result, operand if operand.fallible else fault, fault)

    def after(self, value: Node, *checks: Node) -> Node:
        """The value, unless one of the checks fails."""
        for check in checks:
            if self.errors_are_nans:
                is_number = not (value.is_condition or check.is_condition)
                value = self.make("taint", value, check) if is_number else value
                continue
            while check.op == "after" and not check.args[0].fallible:
                check = check.args[1]
            if not check.fallible or check is value or value.op == "fail":
                continue
            if check.op == "fail" and not value.is_condition:
                value = check
            elif value.op == "after":
                if check is not value.args[1]:
                    value = self.node(
                        "after", value.args[0], self.node("after", value.args[1], check)
                    )
            else:
                value = self.node("after", value, check)
        return value

    def choose(self, condition: Node, yes: Node, no: Node) -> Node:
        """As `select`, between two conditions."""
        if yes is no:
            return self.after(yes, condition)
        if yes.op == "truth":
            rest = condition if yes.value else self.make("not", condition)
            return self.make("or" if yes.value else "and", rest, no)
        if no.op == "truth":
            return self.choose(self.make("not", condition), no, yes)
        otherwise = self.make("and", self.make("not", condition), no)
        return self.make("or", self.make("and", condition, yes), otherwise)

    def make(self, op: str, *operands: Node | float) -> Node:
        """An arithmetic node, or something simpler with the same value."""
        args = [arg if isinstance(arg, Node) else self.const(arg) for arg in operands]
        key = (op, *args)
        found = self._simplified.get(key)
        if found is None:
            found = self._simplified[key] = self._simplify(op, args) or self.node(op, *args)
        return found

    def remake(self, node: Node, args: Iterable[Node]) -> Node:
        """The same operation on other operands."""
        if node.op in IN_NUMPY:
            return self.make(node.op, *args)
        args = list(args)
        if node.op == "after":
            return self.after(*args)
        if node.op == "total" and args[0].equals(0):
            return args[0]
        declared = node.op in (
            "column",
            "setting",
            "item",
            "variable",
            "result",
            "rank",
            "entry",
            "unchecked",
        )
        return self.node(node.op, *args, value=node.value, facts=node.facts if declared else None)

    def _simplify(self, op: str, args: list[Node]) -> Node | None:
        if op == "taint":
            return None if args[1].fallible and args[0] is not args[1] else args[0]
        if op == "finite":
            return args[0] if args[0].op == "fail" or args[0].size < math.inf else None
        if op in _HIDE_FAULTS:
            return None
        # A constant that awaits a check is still a constant.
        strict = 1 if op in ("select", "and", "or") else len(args)
        for position, arg in enumerate(args[:strict]):
            if arg.op == "after" and arg.args[0].op in _LITERALS:
                rest = self.make(op, *args[:position], arg.args[0], *args[position + 1 :])
                return self.after(rest, arg.args[1])
            if arg.op == "fail":
                return self.after(self.false, arg) if op in (*COMPARISONS, "is_null") else arg
        if op == "select":
            return self._select(*args)
        if op in ("not", "and", "or"):
            return self._logic(op, *args)
        if op in COMPARISONS:
            return self._compare(op, *args)
        if op == "is_null":
            return self._is_null(args[0])
        if all(arg.op == "const" for arg in args):
            return self._fold(op, [arg.value for arg in args])
        return self._identity(op, args[0], args[-1])

    def _fold(self, op: str, values: list[float]) -> Node:
        with np.errstate(all="ignore"):
            result = float(IN_NUMPY[op](*map(np.float64, values)))
        may_be_endless = op not in ROUNDINGS and any(map(math.isinf, values))
        by_zero = op in ("div", "mod", "floordiv") and not values[1]
        if math.isnan(result) or by_zero or (math.isinf(result) and not may_be_endless):
            return self.fail(op)
        return self.const(result)

    def _identity(self, op: str, a: Node, b: Node) -> Node | None:
        if op in ("add", "mul") and a.op == "const":
            return self.make(op, b, a)
        if op == "sub" and b.op == "const":
            return self.make("add", a, -b.value)
        if op == "add":
            return self._add(a, b)
        if op == "mul" and b.equals(0) and not a.endless:
            return self.after(b, a)
        if op in ("mul", "div", "pow") and b.equals(1):
            return a
        if op == "pow" and (b.equals(0) or a.equals(1)):
            return self.after(self.const(1), a, b)
        if op in ("min", "max"):
            return self._extreme(op, a, b)
        if a.whole and not a.endless:
            if op in ("floor", "ceil", "round") or (op == "floordiv" and b.equals(1)):
                return a
            if op == "mod" and b.equals(1):
                return self.after(self.zero, a)
            if op in ("mod", "floordiv") and b.op == "const" and 0 <= a.low <= a.high < b.value:
                return a if op == "mod" else self.after(self.zero, a)
        return None

    def _extreme(self, op: str, a: Node, b: Node) -> Node | None:
        if a is b:
            return a
        for lesser, greater in ((a, b), (b, a)):
            if lesser.high <= greater.low and not (a.fallible or b.fallible):
                return lesser if op == "min" else greater
        return None

    def _add(self, a: Node, b: Node) -> Node | None:
        """Whole constants float to the top, so that (t + 1) - 1 is t."""
        if b.equals(0):
            return a
        (left, left_offset), (right, right_offset) = split_offset(a), split_offset(b)
        if not (a.whole and b.whole and left and (left_offset or (right and right_offset))):
            return None
        if math.isinf(left_offset) or math.isinf(right_offset):
            return None
        rest = self.make("add", left, right) if right else left
        return self.make("add", rest, left_offset + right_offset)

    def _select(self, condition: Node, yes: Node, no: Node) -> Node | None:
        if condition.op == "truth":
            return yes if condition.value else no
        if yes is no:
            return self.after(yes, condition)
        if condition.op == "not":
            return self.make("select", condition.args[0], no, yes)
        if no.op == "select" and no.args[0] is condition:
            return self.make("select", condition, yes, no.args[2])
        if yes.op == "select" and yes.args[0] is condition:
            return self.make("select", condition, yes.args[1], no)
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
        if a is decisive or b is neutral or a is b:
            return a
        if a is neutral:
            return b
        if b is decisive or _are_opposite(a, b):
            return self.after(decisive, a)
        if a.op == b.op == "not":
            return self.make("not", self.make("or" if op == "and" else "and", a.args[0], b.args[0]))
        if op == "or" and b.op == "and" and _are_opposite(a, b.args[0]):
            return self.make("or", a, b.args[1])
        if op == "or" and a.op == "and" and _are_opposite(b, a.args[0]):
            return self.make("or", b, a.args[1])
        return None

    def _compare(self, op: str, a: Node, b: Node) -> Node | None:
        if op == "eq" and a.op in _LITERALS:
            return (
                (self.true if a is b else self.false) if b.op in _LITERALS else self.make(op, b, a)
            )
        if op == "eq" and a.op == "select" and b.op in _LITERALS:
            condition, yes, no = a.args
            if yes.op in _LITERALS and no.op in _LITERALS:
                return self.choose(condition, self.make(op, yes, b), self.make(op, no, b))
        if a.op == b.op == "const":
            return self.true if IN_NUMPY[op](a.value, b.value) else self.false
        low, high = _difference_bounds(a, b)
        if {"lt": high < 0, "le": high <= 0, "eq": low == high == 0}[op]:
            return self.after(self.true, a, b)
        if {"lt": low >= 0, "le": low > 0, "eq": low > 0 or high < 0}[op]:
            return self.after(self.false, a, b)
        return None

    def _is_null(self, node: Node, depth: int = 0) -> Node | None:
        if node.op == "null" or node.equals(NULL):
            return self.true
        if node.op == "after":
            return self.after(self.make("is_null", node.args[0]), node.args[1])
        if node.op == "select" and depth < 20:
            yes, no = (self._is_null(arg, depth + 1) for arg in node.args[1:])
            return self.choose(node.args[0], yes, no) if yes and no else None
        # Once errors are NaNs, the arithmetic that carries them can carry a None as well.
        is_result = node.op in IN_NUMPY and node.op != "select" and not self.errors_are_nans
        return self.after(self.false, node) if is_result or node.op in _LITERALS else None


def _are_opposite(a: Node, b: Node) -> bool:
    return (a.op == "not" and a.args[0] is b) or (b.op == "not" and b.args[0] is a)


def _rules_out(condition: Node, other: Node) -> bool:
    """Whether `other` tests for zero what `condition` has found positive, as before a division."""
    if condition.op != "lt" or other.op != "eq" or not other.args[1].equals(0):
        return False
    bound, value = condition.args
    return value is other.args[0] and bound.op == "const" and bound.value >= 0


def _difference_bounds(a: Node, b: Node) -> tuple[float, float]:
    """The range of a - b, given that 0 <= step < steps."""
    low, high = a.low - b.high, a.high - b.low
    if low != low or high != high or a.endless or b.endless:
        return -math.inf, math.inf
    if a.whole and b.whole:
        (left, left_offset), (right, right_offset) = split_offset(a), split_offset(b)
        gap, ops = left_offset - right_offset, (left and left.op, right and right.op)
        if left is right:
            return gap, gap
        if ops == ("steps", "step"):
            return gap + 1, high
        if ops == ("step", "steps"):
            return low, gap - 1
    return low, high
