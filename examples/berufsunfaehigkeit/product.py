"""Occupational disability cover (Berufsunfähigkeit), after the model BU_DE_S of lifelib."""

from examples.berufsunfaehigkeit.states import DisabilityStates
from examples.monthly import cash_flows
from thiele import Assumption, Column, Flow, InvalidPolicy, Measure, Restart, State, rule


@cash_flows(
    "premiums",
    "surplus_rebates",
    "disability_benefits",
    "reintegration_benefits",
    "expenses",
    "claim_expenses",
    "net_cash_flow",
)
class OccupationalDisability(DisabilityStates):
    """A monthly income during disability, with premiums waived and no value on lapse.

    The tariff premium is set on the first-order basis, which is [valuation]. Part of it is handed
    back at once as surplus.
    """

    monthly_benefit = Column("Income insured at issue", minimum=0)
    cover_end_age = Column("The age at which the contract ends", minimum=0, whole=True)
    benefit_end_age = Column("The age at which the income stops", minimum=0, whole=True)
    claim_escalation = Column("Rise in the income after each year of claim", minimum=0, default=0)
    premium_form = Column("Whether premium and cover rise", choices=("level", "indexed"))
    indexation = Column("That rise on each anniversary", minimum=0, default=0)
    quoted_premium = Column("Yearly tariff premium; 0 to have it solved", minimum=0, default=0)
    risk_loading = Column("Multiple of the premium set at underwriting", minimum=0, default=1)
    share_collected = Column("Share of the tariff premium left after surplus", minimum=0, maximum=1)
    reintegration_months = Column("Months of income paid on a return to work", minimum=0, default=0)

    months_between_premiums = Assumption("For the mode of payment", section="terms", minimum=1)
    instalment_loading = Assumption("Multiple of the premium for that mode", section="terms")
    technical_interest = Assumption("Yearly interest in the tariff", section="terms")
    acquisition_cost = Assumption("Share of all the premiums of the term", minimum=0)
    collection_cost = Assumption("Share of each tariff premium", probability=True)
    policy_cost = Assumption("Expense per policy a year", minimum=0)
    assessment_cost = Assumption("Expense per new claim", minimum=0)
    payment_cost = Assumption("Expense per month of income paid", minimum=0)

    at_issue = Restart("The policy from its issue", first_step="issue_step")
    newly_insured = State("An active life on the first-order basis", fixed={"opening_claims": 0.0})

    outputs = {
        "tariff_premium": Measure("tariff_premium"),
        "in_force": Flow("in_force"),
        "active": Flow("active"),
        "disabled": Flow("disabled"),
        "in_run_off": Flow("in_run_off"),
        "paying_premiums": Flow("paying_premiums"),
    }

    def term_months(self) -> float:
        return 12 * (self.cover_end_age - self.issue_age)

    @rule
    def claim_began_after_issue(self) -> None:
        if self.status == "in_claim" and self.months_in_claim > self.duration_months:
            raise InvalidPolicy("the claim is older than the policy. Correct months_in_claim.")

    # Benefits

    def index_factor(self, year: int) -> float:
        """Premium and cover in a policy year, over those at issue."""
        return (1 + self.indexation) ** (year - 1) if self.premium_form == "indexed" else 1.0

    def benefit_in_payment(self, t: int, months: int) -> float:
        """The cover when the claim began, raised on each of the claim's anniversaries."""
        year_of_onset = max(1, self.policy_year(t - months - 1))
        escalation = (1 + self.claim_escalation) ** (months // 12)
        return self.monthly_benefit * self.index_factor(year_of_onset) * escalation

    def disability_benefits(self, t: int) -> float:
        if self.age(t) >= self.benefit_end_age:
            return 0.0
        in_claim = sum(
            self.claimants(t, months) * self.benefit_in_payment(t, months)
            for months in range(self.waiting_months, self.cohorts(t))
        )
        return in_claim + sum(self.run_off(t, slot)[1] for slot in range(self.run_off_slots()))

    def reintegration_benefits(self, t: int) -> float:
        _, benefits = self.completing_run_off(t)
        return self.reintegration_months * benefits

    def claim_expenses(self, t: int) -> float:
        assessing = self.assessment_cost(t) * self.inceptions(t)
        if self.age(t) >= self.benefit_end_age:
            return assessing
        paid = self.disabled(t) - self.waiting(t) + self.in_run_off(t)
        return assessing + self.payment_cost(t) * paid

    def cost_of_claims(self, t: int) -> float:
        return self.disability_benefits(t) + self.reintegration_benefits(t) + self.claim_expenses(t)

    def upkeep(self, t: int) -> float:
        return self.policy_cost(t) / 12 * self.in_force(t)

    # The tariff

    def issue_step(self) -> int:
        return -self.duration_months

    def tariff_discount(self, t: int) -> float:
        return (1 + self.technical_interest(0)) ** (-self.policy_month(t) / 12)

    def acquisition_per_premium(self) -> float:
        """The cost of a sale, per unit of the first year's premium."""
        years = range(1, self.cover_end_age - self.issue_age + 1)
        return self.acquisition_cost(0) * sum(self.index_factor(year) for year in years)

    def equivalence_premium(self) -> float:
        """The first year's premium, paid monthly, at which income is worth as much as outgo."""
        income = outgo = 0.0
        for t in range(self.steps):
            due = self.index_factor(self.policy_year(t)) / 12 * self.paying_premiums(t)
            income += self.tariff_discount(t) * due * (1 - self.collection_cost(t))
            outgo += self.tariff_discount(t) * (self.cost_of_claims(t) + self.upkeep(t))
        return outgo / (income - self.acquisition_per_premium())

    def tariff_premium(self) -> float:
        """For the first policy year, however long ago that was."""
        if self.quoted_premium > 0:
            return self.risk_loading * self.quoted_premium
        return self.risk_loading * self.at_issue.newly_insured.equivalence_premium()

    # Expected cash flows

    def premiums(self, t: int) -> float:
        months = self.months_between_premiums(t)
        if self.policy_month(t) % months != 0:
            return 0.0
        yearly = self.tariff_premium() * self.index_factor(self.policy_year(t))
        return yearly * self.instalment_loading(t) * months / 12 * self.paying_premiums(t)

    def surplus_rebates(self, t: int) -> float:
        return (1 - self.share_collected) * self.premiums(t)

    def expenses(self, t: int) -> float:
        renewal = self.collection_cost(t) * self.premiums(t) + self.upkeep(t)
        if self.policy_month(t) == 0:
            return renewal + self.acquisition_per_premium() * self.tariff_premium()
        return renewal

    def net_cash_flow(self, t: int) -> float:
        collected = self.premiums(t) - self.surplus_rebates(t)
        return collected - self.cost_of_claims(t) - self.expenses(t)
