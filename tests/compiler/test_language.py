"""Ordinary Python in formulas, against values worked out by hand."""

import functools
import math
from math import exp

import numpy as np
import polars as pl
import pytest

import thiele
from support import assert_agrees_with_plain_python, refusal
from thiele import Assumption, Balance, Column, Flow, InvalidPolicy, Measure, Product, Restart


def clip(value, low, high):
    if value < low:
        return low
    return min(value, high)


def ordered(a, b):
    return (a, b) if a < b else (b, a)


def doubled(method):
    @functools.wraps(method)
    def wrapper(self):
        return 2 * method(self)

    return wrapper


class Mixin:
    def from_mixin(self):
        return math.sqrt(self.x * self.x)


class Parent(Product):
    x = Column()
    plan = Column(choices=("gold", "silver"))
    rate = Assumption()
    at_issue = Restart(first_step="issue_step")

    def term_months(self):
        return 36

    def issue_step(self):
        return -self.duration_months // 12

    def overridden(self):
        return exp(0 * self.x) + self.x


class Everything(Mixin, Parent):
    def overridden(self):
        return 10 * super().overridden()

    def helpers(self):
        low, high = ordered(self.x, 1.0)
        return clip(self.x, 0, 2) + 100 * (high - low) + self.scaled(self.x, by=1000)

    @staticmethod
    def scaled(value, by):
        return by * math.floor(value)

    def loops(self):
        return sum(clip(self.x, k, k + 1) - k for k in range(30))

    def conditions(self):
        match self.plan:
            case "gold" if 0 < self.x <= 3:
                return 1
            case "gold":
                return 2
        return 3 + (self.x > 0)

    def integers(self):
        return int(self.x) + 10 * (self.x // 2) + 100 * math.ceil(self.x) + self.x % 2

    def cents(self):
        return round(self.x, 2)

    def with_numpy(self):
        return np.float64(2) * np.maximum(self.x, 0) + np.exp(self.x - self.x)

    @doubled
    def decorated(self):
        return max(self.x, 0)

    def guarded(self):
        return 1 / self.x + math.log(abs(self.x)) if self.x else None

    def balance(self, t):
        return 100 if t == 0 else self.balance(t - 1) * (1 + self.rate(t - 1))

    def annuity(self, t):
        return 0 if t == self.steps else 1 + self.annuity(t + 1) / (1 + self.rate(t))

    def final_balance(self):
        return self.balance(self.steps)

    def prudent_annuity(self):
        return self.valuation.annuity(0)

    def balance_from_issue(self):
        return self.at_issue.final_balance()


EXPECTED = {
    "overridden": [36.75, -5, 10],
    "from_mixin": [2.675, 1.5, 0],
    "helpers": [2 + 167.5 + 2000, 250 - 2000, 100],
    "loops": [2.675, 0, 0],
    "conditions": [1, 2, 3],
    "integers": [2 + 10 + 300 + 0.675, -1 - 10 - 100 + 0.5, 0],
    "cents": [2.67, -1.5, 0],  # 2.675 is stored just under, and Python rounds it down
    "with_numpy": [6.35, 1, 1],
    "decorated": [5.35, 0, 0],
    "guarded": [1 / 2.675 + math.log(2.675), -1 / 1.5 + math.log(1.5), None],
    "final_balance": [100 * 1.1 * 1.2 * 1.2, 100 * 1.2 * 1.2, 100 * 1.1 * 1.2 * 1.2],
    "prudent_annuity": [3, 2, 3],
    "balance_from_issue": [100 * 1.1 * 1.2 * 1.2] * 3,
}
Everything.outputs = {name: Measure(name) for name in EXPECTED} | {
    "balance": Balance("balance"),
    "annuity": Flow("annuity", opening="cents"),
}
BASIS = {
    "product": Everything,
    "step": "annual",
    "experience": {"rate": [0.1, 0.2]},
    "valuation": {"rate": 0},
}
POINTS = pl.DataFrame(
    {
        "policy_id": ["new", "in force", "later"],
        "x": [2.675, -1.5, 0.0],
        "plan": ["gold", "Gold", "silver"],
        "duration_months": [0, 12, -24],
    }
)


@pytest.mark.parametrize("name", EXPECTED)
def test_compiled_value(name):
    assert thiele.run(POINTS, BASIS).policies[name].to_list() == pytest.approx(EXPECTED[name])


def test_plain_python_gives_the_same():
    assert_agrees_with_plain_python(POINTS[:2], BASIS, tolerance=1e-13)
    assert thiele.evaluate({"x": 0}, BASIS).guarded() is None


def test_a_policy_sold_later_enters_the_totals_at_issue():
    balances = thiele.run(POINTS[2], BASIS).cashflows["balance"]
    assert balances.to_list() == pytest.approx([0, 0, 100, 110, 132, 158.4])


def test_rounding_to_the_cent_is_pythons_even_at_ties():
    amounts = [k / 1000 for k in range(-5005, 20_000, 10)] + [0.125, 0.375]
    points = {"policy_id": range(len(amounts)), "x": amounts, "plan": "gold", "duration_months": 0}
    found = thiele.run(pl.DataFrame(points), BASIS).policies["cents"]
    assert found.to_list() == [round(amount, 2) for amount in amounts]


def test_plain_python_follows_a_recursion_of_any_length():
    class Long(Everything):
        def term_months(self):
            return 3000

    basis = BASIS | {"product": Long, "step": "monthly", "experience": {"rate": 0.001}}
    assert thiele.evaluate({"x": 1}, basis).balance(3000) == pytest.approx(100 * 1.001**3000)


class Fragile(Product):
    """Each way in which an error might be swallowed on its way to the result."""

    way = Column(whole=True)
    x = Column()
    rate = Assumption()
    outputs = {"result": Flow("result")}

    def term_months(self):
        return 24

    def result(self, t):
        if self.way == 1:
            return max(0.0, self.rate(t))
        if self.way == 2:
            return 1.0 if self.rate(t) > 0.5 else 0.0
        if self.way == 3:
            return min(1 / self.x, 5.0)
        if self.way == 4:
            return math.exp(math.log(self.x))
        if self.way == 5 and self.x == 0:
            raise InvalidPolicy(f"x is {self.x:.1f}, which way 5 forbids.")
        if self.way == 6:
            return min(self.rate(t), self.rate(0))
        return 1.0 if self.x and self.rate(t) > 0 else 2.0


@pytest.mark.parametrize(
    ("way", "cause"),
    [
        (1, "age 41 is outside"),
        (2, "age 41 is outside"),
        (3, "division by zero"),
        (4, "test_language.py, line"),
        (5, "x is 0.0, which way 5 forbids"),
        (6, "age 41 is outside"),
    ],
)
def test_an_error_counts_on_a_branch_that_is_taken_and_on_no_other(way, cause):
    rate = {"by": "age", "values": {"40": 0.1}}
    basis = {"product": Fragile, "step": "annual", "experience": {"rate": rate}}
    points = pl.DataFrame({"policy_id": ["fine", "bad"], "way": [0, way], "x": 0, "issue_age": 40})
    assert thiele.run(points[0], basis).cashflows["result"].to_list() == [0, 2, 2]
    message = refusal(thiele.run, points, basis)
    assert "row 2 (policy bad)" in message
    assert cause in message
    assert "policy fine" not in message


class Optional(Product):
    x = Column()
    outputs = {"root": Measure("root"), "capped": Measure("capped")}

    def term_months(self):
        return 12

    def root(self):
        return math.sqrt(self.x) if self.x >= 0 else None

    def capped(self):
        return min(self.root(), 5)


def test_none_is_null_as_a_result_and_an_error_in_arithmetic():
    basis = {"product": Optional, "step": "annual"}
    points = {"policy_id": [1, 2, 3], "x": [4, -1, -1], "count": [3, 3, 0]}
    assert thiele.run(points, basis, ["root"]).policies["root"].to_list() == [6, None, None]
    assert "None" in refusal(thiele.run, points, basis, ["capped"])
