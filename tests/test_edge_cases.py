"""Kinds of fault that users of other actuarial tools have reported, each through a whole run."""

import numpy as np
import polars as pl
import pytest

import thiele
from support import ROOT, refusal
from thiele import Assumption, ProfitTest
from untidy import HEADER, npvs, save, simple_npv

approx = pytest.approx


class Payments(ProfitTest):
    """Certain amounts at time 0 and at the end of each year."""

    term_years = thiele.Column()
    at_issue = Assumption(section="terms")
    yearly = Assumption(section="terms")

    def term_months(self):
        return 12 * self.term_years

    def in_force(self, t):
        return 1.0

    def premium_income(self, t):
        return 0.0

    def initial_profit(self):
        return self.at_issue(0)

    def profit(self, t):
        return self.yearly(t)


def value(flows, discount_rate):
    points = {"policy_id": ["A"], "issue_age": [40], "term_years": [len(flows) - 1]}
    terms = {"at_issue": flows[0], "yearly": flows[1:]}
    basis = {"product": Payments, "step": "annual", "discount_rate": discount_rate, "terms": terms}
    return thiele.run(points, basis).policies.row(0, named=True)


def by_age(first, rates):
    return {"value": rates, "first_age": first}


def term(mortality, lapse=0.0, *, step="monthly", more=(), **columns):
    """Cover of 1 for no premium and at no interest, so that the NPV is minus the claims."""
    point = {"issue_age": 40, "term_years": 1, "duration_months": 0, "sum_assured": 1, "premium": 0}
    points = pl.DataFrame(point | columns).with_row_index("policy_id")
    points = points.with_columns(pl.col("term_years").cast(pl.Float64))
    experience = {"mortality": mortality, "lapse": lapse, "interest": 0, **dict(more)}
    basis = {"product": "term", "step": step, "discount_rate": 0, "experience": experience}
    return thiele.run(points, basis | {"valuation": {"method": "none"}})


ADULTS = by_age(18, [0.01] * 73)


def test_a_policy_sold_later():
    result = term(ADULTS, issue_age=20, duration_months=-35)
    signature = result.cashflows["signature"].to_numpy()
    assert not signature[:36].any()
    assert signature[36:].all()
    assert (len(signature), signature.sum(), result.summary["npv"]) == approx((48, -0.01, -0.01))


def test_a_key_outside_a_table():
    message = refusal(term, ADULTS, issue_age=[40, 2, 2, 2, 2])
    for words in ("experience.mortality", "age 2 is outside", "18 to 90", "policy 1", "4 rows"):
        assert words in message
    by_sex = {"by": "sex", "values": {"M": ADULTS, "F": ADULTS}}
    message = refusal(term, by_sex, sex=["M", "U"])
    for words in ("experience.mortality", "sex U is outside", "M, F", "policy 1", "1 row"):
        assert words in message


def test_a_blank_table_cell(tmp_path):
    assert "age 0 is outside soa:1076" in refusal(term, "soa:1076", issue_age=0)
    assert "no value for age 41" in refusal(
        term, save(tmp_path, "age,qx\n40,0.1\n41,\n42,0.1"), issue_age=41
    )
    result = term("soa:1076", issue_age=98, term_years=None)
    assert len(result.cashflows) == 12 * (121 - 98) + 1
    assert np.isfinite(result.cashflows.to_numpy()).all()
    assert result.summary["npv"] == approx(-1)


def test_a_duplicate_table_key(tmp_path):
    table = save(tmp_path, "Rates\nage,qx\n40,0.1\n\n41,0.2\n40,0.3\n")
    assert "rows 3 and 6 are both for age 40" in refusal(term, table)


@pytest.mark.parametrize("layout", ["", "_dur0", "_flat_ultimate", "_attained"])
def test_select_to_ultimate(layout):
    table = ROOT / f"tests/tables/samples/xtbml_select{layout}.xml"
    alive = term(table, term_years=4, duration_months=12).cashflows["in_force"].to_numpy()[::12]
    assert 1 - alive[1:3] / alive[:2] == approx([0.0015, 0.002])
    assert -term(table, term_years=4, duration_months=36).summary["npv"] == approx(0.0023)


def test_the_end_of_the_table():
    survivors = by_age(0, list(range(100, 0, -10))) | {"holds": "lx"}
    assert term(survivors, issue_age=7, term_years=None).summary["npv"] == approx(-1)
    unfinished = by_age(7, [0.2, 0.4])
    assert "close" in refusal(term, unfinished, issue_age=7, term_years=None)
    closed = term(unfinished | {"close": "last_age"}, issue_age=7, term_years=None)
    assert closed.summary["npv"] == approx(-1)


