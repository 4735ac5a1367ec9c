"""Unit-linked savings: the policyholder's units, and apart from them the insurer's cash flow."""

import math

from thiele.language.inputs import Assumption, Column
from thiele.language.outputs import Flow
from thiele.products.parts.funds import FundPolicy, charge, lapses_when_empty


class UnitLinked(FundPolicy):
    """Each step: buy units, take the fee and the mortality charge, grow, take the fund charge.

    `fund` is the bid value of the units. Profit and `reserve` are those of the non-unit fund.
    """

    premium = Column("A year's premium, or the single premium", minimum=0, sample=(1_200, 12_000))
    sum_assured = Column("Least death benefit", minimum=0, default=0, blank=0)
    maturity_guarantee = Column("Least maturity benefit", minimum=0, default=0, blank=0)

    allocation = Assumption(
        "Share of each premium that buys units", minimum=0, maximum=2, default=1, section="terms"
    )
    bid_offer_spread = charge("Share of the offer price by which the bid price is lower")
    management_charge = charge("Share of the fund taken a year")
    death_benefit_multiple = Assumption(
        "Death benefit as a multiple of the fund", minimum=1, default=1, section="terms"
    )
    premium_guarantee = charge("Least maturity benefit, as a share of premiums paid", share=False)
    lapse_when_empty = lapses_when_empty(default=False)
    fund_return = Assumption("Growth of the units a year", minimum=-0.99, maximum=1)

    outputs = {
        "allocated_premiums": Flow("units_bought", weight="in_force"),
        "policy_fees": Flow("fee_taken", weight="in_force"),
        "fund_growth": Flow("fund_growth", weight="in_force"),
        "management_charges": Flow("management_charge_taken", weight="in_force"),
        "units_paid_out": Flow("units_paid_out", weight="in_force"),
        "death_strain": Flow("death_strain", weight="in_force"),
        "maturity_strain": Flow("maturity_strain", weight="in_force"),
    }

    # The unit fund

    def units_bought(self, t: int) -> float:
        """Bid value of the units that the premium of step t buys."""
        return self.premium_income(t) * self.allocation(t) * (1 - self.bid_offer_spread(t))

    def fee_due(self, t: int) -> float:
        """The policy fee for step t."""
        return self.policy_fee(t) / self.steps_per_year

    def fee_taken(self, t: int) -> float:
        """The policy fee that is taken from the units at the start of step t."""
        if not self.policy_fee.given:
            return 0.0
        return min(self.fee_due(t), self.fund_value(t) + self.units_bought(t))

    def fund_before_cover(self, t: int) -> float:
        """The fund in step t after the premium and the policy fee."""
        return self.fund_value(t) + self.units_bought(t) - self.fee_due(t)

    def benefit_on(self, fund: float, t: int) -> float:
        """The death benefit that goes with a fund."""
        return float(max(self.sum_assured, self.death_benefit_multiple(t) * fund))

    def cover_charge_due(self, t: int) -> float:
        """The mortality charge, on the sum at risk at the start of step t."""
        if not self.charge_mortality.given:
            return 0.0
        fund = max(0.0, self.fund_before_cover(t))
        return self.charge_rate(t) * (self.benefit_on(fund, t) - fund)

    def unit_growth(self, t: int) -> float:
        """What 1 in units grows to over step t, before the management charge."""
        return math.pow(1 + self.fund_return(t), 1 / self.steps_per_year)

    def fund_before_charge(self, t: int) -> float:
        """The fund at the end of step t, before the management charge."""
        return self.invested(t) * self.unit_growth(t)

    def fund_growth(self, t: int) -> float:
        """The return on the units over step t."""
        return self.fund_before_charge(t) - self.invested(t)

    def management_charge_taken(self, t: int) -> float:
        """The management charge at the end of step t."""
        return self.fund_before_charge(t) * self.charge_per_step(self.management_charge(t))

    def closing_fund(self, t: int) -> float:
        """The fund at the end of step t."""
        return self.fund_before_charge(t) - self.management_charge_taken(t)

    def units_paid_out(self, t: int) -> float:
        """Expected value of the units cancelled by deaths, lapses and maturities in step t."""
        return (1 - self.continuing(t)) * self.fund_value(t + 1)

    # Benefits

    def death_benefit(self, t: int) -> float:
        """Paid at the end of step t on a death in it."""
        return self.benefit_on(self.fund_value(t + 1), t)

    def guaranteed_maturity_value(self) -> float:
        """The greater of the policy's own guarantee and the share of all its premiums."""
        share = self.premium_guarantee(self.steps - 1)
        of_premiums = share * self.premiums_in_first(self.term_months())
        return float(max(self.maturity_guarantee, of_premiums))

    def maturity_benefit(self, t: int) -> float:
        """Paid to a survivor if the term ends at time t."""
        return max(self.fund_value(t), self.guaranteed_maturity_value())

    def guaranteed_amount(self, t: int) -> float:
        """The maturity guarantee or, without one, the least death benefit."""
        if self.guaranteed_maturity_value() > 0:
            return self.guaranteed_maturity_value()
        return float(self.sum_assured)

    # The non-unit fund

    def premium_kept(self, t: int) -> float:
        """The premium that buys no units, the policy fee and the mortality charge."""
        unallocated = self.premium_income(t) - self.units_bought(t)
        return unallocated + self.fee_taken(t) + self.cost_of_insurance(t)

    def maturity_strain(self, t: int) -> float:
        """Expected maturity benefits beyond the fund, at the end of step t."""
        return self.maturing(t) * self.value_at_maturity(t + 1)

    def claims_borne(self, t: int) -> float:
        """Benefits beyond the fund, less the charges received, at the end of step t."""
        charges = self.management_charge_taken(t) + self.surrender_charges(t)
        return self.death_strain(t) + self.maturity_strain(t) - charges

    def guarantee_cost(self, t: int) -> float:
        """Expected cost at the end of step t of the least death and maturity benefits."""
        unguaranteed = self.death_benefit_multiple(t) * self.fund_value(t + 1)
        return self.dying(t) * (self.death_benefit(t) - unguaranteed) + self.maturity_strain(t)
