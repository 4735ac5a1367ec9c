"""What a Dask cluster costs, and the size at which one begins to pay.

python benchmarks/cluster.py [MILLIONS_OF_ROWS]

The workers here share this machine's cores, so they cannot beat a local run. Instead the processor
time of each side is measured, and from those follows the time on MACHINES machines like this one,
given a network and a disk that keep up.
"""

import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from distributed import Client, LocalCluster
from pyarrow import parquet

import lifelib_inputs
import thiele
from portfolios import distinct_points
from thiele.cluster.connection import Cluster
from thiele.runner.stream import thread_count
from timing import best_times

MACHINES, TASKS, CORES = 4, 500, thread_count(None)


class Cost(NamedTuple):
    """Seconds: of the clock, of the client's main thread, of all the client, of the workers."""

    clock: float
    main: float
    client: float
    workers: float


def cost_of(client: Client, work: Callable[[], Any]) -> Cost:
    def now() -> list[float]:
        workers = sum(client.run(time.process_time).values())
        return [time.perf_counter(), time.thread_time(), time.process_time(), workers]

    def once() -> Cost:
        before = now()
        work()
        return Cost(*(end - start for start, end in zip(before, now(), strict=True)))

    return min(once() for _ in range(3))


def overhead_per_task(client: Client) -> float:
    with Cluster(client, []) as cluster:
        idle = {"idle": lambda: list(cluster.in_order(abs, range(TASKS)))}
        return best_times(idle, repeats=2)["idle"] / TASKS


def compare(client: Client, name: str, run: Callable[..., Any], few: Path, many: Path) -> None:
    address, rows = client.scheduler.address, parquet.read_metadata(many).num_rows
    start = best_times(
        {"here": partial(run, few), "there": partial(run, few, scheduler=address)}, 3
    )
    here = cost_of(client, partial(run, many)).clock - start["here"]
    cost = cost_of(client, partial(run, many, scheduler=address))
    # The client hashes the input and writes the final file, however many workers there are.
    there = max(cost.main, cost.client / CORES, cost.workers / (MACHINES * CORES))
    fixed = start["there"] - start["here"]
    pays = f"from {fixed * rows / (here - there):,.0f} rows" if there < here else "never"
    print(
        f"{name}, {rows:,} rows: {here + start['here']:.2f} s locally, {cost.clock:.2f} s on "
        f"loopback\n  {fixed * 1000:.0f} ms more to start; processor time {cost.client:.2f} s on "
        f"the client, {cost.workers:.2f} s on the workers\n  estimate for {MACHINES} machines: "
        f"{here / there:.1f}x as fast at best, and pays {pays}"
    )


def main(folder: Path, rows: int) -> None:
    lifelib_inputs.write_inputs(folder)
    term, savings = lifelib_inputs.basic_term_points(), lifelib_inputs.cash_value_points()
    cases = {
        "BasicTerm_ME, npv and signature": (term, "basic_term", "npv,signature"),
        "CashValue_ME, npv and signature": (savings, "cash_value", "npv,signature"),
        "CashValue_ME, every output": (savings, "cash_value", None),
    }
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    loopback |= {"scheduler_kwargs": {"dashboard": False}}
    with (
        LocalCluster(n_workers=CORES, threads_per_worker=1, **loopback) as cluster,
        Client(cluster) as client,
    ):
        print(f"Overhead per task: {overhead_per_task(client) * 1000:.1f} ms")
        few, many = folder / "few.parquet", folder / "many.parquet"
        for name, (sample, basis, outputs) in cases.items():
            distinct_points(sample, 100).to_parquet(few)
            distinct_points(sample, rows).to_parquet(many)
            loaded = thiele.load_basis(folder / f"{basis}.toml")
            run = partial(thiele.run, basis=loaded, outputs=outputs, out=folder / "out")
            compare(client, name, run, few, many)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch), int(float(sys.argv[1] if sys.argv[1:] else 10) * 1_000_000))
