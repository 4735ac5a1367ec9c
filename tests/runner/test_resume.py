"""Runs that are stopped, and resumed from the chunks that they had finished."""

import json
import pickle
import signal
import subprocess
import sys
import time
from datetime import date, datetime
from decimal import Decimal

import numpy as np
import polars as pl
import pyarrow as pa
import pytest

import thiele
from clusters import ANALYSES, assert_same_results, interrupt
from simple_term import BASIS, SimpleTerm, portfolio
from support import ROOT, command, refusal
from thiele.modelpoints.source import CHUNK_ROWS
from thiele.runner import checkpoint
from thiele.runner.codec import Damaged, decode, encode
from thiele.runner.parts import Work
from thiele.simulation.scenarios import Scenarios

POINTS = portfolio(2 * CHUNK_ROWS + 1000)


@pytest.fixture
def files(tmp_path):
    POINTS.write_parquet(points := tmp_path / "points.parquet")
    (tmp_path / "mine.py").write_text((ROOT / "tests/simple_term.py").read_text())
    (basis := tmp_path / "basis.toml").write_text(
        "product = 'mine.py:SimpleTerm'\nstep = 'annual'\ndiscount_rate = 0.1\n"
        "experience = { mortality = 0.01, expense = 500 }\n"
    )
    return points, basis


def parts_in(out):
    return sorted(out.glob(".*/*.part"))


def test_a_killed_command_is_resumed_by_another_process(files, tmp_path):
    (points, basis), out = files, tmp_path / "out"
    arguments = ["run", *[points] * 20, "--basis", basis, "--out", out]
    with subprocess.Popen([sys.executable, "-m", "thiele", *arguments, "--threads", "1"]) as run:
        while not (list(out.glob(".*/inputs.json")) and parts_in(out)[1:]) and run.poll() is None:
            time.sleep(0.002)
        run.kill()
    assert run.returncode == -signal.SIGKILL
    assert not list(out.glob("[!.]*"))
    finished = len(parts_in(out))
    resumed = command(*arguments, "--resume")
    assert resumed.returncode == 0
    assert "a second" not in resumed.stdout  # a speed would count work that was not done again
    summary = json.loads((out / "manifest.json").read_text())["summary"]
    assert summary["resumed_chunks"] == finished >= 2
    whole = thiele.run([points] * 20, basis)
    assert pl.read_parquet(out / "policies.parquet").equals(whole.policies)
    assert summary["npv"] == whole.summary["npv"]
    assert not list(out.glob(".*"))


