# ruff: noqa: B905
"""Lists, objects, iterators and patterns keep Python's meaning when their contents vary."""

import bisect
import collections
import copy
import dataclasses
import enum
import functools
import heapq
import itertools
import operator
import types
from typing import NamedTuple

import pytest

from formula_cases import ENGINES
from snippets import check, snippets_in


class Plan(str, enum.Enum):  # noqa: UP042
    GOLD, TIN, IRON = "gold", "tin", "iron"


class Band(enum.IntEnum):
    LOW, HIGH = 1, 2


class Life(enum.Enum):
    WELL, ILL, DEAD = range(3)


@dataclasses.dataclass(frozen=True, slots=True, order=True)
class Terms:
    rate: float
    fee: float = 1.0


@dataclasses.dataclass
class Account:
    balance: float = 0.0
    entries: list = dataclasses.field(default_factory=list)

    def pay(self, amount):
        self.balance += amount

    def note(self, amount):
        self.entries.append(amount)

    @functools.cached_property
    def opening(self):
        return self.balance


class Floored:
    def __setattr__(self, name, value):
        super().__setattr__(name, max(value, 0.0))

    def __getattr__(self, name):
        return 100.0


class Pair(NamedTuple):
    low: float
    high: float = 9.0

    def gap(self):
        return self.high - self.low


MEMO = {}
LOADS = collections.defaultdict(lambda: 1.0, gold=2.0)


def _open_account():
    return Account(5.0)


def _counter():
    count = 0

    def add(amount):
        nonlocal count
        count += amount
        return count

    return add


def _discounts():
    v = 1.0
    while True:
        yield v
        v /= 1.05


def _number_in(code):
    try:
        return int(code)
    except ValueError:
        return -1


def _remembered(k):
    if k not in MEMO:
        MEMO[k] = 1.5**k
    return MEMO[k]


def _logged(function):
    @functools.wraps(function)
    def wrapper(*arguments, **keywords):
        return function(*arguments, **keywords)

    return wrapper


@_logged
def _power(base, n):
    return 1.0 if n <= 0 else base * _power(base, n - 1)


def _is_even(n):
    return n == 0 or _is_odd(n - 1)


def _is_odd(n):
    return n != 0 and _is_even(n - 1)


def _fibonacci(n):
    if n == 0:
        return 0, 1
    a, b = _fibonacci(n - 1)
    return b, a + b


def _last_multiple(n, *, of):
    return None if n <= 0 else n if n % of == 0 else _last_multiple(n - 1, of=of)


def _status(n):
    return "new" if n == 0 else {"new": "paid", "paid": "due", "due": "paid"}[_status(n - 1)]


def _life(n):
    return Life.WELL if n == 0 else Life.ILL if _life(n - 1) is Life.WELL else Life.DEAD


def _chance(n, life, terms=Terms(0.1)):
    if n == 0:
        return float(life is Life.WELL)
    well = _chance(n - 1, Life.WELL, terms)
    return well * 0.9 if life is Life.WELL else _chance(n - 1, life, terms) + well * terms.rate


def text_enum_against_a_column(plan):
    return (plan == Plan.GOLD) + 2 * (Plan(plan) is Plan.TIN) + len(Plan(plan).name)


def whole_enum_chosen(a):
    band = Band.HIGH if a > 2 else Band.LOW
    return band * 10 + (band is Band.HIGH) + len(band.name) + band.value + max(band, a)


def enum_through_a_loop(n):
    life = Life.WELL
    for _ in range(n):
        life = Life.ILL if life is Life.WELL else Life.DEAD
    return life.value + {Life.WELL: 10, Life.ILL: 20, Life.DEAD: 30}[life]


def ordered_dataclasses(a, b):
    best = max(Terms(a), Terms(b, 2.0))
    other = dataclasses.replace(best, fee=a)
    return best.fee + (Terms(a) == Terms(b)) + sum(dataclasses.astuple(other))


def object_from_a_helper(a):
    account = _open_account()
    account.note(1.0)
    account.pay(a)
    return account.balance + len(account.entries)


def cached_property_of_an_object(a):
    account = Account(a)
    before = account.opening
    account.pay(1.0)
    return account.opening + before + account.balance


def own_attribute_hooks(a):
    floored = Floored()
    floored.value = a
    return floored.value + floored.other


def attribute_set_on_one_branch(a):
    box = types.SimpleNamespace(low=a)
    if a > 2:
        box.high = 2 * a
    return getattr(box, "high", -1.0) + hasattr(box, "high") + box.low


