"""Single features and edge cases, against figures worked by hand."""

import polars as pl
import pytest

import thiele
from product_cases import basis, points
from support import ROOT, assert_agrees_with_plain_python, refusal, textbook_sample
from thiele.products.catalogue import BUILT_IN

POINT = {"issue_age": 40, "term_years": 2, "premium": 100, "sum_assured": 1000}
TERMS = {"universal_life": {"benefit_type": "A", "charge_mortality": 0.1, "credited_rate": 0}}
LX = {"value": list(range(100, 0, -10)), "first_age": 0, "holds": "lx"}


def plain(product="term", step="annual"):
    experience = {"mortality": 0.1, "interest": 0}
    experience |= {"fund_return": 0} if product == "unit_linked" else {}
    return {
        "product": product,
        "step": step,
        "discount_rate": 0,
        "terms": TERMS.get(product, {}),
        "experience": experience,
        "valuation": {"method": "account_value" if product.startswith("uni") else "none"},
    }


def policy(product="term", step="annual", given=None, **columns):
    return thiele.evaluate(POINT | columns, plain(product, step), overrides=given)


def path(formula, steps):
    return pytest.approx([formula(t) for t in range(steps)])


@pytest.mark.parametrize(("rule", "first"), [("constant_force", 0.010596), ("uniform", 0.01)])
def test_deaths_within_the_year(rule, first):
    given = {"experience.mortality": 0.12, "experience.within_year": rule}
    life = policy(step="monthly", given=given)
    assert life.death_rate(0) == pytest.approx(first, abs=5e-7)
    assert life.in_force(12) == pytest.approx(0.88)


@pytest.mark.parametrize("term", [None, 30])
@pytest.mark.parametrize("factor", [1, 0.5])
def test_everybody_has_died_at_the_end_of_the_table(term, factor):
    columns = {"issue_age": 7, "term_years": term, "mortality_factor": factor}
    life = policy("term", "monthly", {"experience.mortality": LX}, premium=0, **columns)
    assert life.steps == 36
    assert life.npv() == pytest.approx(-1000)


def test_blank_optional_columns_read_as_absent_ones():
    blanks = ["count", "duration_months", "fund", "premium_term_years", "premium_frequency"]
    blank = policy(step="monthly", **dict.fromkeys(blanks))
    assert (blank.count, blank.npv()) == (1, policy(step="monthly").npv())


def test_cover_for_life_needs_a_closed_table():
    open_ended = {"value": [0.1, 0.2], "first_age": 40}
    message = refusal(policy, given={"experience.mortality": open_ended}, term_years=None)
    assert "ends at age 41 with a rate of 0.2" in message
    assert "close =" in message
    closed = {"experience.mortality": open_ended | {"close": "next_age"}}
    assert policy(given=closed, term_years=None).steps == 3


def test_cover_for_life_needs_mortality_by_age():
    assert "mortality does not depend on age" in refusal(policy, term_years=None)


def test_a_life_past_a_closed_table_is_refused():
    message = refusal(policy, given={"experience.mortality": LX}, issue_age=10)
    assert "age 10 is outside" in message


@pytest.mark.parametrize("step", ["annual", "monthly"])
def test_rates_are_capped(step):
    loaded = policy(step=step, given={"experience.mortality": 0.6}, mortality_factor=2)
    assert loaded.in_force(1) == 0
    given = {"experience.mortality": 0.7, "experience.lapse": 0.5}
    added = policy(step=step, given=given | {"experience.lapse_rule": "additive"})
    assert added.in_force(added.steps_per_year) == 0
    assert added.dying(0) + added.lapsing(0) == pytest.approx(1)


@pytest.mark.parametrize("timing", ["through_year", "year_end"])
@pytest.mark.parametrize(("rule", "staying"), [("after_deaths", 0.72), ("additive", 0.7)])
def test_monthly_lapses_come_to_the_yearly_rate(rule, staying, timing):
    given = {"lapse": 0.2, "lapse_rule": rule, "lapse_timing": timing}
    life = policy(step="monthly", given={f"experience.{k}": v for k, v in given.items()})
    assert life.in_force(12) == pytest.approx(staying)
    assert (life.lapsing(10) == 0) == (timing == "year_end")


