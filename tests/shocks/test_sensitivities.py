import json

import numpy as np
import polars as pl
import pytest

import thiele
from simple_term import BASIS, SimpleTerm, closed_form_npv, portfolio
from support import command, refusal
from thiele.compiler.back.kernel import Kernel
from thiele.modelpoints.source import CHUNK_ROWS, PointSource

POINTS = portfolio(300)
OUTPUTS = ["npv", "pv_premiums", "signature", "discounted_signature"]
BY_REGION = {"by": "region", "values": {"north": 0.01, "south": 0.02, "east": 0.005}}


def assert_equals_a_separate_run(result, scenario, overrides, points=POINTS):
    alone = thiele.run(points, BASIS, OUTPUTS, overrides=overrides)
    for name in ("npv", "pv_premiums", "margin"):
        assert result.scenarios[scenario][name] == pytest.approx(alone.summary[name], rel=1e-12)
    own = result.cashflows.filter(scenario=scenario)
    np.testing.assert_allclose(own["signature"], alone.cashflows["signature"], rtol=1e-12)


@pytest.fixture
def kernels(monkeypatch):
    """The source of each kernel that is made ready."""
    sources, prepare = set(), Kernel.prepare
    monkeypatch.setattr(Kernel, "prepare", lambda k: (sources.add(k.source.text), prepare(k)))
    return sources


def test_one_pass_and_one_kernel_give_what_separate_runs_do(kernels, monkeypatch):
    passes, chunks = [], PointSource.chunks
    monkeypatch.setattr(PointSource, "chunks", lambda *a: passes.append(1) or chunks(*a))
    shocks = {
        "up": {"experience.mortality.times": 1.1},
        "omitted": {"terms.bonus.plus": 7},
        "keyed": {"experience.mortality.set": BY_REGION},
        "both": {"combine": ["up", "omitted"], "experience.mortality.plus": 0.001},
    }
    result = thiele.sensitivities(POINTS, BASIS, shocks)
    assert (len(passes), len(kernels)) == (1, 1)
    assert result.sensitivities["scenario"].to_list() == ["base", *shocks]
    assert result.summary["npv"] == pytest.approx(closed_form_npv(POINTS).sum(), rel=1e-12)
    assert_equals_a_separate_run(result, "up", {"experience.mortality": 0.011})
    assert_equals_a_separate_run(result, "omitted", {"terms.bonus": 7})
    assert_equals_a_separate_run(result, "keyed", {"experience.mortality": BY_REGION})
    assert_equals_a_separate_run(result, "both", {"experience.mortality": 0.012, "terms.bonus": 7})


def test_a_list_is_by_policy_year_and_a_choice_can_be_set():
    shocks = {
        "early": {"experience.mortality.times": [3, 1]},
        "more": {"terms.cover.set": "double"},
    }
    result = thiele.sensitivities(POINTS, BASIS, shocks)
    assert_equals_a_separate_run(result, "early", {"experience.mortality": [0.03, 0.01]})
    assert_equals_a_separate_run(result, "more", {"terms.cover": "double"})


def test_a_scenario_may_spell_a_code_in_its_own_way():
    capitals = BY_REGION | {"values": {k.upper(): v for k, v in BY_REGION["values"].items()}}
    shocks = {"capitals": {"experience.mortality.set": capitals}}
    result = thiele.sensitivities(
        POINTS, BASIS, shocks, overrides={"experience.mortality": BY_REGION}
    )
    assert_equals_a_separate_run(result, "capitals", {"experience.mortality": BY_REGION})


def test_an_omitted_assumption_stays_omitted_when_a_formula_can_tell():
    class Inquisitive(SimpleTerm):
        def profit(self, t):
            return self.premium - self.claims(t) - (self.bonus(t) + 50 if self.bonus.given else 0)

    shocks = {"bonus": {"terms.bonus.set": 7}, "nothing": {"terms.bonus.times": 2}}
    result = thiele.sensitivities(POINTS, BASIS | {"product": Inquisitive}, shocks)
    for scenario, overrides in {"base": {}, "nothing": {}, "bonus": {"terms.bonus": 57}}.items():
        assert_equals_a_separate_run(result, scenario, overrides)


