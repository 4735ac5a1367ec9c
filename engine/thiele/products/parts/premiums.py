"""When premiums fall due: once, for a limited term, or throughout, at any usual frequency."""

import math

from thiele.errors import InvalidPolicy
from thiele.language.formula import rule
from thiele.language.inputs import Choice, Column
from thiele.products.parts.decrements import Decrements

SINGLE, EVERY_STEP = 0, math.inf
FREQUENCIES = (1, 2, 3, 4, 6, 12)


class Premiums(Decrements):
    """Premiums are level and paid in advance."""

    premium = Column("A year's premium, or the single premium", minimum=0, sample=(200, 2_000))
    premium_term_years = Column(
        "Years of premiums; blank for the whole term",
        minimum=1,
        whole=True,
        default=math.inf,
        blank=math.inf,
    )
    premium_frequency = Column(
        "Premiums a year; 0 for a single premium; blank for one each step",
        minimum=0,
        whole=True,
        default=EVERY_STEP,
        blank=EVERY_STEP,
    )
    annualise = Choice(
        "Whether annual steps may take a year's instalments as one payment",
        options=(False, True),
        default=False,
    )

    def payments_a_year(self, frequency: float) -> float:
        if self.steps_per_year == 1 or frequency == EVERY_STEP:
            return self.steps_per_year
        return frequency

    def falls_due(self, month: int, payments_a_year: float) -> bool:
        """Whether a payment falls so many months after a policy anniversary."""
        return payments_a_year == self.steps_per_year or month * payments_a_year % 12 == 0

    def check_frequency(self, column: str, frequency: float) -> None:
        if frequency == EVERY_STEP:
            return
        if frequency not in FREQUENCIES:
            raise InvalidPolicy(f"{column} is {frequency}. Give 1, 2, 3, 4, 6 or 12 a year.")
        if frequency > self.steps_per_year and not self.annualise:
            raise InvalidPolicy(
                f"{column} is {frequency}, and annual steps have one payment a year. Set "
                'step = "monthly", or terms.annualise = true to take a year\'s payments as one.'
            )

    def is_single_premium(self) -> bool:
        """Whether the only premium is the one at issue."""
        return bool(self.premium_frequency == SINGLE)

    def premium_years(self) -> float:
        """Policy years in which premiums are due; infinite for as long as the contract runs."""
        return 1.0 if self.is_single_premium() else float(self.premium_term_years)

    def premiums_a_year(self) -> float:
        """Instalments into which a year's premium is split."""
        return 1.0 if self.is_single_premium() else self.payments_a_year(self.premium_frequency)

    def premium_due(self, t: int) -> float:
        """Share of a year's premium that is due at the start of step t."""
        if self.premium_years() < math.inf and self.policy_year(t) > self.premium_years():
            return 0.0
        return self.falls_due(self.month_of_year(t), self.premiums_a_year()) * self.instalment()

    def instalment(self) -> float:
        """Share of a year's premium in each payment."""
        return 1 / self.premiums_a_year()

    def premium_income(self, t: int) -> float:
        """Premium received at the start of step t."""
        return float(self.premium * self.premium_due(t))

    def premiums_in_first(self, months: float) -> float:
        """All the premiums of so many months from issue, without interest."""
        payments = math.ceil(min(months, 12 * self.premium_years()) * self.premiums_a_year() / 12)
        return float(payments * self.instalment() * self.premium)

    def premiums_paid(self, t: int) -> float:
        """Premiums paid from issue to the end of step t, without interest."""
        return self.premiums_in_first(self.policy_month(t + 1))

    @rule
    def premium_term_within_term(self) -> None:
        if self.term_years < self.premium_term_years < math.inf:
            raise InvalidPolicy(
                f"premium_term_years is {self.premium_term_years}, past the term of "
                f"{self.term_years} years. Shorten it, or leave it blank."
            )

    @rule
    def premium_frequency_is_usual(self) -> None:
        if self.premium_frequency != SINGLE:
            self.check_frequency("premium_frequency", self.premium_frequency)
        elif 1 < self.premium_term_years < math.inf:
            raise InvalidPolicy(
                "premium_frequency is 0, for a single premium, and premium_term_years is "
                f"{self.premium_term_years}. Give a frequency, or leave the premium term blank."
            )
