"""report.html in headless Chromium: all drawn, legible, offline, and users' text still text."""

import re

import polars as pl
import pytest

import thiele
from aged_term import BASIS, portfolio
from pages import Page, drawn, open_in
from support import ROOT, TERM_BASIS, TERM_POINTS

SAVINGS = ROOT / "modelpoints/unit_linked.csv", ROOT / "assumptions/unit_linked.toml"
MARKUP = [
    "</script><script>alert(1)</script>",
    "<img src=x onerror=alert(1)>",
    '<a href="x.html">link</a>',
    "<b>bold</b> &amp; <!--",
    "$x^2$ %{y} 2024-01-01",
]


def run(out):
    thiele.run(*SAVINGS, out=out, by="sex")
    return {"Profit signature", "Income and outgo", "In-force run-off", "Margin by age"}


def price(out):
    grid = {"issue_age": "20:60", "term_years": "5:20:5", "sum_assured": "1e4,1e5"}
    thiele.price(None, BASIS, "premium", "margin=0.05", out, grid=grid)
    return {"Rate curves"}


def sensitivities(out):
    end = thiele.load_basis(TERM_BASIS, {"discount_rate": 0.1, "experience.interest": 0.05})
    shocks = ROOT / "assumptions/shocks/standard.toml"
    thiele.sensitivities(TERM_POINTS, TERM_BASIS, shocks, out, bridge=end, by="channel")
    return {"Tornado", "From one basis to the other", "Margin by group"}


def simulate(out):
    thiele.simulate(portfolio(20), BASIS, 300, out=out, vary="mortality", volatility=0.5)
    return {"NPV by scenario", "Fan chart of cumulative profit"}


def assert_well_drawn(seen, page):
    assert seen["errors"] == seen["requests"] == []
    assert not seen["spills"]
    assert [chart["title"] for chart in seen["charts"]] == list(page.charts)
    for chart in seen["charts"]:
        assert chart["marks"], chart["title"]
        assert chart["axes"], chart["title"]
        assert chart["overlaps"] == chart["cut"] == [], chart["title"]
        assert not chart["links"], chart["title"]


@pytest.mark.parametrize("command", [run, price, sensitivities, simulate])
def test_every_chart_is_drawn(command, chromium, tmp_path):
    expected = command(tmp_path)
    page = Page.of(tmp_path)
    assert expected <= page.charts.keys()
    assert_well_drawn(drawn(chromium, tmp_path), page)


@pytest.fixture
def marked_up(tmp_path):
    points = portfolio(5).with_columns(policy_id=pl.Series(MARKUP), count=1)
    file = tmp_path / "a&amp;b.csv"
    points.with_columns(pl.Series("<i>by", MARKUP)).write_csv(file)
    thiele.run(file, BASIS, out=tmp_path, by="<i>by")
    return tmp_path


def test_users_text_is_text_in_the_tables(marked_up):
    page = Page.of(marked_up)
    assert page.tags.isdisjoint({"img", "a", "b", "i"})
    assert {row[0] for row in page.tables["Lowest NPV"][1:]} == set(MARKUP)
    assert {row[0] for row in page.tables["By <i>by"][1:]} == set(MARKUP)
    assert page.tables["Model points"][1][0].endswith("a&amp;b.csv")


def test_users_text_is_text_in_the_charts(marked_up, chromium):
    seen = drawn(chromium, marked_up)
    assert_well_drawn(seen, Page.of(marked_up))
    chart = next(chart for chart in seen["charts"] if chart["title"] == "NPV by group")
    assert set(MARKUP) <= set(chart["texts"])


def test_it_prints_on_a_few_pages(chromium, tmp_path):
    thiele.run(TERM_POINTS, TERM_BASIS, out=tmp_path, by="channel")
    open_in(chromium, tmp_path / "report.html", f"--print-to-pdf={tmp_path / 'report.pdf'}")
    assert 3 <= len(re.findall(rb"/Type /Page\b", (tmp_path / "report.pdf").read_bytes())) <= 5
