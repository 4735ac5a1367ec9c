"""The vectorised exp, log and power against numpy's."""

import numpy as np
import pytest

from thiele.native.builder import INT, POINTER, REAL, Module
from thiele.native.cache import compile_module
from thiele.native.powers import lane_exp, lane_log, lane_power

EPSILON = np.finfo(float).eps


@pytest.fixture(scope="module", params=[0, 2, 32])
def functions(request):
    lanes, module = request.param, Module()
    code = module.function("apply", INT, POINTER)
    code.flags = "contract nsz"
    given, results, size = code.frame(POINTER, POINTER, INT)
    with code.counting(0, size, lanes or 1) as i:
        x, y = (given.at(size * row + i).load(REAL.wide(lanes)) for row in range(2))
        for row, result in enumerate([lane_exp(y), lane_log(x), lane_power(x, y)]):
            results.at(size * row + i).store(result)
    code.give(0)

    def apply(x, y):
        padded = np.pad([x, y], [(0, 0), (0, -len(x) % 32)])
        found = np.empty((3, padded.shape[1]))
        compile_module(module.text()).call("apply", padded, found, padded.shape[1])
        return found[:, : len(x)]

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
    expected[2, np.isnan(x) | np.isnan(y)] = np.nan  # the library gives 1 for nan**0 and 1**nan
    found = functions(x, y)
    np.testing.assert_allclose(found, expected, rtol=1e-12, equal_nan=True)
    assert (found[expected == 1] == 1).all()


def test_a_nan_keeps_its_payload(functions):
    others = np.array([0.0, 1.0, -1.0, -2.5, 0.5, 3.0, np.inf])
    bits = np.full(len(others), 0x7FF8_0000_0000_0123)
    _, log, of_base = functions(bits.view(float), others)
    exp, _, of_exponent = functions(others, bits.view(float))
    for found in (exp, log, of_base, of_exponent):
        assert (abs(found).view(np.int64) == bits).all()
