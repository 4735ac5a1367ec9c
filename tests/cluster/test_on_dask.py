"""Runs on a real scheduler and worker processes, against the same runs on this machine alone."""

import json
import pickle
import socket
import sys
import threading
from datetime import date

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import thiele
from clusters import ANALYSES, LoopbackCluster, assert_same_results, interrupt
from simple_term import BASIS, SimpleTerm, closed_form_npv, portfolio
from support import ROOT, command, refusal
from thiele.cluster import connection, parcel
from thiele.cluster.packing import pack_with_code
from thiele.modelpoints.source import CHUNK_ROWS, PointSource
from thiele.runner.parts import Work

BY_SEX = BASIS | {"experience": {"mortality": {"by": "sex", "values": {"M": 0.01}}, "expense": 500}}
ROWS = 2 * CHUNK_ROWS + 1000


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    with LoopbackCluster(tmp_path_factory.mktemp("cluster")) as cluster:
        yield cluster


@pytest.fixture
def cluster(running):
    running.grow_to(2)
    return running


@pytest.fixture
def on_workers(cluster, monkeypatch):
    """Calls a function on the cluster, and fails if this process reads or works on a chunk."""

    def call(function, *arguments, reads=False, works=False, **keywords):
        with monkeypatch.context() as patch:
            if not works:
                patch.delattr(Work, "on")
            if not reads:
                patch.delattr(PointSource, "chunks")
            return function(*arguments, **keywords, scheduler=cluster.client)

    return call


def save(points, folder):
    """Files and row groups that end in the middle of chunks, and one file with no rows."""
    folder.mkdir()
    for name, rows in {"a": points[:70_000], "b": points[:0], "c": points[70_000:]}.items():
        rows.write_parquet(folder / f"{name}.parquet", row_group_size=25_000)
    return folder


@pytest.fixture(scope="module")
def points(tmp_path_factory):
    return save(portfolio(ROWS), tmp_path_factory.mktemp("points") / "in_force")


@pytest.mark.parametrize("analysis", ANALYSES)
def test_each_command_gives_the_bits_of_a_local_run(analysis, points, on_workers, tmp_path):
    function, arguments = ANALYSES[analysis]
    function(points, BASIS, out=tmp_path / "here", **arguments)
    if function is thiele.simulate:  # its few chunks stay here, and their scenarios go out
        arguments = arguments | {"reads": True, "works": True}
    on_workers(function, points, BASIS, out=tmp_path / "there", **arguments)
    assert_same_results(tmp_path / "there", tmp_path / "here")


def test_a_simulation_of_many_chunks_is_shared_by_chunk(points, on_workers, tmp_path):
    function, arguments = ANALYSES["simulate"]
    function([points] * 3, BASIS, out=tmp_path / "here", **arguments)
    on_workers(function, [points] * 3, BASIS, out=tmp_path / "there", **arguments)
    assert_same_results(tmp_path / "there", tmp_path / "here")


def test_the_scenarios_of_a_few_policies_are_shared(cluster, tmp_path, monkeypatch):
    arguments = ANALYSES["simulate"][1] | {"scenarios": 900}
    thiele.simulate(portfolio(1000), BASIS, out=tmp_path / "here", **arguments)
    monkeypatch.delattr("thiele.simulation.projection._paired")
    there = tmp_path / "there"
    thiele.simulate(portfolio(1000), BASIS, out=there, scheduler=cluster.address, **arguments)
    assert_same_results(there, tmp_path / "here")


@pytest.mark.parametrize("form", ["frame", "csv", "mixed types"])
def test_input_that_workers_cannot_read_is_sent_to_them(form, on_workers, tmp_path):
    given = frame = portfolio(ROWS).with_columns(sold=pl.lit(date(2020, 1, 31)))
    if form == "csv":
        frame.write_csv(given := tmp_path / "points.csv")
    elif form == "mixed types":
        given = save(frame, tmp_path / "points")
        frame[:9].cast({"count": pl.Int8}).write_parquet(given / "b.parquet")
    here = thiele.run(given, BASIS, by="sold")
    there = on_workers(thiele.run, given, BASIS, by="sold", reads=True)
    assert_frame_equal(there.policies, here.policies, check_exact=True)
    assert_frame_equal(there.cashflows, here.cashflows, check_exact=True)


def untidy(rows):
    row = pl.int_range(pl.len())
    return portfolio(rows).with_columns(
        sex=pl.when(row % 9001 == 5).then(pl.lit("U")).otherwise(pl.lit("M")),
        premium=pl.when(row % 30_000 == 7).then(-1).otherwise("premium"),
        policy_id=pl.when(row.is_in([69_999, rows - 1])).then(pl.lit("Total")).otherwise(row),
    )


