"""A product with its inputs, and the one that belongs to each seed."""

import itertools
from dataclasses import dataclass, field, replace
from random import Random

from random_language import oracle
from random_language.inputs import draw_points, draw_tables
from random_language.writer import Writer

# A source uses these names without importing them.
VOCABULARY = ("Balance", "Flow", "InvalidPolicy", "Measure", "Restart", "State", "rule")
_SAMPLE, _MOST_VALUES, _LARGEST = 12, 30_000, 1e5


@dataclass(frozen=True)
class Trial:
    source: str
    months_per_step: int
    points: list
    all_tables: dict
    templates: set = field(default_factory=set)

    @property
    def tables(self):
        return {
            name: table for name, table in self.all_tables.items() if f".{name}(" in self.source
        }

    def formulas(self, module):
        """The class of plain methods, with the vocabulary of `oracle` or of `thiele`."""
        names = {"__name__": __name__} | {name: getattr(module, name) for name in VOCABULARY}
        exec(compile(self.source, "<random product>", "exec"), names)
        return names["Formulas"]

    def expected(self, watch=None):
        formulas = self.formulas(oracle)
        open_policy = oracle.opener(formulas, self.months_per_step, self.tables, watch)
        return oracle.project(open_policy, formulas.outputs, self.points)


class _Unsuitable(Exception):
    pass


def _is_suitable(trial):
    """Whether a sample of its policies is quick, has bounded values and mostly succeeds."""
    counter = itertools.count()

    def watch(value):
        is_large = isinstance(value, int | float) and not abs(value) < _LARGEST
        if is_large or next(counter) > _MOST_VALUES:
            raise _Unsuitable

    try:
        results = replace(trial, points=trial.points[:_SAMPLE]).expected(watch)
    except _Unsuitable:
        return False
    return len(results.rejected) <= _SAMPLE // 3


def trial_of(seed):
    for attempt in range(100):
        random, writer = Random(f"inputs {seed}/{attempt}"), Writer(seed, attempt)
        unit = random.choice([1, 1, 12])
        points, tables = draw_points(random, unit), draw_tables(random)
        trial = Trial(writer.source(), unit, points, tables, writer.used)
        if _is_suitable(trial):
            return trial
    raise RuntimeError(f"seed {seed} gives no suitable product")
