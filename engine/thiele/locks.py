"""Locks between threads, which a fork cannot leave held, and locks between processes."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cached_property
from pathlib import Path

# A thread that needs several takes them in this order.
importing, tracing, compiling = _LOCKS = threading.RLock(), threading.RLock(), threading.RLock()


def _before_fork() -> None:
    for lock in _LOCKS:
        lock.acquire()


def _after_fork() -> None:
    for lock in _LOCKS:
        lock.release()


def _after_fork_in_child() -> None:
    """Python 3.11 gives each cached_property a lock, whose holder may have been left behind."""
    _after_fork()
    modules = [module for name, module in sys.modules.items() if name.startswith("thiele.")]
    for owner in (each for module in modules for each in vars(module).values()):
        for member in vars(owner).values() if isinstance(owner, type) else ():
            if isinstance(member, cached_property) and "lock" in vars(member):
                vars(member)["lock"] = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_fork, after_in_parent=_after_fork, after_in_child=_after_fork_in_child
    )


@contextmanager
def folder_lock(folder: Path, *, wait: bool = True) -> Iterator[bool]:
    """Whether the folder is ours alone for now. The lock ends with the process, however it ends.

    It is False if another holds it and we do not wait, or if the file system has no locks.
    """
    with ExitStack() as stack:
        held = False
        with suppress(OSError):
            _lock(folder, wait, stack)
            held = True
        yield held


if sys.platform == "win32":
    import msvcrt

    def _lock(folder: Path, wait: bool, stack: ExitStack) -> None:
        file = stack.enter_context((folder / ".thiele-lock").open("ab"))
        while True:
            try:
                msvcrt.locking(file.fileno(), msvcrt.LK_NBLCK, 1)
                return
            except PermissionError:
                if not wait:
                    raise
                time.sleep(0.05)

else:
    import fcntl

    def _lock(folder: Path, wait: bool, stack: ExitStack) -> None:
        handle = os.open(folder, os.O_RDONLY)
        stack.callback(os.close, handle)
        fcntl.flock(handle, fcntl.LOCK_EX | (0 if wait else fcntl.LOCK_NB))
        stack.callback(fcntl.flock, handle, fcntl.LOCK_UN)  # a forked child has the handle too
