"""The user's files as a protected script sees them: all are there, but changes go to a mirror.

The mirror of /home/me/work is ROOT/home/me/work, and that is the script's working directory. So a
relative path stays in the mirror, whoever uses it. Compiled libraries and child programs can only
read what has been copied there. Python's own functions are sent to the right place for any path.
"""

import os
import shutil
import sysconfig
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import matplotlib

from workbench.scripts.server import ROOT

# How many folders, files and bytes are copied beforehand: of a folder, and of what lies beside it.
WITHIN = 1000, 1000, 100_000_000
BESIDE = 100, 100, 5_000_000

_PYTHON = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
_OURS = [ROOT / package for package in ("controllers", "utils", "workbench")]
_DEVICES = ["/dev", "/proc", "/sys"]
_CACHES = [ROOT / "workbench/batch/__pycache__", os.path.expanduser("~/.cache/numba")]


def _prefixes(folders: Iterable[Any]) -> tuple[str, ...]:
    spellings = (spell(each) for each in folders for spell in (os.fspath, os.path.realpath))
    return tuple({os.path.join(folder, "") for folder in spellings})


LIBRARIES = _prefixes([*_PYTHON, *_OURS])


class Mirror:
    """In the folder `scratch`, which may hold an earlier mirror. Its copies are used again."""

    def __init__(self, scratch: Path) -> None:
        self._root = os.path.join(os.path.realpath(scratch), "mirror")
        self._taken: set[str] = set()  # the paths for which the mirror has the last word
        self._copies: dict[str, tuple[int, int]] = {}  # the size and time of each, as it was made
        nobodys = [scratch, *_DEVICES, *_CACHES, matplotlib.get_cachedir()]
        self._nobodys = (*_prefixes(nobodys), "\\\\.\\")  # the last begins a device on Windows

    def reset(self, folders: Iterable[Path]) -> None:
        """Hold these `folders` and their surroundings as they are now, and nothing else."""
        wanted: dict[str, os.DirEntry[str]] = {}
        real = [os.path.realpath(folder) for folder in folders]
        for folder in real:
            wanted |= self._chosen(folder, *WITHIN)
        for parent in {os.path.dirname(folder) for folder in real}:
            if parent != os.path.dirname(parent):  # what lies in the root is the system's
                wanted |= self._chosen(parent, *BESIDE)
        needed = {str(each) for path in (*wanted, *real) for each in (path, *Path(path).parents)}
        for copy in list(_everything_in(self._root)):
            path = self._unmirrored(copy.path)
            if copy.is_dir(follow_symlinks=False):
                if path not in needed or not os.path.isdir(path) or os.path.islink(path):
                    shutil.rmtree(copy.path, ignore_errors=True)
                continue
            with suppress(OSError):  # it has gone with its folder
                if path not in wanted or _stamp(copy.path) != _stamp(path):
                    os.unlink(copy.path)
        for folder in real:
            os.makedirs(self.of(folder), exist_ok=True)
        self._take_all(wanted)

    def of(self, path: str) -> str:
        """Where the mirror has its own of an absolute `path`."""
        drive, rest = os.path.splitdrive(path)
        return os.path.join(self._root, drive.replace(":", "").strip("\\"), rest.lstrip(os.sep))

    def original(self, given: str, *, follow: bool = True) -> str | None:
        """The user's path that a `given` one means; None for a device, a cache and the like."""
        if given.startswith(self._nobodys) and not given.startswith(self._root):
            return None
        folder, name = os.path.split(given.rstrip(os.sep) or given)
        if follow or name in ("", os.curdir, os.pardir):
            path = os.path.realpath(self._unmirrored(os.path.realpath(given)))
        else:
            path = os.path.join(self.original(folder or os.curdir) or folder, name)
        return None if os.path.join(path, "").startswith(self._nobodys) else path

    def to_read(self, given: str, *, follow: bool = True) -> str:
        """Where to find what the script calls `given`."""
        is_library = given.startswith(LIBRARIES) and os.pardir not in given
        if is_library and given not in self._taken:  # a short cut, for imports
            return given
        if (path := self.original(given, follow=follow)) is None:
            return given
        return self.of(path) if path in self._taken or os.path.lexists(self.of(path)) else path

    def to_change(self, given: str, *, follow: bool = True, keep: bool = True) -> str:
        """Where to change it. Without `keep`, what a file holds is of no further use."""
        if (path := self.original(given, follow=follow)) is None:
            return given
        if os.path.isdir(self.to_read(folder := os.path.dirname(path))):
            os.makedirs(self.of(folder), exist_ok=True)
            self._take(path, keep=keep)
        return self.of(path)

    def to_replace(self, given: str) -> str:
        """As `to_change`, and a folder that is not empty is not so in the mirror either."""
        place = self.to_change(given, follow=False)
        if self._is_a_folder(place):
            for name in list(self.entries(given))[:1]:
                self.to_change(os.path.join(given, name), follow=False)
        return place

    def to_move(self, given: str) -> str:
        """As `to_change`, and a folder is in the mirror with all that it holds."""
        place = self.to_change(given, follow=False)
        if self._is_a_folder(place):
            for name in self.entries(given):
                self.to_move(os.path.join(self._unmirrored(place), name))
        return place

    def to_enter(self, given: str) -> str:
        """As `to_change`, for a program that reads relative paths from that folder."""
        place = self.to_change(given)
        if os.path.isdir(place) and (path := self.original(given)):
            self._take_all(self._chosen(path, *WITHIN))
        return place

    def entries(self, given: str) -> dict[str, os.DirEntry[str]]:
        """What the folder holds, by name."""
        place = self.to_read(given)
        found = {entry.name: entry for entry in os.scandir(place)}
        if self.holds(place) and os.path.isdir(path := self._unmirrored(place)):
            only_there = (entry for entry in os.scandir(path) if entry.path not in self._taken)
            found = {entry.name: entry for entry in only_there} | found
        return found

    def holds(self, place: str) -> bool:
        """Whether that path lies in the mirror, where a folder may lack what was not copied."""
        return place.startswith(self._root)

    def has_folder_of(self, given: str) -> bool:
        """Whether a path lies in a folder of the user's that is mirrored, or is such a one."""
        path = self.original(given)
        return path is not None and bool({path, os.path.dirname(path)} & self._taken)

    def written(self) -> list[Path]:
        """The files that have been made or changed since the `reset`, by the user's paths."""
        files = (each for each in _everything_in(self._root) if each.is_file(follow_symlinks=False))
        changed = (each for each in files if self._copies.get(each.path) != _stamp(each.path))
        return sorted(Path(self._unmirrored(each.path)) for each in changed)

    def _is_a_folder(self, place: str) -> bool:
        return self.holds(place) and os.path.isdir(place) and not os.path.islink(place)

    def _unmirrored(self, place: str) -> str:
        if not os.path.join(place, "").startswith(self._root + os.sep):
            return place
        path = place.removeprefix(self._root) or os.sep
        if os.name == "nt":  # \C\work stands for C:\work, and \server\share for \\server\share
            return f"{path[1]}:\\{path[3:]}" if path[2:3] in ("", "\\") else f"\\{path}"
        return path

    def _chosen(self, top: str, folders: int, files: int, size: int) -> dict[str, os.DirEntry[str]]:
        """What is worth copying of the folder `top`, within these limits: the nearest first."""
        chosen = {}
        queue = deque([top])
        while queue and folders:
            folder = os.path.join(queue.popleft(), "")
            if folder.startswith((*self._nobodys, *LIBRARIES)):
                continue
            folders -= 1
            with suppress(OSError), os.scandir(folder) as entries:
                for entry in sorted(entries, key=lambda each: each.name):
                    if entry.name.startswith((".", "__pycache__")):
                        continue
                    if entry.is_dir() and len(queue) < folders:
                        queue.append(os.path.realpath(entry) if entry.is_symlink() else entry.path)
                        chosen[entry.path] = entry
                    elif entry.is_file() and files and entry.stat().st_size <= size:
                        files -= 1
                        size -= entry.stat().st_size
                        chosen[entry.path] = entry
                        if entry.is_symlink():
                            chosen[os.path.realpath(entry)] = entry
        return chosen

    def _take_all(self, paths: Iterable[str]) -> None:
        for path in paths:
            with suppress(OSError):  # what cannot be read here cannot be by the script either
                os.makedirs(os.path.dirname(self.of(path)), exist_ok=True)
                self._taken.add(os.path.dirname(path))
                self._take(path)

    def _take(self, path: str, *, keep: bool = True) -> None:
        """Give the mirror the last word on `path`, whose folder it has."""
        copy = self.of(path)
        if path in self._taken:
            return
        if not os.path.lexists(copy):
            if os.path.islink(path):
                os.symlink(self.of(os.path.realpath(path)), copy, os.path.isdir(path))
            elif os.path.isdir(path):
                os.mkdir(copy)
            elif os.path.isfile(path) and keep:
                shutil.copy2(path, copy)
            elif os.path.exists(path):
                Path(copy).touch()
        if os.path.isfile(path):
            self._copies[copy] = _stamp(path)
        self._taken.add(path)


def _stamp(path: str) -> tuple[int, int]:
    about = os.lstat(path)
    return about.st_size, about.st_mtime_ns


def _everything_in(folder: str) -> Iterator[os.DirEntry[str]]:
    with suppress(FileNotFoundError):
        for entry in list(os.scandir(folder)):
            yield entry
            if entry.is_dir(follow_symlinks=False):
                yield from _everything_in(entry.path)
