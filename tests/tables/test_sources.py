"""Laws, layouts, adjustments and curves, as a basis gives them."""

import math

import numpy as np
import polars as pl
import pytest
import xlsxwriter
from scipy.integrate import quad

import thiele
from support import TERM_BASIS, command, refusal
from thiele.basis.assumptions import AssumptionReader, adjust

MORTALITY = thiele.Assumption(probability=True)
SELECT = [0.001, 0.0015, 0.002, 0.0023]


def rates(table, issue_age, years=None, keys=None, **options):
    frame = thiele.table(table, issue_age, years=years, keys=keys, overrides=options)
    return pytest.approx(frame["rate"].to_list(), rel=1e-12)


@pytest.fixture
def write(tmp_path):
    def write(text, name="table.csv"):
        (tmp_path / name).write_text(text.replace(" | ", "\n") + "\n")
        return tmp_path / name

    return write


@pytest.mark.parametrize(
    ("law", "force"),
    [
        ({"law": "constant_rate", "q": 0.02}, lambda x: -math.log(0.98)),
        ({"law": "constant_force", "force": 0.025}, lambda x: 0.025),
        ({"law": "gompertz", "b": 3e-5, "c": 1.1}, lambda x: 3e-5 * 1.1**x),
        ({"law": "makeham", "a": 2e-4, "b": 3e-6, "c": 1.12}, lambda x: 2e-4 + 3e-6 * 1.12**x),
    ],
)
def test_a_law_is_integrated_exactly_and_closes(law, force):
    assert rates(law, 60, 2) == [1 - math.exp(-quad(force, x, x + 1)[0]) for x in (60, 61)]
    assert rates(law, 130, factor=0.5) == [1]


def test_a_mistake_in_a_law_is_named():
    assert "'makeham'" in refusal(rates, {"law": "makham"}, 40)
    assert ".a is missing" in refusal(rates, {"law": "makeham", "b": 1e-5, "c": 1.1}, 40)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("age,1,2,3 | 40,.001,.0015,.002 | 41,.0011,.0017,.0023", {"rows": "issue_age"}),
        ("issue_age,1,2,Ultimate | 40,.001,.0015,.002 | 41,,,.0023", {"across": "policy_year"}),
        ("Age,0,1,2+ | 40,.001,, | 41,,.0015, | 42,,,.002 | 43,,,.0023", {"rows": "attained_age"}),
        ("x,q[x],q[x]+1,qx+2 | 40,.001,.0015,.002 | 41,,,.0023", {"rows": "issue_age"}),
        (
            "x,q[x],q[x-1]+1,qx | 40,.001,, | 41,,.0015, | 42,,,.002 | 43,,,.0023",
            {"rows": "attained_age"},
        ),
        ("age,policy_year,q | 40,1,.001 | 41,2,.0015 | 42,3,.002 | 43,3,.0023", {}),
        (
            "x,duration,q | 40,0,1 | 40,1,1.5 | 40,2,2 | 41,2,2.3",
            {"rows": "issue_age", "rename": {"duration": "policy_year"}, "per": 1000},
        ),
        (
            "issue_age,policy_year,q | 40,1,.001 | 40,2,.0015",
            {"ultimate": {"value": [0.002, 0.0023], "first_age": 42}},
        ),
    ],
)
def test_select_layouts(write, text, options):
    assert rates(write(text), 40, **options) == SELECT


def test_what_the_rows_are_is_never_guessed(write):
    path = write("age,1,2 | 40,.001,.002")
    assert 'rows = "issue_age"' in refusal(rates, path, 40)
    assert 'rows = "issue_age"' in refusal(rates, path, 40, across="policy_year")
    assert 'rows = "issue_age"' in refusal(rates, write("age,1,ultimate | 40,.001,.002"), 40)
    wide = {"table": write("issue_age,1,2 | 40,.001,.002"), "across": "policy_year"}
    message = refusal(thiele.load_basis, TERM_BASIS, {"experience.mortality": wide})
    assert "nothing follows the select rates" in message


