"""What stands behind `self` in a formula. Plain Python and the compiler each supply one."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from thiele.errors import FormulaError, Slip, ThieleError, listing, suggest
from thiele.language.formula import Formula
from thiele.language.inputs import Assumption, BasisKey, Choice, Column
from thiele.language.product import Product, count_is_worked_out, declared, formulas_of
from thiele.language.views import Quantity, Rebase, View
from thiele.tables.table import Key, Table

START_MONTH = "valuation_date"
# The span of a projection. It is the same on every basis.
SPAN = ("first_step", "steps", "opening_month_of_year")


@dataclass(frozen=True)
class Setup:
    """A product with its basis. Keys are dotted; one that is absent takes its default."""

    product: type[Product]
    steps_per_year: int
    tables: Mapping[str, Table]
    choices: Mapping[str, str | bool]
    source: str

    @property
    def columns(self) -> dict[str, Column]:
        """The declared columns, and those that only a table's key calls for."""
        # A notebook may declare a column after the basis was loaded.
        members = [list(map(id, vars(parent).values())) for parent in self.product.__mro__]
        if vars(self).get("_members") != members:
            vars(self).update(_members=members, _columns=self._find_columns())
        columns: dict[str, Column] = vars(self)["_columns"]
        return columns

    def _find_columns(self) -> dict[str, Column]:
        formulas = formulas_of(self.product)
        columns = declared(self.product, Column)
        for key, table in self.tables.items():
            for axis in table.axes:
                if axis.name not in columns and axis.name not in formulas:
                    column = TextKey if axis.kind == "text" else Column
                    columns[axis.name] = column(f"A key of {key}", sample=list(axis.labels))
                    columns[axis.name].name = axis.name
        return columns


class TextKey(Column):
    """A text column that no formula names. Its tables say which values are valid."""


def is_text(column: Column) -> bool:
    return column.text or bool(column.choices) or isinstance(column, TextKey)


def check_kind(key: str, table: Table, name: str, *, is_text: bool) -> None:
    """A key of the wrong kind is never listed, so it would always get the table's `otherwise`."""
    axis = table.axis(name)
    if table.otherwise is not None and axis and is_text != (axis.kind == "text"):
        given, held = ("text", "numbers") if is_text else ("a number", "text")
        raise Slip(
            f"{key} is given {given} for {name}, and its table has {held} there: "
            f"{axis.describe()}. Give one of those."
        )


