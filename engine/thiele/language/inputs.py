"""How a product declares what it reads: model-point columns and basis keys."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, Literal, Self, overload

from thiele.language.formula import Uncalled

if TYPE_CHECKING:
    from thiele.language.product import Product
    from thiele.language.scope import Scope

Section = Literal["experience", "terms", "valuation", ""]


@dataclass(eq=False)
class Declaration:
    """A class attribute of a product that knows its own name."""

    doc: str = ""
    name: str = field(init=False, default="")

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name


@dataclass(eq=False)
class Column(Declaration):
    """A model-point column, read in formulas as `self.name`.

    `default` stands in when the file has no such column, and `blank` for an empty cell; without
    them each is an error. A column with `choices` is text; with `text` it may hold any, as a
    table's key does. `sample` is the range, or the list of values, that `thiele generate` draws.
    """

    _: KW_ONLY
    minimum: float = -math.inf
    maximum: float = math.inf
    whole: bool = False
    text: bool = False
    choices: tuple[str, ...] = ()
    default: float | str | None = None
    blank: float | str | None = None
    sample: tuple[float, float] | list[Any] | None = None

    def __get__(self, product: "Product | None", owner: type) -> Any:
        return self if product is None else product._scope.column(self.name)


def as_declared(column: Column, value: Any) -> Any:
    """A whole column gives an int."""
    is_whole = column.whole and isinstance(value, float) and math.isfinite(value)
    return int(value) if is_whole else value


def blank_is_a_code(column: Column) -> bool:
    """Whether a blank cell stands for something that nobody could type there, such as age -1."""
    blank = column.blank
    if isinstance(blank, str):
        return bool(column.choices) and blank not in column.choices
    if blank is None:
        return False
    return math.isinf(blank) or not column.minimum <= blank <= column.maximum


@dataclass(eq=False)
class BasisKey(Declaration):
    """Something that the basis sets, in one of its sections ("" is the top of the file)."""

    _: KW_ONLY
    section: Section = "experience"

    @property
    def key(self) -> str:
        return f"{self.section}.{self.name}" if self.section else self.name


@dataclass(eq=False)
class Choice(BasisKey):
    """One of a few named options. It is settled when the product is compiled."""

    _: KW_ONLY
    options: tuple[str, ...] | tuple[bool, ...]
    default: str | bool | None = None
    section: Section = "terms"

    def __get__(self, product: "Product | None", owner: type) -> Any:
        return self if product is None else product._scope.choice(self)


@dataclass(eq=False)
class Assumption(BasisKey):
    """A number, a list by policy year or a table, read in formulas as `self.name(t)`."""

    _: KW_ONLY
    default: float | None = None
    probability: bool = False
    minimum: float = -math.inf
    maximum: float = math.inf

    @overload
    def __get__(self, product: None, owner: type) -> Self: ...
    @overload
    def __get__(self, product: "Product", owner: type) -> "Rates": ...
    def __get__(self, product: "Product | None", owner: type) -> "Self | Rates":
        return self if product is None else Rates(product._scope, self)


class Rates(Uncalled):
    """An assumption as a formula sees it."""

    def __init__(self, scope: "Scope", assumption: Assumption) -> None:
        self._scope = scope
        self._assumption = assumption
        self._key = scope.key_of(assumption)

    def __call__(self, t: float = 0, **keys: float | str) -> float:
        """The value in step t. Keywords replace the table's keys, as for a second life."""
        if not self.given:
            return self._scope.constant(self._scope.default(self._assumption))
        found = {name: keys[name] if name in keys else self._scope.table_key(self._key, name, t)
                 for name in self.keys}  # fmt: skip
        return self._scope.look_up(self._key, found)

    @property
    def given(self) -> bool:
        """Whether the basis sets it. A branch that tests this costs nothing when it does not."""
        return self._key in self._scope.setup.tables

    @property
    def keys(self) -> tuple[str, ...]:
        """What the value depends on: nothing for a number, `policy_year` for a list."""
        return self._scope.setup.tables[self._key].keys if self.given else ()

    def last(self, key: str) -> float:
        """The table's highest value of a key, such as `age`; infinite without that key."""
        if not self.given:
            self._scope.default(self._assumption)
        return self._scope.last(self._key, key) if key in self.keys else math.inf

    def remedy(self) -> str:
        name = self._assumption.name
        return f"self.{name} is an assumption. Write self.{name}(t)."
