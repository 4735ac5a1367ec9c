"""The figures in report.html, against closed forms and against the Parquet files."""

import hashlib
import json

import numpy as np
import polars as pl
import pytest

import thiele
from aged_term import BASIS, closed_form_npv, portfolio
from pages import Page
from support import TERM_BASIS, TERM_POINTS, command, refusal
from thiele.modelpoints.source import CHUNK_ROWS


def totals_by(frame, key, *names):
    return {row[0]: row[1:] for row in frame.group_by(key).agg(pl.sum(*names)).iter_rows()}


def test_ages_and_the_worst_policies_are_gathered_over_chunks(tmp_path):
    points = portfolio(2 * CHUNK_ROWS + 7)
    result = thiele.run(points, BASIS, out=tmp_path, by="region")
    page = Page.of(tmp_path)
    expected = points.with_columns(
        npv=closed_form_npv(points), pv_premiums=result.policies["pv_premiums"]
    ).with_columns(margin=pl.col("npv") / pl.col("pv_premiums"))

    by_age = totals_by(expected, "issue_age", "npv", "pv_premiums")
    assert page.series("NPV by age") == pytest.approx({a: n for a, (n, _) in by_age.items()})
    assert page.series("Margin by age") == pytest.approx({a: n / p for a, (n, p) in by_age.items()})
    for heading, measure in (("Lowest NPV", "npv"), ("Lowest margin", "margin")):
        worst = expected.filter(pl.col("count") > 0).sort(measure).head(10)
        assert [row[:4] for row in page.tables[heading][1:]] == [
            [row["policy_id"], row["region"], str(row["issue_age"]), f"{row['npv']:,.2f}"]
            for row in worst.iter_rows(named=True)
        ]
    assert page.says(f"negative NPV: {(expected['npv'] < -0.005).sum():,}.")
    by_region = sorted(totals_by(expected, "region", "npv", "pv_premiums").items())
    margins = [npv / premiums for _, (npv, premiums) in by_region]
    assert page.charts["Margin by group"][0]["x"] == pytest.approx(margins)
    assert page.cards["NPV"] == f"{expected['npv'].sum():,.2f}"


