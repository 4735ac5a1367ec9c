"""`thiele.check`."""

from functools import partial
from typing import Unpack

from thiele.basis.load import BasisLike
from thiele.modelpoints.source import Points
from thiele.runner.execution import Execution, Options
from thiele.runner.job import Job
from thiele.runner.verification.survey import survey_chunk
from thiele.runner.verification.verifier import Verification, Verifier, read_count


def check(
    points: Points, basis: BasisLike, *, verify: int | None = None, **options: Unpack[Options]
) -> int:
    """Raise whatever `run` would, and keep nothing. Returns the number of model points.

    Only a projection shows which table cells a policy needs, so this projects. It also projects
    `verify` policies in plain Python, and raises ThieleError if any result differs. By default
    that is a few for a product with formulas of your own, and none for a built-in one.
    """
    return check_in_detail(points, basis, verify=verify, **options)[0]


def check_in_detail(
    points: Points, basis: BasisLike, *, verify: int | None = None, **options: Unpack[Options]
) -> tuple[int, Verification]:
    count, rows = read_count(verify), 0
    with Execution("check", basis, None, options) as execution:
        execution.start(job := Job(points, execution.basis))
        verifier = Verifier(job, count)
        for chunk in execution.stream(partial(survey_chunk, verifier.survey), job.columns):
            rows += chunk.rows
            verifier.add(chunk.pool)
        return rows, verifier.verify()
