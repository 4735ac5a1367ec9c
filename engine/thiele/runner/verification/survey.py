"""One chunk projected as a run would, and searched for the policies that differ from the rest."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from thiele.compiler.back.kernel import Projection
from thiele.language.scope import is_text
from thiele.modelpoints.faults import Fault, Rows
from thiele.modelpoints.source import CHUNK_ROWS, Chunk
from thiele.reading.cells import Mask
from thiele.runner.branches.outline import Outline
from thiele.runner.branches.walk import Walk, policies_at_once
from thiele.runner.chunks import gather, project_batches
from thiele.runner.codec import storable
from thiele.runner.job import Job
from thiele.runner.line import Batch
from thiele.runner.verification.candidates import BRANCH, SPARE, Candidate, Pool, scattered
from thiele.tables.table import Floats

_MOST_TEXTS = 64  # a column with more holds names, and not kinds of policy
_COST_OF_A_CALL = 6_000  # of numpy, in operations on one number
_FEWEST_WALKED = 256


@dataclass(frozen=True)
class Survey:
    """`outlines` are those of the products to verify.

    `effort` is how many operations may go on following the first chunk's policies through time.
    Later chunks get less and less.
    """

    job: Job
    outlines: Mapping[str, Outline]
    wanted: int
    effort: float


@storable
@dataclass
class Surveyed:
    faults: list[Fault]
    rows: int = 0
    pool: Pool = field(default_factory=Pool)


def survey_chunk(survey: Survey, chunk: Chunk) -> Surveyed:
    job = survey.job
    (batches, invalid), groups = job.load(chunk), job.groups(chunk)
    projected, failed = project_batches(batches, groups)
    if invalid or failed:
        return Surveyed(invalid + failed)
    gather(job, chunk, groups, projected)  # it may refuse a result
    found = Surveyed([], len(chunk.table))
    effort = survey.effort / (chunk.first // CHUNK_ROWS + 1) ** 2 / len(chunk.table)
    for batch, projection in projected:
        if outline := survey.outlines.get(label := job.label(batch)):
            size, policies = policies_at_once(outline), np.arange(len(projection.steps))
            for part in np.split(policies, range(size, len(policies), size)):
                block = _Block(label, outline, batch, projection, part)
                found.pool.add(block.pool(chunk, survey.wanted, effort * len(part)), survey.wanted)
    return found


class _Block:
    """As many policies of one product as numpy can take at once."""

    def __init__(
        self, label: str, outline: Outline, batch: Batch, projection: Projection, part: Rows
    ) -> None:
        self._label, self._outline, self._line = label, outline, batch.line
        self._rows = np.arange(len(batch.table))[batch.rows][part]
        self._columns = dict(zip(batch.line.columns, batch.columns[:, part], strict=True))
        self._steps, self._measures = projection.steps[part], projection.measures[:, part]

    def pool(self, chunk: Chunk, wanted: int, effort: float) -> Pool:
        positions = chunk.first + chunk.offsets()[self._rows]
        spread = np.argsort(scattered(positions))
        extremes = {name: (int(values.argmax()), values.max()) for name, values in self._scores()}
        unusual = [at for at, _ in extremes.values()]
        traits = dict(self._kinds()) | self._branches(np.array([*unusual, *spread]), effort)
        names, table = np.array(list(traits)), np.array(list(traits.values()))
        picks = [*_covering(table, max(wanted, SPARE)), *unusual, *spread[:wanted].tolist()]
        picks = sorted(set(picks))
        rows = chunk.take(self._rows[picks]).table
        candidates = [
            Candidate(
                self._label,
                int(positions[at]),
                rows.slice(number, 1),
                int(self._steps[at]),
                self._measures[:, at].tolist(),
                names[table[:, at]].tolist(),
                {name: float(value) for name, (own, value) in extremes.items() if own == at},
            )
            for number, at in enumerate(picks)
        ]
        return Pool(candidates, dict(zip(traits, table.sum(axis=1).tolist(), strict=True)))

    def _values(self) -> Iterator[tuple[str, Floats, bool]]:
        """Each input and result, and whether it names a kind and is not an amount."""
        line, label = self._line, self._label
        yield f"{label}: steps", self._steps.astype(np.float64), False
        for name, values in self._columns.items():
            yield f"{label}: column {name}", values, is_text(line.setup.columns[name])
        for name, values in zip(line.program.measures, self._measures, strict=True):
            has_labels = bool(getattr(line.request.outputs[name], "labels", ()))
            yield f"{label}: result {name}", values, has_labels

    def _scores(self) -> Iterator[tuple[str, Floats]]:
        for name, values, is_kind in self._values():
            for sign in () if is_kind else (1, -1):
                yield f"{name} x {sign}", np.where(np.isfinite(values), sign * values, -np.inf)
        yield shortest(self._label), np.where(self._steps > 0, -self._steps, -np.inf)

    def _kinds(self) -> Iterator[tuple[str, Mask]]:
        """The sign of duration_months tells new business from that in force or sold later."""
        for name, values, is_kind in self._values():
            kinds = values if is_kind else np.where(np.isinf(values), values, np.sign(values))
            distinct = np.unique(kinds).tolist()
            for kind in distinct if len(distinct) <= _MOST_TEXTS else ():
                yield f"{name} like {kind + 0.0!r}", kinds == kind
        for name, values in self._columns.items():
            blank = self._line.setup.columns[name].blank
            if isinstance(blank, int | float) and (is_blank := values == blank).any():
                yield f"{self._label}: column {name} blank", is_blank

    def _branches(self, likeliest_first: Rows, effort: float) -> dict[str, Mask]:
        """Every policy is seen at its first and last steps, and as many as may be at all."""
        size, longest = len(self._rows), int(self._steps.max())
        branches = self._walk(np.arange(size)).at_the_ends().branches
        for_a_step = effort / sum(self._outline.timed)
        count = min(size, max(int(for_a_step / max(longest, 1)) - _COST_OF_A_CALL, _FEWEST_WALKED))
        _, firsts = np.unique(likeliest_first, return_index=True)
        some = likeliest_first[np.sort(firsts)[:count]]
        steps = min(longest, int(for_a_step / (count + _COST_OF_A_CALL)))
        for key, taken in self._walk(some).through(steps).branches.items() if steps else ():
            branches.setdefault(key, np.zeros(size, np.bool_))[some] |= taken
        return {f"{BRANCH}{key} of {self._label}": taken for key, taken in branches.items()}

    def _walk(self, some: Rows) -> Walk:
        columns = {name: values[some] for name, values in self._columns.items()}
        walk = Walk(self._outline, self._line.setup.tables, columns, len(some))
        walk.steps = self._steps[some]
        return walk


def shortest(label: str) -> str:
    """The name of the extreme that is a product's quickest policy to project."""
    return f"{label}: shortest"


def _covering(table: Mask, most: int) -> Iterator[int]:
    """Policies that have all the traits between them, from the rarest. `table` is by trait."""
    counts = table.sum(axis=1)
    left = np.argsort(counts, kind="stable")
    while len(left) and (most := most - 1) >= 0:
        holders = np.flatnonzero(table[left[0]])[:_FEWEST_WALKED]
        gains = (table[np.ix_(left, holders)] / counts[left, None]).sum(axis=0)
        yield (best := int(holders[gains.argmax()]))
        left = left[~table[left, best]]
