"""A table from a sheet: long, with a row for each value, or wide, with a key along the top."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa

from thiele.errors import ThieleError, listing, suggest
from thiele.reading.cells import as_text, read_numbers, to_arrow
from thiele.reading.names import bare_name, key_text, normal_name, spellings
from thiele.reading.sheets import Sheet
from thiele.tables.between import Listed
from thiele.tables.select import Rows, by_attained_age, from_year_one
from thiele.tables.table import WHOLE_KEYS, Key, Table, describe_keys

_KEY_NAMES = {bare_name(key): key for key in WHOLE_KEYS} | {"attainedage": "age", "x": "age"}
_LIFE_TABLE_COLUMNS = ("qx", "lx", "dx", "px", "mx", "ax", "tx", "ex")  # none of them is a key
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_ULTIMATE = ("ultimate", "ult", "qx", "lx")
_NUMBERED_HEADINGS = (
    r"(?:(?:policy[ _]?)?year|dur(?:ation)?)?[ _]?(\d+(?:\.\d+)?)\+?",  # 3, 3+, Year 3
    r"[ql]_?\[x(?:-\d+)?\](?:\+(\d+))?",  # q[x], q[x]+1, q[x-1]+1
    r"[ql]_?\(?x\+(\d+)\)?",  # qx+2
)


@dataclass(frozen=True)
class Layout:
    """Where a sheet has its keys and its values, in the words of the basis."""

    column: str | None = None
    keys: Sequence[str] | None = None
    across: str | None = None
    rows: Rows | None = None
    where: Mapping[str, Key] = field(default_factory=dict)
    rename: Mapping[str, str] = field(default_factory=dict)
    between: Callable[[Table, Listed], Table] | None = None


class SheetTable:
    """Once the table is read, `holds_survivors` says whether its values came from an `lx`, and
    `listed` has the values of each key column that stand in the sheet.
    """

    def __init__(self, sheet: Sheet, layout: Layout) -> None:
        self.sheet, self.layout = sheet, layout
        self.holds_survivors = False
        self.listed: dict[str, set[Key]] = {}
        if len(set(sheet.names)) < len(sheet.names) or len(sheet.names) < 2:
            raise ThieleError(
                f"{sheet.label}: the header is {','.join(sheet.names)}. A table needs a column for "
                "each key and one for the value, each with a name of its own."
            )
        self.cells = sheet.read()
        asked = set(map(normal_name, [*(layout.keys or ()), *layout.rename]))
        remarks = [name for name in sheet.names[2:] if normal_name(name) in set(_REMARKS) - asked]
        self.renamed = {self._find(old): normal_name(new) for old, new in layout.rename.items()}
        filters = {self._find(name): value for name, value in layout.where.items()}
        self._repeat_keys(list(filters))
        self.chosen = self._filter(filters)
        self.names = [name for name in sheet.names if name not in (*filters, *remarks)]
        if not self.names:
            raise ThieleError(f"{sheet.label}: where leaves no column for the values. Correct it.")

    def read(self) -> Table:
        layout = self.layout
        numbered = [name for name in self.names[1:] if _heading_number(name) is not None]
        if layout.across or (layout.rows and numbered):
            if layout.column:
                raise ThieleError(
                    f"{self.sheet.label} is read with a key along the top, so all its columns hold "
                    "values. Remove column, or else across and rows."
                )
            return self._wide(normal_name(layout.across or "policy_year"), numbered)
        if numbered and len(self.names) > 2 and not layout.column:
            raise ThieleError(
                f"{self.sheet.label} has the columns {listing(numbered)}. Say what they are, such "
                'as across = "policy_year". For select mortality, say instead what the rows are: '
                'rows = "issue_age" or rows = "attained_age". For one alone, name it in column.'
            )
        table, keys = self._long(numbered)
        if "policy_year" in self.renamed.values():
            table = from_year_one(table)
        table = self._between(table, keys)
        return by_attained_age(table) if layout.rows == "issue_age" else table

    def _between(self, table: Table, keys: Mapping[str, Sequence[Key]]) -> Table:
        """A row that is left out is read from its neighbours, unlike one that is left blank."""
        if self.layout.between is None:
            return table
        count = len(next(iter(keys.values()), self.chosen))
        written = Table.from_rows(table.source, keys, [1.0] * count, range(count))
        return self.layout.between(table, np.asarray(written.values == 1))

    def _long(self, numbered: list[str]) -> tuple[Table, dict[str, list[Key]]]:
        standard = [name for name in self.names if _plain(name) in _LIFE_TABLE_COLUMNS]
        value = self._find(self.layout.column) if self.layout.column else self._value_column()
        self.holds_survivors = _plain(value) == "lx"
        others = [name for name in self.names if name not in (value, *standard, *numbered)]
        keys = self._key_columns(self._stated_keys(value) or others)
        values = self._numbers(value)
        return Table.from_rows(self.sheet.label, keys, values, self._row_numbers()), keys

    def _value_column(self) -> str:
        """qx, or lx, or else the last, unless only one other column can hold the values."""
        names = sorted(self.names, key=lambda name: name == "Lx")  # those are years lived
        for wanted in ("qx", "lx"):
            for name in names:
                if _plain(name) == wanted:
                    return name
        possible = [
            name
            for name in self.names
            if self._key_name(name) not in WHOLE_KEYS
            and np.isfinite(read_numbers(self.cells[name]).values).any()
        ]
        value = possible[0] if len(possible) == 1 else self.names[-1]
        if _plain(value) in ("px", "mx"):  # they would pass for rates of death
            raise ThieleError(
                f"{self.sheet.label} has {value}, and no qx or lx. Add one of those, or to take "
                f'its values as they stand, set column = "{value}".'
            )
        return value

    def _wide(self, across: str, numbered: list[str]) -> Table:
        first = self.names.index(numbered[0]) if numbered else 1
        key_names = self._stated_keys() or self.names[:first]
        headings = [name for name in self.names[first:] if name not in key_names]
        labels = self._labels(across, headings)
        keys = self._key_columns(key_names)
        if across in keys:
            raise ThieleError(f"{self.sheet.label}: {across} is a column too. Correct across.")
        keys = {name: column * len(headings) for name, column in keys.items()}
        keys[across] = [label for label in labels for _ in self.chosen]
        values = [value for name in headings for value in self._numbers(name)]
        table = Table.from_rows(self.sheet.label, keys, values, self._row_numbers() * len(headings))
        if across != "policy_year":
            return self._between(table, keys)
        rows = self.layout.rows
        if rows is None and "age" in keys and not any(map(_is_attained_age, key_names)):
            raise ThieleError(
                f"{self.sheet.label}: a row's age could be the age at issue or the attained age. "
                'Add rows = "issue_age" or rows = "attained_age".'
            )
        has_ultimate = _plain(headings[-1]) in _ULTIMATE
        self.holds_survivors = _plain(headings[0]) == "lx"
        table = self._between(from_year_one(table), keys)
        moves = rows == "issue_age" or (has_ultimate and "issue_age" in keys)
        return by_attained_age(table) if moves else table

    def _labels(self, across: str, headings: list[str]) -> list[Key]:
        numbers = [_heading_number(name) for name in headings]
        if across == "policy_year" and len(headings) > 1 and _plain(headings[-1]) in _ULTIMATE:
            numbers[-1] = max(number or 0 for number in numbers) + 1
        known = [number for number in numbers if number is not None]
        if len(known) == len(numbers):
            return list(known)
        if across in WHOLE_KEYS:
            raise ThieleError(
                f"{self.sheet.label}: the heading '{headings[numbers.index(None)]}' is not a "
                f"{across}. Write a number, or remove the column."
            )
        return [name.strip() for name in headings]

    def _stated_keys(self, value: str | None = None) -> list[str]:
        return [name for name in map(self._find, self.layout.keys or ()) if name != value]

    def _key_columns(self, names: list[str]) -> dict[str, list[Key]]:
        columns: dict[str, list[Key]] = {}
        self._repeat_keys(sorted(names, key=self.sheet.names.index)[:-1])
        for name in names:
            key = self._key_name(name)
            if self.layout.rows and key in ("age", "issue_age"):
                key = "age" if self.layout.rows == "attained_age" else "issue_age"
            if key in columns:
                raise ThieleError(f"{self.sheet.label} has two columns for {key}. Remove one.")
            columns[key] = self._keys(name, key)
            self.listed[key] = set(columns[key])
        return columns

    def _key_name(self, name: str) -> str:
        usual = [_KEY_NAMES[each] for each in spellings(name) & _KEY_NAMES.keys()]
        return self.renamed.get(name) or next(iter(usual), normal_name(name))

    def _repeat_keys(self, names: list[str]) -> None:
        """A key may be written only on the first row of its group, as in a pivot table."""
        continues = np.ones(len(self.cells), np.bool_)
        for name in sorted(names, key=self.sheet.names.index):
            continues &= np.array([not text for text in self._texts(name)], np.bool_)
            if continues.any():
                above = np.maximum.accumulate(np.where(continues, 0, np.arange(len(continues))))
                cells = self.cells[name].take(to_arrow(above))
                self.cells = self.cells.set_column(self.sheet.names.index(name), name, cells)

    def _find(self, name: str) -> str:
        """The exact name comes first: a life table has both lx and Lx."""
        names = self.sheet.names
        alike = [each for each in names if normal_name(each) == normal_name(name)]
        if not alike:
            raise ThieleError(f"{self.sheet.label} has no column '{name}'. {suggest(name, names)}")
        return name if name in alike else alike[0]

    def _filter(self, filters: Mapping[str, Key]) -> list[int]:
        chosen = np.ones(len(self.cells), dtype=np.bool_)
        for name, wanted in filters.items():
            texts = self._texts(name)
            if isinstance(wanted, str):
                code = key_text(name, wanted.strip())
                chosen &= np.array([key_text(name, text) == code for text in texts], dtype=np.bool_)
            else:
                chosen &= read_numbers(self.cells[name]).values == wanted
            if not chosen.any():
                raise ThieleError(
                    f"{self.sheet.label} has no row with {describe_keys(filters)}. Its {name} "
                    f"is one of {listing(dict.fromkeys(texts))}."
                )
        return [int(row) for row in np.flatnonzero(chosen)]

    def _row_numbers(self) -> list[int]:
        return [self.sheet.row_number(row) for row in self.chosen]

    def _texts(self, name: str) -> list[str]:
        return [as_text(cell) for cell in self.cells[name].to_pylist()]

    def _numbers(self, name: str) -> list[float]:
        cells: pa.ChunkedArray = self.cells[name]
        numbers = read_numbers(cells)
        wrong = ~np.isfinite(numbers.values)
        if numbers.blank is not None:
            wrong &= ~numbers.blank
        for row in (row for row in self.chosen if wrong[row]):
            raise ThieleError(
                f"{self.sheet.place(row)}: {name} is '{cells[row].as_py()}'. "
                "Write a number, such as 0.05."
            )
        return [float(number) for number in numbers.values[self.chosen]]

    def _keys(self, name: str, key: str) -> list[Key]:
        texts = self._texts(name)
        for row in (row for row in self.chosen if not texts[row]):
            raise ThieleError(f"{self.sheet.place(row)}: the key {name} is blank. Fill it in.")
        numbers = read_numbers(self.cells[name]).values[self.chosen]
        if key in WHOLE_KEYS or np.isfinite(numbers).all():
            return list(self._numbers(name))
        first: dict[str, str] = {}
        spelling = {
            text: first.setdefault(key_text(key, text), text) for text in dict.fromkeys(texts)
        }
        return [spelling[texts[row]] for row in self.chosen]


def _plain(name: str) -> str:
    """`q(x)`, `q_x` and `Qx` are all `qx`."""
    return re.sub(r"[\W_]", "", name).lower()


def _is_attained_age(name: str) -> bool:
    return "attainedage" in spellings(name)


def _heading_number(name: str) -> float | None:
    for pattern in _NUMBERED_HEADINGS:
        if match := re.fullmatch(pattern, name.strip(), re.IGNORECASE):
            return float(match[1] or 0)
    return None
