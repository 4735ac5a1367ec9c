"""Expenses and commission."""

import math

from thiele.language.inputs import Assumption, Choice, Column
from thiele.language.outputs import Flow
from thiele.products.parts.premiums import Premiums


class Expenses(Premiums):
    """Amounts are in the money of the start of the run, and inflate from then."""

    fund = Column("Fund or account value at the start of the run", minimum=0, default=0, blank=0)

    initial_expense = Assumption("Expense of issuing a policy", minimum=0, default=0)
    initial_premium_expense = Assumption(
        "Expense of issuing a policy, as a share of a year's premium", minimum=0, default=0
    )
    initial_expense_timing = Choice(
        "Whether initial expenses are an entry at time 0, or part of the first step",
        options=("at_issue", "first_year"),
        default="at_issue",
        section="experience",
    )
    renewal_expense = Assumption("Expense a year", minimum=0, default=0)
    premium_expense = Assumption("Expense as a share of each premium", minimum=0, default=0)
    fund_expense = Assumption(
        "Expense a year, as a share of the fund and premium", minimum=0, maximum=1, default=0
    )
    expense_inflation = Assumption("Growth of expenses a year", minimum=-0.99, maximum=1, default=0)
    commission = Assumption("Commission as a share of each premium", minimum=0, default=0)

    outputs = {
        "expenses": Flow("expenses", weight="in_force", opening="expenses_at_issue"),
        "commission": Flow("commission_paid", weight="in_force"),
    }

    def fund_value(self, t: int) -> float:
        """The policyholder's fund at time t, if the product has one."""
        return 0.0

    def is_new_business(self) -> bool:
        """Whether the policy is issued at its time 0."""
        return bool(self.duration_months <= 0) and self.rebased_at == 0

    def price_index(self, t: int) -> float:
        """Prices at time t, against 1 at the start of the run."""
        if not self.expense_inflation.keys:
            return math.pow(1 + self.expense_inflation(t), self.time(t))
        return self.before_issue.inflation_over_span() * self.inflation_from_time_0(t)

    def inflation_from_time_0(self, t: int) -> float:
        """Prices at time t, against 1 at time 0."""
        if t == 0:
            return 1.0
        rate = self.from_first_year(self.expense_inflation, t - 1)
        return self.inflation_from_time_0(t - 1) * math.pow(1 + rate, 1 / self.steps_per_year)

    def inflation_over_span(self) -> float:
        """Prices at the end of the last step, against 1 at time 0."""
        return self.inflation_from_time_0(self.steps)

    def acquisition_cost(self) -> float:
        """The initial expenses; nothing for a policy already in force."""
        if not self.is_new_business():
            return 0.0
        of_premium: float = self.initial_premium_expense(0) * self.premium
        return self.initial_expense(0) * self.price_index(0) + of_premium

    def expenses_at_issue(self) -> float:
        """Expenses that are an entry at time 0, and so lose no interest."""
        return self.acquisition_cost() if self.initial_expense_timing == "at_issue" else 0.0

    def running_expenses(self, t: int) -> float:
        """Renewal, premium and fund expenses, paid at the start of step t."""
        renewal = self.renewal_expense(t) / self.steps_per_year * self.price_index(t)
        managed = self.fund_value(t) + self.premium_income(t)
        of_fund = self.fund_expense(t) / self.steps_per_year * managed
        return renewal + self.premium_expense(t) * self.premium_income(t) + of_fund

    def expenses(self, t: int) -> float:
        """Expenses paid at the start of step t."""
        if self.initial_expense_timing == "first_year" and t == 0:
            return self.running_expenses(t) + self.acquisition_cost()
        return self.running_expenses(t)

    def commission_paid(self, t: int) -> float:
        """Commission paid at the start of step t."""
        return self.commission(t) * self.premium_income(t)
