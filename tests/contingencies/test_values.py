"""Values against published figures, closed forms, brute force and simulation; and bad input."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

from support import refusal
from thiele.contingencies import (
    Contract,
    CriticalIllness,
    Expenses,
    JointLife,
    LastSurvivor,
    Life,
    Mortality,
    MultipleDecrement,
    cash_flow_yield,
    cash_flow_yields,
    contingent_assurance,
    increase_option_premium,
    present_value,
    reversionary_annuity,
    thiele_reserve,
    years,
)

approx = pytest.approx
A, B, C = 0.00022, 2.7e-6, 1.124
MAKEHAM = Mortality(law="makeham", a=A, b=B, c=C)
SHORT = [0.1, 0.2, 0.5, 1]


def makeham_survival(age, t):
    return math.exp(-A * t - B * C**age * (C**t - 1) / math.log(C))


def constant(force):
    return Life(Mortality(law="constant_force", force=force), 40)


def short(rule="uniform", age=60):
    return Life(Mortality(SHORT, first_age=60, within_year=rule), age)


def test_a_law_holds_at_fractional_ages():
    life = Life(MAKEHAM, 65.4)
    assert life.survival_probability(10.25) == approx(makeham_survival(65.4, 10.25), rel=1e-12)
    assert life.force_of_mortality() == approx(A + B * C**65.4, rel=1e-12)
    expected = quad(lambda t: 1.05**-t * makeham_survival(65.4, t), 0, 60)[0]
    assert life.annuity(0.05, paid="continuously") == approx(expected, rel=1e-11)
    monthly = sum(1.05**-t * makeham_survival(65.4, t) for t in np.arange(240) / 12) / 12
    assert life.annuity(0.05, 20, frequency=12) == approx(monthly, rel=1e-12)
    three_terms = life.annuity(0.05, 20, frequency=12, approximation="woolhouse_3_terms")
    assert three_terms == approx(monthly, abs=1e-5)
    rated = Life(Mortality(law="makeham", a=A, b=B, c=C, age_rating=5), 60.4)
    assert rated.survival_probability(0.3) == approx(makeham_survival(65.4, 0.3), rel=1e-12)


def test_within_the_year():
    for rule, month, force in [
        ("uniform", 0.01, 0.12 / 0.94),
        ("constant_force", 0.010596, 0.127833),
    ]:
        life = Life(Mortality(0.12, within_year=rule), 30)
        assert life.death_probability(1 / 12) == approx(month, abs=5e-7)
        assert life.survival_probability(1) == 0.88
        assert life.aged(0.5).force_of_mortality() == approx(force, abs=5e-7)
    assert "within_year" in refusal(short(None).annuity, 0.04, frequency=12)


def test_uniform_deaths_have_their_closed_forms():
    life, i = short(), 0.06
    assert life.assurance(i, paid="on_death") == approx(i / math.log1p(i) * life.assurance(i))
    assert life.complete_expectation() == approx(life.curtate_expectation() + 0.5)
    spread = life.curtate_expectation(variance=True) + 1 / 12
    assert life.complete_expectation(variance=True) == approx(spread)


def test_the_named_approximations_need_no_rule():
    life, i = short(None), 0.06
    accelerated = life.assurance(
        i, 2, paid="on_death", endowment=True, approximation="claims_acceleration"
    )
    assert accelerated == approx(1.06**0.5 * life.assurance(i, 2) + life.pure_endowment(i, 2))
    lost = 1 - life.pure_endowment(i, 2)
    for paid, share in ("in_advance", 11 / 24), ("in_arrears", 13 / 24), ("continuously", 0.5):
        value = life.annuity(i, 2, paid=paid, frequency=12, approximation="woolhouse")
        assert value == approx(life.annuity(i, 2) - share * lost)
    policy = Contract(
        life, i, death_benefit=1, claims="on_death", premium_frequency=12, approximate=True
    )
    assert policy.net_premium() == approx(
        1.06**0.5 * life.assurance(i) / (life.annuity(i) - 11 / 24)
    )


@pytest.mark.parametrize("rule", ["uniform", "constant_force"])
def test_everyone_dies_by_the_end_of_the_table(rule):
    table = Mortality(range(100, 0, -10), first_age=0, holds="lx", within_year=rule)
    lives = Life(table, [7, 8.5, 9], factor=0.5)
    assert lives.assurance(0, frequency=12) == approx(1)
    assert lives.assurance(0, paid="on_death") == approx(1)
    assert lives.survival_probability(1e9) == approx(0)


def test_constant_forces_have_their_closed_forms():
    x, y, i = constant(0.03), constant(0.05), math.expm1(0.04)
    on_death = {"paid": "on_death"}
    assert x.assurance(i, **on_death, variance=True) == approx(3 / 11 - (3 / 7) ** 2)
    assert x.complete_expectation(variance=True) == approx(1 / 0.03**2)
    assert contingent_assurance(x, y, i, **on_death) == approx(3 / 12)
    assert contingent_assurance(x, y, i, **on_death, variance=True) == approx(3 / 16 - 1 / 16)
    assert contingent_assurance(x, y, i, **on_death, dies="second") == approx(3 / 7 - 3 / 12)
    # y outlives x, and then starts afresh on a whole life annuity.
    mean, square = 3 / 12 / 0.09, 3 / 16 * 2 / (0.09 * 0.13)
    assert reversionary_annuity(y, x, i, paid="continuously") == approx(mean)
    assert reversionary_annuity(y, x, i, paid="continuously", variance=True) == approx(
        square - mean**2
    )
    cover = CriticalIllness(x, y)
    assert cover.accelerated(i, **on_death) == approx(8 / 12)
    spread = cover.stand_alone(i, **on_death, surviving=0.9, variance=True)
    assert spread == approx(0.9 * 5 / 16 - (0.9 * 5 / 12) ** 2)


def moments(values, chances):
    mean = np.dot(values, chances)
    return mean, np.dot(np.square(values), chances) - mean**2


def test_variances_against_each_year_of_death():
    life, v, chances = short(), 1 / 1.05, [0.1, 0.18, 0.36, 0.36]
    paid = np.array([0, 1, 2 * 1.1, 3 * 1.1**2])
    terms = {"deferred": 1, "increase": 1, "growth": 0.1}
    for value, outcomes in [
        (life.assurance, paid * v ** np.arange(1, 5)),
        (life.annuity, np.cumsum(paid * v ** np.arange(4))),
    ]:
        found = value(0.05, **terms), value(0.05, **terms, variance=True)
        assert found == approx(moments(outcomes, chances))
    assert life.pure_endowment(0.05, 2, variance=True) == approx(
        moments([0, 0, v**2, v**2], chances)[1]
    )
    assert life.accumulation(life.annuity(0.05, 2), 0.05, 2) == approx(
        (1.05**2 + 0.9 * 1.05) / 0.72
    )


def test_the_loss_against_each_half_year_of_death():
    expenses = Expenses(
        initial=30, renewal=4, claim=9, initial_commission=0.4, renewal_commission=0.03
    )
    terms = {"death_benefit": 1000, "maturity_benefit": 600, "annuity": 20, "annuity_from": 2}
    policy = Contract(
        short(), 0.05, 3, **terms, premium_term=2, premium_frequency=2, expenses=expenses
    )

    def loss(premium):
        outcomes = []
        for half in range(7):  # the last survives
            flows = np.array([30, 0, 4, 0, 24, 0, 0]) - premium / 2 * np.array(
                [0.6, 0.6, 0.97, 0.97, 0, 0, 0]
            )
            claim = (1009 if half < 6 else 609) * 1.05 ** -min(half // 2 + 1, 3)
            outcomes.append(claim + flows[: half + 1] @ 1.05 ** (-np.arange(half + 1) / 2))
        return moments(outcomes, [0.05, 0.05, 0.09, 0.09, 0.18, 0.18, 0.36])

    assert loss(policy.gross_premium())[0] == approx(0, abs=1e-9)
    assert policy.loss_variance(500) == approx(loss(500)[1])
    for chance in 0.05, 0.8:
        mean, variance = loss(policy.percentile_premium(40, chance))
        assert norm.sf(0, 40 * mean, math.sqrt(40 * variance)) == approx(chance)


def test_thieles_equation_with_varying_terms():
    def outgo(t):
        dying = (A + B * C ** (52.5 + t)) * 100 * (2.5 + t)
        return 1.05**-t * makeham_survival(52.5, t) * (dying - 3 * (2.5 + t < 10))

    solved = thiele_reserve(
        Life(MAKEHAM, 50),
        0.05,
        20,
        duration=2.5,
        premium_rate=lambda t: 3 * (t < 10),
        death_benefit=lambda t: 100 * t,
    )
    assert solved == approx(quad(outgo, 0, 17.5, points=[7.5])[0], rel=1e-6)
    whole_life = thiele_reserve(Life(MAKEHAM, 50), 0.05, death_benefit=1)
    assert whole_life == approx(Life(MAKEHAM, 50).assurance(0.05, paid="on_death"), rel=1e-6)


def test_an_option_on_a_select_table_is_sold_at_select_rates():
    am92 = Mortality("soa:2360")
    terms = {"sum_assured": 1, "extra_sum_assured": 1, "option_year": 1, "take_up": 1}
    found = increase_option_premium(Life(am92, 39), 0, 2, **terms, taker_mortality_factor=1)
    first, second = Life(am92, 39).aged([0, 1]).death_probability()
    assert found == approx((1 - first) * (second - 0.000788))


def test_many_lives_get_what_each_gets_alone(monkeypatch):
    random = np.random.default_rng(1)
    laws = {sex: {"law": "gompertz", "b": b, "c": 1.1} for sex, b in [("M", 3e-5), ("F", 2e-5)]}
    table = Mortality(
        by="sex", values=laws, within_year="uniform", improvement={"scale": 0.01, "base_year": 2020}
    )
    age, term = random.integers(120, 320, 60) / 4, random.choice([0, 1, 10, np.inf], 60)
    interest, sex = random.uniform(-0.01, 0.1, 60), random.choice(["M", "F"], 60)

    def value(at):
        lives = Life(table, age[at], calendar_year=2025, keys={"sex": sex[at]})
        return lives.annuity(interest[at], term[at])

    alone = [value(at) for at in range(60)]
    assert value(slice(None)) == approx(alone, rel=1e-13)
    monkeypatch.setattr(years, "_CELLS_AT_A_TIME", 700)
    assert value(slice(None)) == approx(alone, rel=1e-13)
    assert value(slice(0)).shape == (0,)
    assert Life(MAKEHAM, [[40], [50]]).annuity(0.04, [1, 2, 3]).shape == (2, 3)
    woman = Life(
        table, 60, calendar_year=2025, keys={"sex": "F"}, age_rating=2, factor=2, add=0.001
    )
    rate = 1 - math.exp(-2e-5 * 1.1**63 * 0.1 / math.log(1.1))
    assert woman.aged(1).death_probability() == approx(2 * rate * 0.99**6 + 0.001)


def test_a_table_that_does_not_close_serves_only_within_its_ages():
    life = Life(Mortality([0.1, 0.2], first_age=60), 60)
    assert life.annuity(0, 3) == approx(1 + 0.9 + 0.72)
    assert 'close="last_age"' in refusal(life.annuity, 0)
    assert 'close="last_age"' in refusal(life.assurance, 0, 3)
    assert JointLife(life, short(age=62)).annuity(0) == approx(1 + 0.9 * 0.5)


@pytest.mark.parametrize(
    ("call", "named"),
    [
        (lambda: short(age=[60, 59, 70]), "age is 59 at position 1 (2 of 3)"),
        (lambda: short(age=np.nan), "age is nan"),
        (lambda: Life(Mortality("soa:2360"), [40, 95]).annuity(0.04), "age 95, policy_year 1"),
        (lambda: Life(Mortality("soa:2360"), 40.5), "whole ages"),
        (lambda: Life(MAKEHAM, 20, add=-0.01).annuity(0.04), "below 0 at age 20"),
        (lambda: Life("soa:2360", 40), "Mortality("),
        (lambda: Mortality([1.2, 1.4], first_age=40), "per = 1000"),
        (lambda: Mortality("soa:2360", facter=2), "'factor'"),
        (lambda: Mortality("soa:924"), "Projection Scale"),
        (lambda: short().annuity(4), "4% is 0.04"),
        (lambda: short().annuity(0.04, 2.5), "term is 2.5"),
        (lambda: short().annuity(0.04, paid="arrears"), "'in_arrears'"),
        (lambda: short(age=[60, 61]).annuity(0.04, [1, 2, 3]), "shapes"),
        (lambda: constant(0.01).annuity(-0.02), "may be infinite"),
        (lambda: Contract(short(), 0.04, 2, premium_term=3), "longer than the term"),
        (lambda: Contract(short(), 0.04, 2, death_benefit=1).reserve(3), "after the term"),
        (
            lambda: Contract(short(), 0.04, death_benefit=1, premium_term=0).net_premium(),
            "No premium",
        ),
        (lambda: Contract(short(), 0.04, death_benefit=1).percentile_premium(1, 1e-6), "so few"),
        (
            lambda: MultipleDecrement.from_dependent_rates(within_year="uniform", a=0.6, b=0.5),
            "1.1",
        ),
        (
            lambda: Contract(LastSurvivor(short(), short()), 0).death_strain_at_risk(1),
            "first death",
        ),
        (lambda: cash_flow_yield([1, np.nan]), "position 1"),
    ],
)
def test_bad_input_is_named(call, named):
    assert named in refusal(call)


@pytest.mark.parametrize(
    ("flows", "roots", "status"),
    [
        ([-100, 230, -132], [0.1, 0.2], "not unique"),
        ([0, -100, 60, 60], [0.130662], "unique"),
        ([-100, 0, 81], [-0.1], "unique"),
        ([-1e-12, 1.1e-12], [0.1], "unique"),
        ([-100, 220, -121], [0.1], "unique"),
        (np.poly([0.5, 1, 1.05, 1.06, 4]), [-0.5, 0, 0.05, 0.06, 3], "not unique"),
        ([-100, 150, -100], [], "no root"),
        ([0, 0, 0], [], "no change of sign"),
        ([10, 20, 30], [], "no change of sign"),
    ],
)
def test_every_yield_is_found(flows, roots, status):
    found = cash_flow_yield(flows)
    assert (found.roots, found.status) == (approx(roots, abs=5e-7), status)
    assert found.rate == (found.roots[0] if status == "unique" else None)


def test_flows_at_any_times():
    assert cash_flow_yield([110, -60, -40], [0.5, 0, 0]).rate == approx(0.21)
    assert present_value([100] * 10, 0) == 1000
    assert present_value([1, 1], [-0.005, 0], [1, 2]) == approx([2.015101, 2], abs=1e-6)


def test_the_yields_of_many_streams():
    rates, statuses = cash_flow_yields([[-1e-12, 0, 1.21e-12], [1, 2, 3], [-100, 230, -132]])
    assert list(statuses) == ["unique", "no change of sign", "may not be unique"]
    assert rates[:2] == approx([0.1, np.nan], nan_ok=True)


def test_a_constant_law_that_is_improved_by_age_keeps_its_ages():
    improved = {"scale": "92_series", "year": 2012}
    lives = Life(Mortality(law="constant_rate", q=0.01, improvement=improved), [60, 110])
    assert lives.death_probability() == approx([0.01 * (0.13 + 0.87 * 0.45), 0.01])


@pytest.mark.parametrize(
    "call",
    [
        lambda lives, three: lives.loaded(three).force_of_mortality(),
        lambda lives, three: lives.lx(three),
        lambda lives, three: lives.accumulation(three, 0.04, 1),
        lambda lives, three: Contract(lives, 0.04, death_benefit=1).reserve(1, three),
        lambda lives, three: Contract(lives, 0.04, death_benefit=1).retrospective_reserve(1, three),
        lambda lives, three: Contract(lives, 0.04, death_benefit=1).loss_variance(three),
        lambda lives, three: Contract(lives, 0.04, death_benefit=1).percentile_premium(three, 0.4),
        lambda lives, three: Contract(short(), 0.04, death_benefit=[1, 2]).reserve(three),
        lambda lives, three: CriticalIllness(lives, lives).stand_alone(0.04, surviving=three),
        lambda lives, three: CriticalIllness(lives, lives).benefits({"death": three}, 0.04),
    ],
)
def test_arguments_of_different_lengths_are_refused(call):
    assert "shapes" in refusal(call, short(age=[60, 61]), [1, 1, 1])


def test_the_arguments_of_a_percentile_premium_are_numbers_like_any_other():
    monthly = Contract(short(), 0.04, death_benefit=1, premium_frequency=12)
    each = [monthly.percentile_premium(100, chance) for chance in (0.05, 0.01)]
    same = Contract(short(), 0.04, death_benefit=1, premium_frequency=12.0)
    assert same.percentile_premium(100, [0.05, 0.01]) == approx(each)
    assert "Expenses(" in refusal(Contract, short(), 0.04, expenses=50)
