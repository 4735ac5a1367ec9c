"""One expression of the graph, in one row, as an Excel formula."""

import math

from thiele.compiler.graph.nodes import Node, split_offset
from thiele.compiler.graph.operations import COMPARISONS, IN_NUMPY
from thiele.reports.workbook.item import Item, Row, key_at
from thiele.reports.workbook.items import Items
from thiele.reports.workbook.places import Places
from thiele.reports.workbook.plan import Plan
from thiele.reports.workbook.syntax import (
    ERROR,
    FALSE,
    LONGEST_FORMULA,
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
_SAME_NAME = ("mod", "exp", "sqrt", "abs", "log10", "erf", "erfc", "sin", "cos", "tan", "asin")
_SAME_NAME_TOO = ("acos", "atan", "sinh", "cosh", "tanh", "asinh", "acosh", "atanh")
_FUNCTIONS = {
    **{op: op.upper() for op in (*_SAME_NAME, *_SAME_NAME_TOO)},
    **{f"bit_{op}": f"_xlfn.BIT{op.upper()}" for op in ("and", "or", "xor")},
    "log": "LN",
    "floor": "INT",
    "fails": "ISERROR",
}
_LONGEST_CHOICE = 12  # a longer list is a table on Rates
_SIGNS = {"lt": "<", "le": "<=", "eq": "="}
_OPPOSITE = {"<": ">=", "<=": ">", "=": "<>"}
_MIRRORED = {"<": ">", "<=": ">=", ">": "<", ">=": "<=", "=": "=", "<>": "<>"}


def translate(plan: Plan, item: Item, row: Row) -> str:
    places = Places(plan, item, row)
    formula = _Translator(plan.items, places, item, row).formula()
    if places.assumes_last_row and formula != ERROR:
        unchanged = f"{plan.name(plan.steps(item.span))}={plan.span(item.span).steps}"
        formula = call("IF", unchanged, formula, ERROR)
    if len(formula.text) > LONGEST_FORMULA:
        raise item.refusal("its formula is too long for Excel", "Split it into several")
    return formula.text


class _Translator:
    """Tests of t alone are settled here, so that a first row reads `=1` and not `=IF(t=0,...`."""

    def __init__(self, items: Items, places: Places, item: Item, row: Row) -> None:
        self._items, self._places, self._item, self._row = items, places, item, row
        self._null = quoted("ok" if item.owner in items.rules else NULL)

    def formula(self) -> Expression:
        if self._item.is_named:
            return self._operand(self._item.body)
        return self._translate(self._item.body)

    def _operand(self, node: Node) -> Expression:
        part = self._items.part(self._item, node)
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
                return places.key(node)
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
                return places.read(self._items.named(node.value), args, self._operand)
            case "after":
                return self._operand(args[0])
            case "is_null":
                return infix(self._operand(args[0]), "=", quoted(NULL), Binding.COMPARISON)
        return self._arithmetic(node)

    def _arithmetic(self, node: Node) -> Expression:
        op, args = node.op, node.args
        if op == "add" and args[1].op == "const" and args[1].value < 0:
            return infix(self._operand(args[0]), "-", number(-args[1].value), Binding.SUM)
        operands = [self._operand(arg) for arg in args]
        if ERROR in operands:
            return TRUE if op == "fails" else ERROR
        if op in _INFIX:
            sign, binding = _INFIX[op]
            return infix(operands[0], sign, operands[1], binding)
        if op in _FUNCTIONS:
            return call(_FUNCTIONS[op], *operands)
        match op:
            case "look_up":
                return self._places.look_up(node.value[0], operands)
            case "item" if len(node.value) > _LONGEST_CHOICE:
                return self._places.entry(node.value, operands[0])
            case "item":
                position = self._operand(self._items.graph.make("add", args[0], 1))
                return call("CHOOSE", position, *map(number, node.value))
            case "log2":
                return call("LOG", operands[0], "2")
            case "atan2":
                return call("ATAN2", *reversed(operands))
            case "expm1":  # EXP(x)-1 would lose the figures of a small x
                half = infix(operands[0], "/", number(2), Binding.PRODUCT).text
                return Expression(f"2*EXP({half})*SINH({half})", Binding.PRODUCT)
            case "log1p":
                x = operands[0].within(Binding.ATOM)
                return Expression(f"2*ATANH({x}/(2+{x}))", Binding.PRODUCT)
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
        raise self._item.refusal(f"a spreadsheet has nothing like its '{op}'")

    def _select(self, condition: Node, yes: Node, no: Node) -> Expression:
        if (yes.op, no.op) == ("ceil", "floor") and yes.args == no.args:
            below_zero = self._items.graph.make("lt", yes.args[0], 0)
            if condition is below_zero:
                return call("TRUNC", self._operand(yes.args[0]))
        test = self._operand(condition)
        if test in (TRUE, FALSE):
            return self._operand(yes if test == TRUE else no)
        branches = self._operand(yes), self._operand(no)
        return ERROR if branches == (ERROR, ERROR) else call("IF", test, *branches)

    def _logic(self, node: Node) -> Expression:
        neutral, decisive = (TRUE, FALSE) if node.op == "and" else (FALSE, TRUE)
        first = self._operand(node.args[0])
        second = decisive if first == decisive else self._operand(node.args[1])
        if second == decisive or neutral in (first, second):
            return first if second == neutral else second
        if not self._items.can_fail(node.args[1]):
            return call(node.op.upper(), first, second)
        # AND and OR look at both sides, even when the first was there to guard the second.
        return call("IF", first, *((second, FALSE) if node.op == "and" else (TRUE, second)))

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
        if node.op == "eq" and self._items.case_matters(node):
            same = call("EXACT", self._operand(left), self._operand(right))
            return same if holds else call("NOT", same)
        sign = _SIGNS[node.op] if holds else _OPPOSITE[_SIGNS[node.op]]
        if left.op == "const":
            left, right, sign = right, left, _MIRRORED[sign]
        if right.op == "const" and math.isinf(right.value):
            return _compare_with_infinity(self._operand(left), sign, right.value)
        return infix(self._operand(left), sign, self._operand(right), Binding.COMPARISON)

    def _settle(self, comparison: Node) -> bool | None:
        """The outcome of comparing a row's key with a number or, in the last row, with `steps`."""
        sides = [split_offset(arg) for arg in comparison.args]
        others = [base for base, _ in sides if base is None or base.op != "t"]
        if len(others) != 1:
            return None
        key = next(key_at(self._row, base) for base, _ in sides if base and base.op == "t")
        if isinstance(key, str | None):
            return None
        other: int | None = 0
        if others[0] is not None:
            other = self._places.last_row(others[0].value) if others[0].op == "read" else None
        if other is None:
            return None
        values = [offset + (other if base is others[0] else key) for base, offset in sides]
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
