"""What every projecting command does around its own work on a chunk."""

import os
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from contextvars import ContextVar
from pathlib import Path
from typing import Any, Self, TypedDict, TypeVar

from thiele.basis.load import SIMULATION, BasisLike, load_basis
from thiele.cluster.connection import Cluster, Scheduler
from thiele.cluster.parcel import versions
from thiele.compiler.progress import tell
from thiele.errors import ThieleError, suggest
from thiele.modelpoints.faults import FaultReport
from thiele.modelpoints.source import CHUNK_ROWS, Chunk
from thiele.runner.branches.suspects import MOST_ROWS_SEARCHED, searching
from thiele.runner.checkpoint import Checkpoint, Inputs
from thiele.runner.fingerprint import fingerprint
from thiele.runner.job import Job
from thiele.runner.line import Line
from thiele.runner.manifest import describe_run
from thiele.runner.parts import Done, Part, Work
from thiele.runner.passes import Pass
from thiele.runner.rejects import REJECTED, Rejects
from thiele.runner.result import BaseResult
from thiele.runner.screening import ReadAhead, found_by_screening, screening
from thiele.runner.sink import RowSink
from thiele.runner.store import Store
from thiele.runner.stream import Progress, thread_count

Kind = TypeVar("Kind", bound=BaseResult)
Folder = str | os.PathLike[str] | None
# From an execution, its result and its manifest to the page. Reports stand above the runner, so
# they set this around a command and are never imported from here.
Reporter = Callable[["Execution", Any, Mapping[str, Any]], str]
reporter: ContextVar[Reporter | None] = ContextVar("reporter", default=None)
REPORT = "report.html"
_ADVICE = "Correct them, or run with --skip-invalid (skip_invalid=True) to go on without them."
_MORE_MAY_SHOW = "Other problems may show in the projection once these are mended."


class Options(TypedDict, total=False):
    """The keywords that all projecting functions take."""

    overrides: Mapping[str, Any] | None
    threads: int | None
    progress: Progress | None
    skip_invalid: bool
    scheduler: Scheduler | None
    resume: bool
    report: bool


