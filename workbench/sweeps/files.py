"""A sweep's dealings with files: writing its own safely, and noticing a change in the user's."""

import hashlib
from pathlib import Path

from workbench.scripts.script import Script
from workbench.upload.files import beside


def write_whole(path: Path, data: bytes) -> None:
    """Leave the file whole or as it was, even if the disk fills or the process dies."""
    part = part_of(path)
    try:
        part.write_bytes(data)
        part.replace(path)
    finally:
        part.unlink(missing_ok=True)


def part_of(path: Path) -> Path:
    """Where a file lies while it is being written."""
    return path.with_name(f".{path.name}.part")


def digest_of(script: Script) -> str:
    """Of the `script`, and of the user's modules that it imports."""
    files = [script.path, *beside(script.path)]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
