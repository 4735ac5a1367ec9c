"""One policy in plain memoised Python: for debuggers, for error messages, and as the oracle."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from enum import Enum
from functools import reduce
from operator import add
from types import FunctionType
from typing import Any

from thiele.errors import FormulaError, InvalidPolicy, Slip, ThieleError, display
from thiele.language.calls import (
    arrange,
    as_given,
    can_be_given,
    name_arguments,
    recurring_methods,
    resolve,
    scope_of,
)
from thiele.language.formula import Formula, author_line, calling_line
from thiele.language.inputs import as_declared
from thiele.language.scope import SPAN, Scope, Setup, check_kind
from thiele.language.stack import with_more_room
from thiele.language.views import Given, Open, Quantity, Rebase, View
from thiele.limits import MAX_RECURSION_DEPTH
from thiele.tables.table import Key

Cell = tuple[Quantity, Any]
# What a policy can do wrong, as opposed to a formula. It counts only on a branch that is taken.
POLICY_FAULTS = (ArithmeticError, ValueError, LookupError, AssertionError, StopIteration)
_DEEPEST_CALL = 20  # formulas. If Python's stack runs out sooner, they are unwound sooner
_PLAIN = frozenset({int, float, bool, str})
_UNKNOWN = object()


class MissedBaseCase(FormulaError):
    """A recursion on another argument than t, which may well end for other policies."""


class _Items(tuple[Any, ...]):
    """What a formula that is a generator yields."""


_CHANGEABLE = frozenset({list, tuple, dict, set, _Items})  # or able to hold something that is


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
        self.entered: list[list[str]] = [[]]  # the methods that each of those calls is within
        self.recurring = recurring_methods(setup.product)
        self._quantities: dict[tuple[View, str], Quantity] = {}
        self._cells: dict[tuple[Any, ...], Cell | None] = {}
        super().__init__(setup)

    def check_rules(self) -> None:
        for name, formula in self.formulas.items():
            if formula.is_rule:
                self.read(name)

    def read(self, name: str, t: Any = None) -> Any:
        if (quantity := self._quantities.get(key := (self.view, name))) is None:
            quantity = self._quantities[key] = self.quantity(name)
        return self.value(quantity, t)

    def value(self, quantity: Quantity, t: Any) -> Any:
        cell = (quantity, t)
        if (result := self.known.get(cell, _UNKNOWN)) is _UNKNOWN:
            if len(self.calls) >= _DEEPEST_CALL and cell not in self.calls:
                raise _TooDeep([*self.calls[1:], cell])
            result = self._work_out(cell) if self.calls else self._work_up_to(cell)
        return _fresh(result) if type(result) in _CHANGEABLE else result

    def _work_up_to(self, cell: Cell) -> Any:
        waiting = {cell: None}  # each needs the next
        depths: dict[str, int] = {}
        while waiting:
            try:
                self._work_out_alone(next(reversed(waiting)))
                name = waiting.popitem()[0][0].name
                depths[name] = depths.get(name, 0) - 1
            except _TooDeep as deep:
                for needed in deep.unfinished:
                    if needed in waiting:
                        raise self._circular(
                            [*waiting], needed, author_line(deep.__traceback__)
                        ) from None
                    waiting[needed], name = None, needed[0].name
                    depths[name] = depths.get(name, 0) + 1
                    if depths[name] > MAX_RECURSION_DEPTH:
                        raise self._endless([c for c in waiting if c[0].name == name]) from None
        return self.known[cell]

    def _work_out_alone(self, cell: Cell) -> None:
        """With no other formula on the stack, so unwinding cannot make room for it."""
        try:
            self._work_out(cell)
        except RecursionError:
            try:
                with_more_room(self._work_out, cell)
            except RecursionError as error:
                raise FormulaError(
                    f"{author_line(error.__traceback__)}, in {describe(cell)}: calls within calls "
                    "go too deep for Python. See that the recursion ends, or make it a method "
                    "whose arguments are numbers or text."
                ) from None

    def method(self, formula: Formula, /, *arguments: Any, **keywords: Any) -> Any:
        """One that recurs is remembered like a named formula. Others are part of their caller."""
        name, entered = formula.name, self.entered[-1]
        if name in entered:
            self.recurring.add(name)
        if name in self.recurring and (cell := self.cell_of(formula, arguments, keywords)):
            return self.value(*cell)
        entered.append(name)
        try:
            return self.helper(formula.function, self.product, *arguments, **keywords)
        finally:
            entered.pop()

    def cell_of(
        self, formula: Formula, arguments: tuple[Any, ...], keywords: Mapping[str, Any]
    ) -> Cell | None:
        """None unless each argument can be part of a name."""
        kinds, at = tuple(map(type, arguments)), formula.position_of_t
        if keywords or at is None or not _PLAIN.issuperset(kinds):
            return self._name_cell(formula, arguments, keywords)
        # Naming is slow, and the name is the same at every t.
        key = (self.view, formula, kinds, arguments[:at], arguments[at + 1 :])
        if (cell := self._cells.get(key)) is None:
            cell = self._cells[key] = self._name_cell(formula, arguments, keywords)
        return (cell[0], arguments[at]) if cell and at < len(arguments) else cell

    def _name_cell(
        self, formula: Formula, arguments: Sequence[Any], keywords: Mapping[str, Any]
    ) -> Cell | None:
        named = name_arguments(formula.function, [self.product, *arguments], keywords)
        if named is None or not all(can_be_given(value) for _, value in named[1:]):
            return None
        scopes = [scope_of(value) for _, value in named[1:]]
        if any(each and each._readings is not self._readings for each in scopes):
            return None
        t = dict(named).get("t")
        given = (Open(n) if n == "t" and t is not None else as_given(v) for n, v in named[1:])
        return Quantity(self.view, formula.name, tuple(given)), t

    def formula_of(self, quantity: Quantity) -> Formula:
        return getattr(self.setup.product, quantity.name)  # type: ignore[no-any-return]

    def _work_out(self, cell: Cell) -> Any:
        quantity, t = cell
        if cell in self.calls:
            raise self._circular(self.calls, cell, calling_line())
        scope, times = self.enter(quantity.view), () if t is None else (t,)
        self.calls.append(cell)
        self.entered.append([])
        result: Any
        try:
            if quantity.arguments:
                result = self._call(quantity, scope, t)
            else:
                result = scope.definition(quantity.name)(*times)
            if type(result) not in _PLAIN and isinstance(result, Iterator):
                result = _Items(result)
        except RecursionError:
            if len(self.calls) == 1:
                raise
            raise _TooDeep(self.calls[1:]) from None
        except POLICY_FAULTS as error:
            cause = f"there is no key {error}" if isinstance(error, KeyError) else error
            raise InvalidPolicy(
                f"{describe(cell)} fails at {author_line(error.__traceback__)}: {cause}. "
                "Correct the values that it reads, or guard the formula with an `if`."
            ) from error
        except Exception as error:
            if isinstance(error, ThieleError) and not isinstance(error, Slip):
                raise
            place, cause = author_line(error.__traceback__), str(error).rstrip(".") or repr(error)
            raise FormulaError(f"{place}, in {quantity}: {cause}.") from error
        finally:
            self.calls.pop()
            self.entered.pop()
        if isinstance(result, complex) or (isinstance(result, float) and math.isnan(result)):
            raise InvalidPolicy(
                f"{describe(cell)} at {self.formula_of(quantity).place} is not a real number. "
                "Correct the values that it reads, or guard the formula with an `if`."
            )
        if quantity.name in SPAN and math.isfinite(result) and result == int(result):
            result = int(result)
        self.known[cell] = result
        return result

    def _call(self, quantity: Quantity, scope: Scope, t: Any) -> Any:
        formula = self.formula_of(quantity)
        values = [] if formula.is_static else [scope.product]
        for each in quantity.arguments:
            values.append(resolve(each.value, scope) if isinstance(each, Given) else t)
        positional, named = arrange(formula.function, values)
        return self.run(formula.function, *positional, **named)

    def _circular(self, calls: list[Cell], cell: Cell, place: str | None) -> FormulaError:
        route = [describe(each) for each in (*calls[calls.index(cell) :], cell)]
        route[4:-3] = ["..."] if len(route) > 8 else route[4:-3]
        return FormulaError(
            f"{place or self.formula_of(cell[0]).place}: {' -> '.join(route)} is a circle. "
            "Solve it by algebra, or read one of these formulas at t - 1."
        )

    def _endless(self, cells: list[Cell]) -> FormulaError:
        quantity, route = cells[0][0], " -> ".join(map(describe, cells[:3]))
        problem = (
            f"{self.formula_of(quantity).place}: {quantity.dotted_name} has no starting value "
            f"within {MAX_RECURSION_DEPTH:,} steps: {route} -> ... -> {describe(cells[-1])}."
        )
        if cells[-2][0] != cells[-1][0]:
            return MissedBaseCase(
                f"{problem} See that these arguments reach the case that ends the recursion. "
                "A test with >= or <= also ends one that starts past that case, unlike ==."
            )
        return FormulaError(
            f"{problem} Give it one with `if t <= 0: return ...` when it looks back, or "
            "`if t >= self.steps: return ...` when it looks ahead."
        )

    def start_afresh(self, rebase: Rebase, t: Any) -> Scope:
        if t not in range(self.read("steps") + 1):
            raise InvalidPolicy(
                f"{rebase.name}({display(t)}) is outside the projection. "
                f"Give a whole t from 0 to {self.read('steps')}."
            )
        return _Rebased(self, rebase, int(t))

    def run(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **keywords)

    def helper(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
        return function(*arguments, **keywords)

    def column(self, name: str) -> Any:
        column = self.columns[name]
        value = self.point.get(name, column.default)
        if value is None:
            raise InvalidPolicy(f"the model point has no {name}. Add that column.")
        return as_declared(column, value)

    def constant(self, value: float) -> float:
        return float(value)

    def look_up(self, table: str, keys: Mapping[str, Key]) -> float:
        for name, key in keys.items():
            check_kind(table, self.setup.tables[table], name, is_text=isinstance(key, str))
        try:
            return self.setup.tables[table].look_up(keys)
        except InvalidPolicy as error:
            raise InvalidPolicy(f"{table}: {error}") from None

    def last(self, table: str, key: str) -> float:
        return self.setup.tables[table].last(key)

    def reduce(self, how: str, amount: Callable[[int], float]) -> float:
        amounts = [amount(t) for t in range(self.read("steps"))]
        # Since Python 3.12, `sum` does not simply add in turn.
        return reduce(add, amounts, 0.0) if how == "total" else min(amounts, default=math.inf)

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


def _fresh(value: Any) -> Any:
    """Each reader gets a list or an iterator of its own, as if nothing were remembered."""
    kind = type(value)
    if kind is list or kind is tuple:
        return kind(value if _CHANGEABLE.isdisjoint(map(type, value)) else map(_fresh, value))
    if kind is dict:
        return {key: _fresh(each) for key, each in value.items()}
    return iter(value) if kind is _Items else set(value) if kind is set else value


def describe(cell: Cell) -> str:
    quantity, t = cell
    values = quantity.filled(*() if t is None else (t,))
    return f"{quantity.dotted_name}({', '.join(map(_as_typed, values))})"


def _as_typed(value: Any) -> str:
    if isinstance(value, Enum):
        return f"{type(value).__name__}.{value.name}"
    if isinstance(value, FunctionType):
        return value.__name__
    return repr(value) if isinstance(value, str) else display(value)


def depends_on_itself(what: object, place: str) -> str:
    return f"{place}: {what} depends on itself. Break the circle."


def gives_none(quantity: Quantity, place: str) -> str:
    return f"{place}: {quantity} can give None. End every branch with `return` and a number."
