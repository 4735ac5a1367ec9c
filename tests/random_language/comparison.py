"""Thiele's results against the oracle's."""

import math
from typing import NamedTuple

import thiele
from random_language import oracle
from random_language.inputs import COLUMNS

TOLERANCE = 1e-9


class Difference(NamedTuple):
    kind: str
    detail: str

    def __str__(self):
        return f"{self.kind}: {self.detail}"


class Compiled(thiele.Product):
    months = thiele.Column(whole=True)

    def term_months(self):
        return self.months


def basis_of(formulas, columns, months_per_step, tables):
    def entry(table, values):
        if not isinstance(values, dict):
            return values
        return {"by": table.key, "values": {str(key): value for key, value in values.items()}}

    members = {name: thiele.Column(**keywords) for name, keywords in columns.items()}
    basis = {"step": "monthly" if months_per_step == 1 else "annual"}
    for name, table in tables.items():
        members[name] = thiele.Assumption(section=table.section)
        basis.setdefault(table.section, {})[name] = entry(table, table.experience)
        if table.valuation is not None:
            basis.setdefault("valuation", {})[name] = entry(table, table.valuation)
    return basis | {"product": type("Mixed", (formulas, Compiled), members)}


def compiled(basis, outputs, points):
    columns = {name: [point[name] for point in points] for name in points[0]}
    run, results = thiele.run(columns, basis, skip_invalid=True), oracle.Results()
    results.rejected = dict(zip(run.rejected["policy_id"], run.rejected["reason"], strict=True))
    measures = [name for name, output in outputs.items() if isinstance(output, oracle.Measure)]
    for row in run.policies.iter_rows(named=True):
        results.measures[row["policy_id"]] = {name: row[name] for name in measures}
    for name in outputs.keys() - measures:
        results.totals |= {(name, row): total for row, total in enumerate(run.cashflows[name])}
    return results


def evaluated(basis, outputs, points):
    """By `thiele.evaluate`, which compiles nothing."""
    basis = thiele.load_basis(basis)
    faults = thiele.InvalidPolicy
    return oracle.project(lambda point: thiele.evaluate(point, basis), outputs, points, faults)


def _agree(wanted, found, tolerance, scale=1.0):
    if isinstance(wanted, str | None) or isinstance(found, str | None):
        return wanted == found
    return math.isclose(wanted, found, rel_tol=tolerance, abs_tol=tolerance * scale)


def first_difference(wanted, found, tolerance=TOLERANCE):
    for policy, reason in wanted.rejected.items():
        if policy not in found.rejected:
            return Difference("fault missed", f"policy {policy} raises {reason} in Python")
    for policy, reason in found.rejected.items():
        if policy not in wanted.rejected:
            return Difference("wrongly rejected", f"policy {policy}: {reason}")
    if wanted.measures.keys() != found.measures.keys():
        return Difference("wrong policies", str(wanted.measures.keys() ^ found.measures.keys()))
    for policy, measures in wanted.measures.items():
        for name, right in measures.items():
            if not _agree(right, ours := found.measures[policy][name], tolerance):
                detail = f"{name} of policy {policy} is {ours!r}, and {right!r} in Python"
                return Difference("wrong measure", detail)
    for name, row in sorted(wanted.totals.keys() | found.totals.keys()):
        right, ours = (results.totals.get((name, row), 0.0) for results in (wanted, found))
        scale = max([1.0, *(abs(x) for (each, _), x in wanted.totals.items() if each == name)])
        if not _agree(right, ours, tolerance, scale):
            detail = f"{name} in row {row} is {ours!r}, and {right!r} in Python"
            return Difference("wrong total", detail)
    return None


def compare(trial, engine=compiled, wanted=None):
    """The first difference from ordinary Python, or None."""
    wanted = wanted or trial.expected()
    outputs = trial.formulas(oracle).outputs
    try:
        basis = basis_of(trial.formulas(thiele), COLUMNS, trial.months_per_step, trial.tables)
        found = engine(basis, outputs, trial.points)
    except thiele.ThieleError as error:
        return Difference("refused", str(error))
    except Exception as error:
        return Difference("crashed", repr(error))
    return first_difference(wanted, found)
