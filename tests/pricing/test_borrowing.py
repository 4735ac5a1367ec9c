import thiele
from support import textbook_sample


def test_a_yield_on_profits_that_come_first_is_no_price():
    """This policy's early profits pay for later losses, so a higher IRR means a lower premium."""
    sample = textbook_sample("unit-linked-minimum-death-benefit")
    row = thiele.price(*sample, "premium", "irr=0.15").policies.row(0, named=True)
    assert row["premium"] is None
    assert "cost of borrowing" in row["price_status"]
