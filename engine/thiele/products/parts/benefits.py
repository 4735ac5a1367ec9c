"""What a contract pays, and the expected cost of it in each step."""

from thiele.language.inputs import Assumption
from thiele.language.outputs import Flow
from thiele.products.parts.expenses import Expenses


class Benefits(Expenses):
    """A product overrides the benefits that it has. Claims are benefits times probabilities."""

    claim_expense = Assumption(
        "Expense of paying a death, illness or maturity claim", minimum=0, default=0
    )
    surrender_expense = Assumption("Expense of each lapse or surrender", minimum=0, default=0)

    outputs = {
        "death_claims": Flow("death_claims", weight="in_force"),
        "surrender_claims": Flow("surrender_claims", weight="in_force"),
        "maturity_claims": Flow("maturity_claims", weight="in_force"),
        "claim_expenses": Flow("claim_expenses", weight="in_force"),
    }

    def death_benefit(self, t: int) -> float:
        """Paid at the end of step t on a death in it."""
        return 0.0

    def illness_benefit(self, t: int) -> float:
        """Paid at the end of step t on a critical illness in it."""
        return 0.0

    def surrender_value(self, t: int) -> float:
        """Paid on a lapse at the end of step t."""
        return 0.0

    def maturity_benefit(self, t: int) -> float:
        """Paid to a survivor if the term ends at time t."""
        return 0.0

    def paid_in_advance(self, t: int) -> float:
        """Expected income paid to the policyholder at the start of step t."""
        return 0.0

    def paid_in_arrears(self, t: int) -> float:
        """Expected income paid to the policyholder at the end of step t."""
        return 0.0

    def sum_at_risk(self, t: int) -> float:
        """What a death in step t costs beyond the policy's fund."""
        return self.death_benefit(t) - self.fund_value(t + 1)

    def claiming(self, t: int) -> float:
        """Share of policies on which the sum at risk is paid in step t."""
        return self.dying(t) + self.falling_ill(t)

    def death_claims(self, t: int) -> float:
        """Expected death benefits at the end of step t."""
        return self.dying(t) * self.death_benefit(t)

    def illness_claims(self, t: int) -> float:
        """Expected critical illness benefits at the end of step t."""
        return self.falling_ill(t) * self.illness_benefit(t)

    def surrender_claims(self, t: int) -> float:
        """Expected surrender values at the end of step t."""
        return self.lapsing(t) * self.surrender_value(t)

    def maturity_claims(self, t: int) -> float:
        """Expected maturity benefits at the end of step t."""
        return self.maturing(t) * self.maturity_benefit(t + 1)

    def claims(self, t: int) -> float:
        """All expected benefits at the end of step t."""
        insured = self.death_claims(t) + self.illness_claims(t) + self.paid_in_arrears(t)
        return insured + self.surrender_claims(t) + self.maturity_claims(t)

    def has_death_benefit(self, t: int) -> bool:
        """Whether a death in step t is a claim even if its benefit comes to nothing."""
        return False

    def has_maturity_benefit(self) -> bool:
        """Whether reaching the term is a claim even if its benefit comes to nothing."""
        return False

    def claims_paid(self, t: int) -> float:
        """Expected number of death, illness and maturity claims in step t."""
        on_death = self.has_death_benefit(t) or self.death_benefit(t) > 0
        on_maturity = self.has_maturity_benefit() or self.maturity_benefit(t + 1) > 0
        deaths, maturities = self.dying(t) * on_death, self.maturing(t) * on_maturity
        return deaths + self.falling_ill(t) + maturities

    def claim_expenses(self, t: int) -> float:
        """Expected expense of settling claims and surrenders at the end of step t."""
        on_claims = self.claim_expense(t) * self.claims_paid(t)
        on_surrenders = self.surrender_expense(t) * self.lapsing(t)
        return (on_claims + on_surrenders) * self.price_index(t + 1)
