"""Prophet's model-point files and .fac tables: a `!` header, then rows that start with `*`."""

import re
from collections.abc import Iterator, Sequence

from thiele.errors import ThieleError
from thiele.reading import layout
from thiele.reading.delimited import DelimitedSheet
from thiele.reading.options import DateOrder
from thiele.reading.splitting import cells_of_line
from thiele.reading.untyped import Block

_SIGN = re.compile(rb'\s*"?(?:!\d*"?\s*[,;\t]|NUMLINES\s*,\s*\d)', re.IGNORECASE)
_NOT_A_ROW = re.compile(rb'(?:\n|\r(?!\n))(?![ "]*\*)')


def is_prophet(lines: Sequence[bytes]) -> bool:
    return any(_SIGN.match(line) for line in lines[:30])


class ProphetSheet(DelimitedSheet):
    """`key_count` is how many of a table's columns are keys, where its header says."""

    kind = "a Prophet file"

    def _find_header(self, head: Sequence[layout.Row]) -> int:
        marks = [row[0] if row else "" for row in head]
        at = next((n for n, mark in enumerate(marks) if re.fullmatch(r"!\d{0,5}", mark)), None)
        if at is None or not any(head[at][1:]):
            raise ThieleError(f"{self.label} has no rows: no line starts with `!` and names.")
        self.key_count = max(int(marks[at][1:] or 1) - 1, 0)
        self._preamble = {row[0].upper(): row[1:] for row in head[:at] if len(row) > 1}
        return at + 1 if marks[at + 1 : at + 2] == ["&"] else at

    def _take_header(self, head: Sequence[layout.Row], at: int) -> list[str]:
        names = head[at - 1 if head[at][0] == "&" else at]
        rows = [row for row in head[at + 1 :] if row and row[0] == "*"]
        return super()._take_header([*head[:at], ["", *names[1:]], *rows], at)

    @property
    def _fewest_cells(self) -> int:
        """Its model points need not have ids, and its tables are never triangles."""
        return self._named[-1] + 1

    def date_order(self, name: str) -> DateOrder | None:
        """What VARIABLE_TYPES says of a column. Its first entry may or may not be the marker's."""
        if self.options.date_order:
            return self.options.date_order
        kinds = [kind.lower() for kind in self._preamble.get("VARIABLE_TYPES", ()) if kind]
        if len(kinds) - len(self.names) not in (0, 1):
            return None
        kind = kinds[self.names.index(name) - len(self.names)]
        return "dmy" if kind.startswith("dd") else "mdy" if kind.startswith("dm") else None

    def _text(self, until: bytes | None = b"##END##") -> Iterator[bytes]:
        """The rows end at the first line that does not start with `*`."""
        ended, lines = False, self._first_row
        for block in super()._text(until):
            end = 0
            if not ended:
                found = _NOT_A_ROW.search(b"\n" + block)
                end = found.start() if found else len(block)
                ended = end < len(block)
                lines += len(block[:end].splitlines())
                if end:
                    yield block[:end]
            after = block[end:].splitlines()
            if any(line.startswith(b"*") for line in after):
                shown = cells_of_line(after[0], ",")
                raise ThieleError(
                    f"{self.label}, row {lines}: '{','.join(shown)[:60]}' does not start with `*`, "
                    "and more rows follow it. Correct that line or remove it."
                )

    def _blocks(self, positions: list[int]) -> Iterator[Block]:
        rows = 0
        for block in super()._blocks(positions):
            rows += len(block.columns[positions[0]])
            yield block
        declared = re.match(r"\d{1,18}", self._preamble.get("NUMLINES", [""])[0])
        if declared and int(declared[0]) != rows:
            raise ThieleError(
                f"{self.label} declares {int(declared[0]):,} rows in NUMLINES and holds {rows:,}. "
                "It may have been cut short. Export it again, or correct NUMLINES."
            )
