"""Every built-in product's sample as a workbook, recalculated in LibreOffice, against a run."""

import itertools
import tomllib
from contextlib import suppress
from functools import cache

import polars as pl
import pytest

import thiele
from spreadsheets import (
    Recalculator,
    assert_agrees,
    assert_no_circle,
    assert_same_cells,
    is_error,
    read_values,
)
from support import ROOT
from thiele.products.catalogue import BUILT_IN

AMOUNTS = ("premium", "sum_assured", "annuity", "fund")


def sample(product):
    for basis in sorted((ROOT / "assumptions").glob("*.toml")):
        points = ROOT / "modelpoints" / f"{basis.stem}.csv"
        if points.exists() and tomllib.loads(basis.read_text("utf-8")).get("product") == product:
            return pl.read_csv(points, infer_schema_length=None), thiele.load_basis(basis)
    raise AssertionError(f"{product} has no sample basis with model points")


def short_policy(product):
    """One of the sample's, cut to a few years: a workbook's cost is its rows."""
    points, basis = sample(product)
    cuts = [{"term_years": 3}] if "term_years" in points.columns else []
    cuts += [{"issue_age": age} for age in range(128, 60, -2)]
    for row, cut in itertools.product(range(20), cuts):
        point = points[row].with_columns(**cut)
        with suppress(thiele.InvalidPolicy):
            steps = thiele.evaluate(point.row(0, named=True), basis).steps
            if 3 <= steps / basis.steps_per_year <= 6:
                return point, basis
    raise AssertionError(f"no policy of {product} can be cut short")


@cache
def cases(product):
    """A policy, and the same with more of its first amount."""
    point, basis = short_policy(product)
    name = next(name for name in AMOUNTS if name in point.columns and point[name][0])
    change = {name: point[name][0] * 1.1}
    return basis, point, change, point.with_columns(**change)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("built_in")


@pytest.fixture(scope="module")
def recalculated(soffice, folder):
    books = Recalculator(soffice, folder)
    for product in BUILT_IN:
        basis, point, change, _ = cases(product)
        path = folder / f"{product}.xlsx"
        thiele.explain(point, basis, point["policy_id"][0], xlsx=path)
        books.add((product, "before"), path)
        books.add((product, "after"), path, change)
    return books.run()


def run(point, basis):
    result = thiele.run(point, basis)
    start = thiele.evaluate(point.row(0, named=True), basis).first_step
    return result.policies.drop("policy_id").row(0, named=True), result.cashflows[start:]


@pytest.mark.parametrize("product", BUILT_IN)
def test_the_workbook_agrees_with_the_engine(recalculated, folder, product):
    basis, point, _, changed = cases(product)
    before, after = run(point, basis), run(changed, basis)
    assert before[0]["npv"] != pytest.approx(after[0]["npv"])
    assert_agrees(recalculated[product, "before"], *before)
    assert_agrees(recalculated[product, "after"], *after)
    stored = read_values(folder / f"{product}.xlsx")
    assert_same_cells(stored, recalculated[product, "before"])
    assert not any(is_error(cell) for row in stored["Projection"] for cell in row)
    assert_no_circle(folder / f"{product}.xlsx")