@pytest.mark.parametrize(
    ("interest", "value"), [({"forward": [0.01, 0.1]}, 189.018902), (-0.005, 201.5101), (0, 200)]
)
def test_yield_curves_and_low_interest(interest, value):
    given = {"experience.mortality": 0, "experience.interest": interest, "discount_rate": interest}
    columns = {"annuity": 100, "premium": 0, "sum_assured": 0, "payment_timing": "arrears"}
    income = policy("annuity", given=given | {"valuation.method": "gross_premium"}, **columns)
    assert income.reserve(0) == pytest.approx(value, abs=5e-5)
    assert income.npv() == pytest.approx(-value, abs=5e-5)


@pytest.mark.parametrize("inflation", [0.1, [0.1, 0.1]])
def test_expenses_inflate_from_the_start_of_the_run(inflation):
    given = {"initial_expense": 50, "renewal_expense": 10, "claim_expense": 20}
    given |= {"expense_inflation": inflation, "lapse": 0.5, "surrender_expense": 4}
    sold = policy(given={f"experience.{k}": v for k, v in given.items()}, duration_months=-12)
    assert sold.initial_profit() == pytest.approx(-55)
    assert path(sold.expenses, 2) == [11, 12.1]
    assert sold.claim_expenses(0) == pytest.approx((0.1 * 20 + 0.45 * 4) * 1.21)


@pytest.mark.parametrize(
    ("product", "claims"),
    [
        ("term", 0.1),
        ("endowment", 1),
        ("pure_endowment", 0.9),
        ("critical_illness", 0.2 * 0.95),
        ("universal_life", 1),
        ("unit_linked", 1),
    ],
)
def test_a_claim_for_nothing_bears_the_claim_expense(product, claims):
    given = {"experience.claim_expense": 200}
    given |= {"experience.illness": 0.2} if product == "critical_illness" else {}
    empty = policy(product, given=given, term_years=1, premium=0, sum_assured=0)
    assert empty.npv() == pytest.approx(-200 * claims)


def test_an_empty_unit_fund_bears_the_claim_expense_at_maturity():
    _, chosen = textbook_sample("unit-linked-minimum-death-benefit")
    point = {"issue_age": 35, "term_years": 20, "premium": 0, "sum_assured": 150_000}
    assert thiele.evaluate(point, chosen).npv() == pytest.approx(-7398.01, abs=0.005)


def test_surrender_values():
    given = {"experience.lapse": 0.1, "terms.surrender_factor": [0.2, 0.5]}
    expected = {"premiums_paid": [20, 100], "sum_assured": [200, 500]}
    expected["net_premium_reserve"] = [0.2 * (1000 - 1000 / 1.9), 500]
    for name, values in expected.items():
        saver = policy("endowment", given=given | {"terms.surrender_basis": name})
        assert path(saver.surrender_value, 2) == values


def test_tax_and_capital():
    given = {"experience.tax_rate": 0.25, "experience.interest": 0.04, "discount_rate": 0.1}
    given |= {"experience.initial_expense": 40}
    taxed = policy(given=given, premium=200)
    assert taxed.initial_profit() == -30
    assert taxed.profit(0) == pytest.approx(0.75 * (208 - 100))
    held = policy(given=given | {"valuation.capital_of_sum_at_risk": 0.02}, premium=200)
    cost = 20 * (0.1 - 0.03) * (1 / 1.1 + 0.9 / 1.1**2)
    assert held.cost_of_capital() == pytest.approx(cost)
    assert held.npv() == pytest.approx(taxed.npv() - cost)


def test_reinsurance():
    quota = {"terms.quota_share": 0.4, "terms.reinsurance_commission": 0.1}
    assert policy(given=quota, premium=200).profit(0) == pytest.approx(0.6 * 100 + 8)
    risk = {"terms.reinsurance_rate": 0.12, "terms.retention": 200, "terms.reinsured_share": 0.5}
    assert policy(given=risk, premium=200).profit(0) == pytest.approx(100 - 0.02 * 400)
    assert policy(given=quota | risk, premium=200).profit(0) == pytest.approx(68 - 0.02 * 200)
    assert "reinsurance_rate" in refusal(lambda: policy(given={"terms.retention": 5}).npv())


