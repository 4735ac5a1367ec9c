"""Which assumptions are simulated, and how: the [simulation] section of a basis."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import Annotated, Any, Literal

from pydantic import Field, FiniteFloat

from thiele.basis import schema
from thiele.basis.load import SIMULATION, Basis, basis_keys
from thiele.errors import ThieleError
from thiele.language.inputs import Assumption
from thiele.reading.options import ReadOptions
from thiele.shocks.shock import find_key

_USUAL = ("fund_return", "interest")  # the first that a product has is simulated by default
_USUAL_VOLATILITY = 0.15


class Settings(ReadOptions):
    """Of one assumption: first for the generator, then for a scenario file."""

    model: Literal["return", "level"] | None = None
    volatility: Annotated[FiniteFloat, Field(ge=0, le=1)] = _USUAL_VOLATILITY
    reversion: Annotated[FiniteFloat, Field(ge=0)] = 0.1
    correlation: Annotated[FiniteFloat, Field(ge=-1, le=1)] = 0.0
    column: str | None = None
    step: Literal["annual", "monthly"] | None = None
    holds: Literal["rates", "returns", "factors"] | None = None


@dataclass(frozen=True)
class Driver:
    """An assumption that differs from one scenario to the next."""

    name: str
    key: str
    assumption: Assumption
    settings: Settings

    @property
    def is_return(self) -> bool:
        """A return is drawn afresh each step. A level wanders from where it was."""
        usual = "return" if "return" in self.name or "growth" in self.name else "level"
        return (self.settings.model or usual) == "return"

    @property
    def bounds(self) -> tuple[float, float]:
        own = self.assumption
        return (0.0, 1.0) if own.probability else (own.minimum, own.maximum)

    def setting(self, text: str) -> str:
        """How to give one of its settings, for messages."""
        return f"--set {SIMULATION}.{self.name}.{text}"


def section_of(basis: Basis) -> dict[str, Any]:
    """The basis's own, over those of the bases that its products extend."""
    data = basis.document.data
    section: dict[str, Any] = {}
    for part in (*data.get("products", {}).values(), data):
        own = part.get(SIMULATION, {})
        if not isinstance(own, dict) or not all(isinstance(each, dict) for each in own.values()):
            raise ThieleError(
                f"{basis.document.place((SIMULATION,))} is {own!r}. Write a table for each "
                "assumption, such as [simulation.fund_return] with volatility = 0.15."
            )
        section |= own
    return section


def experience_names(basis: Basis) -> set[str]:
    keys = (basis_keys(setup.product) for setup in basis.setups.values())
    return {
        each.name
        for own in keys
        for each in own.values()
        if isinstance(each, Assumption) and each.section == "experience"
    }


def usual_names(basis: Basis) -> list[str]:
    """What is simulated when the user does not say."""
    known = experience_names(basis)
    names = list(section_of(basis)) or [name for name in _USUAL if name in known][:1]
    if not names:
        raise ThieleError(
            "The product has neither fund_return nor interest. Say what to simulate with --vary."
        )
    return names


def read_drivers(basis: Basis, names: Iterable[str], volatility: float | None) -> list[Driver]:
    section = section_of(basis)
    for name in section:  # a slip there is refused even if that assumption is not simulated
        _driver(basis, name, section[name])
    if volatility is not None and not (isinstance(volatility, Real) and 0 <= volatility <= 1):
        raise ThieleError(f"volatility is {volatility!r}. Give 0 to 1, as a decimal: 15% is 0.15.")
    given: dict[str, Any] = {} if volatility is None else {"volatility": float(volatility)}
    own = dict.fromkeys(name.removeprefix("experience.") for name in names)
    return [_driver(basis, name, section.get(name, {}) | given) for name in own]


def _driver(basis: Basis, name: str, given: dict[str, Any]) -> Driver:
    def place(key: tuple[str, ...]) -> str:
        return basis.document.place((SIMULATION, name, *key))

    is_whole_key = "." in name or any(name in basis_keys(s.product) for s in basis.setups.values())
    key = tuple(name.split(".")) if is_whole_key else ("experience", name)
    _, dotted, assumption = next(find_key(basis.setups, key, f"{name} cannot be simulated"))
    if not isinstance(assumption, Assumption):
        raise ThieleError(f"{name} cannot be simulated: it is a choice. Vary a number.")
    return Driver(name, dotted, assumption, schema.validate(Settings, given, place))
