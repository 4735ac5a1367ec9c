import hashlib
import json

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import thiele
from clusters import ANALYSES
from simple_term import BASIS, SimpleTerm, closed_form_npv, portfolio
from support import assert_agrees_with_plain_python, refusal
from thiele.modelpoints.source import CHUNK_ROWS


@pytest.fixture(scope="module")
def points():
    return portfolio(2 * CHUNK_ROWS + 77)


@pytest.fixture(scope="module")
def result(points):
    return thiele.run(points, BASIS, threads=1)


def test_every_policy_in_input_order(points, result):
    assert result.policies["policy_id"].equals(points["policy_id"])
    np.testing.assert_allclose(
        result.policies["npv"], closed_form_npv(points), rtol=1e-12, atol=1e-9
    )


def test_policies_and_cash_flows_add_up_to_the_same_portfolio(points, result):
    total = pytest.approx(closed_form_npv(points).sum(), rel=1e-12)
    flows = result.cashflows
    assert result.summary["npv"] == total
    assert (flows["signature"] / 1.1 ** flows["t"]).sum() == total
    at_the_irr = flows["signature"] / (1 + result.summary["irr"]) ** flows["t"]
    assert at_the_irr.sum() == pytest.approx(0, abs=1e-3)


def test_all_measures_agree_with_plain_python():
    assert_agrees_with_plain_python(portfolio(200, seed=3), BASIS)


def test_measures_of_a_policy_worked_by_hand():
    point = portfolio(1).with_columns(
        term_years=2, duration_months=0, premium=500.0, sum_assured=10_000, count=2
    )
    row = thiele.run(point, BASIS).policies.row(0, named=True)
    npv, premiums = -500 + 400 / 1.1 + 396 / 1.21, 500 + 495 / 1.1
    assert row == {
        "policy_id": "0",
        "npv": pytest.approx(2 * npv),
        "pv_premiums": pytest.approx(2 * premiums),
        "margin": pytest.approx(npv / premiums),
        "irr": pytest.approx((400 + (400**2 + 4 * 500 * 396) ** 0.5) / 1000 - 1),
        "irr_status": "unique",
        "discounted_payback": 2,
        "new_business_strain": 1000,
    }


@pytest.mark.parametrize("threads", [2, 5])
def test_the_thread_count_changes_no_bit(points, result, threads):
    other = thiele.run(points, BASIS, threads=threads)
    assert_frame_equal(other.policies, result.policies, check_exact=True)
    assert_frame_equal(other.cashflows, result.cashflows, check_exact=True)


@pytest.mark.parametrize("form", ["parquet", "csv", "arrow", "folder", "glob", "pandas", "table"])
def test_the_form_of_the_input_changes_no_bit(points, result, tmp_path, form):
    points[:1000].write_parquet(tmp_path / "part_a.parquet")
    points[1000:70_000].write_csv(tmp_path / "part_b.csv")
    points[70_000:].write_ipc(tmp_path / "part_c.arrow")
    given = {"folder": tmp_path, "glob": tmp_path / "part_*", "table": points.to_arrow()}.get(form)
    if form == "pandas":
        given = points.to_pandas().set_index("policy_id")
    elif given is None:
        given = tmp_path / f"all.{form}"
        getattr(points, "write_" + form.replace("arrow", "ipc"))(given)
    other = thiele.run(given, BASIS)
    assert_frame_equal(other.policies, result.policies, check_exact=True)
    assert_frame_equal(other.cashflows, result.cashflows, check_exact=True)


def test_each_group_is_a_run_of_its_own_rows(points):
    grouped = thiele.run(points, BASIS, by=["region", "term_years"])
    assert len(grouped.groups) == 3 * 18
    chosen = (pl.col("region") == "south") & (pl.col("term_years") == 7)
    alone = thiele.run(points.filter(chosen), BASIS)
    flows = grouped.cashflows.filter(chosen).drop("region", "term_years")
    assert_frame_equal(flows[: len(alone.cashflows)], alone.cashflows, rel_tol=1e-12)
    assert not flows[len(alone.cashflows) :].drop("t").to_numpy().any()
    row = grouped.groups.filter(chosen).row(0, named=True)
    assert {name: row[name] for name in alone.summary} == pytest.approx(alone.summary)


def test_only_the_outputs_asked_for(points):
    some = thiele.run(points[:9], BASIS, ["npv", "signature"])
    assert (some.policies.columns, some.cashflows.columns) == (
        ["policy_id", "npv"],
        ["t", "signature"],
    )
    assert "Did you mean 'signature'" in refusal(thiele.run, points, BASIS, ["signatures"])


def test_paths_hold_each_policy_at_each_time():
    points = portfolio(1500).with_columns(duration_months=0)
    paths = thiele.run(points, BASIS, paths=["in_force"]).paths
    assert paths["policy_id"].rle().struct.field("len").to_list() == list(points["term_years"] + 1)
    np.testing.assert_allclose(paths["in_force"], 0.99 ** paths["t"].to_numpy())


def test_the_path_of_a_flow_has_no_step_after_the_last():
    point = portfolio(1).with_columns(term_years=3, duration_months=0, premium=500.0)
    paths = thiele.run(point, BASIS, paths="premium_income").paths
    assert paths["premium_income"].to_list() == [500, 500, 500, None]


