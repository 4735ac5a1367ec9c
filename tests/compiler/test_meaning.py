# ruff: noqa: B019, E711, E712, RET503
"""A compiled formula gives Python's answer, or is refused at its author's line."""

import contextlib
import functools
import math

import pytest

from formula_cases import ENGINES, SEX, SMOKER, TEXT, WHOLE, Cases
from thiele import InvalidPolicy

CASES = Cases()
case = CASES.add
LOADS = {"MS": 2.0, "FS": 1.5, "MN": 1.1}
CHARGES = [round(100 + 7.37 * k, 2) for k in range(20)]
CALLS = 0


@case(months=24, frequency=([1, 0, 4], WHOLE))
class guarded_event_date:
    def due(self, t):
        return 100.0 if self.frequency > 0 and t == 12 // self.frequency else 0.0

    def x(self):
        return self.total(self.due)


@case(premium=[100.0])
class total_within_total:
    def still_to_pay(self, start):
        return self.total(lambda t: self.premium if t >= start else 0.0)

    def x(self):
        return self.total(self.still_to_pay)


@case(smoker=(["N", "S"], SMOKER))
class cached_property:
    @functools.cached_property
    def load(self):
        return 1.5 if self.smoker == "S" else 1.0

    def x(self):
        return 100 * self.load


@case(premium=[1.0, 50.0])
class is_none:
    def payback(self):
        return None if self.premium < 10 else 100 / self.premium

    def x(self):
        return 0.0 if self.payback() is None else 1.0


@case(cover=[10.0, 500.0])
class is_true:
    def large(self):
        return self.cover > 100

    def x(self):
        return 2.0 if self.large() is True else 1.0


@case(home=(["UK", "UK"], TEXT), work=(["UK", "FR"], TEXT))
class two_text_columns:
    def x(self):
        return 1.0 if self.home == self.work else 1.25


@case(sex=(["M", "F"], SEX), smoker=(["S", "S"], SMOKER))
class f_string_key:
    def x(self):
        return LOADS.get(f"{self.sex}{self.smoker}", 1.0)


@case(smoker=[0, 1])
class number_against_text:
    def x(self):
        return 2.0 if self.smoker == "Y" else 1.0  # may be refused


@case(cover=[10.0, 500.0])
class text_as_measure:
    def x(self):  # may be refused
        return "high" if self.cover > 100 else "low"  # may be refused


@case(rate=[0.03, 0.0475, 0.07])
class floor_division:
    def x(self):
        return self.rate // 0.0025


@case(months=36, charge=CHARGES, pot=[round(24 * (charge + 2.3), 2) for charge in CHARGES])
class fund_exactly_exhausted:
    def fund(self, t):
        return self.pot if t == 0 else self.fund(t - 1) - self.charge - 2.3

    def x(self):
        return self.total(lambda t: 1.0 if self.fund(t) > 0 else 0.0)


@case(year=([1, 2, 3], WHOLE))
class try_in_an_object:
    class Scale:
        def rate(self, year):
            try:  # may be refused
                return {1: 0.5, 2: 0.1}[year]  # may be refused
            except Exception:  # may be refused
                return 0.0

    scale = Scale()

    def x(self):
        return self.scale.rate(self.year)


@case(cover=[10.0, 500.0])
class check_called_for_its_error:
    def check_cover(self):
        if self.cover > 100:
            raise InvalidPolicy("cover is above the limit")

    def x(self):
        self.check_cover()
        return self.cover


@case(term=[10.5], earlier={"term": ([10], WHOLE)})
class whole_removed_in_a_notebook:
    def years(self):
        return self.term

    def x(self):
        return math.ceil(self.years())


# One policy's fault, and faults on branches that are not taken.


@case(months=24, premium=[0.0, 100.0, 40.0])
class guarded_payback_date:
    def x(self):
        return self.total(lambda t: t if self.premium and t >= math.ceil(500 / self.premium) else 0)


