"""Random products in the layouts that only large products, or other processors, would get."""

import os
import subprocess
import sys

import pytest

from random_language.comparison import compare
from random_language.trials import trial_of
from support import ROOT
from thiele.compiler.back import codegen


@pytest.mark.parametrize(("seed", "cache"), [(101, 10**9), (102, 10**9), (103, -1), (104, -1)])
def test_a_step_that_is_too_large_for_registers(seed, cache, monkeypatch):
    monkeypatch.setattr(codegen, "_MOST_IN_REGISTERS", -1)
    monkeypatch.setattr(codegen, "_FIRST_CACHE", cache)
    assert not compare(trial_of(seed))


def test_a_processor_with_the_narrowest_vectors():
    generic = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""}
    command = [sys.executable, "-m", "random_language", "105", "105"]
    done = subprocess.run(
        command, cwd=ROOT / "tests", env=os.environ | generic, capture_output=True, text=True
    )
    assert "0 of 1 fail" in done.stdout, done.stdout + done.stderr
