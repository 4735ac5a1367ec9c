import pytest

import thiele
from support import ROOT, refusal
from thiele.basis.document import parse_settings
from thiele.basis.toml import parse_toml
from untidy import CLEAN, EXPECTED, save

TEXT = rf"""# Prämie: "a\b.csv"
product = '{ROOT}/tests/simple_term.py:SimpleTerm'
extend = "base\rates.toml"
step = "annual"
experience.mortality = "tables\new.csv"
"""


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_basis_saved_by_notepad(tmp_path, encoding):
    for folder in ("base", "tables"):
        (tmp_path / folder).mkdir()
    save(tmp_path, "discount_rate = 0.1\nexperience.expense = 500", "base/rates.toml")
    save(tmp_path, "policy_year,rate\n1,1%", "tables/new.csv")
    basis = save(tmp_path, TEXT.replace("\n", "\r\n").encode(encoding), "basis.toml")
    result = thiele.run(save(tmp_path, CLEAN), basis)
    assert result.summary["npv"] == pytest.approx(sum(EXPECTED.values()))


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        (r'"C:\Users\t.csv"', r"C:\Users\t.csv"),
        (r'"\\server\rates\a.xlsx"', r"\\server\rates\a.xlsx"),
        (r'"tables\\new.csv"', r"tables\new.csv"),
        (r"'tables\new.csv'", r"tables\new.csv"),
        (r'"d\u00e9c\u00e8s.csv"', "décès.csv"),
        (r'"\t"', "\t"),
    ],
)
def test_backslashes_are_kept_in_paths_alone(written, meant):
    assert parse_toml(f"key = {written}") == parse_settings([f"key={written}"]) == {"key": meant}


def test_curly_quotes_are_named(tmp_path):
    assert "straight quotes" in refusal(thiele.load_basis, save(tmp_path, "step = “annual”"))
