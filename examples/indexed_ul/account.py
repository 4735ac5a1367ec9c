"""The account of one indexed universal life policy: its fixed part, segments and loan."""

from examples.monthly import MonthlyModel, monthly_growth
from thiele import Assumption, Choice, Column


class IndexedAccount(MonthlyModel):
    """A fixed account, from which money is swept each month into a new index segment.

    A month takes, in order: the premium, the segment that matures, withdrawals and loans, charges,
    the sweep, and interest. Money is drawn from the fixed account, then from the segments pro rata.
    A subclass gives `net_premium`, `withdrawal`, `new_loan` and `charges`.
    """

    opening_value = Column("Account value at the start, with loan collateral", default=0)
    opening_loan = Column("Loan at the start", minimum=0, default=0)
    index_allocation = Column("Share of the fixed account swept each month", minimum=0, maximum=1)

    scale = Choice("Of rates and charges", options=("current", "guaranteed"), default="current")
    credit_on = Choice(
        "Whether half of the charges taken from a segment still earn its index credit",
        options=("closing_balance", "average_balance"),
        default="closing_balance",
    )
    segment_months = Assumption("Months from a sweep to its credit", section="terms", minimum=1)
    participation = Assumption("Share of the index's rise that is credited", section="terms")
    index_floor = Assumption("The least credit on a segment", section="terms")
    current_cap = Assumption("The greatest credit on a segment", section="terms")
    guaranteed_cap = Assumption("The lowest that the cap may be set", section="terms")
    current_interest = Assumption("Yearly interest on the fixed account", section="terms")
    guaranteed_interest = Assumption("The lowest that this interest may be set", section="terms")
    loan_interest = Assumption("Yearly interest charged on a loan", section="terms")
    collateral_interest = Assumption("Yearly interest credited on its collateral", section="terms")
    index_growth = Assumption("Yearly rise in the index", minimum=-1)

    def on_guarantees(self) -> bool:
        return self.scale == "guaranteed"

    def fixed_interest(self, t: int) -> float:
        return self.guaranteed_interest(t) if self.on_guarantees() else self.current_interest(t)

    # The ladder of segments

    def segment_term(self) -> int:
        return int(self.segment_months(0))

    def index_level(self, t: int) -> float:
        return 1.0 if t == 0 else self.index_level(t - 1) * monthly_growth(self.index_growth(t - 1))

    def index_credit_rate(self, t: int) -> float:
        """For the segment that matures at time t."""
        rise = self.index_level(t) / self.index_level(t - self.segment_term()) - 1
        cap = self.guaranteed_cap(t) if self.on_guarantees() else self.current_cap(t)
        return max(self.index_floor(t), min(cap, self.participation(t) * rise))

    def segment(self, t: int, created: int) -> float:
        """The balance at time t of the segment created in an earlier month."""
        if t == created + 1:
            return self.sweep(created)
        taken = self.drawn_from_segments(t - 1) + self.charged_to_segments(t - 1)
        return self.segment(t - 1, created) - taken * self.segment_share(t - 1, created)

    def live_segments(self, t: int) -> float:
        """The balance at time t of the segments that have yet to mature."""
        oldest = max(0, t - self.segment_term() + 1)
        return sum(self.segment(t, created) for created in range(oldest, t))

    def segment_share(self, t: int, created: int) -> float:
        live = self.live_segments(t)
        return self.segment(t, created) / live if live > 0 else 0.0

    def maturing_segment(self, t: int) -> float:
        created = t - self.segment_term()
        return self.segment(t, created) if created >= 0 else 0.0

    def index_credit(self, t: int) -> float:
        created = t - self.segment_term()
        if created < 0:
            return 0.0
        earning = self.maturing_segment(t)
        if self.credit_on == "average_balance":
            for month in range(created + 1, t):
                earning += self.charged_to_segments(month) * self.segment_share(month, created) / 2
        return self.index_credit_rate(t) * earning

    # The fixed account through a month

    def fixed_account(self, t: int) -> float:
        """Negative once charges have used up the segments too."""
        if t == 0:
            return self.opening_value - self.opening_loan
        kept = self.fixed_after_charges(t - 1) - self.sweep(t - 1)
        return kept * monthly_growth(self.fixed_interest(t - 1))

    def fixed_after_income(self, t: int) -> float:
        matured = self.maturing_segment(t) + self.index_credit(t)
        return self.fixed_account(t) + self.net_premium(t) + matured

    def drawings(self, t: int) -> float:
        return self.withdrawal(t) + self.new_loan(t)

    def drawn_from_segments(self, t: int) -> float:
        return _overflow(self.drawings(t), self.fixed_after_income(t), self.live_segments(t))

    def fixed_after_drawings(self, t: int) -> float:
        return self.fixed_after_income(t) - (self.drawings(t) - self.drawn_from_segments(t))

    def charged_to_segments(self, t: int) -> float:
        left = self.live_segments(t) - self.drawn_from_segments(t)
        return _overflow(self.charges(t), self.fixed_after_drawings(t), left)

    def fixed_after_charges(self, t: int) -> float:
        return self.fixed_after_drawings(t) - (self.charges(t) - self.charged_to_segments(t))

    def sweep(self, t: int) -> float:
        return self.index_allocation * max(0.0, self.fixed_after_charges(t))

    # The loan, and the whole account

    def loan(self, t: int) -> float:
        if t == 0:
            return self.opening_loan
        return (self.loan(t - 1) + self.new_loan(t - 1)) * monthly_growth(self.loan_interest(t - 1))

    def collateral(self, t: int) -> float:
        """The part of the account that is set aside against the loan."""
        if t == 0:
            return self.opening_loan
        pledged = self.collateral(t - 1) + self.new_loan(t - 1)
        return pledged * monthly_growth(self.collateral_interest(t - 1))

    def account_value(self, t: int) -> float:
        segments = self.live_segments(t) + self.maturing_segment(t)
        return self.fixed_account(t) + segments + self.collateral(t)

    def value_before_charges(self, t: int) -> float:
        income = self.net_premium(t) + self.index_credit(t)
        return self.account_value(t) + income - self.withdrawal(t)


def _overflow(amount: float, first: float, second: float) -> float:
    """The part of an amount that one balance cannot meet and a second can."""
    return max(0.0, min(amount - max(0.0, first), second))