def test_any_key_can_run_across_and_rows_can_be_filtered(write):
    path = write("year,age,M,F | 2020,40,.2,.1 | 2021,40,.4,.3")
    options = {"across": "sex", "where": {"year": 2021}}
    assert rates(path, 40, keys={"sex": "F"}, **options) == [0.3]
    assert "--key sex=M" in refusal(rates, path, 40, **options)
    assert "2020, 2021" in refusal(rates, path, 40, across="sex", where={"year": 1999})


def test_a_life_table_gives_its_qx(write, tmp_path):
    path = write("Age,mx,qx,lx,Lx,ex | 0,.3,.25,100,90,2 | 1,2,1,80,40,.5")
    assert rates(path, 0) == [0.25, 1]
    assert rates(path, 0, column="lx") == [0.2]
    pl.read_csv(path).write_parquet(tmp_path / "table.parquet")
    assert rates(tmp_path / "table.parquet", 0) == [0.25, 1]


def test_a_sheet_of_a_workbook(tmp_path):
    path = tmp_path / "tables.xlsx"
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("Notes").write_row(0, 0, ["made", "up"])
        sheet = book.add_worksheet("Select")
        for number, row in enumerate([["Age", 1, 2, 3], [40, *SELECT[:3]], [41, 0, 0, SELECT[3]]]):
            sheet.write_row(number, 0, row)
    assert rates(path, 40, sheet="Select", rows="issue_age") == SELECT


def test_survivors_close_only_when_they_run_out(write):
    whole = {"value": list(range(100, 0, -10)), "first_age": 0, "holds": "lx"}
    assert rates(whole, 7) == [1 / 3, 1 / 2, 1]
    assert rates(write("age,lx | 40,1000 | 41,990 | 42,970"), 40) == [0.01, 20 / 990]
    assert "990 for age 40, then 995" in refusal(rates, write("age,lx | 40,990 | 41,995"), 40)
    select = write("x,l[x],lx+1 | 40,1000,999 | 41,998,996 | 42,994,990")
    assert rates(select, 40, rows="issue_age") == [0.001, 3 / 999, 6 / 996]


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("age,q | 40,1.2 | 41,1.4", "1.2 for age 40"),
        ("age,q | 40,-0.1", "at least 0"),
        ("age,q | 40,.1 | 41, | 42,.3", "no value for age 41"),
        ("age,q | 40,.1 | 42,.3", "no value for age 41"),
        ("age,q | 41,.1", "age 40 is outside"),
        ("age,q | 40,.1 | 40,.2", "rows 2 and 3"),
        ("age,q | 40,high", "row 2: q is 'high'"),
    ],
)
def test_a_fault_in_a_table_is_named(write, text, named):
    assert named in refusal(rates, write(text), 40)


def test_closing_rules():
    table = {"value": [0.2, 0.4], "first_age": 99}
    assert rates(table, 99, close="last_age") == [0.2, 1]
    assert rates(table, 99, close="next_age", factor=0.5) == [0.1, 0.2, 1]
    assert rates("soa:2360", 80, close="next_age") == list(thiele.table("soa:2360", 80)["rate"])
    assert thiele.table("soa:1041", 40, overrides={"close": "last_age"})["rate"][-1] == 1


def test_each_part_of_a_table_closes_at_its_own_age():
    parts = {
        "M": {"value": [0.2, 0.4], "first_age": 99},
        "F": {"value": [0.1] * 4, "first_age": 99},
    }
    table = {"by": "sex", "values": parts, "close": "last_age", "factor": 0.5}
    assert rates(table, 99, 4, {"sex": "M"}) == [0.1, 1, 1, 1]
    assert rates(table, 99, 4, {"sex": "F"}) == [0.05, 0.05, 0.05, 1]


