"""Compiling with numba, kept on disk where the user has somewhere private to keep it."""

import hashlib
import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

import numba

_lock = threading.RLock()
# A fork must not copy a compilation half done.
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
    )

_OPTIONS = {"error_model": "numpy", "fastmath": {"contract", "nsz"}}


def cache_folder() -> Path | None:
    """THIELE_CACHE_DIR, or the user's cache folder; None if it is not theirs alone to write."""
    try:
        chosen = os.environ.get("THIELE_CACHE_DIR")
        parent = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        root = Path(chosen) if chosen else Path(parent or Path.home() / ".cache") / "thiele"
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder = root / f"numba-{numba.__version__}-{sys.implementation.cache_tag}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status = folder.stat()
    except (OSError, RuntimeError):
        return None
    if hasattr(os, "geteuid") and (status.st_uid != os.geteuid() or status.st_mode & 0o022):
        return None
    return folder if os.access(folder, os.W_OK) else None


def load_module(source: str, depends_on: str) -> ModuleType:
    """Generated source as a module named for its hash. `depends_on` joins the hash."""
    name = "thiele_kernel_" + hashlib.sha256((source + depends_on).encode()).hexdigest()[:32]
    with _lock:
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
            if not path.exists():
                handle, draft = tempfile.mkstemp(dir=folder)
                with os.fdopen(handle, "w", encoding="utf-8") as file:
                    file.write(source)
                os.replace(draft, path)
            return str(path)
    return f"<{name}>"


def compile_function(function: Callable[..., Any], signature: Any, *, c: bool = False) -> Any:
    """A function as machine code that runs without the GIL; with `c`, one that kernels can call."""

    def build(cache: bool) -> Any:
        if c:
            return numba.cfunc(signature, cache=cache, **_OPTIONS)(function)
        return numba.njit(signature, cache=cache, nogil=True, **_OPTIONS)(function)

    with _lock:
        folder = cache_folder()
        if folder is None or not os.path.exists(function.__code__.co_filename):
            return build(cache=False)
        entry = folder / f"{function.__module__}.{function.__name__}"
        usual, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(entry)
        try:
            return build(cache=True)
        except numba.core.errors.NumbaError:
            raise
        except Exception:  # a damaged entry or a full disk can raise anything
            shutil.rmtree(entry, ignore_errors=True)
            return build(cache=False)
        finally:
            numba.config.CACHE_DIR = usual
