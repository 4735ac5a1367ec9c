"""Model points matched with a basis: everything that is settled before the first chunk."""

import copy
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence

import numpy as np
import pyarrow as pa

from thiele.basis.load import Basis
from thiele.errors import ThieleError, listing, nearest, suggest
from thiele.language.inputs import Column
from thiele.language.outputs import Measure, Output
from thiele.language.product import outputs_of
from thiele.language.scope import Setup, TextKey
from thiele.modelpoints.columns import ColumnReader
from thiele.modelpoints.faults import Fault, Rows
from thiele.modelpoints.groups import Groups, find_groups
from thiele.modelpoints.source import Chunk, Points, PointSource
from thiele.reading.cells import as_text, null_mask, read_distinct, single
from thiele.reading.names import normal_name
from thiele.runner.line import Batch, Line
from thiele.runner.measures import GROUP_MEASURES

Names = str | Sequence[str] | None


def as_names(names: Names) -> list[str]:
    """Names given as a list, or as text with commas."""
    parts = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not all(isinstance(part, str | None) for part in parts):
        raise ThieleError(f'{names!r} is not a list of names. Give text, as in ["npv", "irr"].')
    words = (name.strip() for part in parts if part for name in part.split(","))
    return list(dict.fromkeys(filter(None, words)))


