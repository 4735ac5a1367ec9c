"""The distinct cells of a column, however Arrow holds its text."""

import pyarrow as pa
import pytest

from thiele.reading.cells import read_distinct

COLUMNS = {
    "one": ["M"] * 5,
    "a few": ["M", "F", "F", "", "M", "twelve bytes", "twelve bytez", "Männer"],
    "long": ["M", "more than twelve bytes", "F", "more than twelve bytes"],
    "many": [f"band {number % 9}" for number in range(30)],
    "blanks": ["M", None, "F", None],
    "none": [],
}


@pytest.mark.parametrize("kind", [pa.string(), pa.string_view()], ids=str)
@pytest.mark.parametrize("first", [0, 1])
@pytest.mark.parametrize("cells", COLUMNS.values(), ids=COLUMNS)
def test_each_row_points_to_its_cell(cells, first, kind):
    distinct, positions = read_distinct(pa.array(cells, kind)[first:])
    assert [distinct[position] for position in positions] == cells[first:]
    assert len(distinct) == len(set(cells[first:]))
