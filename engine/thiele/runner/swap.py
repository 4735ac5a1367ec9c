"""Putting one set of files in the place of another, so that a kill at any instant leaves a set.

A draft is a hidden folder among the results, and holds the `new` files. To swap, the `old` files
are linked into it, and each public name becomes a link through its `current`, which points at
`old`. One rename then points `current` at `new`, and `settle` turns the links back into files.

Where the file system has no links, the old files are moved out and the new ones in. The manifest
leaves first and arrives last, and `settle` undoes a move that did not finish.
"""

import os
import shutil
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from thiele.runner.ownership import MANIFEST, listed_files

DRAFT_PREFIX = ".thiele-draft-"
NEW, _OLD, _CURRENT, _NEXT = "new", "old", "current", "next"


def swap(draft: Path, old: Sequence[str], new: Sequence[str]) -> None:
    """Each list ends with the manifest, if it has one. Call `settle` afterwards, come what may."""
    folder = draft.parent
    (draft / _OLD).mkdir()
    try:
        for name in old:
            os.link(folder / name, draft / _OLD / name)
        os.symlink(_OLD, draft / _CURRENT, target_is_directory=True)
    except (OSError, NotImplementedError):
        for name in reversed(old):
            (draft / _OLD / name).unlink(missing_ok=True)
            os.replace(folder / name, draft / _OLD / name)
        for name in new:
            os.replace(draft / NEW / name, folder / name)
        return
    for name in dict.fromkeys([*old, *new]):
        os.symlink(Path(draft.name, _CURRENT, name), draft / _NEXT)
        os.replace(draft / _NEXT, folder / name)
    os.symlink(NEW, draft / _NEXT, target_is_directory=True)
    os.replace(draft / _NEXT, draft / _CURRENT)


def settle(draft: Path) -> None:
    """Leave plain files of one run in the folder, from wherever a swap stopped."""
    if (draft / _CURRENT).is_symlink():
        _replace_links(draft)
    elif (draft / _OLD).exists() and (draft / NEW / MANIFEST).exists():
        _move_back(draft)
    # Without its manifest, a draft that is half removed cannot be taken for one half swapped.
    with suppress(FileNotFoundError, NotADirectoryError):
        (draft / NEW / MANIFEST).unlink()
    shutil.rmtree(draft, ignore_errors=True)


def _replace_links(draft: Path) -> None:
    for path in list(draft.parent.iterdir()):
        if path.is_symlink() and path.readlink() == Path(draft.name, _CURRENT, path.name):
            file = draft / _CURRENT / path.name
            os.replace(file, path) if file.exists() else path.unlink()


def _move_back(draft: Path) -> None:
    folder, drafted = draft.parent, (draft / NEW / MANIFEST).stat().st_mtime_ns
    for name in listed_files(draft / NEW / MANIFEST):
        path = folder / name
        # A file that is younger than the manifest has been put there by someone else since.
        is_ours = path.exists() and path.stat().st_mtime_ns <= drafted
        if is_ours and not (draft / NEW / name).exists():
            os.replace(path, draft / NEW / name)
    for file in sorted((draft / _OLD).iterdir(), key=lambda file: file.name == MANIFEST):
        if not os.path.lexists(folder / file.name):
            os.replace(file, folder / file.name)
