"""The commands as a user meets them."""

import os
import shlex
import subprocess
import sys
import zipfile

import polars as pl
import pytest

from support import ROOT, TERM_BASIS, TERM_POINTS, command


def test_generate_check_and_run(tmp_path):
    files = [tmp_path / name for name in ("a.parquet", "b.csv")]
    files[1].write_text("an earlier file")
    for file in files:
        made = command("generate", "--basis", TERM_BASIS, "--rows", 300, "--seed", 4, "--out", file)
        assert made.returncode == 0, made.stderr
        assert ("in place of" in made.stdout) == (file == files[1])
    assert pl.read_parquet(files[0]).rows() == pl.read_csv(files[1]).rows()
    assert "300 model points" in command("check", files[1], "--basis", TERM_BASIS).stdout
    done = command("run", files[1], "--basis", TERM_BASIS, "--out", tmp_path, "--by", "sex")
    assert f"{pl.read_parquet(tmp_path / 'policies.parquet')['npv'].sum():,.2f}" in done.stdout
    assert all(word in done.stdout for word in ("Margin", "IRR", "policy-months a second"))
    for npv in pl.read_parquet(tmp_path / "groups.parquet")["npv"]:
        assert f"{npv:,.2f}" in done.stdout
    assert set(pl.read_parquet(tmp_path / "cashflows.parquet")["sex"]) == {"F", "M"}


@pytest.mark.parametrize(
    ("extra", "words"),
    [
        (["--set", "experience.lapses=0.1"], "Did you mean 'lapse'"),
        (["--set", "discount_rate"], "KEY=VALUE"),
        (["--by", "colour"], "no column 'colour'"),
        (["--threads", "0"], "--threads"),
    ],
)
def test_bad_input_is_status_2_and_writes_nothing(tmp_path, extra, words):
    done = command("run", TERM_POINTS, "--basis", TERM_BASIS, "--out", tmp_path / "out", *extra)
    assert done.returncode == 2
    assert words in done.stderr
    assert "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()


def test_a_refused_explanation_writes_no_workbook(tmp_path):
    policy = pl.read_csv(TERM_POINTS)["policy_id"][0]
    arguments = ["--policy", policy, "--formula", "profit", "--xlsx", tmp_path / "a.xlsx"]
    assert command("explain", TERM_POINTS, "--basis", TERM_BASIS, *arguments).returncode == 2
    assert not list(tmp_path.iterdir())


def test_init_overwrites_nothing_that_was_changed(tmp_path):
    assert [command("init", tmp_path).returncode for _ in range(2)] == [0, 0]
    (tmp_path / "assumptions/term.toml").write_text("mine")
    assert command("init", tmp_path).returncode == 2
    assert (tmp_path / "assumptions/term.toml").read_text() == "mine"


def test_a_wheel_works_away_from_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall(tmp_path / "site")
    (tmp_path / "site/thiele/samples/assumptions/from_the_wheel").touch()
    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}
    suggested = shlex.split(command("init", "my work", **away).stdout.splitlines()[-1])
    assert (tmp_path / "my work/assumptions/from_the_wheel").exists()
    assert command(*suggested[1:], **away).returncode == 0
    assert len(pl.read_parquet(tmp_path / "my work/results/policies.parquet")) > 1000
