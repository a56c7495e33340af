"""The folder of an upload, which is replaced only if it is exactly as `bundle` left it.

A digest of the folder shows that. It is the first line of controllers.py and utils.py. An upload
with neither holds only the user's files, so its digest is kept beside it, in a hidden file.
"""

import hashlib
import shutil
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from controllers.checks import InputError, listed
from workbench.results.output import free_name, note

_SIGNATURE = b"# Written by `rendezvous bundle`. "
_MARK = _SIGNATURE + b"Digest of this folder: "
_IGNORED = ("__pycache__", ".DS_Store")


def write(folder: Path, files: Mapping[str, bytes], carriers: Mapping[str, bytes]) -> Path:
    """Make `folder` hold the user's `files`, our `carriers` and nothing else, each by its name.

    Returns that folder; or another beside it, if the earlier upload there cannot be removed.
    """
    check(folder)
    if folder.is_dir() and not _emptied(folder):
        held, folder = folder, free_name(folder.resolve(), "new")
        note(
            f"{held} cannot be replaced, as when one of its files is open: the new one is {folder}"
        )
    folder.mkdir(parents=True, exist_ok=True)
    mark = _MARK + _digest({**files, **carriers}) + b"\n"
    for name, data in files.items():
        (folder / name).write_bytes(data)
    for name, data in carriers.items():
        (folder / name).write_bytes(mark + data)
    with suppress(OSError):  # without its digest, the folder is merely never replaced
        if carriers:
            _digest_file(folder).unlink(missing_ok=True)
        else:
            _digest_file(folder).write_bytes(mark)
    return folder


def check(folder: Path) -> None:
    """Refuse a folder that holds anything but an earlier upload, exactly as it was written."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"--out {folder} is a file: give a new folder")
    entries = [path for path in folder.iterdir() if path.name not in _IGNORED]
    signed = [path for path in entries if is_generated(path)]
    if not signed and _digest_file(folder).is_file():
        signed = [_digest_file(folder)]
    if not entries or (signed and _is_untouched(entries, signed)):
        return
    what = "has been changed since" if signed else "holds files other than those"
    raise InputError(
        f"{folder} {what} bundle wrote ({listed(sorted(p.name for p in entries), 4)}), "
        "so it is left alone: give a new folder"
    )


def is_generated(path: Path) -> bool:
    """Whether `path` is a controllers.py or utils.py that `bundle` wrote."""
    if path.suffix != ".py" or not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(_SIGNATURE)) == _SIGNATURE


def _emptied(folder: Path) -> bool:
    """Remove all that the `folder` holds, or else nothing."""
    old = list(folder.iterdir())
    aside = Path(tempfile.mkdtemp(prefix=".rendezvous-", dir=folder))
    try:
        for path in old:
            path.rename(aside / path.name)
    except OSError:
        for path in list(aside.iterdir()):
            path.rename(folder / path.name)
        aside.rmdir()
        return False
    shutil.rmtree(aside)
    return True


def _is_untouched(entries: list[Path], signed: list[Path]) -> bool:
    """Whether the first lines of the `signed` files still give the digest of the `entries`."""
    if not all(path.is_file() for path in entries):
        return False
    others = {path.name: path.read_bytes() for path in entries if path not in signed}
    marks = set()
    bodies = {}
    for path in signed:
        mark, _, body = path.read_bytes().partition(b"\n")
        marks.add(mark)
        if path in entries:
            bodies[path.name] = body
    return marks == {_MARK + _digest(others | bodies)}


def _digest_file(folder: Path) -> Path:
    folder = folder.resolve()
    return folder.parent / f".{folder.name}.bundle"


def _digest(contents: Mapping[str, bytes]) -> bytes:
    parts = sorted((name, hashlib.sha256(data).hexdigest()) for name, data in contents.items())
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16].encode()
