"""A run's results in a terminal."""

import polars as pl

from thiele.runner.result import Result


def print_results(result: Result) -> None:
    """Each policy's present values, and the portfolio's first year, with a row for each line."""
    policies = result.policies.select("policy_id", pl.exclude("policy_id", "^total_.*$"))
    first_year = result.cashflows.filter(pl.col("t").is_between(1, 12))
    for title, frame, key in (("Policies", policies, "policy_id"), ("First year", first_year, "t")):
        lines = frame.to_pandas().set_index(key).astype(float).T
        print(title, lines.to_string(float_format="{:,.2f}".format, na_rep="-"), "", sep="\n")
