"""`between` and `otherwise`, as a basis gives them. Every expected value is worked out by hand."""

import math
from pathlib import Path

import pytest

import thiele
from thiele import Assumption, InvalidPolicy, ThieleError
from thiele.basis.assumptions import AssumptionReader
from thiele.basis.policy_rates import as_written

FILES = {
    "bands.csv": "sum_assured,load\n1000,4\n0.5,8\n50000,2\n",
    "ages.csv": "age,q\n40,0.01\n50,0.03\n55,0.08\n",
    "older.csv": "age,q\n45,0.02\n65,0.06\n",
    "plain.csv": "age,q\n40,0.1\n41,0.2\n43,0.3\n",
    "ragged.csv": "sex,age,q\nM,40,0.01\nM,60,0.05\nF,45,0.02\nF,50,0.03\n",
    "both.csv": "policy_year,age,q\n1,20,0.1\n1,60,0.5\n5,20,0.2\n5,30,0.6\n5,60,0.9\n",
    "blank.csv": "age,q\n40,0.01\n50,\n60,0.05\n",
    "wide.csv": "age,M,F\n40,0.02,0.01\n50,0.04,0.02\n",
    "select.csv": "age,1,2,ultimate\n40,0.01,0.02,0.03\n50,0.02,0.04,0.06\n",
    "plans.csv": "plan,load\nA,0.1\nB,\n",
    "ranges.csv": "band,load\n0-49,0.1\n50-99,0.2\n",
    "split.csv": "plan,size,load\nGOLD,0,1\nGold,10,2\n",
    "cased.csv": "plan,size,load\nA,0,1\na,0,2\na,10,3\n",
    "lx.csv": "age,lx\n40,1000\n45,900\n50,700\n",
}


@pytest.fixture(autouse=True)
def _files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def read(given=None, *, probability=False, **options):
    written = as_written(given, options, "rate")
    return AssumptionReader().read(written, Assumption(probability=probability), "rate")


def values(table, key, keys, **others):
    """None for a key that the table refuses."""

    def one(each):
        try:
            return round(table.look_up({key: each, **others}), 12)
        except InvalidPolicy:
            return None

    return list(map(one, keys))


def test_a_row_holds_until_the_next():
    table = read("bands.csv", between="hold")
    keys = [0.25, 0.5, 999.99, 1000, 49_999, 50_000, math.inf, math.nan, "A"]
    assert values(table, "sum_assured", keys) == [None, 8, 8, 4, 4, 2, 2, None, None]


def test_a_row_is_interpolated_to_the_next():
    table = read("ages.csv", between="interpolate")
    keys = [39.9, 40, 42.5, 50, 54, 55, 200]
    assert values(table, "age", keys) == [None, 0.01, 0.015, 0.03, 0.07, 0.08, 0.08]
    assert table.look_up({"age": 43}) == 0.01 + (43 - 40) / (50 - 40) * (0.03 - 0.01)
    with pytest.raises(InvalidPolicy, match=r"age 39 is outside ages.csv, which covers 40 and abo"):
        table.look_up({"age": 39})


def test_consecutive_rows_are_read_between_too():
    table = read([0.1, 0.3], between="interpolate")
    assert (table.axes[0].kind, table.axes[0].repeats) == ("numbers", False)
    assert values(table, "policy_year", [0.5, 1.5, 9]) == [None, 0.2, 0.3]


def test_each_sex_lists_its_own_rows():
    ages = [40, 44, 45, 47.5, 50, 55, 70]
    lines, steps = (read("ragged.csv", between=rule) for rule in ("interpolate", "hold"))
    assert values(lines, "age", ages, sex="M") == [0.01, 0.018, 0.02, 0.025, 0.03, 0.04, 0.05]
    assert values(lines, "age", ages, sex="F") == [None, None, 0.02, 0.025, 0.03, 0.03, 0.03]
    assert values(steps, "age", ages, sex="M") == [0.01] * 6 + [0.05]


