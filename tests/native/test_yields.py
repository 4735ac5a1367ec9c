import numpy as np
import pytest

from thiele.native.builder import INT, POINTER, VOID, Module
from thiele.native.cache import compile_module
from thiele.native.statuses import YIELD_STATUSES
from thiele.native.yields import solve_yield, solve_yields, solver_address, work_size


@pytest.mark.parametrize(
    ("flows", "rate", "status"),
    [
        ([-100, 110], 0.1, "unique"),
        ([100, -110], 0.1, "unique"),
        ([-100, 100], 0.0, "unique"),
        ([-100, 0, 81], -0.1, "unique"),
        ([0, -100, 60, 60], 0.3 + 0.69**0.5 - 1, "unique"),
        ([-1, 1e6], 1e6 - 1, "unique"),
        ([0] * 300 + [-100, 150], 0.5, "unique"),
        ([-100, 230, -132], 0.1, "may not be unique"),
        ([-100, 220.1, -121.11], 0.1, "may not be unique"),  # the other root is 10.1%
        ([-100, 170, -72], -0.1, "may not be unique"),
        ([-100, 110, -1e-13, 1e-13], 0.1, "unique"),
        ([0, 0, 0], 0.0, "no change of sign"),
        ([10, 20, 30], 0.0, "no change of sign"),
        ([5], 0.0, "no change of sign"),
        ([-100, 230, -140], 0.0, "no root"),
    ],
)
def test_known_yields(flows, rate, status):
    found, code = solve_yield(flows)
    assert (found, YIELD_STATUSES[code]) == (pytest.approx(rate, rel=1e-10, abs=1e-12), status)


def test_random_streams_agree_with_the_roots_of_their_polynomials():
    random = np.random.default_rng(1)
    streams = random.normal(size=(3000, 9)) * (random.random((3000, 9)) < 0.8)
    rates, statuses = solve_yields(streams)
    assert set(statuses) == {0, 1, 2, 3}
    for flows, rate, status in zip(streams, rates, statuses, strict=True):
        roots = np.roots(flows[::-1])
        yields = 1 / roots[(abs(roots.imag) < 1e-9) & (roots.real > 1e-12)].real - 1
        if status >= 2:
            assert not len(yields), flows
        else:
            assert np.isclose(yields, rate, rtol=1e-9, atol=1e-11).any(), flows
            assert status == 1 or len(yields) == 1, flows


def test_a_long_loan_yields_its_interest_rate():
    rates = np.linspace(-0.004, 0.03, 21) + 1e-5
    payments = rates / (1 - (1 + rates) ** -1200)
    streams = np.column_stack([-np.ones(21), np.tile(payments[:, None], 1200)]) * 1e5
    np.testing.assert_allclose(solve_yields(streams)[0], rates, rtol=0, atol=1e-13)


def profit_like_streams(random, count, times):
    """A strain, level or yearly profits that run off, and for some a loss at the end."""
    t = np.arange(times)
    flows = np.exp(-random.uniform(-0.01, 0.05, (count, 1)) * t)
    flows *= np.where(t % 12 == 1, random.choice([1, 12, -3], (count, 1)), 1)
    flows[:, 0] = random.choice([0, -1, -1], count) * 10 ** random.uniform(-1, 3.5, count)
    flows[:, -1] -= random.choice([0, 1], count) * 10 ** random.uniform(-2, 3.5, count)
    return flows * random.choice([-1e3, 1e3], (count, 1))


@pytest.mark.parametrize("times", [3, 13, 61, 241])
def test_long_streams_agree_with_a_fine_search(times):
    streams = profit_like_streams(np.random.default_rng(times), 600, times)
    rates, statuses = solve_yields(streams)
    forces = np.geomspace(1e-7, min(24, 600 / times), 4000)
    powers = np.exp(np.outer(np.arange(times), np.r_[-24, -forces[::-1], forces]))
    signs = np.sign(streams @ powers)
    crossings = (signs[:, 1:] * signs[:, :-1] < 0).sum(axis=1)
    assert ((statuses < 2) == (crossings > 0)).all()
    assert (crossings[statuses == 0] == 1).all()
    for flows, rate in zip(streams[statuses < 2], rates[statuses < 2], strict=True):
        either_side = np.polyval(flows[::-1], np.array([1 - 1e-11, 1 + 1e-11]) / (1 + rate))
        assert either_side.prod() <= 0, flows


def solved_as_a_pack(streams):
    """As a kernel does it: by address, with working memory that is not clean."""
    width, rows = streams.shape
    code = Module().function("run", INT, POINTER)
    address, *arguments = code.frame(POINTER, POINTER, INT, POINTER, POINTER, POINTER, INT)
    code.call(address, VOID, *arguments)
    code.give(0)
    work, results = np.full(work_size(width, rows) + 8, np.nan), np.empty((2, width))
    library = compile_module(code.module.text())
    library.call("run", solver_address(), streams.T.copy(), rows, work, *results, width)
    assert np.isnan(work[-8:]).all()
    return results


@pytest.mark.parametrize("width", [16, 32, 64, 128])
def test_a_stream_is_solved_alike_in_any_pack(width):
    random = np.random.default_rng(width)
    for _ in range(2048 // width):
        lengths = random.choice([1, 2, 5, 40, 200, 700], width)
        streams = random.normal(size=(width, 700)) * (np.arange(700) < lengths[:, None])
        alone = [solve_yield(flows[:n]) for flows, n in zip(streams, lengths, strict=True)]
        np.testing.assert_allclose(solved_as_a_pack(streams).T, alone, rtol=1e-12, atol=1e-12)


@pytest.mark.parametrize("fault", [np.nan, np.inf])
def test_a_flow_that_is_not_a_number_spoils_its_own_stream_alone(fault):
    streams = np.tile([-100.0, 110, 0, 0], (16, 1))
    streams[3] = 0
    streams[[0, 1, 2, 3], [0, 1, 3, 2]] = fault
    rates, statuses = solved_as_a_pack(streams)
    assert np.isnan([rates[:4], statuses[:4]]).all()
    assert rates[4:] == pytest.approx(0.1)
    assert not statuses[4:].any()


def test_no_flows_have_no_yield():
    assert solve_yield([]) == (0.0, YIELD_STATUSES.index("no change of sign"))
