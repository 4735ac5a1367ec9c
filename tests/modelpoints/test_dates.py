from datetime import date, datetime

import polars as pl
import pytest

import thiele
from simple_term import BASIS
from support import refusal
from thiele.basis.schema import RunSettings
from thiele.modelpoints.source import PointSource
from untidy import HEADER, npvs, save, simple_npv, workbook


def derive(points, valuation_date="2025-12-31", **read):
    read = {"age_rule": "last", **read}
    settings = RunSettings(step="monthly", valuation_date=valuation_date, read=read)
    table = next(PointSource(points, settings).chunks(["issue_age", "duration_months"])).table
    return list(zip(*table.to_pydict().values(), strict=True))


def dated(folder, *rows):
    return save(folder, "\n".join(["Date of Birth;Issue Date", *map(";".join, rows)]))


@pytest.mark.parametrize(
    ("born", "issued", "last", "nearest"),
    [
        ("1980-06-15", "2020-06-14", 39, 40),
        ("1980-06-15", "2020-06-15", 40, 40),
        ("1980-06-15", "2020-12-14", 40, 40),
        ("1980-06-15", "2020-12-15", 40, 41),
        ("1980-02-29", "2021-02-28", 41, 41),
        ("1980-02-29", "2020-02-28", 39, 40),
        ("1960-08-31", "2021-02-28", 60, 61),
    ],
)
def test_age_rules(tmp_path, born, issued, last, nearest):
    path = dated(tmp_path, (born, issued))
    ages = [derive(path, age_rule=rule)[0][0] for rule in ("last", "nearest", "next")]
    assert ages == [last, nearest, last + 1]


@pytest.mark.parametrize(
    ("issued", "valued", "months"),
    [
        ("2020-12-31", "2025-12-31", 60),
        ("2020-01-15", "2025-01-14", 59),
        ("2025-03-31", "2025-06-30", 3),
        ("2025-12-31", "2025-12-31", 0),
        ("2025-07-31", "2025-06-30", 0),
        ("2025-08-01", "2025-06-30", -1),
        ("2028-12-01", "2026-01-01", -35),
    ],
)
def test_durations_are_completed_months(tmp_path, issued, valued, months):
    assert derive(dated(tmp_path, ("1980-01-01", issued)), valued)[0][1] == months


@pytest.mark.parametrize(
    "issued",
    [
        "2020-03-25", "2020/3/25", "20200325", "25/03/2020", "3/25/2020", "25.03.2020", "43915",
        "25-Mar-2020", "25MAR2020", "March 25, 2020", "25th March 2020", "2020-03-25 00:00:00",
    ],
)  # fmt: skip
def test_ways_of_writing_a_date(tmp_path, issued):
    assert derive(dated(tmp_path, ("1980-03-26", issued))) == [(39, 69)]


def test_dates_of_frames_and_workbooks(tmp_path):
    born, issued = date(1960, 3, 26), datetime(2020, 3, 25, 23, 30)
    assert derive(pl.DataFrame({"dob": [born], "issue_date": [issued]})) == [(59, 69)]
    assert derive(workbook(tmp_path, Points=[["DOB", "Issue date"], [born, issued]])) == [(59, 69)]


def test_the_order_of_day_and_month_is_never_guessed(tmp_path):
    doubtful = ("01/01/1980", "02/03/2020")
    message = refusal(derive, dated(tmp_path, doubtful))
    assert "row 2: Issue Date is '02/03/2020'" in message
    assert 'date_order = "dmy"' in message
    assert derive(dated(tmp_path, doubtful), date_order="dmy") == [(40, 69)]
    assert derive(dated(tmp_path, doubtful), date_order="mdy") == [(40, 70)]


def test_one_date_far_down_settles_the_order_and_two_can_unsettle_it(tmp_path):
    rows = [*[("01/01/1980", "02/03/2020")] * 70_000, ("12/25/1980", "02/03/2020")]
    assert derive(dated(tmp_path, *rows))[0] == (40, 70)
    message = refusal(derive, dated(tmp_path, *rows, ("25/12/1980", "02/03/2020")))
    assert "row 70003: Date of Birth is '25/12/1980', with the day first" in message


@pytest.mark.parametrize("born", ["25/03/80", "1980", "1981-02-29", "", "2021-01-01", "0001-01-01"])
def test_a_wrong_date_is_named(tmp_path, born):
    assert "row 2: Date of Birth is" in refusal(derive, dated(tmp_path, (born, "2020-03-25")))


def test_the_basis_must_state_the_date_and_the_rule(tmp_path):
    path = dated(tmp_path, ("1980-01-01", "2020-01-01"))
    assert "set valuation_date" in refusal(derive, path, None)
    assert 'age_rule = "last", "nearest" or "next"' in refusal(derive, path, age_rule=None)


def test_a_run_takes_dates_in_place_of_durations(tmp_path):
    path = save(tmp_path, f"{HEADER},issue_date\nA,10,300,9000,2022-12-31\n")
    in_force = simple_npv(10, 300, 9000, 3)
    assert npvs(path, valuation_date="2025-12-31") == pytest.approx({"A": in_force})
    new = npvs(path, read={"ignore": ["issue_date"]})
    assert new == pytest.approx({"A": simple_npv(10, 300, 9000)})
    point = {"term_years": 10, "premium": 300, "sum_assured": 9000, "issue_date": "2022-12-31"}
    policy = thiele.evaluate(point, BASIS | {"valuation_date": "2025-12-31"})
    assert policy.npv() == pytest.approx(in_force)
