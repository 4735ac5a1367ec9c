"""The output folder. Results are drafted out of sight, and take their places only when whole."""

import json
import os
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import pyarrow as pa
from pyarrow import parquet

from thiele.errors import ThieleError
from thiele.locks import folder_lock
from thiele.reading.hashes import file_hash
from thiele.runner.ownership import MANIFEST, MARK, is_foreign, page_mark, results_in
from thiele.runner.swap import DRAFT_PREFIX, NEW, settle, swap


class Store:
    """Use as a context manager. Leaving it without `publish` changes nothing in the folder.

    Whatever is in `draft` is published, of any kind.
    """

    def __init__(self, folder: Path) -> None:
        self.folder, self.run_id = folder, uuid.uuid4().hex
        self._home = folder / f"{DRAFT_PREFIX}{self.run_id}"
        self.draft = self._home / NEW
        self._writers: dict[str, parquet.ParquetWriter] = {}
        self._rows: Counter[str] = Counter()
        self._alive = ExitStack()  # a lock on the draft, which tells other runs to leave it

    def __enter__(self) -> Self:
        folders = (self.folder, *self.folder.parents)
        self._created = [path for path in folders if not os.path.exists(path)]
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            with folder_lock(self.folder):
                self._clear_dead_drafts()
                self.draft.mkdir(parents=True)
                self._alive.enter_context(folder_lock(self._home))
        except OSError as error:
            raise ThieleError(
                f"{self.folder} cannot hold results: {error.strerror}. Choose another folder."
            ) from error
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        for writer in self._writers.values():
            with suppress(OSError, pa.ArrowException):
                writer.close()
            writer.is_open = False  # or it tries again when it is collected
        with suppress(OSError):
            with folder_lock(self.folder):
                self._alive.close()
                settle(self._home)
            for path in self._created if error else ():
                path.rmdir()

    def _clear_dead_drafts(self) -> None:
        for draft in list(self.folder.glob(f"{DRAFT_PREFIX}*")):
            with folder_lock(draft, wait=False) as is_dead:
                pass  # nobody takes a draft up again, and Windows cannot remove a locked one
            if is_dead and draft != self._home and not draft.is_symlink():
                settle(draft)

    def reserve(self, *names: str) -> None:
        """Refuse now if writing these would replace a file of the user's."""
        with folder_lock(self.folder):
            self._refuse_foreign(*names)

    def _refuse_foreign(self, *names: str) -> None:
        self._clear_dead_drafts()
        for name in (*names, MANIFEST):
            if is_foreign(self.folder / name):
                raise ThieleError(
                    f"{self.folder / name} was not written by Thiele, and the results would "
                    "replace it. Move it, or choose another folder."
                )

    def write(self, name: str, text: str) -> None:
        with self._writing():
            (self.draft / name).write_bytes(text.encode())

    def append(self, name: str, table: pa.Table) -> None:
        with self._writing():
            self._append(name, table)

    def _append(self, name: str, table: pa.Table) -> None:
        if name not in self._writers:
            schema = table.schema.with_metadata({MARK: self.run_id})
            self._writers[name] = _parquet_writer(self.draft / name, schema)
        writer = self._writers[name]
        self._rows[name] += len(table)
        writer.write_table(table if table.schema == writer.schema else table.cast(writer.schema))

    def publish(self, manifest: dict[str, Any]) -> None:
        """Replaces all of an earlier run, so that no file is left beside the wrong manifest."""
        with self._writing():
            new = [*self._finish(manifest), MANIFEST]
            with folder_lock(self.folder):
                self._refuse_foreign(*new)
                earlier = {*results_in(self.folder), *new[:-1]} - {MANIFEST}
                old = [name for name in (*earlier, MANIFEST) if (self.folder / name).exists()]
                try:
                    swap(self._home, old, new)
                finally:
                    self._alive.close()
                    settle(self._home)

    def _finish(self, manifest: dict[str, Any]) -> list[str]:
        for writer in self._writers.values():
            writer.close()
        files = sorted(self.draft.iterdir())
        for page in (file for file in files if file.suffix == ".html"):
            with page.open("ab") as stream:
                stream.write(page_mark(self.run_id))
        names = [file.name for file in files]
        hashes = {file.name: file_hash(file) for file in files if file.suffix != ".parquet"}
        manifest |= {"rows": dict(self._rows), "files": names, MARK: self.run_id}
        manifest["file_sha256"] = hashes
        self.write(MANIFEST, json.dumps(manifest, indent=2) + "\n")
        return names

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Not a ThieleError, as the input is not at fault."""
        try:
            yield
        except OSError as error:
            if error.__cause__:  # already in our words
                raise
            reason = os.strerror(error.errno) if error.errno else str(error)
            raise OSError(
                error.errno,
                f"The results cannot be written to {self.folder}: {reason}. Any earlier results "
                "there are unchanged. Make room, or choose another folder.",
            ) from error


def _parquet_writer(path: Path, schema: pa.Schema) -> parquet.ParquetWriter:
    """Results hardly repeat or compress, and trying costs more than projecting them."""
    # Numbered ids are both smaller and quicker to write as differences.
    numbered = [f.name for f in schema if f.name == "policy_id" and pa.types.is_integer(f.type)]
    labels = [f.name for f in schema if not pa.types.is_floating(f.type) and f.name not in numbered]
    return parquet.ParquetWriter(
        path,
        schema,
        use_dictionary=[label for label in labels if label != "policy_id"],
        column_encoding=dict.fromkeys(numbered, "DELTA_BINARY_PACKED"),
        compression={name: "snappy" if name in labels else "none" for name in schema.names},
        write_statistics=False,
    )
