"""Indexed universal life, after the model IUL_US_S of lifelib."""

from collections.abc import Callable

from examples.indexed_ul.account import IndexedAccount
from examples.monthly import cash_flows, monthly_growth, monthly_probability
from thiele import Assumption, Column, Flow, Measure


@cash_flows(
    "premiums",
    "death_claims",
    "surrenders",
    "withdrawals",
    "expenses",
    "premium_taxes",
    "loans_advanced",
    "net_cash_flow",
)
class IndexedUniversalLife(IndexedAccount):
    """Flexible premiums buy cover for life, with a no-lapse guarantee in the early years."""

    face_amount = Column("Cover at the start", minimum=0)
    benefit_option = Column("A pays the face amount; B adds the account", choices=("A", "B"))
    tax_test = Column("The definition of life insurance: guideline premiums", choices=("GPT",))
    premium_pattern = Column(
        "A target premium is held within the guideline", choices=("level", "target", "single")
    )
    premium_mode = Column("How often premiums fall due", choices=("annual", "monthly"))
    planned_premium = Column("A year's premiums, or the single one", minimum=0)
    current_load = Column("Share of each premium kept", minimum=0, maximum=1)
    monthly_withdrawal = Column("Taken each month", minimum=0, default=0)
    first_withdrawal_year = Column("The policy year in which that begins", whole=True, default=1)
    yearly_loan = Column("Borrowed on each anniversary", minimum=0, default=0)
    first_loan_year = Column("The policy year in which that begins", whole=True, default=1)
    has_surrender_charge = Column("Whether the schedule applies", choices=("yes", "no"))
    no_lapse_premium = Column("Yearly premium per 1,000 of face for the guarantee", minimum=0)
    guideline_single = Column("Guideline single premium", minimum=0)
    guideline_level = Column("Guideline level premium", minimum=0)
    seven_pay_premium = Column("Yearly limit of the seven-pay test", minimum=0)

    maturity_age = Assumption("The age at which the contract ends", section="terms")
    paid_up_age = Assumption("When premiums, charges and withdrawals stop", section="terms")
    corridor = Assumption("The least death benefit over the account", section="terms", minimum=1)
    guaranteed_load = Assumption("The most that is kept of a premium", section="terms")
    current_policy_fee = Assumption("Charge a month", section="terms")
    guaranteed_policy_fee = Assumption("The most that it may be", section="terms")
    current_face_fee = Assumption("Charge a month per unit of face", section="terms")
    guaranteed_face_fee = Assumption("The most that it may be", section="terms")
    guaranteed_insurance_rate = Assumption("Charge a month per unit at risk", section="terms")
    current_insurance_share = Assumption("Share of that rate now charged", section="terms")
    withdrawal_fee = Assumption("Kept from each withdrawal", section="terms")
    initial_surrender_charge = Assumption("Per unit of face, at issue", section="terms")
    surrender_charge_years = Assumption("Years over which it runs off", section="terms")
    no_lapse_years = Assumption("Years for which the guarantee lasts", section="terms")

    mortality = Assumption("Probability of death within a year", probability=True)
    class_factor = Assumption("Multiple of mortality for the rate class", minimum=0)
    premium_persistency = Assumption("Premiums over those of the year before", minimum=0)
    lapse = Assumption("Probability of lapse within a year", probability=True)
    lapse_cap = Assumption("The most that it can become", probability=True, default=1)
    charge_expiry_factor = Assumption("Multiple of lapses in the year after surrender charges")
    guarantee_expiry_lapse = Assumption("Lapses of empty policies as the guarantee ends")
    competitor_rate = Assumption("Credited elsewhere. If it is not given, lapses do not react")
    lapse_sensitivity = Assumption("Rise in the multiple of lapses per unit of lost interest")
    least_lapse_factor = Assumption("Floor of that multiple", minimum=0)
    greatest_lapse_factor = Assumption("Cap of that multiple", minimum=0)
    acquisition_expense = Assumption("Expense per policy sold", minimum=0)
    maintenance_expense = Assumption("Expense per policy a year, at the prices of issue", minimum=0)
    inflation = Assumption("Expense inflation a year", default=0)
    premium_tax = Assumption("Share of each premium", probability=True)

    outputs = {
        "in_force": Flow("in_force"),
        "shortfall_month": Measure("shortfall_month", money=False),
        "guideline_breach_month": Measure("guideline_breach_month", money=False),
        "seven_pay_breach_month": Measure("seven_pay_breach_month", money=False),
    }

    def term_months(self) -> float:
        return 12 * (self.maturity_age(0) - self.issue_age)

    def is_paid_up(self, t: int) -> bool:
        return self.age(t) >= self.paid_up_age(t)

    # What the policyholder pays in and takes out

    def premium(self, t: int) -> float:
        if self.is_paid_up(t):
            return 0.0
        if self.premium_pattern == "single":
            at_issue = self.policy_month(t) == 0
            return min(self.planned_premium, self.guideline_single) if at_issue else 0.0
        if self.premium_mode == "monthly":
            due = self.planned_premium / 12
        else:
            due = self.planned_premium if self.month_of_year(t) == 0 else 0.0
        due *= self.premium_persistency(t) ** (self.policy_year(t) - 1)
        if self.premium_pattern == "target":
            return min(due, max(0.0, self.guideline_limit(t) - self.paid_in(t)))
        return due

    def net_premium(self, t: int) -> float:
        load = self.guaranteed_load(t) if self.on_guarantees() else self.current_load
        return self.premium(t) * (1 - load)

    def withdrawal(self, t: int) -> float:
        started = self.policy_year(t) >= self.first_withdrawal_year
        return self.monthly_withdrawal if started and not self.is_paid_up(t) else 0.0

    def new_loan(self, t: int) -> float:
        started = self.policy_year(t) >= self.first_loan_year
        return self.yearly_loan if started and self.month_of_year(t) == 0 else 0.0

    def paid_in(self, t: int) -> float:
        """Premiums less withdrawals, from the start of the run to time t."""
        return 0.0 if t == 0 else self.paid_in(t - 1) + self.premium(t - 1) - self.withdrawal(t - 1)

    def borrowed(self, t: int) -> float:
        """Loans without their interest, from the start of the run to time t."""
        return 0.0 if t == 0 else self.borrowed(t - 1) + self.new_loan(t - 1)

    # Cover and charges

    def face(self, t: int) -> float:
        """In month t. Under option A each withdrawal reduces it."""
        if self.benefit_option == "B":
            return self.face_amount
        before = self.face_amount if t == 0 else self.face(t - 1)
        return max(0.0, before - self.withdrawal(t))

    def death_benefit(self, t: int) -> float:
        account = self.value_before_charges(t)
        chosen = self.face(t) + account if self.benefit_option == "B" else self.face(t)
        return max(chosen, self.corridor(t) * account)

    def cost_of_insurance(self, t: int) -> float:
        discounted = self.death_benefit(t) / monthly_growth(self.guaranteed_interest(t))
        at_risk = max(0.0, discounted - self.value_before_charges(t))
        share = 1.0 if self.on_guarantees() else self.current_insurance_share(t)
        return share * self.guaranteed_insurance_rate(t) * at_risk

    def fees(self, t: int) -> float:
        if self.on_guarantees():
            return self.guaranteed_policy_fee(t) + self.guaranteed_face_fee(t) * self.face(t)
        return self.current_policy_fee(t) + self.current_face_fee(t) * self.face(t)

    def charges(self, t: int) -> float:
        return 0.0 if self.is_paid_up(t) else self.fees(t) + self.cost_of_insurance(t)

    def surrender_charge(self, t: int) -> float:
        """At the end of month t."""
        if self.has_surrender_charge == "no":
            return 0.0
        elapsed = self.policy_month(t + 1) / (12 * self.surrender_charge_years(t))
        return self.initial_surrender_charge(t) * self.face_amount * max(0.0, 1 - elapsed)

    def surrender_value(self, t: int) -> float:
        """At the end of month t, once the loan is repaid."""
        return max(0.0, self.account_value(t + 1) - self.surrender_charge(t) - self.loan(t + 1))

    # The no-lapse guarantee, and the tax tests

    def last_guaranteed_year(self) -> int:
        return round(self.no_lapse_years(0))

    def is_guaranteed(self, t: int) -> bool:
        """Whether the guarantee has time to run and enough has been paid to keep it."""
        required = self.no_lapse_premium * self.face_amount / 1000 / 12 * self.policy_month(t + 1)
        funded = self.paid_in(t + 1) - self.borrowed(t + 1) >= required
        return funded and self.policy_year(t) <= self.last_guaranteed_year()

    def falls_short(self, t: int) -> bool:
        available = self.value_before_charges(t) - self.surrender_charge(t) - self.loan(t)
        return available < self.charges(t) and not self.is_guaranteed(t)

    def guideline_limit(self, t: int) -> float:
        return max(self.guideline_single, self.guideline_level * self.policy_year(t))

    def breaches_seven_pay(self, t: int) -> bool:
        year = self.policy_year(t)
        return year <= 7 and self.paid_in(t + 1) > self.seven_pay_premium * year

    def first_month(self, happens: Callable[[int], bool]) -> int | None:
        for t in range(self.steps):
            if happens(t):
                return t
        return None

    def shortfall_month(self) -> int | None:
        """When the policy first cannot meet its charges. The projection goes on."""
        return self.first_month(self.falls_short)

    def guideline_breach_month(self) -> int | None:
        return self.first_month(lambda t: self.paid_in(t + 1) > self.guideline_limit(t))

    def seven_pay_breach_month(self) -> int | None:
        """When the policy becomes a modified endowment contract."""
        return self.first_month(self.breaches_seven_pay)

    # Decrements

    def competition_factor(self, t: int) -> float:
        """The multiple of lapses for the gap between a competitor's rate and this policy's."""
        if not self.competitor_rate.given:
            return 1.0
        indexed = self.index_allocation > 0 and t >= self.segment_term()
        credited = self.index_credit_rate(t) if indexed else self.fixed_interest(t)
        factor = 1 + self.lapse_sensitivity(t) * (self.competitor_rate(t) - credited)
        return min(self.greatest_lapse_factor(t), max(self.least_lapse_factor(t), factor))

    def yearly_lapse(self, t: int) -> float:
        """Nobody gives up an empty policy that the guarantee keeps alive."""
        year = self.policy_year(t)
        if self.surrender_value(t) <= 0:
            if self.is_guaranteed(t):
                return 0.0
            if year == self.last_guaranteed_year() + 1:
                return self.guarantee_expiry_lapse(t)
        rate = self.lapse(t) * self.competition_factor(t)
        if self.has_surrender_charge == "yes" and year == self.surrender_charge_years(t) + 1:
            rate *= self.charge_expiry_factor(t)
        return min(self.lapse_cap(t), rate)

    def in_force(self, t: int) -> float:
        return 1.0 if t == 0 else self.in_force(t - 1) - self.deaths(t - 1) - self.lapses(t - 1)

    def deaths(self, t: int) -> float:
        yearly = min(1.0, self.mortality(t) * self.class_factor(t))
        return self.in_force(t) * monthly_probability(yearly)

    def lapses(self, t: int) -> float:
        return (self.in_force(t) - self.deaths(t)) * monthly_probability(self.yearly_lapse(t))

    # Expected cash flows

    def premiums(self, t: int) -> float:
        return self.in_force(t) * self.premium(t)

    def death_claims(self, t: int) -> float:
        return self.deaths(t) * max(0.0, self.death_benefit(t) - self.loan(t + 1))

    def surrenders(self, t: int) -> float:
        return self.lapses(t) * self.surrender_value(t)

    def withdrawals(self, t: int) -> float:
        return self.in_force(t) * max(0.0, self.withdrawal(t) - self.withdrawal_fee(t))

    def expenses(self, t: int) -> float:
        prices = (1 + self.inflation(t)) ** (self.policy_year(t) - 1)
        initial = self.acquisition_expense(t) if self.policy_month(t) == 0 else 0.0
        return self.in_force(t) * (initial + self.maintenance_expense(t) / 12 * prices)

    def premium_taxes(self, t: int) -> float:
        return self.premium_tax(t) * self.premiums(t)

    def loans_advanced(self, t: int) -> float:
        return self.in_force(t) * self.new_loan(t)

    def net_cash_flow(self, t: int) -> float:
        benefits = self.death_claims(t) + self.surrenders(t) + self.withdrawals(t)
        costs = self.expenses(t) + self.premium_taxes(t)
        return self.premiums(t) - benefits - costs - self.loans_advanced(t)
