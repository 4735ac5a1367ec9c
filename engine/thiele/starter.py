"""`thiele.init`: the samples, copied out for a user to start from."""

import filecmp
import os
import shutil
from pathlib import Path

from thiele.errors import ThieleError, listing

_FOLDERS = ("modelpoints", "assumptions")


def init(folder: str | os.PathLike[str]) -> list[Path]:
    """Copy the sample model points and bases into a folder. No changed file is overwritten."""
    package = Path(__file__).parent
    # A wheel carries the samples inside the package. A checkout keeps them at its top.
    root = package / "samples" if (package / "samples").is_dir() else package.parents[1]
    copies = {
        Path(folder).expanduser() / sample.relative_to(root): sample
        for name in _FOLDERS
        for sample in sorted((root / name).rglob("*"))
        if sample.is_file() and "__pycache__" not in sample.parts
    }
    parents = {parent for path in copies for parent in path.parents}
    in_the_way = sorted(filter(os.path.isfile, parents)) + [
        path
        for path, sample in copies.items()
        if path.exists() and not filecmp.cmp(path, sample, shallow=False)
    ]
    if in_the_way:
        raise ThieleError(
            f"{listing(in_the_way)} would be overwritten, so nothing is copied. "
            "Choose a new folder."
        )
    for path, sample in copies.items():
        if not path.exists():
            path.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(sample, path)
    return list(copies)
