"""A single-premium fund with a guarantee at maturity, for tests of stochastic runs."""

import math

from thiele import Assumption, Balance, Column, Flow, ProfitTest


class SimpleSavings(ProfitTest):
    """Lapses fall while the guarantee is worth more than the fund, if `stickiness` says so."""

    term_years = Column(minimum=1, whole=True)
    premium = Column(minimum=0)
    guarantee = Column(minimum=0)
    fund_return = Assumption(minimum=-0.99, maximum=1)
    interest = Assumption(minimum=-0.99, maximum=1)
    mortality = Assumption(probability=True)
    lapse = Assumption(probability=True)
    stickiness = Assumption(probability=True)
    charge = Assumption(section="terms", probability=True)
    outputs = {
        "guarantee_cost": Flow("top_up", weight="in_force"),
        "reserve": Balance("reserve", weight="in_force"),
    }

    def term_months(self):
        return 12 * self.term_years

    def per_step(self, factor):
        return math.pow(factor, 1 / self.steps_per_year)

    def grown_fund(self, t):
        return self.fund(t) * self.per_step(1 + self.fund_return(t))

    def fund(self, t):
        if t == 0:
            return self.premium
        return self.grown_fund(t - 1) * self.per_step(1 - self.charge(t - 1))

    def death_rate(self, t):
        return 1 - self.per_step(1 - self.mortality(t))

    def lapse_rate(self, t):
        usual = 1 - self.per_step(1 - self.lapse(t))
        return usual * (1 - self.stickiness(t)) if self.fund(t + 1) < self.guarantee else usual

    def in_force(self, t):
        if t == 0:
            return 1.0
        return self.in_force(t - 1) * self.staying(t - 1)

    def staying(self, t):
        return (1 - self.death_rate(t)) * (1 - self.lapse_rate(t))

    def top_up(self, t):
        if t < self.steps - 1:
            return 0.0
        return self.staying(t) * max(0.0, self.guarantee - self.fund(t + 1))

    def reserve(self, t):
        """The guarantee's cost on the reserving basis, without interest."""
        if t == self.steps:
            return 0.0
        return self.valuation.top_up(t) + self.valuation.staying(t) * self.reserve(t + 1)

    def premium_income(self, t):
        return self.premium if t == 0 else 0.0

    def initial_profit(self):
        return -self.reserve(0)

    def profit(self, t):
        held = self.reserve(t) * self.per_step(1 + self.interest(t))
        income = self.grown_fund(t) - self.fund(t + 1)
        return held + income - self.top_up(t) - self.staying(t) * self.reserve(t + 1)


BASIS = {
    "product": SimpleSavings,
    "step": "annual",
    "discount_rate": 0.04,
    "terms": {"charge": 0.01},
    "experience": {
        "fund_return": 0.04,
        "interest": 0.04,
        "mortality": 0.0,
        "lapse": 0.0,
        "stickiness": 0.0,
    },
}


def policies(rows=1, term=10, **columns):
    given = {"term_years": term, "premium": 1000.0, "guarantee": 1000.0, "count": 1.0} | columns
    return {"policy_id": list(range(rows))} | {
        name: value if isinstance(value, list) else [value] * rows for name, value in given.items()
    }
