import numpy as np
import pytest

from thiele.pricing.roots import Status, find_roots


def solve(function, start, low=0.0, high=np.inf):
    calls = []

    def gaps(at, values):
        calls.append(len(at))
        return function(at, values), np.ones(len(at))

    start = np.atleast_1d(np.asarray(start, float))
    return *find_roots(gaps, start, low, high, unit=1.0), sum(calls) / len(start)


def test_kinked_functions_take_few_evaluations():
    random = np.random.default_rng(0)
    roots, kinks = random.uniform(1, 1000, (2, 5000))
    slopes = random.uniform(0.2, 5, 5000)

    def kinked(at, x):
        return x + (slopes[at] - 1) * np.maximum(x - kinks[at], 0)

    def function(at, x):
        return (kinked(at, x) - kinked(at, roots[at])) / 1000

    found, statuses, evaluations = solve(function, random.uniform(1, 1000, 5000))
    np.testing.assert_allclose(found, roots, rtol=1e-8)
    assert (statuses == Status.SOLVED).all()
    assert evaluations < 6


@pytest.mark.parametrize(
    ("function", "start", "low", "root"),
    [
        (lambda x: np.maximum(x - 5000, 0) - 1, 1, 0, 5001),  # flat where it starts
        (lambda x: np.cbrt(x - 3), 100, 0, 3),  # the secant diverges
        (lambda x: np.tanh(50 * (x + 0.02)), 0, -np.inf, -0.02),
        (lambda x: np.exp(x) - 1e6, 1, 0, np.log(1e6)),
        (lambda x: np.where(x > 50, np.nan, x - 10), 100, 0, 10),  # fails where it starts
        (lambda x: np.minimum(x, 1), 7, 0, 0),  # on the bound
        (lambda x: x / 1e9 - 1, 1, 0, 1e9),
    ],
)
def test_awkward_functions(function, start, low, root):
    found, statuses, _ = solve(lambda _, x: function(x), start, low)
    assert statuses[0] == Status.SOLVED
    assert found[0] == pytest.approx(root, rel=1e-9, abs=1e-11)


@pytest.mark.parametrize(
    ("function", "status"),
    [
        (lambda x: x + 1, Status.ABOVE),
        (lambda x: -1 - 1 / (1 + x), Status.BELOW),
        (lambda x: np.ones_like(x), Status.NO_EFFECT),
        (lambda x: x - 3 + np.where(x < 3, -1, 1), Status.JUMPS),
        (lambda x: np.where(abs(x - 3) < 0.1, np.nan, np.cbrt(x - 3)), Status.FAILS_NEARBY),
        (lambda x: x * np.nan, Status.FAILS),
    ],
)
def test_no_root_is_a_reason_and_never_the_last_iterate(function, status):
    found, statuses, _ = solve(lambda _, x: function(x), 10)
    assert np.isnan(found[0])
    assert statuses[0] == status
