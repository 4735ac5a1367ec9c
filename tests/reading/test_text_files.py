import codecs

import numpy as np
import polars as pl
import pytest

import thiele
from simple_term import BASIS
from support import refusal
from thiele.reading import splitting, text
from thiele.reading.cells import read_numbers, text_array
from thiele.reading.sheets import read_grid
from untidy import CLEAN, EXPECTED, HEADER, ROWS, cells_of, npvs, save, simple_npv

EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
BODY = "\n".join([*ROWS, ""])
ORDINARY = {
    "clean": CLEAN,
    "byte-order mark": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last newline": CLEAN.strip(),
    "dos end mark": CLEAN + "\x1a",
    "pipes": CLEAN.replace(",", "|"),
    "decimal commas": EUROPEAN,
    "sep line": "sep=;\n" + EUROPEAN,
    "thousands points": EUROPEAN.replace("250000", "250.000").replace("1250,5", "1.250,50 €"),
    "thousands spaces": EUROPEAN.replace("250000", "250\xa0000"),
    "thousands commas": CLEAN.replace("250000", '"250,000"').replace("1250.5", '"£1,250.50"'),
    "quoted decimal commas": CLEAN.replace("1250.5", '"1250,5"').replace("972.6", '"972,6"'),
    "padded": CLEAN.replace(",", " , "),
    "padded quotes": CLEAN.replace(",972.6", ', "972.6"'),
    "titles": "Portfolio, as extracted\nDate,2025-12-31\n\n" + CLEAN,
    "padded titles": "In force,,,\n,,,\n" + CLEAN,
    "blank rows": CLEAN.replace("\n", "\n\n ,,,\n"),
    "trailing columns": CLEAN.replace("\n", ",,\n"),
    "trailing comma on the rows": HEADER + "\n" + BODY.replace("\n", ",\n"),
    "index column": "".join(f"{n or ''},{row}\n" for n, row in enumerate([HEADER, *ROWS])),
    "headings": "Policy ID,TermYears, PREMIUM (EUR) ,SUMASSURED\n" + BODY,
    "total": CLEAN + "Total,35,2523.1,1850000\n",
    "total with a count": CLEAN + "\nTotal (3 policies),,2523.1,1850000\n",
    "total beside a blank id": CLEAN + ",Grand total:,2523.1,1850000\n",
    "total with no label": CLEAN + ",,2523.1,1850000\n",
    "european total with no label": EUROPEAN + ";;2.523,1;1850000\n",
    "total not yet calculated": CLEAN + ",,0,=SUM(D2:D4)\n",
    "subtotal": CLEAN.replace("Zoë", "Subtotal,,2223.1,350000\nZoë"),
    "footnote": CLEAN + "\nSource: the admin system\n(3 rows affected)\n",
    "header again": CLEAN.replace("Zoë", HEADER + "\nZoë"),
    "cell of two lines": "".join(f'{row},"a, b\nc"\n' for row in [HEADER, *ROWS]),
    "inch mark": "".join(f'{row},6" nail\n' for row in [HEADER, *ROWS]),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_an_ordinary_file_gives_the_clean_result(tmp_path, form):
    assert npvs(save(tmp_path, ORDINARY[form])) == pytest.approx(EXPECTED, rel=1e-12)


@pytest.mark.parametrize("block_bytes", [130, 131, 144])
def test_nothing_depends_on_where_blocks_are_cut(tmp_path, monkeypatch, block_bytes):
    monkeypatch.setattr(text, "BLOCK_BYTES", block_bytes)
    rows = [f'é{n},10,"{n},5",1000,"a\r\nb"' if n % 7 else "" for n in range(200)]
    for encoding in ("utf-8", "utf-16", "cp1252"):
        content = "\r\n".join([HEADER + ",note", *rows, "X,10,oops,1,"]).encode(encoding)
        path = save(tmp_path, content)
        assert cells_of(path)["premium"] == [*(f"{n}.5" for n in range(200) if n % 7), "oops"]
        assert "row 202 (policy X)" in refusal(npvs, path)


def test_quirks_that_first_show_late_in_a_large_file(tmp_path):
    early = "".join(f"{n};10;300;20000\n" for n in range(120_000))
    late = "\nZoë;20;972,6;250.000\nTotal;;36000972,6;2400250000\n"
    path = save(tmp_path, (HEADER.replace(",", ";") + "\n" + early + late).encode("cp1252"))
    assert path.stat().st_size > 2 * text.BLOCK_BYTES
    result = thiele.run(path, BASIS)
    assert (result.summary["model_points"], result.summary["set_aside"]) == (120_001, 1)
    assert result.policies["policy_id"][-1] == "Zoë"
    assert result.policies["npv"][-1] == pytest.approx(EXPECTED["7"])


def test_a_late_decimal_comma_casts_doubt_on_the_points_already_read(tmp_path):
    rows = "".join(f"{n},10,300,250.000\n" for n in range(80_000))
    message = refusal(npvs, save(tmp_path, f'{HEADER}\n{rows}X,10,"972,6",5\n'))
    assert "row 2: sum_assured is '250.000'" in message


@pytest.mark.parametrize("mark", ".,")
def test_a_doubtful_number_needs_the_decimal_mark(tmp_path, mark):
    path = save(tmp_path, f"{HEADER.replace(',', ';')}\n\nA;10;1{mark}250;9000\n")
    message = refusal(npvs, path)
    assert f"row 3: premium is '1{mark}250'" in message
    assert 'decimal = ","' in message
    for decimal in ".,":
        expected = simple_npv(10, 1.25 if decimal == mark else 1250, 9000)
        assert npvs(path, read={"decimal": decimal}) == pytest.approx({"A": expected})


def test_one_decimal_comma_among_points_is_refused(tmp_path):
    message = refusal(npvs, save(tmp_path, CLEAN.replace("300", '"30,5"')))
    assert "row 4 (policy Zoë): premium is '30,5'" in message


NUMBERS = {
    "5%": 0.05, "7.3 %": 0.073, "2.5‰": 0.0025, "$1,250.50": 1250.5, "-£35": -35, "£-35": -35,
    "(35)": -35, "($1,000)": -1000, "\u221235": -35, "35-": -35, "1'250.5": 1250.5, "1 250": 1250,
    "CHF 12": 12, "12 kr": 12, "US$ 5": 5, "12,34,567": 1234567, "9.5E-05": 9.5e-5, " .9 ": 0.9,
}  # fmt: skip


def test_numbers_as_people_write_them():
    assert read_numbers(text_array(list(NUMBERS))).values.tolist() == list(NUMBERS.values())
    wrong = ["1,25", "0,125", "1.2.3", "12k", "5%%", "1 2", "--5", "n/a", "-", "2020-01", "(5", "e"]
    numbers = read_numbers(text_array(wrong))
    assert np.isnan(numbers.values).all()
    assert not numbers.blank.any()


def test_ids_are_never_numbers_or_totals(tmp_path):
    ids = ["1,5", "1.250", "1E5", "TOTAL-17", "Totals Ltd", "Summer"]
    rows = "".join(f"{policy};10;300,5;9000\n" for policy in ids)
    assert list(npvs(save(tmp_path, f"{HEADER.replace(',', ';')}\n{rows}"))) == ids


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("X,10,1,250.50,9000", "row 7 (policy X): the row has 5 cells and the header has 4"),
        ("X,10,300", "row 7 (policy X): the row has 3 cells"),
        ("X,,,", "row 7 (policy X): premium is blank"),
        (",,999,1850000", "row 7: policy_id is blank"),
        ('"X,10,300,9000\nY,10,300,9000', "row 7: a quotation mark"),
        ('"X,10,300,9000\n"Y,10,300,9000', "row 7: a quotation mark"),
    ],
)
def test_a_broken_row_is_named_as_its_owner_sees_it(tmp_path, row, words):
    assert words in refusal(npvs, save(tmp_path, f"Title\n{CLEAN}\n{row}\n"))