def test_codes_that_differ_in_case_alone():
    assert values(read("cased.csv", between="hold"), "plan", ["A", "a"], size=10) == [1, 3]


def test_two_keys_with_a_rule_each():
    table = read("both.csv", between={"age": "interpolate", "Policy Year": "hold"})
    assert values(table, "policy_year", [1, 4, 5, 9], age=25) == [0.15, 0.15, 0.4, 0.4]
    table = read("both.csv", between={"age": "interpolate", "policy_year": "interpolate"})
    assert values(table, "policy_year", [1, 2, 5], age=40) == [0.3, 0.4, 0.7]
    table = read("both.csv", between={"age": "interpolate"})
    assert values(table, "policy_year", [1, 2, 5, 6], age=40) == [0.3, None, 0.7, 0.7]


def test_a_blank_is_not_passed_over():
    ages = [40, 45, 50, 55, 60]
    assert values(read("blank.csv", between="hold"), "age", ages) == [0.01, 0.01, None, None, 0.05]
    table = read("blank.csv", between="interpolate", otherwise=9)
    assert values(table, "age", ages) == [0.01, 9, 9, 9, 0.05]


def test_wide_files():
    table = read("wide.csv", across="sex", between="interpolate")
    assert values(table, "sex", ["M", "F"], age=45) == [0.03, 0.015]
    select = {"table": "select.csv", "rows": "issue_age", "between": {"issue_age": "interpolate"}}
    # The ultimate rate at 48 is that of the row for 46.
    assert list(thiele.table(select, 45, years=4)["rate"]) == pytest.approx(
        [0.015, 0.03, 0.045, 0.048]
    )
    assert list(thiele.table(select, 70, years=3)["rate"]) == [0.02, 0.04, 0.06]


def test_values_in_the_basis():
    table = read(
        by="size", values={"100": 3, "0": 1, "200": [5, 7]}, between={"size": "interpolate"}
    )
    assert values(table, "size", [-1, 50, 150, 300], policy_year=2) == [None, 2, 5, 7]


def test_a_rule_beside_by_is_for_each_part():
    table = read(by="sex", values={"M": "ages.csv", "F": "older.csv"}, between="interpolate")
    assert values(table, "age", [42, 47, 60], sex="M") == [0.014, 0.024, 0.08]
    assert values(table, "age", [42, 47, 60], sex="F") == [None, 0.024, 0.05]


def test_a_part_that_lists_each_age_keeps_its_gaps_and_its_end():
    table = read(by="sex", values={"M": {"table": "ages.csv", "between": "hold"}, "F": "plain.csv"})
    assert values(table, "age", [41, 42, 43, 44, 90], sex="F") == [0.2, None, 0.3, None, None]
    assert values(table, "age", [41, 42, 52, 90], sex="M") == [0.01, 0.01, 0.03, 0.08]


def test_otherwise():
    assert (
        values(read("plans.csv", otherwise=0.5), "plan", ["A", "B", "C", ""]) == [0.1] + [0.5] * 3
    )
    ages = [39, 40, 40.5, 42, 44]
    assert values(read("plain.csv", otherwise=0), "age", ages) == [0, 0.1, 0, 0, 0]
    assert values(read([0.1, 0.2], otherwise=0), "policy_year", [0, 2, 3]) == [0, 0.2, 0.2]
    table = read(by="plan", values={"A": [1, 2], "B": 3}, otherwise=7)
    assert values(table, "plan", ["A", "B", "C"], policy_year=5) == [2, 3, 7]


def test_adjustments_move_otherwise():
    table = read("bands.csv", between="hold", otherwise=10, per=100, factor=2, add=0.5)
    assert values(table, "sum_assured", [0, 1]) == [0.7, 0.66]
    assert read("plans.csv", probability=True, otherwise=0.6, factor=2).otherwise == 1
    assert read("plans.csv", probability=True, otherwise=1, factor=0.5).otherwise == 0.5
    assert read("plain.csv", probability=True, otherwise=1, factor=0.5).otherwise == 1  # it closes


