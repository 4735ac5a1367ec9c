"""Everyday actuarial Python compiles, and gives Python's answer."""

import bisect
import itertools
import math
from dataclasses import dataclass
from typing import NamedTuple

import pytest

from formula_cases import ENGINES, SMOKER, TEXT, WHOLE, Cases

CASES = Cases()
case = CASES.add
PENALTIES = [0.07, 0.05, 0.03, 0.01]
TAX_BANDS = [(12_570, 0.0), (50_270, 0.2), (math.inf, 0.4)]
MOVES = {
    "well": {"well": 0.97, "ill": 0.02, "dead": 0.01},
    "ill": {"well": 0.3, "ill": 0.6, "dead": 0.1},
    "dead": {"dead": 1.0},
}


def death_rate(age):
    return min(1.0, 0.0002 + 0.00001 * 1.1**age)


@case(months=24, premium=[100.0, 40.0])
class second_index:
    def fund(self, t, i):
        return self.premium * i if t == 0 else self.fund(t - 1, i) * (1 + 0.001 * i)

    def x(self):
        return self.total(lambda t: self.fund(t, 1) + self.fund(t, 2))


@case(issue_age=[30, 45, 64])
class loop_of_varying_length:
    def x(self):
        return sum((0.98 / 1.03) ** k for k in range(120 - self.issue_age))


@case(months=60, inception=[0.001, 0.004])
class sum_over_cohorts:
    def healthy(self, t):
        return 1.0 if t == 0 else self.healthy(t - 1) * (1 - self.inception)

    def on_claim(self, t):
        return sum(self.inception * self.healthy(s) / (1 + 0.1 * (t - s)) for s in range(t))

    def x(self):
        return self.total(self.on_claim)


@case(months=120, duration_months=[0, 7, 50])
class recursion_by_year:
    def indexed(self, year):
        return 100.0 if year <= 1 else min(self.indexed(year - 1) * 1.03, 125.0)

    def x(self):
        return self.total(lambda t: self.indexed(self.policy_year(t)))


@case(months=36, premium=[100.0, 40.0])
class read_at_the_last_anniversary:
    def account(self, t):
        return self.premium if t == 0 else self.account(t - 1) * 1.003

    def x(self):
        return self.total(lambda t: 0.1 * self.account(t - self.month_of_year(t)))


@case(months=36, duration_months=[0, 16])
class recursion_from_issue:
    def index(self, t):
        return 1.0 if self.policy_month(t) == 0 else self.index(t - 1) * 1.01

    def x(self):
        return self.total(self.index)


@case(months=36, limit=[50.0, 80.0])
class window_of_ifs:
    def paid(self, t):
        return 10.0 * self.month_of_year(t)

    def recent(self, t):
        return sum(
            self.paid(t - k) for k in range(12) if t - k >= 0 and self.paid(t - k) > self.limit
        )

    def x(self):
        return self.total(self.recent)


@case(issue_age=[30, 64, 99])
class annuity_by_age:
    def annuity(self, age):
        return 1.0 if age >= 110 else 1 + (1 - death_rate(age)) * self.annuity(age + 1) / 1.04

    def x(self):
        return self.total(lambda t: self.annuity(self.age(t)))


@case(issue_age=[30, 55], term=([20, 5], WHOLE))
class commutation_functions:
    def lives(self, age):
        return 100_000.0 if age == 0 else self.lives(age - 1) * (1 - death_rate(age - 1))

    def d(self, age):
        return self.lives(age) / 1.04**age

    def n(self, age):
        return sum(self.d(later) for later in range(age, 111))

    def x(self):
        age = self.issue_age
        return (self.n(age) - self.n(age + self.term)) / self.d(age)


@case(issue_age=[30, 80], term=([10, 0], WHOLE))
class survival_as_a_product:
    def x(self):
        return math.prod(1 - death_rate(self.issue_age + k) for k in range(self.term))


@case(issue_age=[30, 65, 100])
class expectation_of_life:
    def x(self):
        alive, years = 1.0, 0.5
        for age in range(self.issue_age, 130):
            alive *= 1 - death_rate(age)
            if alive < 1e-4:
                break
            years += alive
        return years


@case(months=24, start=(["well", "ill"], TEXT))
class states_named_by_text:
    def chance(self, t, state):
        if t == 0:
            return float(state == self.start)
        return sum(self.chance(t - 1, old) * MOVES[old].get(state, 0.0) for old in MOVES)

    def x(self):
        return self.total(lambda t: self.chance(t, "ill"))


