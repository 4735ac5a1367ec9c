"""SimpleTerm with a yearly cost equal to the age at issue, so that profit differs by age."""

import numpy as np
import polars as pl

import simple_term


class AgedTerm(simple_term.SimpleTerm):
    def profit(self, t):
        return super().profit(t) - self.issue_age


BASIS = simple_term.BASIS | {"product": AgedTerm}


def portfolio(rows):
    ages = np.random.default_rng(1).integers(20, 61, rows)
    return simple_term.portfolio(rows).with_columns(issue_age=ages)


def closed_form_npv(points):
    net = pl.col("premium") - pl.col("issue_age")
    return simple_term.closed_form_npv(points.with_columns(premium=net))
