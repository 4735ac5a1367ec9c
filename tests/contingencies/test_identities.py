"""Identities, on random tables, lives and rates of interest, zero and negative among them."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

from thiele.contingencies import (
    Contract,
    CriticalIllness,
    Expenses,
    JointLife,
    LastSurvivor,
    Life,
    Mortality,
    MultipleDecrement,
    contingent_assurance,
    increase_option_premium,
    mortality_profit,
    reversionary_annuity,
    roll_forward,
    thiele_reserve,
)

COUNT = 24


def same(found, expected, tolerance=1e-9):
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance, equal_nan=False)


@pytest.fixture(params=range(6))
def case(request):
    random = np.random.default_rng(request.param)
    rule = ["uniform", "constant_force"][request.param % 2]
    if request.param < 4:
        rates = [*np.sort(random.uniform(0, 0.6, 50) ** 2), 1]
        mortality = Mortality(rates, first_age=40, within_year=rule)
    elif request.param == 4:
        mortality = Mortality("soa:2360", within_year=rule)
    else:
        mortality = Mortality(law="makeham", a=0.001, b=5e-5, c=1.09)

    def lives():
        duration = random.choice([0, 0, 1, 0.25, 3.7], COUNT)
        age = random.integers(40, 60, COUNT) + duration
        return Life(mortality, age, duration=duration, factor=random.choice([0.5, 1, 1.5], COUNT))

    interest = np.array([0, -0.02, *random.uniform(-0.03, 0.12, COUNT - 2)])
    term = random.integers(2, 20, COUNT)
    return SimpleNamespace(x=lives(), y=lives(), i=interest, n=term, rule=rule, random=random)


@pytest.mark.parametrize("frequency", [1, 12])
def test_an_assurance_is_one_less_d_times_the_annuity_due(case, frequency):
    d = frequency * (1 - (1 + case.i) ** (-1 / frequency))
    for status in case.x, JointLife(case.x, case.y), LastSurvivor(case.x, case.y):
        for term in np.inf, case.n:
            terms = {"interest": case.i, "term": term, "frequency": frequency}
            same(status.assurance(**terms, endowment=True), 1 - d * status.annuity(**terms))
            spread = status.assurance(**terms, endowment=True, variance=True)
            same(spread, d**2 * status.annuity(**terms, variance=True))


def test_the_same_in_continuous_time(case):
    force = np.log1p(case.i)
    for term in np.inf, case.n:
        assurance = {"term": term, "paid": "on_death", "endowment": True}
        annuity = {"term": term, "paid": "continuously"}
        same(case.x.assurance(case.i, **assurance), 1 - force * case.x.annuity(case.i, **annuity))
        same(
            case.x.assurance(case.i, **assurance, variance=True),
            force**2 * case.x.annuity(case.i, **annuity, variance=True),
        )


def test_cover_splits_at_any_year(case):
    x, i, n = case.x, case.i, case.n
    for value in Life.assurance, Life.annuity:
        same(value(x, i), value(x, i, n) + value(x, i, deferred=n))
        same(value(x, i, deferred=n), x.pure_endowment(i, n) * value(x.aged(n), i))
        layers = sum(value(x, i, 6 - k, deferred=k) for k in range(6))
        same(value(x, i, 6, increase=1), layers)
    same(x.annuity(i, n, paid="in_arrears"), x.annuity(i, n) - 1 + x.pure_endowment(i, n))
    same(x.annuity(i, growth=0.02), x.annuity((1 + i) / 1.02 - 1))
    same(
        x.survival_probability(7.3),
        x.survival_probability(2.4) * x.aged(2.4).survival_probability(4.9),
    )
    same(x.survival_probability(n), x.aged(n).lx() / x.lx())


def test_first_death_and_last_death_are_the_two_deaths(case):
    x, y, i = case.x, case.y, case.i
    first, last = JointLife(x, y), LastSurvivor(x, y)
    same(first.annuity(i) + last.annuity(i), x.annuity(i) + y.annuity(i))
    for paid in "year_end", "on_death":
        singles = x.assurance(i, paid=paid) + y.assurance(i, paid=paid)
        same(first.assurance(i, paid=paid) + last.assurance(i, paid=paid), singles)
        for dies, status in ("first", first), ("second", last):
            either = [
                contingent_assurance(*two, i, dies=dies, paid=paid) for two in [(x, y), (y, x)]
            ]
            same(sum(either), status.assurance(i, paid=paid))
    same(contingent_assurance(x, x, 0), 0.5)
    for paid in "in_arrears", "continuously":
        same(
            reversionary_annuity(y, x, i, paid=paid),
            y.annuity(i, paid=paid) - first.annuity(i, paid=paid),
        )


def contract(case, **changes):
    expenses = Expenses(
        initial=30, renewal=4, claim=9, initial_commission=0.4, renewal_commission=0.03
    )
    terms = {"death_benefit": 1000, "maturity_benefit": 600, "annuity": 20, "annuity_from": 3}
    terms |= {"premium_term": np.maximum(case.n - 2, 1), "expenses": expenses}
    return Contract(case.x, case.i, case.n, **terms | changes)


@pytest.mark.parametrize(
    ("frequency", "claims"), [(1, "year_end"), (4, "on_death"), ("continuous", "on_death")]
)
def test_prospective_equals_retrospective(case, frequency, claims):
    policy = contract(case, premium_frequency=frequency, claims=claims)
    duration = case.random.integers(0, case.n + 1)
    same(policy.reserve(duration), policy.retrospective_reserve(duration))
    same(policy.reserve(0), 0)
    same(policy.reserve(case.n), 609)
    same(policy.percentile_premium(100, 0.5), policy.gross_premium())


def test_a_reserve_rolls_forward_and_expected_deaths_make_no_profit(case):
    policy = contract(case, annuity=0, premium_term=None)
    t, premium = case.n - 1, policy.gross_premium()
    q = case.x.aged(t).death_probability()
    flows = {"premium": premium, "expense": 4 + 0.03 * premium, "death_benefit": 1009}
    same(roll_forward(policy.reserve(t), case.i, q, **flows), policy.reserve(t + 1))
    same(mortality_profit(policy, t + 1, in_force=50, deaths=50 * q).profit, 0)
    # With no deaths, the profit is the fund less the reserves that the survivors need.
    fund = (policy.reserve(t) + premium - flows["expense"]) * (1 + case.i)
    same(mortality_profit(policy, t + 1, deaths=0).profit, np.sum(fund - policy.reserve(t + 1)))


@pytest.mark.parametrize(("frequency", "claims"), [(1, "year_end"), ("continuous", "on_death")])
def test_the_variance_of_the_loss_on_an_endowment(case, frequency, claims):
    policy = Contract(case.x, case.i, case.n, death_benefit=1, maturity_benefit=1)
    policy = replace(policy, premium_frequency=frequency, claims=claims)
    d, paid = (
        (case.i / (1 + case.i), "in_advance")
        if frequency == 1
        else (np.log1p(case.i), "continuously")
    )
    spread = case.x.annuity(case.i, case.n, paid=paid, variance=True)
    same(policy.loss_variance(0.07), (d + 0.07) ** 2 * spread)


def test_thieles_equation_gives_the_prospective_reserve(case):
    amounts = {"death_benefit": 1, "maturity_benefit": 0.6}
    policy = Contract(
        case.x, case.i, case.n, **amounts, premium_frequency="continuous", claims="on_death"
    )
    solved = thiele_reserve(
        case.x, case.i, case.n, duration=1, premium_rate=policy.net_premium(), **amounts
    )
    same(solved, policy.reserve(1), 1e-6)


@pytest.mark.parametrize("certain_exit", [False, True])
def test_dependent_and_independent_rates_convert_both_ways(case, certain_exit):
    rates = case.random.uniform(0, 0.9, (3, 4))
    rates[0, 2] = 1 if certain_exit else 0
    lives = [Life(Mortality(each, within_year=case.rule), 30) for each in rates]
    model = MultipleDecrement(**dict(zip("abc", lives, strict=True)))
    dependent = model.aged(np.arange(4)).dependent_rates()
    same(sum(dependent.values()), 1 - np.prod(1 - rates, axis=0))
    a, b, c = rates
    if case.rule == "uniform":
        same(dependent["a"], a * (1 - (b + c) / 2 + b * c / 3))
    elif certain_exit:
        same([dependent[cause][2] for cause in "abc"], [1, 0, 0])
        return
    else:
        same(dependent["b"], sum(dependent.values()) * np.log1p(-b) / np.log1p(-rates).sum(axis=0))
    back = MultipleDecrement.from_dependent_rates(within_year=case.rule, **dependent)
    same(list(back.aged(np.arange(4)).independent_rates().values()), rates)
    ones = dict.fromkeys("abc", 1)
    for variance in False, True:
        same(
            model.benefits(ones, case.i, 4, variance=variance),
            model.assurance(case.i, 4, variance=variance),
        )


def test_an_option_that_changes_nothing_is_free(case):
    life = Life(Mortality("soa:2360", select=False), case.random.integers(30, 70, COUNT))
    terms = {"sum_assured": 1, "extra_sum_assured": 2, "option_year": 5, "take_up": 0.4}
    same(increase_option_premium(life, case.i, 20, **terms, taker_mortality_factor=1), 0)


def test_critical_illness_is_paid_once(case):
    cover = CriticalIllness(case.x, case.y, deaths_from_illness=0.3)
    deaths = cover.benefit("death", case.i, case.n)
    same(cover.accelerated(case.i, case.n), cover.stand_alone(case.i, case.n) + deaths)
    same(cover.independent_rates()["death"], case.x.loaded(0.7).death_probability())
