"""A command's results in a folder, which replace its own earlier ones and nothing else.

A hidden file there lists what each command wrote, with digests. A file that is not listed, or has
been edited since, is the user's.
"""

import hashlib
import itertools
import json
import os
import sys
import tempfile
from collections.abc import Container, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

LISTING = ".rendezvous.json"


def note(text: str) -> None:
    """Say something beside the result, where it cannot spoil JSON."""
    print(f"Note: {text}", file=sys.stderr)


@contextmanager
def results_in(out: Path, command: str) -> Iterator[Path]:
    """An empty folder to write to. Its files move into `out` only if the block ends well."""
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".rendezvous-", dir=out) as scratch:
        yield Path(scratch)
        _move_in(Path(scratch), out, command)


def _move_in(scratch: Path, out: Path, command: str) -> None:
    new = {path.name: _digest(path) for path in scratch.iterdir()}
    written = _listing(out)
    earlier = written.get(command, {})
    # The listing is written first, since that alone can still fail for lack of room.
    (scratch / LISTING).write_text(json.dumps(written | {command: new}))

    kept, held = [], set()
    for path in sorted(out.iterdir()):
        digests = earlier.get(path.name), new.get(path.name)
        is_plain = path.is_file() and not path.is_symlink()
        try:
            if any(digests) and is_plain and _digest(path) in digests:
                path.unlink()
            elif path.name in new:
                kept.append(f"{path.name} as {path.rename(free_name(path, 'kept', new)).name}")
        except OSError:  # as on Windows, while Excel has it open
            held.add(path.name)
    places = {
        name: free_name(out / name, "new", new) if name in held else out / name for name in new
    }
    for name, place in places.items():
        (scratch / name).replace(place)
    if held:  # both the old and the new are ours to remove next time
        ours = {name: earlier[name] for name in held & earlier.keys()}
        ours |= {place.name: new[name] for name, place in places.items()}
        (scratch / LISTING).write_text(json.dumps(written | {command: ours}))
    with suppress(PermissionError):  # without it, the results merely count as the user's
        (scratch / LISTING).replace(out / LISTING)
    if kept:
        note(f"files in {out} that were in the way are kept: {', '.join(kept)}")
    for name in sorted(held & new.keys()):
        note(f"{out / name} cannot be replaced, as when it is open: the new one is {places[name]}")


def _listing(out: Path) -> dict[str, dict[str, str]]:
    """For each command, the digest of each file that it has written to `out`."""
    try:
        listing = json.loads((out / LISTING).read_bytes())
        return {command: dict(files) for command, files in listing.items()}
    except (AttributeError, OSError, TypeError, ValueError):  # then every file is the user's
        return {}


def free_name(path: Path, mark: str, coming: Container[str] = ()) -> Path:
    """Such as NAME.kept.EXT, for the `mark` "kept". No file has it, nor one that is `coming`."""
    marks = (f"{mark}{number if number > 1 else ''}" for number in itertools.count(1))
    paths = (path.with_name(f"{path.stem}.{each}{path.suffix}") for each in marks)
    return next(free for free in paths if not os.path.lexists(free) and free.name not in coming)


def _digest(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while block := file.read(2**20):
            digest.update(block)
    return digest.hexdigest()
