"""The table that a basis names: a file of any kind, or `soa:ID`."""

import os
import re
from dataclasses import replace
from pathlib import Path

from thiele.basis import sources
from thiele.basis.between import BetweenRules
from thiele.basis.document import Text
from thiele.errors import ThieleError, listing
from thiele.reading.delimited import first_lines
from thiele.reading.hmd import HmdSheet
from thiele.reading.names import normal_name
from thiele.reading.prophet import ProphetSheet
from thiele.reading.sheets import Sheet, is_workbook, open_sheet, read_grid
from thiele.tables.combine import spread
from thiele.tables.files import Layout, SheetTable
from thiele.tables.soa.export import is_export, read_export
from thiele.tables.soa.layouts import interpret
from thiele.tables.soa.published import Published
from thiele.tables.soa.xtbml import collection_file, read_xtbml
from thiele.tables.survivors import rates_from_survivors
from thiele.tables.table import Axis, Key, Table

_SOA = "soa:"
_EXPORT_SUFFIXES = (".csv", ".xlsx", ".xls")
_NOT_YEARS = re.compile(r"(?<![a-z])(?:month|mth|quarter|week|day)s?(?![a-z])")
_SHEET_KEYS = ("column", "keys", "across", "rename", "holds")


def locate(name: str, place: str) -> Path:
    if name.lower().startswith(_SOA):
        return collection_file(name[len(_SOA) :], place)
    path = (name if isinstance(name, Text) else Text(name)).path()
    if not os.path.isfile(path):  # Path.is_file raises if the name is too long
        if re.fullmatch(r"[-+]?[\d.,]+ ?%?", name):
            raise ThieleError(
                f"{place} is '{name}', which is text. Write a plain decimal: 8% is 0.08."
            )
        raise ThieleError(
            f"{place} is '{name}', and there is no file {path}. Give a number such as 0.05, a "
            "list by policy year, the path of a table, or an SOA table such as soa:2360."
        )
    return path


def read_table(
    path: Path, spec: sources.FromFile, between: BetweenRules, place: str
) -> tuple[Table, Published | None]:
    """The table, and the SOA's account of it if it is one of theirs."""
    published = _published(path, spec)
    for key in ("part",) if published is None else _SHEET_KEYS:
        if key in spec.model_fields_set:
            kind = "is not" if published is None else "is"
            raise ThieleError(
                f"{place}.{key} does not apply: {spec.table} {kind} an SOA table. Remove it."
            )
    where = _where(spec, place)
    if published is not None:
        table = interpret(published, spec.part, spec.rows)
        for name, value in where.items():
            table = table.at(normal_name(name), value)
        table = between.apply(table) if between else table
        return table if published.kind == "survivors" else spec.divided(table), published
    opened = open_sheet(path, spec)
    layout = Layout(spec.column, spec.keys, spec.across, spec.rows, where, spec.rename)
    layout = replace(layout, between=between.apply) if between else layout
    sheet = SheetTable(opened, _with_what_the_format_says(opened, layout, place))
    table = sheet.read()
    survivors = spec.holds == "lx" if spec.holds else sheet.holds_survivors
    return rates_from_survivors(table) if survivors else spec.divided(table), None


def _with_what_the_format_says(sheet: Sheet, layout: Layout, place: str) -> Layout:
    named = set(map(normal_name, [*layout.where, *layout.rename]))
    if isinstance(sheet, HmdSheet) and "year" not in named and sheet.years:
        first, *others = sheet.years
        if others:
            raise ThieleError(
                f"{place}: {sheet.label} holds the years {first} to {others[-1]}. "
                f"Choose one, as with where = {{ year = {others[-1]} }}."
            )
        return replace(layout, where={**layout.where, "year": first})
    if isinstance(sheet, ProphetSheet) and sheet.key_count and not layout.keys:
        keys, values = sheet.names[: sheet.key_count], sheet.names[sheet.key_count :]
        if len(values) > 1 and not (layout.column or layout.across or layout.rows):
            raise ThieleError(
                f"{place}: {sheet.label} has values under {listing(values)}. Say what these are, "
                f'as with across = "policy_year", or choose one, as with column = "{values[0]}".'
            )
        filtered = set(map(normal_name, layout.where))
        column = layout.column or (values[0] if len(values) == 1 else None)
        return replace(
            layout, column=column, keys=[k for k in keys if normal_name(k) not in filtered]
        )
    return layout


def read_curve(path: Path, spec: sources.Curve, place: str) -> Table:
    """A cell for each row. The years are in the first column that `where` does not use."""
    sheet, where = open_sheet(path, spec), _where(spec, place)
    free = [name for name in sheet.names if normal_name(name) not in map(normal_name, where)]
    if len(free) > 2 and not spec.column:
        raise ThieleError(
            f"{place}: {path} has more columns than the years and one curve. "
            f'Choose the curve, such as column = "{free[1]}".'
        )
    reader = SheetTable(sheet, Layout(spec.column, spec.keys or free[:1], where=where))
    curve = reader.read()
    for key in filter(_NOT_YEARS.search, curve.keys):
        raise ThieleError(f"{place}: {path} is by {key}. Give the curve's maturities in years.")
    # Years that the file passes over must not look like its blank cells.
    listed = [Axis(axis.name, tuple(sorted(reader.listed[axis.name]))) for axis in curve.axes]
    return Table(curve.source, tuple(listed), spread(curve, listed))


def _where(spec: sources.InFile, place: str) -> dict[str, Key]:
    for name, value in spec.where.items():
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise ThieleError(f"{place}.where.{name} is {value!r}. Give one number or one text.")
    return spec.where


def _published(path: Path, spec: sources.FromFile) -> Published | None:
    if spec.table.lower().startswith(_SOA):
        return read_xtbml(path, spec.table)
    if path.suffix.lower() in (".xml", ".xtbml"):
        return read_xtbml(path, str(path))
    if path.suffix.lower() not in _EXPORT_SUFFIXES:
        return None
    if (
        not is_workbook(path)
        and b"table name:" not in b"".join(first_lines(path, spec.encoding)).lower()
    ):
        return None
    rows = read_grid(path, spec)
    return read_export(rows, str(path)) if is_export(rows) else None
