"""Level term assurance."""

import math

from thiele.language.inputs import Assumption, Choice, Column
from thiele.language.outputs import Balance, Flow
from thiele.products.profit_test import ProfitTest


class TermAssurance(ProfitTest):
    """Premiums and expenses fall at the start of a step; deaths, then lapses, at its end."""

    term_years = Column(
        "Term; blank for life", minimum=1, whole=True, blank=math.inf, sample=[10, 15, 20, 25]
    )
    sum_assured = Column("Paid on death", minimum=0, sample=(50_000, 500_000))
    premium = Column("A year's premium", minimum=0, sample=(200, 2_000))

    mortality = Assumption("Probability of death within a year", probability=True)
    lapse = Assumption("Probability of lapse within a year", probability=True, default=0)
    interest = Assumption("Interest earned a year", minimum=-0.99, maximum=1)
    initial_expense = Assumption("Expense at issue", minimum=0, default=0)
    renewal_expense = Assumption("Expense a year", minimum=0, default=0)
    commission = Assumption("Share of each premium", minimum=0, default=0)
    method = Choice("How reserves are set", options=("none", "zeroised"), section="valuation")

    outputs = {
        "expenses": Flow("expenses", weight="in_force", opening="expenses_at_issue"),
        "death_claims": Flow("death_cost", weight="in_force"),
        "in_force": Balance("in_force"),
        "deaths": Flow("death_rate", weight="in_force"),
        "reserve": Balance("reserve", weight="in_force"),
    }

    def term_months(self) -> float:
        if self.term_years == math.inf:
            return float(12 * (self.mortality.last("age") + 1 - self.issue_age))
        return float(12 * self.term_years)

    def death_rate(self, t: int) -> float:
        return 1 - math.pow(1 - self.mortality(t), 1 / self.steps_per_year)

    def persistency(self, t: int) -> float:
        return (1 - self.death_rate(t)) * math.pow(1 - self.lapse(t), 1 / self.steps_per_year)

    def in_force(self, t: int) -> float:
        if t == 0:
            return 1.0
        return self.in_force(t - 1) * self.persistency(t - 1)

    def premium_income(self, t: int) -> float:
        return float(self.premium / self.steps_per_year)

    def expenses_at_issue(self) -> float:
        return self.initial_expense(0) if self.duration_months <= 0 else 0.0

    def expenses(self, t: int) -> float:
        return self.renewal_expense(t) / self.steps_per_year + self.commission(
            t
        ) * self.premium_income(t)

    def death_cost(self, t: int) -> float:
        return float(self.death_rate(t) * self.sum_assured)

    def growth(self, t: int) -> float:
        return math.pow(1 + self.interest(t), 1 / self.steps_per_year)

    def zeroised_reserve(self, t: int) -> float:
        if t == self.steps:
            return 0.0
        needed = self.death_cost(t) + self.persistency(t) * self.zeroised_reserve(t + 1)
        return max(0.0, needed / self.growth(t) - self.premium_income(t) + self.expenses(t))

    def reserve(self, t: int) -> float:
        return self.valuation.zeroised_reserve(t) if self.method == "zeroised" else 0.0

    def initial_profit(self) -> float:
        return -self.expenses_at_issue() - (self.reserve(0) if self.duration_months <= 0 else 0.0)

    def profit(self, t: int) -> float:
        held = self.reserve(t) + self.premium_income(t) - self.expenses(t)
        return (
            held * self.growth(t) - self.death_cost(t) - self.persistency(t) * self.reserve(t + 1)
        )