@pytest.mark.parametrize("analysis", ["run", "price a basis value"])
def test_bad_rows_give_the_same_error_or_the_same_rejections(analysis, on_workers, tmp_path):
    function, arguments = ANALYSES[analysis]
    given = save(untidy(ROWS), tmp_path / "points")
    message = refusal(function, given, BY_SEX, **arguments)
    assert "20 model points cannot" in message
    assert "sex U is outside" in message
    assert refusal(on_workers, function, given, BY_SEX, out=tmp_path / "no", **arguments) == message
    assert not (tmp_path / "no").exists()
    arguments = arguments | {"skip_invalid": True}
    function(given, BY_SEX, out=tmp_path / "here", **arguments)
    summary = on_workers(function, given, BY_SEX, out=tmp_path / "there", **arguments).summary
    assert (summary["rejected"], summary["set_aside"]) == (20, 2)
    assert_same_results(tmp_path / "there", tmp_path / "here")


@pytest.mark.parametrize("shared", [True, False])
def test_workers_project_the_paths(shared, on_workers, tmp_path):
    frame = untidy(70_100).with_columns(term_years=3)
    given = save(frame, tmp_path / "points") if shared else frame[:9100]
    arguments = {"paths": "in_force", "skip_invalid": True}
    here = thiele.run(given, BASIS, out=tmp_path / "here", **arguments)
    assert here.paths["policy_id"].unique(maintain_order=True).equals(here.policies["policy_id"])
    out, arguments = tmp_path / "there", arguments | {"reads": not shared}
    interrupt(on_workers, thiele.run, given, BASIS, out=out, after=5, **arguments)
    resumed = on_workers(thiele.run, given, BASIS, out=out, resume=True, **arguments)
    assert resumed.summary["resumed_chunks"] >= 5
    assert_same_results(out, tmp_path / "here")


def test_a_product_file_and_its_neighbour_reach_workers_that_cannot_read_them(on_workers, tmp_path):
    source = (ROOT / "tests/simple_term.py").read_text()
    source = source.replace("import numpy", "import rules\nfrom rules import less\nimport numpy", 1)
    source = source.replace("1 - self.mortality(t - 1)", "less(rules.ALL, self.mortality(t - 1))")
    (tmp_path / "mine.py").write_text(source)
    (tmp_path / "rules.py").write_text("ALL = 1\ndef less(a, b):\n    return a - b\n")
    basis = thiele.load_basis(BASIS | {"product": f"{tmp_path}/mine.py:SimpleTerm"})
    for name in ("mine.py", "rules.py"):
        (tmp_path / name).unlink()
    found = on_workers(thiele.run, portfolio(50), basis, reads=True).policies["npv"]
    np.testing.assert_allclose(found, closed_form_npv(portfolio(50)), atol=1e-8)


def test_a_class_in_a_notebook_reaches_the_workers_after_each_edit(on_workers):
    notebook = {"__name__": "__main__", "SimpleTerm": SimpleTerm}
    exec("class Mine(SimpleTerm):\n    def claims(self, t): return super().claims(t)", notebook)
    basis, frame = BASIS | {"product": notebook["Mine"]}, portfolio(50)
    found = on_workers(thiele.run, frame, basis, reads=True).policies["npv"]
    np.testing.assert_allclose(found, closed_form_npv(frame), atol=1e-8)
    notebook["Mine"].sum_assured = thiele.Column(maximum=20_000)
    notebook["Mine"].sum_assured.name = "sum_assured"
    assert "at most 20000" in refusal(on_workers, thiele.run, frame, basis, reads=True)
    notebook["Mine"].guard = threading.Lock()
    assert "cannot be sent" in refusal(on_workers, thiele.run, frame, basis, reads=True)


def test_a_worker_in_the_same_process_leaves_the_users_class_alone():
    notebook = {"__name__": "__main__", "SimpleTerm": SimpleTerm, "CLAIMS": 1}
    exec("class Mine(SimpleTerm):\n    def claims(self, t): return CLAIMS", notebook)
    sent = pickle.loads(pack_with_code(notebook["Mine"], [], ()))
    notebook["CLAIMS"] = 2
    point = portfolio(1).row(0, named=True)
    policies = [thiele.evaluate(point, BASIS | {"product": p}) for p in (sent, notebook["Mine"])]
    assert [policy.claims(0) for policy in policies] == [1, 2]


