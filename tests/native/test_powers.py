"""The vectorised exp, log and power against numpy's."""

import numba
import numpy as np
import pytest

from thiele.native.powers import lane_exp, lane_log, lane_power

EPSILON = np.finfo(float).eps


@pytest.fixture(scope="module")
def functions():
    @numba.njit(error_model="numpy", fastmath={"contract", "nsz"})
    def apply(x, y):
        results = np.empty((3, len(x)))
        for i in range(len(x)):
            results[0, i], results[1, i] = lane_exp(y[i]), lane_log(x[i])
            results[2, i] = lane_power(x[i], y[i])
        return results

    return apply


def test_they_are_good_to_the_last_few_bits(functions):
    random = np.random.default_rng(1)
    sizes = 10.0 ** random.uniform(-12, 2.8, (2, 200_000))
    log_x, y = sizes * random.choice([-1, 1], sizes.shape)
    x = np.exp(log_x)
    exp, log, power = functions(x, y)
    np.testing.assert_allclose(exp, np.exp(y), rtol=2 * EPSILON)
    np.testing.assert_allclose(log, np.log(x), rtol=3 * EPSILON)
    fits = abs(y * log_x) < 700
    error = abs(power[fits] / x[fits] ** y[fits] - 1)
    assert (error <= 3 * EPSILON * (1 + abs(y * log_x)[fits])).all()


def test_special_values_are_as_in_the_library(functions):
    bases = [0.0, 1.0, -1.0, -2.5, 0.25, 3.0, 1e300, np.inf, np.nan]
    exponents = [0.0, 1.0, 2.0, -3.0, 0.5, -1 / 12, 5000.0, -5001.0, np.inf, -np.inf, np.nan]
    x, y = (each.ravel() for each in np.meshgrid(bases, exponents))
    with np.errstate(all="ignore"):
        expected = np.array([np.exp(y), np.log(x), np.power(x, y)])
    found = functions(x, y)
    np.testing.assert_allclose(found, expected, rtol=1e-12, equal_nan=True)
    assert (found[expected == 1] == 1).all()