@pytest.mark.parametrize(
    "columns",
    [
        {"mortality_factor": 2, "age_rating": 1},
        {"lives": "first_death", "second_age": 5, "second_mortality_addition": 0.05},
        {"lives": "last_survivor", "second_age": 7, "term_years": None},
        {"lives": "last_survivor", "second_age": 4, "duration_months": 12, "alive": "second"},
    ],
)
@pytest.mark.parametrize("step", ["annual", "monthly"])
def test_a_risk_premium_at_the_expected_rates_costs_nothing(columns, step):
    given, columns = {"experience.mortality": LX}, columns | {"issue_age": 2}
    treaty = given | {"terms.reinsurance_rate": LX, "terms.retention": 300}
    reinsured = policy("term", step, treaty, **columns)
    assert reinsured.total(reinsured.risk_premium) > 0
    assert reinsured.npv() == pytest.approx(policy("term", step, given, **columns).npv())


def test_a_risk_premium_for_illness_takes_no_mortality_loading():
    given = {"experience.illness": 0.02, "terms.reinsurance_rate": 0.03}
    lives = {"lives": "first_death", "second_age": 30, "mortality_factor": 2}
    cover = policy("critical_illness", given=given, **lives)
    assert cover.risk_premium(0) == pytest.approx(1000 * (1 - 0.97**2))


@pytest.mark.parametrize("months", [0, 12])
def test_terms_of_the_maturity_are_those_of_the_last_year(months):
    given = {"terms.premium_guarantee": [0.5, 0.9]}
    saver = policy("unit_linked", given=given, duration_months=months, fund=0)
    assert saver.guaranteed_maturity_value() == pytest.approx(180)
    given = {"terms.quota_share": [0.5, 0.2], "valuation.method": "gross_premium"}
    endowment = policy("endowment", given=given, duration_months=months)
    assert endowment.reserve(endowment.steps) == pytest.approx(800)


@pytest.mark.parametrize(
    ("key", "value", "lacking"),
    [
        ("experience.illness", 0.01, "terms.accelerated_illness"),
        ("terms.reinsurance_commission", 0.1, "terms.quota_share"),
        ("terms.surrender_basis", "sum_assured", "terms.surrender_factor"),
    ],
)
def test_a_key_that_would_have_no_effect_is_refused(key, value, lacking):
    assert lacking in refusal(lambda: policy(given={key: value}).npv())
    table = {name: [cell] for name, cell in (POINT | {"policy_id": 1}).items()}
    assert lacking in refusal(thiele.run, table, plain(), overrides={key: value})


def test_illness_rates_can_be_ignored_on_purpose():
    given = {"experience.illness": 0.01, "terms.accelerated_illness": False}
    assert policy(given=given).npv() == policy().npv()


def test_an_immediate_annuity_has_one_premium():
    columns = {"annuity": 50, "sum_assured": 0, "step": "monthly"}
    assert policy("annuity", premium_term_years=1, **columns).premium_income(0) == 100
    assert "payment_frequency" in refusal(policy, "annuity", premium_frequency=12, **columns)


def test_no_cost_of_insurance_on_an_account_above_the_face():
    rich = policy("universal_life", fund=120, premium=0, sum_assured=100)
    assert (rich.cost_of_insurance(0), rich.death_benefit(0)) == (0, 120)


@pytest.mark.parametrize("rate", [0.1, 1])
def test_an_empty_account_lapses_unless_guaranteed(rate):
    columns = {"fund": 30, "premium": 0}
    poor = policy("universal_life", given={"terms.charge_mortality": rate}, **columns)
    assert (poor.cost_of_insurance(0), poor.fund_value(1), poor.in_force(1)) == (30, 0, 0)
    given = {"terms.charge_mortality": rate, "terms.lapse_when_empty": False}
    kept = policy("universal_life", given=given, **columns)
    assert kept.in_force(1) == 0.9
    assert kept.guarantee_cost(0) == pytest.approx(1000 * rate - 30)


