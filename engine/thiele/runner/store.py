"""The output folder. Results are drafted out of sight, and take their places only when whole."""

import json
import os
import shutil
import tempfile
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import pyarrow as pa
from pyarrow import parquet

from thiele.errors import ThieleError

MANIFEST = "manifest.json"
_MARK = b"thiele_run"


def run_id_of(path: Path) -> str | None:
    """The run that wrote a file, or None if Thiele did not write it."""
    try:
        if path.suffix == ".parquet":
            return bytes(parquet.read_metadata(path).metadata[_MARK]).decode()
        return str(json.loads(path.read_bytes())[_MARK.decode()])
    except (OSError, ValueError, KeyError, TypeError, pa.ArrowException):
        return None


class Store:
    """Use as a context manager. Leaving it without `publish` changes nothing in the folder."""

    def __init__(self, folder: Path) -> None:
        self.folder, self.run_id = folder, uuid.uuid4().hex
        self._writers: dict[str, parquet.ParquetWriter] = {}
        self._rows: Counter[str] = Counter()

    def __enter__(self) -> Self:
        self._created = [path for path in (self.folder, *self.folder.parents) if not path.exists()]
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            self.draft = Path(tempfile.mkdtemp(prefix=".thiele-draft-", dir=self.folder))
        except OSError as error:
            raise ThieleError(
                f"{self.folder} cannot hold results: {error.strerror}. Choose another folder."
            ) from error
        return self

    def __exit__(self, kind: object, error: object, trace: TracebackType | None) -> None:
        for writer in self._writers.values():
            with suppress(OSError):
                writer.close()
        shutil.rmtree(self.draft, ignore_errors=True)
        with suppress(OSError):
            for path in self._created if error else ():
                path.rmdir()

    def reserve(self, *names: str) -> None:
        """Refuse now if writing these would replace a file of the user's."""
        for name in (*names, MANIFEST):
            path = self.folder / name
            if os.path.lexists(path) and run_id_of(path) is None:
                raise ThieleError(
                    f"{path} was not written by Thiele, and the results would replace it. "
                    "Move it, or choose another folder."
                )

    def append(self, name: str, table: pa.Table) -> None:
        if name not in self._writers:
            schema = table.schema.with_metadata({_MARK: self.run_id})
            # Results hardly repeat or compress, and trying costs more than projecting them.
            labels = [field.name for field in schema if not pa.types.is_floating(field.type)]
            self._writers[name] = parquet.ParquetWriter(
                self.draft / name,
                schema,
                use_dictionary=[label for label in labels if label != "policy_id"],
                compression={
                    field.name: "snappy" if field.name in labels else "none" for field in schema
                },
                write_statistics=False,
            )
        writer = self._writers[name]
        self._rows[name] += len(table)
        writer.write_table(table if table.schema == writer.schema else table.cast(writer.schema))

    def publish(self, manifest: dict[str, Any]) -> None:
        while self._writers:
            self._writers.popitem()[1].close()
        names = sorted(path.name for path in self.draft.iterdir())
        manifest |= {"rows": dict(self._rows), "files": names, _MARK.decode(): self.run_id}
        (self.draft / MANIFEST).write_text(json.dumps(manifest, indent=2) + "\n", encoding="utf-8")
        with self._locked():
            self.reserve(*names)
            # The manifest goes first and comes back last: a folder with one is whole.
            for path in self._earlier_results():
                path.unlink()
            for name in (*names, MANIFEST):
                os.replace(self.draft / name, self.folder / name)

    def _earlier_results(self) -> list[Path]:
        """A run replaces all of an earlier one, so that no file is left by the wrong manifest."""
        manifest = self.folder / MANIFEST
        earlier = run_id_of(manifest)
        if earlier is None:
            return []
        listed = json.loads(manifest.read_bytes()).get("files", [])
        paths = [self.folder / Path(name).name for name in listed]
        return [manifest, *(path for path in paths if run_id_of(path) == earlier)]

    @contextmanager
    def _locked(self) -> Iterator[None]:
        if os.name != "posix":
            yield
            return
        import fcntl

        handle = os.open(self.folder, os.O_RDONLY)
        try:
            fcntl.flock(handle, fcntl.LOCK_EX)
            yield
        finally:
            os.close(handle)
