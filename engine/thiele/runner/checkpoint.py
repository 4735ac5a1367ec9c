"""The finished parts of a run, in a hidden folder among its results, until it publishes.

Each run writes a folder of its own. One that resumes reads those of all runs with its inputs.
"""

import json
import os
import shutil
import threading
import uuid
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Future
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Self

from thiele.errors import ThieleError, listing
from thiele.locks import folder_lock
from thiele.runner.codec import Pieces
from thiele.runner.store import Store

Inputs = Mapping[str, Mapping[str, str]]  # hashes: for each kind of input, by name

PREFIX, _INPUTS, _PART = ".thiele-checkpoint-", "inputs.json", ".part"
_LARGEST_PART = 64 << 20  # totals for so many groups take as long to write as to work out


def write_part(folder: Path, name: str, pieces: Pieces) -> None:
    """Two workers may write the same part, if the scheduler took one of them for dead."""
    unfinished = folder / f"{uuid.uuid4().hex}.unfinished"
    try:
        with unfinished.open("wb") as file:
            file.writelines(pieces)
        os.replace(unfinished, folder / f"{name}{_PART}")
    finally:
        unfinished.unlink(missing_ok=True)


class Checkpoint:
    """Use as a context manager. Parts outlast anything but success and bad input."""

    def __init__(self, store: Store, inputs: "Future[Inputs]") -> None:
        self._results, self._inputs = store.folder, inputs
        self.folder = store.folder.absolute() / f"{PREFIX}{store.run_id}"
        self.reused = 0
        self._earlier: dict[str, list[Path]] = {}
        self._alive, self._lock = ExitStack(), threading.Lock()
        self._written = 0
        self._room: int | None = None  # the free bytes of the disk, once the folder is there

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: object, trace: object) -> None:
        self._alive.close()
        is_over = error is None or isinstance(error, ThieleError)
        if is_over or not any(self.folder.glob(f"*{_PART}")):
            _remove(self.folder)
        for folder in self._folders() if error is None else ():
            with folder_lock(self._results), folder_lock(folder, wait=False) as is_dead:
                pass
            if is_dead:
                _remove(folder)

    def _folders(self) -> list[Path]:
        found = self._results.glob(PREFIX + "[0-9a-f]" * 32)
        return [folder for folder in found if folder.is_dir() and not folder.is_symlink()]

    def resume(self) -> None:
        """Take up the parts of interrupted runs. Refuse if none of them had these inputs."""
        changes = {}
        for folder in self._folders():
            with suppress(OSError, ValueError, AttributeError):  # stopped before it could say
                before = json.loads((folder / _INPUTS).read_bytes())
                changes[folder] = list(_changes(before, self._inputs.result()))
        if changes and all(changes.values()):
            fewest = min(changes.values(), key=len)
            raise ThieleError(
                f"The interrupted run in {self._results} cannot be resumed, as these have changed "
                f"since: {listing(fewest)}. Put them back as they were, or "
                "run without --resume to start again."
            )
        for folder in (folder for folder, changed in changes.items() if not changed):
            for file in folder.glob(f"*{_PART}"):
                self._earlier.setdefault(file.stem, []).append(file)

    def open(self) -> Path:
        """The folder, made if need be. It can be resumed from once the inputs have been hashed."""
        with self._lock:
            if self._room is None:
                with folder_lock(self._results):
                    self.folder.mkdir(exist_ok=True)
                    self._alive.enter_context(folder_lock(self.folder))
                self._room = shutil.disk_usage(self.folder).free
                self._inputs.add_done_callback(self._note_inputs)
        return self.folder

    def _note_inputs(self, inputs: "Future[Inputs]") -> None:
        if not inputs.exception():
            with suppress(OSError):
                (self.folder / _INPUTS).write_text(json.dumps(inputs.result()), encoding="utf-8")

    def save(self, name: str, pieces: Pieces, parts: int) -> None:
        """Keep one of so many like parts, unless that would crowd the run's results."""
        size = sum(map(len, pieces))
        with suppress(OSError):  # the run can do without
            folder = self.open()
            foreseen = max(size * parts, self._written + size)
            if size <= _LARGEST_PART and 3 * foreseen <= (self._room or 0):
                write_part(folder, name, pieces)
                self._written += size

    @property
    def is_resumed(self) -> bool:
        return bool(self._earlier)

    def has_earlier(self, name: str) -> bool:
        return name in self._earlier

    def earlier(self, name: str) -> Iterator[bytes]:
        """Each interrupted run's copy of a part, whole or not."""
        return _contents(self._earlier.get(name, ()))

    def count_reuse(self, parts: int) -> None:
        with self._lock:
            self.reused += parts

    def own(self, name: str) -> Iterator[bytes]:
        return _contents([self.folder / f"{name}{_PART}"])


def _contents(files: Iterable[Path]) -> Iterator[bytes]:
    for file in files:
        with suppress(OSError):
            yield file.read_bytes()


def _changes(before: Inputs, now: Inputs) -> Iterator[str]:
    """Files go by their contents and their order, so a run may resume from another directory."""
    for kind, hashes in now.items():
        old = before.get(kind, {})
        if list(old.values()) != list(hashes.values()):
            changed = [name for name in {**old, **hashes} if old.get(name) != hashes.get(name)]
            yield from changed or [f"the order of {kind}"]


def _remove(folder: Path) -> None:
    for _ in range(2):  # a worker may have finished one more part meanwhile
        shutil.rmtree(folder, ignore_errors=True)
