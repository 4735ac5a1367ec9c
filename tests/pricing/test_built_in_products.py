import itertools

import numpy as np
import polars as pl
import pytest

import thiele
from support import ROOT, command, textbook_case, textbook_sample


@pytest.mark.parametrize(
    ("primes", "overrides", "given"),
    [
        ((0, 0.1), {}, None),
        ((0, 0.1), {"experience.renewal_expense": [0, 30]}, {"expense": [0, 30]}),
        ((0.1,), {"experience.interest": 0.11}, {"prime_range": [0.1, 0.1]}),
    ],
)
def test_the_credited_spread_that_survives_every_path_of_prime(primes, overrides, given):
    name = "universal-life-credited-spread"
    (expected,) = (
        each
        for each in textbook_case(name)["expected"]
        if each["quantity"] == "spread" and each.get("with") == given
    )
    paths = [[prime + 0.01 for prime in path] for path in itertools.product(primes, repeat=5)]
    result = thiele.price(
        *textbook_sample(name),
        "terms.credited_spread",
        "margin=0.05",
        shocks={"prime": {"experience.interest.set.grid": paths}},
        overrides=overrides | {"terms.credited_spread": 0},
    )
    over_prime = 0.01 - result.summary["value"]
    assert over_prime == pytest.approx(expected["value"], abs=expected["tolerance"])


@pytest.mark.parametrize("product", ["term", "universal_life", "unit_linked"])
def test_solved_premiums_earn_the_margin_in_a_separate_run(product, tmp_path):
    points = pl.read_csv(ROOT / f"modelpoints/{product}.csv").head(200)
    points.write_parquet(path := tmp_path / "points.parquet")
    basis = ROOT / f"assumptions/{product}.toml"
    done = command(
        "price", path, "--basis", basis, "--out", tmp_path / "out",
        "--solve", "premium", "--target", "margin=0.02",
    )  # fmt: skip
    assert done.returncode == 0, done.stderr
    premiums = pl.read_parquet(tmp_path / "out/policies.parquet")["premium"]
    solved = points.with_columns(premiums).drop_nulls("premium")
    assert len(solved) > 100
    np.testing.assert_allclose(thiele.run(solved, basis).policies["margin"], 0.02, atol=1e-9)
