import pytest

import thiele
from simple_term import BASIS
from support import refusal
from untidy import FORMATS, cells_of, npvs, save, simple_npv

FULL = FORMATS / "prophet_full.rpt"
BY_SEX = {"mortality": {"by": "sex", "values": {"M": 0.01, "F": 0.005}}}
HEADER = "!,SPCODE,POL_TERM_Y,ANNUAL_PREM,SUM_ASSURED"


def test_the_full_sample():
    cells = cells_of(FULL)
    assert len(cells) == 15
    assert cells["POL_NUMBER"] == ["00000017", "00000018", "A0000019"]
    assert cells["PLAN_CODE"] == ["LEVEL", "LEVEL, CI", "DÉCÈS"]
    sums = {"SUM_ASSURED": 425000.5, "ANNUAL_PREM": 2050.5, "INIT_POLS_IF": 3.75}
    assert {name: sum(map(float, cells[name])) for name in sums} == sums


@pytest.mark.parametrize("name", ["ampersand.rpt", "bare.pro", "padded.pro"])
def test_each_preamble(name):
    rows = list(zip(*cells_of(FORMATS / f"prophet_{name}").values(), strict=True))
    assert rows == [("1", "30", "M", "50000"), ("1", "45", "F", "80000")]


def test_a_file_cut_short_is_refused():
    message = refusal(cells_of, FORMATS / "prophet_short.rpt")
    assert "declares 3 rows in NUMLINES and holds 2" in message


def test_rows_after_a_break_are_not_lost(tmp_path):
    path = save(tmp_path, f"{HEADER}\n*,1,10,300,9000\n1,10,300,9000\n*,1,10,300,9000\n")
    assert "row 3: '1,10,300,9000' does not start with `*`" in refusal(npvs, path)


def test_the_usual_names_need_no_mapping(tmp_path):
    content = f'{HEADER},POL_NUMBER,INIT_POLS_IF,DURATIONIF_M\n*,1,10,300,9000,"007",2.5,24\n'
    assert npvs(save(tmp_path, content)) == pytest.approx(
        {"007": 2.5 * simple_npv(10, 300, 9000, 2)}
    )


def test_a_numeric_sex_must_be_mapped(tmp_path):
    path = save(tmp_path, f"{HEADER},SEX\n*,1,1,300,9000,0\n*,1,1,300,9000,1\n", "TERM.rpt")
    assert "[codes.sex]" in refusal(npvs, path, experience=BY_SEX)
    found = npvs(path, experience=BY_SEX, codes={"sex": {"0": "M", "1": "F"}})
    assert found == pytest.approx({"TERM-1": (300 - 90) / 1.1, "TERM-2": (300 - 45) / 1.1})


def test_the_entry_month_gives_the_duration(tmp_path):
    path = save(tmp_path, f"{HEADER},ENTRY_YEAR,ENTRY_MONTH\n*,1,10,300,9000,2020,1\n", "T.pro")
    assert "valuation_date" in refusal(npvs, path)
    found = npvs(path, valuation_date="2024-12-31")
    assert found == pytest.approx({"T-1": simple_npv(10, 300, 9000, 5)})


def test_each_file_of_a_folder_is_the_product_of_its_name(tmp_path):
    for name in ("CHEAP.rpt", "DEAR.rpt"):
        save(tmp_path, f"{HEADER}\n*,1,1,300,9000\n", name)
    products = {"CHEAP": {}, "DEAR": {"experience": {"expense": 700}}}
    result = thiele.run(tmp_path, {**BASIS, "products": products})
    assert result.policies["npv"].to_list() == pytest.approx([210 / 1.1 - 500, 210 / 1.1 - 700])


def test_the_declared_type_gives_the_order_of_a_date(tmp_path):
    rows = f"{HEADER},START\n*,1,10,300,9000,02/03/2020\n"
    settings = {"columns": {"issue_date": "START"}, "valuation_date": "2022-02-10"}
    path = save(tmp_path, f"VARIABLE_TYPES,T1,S,I,N,N,Dmm/dd/yyyy\n{rows}", "T.rpt")
    assert npvs(path, **settings) == pytest.approx({"T-1": simple_npv(10, 300, 9000, 2)})
    assert "date_order" in refusal(npvs, save(tmp_path, rows), **settings)


def test_a_short_row_is_refused_though_the_file_has_no_ids(tmp_path):
    path = save(tmp_path, f"{HEADER}\n*,1,10,300,9000\n*,1,10,300\n")
    assert "the row has 4 cells and the header has 5" in refusal(npvs, path)
