"""A Rebase in a product of the author's own, against values worked out by hand."""

import numpy as np
import polars as pl
import pytest

import thiele
from support import assert_agrees_with_plain_python, refusal
from thiele import Assumption, Balance, Column, Measure, Product, Rebase
from thiele.compiler.back import nesting


class Saver(Product):
    pot = Column()
    years = Column(whole=True)
    review = Column()
    rate = Assumption()
    rebased = Rebase(columns={"pot": "checked_balance"})

    outputs = {
        "forecast": Balance("forecast"),
        "at_review": Measure("at_review"),
        "end": Measure("end", money=False),
    }

    def term_months(self):
        return 12 * self.years

    def balance(self, t):
        return self.pot if t == 0 else self.balance(t - 1) * (1 + self.rate(t - 1))

    def checked_balance(self, t):
        return self.balance(t) + 0 / (self.balance(t) - 6)

    def final_balance(self):
        return self.balance(self.steps) + 0 / (self.pot - 10)

    def final_time(self):
        return self.time(self.steps)

    def forecast(self, t):
        return self.rebased(t).valuation.final_balance() / (1 + self.valuation.rate())

    def at_review(self):
        later = self.rebased(self.review)
        return later.final_balance() + later.pot + later.rebased_at

    def end(self):
        return self.rebased(self.steps // 2).final_time()


BASIS = {"product": Saver, "step": "annual", "experience": {"rate": 1}, "valuation": {"rate": 0.5}}


def savers(**columns):
    usual = {"pot": 1.0, "years": 3, "review": 2.0, "duration_months": 0}
    frame = pl.DataFrame(columns).with_row_index("policy_id")
    return frame.with_columns(**{name: usual[name] for name in usual if name not in columns})


def random_savers(rows):
    random = np.random.default_rng(0)
    return savers(
        pot=random.uniform(1, 2, rows),
        years=random.integers(3, 9, rows),
        duration_months=12 * random.integers(-3, 2, rows),
    )


def test_each_time_starts_a_projection_of_its_own():
    result = thiele.run(savers(duration_months=[-12]), BASIS)
    assert result.cashflows["forecast"].to_list() == pytest.approx([0, 2.25, 3, 4, 8 / 1.5])
    assert result.policies.select("at_review", "end").row(0) == (8 + 4 + 2, 4)


def test_the_kernels_agree_with_plain_python_in_slices_of_any_size(monkeypatch):
    portfolio = random_savers(40).with_columns(band=pl.col("policy_id") // 15)
    whole = thiele.run(portfolio, BASIS, by="band")
    for rows in (1, 50):
        monkeypatch.setattr(nesting, "_ROWS_AT_ONCE", rows)
        assert_agrees_with_plain_python(portfolio, BASIS)
        sliced = thiele.run(portfolio, BASIS, by="band")
        assert sliced.policies.equals(whole.policies)
        np.testing.assert_allclose(sliced.cashflows.to_numpy(), whole.cashflows.to_numpy(), 1e-13)


def test_totals_have_the_same_bits_for_any_threads():
    portfolio = random_savers(140_000)
    one, three = (thiele.run(portfolio, BASIS, threads=threads) for threads in (1, 3))
    assert one.cashflows.equals(three.cashflows)


@pytest.mark.parametrize(
    ("column", "values", "cause"),
    [
        ("pot", [1.0, 2.5], "in rebased(2), valuation.final_balance() fails"),
        ("pot", [1.0, 1.5], "checked_balance(2) fails"),
        ("review", [3.0, 4.0], "rebased(4) is outside the projection"),
        ("review", [0.0, -1.0], "rebased(-1) is outside the projection"),
        ("review", [1.0, 1.5], "rebased(1.5) is outside the projection"),
        ("duration_months", [0, 48], "past the end of the contract"),
    ],
)
def test_a_fault_names_the_policy_and_the_projection(monkeypatch, column, values, cause):
    monkeypatch.setattr(nesting, "_ROWS_AT_ONCE", 1)
    message = refusal(thiele.run, savers(**{column: values}), BASIS)
    assert cause in message
    assert "policy 1" in message
    assert "policy 0" not in message
