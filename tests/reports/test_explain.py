import os
import subprocess
import sys

import numpy as np
import polars as pl
import pytest

import thiele
from simple_term import BASIS, SimpleTerm, closed_form_npv, portfolio
from support import TERM_BASIS, TERM_POINTS, command, refusal
from thiele.native.yields import solve_yield
from thiele.reports.yields import find_yield

POINT = {"policy_id": ["A"], "term_years": [3], "premium": [400], "sum_assured": [20_000]}
POINT["issue_age"] = [40]
POINTS = portfolio(6).with_columns(issue_age=40)


def with_tables(**experience):
    return BASIS | {"experience": BASIS["experience"] | experience}


def test_the_table_is_the_projection_by_hand():
    table = thiele.explain(POINT, BASIS, "A").table
    assert table["t"].to_list() == [0, 1, 2, 3]
    assert table["age"].to_list() == [40, 41, 42, 43]
    assert table["in_force"].to_list() == pytest.approx([1, 0.99, 0.99**2, 0.99**3])
    assert table["profit"].to_list() == [200, 200, 200, None]
    assert table["signature"][:3].to_list() == pytest.approx([200, 198, 196.02])


def test_a_policy_needs_only_the_columns_that_a_run_needs():
    ageless = {name: cells for name, cells in POINT.items() if name != "issue_age"}
    explanation = thiele.explain(ageless, BASIS, "A")
    assert "age" not in explanation.table.columns
    assert "196.02" in str(explanation)


def test_measures_include_the_count():
    found = [thiele.explain(POINTS, BASIS, id).measures["npv"] for id in POINTS["policy_id"]]
    assert found == pytest.approx(closed_form_npv(POINTS))


def test_show_chooses_formulas_with_and_without_t():
    explanation = thiele.explain(POINT, BASIS, "A", show="valuation.claims, initial_profit")
    assert explanation.table.columns == ["t", "policy_year", "age", "valuation.claims"]
    assert "initial_profit   -500" in str(explanation)


def test_a_formula_lists_what_it_read_down_to_table_cells():
    explanation = thiele.explain(POINT, with_tables(mortality=[0.01, 0.02]), "A")
    working = explanation.formula("claims", 2)
    assert working.value == pytest.approx(400)
    assert "self.mortality(t) * self.sum_assured" in working.source
    reads = {read.name: read for read in working.reads}
    assert {name: read.value for name, read in reads.items()} == {
        "policy_year(2)": 3,
        "experience.mortality[policy_year 3]": 0.02,
        "sum_assured": 20_000,
        "terms.cover": "level",
    }
    assert "last entry (policy_year 2)" in reads["experience.mortality[policy_year 3]"].origin
    assert reads["terms.cover"].origin == "default"
    assert "experience.mortality[" not in str(explanation.formula("signature", 0, depth=2))
    assert "    experience.mortality[" in str(explanation.formula("signature", 0, depth=3))


def test_an_override_shows_its_parents_source_and_meaning():
    class Loaded(SimpleTerm):
        def profit(self, t):
            return super().profit(t) - 1

    working = thiele.explain(POINT, BASIS | {"product": Loaded}, "A").formula("profit", 0)
    assert working.docstring.startswith("The profit vector")
    assert "super().profit(t) - 1" in working.source
    assert "self.premium - self.claims(t)" in working.source


def test_a_long_total_is_shortened_only_for_display():
    working = thiele.explain(POINT | {"term_years": [30]}, BASIS, "A").formula("pv_premiums")
    assert sum(read.name.startswith("discounted_premium") for read in working.reads) == 30
    assert "... 26 more" in str(working)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("proffit", 1), "Did you mean 'profit'?"),
        (("valuaton.profit", 1), "Did you mean 'valuation'?"),
        (("mortality", 1), "It is an input. Explain a formula that reads it: claims, in_force."),
        (("experience.mortality", 1), "a formula that reads it: claims, in_force."),
        (("cover", 1), "a formula that reads it: claims."),
        (("premiums", 1), "It is an output. Explain its formula, premium_income."),
        (("profit",), "Give a step from 0 to 3"),
        (("profit", 4), "has no step 4"),
        (("npv", 1), "does not depend on t"),
    ],
)
def test_a_wrong_formula_or_step_is_refused(arguments, message):
    assert message in refusal(thiele.explain(POINT, BASIS, "A").formula, *arguments)


def test_a_step_at_the_end_is_not_blamed_on_the_product():
    explanation = thiele.explain(TERM_POINTS, TERM_BASIS, 2, overrides={"step": "annual"})
    assert explanation.formula("reserve", 20).value == 0
    message = refusal(explanation.formula, "profit", 20)
    assert (
        message == "profit has no value at t = 20, where the contract ends. Give an earlier step."
    )


def test_showing_the_clock_keeps_its_last_row():
    assert thiele.explain(POINT, BASIS, "A", show="age").table["age"].to_list() == [40, 41, 42, 43]


def test_a_misspelt_optional_column_is_refused_as_in_a_run():
    points = POINT | {"duration_month": [24]}
    assert refusal(thiele.explain, points, BASIS, "A") == refusal(thiele.run, points, BASIS)


