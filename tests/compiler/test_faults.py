"""A kernel drops a test for NaN only where the policy is sure to fail without it."""

import polars as pl
import pytest

import thiele
from support import refusal
from thiele import Assumption, Column, Flow, Measure, Product

TABLES = ["summed", "sometimes", "overwritten", "least", "at_the_end"]


class Hiding(Product):
    """Each table is tested by `alarm`, and reaches a measure in a way of its own, or not at all."""

    short = Column("The table that is read at an age which it lacks", whole=True)
    summed, sometimes, overwritten = Assumption(), Assumption(), Assumption()
    least, at_the_end = Assumption(), Assumption()
    outputs = {"value": Measure("value"), "alarm": Flow("alarm")}

    def term_months(self):
        return 36

    def rate(self, name, t):
        lacking = self.short == TABLES.index(name) and t == 1
        return getattr(self, name)(t, age=99 if lacking else 40)

    def balance(self, t):
        return 0.0 if t == 0 else self.balance(t - 1) + self.rate("summed", t - 1)

    def latest(self, t):
        if t == 0:
            return 0.0
        return self.rate("overwritten", t - 1) + (self.latest(t - 1) if t > 9 else 0.0)

    def value(self):
        taken = self.total(lambda t: 0.0 if t == 1 else self.rate("sometimes", t))
        least = self.lowest(lambda t: self.rate("least", t))
        return self.balance(self.steps) + self.latest(self.steps) + taken + least

    def closing(self, t):
        return self.total(lambda s: self.rate("at_the_end", s)) if t == self.steps else 0.0

    def alarm(self, t):
        return sum(1.0 if self.rate(name, t) > 0 else 2.0 for name in TABLES if name != "least")


BASIS = {
    "product": Hiding,
    "step": "annual",
    "experience": {name: {"by": "age", "values": {"40": 0.25}} for name in TABLES},
}


def points(short):
    return pl.DataFrame({"policy_id": ["fine", "bad"], "short": [-1, short]})


def test_a_sound_policy_has_its_figures():
    result = thiele.run(points(0)[0], BASIS, paths=["closing"])
    assert result.policies["value"].to_list() == [0.75 + 0.25 + 0.5 + 0.25]
    assert result.cashflows["alarm"].to_list() == [0, 4, 4, 4]


@pytest.mark.parametrize("table", TABLES)
def test_no_fault_is_swallowed(table):
    message = refusal(thiele.run, points(TABLES.index(table)), BASIS, paths=["closing"])
    assert "row 2 (policy bad)" in message
    assert f"experience.{table}" in message
    assert "policy fine" not in message
