"""What a product has besides formulas. Errors skip this module to reach the author's line."""

from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from thiele.errors import FormulaError, Slip, suggest
from thiele.language.formula import Formula
from thiele.language.inputs import Declaration
from thiele.language.outputs import Output
from thiele.language.views import Valuation
from thiele.native.statuses import YIELD_STATUSES

if TYPE_CHECKING:
    from thiele.language.scope import Scope


class Yield(NamedTuple):
    """A rate of return per step, and a position in YIELD_STATUSES."""

    rate: float
    status: int

    @property
    def exists(self) -> bool:
        return self.status < YIELD_STATUSES.index("no change of sign")


class Plumbing:
    """The members of a product that are not formulas."""

    outputs: ClassVar[Mapping[str, Output | None]] = {}
    valuation = Valuation()
    _scope: "Scope"

    def __init__(self, scope: "Scope | None" = None) -> None:
        if scope is None:
            raise FormulaError("To evaluate one policy, call thiele.evaluate(point, basis).")
        self.__dict__["_scope"] = scope

    def __init_subclass__(cls) -> None:
        wrap_methods(cls)

    if not TYPE_CHECKING:

        def __setattr__(self, name: str, value: object) -> None:
            raise Slip(f"A formula cannot assign to self.{name}. Make {name} a formula.")

        def __getattr__(self, name: str) -> Any:
            known = [known for known in dir(type(self)) if not known.startswith("_")]
            raise AttributeError(f"{type(self).__name__} has no '{name}'. {suggest(name, known)}")

    @property
    def steps_per_year(self) -> int:
        """12 or 1, as the basis says."""
        return self._scope.setup.steps_per_year

    @property
    def months_per_step(self) -> int:
        return 12 // self.steps_per_year

    @property
    def rebased_at(self) -> int:
        """The policy's time t at which a Rebase started this projection; otherwise 0."""
        return self._scope.rebased_at  # type: ignore[no-any-return]

    def is_chosen(self, name: str) -> bool:
        """Whether the basis sets the Choice of this name, as opposed to leaving its default."""
        return self._scope.key_of(getattr(type(self), name)) in self._scope.setup.choices

    def total(self, amount: Callable[[int], float]) -> float:
        """The sum of `amount(t)` over the policy's steps."""
        return self._scope.reduce("total", amount)

    def lowest(self, amount: Callable[[int], float]) -> float:
        """The least `amount(t)` over the policy's steps; infinite when there are none."""
        return self._scope.reduce("lowest", amount)

    def internal_rate(self, flow: Callable[[int], float], opening: float = 0.0) -> Yield:
        """The yield of `opening` at time 0 and `flow(t)` at the end of each step."""
        return Yield(*self._scope.internal_rate(flow, opening))


def members(product: type) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for parent in reversed(product.__mro__):
        if parent not in (object, Plumbing):
            found.update(vars(parent))
    return found


def wrap_methods(product: type) -> None:
    """Make each method a Formula. This is repeated before a run, as a notebook may assign more."""
    found: dict[str, tuple[type, Any]] = {}
    borrowed = set()
    for parent in reversed(product.__mro__):
        for name, member in vars(parent).items() if parent not in (object, Plumbing) else ():
            if type(member) is Formula and member.borrowed is not None:
                borrowed.add(name)
            else:
                found[name] = parent, member
    for name, (parent, member) in found.items():
        if type(member) is Formula or name.startswith("__"):
            pass
        elif isinstance(member, Declaration):
            member.name = member.name or name
        elif Formula.can_wrap(member) and issubclass(parent, Plumbing):
            setattr(parent, name, member := Formula(name, member))
        elif Formula.can_wrap(member):
            borrowed.add(name)
        if name in borrowed:
            _borrow(product, name, member)


def _borrow(product: type, name: str, member: Any) -> None:
    """A plain mixin is left as it is, so the product holds a Formula for each of its methods."""
    owner = next(parent for parent in product.__mro__ if name in vars(parent))
    held = vars(owner)[name]
    if type(held) is Formula and held.borrowed is not None and held.borrowed is not member:
        delattr(owner, name)
        _borrow(product, name, member)
    elif held is member and Formula.can_wrap(member):
        formula = Formula(name, member)
        formula.borrowed = member
        setattr(product, name, formula)