def test_settings_settle_what_the_file_does_not(tmp_path):
    content = "policy_id is below\n" + CLEAN.replace(",", "~").replace("Zoë", "Łódź")
    path = save(tmp_path, content.encode("cp1250"), "points.dat")
    read = {"delimiter": "~", "encoding": "cp1250", "header_row": 2}
    assert npvs(path, read=read)["Łódź"] == pytest.approx(EXPECTED["Zoë"])
    assert "is not utf-8 text" in refusal(npvs, path, read=read | {"encoding": "utf8"})
    assert "should name an encoding" in refusal(npvs, path, read={"encoding": "hex"})
    assert "Did you mean 'delimiter'?" in refusal(npvs, path, read={"delimeter": "~"})


def test_a_frame_from_a_spreadsheet_may_be_untidy_too(tmp_path):
    path = save(tmp_path, EUROPEAN + "Total;35;2523,1;1850000\n")
    frame = pl.read_csv(path, separator=";", infer_schema=False)
    assert npvs(frame, read={"decimal": ","}) == pytest.approx(EXPECTED)
    assert "premium is '972,6'" in refusal(npvs, frame)


def test_a_grid_keeps_every_row_in_its_place(tmp_path):
    grid = read_grid(save(tmp_path, "Rates\n\nage;1;2\n40; 0,001\n"))
    assert grid == [["Rates", "", ""], ["", "", ""], ["age", "1", "2"], ["40", "0.001", ""]]


