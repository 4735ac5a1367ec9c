"""A life table of the Human Mortality Database: one sex, many years, columns parted by spaces."""

from collections.abc import Iterator, Sequence

import pyarrow as pa

from thiele.errors import ThieleError
from thiele.reading.base import FileSheet, Piece, check_table_size
from thiele.reading.cells import text_array, trimmed
from thiele.reading.text import line_blocks

_HEADER = [b"Year", b"Age"]


def is_hmd(lines: Sequence[bytes]) -> bool:
    return any(line.split()[:2] == _HEADER and b"  " in line for line in lines[:5])


class HmdSheet(FileSheet):
    kind = "a Human Mortality Database table"

    def _describe(self) -> tuple[list[str], int]:
        names: list[str] = []
        self._rows: list[list[str]] = []
        self._numbers: list[int] = []
        blocks = line_blocks(self.path, self.options.encoding)
        for number, line in enumerate((line for b in blocks for line in b.splitlines()), 1):
            if names and line.strip():
                self._rows.append(self._cells(line.decode().split(), len(names), number))
                self._numbers.append(number)
                check_table_size(self.label, len(self._rows) * len(names))
            elif line.split()[:2] == _HEADER:
                names = line.decode().split()
        return names, len(self._rows)

    def _cells(self, cells: list[str], width: int, number: int) -> list[str]:
        place = f"{self.label}, row {number}"
        if len(cells) != width:
            raise ThieleError(
                f"{place} has {len(cells)} values and the header has {width}. Download it again."
            )
        year, age, *values = cells
        if "-" in age:
            raise ThieleError(
                f"{place}: the ages {age} are a band, so its rates are not for one year. "
                "Download the table by single ages (1x1)."
            )
        return [year, age.removesuffix("+"), *("" if each == "." else each for each in values)]

    def _pieces(self, names: list[str]) -> Iterator[Piece]:
        positions = map(self.names.index, names)
        columns = [trimmed(text_array([row[at] for row in self._rows])) for at in positions]
        yield Piece(pa.Table.from_arrays(columns, names))

    def row_number(self, row: int) -> int:
        return self._numbers[row]

    @property
    def years(self) -> list[str]:
        return list(dict.fromkeys(row[0] for row in self._rows))