class Job:
    """`supplied` names columns that the model points need not have: an analysis fills them in."""

    def __init__(
        self,
        points: Points | PointSource,
        basis: Basis,
        outputs: Names = None,
        by: Names = None,
        supplied: Collection[str] = (),
    ) -> None:
        self.basis, self.supplied = basis, supplied
        self.profiling = False  # whether chunks also gather their Profitability, for a report
        is_open = isinstance(points, PointSource)
        self.source: PointSource = points if is_open else PointSource(points, basis.settings)
        self.outputs = _choose_outputs(basis, outputs)
        self.lines = {label: self.line(setup) for label, setup in basis.setups.items()}
        self.by = {name: self._reader(name) for name in as_names(by)}
        self.refuse_groups_named("t", *GROUP_MEASURES, *self.outputs)
        self._check_mappings()
        keyed = any("product" in line.setup.columns for line in self.lines.values())
        self._chooses_product = len(self.lines) > 1 or (self.source.has("product") and not keyed)
        self.columns = self._wanted_columns()
        self.source.require(self.columns)

    @property
    def measures(self) -> dict[str, Measure]:
        return {name: each for name, each in self.outputs.items() if isinstance(each, Measure)}

    @property
    def totals(self) -> list[str]:
        return [name for name, each in self.outputs.items() if not isinstance(each, Measure)]

    def line(
        self, setup: Setup, outputs: Mapping[str, Output] | None = None, paths: Sequence[str] = ()
    ) -> Line:
        """A product made ready for these model points, by default with the job's outputs."""
        if outputs is None:
            offered = outputs_of(setup.product)
            outputs = {name: offered[name] for name in self.outputs if name in offered}
        return Line(setup, self.source, self.basis.settings.codes, outputs, paths, self.supplied)

    def label(self, batch: Batch) -> str:
        """The product of a batch that this job loaded."""
        return next(label for label, line in self.lines.items() if line is batch.line)

    def refuse_near_misses(self) -> None:
        """A misspelt optional column would leave its default silently in place."""
        columns = {name for line in self.lines.values() for name in line.setup.columns}
        self.source.refuse_near_misses(columns | {"policy_id", *self.by})

    def refuse_groups_named(self, *results: str) -> None:
        for name in self.by.keys() & results:
            raise ThieleError(
                f"'{name}' is both a result and a column to group by. Give the column another "
                f'name in the basis, as with group = "{name}" under [columns].'
            )

    def require_money(self, *outputs: str) -> None:
        """For work on the portfolio's total of each of these that the job has."""
        for name in self.outputs.keys() & outputs:
            if name not in self.measures or not self.measures[name].additive:
                raise ThieleError(
                    f"The product's output {name} does not add up over the portfolio. Declare it "
                    f'as Measure("{self.outputs[name].formula}"), which is money.'
                )

    def _reader(self, name: str) -> ColumnReader | None:
        for line in self.lines.values():
            if normal_name(name) in line.readers:
                return line.readers[normal_name(name)]
        for column, codes in self.basis.settings.codes.items():
            if normal_name(column) == normal_name(name):
                return ColumnReader(TextKey(), codes)
        return None

    def _check_mappings(self) -> None:
        """A misspelt name under [columns] or [codes] would leave a default silently in place."""
        settings = self.basis.settings
        known = {"policy_id", "product"}.union(
            *(line.setup.columns for line in self.lines.values())
        )
        unread = [name for name in known if not self.source.has(name)]
        for name in settings.columns.keys() - {*known, *self.by, "date_of_birth", "issue_date"}:
            if near := nearest(name, unread):
                place = self.basis.document.place(("columns", name))
                raise ThieleError(f"{place} is not a column of the product. Did you mean '{near}'?")
        for name in settings.codes:
            if name not in known and not self.source.has(name):
                place = self.basis.document.place(("codes", name))
                raise ThieleError(
                    f"{place} is not a column. {suggest(name, known | self.source.names)}"
                )

    def _wanted_columns(self) -> dict[str, str]:
        wanted = {"policy_id": "a name or number for each row"}
        if self._chooses_product:
            wanted["product"] = f"one of {listing(self.lines)}"
        for line in self.lines.values():
            columns: dict[str, Column] = line.setup.columns
            for name in line.columns_wanted:
                wanted[name] = columns[name].doc or "read by the product"
        for name in self.supplied:
            wanted.pop(name, None)
        return dict.fromkeys(self.by, "to group by") | wanted

    def with_lines(self, lines: dict[str, Line]) -> "Job":
        """The same model points, through other compilations of the same products."""
        other = copy.copy(self)
        other.lines = lines
        other.columns = other._wanted_columns()
        self.source.require(other.columns)
        return other

    def chunks(self) -> Iterator[Chunk]:
        return self.source.chunks(list(self.columns))

    def groups(self, chunk: Chunk) -> Groups:
        return find_groups(chunk.table, self.by)

    def load(self, chunk: Chunk) -> tuple[list[Batch], list[Fault]]:
        """A batch for each product that has valid rows in the chunk, and the invalid rows."""
        table, batches = chunk.table, []
        rows_by_line, faults = self._identify(table)
        for line, rows_of_line in rows_by_line:
            batch, found = line.load(table, rows_of_line)
            batches += [batch] if batch else []
            faults += found
        return batches, faults

    def faults_in(self, chunk: Chunk) -> list[Fault]:
        """Those that `load` would find. This needs no kernel."""
        rows_by_line, faults = self._identify(chunk.table)
        for line, rows in rows_by_line:
            faults += line.read(line.columns_wanted, chunk.table, rows)[1]
        return faults

    def rows_by_line(self, chunk: Chunk) -> list[tuple[Line, Rows | None]]:
        """None stands for all the rows."""
        return self._split(chunk.table)[0]

    def _identify(self, table: pa.Table) -> tuple[list[tuple[Line, Rows | None]], list[Fault]]:
        rows_by_line, faults = self._split(table)
        if table["policy_id"].null_count:
            rows = np.flatnonzero(null_mask(single(table["policy_id"])))
            reason = "policy_id is blank. Fill it in."
            faults.append(Fault("policy_id", rows, lambda _: reason, quick=True))
        return rows_by_line, faults

    def _split(self, table: pa.Table) -> tuple[list[tuple[Line, Rows | None]], list[Fault]]:
        if not self._chooses_product:
            return [(line, None) for line in self.lines.values()], []
        reader = self._reader("product")
        distinct, positions = read_distinct(table["product"])
        texts = [reader.text(cell) if reader else as_text(cell) for cell in distinct]
        numbers = {normal_name(label): number for number, label in enumerate(self.lines)}
        chosen = np.array([numbers.get(normal_name(text), -1) for text in texts])[positions]
        split: list[tuple[Line, Rows | None]] = []
        for number, line in enumerate(self.lines.values()):
            rows = np.flatnonzero(chosen == number)
            split += [(line, None if len(rows) == len(table) else rows)] if len(rows) else []

        def explain(row: int) -> str:
            return (
                f"product is '{texts[positions[row]]}', and the basis holds {listing(self.lines)}. "
                "Add it under [products], or map it under [codes.product]."
            )

        unknown = np.flatnonzero(chosen < 0)
        return split, [Fault("product", unknown, explain, quick=True)] if len(unknown) else []


def offered_among(basis: Basis, names: Sequence[str]) -> list[str]:
    """Those of these outputs that some product of the basis has."""
    offered = _choose_outputs(basis, None)
    return [name for name in names if name in offered]


def _choose_outputs(basis: Basis, wanted: Names) -> dict[str, Output]:
    offered: dict[str, Output] = {}
    for setup in basis.setups.values():
        for name, output in outputs_of(setup.product).items():
            if not isinstance(output, Output) or name in ("t", "policy_id"):
                raise ThieleError(
                    f"{setup.product.__name__}: the output {name} is {output!r}. Each needs a name "
                    "other than t and policy_id, and a Measure, a Flow or a Balance."
                )
            if isinstance(offered.setdefault(name, output), Measure) != isinstance(output, Measure):
                raise ThieleError(f"{name} is a Measure in only some products. Rename one.")
    names = list(offered) if wanted is None else as_names(wanted)
    for name in names:
        if name not in offered:
            raise ThieleError(f"There is no output '{name}'. {suggest(name, offered)}")
    if not names:
        hint = f"Choose from: {listing(offered, 30)}." if offered else "Declare `outputs` in it."
        raise ThieleError(f"No output of the product is asked for. {hint}")
    return {name: offered[name] for name in names}