def copies(a):
    first = Account(a, [1.0])
    shallow, deep = copy.copy(first), copy.deepcopy(first)
    first.note(a)
    first.pay(1.0)
    return sum(shallow.entries) + 10 * sum(deep.entries) + shallow.balance


def named_tuple(a, b):
    pair = Pair(a)._replace(high=b)
    return pair.gap() + sum(pair._asdict().values()) + (pair < (2.5, 1.0))


def closure_from_a_helper(a):
    add = _counter()
    add(1)
    return add(a)


def effects_within_map(a):
    seen = []
    total = 0

    def note(item):
        nonlocal total
        total += item
        seen.append(item)

    list(map(note, range(4)))
    return a + total + len(seen)


def effects_within_a_key(a):
    seen = []
    sorted([3, 1, 2], key=lambda item: seen.append(item) or item)
    return a + len(seen)


def list_changed_by_a_library(a):
    heap = [5, 7]
    heapq.heappush(heap, 1)
    bisect.insort(heap, 9)
    return heap[0] * a + len(heap)


def alias_made_in_a_loop(a, n):
    pot, chosen = [a], [0.0]
    for turn in range(n):
        if turn == 1:
            chosen = pot
        pot[0] += 1
    pot[0] *= 2
    return chosen[0]


def alias_broken_in_a_loop(a, n):
    first = state = [a, 1.0]
    for _ in range(n):
        state[0] += 1
        state = [state[0] * 2, state[1]]
    return first[0] + 100 * state[0]


def list_rebuilt_and_then_changed(a, n):
    state = [a, 1.0]
    for _ in range(n):
        state[1] += 1
        state = [state[1], state[0]]
    state[0] += 5
    return state[0] - 2 * state[1]


def lists_exchanged_in_a_loop(a, n):
    old, new = [a, 0.0], [0.0, 1.0]
    for _ in range(n):
        new[0] = old[0] + old[1]
        old, new = new, old
    return old[0] + 10 * new[0]


def alias_chosen_by_a_branch(a, b):
    one, two = [a], [b]
    (one if a > b else two)[0] += 10
    return one[0] - 2 * two[0]


def rows_shared_by_multiplying(a, k):
    grid = [[0.0] * 4] * 2
    grid[0][k] = a
    return sum(grid[1])


def objects_in_a_loop(a, n):
    accounts = [Account(a), Account(1.0)]
    for turn in range(n):
        accounts[turn % 2].pay(turn)
    return accounts[0].balance - 2 * accounts[1].balance


def named_iterator(a, b):
    items = iter([a, b, 3.0, 4.0])
    first = next(items)
    return first + sum(x * next(items, 10) for x in items)


def named_generator(a, b):
    items = (x * 2 for x in (a, b, 3.0, 4.0) if x > 0)
    return next(items) - 3 * next(items) + 7 * sum(items)


def generator_in_a_loop_of_varying_length(a, n):
    factors, total = _discounts(), 0.0
    for _ in range(n):
        total += a * next(factors)
    return total + next(factors)


def iterator_zipped_with_itself(a, b):
    items = iter([a, b, 3.0, 4.0, 5.0])
    return sum(x * y for x, y in zip(items, items))


def zip_takes_no_more_than_it_needs(a, b):
    return sum(x * y for x, y in zip([a], (1 / each for each in (2.0, b))))


def zip_with_endless_items(a, n):
    paid = sum(x * v * i for x, v, i in zip([a, 2.0], _discounts(), itertools.count(1)))
    return paid + sum(itertools.islice(_discounts(), n))


def zip_of_varying_lengths(a, n):
    return sum(x * y for x, y in zip(range(n), [a, 2.0, 3.0]))


def strict_zip(a, n):
    return sum(x * y for x, y in zip([a, 2.0], range(n), strict=True))


def more_itertools(a, b):
    total = sum(x * y for x, y in itertools.combinations([a, b, 2.0], 2))
    total += sum(x - y for x, y in itertools.zip_longest([a], [b, 1.0], fillvalue=4.0))
    total += sum(itertools.chain.from_iterable([[a], [b]]))
    total += sum(x * y for x, y in zip([a, b, 1.0], itertools.cycle([1, -1])))
    return total + sum(itertools.dropwhile(lambda x: x > 1, [a, b, 5.0]))


