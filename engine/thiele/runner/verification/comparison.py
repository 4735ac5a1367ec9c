"""One policy's results from the kernel, against the same formulas in plain Python."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from thiele.compiler.back.kernel import Projection
from thiele.errors import ThieleError, display
from thiele.language.evaluator import Evaluator
from thiele.language.outputs import Balance, Flow, Measure, Output
from thiele.runner.line import Line

TOLERANCE = 1e-9  # of the largest value that an output has for the policy
# A result may be the small difference of large amounts, and it then has their rounding errors.
_NOISE, _LARGEST_AMOUNT = 1e-12, 1e12


@dataclass(frozen=True)
class _Output:
    """`places` names each value, and `scale` is what amounts have been multiplied by."""

    places: list[str]
    kernel: list[float]
    python: list[float]
    scale: float


def differences(
    line: Line, policy: Evaluator, measures: list[float], alone: Projection
) -> list[str]:
    """`measures` are from the run, among other policies. `alone` has this policy's totals."""
    place = "in a rule"
    try:
        policy.check_rules()
        place = "for steps"
        for name, found in (("steps", alone.steps), ("first_step", alone.first_step)):
            if policy.read(name) != found[0]:
                return [_differs(name, float(found[0]), policy.read(name))]
        outputs = []
        for name, output in line.request.outputs.items():
            place = f"for {name}"
            outputs.append(_both(line, name, output, policy, measures, alone))
    except (ThieleError, TypeError) as error:
        return [f"the kernel finds no fault {place}, and plain Python stops: {error}"]
    amounts = (abs(value) for value in policy.known.values() if isinstance(value, float))
    noise = _NOISE * max((each for each in amounts if each < _LARGEST_AMOUNT), default=0.0)
    return [difference for output in outputs for difference in _first_difference(output, noise)]


def _both(
    line: Line,
    name: str,
    output: Output,
    policy: Evaluator,
    measures: list[float],
    alone: Projection,
) -> _Output:
    count = policy.count()
    if isinstance(output, Measure):
        value, scale = policy.read(output.formula), count if output.additive else 1
        python = math.inf if value is None else scale * value  # as the kernel gives None
        return _Output([name], [measures[line.program.measures.index(name)]], [python], scale)
    first, values = policy.read("first_step"), list(_series(policy, output))
    places = [f"{name} at time {t}" for t in range(len(values))]
    if isinstance(output, Flow):
        places[1:] = [f"{name} in step {t}" for t in range(len(values) - 1)]
    skipped = max(-first, 0)  # before the run starts
    kernel = alone.totals[0, max(first, 0) :, line.program.totals.index(name)].tolist()
    python = [count * value for value in values[skipped:]]
    return _Output(places[skipped:], kernel[: len(python)], python, count)


def _series(policy: Evaluator, output: Flow | Balance) -> Iterator[Any]:
    """From the policy's time 0, as the rows of cashflows.parquet are."""
    if isinstance(output, Flow):
        yield policy.read(output.opening) if output.opening else 0.0
    for t in range(policy.read("steps") + isinstance(output, Balance)):
        yield policy.read(output.formula, t) * (
            policy.read(output.weight, t) if output.weight else 1
        )


def _first_difference(output: _Output, noise: float) -> Iterator[str]:
    kernel, python = np.array(output.kernel, float), np.array(output.python, float)
    size = np.abs(python[np.isfinite(python)]).max(initial=0.0)
    with np.errstate(invalid="ignore"):
        gaps = abs(kernel - python)
    agrees = (kernel == python) | (gaps <= TOLERANCE * size + noise * output.scale)
    for at in np.flatnonzero(~agrees)[:1]:
        yield _differs(output.places[at], float(kernel[at]), float(python[at]))


def _differs(place: str, *values: float) -> str:
    kernel, python = ("None" if value == math.inf else display(value) for value in values)
    return f"{place} is {kernel} in the kernel and {python} in plain Python."
