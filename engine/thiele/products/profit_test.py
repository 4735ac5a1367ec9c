"""The profit test: from a product's profit in each step to its signature and measures."""

import math

from thiele.errors import FormulaError
from thiele.language.inputs import Assumption, Rates
from thiele.language.outputs import NEGLIGIBLE_LOSS, Flow, Measure
from thiele.language.product import Product
from thiele.language.views import Restart
from thiele.native.statuses import YIELD_STATUSES


class ProfitTest(Product):
    """Subclass this and define `term_months`, `in_force`, `premium_income` and `profit`."""

    discount_rate = Assumption("Risk discount rate a year", section="", minimum=-0.99, maximum=1)
    before_issue = Restart("The wait for a policy sold later", first_step=0, steps="first_step")

    outputs = {
        "npv": Measure("npv"),
        "pv_premiums": Measure("pv_premiums"),
        "margin": Measure("margin", money=False),
        "irr": Measure("irr", money=False),
        "irr_status": Measure("irr_status", labels=YIELD_STATUSES),
        "discounted_payback": Measure("discounted_payback", money=False),
        "new_business_strain": Measure("new_business_strain"),
        "signature": Flow("signature", opening="initial_profit"),
        "discounted_signature": Flow("discounted_signature", opening="discounted_initial_profit"),
        "premiums": Flow("premium_income", weight="in_force"),
    }

    def in_force(self, t: int) -> float:
        """Probability that the policy is in force at time t."""
        raise FormulaError("define in_force(self, t) in your product.")

    def premium_income(self, t: int) -> float:
        """Premium received at the start of step t, per policy then in force."""
        raise FormulaError("define premium_income(self, t) in your product.")

    def profit(self, t: int) -> float:
        """The profit vector: profit at the end of step t, per policy in force at its start."""
        raise FormulaError("define profit(self, t) in your product.")

    def initial_profit(self) -> float:
        """The entry at time 0, such as minus the expenses at issue."""
        return 0.0

    def signature(self, t: int) -> float:
        """Expected profit at the end of step t, per policy at time 0."""
        return self.in_force(t) * self.profit(t)

    def discount(self, t: int) -> float:
        """Value at the start of the run of 1 at time t, at the risk discount rate."""
        if not self.discount_rate.keys:
            return math.pow(1 + self.discount_rate(t), -self.time(t))
        return self.before_issue.discount_over_span() * self.discount_to_time_0(t)

    def discount_to_time_0(self, t: int) -> float:
        """Value at time 0 of 1 at time t. Until issue, the first policy year's rate applies."""
        if t == 0:
            return 1.0
        return self.discount_to_time_0(t - 1) * self.step_discount(t - 1)

    def from_first_year(self, rates: Rates, t: int) -> float:
        """A rate in step t, or that of the first policy year in a step before issue."""
        year = max(1, self.policy_year(t))
        return rates(t, policy_year=year, age=self.issue_age + year - 1)

    def step_discount(self, t: int) -> float:
        """Value at the start of step t of 1 at its end."""
        return math.pow(1 + self.from_first_year(self.discount_rate, t), -1 / self.steps_per_year)

    def discount_over_span(self) -> float:
        """Value at time 0 of 1 at the end of the last step."""
        return self.discount_to_time_0(self.steps)

    def discounted_initial_profit(self) -> float:
        """The entry at time 0, valued at the start of the run."""
        return self.initial_profit() * self.discount(0)

    def discounted_signature(self, t: int) -> float:
        """The signature of step t, valued at the start of the run."""
        return self.signature(t) * self.discount(t + 1)

    def discounted_premium(self, t: int) -> float:
        """The expected premium of step t, valued at the start of the run."""
        return self.in_force(t) * self.premium_income(t) * self.discount(t)

    def npv_to_date(self, t: int) -> float:
        """Present value of the profits up to time t."""
        if t == 0:
            return self.discounted_initial_profit()
        return self.npv_to_date(t - 1) + self.discounted_signature(t - 1)

    def npv(self) -> float:
        """Net present value of profits."""
        return self.npv_to_date(self.steps)

    def pv_premiums(self) -> float:
        """Expected present value of premiums."""
        return self.total(self.discounted_premium)

    def margin(self) -> float | None:
        """NPV as a share of the value of premiums; none when no premium is due."""
        is_paid_up = self._scope.roughly(self.pv_premiums()) == 0
        return None if is_paid_up else self.npv() / self.pv_premiums()

    def irr(self) -> float | None:
        """The yearly rate at which the signature is worth nothing."""
        found = self.internal_rate(self.signature, self.initial_profit())
        return (1 + found.rate) ** self.steps_per_year - 1 if found.exists else None

    def irr_status(self) -> int:
        """Whether the IRR is unique, or why there is none."""
        return self.internal_rate(self.signature, self.initial_profit()).status

    def is_a_loss(self, value: float) -> bool:
        """Whether it is below zero by more than rounding errors could explain."""
        return self._scope.roughly(value) < -NEGLIGIBLE_LOSS

    def recovery_time(self, t: int) -> float:
        """Years to the end of step t if the NPV to date then stops being negative."""
        if self.is_a_loss(self.npv_to_date(t)) and not self.is_a_loss(self.npv_to_date(t + 1)):
            return (t + 1) / self.steps_per_year
        return math.inf

    def discounted_payback(self) -> float | None:
        """Years until losses are first recovered: 0 if there are none, none if they never are."""
        recovered = self.lowest(self.recovery_time)
        if recovered < math.inf:
            return recovered
        return None if self.is_a_loss(self.npv()) else 0.0

    def first_year_signature(self, t: int) -> float:
        """The signature of step t if it falls in the first policy year."""
        return self.signature(t) if self.policy_year(t) <= 1 else 0.0

    def new_business_strain(self) -> float:
        """The loss at issue, with any further loss over the first policy year."""
        if self.duration_months > 0:
            return 0.0
        first_year = self.total(self.first_year_signature)
        return max(0.0, 0.0 - self.initial_profit() - min(0.0, first_year))
