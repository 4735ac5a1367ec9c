"""`between` and `otherwise` in each command. Every expected value is worked out by hand."""

import itertools
from types import SimpleNamespace

import numpy as np
import polars as pl
import pytest

import thiele
from spreadsheets import Recalculator, assert_same_cells, is_error, measures, read_values
from support import assert_agrees_with_plain_python, refusal
from thiele import Assumption, Column, InvalidPolicy, Measure, ProfitTest
from thiele.basis.assumptions import AssumptionReader
from thiele.contingencies import Life, Mortality
from thiele.modelpoints.sampling import Sampler
from thiele.runner.fingerprint import fingerprint
from thiele.shocks import bridge, sharing
from thiele.shocks.shock import Shock, apply_shocks
from thiele.simulation.lognormal import Lognormal


class Fees(ProfitTest):
    """Three years in which the profit is the fee."""

    size = Column("Of the policy", sample=(-500, 500))
    plan = Column("Any code", text=True)
    fee = Assumption("Earned a year", minimum=0)

    outputs = {"fees": Measure("fees")}

    def term_months(self):
        return 36

    def in_force(self, t):
        return 1.0

    def premium_income(self, t):
        return 100.0

    def profit(self, t):
        return self.fee(t)

    def fees(self):
        return self.total(self.fee)


def by(key, values, **options):
    return {"by": key, "values": {str(label): each for label, each in values.items()}, **options}


HELD = by("size", {0: 10, 100: 20, 200: 60}, between="hold")
LINE = HELD | {"between": "interpolate"}
PLANS = by("plan", {"A": 1, "B": [2, 3]}, otherwise=5)
YEARS = by("policy_year", {1: 20, 3: 40})
BOTH = by(
    "size", {0: [10], 100: YEARS}, between={"size": "interpolate", "policy_year": "interpolate"}
)
AGES = {"value": [1, 2, 3], "first_age": 40}
# Two keys run down its sheet, and it has blanks.
DEEP = by(
    "size",
    {
        0: by("plan", {"A": AGES, "B": AGES}),
        100: by("plan", {"A": AGES | {"factor": 3}}),
        200: by("plan", {"A": AGES, "B": AGES}),
        300: by("plan", {"A": AGES | {"add": 1}, "B": AGES}),
    },
    between={"size": "interpolate"},
    otherwise=100,
)
POINTS = pl.DataFrame(
    {
        "policy_id": [1, 2, 3, 4, 5],
        "issue_age": [40, 40, 41, 40, 40],
        "size": [0.0, 25, 100, 150.5, 1e6],
        "plan": ["B", "A", "A", "B", "C"],
    }
)
CASES = {
    "held": (HELD, [30, 30, 60, 60, 180]),
    "line": (LINE, [30, 37.5, 60, 120.6, 180]),
    "plans": (PLANS, [8, 3, 3, 8, 15]),
    "both": (BOTH, [30, 45, 90, 90, 90]),
    "deep": (DEEP, [6, 9, 115, 300, 300]),
    "late": (by("size", {50: 1, 150: 3}, between="hold", otherwise=0), [0, 0, 3, 9, 9]),
}


def basis(fee, **more):
    return {
        "product": Fees,
        "step": "annual",
        "discount_rate": 0,
        "experience": {"fee": fee},
        **more,
    }


def setup_of(fee, **more):
    return thiele.load_basis(basis(fee, **more)).setups["Fees"]


def shocked(fee, operation, value):
    shock = Shock(("experience", "fee"), operation, value, "")
    setups = apply_shocks({"Fees": setup_of(fee)}, [shock], AssumptionReader())
    return setups["Fees"].tables["experience.fee"]


@pytest.mark.parametrize("case", CASES)
def test_in_plain_python(case):
    fee, expected = CASES[case]
    found = [thiele.evaluate(point, basis(fee)).fees() for point in POINTS.iter_rows(named=True)]
    assert found == pytest.approx(expected)


@pytest.mark.parametrize("case", CASES)
def test_kernel_in_a_run(case):
    fee, expected = CASES[case]
    result = assert_agrees_with_plain_python(POINTS, basis(fee))
    assert list(result.policies["fees"]) == pytest.approx(expected)


def test_kernel_refuses_a_key_below_the_first_row():
    message = refusal(thiele.run, POINTS.with_columns(size=pl.col("size") - 1), basis(LINE))
    assert "size -1 is outside" in message
    assert len(thiele.run(POINTS, basis(LINE)).policies) == 5


