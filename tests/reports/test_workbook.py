"""Workbooks of made-up products, recalculated in LibreOffice, against plain Python."""

import math

import openpyxl
import polars as pl
import pytest

import thiele
from random_products import random_case
from simple_term import BASIS, SimpleTerm
from spreadsheets import (
    Recalculator,
    assert_agrees,
    assert_no_circle,
    assert_same_cells,
    cashflows,
    is_error,
    measures,
    read_values,
)
from support import TERM_BASIS, TERM_POINTS, in_plain_python, refusal
from thiele import Assumption, Column, Measure

POINT = {"policy_id": "=cmd()", "issue_age": 40, "term_years": 4, "premium": 400.0}
POINT |= {"sum_assured": 20_000, "count": 3, "duration_months": 0, "plan": "=A*", "q1": 2.5}


class Awkward(SimpleTerm):
    """Wherever Excel and Python differ."""

    q1 = Column("Named like a cell")
    cap = Column(blank=math.inf, default=math.inf)
    by_plan = Assumption()
    vast = Assumption()
    outputs = {
        name: Measure(name)
        for name in ("signs", "rounding", "guarded", "nothing", "midway", "last_share", "rates")
    }

    def signs(self):
        return -(self.q1**2) + 2**-self.q1 + (-self.q1) % 2 + int(-self.q1) + self.q1**0.5**2

    def rounding(self):
        cents = self.total(lambda t: round(self.q1 / 20 + 1000 * t, 2) + round(-t / 8 - 1.005, 2))
        return round(self.q1) + 10 * math.ceil(-self.q1) + cents

    def guarded(self):
        return 1 if self.q1 != 0 and 1 / self.q1 < 1 else 2

    def nothing(self):
        return None if 12 * self.cap == math.inf else min(self.cap, self.premium)

    def midway(self):
        return self.total(lambda t: self.time(t + 0.5))

    def share(self, t):
        return self.premium if t == self.steps else self.share(self.steps) / (t + 2)

    def last_share(self):
        return self.total(self.share)

    def rates(self):
        return self.total(lambda t: self.by_plan(t) + self.vast(t))


def keyed(key, values):
    return {"by": key, "values": {str(label): value for label, value in values.items()}}


def awkward_basis(folder):
    vast = pl.DataFrame({"sum_assured": range(0, 40_000, 100)})
    vast = vast.join(pl.DataFrame({"age": range(130)}), how="cross")
    vast.with_columns(value=pl.col("age") + pl.col("sum_assured")).write_csv(folder / "vast.csv")
    ages = {age: [age / 1000, age / 2000] for age in (40, 41, 42, 43, 44, 46)}
    plans = {"=Ab": 1, "=A*": keyed("age", ages), "=a*": 3, "<r>x</r>": 4}
    tables = {"by_plan": keyed("plan", plans), "vast": str(folder / "vast.csv")}
    return BASIS | {"product": Awkward, "experience": BASIS["experience"] | tables}


SHORTER = [{"term_years": 2}, {"duration_months": 12}]
WORKS = [
    {},
    {"premium": 900.0, "count": 1},
    {"premium": 210.0},
    {"premium": 100.0},
    {"q1": 0},
    {"q1": 3.5, "cap": 70},
    *SHORTER,
    {"duration_months": 48},
    {"issue_age": 41, "plan": "=a*"},
]
FAILS = [
    {"term_years": 5},
    {"duration_months": 60},
    {"duration_months": 5},
    {"premium": -1},
    {"count": None},
    {"premium": "a lot"},
    {"experience.mortality": 5},
]
OUTSIDE_A_TABLE = [{"issue_age": 39}, {"issue_age": 42}, {"plan": "=A"}, {"sum_assured": 100}]
SEEDS = [1, 2, 14]


def expected(point, basis):
    found, flows = in_plain_python(pl.DataFrame([point]), basis)
    start = thiele.evaluate(point, basis).first_step
    return {name: row[0] for name, row in found.items()}, {n: f[start:] for n, f in flows.items()}


def random_point(seed):
    _, basis, points = random_case(seed, rows=5)
    return points.row(0, named=True) | {"count": 2.5}, thiele.load_basis(basis)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("workbooks")


@pytest.fixture(scope="module")
def basis(folder):
    return thiele.load_basis(awkward_basis(folder))


@pytest.fixture(scope="module")
def workbook(folder, basis):
    path = folder / "awkward.xlsx"
    thiele.explain(pl.DataFrame([POINT | {"cap": None}]), basis, "=cmd()", xlsx=path)
    return path