@pytest.mark.parametrize("change", [{"times": 0.5}, {"plus": -0.1}])
def test_a_shock_leaves_a_closed_table_closed(change):
    table = AssumptionReader().read({"value": [0.2, 1], "first_age": 99}, MORTALITY, "here")
    assert list(adjust(table, MORTALITY, "here", **change).values) == [0.1, 1]


def test_factor_addition_and_age_rating():
    table = {"value": [0.1, 0.3, 0.6, 0.7], "first_age": 50}
    assert rates(table, 50, 4, factor=2, add=0.01) == [0.21, 0.61, 1, 1]
    assert rates(table, 48, age_rating=3) == [0.3, 0.6, 0.7]
    assert rates("soa:2360", 35, 3, age_rating=5) == [0.000788, 0.000962, 0.001104]


def test_period_and_cohort_improvement(write):
    table = {"value": [0.1, 0.2, 0.3, 1], "first_age": 60}
    scale = write("age,calendar_year,rate | 60,2021,.1 | 60,2022,.2 | 61,2021,.01 | 61,2022,.02")
    improvement = {"scale": scale, "base_year": 2020}
    period = [0.1 * 0.9 * 0.8, 0.2 * 0.99 * 0.98, 0.3 * 0.99 * 0.98, 1]
    assert rates(table, 60, improvement=improvement | {"year": 2022}) == period
    cohort = [0.1 * 0.9, 0.2 * 0.99 * 0.98, 0.3 * 0.99 * 0.98**2, 1]
    assert rates(table, 60, keys={"calendar_year": 2021}, improvement=improvement) == cohort
    back = {"scale": 0.2, "base_year": 2020, "year": 2018}
    assert rates(table, 60, 1, improvement=back) == [0.1 / 0.8**2]
    assert "no rates" in refusal(rates, table, 60, improvement=improvement | {"base_year": 2000})
    assert "base_year is missing" in refusal(rates, table, 60, improvement={"scale": 0.01})


def test_an_soa_scale_by_age():
    improvement = {"scale": "soa:924", "base_year": 1994, "year": 2004}  # AA is 1.4% at 65
    assert rates(0.01, 65, 1, improvement=improvement) == [0.01 * 0.986**10]
    wrong = improvement | {"scale": "soa:2360"}
    assert "improvement scale" in refusal(rates, 0.01, 65, improvement=wrong)


def discount_factors(curve, years):
    table = AssumptionReader().read(curve, thiele.Assumption(), "here")
    forwards = [table.look_up({"projection_year": year + 1.0}) for year in range(years)]
    return 1 / np.cumprod(1 + np.array(forwards))


def test_yield_curves(write):
    assert 100 * discount_factors({"forward": [0.01, 0.1]}, 2).sum() == pytest.approx(189.018902)
    assert discount_factors({"spot": [0.05] * 10}, 30)[-1] == pytest.approx(0.231377, abs=1e-6)
    spot = {"spot": [-0.005, 0.02]}
    assert discount_factors(spot, 3) == pytest.approx([1 / 0.995, 1.02**-2, 0.995 * 1.02**-4])
    assert discount_factors(spot | {"beyond": "last_spot"}, 9)[-1] == pytest.approx(1.02**-9)
    path = write("maturity,Euro,UK | 0,0,0 | 1,.01,.02 | 3,.03,.04")
    given = thiele.load_basis(TERM_BASIS, {"discount_rate": {"spot": path, "column": "Euro"}})
    forwards = given.setups["term"].tables["discount_rate"].values
    assert forwards == pytest.approx([0.01, *[(1.03**3 / 1.01) ** 0.5 - 1] * 2])
    assert str(path) in given.hashes


def test_a_fault_in_a_curve_is_named(write):
    assert "decimals" in refusal(discount_factors, {"spot": [2.5]}, 1)
    gap = str(write("year,rate | 1,.01 | 3,.02"))
    assert "every year" in refusal(discount_factors, {"forward": gap}, 1)
    assert "column =" in refusal(discount_factors, {"spot": str(write("t,a,b | 1,0,0"))}, 1)


