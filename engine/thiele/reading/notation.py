"""Decimal commas: found from the cells that can be read only one way, and rewritten as points."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import pyarrow as pa
import pyarrow.compute as pc

from thiele.errors import ThieleError, where_to_set
from thiele.reading.cells import text_bytes, to_mask
from thiele.reading.numerals import WITH_COMMA, WITH_POINT
from thiele.reading.options import DecimalMark

Columns = dict[str, pa.Array]


def with_decimal_points(cells: pa.Array) -> pa.Array:
    """`1.250,5` as `1250.5`. Cells that are not such numbers stay as they are."""
    swapped = pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", ".")
    return pc.if_else(pc.match_substring_regex(cells, WITH_COMMA), swapped, cells)


def _holds(cells: pa.Array, mark: str) -> bool:
    return bool((text_bytes(cells) == ord(mark)).any())


@dataclass
class _Evidence:
    """How many cells need a decimal point, how many a comma, and the first that takes either."""

    points: int = 0
    commas: int = 0
    doubtful: tuple[int, str] | None = None

    def add(self, cells: pa.Array, first: int = 0) -> "_Evidence":
        if _holds(cells, ".") or _holds(cells, ","):
            point, comma, marked = (
                to_mask(pc.match_substring_regex(cells, pattern))
                for pattern in (WITH_POINT, WITH_COMMA, "[.,]")
            )
            self.points += int((point & ~comma).sum())
            self.commas += int((comma & ~point).sum())
            either = point & comma & marked
            if either.any() and not self.doubtful:
                row = int(either.argmax())
                self.doubtful = first + row, cells[row].as_py()
        return self


class Notation:
    """The decimal mark of each column of a file, settled when a cell first depends on it.

    `1,250` is settled by the other cells of its column, then by the other columns, then by
    `usual`, which a comma-separated file has. `survey` reads the file afresh to find them.
    """

    def __init__(
        self,
        given: DecimalMark | None,
        usual: DecimalMark | None,
        survey: Callable[[], Iterator[Columns]],
        place: Callable[[int, str], str],
    ) -> None:
        self._given, self._usual, self._survey, self._place = given, usual, survey, place
        self._marks: dict[str, DecimalMark] = {}
        self._trusted: set[str] = set()  # columns whose points were passed without a look

    def plain(self, columns: Columns) -> Columns:
        if self._given:
            self._marks = dict.fromkeys(columns, self._given)
        unsettled = {name: cells for name, cells in columns.items() if name not in self._marks}
        for name, cells in unsettled.items():
            if _holds(cells, ","):
                self._look_at(name, cells)
        trusting = self._usual == "." and "," not in self._marks.values()
        for name, cells in unsettled.items():
            if name in self._marks or not _holds(cells, "."):
                continue
            if trusting:
                self._trusted.add(name)
            else:
                self._look_at(name, cells)
        while self._trusted and not trusting:
            name = self._trusted.pop()
            evidence = self._gather(name)[name]
            if evidence.doubtful and not evidence.points:
                raise self._doubt(name, *evidence.doubtful)
        return {
            name: with_decimal_points(cells) if self._marks.get(name) == "," else cells
            for name, cells in columns.items()
        }

    def _look_at(self, name: str, cells: pa.Array) -> None:
        own = _Evidence().add(cells)
        if not own.doubtful:
            if own.points or own.commas:
                self._marks[name] = "," if own.commas > own.points else "."
            return
        found = self._gather(name)
        own = found[name]
        witnesses = [own] if own.points or own.commas else list(found.values())
        points, commas = any(w.points for w in witnesses), any(w.commas for w in witnesses)
        # Among commas that part cells, `1,2` in another column may well be a list.
        if points != commas and (points or own.commas or not self._usual):
            self._marks[name] = "." if points else ","
        elif self._usual and not (points or commas):
            self._marks[name] = self._usual
        elif own.doubtful:
            raise self._doubt(name, *own.doubtful)

    def _gather(self, name: str) -> dict[str, _Evidence]:
        """Reads on until this column has shown its mark, and a cell that needs it."""
        found: dict[str, _Evidence] = {}
        first = 0
        for columns in self._survey():
            for each, cells in columns.items():
                found.setdefault(each, _Evidence()).add(cells, first)
            first += len(columns[name])
            if found[name].doubtful and (found[name].points or found[name].commas):
                break
        return found

    def _doubt(self, name: str, row: int, text: str) -> ThieleError:
        mark = "," if "," in text else "."
        return ThieleError(
            f"{self._place(row, name)} is '{text}', and the file does not show whether "
            f"'{mark}' marks decimals or thousands. Set "
            + where_to_set('decimal = "." or decimal = ","')
            + "."
        )
