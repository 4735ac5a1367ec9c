import numpy as np
import polars as pl
import pytest

import thiele
from simple_savings import BASIS, SimpleSavings, policies
from support import ROOT, refusal
from thiele.simulation.files import FromFiles
from thiele.simulation.lognormal import Lognormal
from thiele.simulation.normals import STREAM, standard_normals
from thiele.simulation.settings import read_drivers

FORMATS = ROOT / "tests/cases/formats"
RETURNS = [[0.1, 0.1, -0.1], [-0.1, 0.05, 0.2]]
LONG = "scenario,year,fund_return\n1,1,0.1\n1,2,0.1\n1,3,-0.1\n2,1,-0.1\n2,2,0.05\n2,3,0.2\n"


def generated(step, overrides, count=20_000, steps=24):
    """The yearly rates of the fund and of interest, by scenario and step."""
    basis = thiele.load_basis(BASIS | {"step": step}, overrides)
    drivers = read_drivers(basis, ["fund_return", "interest"], None)
    generator = Lognormal(drivers, count, 3, basis.steps_per_year)
    (setup,) = generator.setups(list(basis.setups.values()), range(count), steps)
    assert setup.tables["valuation.interest"].keys == ()
    return [setup.tables[driver.key].values for driver in drivers]


def test_the_generator_has_the_stated_moments():
    settings = {"volatility": 0.3, "reversion": 0.5, "correlation": -0.6}
    returns, interest = generated("monthly", {"simulation.interest": settings})
    log_growth = np.log1p(returns[:, :12]).sum(axis=1) / 12
    assert np.exp(log_growth).mean() == pytest.approx(1.04, abs=0.003)
    assert log_growth.std() == pytest.approx(0.15, rel=0.02)
    assert (interest[:, 0] == 0.04).all()
    assert interest[:, 24].mean() == pytest.approx(0.04, rel=0.006)
    assert np.log(interest[:, 24]).std() == pytest.approx(0.3 * np.sqrt(1 - np.exp(-2)), rel=0.02)
    first_moves = np.log1p(returns[:, 0]), np.log(interest[:, 1])
    assert np.corrcoef(*first_moves)[0, 1] == pytest.approx(-0.6, abs=0.02)


def test_a_longer_projection_extends_the_same_paths():
    short, long = (generated("annual", {}, 200, steps)[0] for steps in (5, 30))
    np.testing.assert_array_equal(short, long[:, :6])


def read(path, text=None, steps=3, name="fund_return", step="annual", **settings):
    if text is not None:
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
    basis = thiele.load_basis(BASIS | {"step": step, "simulation": {name: settings}})
    files = FromFiles(path, basis, [])
    files.check_length(steps)
    return files.paths(range(files.count), steps)[0].T


def test_the_generators_sample_files():
    np.testing.assert_allclose(read(FORMATS / "airg_US.csv"), RETURNS)
    yields = read(FORMATS / "airg_UST_1y.csv", name="interest")
    np.testing.assert_allclose(yields, [[0.02, 0.025, 0.03], [0.02, 0.015, 0.01]])


@pytest.mark.parametrize(
    "text",
    [
        LONG,
        LONG.replace("scenario,year,fund_return", "// Scenario,Time,Return"),
        "t,fund_return,scenario\n2,10%,b\n1,-10%,a\n1,10%,b\n3,-10%,b\n3,20%,a\n2,5%,a\n",
        LONG.replace("1,1,0.1", "1,0,0\n2,0,0\n1,1,0.1"),
        "scenario,t,index\n1,0,100\n1,1,110\n1,2,121\n1,3,108.9\n2,0,100\n2,1,90\n2,2,94.5\n"
        "2,3,113.4\n",
        "1;1,1;1,21;1,089\r\n1;0,9;0,945;1,134\r\n",
        "1\t1.1\t1.21\t1.089\n1\t0.9\t0.945\t1.134\n".encode("utf-16"),
        "\ufeffUS equity,,,,\n\n1,1.1,1.21,1.089,\n1,0.9,0.945,1.134,\n\n",
        "Scenario,0,1,2,3\n1,1,1.1,1.21,1.089\n2,1,0.9,0.945,1.134\n",
        "t0,t1,t2,t3\n1,1.1,1.21,1.089\n1,0.9,0.945,1.134\n",
    ],
)
def test_layouts_give_the_same_returns(text, tmp_path):
    np.testing.assert_allclose(read(tmp_path / "scenarios.csv", text), RETURNS)


def test_a_yearly_rate_holds_for_each_of_its_months(tmp_path):
    monthly = read(tmp_path / "scenarios.csv", LONG, steps=36, step="monthly")
    np.testing.assert_allclose(monthly, np.repeat(RETURNS, 12, axis=1))


def test_monthly_factors_compound_to_a_year(tmp_path):
    factors = np.cumprod([1, *[1.02] * 6, *[0.99] * 6, *[1.01] * 12])
    basis = thiele.load_basis(BASIS, {"simulation.fund_return.step": "monthly"})
    np.savetxt(path := tmp_path / "fund.csv", [factors], delimiter=",")
    (returns,) = FromFiles(path, basis, []).paths(range(1), 2)
    np.testing.assert_allclose(returns[:, 0], [(1.02 * 0.99) ** 6 - 1, 1.01**12 - 1])


