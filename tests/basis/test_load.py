"""What a basis file means, seen through the plain Python evaluation."""

import pytest

import thiele
from simple_term import BASIS, portfolio
from support import ROOT, refusal
from thiele.basis.document import parse_settings
from thiele.modelpoints.source import PointSource

BASE = f"""
product = '{ROOT / "tests/simple_term.py"}:SimpleTerm'
step = "annual"
discount_rate = 0.1
[experience]
mortality = "tables/q.csv"
expense = [500, 50]
"""
POINT = {"issue_age": 40, "term_years": 2, "premium": 1, "sum_assured": 1, "sex": "F"}


@pytest.fixture
def base(tmp_path):
    (tmp_path / "base/tables").mkdir(parents=True)
    (tmp_path / "base/tables/q.csv").write_text(
        "sex,age,q\nM,40,0.1\nM,41,0.2\nF,40,0.3\nF,41,0.4\n"
    )
    (tmp_path / "base/base.toml").write_text(BASE)
    return tmp_path / "base/base.toml"


def test_numbers_lists_and_tables(base):
    policy = thiele.evaluate(POINT, base)
    assert [policy.discount_rate(5), policy.bonus(5)] == [0.1, 0]
    assert [policy.expense(t) for t in range(3)] == [500, 50, 50]
    assert [policy.mortality(0), policy.mortality(1), policy.mortality(1, sex="M")] == [
        0.3,
        0.4,
        0.2,
    ]


def test_extend_keeps_each_path_relative_to_its_own_file(base, tmp_path):
    child = tmp_path / "child.toml"
    child.write_text('extend = "base/base.toml"\nexperience.mortality.factor = 3\nterms.bonus = 7')
    policy = thiele.evaluate(POINT, child)
    assert [policy.mortality(0), policy.mortality(1)] == pytest.approx([0.9, 1])
    assert [policy.bonus(0), policy.expense(0)] == [7, 500]


def test_a_new_source_replaces_the_old_one_and_its_factor(base):
    scaled = thiele.load_basis(base, {"experience.mortality.factor": 0.5})
    replaced = thiele.load_basis(scaled, {"experience.mortality": {"value": 0.2}})
    assert [thiele.evaluate(POINT, each).mortality(0) for each in (scaled, replaced)] == [0.15, 0.2]


def test_valuation_is_experience_with_overrides(base):
    policy = thiele.evaluate(POINT, base, overrides={"valuation.mortality.factor": 2})
    assert [policy.mortality(0), policy.valuation.mortality(0)] == [0.3, 0.6]
    assert policy.valuation.expense(0) == 500


def test_settings_are_toml_values_or_bare_words():
    given = ["a.b=0.5", "step=monthly", "c=[1, 2]", 'd={ table = "x=y.csv" }']
    expected = {"a.b": 0.5, "step": "monthly", "c": [1, 2], "d": {"table": "x=y.csv"}}
    assert parse_settings(given) == expected


def test_the_users_names_and_codes(base):
    mapping = {"columns.issue_age": "AGE_AT_ENTRY", "codes.sex": {"0": "M", "1": "F"}}
    point = POINT | {"issue_age": 99, "AGE_AT_ENTRY": 41, "sex": 0}
    assert thiele.evaluate(point, base, overrides=mapping).mortality(0) == 0.2


