"""LLVM text as functions that Python can call, compiled once and then kept."""

import hashlib
import re
import signal
import threading
import weakref
from array import array
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from thiele import locks
from thiele.native import caller, machine
from thiele.native.machine import has_fma, vector_lanes
from thiele.native.store import cache_folder, is_stored, stored_code

__all__ = [
    "DEEP_STACK_BYTES",
    "Library",
    "cache_folder",
    "compile_module",
    "has_fma",
    "is_compiled",
    "vector_lanes",
]

DEEP_STACK_BYTES = 250 * 2**20  # Windows allows less than 256 MB
_RECENT_MODULES = 256
_DEFINITION = re.compile(r'\n(?:define [^@\n]*)?@"?([\w.$]+)')


class Library:
    """The machine code of one module. It is freed with this object, so keep it while in use."""

    def __init__(self, code: bytes, names: list[str]) -> None:
        engine = machine.load(code)
        weakref.finalize(self, _free, engine).atexit = False
        # Asking LLVM later would mean waiting for whatever another thread is compiling.
        self._addresses: dict[str, int] = {n: engine.get_global_value_address(n) for n in names}

    def address(self, name: str) -> int:
        if not (address := self._addresses.get(name)):
            raise KeyError(f"the module does not export {name}")
        return address

    def call(self, name: str, *arguments: NDArray[Any] | int, deep: bool = False) -> int:
        """Run `i64 @name(ptr %frame)` without the GIL.

        The frame has an i64 for each argument: an array's address, or an int itself. With `deep`,
        the function has a stack of DEEP_STACK_BYTES.
        """
        if deep:
            return _on_deep_stack(lambda: self.call(name, *arguments))
        frame = array("q", [a.ctypes.data if isinstance(a, np.ndarray) else a for a in arguments])
        return _caller()(self.address(name), frame.buffer_info()[0])


_loaded: weakref.WeakValueDictionary[str, Library] = weakref.WeakValueDictionary()


@lru_cache(_RECENT_MODULES)
def compile_module(text: str) -> Library:
    """Threads take turns here: llvmlite lets only one at a time into LLVM."""
    with locks.compiling, _heeding_interrupts():
        name = _name(text)
        library = _loaded.get(name)
        if library is None:
            code = stored_code(name, text, machine.object_code)
            library = _loaded[name] = Library(code, _DEFINITION.findall("\n" + text))
        return library


def is_compiled(text: str) -> bool:
    """Whether `compile_module` is likely to have nothing to do but load it."""
    return (name := _name(text)) in _loaded or is_stored(name)


def _name(text: str) -> str:
    return hashlib.sha256((machine.identity() + text).encode()).hexdigest()[:32]


@cache
def _caller() -> Callable[[int, int], int]:
    with locks.compiling:
        library = compile_module(caller.text())
        return caller.as_function(library.address, library)


def _free(engine: Any) -> None:
    with locks.compiling:  # a fork must not find llvmlite's own lock held
        engine.close()


def _on_deep_stack(work: Callable[[], int]) -> int:
    outcome: list[int | BaseException] = []

    def run() -> None:
        try:
            outcome.append(work())
        except BaseException as error:
            outcome.append(error)

    _caller()  # it takes a lock, which this thread may hold
    thread = threading.Thread(target=run, name="thiele-deep")
    with locks.compiling:  # the size is the whole process's, so it is put back at once
        usual = threading.stack_size(DEEP_STACK_BYTES)
        try:
            thread.start()
        finally:
            threading.stack_size(usual)
    thread.join()
    if isinstance(outcome[0], BaseException):
        raise outcome[0]
    return outcome[0]


@contextmanager
def _heeding_interrupts() -> Iterator[None]:
    """Ctrl-C is lost if it lands in one of LLVM's calls back to Python, so it is raised again."""
    heard: list[int] = []

    def interrupt(number: int, _frame: object) -> None:
        heard.append(number)
        raise KeyboardInterrupt

    is_main = threading.current_thread() is threading.main_thread()
    numbers = [
        number
        for number in (signal.SIGINT, signal.SIGTERM)
        if is_main and signal.getsignal(number) is signal.default_int_handler
    ]
    for number in numbers:
        signal.signal(number, interrupt)
    try:
        yield
    finally:
        for number in numbers:
            signal.signal(number, signal.default_int_handler)
        if heard:
            raise KeyboardInterrupt
