"""What universal life and unit-linked contracts share: a fund that pays for its own cover."""

import math

from thiele.errors import FormulaError, InvalidPolicy
from thiele.language.formula import rule
from thiele.language.inputs import Assumption, Choice, Column
from thiele.language.outputs import Balance, Flow
from thiele.language.views import Rebase
from thiele.products.parts.insurance import Insurance
from thiele.products.parts.lives import FIRST
from thiele.products.parts.reserves import reserving_method

NOT_GIVEN = math.inf


def charge(doc: str, *, share: bool = True) -> Assumption:
    """A term of the contract that is nil unless the basis sets it."""
    return Assumption(doc, minimum=0, maximum=1 if share else math.inf, default=0, section="terms")


def lapses_when_empty(*, default: bool) -> Choice:
    doc = "Whether a policy lapses when its fund cannot meet the charges"
    return Choice(doc, options=(True, False), default=default)


class FundPolicy(Insurance):
    """No charge takes more than the fund holds, so the fund is never negative."""

    fund = Column(
        "Fund or account value at the start of the run; blank for new business without one",
        minimum=0,
        default=NOT_GIVEN,
        blank=NOT_GIVEN,
    )

    method = reserving_method(
        "none", "account_value", "gross_premium", "zeroised", default="account_value"
    )
    rebase = Choice(
        "Whether each reserve is projected afresh from the fund that experience has reached",
        options=(False, True),
        default=False,
        section="valuation",
    )
    rebased = Rebase("The policy from time t, with its fund then", columns={"fund": "fund_value"})

    policy_fee = charge("Fee a year, taken from the fund", share=False)
    charge_mortality = Assumption(
        "Yearly mortality at which cover is charged for", probability=True, section="terms"
    )
    surrender_charge = charge("Amount kept back on surrender", share=False)
    surrender_charge_rate = charge("Share of the fund kept back on surrender")
    lapse_when_empty = lapses_when_empty(default=True)

    dynamic_lapse = Assumption(
        "Rise in the lapse multiplier for each 1 of fund over guarantee", default=0
    )
    dynamic_lapse_pivot = Assumption(
        "Fund over guarantee at which the multiplier is 1", minimum=0, default=1
    )
    dynamic_lapse_floor = Assumption("Least lapse multiplier", minimum=0, default=0)
    dynamic_lapse_cap = Assumption("Greatest lapse multiplier", minimum=0, default=2)

    outputs = {
        "fund": Balance("fund_value", weight="in_force"),
        "cost_of_insurance": Flow("cost_of_insurance", weight="in_force"),
        "surrender_charges": Flow("surrender_charges", weight="in_force"),
        "guarantee_cost": Flow("guarantee_cost", weight="in_force"),
    }

    def fund_before_cover(self, t: int) -> float:
        """The fund in step t after the premium and the expense charges."""
        raise FormulaError("define fund_before_cover(self, t) in your product.")

    def cover_charge_due(self, t: int) -> float:
        """The cost of insurance for step t, whether or not the fund can meet it."""
        raise FormulaError("define cover_charge_due(self, t) in your product.")

    def closing_fund(self, t: int) -> float:
        """The fund at the end of step t."""
        raise FormulaError("define closing_fund(self, t) in your product.")

    def guaranteed_amount(self, t: int) -> float:
        """The guarantee against which a policyholder weighs the fund at time t."""
        raise FormulaError("define guaranteed_amount(self, t) in your product.")

    def charge_per_step(self, yearly: float) -> float:
        """The share taken in each step that comes to a yearly share of the fund."""
        return yearly if self.steps_per_year == 1 else 1 - math.pow(1 - yearly, 1 / 12)

    def charge_rate(self, t: int) -> float:
        """The probability of death in step t that is charged for, with the policy's loadings."""
        return self.per_step(self.yearly_rate(self.charge_mortality, t, FIRST, math.inf), t)

    def fund_value(self, t: int) -> float:
        """The fund at time t, before the premium."""
        if t == 0:
            return 0.0 if self.fund == NOT_GIVEN else float(self.fund)
        return self.closing_fund(t - 1)

    def cost_of_insurance(self, t: int) -> float:
        """The charge for cover that is taken at the start of step t."""
        return min(self.cover_charge_due(t), max(0.0, self.fund_before_cover(t)))

    def invested(self, t: int) -> float:
        """The fund after all the charges at the start of step t."""
        return max(0.0, self.fund_before_cover(t)) - self.cost_of_insurance(t)

    def runs_out(self, t: int) -> bool:
        """Whether the fund cannot meet the charges of step t."""
        return self.cover_charge_due(t) > self.fund_before_cover(t)

    def surrender_value(self, t: int) -> float:
        """Paid on a lapse at the end of step t: the fund less the surrender charges."""
        kept = self.fund_value(t + 1) * (1 - self.surrender_charge_rate(t))
        return max(0.0, kept - self.surrender_charge(t))

    def surrender_charges(self, t: int) -> float:
        """Expected charges kept back from those who lapse at the end of step t."""
        return self.lapsing(t) * (self.fund_value(t + 1) - self.surrender_value(t))

    def lapse_multiplier(self, t: int) -> float:
        """Scales the lapse rate of step t: fewer leave while their guarantee is worth more."""
        if not self.dynamic_lapse.given or self.guaranteed_amount(t) == 0:
            return 1.0
        excess = self.fund_value(t) / self.guaranteed_amount(t) - self.dynamic_lapse_pivot(t)
        multiplier = 1 + self.dynamic_lapse(t) * excess
        return min(self.dynamic_lapse_cap(t), max(self.dynamic_lapse_floor(t), multiplier))

    def lapse_rate(self, t: int) -> float:
        """Probability that a survivor of step t lapses at its end, as all do on an empty fund."""
        if self.lapse_when_empty and self.runs_out(t):
            return 1.0
        return max(0.0, min(1.0, super().lapse_rate(t) * self.lapse_multiplier(t)))

    def has_death_benefit(self, t: int) -> bool:
        """Every death is a claim, whatever it pays."""
        return True

    def has_maturity_benefit(self) -> bool:
        """Reaching the term is a claim, whatever it pays."""
        return True

    def death_strain(self, t: int) -> float:
        """Expected death benefits beyond the fund, at the end of step t."""
        return self.dying(t) * self.sum_at_risk(t)

    def shared_premium(self, t: int) -> float:
        """A quota share takes its part of the cost of insurance. The fund is not reinsured."""
        return self.cost_of_insurance(t)

    def shared_claims(self, t: int) -> float:
        """A quota share bears its part of death benefits beyond the fund."""
        return self.death_strain(t)

    def value_at_maturity(self, t: int) -> float:
        """The maturity benefit beyond the fund, if the term ends at time t."""
        return self.maturity_benefit(t) - self.fund_value(t)

    def opening_value(self) -> float:
        """The reserve beyond any account at time 0, when both bases have the same fund."""
        return self.valued_at_start("value_held", 0)

    def reserve(self, t: int) -> float:
        """The reserve held at time t, on the valuation basis."""
        if self.method in ("gross_premium", "zeroised") and self.rebase and t < self.steps:
            return self.account_reserve(t) + self.rebased(t).opening_value()
        return super().reserve(t)

    @rule
    def in_force_has_a_fund(self) -> None:
        if self.duration_months > 0 and self.fund == NOT_GIVEN:
            raise InvalidPolicy(
                f"duration_months is {self.duration_months}, and the policy has no fund. Give its "
                "value at the start of the run in the column fund, even if that is 0."
            )
