"""Model points as people save them, and what they should come to."""

from pathlib import Path

import openpyxl

import thiele
from simple_term import BASIS
from thiele.reading.options import ReadOptions
from thiele.reading.sheets import open_sheet

FORMATS = Path(__file__).parent / "cases/formats"
HEADER = "policy_id,term_years,premium,sum_assured"
ROWS = ["007,10,1250.5,100000", "7,20,972.6,250000", "Zoë,5,300,1500000"]
CLEAN = "\n".join([HEADER, *ROWS, ""])


def simple_npv(term, premium, sum_assured, duration_years=0):
    """SimpleTerm on its BASIS, summed by hand."""
    years = range(int(term - duration_years))
    profits = sum((premium - 0.01 * sum_assured) * 0.99**t / 1.1 ** (t + 1) for t in years)
    return profits - (0 if duration_years else 500)


EXPECTED = {
    "007": simple_npv(10, 1250.5, 100_000),
    "7": simple_npv(20, 972.6, 250_000),
    "Zoë": simple_npv(5, 300, 1_500_000),
}


def save(folder, content, name="points.csv"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def workbook(folder, name="book.xlsx", merge=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cells in merge:
            sheet.merge_cells(cells)
    book.save(folder / name)
    return folder / name


def npvs(points, basis=BASIS, **settings):
    result = thiele.run(points, {**basis, **settings})
    return dict(result.policies.select("policy_id", "npv").rows())


def cells_of(path, **options):
    return open_sheet(path, ReadOptions(**options)).read().to_pydict()
