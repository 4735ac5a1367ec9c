"""One policy in plain memoised Python: for debuggers, for error messages, and as the oracle."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from thiele.errors import FormulaError, InvalidPolicy, display
from thiele.language.formula import author_line
from thiele.language.scope import SPAN, Scope, Setup
from thiele.language.views import Quantity, Rebase
from thiele.tables.table import Key

Cell = tuple[Quantity, Any]
_DEEPEST_CALL = 20  # formulas, each with room for several helpers on Python's stack


class _TooDeep(BaseException):
    """Unwinds a long recursion, so that its far end can be worked out first."""

    def __init__(self, unfinished: list[Cell]) -> None:
        self.unfinished = unfinished


class Evaluator(Scope):
    """`Evaluator(setup, point).product` is the product with one model point's values."""

    def __init__(self, setup: Setup, point: Mapping[str, Key]) -> None:
        self.point = point
        self.known: dict[Cell, Any] = {}
        self.calls: list[Cell] = []
        super().__init__(setup)

    def check_rules(self) -> None:
        for name, formula in self.formulas.items():
            if formula.is_rule:
                self.read(name)

    def value(self, quantity: Quantity, t: Any) -> Any:
        cell = (quantity, t)
        if cell in self.known:
            return self.known[cell]
        if len(self.calls) >= _DEEPEST_CALL:
            raise _TooDeep([*self.calls[1:], cell])
        if self.calls:
            return self._work_out(cell)
        waiting = {cell: None}  # each needs the next
        while waiting:
            try:
                self._work_out(next(reversed(waiting)))
                waiting.popitem()
            except _TooDeep as deep:
                for needed in deep.unfinished:
                    if needed in waiting:
                        raise self._circular(needed) from None
                    waiting[needed] = None
        return self.known[cell]

    def _work_out(self, cell: Cell) -> Any:
        quantity, t = cell
        self._check_recursion(cell)
        function = self.enter(quantity.view).definition(quantity.name)
        self.calls.append(cell)
        try:
            result = function() if t is None else function(t)
        except (ArithmeticError, ValueError, AssertionError) as error:
            raise InvalidPolicy(
                f"{describe(cell)} fails at {author_line(error.__traceback__)}: {error}. "
                "Correct the values that it reads, or guard the formula with an `if`."
            ) from error
        except TypeError as error:
            place = author_line(error.__traceback__)
            raise FormulaError(f"{place}, in {quantity}: {error}.") from error
        finally:
            self.calls.pop()
        if result is None and t is not None:
            raise FormulaError(gives_none(quantity, self.formulas[quantity.name].place))
        if isinstance(result, complex) or (isinstance(result, float) and math.isnan(result)):
            raise InvalidPolicy(
                f"{describe(cell)} at {self.formulas[quantity.name].place} is not a real number. "
                "Correct the values that it reads, or guard the formula with an `if`."
            )
        if quantity.name in SPAN and result == int(result):
            result = int(result)
        self.known[cell] = result
        return result

    def _check_recursion(self, cell: Cell) -> None:
        quantity, t = cell
        if cell in self.calls:
            raise self._circular(cell)
        earlier = [time for caller, time in self.calls if caller == quantity]
        if t is None or not earlier:
            return
        if t < earlier[-1] < 0 or t > earlier[-1] > self.enter(quantity.view).read("steps"):
            raise FormulaError(no_starting_value(quantity, self.formulas[quantity.name].place))

    def _circular(self, cell: Cell) -> FormulaError:
        return FormulaError(depends_on_itself(describe(cell), self.formulas[cell[0].name].place))

    def start_afresh(self, rebase: Rebase, t: Any) -> Scope:
        if t not in range(self.read("steps") + 1):
            raise InvalidPolicy(
                f"{rebase.name}({display(t)}) is outside the projection. "
                f"Give a whole t from 0 to {self.read('steps')}."
            )
        return _Rebased(self, rebase, int(t))

    def run(self, function: Callable[..., Any], /, *arguments: Any) -> Any:
        return function(*arguments)

    def helper(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **keywords)

    def column(self, name: str) -> Any:
        column = self.setup.columns[name]
        value = self.point.get(name, column.default)
        if value is None:
            raise InvalidPolicy(f"the model point has no {name}. Add that column.")
        whole = column.whole and isinstance(value, float) and math.isfinite(value)
        return int(value) if whole else value

    def constant(self, value: float) -> float:
        return float(value)

    def look_up(self, table: str, keys: Mapping[str, Key]) -> float:
        try:
            return self.setup.tables[table].look_up(keys)
        except InvalidPolicy as error:
            raise InvalidPolicy(f"{table}: {error}") from None

    def last(self, table: str, key: str) -> float:
        return self.setup.tables[table].last(key)

    def reduce(self, how: str, amount: Callable[[int], float]) -> float:
        amounts = [amount(t) for t in range(self.read("steps"))]
        return sum(amounts, 0.0) if how == "total" else min(amounts, default=math.inf)

    def internal_rate(self, flow: Callable[[int], float], opening: float) -> tuple[float, int]:
        from thiele.native.yields import solve_yield  # numba is slow to import

        return solve_yield([opening, *(flow(t) for t in range(self.read("steps")))])


class _Rebased(Evaluator):
    """Nothing keeps it once it has been read: a policy has one for each step."""

    def __init__(self, policy: Evaluator, rebase: Rebase, t: int) -> None:
        self.rebased_by, self.rebased_at = rebase.name, t
        self.opening = {column: policy.read(name, t) for column, name in rebase.columns.items()}
        super().__init__(policy.setup, policy.point)

    def column(self, name: str) -> Any:
        return self.opening[name] if name in self.opening else super().column(name)

    def value(self, quantity: Quantity, t: Any) -> Any:
        try:
            return super().value(quantity, t)
        except InvalidPolicy as error:
            if self.calls:
                raise
            raise InvalidPolicy(f"in {self.rebased_by}({self.rebased_at}), {error}") from error


def describe(cell: Cell) -> str:
    quantity, t = cell
    return f"{quantity}({'' if t is None else display(t)})"


def depends_on_itself(what: object, place: str) -> str:
    return f"{place}: {what} depends on itself. Break the circle."


def gives_none(quantity: Quantity, place: str) -> str:
    return f"{place}: {quantity} can give None. End every branch with `return` and a number."


def no_starting_value(quantity: Quantity, place: str) -> str:
    return (
        f"{place}: {quantity} has no starting value. Give it one with `if t == 0: return ...` "
        "when it looks back, or `if t == self.steps: return ...` when it looks ahead."
    )
