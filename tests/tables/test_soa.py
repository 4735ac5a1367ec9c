"""The SOA's files, against the rates that their owners print."""

import csv
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
import xlsxwriter

import thiele
from support import ROOT, TERM_BASIS, refusal
from thiele.tables.soa import xtbml
from thiele.tables.soa.layouts import UnusableLayout, interpret

SAMPLES = Path(__file__).parent / "samples"
SELECT = ["select", "select_dur0", "select_flat_ultimate", "select_attained"]


def rates(table, issue_age, years=None, **options):
    return thiele.table(table, issue_age, years=years, overrides=options)["rate"].to_list()


@pytest.mark.parametrize("name", [f"xtbml_{name}.xml" for name in SELECT])
def test_every_select_layout_gives_the_same_rates(name):
    assert rates(SAMPLES / name, 40) == [0.001, 0.0015, 0.002, 0.0023, 0.0026, 1]
    assert rates(SAMPLES / name, 42) == [0.0012, 0.0019, 0.0026, 1]
    assert rates(SAMPLES / name, 42, select=False) == [0.002, 0.0023, 0.0026, 1]
    assert "age 39" in refusal(rates, SAMPLES / name, 39)


def test_the_csv_and_excel_exports(tmp_path):
    with (SAMPLES / "soa_export.csv").open(encoding="windows-1252", newline="") as file:
        rows = list(csv.reader(file))
    with xlsxwriter.Workbook(tmp_path / "export.xlsx") as book:
        sheet = book.add_worksheet()
        for number, row in enumerate(rows):
            sheet.write_row(number, 0, row)  # as text, which is how the SOA stores its numbers
    for path in SAMPLES / "soa_export.csv", tmp_path / "export.xlsx":
        assert rates(path, 40) == [0.001, 0.0015, 0.002, 0.0023, 0.0026, 1]
        assert "age 39" in refusal(rates, path, 39)


def test_am92_has_its_select_rows_by_attained_age():
    assert rates("soa:2360", 40, 3) == [0.000788, 0.000962, 0.001104]
    assert rates("soa:2360", 40, 2, rows="issue_age") == [0.000788, 0.000887]


def test_ultimate_rows_keyed_on_issue_age_are_moved():
    assert rates("soa:3601", 65, 5, select=False) == rates("soa:363", 65, 5, select=False)


@pytest.mark.parametrize("identity", [811, 842, 2371])
def test_two_tables_by_age_can_be_a_one_year_select_table(identity):
    select, ultimate = (rates(f"soa:{identity}", 60, 3, part=part) for part in (1, 2))
    assert rates(f"soa:{identity}", 60, 3) == [select[0], *ultimate[1:]]
    assert select[0] < ultimate[0]


def test_a_blank_cell_is_not_a_rate_of_zero():
    assert "age 0, policy year 1" in refusal(rates, "soa:1076", 0)
    oldest = thiele.table("soa:1076", 98)
    assert oldest.row(-1) == (23, 120, 1.0)


def test_alternatives_must_be_chosen():
    assert "part = 2" in refusal(rates, SAMPLES / "xtbml_lapse.xml", 40)
    assert rates(SAMPLES / "xtbml_lapse.xml", 40, part=2) == [0.1, 0.07, 0.05]
    assert "no part 3" in refusal(rates, SAMPLES / "xtbml_lapse.xml", 40, part=3)


@pytest.mark.parametrize(
    ("table", "named"),
    [
        (str(SAMPLES / "xtbml_abridged.xml"), "abridged"),
        (str(SAMPLES / "xtbml_improvement.xml"), "Projection Scale"),
        ("soa:750", "Termination Voluntary"),
        ("soa:1158", "time since a claim"),
        ("soa:352", "bands of ages"),
        ("soa:2835", "adjustment factors"),
        ("soa:99999999", "no such table"),
        ("soa:../x", "no such table"),
    ],
)
def test_what_is_not_yearly_mortality_is_refused_as_such(table, named):
    assert named in refusal(thiele.load_basis, TERM_BASIS, {"experience.mortality": table})


def test_a_damaged_file_is_named(tmp_path):
    text = (SAMPLES / "xtbml_select.xml").read_text(encoding="utf-8-sig")
    for damaged, named in [
        (text[:500], "cannot be read as XTbML"),
        (text.replace(">0.0015<", ">n/a<"), "'n/a'"),
        (text.replace("<ScalingFactor>0", "<ScalingFactor>3"), "scaling factor"),
        ('<!DOCTYPE x [<!ENTITY a "b">]><XTbML>&a;</XTbML>', "cannot be read as XTbML"),
    ]:
        (tmp_path / "table.xml").write_text(damaged, encoding="utf-8")
        assert named in refusal(rates, tmp_path / "table.xml", 40)


def test_without_the_extra_the_error_says_what_to_install(monkeypatch):
    monkeypatch.setattr(xtbml, "find_spec", lambda name: None)
    assert "thiele[soa]" in refusal(rates, "soa:2360", 40)


def test_the_file_is_hashed_and_pymort_is_not_imported():
    script = (
        "import sys, thiele\n"
        f"basis = thiele.load_basis({str(TERM_BASIS)!r}, {{'experience.mortality': 'soa:2360'}})\n"
        "assert any(name.endswith('t2360.xml') for name in basis.hashes)\n"
        "assert not {'pymort', 'pandas'} & set(sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)


def test_every_file_of_the_collection_loads_as_what_it_is_or_is_refused_by_name():
    outcomes = Counter()
    for path in xtbml.collection_folder("the test").glob("*.xml"):
        file = xtbml.read_xtbml(path, path.name)
        try:
            table = interpret(file)
        except UnusableLayout as refused:
            outcomes[refused.layout] += 1
            continue
        except thiele.ThieleError as refused:
            outcomes[
                "survivors that increase with age" if "increase" in str(refused) else path
            ] += 1
            continue
        values = table.values[~np.isnan(table.values)]
        if file.kind in ("mortality", "survivors"):
            assert 0 <= values.min() <= values.max() <= 1, path.name
            assert "age" in table.keys, path.name
        if file.kind != "survivors":  # nothing is dropped, and nothing is made up
            written = [float(text) for part in file.parts for _, text in part.cells if text.strip()]
            assert sorted(written) == sorted(values), path.name
        outcomes[f"{file.kind} by {' and '.join(table.keys)}"] += 1
    page = (ROOT / "docs/tables.md").read_text(encoding="utf-8")
    for outcome, count in outcomes.items():
        assert f"| {outcome} | {count:,} |" in page


def test_an_export_may_have_a_title(tmp_path):
    export, titled = SAMPLES / "soa_export.csv", tmp_path / "titled.csv"
    titled.write_bytes(b"sep=,\r\nOur basis\r\n\r\n" + export.read_bytes())
    assert thiele.table(titled, 40)["rate"].to_list() == [0.001, 0.0015, 0.002, 0.0023, 0.0026, 1]
