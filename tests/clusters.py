"""A Dask cluster on loopback, and ways to interrupt and to compare runs."""

import json
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
from pyarrow import parquet

import thiele


class LoopbackCluster(ExitStack):
    """Processes that have Thiele, but neither the tests' modules nor their directory."""

    def __init__(self, home):
        super().__init__()
        self._home, self.workers = home, []

    def __enter__(self):
        from distributed import Client

        file = self._home / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port", "0", "--scheduler-file", file)
        self.client = Client(scheduler_file=str(file), set_as_default=False, timeout=120)
        self.callback(self.client.close)
        self.address = self.client.scheduler.address
        return self

    def grow_to(self, count):
        self.workers = [worker for worker in self.workers if worker.poll() is None]
        self.workers += [
            self._start("worker", self.address, "--nthreads", "1", "--no-nanny")
            for _ in range(count - len(self.workers))
        ]
        self.client.wait_for_workers(count, timeout=120)

    def _start(self, role, *arguments):
        line = [sys.executable, "-m", f"distributed.cli.dask_{role}", *map(str, arguments)]
        line += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        environment = os.environ | {
            "PYTHONPATH": str(Path(thiele.__file__).parents[1]),
            "DASK_TEMPORARY_DIRECTORY": str(self._home),
            "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
        }
        log = self.enter_context((self._home / "log").open("ab"))
        process = subprocess.Popen(line, cwd=self._home, env=environment, stdout=log, stderr=log)
        self.callback(process.wait)
        self.callback(process.kill)
        return process


def results(folder):
    """Every table of a run, with its types, and each number as its bits."""
    found = {}
    for file in folder.glob("*.parquet"):
        table = parquet.read_table(file)
        found[file.name] = {
            (field.name, field.type): (
                cells.to_numpy().tobytes() if field.type == "double" else cells.cast("string")
            )
            for field, cells in zip(table.schema, table.columns, strict=True)
        }
    summary = json.loads((folder / "manifest.json").read_text())["summary"]
    summary.pop("resumed_chunks", None)
    return found | {"summary": summary}


def assert_same_results(folder, other):
    found, expected = results(folder), results(other)
    assert found.keys() == expected.keys()
    assert [name for name in expected if found[name] != expected[name]] == []
    assert not list(folder.glob(".*"))


def interrupt(function, *arguments, after, **keywords):
    """Ctrl-C, once so many chunks have been finished."""
    finished = []

    def progress(done, _):
        finished.append(done)
        if len(finished) == after:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        function(*arguments, **keywords, progress=progress)


# Every kind of pass, on the simple term product.
ANALYSES = {
    "run": (thiele.run, {"by": "region"}),
    "price a column": (thiele.price, {"solve": "premium", "target": "margin=0.05"}),
    "price a basis value": (thiele.price, {"solve": "experience.expense", "target": "npv=0"}),
    "sensitivities": (
        thiele.sensitivities,
        {"shocks": {"up": {"experience.mortality.times": 1.1}}, "by": "region"},
    ),
    "simulate": (thiele.simulate, {"scenarios": 5, "vary": "mortality", "by": "region"}),
}
