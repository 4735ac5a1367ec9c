"""With-profits bonds and endowments, after the model WP_UK_S of lifelib."""

from examples.monthly import cash_flows, monthly_probability
from examples.with_profits.fund import WithProfitsFund
from thiele import Assumption, Column, Flow, Measure

NO_UNITS = 1e-9  # cancelling the last units leaves a rounding error


@cash_flows(
    "premiums",
    "death_claims",
    "surrender_claims",
    "maturity_claims",
    "withdrawals",
    "expenses",
    "shareholder_transfers",
    "smoothing_cost",
    "net_cash_flow",
)
class WithProfits(WithProfitsFund):
    """Claims are paid at the end of a month. A bond runs for life, or until its units run out."""

    guarantee_years = Column(
        'Anniversaries free of a market value reduction, as "10;15"',
        text=True,
        default="",
        blank="",
    )

    last_age = Assumption("The age at which a bond's projection ends", section="terms")
    surrender = Assumption("Probability of surrender within a year", probability=True)
    reduction_factor = Assumption("Multiple of surrenders while values are reduced", minimum=0)
    anticipation_factor = Assumption("Multiple in the year before a guarantee date", minimum=0)
    guarantee_take_up = Assumption("Share who use a guarantee in the money", probability=True)
    maintenance_expense = Assumption("Expense per policy a year, at the prices of issue", minimum=0)
    inflation = Assumption("Expense inflation a year", default=0)

    outputs = {
        "in_force": Flow("in_force"),
        "asset_shares": Flow("closing_asset_share", weight="in_force"),
        "exhaustion_month": Measure("exhaustion_month", money=False),
    }

    def months_for_life(self) -> int:
        return 12 * int(self.last_age(0) - self.issue_age)

    def exhaustion_month(self) -> int | None:
        """The policy month, from 0, whose withdrawal would take a bond's last units."""
        if self.is_bond() and self.withdrawal_rate > 0:
            for t in range(self.months_for_life() - self.opening_month):
                if self.units(t + 1) <= NO_UNITS:
                    return self.policy_month(t)
        return None

    def term_months(self) -> float:
        if not self.is_bond():
            return 12 * self.term_years
        exhausted = self.exhaustion_month()
        return self.months_for_life() if exhausted is None else exhausted

    def closing_asset_share(self, t: int) -> float:
        return self.asset_share(t + 1)

    # Guarantee dates, and what is paid at the end of month t

    def has_guarantee(self, year: int) -> bool:
        """Whether this policy year ends on a guarantee date."""
        return any(int(each) == year for each in self.guarantee_years.split(";") if each.strip())

    def ends_on_guarantee_date(self, t: int) -> bool:
        return self.ends_policy_year(t) and self.has_guarantee(self.policy_year(t))

    def market_value_reduction(self, t: int) -> float:
        """It never takes a bond's value below the asset share or the smoothed payout."""
        if not self.is_bond() or self.ends_on_guarantee_date(t):
            return 0.0
        backed = max(self.smoothed_payout(t + 1), self.asset_share(t + 1))
        return max(0.0, self.guaranteed_benefit(t + 1) - backed)

    def payout(self, t: int, cause: str) -> float:
        value = self.policy_value(t + 1)
        match cause:
            case "death":
                return self.on_death(t, value)
            case "surrender" if self.is_bond():
                return value - self.market_value_reduction(t)
            case "surrender":
                return self.smoothed_payout(t + 1)
            case _:
                # A bond has no maturity, but is cashed in when its units are about to run out.
                return 0.0 if self.is_bond() and self.exhaustion_month() is None else value

    # Decrements

    def surrender_rate(self, t: int) -> float:
        yearly = self.surrender(t)
        if self.market_value_reduction(t) > 0:
            yearly *= self.reduction_factor(t)
        if self.has_guarantee(self.policy_year(t + 1)):
            yearly *= self.anticipation_factor(t)
        rate = monthly_probability(min(1.0, yearly))
        in_the_money = self.guaranteed_benefit(t + 1) > self.asset_share(t + 1)
        if in_the_money and self.ends_on_guarantee_date(t):
            rate += (1 - rate) * self.guarantee_take_up(t)
        return rate

    def in_force(self, t: int) -> float:
        if t == 0:
            return 1.0
        persisting = (1 - self.death_rate(t - 1)) * (1 - self.surrender_rate(t - 1))
        return self.in_force(t - 1) * persisting

    def exits(self, t: int, cause: str) -> float:
        match cause:
            case "death":
                return self.in_force(t) * self.death_rate(t)
            case "surrender":
                return self.in_force(t) * (1 - self.death_rate(t)) * self.surrender_rate(t)
            case _:
                return self.in_force(t + 1) if t == self.steps - 1 else 0.0

    def all_exits(self, t: int) -> float:
        return sum(self.exits(t, cause) for cause in ("death", "surrender", "maturity"))

    # Expected cash flows

    def premiums(self, t: int) -> float:
        return self.in_force(t) * self.premium(t)

    def death_claims(self, t: int) -> float:
        return self.exits(t, "death") * self.payout(t, "death")

    def surrender_claims(self, t: int) -> float:
        return self.exits(t, "surrender") * self.payout(t, "surrender")

    def maturity_claims(self, t: int) -> float:
        return self.exits(t, "maturity") * self.payout(t, "maturity")

    def claims(self, t: int) -> float:
        return self.death_claims(t) + self.surrender_claims(t) + self.maturity_claims(t)

    def withdrawals(self, t: int) -> float:
        return self.in_force(t) * self.withdrawal(t)

    def expenses(self, t: int) -> float:
        prices = (1 + self.inflation(t)) ** (self.policy_year(t) - 1)
        return self.in_force(t) * self.maintenance_expense(t) / 12 * prices

    def shareholder_transfers(self, t: int) -> float:
        regular = self.in_force(t) * self.cost_of_bonus(t)
        return self.transfer_on(t, regular + self.all_exits(t) * self.final_bonus(t + 1))

    def smoothing_cost(self, t: int) -> float:
        """Claims over the asset shares that they release. The estate bears it."""
        return self.claims(t) - self.all_exits(t) * self.asset_share(t + 1)

    def net_cash_flow(self, t: int) -> float:
        benefits = self.claims(t) + self.withdrawals(t)
        return self.premiums(t) - benefits - self.expenses(t) - self.shareholder_transfers(t)
