"""lifelib's BasicTerm_ME and CashValue_ME as Thiele products, in the public language alone.

Both discount a month's whole net cash flow from the start of that month, so `npv` here is
lifelib's present value of net cash flow.
"""

import math

from thiele import Assumption, Balance, Column, Flow, ProfitTest


class LifelibModel(ProfitTest):
    """What the two models share."""

    term_years = Column("Policy term", minimum=0, whole=True, sample=[10, 15, 20])
    sum_assured = Column("Paid on death", minimum=0, sample=(10_000, 1_000_000))

    mortality = Assumption("Probability of death within a year", probability=True)
    lapse = Assumption("Probability of lapse within a year", probability=True)
    acquisition_expense = Assumption("Expense per policy sold", minimum=0)
    maintenance_expense = Assumption("Expense per policy a year, before inflation", minimum=0)
    inflation = Assumption("Expense inflation a year, from the start of the run")
    commission = Assumption("Share of each premium", minimum=0)

    outputs = {
        "expenses": Flow("expenses", weight="in_force"),
        "commissions": Flow("commissions", weight="in_force"),
        "deaths": Flow("deaths"),
        "lapses": Flow("lapses"),
    }

    def term_months(self) -> float:
        return 12 * self.term_years

    def per_step(self, yearly_rate: float) -> float:
        return 1 - (1 - yearly_rate) ** (1 / self.steps_per_year)

    def death_rate(self, t: int) -> float:
        return self.per_step(self.mortality(t))

    def lapse_rate(self, t: int) -> float:
        return self.per_step(self.lapse(t))

    def in_force(self, t: int) -> float:
        if t == 0:
            return 1.0
        return self.in_force(t - 1) * self.persistency(t - 1)

    def persistency(self, t: int) -> float:
        return (1 - self.death_rate(t)) * (1 - self.lapse_rate(t))

    def deaths(self, t: int) -> float:
        return self.in_force(t) * self.death_rate(t)

    def lapses(self, t: int) -> float:
        return self.in_force(t) * self.surviving_lapse_rate(t)

    def surviving_lapse_rate(self, t: int) -> float:
        return (1 - self.death_rate(t)) * self.lapse_rate(t)

    def expenses(self, t: int) -> float:
        prices = (1 + self.inflation(t)) ** self.time(t)
        upkeep = self.maintenance_expense(t) / self.steps_per_year * prices
        return upkeep + (self.acquisition_expense(t) if self.policy_month(t) == 0 else 0.0)

    def commissions(self, t: int) -> float:
        return self.commission(t) * self.premium_income(t)

    def discount(self, t: int) -> float:
        """The basis gives spot rates by year of the run."""
        return (1 + self.discount_rate(t)) ** -self.time(t)

    def discounted_signature(self, t: int) -> float:
        return self.signature(t) * self.discount(t)


class BasicTerm(LifelibModel):
    """Level term assurance with a premium from a rate table and no reserve."""

    premium_rate = Assumption("Monthly premium per unit of sum assured", section="terms")

    outputs = {"claims": Flow("claims", weight="in_force"), "in_force": Balance("in_force")}

    def monthly_premium(self) -> float:
        """Rounded to the cent as numpy does it, by scaling first."""
        return round(self.sum_assured * self.premium_rate(0) * 100) / 100

    def premium_income(self, t: int) -> float:
        return self.monthly_premium() * self.months_per_step

    def claims(self, t: int) -> float:
        return self.death_rate(t) * self.sum_assured

    def profit(self, t: int) -> float:
        return self.premium_income(t) - self.commissions(t) - self.claims(t) - self.expenses(t)


