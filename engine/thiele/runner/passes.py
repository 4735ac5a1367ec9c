"""One pass over the model points: each chunk's part, from wherever it is to be had."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import Generic

import numpy as np

from thiele.cluster.connection import Cluster
from thiele.errors import ThieleError
from thiele.modelpoints.faults import Rows
from thiele.modelpoints.source import Chunk, PointSource
from thiele.runner.checkpoint import Checkpoint, write_part
from thiele.runner.codec import Damaged
from thiele.runner.fingerprint import fingerprint
from thiele.runner.parts import Done, Part, PolicyRows, Work
from thiele.runner.stream import in_order

_CHUNKS_IN_A_TASK = 16  # a row group, as pyarrow writes them


@dataclass(frozen=True)
class _Task:
    """Whole chunks for a worker. It reads them itself, unless there is one and it comes along."""

    rows: range
    rejected: Mapping[int, Rows]
    chunk: Chunk | None = None


class Pass(Generic[Done]):
    """Chunks are cut to `size` rows, which must divide their usual number.

    `rejected` has the rows that earlier passes left out, by the first row of their uncut chunk.
    """

    def __init__(
        self,
        work: Work[Done],
        source: PointSource,
        columns: list[str],
        size: int,
        rejected: Mapping[int, Rows],
        checkpoint: Checkpoint | None,
    ) -> None:
        self._work, self._checkpoint = work, checkpoint
        self._instead: Work[Done] | None = None
        self._source, self._columns, self._size = source, columns, size
        self._chunks = partial(_chunks, source, columns, size)
        self.chunks = self._chunks(None)  # those that are read in this process
        self._chunk_count = source.expected_rows // size + 1
        self._rejected = {
            first + number * size: offsets[offsets // size == number] % size
            for first, offsets in rejected.items()
            for number in np.unique(offsets // size).tolist()
        }
        # A part is named for its work, so that no other trial of a search can take it up.
        subject = work, sorted(columns), size, self._rejected
        self._label = fingerprint(subject)[:32] if checkpoint else ""

    def cut_short(self, work: Work[Done]) -> None:
        """Do only this on the chunks that no thread here has begun. None of it is saved."""
        self._instead = work

    @property
    def is_cut_short(self) -> bool:
        return self._instead is not None

    def on_threads(self, threads: int) -> Generator[Part[Done]]:
        with closing(in_order(self._part, self.chunks, threads)) as parts:
            yield from (part for _, part in parts)

    def on_this_thread(self) -> Generator[Part[Done]]:
        yield from map(self._part, self.chunks)

    def on_cluster(self, cluster: Cluster, threads: int) -> Generator[Part[Done]]:
        rows = self._source.rows_to_share(self._columns)
        tasks = self._read_here() if rows is None else self._to_read(rows, cluster)
        folder = self._checkpoint.open() if self._checkpoint else None
        errand = partial(_do_task, self._work, self._chunks, folder, self._label)
        answers = cluster.in_order(
            errand,
            tasks,
            skip=lambda task: self._has_earlier(task.rows.start),
            left_behind=(PointSource,) if rows is None else (),
        )
        each = (
            (task, first, sent[first] if sent else None)
            for task, sent in answers
            for first in task.rows[:: self._size]
        )
        with closing(answers), closing(in_order(self._collected, each, threads)) as parts:
            yield from (part for _, part in parts)

    def _part(self, chunk: Chunk) -> Part[Done]:
        if self._instead:
            return self._instead.on(chunk, None)
        return self._earlier(chunk.first) or self._worked(chunk)

    def _worked(self, chunk: Chunk) -> Part[Done]:
        part = self._work.on(chunk, self._rejected.get(chunk.first))
        if self._checkpoint and (self._work.skip_invalid or not part.faults):
            name = _name(self._label, chunk.first)
            self._checkpoint.save(name, self._work.encode(part), self._chunk_count)
        return part

    def _has_earlier(self, first: int) -> bool:
        name = _name(self._label, first)
        return self._checkpoint is not None and self._checkpoint.has_earlier(name)

    def _earlier(self, first: int) -> Part[Done] | None:
        if not (self._checkpoint and self._has_earlier(first)):
            return None
        part = self._whole(self._checkpoint.earlier(_name(self._label, first)), first)
        self._checkpoint.count_reuse(part is not None)
        return part

    def _whole(self, copies: Iterable[bytes], first: int) -> Part[Done] | None:
        for data in copies:
            with suppress(Damaged):
                return self._work.decode(data, first)
        return None

    def _task(self, rows: range, chunk: Chunk | None = None) -> _Task:
        firsts = self._rejected.keys() & rows[:: self._size]
        return _Task(rows, {first: self._rejected[first] for first in firsts}, chunk)

    def _read_here(self) -> Iterator[_Task]:
        for chunk in self.chunks:
            yield self._task(range(chunk.first, chunk.first + len(chunk.table)), chunk)

    def _to_read(self, rows: range, cluster: Cluster) -> Iterator[_Task]:
        size = self._size
        span = cluster.share(self._chunk_count, _CHUNKS_IN_A_TASK) * size
        for _, alike in groupby(rows[::size], lambda at: (at // span, self._has_earlier(at))):
            firsts = list(alike)
            yield self._task(rows[firsts[0] : firsts[-1] + size])

    def _collected(self, answer: tuple[_Task, int, bytes | None]) -> Part[Done]:
        """A part that was sent, or left in the folder. One that is not whole is done again here."""
        task, first, sent = answer
        part, name = None, _name(self._label, first)
        if sent is not None:
            part = self._work.decode(sent, first)
            if self._checkpoint:
                self._checkpoint.save(name, [sent], self._chunk_count)
        elif self._checkpoint:
            part = self._earlier(first) or self._whole(self._checkpoint.own(name), first)
        rows = range(first, min(first + self._size, task.rows.stop))
        return part or self._worked(task.chunk or next(self._chunks(rows)))


def _chunks(
    source: PointSource, columns: list[str], size: int, rows: range | None
) -> Iterator[Chunk]:
    for chunk in source.chunks(columns, rows):
        if len(chunk.table) <= size:
            yield chunk
            continue
        for start in range(0, len(chunk.table), size):
            flaws = {at - start: flaw for at, flaw in chunk.flaws.items() if 0 <= at - start < size}
            yield Chunk(chunk.first + start, chunk.table.slice(start, size), flaws)


def _name(label: str, first: int) -> str:
    return f"{label}-{first}"


def _do_task(
    work: Work[Done],
    chunks: Callable[[range], Iterator[Chunk]],
    folder: Path | None,
    label: str,
    task: _Task,
) -> dict[int, bytes | None]:
    """On a worker. A part with a row for each policy goes to the folder, and any other is sent."""
    sent: dict[int, bytes | None] = {}
    for chunk in [task.chunk] if task.chunk else chunks(task.rows):
        part = work.on(chunk, task.rejected.get(chunk.first))
        if folder is None or not isinstance(part.outcome, PolicyRows):
            sent[chunk.first] = b"".join(work.encode(part))
            continue
        try:
            write_part(folder, _name(label, chunk.first), work.encode(part))
        except (FileNotFoundError, PermissionError) as error:
            raise ThieleError(
                f"A worker cannot write to {folder.parent}: {error.strerror}. Choose a folder for "
                "the results that this machine and every worker share, under the same path."
            ) from error
        sent[chunk.first] = None
    return sent
