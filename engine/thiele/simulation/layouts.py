"""A scenario file as numbers by scenario and period, from either of its two layouts."""

import warnings
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from thiele.errors import ThieleError, display, listing
from thiele.reading.cells import as_text, quoted, read_distinct, read_numbers, text_array
from thiele.reading.names import normal_name
from thiele.reading.options import ReadOptions
from thiele.reading.sheets import Sheet, open_sheet, read_grid
from thiele.tables.table import Floats

_SCENARIO = ("scenario", "scenario_id", "scenario_number", "scen", "trial", "path", "simulation")
# The names for time, and the periods in a year where the name tells.
_TIME = {
    "t": None, "step": None, "time": None, "period": None,
    "year": 1, "projection_year": 1, "month": 12, "projection_month": 12,
}  # fmt: skip


@dataclass(frozen=True)
class Series:
    """`values` is by scenario and period. A long file says at which time they start."""

    values: Floats
    labels: list[Any]
    first_time: int | None = None
    periods_per_year: int | None = None


class ScenarioFile:
    """Long, with a row for each scenario and time, or wide, with a row for each scenario."""

    def __init__(self, path: Path, options: ReadOptions | None = None) -> None:
        self.path, self._options = path, ReadOptions.of(options)
        self._sheet: Sheet | None = None
        with suppress(ThieleError):  # there may be no header; a worse fault is met again later
            self._sheet = open_sheet(path, self._options, expected=_SCENARIO[:1])
        self._names = {_plain(name): name for name in (self._sheet.names if self._sheet else ())}
        self._scenario = next((self._names[n] for n in _SCENARIO if n in self._names), None)
        self._times = [name for name in _TIME if name in self._names]

    @property
    def columns(self) -> list[str]:
        """The columns of values in a long file. A wide file has none."""
        keys = (*_SCENARIO, *_TIME)
        return [name for name in self._names if name not in keys] if self._times else []

    def long(self, column: str) -> Series:
        if self._scenario is None or len(self._times) > 1:
            raise ThieleError(
                f"{self.path} has the columns {listing(self._names.values())}. A long file needs "
                "one named scenario, and just one for time: t, year or month."
            )
        time = self._names[self._times[0]]
        labels, numbers, (times, values) = self._read([time, self._names[column]])
        first = times.min()
        if not (first in (0, 1) and (times % 1 == 0).all()):
            raise ThieleError(
                f"{self.path}: {time} runs from {display(float(first))} to "
                f"{display(float(times.max()))}. Count periods in whole numbers from 0 or 1."
            )
        periods = int(times.max() - first) + 1
        cells = numbers * min(periods, len(values) + 1) + np.minimum(times - first, len(values))
        order = np.argsort(cells, kind="stable")
        expected = np.arange(len(values))
        if len(values) != len(labels) * periods or (cells[order] != expected).any():
            at = int(np.argmax(np.append(cells[order] != expected, True)))
            is_repeat = at < len(values) and cells[order[at]] < at
            number, period = divmod(at - is_repeat, periods)
            rows = "two rows" if is_repeat else "no row"
            raise ThieleError(
                f"{self.path}: scenario {labels[number]} has {rows} for {time} "
                f"{period + int(first)}. Give every scenario one row for each time."
            )
        grid = values[order].reshape(len(labels), periods)
        return Series(grid, labels, int(first), _TIME[self._times[0]])

    def wide(self) -> Series:
        if self._sheet and (self._scenario or _is_columnar(self.path)):
            names = [name for name in self._sheet.names if name != self._scenario]
            labels, numbers, columns = self._read(names)
            if len(labels) < len(numbers):
                raise ThieleError(
                    f"{self.path}: scenario {labels[int(np.bincount(numbers).argmax())]} has "
                    "several rows. Add a column t, year or month, or give it one row."
                )
            return Series(np.stack(columns, axis=1), labels)
        values = self._headerless()
        return Series(values, list(range(1, len(values) + 1)))

    def _read(self, names: list[str]) -> tuple[list[Any], Any, list[Floats]]:
        """The scenarios' labels, each row's position among them, and the named columns."""
        sheet, known, done = self._sheet, dict[str, int](), 0
        assert sheet is not None
        numbers, parts = [], []
        for batch in sheet.batches([*filter(None, [self._scenario]), *names]):
            distinct, positions = (
                list(range(done + 1, done + len(batch) + 1)),
                np.arange(len(batch)),
            )
            if self._scenario:
                distinct, positions = read_distinct(batch[self._scenario])
            own = [known.setdefault(as_text(label), len(known)) for label in distinct]
            numbers.append(np.array(own, np.int64)[positions])
            if "" in known:
                row = done + int(np.argmax(numbers[-1] == known[""]))
                raise ThieleError(f"{sheet.place(row)}: the scenario is blank. Fill it in.")
            parts.append([_numbers(sheet, done, name, batch[name]) for name in names])
            done += len(batch)
        if not done or not names:
            raise ThieleError(f"{self.path} has no scenarios. Add rows of numbers.")
        are_whole = all(text.isascii() and text.isdigit() and len(text) < 16 for text in known)
        labels = list(map(int, known)) if are_whole else []
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        is_faithful = len(set(labels)) == len(known)
        return labels if is_faithful else list(known), np.concatenate(numbers), columns

    def _headerless(self) -> Floats:
        # A generator's own output is clean and may be large. Anything else is read with care.
        with suppress(ValueError, OSError), warnings.catch_warnings(action="ignore"):
            values = np.loadtxt(self.path, delimiter=",", comments=None, ndmin=2, encoding="ascii")
            if values.size and np.isfinite(values).all() and not self._options.decimal:
                return values
        grid = read_grid(self.path, self._options)
        cells = read_numbers(text_array([cell for row in grid for cell in row])).values
        values = np.asarray(cells, np.float64).reshape(len(grid), -1 if cells.size else 0)
        has_numbers = np.isfinite(values).any(axis=1)
        if not has_numbers.any():
            raise ThieleError(f"{self.path} has no scenarios. Add rows of numbers.")
        filled = np.array(grid, object) != ""
        rows = np.flatnonzero(filled.any(axis=1) & np.logical_or.accumulate(has_numbers))
        columns = np.flatnonzero(filled[rows].any(axis=0))
        values = values[rows, columns[0] : columns[-1] + 1]
        for row, column in np.argwhere(~np.isfinite(values))[:1]:
            text = grid[rows[row]][columns[0] + column]
            raise ThieleError(
                f"{self.path}, row {rows[row] + 1}: column {columns[0] + column + 1} is "
                f"{repr(text) if text else 'blank'}. Give every scenario a number for each time."
            )
        return values


def _plain(name: str) -> str:
    return normal_name(name.lstrip("/# ")).removeprefix("experience.")


def _is_columnar(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(6).startswith((b"PAR1", b"ARROW1"))


def _numbers(sheet: Sheet, first: int, name: str, cells: pa.ChunkedArray) -> Floats:
    values = read_numbers(cells).values.astype(np.float64)
    for row in np.flatnonzero(~np.isfinite(values))[:1].tolist():
        raise ThieleError(
            f"{sheet.place(first + row)}: {name} is {quoted(cells[row])}. "
            "Write a number, such as 0.05."
        )
    return values
