"""The yield of one stream, without waiting for the engine's solver to compile.

Only a stream with no yield or exactly one is settled here. Any other goes to that solver, so that
an explanation chooses the same root as a run.
"""

import math
from collections.abc import Sequence

import numpy as np

from thiele.native.statuses import ABSOLUTE_NOISE, RELATIVE_NOISE, YIELD_STATUSES
from thiele.tables.table import Floats


def noise_of(flows: Floats) -> float:
    return max(RELATIVE_NOISE * float(np.abs(flows).max()), ABSOLUTE_NOISE)


def without_noise(flows: Floats) -> Floats:
    return np.where(np.abs(flows) < noise_of(flows), 0.0, flows)


def values_to_come(flows: Floats, rate: float) -> list[float]:
    """At each time, the value of the flows after it."""
    values = [0.0]
    for flow in flows[:0:-1].tolist():
        values.append((values[-1] + flow) / (1 + rate))
    return values[::-1]


def widest_log_rate(flows: Floats) -> float:
    """Beyond this force of interest, discounting the flows could overflow."""
    return min(12.0, 600 / len(flows))


def find_yield(stream: Sequence[float]) -> tuple[float, int]:
    """The rate per step, and a position in YIELD_STATUSES."""
    if np.isfinite(stream).all():
        flows = without_noise(np.array(stream, dtype=np.float64))
        if flows.min() >= 0 or flows.max() <= 0:
            return 0.0, YIELD_STATUSES.index("no change of sign")
        rate = _bisect(flows)
        if rate is not None and _is_only_root(flows, rate):
            return rate, YIELD_STATUSES.index("unique")
    from thiele.native.yields import solve_yield

    return solve_yield(stream)


def _bisect(flows: Floats) -> float | None:
    def sign(force: float) -> float:
        return float(np.sign(flows @ np.exp(-force * np.arange(len(flows)))))

    low, high = -widest_log_rate(flows), widest_log_rate(flows)
    low_sign = sign(low)
    if low_sign * sign(high) >= 0:
        return None
    for _ in range(64):
        middle = (low + high) / 2
        low, high = (middle, high) if sign(middle) == low_sign else (low, middle)
    return math.expm1(high)


def _is_only_root(flows: Floats, rate: float) -> bool:
    """It is, if the value of the flows still to come never changes sign."""
    net = np.array(values_to_come(flows, rate))
    slack = 1e-9 * np.array(values_to_come(np.abs(flows), rate))
    return bool((net >= -slack).all() or (net <= slack).all())
