"""How a reserve moves: over a year, continuously, and against the deaths that happened."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from thiele.contingencies import arguments
from thiele.contingencies.arguments import FOR_LIFE, numbers, result
from thiele.contingencies.contract import Contract
from thiele.contingencies.status import Status
from thiele.contingencies.years import explained, survival, within_reach
from thiele.errors import ThieleError
from thiele.tables.table import Floats

Varying = ArrayLike | Callable[[Floats], ArrayLike]
_CELLS_AT_A_TIME = 1 << 17


def roll_forward(
    reserve: ArrayLike,
    interest: ArrayLike,
    death_probability: ArrayLike,
    *,
    premium: ArrayLike = 0,
    expense: ArrayLike = 0,
    death_benefit: ArrayLike = 0,
) -> Floats:
    """The reserve for each survivor a year later. Claims are paid at the end of the year."""
    arguments.common_shape(reserve, interest, death_probability, premium, expense, death_benefit)
    q = arguments.probability("death_probability", death_probability)
    income = numbers("premium", premium) - numbers("expense", expense)
    grown = (numbers("reserve", reserve) + income) * (1 + arguments.rate("interest", interest))
    left = grown - q * numbers("death_benefit", death_benefit)
    return arguments.quotient(
        left,
        1 - q,
        "death_probability is 1{where}, so nobody survives to hold a reserve. Stop a year earlier.",
    )


def thiele_reserve(
    life: Status,
    interest: Varying,
    term: ArrayLike = FOR_LIFE,
    *,
    duration: ArrayLike = 0,
    premium_rate: Varying = 0,
    death_benefit: Varying = 0,
    maturity_benefit: ArrayLike = 0,
    steps_per_year: int = 100,
) -> Floats:
    """The reserve at any `duration`, from Thiele's equation dV/dt = δV + P - μ(S - V).

    It is solved backwards from the maturity benefit. The interest, the yearly rate of premium and
    the death benefit can each be a function of an array of durations. An annuity is a negative
    premium. The error falls with the square of the step.
    """
    now, end = numbers("duration", duration, 0), numbers("term", term, 0, infinite=True)
    maturity = numbers("maturity_benefit", maturity_benefit)
    varying = {"interest": interest, "premium_rate": premium_rate, "death_benefit": death_benefit}

    def at(times: Floats) -> list[Floats]:
        given = {name: each(times) if callable(each) else each for name, each in varying.items()}
        rate = arguments.rate("interest", given.pop("interest"))
        return [np.log1p(rate), *(numbers(name, each) for name, each in given.items())]

    shape = arguments.common_shape(now, end, maturity, *life._keys(), *at(now))
    if (late := np.asarray(now > end)).any():
        raise ThieleError(f"duration is {arguments.first(now, late)}, after the term. Lower it.")
    if not math.prod(shape):
        return np.zeros(shape)
    later = life.aged(now)
    span = np.minimum(end - now, later._horizon(min(0.0, float(at(now)[0].min()))))
    yearly = int(numbers("steps_per_year", steps_per_year, 1, 10_000, whole=True))
    steps = max(1, math.ceil(within_reach(span.max()) * yearly))
    step, reserve = np.broadcast_to(span / steps, shape), np.broadcast_to(maturity, shape)
    block = max(1, _CELLS_AT_A_TIME // math.prod(shape))
    for last in range(steps, 0, -block):
        ends = np.arange(max(0, last - block), last + 1.0).reshape(-1, *[1] * len(shape)) * step
        alive = survival(later, ends)
        explained(later, alive[-1], span)
        force, premium, benefit = at(now + ends[1:] - step / 2)
        kept, added = _steps(alive, force * step, premium * step, benefit)
        for number in reversed(range(len(kept))):
            reserve = kept[number] * reserve + added[number]
    return result(reserve)


def _steps(
    alive: Floats, interest: Floats, premium: Floats, benefit: Floats
) -> tuple[Floats, Floats]:
    """V before a step is `kept` V after it, plus `added`: exact if its forces are constant."""
    staying = alive[1:] / np.where(alive[:-1] > 0, alive[:-1], 1.0)
    with np.errstate(divide="ignore"):
        decay = interest - np.log(staying)
    in_force = np.where(decay == 0, 1.0, -np.expm1(-decay) / np.where(decay == 0, 1.0, decay))
    kept = staying * np.exp(-interest)
    return kept, benefit * (1 - kept - interest * in_force) - premium * in_force


@dataclass(frozen=True)
class MortalityProfit:
    """Totals for a portfolio, at the end of the year."""

    death_strain_at_risk: float
    expected_strain: float
    actual_strain: float
    profit: float


def mortality_profit(
    contract: Contract,
    year: ArrayLike,
    *,
    deaths: ArrayLike,
    in_force: ArrayLike = 1,
    premium: ArrayLike | None = None,
) -> MortalityProfit:
    """Expected less actual death strain in each policy's `year`, counting from 1.

    `in_force` is the number of policies at the start of the year, of which `deaths` died in it.
    """
    strain = contract.death_strain_at_risk(year, premium)
    opening, died = numbers("in_force", in_force, 0), numbers("deaths", deaths, 0)
    shape = arguments.common_shape(strain, opening, died)
    if (excess := np.asarray(died > opening)).any():
        raise ThieleError(
            f"deaths is {arguments.first(died, excess)}, more than in_force. Correct one of them."
        )
    at_risk = np.broadcast_to(opening * strain, shape)
    expected = float(np.sum(at_risk * contract.life.aged(np.subtract(year, 1)).death_probability()))
    actual = float(np.broadcast_to(died * strain, shape).sum())
    return MortalityProfit(float(at_risk.sum()), expected, actual, expected - actual)
