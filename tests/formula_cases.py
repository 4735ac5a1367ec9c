"""Short formulas, each run by Thiele and as ordinary Python.

A case is a plain class with a formula `x`. The two must reject the same policies and agree on the
rest. A case with a line marked `# may be refused` also holds if Thiele refuses it at that line.
"""

import inspect
from dataclasses import dataclass
from pathlib import Path

import thiele
from random_language import oracle
from random_language.comparison import basis_of, compiled, evaluated, first_difference

SEX, SMOKER = {"choices": ("M", "F")}, {"choices": ("N", "S")}
TEXT, WHOLE = {"text": True, "blank": ""}, {"whole": True}
ENGINES = {"compiled": compiled, "evaluated": evaluated}
_OUTPUTS = {"x": oracle.Measure("x", money=False)}


@dataclass
class Case:
    formulas: type
    months: int
    columns: dict
    earlier: dict | None

    def __str__(self):
        return self.formulas.__name__

    def inputs(self, columns):
        columns = {name: c if isinstance(c, tuple) else (c, {}) for name, c in columns.items()}
        rows = zip(*(values for values, _ in columns.values()), strict=True)
        points = [
            {"policy_id": number, "issue_age": 40, "months": self.months}
            | dict(zip(columns, row, strict=True))
            for number, row in enumerate(rows)
        ]
        own = columns.keys() - {"issue_age", "duration_months", "months"}
        outputs = {"outputs": {"x": thiele.Measure("x", money=False)}}
        formulas = type(str(self), (self.formulas,), outputs)
        return basis_of(formulas, {name: columns[name][1] for name in sorted(own)}, 1, {}), points

    def places_of_refusal(self):
        lines, first = inspect.getsourcelines(self.formulas)
        name = Path(inspect.getfile(self.formulas)).name
        marked = [n for n, line in enumerate(lines, first) if "# may be refused" in line]
        return [f"{name}, line {number}" for number in marked]

    def check(self, engine):
        basis, points = self.inputs(self.columns)
        faults = (*oracle.FAULTS, thiele.InvalidPolicy)
        wanted = oracle.project(oracle.opener(self.formulas), _OUTPUTS, points, faults)
        assert wanted.measures, wanted.rejected
        if self.earlier:
            earlier_basis, earlier_points = self.inputs(self.earlier)
            engine(earlier_basis, _OUTPUTS, earlier_points)
        try:
            found = engine(basis, _OUTPUTS, points)
        except thiele.ThieleError as error:
            if any(place in str(error) for place in self.places_of_refusal()):
                return
            raise
        difference = first_difference(wanted, found, tolerance=1e-11)
        assert not difference, str(difference)


class Cases(list):
    def add(self, months=12, earlier=None, **columns):
        """A column is its values, or (values, keywords). `earlier` columns are run beforehand."""

        def register(formulas):
            if isinstance(months, list):
                columns["months"] = months
            self.append(Case(formulas, months, columns, earlier))
            return formulas

        return register
