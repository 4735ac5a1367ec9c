"""The stand-in for a number while a formula is traced: arithmetic on it builds the graph."""

import math
from collections.abc import Callable
from numbers import Real
from typing import Any, NoReturn

import numpy as np

from thiele.compiler.graph import Graph, Node
from thiele.errors import FormulaError, suggest
from thiele.language.formula import Uncalled
from thiele.limits import MAX_FORMULA_BRANCHES

FUNCTIONS = "abs, min, max, round, int, and math's exp, log, sqrt, pow, floor and ceil"


class Fork(BaseException):
    """Raised at an `if` whose condition is not settled, to run the code again each way."""

    def __init__(self, condition: Node) -> None:
        self.condition = condition


class Recorder:
    """The graph being built, and the way that each `if` goes in the current attempt."""

    def __init__(self) -> None:
        self.graph = Graph()
        self.decisions: dict[Node, bool] = {}
        self.choices: dict[Node, tuple[str, ...]] = {}

    def explore(self, attempt: Callable[[], Node], settled: dict[Node, bool]) -> Node:
        """Run `attempt` down every branch, and join the results with selects."""
        outer, branches = self.decisions, 0

        def follow(decisions: dict[Node, bool]) -> Node:
            nonlocal branches
            self.decisions = decisions
            try:
                return attempt()
            except Fork as fork:
                condition = fork.condition
            branches += 1
            if branches > MAX_FORMULA_BRANCHES or len(decisions) > MAX_FORMULA_BRANCHES // 4:
                raise FormulaError(
                    "there are too many branches to compile. Replace a `while` loop by a "
                    "recursion on t, or split the formula into several. A method that recurs "
                    "over time must be written as name(self, t)."
                )
            yes, no = (follow({**decisions, condition: way}) for way in (True, False))
            return self.graph.make("select", condition, yes, no)

        try:
            return follow(settled)
        finally:
            self.decisions = outer

    def decide(self, condition: Node) -> bool:
        if condition.op == "not":
            return not self.decide(condition.args[0])
        if condition.op == "truth":
            return bool(condition.value)
        if condition not in self.decisions:
            raise Fork(condition)
        return self.decisions[condition]

    def number(self, value: object) -> Node:
        """Anything that a formula can compute with, as a node. A condition becomes 1 or 0."""
        if isinstance(value, Symbol):
            node = value.node
            return self.graph.make("select", node, 1, 0) if node.is_condition else node
        if isinstance(value, int | float | Real | np.bool_):
            return self.graph.fail("nan") if value != value else self.graph.const(float(value))
        if isinstance(value, str):
            return self.graph.node("text", value=value)
        if isinstance(value, Uncalled):
            raise FormulaError(value.remedy())
        raise FormulaError(f"a number is needed here, and this is {value!r}.")

    def condition(self, value: object) -> Node:
        if isinstance(value, Symbol) and value.node.is_condition:
            return value.node
        return self.graph.make("not", self.graph.make("eq", self.number(value), 0))

    def apply(self, op: str, *operands: object) -> "Symbol":
        return Symbol(self, self.graph.make(op, *map(self.number, operands)))


def _binary(op: str, *, swap: bool = False) -> Callable[["Symbol", object], "Symbol"]:
    def method(self: "Symbol", other: object) -> "Symbol":
        return self.recorder.apply(op, *((other, self) if swap else (self, other)))

    return method


def _unary(op: str) -> Callable[["Symbol"], "Symbol"]:
    return lambda self: self.recorder.apply(op, self)


def _logical(op: str) -> Callable[["Symbol", object], "Symbol"]:
    def method(self: "Symbol", other: object) -> "Symbol":
        conditions = map(self.recorder.condition, (self, other))
        return Symbol(self.recorder, self.recorder.graph.make(op, *conditions))

    return method


def _refuse(message: str) -> Callable[..., NoReturn]:
    def method(*_: object, **__: object) -> NoReturn:
        raise FormulaError(message)

    return method