def sorted_after_a_filter(a, b):
    kept = sorted((x for x in (a, b, 2.0, 5.0) if x > 1), reverse=True)
    return kept[0] + 10 * kept[-1] + len(kept) + sum(heapq.nsmallest(2, [a, b, 1.0]))


def sorted_when_the_length_varies(a, n):
    best = sorted([a * turn % 3 for turn in range(n + 1)], reverse=True)
    return sum(best[:3]) + 10 * best[-1] + sorted(a * k % 7 for k in list(range(40)))[20]


def getters_as_keys(a, b):
    rows = [(a, 1), (b, 2)]
    least = min([Terms(a, 3), Terms(b, 4)], key=operator.attrgetter("rate"))
    return max(rows, key=operator.itemgetter(0))[1] + least.fee


def default_dict(a, plan):
    totals = collections.defaultdict(float)
    totals[plan] += a
    totals["gold"] += 1
    counts = collections.Counter([plan, "tin"])
    return totals["gold"] + 10 * counts["tin"] + LOADS[plan]


def window_in_a_deque(a, n):
    window = collections.deque([0.0] * 3, maxlen=3)
    for turn in range(n):
        window.append(a * turn)
    return sum(window) + window[0]


def view_of_a_dict(a, b):
    pots = dict.fromkeys(("x", "y"), a)
    values = pots.values()
    pots["z"] = b
    return sum(values) + len(pots.keys() & {"x"}) + (pots == {"x": 7, "y": 7, "z": 7})


def list_of_varying_length(a, n):
    payments = [a] * n + [1.0]
    return sum(payments) + len(payments) + payments[n // 2]


def try_with_few_values(code):
    return _number_in(code)


def memo_with_few_values(k):
    return _remembered(k)


def cache_within_a_formula(a):
    @functools.cache
    def grown(years):
        return a if years == 0 else grown(years - 1) * 1.1

    return grown(5)


def decorated_recursion(a, n):
    return _power(a, n)


def mutual_recursion_of_truths(n):
    return (_is_even(n) is True) + 2 * _is_odd(n + 1)


def recursion_of_tuples(n):
    return _fibonacci(n)[0]


def recursion_with_a_keyword(n):
    return _last_multiple(n, of=3) or -1


def recursion_of_texts(n):
    return len(_status(n))


def recursion_of_enums(n):
    return _life(n).value


def recursion_with_enums_for_arguments(n):
    return _chance(n, Life.ILL)


def patterns_of_sequences(a, n, plan):
    match [plan, n, *[a] * 2]:
        case ["gold", 0, *_]:
            return 1
        case ["tin" | "iron" as name, count, *rest] if count > 2:
            return len(name) + sum(rest)
        case [_, 1 | 2, x, y]:
            return x * y
    return -1


def patterns_of_classes(a, b):
    match Terms(a, b) if a > 2 else Pair(a) if b else None:
        case Terms(7.0, fee):
            return fee
        case Terms(rate=float(rate)):
            return rate
        case Pair(absent=1):
            return 99
        case Pair(low, high):
            return low * high
        case None:
            return -5


def patterns_of_dicts(a, plan):
    match {"plan": plan, "a": a} | ({"large": True} if a > 5 else {}):
        case {"plan": Plan.GOLD, **rest}:
            return len(rest)
        case {"large": True, "a": value}:
            return value
        case _:
            return 0


def several_kinds_in_one_variable(a, n):
    value = None if n == 0 else "none" if n == 1 else (a, 1) if n == 2 else [a] if n == 3 else a
    if isinstance(value, tuple | list):
        return value[0] + len(value)
    return -1 if value is None else len(value) if isinstance(value, str) else value


def either_kind_of_number(a, n):
    match a if a > 2 else n:
        case float(x) | int(x) if x > 1:
            return 10 / (x - 7)
    return 0


def fault_in_a_variable_that_may_be_unset(a, n):
    return sum(a**0.5 for _ in range(3) if n == 3)


def long_loop_that_must_give_a_constant(a):
    count = 0
    for step in range(20):
        count += step
    return a + len(f"{count}")


def list_compared_and_searched(a, b):
    return ([a, b] == [7, 7]) + 2 * (a in [b, 2.5]) + 4 * [b, a, a].index(a, 1)


@pytest.mark.parametrize("snippet", snippets_in(globals()), ids=lambda each: each.__name__)
def test_agrees_with_python(snippet):
    check(snippet, ENGINES["compiled"])
