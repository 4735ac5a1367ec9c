"""Runs that are really killed, interrupted or out of space, and runs that share a folder."""

import errno
import itertools
import json
import os
import resource
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import pyarrow as pa
import pytest
from pyarrow import parquet

import thiele
from simple_term import portfolio
from support import ROOT, command, refusal
from thiele.runner.store import Store

CHANGES = {"os.rename", "os.link", "os.symlink", "os.remove", "os.rmdir", "os.mkdir", "open"}
OLD = ("both.parquet", "old.parquet", "report.html", "notes.bin")
NEW = ("both.parquet", "new.parquet", "report.html", "notes.bin")
TABLES = {label: pa.table({"label": [label]}) for label in ("old", "new", "a", "b", "c", "d")}


def draft(store, label, names):
    for name in names:
        is_table = name.endswith(".parquet")
        store.append(name, TABLES[label]) if is_table else store.write(name, f"{label}\n")


def publish(folder, label, names):
    with Store(folder) as store:
        draft(store, label, names)
        store.publish({"label": label})


def labels(folder):
    """What a reader finds under each public name."""
    found = {}
    for path in folder.glob("[!.]*"):
        if path.suffix == ".parquet" and path.exists():
            found[path.name] = parquet.ParquetFile(path).read()["label"][0].as_py()
        elif path.exists():
            text = path.read_text()
            found[path.name] = json.loads(text)["label"] if text[0] == "{" else text.split()[0]
    return found


def whole(label, names):
    return dict.fromkeys([*names, "manifest.json"], label)


def no_links(*_, **__):
    raise OSError(errno.EPERM, "Operation not permitted")


def publish_until(step, number, folder, links):
    """Publish in a process that gets a signal just before its nth touch of the disk."""
    child = os.fork()
    if child == 0:
        try:
            steps = itertools.count()

            def hook(event, _):
                if event in CHANGES and next(steps) == step:
                    signal.raise_signal(number)

            signal.signal(signal.SIGINT, signal.default_int_handler)
            os.symlink = os.symlink if links else no_links
            sys.addaudithook(hook)
            publish(folder, "new", NEW)
            os._exit(0)
        finally:
            os._exit(1)
    return os.waitpid(child, 0)[1] == 0


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.parametrize("links", [True, False])
def test_a_signal_at_each_step_of_publishing_leaves_one_whole_run(tmp_path, links, number):
    sets, seen = [whole("old", OLD), whole("new", NEW)], set()
    for step in range(500):
        folder = tmp_path / str(step)
        publish(folder, "old", OLD)
        finished = publish_until(step, number, folder, links)
        found = labels(folder)
        if links or "manifest.json" in found:
            assert found in sets, step
        assert len(set(found.values())) <= 1, step
        with Store(folder):  # the next run tidies up
            pass
        assert labels(folder) in sets, step
        assert sorted(os.listdir(folder)) == sorted(labels(folder)), step
        assert not any(path.is_symlink() for path in folder.iterdir()), step
        seen.add((finished, labels(folder)["manifest.json"]))
        if finished:
            break
    assert seen == {(False, "old"), (False, "new"), (True, "new")}


def test_runs_at_one_folder_do_not_mix(tmp_path):
    def names(label):
        return ["both.parquet", f"{label}.parquet", "report.html"]

    for _ in range(10):
        with ThreadPoolExecutor(4) as pool:
            list(pool.map(lambda label: publish(tmp_path, label, names(label)), "abcd"))
        assert labels(tmp_path) in [whole(label, names(label)) for label in "abcd"]


def test_the_draft_of_a_live_run_is_left_alone(tmp_path):
    with Store(tmp_path) as slow:
        draft(slow, "new", NEW)
        publish(tmp_path, "old", OLD)
        slow.publish({"label": "new"})
    assert labels(tmp_path) == whole("new", NEW)


@pytest.mark.parametrize("name", [*NEW, "manifest.json"])
def test_a_file_of_the_user_is_never_replaced(tmp_path, name):
    publish(tmp_path, "old", OLD)
    (tmp_path / name).write_text("mine")
    assert "was not written by Thiele" in refusal(publish, tmp_path, "new", NEW)
    assert (tmp_path / name).read_text() == "mine"


def test_a_file_of_the_user_is_never_removed(tmp_path):
    publish(tmp_path, "old", OLD)
    (tmp_path / "copy.parquet").write_bytes((tmp_path / "old.parquet").read_bytes())
    (tmp_path / "notes.bin").write_text("mine")
    publish(tmp_path, "new", ["new.parquet"])
    kept = {"copy.parquet": "old", "notes.bin": "mine"}
    assert labels(tmp_path) == whole("new", ["new.parquet"]) | kept


@pytest.fixture
def earlier(tmp_path):
    """The arguments of a run, and a check that the results of an earlier one are as they were."""
    points, basis, out = tmp_path / "points.parquet", tmp_path / "basis.toml", tmp_path / "out"
    portfolio(70_000).write_parquet(points)
    basis.write_text(
        f"product = '{ROOT}/tests/simple_term.py:SimpleTerm'\nstep = 'annual'\n"
        "discount_rate = 0.1\nexperience = { mortality = 0.01, expense = 500 }\n"
    )
    thiele.run(points, basis, out=out)

    def files():
        return {path.name: path.read_bytes() for path in out.glob("[!.]*")}

    before = files()
    return points, basis, out, lambda: files() == before


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGINT, signal.SIGTERM])
def test_a_command_that_is_stopped_midway(earlier, number):
    points, basis, out, is_intact = earlier
    line = [sys.executable, "-m", "thiele", "run", *[points] * 500, "--basis", basis, "--out", out]

    def heed_ctrl_c():  # a background job starts with it ignored
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(line, stderr=subprocess.PIPE, text=True, preexec_fn=heed_ctrl_c) as run:
        while not list(out.glob(".*/new/policies.parquet")) and run.poll() is None:
            time.sleep(0.01)
        run.send_signal(number)
        assert "Traceback" not in run.communicate()[1]
    assert run.returncode == (-number if number == signal.SIGKILL else 1)
    assert is_intact()
    assert len(list(out.glob(".thiele-draft-*"))) == (number == signal.SIGKILL)
    thiele.run(points, basis, out=out)
    assert not list(out.glob(".*"))


def test_a_command_that_runs_out_of_space(earlier):
    points, basis, out, is_intact = earlier

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))

    done = command("run", points, "--basis", basis, "--out", out, preexec_fn=limit)
    assert done.returncode == 1
    assert done.stderr.startswith(f"Error: The results cannot be written to {out}")
    assert "Traceback" not in done.stderr
    assert is_intact()
    assert not list(out.glob(".thiele-draft-*"))