def test_a_shock_to_experience_leaves_the_reserving_basis_alone():
    class Reserving(SimpleTerm):
        def profit(self, t):
            return self.premium - self.valuation.claims(t)

    shocks = {"experience": {"experience.mortality.times": 2}}
    shocks["valuation"] = {"valuation.mortality.times": 2}
    result = thiele.sensitivities(POINTS, BASIS | {"product": Reserving}, shocks)
    first = result.cashflows.filter(t=1)["signature_change"].to_list()
    claims = POINTS.filter(pl.col("duration_months") >= 0)
    assert first == pytest.approx([0, 0, -0.01 * claims["sum_assured"].dot(claims["count"])])


def test_a_shock_of_times_one_keeps_a_scaled_table_and_a_probability_stops_at_one():
    shocks = {"same": {"experience.mortality.times": 1}, "all": {"experience.mortality.times": 500}}
    scaled = {"experience.mortality": {"value": 0.01, "factor": 0.75}}
    result = thiele.sensitivities(POINTS, BASIS, shocks, overrides=scaled)
    assert_equals_a_separate_run(result, "same", {"experience.mortality": 0.0075})
    assert_equals_a_separate_run(result, "all", {"experience.mortality": 1})


def test_a_grid_gives_every_combination():
    grid = {"experience.mortality.times.grid": [1, 2], "discount_rate.set": {"grid": [0, 0.05]}}
    result = thiele.sensitivities(POINTS, BASIS, {"map": grid})
    assert len(result.scenarios) == 5
    name = "map[discount_rate.set=0.05, mortality.times=2]"
    assert_equals_a_separate_run(
        result, name, {"experience.mortality": 0.02, "discount_rate": 0.05}
    )


def test_groups_and_chunks_add_up_whatever_the_threads():
    points, shocks = portfolio(CHUNK_ROWS + 50), {"dear": {"experience.expense.plus": 10}}
    one, two = (thiele.sensitivities(points, BASIS, shocks, by="region", threads=n) for n in (1, 2))
    assert one.sensitivities.equals(two.sensitivities)
    new = points.with_columns(cost=10 * pl.col("count") * 1.1 ** (pl.col("duration_months") / 12))
    costs = new.filter(pl.col("duration_months") <= 0).group_by("region").agg(pl.sum("cost"))
    changes = one.sensitivities.filter(scenario="dear").join(costs, on="region")
    assert len(changes) == 3
    np.testing.assert_allclose(changes["npv_change"], -changes["cost"], rtol=1e-9)


def test_a_bridge_takes_one_assumption_at_a_time_and_adds_up():
    changes = {"discount_rate": 0.05, "experience.mortality": 0.02, "terms.bonus": 7}
    end = thiele.load_basis(BASIS, changes)
    result = thiele.sensitivities(POINTS, BASIS, bridge=end, against={"new": end})
    assert result.bridge["step"].to_list() == ["base", *changes]
    so_far = {}
    for key, npv in result.bridge.select("step", "npv")[1:].iter_rows():
        so_far[key] = changes[key]
        alone = thiele.run(POINTS, BASIS, OUTPUTS, overrides=so_far)
        assert npv == pytest.approx(alone.summary["npv"], rel=1e-12)
    assert_equals_a_separate_run(result, "new", changes)
    whole = result.sensitivities["npv_change"][-1]
    assert result.bridge["npv_change"].sum() == pytest.approx(whole, rel=1e-12)


def test_a_row_that_fails_in_one_scenario_is_named_or_left_out_of_all():
    partial = {"by": "region", "values": {"north": 0.01, "south": 0.01}}
    arguments = POINTS, BASIS, {"few": {"experience.mortality.set": partial}}
    assert "region east is outside" in refusal(thiele.sensitivities, *arguments)
    result = thiele.sensitivities(*arguments, skip_invalid=True)
    assert result.summary["rejected"] == len(result.rejected) == len(POINTS.filter(region="east"))
    assert result.sensitivities["npv_change"].to_list() == [0, 0]


