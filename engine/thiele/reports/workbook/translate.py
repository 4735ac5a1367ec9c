"""One expression of the graph, in one row, as an Excel formula."""

import math

from thiele.compiler.graph.nodes import Node, reachable, split_offset
from thiele.compiler.graph.operations import COMPARISONS, IN_NUMPY
from thiele.errors import FormulaError
from thiele.language.views import Quantity
from thiele.reports.workbook.items import Item, Items
from thiele.reports.workbook.places import Places
from thiele.reports.workbook.plan import Plan
from thiele.reports.workbook.syntax import (
    ERROR,
    FALSE,
    NULL,
    TRUE,
    Binding,
    Expression,
    call,
    infix,
    negated,
    number,
    quoted,
)

_INFIX = {
    "add": ("+", Binding.SUM),
    "sub": ("-", Binding.SUM),
    "mul": ("*", Binding.PRODUCT),
    "div": ("/", Binding.PRODUCT),
    "pow": ("^", Binding.POWER),
}
_FUNCTIONS = {"mod": "MOD", "exp": "EXP", "log": "LN", "sqrt": "SQRT", "abs": "ABS", "floor": "INT"}
_SIGNS = {"lt": "<", "le": "<=", "eq": "="}
_OPPOSITE = {"<": ">=", "<=": ">", "=": "<>"}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "=", "<>": "<>"}
_CAN_FAIL = frozenset(
    {"div", "mod", "pow", "exp", "log", "sqrt", "look_up", "fail", "null", "total", "lowest"}
)


def translate(plan: Plan, item: Item, t: int | None) -> str:
    places = Places(plan, item, t)
    formula = _Translator(plan.items, places, item, t).formula()
    if places.assumes_last_row and formula != ERROR:
        unchanged = f"{plan.name(plan.steps(item.span))}={plan.span(item.span).steps}"
        formula = call("IF", unchanged, formula, ERROR)
    return formula.text


