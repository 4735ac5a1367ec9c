"""What a price is to achieve."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from thiele.basis.load import Basis
from thiele.errors import ThieleError, display, listing, suggest
from thiele.runner.job import offered_among
from thiele.shocks.shock import Shock

TargetLike = str | Mapping[str, float]
_MEASURES = ("margin", "npv", "irr")
_RATE_STEP, _RATE_TOLERANCE = 1e-4, 1e-6


def read_target(target: TargetLike, example: str) -> tuple[str, float]:
    """The name and the number in `margin=0.05`, `margin=5%` or {"margin": 0.05}."""
    name, given = "", None
    if isinstance(target, str):
        name, _, given = target.partition("=")
    elif isinstance(target, Mapping) and len(target) == 1:
        name, given = next(iter(target.items()))  # type: ignore[assignment]
    value = _number(given)
    if not math.isfinite(value):
        raise ThieleError(f"The target is {target!r}. Give one name and number, such as {example}.")
    return str(name).strip().lower(), value


def _number(given: Any) -> float:
    if isinstance(given, Real) and not isinstance(given, bool):
        return float(given)
    try:
        text = given.strip()
        return float(text[:-1]) / 100 if text.endswith("%") else float(text)
    except (AttributeError, ValueError):
        return math.nan


@dataclass(frozen=True)
class Target:
    measure: str
    value: float

    @classmethod
    def read(cls, target: TargetLike, basis: Basis) -> "Target":
        measure, value = read_target(target, "margin=0.05")
        if measure not in _MEASURES:
            raise ThieleError(f"There is no target '{measure}'. {suggest(measure, _MEASURES)}")
        chosen = cls(measure, value)
        bounds = {"margin": value < 1, "irr": -0.99 <= value <= 1}
        if not bounds.get(measure, True):
            limit = "A margin is below 100%" if measure == "margin" else "Give -99% to 100%"
            raise ThieleError(
                f"The target {chosen} is {value:.0%}. {limit}, written as a decimal: 5% is 0.05."
            )
        needed = ["npv", *{"margin": ["pv_premiums"], "irr": ["signature"]}.get(measure, [])]
        if offered_among(basis, needed) != needed:
            raise ThieleError(
                f"The target {chosen} needs the outputs {listing(needed)}. "
                "Add them to the product, or derive it from thiele.ProfitTest."
            )
        return chosen

    def __str__(self) -> str:
        return f"{self.measure}={display(self.value)}"

    @property
    def shocks(self) -> list[Shock]:
        """An IRR is sought as an NPV of nothing at that rate, which always exists."""
        rate = Shock(("discount_rate",), "set", self.value, f"The target {self} needs ")
        return [rate] if self.measure == "irr" else []

    @property
    def slightly_lower(self) -> "Target":
        """An IRR is a return, and no cost of borrowing, if the NPV is positive at this rate."""
        return replace(self, value=self.value - _RATE_STEP)

    def is_irr(self, irr: Any) -> Any:
        return abs(irr - self.value) < _RATE_TOLERANCE

    def gap(self, npv: Any, pv_premiums: Any) -> tuple[Any, Any]:
        """By how much money the target is beaten, and the size of the amounts behind that."""
        if self.measure == "margin":
            gap = np.where(pv_premiums == 0, np.nan, npv - self.value * pv_premiums)
            return gap, np.abs(pv_premiums)
        wanted = self.value if self.measure == "npv" else 0.0
        return npv - wanted, np.abs(pv_premiums) + abs(wanted)
