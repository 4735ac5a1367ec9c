"""Each kind of result as a notebook shows it, and as it prints."""

import polars as pl

import thiele
from aged_term import BASIS, closed_form_npv, portfolio
from pages import Page


def rows_shown(result):
    return [row for table in Page(result._repr_html_()).tables.values() for row in table]


def test_a_run_shows_its_measures_and_groups_as_text():
    points = portfolio(40).with_columns(region=pl.lit("<b>\x1b[2J"))
    result, npv = thiele.run(points, BASIS, by="region"), f"{closed_form_npv(points).sum():,.2f}"
    assert ["NPV", npv] in rows_shown(result)
    assert ["<b>\x1b[2J", "40", npv] in [row[:3] for row in rows_shown(result)]
    assert "b" not in Page(result._repr_html_()).tags
    assert npv in repr(result)
    assert "\x1b" not in repr(result)


def test_many_groups_are_cut_short():
    result = thiele.run(portfolio(500), BASIS, by="premium")
    assert len(rows_shown(result)) < 50
    assert "The first 20 of 500 rows. All are in .groups." in repr(result)


def test_prices_show_the_rate_table():
    grid = {"term_years": 1, "issue_age": 40, "sum_assured": 20_000}
    rows = rows_shown(thiele.price(None, BASIS, "premium", "npv=0", grid=grid))
    assert ["Target", "npv=0"] in rows
    assert f"{(40 + 200 + 500 * 1.1) / 20:.4f}" in rows[-1]


def test_sensitivities_show_each_change():
    points = portfolio(1).with_columns(duration_months=0, count=1)
    result = thiele.sensitivities(points, BASIS, {"dear": {"experience": {"expense": {"plus": 7}}}})
    row = ["dear", f"{closed_form_npv(points)[0] - 7:,.2f}", "-7.00"]
    assert row in [row[:3] for row in rows_shown(result)]


def test_a_simulation_shows_its_statistics():
    result = thiele.simulate(portfolio(20), BASIS, 51, vary="mortality", volatility=0.5)
    median = f"{result.scenarios['npv'].median():,.2f}"
    assert ["50% quantile", median] in [row[:2] for row in rows_shown(result)]
    assert "Probability of loss" in repr(result)
