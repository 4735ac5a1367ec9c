"""Life annuities: immediate or deferred, for life or a term, with guarantees and reversions."""

import math

from thiele.errors import InvalidPolicy
from thiele.language.formula import rule
from thiele.language.inputs import Assumption, Column
from thiele.language.outputs import Flow
from thiele.products.parts.conventional import Conventional
from thiele.products.parts.premiums import EVERY_STEP


def _years(doc: str) -> Column:
    return Column(doc, minimum=0, maximum=130, whole=True, default=0, blank=0)


class Annuity(Conventional):
    """Payments start if the annuitant lives through the deferment.

    From then on the policy is in force for as long as anybody may be paid: to the end of the
    guarantee, and until the death of the annuitant and of any second life.
    """

    annuity = Column("A year's payments, when they start", minimum=0, sample=(1_000, 20_000))
    term_years = Column(
        "Years from issue until payments stop; blank for life",
        minimum=1,
        whole=True,
        default=math.inf,
        blank=math.inf,
    )
    deferred_years = _years("Years from issue until payments start")
    guarantee_years = _years("Years of payments that are made even after death")
    escalation = Column("Yearly increase in payment", minimum=-0.99, maximum=1, default=0, blank=0)
    reversion = Column(
        "Share that goes on to the second life", minimum=0, maximum=1, default=0, blank=0
    )
    payment_frequency = Column(
        "Payments a year; blank for one each step",
        minimum=1,
        whole=True,
        default=EVERY_STEP,
        blank=EVERY_STEP,
    )
    payment_timing = Column(
        "Whether each payment is at the start or the end of its period",
        choices=("advance", "arrears"),
        default="advance",
        blank="advance",
    )
    sum_assured = Column("Paid on death during the deferment", minimum=0, default=0, blank=0)

    premium_refund = Assumption(
        "Share of the premiums paid that is returned on death during the deferment",
        minimum=0,
        default=0,
        section="terms",
    )

    outputs = {"annuity_payments": Flow("annuity_payments", weight="in_force")}

    def is_single_premium(self) -> bool:
        """There is one premium, unless a deferred annuity has a premium term or frequency."""
        unstated = self.premium_term_years == math.inf and self.premium_frequency == EVERY_STEP
        return unstated or self.deferred_years == 0 or super().is_single_premium()

    def premium_years(self) -> float:
        """Regular premiums stop when payments start."""
        return float(min(super().premium_years(), max(1, self.deferred_years)))

    def has_second_life(self) -> bool:
        """Whether there is a reversion."""
        return bool(self.reversion > 0)

    def outlasts_first_death(self) -> bool:
        """Whether there is a reversion."""
        return self.has_second_life()

    def has_states(self) -> bool:
        """Whether there is a reversion or a guarantee."""
        return bool(self.has_second_life() or self.guarantee_years > 0)

    def lifetime_months(self) -> float:
        """Months from issue until nobody is left to pay, and the guarantee has run out."""
        return max(super().lifetime_months(), self.guarantee_end() * 12)

    def guarantee_end(self) -> float:
        """The last policy year of the deferment and the guarantee."""
        return float(self.deferred_years + self.guarantee_years)

    def is_deferred(self, t: int) -> bool:
        """Whether step t falls before payments start."""
        return bool(self.deferred_years > 0 and self.policy_year(t) <= self.deferred_years)

    def is_certain(self, t: int) -> bool:
        """Whether a policy in force in step t is due its payments whoever is alive."""
        return self.guarantee_end() > 0 and self.policy_year(t) <= self.guarantee_end()

    def first_survives(self, t: int) -> float:
        """Probability that the annuitant is alive after step t, having outlived the deferment."""
        return self.first_alive(t) * (1.0 if self.is_deferred(t) else 1 - self.first_death_rate(t))

    def death_rate(self, t: int) -> float:
        """Probability that deaths end the contract in step t."""
        return self.first_death_rate(t) if self.is_deferred(t) else self.last_death_rate(t)

    def risk_rate(self, t: int) -> float:
        """Only the annuitant's death during the deferment is a claim."""
        return self.first_risk_rate(t)

    def lapse_rate(self, t: int) -> float:
        """An annuity can be given up only during the deferment."""
        return super().lapse_rate(t) if self.is_deferred(t) else 0.0

    def death_benefit(self, t: int) -> float:
        """Paid at the end of step t on the annuitant's death during the deferment."""
        if not self.is_deferred(t):
            return 0.0
        return float(self.sum_assured + self.premium_refund(t) * self.premiums_paid(t))

    def has_death_benefit(self, t: int) -> bool:
        """A refund of premiums is a benefit even if none has been paid."""
        return self.premium_refund(t) > 0 and self.is_deferred(t)

    def annuities_a_year(self) -> float:
        """Instalments into which a year's annuity is split."""
        return self.payments_a_year(self.payment_frequency)

    def full_payment(self, t: int) -> float:
        """One instalment in the policy year of step t. It rises each year after the first."""
        if self.is_deferred(t):
            return 0.0
        increases = math.pow(1 + self.escalation, self.policy_year(t) - 1 - self.deferred_years)
        return float(self.annuity / self.annuities_a_year() * increases)

    def in_arrears(self) -> bool:
        """Whether payments fall at the end of their period."""
        return bool(self.payment_timing == "arrears")

    def payment_due(self, t: int) -> bool:
        """Whether a payment falls in step t: at its start, or in arrears at its end."""
        month = self.month_of_year(t) + self.in_arrears() * self.months_per_step
        return self.falls_due(month, self.annuities_a_year())

    def share_paid(self, t: int) -> float:
        """Expected share of a full payment in step t that a policy in force at its start gets."""
        if self.is_certain(t):
            return 1.0
        first = self.first_survives(t) if self.in_arrears() else self.first_alive(t)
        second = self.second_survives(t) if self.in_arrears() else self.second_alive(t)
        return float(first + self.reversion * (1 - first) * second) * self.per_policy_in_force(t)

    def annuity_payments(self, t: int) -> float:
        """Expected annuity payments in step t."""
        return self.payment_due(t) * self.full_payment(t) * self.share_paid(t)

    def paid_in_advance(self, t: int) -> float:
        """Expected annuity payment at the start of step t."""
        return 0.0 if self.in_arrears() else self.annuity_payments(t)

    def paid_in_arrears(self, t: int) -> float:
        """Expected annuity payment at the end of step t."""
        return self.annuity_payments(t) if self.in_arrears() else 0.0

    def can_be_in_force(self) -> bool:
        """Whether the contract can still be running after the deaths that `alive` reports."""
        if self.duration_months <= 12 * self.deferred_years:
            return bool(self.has_second_life() and self.alive == "first")
        return bool(self.duration_months < 12 * self.guarantee_end() or super().can_be_in_force())

    @rule
    def payments_fit_term(self) -> None:
        self.check_frequency("payment_frequency", self.payment_frequency)
        if self.deferred_years >= self.term_years or self.guarantee_end() > self.term_years:
            raise InvalidPolicy(
                f"deferred_years is {self.deferred_years} and guarantee_years is "
                f"{self.guarantee_years}, which do not fit in a term of {self.term_years} years. "
                "The term counts from issue: lengthen it, or leave it blank for life."
            )

    @rule
    def premiums_and_cover_fit_deferment(self) -> None:
        if max(1, self.deferred_years) < self.premium_term_years < math.inf:
            raise InvalidPolicy(
                f"premium_term_years is {self.premium_term_years}, past the deferment of "
                f"{self.deferred_years} years. Shorten it, or leave it blank."
            )
        if self.deferred_years == 0 and 1 < self.premium_frequency < EVERY_STEP:
            raise InvalidPolicy(
                f"premium_frequency is {self.premium_frequency}, and an immediate annuity has one "
                "premium. Leave it blank; how often the annuity is paid goes in payment_frequency."
            )
        if self.sum_assured > 0 and self.deferred_years == 0:
            raise InvalidPolicy(
                f"sum_assured is {self.sum_assured:g}, which an annuity pays on death during a "
                "deferment, and there is none. Leave it blank; the income goes in `annuity`."
            )