def test_a_floor_under_the_credited_rate():
    terms = {"benefit_type": "B", "charge_mortality": 0, "credited_spread": 0.01}
    floored = plain("universal_life") | {"terms": terms | {"minimum_credited_rate": 0.02}}
    saver = thiele.evaluate(POINT, floored, overrides={"experience.interest": [0.06, 0.015]})
    assert path(saver.fund_value, 3) == [0, 105, 205 * 1.02]
    assert path(saver.guarantee_cost, 2) == [0, 205 * 0.015]
    both = policy("universal_life", given={"terms.credited_spread": 0.01})
    assert "Remove one" in refusal(both.npv)


def test_unit_linked_charges_and_guarantees():
    terms = {"allocation": 0.9, "bid_offer_spread": 0.05, "policy_fee": 5.5}
    terms |= {"charge_mortality": 0.01, "management_charge": 0.02, "premium_guarantee": 1}
    given = {f"terms.{k}": v for k, v in terms.items()} | {"experience.fund_return": 0.1}
    saver = policy("unit_linked", given=given, term_years=1)
    grown = (80 - 9.2) * 1.1
    fund = grown * 0.98
    guarantees = 0.1 * (1000 - fund) + 0.9 * (100 - fund)
    assert saver.fund_value(1) == pytest.approx(fund)
    assert saver.guarantee_cost(0) == pytest.approx(guarantees)
    assert saver.profit(0) == pytest.approx(20 + 9.2 + 0.02 * grown - guarantees)


@pytest.mark.parametrize(("fund", "lapse"), [(800, 0.06), (1000, 0.1), (100, 0), (5000, 0.2)])
def test_dynamic_lapses(fund, lapse):
    given = {"experience.lapse": 0.1, "experience.dynamic_lapse": 2}
    saver = policy("unit_linked", given=given, fund=fund, maturity_guarantee=1000, sum_assured=0)
    assert saver.lapse_rate(0) == pytest.approx(lapse)


@pytest.mark.parametrize("product", ["term", "annuity"])
def test_two_lives_in_force_are_a_mixture_of_who_is_alive(product):
    columns = {"term_years": 4, "second_age": 40, "second_mortality_factor": 2}
    if product == "annuity":
        columns |= {"annuity": 50, "reversion": 0.5, "sum_assured": 0}
    else:
        columns |= {"lives": "last_survivor"}
    new = policy(product, **columns)
    chances = {"all": 0.9 * 0.8, "first": 0.9 * 0.2, "second": 0.1 * 0.8}
    old = {alive: policy(product, duration_months=12, alive=alive, **columns) for alive in chances}
    mixed = [sum(chances[k] * old[k].signature(t) for k in chances) for t in range(3)]
    assert path(lambda t: new.signature(t + 1), 3) == mixed


@pytest.mark.parametrize(
    ("product", "columns", "cause"),
    [
        ("term", {"premium_term_years": 3}, "past the term of 2 years"),
        ("term", {"duration_months": 36}, "past the end of the contract"),
        ("term", {"premium_frequency": 5}, "Give 1, 2, 3, 4, 6 or 12"),
        ("term", {"premium_frequency": 12}, "terms.annualise"),
        ("term", {"premium_frequency": 0, "premium_term_years": 2}, "single premium"),
        ("term", {"lives": "first_death"}, "no second_age"),
        ("term", {"second_age": 30}, "on one life"),
        ("term", {"alive": "second", "duration_months": 12}, "would not be in force"),
        ("term", {"fund": 5}, "no fund"),
        ("unit_linked", {"duration_months": 12}, "has no fund"),
        ("universal_life", {"duration_months": 12, "fund": None}, "has no fund"),
        ("whole_life", {}, "has no term"),
        ("critical_illness", {"lives": "last_survivor", "second_age": 30}, "first event"),
        ("annuity", {"reversion": 0.5}, "no second_age"),
        ("annuity", {"deferred_years": 2}, "do not fit"),
        ("annuity", {"premium_term_years": 2}, "past the deferment"),
        ("annuity", {}, "the income goes in"),
    ],
)
def test_inconsistent_policies_are_refused(product, columns, cause):
    assert cause in refusal(policy, product, **columns)