@case(months=[130, 20], deferred=([3, 6], WHOLE))
class sickness_by_duration:
    def sick(self, t, months):
        if t == 0:
            return 0.0
        return 0.002 if months == 0 else self.sick(t - 1, months - 1) * (1 - 0.2 / months)

    def x(self):
        return self.total(lambda t: sum(self.sick(t, m) for m in range(self.deferred, 120)))


@case(months=84, duration_months=[0, 30, 70])
class surrender_penalty_from_a_list:
    def penalty(self, t):
        year = self.policy_year(t)
        return PENALTIES[year - 1] if year <= len(PENALTIES) else 0.0

    def x(self):
        return self.total(self.penalty)


@case(income=[9_000.0, 30_000.0, 80_000.0])
class tax_in_bands:
    def x(self):
        tax, lower = 0.0, 0
        for upper, rate in TAX_BANDS:
            tax += rate * (min(self.income, upper) - lower)
            if self.income <= upper:
                return tax
            lower = upper
        raise ValueError("no band")


@case(cover=[10.0, 100.0, 250.0, 9_000.0])
class band_by_bisection:
    def x(self):
        return PENALTIES[bisect.bisect_right([100, 250, 1_000], self.cover)]


@case(issue_age=[20, 33, 50, 70])
class interpolation:
    def x(self):
        knots = [(25, 0.5), (40, 0.8), (60, 1.4)]
        age = min(max(self.issue_age, 25), 60)
        for (a, low), (b, high) in itertools.pairwise(knots):
            if a <= age <= b:
                return low + (high - low) * (age - a) / (b - a)
        return None


@case(months=48, duration_months=[0, 5], swing=[0.02, 0.05])
class annual_ratchet:
    def fund(self, t):
        return 100.0 if t == 0 else self.fund(t - 1) * (1 + self.swing * math.sin(t / 3))

    def guarantee(self, t):
        if t == 0:
            return 100.0
        before = self.guarantee(t - 1)
        return max(before, self.fund(t)) if self.month_of_year(t) == 0 else before

    def x(self):
        return self.total(lambda t: max(0.0, self.guarantee(t) - self.fund(t)))


@case(months=40, cap=[0.03, 0.1])
class indexed_segments:
    def index(self, t):
        return 100 + t + 7 * (t % 5)

    def segment(self, t):
        if t < 12:
            return 10.0
        growth = self.index(t) / self.index(t - 12) - 1
        return 10.0 + self.segment(t - 12) * (1 + min(max(growth, 0.0), self.cap))

    def x(self):
        return self.total(lambda t: sum(self.segment(s) for s in range(max(0, t - 11), t + 1)))


@case(months=[60, 20], salary=[2_000.0, 3_500.0])
class final_average_salary:
    def pay(self, t):
        return self.salary if t == 0 else self.pay(t - 1) * (1.03 if t % 12 == 0 else 1)

    def x(self):
        last = [self.pay(t) for t in range(max(0, self.steps - 36), self.steps)]
        return sum(last) / len(last)


