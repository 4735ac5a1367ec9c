import polars as pl

import thiele
from support import textbook_sample


def test_rounding_errors_are_not_losses_to_pay_back():
    """From year 7 the textbook policy's zeroised reserves leave every profit at nothing."""
    points, basis = textbook_sample("term-assurance-zeroised-reserves")
    in_force = pl.read_csv(points).join(
        pl.DataFrame({"duration_months": range(84, 480, 12)}), how="cross"
    )
    result = thiele.run(in_force, basis)
    assert set(result.policies["discounted_payback"]) == {0}
    assert result.summary["discounted_payback"] == 0
