"""Tables as people keep them, and as the trade publishes them."""

import polars as pl
import pytest

import thiele
from simple_term import BASIS
from support import refusal
from untidy import FORMATS, npvs, save, workbook

CLEAN = "sex,age,qx\nM,40,0.012\nM,41,0.013\nF,40,0.007\nF,41,0.008\n"
HMD, FAC = FORMATS / "hmd_mltper_1x1.txt", FORMATS / "lapse_wide.fac"
EIOPA = FORMATS / "eiopa_term_structures.xlsx"
POINTS = pl.DataFrame(
    {"policy_id": ["A", "B"], "sex": ["m", "Female"], "issue_age": 40, "term_years": 2}
).with_columns(premium=0, sum_assured=1000)
CLAIMS = {
    "A": -12 / 1.1 - 0.988 * 13 / 1.21,
    "B": -7 / 1.1 - 0.993 * 8 / 1.21,
}


def rates(table, age, years, keys=None, **options):
    return thiele.table(table, age, years=years, keys=keys, overrides=options)["rate"].to_list()


UNTIDY = {
    "clean": CLEAN,
    "decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode("utf-16"),
    "per cent": "Sex,Age,Rate\nM,40,1.2%\nM,41,1.3%\nF,40,0.7%\nF,41,0.8%",
    "titles and notes": f"Table name: Ours, 2025\n\n{CLEAN}\nTotal,,0.04\nSource: our study\n",
    "blank repeated keys": CLEAN.replace("M,41", ",41").replace("F,41", ",41"),
    "words for the sexes": CLEAN.replace("M,40", "Male,40").replace("F,", "female,"),
    "values first": "rate,age,sex\n0.012,40,M\n0.013,41,M\n0.007,40,F\n0.008,41,F",
    "remarks": "sex,age,rate,Notes\nM,40,0.012,seen\nM,41,0.013,\nF,40,0.007,\nF,41,0.008,",
}


@pytest.mark.parametrize("form", UNTIDY)
def test_an_untidy_table_gives_the_clean_result(tmp_path, form):
    table = save(tmp_path, UNTIDY[form], "table.csv")
    assert npvs(POINTS, experience={"mortality": table}) == pytest.approx(CLAIMS)
    assert rates(table, 40, 2, {"sex": "f"}) == [0.007, 0.008]


def test_a_sheet_with_merged_keys_and_numbers_as_text(tmp_path):
    rows = [["Sex", "Age", "qx"], ["Male", "40", "1.2%"], [None, 41, 0.013]]
    rows += [["Female", 40, "0.007"], [None, 41, 0.008]]
    book = workbook(tmp_path, merge=["A2:A3"], Notes=[["Read me"]], Rates=rows)
    mortality = {"table": book, "sheet": "rates"}
    assert npvs(POINTS, experience={"mortality": mortality}) == pytest.approx(CLAIMS)


def test_the_last_key_of_a_row_is_never_filled_in(tmp_path):
    table = save(tmp_path, "Title\n\nsex,age,qx\nM,40,0.1\nF,,0.2\n")
    assert "row 5: the key age is blank" in refusal(rates, table, 40, 1, {"sex": "F"})


def test_a_prophet_table(tmp_path):
    for channel, expected in (("AGENT", [0.12, 0.08, 0.05]), ("bank", [0.15, 0.1, 0.06])):
        keys = {"product": "TERM", "channel": channel}
        assert rates(FAC, 40, 3, keys, across="policy_year") == expected
    assert "has values under 1, 2, 3" in refusal(rates, FAC, 40, 3, keys)
    named = save(tmp_path, "2\n!2,AGE,NOW,LATER\n*,40,0.1,0.2\n*,41,0.3,0.4\n", "rates.fac")
    assert rates(named, 40, 2, column="NOW") == [0.1, 0.3]
    assert "has values under NOW, LATER" in refusal(rates, named, 40, 2)


def test_a_life_table_of_the_human_mortality_database(tmp_path):
    assert rates(HMD, 65, 1, where={"year": 2020}) == [0.015]
    assert rates(HMD, 65, 1, where={"year": 2021}) == [0.01351]
    assert rates(HMD, 110, 1, where={"year": 2021}) == [1]
    assert "holds the years 2020 to 2021. Choose one" in refusal(rates, HMD, 65, 1)
    lines = HMD.read_text().splitlines(keepends=True)
    one_year = "".join(line for line in lines if not line.startswith("  2021"))
    assert rates(save(tmp_path, one_year, "one.txt"), 65, 1) == [0.015]
    missing = save(tmp_path, one_year.replace("0.01500", "."), "missing.txt")
    assert "no value for age 65" in refusal(rates, missing, 65, 1)
    banded = save(tmp_path, one_year.replace(" 1  ", " 1-4", 1), "banded.txt")
    assert "row 5: the ages 1-4 are a band" in refusal(rates, banded, 0, 1)


def annuity(years, **curve):
    point = {"issue_age": 40, "term_years": years, "premium": 1, "sum_assured": 0}
    basis = BASIS | {"discount_rate": {"spot": EIOPA, **curve}, "experience": {"mortality": 0}}
    return thiele.evaluate(point, basis).npv()


def test_an_eiopa_curve_by_country():
    euro = {"sheet": "RFR_spot_no_VA", "column": "Euro"}
    assert annuity(3, **euro) == pytest.approx(1 / 0.998 + 1 + 1.002**-3)
    assert annuity(150, **euro) - annuity(149, **euro) == pytest.approx(1.033**-150)
    assert annuity(1, sheet="RFR_spot_with_VA", column="United Kingdom") == pytest.approx(1 / 1.032)
    assert 'column = "Euro"' in refusal(annuity, 1, sheet="RFR_spot_no_VA")
    for sheet in ({}, {"sheet": "Spot_NO_VA_shock_UP"}):
        assert 'sheet = "RFR_spot_no_VA"' in refusal(annuity, 1, column="Euro", **sheet)


def test_a_second_life_is_spelt_as_the_table_is(tmp_path):
    basis = {
        "product": "term",
        "step": "annual",
        "discount_rate": 0,
        "valuation": {"method": "none"},
    }
    basis["experience"] = {"mortality": save(tmp_path, CLEAN), "interest": 0}
    point = {"issue_age": 40, "term_years": 1, "sex": "male", "second_sex": "Female"}
    assert thiele.evaluate(point, basis).second_sex == "F"


def test_two_tables_may_spell_one_code_in_two_ways(tmp_path):
    expense = {"by": "sex", "values": {"male": 10, "Female": 20}}
    found = npvs(POINTS, experience={"mortality": save(tmp_path, CLEAN), "expense": expense})
    assert found == pytest.approx({"A": CLAIMS["A"] - 10, "B": CLAIMS["B"] - 20})


def test_the_keys_of_a_table_are_headed_as_model_points_are(tmp_path):
    path = save(tmp_path, "Issue age (years),POLICYYEAR,rate\n40,1,0.1\n40,2,0.2\n")
    assert rates(path, 40, 3) == [0.1, 0.2, 0.2]


def test_codes_that_look_alike_are_alike(tmp_path):
    path = save(tmp_path, "channel,policy_year,q\nRe\u0301seau\xa0A,1,0.1\nRéseau  A,2,0.2\n")
    assert rates(path, 40, 2, {"channel": "réseau a"}) == [0.1, 0.2]
