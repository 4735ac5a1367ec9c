"""Further arguments, loops and values that are not numbers, in `explain` and in the workbook."""

import math
from typing import NamedTuple

import openpyxl
import polars as pl
import pytest

import thiele
from spreadsheets import (
    Recalculator,
    assert_no_circle,
    assert_same_cells,
    is_error,
    measures,
    read_values,
)
from support import in_plain_python, refusal
from thiele import Column, InvalidPolicy, Measure
from thiele.reports.workbook import values

POINT = {"policy_id": 1, "issue_age": 100, "duration_months": 14, "months": 30, "premium": 0.7}
POINT |= {"n": 3, "start": "well", "code": "AB"}
MOVES = {"well": {"well": 0.9, "ill": 0.1}, "ill": {"well": 0.3, "ill": 0.7}}
SHORT, LONG = [0.07, 0.05, 0.03, 0.01, 0.0, 0.2], [k * k / 7 for k in range(40)]


class Account(NamedTuple):
    units: float
    cash: float


class Base(thiele.Product):
    months, n = Column(whole=True), Column(whole=True)
    premium = Column()
    start, code = Column(text=True), Column(text=True)

    def term_months(self):
        return self.months


class Idioms(Base):
    outputs = {
        name: Measure(f"of_{name}", money=False)
        for name in (
            "funds", "states", "durations", "ages", "cohorts", "turns", "bisection", "totals",
            "issue", "anniversary", "tuples", "texts", "lists", "division", "functions", "check",
        )
    }  # fmt: skip

    def fund(self, t, i):
        """The value of one fund."""
        return self.premium * i if t == 0 else self.fund(t - 1, i) * (1 + 0.01 * i)

    def charge(self, t, i, *, rate=0.5):
        return rate * self.fund(t, i)

    def fee(self, t, i):
        return 0.01 * self.fund(t, i)

    def of_funds(self):
        return self.total(lambda t: self.fee(t, 1) + self.charge(t, 2))

    def chance(self, t, state):
        if t == 0:
            return float(state == self.start)
        return sum(self.chance(t - 1, old) * MOVES[old][state] for old in MOVES)

    def of_states(self):
        return self.total(lambda t: self.chance(t, "ill"))

    def sick(self, t, months):
        if t == 0:
            return 0.0
        return self.premium if months == 0 else self.sick(t - 1, months - 1) * 0.9

    def on_claim(self, t):
        return sum(self.sick(t, m) for m in range(self.n, 15))

    def of_durations(self):
        return self.total(self.on_claim)

    def annuity(self, age):
        return 1.0 if age >= 110 else self.premium + 0.9 * self.annuity(age + 1)

    def of_ages(self):
        return self.total(lambda t: self.annuity(self.age(t)))

    def of_cohorts(self):
        return self.total(lambda t: sum(self.fund(s, 1) / (1 + t - s) for s in range(t)))

    def of_turns(self):
        return math.prod(1 + self.premium / (k + 1) for k in range(self.n))

    def of_bisection(self):
        low, high = 0.0, 1 + self.premium
        while high - low > 0.001:
            middle = (low + high) / 2
            low, high = (middle, high) if middle**2 < self.premium else (low, middle)
        return high

    def of_totals(self):
        return self.lowest(lambda s: self.total(lambda t: abs(t - s - self.premium)))

    def index(self, t):
        return 1.0 if self.policy_month(t) == 0 else self.index(t - 1) * 1.01

    def of_issue(self):
        return self.total(self.index)

    def ratchet(self, t):
        back = self.n + 1
        return self.premium if t < back else self.ratchet(t - back) * 1.1 + self.ratchet(0)

    def of_anniversary(self):
        return self.total(lambda t: self.ratchet(max(0, t - self.month_of_year(t))))

    def account(self, t):
        if t == 0:
            return Account(self.premium, 10.0)
        units, cash = self.account(t - 1)
        return Account(units + 0.1 * cash, 0.9 * cash)

    def of_tuples(self):
        return self.account(3).units + self.account(2).cash

    def status(self, t):
        return None if t > 3 * self.n else "paying" if t < self.n else "Paying"

    def of_texts(self):
        paying = self.total(lambda t: 9 if self.status(t) is None else self.status(t) == "paying")
        return paying + self.code.startswith("A")

    def of_lists(self):
        return SHORT[self.n % 6] + LONG[-self.n]

    def of_division(self):
        return 1 // (self.premium / 7) + 1 % (self.premium / 7) + (-self.n & 6) + (self.n ^ 5)

    def of_functions(self):
        x = self.premium
        return math.erf(x) + math.atan2(x, 2) + math.log1p(x) + math.expm1(x) + math.fmod(-5, x)

    def require_a_small_premium(self):
        if self.premium > 50:
            raise InvalidPolicy("too large")

    def of_check(self):
        self.require_a_small_premium()
        return self.n


