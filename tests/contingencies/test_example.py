"""The worked example's tables are the textbook's, and it draws a chart of each."""

import runpy

import numpy as np
import polars as pl
from matplotlib.image import imread

from support import ROOT, textbook_case

STUDIES = ["and-term-premium-rates", "impaired-premium-rates", "increase-option"]


def test_the_three_premium_rate_studies(tmp_path):
    runpy.run_path(str(ROOT / "examples/premium_rates.py"))["main"](tmp_path)
    for name in (f"whole-life-{study}" for study in STUDIES):
        table = pl.read_csv(tmp_path / f"{name}.csv")
        for block in textbook_case(name)["expected"]:
            column = block["quantity"] + "_extra_only" * ("with" in block)
            assert table["age"][0] == block["from"]
            np.testing.assert_allclose(
                table[column], block["value"], rtol=0, atol=block["tolerance"]
            )
        red, _, blue = np.moveaxis(imread(tmp_path / f"{name}.png")[..., :3], -1, 0)
        assert (blue > red + 0.3).any()  # a blue line
        assert (red > blue + 0.3).any()  # and an orange one