def test_kernel_in_sensitivities():
    operations = [{"times": 2}, {"plus": 1}, {"set": LINE}, {"set": HELD}, {"set": 7}]
    shocks = {str(n): {"experience": {"fee": each}} for n, each in enumerate(operations)}
    result = thiele.sensitivities(POINTS, basis(CASES["late"][0]), shocks)
    assert list(result.sensitivities["npv"]) == pytest.approx([21, 42, 36, 428.1, 360, 105])


def test_kernel_in_a_simulation():
    late = by("size", {50: 1, 150: 3}, between="interpolate", otherwise=0)
    result = thiele.simulate(POINTS, basis(late), 2, vary="fee", volatility=0)
    assert list(result.scenarios["npv"]) == pytest.approx([24, 24])


def test_kernel_in_generate():
    points = thiele.generate(basis(LINE, generate={"plan": ["A"]}), 50)
    assert points["size"].min() >= 0
    assert points["size"].n_unique() > 3


def test_the_reserving_basis_keeps_or_changes_each_option():
    def fee(overlay, size, given=HELD | {"otherwise": 4}):
        point = {"size": size, "issue_age": 40}
        return thiele.evaluate(point, basis(given, valuation={"fee": overlay})).valuation.fee(0)

    assert [fee({"factor": 2}, size) for size in (-1, 50)] == [8, 20]
    assert fee({"otherwise": 9}, -1) == 9
    assert fee({"between": "interpolate"}, 50) == 15
    assert fee({"between": {"size": "interpolate"}}, 50) == 15
    assert fee({"between": "hold"}, 50, HELD | {"between": {"size": "interpolate"}}) == 10
    with pytest.raises(InvalidPolicy, match="size -1 is outside"):
        fee(LINE, -1)  # a new source replaces the assumption whole


def test_shocks_move_otherwise():
    assert shocked(PLANS, "times", 2).otherwise == 10
    assert shocked(PLANS, "plus", [1, 1]).otherwise == 6
    assert "fee.otherwise is -1" in refusal(shocked, HELD | {"otherwise": 1}, "plus", -2)
    assert "one number for all years" in refusal(shocked, PLANS, "times", [2, 1])


def test_shocks_by_policy_year():
    def in_years(table, **keys):
        return [table.look_up({"policy_year": year, **keys}) for year in (1, 2, 3, 9)]

    assert in_years(shocked(BOTH, "times", [1, 2, 1]), size=50) == [15, 40, 25, 25]
    table = shocked(HELD | {"otherwise": 0}, "times", [2, 1])
    assert (in_years(table, size=150), in_years(table, size=-1)) == ([40, 20, 20, 20], [0] * 4)
    gaps = by("policy_year", {2: 20, 4: 40}, otherwise=1)
    assert in_years(shocked(gaps, "plus", [1, 2, 3])) == [2, 22, 4, 43]


def test_each_option_tells_two_bases_apart():
    fees = [
        HELD,
        LINE,
        by("size", HELD["values"]),
        HELD | {"otherwise": 0},
        HELD | {"otherwise": 1},
    ]
    setups = list(map(setup_of, fees))
    tables = [setup.tables["experience.fee"] for setup in setups]
    assert len(set(map(fingerprint, tables))) == 5
    assert not any(bridge._same(*pair) for pair in itertools.combinations(tables, 2))
    assert len(set(map(sharing._shape, setups))) == 4  # the value of otherwise is an argument
    mixed = [setups[3], setup_of(by("plan", {"A": 1}))]
    assert sharing._widened(mixed, "experience.fee") == mixed


def test_a_key_of_the_wrong_kind_does_not_pass_as_not_listed():
    typo = by("size", {0: 1, "1O0": 2}, otherwise=0)
    assert "size is text in" in refusal(setup_of, typo)
    assert "size is text in" in refusal(shocked, HELD, "set", typo)
    assert "plan is numbers in" in refusal(setup_of, by("plan", {1: 1}, otherwise=0))


def test_generated_keys_are_not_only_the_rows():
    def drawn(fee):
        sizes = Sampler(setup_of(fee), {}).draw(np.random.default_rng(0), 200)["size"].to_numpy()
        return round(sizes.min(), -2), round(sizes.max(), -2), len(set(sizes)) > 3

    assert drawn(LINE) == (0, 500, True)
    assert drawn(by("size", {0: 1}, otherwise=0)) == (-500, 500, True)


