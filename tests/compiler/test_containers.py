"""Dicts keep each policy's own order, and loops of varying length can fill containers."""

import dataclasses
import math
import statistics
from collections import Counter, OrderedDict, defaultdict, deque

import numpy as np
import pytest

from formula_cases import ENGINES
from snippets import check, snippets_in

SMALL = np.array([100, 90, 80], dtype=np.int8)


@dataclasses.dataclass
class Row:
    balance: float
    paid: float = 0.0


def _weighed(values):
    return sum(place * value for place, value in enumerate(values, 1))


def _funds(a, b):
    funds = {}
    if a > 1:
        funds["equity"] = 100.0
    funds["cash"] = 7.0
    if b > 0:
        funds["bond"] = b
    funds["equity"] = funds.get("equity", 0) + 50
    return funds


def dict_sorted_by_value(a, n):
    funds = dict(sorted({"equity": a, "bond": n}.items(), key=lambda pair: -pair[1]))
    return next(iter(funds.values()))


def key_added_under_an_if(a, b):
    funds = _funds(a, b)
    return _weighed(funds.values()) + len(funds) + ("bond" in funds) + len(next(reversed(funds)))


def order_through_copies(a, b):
    funds = _funds(a, b)
    more = {"bond": 1.0} | {**funds.copy()}
    funds.update(more, other=3.0)
    return _weighed(more.values()) + 1000 * _weighed(funds.values())


def keys_removed(a, b, n):
    funds = _funds(a, b)
    if n > 2:
        del funds["cash"]
    funds["cash"] = 9.0
    return funds.popitem()[1] + 1000 * _weighed(funds.values())


def defaultdict_order(a, n):
    totals = defaultdict(float)
    for key, value in (((1, 2), a), ("b", n), ((1, 2), 1), ("b", 1), ("c", 1)):
        if value > 0:
            totals[key] += value
    del totals["c"]
    return _weighed(totals.values())


def text_key_then_setdefault(plan):
    loads = {plan: 10}
    for name in ("gold", "tin", "iron"):
        loads.setdefault(name, len(name))
    return _weighed(loads.values())


def keywords_that_may_be_absent(a, b):
    def value(equity, cash, bond=0.5):
        return equity + 2 * cash + 3 * bond

    return value(**_funds(a, b))


def ordered_dicts(a, b):
    funds, other = OrderedDict(_funds(a, b)), OrderedDict(_funds(a, b))
    other.move_to_end("equity", last=False)
    return (funds == other) + 2 * funds.popitem(last=False)[1]


def set_searched(a, b):
    members = {a, 4.0}
    return (b in members) + 2 * bool(members)


def key_added_in_a_loop(a, n):
    totals = defaultdict(float)
    for _ in range(n):
        totals["a"] += a
    return len(totals) + totals["a"]


def counter_in_a_loop(a, n):
    counts = Counter()
    for turn in range(n):
        counts["early" if turn < a else "late"] += 1
    top = sum(len(name) * count for name, count in counts.most_common(1))
    return counts["early"] + 10 * _weighed(counts.values()) + 1000 * top


def schedule_of_dataclasses(a, n):
    rows = [Row(a)]
    for month in range(n):
        rows.append(Row(rows[-1].balance * 1.1 - month, paid=month))
    return rows[n // 2].balance + sum(row.paid for row in rows)


def schedule_of_dicts(a, n):
    rows = [{"month": m, "parts": [a * m, 1]} for m in range(n + 1) if m != 2]
    return max(rows, key=lambda row: row["parts"][0])["month"] + rows[-1]["parts"][0]


def moving_average(a, n):
    last = deque(maxlen=3)
    for turn in range(n + 1):
        last.append(turn * a)
    return sum(last) / len(last) + last[0]


def list_of_bounded_length_assigned(a, k, n):
    values = [0.0] * (k + 1)
    for at in range(1, k + 1):
        if at != n:
            values[at] = values[at - 1] * 1.1 + a
    values[-1] += 1
    return _weighed(values) + len(values) + values[1]


def list_of_bounded_length_assigned_and_grown(a, n):
    values = [1.0, 2.0] * min(n, 3)
    values[n] = a
    for turn in range(n):
        values.append(turn)
    return _weighed(values)


def slice_of_an_array_assigned(a, n, k):
    values = np.zeros(10)
    values[:n] = a
    values[k : k + 2] = [1, 2]
    return _weighed(values)


def spread(a, n):
    return statistics.stdev([a, n, 1]) + statistics.pvariance([a * k for k in range(n + 1)])


def narrow_whole_numbers_that_fit(n):
    return float(SMALL[n % 3] + 20) + float((SMALL - n).sum())


def whole_zero_has_no_sign(a, n):
    return math.copysign(1, -n) + math.copysign(2, round(-a / 1e4)) + math.atan2(n * -1, -1)


def huge_whole_numbers_whose_digits_do_not_matter(n):
    return (7 ** (5 * n + 1) - 3 ** (5 * n)) / 7 ** (5 * n)


@pytest.mark.parametrize("snippet", snippets_in(globals()), ids=lambda each: each.__name__)
def test_agrees_with_python(snippet):
    check(snippet, ENGINES["compiled"])
