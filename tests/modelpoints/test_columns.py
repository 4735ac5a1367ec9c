"""The columns of model points: those that are missing, and those that hold the user's codes."""

import pytest

from support import refusal
from untidy import HEADER, npvs, save, simple_npv


def test_every_missing_column_of_every_file_is_listed(tmp_path):
    save(tmp_path, "policy_id,TERM,x\nA,10,1\n", "a.csv")
    save(tmp_path, "policy_id,PREM,sum_assured\nB,300,9000\n", "b.csv")
    message = refusal(npvs, tmp_path, columns={"term_years": "TERM", "premium": "PREM"})
    missing = [line for line in message.splitlines() if "has no column" in line]
    assert [line.split("'")[1] for line in missing] == ["PREM", "sum_assured", "TERM"]


def test_every_misspelt_optional_column_is_listed(tmp_path):
    path = save(tmp_path, f"{HEADER},duration_month,counts\nA,10,300,9000,24,2\n")
    message = refusal(npvs, path)
    assert "has 'duration_month' but no 'duration_months'" in message
    assert "has 'counts' but no 'count'" in message


def test_a_code_that_is_a_number_may_be_written_with_decimals(tmp_path):
    path = save(tmp_path, f"{HEADER}\nA,1.0,300,9000\n")
    found = npvs(path, codes={"term_years": {"1": 10}})
    assert found == pytest.approx({"A": simple_npv(10, 300, 9000)})