def test_the_product_column_chooses_among_products():
    basis = BASIS | {"products": {"plain": {}, "rich": {"terms": {"cover": "double"}}}}
    points = portfolio(4).to_pandas().assign(product=["rich", "plain", "plain", "rich"])
    plain = thiele.run(points.drop(columns="product"), BASIS).policies["npv"]
    doubled = points.drop(columns="product").assign(sum_assured=2 * points["sum_assured"])
    rich = thiele.run(doubled, BASIS).policies["npv"]
    expected = [rich[0], plain[1], plain[2], rich[3]]
    assert thiele.run(points, basis).policies["npv"].to_list() == pytest.approx(expected)
    assert "product is 'poor'" in refusal(thiele.run, points.assign(product="poor"), basis)


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("experience.mortalty", 0.1, "Did you mean 'mortality'"),
        ("experience.bonus", 1, "Did you mean 'terms.bonus'"),
        ("discount", 0.1, "Did you mean 'discount_rate'"),
        ("experience.mortality.facter", 2, "Did you mean 'factor'"),
        ("experience.mortality", 5, "at most 1"),
        ("experience.expense", [1, "x"], "'x'"),
        ("experience.expense", [], "list of numbers"),
        ("experience.expense", float("nan"), "nan"),
        ("experience.expense", "nowhere.csv", "nowhere.csv"),
        ("terms.cover", "triple", "level, double"),
        ("step", "weekly", "'annual' or 'monthly'"),
        ("product", "tern", "Did you mean 'term'"),
    ],
)
def test_a_bad_key_or_value_is_named(base, key, value, words):
    message = refusal(thiele.load_basis, base, {key: value})
    assert key in message
    assert words in message


def test_a_missing_assumption_is_named():
    message = refusal(thiele.run, portfolio(1), BASIS | {"experience": {}})
    assert "Add mortality under [experience]" in message


def test_every_fault_of_a_basis_is_listed_once():
    lapse = {"by": "sex", "values": {"M": "men.csv", "F": {"value": 0.1, "factor": -1, "ad": 1}}}
    basis = {
        "stepp": "annual",
        "read": {"decimal": ";", "delimeter": ";"},
        "discount_rate": "high",
        "experience": {"mortality": 5, "lapse": lapse, "intrest": 0.04},
        "valuation": {"mortality": {"factor": 1.1}, "method": "prudent"},
        "products": {"A": {"product": "term"}, "B": {"product": "endowment", "terms": 3}},
    }
    lines = refusal(thiele.load_basis, basis).splitlines()
    named = [
        "step", "stepp", "read.decimal", "read.delimeter", "discount_rate", "experience.mortality",
        "experience.intrest", "valuation.method", "products.B.terms",
        *(f"experience.lapse.values.{key}" for key in ("M", "F.factor", "F.ad")),
    ]  # fmt: skip
    assert sorted(line.split()[2] for line in lines) == sorted(named)


def test_an_unknown_product_hides_no_fault_of_another():
    products = {"A": {"product": "tern"}, "B": {"product": "term", "discount_rate": []}}
    basis = {"step": "annual", "experience": {"only_for_a": 1}, "products": products}
    first, second = refusal(thiele.load_basis, basis).splitlines()
    assert "products.A.product is 'tern'" in first
    assert "products.B.discount_rate has []" in second


def test_a_dotted_key_in_a_dict_is_not_passed_over():
    assert "overrides" in refusal(thiele.load_basis, BASIS | {"terms.bonus": 7})


def test_a_name_too_long_for_a_file_is_refused():
    assert "there is no file" in refusal(thiele.load_basis, BASIS, {"terms.bonus": "1 " * 200})


def test_the_last_day_of_the_calendar_is_no_valuation_date():
    assert "valuation_date" in refusal(thiele.load_basis, BASIS, {"valuation_date": "9999-12-31"})


def test_the_spellings_of_the_command_line_are_explained():
    assert "8% is 0.08" in refusal(thiele.load_basis, BASIS, {"discount_rate": "8%"})
    assert "Give a dict" in refusal(thiele.load_basis, BASIS, "discount_rate=0.1")
    assert "Give a dict" in refusal(thiele.table, 0.1, 40, overrides="factor=2")


def test_a_path_may_start_at_home(base, monkeypatch):
    monkeypatch.setenv("HOME", str(base.parent))
    monkeypatch.setenv("USERPROFILE", str(base.parent))
    portfolio(3).write_csv(base.parent / "points.csv")
    assert PointSource("~/p*.csv", thiele.load_basis("~/base.toml").settings).expected_rows == 3
