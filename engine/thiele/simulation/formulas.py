"""The formulas that a simulation adds to a product, whatever the product is."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from thiele.errors import ThieleError
from thiele.language.inputs import Assumption, Column
from thiele.language.outputs import Balance, Flow, Measure
from thiele.language.product import Product, declared, formulas_of, outputs_of
from thiele.language.scope import Setup

GUARANTEE_COST, RESERVE_NEEDED = "pv_guarantee_cost", "reserve_needed"
SIGNATURE, OPENING_SIGNATURE = "scenario_signature", "scenario_opening"
# Given on the experience basis alone, so that reserves go on using expected decrements.
RANDOM_LIVES = "experience.random_lives"


def draw_column(decrement: str) -> str:
    return f"{decrement}_draw"


def for_simulation(setup: Setup, decrements: Sequence[str]) -> Setup:
    """The same setup, with a product that has the added formulas and outputs."""
    count: object = setup.product.count
    if decrements and not isinstance(count, Column) and count != 1:
        raise ThieleError(
            f"{setup.product.__name__} sets count itself, so a row cannot be split into lives. "
            "Give count as a column of the model points, or simulate no decrements."
        )
    product = _with_scenario_values(setup.product)
    for name in decrements:
        if name in formulas_of(product):
            product = _with_random(product, name)
    product.__name__ = setup.product.__name__
    return replace(setup, product=product)


def _with_scenario_values(product: type[Product]) -> type[Product]:
    offered, formulas = outputs_of(product), formulas_of(product)
    earned = [n for n in ("interest", "discount_rate") if n in declared(product, Assumption)]
    has_discount = "discount" in formulas and formulas["discount"].timed

    def series(name: str) -> Callable[[Any, int], float]:
        """An output as a function of time, for one policy."""
        output = offered.get(name)
        if not isinstance(output, Flow | Balance):
            return lambda policy, t: 0.0
        formula, weight = output.formula, output.weight
        return lambda p, t: getattr(p, formula)(t) * (getattr(p, weight)(t) if weight else 1)

    signature, guarantee_cost, reserve = map(series, ("signature", "guarantee_cost", "reserve"))
    opening = getattr(offered.get("signature"), "opening", None)

    class Simulated(product):  # type: ignore[valid-type, misc]
        scenario_number = Column("Which of the scenarios in hand the policy is in", whole=True)
        random_lives = Assumption("Given when decrements are simulated", default=0)

        outputs = {}
        if isinstance(offered.get("guarantee_cost"), Flow) and has_discount:
            outputs[GUARANTEE_COST] = Measure("scenario_guarantee_cost")
        if isinstance(offered.get("signature"), Flow) and earned:
            outputs[RESERVE_NEEDED] = Measure("scenario_reserve")

        def scenario_step(self, t: int) -> int:
            """The step of the run. Earlier times count as the first."""
            return int(max(0, self.first_step + t))

        def scenario_signature(self, t: int) -> float:
            """The signature of step t, for the whole row."""
            return float(self.count * signature(self, t)) if t < self.steps else 0.0

        def scenario_opening(self) -> float:
            """The signature at time 0."""
            return float(getattr(self, opening)()) if opening else 0.0

        def scenario_guarantee_cost(self) -> float:
            """The expected guarantee payments, valued at the risk discount rate."""
            return float(self.total(lambda t: guarantee_cost(self, t) * self.discount(t + 1)))

        def scenario_discount(self, t: int) -> float:
            """Value at time 0 of 1 at time t, at the rates that assets earn in this scenario."""
            if t == 0:
                return 1.0
            rate = getattr(self, earned[0])(t - 1)
            return self.scenario_discount(t - 1) / math.pow(1 + rate, 1 / self.steps_per_year)

        def scenario_reserve(self) -> float:
            """The assets at the start of the run that would just see this scenario through."""
            if self.first_step > 0:
                return 0.0
            profits = self.total(lambda t: signature(self, t) * self.scenario_discount(t + 1))
            return reserve(self, 0) - float(profits)

    return Simulated


def _with_random(product: type[Product], name: str) -> type[Product]:
    """A life leaves in the step in which its chance of having stayed falls below its draw."""
    expected, staying, draw = getattr(product, name), f"{name}_escaped", draw_column(name)

    def escaped(self: Any, t: int) -> float:
        """Probability that this decrement alone has spared a life until time t."""
        if t == 0:
            return 1.0
        return float(getattr(self, staying)(t - 1) * (1 - expected(self, t - 1)))

    def rate(self: Any, t: int) -> float:
        """1 if the life has left by this decrement at the end of step t, or else 0."""
        if not self.random_lives.given:
            return float(expected(self, t))
        if expected(self, t) == 0:  # settled when compiling, for a decrement that is not in use
            return 0.0
        return 1.0 if getattr(self, staying)(t + 1) < getattr(self, draw) else 0.0

    column = Column("A uniform random number for each life and scenario")
    return type(product.__name__, (product,), {name: rate, staying: escaped, draw: column})