@pytest.mark.parametrize("analysis", ANALYSES)
def test_each_command_does_only_what_was_left(analysis, tmp_path, monkeypatch):
    function, arguments = ANALYSES[analysis]
    worked, work = [], Work.on
    monkeypatch.setattr(Work, "on", lambda *given: worked.append(1) or work(*given))
    function(POINTS, BASIS, out=tmp_path / "whole", **arguments)
    chunks, out = len(worked), tmp_path / "out"
    interrupt(function, POINTS, BASIS, out=out, after=chunks // 2, **arguments)
    worked.clear()
    resumed = function(POINTS, BASIS, out=out, resume=True, **arguments).summary["resumed_chunks"]
    assert resumed >= chunks // 2
    assert len(worked) == chunks - resumed
    assert_same_results(out, tmp_path / "whole")


def test_paths_are_resumed(tmp_path, monkeypatch):
    points, arguments = POINTS[:5000], {"paths": "in_force"}
    thiele.run(points, BASIS, out=tmp_path / "whole", **arguments)
    interrupt(thiele.run, points, BASIS, out=tmp_path / "out", after=6, **arguments)
    next(tmp_path.glob("out/.*/*-2048.part")).unlink()
    worked, work = [], Work.on
    monkeypatch.setattr(Work, "on", lambda *given: worked.append(given[1].first) or work(*given))
    result = thiele.run(points, BASIS, out=tmp_path / "out", resume=True, **arguments)
    assert (worked, result.summary["resumed_chunks"]) == ([2048], 5)
    assert_same_results(tmp_path / "out", tmp_path / "whole")


def test_a_simulation_goes_on_from_the_middle_of_a_chunk(tmp_path, monkeypatch):
    arguments = ANALYSES["simulate"][1] | {
        "points": POINTS[:1000],
        "basis": BASIS,
        "scenarios": 900,
    }
    thiele.simulate(**arguments, out=tmp_path / "whole")
    firsts, last, setups = [], 500, Scenarios.setups

    def watched(self, own, numbers, steps):
        if numbers.start > last:
            raise KeyboardInterrupt
        firsts.extend(numbers[:1] if len(numbers) > 1 else ())
        return setups(self, own, numbers, steps)

    monkeypatch.setattr(Scenarios, "setups", watched)
    monkeypatch.setattr("thiele.simulation.sharing.SECONDS_BETWEEN_SAVES", 0)
    with pytest.raises(KeyboardInterrupt):
        thiele.simulate(**arguments, out=tmp_path / "out")
    last = 900
    thiele.simulate(**arguments, out=tmp_path / "out", resume=True)
    assert sorted(firsts) == list(range(0, 900, 65))  # each batch of scenarios once
    assert_same_results(tmp_path / "out", tmp_path / "whole")


def test_rejected_rows_are_resumed_too(tmp_path):
    mortality = {"by": "sex", "values": {"M": 0.01}}
    basis, row = (
        BASIS | {"experience": {"mortality": mortality, "expense": 500}},
        pl.int_range(pl.len()),
    )
    points = POINTS.with_columns(
        sex=pl.when(row % 9001 == 5).then(pl.lit("U")).otherwise(pl.lit("M")),
        premium=pl.when(row % 30_000 == 5).then(-1).otherwise("premium"),
    )
    thiele.run(points, basis, out=tmp_path / "whole", skip_invalid=True)
    interrupt(thiele.run, points, basis, out=tmp_path / "out", skip_invalid=True, after=3)
    parts_in(tmp_path / "out")[-1].unlink()
    result = thiele.run(points, basis, out=tmp_path / "out", skip_invalid=True, resume=True)
    assert (result.summary["resumed_chunks"], result.summary["rejected"]) == (2, 19)
    assert_same_results(tmp_path / "out", tmp_path / "whole")


def test_a_changed_file_is_refused_and_nothing_is_lost(files, tmp_path, monkeypatch):
    (points, basis), out = files, tmp_path / "out"
    interrupt(thiele.run, points, basis, out=out, after=3)
    for file in (points, basis, tmp_path / "mine.py"):
        before = file.read_bytes()
        if file == points:
            POINTS.reverse().write_parquet(file)
        else:
            file.write_bytes(before + b"# a note\n")
        message = refusal(thiele.run, points, basis, out=out, resume=True)
        assert f"these have changed since: {file}. Put" in message
        file.write_bytes(before)
    monkeypatch.chdir(tmp_path)
    assert (
        thiele.run(points.name, basis.name, out="out", resume=True).summary["resumed_chunks"] == 3
    )


class Dearer(SimpleTerm):
    def claims(self, t):
        return 2 * super().claims(t)


@pytest.mark.parametrize(
    ("analysis", "change", "named"),
    [
        ("run", {"points": POINTS[1:]}, "the model-point table"),
        ("run", {"overrides": {"discount_rate": 0.2}}, "the values of the basis"),
        ("run", {"basis": BASIS | {"product": Dearer}}, "the formulas"),
        ("run", {"by": None}, "the argument by"),
        ("run", {"skip_invalid": True}, "the argument skip_invalid"),
        ("price a basis value", {"target": "npv=1"}, "the argument target"),
        ("sensitivities", {"shocks": {"up": {"experience.mortality.times": 2}}}, "argument shocks"),
        ("simulate", {"seed": 1}, "the argument seed"),
    ],
)
def test_any_other_change_is_refused(analysis, change, named, tmp_path):
    function, own = ANALYSES[analysis]
    arguments = {"points": POINTS[:9], "basis": BASIS, "out": tmp_path, **own}
    interrupt(function, **arguments, after=1)
    assert named in refusal(function, **arguments | change, resume=True)


def test_a_part_that_is_not_whole_is_not_trusted(tmp_path):
    points, out = pl.concat([POINTS] * 3), tmp_path / "out"
    thiele.run(points, BASIS, out=tmp_path / "whole")
    interrupt(thiele.run, points, BASIS, out=out, after=7)
    short, flipped, empty, moved, pickled, sound, _ = parts_in(out)
    short.write_bytes(short.read_bytes()[:-8])
    data = bytearray(flipped.read_bytes())
    data[len(data) // 2] ^= 1
    flipped.write_bytes(data)
    empty.write_bytes(b"")
    moved.write_bytes(sound.read_bytes())
    pickled.write_bytes(pickle.dumps(1))
    assert thiele.run(points, BASIS, out=out, resume=True).summary["resumed_chunks"] == 2
    assert_same_results(out, tmp_path / "whole")


def test_parts_outlast_further_interruptions_and_a_forgotten_flag(tmp_path):
    points = pl.concat([POINTS] * 3)
    interrupt(thiele.run, points, BASIS, out=tmp_path, after=1, threads=1)
    interrupt(thiele.run, points, BASIS, out=tmp_path, after=7, resume=True)
    interrupt(thiele.run, POINTS, BASIS, out=tmp_path, after=1)
    (mine := tmp_path / f"{checkpoint.PREFIX}notes").mkdir()
    assert thiele.run(points, BASIS, out=tmp_path, resume=True).summary["resumed_chunks"] == 7
    assert list(tmp_path.glob(".*")) == [mine]


def test_with_nothing_to_resume_a_run_starts_afresh(tmp_path):
    assert thiele.run(POINTS[:9], BASIS, out=tmp_path, resume=True).summary["resumed_chunks"] == 0
    assert "resume needs out" in refusal(thiele.run, POINTS[:9], BASIS, resume=True)


def test_parts_are_not_kept_on_a_disk_that_is_nearly_full(tmp_path, monkeypatch):
    usage = checkpoint.shutil.disk_usage(tmp_path)._replace(free=10_000)
    monkeypatch.setattr(checkpoint.shutil, "disk_usage", lambda _: usage)
    interrupt(thiele.run, POINTS, BASIS, out=tmp_path, after=3)
    assert not list(tmp_path.iterdir())


def test_whatever_a_group_may_be_named_is_read_back_as_it_was():
    keys = (None, True, 2**63, -0.0, float("inf"), "é", b"\0", Decimal("1.50"), date(2020, 1, 31))
    value = {keys: [datetime(2020, 1, 31, 12), pa.schema([("sex", pa.string())])]}
    assert repr(decode(b"".join(encode(value)))) == repr(value)


def test_only_data_is_read_back():
    with pytest.raises(TypeError, match="not storable"):
        encode(SimpleTerm)
    with pytest.raises(Damaged):
        decode(b"".join(encode(np.array([print]))))