@pytest.mark.parametrize(("holds", "staying"), [("rates", 0.5**0.5), ("returns", 0.5**6)])
def test_monthly_lapses_compound_by_who_stays(holds, staying, tmp_path):
    text = "scenario,month,lapse\n" + "".join(f"1,{t},{0.5 * (t <= 6)}\n" for t in range(1, 13))
    yearly = read(tmp_path / "lapses.csv", text, steps=1, name="lapse", holds=holds)
    np.testing.assert_allclose(yearly, [[1 - staying]])


def test_an_assumption_named_twice_is_read_once():
    vary, basis = ["fund_return", "experience.fund_return"], thiele.load_basis(BASIS)
    (returns,) = FromFiles(FORMATS / "airg_US.csv", basis, vary).paths(range(2), 3)
    np.testing.assert_allclose(returns.T, RETURNS)


def test_each_scenario_of_two_files_equals_a_run_on_its_rates(tmp_path):
    files = {"fund_return": FORMATS / "airg_US.csv", "interest": FORMATS / "airg_UST_1y.csv"}
    points, reserving = policies(term=3, guarantee=1200.0), {"valuation.fund_return": 0.04}
    thiele.simulate(points, BASIS, files, out=tmp_path)
    found = pl.read_parquet(tmp_path / "scenarios.parquet")["npv"]
    for npv, returns, rates in zip(found, RETURNS, ([2, 2.5, 3], [2, 1.5, 1]), strict=True):
        own = {"experience.fund_return": returns, "experience.interest": [r / 100 for r in rates]}
        policy = thiele.evaluate(
            {k: v[0] for k, v in points.items()}, BASIS, overrides=own | reserving
        )
        assert npv == pytest.approx(policy.npv(), rel=1e-12)


def test_a_file_shorter_than_the_projection_is_refused(tmp_path):
    arguments = policies(2, term=[3, 4]), BASIS, FORMATS / "airg_US.csv"
    message = refusal(thiele.simulate, *arguments, out=tmp_path / "out")
    assert "it has 3 annual periods, and the longest policy needs 4 years" in message
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "no scenarios"),
        ("scenario,year,fund_return\n", "no scenarios"),
        ("1,1.1,1.2,1.3\n1,0.9,0.8\n", "row 2: column 4 is blank"),
        ("1,1.1,1.2,1.3\n1,0.9,n/a,1\n", "row 2: column 3 is 'n/a'"),
        ("1,1.1,1.2,1.3\n1,0.9,nan,1\n", "row 2: column 3 is 'nan'"),
        ("1,1.1,0,1.3\n", "must be above 0"),
        ("1\n1\n", "has only time 0"),
        ("0.02,0.025,0.03,0.028\n", "--vary interest"),
        (",".join(["1"] * 361), "does not say whether they are years or months"),
        (LONG.replace("2,2,0.05\n", ""), "scenario 2 has no row for year 2"),
        (LONG.replace("2,3,0.2\n", ""), "scenario 2 has no row for year 3"),
        (LONG + "1,2,0.3\n", "scenario 1 has two rows for year 2"),
        (LONG + "2,1e15,0.3\n", "scenario 1 has no row for year 4"),
        (LONG.replace("0.05", ""), "row 6: fund_return is blank"),
        (LONG.replace("0.05", "-5"), "5% is 0.05"),
        (LONG.replace("-", "").replace("0.", ""), "Write returns as decimals"),
        ("scenario,year,fund_return\n1,2026,0.1\n", "from 0 or 1"),
        ("scenario,year,fund_return,intrest\n1,1,0.1,0.1\n", "Did you mean 'interest'?"),
        ("scenario,year,us,uk\n1,1,0.1,0.1\n", "column=NAME"),
        ("year,fund_return\n1,0.1\n", "one named scenario"),
        ("scenario,fund_return\n1,1\n1,1\n", "Add a column t, year or month"),
    ],
)
def test_a_doubtful_file_is_refused_with_the_cause(text, words, tmp_path):
    assert words in refusal(read, tmp_path / "scenarios.csv", text)


def test_a_policy_that_fails_in_one_scenario_names_it():
    class Fragile(SimpleSavings):
        def premium_income(self, t):
            if self.fund(t) < 950:
                raise thiele.InvalidPolicy(f"the fund is {self.fund(t):.0f}.")
            return 0.0

    arguments = policies(term=3), BASIS | {"product": Fragile}, FORMATS / "airg_US.csv"
    assert "(policy 0): in scenario 2, the fund is 891." in refusal(thiele.simulate, *arguments)


def test_the_normal_numbers_are_numpys_to_the_bit():
    seeds = [(0, 1, 2), (2**70, 2**32 - 1, 0), (7, 7, 39_000)]
    expected = [np.random.default_rng(seed).standard_normal((2_000, STREAM)) for seed in seeds]
    assert np.abs(expected).max() > 4  # the tail has a method of its own
    np.testing.assert_array_equal(standard_normals(seeds, 2_000), np.hstack(expected))
