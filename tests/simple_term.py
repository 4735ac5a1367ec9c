"""A small product whose results can be worked out by hand, for tests of everything around it."""

import numpy as np
import polars as pl

from thiele import Assumption, Balance, Choice, Column, Flow, ProfitTest


class SimpleTerm(ProfitTest):
    term_years = Column(minimum=1, whole=True, sample=(1, 20))
    premium = Column(minimum=0, sample=(100, 900))
    sum_assured = Column(minimum=0, sample=(10_000, 50_000))
    mortality = Assumption(probability=True)
    expense = Assumption(minimum=0, default=0)
    bonus = Assumption(section="terms", default=0)
    cover = Choice(options=("level", "double"), default="level")
    outputs = {"in_force": Balance("in_force"), "claims": Flow("claims", weight="in_force")}

    def term_months(self):
        return 12 * self.term_years

    def in_force(self, t):
        return 1 if t == 0 else self.in_force(t - 1) * (1 - self.mortality(t - 1))

    def premium_income(self, t):
        return self.premium

    def claims(self, t):
        return self.mortality(t) * self.sum_assured * (2 if self.cover == "double" else 1)

    def initial_profit(self):
        return -self.expense(0) if self.duration_months <= 0 else 0

    def profit(self, t):
        return self.premium - self.claims(t) - self.bonus(t)


BASIS = {
    "product": SimpleTerm,
    "step": "annual",
    "discount_rate": 0.1,
    "experience": {"mortality": 0.01, "expense": 500},
}


def portfolio(rows, seed=0):
    random = np.random.default_rng(seed)
    return pl.DataFrame(
        {
            "policy_id": np.arange(rows)[::-1].astype(str),
            "term_years": random.integers(3, 21, rows),
            "duration_months": 12 * random.integers(-2, 3, rows),
            "premium": random.uniform(100, 900, rows),
            "sum_assured": random.integers(10_000, 50_000, rows),
            "count": random.integers(0, 4, rows),
            "region": random.choice(["north", "south", "east"], rows),
        }
    )


def closed_form_npv(points):
    """Profits are level, so their value is a geometric series."""
    duration = points["duration_months"].to_numpy() // 12
    years = points["term_years"].to_numpy() - np.maximum(duration, 0)
    profit = points["premium"].to_numpy() - 0.01 * points["sum_assured"].to_numpy()
    annuity = (1 - (0.99 / 1.1) ** years) / (1.1 - 0.99)
    value = (profit * annuity - 500 * (duration <= 0)) * 1.1 ** np.minimum(duration, 0)
    return value * points["count"].to_numpy()
