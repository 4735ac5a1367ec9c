"""Numbers of every kind, and the libraries that an actuary reaches for."""

import logging
import math
import statistics
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from scipy import interpolate, optimize, special, stats

from formula_cases import ENGINES
from snippets import check, snippets_in

RATES = pd.DataFrame({"gold": np.linspace(0.1, 0.9, 9), "tin": [0.2, np.nan, *[0.3] * 7]})
BY_PLAN = pd.Series({("gold", 0): 1.0, ("gold", 2): 2.0, ("tin", 1): 3.0, ("iron", 3): 4.0})
MOVES = np.array([[0.9, 0.1], [0.2, 0.8]])
NORMAL = statistics.NormalDist()


def _bump(values):
    values[0] += 1


def nan_as_a_marker(a, n):
    best = math.nan
    for turn in range(n):
        if math.isnan(best) or a * turn > best:
            best = a * turn
    return -1.0 if math.isnan(best) else best


def nan_in_comparisons(a):
    value = a if a > 1 else float("nan")
    return (value > 2) + 2 * (value != value) + max(1.0, value * 2)


def infinity_as_no_limit(a, b):
    limit = math.inf if b > 1 else 5.0
    return min(a, limit) + math.isinf(limit) + 1 / limit + (a < limit - 1)


def numpy_goes_on_past_an_error(a, b):
    logged = np.where(a > 0, np.log(a), 0.0) + max(np.log(abs(a)), -3.0)
    ratio = np.float64(a) / b
    return float(logged + np.isnan(np.sqrt(a)) + (ratio if np.isfinite(ratio) else 9.0))


def numpy_truths(a, b):
    test = np.float64(a) > b
    return int(test) + int(~test) * 2 + (test is True) * 4 + int(np.logical_and(test, b))


def whole_numbers_past_a_float(a, n):
    return min(n, 10**30) + (a < 10**25) + (2**70 + n) / 2**70 + 2**n % 7


def counting(n, k):
    return math.factorial(n) + math.comb(n, k) + math.gcd(n, 12) + math.hypot(n, k)


def fractions_and_decimals(a, n):
    twelfth = Fraction(1, 12)
    return a * twelfth + float(n * twelfth) + a * float(Decimal("1.10") * 3)


def averages(a, b):
    values = [a, b, 2.0]
    return statistics.mean(values) + statistics.median(values) + statistics.fmean(x for x in values)


def normal_distribution(a, b):
    own = statistics.NormalDist(b, 2.0)
    return NORMAL.cdf(a) + NORMAL.pdf(a) + own.cdf(a) + NORMAL.inv_cdf(0.995)


def scipy_normal(a):
    return float(stats.norm.cdf(a) + stats.norm.pdf(a, 1, 2) + special.erf(a) + special.ndtr(a))


def scipy_with_constants(a):
    curve = interpolate.interp1d([0, 10], [1.0, 2.0])
    root = optimize.brentq(lambda x: x * x - 2, 0, 2)
    return a * float(curve(5)) + root + stats.norm.ppf(0.9)


def scipy_with_few_values(k):
    return float(stats.poisson.pmf(k, 1.5))


def pandas_with_constants(a):
    return float(
        a * RATES.loc[2, "gold"] + RATES["gold"].sum() + RATES.query("gold > 0.5").shape[0]
    )


def pandas_by_a_varying_row(n):
    gold = RATES["gold"]
    found = RATES.loc[n, "gold"] + RATES.at[n, "gold"] + gold[n] + gold.iloc[n] + gold.loc[n]
    return float(found + (n + 3 in RATES.index))


def pandas_by_a_varying_column(n, plan):
    rate = RATES.loc[n, plan]
    return 0.0 if math.isnan(rate) else float(rate)


def pandas_by_two_keys(k, plan):
    return float(BY_PLAN.loc[(plan, k)])


def pandas_row_by_row(n, k, plan):
    row = RATES.loc[n]
    cell = BY_PLAN.to_frame("load").loc[(plan, k), "load"]
    return float(row.gold + cell + (0 if pd.isna(row["tin"]) else row["tin"]))


def array_filled_in(a, k):
    values = np.zeros(4)
    values[k] = a
    values[1:] += values[:-1]
    _bump(values)
    return float(values @ np.arange(4) + values[0])


def array_of_constants_changed(a):
    values = np.array([1.0, 2.0])
    _bump(values)
    values *= 2
    return float(a * values.sum())


def array_of_whole_numbers_truncates(a):
    values = np.array([1, 2])
    values[0] = a
    return float(values.sum())


def slice_shares_its_items(a):
    values = np.array([a, 1.0, 2.0])
    tail = values[1:]
    tail[0] = a
    values[2] = 10
    return float(values.sum() + 100 * tail.sum())


def matrix_filled_in(a, b):
    matrix = np.eye(2)
    matrix[0, 1] = a
    matrix[:, 0] = b
    return float((matrix @ matrix).sum() + matrix.sum(axis=0)[1] + matrix.shape[0])


def chain_of_states(a, n):
    state = np.array([1.0, 0.0])
    for _ in range(n):
        state = state @ MOVES * a
    return float(state[1])


def numpy_on_lists(a, b):
    values = [a, b, 2.0]
    found = np.diff(values)[1] + np.average(values, weights=[1, 2, 3]) + np.polyval([1, 2, 3], a)
    found += np.outer(values, values).sum() + np.concatenate([values, [a]])[-1] + np.square(a)
    return float(found + np.std(values) + np.argmax(values) + np.sort(values)[0])


def numpy_on_a_list_of_varying_length(a, n):
    values = [a + turn for turn in range(n + 1)]
    return float(np.sum(values) + np.prod(values) + np.mean(values) + np.max(values))


def arrays_of_varying_length(a, n):
    times = np.arange(n + 1)
    return float((a * 1.05**-times).sum() + (times * np.array([a] * (n + 1))).sum())


def signs_and_powers(a, n):
    return (
        math.copysign(1, -a) + math.copysign(2, -n) + pow(3, n, 5) + int(np.isnan(np.power(a, 0.5)))
    )


def messages_change_nothing(a):
    if a > 1000:
        warnings.warn("large", stacklevel=1)
    logging.getLogger(__name__).warning("a is %s", a)
    return a


def numpy_choices(a, b):
    found = np.select([a > 5, a > 1], [b, 2.0], 7.0) + np.isclose(a, b) + np.clip(a, 0, 5)
    values = np.array([a, b, 1.0])
    return float(found + np.interp(a, [0, 5], [1, 2], right=9) + values[values > 1].sum())


@pytest.mark.parametrize("snippet", snippets_in(globals()), ids=lambda each: each.__name__)
def test_agrees_with_python(snippet):
    check(snippet, ENGINES["compiled"])