@case(months=24, frequency=([0, 2, 12, 0], WHOLE))
class guarded_by_an_early_return:
    def due(self, t):
        if self.frequency == 0:
            return 50.0 if t == 0 else 0.0
        return 10.0 if t % (12 // self.frequency) == 0 else 0.0

    def x(self):
        return self.total(self.due)


@case(months=36, rate=[-0.01, 0.05, 0.0, 0.1])
class guarded_doubling_date:
    def x(self):
        return self.total(lambda t: self.rate > 0 and t < math.log(2) / math.log(1 + self.rate))


@case(frequency=([1, 0, 4], WHOLE))
class unguarded_event_date:
    def x(self):
        return self.total(lambda t: 100.0 if t == 12 // self.frequency else 0.0)


@case(units=[0.0, 2.0])
class fault_inside_min:
    def x(self):
        return min(1.0, 5 / self.units)


@case(units=[-1.0, 2.0])
class zero_times_a_fault:
    def x(self):
        return 0 * math.log(self.units)


@case(units=[0.0, 2.0])
class fault_in_an_unused_value:
    def x(self):
        _price = 100 / self.units
        return self.units


@case(band=([-4, -3, 0, 2, 3], WHOLE))
class index_out_of_range:
    def x(self):
        return (0.1, 0.2, 0.3)[self.band]


# Totals within totals.


@case(months=[5, 12, 9], premium=[100.0, 40.0, 7.0])
class lowest_of_totals:
    def x(self):
        return self.lowest(lambda s: self.total(lambda t: self.premium * abs(t - s)))


@case(months=[4, 6], premium=[1.0, 3.0])
class three_totals_deep:
    def x(self):
        return self.total(
            lambda a: self.total(lambda b: self.total(lambda c: self.premium * (a < b <= c)))
        )


@case(months=[7, 12], premium=[100.0, 40.0])
class total_in_a_recursion:
    def fund(self, t):
        share = self.premium / self.total(lambda s: 1 + (s > t))
        return share + (self.fund(t - 1) if t else 0.0)

    def x(self):
        return self.fund(self.steps)


# Checks that are called only for their error.


@case(months=[6, 24], charge=[10.0, 10.0])
class check_at_every_step:
    def check(self, t):
        assert 100 - self.charge * t > 0, "the fund has run out"

    def x(self):
        for t in range(self.steps):
            self.check(t)
        return 1.0


@case(cover=[10.0, 500.0, 900.0], smoker=(["S", "S", "N"], SMOKER))
class check_on_one_branch:
    def check(self, limit):
        if self.cover > limit:
            raise ValueError("cover is above the limit")

    def x(self):
        if self.smoker == "S":
            self.check(100)
        return self.cover


@case(months=[3, 12], cover=[1.0, 1.0])
class total_called_for_its_error:
    def x(self):
        self.total(lambda t: self.cover / (t - 5))
        return 1.0


# A column's declaration is edited between two runs.


@case(sex=(["M", "F"], {"choices": ("F", "M")}), earlier={"sex": (["M", "F"], SEX)})
class choices_reordered:
    def x(self):
        return 1.0 if self.sex == "M" else 2.0


@case(gain=[-4.0, 4.0], earlier={"gain": ([4.0], {"minimum": 0})})
class minimum_removed:
    def x(self):
        return max(self.gain, 0.0) + abs(self.gain)


# None, True and conditions as values.


@case(premium=[1.0, 50.0])
class equal_to_none:
    def payback(self, t):
        if self.premium * t > 100:
            return t

    def x(self):
        return self.total(lambda t: -1 if self.payback(t) == None else self.payback(t))


@case(limit=[0.0, 50.0, -1.0])
class or_default:
    def cap(self):
        return None if self.limit < 0 else self.limit

    def x(self):
        return (self.cap() or 99.0) + (self.limit and 0.5)


@case(flag=([0, 1, 2], WHOLE))
class one_is_not_true:
    def x(self):
        return (self.flag is True) + 2 * (self.flag == True) + 4 * ((self.flag > 1) is False)


@case(cover=[10.0, 500.0, 500.0], issue_age=[30, 30, 70])
class match_on_conditions:
    def x(self):
        match self.cover > 100, self.age(0) > 60:
            case True, True:
                return 3.0
            case True, False:
                return 2.0
            case _:
                return None


# Text.


@case(rider=(["", "ADB", "WOP"], TEXT))
class blank_text_as_a_condition:
    def x(self):
        return (5.0 if self.rider else 0.0) + len(self.rider or "none")


@case(plan=(["UL-10", "ul-20", "TERM"], TEXT))
class string_methods:
    def x(self):
        return int(self.plan.split("-")[1]) if self.plan.upper().startswith("UL") else 0


@case(first=(["M", "F", "F"], SEX), second=(["M", "M", "F"], {"choices": ("F", "M")}))
class choices_listed_in_two_orders:
    def x(self):
        return (self.first == self.second) + 2 * (self.first < self.second)


@case(sex=(["M", "F", "F"], SEX), smoker=(["N", "S", "N"], SMOKER))
class joined_key_that_is_missing:
    def x(self):
        return LOADS[self.sex + self.smoker]


@case(plan=(["1", "2"], TEXT))
class text_against_number:
    def x(self):
        return 2.0 if self.plan == 1 else 1.0  # may be refused


@case(band=([1, 2], WHOLE))
class f_string_of_a_number:
    def x(self):
        return {"band1": 0.5}.get(f"band{self.band}", 0.0)  # may be refused


# Division, remainders and bits.


@case(a=[1.0, -1.0, 0.3, -7.5, 6.0], b=[0.1, 0.1, -0.1, 2.0, -3.0])
class remainders_of_either_sign:
    def x(self):
        whole, rest = divmod(self.a, self.b)
        return 100 * whole + rest + self.a % self.b + self.a // self.b


@case(options=([0, 5, 6, -3], WHOLE))
class bit_flags:
    def x(self):
        flags = self.options
        return (flags & 4) + 10 * (flags >> 1 & 1) + 100 * (flags ^ 3) + 1000 * (~flags | 1)


@case(cover=[10.0, 500.0, 50.0])
class conditions_joined_as_in_numpy:
    def x(self):
        return ((self.cover > 20) & (self.cover < 100)) + 2 * ~int(self.cover > 20)


# Caches and state.


@case(premium=[100.0, 40.0])
class cached_method:
    @functools.lru_cache(maxsize=64)
    def fund(self, t):
        return self.premium if t == 0 else self.fund(t - 1) * 1.01

    def x(self):
        return self.fund(self.steps)


@functools.cache
def certain(years):
    return sum(1.03**-k for k in range(years))


@case(years=([0, 5, 20], WHOLE))
class cached_function:
    def x(self):
        return certain(self.years)


@case(fund=[5.0, 25.0, 500.0])
class nonlocal_balance:
    def x(self):
        left = self.fund

        def take(amount):
            nonlocal left
            if left >= amount:
                left -= amount

        take(20)
        take(4)
        return left


@case(premium=[100.0, 40.0])
class generator_read_twice:
    def instalments(self):
        yield self.premium
        yield self.premium / 2

    def x(self):
        return sum(self.instalments()) + sum(self.instalments())


@case(premium=[100.0, 40.0])
class list_changed_by_its_reader:
    def charges(self):
        return [self.premium, 2.0]

    def x(self):
        charges = self.charges()
        charges.append(5.0)
        return sum(charges) + sum(self.charges())


@case(cover=[10.0, 500.0])
class isinstance_in_an_object:
    class Scale:
        def doubled(self, amount):
            return 2 * amount if isinstance(amount, int | float) else 0.0

    scale = Scale()

    def x(self):
        return self.scale.doubled(self.cover) + self.scale.doubled("none")


@case(units=[0.0, 2.0])
class suppressed_error:
    def x(self):
        with contextlib.suppress(ZeroDivisionError):  # may be refused
            return 1 / self.units  # may be refused
        return 0.0


@case(cover=[10.0, 500.0])
class assignment_to_a_global:
    def x(self):
        global CALLS
        CALLS = self.cover  # may be refused
        return CALLS


@case(cover=[10.0, 500.0])
class assignment_to_self:
    def x(self):
        self.half = self.cover / 2  # may be refused
        return self.half


@case(cover=[10.0, 500.0])
class assignment_to_an_outside_object:
    notes = {}

    def x(self):
        self.notes["large"] = 1.0 if self.cover > 100 else 0.0  # may be refused
        return self.notes["large"]


# Thresholds and roundings after a recursion.


@case(months=120, pot=CHARGES)
class cents_at_every_step:
    def fund(self, t):
        return self.pot if t == 0 else round(self.fund(t - 1) * 1.005 + 0.125, 2)

    def x(self):
        return self.fund(self.steps)


@case(months=30, saving=[0.1, 0.2, 0.3, 0.7, 1.1])
class target_exactly_reached:
    def saved(self, t):
        return 0.0 if t == 0 else self.saved(t - 1) + self.saving

    def x(self):
        return self.total(lambda t: self.saved(t) >= self.saving * t)


@case(pot=CHARGES)
class growth_against_its_closed_form:
    def fund(self, t):
        return self.pot if t == 0 else self.fund(t - 1) * 1.1

    def x(self):
        return self.total(lambda t: 2**t * (self.fund(t) > self.pot * 1.1**t))


@case(months=24, price=[0.1, 0.3, 0.7, 1.1])
class whole_units_of_a_backward_recursion:
    def owed(self, t):
        return 0.0 if t == self.steps else self.owed(t + 1) + self.price * 3 / 3

    def x(self):
        return self.total(lambda t: self.owed(t) // self.price)


@case(premium=[0.1, 0.7, 2.3, 1.15])
class total_against_a_product:
    def x(self):
        return math.floor(self.total(lambda t: self.premium) / self.premium)


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("example", CASES, ids=str)
def test_agrees_with_python(example, engine):
    example.check(ENGINES[engine])
