"""Policies that break a rule or lie outside a table, found without a kernel.

A file with unreadable rows is never projected. This lets most of its other faults be listed too.
"""

import numpy as np

from thiele.modelpoints.chunk import Chunk
from thiele.modelpoints.faults import EXAMPLES, Fault, Rows, faulty_rows, reading_faults
from thiele.runner.branches.outline import outline_of
from thiele.runner.branches.walk import Walk, policies_at_once
from thiele.runner.diagnosis import first_failure
from thiele.runner.job import Job
from thiele.runner.line import Line
from thiele.runner.metered import Allowance, Exhausted, MeteredEvaluator

_READS = 300_000  # in plain Python, to confirm and explain them all


def plain_faults(job: Job, chunk: Chunk) -> tuple[Chunk, list[Fault]]:
    """The chunk's readable rows, and the faults among them that plain Python bears out."""
    for find in (reading_faults, job.faults_in):
        if len(chunk.table) and (unreadable := find(chunk)):
            chunk = chunk.without(faulty_rows(unreadable))
    if job.supplied or not len(chunk.table):
        return chunk, []
    faults, allowance = [], Allowance(_READS)
    for line, rows in job.rows_by_line(chunk):
        for number, suspects in enumerate(_suspects(line, chunk, rows)):
            if reasons := _reasons(line, chunk, suspects, allowance):
                kind = f"{number} in {line.setup.source} for {line.setup.product.__name__}"
                faults.append(Fault(kind, suspects, reasons.__getitem__))
    return chunk, faults


def _suspects(line: Line, chunk: Chunk, rows: Rows | None) -> list[Rows]:
    """Those that fail at each place. A policy counts at the first place that Python reaches."""
    outline, (columns, _) = outline_of(line.program), line.read(line.columns_wanted, chunk.table)
    rows = np.arange(len(chunk.table)) if rows is None else rows
    places, size = np.full(len(chunk.table), -1), policies_at_once(outline)
    for block in np.split(rows, range(size, len(rows), size)):
        named = dict(zip(line.columns_wanted, columns[:, block], strict=True))
        failures = Walk(outline, line.setup.tables, named, len(block)).at_the_ends().failures
        for place in sorted(failures, reverse=True):
            places[block[failures[place]]] = place
    return [np.flatnonzero(places == place) for place in np.unique(places[places >= 0])]


def _reasons(line: Line, chunk: Chunk, rows: Rows, allowance: Allowance) -> dict[int, str]:
    """Why each of the first few fails. Empty unless they all do."""
    reasons = {}
    for row in rows[:EXAMPLES].tolist():
        policy = MeteredEvaluator(line.setup, line.point(chunk.table, row), allowance)
        try:
            reason = first_failure(policy, line.request)
        except Exhausted:
            return {}
        if reason is None:
            return {}
        reasons[row] = reason
    return reasons
