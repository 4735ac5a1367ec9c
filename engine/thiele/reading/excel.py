"""A sheet of an Excel or OpenDocument workbook."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from thiele.errors import ThieleError, listing, suggest, where_to_set
from thiele.reading import layout, workbook
from thiele.reading.base import check_table_size
from thiele.reading.cells import null_mask, to_arrow, to_mask, trimmed
from thiele.reading.options import ReadOptions
from thiele.reading.untyped import Block, UntypedSheet


class Workbook:
    def __init__(self, path: Path) -> None:
        import fastexcel

        self.path, content = path, path.read_bytes()
        self._is_zip = content.startswith(b"PK")
        if self._is_zip:
            workbook.check_package(path)
        with self._reading():
            self._book = fastexcel.read_excel(content)  # by content, whatever its extension
        self.sheet_names: list[str] = self._book.sheet_names

    def worksheet(self, name: str | None) -> "Worksheet":
        """The sheet of this name, or the only one that shows anything."""
        names = self.sheet_names
        if name is not None:
            alike = [each for each in names if each.strip().casefold() == name.strip().casefold()]
            if not alike:
                raise ThieleError(f"{self.path} has no sheet '{name}'. {suggest(name, names)}")
            names = [name] if name in alike else alike
        elif len(names) > 1:
            names = [each for each in names if self._shows_anything(each)] or names[:1]
        if len(names) != 1:
            example = f'sheet = "{names[0] if names else "NAME"}"'
            raise ThieleError(
                f"{self.path} has the sheets {listing(names, 30)}. "
                f"Choose one, as with {where_to_set(example)}."
            )
        markup = self._markup(names[0])
        with self._reading():
            return Worksheet(f"{self.path}, sheet {names[0]}", self._book, names[0], markup)

    def _markup(self, name: str) -> workbook.Markup:
        return workbook.read_markup(self.path, name) if self._is_zip else workbook.Markup()

    def _shows_anything(self, name: str) -> bool:
        self._markup(name)  # refuses a sheet that is too large to load
        with self._reading():
            sheet = self._book.load_sheet(name, header_row=None, n_rows=1, dtypes="string")
            return bool(sheet.visible == "visible" and sheet.width)

    @contextmanager
    def _reading(self) -> Iterator[None]:
        from fastexcel import FastExcelError

        try:
            yield
        except BaseException as error:  # a panic in Rust is not an Exception
            if isinstance(error, FastExcelError) or type(error).__name__ == "PanicException":
                raise workbook.damaged(self.path, error) from error
            raise


class Worksheet:
    """Cells from A1. Each is in `texts` or in `numbers`, where it is written with every digit."""

    def __init__(self, label: str, book: Any, name: str, markup: workbook.Markup) -> None:
        def load(kind: str) -> Any:
            return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind)

        sheet = load("string")
        self.label, self.height = label, sheet.height if sheet.width else 0
        self.texts: list[pa.Array] = []
        self.numbers: list[pa.Array] = []
        if not self.height:
            return
        # As text, fastexcel rounds a number to nine places. As a number, it reads the text 007
        # as 7. As a truth value it reads only true numbers, which tells the two apart.
        texts, errors = sheet.to_arrow_with_errors()
        floats, truths = load("float").to_arrow(), load("boolean").to_arrow()
        nothing = pa.nulls(self.height, pa.string())
        margin = sheet.selected_columns[0].absolute_index
        self.texts, self.numbers = [nothing] * margin, [nothing] * margin
        for text, number, truth in zip(texts.columns, floats.columns, truths.columns, strict=True):
            is_word = to_mask(pc.match_substring_regex(text, "^(?:true|false)$"))
            is_number = to_arrow((~null_mask(truth) & ~is_word).view(np.uint8)).cast(pa.bool_())
            written = number.cast(pa.string())
            exact = pc.if_else(pc.equal(pc.floor(number), number), text, written)
            self.texts.append(pc.if_else(is_number, nothing, trimmed(text)))
            self.numbers.append(pc.if_else(is_number, exact, nothing))
        failed = [error.offset_position for error in errors.errors] if errors else []
        self._mark([(row, column + margin) for row, column in failed], "#ERROR in Excel")
        self._mark(markup.unworked, "#FORMULA that Excel has not calculated")
        self._fill_merged(markup.merged)

    def _mark(self, cells: list[workbook.Cell], text: str) -> None:
        """fastexcel gives these cells as blank, and a blank can have a meaning of its own."""
        rows: dict[int, list[int]] = {}
        for row, column in cells:
            if 0 <= row < self.height and column < len(self.texts):
                rows.setdefault(column, []).append(row)
        for column, marked in rows.items():
            mask = np.zeros(self.height, np.bool_)
            mask[marked] = True
            self.texts[column] = pc.if_else(mask, text, self.texts[column])

    def _fill_merged(self, merged: list[tuple[workbook.Cell, int]]) -> None:
        sources: dict[int, Any] = {}
        for (row, column), last in merged:
            if 0 <= row < last and column < len(self.texts):
                if column not in sources:
                    sources[column] = np.arange(self.height)
                sources[column][row : last + 1] = row
        for column, source in sources.items():
            for cells in (self.texts, self.numbers):
                cells[column] = cells[column].take(to_arrow(source))

    def rows(self, start: int, count: int) -> list[list[str]]:
        columns = [
            pc.coalesce(text.slice(start, count), number.slice(start, count)).to_pylist()
            for text, number in zip(self.texts, self.numbers, strict=True)
        ]
        return [[cell or "" for cell in row] for row in zip(*columns, strict=True)]

    def grid(self) -> list[list[str]]:
        check_table_size(self.label, self.height * len(self.texts))
        return self.rows(0, self.height)


class ExcelSheet(UntypedSheet):
    kind = "a workbook"
    _BLOCK_ROWS = 16_384

    def __init__(self, book: Workbook, options: ReadOptions, expected: Collection[str]) -> None:
        self._book = book
        super().__init__(book.path, options, expected)

    def _worksheet(self) -> Worksheet:
        return self._book.worksheet(self.options.sheet)

    def _describe(self) -> tuple[list[str], int]:
        self._sheet = self._worksheet()
        self.label = self._sheet.label
        wanted = layout.HEAD_ROWS + (self.options.header_row or 0)
        head = self._sheet.rows(0, min(wanted, self._sheet.height))
        at = self._find_header(head)
        return self._take_header(head, at), self._sheet.height - at - 1

    def _blocks(self, positions: list[int]) -> Iterator[Block]:
        for start in range(self._first_row - 1, self._sheet.height, self._BLOCK_ROWS):
            yield self._block(start, positions)

    def _block(self, start: int, positions: list[int]) -> Block:
        sheet, size = self._sheet, self._BLOCK_ROWS
        rows = cache(lambda: sheet.rows(start, size))
        return Block(
            {at: sheet.texts[at].slice(start, size) for at in positions},
            lambda row: rows()[row],
            numbers={at: sheet.numbers[at].slice(start, size) for at in positions},
        )
