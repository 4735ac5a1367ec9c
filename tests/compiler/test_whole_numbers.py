"""A policy fails where a float cannot stand for one of its whole numbers. The others go on."""

import math

import numpy as np
import pytest

import thiele

WIDE = np.array([1, 70_000], dtype=np.int32)


def _tenfold(n):
    value = 1
    for _ in range(20 * n):
        value = value * 10 + 1
    return value


# Each is exact for n = 0, and not for n = 1.
CASES = {
    "difference": lambda n: (n * 10**9 * 123456789 + 1) - n * 10**9 * 123456789,
    "comparison": lambda n: n * 10**9 * 123456789 + 1 > n * 10**9 * 123456789,
    "remainder": lambda n: _tenfold(n) % 7,
    "int32": lambda n: float(WIDE[n] * 50_000),
    "array of int32": lambda n: float((WIDE * (n * 50_000))[1]),
    "sign of zero": lambda n: math.atan2(-(1 - n) * 1.5, -1),
}


@pytest.mark.filterwarnings("ignore:overflow")
@pytest.mark.parametrize("name", CASES)
def test_only_the_policy_that_would_be_wrong_fails(name):
    class Mine(thiele.Product):
        n = thiele.Column(whole=True)
        outputs = {"x": thiele.Measure("x", money=False)}

        def term_months(self):
            return 12

        def x(self):
            return CASES[name](self.n)

    points = {"policy_id": [1, 2], "issue_age": [40, 40], "n": [0, 1]}
    result = thiele.run(points, {"product": Mine, "step": "annual"}, skip_invalid=True)
    assert result.policies["x"].to_list() == [CASES[name](0)]