def rates(issue_age, years, **options):
    table = {"table": "ages.csv", "between": "interpolate", **options}
    return [round(rate, 12) for rate in thiele.table(table, issue_age, years=years)["rate"]]


def test_adjustments_of_mortality():
    assert rates(48, 3, age_rating=5) == [0.06, 0.07, 0.08]
    assert rates(53, 4, close="last_age") == [0.06, 0.07, 1, 1]
    assert rates(53, None, close="next_age", factor=2) == [0.12, 0.14, 0.16, 1]
    assert rates(51, 5, factor=15) == [0.6, 0.75, 0.9, 1, 1]  # capped at each age, not each row
    assert rates(54, 2, between="hold", ultimate={"table": "older.csv", "between": "hold"}) == [
        0.03,
        0.02,
    ]


def test_improvement():
    def improved(scale):
        return {"scale": scale, "base_year": 2000, "year": 2002}

    assert rates(45, 1, improvement=improved(0.1)) == [0.0162]
    scale = {"table": "older.csv", "between": "interpolate"}
    # The scale is 0.04 at 55 and 0.042 at 56, where the table's last row holds.
    assert rates(55, 2, improvement=improved(scale)) == [0.073728, 0.07342112]


PARTS = {"M": "ages.csv", "F": 0.004}
HELD = {"table": "bands.csv", "between": "hold"}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({**HELD, "between": "linear"}, 'between is \'linear\'. Write "hold" or "interpolate"'),
        ({**HELD, "between": True}, "between is True. Write"),
        ({**HELD, "between": {"sum_assured": "up"}}, "between.sum_assured is 'up'. Write"),
        ({**HELD, "between": {"sum_asured": "hold"}}, "not a key .* Did you mean 'sum_assured'"),
        ({**HELD, "table": "both.csv"}, "several numeric keys: policy_year, age. Say which"),
        ({"by": "size", "values": {"0": "ages.csv"}, "between": "hold"}, "keys: size, age"),
        ({**HELD, "table": "ranges.csv"}, r"band has the text '0-49'. Write one number"),
        ({"table": "ragged.csv", "between": {"sex": "hold"}}, "between.sex needs numbers"),
        ({**HELD, "table": "split.csv"}, "plan is 'GOLD' in some rows and 'Gold' in others"),
        ({"table": "split.csv", "otherwise": 0}, "Spell it one way"),
        ({"value": 0.1, "between": "hold"}, "there is no key"),
        ({"spot": [0.01, 0.02], "between": "hold"}, "does not apply to a yield curve"),
        ({**HELD, "table": "lx.csv"}, "needs a row for each age here"),
        (
            {"by": "plan", "values": {"A": HELD, "B": {**HELD, "between": "interpolate"}}},
            "sum_assured has hold in bands.csv, and interpolate in bands.csv",
        ),
        ({"by": "plan", "values": {"A": HELD, "B": "bands.csv"}}, "and no between in"),
        ({"value": 0.1, "otherwise": 0}, "otherwise does not apply to a single number"),
        ({**HELD, "otherwise": "none"}, "otherwise is 'none'. It should be a valid number"),
        ({**HELD, "otherwise": math.nan}, "otherwise is nan"),
        ({"by": "plan", "values": {"A": {**HELD, "otherwise": 0}}}, "A.otherwise is in a part"),
        ({"by": "sex", "values": PARTS, "otherwise": 0}, "would replace values.F wherever age"),
    ],
)
def test_refusals(given, message):
    with pytest.raises(ThieleError, match=message):
        read(given)


def test_otherwise_is_held_to_the_limits():
    with pytest.raises(ThieleError, match=r"rate.otherwise is 5. It must be at most 1"):
        read("ages.csv", probability=True, otherwise=5, factor=0.1)
    with pytest.raises(ThieleError, match=r"rate.otherwise is -0.005. It must be at least 0"):
        read("ages.csv", probability=True, otherwise=0, add=-0.005)
