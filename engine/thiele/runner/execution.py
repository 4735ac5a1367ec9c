"""What every projecting command does around its own work on a chunk."""

import os
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from contextvars import ContextVar
from functools import partial
from pathlib import Path
from typing import Any, Protocol, Self, TypedDict, TypeVar

from thiele.basis.load import BasisLike, load_basis
from thiele.errors import suggest
from thiele.modelpoints.faults import Fault, FaultReport, faulty_rows, reading_faults
from thiele.modelpoints.source import Chunk
from thiele.runner.job import Job
from thiele.runner.manifest import describe_run
from thiele.runner.rejects import Rejects
from thiele.runner.store import Store
from thiele.runner.stream import Progress, in_order, thread_count

Folder = str | os.PathLike[str] | None
# From an execution, its result and its manifest to the page. Reports stand above the runner, so
# they set this around a command and are never imported from here.
Reporter = Callable[["Execution", Any, Mapping[str, Any]], str]
reporter: ContextVar[Reporter | None] = ContextVar("reporter", default=None)
REPORT = "report.html"
_ADVICE = "Correct them, or run with --skip-invalid (skip_invalid=True) to go on without them."


class Options(TypedDict, total=False):
    """The keywords that all projecting functions take."""

    overrides: Mapping[str, Any] | None
    threads: int | None
    progress: Progress | None
    skip_invalid: bool
    report: bool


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
        self.rejects: Rejects | None = None
        self.reporter = reporter.get() if self.store and options.get("report", True) else None

    def __enter__(self) -> Self:
        if self.store:
            self.enter_context(self.store)
        return self

    def start(self, job: Job, *files: str) -> None:
        """Make ready to project. `files` are those that will be written, besides any RowSink's."""
        self.job, job.source.reports_flaws = job, True
        columns = {name for line in job.lines.values() for name in line.setup.columns}
        job.source.refuse_near_misses(columns | {"policy_id", *job.by})
        if self.options.get("skip_invalid"):
            self.rejects = Rejects(job.source, self.store)
        if self.store:
            self.store.reserve(*files, *[REPORT] * bool(self.reporter))
            self._hashes = self.enter_context(ThreadPoolExecutor(1)).submit(job.source.hashes)
        self.prepare(job)
        self.timings["prepare"] = time.perf_counter() - self._started

    def prepare(self, job: Job) -> None:
        """Compile a job whose results will be collected."""
        job.profiling = self.reporter is not None
        job.compile()

    def stream(self, work: Callable[[Chunk], Done]) -> Iterator[Done]:
        """Results in input order until the first fault. The rest is read so as to list them all.

        With `skip_invalid`, a chunk is worked again without its faulty rows.
        """
        source, started = self.job.source, time.perf_counter()
        report, progress, any_valid = FaultReport(source), self.options.get("progress"), False
        attempts = in_order(partial(self._attempt, work), self.job.chunks(), self.threads)
        for chunk, (outcome, failures) in self.enter_context(closing(attempts)):
            if self.rejects:
                self.rejects.add(chunk, failures)
            for part, faults in failures if not (self.rejects and (any_valid or outcome)) else ():
                report.add(part, faults)
            if outcome is not None and (self.rejects or not report.rows):
                any_valid = True
                yield outcome
            if progress:
                progress(chunk.first + len(chunk.table), source.expected_rows)
        if not self.rejects:
            report.raise_any(_ADVICE if report.rows < chunk.first + len(chunk.table) else "")
        elif not any_valid:
            report.raise_any("That is all of them, so there is nothing to go on with.")
        self.timings["project"] += time.perf_counter() - started

    def _attempt(
        self, work: Callable[[Chunk], Done], chunk: Chunk
    ) -> tuple[Done | None, list[tuple[Chunk, list[Fault]]]]:
        """The outcome for a chunk's valid rows, and each set of faults met on the way to it."""
        chunk = self.without_rejected(chunk)
        faults, failures = reading_faults(chunk), []
        while True:
            if faults:
                failures.append((chunk, faults))
                chunk = chunk.without(faulty_rows(faults))
            if not len(chunk.table):
                return None, failures
            outcome = work(chunk)
            if not (faults := outcome.faults):
                return outcome, failures
            if not self.rejects:
                return None, [*failures, (chunk, faults)]

    def without_rejected(self, chunk: Chunk) -> Chunk:
        return self.rejects.without_earlier(chunk) if self.rejects else chunk

    def counts(self) -> dict[str, int]:
        """What a summary says of the rows that are not in its figures."""
        counts = {"rejected": self.rejects.sink.rows} if self.rejects else {}
        aside = len(self.job.source.set_aside())
        return counts | ({"set_aside": aside} if aside else {})

    def publish(self, result: object, details: Mapping[str, Any]) -> None:
        """Put the drafted files in place, with a manifest that holds these details too."""
        if self.store:
            manifest = describe_run(self.job, self.command, self._hashes.result())
            manifest["rejected"] = self.counts().get("rejected", 0)
            seconds = self.timings | {"total": time.perf_counter() - self._started}
            manifest |= {**details, "threads": self.threads, "seconds": seconds}
            if self.reporter:
                self.store.write(REPORT, self.reporter(self, result, manifest))
            self.store.publish(manifest)
