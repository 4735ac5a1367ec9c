"""What fastexcel does not tell of an .xlsx sheet: its extent, merges and unworked formulas."""

import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any

from thiele.errors import ThieleError
from thiele.limits import MAX_WORKBOOK_BYTES, MAX_WORKSHEET_CELLS

Cell = tuple[int, int]  # row and column, from 0
_MERGE = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})"')
_FILLED = rb'<c r="([A-Z]%s)(\d{1,9})"[^>]{0,200}(?<!/)>'
_ANY_CELL, _FAR_CELL = re.compile(_FILLED % b"{1,3}"), re.compile(_FILLED % b"{2,3}")
_UNWORKED = re.compile(
    rb'<c r="([A-Z]{1,3})(\d{1,7})"(?![^>]{0,200}t="str")[^>]{0,200}>'
    rb"<f[^>]{0,200}(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>"
)


@dataclass
class Markup:
    merged: list[tuple[Cell, int]] = field(default_factory=list)  # a cell, and its last row
    unworked: list[Cell] = field(default_factory=list)


def check_package(path: Path) -> None:
    """Refuse a small file that would unpack to an enormous one."""
    try:
        with zipfile.ZipFile(path) as package:
            size = sum(part.file_size for part in package.infolist())
    except (zipfile.BadZipFile, ValueError, NotImplementedError) as error:
        raise damaged(path, error) from error
    if size > MAX_WORKBOOK_BYTES:
        raise ThieleError(
            f"{path} unpacks to {size:,} bytes, and the limit is {MAX_WORKBOOK_BYTES:,}. "
            "Save the sheet as CSV."
        )


def damaged(path: Path, error: BaseException) -> ThieleError:
    reason = str(error).partition("\n")[0]
    return ThieleError(
        f"{path} cannot be read as a workbook: {reason}. "
        "Open it in Excel, remove any password, and save it again."
    )


def read_markup(path: Path, sheet: str) -> Markup:
    """Empty for the workbook formats that are not XML."""
    try:
        with zipfile.ZipFile(path) as package:
            if "xl/workbook.xml" not in package.namelist():
                return Markup()
            with package.open(_part_of(package, sheet)) as part:
                return _scan(part, f"{path}, sheet {sheet}")
    except (
        zipfile.BadZipFile, zlib.error, EOFError, LookupError, SyntaxError, ValueError, RuntimeError
    ) as error:  # fmt: skip
        raise damaged(path, error) from error


def _part_of(package: zipfile.ZipFile, sheet: str) -> str:
    from defusedxml import ElementTree

    def elements(part: str) -> Iterator[Any]:
        yield from ElementTree.fromstring(package.read(part), forbid_dtd=True).iter()

    links = {
        each.get("name"): link
        for each in elements("xl/workbook.xml")
        for key, link in each.items()
        if each.tag.endswith("}sheet") and key.endswith("}id")
    }
    parts = {each.get("Id"): each.get("Target") for each in elements("xl/_rels/workbook.xml.rels")}
    return posixpath.normpath(posixpath.join("/xl", str(parts[links[sheet]]))).lstrip("/")


def _scan(part: IO[bytes], label: str) -> Markup:
    markup, rest, rows, columns = Markup(), b"", 0, 26
    while (more := part.read(1 << 22)) or rest:
        text = rest + more
        if b"<!ENTITY" in text:
            raise ThieleError(f"{label} declares XML entities, which are refused. Save it again.")
        end = max(text.rfind(b"<c "), text.rfind(b"<mergeCell ")) if more else -1
        text, rest = (text[:end], text[end:]) if end > 0 else (text, b"")
        markup.merged += [(_cell(*m[:2]), int(m[2]) - 1) for m in _MERGE.findall(text)]
        if b"<f" in text:
            markup.unworked += [_cell(*found) for found in _UNWORKED.findall(text)]
        last = _ANY_CELL.match(text, max(text.rfind(b"<c ", 0, text.rfind(b"</c>")), 0))
        rows = max(rows, int(last[2]) if last else 0)
        far = {letters for letters, _ in _FAR_CELL.findall(text)}
        columns = max([columns, *(_cell(letters, b"1")[1] + 1 for letters in far)])
        if rows * columns > MAX_WORKSHEET_CELLS:
            raise ThieleError(
                f"{label} spans {rows:,} rows and {columns:,} columns, and the limit is "
                f"{MAX_WORKSHEET_CELLS:,} cells. Delete the stray cells that Ctrl+End shows."
            )
    return markup


def _cell(letters: bytes, row: bytes) -> Cell:
    column = 0
    for letter in letters:
        column = 26 * column + letter - ord("A") + 1
    return int(row) - 1, column - 1
