"""Arguments that are not literals, in `explain` and its workbook."""

from dataclasses import dataclass
from enum import Enum

import pytest

import thiele
from thiele import Column, Flow, Product


class Health(Enum):
    WELL, ILL = 1, 2


@dataclass(frozen=True)
class Band:
    rate: float


LOW = Band(0.5)


def double(x):
    return 2 * x


class Arguments(Product):
    x = Column("An amount")
    outputs = {"paid": Flow("paid")}

    def term_months(self):
        return 36

    def amount(self, t):
        return self.x + t

    def summed(self, t, series, reading, health, band):
        own = series(t) * band.rate * health.value + reading.amount(t)
        return own + (self.summed(t - 1, series, reading, health, band) if t else 0.0)

    def paid(self, t):
        return self.summed(t, self.amount, self.valuation, Health.ILL, LOW)

    def scaled(self, k, t, health=Health.ILL, band=LOW, *, how=double):
        return how(self.amount(t)) * k * health.value * band.rate

    def by_keyword(self, health=Health.ILL, *, t):
        return self.amount(t) * health.value

    def single(self, k, band=LOW):
        return self.x * k * band.rate


POINTS, BASIS = {"policy_id": [1], "x": [3.0]}, {"product": Arguments, "step": "annual"}


def test_they_are_shown_as_they_are_written():
    working = thiele.explain(POINTS, BASIS, 1).formula("paid", 1)
    assert working.value == 14
    assert "summed(1, amount, valuation, Health.ILL, Band(rate=0.5))" in str(working)


@pytest.mark.parametrize(
    ("show", "value"), [("scaled(3, t)", 18), ("by_keyword(t=t)", 6), ("single(4)", 6)]
)
def test_the_workbook_takes_them(show, value, tmp_path):
    explained = thiele.explain(POINTS, BASIS, 1, show=show, xlsx=tmp_path / "one.xlsx")
    assert explained.formula(show, None if show == "single(4)" else 0).value == value
    assert (tmp_path / "one.xlsx").exists()