def test_a_built_in_product_from_the_command_line(cluster, tmp_path):
    portfolio_file, basis = ROOT / "modelpoints/term.csv", ROOT / "assumptions/term.toml"
    pl.read_csv(portfolio_file).write_parquet(tmp_path / "term.parquet")
    thiele.run(tmp_path / "term.parquet", basis, out=tmp_path / "here")
    arguments = ["--basis", basis, "--out", "there", "--scheduler", cluster.address]
    done = command("run", "term.parquet", *arguments, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    assert_same_results(tmp_path / "there", tmp_path / "here")
    assert json.loads((tmp_path / "there/manifest.json").read_text())["cluster_threads"] == 2


def test_a_run_begun_on_either_side_is_resumed_on_the_other(points, on_workers, tmp_path):
    many = [points] * 4
    thiele.run(many, BASIS, out=tmp_path / "whole")
    interrupt(thiele.run, many, BASIS, out=tmp_path / "a", after=2, threads=1)
    result = on_workers(thiele.run, many, BASIS, out=tmp_path / "a", resume=True)
    assert 2 <= result.summary["resumed_chunks"] < 9
    assert_same_results(tmp_path / "a", tmp_path / "whole")
    interrupt(on_workers, thiele.run, many, BASIS, out=tmp_path / "b", after=2)
    assert thiele.run(many, BASIS, out=tmp_path / "b", resume=True).summary["resumed_chunks"] >= 2
    assert_same_results(tmp_path / "b", tmp_path / "whole")


def test_a_damaged_part_is_done_again(points, cluster, tmp_path):
    thiele.run(points, BASIS, out=tmp_path / "whole")
    out, keywords = tmp_path / "out", {"scheduler": cluster.client}
    interrupt(thiele.run, points, BASIS, out=out, after=3, **keywords)
    next(out.glob(f".*/*-{CHUNK_ROWS}.part")).write_bytes(b"")
    result = thiele.run(points, BASIS, out=out, resume=True, **keywords)
    assert result.summary["resumed_chunks"] == 2
    assert_same_results(out, tmp_path / "whole")


def test_what_workers_cannot_share_is_named(cluster, tmp_path, monkeypatch):
    path, submit = tmp_path / "points.parquet", connection.Cluster.in_order

    def refusal_after(change):
        portfolio(9).write_parquet(path)
        monkeypatch.setattr(
            connection.Cluster, "in_order", lambda *a, **k: (change(), submit(*a, **k))[1]
        )
        return refusal(thiele.run, path, BASIS, out=tmp_path / "out", scheduler=cluster.client)

    assert "missing on a worker" in refusal_after(path.unlink)
    assert "is not the file" in refusal_after(lambda: portfolio(9, seed=1).write_parquet(path))
    hide = lambda: next(tmp_path.glob("out/.thiele-check*")).rename(tmp_path / "away")  # noqa: E731
    assert "A worker cannot write to" in refusal_after(hide)
    monkeypatch.setattr(connection, "versions", lambda: "thiele 0.0")
    assert f"A worker has {parcel.versions()}, and this" in refusal_after(lambda: None)


def test_nothing_is_lost_or_counted_twice_when_a_worker_is_killed(
    points, on_workers, cluster, tmp_path
):
    many, victim = [points] * 6, cluster.workers[0]
    thiele.run(many, BASIS, out=tmp_path / "here")
    result = on_workers(
        thiele.run,
        many,
        BASIS,
        out=tmp_path / "there",
        threads=1,
        progress=lambda *_: victim.kill(),
    )
    assert victim.wait() < 0
    assert result.summary["model_points"] == 6 * ROWS
    assert_same_results(tmp_path / "there", tmp_path / "here")


def test_a_run_that_loses_its_cluster_can_be_resumed(points, running, tmp_path, monkeypatch):
    """The last to use the cluster, as it ends it."""
    many, out = [points] * 6, tmp_path / "out"
    running.grow_to(1)
    monkeypatch.setattr(connection, "SECONDS_WITHOUT_WORKERS", 0)
    thiele.run(many, BASIS, out=tmp_path / "whole")

    def kill_workers(*_):
        for worker in running.workers:
            worker.kill()

    with pytest.raises(ConnectionError, match="has had no workers"):
        thiele.run(
            many, BASIS, out=out, scheduler=running.address, threads=1, progress=kill_workers
        )
    monkeypatch.setattr(connection, "SECONDS_WITHOUT_WORKERS", 100)
    monkeypatch.setattr(connection, "SECONDS_TO_CONNECT", 2)
    submit = connection.Cluster.in_order
    monkeypatch.setattr(
        connection.Cluster,
        "in_order",
        lambda *a, **k: (running.scheduler.kill(), submit(*a, **k))[1],
    )
    with pytest.raises(ConnectionError, match="was lost"):
        thiele.run(many, BASIS, out=out, resume=True, scheduler=running.address)
    assert thiele.run(many, BASIS, out=out, resume=True).summary["resumed_chunks"] >= 1
    assert_same_results(out, tmp_path / "whole")


def test_a_scheduler_that_is_not_there_is_bad_usage(tmp_path, monkeypatch):
    monkeypatch.setattr(connection, "SECONDS_TO_CONNECT", 0.2)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        message = refusal(thiele.run, portfolio(1), BASIS, out=tmp_path / "out", scheduler=address)
    assert f"No Dask scheduler answers at {address}" in message
    assert not (tmp_path / "out").exists()
    for wrong in ("", 8786, "127.0.0.1", "127.0.0.1:port", "web://127.0.0.1:1"):
        assert "Give the address" in refusal(thiele.run, portfolio(1), BASIS, scheduler=wrong)


def test_dask_is_needed_only_when_it_is_asked_for(monkeypatch):
    for name in ("dask", "distributed", "cloudpickle"):
        monkeypatch.setitem(sys.modules, name, None)
    assert thiele.run(portfolio(1), BASIS).summary["model_points"] == 1
    assert "thiele[dask]" in refusal(thiele.run, portfolio(1), BASIS, scheduler="127.0.0.1:1")
