"""Bad input does not wait for the compiler. Compilations are counted, and never timed."""

import os
import subprocess
import sys
from collections import Counter

import polars as pl
import pytest

import thiele
from simple_term import BASIS, SimpleTerm, portfolio
from support import ROOT, TERM_BASIS, TERM_POINTS, refusal
from thiele.compiler import program
from thiele.compiler.back import kernel
from thiele.modelpoints.source import PointSource
from thiele.native.cache import Library
from thiele.runner import execution

SHOCKS = {"worse": {"experience.mortality.times": 1.1}}
COMMANDS = {
    "run": thiele.run,
    "paths": lambda *given: thiele.run(*given, paths="in_force"),
    "check": thiele.check,
    "price": lambda *given: thiele.price(*given, "sum_assured", "npv=0"),
    "price a key": lambda *given: thiele.price(*given, "experience.expense", "npv=0"),
    "sensitivities": lambda *given: thiele.sensitivities(*given, SHOCKS),
    "simulate": lambda *given: thiele.simulate(*given, 3, vary="mortality"),
}


@pytest.fixture
def counts(monkeypatch):
    """Calls of each stage, with nothing kept from an earlier run."""
    counts = Counter()

    def count(owner, name):
        function = getattr(owner, name)
        counted = lambda *given, **more: counts.update([name]) or function(*given, **more)  # noqa: E731
        monkeypatch.setattr(owner, name, counted)

    for owner, name in (kernel, "compile_module"), (kernel, "generate"), (PointSource, "chunks"):
        count(owner, name)
    count(program.BoundProgram, "project")
    count(Library, "call")
    monkeypatch.setattr(program, "_traces", {})
    monkeypatch.setattr(program, "_programs", {})
    monkeypatch.setattr(program, "is_compiled", lambda text: False)
    return counts


def with_blank_premiums(points, *rows):
    is_blank = pl.int_range(pl.len()).is_in(rows)
    return points.with_columns(premium=pl.when(~is_blank).then("premium"))


@pytest.mark.parametrize("name", COMMANDS)
def test_a_blank_is_reported_before_anything_is_compiled(counts, name):
    points = with_blank_premiums(portfolio(70_000), 3, 69_999)
    message = refusal(COMMANDS[name], points, BASIS)
    assert message.startswith("2 model points cannot be projected.")
    assert "may show in the projection" in message
    assert not counts["compile_module"] + counts["call"]
    assert not counts["generate"] or name == "price"  # it asks the kernel if the column is used


@pytest.mark.parametrize("name", COMMANDS)
def test_nor_does_a_missing_column_or_a_faulty_basis_wait(counts, name):
    assert "premium" in refusal(COMMANDS[name], portfolio(5).drop("premium"), BASIS)
    assert "mortality" in refusal(COMMANDS[name], portfolio(5), BASIS | {"experience": {}})
    assert not counts["compile_module"]


def test_later_chunks_are_read_before_the_longest_wait(counts):
    refusal(thiele.run, with_blank_premiums(portfolio(200_000), 199_999), BASIS)
    assert not counts["compile_module"]


def test_after_a_fault_the_rest_is_only_read(counts, monkeypatch):
    monkeypatch.setattr(execution.ReadAhead, "any_is_faulty", lambda self: False)
    points = with_blank_premiums(portfolio(65_536 * 8), 70_000, 500_000)
    assert refusal(thiele.run, points, BASIS, threads=1).startswith("2 model points")
    assert 0 < counts["project"] < 6


def test_a_valid_file_is_read_once(counts):
    assert len(thiele.run(portfolio(140_000), BASIS).policies) == 140_000
    assert counts["chunks"] == 1


def test_the_message_is_the_same_once_the_kernel_is_there():
    class Fresh(SimpleTerm):
        def claims(self, t):
            return 12_345.678 / (self.sum_assured - 1)

    points = portfolio(3).with_columns(sum_assured=pl.Series([1, 2, 2]))
    basis, worse = BASIS | {"product": Fresh}, with_blank_premiums(points, 2)
    first = refusal(thiele.check, worse, basis)
    assert "division by zero" in refusal(thiele.check, points, basis)
    assert refusal(thiele.check, worse, basis) == first


def test_broken_rules_and_keys_outside_tables_are_listed_without_a_kernel(counts):
    row = pl.int_range(pl.len())
    points = with_blank_premiums(pl.read_csv(TERM_POINTS), 0).with_columns(
        sex=pl.when(row.is_between(10, 49)).then(pl.lit("U")).otherwise("sex"),
        duration_months=pl.when(row == 60).then(900).otherwise(0),
    )
    message = refusal(thiele.check, points, TERM_BASIS)
    assert message.startswith("42 model points cannot be projected.")
    for words in ("is in 40 rows", "sex U is outside", "past the end of the contract"):
        assert words in message
    assert not counts["generate"]


def test_check_and_then_run_compile_once(tmp_path):
    def modules_after(*arguments):
        line = [sys.executable, "-m", "thiele", *arguments, "--basis", TERM_BASIS]
        subprocess.run(line, env=os.environ | {"THIELE_CACHE_DIR": str(tmp_path)}, cwd=ROOT)
        return len(list(tmp_path.glob("*/*/code")))

    with_blank_premiums(pl.read_csv(TERM_POINTS), 7).write_csv(tmp_path / "blank.csv")
    assert modules_after("check", tmp_path / "blank.csv") == 0
    checked = modules_after("check", TERM_POINTS)
    assert modules_after("run", TERM_POINTS, "--out", tmp_path / "out") == checked > 0
