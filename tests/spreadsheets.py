"""Changing a workbook as a user would, and recalculating it in LibreOffice."""

import graphlib
import re
import subprocess

import openpyxl
import pytest
from openpyxl.formula import Tokenizer
from openpyxl.utils import rows_from_range

from thiele.reports.workbook.syntax import FINITE_LIMIT, INFINITY


class Recalculator:
    """Gathers workbooks, so that LibreOffice has to start only once."""

    def __init__(self, soffice, folder):
        self.soffice, self.folder, self.waiting = soffice, folder, {}

    def add(self, key, path, inputs=None):
        """`inputs` are found by label. openpyxl drops stored values, so none can be reused."""
        book = openpyxl.load_workbook(path)
        cells = {label.value: value for label, value in book["Inputs"].iter_rows(max_col=2)}
        for label, value in (inputs or {}).items():
            cells[label].value = value
            if isinstance(value, str):
                cells[label].data_type = "s"  # as when it is typed into a cell formatted as text
        self.waiting[key] = self.folder / f"copy_{len(self.waiting)}.xlsx"
        book.save(self.waiting[key])

    def run(self):
        profile, done = self.folder / "profile", self.folder / "done"
        line = [self.soffice, f"-env:UserInstallation={profile.as_uri()}", "--headless"]
        line += ["--convert-to", "xlsx", "--outdir", done, *self.waiting.values()]
        subprocess.run(line, check=True, capture_output=True, timeout=600)
        return {key: read_values(done / path.name) for key, path in self.waiting.items()}


def read_values(path):
    """The rows of each sheet, and the value under the name net_present_value."""
    book = openpyxl.load_workbook(path, data_only=True, read_only=True)
    sheets = {sheet.title: list(sheet.iter_rows(values_only=True)) for sheet in book}
    if name := book.defined_names.get("net_present_value"):
        ((sheet, cell),) = name.destinations
        sheets["net_present_value"] = book[sheet][cell.replace("$", "")].value
    book.close()
    return sheets


def is_error(value):
    return isinstance(value, str) and value.startswith("#")


def measures(sheets):
    names, values = sheets["Projection"][2:4]
    pairs = zip(names, values, strict=True)
    return {name: None if value == "none" else value for name, value in pairs if name}


def cashflows(sheets):
    names, *rows = sheets["Cashflows"][3:]
    return {name: column for name, *column in zip(names, *rows, strict=True) if name != "t"}


def assert_agrees(sheets, expected_measures, expected_cashflows):
    """`expected_cashflows` start at the policy's time 0, and may be longer or shorter."""
    assert expected_measures
    assert measures(sheets).keys() == expected_measures.keys()
    for name, found in measures(sheets).items():
        expected = expected_measures[name]
        is_number = isinstance(expected, int | float)
        assert found == (pytest.approx(expected, 1e-9, 1e-9) if is_number else expected), name
    if "npv" in expected_measures:
        assert sheets["net_present_value"] == pytest.approx(expected_measures["npv"], 1e-9, 1e-9)
    for name, found in cashflows(sheets).items():
        expected = [*expected_cashflows[name], *[0] * len(found)][: len(found)]
        scale = max(1, *map(abs, expected))
        assert found == pytest.approx(expected, rel=0, abs=1e-9 * scale), name


def assert_same_cells(stored, recalculated):
    """Each stored value is what its formula gives."""
    for name in stored.keys() - {"net_present_value"}:
        for number, rows in enumerate(zip(stored[name], recalculated[name], strict=False), 1):
            # At a yield, the value to come is what is left when large sums cancel.
            gross = rows[0][4] if name == "Yield" and isinstance(rows[0][4], int | float) else 0
            for before, after in zip(*rows, strict=False):
                if before == INFINITY:
                    same = after > FINITE_LIMIT
                elif isinstance(before, int | float):
                    same = after == pytest.approx(before, rel=1e-7, abs=max(1e-7, 1e-9 * gross))
                elif is_error(before):
                    same = is_error(after)
                else:
                    same = (before or None) == (after or None)
                assert same, f"{name}, row {number}: {before!r} is stored, and it gives {after!r}"


def assert_no_circle(path):
    """As Excel sees it: through both branches of an IF, and through every cell of a range."""
    book = openpyxl.load_workbook(path)
    graph = {}
    for sheet in book:
        for cell in (cell for row in sheet.iter_rows() for cell in row if cell.data_type == "f"):
            formula = re.sub(r":INDEX\(", ",INDEX(", cell.value)
            tokens = [token.value for token in Tokenizer(formula).items if token.subtype == "RANGE"]
            graph[sheet.title, cell.coordinate] = [_target(book, sheet, each) for each in tokens]
    for title, area in {target for targets in graph.values() for target in targets}:
        if ":" in area:
            graph[title, area] = [(title, cell) for row in rows_from_range(area) for cell in row]
    graphlib.TopologicalSorter(graph).prepare()


def _target(book, sheet, reference):
    if reference in book.defined_names:
        reference = book.defined_names[reference].attr_text
    title, _, area = reference.replace("$", "").rpartition("!")
    return title.strip("'") or sheet.title, area
