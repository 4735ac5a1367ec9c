import json

import polars as pl
import pytest
from polars.testing import assert_frame_equal

import thiele
from simple_term import BASIS, portfolio
from support import refusal
from thiele.runner import line
from untidy import HEADER, save, simple_npv

BY_SEX = BASIS | {"experience": {"mortality": {"by": "sex", "values": {"M": 0.01}}, "expense": 500}}
MIXED = f"""In force
{HEADER},sex
A,10,300,9000,M
B,10,-1,lots,M

C,10,300,9000,U
D,10,300
E,20,400,9000,male
F,10,-2,9000,M
"""


def test_check_reports_every_problem_at_once(tmp_path):
    rows = "".join(f"N{n},10,-5,9000,M\n" for n in range(5))
    message = refusal(thiele.check, save(tmp_path, MIXED + rows), BY_SEX)
    assert message.startswith("9 model points cannot be projected.")
    assert message.count("Problem ") == 4
    assert "is in 7 rows, the first 3:" in message
    for words in ("row 4 (policy B): sum_assured is 'lots'", "row 6 (policy C)", "--skip-invalid"):
        assert words in message


def test_a_run_can_go_on_without_invalid_rows(tmp_path):
    path, out = save(tmp_path, MIXED), tmp_path / "out"
    result = thiele.run(path, BY_SEX, out=out, paths=["in_force"], skip_invalid=True)
    assert result.policies["policy_id"].to_list() == ["A", "E"]
    assert result.paths["policy_id"].to_list() == ["A"] * 11 + ["E"] * 21
    expected = simple_npv(10, 300, 9000) + simple_npv(20, 400, 9000)
    assert result.summary["npv"] == pytest.approx(expected)
    rejected = pl.read_parquet(out / "rejected.parquet")
    assert rejected.select("policy_id", "row").rows() == [("B", 4), ("C", 6), ("D", 7), ("F", 9)]
    assert_frame_equal(result.rejected, rejected)
    reasons = rejected["reason"].to_list()
    assert "premium is '-1'" in reasons[0]
    assert "sum_assured is 'lots'" in reasons[0]
    assert "sex U is outside" in reasons[1]
    manifest = json.loads((out / "manifest.json").read_text())
    assert manifest["rejected"] == result.summary["rejected"] == 4


def test_the_rest_give_what_they_would_alone_and_few_rows_are_diagnosed(tmp_path, monkeypatch):
    diagnosed, diagnose = [], line.diagnose
    monkeypatch.setattr(line, "diagnose", lambda *given: diagnosed.append(1) or diagnose(*given))
    row = pl.int_range(pl.len())
    is_valid = (row > 70_000) & (row % 3 > 0)  # nothing is left of the first chunk
    sex = pl.when(is_valid).then(pl.lit("M")).otherwise(pl.lit("U"))
    points = portfolio(140_000).with_columns(sex=sex)
    result = thiele.run(points, BY_SEX, out=tmp_path, by="region", skip_invalid=True)
    alone = thiele.run(points.filter(is_valid), BY_SEX, by="region")
    assert_frame_equal(result.policies, alone.policies)
    assert_frame_equal(result.cashflows, alone.cashflows, rel_tol=1e-10)
    rejected = pl.read_parquet(tmp_path / "rejected.parquet")
    assert rejected["policy_id"].equals(points.filter(~is_valid)["policy_id"])
    assert rejected["reason"].str.contains("sex U is outside").all()
    assert len(diagnosed) < 20


def test_a_clean_run_leaves_no_earlier_rejections_behind(tmp_path):
    out = tmp_path / "out"
    thiele.run(save(tmp_path, MIXED), BY_SEX, out=out, skip_invalid=True)
    assert thiele.run(portfolio(5), BASIS, out=out, skip_invalid=True).summary["rejected"] == 0
    assert pl.read_parquet(out / "rejected.parquet").is_empty()
    thiele.run(portfolio(5), BASIS, out=out)
    assert not (out / "rejected.parquet").exists()


def test_a_run_with_no_valid_row_is_refused(tmp_path):
    points = portfolio(5).with_columns(premium=-1)
    message = refusal(thiele.run, points, BASIS, out=tmp_path / "out", skip_invalid=True)
    assert "nothing to go on with" in message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("kind", [pl.Int64, pl.String, pl.Categorical])
def test_ids_of_any_type_are_written(tmp_path, kind):
    points = portfolio(3).with_columns(
        pl.col("policy_id").cast(kind), premium=pl.Series([1, -1, 1])
    )
    thiele.run(points, BASIS, out=tmp_path, skip_invalid=True)
    for name, ids in (("policies", ["2", "0"]), ("rejected", ["1"])):
        assert pl.read_parquet(tmp_path / f"{name}.parquet")["policy_id"].cast(str).to_list() == ids