class Execution(ExitStack):
    """One command, from its basis to its manifest. Leaving early publishes nothing.

    `arguments` are those of the command's own that bear on its results.
    """

    def __init__(
        self, command: str, basis: BasisLike, out: Folder, options: Options, **arguments: Any
    ) -> None:
        super().__init__()
        for name in options.keys() - Options.__optional_keys__:
            raise TypeError(
                f"{command}() has no '{name}'. {suggest(name, Options.__optional_keys__)}"
            )
        if options.get("resume") and out is None:
            raise ThieleError("resume needs out, the folder of the run that was interrupted.")
        self._started = time.perf_counter()
        self.command, self.options, self._arguments = command, options, arguments
        self.threads = thread_count(options.get("threads"))
        self.basis = load_basis(basis, options.get("overrides"))
        self.store = None if out is None else Store(Path(os.path.expanduser(out)))
        self.timings = {"prepare": 0.0, "project": 0.0}
        self._sinks: dict[str, RowSink] = {}
        self._uncompiled: list[Line] = []
        self._is_screened = False
        self.rejects: Rejects | None = None
        self.cluster: Cluster | None = None
        self.checkpoint: Checkpoint | None = None
        self.reporter = reporter.get() if self.store and options.get("report", True) else None

    def __enter__(self) -> Self:
        with ExitStack() as opened:
            if (scheduler := self.options.get("scheduler")) is not None:
                products = [setup.product for setup in self.basis.setups.values()]
                self.cluster = opened.enter_context(Cluster(scheduler, products))
            if self.store:
                opened.enter_context(self.store)
            self.push(opened.pop_all())
        return self

    def start(self, job: Job, *files: str) -> None:
        """Make ready to project. `files` are those that will be written."""
        self.job, job.source.reports_flaws = job, True
        job.refuse_near_misses()
        if self.options.get("skip_invalid"):
            self.rejects = Rejects(job.source, self.sink(REJECTED))
        if self.store:
            self.store.reserve(*files, *self._sinks, *[REPORT] * bool(self.reporter))
            background = self.enter_context(ThreadPoolExecutor(1))
            self._hashes = background.submit(job.source.hashes)
            inputs = background.submit(self._inputs)
            self.checkpoint = self.enter_context(Checkpoint(self.store, inputs))
            if self.options.get("resume"):
                self.checkpoint.resume()
        self.prepare(job)
        self.timings["prepare"] = time.perf_counter() - self._started

    def prepare(self, job: Job) -> None:
        """Make ready a job whose results will be collected."""
        job.profiling = self.reporter is not None
        self.will_need(job.lines.values())

    def will_need(self, lines: Iterable[Line]) -> None:
        """The next pass compiles these, unless it first finds that the run cannot succeed."""
        self._uncompiled += lines

    def _inputs(self) -> Inputs:
        """All that must be as it was, for a run to be resumed."""
        job = self.job
        arguments = {"outputs": list(job.outputs), "by": list(job.by), **self._arguments}
        arguments |= {"skip_invalid": bool(self.rejects), "report": bool(self.reporter)}
        formulas = [line.program.formulas_hash for line in job.lines.values()]
        others = {
            "the command": self.command,
            "the versions of Thiele and its libraries": versions(),
            "the formulas": formulas,
            "the values of the basis": (job.basis, self.basis.document.data.get(SIMULATION)),
            **{f"the argument {name}": value for name, value in arguments.items()},
        }
        return {
            "the model points": self._hashes.result(),
            "the files of the basis": job.basis.hashes,
            "the rest": {name: fingerprint(value) for name, value in others.items()},
        }

    def stream(
        self, work: Callable[[Chunk], Done], columns: Iterable[str], *, here: bool = False
    ) -> Iterator[Done]:
        """Results in input order until the first fault. The rest is read so as to list them all.

        With `skip_invalid`, a chunk is worked again without its faulty rows. `here` keeps chunks
        from the cluster, for work that has its own way to use it.
        """
        started, preparing = time.perf_counter(), self.timings["prepare"]
        source, any_valid = self.job.source, False
        report, unreadable = FaultReport(source), FaultReport(source)
        over = self._pass(Work(work, bool(self.rejects)), columns, CHUNK_ROWS)
        screens = not (self._is_screened or self.rejects)
        self._is_screened = True
        over.chunks = ahead = ReadAhead(over.chunks, self.job)
        if screens and not self.cluster and self._finds_faults(ahead):
            over.cut_short(screening(self.job))
        else:
            self.compile()
        for part in self._parts(over, here=here):
            outcome = part.outcome
            if part.faulty and self.rejects:
                self.rejects.add(part.faulty, part.faults)
            elif part.faulty and screens and (faults := found_by_screening(part.faults)):
                unreadable.add(part.faulty, faults)
                over.cut_short(screening(self.job))
            if over.is_cut_short:
                continue
            if part.faulty and not (self.rejects and (any_valid or outcome)):
                report.add(part.faulty, part.faults)
            if outcome is not None and (self.rejects or not report.rows):
                any_valid = True
                yield outcome
        if unreadable.rows:
            self._refuse(unreadable, part.rows.stop)
        if not self.rejects:
            report.raise_any(_ADVICE if report.rows < part.rows.stop else "")
        elif not any_valid:
            report.raise_any("That is all of them, so there is nothing to go on with.")
        compiling = self.timings["prepare"] - preparing
        self.timings["project"] += time.perf_counter() - started - compiling

    def stream_pieces(
        self, work: Callable[[Chunk], Done], columns: Iterable[str], size: int
    ) -> Iterator[Done]:
        """The rows that `stream` let through, `size` at a time. It is too late to reject any."""
        report = FaultReport(self.job.source)
        self.compile()
        for part in self._parts(self._pass(Work(work, skip_invalid=False), columns, size)):
            if part.faulty:
                report.add(part.faulty, part.faults)
            if part.outcome is not None and not report.rows:
                yield part.outcome
        report.raise_any()

    def compile(self) -> None:
        """Here, and not in whichever thread comes first, so that Ctrl-C is heard."""
        started = time.perf_counter()
        while self._uncompiled:
            self._uncompiled.pop(0).bound.compile()
        tell("")
        self.timings["prepare"] += time.perf_counter() - started

    def _refuse(self, report: FaultReport, rows: int) -> None:
        """No kernel's faults are listed with bad cells, so a first run gives the same message."""
        if rows <= MOST_ROWS_SEARCHED and not self.job.supplied:
            source, columns = self.job.source, list(self.job.columns)
            report = FaultReport(source)
            for part in self._parts(
                Pass(searching(self.job), source, columns, CHUNK_ROWS, {}, None)
            ):
                if part.faulty:
                    report.add(part.faulty, part.faults)
        report.raise_any(f"{_ADVICE}\n" * (report.rows < rows) + _MORE_MAY_SHOW)

    def _finds_faults(self, ahead: ReadAhead) -> bool:
        """The longer the wait for the kernels would be, the more rows are screened before it."""
        if not all(line.program.is_built for line in self._uncompiled) and ahead.next_is_faulty():
            return True
        started = time.perf_counter()
        is_compiled = all(line.bound.is_compiled() for line in self._uncompiled)
        self.timings["prepare"] += time.perf_counter() - started
        return not is_compiled and ahead.any_is_faulty()

    def _pass(self, work: Work[Done], columns: Iterable[str], size: int) -> Pass[Done]:
        """The first pass reads all the job's columns, so as to screen them."""
        names = dict.fromkeys([*columns, *(() if self._is_screened else self.job.columns)])
        rejected = self.rejects.gone if self.rejects else {}
        return Pass(work, self.job.source, list(names), size, rejected, self.checkpoint)

    def _parts(self, over: Pass[Done], *, here: bool = False) -> Iterator[Part[Done]]:
        source, progress = self.job.source, self.options.get("progress")
        if self.cluster is None:
            parts = over.on_threads(self.threads)
        else:
            parts = over.on_this_thread() if here else over.on_cluster(self.cluster, self.threads)
        for part in self.enter_context(closing(parts)):
            yield part
            if progress:
                progress(part.rows.stop, source.expected_rows)

    def sink(self, name: str) -> RowSink:
        """The rows of one of the result's files."""
        self._sinks[name] = RowSink(name, self.store)
        return self._sinks[name]

    def result(self, kind: type[Kind], summary: Mapping[str, Any], **own: Any) -> Kind:
        """`own` are the fields that only this kind of result has."""
        return kind(
            summary={**summary, **self.counts()},
            timings=self.timings,
            out=self.store.folder if self.store else None,
            _sinks=self._sinks,
            **own,
        )

    def counts(self) -> dict[str, int]:
        """What a summary says of the rows that are not in its figures, and of a resumed run."""
        counts = {"rejected": self.rejects.sink.rows} if self.rejects else {}
        if self.checkpoint and self.options.get("resume"):
            counts["resumed_chunks"] = self.checkpoint.reused
        aside = len(self.job.source.set_aside())
        return counts | ({"set_aside": aside} if aside else {})

    def publish(self, result: BaseResult, **details: Any) -> None:
        """Put the result's files in place, with a manifest that holds these details too."""
        if self.store:
            for name, table in result._tables.items():
                self.store.append(name, table)
            manifest = describe_run(self.job, self.command, self._hashes.result())
            manifest["rejected"] = self.counts().get("rejected", 0)
            if self.cluster:
                manifest["cluster_threads"] = self.cluster.threads
            seconds = self.timings | {"total": time.perf_counter() - self._started}
            manifest |= {"summary": result.summary, **details}
            manifest |= {"threads": self.threads, "seconds": seconds}
            if self.reporter:
                self.store.write(REPORT, self.reporter(self, result, manifest))
            self.store.publish(manifest)
