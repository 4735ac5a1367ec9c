"""The columns of one sheet of model points, under our names."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import pyarrow as pa

from thiele.basis.schema import RunSettings
from thiele.errors import Problems, ThieleError, listing, nearest, suggest
from thiele.modelpoints.chunk import Chunk, Flaw
from thiele.modelpoints.derived import Derived, derived_columns
from thiele.reading.base import Sheet
from thiele.reading.cells import is_text_type, single
from thiele.reading.columnar import ParquetSheet
from thiele.reading.names import bare_name, normal_name, spellings
from thiele.reading.numerals import looks_like_number
from thiele.reading.prophet import ProphetSheet

_OTHER_NAMES = {
    "date_of_birth": ("birth_date", "dob"),
    "issue_date": ("date_of_issue",),
}
_PROPHET_NAMES = _OTHER_NAMES | {
    "policy_id": ("pol_number", "policy_number"),
    "issue_age": ("age_at_entry",),
    "term_years": ("pol_term_y",),
    "premium": ("annual_prem",),
    "premium_term_years": ("prem_paybl_y",),
    "premium_frequency": ("prem_freq",),
    "count": ("init_pols_if",),
    "duration_months": ("durationif_m",),
    "smoker": ("smoker_stat",),
    "second_age": ("age2_atentry",),
    "second_sex": ("sex2",),
}


class Header:
    def __init__(self, sheet: Sheet, settings: RunSettings) -> None:
        self._sheet, self._settings = sheet, settings
        ignored = set(map(bare_name, settings.read.ignore))
        self._headings = [name for name in sheet.names if bare_name(name) not in ignored]
        self._spelt: dict[str, list[str]] = {}
        for heading in self._headings:
            for spelling in spellings(heading):
                self._spelt.setdefault(spelling, []).append(heading)
        self._mapped = {
            bare_name(ours): self._headed(theirs) for ours, theirs in settings.columns.items()
        }
        self._others = _PROPHET_NAMES if isinstance(sheet, ProphetSheet) else _OTHER_NAMES
        sheet.id_column = self._find("policy_id")
        derived = derived_columns(sheet, self._find, settings)
        self._derived = {name: each for name, each in derived.items() if not self._find(name)}
        named = [*self._headings, *settings.columns, *filter(self._find, self._others)]
        self.names = {*map(normal_name, named), *self._derived}

    def _headed(self, name: str) -> list[str]:
        found = self._spelt.get(bare_name(name), [])
        return [each for each in found if normal_name(each) == normal_name(name)] or found

    def _candidates(self, name: str) -> list[str]:
        if bare_name(name) in self._mapped:
            return self._mapped[bare_name(name)]
        others = self._others.get(normal_name(name), ())
        return self._headed(name) or [each for other in others for each in self._headed(other)]

    def _find(self, name: str) -> str | None:
        return next(iter(self._candidates(name)), None)

    def has(self, name: str) -> bool:
        return bool(self._candidates(name)) or normal_name(name) in self._derived

    def require(self, wanted: Mapping[str, str]) -> None:
        """Lists all that is wrong with these columns, and with those that the basis maps."""
        problems: list[str | None] = [
            f"{self._sheet.label} has no column '{theirs}', which the basis gives as "
            f"columns.{ours}. {suggest(theirs, self._sheet.names)}"
            for ours, theirs in self._settings.columns.items()
            if not self._headed(theirs)
        ]
        problems += [self._problem(name, wanted) for name in wanted]
        if not any(problems):
            return
        lines = [*filter(None, problems), f"Its columns: {listing(self._sheet.names, 40)}"]
        if self._sheet.path and not any(map(self.has, wanted)):
            lines.append("If that is not its header, set header_row or delimiter under [read].")
        raise ThieleError("\n".join(lines))

    def _spare(self, known: Collection[str]) -> list[str]:
        used = {heading for name in known for heading in self._candidates(name)}
        return [heading for heading in self._headings if heading not in used]

    def _problem(self, name: str, wanted: Mapping[str, str]) -> str | None:
        label, found, purpose = self._sheet.label, self._candidates(name), wanted[name]
        if bare_name(name) in self._mapped and not found:  # told already
            return None
        if derived := self._derived.get(normal_name(name)):
            twice = [each for each in derived.inputs if self._sheet.names.count(each) > 1]
            if twice:
                return f"{label} has {twice[0]} twice. Remove one."
            return derived.lacks and f"{label} has no column '{name}'. {derived.lacks}"
        if len(found) > 1:
            return f"{label} has {name} twice: {listing(found)}. Remove one."
        if not found:
            dates = ", or give date_of_birth and issue_date" * (name == "issue_age")
            near = nearest(name, self._spare(wanted), likeness=0.8)
            hint = f"Did you mean '{near}'? " if near else ""
            return (
                f"{label} has no column '{name}' ({purpose}). {hint}Add it, or write "
                f'{name} = "YOUR_NAME" under [columns] in the basis{dates}.'
            )
        if name in ("sex", "second_sex") and self._is_unmapped_code(name, found[0]):
            return (
                f"{label}: {found[0]} holds numbers, and offices differ on which is male. Say "
                f'so under [codes.{name}] in the basis, as with 0 = "M" and 1 = "F".'
            )
        return None

    def _is_unmapped_code(self, name: str, heading: str) -> bool:
        if not isinstance(self._sheet, ProphetSheet):
            return False
        is_mapped = name in map(normal_name, self._settings.codes)
        return not is_mapped and any(map(looks_like_number, self._sheet.sample_of(heading)))

    def refuse_near_misses(self, known: Collection[str]) -> None:
        """A misspelt optional column would leave its default silently in place."""
        spare = {bare_name(heading): heading for heading in self._spare(known)}
        problems = Problems()
        for name in sorted(name for name in known if not self.has(name)):
            # So close a likeness tells count from county, and would miss a short name's plural.
            near = nearest(bare_name(name), spare, likeness=0.92) or f"{bare_name(name)}s"
            if near in spare:
                problems.add(
                    f"{self._sheet.label} has '{spare[near]}' but no '{name}'. If they are the "
                    f'same, write {name} = "{spare[near]}" under [columns] in the basis; if not, '
                    f'write ignore = ["{spare[near]}"] under [read].'
                )
        problems.raise_any()

    def types(self, names: Sequence[str]) -> list[pa.DataType | None]:
        """How a Parquet file holds these of our columns. None for one that is derived."""
        assert isinstance(self._sheet, ParquetSheet)
        found = map(self._find, names)
        return [None if each is None else self._sheet.schema.field(each).type for each in found]

    def parts(self, names: Sequence[str], rows: range | None = None) -> Iterator[Chunk]:
        """The sheet's rows with these of our columns, in whatever lengths they are read.

        Only Parquet can give some `rows` without the rest.
        """
        self.require(dict.fromkeys(names, "needed here"))
        sources = [self._derived.get(normal_name(n)) or self._candidates(n)[0] for n in names]
        inputs = [each.inputs if isinstance(each, Derived) else [each] for each in sources]
        headings = list(dict.fromkeys(heading for own in inputs for heading in own))
        if rows is None:
            first, pieces = 0, self._sheet.pieces(headings)
        else:
            assert isinstance(self._sheet, ParquetSheet)
            first, pieces = rows.start, self._sheet.pieces_of(headings, rows)
        for piece in pieces:
            if not len(piece.table):
                continue
            theirs = Chunk(first, piece.table)
            flaws = {row: Flaw("cells", reason) for row, reason in piece.flaws.items()}
            columns = [
                each.compute(theirs, flaws) if isinstance(each, Derived) else piece.table[each]
                for each in sources
            ]
            columns = list(map(self._usable, names, columns))
            yield Chunk(first, pa.Table.from_arrays(columns, list(names)), flaws)
            first += len(piece.table)

    def _usable(self, name: str, cells: pa.ChunkedArray) -> pa.ChunkedArray:
        if pa.types.is_nested(cells.type):
            raise ThieleError(
                f"{self._sheet.label}: {name} holds {cells.type}. Give it text or numbers."
            )
        is_coded = pa.types.is_dictionary(cells.type) and is_text_type(cells.type.value_type)
        if is_coded and name == "policy_id":  # Parquet cannot take polars' categories back
            coded = single(cells)
            return pa.chunked_array([coded.dictionary.cast(pa.string()).take(coded.indices)])
        return cells
