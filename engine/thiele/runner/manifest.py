"""The record of a run: enough to tell whether another run had the same inputs."""

import platform
from collections.abc import Mapping
from datetime import UTC, date, datetime
from importlib import metadata
from itertools import islice
from typing import Any

from thiele.runner.job import Job

FORMAT_VERSION = 1
_SET_ASIDE_LISTED = 100
_PACKAGES = ("thiele", "numba", "llvmlite", "numpy", "polars", "pyarrow")


def describe_run(job: Job, command: str, point_hashes: Mapping[str, str]) -> dict[str, Any]:
    versions = {name: metadata.version(name) for name in _PACKAGES}
    return {
        "format_version": FORMAT_VERSION,
        "command": command,
        "finished": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": {**versions, "python": platform.python_version()},
        "sha256": {
            "model_points": dict(point_hashes),
            "basis": dict(job.basis.hashes),
            "formulas": {label: line.program.formulas_hash for label, line in job.lines.items()},
        },
        "basis": plain(job.basis.document.data),
        "outputs": list(job.outputs),
        "by": list(job.by),
        "set_aside": dict(islice(job.source.set_aside().items(), _SET_ASIDE_LISTED)),
    }


def plain(value: Any) -> Any:
    """A basis value as JSON can hold it."""
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list):
        return [plain(item) for item in value]
    if isinstance(value, type):
        return f"{value.__module__}:{value.__qualname__}"
    return str(value) if isinstance(value, str | date) else value