def test_generated_scenarios_keep_both_options():

    level = SimpleNamespace(
        key="experience.fee", assumption=Fees.fee, is_return=False, bounds=(0, np.inf)
    )

    def table(fee):
        path = np.array([[0.0], [0.5], [1.0]])
        return Lognormal([], 1, 0, 1).table(level, setup_of(fee), path)

    def at(table, step, **keys):
        return table.look_up({"scenario_number": 0, "scenario_step": step, **keys})

    assert [at(table(LINE | {"otherwise": 0}), 1, size=size) for size in (-1, 50)] == [0, 22.5]
    years = table(by("projection_year", {2: 10, 4: 30}, between="interpolate", otherwise=3))
    assert [at(years, step) for step in range(3)] == [3, 15, 40]
    assert "one number for all scenarios" in refusal(table, PLANS)


@pytest.mark.parametrize(
    ("fee", "policy", "origin"),
    [
        (HELD, 2, "experience.fee, held from size 0"),
        (HELD, 3, "experience.fee"),
        (LINE, 2, "interpolated from 10 at size 0 and 20 at size 100"),
        (LINE, 5, "held from size 200"),
        (PLANS, 5, "otherwise (not listed)"),
        (DEEP, 4, "otherwise (not listed)"),
    ],
)
def test_explain_says_which_cells_were_read(fee, policy, origin):
    reads = thiele.explain(POINTS, basis(fee), policy).formula("profit", 0).reads
    assert next(r for r in reads if r.name.startswith("experience.fee")).origin.endswith(origin)


def test_workbooks_recalculate(soffice, tmp_path):
    books = Recalculator(soffice, tmp_path)
    for case, (fee, _) in CASES.items():
        path = tmp_path / f"{case}.xlsx"
        thiele.explain(POINTS, basis(fee), 2, xlsx=path)
        read = {"size": "plans" not in case, "plan": case in ("plans", "deep")}
        read["issue_age"] = case == "deep"
        for row, point in enumerate(POINTS.iter_rows(named=True)):
            books.add((case, row), path, {name: point[name] for name in read if read[name]})
    books.add("below", tmp_path / "line.xlsx", {"size": -1})
    books.add("below, deep", tmp_path / "deep.xlsx", {"size": -1})
    done = books.run()
    for case, (_, expected) in CASES.items():
        assert [measures(done[case, row])["fees"] for row in range(5)] == pytest.approx(expected)
        assert_same_cells(read_values(tmp_path / f"{case}.xlsx"), done[case, 1])
    assert is_error(measures(done["below"])["fees"])
    assert measures(done["below, deep"])["fees"] == 300


def test_life_contingencies():
    ages = by("age", {60: 0.1, 64: 0.5}, between="interpolate")
    assert Life(Mortality(ages), 61).survival_probability(2) == pytest.approx(0.8 * 0.7)
    # The last row holds for ever: 0.6 x (1 + 1/2 + 1/4 + ...).
    lives = Life(Mortality(ages), [63, 200])
    assert lives.curtate_expectation() == pytest.approx([1.2, 1], rel=1e-12)
    assert Life(Mortality(ages), 62).lx(1000) == pytest.approx(720)
    assert "covers 60 and above" in refusal(Life, Mortality(ages), 59)
    closed = Mortality([0.5, 0.5], first_age=60, otherwise=1)
    assert Life(closed, [59, 60]).curtate_expectation() == pytest.approx([0, 0.75])


def test_life_contingencies_with_fixed_keys():
    sizes = by("size", {0: [0.1, 0.2], 100: [0.3]})
    table = by("sex", {"M": sizes, "F": sizes | {"factor": 0.5}}, between={"size": "interpolate"})
    keys = {"sex": ["M", "f", "M", "X", "M"], "size": [50, 50, 500, 0, -1]}
    found = Life(Mortality(table, otherwise=0.9), 40, keys=keys).survival_probability(2)
    assert found == pytest.approx([0.8 * 0.75, 0.9 * 0.875, 0.49, 0.01, 0.01])
    assert "sex is X" in refusal(Life, Mortality(table), 40, keys=keys)
    assert "size is -1" in refusal(Life, Mortality(table), 40, keys=keys | {"sex": "M"})