@pytest.mark.parametrize(
    ("mortality", "lapse", "survivors"),
    [(by_age(40, [0.6, 0.6]) | {"factor": 2}, 0.0, 0), (by_age(40, [0.7, 0.7]), 0.5, 0.15)],
)
def test_a_scaled_rate_above_one(mortality, lapse, survivors):
    flows = term(mortality, lapse, term_years=2).cashflows
    assert flows["in_force"].min() >= 0
    assert flows["in_force"][12] == approx(survivors)
    exits = (flows["deaths"] + flows["lapses"]).cum_sum()
    assert (exits + flows["in_force"])[:13].to_list() == approx([1] * 13)


def test_a_fractional_age():
    assert "issue_age is '23.75'. It must be a whole number" in refusal(
        term, ADULTS, issue_age=23.75
    )


@pytest.mark.parametrize(("rule", "first_month"), [("constant_force", 0.010596), ("uniform", 0.01)])
def test_within_the_year(rule, first_month):
    flows = term(by_age(40, [0.12, 0.12]), more={"within_year": rule}, term_years=2).cashflows
    assert flows["deaths"][1] == approx(first_month, abs=5e-7)
    assert flows["in_force"][12] == approx(0.88)


@pytest.mark.parametrize(
    ("flows", "interest", "expected"),
    [
        pytest.param([0] + [100] * 10, 0, 1000, id="zero"),
        pytest.param([0, 1, 1], -0.005, 2.015101, id="negative"),
        pytest.param([0, 100, 100], {"forward": [0.01, 0.1]}, 189.018902, id="varying"),
        pytest.param([0] * 30 + [1], {"spot": [0.05] * 10}, 0.231377, id="past the curve's end"),
    ],
)
def test_interest(flows, interest, expected):
    assert value(flows, interest)["npv"] == approx(expected, abs=5e-7)


def test_several_irrs():
    policy = value([-100, 230, -132], 0.05)
    assert policy["irr"] in (approx(0.1), approx(0.2))
    assert policy["irr_status"] == "may not be unique"


@pytest.mark.parametrize(("flows", "irr"), [([0, -100, 60, 60], 0.130662), ([-100, 0, 81], -0.1)])
def test_an_awkward_irr(flows, irr):
    assert value(flows, 0.05)["irr"] == approx(irr, abs=5e-7)


@pytest.mark.parametrize("flows", [[0, 0, 0], [10, 20, 30]])
def test_no_irr(flows):
    policy = value(flows, 0.05)
    assert (policy["irr"], policy["irr_status"]) == (None, "no change of sign")


def test_csv_types_are_not_guessed(tmp_path):
    rows = "".join(f"{n + 10},10,300,9000\n" for n in range(10_000))
    found = npvs(save(tmp_path, f"{HEADER}\n{rows}007,10,972.6,9000\n7,20.0,300,9000\n"))
    assert (found["007"], found["7"]) == approx(
        (simple_npv(10, 972.6, 9000), simple_npv(20, 300, 9000))
    )


def test_an_edited_helper_makes_a_new_kernel(tmp_path):
    product = """
from thiele import Product, Measure
from loadings import loaded

class Priced(Product):
    outputs = {"price": Measure("price")}

    def term_months(self):
        return 12

    def price(self):
        return loaded(self.issue_age)
"""
    basis = {"product": f"{save(tmp_path, product, 'priced.py')}:Priced", "step": "annual"}
    for factor in (2, 3):
        save(tmp_path, f"def loaded(amount):\n    return {factor} * amount\n", "loadings.py")
        result = thiele.run({"policy_id": ["A"], "issue_age": [40]}, basis)
        assert result.policies["price"][0] == factor * 40


def test_a_fund_above_the_death_benefit():
    points = {"policy_id": ["above", "below"], "fund": [120, 80], "sum_assured": 100, "premium": 0}
    points |= {"issue_age": 40, "term_years": 2, "duration_months": 12}
    basis = {
        "product": "universal_life",
        "step": "annual",
        "discount_rate": 0,
        "terms": {"benefit_type": "A", "charge_mortality": 0.01, "credited_rate": 0},
        "experience": {"mortality": 0.01, "interest": 0},
    }
    result = thiele.run(pl.DataFrame(points), basis, ["cost_of_insurance"], by="fund")
    costs = dict(result.cashflows.filter(t=1).select("fund", "cost_of_insurance").rows())
    assert costs == approx({120: 0, 80: 0.01 * 20 / 0.99})
