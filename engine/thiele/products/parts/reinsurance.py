"""Optional reinsurance: a quota share, risk premium cover, or the second on top of the first."""

from thiele.errors import ThieleError
from thiele.language.formula import rule
from thiele.language.inputs import Assumption
from thiele.language.outputs import Flow
from thiele.products.parts.benefits import Benefits
from thiele.products.parts.lives import FIRST, SECOND


class Reinsurance(Benefits):
    """A treaty is in effect when the basis sets its keys."""

    quota_share = Assumption(
        "Share of premiums and benefits that is ceded", probability=True, default=0, section="terms"
    )
    reinsurance_commission = Assumption(
        "Share of quota-share premiums that is handed back", minimum=0, default=0, section="terms"
    )
    reinsurance_rate = Assumption(
        "Risk premium a year for each 1 reinsured", probability=True, section="terms"
    )
    retention = Assumption("Sum at risk kept on each policy", minimum=0, default=0, section="terms")
    reinsured_share = Assumption(
        "Share of the sum at risk above the retention that is reinsured",
        probability=True,
        default=1,
        section="terms",
    )

    outputs = {
        "reinsurance_premiums": Flow("reinsurance_premiums", weight="in_force"),
        "reinsurance_recoveries": Flow("reinsurance_recoveries", weight="in_force"),
    }

    def shared_premium(self, t: int) -> float:
        """The income of step t of which a quota share takes its part."""
        return self.premium_income(t)

    def shared_claims(self, t: int) -> float:
        """The outgo at the end of step t of which a quota share bears its part."""
        return self.claims(t)

    def sum_after_quota_share(self, t: int) -> float:
        """The sum at risk that a quota share leaves."""
        return (1 - self.quota_share(t)) * self.sum_at_risk(t)

    def has_risk_premium_treaty(self) -> bool:
        """Whether the basis sets any key of a risk premium treaty."""
        return self.reinsurance_rate.given or self.retention.given or self.reinsured_share.given

    def sum_reinsured(self, t: int) -> float:
        """The sum at risk that is reinsured for a risk premium."""
        if not self.has_risk_premium_treaty():
            return 0.0
        return self.reinsured_share(t) * max(0.0, self.sum_after_quota_share(t) - self.retention(t))

    def first_risk_rate(self, t: int) -> float:
        """The reinsurer's rate for the first life in step t, with that life's loadings."""
        yearly = self.yearly_rate(self.reinsurance_rate, t, FIRST, self.first_closing_age())
        return self.per_step(yearly, t)

    def second_risk_rate(self, t: int) -> float:
        """The reinsurer's rate for the second life in step t, with that life's loadings."""
        yearly = self.yearly_rate(self.reinsurance_rate, t, SECOND, self.second_closing_age())
        return self.per_step(yearly, t)

    def risk_rate(self, t: int) -> float:
        """The chance of a claim in step t at the reinsurer's rates, which is its price for 1."""
        if not self.has_second_life():
            return self.first_risk_rate(t)
        first, second = 1 - self.first_risk_rate(t), 1 - self.second_risk_rate(t)
        if not self.outlasts_first_death():
            return 1 - first * second
        return self.ending(self.first_alive(t) * first, self.second_alive(t) * second, t)

    def risk_premium(self, t: int) -> float:
        """The risk premium paid at the start of step t."""
        if not self.has_risk_premium_treaty():
            return 0.0
        return self.risk_rate(t) * self.sum_reinsured(t)

    def reinsurance_premiums(self, t: int) -> float:
        """Paid to reinsurers at the start of step t, less their commission."""
        ceded = self.quota_share(t) * self.shared_premium(t)
        return ceded * (1 - self.reinsurance_commission(t)) + self.risk_premium(t)

    def recovered_in_advance(self, t: int) -> float:
        """The reinsurer's part of income paid to the policyholder at the start of step t."""
        return self.quota_share(t) * self.paid_in_advance(t)

    def recovered_claims(self, t: int) -> float:
        """Expected from reinsurers at the end of step t."""
        on_risk = self.claiming(t) * self.sum_reinsured(t)
        return self.quota_share(t) * self.shared_claims(t) + on_risk

    def reinsurance_recoveries(self, t: int) -> float:
        """All that is expected from reinsurers in step t."""
        return self.recovered_in_advance(t) + self.recovered_claims(t)

    @rule
    def commission_has_a_treaty(self) -> None:
        if self.reinsurance_commission.given and not self.quota_share.given:
            raise ThieleError(
                "The basis sets terms.reinsurance_commission, which is paid on a quota share, and "
                "no terms.quota_share. Add that, or allow for the commission in reinsurance_rate."
            )
