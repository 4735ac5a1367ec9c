"""Machine code on disk, where the user has somewhere private to keep it."""

import hashlib
import os
import stat
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import numba

from thiele import locks

_SEAL_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path | None:
    """THIELE_CACHE_DIR, or the user's cache folder; None if it is not theirs alone to write."""
    try:
        chosen = os.environ.get("THIELE_CACHE_DIR")
        parent = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
        root = Path(chosen) if chosen else Path(parent or Path.home() / ".cache") / "thiele"
        root.mkdir(mode=0o700, parents=True, exist_ok=True)
        folder = root / f"kernels-numba-{numba.__version__}"
        folder.mkdir(mode=0o700, exist_ok=True)
        status, around = folder.lstat(), root.stat().st_mode
    except (OSError, RuntimeError):
        return None
    if hasattr(os, "geteuid"):
        can_be_swapped = around & stat.S_IWOTH and not around & stat.S_ISVTX
        if status.st_uid != os.geteuid() or status.st_mode & 0o022 or can_be_swapped:
            return None
    return folder if os.access(folder, os.W_OK) else None


def stored_code(name: str, text: str, compile_text: Callable[[str], bytes]) -> bytes:
    """The code kept under a name. If there is none, or it is damaged, `text` is compiled."""
    folder = cache_folder()
    if folder is None:
        return compile_text(text)
    # The text is there for people. It is never read back.
    _write(folder / f"{name}.ll", text.encode())
    entry = folder / name
    with suppress(OSError):
        entry.mkdir(mode=0o700, exist_ok=True)
    with locks.folder_lock(entry):
        kept = _read(entry / "code")
        seal, code = kept[:_SEAL_BYTES], kept[_SEAL_BYTES:]
        if seal != _seal(name, code):  # damaged machine code would run, and might not crash
            code = compile_text(text)
            _write(entry / "code", _seal(name, code) + code)
        return code


def is_stored(name: str) -> bool:
    folder = cache_folder()
    return folder is not None and os.path.exists(folder / name / "code")


def _seal(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest()


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError:
        return b""


def _write(path: Path, content: bytes) -> None:
    """All of it or nothing. A full disk only means that the next run compiles again."""
    if _read(path) == content:
        return
    with suppress(OSError):
        handle, draft = tempfile.mkstemp(dir=path.parent)
        try:
            with os.fdopen(handle, "wb") as file:
                file.write(content)
            os.replace(draft, path)
        finally:
            Path(draft).unlink(missing_ok=True)