class CashValue(LifelibModel):
    """A savings policy whose account value is its reserve. Profit is the sum of its margins.

    lifelib runs the account of a policy sold later from the start of the run, level premiums
    included, and the insurer funds that balance at issue. To agree with it, so does this.
    """

    premium = Column("The single premium, or a month's", minimum=0, sample=(1_000, 5_000))
    fund = Column("Account value at the start of the run", minimum=0, default=0)

    single_premium = Assumption("1 for a single premium, 0 for level ones", section="terms")
    whole_life = Assumption("1 when cover lasts for life", section="terms")
    last_age = Assumption("The age at which cover for life ends", section="terms")
    premium_load = Assumption("Share of each premium kept", section="terms", probability=True)
    fund_fee = Assumption("Share of the account value a year", section="terms")
    insurance_load = Assumption("Cost of insurance over expected claims", section="terms")
    surrender_charge = Assumption("Share of the account value", section="terms", probability=True)
    fund_drift = Assumption("Expected continuous return a year")
    fund_volatility = Assumption("Standard deviation of a year's continuous return", minimum=0)
    fund_shock = Assumption("A standard normal draw for each month of the run")

    outputs = {
        "in_force": Balance("on_the_books"),
        "fund": Balance("account_value", weight="on_the_books"),
        "expenses": Flow("expenses", weight="on_the_books"),
        "cost_of_insurance": Flow("cost_of_insurance", weight="in_force"),
    }

    @property
    def first_step(self) -> int:
        return 0

    def term_months(self) -> float:
        return 12 * (self.last_age(0) - self.issue_age if self.whole_life(0) else self.term_years)

    def issued(self, t: int) -> bool:
        return self.policy_year(t) >= 1

    def on_the_books(self, t: int) -> float:
        """`in_force` is 1 while a policy waits to be sold; this is 0."""
        return self.in_force(t) if self.issued(t) else 0.0

    def death_rate(self, t: int) -> float:
        return super().death_rate(t) if self.issued(t) else 0.0

    def lapse_rate(self, t: int) -> float:
        return super().lapse_rate(t) if self.issued(t) else 0.0

    def premium_credited(self, t: int) -> float:
        if self.single_premium(0):
            return self.premium if self.policy_month(t) == 0 else 0.0
        return self.premium * self.months_per_step

    def premium_income(self, t: int) -> float:
        return self.premium_credited(t) if self.issued(t) else 0.0

    def fund_return(self, t: int) -> float:
        years, volatility = 1 / self.steps_per_year, self.fund_volatility(t)
        drift = (self.fund_drift(t) - volatility**2 / 2) * years
        return math.exp(drift + volatility * math.sqrt(years) * self.fund_shock(t)) - 1

    def account_value(self, t: int) -> float:
        if t == 0:
            return self.fund
        return self.invested(t - 1) * (1 + self.fund_return(t - 1))

    def after_premium(self, t: int) -> float:
        return self.account_value(t) + self.premium_credited(t) * (1 - self.premium_load(0))

    def fee(self, t: int) -> float:
        return self.after_premium(t) * self.fund_fee(t) / self.steps_per_year

    def cost_of_insurance(self, t: int) -> float:
        at_risk = max(self.sum_assured - self.after_premium(t), 0.0)
        return self.insurance_load(t) * self.death_rate(t) * at_risk

    def charges(self, t: int) -> float:
        return self.fee(t) + self.cost_of_insurance(t)

    def invested(self, t: int) -> float:
        return self.after_premium(t) - self.charges(t)

    def paid_on_exit(self, t: int) -> float:
        """Deaths and lapses leave in the middle of the step."""
        return self.invested(t) * (1 + self.fund_return(t) / 2)

    def profit(self, t: int) -> float:
        loading = self.premium_credited(t) * (self.premium_load(0) - self.commission(t))
        charge = self.surrender_charge(t) if self.issued(t) else 0.0
        penalties = self.surviving_lapse_rate(t) * charge * self.paid_on_exit(t)
        death_strain = self.death_rate(t) * max(self.sum_assured - self.paid_on_exit(t), 0.0)
        funded = self.account_value(t) * (self.policy_month(t) == 0)
        return loading + self.charges(t) + penalties - death_strain - self.expenses(t) - funded

    def signature(self, t: int) -> float:
        return self.on_the_books(t) * self.profit(t)
