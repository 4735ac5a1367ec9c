"""A product may define `count` itself."""

import pytest

import thiele
from support import assert_agrees_with_plain_python, refusal
from thiele import Assumption, Column, Flow, Measure, Product

POINTS = {"policy_id": [1, 2], "x": [3.0, 5.0]}


class Base(Product):
    x = Column("An amount")
    outputs = {"value": Measure("value"), "paid": Flow("paid")}

    def term_months(self):
        return 24

    def value(self):
        return self.x

    def paid(self, t):
        return self.x * t


def basis_with(**members):
    return {"product": type("Own", (Base,), members), "step": "annual"}


@pytest.mark.parametrize(
    ("count", "values"), [(2, [6, 10]), (property(lambda self: self.x + 1), [12, 30])]
)
def test_count_as_a_constant_or_a_property(count, values, tmp_path):
    basis = basis_with(count=count)
    assert assert_agrees_with_plain_python(POINTS, basis).policies["value"].to_list() == values
    assert thiele.check(POINTS, basis, verify=2) == 2
    explained = thiele.explain(POINTS, basis, 2, xlsx=tmp_path / "own.xlsx")
    assert explained.measures == {"value": values[1]}


@pytest.mark.parametrize("count", [lambda self: 2, Assumption(default=2), None, "2"])
def test_any_other_count_is_refused(count):
    assert "a number or a @property" in refusal(thiele.run, POINTS, basis_with(count=count))


def test_a_count_of_its_own_cannot_be_split_into_lives():
    from thiele.simulation.formulas import for_simulation

    (setup,) = thiele.load_basis(basis_with(count=2)).setups.values()
    assert for_simulation(setup, []).product.count == 2
    assert "split into lives" in refusal(for_simulation, setup, ["deaths"])


@pytest.mark.parametrize("init", [lambda self: None, lambda self, scope: setattr(self, "z", 3)])
def test_an_init_is_refused_at_its_line(init):
    message = refusal(thiele.run, POINTS, basis_with(__init__=init))
    assert "test_own_members.py, line" in message
    assert "defines __init__" in message


def test_an_init_that_passes_its_argument_on_does_no_harm():
    basis = basis_with(__init__=lambda self, scope: Base.__init__(self, scope))
    assert thiele.run(POINTS, basis).policies["value"].to_list() == [3, 5]
