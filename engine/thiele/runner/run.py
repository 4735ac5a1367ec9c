"""`thiele.run`."""

from functools import partial
from typing import Unpack

from thiele.basis.load import BasisLike
from thiele.modelpoints.source import Points
from thiele.runner.chunks import project_chunk
from thiele.runner.collection import collect, result_files
from thiele.runner.execution import Execution, Folder, Options
from thiele.runner.job import Job, Names, as_names
from thiele.runner.paths import PATHS, paths_job, write_paths
from thiele.runner.result import Result


def run(
    points: Points,
    basis: BasisLike,
    outputs: Names = None,
    out: Folder = None,
    *,
    by: Names = None,
    paths: Names = None,
    **options: Unpack[Options],
) -> Result:
    """Project model points on a basis.

    `points` is a file, a folder, a glob, or a polars, pandas or Arrow table. `outputs` names what
    to compute, `by` the columns to group totals by, and `paths` the formulas to keep for every
    policy and step. With `out`, results are written to that folder and memory does not grow with
    the portfolio. Bad input raises ThieleError, unless it lies in single rows and `skip_invalid`
    is true: those are then left out, and listed in `rejected`.
    """
    names = as_names(paths)
    with Execution("run", basis, out, options, paths=names) as execution:
        job = Job(points, execution.basis, outputs, by)
        of_paths = paths_job(job, names) if names else None
        execution.start(job, *result_files(job), *[PATHS] * bool(names))
        chunks = execution.stream(partial(project_chunk, job), job.columns)
        result = collect(Result, execution, chunks)
        if of_paths:
            write_paths(execution, of_paths, names)
            result.summary |= execution.counts()
        execution.publish(result, policy_months=result.policy_months)
    return result