def test_the_page_does_not_grow_with_the_policies_or_the_groups(tmp_path):
    sizes = []
    for rows in (300, 30_000):
        points = portfolio(rows).with_columns(region=np.arange(rows) % (rows // 10))
        thiele.run(points, BASIS, out=tmp_path, by="region")
        sizes.append((tmp_path / "report.html").stat().st_size)
    page = Page.of(tmp_path)
    assert abs(sizes[1] - sizes[0]) < 2_000
    assert len(page.charts["NPV by group"][0]["x"]) == 25
    assert page.says("The 25 of 3,000 groups")


def test_months_are_summed_into_years_and_the_inputs_are_recorded(tmp_path):
    done = command("run", TERM_POINTS, "--basis", TERM_BASIS, "--out", tmp_path)
    assert str(tmp_path / "report.html") in done.stdout
    page, cashflows = Page.of(tmp_path), pl.read_parquet(tmp_path / "cashflows.parquet")
    yearly = cashflows.with_columns(year=(pl.col("t") + 11) // 12)

    def by_year(name, sign=1):
        return pytest.approx({y: sign * v for y, (v,) in totals_by(yearly, "year", name).items()})

    assert page.series("Profit signature") == by_year("signature")
    assert page.series("Income and outgo", "Premiums") == by_year("premiums")
    assert page.series("Income and outgo", "Death claims") == by_year("death_claims", -1)
    assert page.series("Exits", "Lapses") == by_year("lapses")
    npv = pl.read_parquet(tmp_path / "policies.parquet")["npv"].sum()
    assert page.charts["Cumulative discounted profit"][0]["y"][-1] == pytest.approx(npv)
    assert page.series("In-force run-off")[0] == 5_000
    assert page.series("Reserve")[2] == pytest.approx(cashflows["reserve"][24])
    second_year = dict(zip(*page.tables["Year by year"][:4:3], strict=True))
    assert second_year["Reserve"] == f"{cashflows['reserve'][24]:,.2f}"

    for heading, path in (("Model points", TERM_POINTS), ("Basis and tables", TERM_BASIS)):
        assert [str(path), hashlib.sha256(path.read_bytes()).hexdigest()] in page.tables[heading]
    assert ["product", "term"] in page.tables["Basis"]


def test_the_report_can_be_turned_off_and_takes_the_old_one_with_it(tmp_path):
    thiele.run(TERM_POINTS, TERM_BASIS, out=tmp_path)
    assert "report.html" in json.loads((tmp_path / "manifest.json").read_text())["files"]
    done = command("run", TERM_POINTS, "--basis", TERM_BASIS, "--out", tmp_path, "--no-report")
    assert done.returncode == 0
    assert "report.html" not in done.stdout
    assert not (tmp_path / "report.html").exists()


def test_a_page_of_the_users_own_is_not_replaced(tmp_path):
    (tmp_path / "report.html").write_text("mine")
    assert "not written by Thiele" in refusal(thiele.run, portfolio(3), BASIS, out=tmp_path)
    thiele.run(portfolio(3), BASIS, out=tmp_path, report=False)
    assert (tmp_path / "report.html").read_text() == "mine"


def test_rejected_rows_are_counted_and_are_in_no_figure(tmp_path):
    points = portfolio(50).with_columns(premium=pl.Series([-1.0] * 3 + [100.0] * 47))
    thiele.run(points, BASIS, out=tmp_path, skip_invalid=True)
    page, valid = Page.of(tmp_path), points[3:]
    assert page.cards["Rejected"] == "3"
    assert page.says("Rows rejected, and in none of these figures: 3.")
    npv = closed_form_npv(valid)
    assert page.tables["Lowest NPV"][1][0] == valid["policy_id"][int(npv.argmin())]
    assert sum(page.series("NPV by age").values()) == pytest.approx(npv.sum(), abs=0.2)


def test_with_fewer_outputs_the_page_shows_what_there_is(tmp_path):
    thiele.run(portfolio(50), BASIS, "npv,signature", tmp_path, by="region")
    assert list(Page.of(tmp_path).charts) == ["Profit signature", "NPV by group", "NPV by age"]


class Pot(thiele.Product):
    deposit = thiele.Column(minimum=0)
    growth = thiele.Assumption()
    outputs = {"final": thiele.Measure("final"), "pot": thiele.Balance("pot")}

    def term_months(self):
        return 24

    def pot(self, t):
        return self.deposit if t == 0 else self.pot(t - 1) * (1 + self.growth(t - 1))

    def final(self):
        return self.pot(self.steps)


def test_a_product_that_is_no_profit_test_is_compared_by_its_own_measure(tmp_path):
    points = pl.DataFrame({"policy_id": [1, 2], "deposit": [400, 600]})
    basis = {"product": Pot, "step": "annual", "experience": {"growth": 0.1}}
    thiele.run(points, basis, out=tmp_path)
    page = Page.of(tmp_path)
    assert page.cards == {"Model points": "2", "Final": "1,210.00"}
    assert list(page.charts) == ["Pot"]
    assert page.series("Pot") == pytest.approx({0: 1000, 1: 1100, 2: 1210})
    shocks = {"fast": {"experience": {"growth": {"set": 0.2}}}}
    thiele.sensitivities(points, basis, shocks, tmp_path, outputs="final")
    assert Page.of(tmp_path).charts["Tornado"][0]["x"] == pytest.approx([1440 - 1210])


def break_even(age, sum_assured, years):
    return age + 0.01 * sum_assured + 500 * (1.1 - 0.99) / (1 - (0.99 / 1.1) ** years)


def test_rate_curves_are_the_closed_form(tmp_path):
    grid = {"term_years": "5:16", "issue_age": "60,20,40", "sum_assured": 20_000}
    thiele.price(None, BASIS, "premium", "npv=0", tmp_path, grid=grid)
    page = Page.of(tmp_path)
    assert page.says("10 of the 12 curves")
    for years in (5, 16):
        curve = page.series("Rate curves", str(years))
        assert list(curve) == [20, 40, 60]
        assert curve == pytest.approx({age: break_even(age, 20_000, years) / 20 for age in curve})
    assert set(page.series("NPV by age").values()) <= {0}
    assert page.says("negative NPV: 0.")


def test_solved_premiums_are_averaged_by_age_and_count(tmp_path):
    points = pl.DataFrame(
        {"policy_id": [1, 2, 3], "issue_age": [30, 30, 50], "count": [1, 3, 2]}
    ).with_columns(term_years=10, sum_assured=pl.Series([10_000, 30_000, 40_000]))
    thiele.price(points, BASIS, "premium", "npv=0", tmp_path)
    page, young, old = Page.of(tmp_path), break_even(30, 25_000, 10), break_even(50, 40_000, 10)
    assert page.series("Average premium by age") == pytest.approx({30: young, 50: old})
    assert page.series("Average rate by age") == pytest.approx({30: young / 25, 50: old / 40})


NEW_POLICY = portfolio(1).with_columns(duration_months=0, count=1)


def expense(**change):
    return {"experience": {"expense": change}}


def test_a_solved_basis_value_is_shown_with_its_scenarios(tmp_path):
    points, shocks = NEW_POLICY.with_columns(premium=900), {"dear": expense(plus=100)}
    thiele.price(points, BASIS, "experience.expense", "npv=0", tmp_path, shocks=shocks)
    page = Page.of(tmp_path)
    solution = float(page.cards["Solution"].removeprefix("experience.expense = "))
    assert solution == pytest.approx(closed_form_npv(points)[0] + 400)
    assert page.charts["Tornado"][0]["x"] == pytest.approx([-100])


def test_the_tornado_pairs_ranks_and_bounds_its_scenarios(tmp_path):
    shocks = {f"small_{n}": expense(plus=n) for n in range(1, 31)}
    shocks |= {"cost_up": expense(plus=200), "cost_down": expense(plus=-100)}
    shocks |= {"odd_up": expense(plus=50), "odd_down": expense(plus=60)}
    thiele.sensitivities(NEW_POLICY, BASIS, shocks, tmp_path)
    page = Page.of(tmp_path)
    rows = {
        each["name"]: dict(zip(each["y"], each["x"], strict=True))
        for each in page.charts["Tornado"]
    }
    assert rows["Up"] == pytest.approx({0: -200, 2: -50})
    assert rows["Down"] == pytest.approx({0: 100, 1: -60})
    assert list(rows["Other"].values()) == pytest.approx(range(-30, -4))
    assert page.says("The 30 of 34 scenarios")


def test_the_bridge_runs_from_one_npv_to_the_other(tmp_path):
    end = BASIS | {"experience": {"mortality": 0.02, "expense": 570}}
    thiele.sensitivities(NEW_POLICY, BASIS, out=tmp_path, bridge=end)
    page = Page.of(tmp_path)
    first, *steps, _ = page.charts["From one basis to the other"][0]["x"]
    assert first == pytest.approx(closed_form_npv(NEW_POLICY)[0])
    assert pytest.approx(-70) in steps
    assert first + sum(steps) == pytest.approx(thiele.run(NEW_POLICY, end).summary["npv"])
    assert "Tornado" not in page.charts


@pytest.mark.parametrize(("count", "volatility"), [(400, 0.5), (1, 0.5), (20, 0.0)])
def test_the_distribution_is_that_of_the_scenarios(tmp_path, count, volatility):
    points = portfolio(20)
    result = thiele.simulate(
        points, BASIS, count, out=tmp_path, vary="mortality", volatility=volatility
    )
    page, npv = Page.of(tmp_path), result.scenarios["npv"].to_numpy()
    bars = page.series("NPV by scenario", "Share")
    assert sum(bars.values()) == pytest.approx(1)
    assert sum(share for at, share in bars.items() if at < 0) == pytest.approx((npv < 0).mean())
    width = page.charts["NPV by scenario"][0]["width"]
    assert np.dot(list(bars), list(bars.values())) == pytest.approx(npv.mean(), abs=width)
    fan = page.charts["Fan chart of the profit signature"]
    for number, band in enumerate(("q01", "q99", "q05", "q95", "q25", "q75", "q50", "mean")):
        assert fan[number]["y"] == pytest.approx(result.bands[band].to_list()), band
    to_date = page.series("Fan chart of cumulative profit", "Deterministic")
    assert list(to_date.values()) == pytest.approx(
        result.cashflows["signature"].cum_sum().to_list()
    )
    assert sum(page.series("NPV by age").values()) == pytest.approx(
        closed_form_npv(points).sum(), abs=0.2
    )


def test_a_simulation_by_group_has_each_groups_statistics(tmp_path):
    result = thiele.simulate(portfolio(20), BASIS, 50, out=tmp_path, vary="mortality", by="region")
    header, *rows = Page.of(tmp_path).tables["Each group"]
    means = result.group_scenarios.group_by("region").agg(pl.mean("npv"))
    shown = {row[0]: row[header.index("Mean NPV")] for row in rows}
    assert shown == {region: f"{mean:,.2f}" for region, mean in means.iter_rows()}
