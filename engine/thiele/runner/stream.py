"""Chunks through a pool of threads, back in their order, with few in memory at once."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from thiele.errors import ThieleError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Progress = Callable[[int, int], None]  # rows done, rows expected


def thread_count(threads: int | None) -> int:
    if threads is None:
        allowed = getattr(os, "sched_getaffinity", None)
        return len(allowed(0)) if allowed else os.cpu_count() or 1
    if not isinstance(threads, int) or threads < 1:
        raise ThieleError(f"threads is {threads!r}. Give a whole number, 1 or more.")
    return threads


def in_order(
    work: Callable[[Item], Outcome], items: Iterable[Item], threads: int
) -> Generator[tuple[Item, Outcome]]:
    """The caller's thread reads and writes while the pool works."""
    pool = ThreadPoolExecutor(threads, thread_name_prefix="thiele")
    pending: deque[tuple[Item, Future[Outcome]]] = deque()
    try:
        for item in items:
            pending.append((item, pool.submit(work, item)))
            if len(pending) > 2 * threads:
                oldest, outcome = pending.popleft()
                yield oldest, outcome.result()
        while pending:
            oldest, outcome = pending.popleft()
            yield oldest, outcome.result()
    finally:
        pool.shutdown(cancel_futures=True)
