"""What one with-profits policy has earned and what it is promised."""

from examples.monthly import MonthlyModel, monthly_growth, monthly_probability
from thiele import Assumption, Choice, Column


class WithProfitsFund(MonthlyModel):
    """The asset share, the guaranteed benefit that bonuses raise, and the smoothed payout.

    A bonus is declared at the end of each policy year. On a bond it raises the price of units.
    """

    contract = Column("A unitised bond or a conventional endowment", choices=("bond", "endowment"))
    term_years = Column("Term of an endowment", minimum=0, whole=True, default=0)
    single_premium = Column("Paid at issue", minimum=0, default=0)
    yearly_premium = Column("Paid in twelve parts", minimum=0, default=0)
    sum_assured = Column("An endowment's basic benefit", minimum=0, default=0)
    past_bonuses = Column("Added to it before the start", minimum=0, default=0)
    opening_units = Column("A bond's units at the start", minimum=0, default=0)
    opening_price = Column("Their price", minimum=0.0001, default=1)
    opening_asset_share = Column("Asset share at the start", minimum=0, default=0)
    opening_payout = Column("Smoothed payout at the start", minimum=0, default=0)
    opening_bonus_rate = Column("The bonus for the current policy year", minimum=0)
    withdrawal_rate = Column("Share of the single premium taken a year", minimum=0, default=0)
    fund_return = Column("Yearly return on the fund, after any tax", minimum=-1)

    allocation = Assumption("Share of a premium that buys units", section="terms")
    death_uplift = Assumption("A bond's death benefit over its value", section="terms")
    management_charge = Assumption("Share of the asset share a year", section="terms")
    guarantee_charge = Assumption("Share of the asset share a year", section="terms")
    guarantee_charge_cap = Assumption("Limit on its total, over the asset share", section="terms")
    shareholder_share = Assumption("Shareholders' share of distributed surplus", section="terms")
    bonus_interest = Assumption("Discounts an endowment's bonus from maturity", section="terms")
    smoothing_limit = Assumption("The most that a payout moves in a year", section="terms")
    least_payout = Assumption("Floor of the payout over the asset share", section="terms")
    greatest_payout = Assumption("Cap of the payout over the asset share", section="terms")

    bonus_policy = Choice("How bonuses are set", options=("level", "dynamic"), default="level")
    guarantee_target = Assumption("Share of the future asset share to guarantee", section="terms")
    bonus_horizon = Assumption("Years that the rule looks ahead for a bond", section="terms")
    bonus_speed = Assumption("Share of the gap to the supportable rate closed", section="terms")
    bonus_step_limit = Assumption("The most that the rate moves in a year", section="terms")

    mortality = Assumption("Probability of death within a year", probability=True)
    mortality_factor = Assumption("Multiple of it, at the table's closing ages too", minimum=0)
    other_surplus = Assumption("Share added to the asset share each month", default=0)

    def is_bond(self) -> bool:
        return self.contract == "bond"

    def ends_policy_year(self, t: int) -> bool:
        return self.month_of_year(t) == 11

    def death_rate(self, t: int) -> float:
        return monthly_probability(min(1.0, self.mortality(t) * self.mortality_factor(t)))

    def premium(self, t: int) -> float:
        single = self.single_premium if self.policy_month(t) == 0 else 0.0
        return self.yearly_premium / 12 + single

    def withdrawal(self, t: int) -> float:
        wanted = self.withdrawal_rate * self.single_premium / 12
        return min(wanted, max(0.0, self.guaranteed_benefit(t)))

    # The guaranteed benefit

    def units(self, t: int) -> float:
        if t == 0:
            return self.opening_units
        invested = self.allocation(t - 1) * self.premium(t - 1) - self.withdrawal(t - 1)
        return self.units(t - 1) + invested / self.unit_price(t - 1)

    def unit_price(self, t: int) -> float:
        return self.opening_price if t == 0 else self.unit_price(t - 1) * (1 + self.bonus(t - 1))

    def guaranteed_benefit(self, t: int) -> float:
        if self.is_bond():
            return self.units(t) * self.unit_price(t)
        if t == 0:
            return self.sum_assured + self.past_bonuses
        return self.guaranteed_benefit(t - 1) * (1 + self.bonus(t - 1))

    def on_death(self, t: int, value: float) -> float:
        """What a death in month t makes of a policy's value."""
        return self.death_uplift(t) * value if self.is_bond() else value

    # Regular bonuses

    def bonus(self, t: int) -> float:
        """The rate added at the end of month t."""
        return self.declared_rate(self.policy_year(t)) if self.ends_policy_year(t) else 0.0

    def declared_rate(self, year: int) -> float:
        """Last year's rate, moved towards what is supportable in the month of declaration."""
        if self.bonus_policy == "level" or year <= self.policy_year(0):
            return self.opening_bonus_rate
        t = 12 * year - 1 - self.opening_month
        last, limit = self.declared_rate(year - 1), self.bonus_step_limit(t)
        change = self.bonus_speed(t) * (self.supportable_rate(t) - last)
        return max(0.0, last + max(-limit, min(limit, change)))

    def years_to_maturity(self, t: int) -> int:
        """From the end of the policy year."""
        return max(0, self.term_years - self.policy_year(t))

    def supportable_rate(self, t: int) -> float:
        """The level bonus that takes the guarantee to its target share of the assets."""
        years = int(self.bonus_horizon(t)) if self.is_bond() else max(1, self.years_to_maturity(t))
        growth = 1 + self.fund_return - self.management_charge(t) - self.guarantee_charge_rate(t)
        assets = self.asset_share(t)
        for _ in range(years):
            assets = (assets + self.yearly_premium) * growth
        if assets <= 0 or self.guaranteed_benefit(t) <= 0:
            return 0.0
        return (self.guarantee_target(t) * assets / self.guaranteed_benefit(t)) ** (1 / years) - 1

    def cost_of_bonus(self, t: int) -> float:
        added = self.bonus(t) * self.guaranteed_benefit(t)
        if self.is_bond():
            return added
        return added / (1 + self.bonus_interest(t)) ** self.years_to_maturity(t)

    def transfer_on(self, t: int, bonus: float) -> float:
        """What shareholders get when policyholders get a bonus."""
        return bonus * self.shareholder_share(t) / (1 - self.shareholder_share(t))

    # The asset share

    def asset_share(self, t: int) -> float:
        if t == 0:
            return self.opening_asset_share
        surplus = self.other_surplus(t - 1) * self.asset_share(t - 1)
        return max(0.0, self.after_charges(t - 1) - self.mortality_charge(t - 1) + surplus)

    def after_return(self, t: int) -> float:
        """A withdrawal takes the same share of the assets as of the policy's value."""
        value = self.policy_value(t)
        withdrawn = self.asset_share(t) * self.withdrawal(t) / value if value > 0 else 0.0
        invested = self.asset_share(t) + self.premium(t) - withdrawn
        return invested * monthly_growth(self.fund_return)

    def guarantee_charge_rate(self, t: int) -> float:
        """Nothing while the charges so far stand at their cap."""
        cap = self.guarantee_charge_cap(t) * self.asset_share(t)
        capped = self.asset_share(t) > 0 and self.guarantee_charges_taken(t) >= cap
        return 0.0 if capped else self.guarantee_charge(t)

    def charge_for_guarantee(self, t: int) -> float:
        return monthly_probability(self.guarantee_charge_rate(t)) * self.after_return(t)

    def guarantee_charges_taken(self, t: int) -> float:
        if t == 0:
            return 0.0
        return self.guarantee_charges_taken(t - 1) + self.charge_for_guarantee(t - 1)

    def after_charges(self, t: int) -> float:
        kept = self.after_return(t) * (1 - monthly_probability(self.management_charge(t)))
        return kept - self.charge_for_guarantee(t) - self.transfer_on(t, self.cost_of_bonus(t))

    def mortality_charge(self, t: int) -> float:
        at_risk = self.on_death(t, self.guaranteed_benefit(t + 1)) - self.after_charges(t)
        return self.death_rate(t) * max(0.0, at_risk)

    # Payouts

    def smoothed_payout(self, t: int) -> float:
        """It follows the asset share at a limited speed, but never strays far from it."""
        if t == 0:
            return self.opening_payout
        assets, last = self.asset_share(t), self.smoothed_payout(t - 1)
        payout, limit = assets, self.smoothing_limit(t - 1)
        if last > 0:
            payout = max(last * monthly_growth(-limit), min(last * monthly_growth(limit), assets))
        payout = min(self.greatest_payout(t - 1) * assets, payout)
        return max(self.least_payout(t - 1) * assets, payout)

    def final_bonus(self, t: int) -> float:
        return max(0.0, self.smoothed_payout(t) - self.guaranteed_benefit(t))

    def policy_value(self, t: int) -> float:
        return self.guaranteed_benefit(t) + self.final_bonus(t)
