"""The signature in each of the scenarios that are kept for the percentile bands.

A kernel adds up signatures by group, and a pack holds policies of one group. With many policies,
each kept scenario is a group. With few, that would leave the packs nearly empty, so the kernel
gives every signature as a path instead, and a pack can hold any scenarios.
"""

from itertools import pairwise

import numpy as np

from thiele.compiler.back.kernel import Projection
from thiele.language.outputs import Flow, Measure
from thiele.native.blocks import Ints
from thiele.runner.job import Job
from thiele.runner.line import Line
from thiele.simulation.formulas import OPENING_SIGNATURE, SIGNATURE
from thiele.tables.table import Floats

FEW_POLICIES = 256


def with_paths(job: Job) -> Job:
    def line_with_path(line: Line) -> Line:
        if not isinstance(line.request.outputs.get("signature"), Flow):
            return line
        outputs = {**line.request.outputs, OPENING_SIGNATURE: Measure(OPENING_SIGNATURE)}
        return job.line(line.setup, outputs, [SIGNATURE])

    return job.with_lines({label: line_with_path(line) for label, line in job.lines.items()})


def as_groups(kept: slice, scenarios: int, policies: int) -> Ints:
    """The group of each policy in each scenario. Those that are not kept are all group 0."""
    groups = np.zeros(scenarios, np.int32)
    groups[kept] = np.arange(len(groups[kept])) + 1
    return np.tile(groups, policies)


def add_paths(line: Line, result: Projection, kept: slice, scenarios: int, into: Floats) -> None:
    """`result` has each policy in each scenario. `into` is by kept scenario and time."""
    openings = result.measures[line.program.measures.index(OPENING_SIGNATURE)]
    lengths, first_steps = result.steps + 1, result.first_step
    # A run of rows is one policy's, in scenarios that give it the same span: as a rule, all.
    is_first = np.ones(len(lengths), np.bool_)
    is_first[1:] = (lengths[1:] != lengths[:-1]) | (first_steps[1:] != first_steps[:-1])
    is_first[::scenarios] = True
    start = 0
    for first, end in pairwise([*np.flatnonzero(is_first).tolist(), len(lengths)]):
        length, time = int(lengths[first]), int(first_steps[first])
        paths = result.paths[0, start : start + length * (end - first)].reshape(-1, length)
        start += paths.size
        before = len(range(first % scenarios)[kept])
        own = slice(kept.start + before * kept.step - first % scenarios, None, kept.step)
        flows = paths[own, min(max(-time - 1, 0), length - 1) : -1]  # none before the run starts
        sums = into[before : before + len(flows), max(time + 1, 0) :]
        sums[:, : flows.shape[1]] += flows
        if time >= 0:
            into[before : before + len(flows), time] += openings[first:end][own]
