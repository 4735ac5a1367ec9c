"""Module-level code that random products call. Each one's source gets a copy of what it uses."""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

from random_language.oracle import InvalidPolicy

SCALE = (0.5, 0.25, -1.5, 2.0, 0.1)
STEPS = [3, -1, 0, 7]
GRID = ((0.1, 0.2, 0.3), (1.5, -2.5, 3.5))
LOADS = {"a": 1.0, "b": 1.25, "c": -0.4}
PLACE_LOADS = {"UK": 1.1, "FR": 0.9, "New York": 2.0, "a": 0.3, "": 0.7}
JOINED = {"aUK": 2.0, "bFR": 1.5, "cUK": 1.1}
BY_PAIR = {("a", 1): 0.5, ("b", 12): 0.75, ("c", 0): -1.0, ("a", 12): 3.0}
BY_FREQUENCY = {1: 1.0, 2: 0.51, 3: 0.34, 4: 0.26, 12: 0.0875}
NESTED = {"a": {"fee": 0.3, "cap": 2}, "b": {"fee": 0.1, "cap": 5}, "c": {"fee": 0.0, "cap": -1}}
TIERS = [(0.5, 0.03), (1.5, 0.02), (3.0, 0.01)]


def clamp(x, low=-5.0, high=5.0):
    if x < low:
        return low
    return high if x > high else x


def blend(*amounts, weight=0.5, **extras):
    return weight * sum(amounts) + extras.get("bonus", 0.0)


def damp(x, cap=3.0):
    if x > cap:
        return cap + math.log(x / cap)
    return max(x, -cap)


def split(amount, share=0.3):
    return amount * share, amount - amount * share


def scaler(factor):
    def scaled(x):
        return factor * x

    return scaled


def annuity(years, v=0.9):
    return 0.0 if years <= 0 else 1 + v * annuity(years - 1, v)


def gcd(a, b):
    return abs(a) if b == 0 else gcd(b, a % b)


@functools.cache
def triangle(k):
    return 0 if k <= 0 else k + triangle(k - 1)


def instalments(amount, number):
    for k in range(number):
        yield amount / (k + 1)


def layers(amount):
    yield min(amount, 1.0)
    if amount > 1:
        yield from split(amount - 1)


def tier_rate(amount):
    for limit, rate in TIERS:
        if amount <= limit:
            return rate
    return 0.0


def require(holds):
    if not holds:
        raise InvalidPolicy("a limit is broken")


class Tariff:
    def __init__(self, rate, floor=0.25):
        self.rate, self.floor = rate, floor

    @property
    def doubled(self):
        return 2 * self.rate

    def charge(self, amount):
        return max(self.floor, self.rate * amount) if isinstance(amount, int | float) else 0.0

    def __call__(self, amount):
        return amount - self.charge(amount)


class CappedTariff(Tariff):
    def charge(self, amount):
        return min(super().charge(amount), 1.5)


TARIFF = Tariff(0.4)
TARIFFS = {"a": Tariff(0.1), "b": CappedTariff(0.9), "c": Tariff(0.2, floor=0.0)}


class Ledger:
    def __init__(self):
        self.balance = 0.0

    def post(self, amount):
        if amount > 0:
            self.balance += amount


class Pair(NamedTuple):
    paid: float
    kept: float = 0.5

    def net(self):
        return self.paid - self.kept


@dataclass(frozen=True)
class Band:
    low: float
    high: float = 2.0

    def part(self, amount):
        return max(0.0, min(amount, self.high) - self.low)


BANDS = (Band(0.0, 1.0), Band(1.0, 2.5), Band(2.5, 9.0))
