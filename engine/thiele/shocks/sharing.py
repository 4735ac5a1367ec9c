"""Several bases brought to one shape, so that one kernel serves them all.

A kernel depends on which assumptions are given and on their keys, but not on their values. An
omitted assumption can be written out as its default, and a table repeated along a further key,
without changing a result, unless a formula asks what the basis gave. Bases that would answer such a
question differently, or that differ in a choice or in the product, keep a kernel of their own.
"""

import copy
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from thiele.basis.load import basis_keys, column_choices
from thiele.errors import ThieleError
from thiele.language.inputs import Assumption, Choice
from thiele.language.product import Product, declared, outputs_of
from thiele.language.scope import Setup
from thiele.runner.job import Job
from thiele.runner.line import Line
from thiele.shocks.shock import Setups, table_in
from thiele.tables.combine import common_axes, spread
from thiele.tables.spelling import spelt_alike
from thiele.tables.table import Table


class _Question(NamedTuple):
    """What a formula asks of an assumption's shape: `given`, `keys`, or `last` along an axis."""

    key: str
    what: str
    axis: str = ""

    def answer(self, setup: Setup) -> Hashable:
        keys = setup.tables[self.key].keys if self.key in setup.tables else None
        answers = {"given": keys is not None, "last": self.axis in (keys or ())}
        return answers.get(self.what, keys)


def share_kernels(job: Job, bases: Sequence[Setups]) -> list[Job]:
    """A job for each basis, on the same model points and with as few kernels as can be."""
    for basis in bases:
        offered = {name for setup in basis.values() for name in outputs_of(setup.product)}
        for name in job.outputs.keys() - offered:
            source = next(iter(basis.values())).source
            raise ThieleError(f"{source}: its product has no output {name} to compare. Add it.")
    lines = {label: _lines(job, [basis[label] for basis in bases]) for label in job.lines}
    return [
        job.with_lines({label: own[number] for label, own in lines.items()})
        for number in range(len(bases))
    ]


def _lines(job: Job, setups: list[Setup]) -> list[Line]:
    setups = _spelt_alike(setups)
    shapes = {_shape(setup): setup for setup in setups}
    if len(shapes) > 1:
        questions = {each for setup in shapes.values() for each in _questions(job, setup)}
        for key in sorted({key for setup in setups for key in setup.tables}):
            asked = [question for question in questions if question.key == key]
            if all(len(set(map(question.answer, setups))) == 1 for question in asked):
                setups = _widened(setups, key)
    first: dict[Hashable, Line] = {}
    lines = []
    for setup in setups:
        twin = first.get(_shape(setup))
        lines.append(twin.on(setup) if twin else first.setdefault(_shape(setup), job.line(setup)))
    return lines


def _spelt_alike(setups: list[Setup]) -> list[Setup]:
    """The model points are read once, so `Male` in one basis must be `M` if another has that."""
    every = {f"{n} {key}": t for n, setup in enumerate(setups) for key, t in setup.tables.items()}
    spelt = spelt_alike(every, column_choices(setups[0].product))
    return [
        replace(setup, tables={key: spelt[f"{n} {key}"] for key in setup.tables})
        for n, setup in enumerate(setups)
    ]


def _shape(setup: Setup) -> Hashable:
    keys = basis_keys(setup.product)
    choices = [setup.choices.get(k, c.default) for k, c in keys.items() if isinstance(c, Choice)]
    tables = [(key, _keys(setup.tables[key])) for key in sorted(setup.tables)]
    product: object = setup.product  # mypy does not see that a class can be hashed
    return product, tuple(choices), tuple(tables)


def _keys(table: Table) -> Hashable:
    axes = tuple((axis.name, axis.kind, axis.between) for axis in table.axes)
    return axes, table.otherwise is not None


def _widened(setups: list[Setup], key: str) -> list[Setup]:
    """The setups with one assumption given in each, on the same keys. Else, as they were."""
    if len({key in setup.tables and _keys(setup.tables[key]) for setup in setups}) == 1:
        return setups
    tables = []
    for setup in setups:
        assumption = basis_keys(setup.product).get(key)
        table = table_in(setup, key, assumption) if isinstance(assumption, Assumption) else None
        # With `otherwise`, a policy outside a borrowed key would get that in place of its rate.
        if table is None or table.otherwise is not None:
            return setups
        tables.append(table)
    try:
        every = common_axes(tables)
    except ThieleError:  # a key is text in one and a number in another, or has another `between`
        return setups
    widened = []
    for setup, table in zip(setups, tables, strict=True):
        axes = tuple(table.axis(axis.name) or axis for axis in every)
        borrowed = [other.source for other in tables if set(other.keys) - set(table.keys)]
        source = f"{table.source}, on the keys of {borrowed[0]}" if borrowed else table.source
        wide = replace(table, source=source, axes=axes, values=spread(table, axes))
        widened.append(replace(setup, tables={**setup.tables, key: wide}))
    return widened


def _questions(job: Job, setup: Setup) -> Iterable[_Question]:
    """Found by tracing the product with a watch on each assumption."""
    asked: set[_Question] = set()

    class Watched:
        def __init__(self, rates: Any, key: str) -> None:
            self._rates, self._watched = rates, key

        def __call__(self, *arguments: Any, **keys: Any) -> Any:
            return self._rates(*arguments, **keys)

        def last(self, key: str) -> Any:
            asked.add(_Question(self._watched, "last", key))
            return self._rates.last(key)

        def __getattr__(self, name: str) -> Any:
            asked.add(_Question(self._watched, name))
            return getattr(self._rates, name)

    def watching(assumption: Assumption) -> Assumption:
        def read(self: Assumption, product: Product | None, owner: type) -> Any:
            if product is None:
                return self
            return Watched(assumption.__get__(product, owner), product._scope.key_of(self))

        twin = copy.copy(assumption)
        twin.__class__ = type("Watching", (type(assumption),), {"__get__": read})
        return twin

    members = {name: watching(each) for name, each in declared(setup.product, Assumption).items()}
    job.line(replace(setup, product=type(setup.product.__name__, (setup.product,), members)))
    return asked
