"""What every projecting command does around its own work on a chunk."""

import os
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any, Protocol, Self, TypedDict, TypeVar

from thiele.basis.load import BasisLike, load_basis
from thiele.errors import suggest
from thiele.modelpoints.faults import Fault, FaultReport
from thiele.modelpoints.source import Chunk
from thiele.runner.job import Job
from thiele.runner.manifest import describe_run
from thiele.runner.store import Store
from thiele.runner.stream import Progress, in_order, thread_count

Folder = str | os.PathLike[str] | None


class Options(TypedDict, total=False):
    """The keywords that all projecting functions take."""

    overrides: Mapping[str, Any] | None
    threads: int | None
    progress: Progress | None


class Outcome(Protocol):
    """The result of work on a chunk. With any fault, the rest of it means nothing."""

    @property
    def faults(self) -> list[Fault]: ...


Done = TypeVar("Done", bound=Outcome)


class Execution(ExitStack):
    """One command, from its basis to its manifest. Leaving early publishes nothing."""

    def __init__(self, command: str, basis: BasisLike, out: Folder, options: Options) -> None:
        super().__init__()
        for name in options.keys() - Options.__optional_keys__:
            raise TypeError(
                f"{command}() has no '{name}'. {suggest(name, Options.__optional_keys__)}"
            )
        self._started = time.perf_counter()
        self.command, self.options = command, options
        self.threads = thread_count(options.get("threads"))
        self.basis = load_basis(basis, options.get("overrides"))
        self.store = None if out is None else Store(Path(out))
        self.timings = {"prepare": 0.0, "project": 0.0}

    def __enter__(self) -> Self:
        if self.store:
            self.enter_context(self.store)
        return self

    def start(self, job: Job, *files: str) -> None:
        """Make ready to project. `files` are those that will be written, besides any RowSink's."""
        self.job = job
        if self.store:
            self.store.reserve(*files)
            self._hashes = self.enter_context(ThreadPoolExecutor(1)).submit(job.source.hashes)
        job.compile()
        self.timings["prepare"] = time.perf_counter() - self._started

    def stream(self, work: Callable[[Chunk], Done]) -> Iterator[Done]:
        """Results in input order until the first fault. The rest is read so as to list them all."""
        source, started = self.job.source, time.perf_counter()
        report, progress = FaultReport(source), self.options.get("progress")
        outcomes = self.enter_context(closing(in_order(work, self.job.chunks(), self.threads)))
        for chunk, outcome in outcomes:
            if outcome.faults:
                report.add(chunk, outcome.faults)
            elif not report.rows:
                yield outcome
            if progress:
                progress(chunk.first + len(chunk.table), source.expected_rows)
        report.raise_any()
        self.timings["project"] += time.perf_counter() - started

    def publish(self, details: Mapping[str, Any]) -> None:
        """Put the drafted files in place, with a manifest that holds these details too."""
        if self.store:
            manifest = describe_run(self.job, self.command, self._hashes.result())
            seconds = self.timings | {"total": time.perf_counter() - self._started}
            self.store.publish(manifest | {**details, "threads": self.threads, "seconds": seconds})
