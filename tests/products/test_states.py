"""Reserves of contracts that outlast a death, against sums over who may be alive."""

from itertools import product as combinations

import polars as pl
import pytest

import thiele
from support import ROOT, assert_agrees_with_plain_python

GUARANTEED = {"issue_age": 65, "term_years": 10, "premium": 8000, "annuity": 1000}
GUARANTEED |= {"guarantee_years": 5}
COUPLE = {"issue_age": 60, "term_years": 6, "second_age": 60, "second_mortality_factor": 2}
LAST_SURVIVOR = COUPLE | {"lives": "last_survivor", "premium": 110, "sum_assured": 1000}
ALIVE = {"all": (1, 1), "first": (1, 0), "second": (0, 1), "neither": (0, 0)}


def two_bases(product, method, **valuation):
    return {
        "product": product,
        "step": "annual",
        "discount_rate": 0.08,
        "experience": {"mortality": 0.1, "interest": 0.05},
        "valuation": {"method": method, "mortality": 0.05} | valuation,
    }


def chance(state, first, second):
    return (first if state[0] else 1 - first) * (second if state[1] else 1 - second)


def test_a_guaranteed_annuity_is_reserved_for_those_whom_experience_leaves_alive():
    chosen = two_bases("annuity", "gross_premium")
    policy = thiele.evaluate(GUARANTEED, chosen)

    def life_payments(t):
        return 1000 * sum((0.95 / 1.05) ** (year - t) for year in range(5, 10))

    assert policy.reserve(4) == pytest.approx(1000 + 0.9**4 * life_payments(4))
    assert policy.reserve(4) == pytest.approx(3454.05, abs=0.005)
    # Each year releases the reserve of the 5% who die beyond those expected.
    released = [0.05 * 0.9**t * life_payments(t + 1) for t in range(5)]
    assert [policy.signature(t) for t in range(5)] == pytest.approx(released)
    assert_agrees_with_plain_python([GUARANTEED | {"policy_id": 1}], chosen)


def test_profit_does_not_jump_when_a_guarantee_ends():
    point = {"issue_age": 75, "sex": "M", "annuity": 12_000, "premium": 150_000}
    policy = thiele.evaluate(point | {"guarantee_years": 10}, ROOT / "assumptions/annuity.toml")
    assert policy.signature(119) == pytest.approx(policy.signature(118), rel=0.02)


def last_survivor_value(state, t, premium, floor=-1e9):
    """Down the tree of deaths, at 5% interest and valuation mortality of 5% and 10%."""
    if t == 6:
        return 0.0
    outcomes = (
        chance(later, 0.95 * state[0], 0.9 * state[1])
        * (last_survivor_value(later, t + 1, premium, floor) if any(later) else 1000)
        for later in combinations(range(state[0] + 1), range(state[1] + 1))
    )
    return max(floor, sum(outcomes) / 1.05 - premium)


def net_premium():
    benefits = last_survivor_value((1, 1), 0, 0)
    return benefits / (benefits - last_survivor_value((1, 1), 0, 1))


def over_experience(value, t):
    chances = {state: chance(state, 0.9**t, 0.8**t) for state in [(1, 1), (1, 0), (0, 1)]}
    return sum(share * value(state) for state, share in chances.items()) / sum(chances.values())


@pytest.mark.parametrize("allow_negative", [True, False])
@pytest.mark.parametrize("method", ["gross_premium", "net_premium", "zeroised"])
def test_last_survivor_reserves_are_held_by_state(method, allow_negative):
    chosen = two_bases("term", method, allow_negative=allow_negative)
    policy = thiele.evaluate(LAST_SURVIVOR | {"premium": 40}, chosen)
    premium = net_premium() if method == "net_premium" else 40
    floor = 0 if method == "zeroised" else -1e9
    for t in range(6):
        values = {state: last_survivor_value(state, t, premium, floor) for state in ALIVE.values()}
        held = values if allow_negative else {s: max(0, value) for s, value in values.items()}
        assert policy.reserve(t) == pytest.approx(over_experience(held.get, t), abs=1e-9)


def test_a_surrender_value_is_that_of_the_state_of_those_who_lapse():
    terms = {"terms.surrender_basis": "net_premium_reserve", "terms.surrender_factor": 0.5}
    policy = thiele.evaluate(LAST_SURVIVOR, two_bases("term", "none"), overrides=terms)
    value = over_experience(lambda state: max(0, last_survivor_value(state, 4, net_premium())), 4)
    assert policy.surrender_value(3) == pytest.approx(0.5 * value)


@pytest.mark.parametrize("method", ["gross_premium", "net_premium", "zeroised"])
@pytest.mark.parametrize(("step", "per_year"), [("annual", 1), ("monthly", 12)])
@pytest.mark.parametrize(
    ("product", "columns"),
    [
        ("endowment", LAST_SURVIVOR),
        ("annuity", COUPLE | {"reversion": 0.6, "guarantee_years": 4, "payment_timing": "arrears"}),
        ("annuity", COUPLE | {"reversion": 0.6, "deferred_years": 1, "guarantee_years": 1}),
    ],
)
def test_a_later_reserve_is_the_mean_of_the_policy_restarted_in_each_state(
    product, columns, step, per_year, method
):
    point = ({"annuity": 500, "premium": 2000} if product == "annuity" else {}) | columns
    given = {"step": step, "experience.renewal_expense": 9, "experience.claim_expense": 30}
    chosen = thiele.load_basis(two_bases(product, method), given | {"experience.lapse": 0.07})
    first = 0.9 ** (3 - point.get("deferred_years", 0))
    chances = {name: chance(state, first, 0.8**3) for name, state in ALIVE.items()}
    if point.get("guarantee_years") != 4:
        del chances["neither"]
    total = sum(
        share * thiele.evaluate(point | {"duration_months": 36, "alive": name}, chosen).reserve(0)
        for name, share in chances.items()
    )
    later = thiele.evaluate(point, chosen).reserve(3 * per_year)
    assert later == pytest.approx(total / sum(chances.values()))


def test_a_state_can_be_explained_by_name():
    point = pl.DataFrame([LAST_SURVIVOR | {"policy_id": 1}])
    explained = thiele.explain(point, two_bases("term", "gross_premium"), 1)
    working = explained.formula("valuation.only_second.gross_premium_reserve", 2)
    assert working.value == pytest.approx(last_survivor_value((0, 1), 2, 110))
