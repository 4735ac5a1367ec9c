"""What contracts without a fund share: net premium reserves and a scale of surrender values."""

from thiele.errors import InvalidPolicy, ThieleError
from thiele.language.formula import rule
from thiele.language.inputs import Assumption, Choice, Column
from thiele.language.views import Restart
from thiele.products.parts.insurance import Insurance
from thiele.products.parts.reserves import reserving_method


class Conventional(Insurance):
    """The net premium allows for mortality, illness and interest, and not lapses or expenses."""

    sum_assured = Column("The benefit", minimum=0, sample=(50_000, 500_000))

    method = reserving_method("none", "net_premium", "gross_premium", "zeroised")
    surrender_factor = Assumption(
        "Surrender value as a share of the surrender basis", minimum=0, default=0, section="terms"
    )
    surrender_basis = Choice(
        "What the surrender factor multiplies",
        options=("premiums_paid", "sum_assured", "net_premium_reserve"),
    )
    at_issue = Restart("The policy from its issue", first_step="issue_step")

    def surrender_value(self, t: int) -> float:
        """Paid on a lapse at the end of step t."""
        if not self.surrender_factor.given:
            return 0.0
        if self.surrender_basis == "premiums_paid":
            return self.surrender_factor(t) * self.premiums_paid(t)
        if self.surrender_basis == "sum_assured":
            return float(self.surrender_factor(t) * self.sum_assured)
        return self.surrender_factor(t) * self.valued_at_end("surrender_reserve", t)

    def surrender_reserve(self, t: int) -> float:
        """The net premium reserve as a basis for surrender values, which are never negative."""
        return max(0.0, self.net_premium_reserve(t))

    def benefit_value(self, t: int) -> float:
        """Expected present value at time t of the benefits, if no policy lapses."""
        if t == self.steps:
            return self.maturity_benefit(t)
        claims = self.death_claims(t) + self.illness_claims(t) + self.paid_in_arrears(t)
        later = claims + self.surviving(t) * self.next_value("benefit_value", t)
        return self.paid_in_advance(t) + later * self.interest_discount(t)

    def premium_annuity(self, t: int) -> float:
        """Expected present value at time t of premiums of 1 a year, if no policy lapses."""
        if t == self.steps:
            return 0.0
        later = self.surviving(t) * self.next_value("premium_annuity", t)
        return self.premium_due(t) + later * self.interest_discount(t)

    def issue_step(self) -> int:
        """The step of the run in which the policy is issued; negative if that is past."""
        return int(-self.duration_months // self.months_per_step)

    def level_premium(self) -> float:
        """The yearly premium from time 0 that is worth as much as the benefits."""
        return self.benefit_value(0) / self.premium_annuity(0)

    def net_premium(self) -> float:
        """A year's net premium, as fixed at issue; nothing for a policy that is paid up."""
        if self.premium == 0:
            return 0.0
        sold = self.all_alive if self.in_one_state() else self
        return sold.level_premium() if self.is_new_business() else sold.at_issue.level_premium()

    def net_premium_reserve(self, t: int) -> float:
        """Expected present value of future benefits less net premiums."""
        return self.benefit_value(t) - self.net_premium() * self.premium_annuity(t)

    def policy_value(self, t: int) -> float:
        """The reserve that the method calls for."""
        if self.method == "net_premium":
            return (1 - self.quota_share(t)) * self.net_premium_reserve(t)
        return super().policy_value(t)

    @rule
    def surrender_basis_has_a_factor(self) -> None:
        if self.is_chosen("surrender_basis") and not self.surrender_factor.given:
            raise ThieleError(
                "The basis sets terms.surrender_basis and no terms.surrender_factor. Give the "
                "share of it that a surrender pays, such as 1."
            )

    @rule
    def has_no_fund(self) -> None:
        if self.fund != 0:
            raise InvalidPolicy(
                f"fund is {self.fund:g}, and this product has no fund. Leave it blank, or choose "
                "universal_life or unit_linked."
            )
