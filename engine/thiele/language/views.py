"""Other readings of the same formulas: on the reserving basis, in a state, or from another time."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Mapping
from dataclasses import KW_ONLY, dataclass
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from thiele.language.inputs import Declaration

if TYPE_CHECKING:
    from thiele.language.product import Product

AnyProduct = TypeVar("AnyProduct", bound="Product")


class View(NamedTuple):
    """Which reading a formula belongs to."""

    valuation: bool = False
    restart: str = ""
    state: str = ""

    def on_experience(self) -> "View":
        return View(restart=self.restart)


class Given(NamedTuple):
    """An argument that is part of a quantity's name, as "ill" is in chance(t, "ill")."""

    value: Any
    kind: type  # to Python, 1, 1.0 and True are one key

    def __str__(self) -> str:
        return repr(self.value)


class Open(NamedTuple):
    """An argument that each read supplies. `shape` is what the compiler knows of its values."""

    name: str
    shape: Hashable = None

    def __str__(self) -> str:
        return self.name


class Quantity(NamedTuple):
    """A formula in one reading.

    `arguments` are empty for name(self) and name(self, t). Where a formula gives several values,
    `part` is the position of one.
    """

    view: View
    name: str
    arguments: tuple[Given | Open, ...] = ()
    part: int | None = None

    def on_experience(self) -> "Quantity":
        return self._replace(view=self.view.on_experience())

    @property
    def dotted_name(self) -> str:
        prefixes = [self.view.restart, "valuation" if self.view.valuation else "", self.view.state]
        return ".".join(part for part in [*prefixes, self.name] if part)

    def filled(self, *values: Any) -> list[Any]:
        """All the arguments, given those that are open."""
        if not self.arguments:
            return list(values)
        rest = iter(values)
        return [next(rest) if isinstance(each, Open) else each.value for each in self.arguments]

    def __str__(self) -> str:
        arguments = f"({', '.join(map(str, self.arguments))})" if self.arguments else ""
        return self.dotted_name + arguments + ("" if self.part is None else f"[{self.part}]")


class _Reading(ABC):
    """A member that gives the product in another view."""

    @abstractmethod
    def seen_from(self, view: View) -> View: ...

    def __get__(self, product: AnyProduct, owner: type) -> AnyProduct:
        if product is None:
            return self
        scope = product._scope
        return scope.enter(self.seen_from(scope.view)).product  # type: ignore[return-value]


class Valuation(_Reading):
    """`self.valuation`: the product with [valuation] in the place of [experience]."""

    def seen_from(self, view: View) -> View:
        return view._replace(valuation=True)


@dataclass(eq=False)
class State(Declaration, _Reading):
    """The valuation basis with some formulas `fixed` at numbers, such as who is alive.

    A state that fixes nothing is the valuation basis itself, from whichever state it is read.
    """

    _: KW_ONLY
    fixed: Mapping[str, float]

    def seen_from(self, view: View) -> View:
        return view._replace(valuation=True, state=self.name if self.fixed else "")


@dataclass(eq=False)
class Restart(Declaration, _Reading):
    """The same policy projected over another span, such as from its issue in the past.

    `first_step` and `steps` are each a number or the name of a formula. Only formulas without
    `t` can be read through it, as in `self.at_issue.net_premium()`.
    """

    _: KW_ONLY
    first_step: int | str
    steps: int | str | None = None

    def seen_from(self, view: View) -> View:
        return view._replace(restart=self.name)


@dataclass(eq=False)
class Rebase(Declaration):
    """The same policy started afresh at its time t, for a nested projection.

    `columns` maps columns to the formulas whose values at t, on experience, replace them. Only
    formulas without `t` can be read through it, as in `self.rebased(t).opening_value()`.
    """

    _: KW_ONLY
    columns: Mapping[str, str]

    def __get__(self, product: AnyProduct, owner: type) -> Callable[[int], AnyProduct]:
        if product is None:
            return self
        return lambda t: product._scope.rebased(self, t).product  # type: ignore[return-value]
