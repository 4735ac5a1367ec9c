"""Generated portfolios."""

import pytest

import thiele
from simple_term import BASIS
from support import ROOT, refusal
from thiele.runner import job


def generated(rows=5000, **recipes):
    return thiele.generate(BASIS | {"generate": recipes}, rows)


def test_refused_draws_are_replaced_and_the_product_is_compiled_once(monkeypatch):
    lines, real = [], job.Line
    monkeypatch.setattr(job, "Line", lambda *given: lines.append(given) or real(*given))
    points = generated(150_000, term_years=[0, 0, 5])
    assert len(lines) == 1
    assert points["policy_id"].to_list() == list(range(1, 150_001))
    assert set(points["term_years"]) == {5}
    assert points.equals(generated(150_000, term_years=[0, 0, 5]))


def test_rounded_draws_stay_within_their_range():
    points = generated(
        sum_assured={"min": 1400, "max": 3600, "round": 1000},
        premium={"min": 0.1, "max": 0.3, "round": 0.1},
    )
    assert set(points["sum_assured"]) == {2000, 3000}
    assert set(points["premium"]) == {0.1, 0.2, 0.3}


@pytest.mark.parametrize(
    ("recipes", "named"),
    [
        ({"sum_asured": [1000]}, "Did you mean 'sum_assured'?"),
        ({"plan": ["A"], "premium": {"times": "plan", "min": 1, "max": 2}}, "not always a number"),
        ({"size": [1, ""], "premium": {"times": "size", "min": 1, "max": 2}}, "not always a"),
        ({"premium": {"min": 1, "max": 9, "round": 10}}, "no multiple of 10"),
    ],
)
def test_a_fault_in_a_recipe_is_named(recipes, named):
    assert named in refusal(generated, **recipes)


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
def test_a_renamed_column_whose_default_cannot_be_typed_is_left_blank(tmp_path, suffix):
    basis, file = ROOT / "assumptions/unit_linked.toml", tmp_path / f"points.{suffix}"
    renames = {"columns.fund": "Units", "columns.premium_term_years": "Paying"}
    thiele.generate(basis, 20, out=file, overrides=renames)
    found = thiele.run(file, basis, overrides=renames).summary["npv"]
    assert found == pytest.approx(thiele.run(thiele.generate(basis, 20), basis).summary["npv"])
