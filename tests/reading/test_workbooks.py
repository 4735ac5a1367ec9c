import zipfile

import pytest

from support import refusal
from untidy import EXPECTED, HEADER, cells_of, npvs, simple_npv, workbook

NAMES = HEADER.split(",")
ROWS = [NAMES, ["007", 10, 1250.5, 100000], [7, 20, 972.6, 250000], ["Zoë", 5, 300, 1.5e6]]


def test_titles_margins_totals_and_numbers_stored_as_text(tmp_path):
    rows = [["In force"], [], NAMES, ["007", "10", "1,250.50", 1e5], *ROWS[2:], ["Total", None, 1]]
    path = workbook(tmp_path, Points=[[], *([None, *row] for row in rows)], Empty=[])
    assert npvs(path) == pytest.approx(EXPECTED, rel=1e-12)


def test_a_sheet_is_chosen_by_name(tmp_path):
    path = workbook(tmp_path, Notes=[["Read me"]], **{"2025": ROWS})
    assert 'sheets Notes, 2025. Choose one, as with sheet = "Notes"' in refusal(npvs, path)
    assert npvs(path, read={"sheet": 2025}) == pytest.approx(EXPECTED)
    assert "Did you mean '2025'?" in refusal(npvs, path, read={"sheet": "2024"})


def test_a_number_keeps_every_digit(tmp_path):
    rates = [1.2345678912345e-05, 0.1234567891234, 1.234]
    cells = cells_of(workbook(tmp_path, Rates=[["age", "qx"], *enumerate(rates)]))
    assert [float(cell) for cell in cells["qx"]] == rates


def test_text_with_decimal_commas_leaves_true_numbers_alone(tmp_path):
    path = workbook(tmp_path, Rates=[["age", "rate"], [1, 1.234], [2, "0,5"], [3, "1.234"]])
    assert cells_of(path)["rate"] == ["1.234", "0.5", "1234"]


def test_a_merged_cell_belongs_to_each_of_its_rows(tmp_path):
    rows = [[None, *row] for row in (NAMES, ["A", 10, 300, 9000], ["B", None, 400, 9000])]
    expected = {"A": simple_npv(10, 300, 9000), "B": simple_npv(10, 400, 9000)}
    assert npvs(workbook(tmp_path, merge=["C2:C3"], Points=rows)) == pytest.approx(expected)


@pytest.mark.parametrize(("cell", "words"), [("#N/A", "#ERROR"), ("=5+5", "not calculated")])
def test_a_cell_without_a_value_is_not_taken_for_a_blank(tmp_path, cell, words):
    rows = [[None, *row] for row in ([], NAMES, ROWS[1], ["B", cell, 400, 9000])]
    message = refusal(npvs, workbook(tmp_path, Points=rows))
    assert "sheet Points, row 4 (policy B): term_years is" in message
    assert words in message


def _edited(path, part, old, new):
    edited = path.with_name("edited.xlsx")
    with zipfile.ZipFile(path) as source, zipfile.ZipFile(edited, "w") as target:
        for name in source.namelist():
            content = source.read(name)
            target.writestr(name, content.replace(old, new, 1) if name == part else content)
    return edited


def test_a_stray_far_cell_is_refused_before_the_sheet_is_loaded(tmp_path):
    far = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row></sheetData>'
    path = _edited(
        workbook(tmp_path, Points=ROWS), "xl/worksheets/sheet1.xml", b"</sheetData>", far
    )
    assert "spans 1,048,576 rows and 16,384 columns" in refusal(npvs, path)


def test_xml_entities_are_refused(tmp_path):
    entities = b'<!DOCTYPE x [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;&a;">]><worksheet'
    path = _edited(
        workbook(tmp_path, Points=ROWS), "xl/worksheets/sheet1.xml", b"<worksheet", entities
    )
    assert "declares XML entities" in refusal(npvs, path)