BASIS = {"product": Idioms, "step": "monthly"}
WORKS = [{}, {"premium": 1.9, "issue_age": 95, "start": "ill"}, {"n": 5, "start": "Ill"}]
FAILS = {
    "turns": {"n": 39},
    "ages": {"issue_age": 60},
    "issue": {"duration_months": 15},
    "check": {"premium": 51},
    "texts": {"code": "BA"},
}


def explained(product=Idioms, **options):
    return thiele.explain(pl.DataFrame([POINT]), BASIS | {"product": product}, 1, **options)


def test_show_takes_arguments():
    show = "fund(t, 1), chance(t, state='ill'),charge(t, 2, rate=2), annuity(109), index(2)"
    explanation = explained(show=show)
    assert explanation.table.row(1)[3:] == pytest.approx((0.707, 0.1, 2.856))
    assert explanation.table.columns[3:] == ["fund(t, 1)", "chance(t, 'ill')", "charge(t, 2, 2)"]
    assert "annuity(109) 1.600000" in " ".join(str(explanation).split())


def test_tuples_texts_and_none_are_tabulated():
    explanation = explained(show="account,status")
    assert explanation.table["account.cash"][1] == 9
    assert explanation.table["status"][[0, 3, 10]].to_list() == ["paying", "Paying", None]
    assert "account(1) = (units: 1.7; cash: 9)" in str(explanation.formula("account", 1))


def test_a_working_lists_calls_and_shortens_long_runs():
    explanation = explained()
    assert [read.name for read in explanation.formula("sick(t, 3)", 5).reads] == ["sick(4, 2)"]
    assert "sick(2, 0)" in str(explanation.formula("sick(5, 3)", depth=3))
    assert "... 8 more" in str(explanation.formula("on_claim", 5))
    assert explanation.formula("charge(t, 1)", 0).value == 0.35
    assert "fee(15, 1)" in str(explanation.formula("of_funds"))
    assert explanation.formula("index", -14).value == 1
    assert "has no step -15" in refusal(explanation.formula, "index", -15)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("fund", "The formula is fund(t, i)"),
        ("fund(t)", "missing a required argument: 'i'"),
        ("index(t, 1)", "too many"),
        ("chance(t, ill)", "a text in quotes"),
        ("fund(t, t)", "only once"),
        ("fund(t, 1", "not a call"),
        ("fnud(t, 1)", "fund"),
        ("chance(t, 'gone')", "there is no key 'gone'"),
        ("annuity('old')", "test_idioms_explained.py, line"),
    ],
)
def test_wrong_arguments_are_refused(name, words):
    assert words in refusal(lambda: str(explained(show=name)))


@pytest.fixture(scope="module")
def workbook(tmp_path_factory):
    path = tmp_path_factory.mktemp("idioms") / "idioms.xlsx"
    explained(show="charge(t, 3, rate=2), annuity(90), status, account", xlsx=path)
    return path


@pytest.fixture(scope="module")
def recalculated(soffice, workbook):
    books = Recalculator(soffice, workbook.parent)
    for change in [*WORKS, *FAILS.values()]:
        books.add(str(change), workbook, change)
    return books.run()


@pytest.mark.parametrize("change", WORKS, ids=str)
def test_a_changed_input_gives_the_changed_result(recalculated, change):
    expected, _ = in_plain_python(pl.DataFrame([POINT | change]), thiele.load_basis(BASIS))
    expected = {name: value for name, (value,) in expected.items()}
    assert measures(recalculated[str(change)]) == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("name", FAILS)
def test_an_input_that_the_workbook_cannot_follow_shows_an_error(recalculated, name):
    assert is_error(measures(recalculated[str(FAILS[name])])[name])


def test_stored_values_are_what_the_formulas_give(recalculated, workbook):
    assert_same_cells(read_values(workbook), recalculated["{}"])
    assert_no_circle(workbook)


def test_columns_and_sheets_are_named_as_in_the_formulas(workbook):
    book = openpyxl.load_workbook(workbook)
    headers = {cell.value for cell in book["Projection"][7]}
    assert {"fund(t, 1)", "chance(t, 'ill')", "charge(t, 3, 2)", "account[1]", "status"} <= headers
    assert {"By age", "By t, months", "Loop in of_bisection"} <= set(book.sheetnames)


def test_too_many_rows_are_refused_by_name(tmp_path, monkeypatch):
    class Cohorts(Base):
        outputs = {"x": Measure("x")}

        def earlier(self, t):
            return sum(self.premium / (1 + s) for s in range(t))

        def x(self):
            return self.total(self.earlier)

    monkeypatch.setattr(values, "MOST_SIDE_CELLS", 50)
    message = refusal(explained, Cohorts, xlsx=tmp_path / "book.xlsx")
    assert f"line {Cohorts.earlier.code.co_firstlineno}: a workbook cannot hold earlier" in message


def test_a_tie_that_a_spreadsheet_would_decide_otherwise_is_refused(tmp_path):
    class Tie(Base):
        outputs = {"x": Measure("x")}

        def x(self):
            return 1 if self.premium + 0.1 < 0.8 else 2

    assert "cannot hold x" in refusal(explained, Tie, xlsx=tmp_path / "book.xlsx")