def test_a_run_names_the_inconsistent_rows():
    ids = pl.Series(["fine", "long", "late", "alone"])
    portfolio = points("whole_life", 4).with_columns(
        policy_id=ids,
        duration_months=pl.Series([0, 0, 600, 0]),
        premium_frequency=pl.Series([1, 5, 1, 1]),
        lives=pl.Series(["single"] * 3 + ["first_death"]),
        second_age=pl.lit(None, pl.Int64),
    )
    message = refusal(thiele.run, portfolio, basis("whole_life", "annual"))
    assert [name in message for name in ids] == [False, True, True, True]
    assert "no second_age" in message


def test_the_rarer_options_compile_to_what_plain_python_gives():
    by_sex = {"by": "sex", "values": {"M": {"value": [0.1, 0.2, 0.3, 0.4, 1], "first_age": 40}}}
    by_sex["values"]["F"] = by_sex["values"]["M"] | {"value": [0.05, 0.1, 0.2, 0.3, 1]}
    given = {"mortality": by_sex, "within_year": "uniform", "expense_inflation": [0.02, 0.05]}
    given |= {"renewal_expense": 9, "lapse": 0.1, "lapse_rule": "additive", "tax_rate": 0.2}
    overrides = {f"experience.{key}": value for key, value in given.items()}
    overrides |= {"valuation.method": "net_premium", "valuation.capital_of_reserve": 0.04}
    overrides |= {"discount_rate": {"spot": [0.05, 0.07]}, "valuation.interest": 0.02}
    chosen = thiele.load_basis(plain("endowment", "monthly"), overrides)
    portfolio = pl.DataFrame([POINT] * 3).with_columns(
        policy_id=pl.Series([1, 2, 3]),
        term_years=pl.Series([3, 9, 3]),
        duration_months=pl.Series([14, 0, -17]),
        sex=pl.Series(["M", "F", "M"]),
        lives=pl.Series(["first_death", None, None]),
        second_age=pl.Series([41, None, None]),
        second_sex=pl.Series(["F", None, None]),
    )
    assert_agrees_with_plain_python(portfolio, chosen)
    no_sex = portfolio.with_columns(second_sex=pl.lit(None, pl.String))
    assert "no second_sex" in refusal(thiele.run, no_sex, chosen)


@pytest.mark.parametrize("product", BUILT_IN)
def test_each_sample_has_a_plausible_margin(product):
    point = pl.read_csv(ROOT / f"modelpoints/{product}.csv").row(0, named=True)
    sample = thiele.evaluate(point | {"duration_months": 0}, ROOT / f"assumptions/{product}.toml")
    assert 0 < sample.margin() < 0.15


def test_one_file_mixes_products():
    products = {name: plain(name) for name in ("term", "universal_life")}
    mixed = {"step": "annual", "products": products}
    rows = [POINT | {"policy_id": name, "product": name, "premium": 300} for name in products]
    result = thiele.run(pl.DataFrame(rows), mixed, ["npv", "fund"])
    account = (300 - 100) / 0.9
    assert result.policies["npv"].to_list() == pytest.approx([200 * 1.9, 0], abs=1e-9)
    assert result.cashflows["fund"][1] == pytest.approx(0.9 * account)
    rows[1] |= {"policy_id": "stray", "product": "pension"}
    message = refusal(thiele.run, pl.DataFrame(rows), mixed, ["npv", "fund"])
    assert "stray" in message
    assert "'pension'" in message


@pytest.mark.parametrize("product", ["endowment", "universal_life"])
def test_a_policy_at_its_term_matured_before_the_run(product):
    portfolio = points(product, 2).with_columns(term_years=5, duration_months=pl.Series([60, 24]))
    both, other = (thiele.run(rows, basis(product, "annual")) for rows in (portfolio, portfolio[1]))
    assert both.cashflows["in_force"][0] == portfolio["count"][1]
    assert both.cashflows.equals(other.cashflows)
    assert both.policies["npv"][0] == 0
