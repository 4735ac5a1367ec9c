"""Recursions on any argument, through each way of reading a product."""

import functools
import math

import pytest

import thiele
from formula_cases import ENGINES, SEX, WHOLE, Cases
from thiele import Assumption, Column, Measure, Product, Rebase, Restart, State

CASES = Cases()
case = CASES.add


def passed_on(method):
    @functools.wraps(method)
    def wrapper(*arguments, **keywords):
        return method(*arguments, **keywords)

    return wrapper


@case(pot=[5.0, 0.5, 300.0])
class half_the_time:
    def level(self, t):
        return self.pot if t == 0 else self.level(t // 2) + 1

    def x(self):
        return self.total(self.level)


@case(pot=[5.0, 0.5, 300.0], sex=(["M", "F", "M"], SEX))
class halving_and_sums:
    def halved(self, t):
        value = self.pot + t
        while value > 1:
            value /= 2
        return math.sin(value) * {"M": 1, "F": 2}[self.sex]

    def x(self):
        return self.total(lambda t: sum(self.halved(k) for k in range(t)))


@case(years=([0, 3, 40], WHOLE))
class keyword_only:
    def annuity(self, years, *, rate=0.03, due):
        return 0.0 if years == 0 else due + self.annuity(years - 1, rate=rate, due=due) / (1 + rate)

    def x(self):
        return self.annuity(self.years, due=True) + self.annuity(self.years, rate=0.1, due=2)


@case(months=[6, 120], pot=[5.0, 7.0])
class formula_as_an_argument:
    def income(self, t):
        return self.pot + t

    def outgo(self, t):
        return 2.0

    def value(self, flow, t):
        return 0.0 if t == self.steps else flow(t) + self.value(flow, t + 1) / 1.01

    def x(self):
        return self.value(self.income, 0) - self.value(self.outgo, 0)


@case(months=[6, 120], pot=[5.0, 7.0])
class decorated:
    @passed_on
    @passed_on
    def fund(self, t, share):
        return self.pot * share if t == 0 else self.fund(t - 1, share) * 1.01

    def x(self):
        return self.fund(self.steps, 0.4)


@case(limit=([0, 3, 40], WHOLE))
class truths_and_texts_in_a_circle:
    def is_due(self, t):
        return t > self.limit or (t > 0 and self.status(t - 1) == "late")

    def status(self, t):
        return "late" if self.is_due(t) and t % 3 else self.since(t) and "paid"

    def since(self, t):
        return None if t == 0 else self.status(t - 1) or "new"

    def x(self):
        return self.total(lambda t: len(self.status(t) or "") + (self.is_due(t) is True))


@case(limit=([0, 3, 40], WHOLE))
class truth_of_all_earlier_times:
    def has_claimed(self, t):
        return any(self.has_claimed(k) for k in range(t)) or t == self.limit

    def x(self):
        return self.total(self.has_claimed)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("example", CASES, ids=str)
def test_agrees_with_python(example, engine):
    example.check(ENGINES[engine])


def grown(policy, years):
    return policy.pot if years == 0 else grown(policy, years - 1) * (1 + policy.rate(years - 1))


class Readings(Product):
    pot = Column()
    rate = Assumption()
    recovery = Assumption()
    closed = State(fixed={"is_open": 0.0})
    early = Restart(first_step=0, steps=2)
    again = Rebase(columns={"pot": "fund"})
    outputs = {name: Measure(name) for name in ("on_each_basis", "by_views", "by_keyword")}

    def term_months(self):
        return 60

    def is_open(self, t):
        return 1.0

    def fund(self, t):
        return grown(self, t)

    def paid(self, t, share):
        return 0.0 if t == 0 else self.paid(t - 1, share) + share * (self.is_open(t) + self.rate(t))

    def closing(self):
        return self.paid(self.steps, 0.5) + grown(self, self.steps)

    def value(self, basis, rate, t):
        return 0.0 if t == self.steps else basis.fund(t) * rate(t) + self.value(basis, rate, t + 1)

    def on_each_basis(self):
        return self.value(self, self.rate, 0) - self.value(self.valuation, self.rate, 0)

    def by_views(self):
        direct = self.valuation.paid(3, 2) + self.closed.paid(self.steps, 2)
        nested = self.early.closing() + self.total(lambda t: self.again(t).closing())
        return direct + nested + grown(self.valuation, self.steps)

    def by_keyword(self):
        return self.total(lambda t: self.recovery(t, claim_year=t % 2 + 1))


@pytest.mark.parametrize("name", Readings.outputs)
def test_helpers_are_read_through_views(name):
    recovery = {"by": "claim_year", "values": {"1": 0.5, "2": 0.25}}
    basis = {"product": Readings, "step": "annual", "valuation": {"rate": 0.01}}
    basis["experience"] = {"rate": 0.1, "recovery": recovery}
    found = thiele.run({"policy_id": [1], "issue_age": [40], "pot": [100]}, basis).policies[name][0]
    assert found == pytest.approx(getattr(thiele.evaluate({"pot": 100}, basis), name)(), rel=1e-12)
