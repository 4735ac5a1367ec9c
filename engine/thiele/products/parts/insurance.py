"""From cash flows and reserves to the shareholders' profit, after any tax and capital."""

from thiele.language.inputs import Assumption
from thiele.language.outputs import Balance, Flow, Measure
from thiele.products.parts.reserves import Reserves


def _capital(doc: str) -> Assumption:
    return Assumption(doc, minimum=0, maximum=1, default=0, section="valuation")


class Insurance(Reserves):
    """A complete profit test of a contract that pays nothing. Subclass it and add benefits."""

    tax_rate = Assumption("Tax on profit; a loss earns relief at once", probability=True, default=0)
    capital_of_reserve = _capital("Required capital as a share of the reserve")
    capital_of_fund = _capital("Required capital as a share of the fund")
    capital_of_sum_at_risk = _capital("Required capital as a share of the sum at risk retained")

    outputs = {
        "cost_of_capital": Measure("cost_of_capital"),
        "profit": Flow("profit", opening="initial_profit"),
        "interest": Flow("interest_earned", weight="in_force"),
        "reserve_increase": Flow("reserve_increase", weight="in_force", opening="reserve_set_up"),
        "tax": Flow("tax", weight="in_force", opening="initial_tax"),
        "required_capital": Balance("required_capital", weight="in_force"),
        "capital_released": Flow("capital_released", weight="in_force", opening="initial_capital"),
    }

    def interest_earned(self, t: int) -> float:
        """Interest over step t on the reserve and the opening cash."""
        return (self.reserve(t) + self.opening_cash(t)) * (self.growth(t) - 1)

    def reserve_carried(self, t: int) -> float:
        """Reserve at the end of step t for the policies that go on."""
        return self.continuing(t) * self.reserve(t + 1)

    def reserve_increase(self, t: int) -> float:
        """Expected growth of the reserve over step t."""
        return self.reserve_carried(t) - self.reserve(t)

    def profit_before_tax(self, t: int) -> float:
        """Profit at the end of step t, before tax and capital."""
        return self.net_cash_flow(t) + self.reserve(t) * self.growth(t) - self.reserve_carried(t)

    def tax(self, t: int) -> float:
        """Tax on the profit of step t."""
        return self.tax_rate(t) * self.profit_before_tax(t)

    def profit(self, t: int) -> float:
        """The profit vector: profit at the end of step t, per policy in force at its start."""
        return self.profit_before_tax(t) - self.tax(t) + self.capital_released(t)

    def reserve_set_up(self) -> float:
        """Reserve that the insurer finds at issue. A policy in force holds it already."""
        return self.reserve(0) if self.is_new_business() else 0.0

    def initial_profit_before_tax(self) -> float:
        """The entry at time 0, before tax and capital."""
        return -self.expenses_at_issue() - self.reserve_set_up()

    def initial_tax(self) -> float:
        """Tax on the entry at time 0."""
        return self.tax_rate(0) * self.initial_profit_before_tax()

    def initial_profit(self) -> float:
        """The entry at time 0: expenses at issue, the first reserve and the first capital."""
        return self.initial_profit_before_tax() - self.initial_tax() + self.initial_capital()

    def holds_capital(self) -> bool:
        """Whether the basis requires any capital."""
        shares = self.capital_of_reserve, self.capital_of_fund, self.capital_of_sum_at_risk
        return any(share.given for share in shares)

    def negative_value(self, t: int) -> float:
        """How far the policy value held is below zero."""
        return max(0.0, -self.value_held(t))

    def positive_reserve(self, t: int) -> float:
        """The reserve that needs capital. A negative one in one state does not offset another's."""
        if self.method in ("none", "account_value") or not self.has_states():
            return max(0.0, self.reserve(t))
        return max(0.0, self.reserve(t) + self.valued_at_start("negative_value", t))

    def required_capital(self, t: int) -> float:
        """Shareholders' capital held at time t, on top of the reserve."""
        if not self.holds_capital() or t == self.steps:
            return 0.0
        retained = self.sum_after_quota_share(t) - self.sum_reinsured(t)
        return (
            self.capital_of_reserve(t) * self.positive_reserve(t)
            + self.capital_of_fund(t) * self.fund_value(t)
            + self.capital_of_sum_at_risk(t) * retained
        )

    def initial_capital(self) -> float:
        """Minus the capital put up at time 0, for a policy in force as for a new one."""
        return -self.required_capital(0)

    def capital_released(self, t: int) -> float:
        """Capital, with its interest after tax, that is no longer needed at the end of step t."""
        interest = (self.growth(t) - 1) * (1 - self.tax_rate(t))
        still_needed = self.persistency(t) * self.required_capital(t + 1)
        return self.required_capital(t) * (1 + interest) - still_needed

    def discounted_capital_released(self, t: int) -> float:
        """The expected release of step t, valued at the start of the run."""
        return self.in_force(t) * self.capital_released(t) * self.discount(t + 1)

    def cost_of_capital(self) -> float:
        """What holding capital takes off the NPV."""
        if not self.holds_capital():
            return 0.0
        released = self.total(self.discounted_capital_released)
        return self.required_capital(0) * self.discount(0) - released
