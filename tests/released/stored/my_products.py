import math

from thiele import (
    Assumption,
    Balance,
    Choice,
    Column,
    Flow,
    InvalidPolicy,
    Measure,
    ProfitTest,
    Restart,
    State,
    rule,
)
from thiele.products import TermAssurance


def per_step(yearly, steps_per_year):
    return 1 - (1 - yearly) ** (1 / steps_per_year)


class RisingTerm(TermAssurance):
    """Cover that rises each year."""

    indexation = Assumption("Yearly rise in cover", section="terms", default=0)

    outputs = {"cover": Flow("death_benefit", weight="in_force")}

    def death_benefit(self, t):
        return super().death_benefit(t) * (1 + self.indexation(t)) ** (self.policy_year(t) - 1)

    def yearly_lapse(self, t):
        return super().yearly_lapse(t) * (0.5 if self.sum_assured > 200_000 else 1.0)

    @rule
    def ends_by_75(self):
        if self.issue_age + self.term_years > 75:
            raise InvalidPolicy("cover runs past age 75. Shorten the term.")


class Saver(ProfitTest):
    """Regular savings, less a charge, with a bonus at maturity."""

    term_years = Column("Years of saving", minimum=1, whole=True)
    premium = Column("A year's premium", minimum=0)
    set_up_cost = Column("Spent at issue", default=40)
    mortality = Assumption("Probability of death within a year", probability=True)
    lapse = Assumption("Probability of a lapse within a year", probability=True)
    interest = Assumption("Interest earned a year")
    charge = Assumption("Share of the pot taken a year", section="terms", minimum=0, maximum=1)
    on_death = Choice("The least paid on death", options=("pot", "premiums"), default="pot")

    no_deaths = State("Nobody dies", fixed={"death_rate": 0.0})
    at_issue = Restart("From the date of issue", first_step="issue_step")

    outputs = {
        "savings": Balance("pot", weight="in_force"),
        "reserve": Balance("reserve_held", weight="in_force"),
        "charges": Flow("charge_taken", weight="in_force"),
        "bonus": Measure("bonus"),
        "least_profit": Measure("least_profit", money=False),
        "size": Measure("size", money=False, labels=("small", "large")),
    }

    @rule
    def worth_selling(self):
        if self.premium < 10:
            raise InvalidPolicy(f"premium is {self.premium}. It must be at least 10.")

    def term_months(self):
        return 12 * self.term_years

    def issue_step(self):
        return -(self.duration_months // self.months_per_step)

    def size(self):
        return 1 if self.premium >= 1000 else 0

    def death_rate(self, t):
        return per_step(self.mortality(t), self.steps_per_year)

    def staying(self, t):
        return (1 - self.death_rate(t)) * (1 - per_step(self.lapse(t), self.steps_per_year))

    def growth(self, t):
        return math.exp(math.log(1 + self.interest(t)) / self.steps_per_year)

    def in_force(self, t):
        if t == 0:
            return 1.0
        return self.in_force(t - 1) * self.staying(t - 1)

    def premium_income(self, t):
        return self.premium / self.steps_per_year

    def pot(self, t):
        """Savings at time t."""
        if t == 0:
            return self.premium * self.policy_month(0) / 12
        return self.grown(t - 1, self.pot(t - 1)) - self.charge_taken(t - 1)

    def grown(self, t, amount):
        return (amount + self.premium_income(t)) * self.growth(t)

    def charge_taken(self, t):
        return self.grown(t, self.pot(t)) * self.charge(t) / self.steps_per_year

    def premiums_expected(self):
        return self.total(lambda t: self.in_force(t) * self.premium_income(t))

    def bonus(self):
        return round(0.01 * self.at_issue.premiums_expected(), 2)

    def bonus_reserve(self, t):
        if t == self.steps:
            return self.bonus()
        return self.staying(t) * self.bonus_reserve(t + 1) / self.growth(t)

    def reserve_held(self, t):
        return max(self.valuation.bonus_reserve(t), self.no_deaths.bonus_reserve(t))

    def death_cost(self, t):
        if self.on_death == "pot":
            return 0.0
        return self.death_rate(t) * max(0.0, self.premium * self.term_years - self.pot(t + 1))

    def initial_profit(self):
        return -self.set_up_cost - self.reserve_held(0) if self.duration_months <= 0 else 0.0

    def profit(self, t):
        release = self.reserve_held(t) * self.growth(t) - self.staying(t) * self.reserve_held(t + 1)
        return self.charge_taken(t) - self.death_cost(t) + release

    def least_profit(self):
        return self.lowest(self.profit)