def test_a_blank_is_not_shown_by_the_code_that_stands_for_it():
    point = POINT | {"sex": ["F"], "channel": ["bank"], "second_age": [None], "count": [None]}
    explanation = thiele.explain(point | {"premium_frequency": [None]}, TERM_BASIS, "A")
    words = str(explanation).replace(",", " ").split()
    assert {"second_age=blank", "premium_frequency=blank", "count=1"} <= set(words)


class Banded(SimpleTerm):
    outputs = {"band": thiele.Measure("band", labels=("low", "high"))}

    def band(self):
        return self.premium - 400

    def bounds(self):
        return 0, self.premium


@pytest.mark.parametrize("band", [-1, 0.5, 2])
def test_a_position_that_has_no_label_is_refused(band):
    explanation = thiele.explain(
        POINT | {"premium": [400 + band]}, BASIS | {"product": Banded}, "A"
    )
    assert f"band is {band}" in refusal(lambda: explanation.measures)


def test_a_formula_that_gives_several_values_shows_them_all():
    explanation = thiele.explain(POINT, BASIS | {"product": Banded}, "A", show="bounds")
    assert "(0; 400)" in str(explanation)
    assert explanation.formula("bounds").value == (0, 400)


def test_an_unknown_or_repeated_id_is_refused(tmp_path):
    path = tmp_path / "points.csv"
    POINTS.with_columns(policy_id=pl.Series(["007", "b", "c", "b", "d", "b"])).write_csv(path)
    assert "There is no policy '7'" in refusal(thiele.explain, path, BASIS, 7)
    assert "such as '007'" in refusal(thiele.explain, path, BASIS, 7)
    message = refusal(thiele.explain, path, BASIS, "b")
    assert all(part in message for part in ("on 3 rows", "row 3", "row 5", "row 7"))


def test_only_the_policys_own_faults_matter(tmp_path):
    path = tmp_path / "points.csv"
    rows = ["A,40,3,400,20000", "B,40,3,-1,20000", "C,40,3,400,20000,9,9", "D,99,3,400,20000"]
    path.write_text("\n".join(["policy_id,issue_age,term_years,premium,sum_assured", *rows]))
    basis = with_tables(mortality={"by": "age", "values": {"40": 0.1, "41": 0.1, "42": 0.1}})
    assert thiele.explain(path, basis, "A").measures["npv"] < 0
    assert "row 3 (policy B): premium is '-1'" in refusal(thiele.explain, path, basis, "B")
    assert "row 4" in refusal(thiele.explain, path, basis, "C")
    failing = thiele.explain(path, basis, "D")
    assert "row 5 (policy D): experience.mortality: age 99 is outside" in refusal(str, failing)
    assert failing.formula("premium_income", 0).value == 400


def test_users_text_is_not_markup():
    policy = "<script>[bold]\x1b[2J"
    explanation = thiele.explain(POINT | {"policy_id": [policy]}, BASIS, policy)
    assert "Policy <script>[bold]\\x1b[2J" in str(explanation)
    assert "&lt;script&gt;" in explanation._repr_html_()
    assert "<script>" not in explanation._repr_html_()
    assert "\x1b" not in refusal(thiele.explain, POINT, BASIS, policy)


def test_the_command_fits_the_terminal_and_compiles_nothing(tmp_path):
    settings = os.environ | {"COLUMNS": "80", "THIELE_CACHE_DIR": str(tmp_path / "kernels")}
    line = ["explain", TERM_POINTS, "--basis", TERM_BASIS, "--policy", 2, "--set", 'step="annual"']
    done = command(*line, "--xlsx", "two.xlsx", env=settings, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    assert "annual steps" in done.stdout
    table = done.stdout[done.stdout.index("Row t holds") :]
    assert max(map(len, table.splitlines())) <= 80
    assert all(name in table for name in ("reserve", "profit", "signature"))
    assert [path.name for path in tmp_path.rglob("*") if path.is_file()] == ["two.xlsx"]

    done = command(*line, "--formula", "age", "--step", 1)
    assert "def age(self, t" in done.stdout
    done = command(*line, "--policy", "nobody")
    assert (done.returncode, "Traceback" in done.stderr) == (2, False)


def test_yields_are_the_engines():
    random, statuses = np.random.default_rng(7), set()
    for _ in range(300):
        flows = random.uniform(random.choice([-1, -0.1, 0]), 1, random.integers(1, 400))
        flows[0] = random.choice([-1, -1, 1]) * 10 ** random.uniform(-1, 3)
        rate, status = solve_yield(flows)
        assert find_yield(list(flows)) == (pytest.approx(rate, rel=1e-9, abs=1e-12), status)
        statuses.add(status)
    assert statuses == {0, 1, 2, 3}


@pytest.mark.parametrize(("strict", "outcome"), [("", "2 skipped"), ("1", "2 errors")])
def test_a_skip_is_reported_and_is_an_error_in_ci(tmp_path, strict, outcome):
    (tmp_path / "conftest.py").write_text((TERM_BASIS.parents[1] / "tests/conftest.py").read_text())
    (tmp_path / "test_module.py").write_text("import pytest\npytest.importorskip('absent_')")
    (tmp_path / "test_program.py").write_text("def test(soffice): pass")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-ra", "--continue-on-collection-errors"],
        env=os.environ | {"PATH": "", "THIELE_NO_SKIPS": strict},
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert outcome in done.stdout
    assert "apt-get install libreoffice-calc" in done.stdout
    assert done.returncode == bool(strict)
