"""The price of an option to increase cover without evidence of health."""

import numpy as np
from numpy.typing import ArrayLike

from thiele.contingencies import arguments
from thiele.contingencies.arguments import FOR_LIFE, numbers
from thiele.contingencies.contract import Contract
from thiele.contingencies.life import Life
from thiele.errors import ThieleError
from thiele.tables.table import Floats


def increase_option_premium(
    life: Life,
    interest: ArrayLike,
    term: ArrayLike = FOR_LIFE,
    *,
    sum_assured: ArrayLike,
    extra_sum_assured: ArrayLike,
    option_year: ArrayLike,
    take_up: ArrayLike,
    taker_mortality_factor: ArrayLike,
    loading_applies_to_basic_policy: bool = True,
) -> Floats:
    """The yearly premium, paid by all until `option_year`, that meets the cost of the option.

    Then the share `take_up` of the survivors buy the extra cover, to the end of the term, at the
    net premium for a newly selected life. Their rates from then on are times the factor.
    """
    wait = numbers("option_year", option_year, 1, whole=True)
    end = arguments.whole_years("term", term)
    share = arguments.probability("take_up", take_up)
    basic = numbers("sum_assured", sum_assured, 0)
    extra = numbers("extra_sum_assured", extra_sum_assured, 0)
    arguments.common_shape(wait, end, share, taker_mortality_factor, basic, extra, *life._keys())
    if (late := np.asarray(wait >= end)).any():
        raise ThieleError(
            f"option_year is {arguments.first(wait, late)}, and cover has ended by then. Lower it."
        )
    standard = life.aged(wait)
    taker = standard.loaded(taker_mortality_factor)

    def loss(lives: Life, premium: Floats) -> Floats:
        return Contract(lives, interest, end - wait, death_benefit=1).reserve(0, premium)

    extra_premium = Contract(
        standard.selected(), interest, end - wait, death_benefit=1
    ).net_premium()
    cost = extra * loss(taker, extra_premium)
    if loading_applies_to_basic_policy:
        basic_premium = Contract(life, interest, end, death_benefit=1).net_premium()
        cost = cost + basic * (loss(taker, basic_premium) - loss(standard, basic_premium))
    return arguments.result(
        share * cost * life.pure_endowment(interest, wait) / life.annuity(interest, wait)
    )
