import multiprocessing
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

import thiele
from simple_term import BASIS, SimpleTerm, portfolio
from thiele import locks
from untidy import CLEAN, EXPECTED, save

pytestmark = pytest.mark.filterwarnings("ignore:.*fork")


def in_a_fork(work):
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)
    child = context.Process(target=lambda: sender.send(work()))
    child.start()
    sender.close()
    try:
        assert receiver.poll(120), "the child hangs"
        return receiver.recv()
    finally:
        child.kill()
        child.join()


def npvs(points, basis=BASIS):
    return thiele.run(points, basis).policies["npv"].to_list()


def test_runs_in_threads_give_the_serial_results():
    portfolios = [portfolio(70_000, seed) for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        assert list(pool.map(npvs, portfolios)) == list(map(npvs, portfolios))


def test_a_forked_child_runs_after_its_parent_has_used_polars(tmp_path):
    frame = portfolio(70_000).sort("premium")
    assert len(frame.group_by("region").agg(pl.len())) == 3
    untidy = save(tmp_path, CLEAN.replace("972.6", "£972.6"))
    serial = npvs(frame), npvs(untidy)
    assert serial[1] == pytest.approx(list(EXPECTED.values()))
    assert in_a_fork(lambda: (npvs(frame), npvs(untidy))) == serial


@pytest.mark.parametrize("lock", [locks.importing, locks.tracing, locks.compiling])
def test_a_fork_never_inherits_a_held_lock(lock):
    held = threading.Event()

    def hold():
        with lock:
            held.set()
            time.sleep(0.1)

    threading.Thread(target=hold).start()
    held.wait()
    assert in_a_fork(lambda: lock.acquire(blocking=False))


def test_a_fork_while_another_thread_traces():
    tracing = threading.Event()

    class Slow(SimpleTerm):
        def premium_income(self, t):
            tracing.set()
            time.sleep(0.1)
            return self.premium

    frame = portfolio(10)
    serial = npvs(frame)
    with ThreadPoolExecutor(1) as pool:
        slow = pool.submit(npvs, frame, BASIS | {"product": Slow})
        tracing.wait()
        assert in_a_fork(lambda: npvs(frame)) == slow.result() == serial
