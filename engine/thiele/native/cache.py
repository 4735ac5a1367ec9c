"""Compiling with numba, kept on disk where the user has somewhere private to keep it."""

import hashlib
import os
import shutil
import signal
import stat
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

import numba

from thiele import locks

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "nsz"}}
_SEAL = "sha256"


def cache_folder() -> Path | None:
    """THIELE_CACHE_DIR, or the user's cache folder; None if it is not theirs alone to write."""
    try:
        chosen = os.environ.get("THIELE_CACHE_DIR")
        parent = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        root = Path(chosen) if chosen else Path(parent or Path.home() / ".cache") / "thiele"
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder = root / f"kernels-numba-{numba.__version__}-{sys.implementation.cache_tag}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status, around = folder.lstat(), root.stat().st_mode
    except (OSError, RuntimeError):
        return None
    if hasattr(os, "geteuid"):
        can_be_swapped = around & stat.S_IWOTH and not around & stat.S_ISVTX
        if status.st_uid != os.geteuid() or status.st_mode & 0o022 or can_be_swapped:
            return None
    return folder if os.access(folder, os.W_OK) else None


def load_module(source: str) -> ModuleType:
    """Generated source as a module named for its hash."""
    name = "thiele_kernel_" + hashlib.sha256(source.encode()).hexdigest()[:32]
    with locks.compiling:
        if name not in sys.modules:
            module = ModuleType(name)
            # The file is there for numba's cache and for people. What runs is `source`.
            module.__file__ = _keep_source(name, source)
            exec(compile(source, module.__file__, "exec"), vars(module))
            sys.modules[name] = module
        return sys.modules[name]


def _keep_source(name: str, source: str) -> str:
    folder = cache_folder()
    if folder is not None:
        with suppress(OSError):
            path = folder / f"{name}.py"
            if not path.exists() or path.read_bytes() != source.encode():
                handle, draft = tempfile.mkstemp(dir=folder)
                try:
                    with os.fdopen(handle, "wb") as file:
                        file.write(source.encode())
                    os.replace(draft, path)
                finally:
                    Path(draft).unlink(missing_ok=True)
            return str(path)
    return f"<{name}>"


def compile_function(function: Callable[..., Any], signature: Any, *, c: bool = False) -> Any:
    """A function as machine code that runs without the GIL; with `c`, one that kernels can call."""

    def build(cache: bool) -> Any:
        with _heeding_interrupts():
            if c:
                return numba.cfunc(signature, cache=cache, **_OPTIONS)(function)
            return numba.njit(signature, cache=cache, nogil=True, **_OPTIONS)(function)

    with locks.compiling:
        folder = cache_folder()
        if folder is None or not os.path.exists(function.__code__.co_filename):
            return build(cache=False)
        entry = folder / f"{function.__module__}.{function.__name__}.{_native_version()}"
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(entry)
        try:
            with _sealed(entry):
                return build(cache=True)
        except numba.core.errors.NumbaError:
            raise
        except Exception:  # a full disk can raise anything
            shutil.rmtree(entry, ignore_errors=True)
            return build(cache=False)
        finally:
            numba.config.CACHE_DIR = usual


@lru_cache(1)
def _native_version() -> str:
    """numba notices a change to a function's own file, but not to the routines that it calls."""
    files = sorted(Path(__file__).parent.glob("*.py"))
    return hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()[:8]


@contextmanager
def _sealed(entry: Path) -> Iterator[None]:
    """Empty an entry unless it is exactly as it was left: numba would run damaged machine code."""
    entry.mkdir(mode=0o700, exist_ok=True)
    seal = entry / _SEAL
    with locks.folder_lock(entry):
        before = seal.read_bytes() if seal.is_file() else None
        if before != _digest(entry):
            for part in filter(Path.is_dir, entry.iterdir()):
                shutil.rmtree(part)
        yield
        if (after := _digest(entry)) != before:
            seal.write_bytes(after)


def _digest(entry: Path) -> bytes:
    digest = hashlib.sha256(entry.name.encode())
    for file in sorted(filter(Path.is_file, entry.glob("*/**/*"))):
        digest.update(os.fsencode(file.relative_to(entry)) + file.read_bytes())
    return digest.hexdigest().encode()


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