@pytest.mark.parametrize(
    ("shocks", "words"),
    [
        ({"a": {"experience.mortalty.times": 1.1}}, "Did you mean 'experience.mortality'?"),
        ({"a": {"mortality.times": 1.1}}, "Did you mean 'experience.mortality'?"),
        ({"a": {"experience.mortality": 1.1}}, "End the key in .times, .plus or .set"),
        ({"a": {"experience.mortality.tims": 1.1}}, "End the key in .times"),
        ({"a": {"experience.mortality.times": "10%"}}, "has '10%'. Give a number"),
        ({"a": {"experience.mortality.times": -0.1}}, "10% lower is 0.9"),
        ({"a": {"experience.mortality.times": float("nan")}}, "has nan"),
        ({"a": {"experience.mortality.plus": -0.5}}, "It must be at least 0"),
        ({"a": {"experience.mortality.set": "none.csv"}}, "none.csv"),
        ({"a": {"terms.cover.times": 2}}, "is a choice"),
        ({"a": {"discount_rate.plus.grid": []}}, "Write { grid ="),
        ({"a": {"discount_rate.plus.grid": range(5000)}}, "past the limit"),
        ({"a": {"combine": ["a"]}}, "Break the circle"),
        ({"a": {"combine": ["b"]}}, "no [b] exists"),
        ({"a": {}}, "has no shocks"),
        ({"a": {"combine": []}}, "has no shocks"),
        ({"base": {"discount_rate.plus": 0.01}}, "unshocked run"),
        ({}, "has no scenarios"),
        (None, "Nothing is varied"),
    ],
)
def test_bad_shocks_are_refused_before_the_model_points_are_opened(shocks, words, tmp_path):
    assert words in refusal(thiele.sensitivities, "absent.csv", BASIS, shocks, tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_basis_on_another_step_is_refused():
    monthly = {"monthly": BASIS | {"step": "monthly"}}
    assert "differ in step" in refusal(thiele.sensitivities, POINTS, BASIS, against=monthly)


def test_the_command_reads_files_relative_to_the_shocks(tmp_path):
    import simple_term

    POINTS.write_parquet(tmp_path / "points.parquet")
    (tmp_path / "basis.toml").write_text(
        f"product = '{simple_term.__file__}:SimpleTerm'\nstep = 'annual'\ndiscount_rate = 0.1\n"
        "experience = { mortality = 0.01, expense = 500 }\n"
    )
    (tmp_path / "new.toml").write_text("extend = 'basis.toml'\nexperience.expense = 400\n")
    (folder := tmp_path / "shocks").mkdir()
    (folder / "own.toml").write_text("[new]\nbasis = '../new.toml'\ndiscount_rate.plus = 0.01\n")
    done = command(
        "sensitivities", "points.parquet", "--basis", "basis.toml", "--out", "out",
        "--shocks", "shocks/own.toml", "--bridge", "new.toml", cwd=tmp_path,
    )  # fmt: skip
    assert done.returncode == 0, done.stderr
    alone = thiele.run(
        POINTS, BASIS, OUTPUTS, overrides={"experience.expense": 400, "discount_rate": 0.11}
    )
    written = pl.read_parquet(tmp_path / "out/sensitivities.parquet")
    assert written["npv"][1] == pytest.approx(alone.summary["npv"], rel=1e-12)
    assert f"{alone.summary['npv']:,.2f}" in done.stdout
    assert pl.read_parquet(tmp_path / "out/bridge.parquet")["step"][1] == "experience.expense"
    manifest = json.loads((tmp_path / "out/manifest.json").read_text())
    assert {"shocks/own.toml", "new.toml"} <= manifest["sha256"]["basis"].keys()