class Scope(ABC):
    """One reading of a product. All readings of a policy share whatever a subclass adds."""

    # The name of the Rebase that started this policy afresh, if one did, and at what time.
    rebased_by = ""
    rebased_at: Any = 0

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.formulas: dict[str, Formula] = formulas_of(setup.product)
        self.columns, self.view = setup.columns, View()
        self.product = _instance(setup.product, self)
        self._readings: dict[View, Scope] = {self.view: self}

    def enter(self, view: View) -> "Scope":
        if view not in self._readings:
            other = object.__new__(type(self))
            vars(other).update(vars(self), view=view, product=self.setup.product(other))
            self._readings[view] = other
        return self._readings[view]

    def quantity(self, name: str) -> Quantity:
        return Quantity(self.view.on_experience() if name in SPAN else self.view, name)

    def read(self, name: str, t: Any = None) -> Any:
        return self.value(self.quantity(name), t)

    def count(self) -> Any:
        """The policies that the row stands for."""
        return self.read("count") if count_is_worked_out(self.setup.product) else self.product.count

    def definition(self, name: str) -> Callable[..., Any]:
        """The function that gives a formula in this reading."""
        formula = self.formulas[name]
        if self.view.state:
            fixed = getattr(self.setup.product, self.view.state).fixed
            if name in fixed:
                return lambda *_: fixed[name]
        if self.view.restart and name in ("first_step", "steps"):
            given = getattr(getattr(self.setup.product, self.view.restart), name)
            if isinstance(given, str):
                return lambda: self.enter(View()).read(given)
            if given is not None:
                return lambda: given
        return lambda *t: self.run(formula.function, self.product, *t)

    def method(self, formula: Formula, /, *arguments: Any, **keywords: Any) -> Any:
        """Call a formula that has other arguments than t."""
        return self.helper(formula.function, self.product, *arguments, **keywords)

    def rebased(self, rebase: Rebase, t: Any) -> "Scope":
        """This reading of the policy started afresh at its time t."""
        if within := self.rebased_by or self.view.restart:
            raise FormulaError(
                f"{rebase.name} is read within {within}. Only the policy itself can be rebased, "
                f"so read a formula through {within} that does not need {rebase.name}."
            )
        if "duration_months" in rebase.columns:
            raise FormulaError(f"{rebase.name} moves the clock itself. Leave duration_months out.")
        of_t = [name for name, formula in self.formulas.items() if formula.timed]
        for column, formula in rebase.columns.items():
            if column not in self.setup.columns:
                hint = suggest(column, self.setup.columns)
                raise FormulaError(f"{rebase.name} replaces '{column}', which is no column. {hint}")
            if formula not in of_t:
                hint = suggest(formula, of_t)
                raise FormulaError(f"{rebase.name} needs a formula of t for '{formula}'. {hint}")
        return self.enter(View()).start_afresh(rebase, t).enter(self.view)

    def key_of(self, declaration: BasisKey) -> str:
        if self.view.valuation and declaration.section == "experience":
            return f"valuation.{declaration.name}"
        return declaration.key

    def default(self, declaration: Assumption | Choice) -> Any:
        if declaration.default is None:
            meaning = f" ({declaration.doc})" if declaration.doc else ""
            place = f"under [{declaration.section}]" if declaration.section else "at the top"
            options = (
                f" as one of {listing(declaration.options)}"
                if isinstance(declaration, Choice)
                else ""
            )
            raise MissingKey(
                f"{self.setup.source}: {declaration.key}{meaning} is missing. "
                f"Add {declaration.name} {place}{options}."
            )
        return declaration.default

    def choice(self, declaration: Choice) -> Any:
        key = self.key_of(declaration)
        return self.setup.choices[key] if key in self.setup.choices else self.default(declaration)

    def table_key(self, table: str, name: str, t: Any) -> Any:
        """A table's key is the product's formula of that name, or else the column."""
        formula = self.formulas.get(name)
        if formula is None:
            return self.column(name)
        if formula.is_rule:
            raise FormulaError(f"{table} is keyed on {name}, which is a rule. Rename the key.")
        return self.read(name, t if formula.timed else None)

    def roughly(self, value: float) -> float:
        """The value, for a test that allows for rounding errors, so its last bits do not matter."""
        return value

    def start_month(self) -> float:
        if START_MONTH not in self.setup.tables:
            raise MissingKey(
                f"{self.setup.source}: calendar_year is used, so the run needs a start. "
                "Add a line such as valuation_date = 2025-12-31 at the top."
            )
        return self.look_up(START_MONTH, {})

    @abstractmethod
    def value(self, quantity: Quantity, t: Any) -> Any: ...
    @abstractmethod
    def start_afresh(self, rebase: Rebase, t: Any) -> "Scope": ...
    @abstractmethod
    def run(self, function: Callable[..., Any], /, *arguments: Any) -> Any: ...
    @abstractmethod
    def helper(self, function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any: ...
    @abstractmethod
    def column(self, name: str) -> Any: ...
    @abstractmethod
    def constant(self, value: float) -> float: ...
    @abstractmethod
    def look_up(self, table: str, keys: Mapping[str, Key]) -> float: ...
    @abstractmethod
    def last(self, table: str, key: str) -> float: ...
    @abstractmethod
    def reduce(self, how: str, amount: Callable[[int], float]) -> float: ...
    @abstractmethod
    def internal_rate(self, flow: Callable[[int], float], opening: float) -> tuple[float, int]: ...


def _instance(product: type[Product], scope: Scope) -> Product:
    try:
        return product(scope)
    except (TypeError, Slip) as error:
        if (code := getattr(product.__init__, "__code__", None)) is None:
            raise
        raise FormulaError(
            f"{code.co_filename}, line {code.co_firstlineno}: {product.__name__} defines __init__, "
            "and a product holds no values of its own. Remove it, and make each value a class "
            "attribute, a Column, an Assumption or a formula."
        ) from error


class MissingKey(ThieleError):
    """A formula reads something that the basis does not set and that has no default."""
