"""`check --verify`: which policies it takes, and that it notices a kernel that is wrong."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import thiele
from simple_term import BASIS, SimpleTerm, portfolio
from support import ROOT, TERM_BASIS, TERM_POINTS, command, refusal
from thiele import Assumption, Balance, Column, Flow, Measure, Product
from thiele.compiler.program import BoundProgram
from thiele.products import TermAssurance
from thiele.runner.check import check_in_detail
from thiele.runner.verification import comparison, verifier

ROWS, RARE = 10_000, 6_543


class Savings(Product):
    pot = Column(minimum=0)
    fee = Column(minimum=0)
    size = Column(minimum=0)
    note = Column(text=True)
    growth = Assumption()
    band = Assumption()
    outputs = {"paid": Measure("paid"), "bonus": Flow("bonus"), "fund": Balance("fund")}

    def term_months(self):
        return 120

    def fund(self, t):
        if t == 0:
            return self.pot
        return max(0.0, self.fund(t - 1) * (1 + self.growth(t - 1)) - self.fee)

    def bonus(self, t):
        if self.note == "staff":
            return 2.0
        if self.band(t) < self.size < self.band(t) + 1 and self.policy_year(t) == 4:
            return 3.0
        return 1.0

    def paid(self):
        return self.total(self.bonus) * 0 + self.size


SAVINGS = {
    "product": Savings,
    "step": "annual",
    "experience": {"growth": [0.01, 0.02], "band": 500},
}


def savings(rows=ROWS, **rare):
    """The rare policy has no extreme value, in a column or in a result."""
    random = np.random.default_rng(0)
    pot = random.uniform(1_000, 9_000, rows)
    columns = {
        "pot": pot,
        "fee": pot * random.uniform(0.01, 0.08, rows),
        "size": random.integers(1, 1_000, rows).astype(float),
        "note": np.array([f"note {n % 500}" for n in range(rows)], object),
    }
    for name, value in rare.items():
        columns[name][RARE] = value
    columns["note"] = columns["note"].tolist()
    return pl.DataFrame({"policy_id": np.arange(rows), **columns})


def verified(points, basis, **keywords):
    return check_in_detail(points, basis, **keywords)[1]


@pytest.mark.parametrize("rare", [{"size": 500.5}, {"note": "staff"}, {"pot": 2_000, "fee": 300}])
def test_a_branch_that_one_policy_in_ten_thousand_takes_is_reached(rare):
    assert verified(savings(**rare), SAVINGS, verify=1).policies == [str(RARE)]
    assert str(RARE) in verified(savings(**rare), SAVINGS).policies
    assert str(RARE) not in verified(savings(), SAVINGS).policies


def test_the_choice_spans_chunks_and_does_not_depend_on_threads():
    points = savings(140_000, note="staff").reverse()
    one, two = (verified(points, SAVINGS, threads=threads).policies for threads in (1, 2))
    assert one == two
    assert one[0] == str(RARE)


def test_a_number_that_is_given_is_honoured(monkeypatch):
    monkeypatch.setattr(verifier, "USUAL_READS", 10)
    assert len(set(verified(savings(), SAVINGS, verify=150).policies)) == 150
    assert len(verified(savings(3), SAVINGS, verify=150).policies) == 3
    assert thiele.check(savings(3), SAVINGS, verify=2) == 3
    assert "verify is -1" in refusal(thiele.check, savings(3), SAVINGS, verify=-1)


@pytest.mark.parametrize(("reads", "words"), [(10, "All policies were left"), (500, "more were")])
def test_the_default_keeps_to_its_allowance_and_says_so(monkeypatch, reads, words):
    monkeypatch.setattr(verifier, "USUAL_READS", reads)
    assert words in str(verified(savings(100), SAVINGS))


def test_only_a_users_own_product_is_verified_by_default():
    class Renamed(TermAssurance):
        pass

    class Changed(TermAssurance):
        def claims(self, t):
            return 0

    assert [*map(verifier.is_built_in, (TermAssurance, Renamed, Changed))] == [True, True, False]
    assert not verified(TERM_POINTS, TERM_BASIS).policies
    assert len(verified(portfolio(50), BASIS).policies) == 5
    assert not verified(portfolio(50), BASIS, verify=0).policies


def test_each_product_and_each_kind_of_business_is_taken():
    class Other(SimpleTerm):
        pass

    shared = {key: value for key, value in BASIS.items() if key != "product"}
    own = {"experience": shared.pop("experience")}
    products = {"a": own | {"product": SimpleTerm}, "b": own | {"product": Other}}
    row = pl.int_range(pl.len())
    points = portfolio(3_000).with_columns(
        policy_id=row,
        product=pl.when(row == 7).then(pl.lit("b")).otherwise(pl.lit("a")),
        duration_months=pl.when(row == 100).then(12).when(row == 200).then(-12).otherwise(0),
    )
    assert {"7", "100", "200"} <= set(verified(points, shared | {"products": products}).policies)


def plant(monkeypatch, spoil):
    project = BoundProgram.project

    def wrong(self, columns, groups=None):
        result = project(self, columns, groups)
        spoil(result, columns[self.program.columns.index("size")] == 500.5)
        return result

    monkeypatch.setattr(BoundProgram, "project", wrong)


def test_a_wrong_cash_flow_is_reported_with_its_step(monkeypatch):
    def spoil(result, is_rare):
        result.totals[0, 4, 0] += 1e-6 * is_rare.any()

    plant(monkeypatch, spoil)
    message = refusal(thiele.check, savings(size=500.5), SAVINGS)
    assert f"(policy {RARE})" in message
    assert "bonus in step 3 is 3.000001 in the kernel and 3 in plain Python" in message
    assert message.count("(policy") == 1
    assert thiele.check(savings(size=500.5), SAVINGS, verify=0) == ROWS


def test_a_measure_that_is_wrong_only_among_other_policies_is_reported(monkeypatch):
    def spoil(result, is_rare):
        result.measures[0] += is_rare * (len(is_rare) > 1)

    plant(monkeypatch, spoil)
    message = refusal(thiele.check, savings(size=500.5), SAVINGS)
    assert "paid is 501.5 in the kernel and 500.5 in plain Python" in message


def test_an_error_that_only_plain_python_meets_is_reported(monkeypatch):
    def with_other_tables(line, policy, *rest):
        tables = {**line.setup.tables}
        tables["experience.growth"] = tables["experience.growth"].with_values([0.01, np.nan])
        other = type(policy)(replace(line.setup, tables=tables), policy.point, policy._allowance)
        return comparison.differences(line, other, *rest)

    monkeypatch.setattr(verifier, "differences", with_other_tables)
    message = refusal(thiele.check, savings(5), SAVINGS)
    assert "the kernel finds no fault for fund, and plain Python stops" in message


def test_the_command_says_what_it_verified():
    case = "textbook/term-assurance-zeroised-reserves"
    given = ROOT / f"modelpoints/{case}.csv", "--basis", ROOT / f"assumptions/{case}.toml"
    assert command("check", *given).stdout == "No problems in 1 model point.\n"
    assert "same results for 1 policy" in command("check", *given, "--verify", 3).stdout
