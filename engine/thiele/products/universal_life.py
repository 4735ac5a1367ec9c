"""Universal life: an account among the insurer's own assets, credited with interest."""

import math

from thiele.errors import ThieleError
from thiele.language.inputs import Assumption, Choice, Column
from thiele.language.outputs import Flow
from thiele.products.parts.funds import FundPolicy, charge


def _rate(doc: str, default: float | None = None) -> Assumption:
    return Assumption(doc, minimum=-0.99, maximum=1, default=default, section="terms")


class UniversalLife(FundPolicy):
    """Each step: add the premium, take expense charges and the cost of insurance, credit interest.

    Type A pays the face amount on death, and type B the face amount and the account.
    """

    sum_assured = Column("The face amount", minimum=0, sample=(50_000, 500_000))
    premium = Column("A year's premium, or the single premium", minimum=0, sample=(3_000, 10_000))

    benefit_type = Choice("A for a level death benefit, B to add the account", options=("A", "B"))
    corridor = Assumption(
        "Least death benefit, as a multiple of the account", minimum=1, default=1, section="terms"
    )
    premium_charge = charge("Share of each premium that is kept back")
    account_charge = charge("Share a year of the account and premium that is kept back")
    charge_interest = _rate("Interest at which the cost of insurance is discounted", default=0)
    credited_rate = _rate("Interest credited a year, unless credited_spread is given")
    credited_spread = _rate("Interest earned less interest credited")
    minimum_credited_rate = _rate("Guaranteed interest a year")

    outputs = {
        "expense_charges": Flow("expense_charges", weight="in_force"),
        "credited_interest": Flow("credited_interest", weight="in_force"),
    }

    def declared_rate(self, t: int) -> float:
        """The yearly rate that would be credited without a guarantee."""
        if not self.credited_spread.given:
            return self.credited_rate(t)
        if self.credited_rate.given:
            raise ThieleError(
                "The basis sets both terms.credited_rate and terms.credited_spread. Remove one."
            )
        return self.interest(t) - self.credited_spread(t)

    def declared_growth(self, t: int) -> float:
        """What 1 in the account would grow to over step t without a guarantee."""
        return math.pow(1 + self.declared_rate(t), 1 / self.steps_per_year)

    def credited_growth(self, t: int) -> float:
        """What 1 in the account grows to over step t."""
        if not self.minimum_credited_rate.given:
            return self.declared_growth(t)
        guaranteed = math.pow(1 + self.minimum_credited_rate(t), 1 / self.steps_per_year)
        return max(self.declared_growth(t), guaranteed)

    def fund_after_premium(self, t: int) -> float:
        """The account with the premium of step t."""
        return self.fund_value(t) + self.premium_income(t)

    def expense_charges_due(self, t: int) -> float:
        """The premium charge, the account charge and the policy fee of step t."""
        on_premium = self.premium_charge(t) * self.premium_income(t)
        on_account = self.charge_per_step(self.account_charge(t)) * self.fund_after_premium(t)
        return on_premium + on_account + self.policy_fee(t) / self.steps_per_year

    def expense_charges(self, t: int) -> float:
        """The expense charges that are taken at the start of step t."""
        return min(self.expense_charges_due(t), self.fund_after_premium(t))

    def fund_before_cover(self, t: int) -> float:
        """The account in step t after the premium and the expense charges."""
        return self.fund_after_premium(t) - self.expense_charges_due(t)

    def price_of_cover(self, t: int) -> float:
        """The charge at the start of step t for each 1 at risk at its end."""
        discount = math.pow(1 + self.charge_interest(t), -1 / self.steps_per_year)
        return self.charge_rate(t) * discount

    def charge_on_face(self, t: int) -> float:
        """The cost of the face amount. Type A solves C = price x (face - closing account)."""
        price, fund = self.price_of_cover(t), self.fund_before_cover(t)
        in_full: float = price * self.sum_assured
        if self.benefit_type == "B":
            return in_full
        if fund * self.credited_growth(t) >= self.sum_assured:
            return 0.0
        if in_full > fund:  # the account will be empty, so the whole face is at risk
            return in_full
        relief = price * self.credited_growth(t)
        return (in_full - relief * fund) / (1 - relief)

    def charge_on_corridor(self, t: int) -> float:
        """The cost of the corridor, which solves C = price x (corridor - 1) x closing account."""
        share = self.price_of_cover(t) * (self.corridor(t) - 1) * self.credited_growth(t)
        return self.fund_before_cover(t) * (share / (1 + share))

    def cover_charge_due(self, t: int) -> float:
        """The cost of insurance for step t, whether or not the account can meet it."""
        if not self.corridor.given:
            return self.charge_on_face(t)
        return max(self.charge_on_face(t), self.charge_on_corridor(t))

    def credited_interest(self, t: int) -> float:
        """Interest added to the account at the end of step t."""
        return self.invested(t) * (self.credited_growth(t) - 1)

    def closing_fund(self, t: int) -> float:
        """The account at the end of step t."""
        return self.invested(t) * self.credited_growth(t)

    def death_benefit(self, t: int) -> float:
        """Paid at the end of step t on a death in it."""
        account = self.fund_value(t + 1)
        stated: float = self.sum_assured + (account if self.benefit_type == "B" else 0.0)
        return max(stated, self.corridor(t) * account)

    def maturity_benefit(self, t: int) -> float:
        """The account is paid out, without a charge, if the term ends at time t."""
        return self.fund_value(t)

    def account_reserve(self, t: int) -> float:
        """The account is the insurer's liability, and the first part of the reserve."""
        return 0.0 if self.method == "none" else self.fund_value(t)

    def reserve_set_up(self) -> float:
        """Reserve that the insurer finds at issue. An opening account is brought by the client."""
        return self.reserve(0) - self.fund_value(0) if self.is_new_business() else 0.0

    def guaranteed_amount(self, t: int) -> float:
        """The face amount, against which a policyholder weighs the account."""
        return float(self.sum_assured)

    def guarantee_cost(self, t: int) -> float:
        """Interest due only to the minimum rate, and charges waived to keep a policy in force."""
        extra_interest = 0.0
        if self.minimum_credited_rate.given:
            extra_interest = self.invested(t) * (self.credited_growth(t) - self.declared_growth(t))
        if self.lapse_when_empty:
            return extra_interest
        waived = max(0.0, self.cover_charge_due(t) - self.fund_before_cover(t))
        return extra_interest + waived * self.growth(t)