class Symbol:
    __slots__ = ("node", "recorder")
    __array_priority__ = 1000  # numpy's scalars leave the arithmetic to us

    def __init__(self, recorder: Recorder, node: Node) -> None:
        self.recorder, self.node = recorder, node

    __add__, __radd__ = _binary("add"), _binary("add", swap=True)
    __sub__, __rsub__ = _binary("sub"), _binary("sub", swap=True)
    __mul__, __rmul__ = _binary("mul"), _binary("mul", swap=True)
    __truediv__, __rtruediv__ = _binary("div"), _binary("div", swap=True)
    __mod__, __rmod__ = _binary("mod"), _binary("mod", swap=True)
    __pow__, __rpow__ = _binary("pow"), _binary("pow", swap=True)
    __lt__, __gt__ = _binary("lt"), _binary("lt", swap=True)
    __le__, __ge__ = _binary("le"), _binary("le", swap=True)
    __neg__, __abs__ = _unary("neg"), _unary("abs")
    __floor__, __ceil__ = _unary("floor"), _unary("ceil")
    __and__ = __rand__ = _logical("and")
    __or__ = __ror__ = _logical("or")

    def __pos__(self) -> "Symbol":
        return self

    def __floordiv__(self, other: object) -> "Symbol":
        return (self / other).__floor__()

    def __rfloordiv__(self, other: object) -> "Symbol":
        return self.__rtruediv__(other).__floor__()

    def __divmod__(self, other: object) -> tuple["Symbol", "Symbol"]:
        return self // other, self % other

    def __trunc__(self) -> "Symbol":
        parts = (self < 0, self.__ceil__(), self.__floor__())
        return Symbol(self.recorder, self.recorder.graph.make("select", *(p.node for p in parts)))

    def __round__(self, digits: int | None = None) -> "Symbol":
        if not digits:
            return self.recorder.apply("round", self)
        if isinstance(digits, Symbol) or abs(digits) > 15:
            raise FormulaError("round needs a fixed number of digits, at most 15.")
        scale = 10.0 ** abs(digits)
        if digits < 0:
            return self.recorder.apply("round", self / scale) * scale
        return self.recorder.apply("round_scaled", self, scale) / scale

    def __eq__(self, other: object) -> Any:
        choices = self.recorder.choices.get(self.node)
        if choices and not isinstance(other, Symbol) and other not in choices:
            raise FormulaError(f"this is never {other!r}. {suggest(str(other), choices)}")
        return False if other is None else self.recorder.apply("eq", self, other)

    def __ne__(self, other: object) -> Any:
        equal = self == other
        if equal is False:
            return True
        return Symbol(self.recorder, self.recorder.graph.make("not", equal.node))

    def __bool__(self) -> bool:
        return self.recorder.decide(self.recorder.condition(self))

    def __format__(self, _: str) -> str:
        return "?"

    def __repr__(self) -> str:
        return "?"

    __float__ = __int__ = _refuse(
        f"this function cannot be compiled. Formulas can use {FUNCTIONS}."
    )
    __index__ = _refuse(
        "a loop count or an index cannot vary by policy or by step. Use a recursion on t, "
        "self.total(...), an `if`, or a table in the basis."
    )
    __hash__ = _refuse(
        "a dict or a set cannot be searched for a value that varies by policy or by step. "
        "Use an `if`, `in (a, b)`, or a table in the basis."
    )
    __xor__ = __rxor__ = _refuse("^ is not a power in Python. Write ** instead.")
    __call__ = _refuse("this is a value and cannot be called. Remove the brackets.")


def _symbolic(plain: Callable[..., Any], build: Callable[..., Any]) -> Callable[..., Any]:
    """`build` when any argument is a Symbol, and otherwise the real function."""

    def function(*arguments: Any, **keywords: Any) -> Any:
        if plain in (min, max) and len(arguments) == 1 and not keywords:
            arguments = tuple(arguments[0])
            if len(arguments) < 2:
                return plain(arguments)
        symbol = next((value for value in arguments if isinstance(value, Symbol)), None)
        if symbol is None or keywords:
            return plain(*arguments, **keywords)
        return build(symbol.recorder, *arguments)

    return function


def _fold(op: str) -> Callable[..., Any]:
    def build(recorder: Recorder, result: object, *rest: object) -> object:
        for value in rest:
            result = recorder.apply(op, result, value)
        return result

    return build


def _operation(op: str) -> Callable[..., Symbol]:
    return lambda recorder, *operands: recorder.apply(op, *operands)


def _logarithm(recorder: Recorder, value: object, base: object = None) -> Symbol:
    natural = recorder.apply("log", value)
    return natural if base is None else natural / recorder.apply("log", base)


_BUILDERS: list[tuple[tuple[Any, ...], Callable[..., Any]]] = [
    ((min, np.minimum), _fold("min")),
    ((max, np.maximum), _fold("max")),
    ((math.exp, np.exp), _operation("exp")),
    ((math.log, np.log), _logarithm),
    ((math.sqrt, np.sqrt), _operation("sqrt")),
    ((math.pow, np.power), _operation("pow")),
    ((math.fabs, np.abs), _operation("abs")),
    ((np.floor,), _operation("floor")),
    ((np.ceil,), _operation("ceil")),
    ((math.isinf, np.isinf), lambda _, value: abs(value) == math.inf),
    ((math.isfinite, np.isfinite), lambda _, value: abs(value) < math.inf),
    ((float,), lambda recorder, value: Symbol(recorder, recorder.number(value))),
    ((int,), lambda _, value: value.__trunc__()),
]
# Python's own versions of these insist on a real number. Keyed by id: any object can be looked up.
SUBSTITUTES = {
    id(plain): _symbolic(plain, build) for functions, build in _BUILDERS for plain in functions
}