class _Translator:
    """Tests of t alone are settled here, so that a first row reads `=1` and not `=IF(t=0,...`."""

    def __init__(self, items: Items, places: Places, item: Item, t: int | None) -> None:
        self._items, self._places, self._item, self._t = items, places, item, t
        self._null = quoted("ok" if item.owner in items.rules else NULL)

    def formula(self) -> Expression:
        if self._item.is_named:
            return self._operand(self._item.body)
        return self._translate(self._item.body)

    def _operand(self, node: Node) -> Expression:
        part = self._items.part(self._item.span, node)
        is_whole_formula = node is self._item.body and node.op != "column"
        found = self._places.part(part) if part and not is_whole_formula else None
        return found or self._translate(node)

    def _translate(self, node: Node) -> Expression:
        op, args, places = node.op, node.args, self._places
        match op:
            case "const":
                return number(node.value)
            case "text":
                return quoted(node.value)
            case "truth":
                return TRUE if node.value else FALSE
            case "null":
                return self._null
            case "fail":
                return ERROR
            case "t":
                return places.time()
            case "column" | "setting":
                return places.input(node)
            case "total" | "lowest" | "yield" | "yield_status":
                return places.reduce(node)
            case "select":
                return self._select(*args)
            case "and" | "or":
                return self._logic(node)
            case "not":
                return self._not(args[0])
            case "lt" | "le" | "eq":
                return self._compare(node, holds=True)
            case "read":
                time = args[0] if args else None
                is_plain = time is None or self._items.is_plain_time(time)
                written = ERROR if is_plain else self._operand(args[0])
                return places.read(self._items.named(node.value), time, written)
        return self._arithmetic(node)

    def _arithmetic(self, node: Node) -> Expression:
        op, args = node.op, node.args
        if op == "add" and args[1].op == "const" and args[1].value < 0:
            return infix(self._operand(args[0]), "-", number(-args[1].value), Binding.SUM)
        operands = [self._operand(arg) for arg in args]
        if ERROR in operands:
            return ERROR
        if op in _INFIX:
            sign, binding = _INFIX[op]
            return infix(operands[0], sign, operands[1], binding)
        if op in _FUNCTIONS:
            return call(_FUNCTIONS[op], *operands)
        match op:
            case "look_up":
                return self._places.look_up(node.value[0], operands)
            case "floordiv":
                return call("INT", infix(operands[0], "/", operands[1], Binding.PRODUCT))
            case "neg":
                return negated(operands[0])
            case "ceil":
                return call("CEILING", operands[0], "1")
            case "min" | "max":
                function, first = op.upper(), operands[0].text
                if args[0].op == op and first.startswith(f"{function}("):
                    first = first[len(function) + 1 : -1]
                return call(function, first, operands[1])
            case "round":
                return _round_half_to_even(operands[0])
        raise FormulaError(f"{self._item.owner} uses '{op}', which a workbook cannot hold.")

    def _select(self, condition: Node, yes: Node, no: Node) -> Expression:
        if (yes.op, no.op) == ("ceil", "floor") and yes.args == no.args:
            below_zero = self._items.graph.make("lt", yes.args[0], 0)
            if condition is below_zero:
                return call("TRUNC", self._operand(yes.args[0]))
        test = self._operand(condition)
        if test in (TRUE, FALSE):
            return self._operand(yes if test == TRUE else no)
        return call("IF", test, self._operand(yes), self._operand(no))

    def _logic(self, node: Node) -> Expression:
        neutral, decisive = (TRUE, FALSE) if node.op == "and" else (FALSE, TRUE)
        first = self._operand(node.args[0])
        second = decisive if first == decisive else self._operand(node.args[1])
        if second == decisive or neutral in (first, second):
            return first if second == neutral else second
        if not self._can_fail(node.args[1], set()):
            return call(node.op.upper(), first, second)
        # AND and OR look at both sides, even when the first was there to guard the second.
        return call("IF", first, *((second, FALSE) if node.op == "and" else (TRUE, second)))

    def _can_fail(self, expression: Node, seen: set[Quantity]) -> bool:
        for node in reachable([expression], lambda node: node.args):
            if node.op == "read":
                if node.args not in ((), (self._items.t,)):
                    return True
                if node.value not in seen:
                    seen.add(node.value)
                    if self._can_fail(self._items.named(node.value).body, seen):
                        return True
            elif node.op in _CAN_FAIL and not (
                node.op in ("div", "mod") and node.args[1].op == "const"
            ):
                return True
        return False

    def _not(self, node: Node) -> Expression:
        if node.op in COMPARISONS:
            return self._compare(node, holds=False)
        inner = self._operand(node)
        return {TRUE: FALSE, FALSE: TRUE}.get(inner) or call("NOT", inner)

    def _compare(self, node: Node, holds: bool) -> Expression:
        left, right = node.args
        settled = self._settle(node)
        if settled is not None:
            return TRUE if settled == holds else FALSE
        sign = _SIGNS[node.op] if holds else _OPPOSITE[_SIGNS[node.op]]
        if left.op == "const":
            left, right, sign = right, left, _MIRRORED[sign]
        if right.op == "const" and math.isinf(right.value):
            return _compare_with_infinity(self._operand(left), sign, right.value)
        return infix(self._operand(left), sign, self._operand(right), Binding.COMPARISON)

    def _settle(self, comparison: Node) -> bool | None:
        """The outcome of comparing t with a number or, in the last row, with `steps`."""
        sides = [split_offset(arg) for arg in comparison.args]
        others = [base for base, _ in sides if base is not self._items.t]
        if len(others) != 1 or self._t is None:
            return None
        other: int | None = 0
        if others[0] is not None:
            other = self._places.last_row(others[0].value) if others[0].op == "read" else None
        if other is None:
            return None
        values = [offset + (self._t if base is self._items.t else other) for base, offset in sides]
        return bool(IN_NUMPY[comparison.op](*values))


def _compare_with_infinity(left: Expression, sign: str, infinity: float) -> Expression:
    limit = Expression("finite_limit")
    if infinity > 0:
        sign = {"=": ">", ">=": ">", "<>": "<", "<": "<", "<=": "always", ">": "never"}[sign]
    else:
        sign = {"=": "<", "<=": "<", "<>": ">", ">": ">", ">=": "always", "<": "never"}[sign]
        limit = negated(limit)
    return {"always": TRUE, "never": FALSE}.get(sign) or infix(
        left, sign, limit, Binding.COMPARISON
    )


def _round_half_to_even(value: Expression) -> Expression:
    """Excel's ROUND takes a half away from zero, and Python's takes it to the even neighbour."""
    half = infix(value, "/", number(2), Binding.PRODUCT)
    return Expression(f"IF(MOD({value.text},1)=0.5,2*ROUND({half.text},0),ROUND({value.text},0))")
