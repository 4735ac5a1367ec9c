"""A Dask scheduler, used as a pool whose results come back in order."""

import time
import uuid
import warnings
from collections import deque
from collections.abc import Callable, Collection, Generator, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any, Self, TypeVar

from thiele.cluster.parcel import Parcel, call, versions
from thiele.errors import ThieleError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")
Scheduler = Any  # an address, a distributed.Client, or a cluster such as LocalCluster

SECONDS_TO_CONNECT, SECONDS_WITHOUT_WORKERS = 10.0, 120.0
_SECONDS_BETWEEN_COUNTS = 1.0
_TASKS_IN_HAND = 3  # for each of the workers' threads
_CARRY_ON = "With --resume (resume=True), the next run goes on from the chunks that were finished."


class Cluster:
    """Use as a context manager. The code of `products` goes to the workers with any work."""

    def __init__(self, scheduler: Scheduler, products: Collection[type]) -> None:
        self._scheduler, self._products = scheduler, products
        self._slots: list[str] = []  # a worker's address, for each of its threads
        self._counted = self._last_seen = time.monotonic()

    def __enter__(self) -> Self:
        self._client = _connect(self._scheduler)
        self.address = str(self._client.scheduler.address)
        with self._explaining():
            self._count_workers()
        return self

    def __exit__(self, *_: object) -> None:
        if self._client is not self._scheduler:
            with suppress(OSError):
                self._client.close()

    @property
    def threads(self) -> int:
        """Of all the workers together, when they were last counted."""
        return max(len(self._slots), 1)

    def has_room_beyond(self, tasks: int) -> bool:
        """Whether so few tasks would leave threads idle. Workers may be yet to come."""
        return not self._slots or tasks < _TASKS_IN_HAND * self.threads

    def share(self, units: int, most: int) -> int:
        """How many of these to put in a task, for each thread to have several tasks."""
        return max(1, min(most, units // (4 * self.threads)))

    def in_order(
        self,
        work: Callable[[Item], Outcome],
        items: Iterable[Item],
        skip: Callable[[Item], bool] = lambda _: False,
        left_behind: tuple[type, ...] = (),
    ) -> Generator[tuple[Item, Outcome | None]]:
        """Each item with its outcome, once, however often Dask had to run it. None if skipped."""
        from thiele.cluster.packing import pack, pack_with_code

        packed, name = pack_with_code(work, self._products, left_behind), uuid.uuid4()
        # A task, since data that is merely scattered would be lost with its worker.
        parcel = self._submit(Parcel, packed, versions(), key=f"thiele-parcel-{name.hex}")
        pending: deque[tuple[Item, Any]] = deque()
        try:
            for number, item in enumerate(items):
                future = None
                if not skip(item):
                    # Dask would pile them all on the worker that has the parcel.
                    turn = [self._slots[number % len(self._slots)]] if self._slots else None
                    key = f"thiele-{name.hex}-{number}"
                    future = self._submit(call, parcel, pack(item), key=key, workers=turn)
                pending.append((item, future))
                if len(pending) > _TASKS_IN_HAND * self.threads:
                    yield self._oldest(pending)
            while pending:
                yield self._oldest(pending)
        finally:
            for future in filter(None, [*(future for _, future in pending), parcel]):
                future.release()

    def _submit(self, *task: Any, key: str, workers: list[str] | None = None) -> Any:
        with self._explaining(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(
                *task, key=key, workers=workers, allow_other_workers=bool(workers)
            )

    def _oldest(self, pending: deque[tuple[Item, Any]]) -> tuple[Item, Any]:
        item, future = pending[0]
        outcome = None if future is None else self._result(future)
        pending.popleft()
        return item, outcome

    def _result(self, future: Any) -> Any:
        patience = _SECONDS_BETWEEN_COUNTS
        with self._explaining():
            while True:
                if time.monotonic() - self._counted >= _SECONDS_BETWEEN_COUNTS:
                    self._count_workers()
                was_done = future.done()
                try:
                    return future.result(patience)
                except TimeoutError:
                    if future.status == "error" and was_done:  # the task's own
                        raise
                # A large result may need longer to be fetched.
                patience *= 2 if was_done else 1

    def _count_workers(self) -> None:
        threads, now = self._client.nthreads(), time.monotonic()
        turns = range(max(threads.values(), default=0))
        if threads or self._slots:
            self._last_seen = now
        self._slots = [each for turn in turns for each, own in threads.items() if turn < own]
        self._counted = now
        if now - self._last_seen > SECONDS_WITHOUT_WORKERS:
            raise ConnectionError(
                f"The scheduler at {self.address} has had no workers for "
                f"{SECONDS_WITHOUT_WORKERS:g} seconds. Start some. {_CARRY_ON}"
            )

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        """Not ThieleErrors, as the input is not at fault."""
        from distributed import KilledWorker
        from distributed.client import ClosedClientError
        from distributed.comm import CommClosedError

        try:
            yield
        except KilledWorker as error:
            raise ConnectionError(
                "One worker after another died on the same model points, most likely for want of "
                f"memory. Give them more, or fewer threads. {_CARRY_ON}"
            ) from error
        except ModuleNotFoundError as error:
            raise ThieleError(f"The cluster lacks {error.name}. Install it there.") from error
        except (CancelledError, ClosedClientError, CommClosedError) as error:
            raise ConnectionError(
                f"The scheduler at {self.address} was lost, or cancelled the run. {_CARRY_ON}"
            ) from error


def _connect(scheduler: Scheduler) -> Any:
    try:
        from distributed import Client
        from distributed.comm import get_address_host
    except ImportError as error:
        raise ThieleError(
            "A scheduler needs Dask, which is not installed. Run: pip install 'thiele[dask]'"
        ) from error
    if isinstance(scheduler, Client):
        if scheduler.asynchronous or scheduler.status != "running":
            raise ThieleError("scheduler is a Client that is closed or asynchronous. Open another.")
        return scheduler
    # Given nothing, a Client would start a cluster of its own.
    address = getattr(scheduler, "scheduler_address", scheduler)
    remedy = "Give the address that `dask scheduler` prints, such as tcp://10.0.0.5:8786"
    if not isinstance(address, str) or not address.strip():
        raise ThieleError(f"scheduler is {scheduler!r}. {remedy}, or a dask.distributed.Client.")
    try:
        get_address_host(address)  # a Client that fails on the spelling hangs as it is cleared up
        return Client(scheduler, timeout=SECONDS_TO_CONNECT, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ThieleError(f"No Dask scheduler answers at {address}: {error}. {remedy}.") from error