@pytest.fixture(scope="module")
def recalculated(soffice, folder, workbook):
    books = Recalculator(soffice, folder)
    for change in WORKS + FAILS + OUTSIDE_A_TABLE:
        books.add(str(change), workbook, change)
    for seed in SEEDS:
        point, basis = random_point(seed)
        path = folder / f"{seed}.xlsx"
        thiele.explain(pl.DataFrame([point]), basis, 0, xlsx=path)
        books.add(seed, path)
        books.add((seed, "changed"), path, {"size": 1.7, "kind": "c"})
    return books.run()


@pytest.mark.parametrize("change", WORKS, ids=str)
def test_a_changed_input_gives_the_changed_result(recalculated, basis, change):
    expected_measures, expected_cashflows = expected(POINT | change, basis)
    if change in SHORTER:  # a column that reads its own last row is tied to that row
        expected_measures["last_share"] = "#N/A"
    assert_agrees(recalculated[str(change)], expected_measures, expected_cashflows)


@pytest.mark.parametrize("change", FAILS, ids=str)
def test_an_input_that_is_invalid_or_needs_more_rows_shows_errors(recalculated, change):
    sheets = recalculated[str(change)]
    assert all(map(is_error, [*measures(sheets).values(), *cashflows(sheets)["signature"]]))
    assert "invalid or needs more rows" in sheets["Projection"][1][1]


@pytest.mark.parametrize("change", OUTSIDE_A_TABLE, ids=str)
def test_a_key_outside_a_table_shows_an_error(recalculated, change):
    assert is_error(measures(recalculated[str(change)])["rates"])


def test_stored_values_are_what_the_formulas_give(recalculated, workbook, basis):
    assert_agrees(read_values(workbook), *expected(POINT, basis))
    assert_same_cells(read_values(workbook), recalculated["{}"])
    assert_no_circle(workbook)


@pytest.mark.parametrize("seed", SEEDS)
def test_random_product(recalculated, folder, seed):
    point, basis = random_point(seed)
    assert_agrees(recalculated[seed], *expected(point, basis))
    changed = point | {"size": 1.7, "kind": "c"}
    assert_agrees(recalculated[seed, "changed"], *expected(changed, basis))
    assert_same_cells(read_values(folder / f"{seed}.xlsx"), recalculated[seed])
    assert_no_circle(folder / f"{seed}.xlsx")


def test_formulas_read_as_a_person_would_write_them(workbook):
    sheet = openpyxl.load_workbook(workbook)["Projection"]
    headers = {cell.value: cell for cell in sheet[7]}
    in_force, profit = headers["in_force"].column_letter, headers["profit"].column_letter
    assert sheet[f"{in_force}8"].value == "=1"
    assert sheet[f"{in_force}9"].value == f"={in_force}8*(1-mortality)"
    assert headers["signature"].offset(2).value == f"={in_force}9*{profit}9"
    assert headers["signature"].comment.text.startswith("Expected profit")
    assert sheet.freeze_panes == "B8"


def test_a_column_that_the_file_lacks_is_not_shown_by_its_code_for_a_blank(tmp_path):
    path = tmp_path / "term.xlsx"
    thiele.explain(TERM_POINTS, TERM_BASIS, 1, xlsx=path, overrides={"step": "annual"})
    lines = {row[0] for row in read_values(path)["Inputs"]}
    assert {"premium_term_years is blank", "second_age is blank", "age_rating is 0"} <= lines


def test_users_text_stays_text(workbook):
    book = openpyxl.load_workbook(workbook)
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    for text in ("=cmd()", "=A*", "<r>x</r>"):
        assert {cell.data_type for cell in cells if text in str(cell.value)} == {"s"}


def test_a_file_of_the_users_is_never_replaced(tmp_path):
    explanation = thiele.explain(pl.DataFrame([POINT]), BASIS, "=cmd()")
    ours, theirs = tmp_path / "new" / "ours.xlsx", tmp_path / "theirs.xlsx"
    explanation.to_xlsx(ours)
    explanation.to_xlsx(ours)
    openpyxl.Workbook().save(theirs)
    before = theirs.read_bytes()
    assert "was not written by Thiele" in refusal(explanation.to_xlsx, theirs)
    assert "ends in .xlsx" in refusal(explanation.to_xlsx, tmp_path / "book.csv")
    assert "cannot be written" in refusal(explanation.to_xlsx, theirs / "book.xlsx")
    assert theirs.read_bytes() == before
    assert sorted(path.name for path in tmp_path.rglob("*")) == ["new", "ours.xlsx", "theirs.xlsx"]