@case(months=60, salary=[2_000.0, 3_500.0])
class best_three_of_five_years:
    def x(self):
        years = [self.salary + 300 * ((k * self.salary // 700) % 4) for k in range(5)]
        return sum(sorted(years, reverse=True)[:3]) / 3


@case(months=36, strain=[50.0, 300.0, 9_000.0])
class first_month_in_profit:
    def cumulative(self, t):
        return -self.strain if t == 0 else self.cumulative(t - 1) * 1.004 + 12

    def x(self):
        return next((t for t in range(self.steps + 1) if self.cumulative(t) >= 0), None)


@case(price=[80.0, 100.0, 119.0])
class yield_by_newton:
    def x(self):
        rate = 0.05
        for _ in range(50):
            value = sum(12 / (1 + rate) ** k for k in range(1, 11)) - self.price
            if abs(value) < 1e-9:
                break
            rate += value / sum(12 * k / (1 + rate) ** (k + 1) for k in range(1, 11))
        return rate


@case(months=[12, 30], target=[1_000.0, 5_000.0])
class premium_by_bisection:
    def maturity(self, premium):
        fund = 0.0
        for _ in range(self.steps):
            fund = (fund + premium - max(2.0, 0.03 * premium)) * 1.003
        return fund

    def x(self):
        low, high = 0.0, self.target
        while high - low > 0.005:
            middle = (low + high) / 2
            low, high = (middle, high) if self.maturity(middle) < self.target else (low, middle)
        return high


@case(months=[24, 60], loan=[10_000.0, 25_000.0])
class loan_schedule_as_a_tuple:
    def schedule(self, t):
        if t == 0:
            return self.loan, 0.0
        balance, _ = self.schedule(t - 1)
        interest = round(balance * 0.005, 2)
        return max(0.0, balance + interest - 500), interest

    def x(self):
        return self.total(lambda t: self.schedule(t + 1)[1])


class Account(NamedTuple):
    units: float
    cash: float


@case(months=24, premium=[100.0, 3.0])
class account_as_a_named_tuple:
    def account(self, t):
        if t == 0:
            return Account(units=0.0, cash=10.0)
        old = self.account(t - 1)
        if self.premium < 5:
            return old._replace(cash=old.cash + self.premium)
        return Account(old.units + self.premium / (1 + 0.01 * t), old.cash)

    def x(self):
        return sum(self.account(self.steps))


@dataclass(frozen=True)
class Plan:
    fee: float
    share: float

    def charge(self, premium):
        return self.fee + self.share * premium


PLANS = {"gold": Plan(0.0, 0.02), "silver": Plan(3.0, 0.01)}


@case(plan=(["gold", "silver", "tin"], TEXT), premium=[100.0, 40.0, 10.0])
class terms_in_a_dataclass:
    def x(self):
        return PLANS[self.plan].charge(self.premium)


@case(smoker=(["N", "S", "S"], SMOKER), issue_age=[30, 30, 65])
class loadings_gathered_in_a_list:
    def x(self):
        loadings = [1.0]
        if self.smoker == "S":
            loadings.append(1.5)
        if self.issue_age > 60:
            loadings.append(1.2)
        return math.prod(loadings) + len(loadings)


@case(withdrawal=[10.0, 70.0, 500.0])
class withdrawal_from_pots_in_order:
    def x(self):
        pots, wanted = {"cash": 20.0, "bonds": 60.0, "shares": 100.0}, self.withdrawal
        for name in pots:
            taken = min(pots[name], wanted)
            pots[name] -= taken
            wanted -= taken
            if not wanted:
                break
        return pots["bonds"] + 2 * pots["shares"] - wanted


@case(months=36, strain=[100.0, 10.0])
class losses_carried_forward:
    def profit(self, t):
        return -self.strain if t % 12 == 0 else 6.0

    def carried(self, t):
        return 0.0 if t == 0 else max(0.0, self.carried(t - 1) - self.profit(t - 1))

    def x(self):
        return self.total(lambda t: 0.25 * max(0.0, self.profit(t) - self.carried(t)))


@case(months=[24, 6], claims=[10.0, 4.0])
class claims_paid_with_a_delay:
    def incurred(self, t):
        return self.claims * 0.99**t

    def paid(self, t):
        pattern = (0.5, 0.3, 0.15, 0.05)
        return sum(share * self.incurred(t - lag) for lag, share in enumerate(pattern) if lag <= t)

    def x(self):
        return self.total(self.paid)


@case(months=[36, 14], premium=[100.0, 40.0])
class prospective_reserve_as_a_sum:
    def alive(self, t):
        return 1.0 if t == 0 else self.alive(t - 1) * (1 - death_rate(self.age(t - 1)) / 12)

    def reserve(self, t):
        later = range(t, self.steps)
        return sum(self.premium * self.alive(s) * 0.997 ** (s - t) for s in later) / self.alive(t)

    def x(self):
        return self.total(self.reserve)


@case(months=60, duration_months=[0, 17], cover=[1_000.0, 2_500.0])
class bonus_declared_each_year:
    def bonus(self, year):
        if year == 0:
            return 0.0
        return self.bonus(year - 1) + 0.02 * self.cover + 0.03 * self.bonus(year - 1)

    def x(self):
        return self.total(lambda t: self.bonus(self.policy_year(t) - 1))


@case(months=24, fund=[80.0, 130.0])
class black_scholes_guarantee:
    def put(self, t):
        def normal(z):
            return (1 + math.erf(z / math.sqrt(2))) / 2

        years = (self.steps - t) / 12
        spread = 0.2 * math.sqrt(years)
        d = (math.log(self.fund / 100) + 0.03 * years) / spread + spread / 2
        return 100 * math.exp(-0.03 * years) * normal(spread - d) - self.fund * normal(-d)

    def x(self):
        return self.total(self.put)


@case(months=[18, 30], fund=[20.0, 90.0])
class status_with_a_grace_period:
    def status(self, t):
        if t == 0 or self.fund > 4 * t:
            return "paying"
        return "grace" if self.status(t - 1) == "paying" else "lapsed"

    def x(self):
        return self.total(lambda t: {"paying": 1.0, "grace": 0.5}.get(self.status(t), 0.0))


@case(premium=[100.0, 3.0])
class worst_point_of_running_sums:
    def x(self):
        return min(itertools.accumulate(self.premium - 4 * k for k in range(6)))


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("example", CASES, ids=str)
def test_agrees_with_python(example, engine):
    example.check(ENGINES[engine])
