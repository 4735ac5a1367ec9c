"""What many tests share."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import thiele
from thiele.language.product import outputs_of

ROOT = Path(__file__).parents[1]
TERM_POINTS, TERM_BASIS = ROOT / "modelpoints/term.csv", ROOT / "assumptions/term.toml"


def textbook_case(name):
    return json.loads((ROOT / "tests/cases" / f"{name}.json").read_text(encoding="utf-8"))


def textbook_sample(name):
    """The model points and the basis that ship for a case."""
    return ROOT / f"modelpoints/textbook/{name}.csv", ROOT / f"assumptions/textbook/{name}.toml"


def command(*arguments, **options):
    """`thiele ...` in a process of its own."""
    line = [sys.executable, "-m", "thiele", *map(str, arguments)]
    return subprocess.run(line, capture_output=True, text=True, timeout=300, **options)


def refusal(function, *arguments, **keywords):
    """The message with which a call refuses its input."""
    with pytest.raises(thiele.ThieleError) as caught:
        function(*arguments, **keywords)
    return str(caught.value)


def in_plain_python(points, basis):
    """The measures and the cash flows that a run should give, without the compiler."""
    measures, cashflows = {}, {}
    for point in points.iter_rows(named=True):
        policy = thiele.evaluate(point, basis)
        for name, output in outputs_of(type(policy)).items():
            formula = getattr(policy, output.formula)
            if isinstance(output, thiele.Measure):
                value = formula()
                value = output.labels[int(value)] if output.labels else value
                measures.setdefault(name, []).append(
                    value * policy.count if output.additive and value is not None else value
                )
                continue
            weight = getattr(policy, output.weight) if output.weight else lambda t: 1
            is_balance = isinstance(output, thiele.Balance)
            row = [weight(t) * formula(t) for t in range(policy.steps + is_balance)]
            if not is_balance:
                row.insert(0, getattr(policy, output.opening)() if output.opening else 0.0)
            total = cashflows.setdefault(name, np.zeros(3001))
            total[policy.first_step :][: len(row)] += policy.count * np.array(row, float)
    return measures, cashflows


def assert_agrees_with_plain_python(points, basis, tolerance=1e-9):
    basis = thiele.load_basis(basis)
    points = points if isinstance(points, pl.DataFrame) else pl.DataFrame(points)
    result = thiele.run(points, basis)
    measures, cashflows = in_plain_python(points, basis)
    assert measures or cashflows
    within = {"rel": tolerance, "abs": tolerance}
    for name, expected in measures.items():
        close = [
            value if value is None or isinstance(value, str) else pytest.approx(value, **within)
            for value in expected
        ]
        assert result.policies[name].to_list() == close, name
    for name, expected in cashflows.items():
        found = np.zeros_like(expected)
        found[: len(result.cashflows)] = result.cashflows[name]
        scale = max(1.0, np.abs(expected).max())
        np.testing.assert_allclose(found, expected, rtol=0, atol=tolerance * scale, err_msg=name)
    return result
