"""Traditional assurances: a guaranteed sum on death, critical illness or survival."""

import math

from thiele.errors import InvalidPolicy, ThieleError
from thiele.language.formula import rule
from thiele.language.inputs import Assumption, Choice, Column, Rates
from thiele.language.outputs import Flow
from thiele.products.parts.conventional import Conventional
from thiele.products.parts.lives import SECOND


class TermAssurance(Conventional):
    """Pays the sum assured on death within the term, or on an earlier illness if accelerated."""

    lives = Column(
        "Whose death is insured",
        choices=("single", "first_death", "last_survivor"),
        default="single",
        blank="single",
    )
    accelerated_illness = Choice(
        "Whether a critical illness brings the death benefit forward",
        options=(False, True),
        default=False,
    )
    illness = Assumption("Probability of a critical illness within a year", probability=True)

    outputs = {
        "illnesses": Flow("falling_ill", weight="in_force"),
        "illness_claims": Flow("illness_claims", weight="in_force"),
    }

    def cover(self, t: int) -> float:
        """The sum insured during step t."""
        return float(self.sum_assured)

    def death_benefit(self, t: int) -> float:
        """Paid at the end of step t on a death in it."""
        return self.cover(t)

    def has_death_benefit(self, t: int) -> bool:
        """Every death is a claim, whatever it pays."""
        return True

    def illness_benefit(self, t: int) -> float:
        """Paid at the end of step t on a critical illness in it."""
        return self.cover(t)

    def has_second_life(self) -> bool:
        """Whether the contract depends on a second life."""
        return bool(self.lives != "single")

    def outlasts_first_death(self) -> bool:
        """Whether the contract goes on while either of two lives does."""
        return bool(self.lives == "last_survivor")

    def covers_illness(self) -> bool:
        """Whether a critical illness ends the contract."""
        if self.illness.given and not self.is_chosen("accelerated_illness"):
            raise ThieleError(
                "The basis gives illness rates, and does not say whether an illness is a claim. "
                "Set terms.accelerated_illness to true, or to false to ignore them."
            )
        return bool(self.accelerated_illness)

    def yearly_illness(self, t: int) -> float:
        """Probability of a critical illness over the policy year, in either of two lives."""
        if not self.covers_illness():
            return 0.0
        return self.on_either_life(self.illness, t)

    def on_either_life(self, rates: Rates, t: int) -> float:
        """Probability over the policy year that an event befalls either life, without loadings."""
        if not self.has_second_life():
            return rates(t)
        life = self.life(SECOND)
        age = life.issue_age + self.policy_year(t) - 1
        return 1 - (1 - rates(t)) * (1 - rates(t, age=age, issue_age=life.issue_age, **life.keys))

    @rule
    def illness_cover_fits_lives(self) -> None:
        if self.covers_illness() and self.outlasts_first_death():
            raise InvalidPolicy(
                "lives is 'last_survivor', and critical illness cover pays on the first event. "
                "Use 'first_death' or 'single'."
            )


class FixedTerm(TermAssurance):
    """A contract that makes no sense without a term."""

    term_years = Column("Term", minimum=1, whole=True, sample=[10, 15, 20, 25])


class DecreasingTerm(FixedTerm):
    """Covers a loan of the sum assured, repaid by a level amount at the end of each step."""

    loan_interest = Column(
        "Yearly interest on the loan; 0 for a straight line",
        minimum=0,
        maximum=1,
        default=0,
        blank=0,
    )

    def loan_growth(self) -> float:
        """What 1 of the loan grows to over a step."""
        return math.pow(1 + self.loan_interest, 1 / self.steps_per_year)

    def repayments_value(self, months: float) -> float:
        """Value of 1 at the end of each step for so many months, at the loan's interest."""
        steps = months / self.months_per_step
        if self.loan_growth() == 1:
            return steps
        return (1 - math.pow(self.loan_growth(), -steps)) / (self.loan_growth() - 1)

    def repayment(self) -> float:
        """The level repayment that clears the loan over the term."""
        return float(self.sum_assured / self.repayments_value(12 * self.term_years))

    def cover(self, t: int) -> float:
        """The loan outstanding during step t."""
        if t == 0:
            months_left = 12 * self.term_years - self.opening_month
            return self.repayment() * self.repayments_value(months_left)
        return self.cover(t - 1) * self.loan_growth() - self.repayment()


class WholeLife(TermAssurance):
    """Pays the sum assured on death, whenever that is."""

    term_years = Column("Blank", minimum=1, whole=True, default=math.inf, blank=math.inf)

    @rule
    def has_no_term(self) -> None:
        if self.term_years < math.inf:
            raise InvalidPolicy(
                f"term_years is {self.term_years}, and whole life has no term. Leave it blank, "
                "and give premium_term_years if premiums stop."
            )


class Endowment(FixedTerm):
    """Pays the sum assured on death within the term, or on survival to its end."""

    def has_maturity_benefit(self) -> bool:
        """Reaching the term is a claim, whatever it pays."""
        return True

    def maturity_benefit(self, t: int) -> float:
        """Paid to a survivor if the term ends at time t."""
        return float(self.sum_assured)


class PureEndowment(Endowment):
    """Pays the sum assured on survival to the end of the term."""

    premium_refund = Assumption(
        "Share of the premiums paid that is returned on death",
        minimum=0,
        default=0,
        section="terms",
    )

    def has_death_benefit(self, t: int) -> bool:
        """A death is a claim only if premiums are returned."""
        return self.premium_refund(t) > 0

    def cover(self, t: int) -> float:
        """The premiums that would be returned at the end of step t."""
        return self.premium_refund(t) * self.premiums_paid(t)


class CriticalIllness(TermAssurance):
    """Stand-alone cover: pays the sum assured on a critical illness, and nothing on death."""

    def covers_illness(self) -> bool:
        """Whether a critical illness ends the contract."""
        return True

    def death_benefit(self, t: int) -> float:
        """Death ends the contract without a payment."""
        return 0.0

    def has_death_benefit(self, t: int) -> bool:
        """A death is not a claim."""
        return False

    def sum_at_risk(self, t: int) -> float:
        """What a claim in step t costs."""
        return self.illness_benefit(t)

    def claiming(self, t: int) -> float:
        """Share of policies on which the sum at risk is paid in step t."""
        return self.falling_ill(t)

    def risk_rate(self, t: int) -> float:
        """The reinsurer's price for 1 in step t. Mortality loadings have no bearing on illness."""
        return self.per_step(self.on_either_life(self.reinsurance_rate, t), t)