def test_the_command():
    done = command("table", "soa:2360", "--issue-age", 40)
    lines = done.stdout.splitlines()
    assert lines[:3] == ["policy_year,age,rate", "1,40,0.000788", "2,41,0.000962"]
    assert lines[-1] == "81,120,1"
    law = '{ law = "constant_rate", q = 0.02 }'
    done = command("table", law, "--issue-age", 40, "--years", 1, "--set", "factor=2")
    assert done.stdout.splitlines()[1:] == ["1,40,0.04"]
    done = command("table", "soa:2360", "--issue-age", 40.5)
    assert (done.returncode, done.stdout) == (2, "")
    assert "40.5" in done.stderr


def test_the_rates_of_a_basis():
    experience = thiele.table(TERM_BASIS, 40, years=3, keys={"sex": "F"})["rate"]
    valuation = thiele.table(
        TERM_BASIS, 40, years=3, keys={"sex": "F"}, assumption="valuation.mortality"
    )["rate"]
    assert list(valuation / experience) == pytest.approx([1.15] * 3)


def test_per_scales_rates_and_nothing_else(write):
    assert rates(write("age,lx | 40,1000 | 41,990"), 40, per=1000) == [0.01]
    by_sex = {"by": "sex", "values": {"M": str(write("age,q | 40,1 | 41,2.5")), "F": 0.5}}
    assert rates(by_sex, 40, keys={"sex": "M"}, per=1000) == [0.001, 0.0025]
    law = {"law": "makeham", "a": 0.7, "b": 0.05, "c": 10**0.04}
    assert "per does not apply to a law" in refusal(rates, law, 40, per=1000)


def test_select_and_ultimate_rates_need_no_ages():
    assert rates([0.1, 0.05], 40, 4, ultimate=0.02) == [0.1, 0.05, 0.02, 0.02]


def test_a_rating_moves_the_issue_age_with_the_age(write):
    table = write("issue_age,age,q | 40,40,.1 | 40,41,.2 | 41,41,.3 | 41,42,.4")
    assert rates(table, 40, 2, age_rating=1) == [0.3, 0.4]


@pytest.mark.parametrize(
    ("by", "labels", "named"),
    [("policy_year", ["1", "2+"], "values.2+"), ("age", ["40", "40.0"], "age 40 twice")],
)
def test_the_labels_of_a_choice_by_key_are_checked(by, labels, named):
    assert named in refusal(rates, {"by": by, "values": dict.fromkeys(labels, 0.1)}, 40)


@pytest.mark.parametrize("heading", ["px", "mx"])
def test_another_column_of_a_life_table_is_read_only_by_name(write, heading):
    table = write(f"age,{heading} | 40,0.25")
    assert f'column = "{heading}"' in refusal(rates, table, 40)
    assert rates(table, 40, column=heading) == [0.25]


def test_years_lived_are_not_survivors(write):
    assert rates(write("age,Lx,lx | 40,950,1000 | 41,800,900"), 40) == [0.1]


def test_options_that_leave_no_values_are_refused(write):
    table = write("age,1,2 | 40,.1,.2")
    assert "column" in refusal(rates, table, 40, rows="issue_age", column="2")
    assert "where" in refusal(rates, table, 40, where={"age": 40, "1": 0.1, "2": 0.2})


def test_a_curve_is_never_guessed(write):
    months = str(write("Term (months),rate | 12,.01 | 24,.02"))
    assert "in years" in refusal(discount_factors, {"spot": months}, 1)
    blank = str(write("year,rate | 1,.01 | 2, | 5,.03"))
    assert "is blank for year 2" in refusal(discount_factors, {"spot": blank}, 1)
    shorter = {"spot": str(write("year,a,b | 0,, | 1,.01,.02 | 2,,.03")), "column": "a"}
    assert discount_factors(shorter, 2) == pytest.approx([1.01**-1, 1.01**-2])
