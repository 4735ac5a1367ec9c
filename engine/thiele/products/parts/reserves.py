"""The insurer's cash flow in a step, and the reserves that follow from it."""

import math

from thiele.language.inputs import Assumption, Choice
from thiele.language.outputs import Balance
from thiele.products.parts.reinsurance import Reinsurance


def reserving_method(*options: str, default: str | None = None) -> Choice:
    return Choice("How reserves are set", options=options, default=default, section="valuation")


class Reserves(Reinsurance):
    """Reserves are per policy in force, before the step's premium, and net of reinsurance."""

    interest = Assumption("Interest earned a year", minimum=-0.99, maximum=1)
    method = reserving_method("none", "gross_premium", "zeroised")
    allow_negative = Choice(
        "Whether a net or gross premium reserve may be below zero",
        options=(True, False),
        default=True,
        section="valuation",
    )

    outputs = {"reserve": Balance("reserve", weight="in_force")}

    def growth(self, t: int) -> float:
        """What 1 grows to over step t, at the rate earned."""
        return math.pow(1 + self.interest(t), 1 / self.steps_per_year)

    def opening_cash(self, t: int) -> float:
        """The insurer's income less outgo at the start of step t."""
        outgo = self.expenses(t) + self.commission_paid(t) + self.paid_in_advance(t)
        reinsurance = self.reinsurance_premiums(t) - self.recovered_in_advance(t)
        return self.premium_kept(t) - outgo - reinsurance

    def premium_kept(self, t: int) -> float:
        """What the insurer takes in for itself at the start of step t."""
        return self.premium_income(t)

    def closing_cost(self, t: int) -> float:
        """The insurer's expected outgo less income at the end of step t."""
        return self.claims_borne(t) + self.claim_expenses(t) - self.recovered_claims(t)

    def claims_borne(self, t: int) -> float:
        """What the insurer pays out of its own assets at the end of step t."""
        return self.claims(t)

    def net_cash_flow(self, t: int) -> float:
        """The cash flow of step t, with interest to its end and before any reserve."""
        return self.opening_cash(t) * self.growth(t) - self.closing_cost(t)

    def account_reserve(self, t: int) -> float:
        """The part of the reserve that is a policyholder's account among the insurer's assets."""
        return 0.0

    def surplus(self, t: int) -> float:
        """The profit of step t if no more than the account were reserved."""
        carried = self.continuing(t) * self.account_reserve(t + 1)
        return self.net_cash_flow(t) + self.account_reserve(t) * self.growth(t) - carried

    def needed_for(self, next_reserve: float, t: int) -> float:
        """The reserve at time t with which step t breaks even."""
        return (self.persistency(t) * next_reserve - self.surplus(t)) * self.interest_discount(t)

    def gross_premium_reserve(self, t: int) -> float:
        """Expected present value of future outgo less income."""
        if t == self.steps:
            return 0.0
        return self.needed_for(self.next_value("gross_premium_reserve", t), t)

    def zeroised_reserve(self, t: int) -> float:
        """Smallest reserve that leaves no later step with a loss."""
        if t == self.steps:
            return 0.0
        return max(0.0, self.needed_for(self.next_value("zeroised_reserve", t), t))

    def interest_discount(self, t: int) -> float:
        """Value at the start of step t of 1 at its end, at the rate earned."""
        return 1 / self.growth(t)

    def policy_value(self, t: int) -> float:
        """The reserve that the method calls for, beyond any account."""
        if self.method == "zeroised":
            return self.zeroised_reserve(t)
        return self.gross_premium_reserve(t)

    def value_held(self, t: int) -> float:
        """The policy value, or nothing if it is negative and the basis does not allow that."""
        return self.policy_value(t) if self.allow_negative else max(0.0, self.policy_value(t))

    def value_at_maturity(self, t: int) -> float:
        """The insurer's own part of the maturity benefit, which is the reserve at the term."""
        return (1 - self.quota_share(t - 1)) * self.maturity_benefit(t)

    def reserve(self, t: int) -> float:
        """The reserve held at time t, on the valuation basis."""
        if self.method == "none":
            return 0.0
        if self.method == "account_value":
            return self.account_reserve(t)
        if t == self.steps:
            return self.account_reserve(t) + self.value_at_maturity(t)
        return self.account_reserve(t) + self.valued_at_start("value_held", t)