class Counting(SimpleTerm):
    def doubled(self, t):
        return 2.0 * t


def two_products(**more):
    own = {key: value for key, value in BASIS.items() if key != "step"}
    return {"step": "annual", "products": {"a": own, "b": own | {"product": Counting}}, **more}


def test_a_path_is_null_for_a_product_that_lacks_the_formula():
    points = portfolio(3).with_columns(
        product=pl.Series(list("bab")), term_years=pl.Series([1, 1, 2]), duration_months=0
    )
    assert thiele.run(points, two_products(), paths="doubled").paths.rows() == [
        ("2", 0, 0), ("2", 1, 2), ("1", 0, None), ("1", 1, None),
        ("0", 0, 0), ("0", 1, 2), ("0", 2, 4),
    ]  # fmt: skip


def test_an_empty_list_of_paths_keeps_none():
    assert "no .paths. Ask" in refusal(lambda: thiele.run(portfolio(1), BASIS, paths=",").paths)


def test_evaluate_chooses_the_product_as_a_run_does():
    basis = two_products(codes={"product": {"x": "b"}})
    point = portfolio(1).with_columns(product=pl.lit("X"))
    for form in (point, point.to_pandas(), point.to_pandas().iloc[0], point.row(0, named=True)):
        assert thiele.evaluate(form, basis).doubled(2) == 4
    assert "product is 'X'" in refusal(thiele.evaluate, point, BASIS)
    for wrong in (portfolio(2), "points.csv", np.arange(3)):
        assert "one model point" in refusal(thiele.evaluate, wrong, BASIS)


@pytest.mark.parametrize(
    ("analysis", "name"),
    [
        ("run", "model_points"),
        ("sensitivities", "margin"),
        ("sensitivities", "npv_change"),
        ("price a column", "price_status"),
        ("simulate", "scenario"),
    ],
)
def test_a_group_cannot_have_the_name_of_a_result(analysis, name):
    (function, arguments), points = ANALYSES[analysis], portfolio(1).rename({"region": name})
    assert "both a result and" in refusal(function, points, BASIS, **arguments | {"by": name})


def test_a_measure_with_labels_must_give_a_position_among_them():
    class Banded(SimpleTerm):
        outputs = {"band": thiele.Measure("band", labels=("short", "long"))}

        def band(self):
            return None if self.term_years == 1 else self.term_years // 10

    points = portfolio(4).with_columns(term_years=pl.Series([1, 5, 15, 25]), duration_months=0)
    basis = BASIS | {"product": Banded}
    bands = thiele.run(points[:3], basis, "band").policies["band"]
    assert bands.to_list() == [None, "short", "long"]
    assert "band gives 2, which is no position" in refusal(thiele.run, points, basis, "band")


def test_the_folder_may_be_in_the_home_directory(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    thiele.run(portfolio(1), BASIS, out="~/results", report=False)
    assert (tmp_path / "results/policies.parquet").exists()


def test_names_must_be_text():
    assert "not a list of names" in refusal(thiele.run, portfolio(1), BASIS, by=[3])


def test_the_files_of_a_run(tmp_path):
    points = tmp_path / "points.csv"
    portfolio(50).write_csv(points)
    result = thiele.run(points, BASIS, out=tmp_path / "out")
    assert_frame_equal(pl.read_parquet(tmp_path / "out/cashflows.parquet"), result.cashflows)
    assert_frame_equal(pl.read_parquet(tmp_path / "out/policies.parquet"), result.policies)
    manifest = json.loads((tmp_path / "out/manifest.json").read_text())
    digest = hashlib.sha256(points.read_bytes()).hexdigest()
    assert manifest["sha256"]["model_points"] == {str(points): digest}
    assert manifest["basis"]["experience"] == BASIS["experience"]
    assert manifest["rows"]["policies.parquet"] == 50


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"premium": "abc"}, ["premium", "'abc'", "number"]),
        ({"premium": "nan"}, ["premium", "number"]),
        ({"premium": None}, ["premium", "blank"]),
        ({"premium": "-5"}, ["premium", "-5", "at least 0"]),
        ({"term_years": "7.5"}, ["term_years", "7.5", "whole"]),
        ({"duration_months": "5"}, ["duration_months is 5", "monthly"]),
        ({"duration_months": "600"}, ["duration_months is 600", "past the end"]),
        ({"premium": "1e308", "count": "3"}, ["is not a real number"]),
    ],
)
def test_a_bad_row_is_named_and_earlier_results_stay(tmp_path, change, words):
    out, file = tmp_path / "out", tmp_path / "points.csv"
    rows = portfolio(5).cast(pl.String).to_dicts()
    thiele.run(pl.DataFrame(rows), BASIS, out=out)
    (out / "notes.txt").write_text("mine")
    before = {path.name: path.read_bytes() for path in out.iterdir()}
    rows[3] |= change
    pl.DataFrame(rows).write_csv(file)
    message = refusal(thiele.run, file, BASIS, out=out)
    assert all(word in message for word in [f"{file}, row 5 (policy 1)", *words]), message
    assert {path.name: path.read_bytes() for path in out.iterdir()} == before


def test_a_missing_column_is_named():
    message = refusal(thiele.run, portfolio(3).drop("premium"), BASIS)
    assert "no column 'premium'" in message
    assert "[columns]" in message
