"""Which files in a folder Thiele wrote. No other is ever replaced or removed."""

import json
import os
import re
from pathlib import Path
from typing import Any

import pyarrow as pa
from pyarrow import parquet

from thiele.reading.hashes import file_hash

MANIFEST, MARK = "manifest.json", "thiele_run"
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, RecursionError, pa.ArrowException)


def page_mark(run_id: str) -> bytes:
    return f"<!-- {MARK} {run_id} -->\n".encode()


def run_id_of(path: Path) -> str | None:
    """The run that wrote a file, or None if Thiele did not write it.

    Parquet, HTML and the manifest carry the run's mark. Any other file is known by its hash.
    """
    try:
        if path.suffix == ".parquet":
            return bytes(parquet.read_metadata(path).metadata[MARK.encode()]).decode()
        if path.suffix == ".html":
            found = re.search(page_mark(r"(\w+)") + rb"\Z", path.read_bytes()[-100:])
            return found[1].decode() if found else None
        manifest = _manifest(path.with_name(MANIFEST))
        if path.name == MANIFEST or manifest["file_sha256"][path.name] == file_hash(path):
            return str(manifest[MARK])
    except _UNREADABLE:
        pass
    return None


def is_foreign(path: Path) -> bool:
    return os.path.lexists(path) and (path.is_symlink() or run_id_of(path) is None)


def listed_files(manifest: Path) -> list[str]:
    try:
        return [Path(name).name for name in _manifest(manifest)["files"]]
    except _UNREADABLE:
        return []


def results_in(folder: Path) -> list[str]:
    """The files of the run whose manifest is there, without the manifest."""
    run = run_id_of(folder / MANIFEST)
    paths = [folder / name for name in listed_files(folder / MANIFEST)] if run else []
    return [path.name for path in paths if not path.is_symlink() and run_id_of(path) == run]


def _manifest(path: Path) -> Any:
    return json.loads(path.read_bytes())
