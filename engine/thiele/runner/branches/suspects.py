"""Policies that break a rule or lie outside a table, found without a kernel.

A file with bad cells is never projected. This lets most of its other faults be listed too.
"""

from collections.abc import Mapping
from functools import partial

import numpy as np

from thiele.modelpoints.chunk import Chunk
from thiele.modelpoints.faults import Fault, Rows
from thiele.runner.branches.outline import Outline, outline_of
from thiele.runner.branches.walk import Walk, policies_at_once
from thiele.runner.diagnosis import diagnose, first_failure
from thiele.runner.job import Job
from thiele.runner.line import Line
from thiele.runner.metered import Allowance, Exhausted, MeteredEvaluator
from thiele.runner.parts import Work
from thiele.runner.screening import Screened

MOST_ROWS_SEARCHED = 250_000
_READS = 300_000  # in plain Python, to confirm the kinds of fault in a chunk


def searching(job: Job) -> Work[Screened]:
    """Work that screens a chunk, and then looks for these faults in its other rows."""
    outlines = {line: outline_of(line.program) for line in job.lines.values()}
    return Work(partial(_search, job, outlines), skip_invalid=False)


def _search(job: Job, outlines: Mapping[Line, Outline], chunk: Chunk) -> Screened:
    """A kind of fault counts only if plain Python bears it out for its first row."""
    faults, allowance = job.faults_in(chunk), Allowance(_READS)
    invalid = [fault.rows for fault in faults]
    for line, own in job.rows_by_line(chunk):
        rows = np.arange(len(chunk.table)) if own is None else own
        rows = np.setdiff1d(rows, np.concatenate([rows[:0], *invalid]))
        for place, suspects in _suspects(line, outlines[line], chunk, rows).items():
            if _fails(line, chunk, int(suspects[0]), allowance):
                kind = f"term {place} of product {list(outlines).index(line)}"
                faults.append(Fault(kind, suspects, partial(_reason, line, chunk)))
    return Screened(faults)


def _suspects(line: Line, outline: Outline, chunk: Chunk, rows: Rows) -> dict[int, Rows]:
    """Those that fail at each term. A policy counts only at the first."""
    columns, _ = line.read(line.columns_wanted, chunk.table)
    places, size = np.full(len(chunk.table), -1), policies_at_once(outline)
    for block in np.split(rows, range(size, len(rows), size)) if len(rows) else ():
        named = dict(zip(line.columns_wanted, columns[:, block], strict=True))
        failures = Walk(outline, line.setup.tables, named, len(block)).at_the_ends().failures
        for place in sorted(failures, reverse=True):
            places[block[failures[place]]] = place
    return {at: np.flatnonzero(places == at) for at in np.unique(places[places >= 0]).tolist()}


def _fails(line: Line, chunk: Chunk, row: int, allowance: Allowance) -> bool:
    policy = MeteredEvaluator(line.setup, line.point(chunk.table, row), allowance)
    try:
        return first_failure(policy, line.request) is not None
    except Exhausted:
        return False


def _reason(line: Line, chunk: Chunk, row: int) -> str:
    return diagnose(line.setup, line.request, line.point(chunk.table, row))
