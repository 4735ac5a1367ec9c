"""Multiple decrements: several causes of exit that compete, and critical illness among them."""

import math
from collections.abc import Mapping
from typing import Any, get_args

import numpy as np
from numpy.typing import ArrayLike

from thiele.contingencies import arguments, quadrature
from thiele.contingencies.arguments import FOR_LIFE, numbers, result
from thiele.contingencies.life import Life
from thiele.contingencies.mortality import Mortality, WithinYear
from thiele.contingencies.multiple_lives import FirstToFail, JointLife
from thiele.errors import ThieleError, listing
from thiele.tables.table import Floats

_MOST_ITERATIONS = 200


class MultipleDecrement(JointLife):
    """Causes of exit by name, each a `Life` on its independent rates.

    Survival, annuities and `assurance` are for leaving by any cause.
    """

    def __init__(self, **causes: Life) -> None:
        super().__init__(*causes.values())
        self.causes = tuple(causes)

    @staticmethod
    def from_dependent_rates(*, within_year: WithinYear, **rates: ArrayLike) -> "MultipleDecrement":
        """From each cause's probabilities of exit in years 1, 2, ...; the last year repeats.

        Under "uniform" each cause is uniform in its own table. Exits that are uniform in the
        combined table have the same independent rates as "constant_force" gives.
        """
        arguments.choose("within_year", within_year, get_args(WithinYear))
        given = [np.atleast_1d(arguments.probability(name, each)) for name, each in rates.items()]
        if len(arguments.common_shape(*given)) != 1:
            raise ThieleError("Give each cause one rate, or a list of rates by year.")
        dependent = np.array(np.broadcast_arrays(*given))
        total = dependent.sum(axis=0)
        numbers(f"The total of {listing(rates)}", total, 0, 1 + 1e-12, hint=" Lower the rates.")
        independent = (_if_uniform if within_year == "uniform" else _if_constant_force)(dependent)
        lives = (Life(Mortality(each, within_year=within_year), 0) for each in independent)
        return MultipleDecrement(**dict(zip(rates, lives, strict=True)))

    def independent_rates(self) -> dict[str, Floats]:
        """The coming year's rate for each cause, if it acted alone."""
        return {
            cause: life.death_probability()
            for cause, life in zip(self.causes, self.lives, strict=True)
        }

    def dependent_rates(self) -> dict[str, Floats]:
        """The probability of leaving by each cause in the coming year."""
        return {cause: self.exit_probability(cause) for cause in self.causes}

    def exit_probability(
        self, cause: str, years: ArrayLike = 1, *, deferred: ArrayLike = 0
    ) -> Floats:
        """Of staying for `deferred` years, and leaving by this cause in the whole `years` after."""
        return self.benefit(cause, 0, years, deferred=deferred)

    def benefit(
        self, cause: str, interest: ArrayLike, term: ArrayLike = FOR_LIFE, **options: Any
    ) -> Floats:
        """The value of 1 paid on leaving by this cause, with the options of `Life.assurance`."""
        arguments.choose("cause", cause, self.causes)
        at = self.causes.index(cause)
        competing = FirstToFail(self.lives[at], *self.lives[:at], *self.lives[at + 1 :])
        return competing.assurance(interest, term, **options)

    def benefits(
        self,
        amounts: Mapping[str, ArrayLike],
        interest: ArrayLike,
        term: ArrayLike = FOR_LIFE,
        *,
        variance: bool = False,
        **options: Any,
    ) -> Floats:
        """The value of an amount for each cause."""
        if options.get("endowment"):
            raise ThieleError("These benefits are paid on exit. Add a pure_endowment to them.")
        mean = square = np.zeros(())
        for cause, given in amounts.items():
            amount, value = numbers(cause, given), self.benefit(cause, interest, term, **options)
            arguments.common_shape(amount, value, mean)
            mean = mean + amount * value
            if variance:  # only one cause can pay, so the squares add up
                spread = self.benefit(cause, interest, term, variance=True, **options)
                square = square + amount**2 * (spread + value**2)
        return result(square - mean**2 if variance else mean)


class CriticalIllness(MultipleDecrement):
    """Healthy lives, who leave by `diagnosis` or by `death` without one.

    `deaths_from_illness` is the share of the deaths in `life`'s table that follow a diagnosis, and
    so must not be counted twice. Premiums are paid while healthy, as `annuity` values them.
    """

    def __init__(self, life: Life, diagnosis: Life, *, deaths_from_illness: ArrayLike = 0) -> None:
        overlap = arguments.probability("deaths_from_illness", deaths_from_illness)
        super().__init__(death=life.loaded(1 - overlap), diagnosis=diagnosis)

    def accelerated(
        self, interest: ArrayLike, term: ArrayLike = FOR_LIFE, **options: Any
    ) -> Floats:
        """The value of 1 paid on diagnosis or on earlier death."""
        return self.assurance(interest, term, **options)

    def stand_alone(
        self,
        interest: ArrayLike,
        term: ArrayLike = FOR_LIFE,
        *,
        surviving: ArrayLike = 1,
        **options: Any,
    ) -> Floats:
        """The value of 1 paid on diagnosis, to the share `surviving` the survival period."""
        share = arguments.probability("surviving", surviving)
        value = self.benefit("diagnosis", interest, term, **options | {"variance": False})
        arguments.common_shape(share, value)
        if not options.get("variance"):
            return result(share * value)
        spread = self.benefit("diagnosis", interest, term, **options)
        return result(share * spread + share * (1 - share) * value**2)


def _if_constant_force(dependent: Floats) -> Floats:
    total = np.minimum(dependent.sum(axis=0), 1.0)
    if ((total > 1 - 1e-12) & ((dependent > 0).sum(axis=0) > 1)).any():
        raise ThieleError(
            "The rates of one year add up to 1, and constant forces cannot share that among "
            'causes. Use within_year="uniform".'
        )
    return np.asarray(1 - (1 - total) ** (dependent / np.where(total > 0, total, 1.0)))


def _if_uniform(dependent: Floats) -> Floats:
    """Newton's method on: dependent = independent x the mean survival of the other causes."""
    causes, wanted = range(len(dependent)), dependent.T
    rates = wanted.copy()
    for _ in range(_MOST_ITERATIONS):
        staying = 1 - rates[..., None] * quadrature.NODES
        together = math.prod(staying[:, cause] for cause in causes)
        others = np.asarray(together)[:, None] / staying
        mean = others @ quadrature.WEIGHTS
        if np.abs(rates * mean - wanted).max() < 1e-15:
            break
        slopes = -np.einsum(
            "yjn,ykn,n->yjk", others, 1 / staying, quadrature.WEIGHTS * quadrature.NODES
        )
        slopes *= rates[..., None]
        slopes[:, causes, causes] = mean
        step = np.linalg.pinv(slopes) @ (wanted - rates * mean)[..., None]
        rates = np.clip(rates + step[..., 0], 0.0, 1.0)
    return np.where(rates > 1 - 1e-12, 1.0, rates).T