@pytest.mark.parametrize(
    ("content", "names"),
    [
        ("tier,rate\nbasic,0.1\npremium,0.2\ngold,0.3", ["tier", "rate"]),
        ("Sex,Male\nYear,2020\n\nage,qx\n40,0.1", ["age", "qx"]),
        ("Sex,Male\nage,rate\n40,0.1", ["age", "rate"]),
        ("Table,Lapse\nband,rate\n1,0.1", ["band", "rate"]),
        ("Rates, 2020\nMen, all\nage;rate\n40;0,1\n41;0,2", ["age", "rate"]),
        ("Select\n,Duration,,\nage,1,2,3\n40,0.1,0.2,0.3\n41,0.1,0.2,0.3", ["age", "1", "2", "3"]),
        ("age,rate\n1,0.1\n2,0.1\n3,0.1\n\nage,qx\n1,0.5", ["age", "rate"]),
    ],
)
def test_the_header_is_told_from_captions_and_keys(tmp_path, content, names):
    assert list(cells_of(save(tmp_path, content))) == names


def test_a_list_in_one_column_does_not_make_thousands_into_decimals(tmp_path):
    path = save(tmp_path, 'funds,amount\n"1,2","250,000"\n')
    assert "row 2: amount is '250,000'" in refusal(cells_of, path)


def test_a_policy_named_like_a_total_may_have_a_blank_cell(tmp_path):
    rows = "TOTAL 1,10,300,9000,\nB,10,300,9000,\nTOTAL 2,10,300,9000,x\n"
    assert list(npvs(save(tmp_path, f"{HEADER},note\n{rows}"))) == ["TOTAL 1", "B", "TOTAL 2"]


def test_a_misspelt_optional_column_is_not_passed_over(tmp_path):
    path = save(tmp_path, f"{HEADER},Duration Month,country\nA,10,300,9000,24,UK\n")
    assert "has 'Duration Month' but no 'duration_months'" in refusal(npvs, path)
    mapped = npvs(path, columns={"duration_months": "Duration Month"})
    assert mapped == pytest.approx({"A": simple_npv(10, 300, 9000, 2)})
    ignored = npvs(path, read={"ignore": ["Duration Month"]})
    assert ignored == pytest.approx({"A": simple_npv(10, 300, 9000)})


@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_arrow_splits_uneven_rows_as_the_csv_module_does(ending):
    random, cells = np.random.default_rng(0), ["", "", " ", "7", " é ", '"a,b"', '"a ""b"""']
    lines = [",".join(random.choice(cells, random.integers(7))) for _ in range(500)]
    block = "".join(line + ending for line in lines).encode()
    fast = splitting._by_arrow(block, ",", [0, 2, 3], 4)
    slow = splitting._by_python(block, ",", [0, 2, 3], 4)
    assert fast.columns == slow.columns
    assert fast.overflows.tolist() == slow.overflows.tolist()
    assert fast.widths.tolist() == np.maximum(slow.widths, 1).tolist()
