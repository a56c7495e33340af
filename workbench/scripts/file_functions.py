"""Python's file functions, sent through a `Mirror` for the length of a `with` block."""

import functools
import io
import os
import pathlib
import re
import sqlite3
import subprocess
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from utils.testbed.replacing import module_globals, rebind
from workbench.scripts.mirror import LIBRARIES, Mirror

_WRITING = os.O_WRONLY | os.O_RDWR | os.O_CREAT | os.O_TRUNC
_WORD = re.compile(r""""([^"]*)"|'([^']*)'|([^\s"'<>|;&=]+)""")  # of a command line

# The functions of `os`, by what each does with the paths that are its first arguments.
_USES = {
    **dict.fromkeys(("stat", "access", "getxattr", "listxattr"), ("read",)),
    **dict.fromkeys(("lstat", "readlink"), ("read link",)),
    **dict.fromkeys(("chmod", "chown", "chflags", "utime", "truncate"), ("change",)),
    **dict.fromkeys(("setxattr", "removexattr"), ("change",)),
    **dict.fromkeys(("mkdir", "mkfifo", "rmdir", "lchmod", "lchown"), ("replace",)),
    **dict.fromkeys(("remove", "unlink"), ("remove",)),
    **dict.fromkeys(("rename", "replace", "link"), ("move", "replace")),
    "symlink": ("point at", "replace"),
    "chdir": ("enter",),
}


class Redirection:
    """The functions that stand in for Python's. Each takes the `real` one, and its arguments."""

    def __init__(self, mirror: Mirror, on_open: Callable[[str, str, bool], None]) -> None:
        """`on_open` gets each user's file: its path as given and in full, and if it is written."""
        self.mirror = mirror
        self.bystanders = set(threading.enumerate()) - {threading.current_thread()}
        self._on_open = on_open
        self._opened: dict[int, str] = {}  # the path of each descriptor

    def paths(self, real: Callable[..., Any], *given: Any, **named: Any) -> Any:
        """For those in `_USES`."""
        uses, arguments = _USES[real.__name__], list(given)
        keywords = ("src", "dst") if len(uses) == 2 else ("path",)
        arguments += [named.pop(word) for word in keywords[len(given) :]]
        for index, (use, word) in enumerate(zip(uses, keywords, strict=True)):
            if isinstance(arguments[index], int) and use != "enter":  # an open file
                continue
            folder = named.pop(f"{word}_dir_fd", None)
            if index == len(uses) - 1:
                folder = named.pop("dir_fd", folder)
            path = self._text(arguments[index], folder)
            arguments[index] = self._place(use, path, named.get("follow_symlinks", True))
        return real(*arguments, **named)

    def descriptor(self, real: Any, path: Any, flags: int, mode: int = 0o777, **named: Any) -> int:
        """For `os.open`."""
        given = self._text(path, named.get("dir_fd"))
        writes = bool(flags & _WRITING)
        if writes:
            place = self.mirror.to_change(given, keep=not flags & os.O_TRUNC)
        else:
            place = self.mirror.to_read(given)
        if not place.startswith(LIBRARIES) and (original := self.mirror.original(given)):
            self._on_open(given, original, writes)
        number: int = real(place, flags, mode)
        self._opened[number] = os.path.abspath(place)
        return number

    def file(self, real: Any, *given: Any, opener: Any = None, **named: Any) -> Any:
        """For `open`. The file keeps the name that it was given."""

        def through_the_mirror(path: Any, flags: int) -> int:
            _busy.discard(threading.get_ident())
            return int(opener(path, flags) if opener else os.open(path, flags, 0o666))

        return real(*given, opener=through_the_mirror, **named)

    def listing(self, real: Any, path: Any = None) -> Any:
        """For `os.listdir` and `os.scandir`."""
        given = self._text(os.curdir if path is None else path)
        if self.mirror.to_read(given) == given and not self.mirror.holds(given):
            return real(path)
        entries = self.mirror.entries(given)
        if real.__name__ == "listdir":
            return [os.fsencode(name) if isinstance(path, bytes) else name for name in entries]
        folder = "" if isinstance(path, int) else given
        return _Scan([_Entry(entry, folder) for entry in entries.values()])

    def database(self, real: Any, database: Any, *given: Any, **named: Any) -> Any:
        """For `sqlite3.connect`."""
        name = self._text(database)
        is_a_file = name not in ("", ":memory:") and not name.startswith("file:")
        return real(self.mirror.to_change(name) if is_a_file else name, *given, **named)

    def shell(self, real: Any, command: Any) -> Any:
        """For `os.system`."""
        return real(self._command_line(os.fsdecode(command)))

    def program(self, real: Any, process: Any, args: Any, *given: Any, **named: Any) -> None:
        """For `subprocess.Popen`. What its arguments name is copied, whatever its size."""
        if named.get("cwd") is not None:
            named["cwd"] = self.mirror.to_enter(self._text(named["cwd"]))
        if isinstance(args, str):
            args = self._command_line(args)
        elif not isinstance(args, bytes | os.PathLike):
            program, *words = map(os.fsdecode, args)
            args = [program, *(self._command_line(self._argument(word)) for word in words)]
        real(process, args, *given, **named)

    def _command_line(self, line: str) -> str:
        def mirrored(found: re.Match[str]) -> str:
            word = found[found.lastindex or 0]
            return found[0].replace(word, self._argument(word))

        return _WORD.sub(mirrored, line)

    def _argument(self, word: str) -> str:
        """A child program's argument, which may be a path."""
        if not word or len(word) > 250 or not self.mirror.has_folder_of(word):
            return word
        if os.path.isfile(word) and os.access(word, os.X_OK) and os.path.isabs(word):
            return word  # a program must stay with what is installed round it
        place = self.mirror.to_change(word)
        return place if os.path.isabs(word) else word

    def _text(self, path: Any, folder: int | None = None) -> str:
        if isinstance(path, int):
            return self._opened[path]
        return os.path.join("" if folder is None else self._opened[folder], os.fsdecode(path))

    def _place(self, use: str, path: str, follow: bool) -> str:
        if not path or (use == "point at" and not os.path.isabs(path)):
            return path
        if use in ("read", "read link"):
            return self.mirror.to_read(path, follow=follow and use == "read")
        if use == "remove":
            return self.mirror.to_change(path, follow=False, keep=False)
        if use == "replace":
            return self.mirror.to_replace(path)
        if use == "move":
            return self.mirror.to_move(path)
        return self.mirror.to_enter(path) if use == "enter" else self.mirror.to_change(path)


class _Entry:
    """An `os.DirEntry` of the mirror or of the user's, as if it were in this `folder`."""

    def __init__(self, entry: os.DirEntry[str], folder: str) -> None:
        self._entry = entry
        self.path = os.path.join(folder, entry.name)

    def __fspath__(self) -> str:
        return self.path

    def __getattr__(self, name: str) -> Any:
        return getattr(self._entry, name)


class _Scan(io.IOBase):
    """What `os.scandir` returns. Its base gives it `close`, `with` and iteration."""

    def __init__(self, entries: list[_Entry]) -> None:
        self._entries = iter(entries)

    def __next__(self) -> Any:
        return next(self._entries)


_active: list[Redirection] = []
_busy: set[int] = set()  # threads in which the mirror itself is at work, with the real functions


class _StandIn:
    """Calls the `real` function; through that `method` of a redirection, while one is active."""

    def __init__(self, real: Any, method: Callable[..., Any]) -> None:
        functools.update_wrapper(self, real, updated=())
        self._real = real
        self._method = method

    def __call__(self, *given: Any, **named: Any) -> Any:
        thread = threading.get_ident()
        if not _active or thread in _busy or threading.current_thread() in _active[0].bystanders:
            return self._real(*given, **named)
        _busy.add(thread)
        try:
            return self._method(_active[0], self._real, *given, **named)
        except OSError as error:
            if error.filename and given and isinstance(given[0], str | os.PathLike):
                error.filename = os.fspath(given[0])  # and not its place in the mirror
            raise
        finally:
            _busy.discard(thread)

    def __reduce__(self) -> str:
        return str(self._real.__qualname__)

    # `io.FileIO` is a class.
    def __instancecheck__(self, value: object) -> bool:
        return isinstance(value, self._real)

    def __mro_entries__(self, _: object) -> tuple[type]:
        return (self._real,)


@functools.cache
def install() -> None:
    """Put the stand-ins wherever the real functions are held. They stay, but idle, for good."""
    methods: dict[Any, Any] = {getattr(os, n): Redirection.paths for n in _USES if hasattr(os, n)}
    methods |= {os.open: Redirection.descriptor, os.system: Redirection.shell}
    methods |= dict.fromkeys((io.open, io.FileIO), Redirection.file)
    methods |= dict.fromkeys((os.listdir, os.scandir), Redirection.listing)
    methods[sqlite3.connect] = Redirection.database
    stand_ins = {id(real): _StandIn(real, method) for real, method in methods.items()}

    for abilities in (os.supports_dir_fd, os.supports_fd, os.supports_follow_symlinks):
        abilities.update([stand_ins[id(real)] for real in abilities if id(real) in stand_ins])
    namespaces = module_globals()
    # These three keep functions elsewhere than in their globals.
    namespaces.append(np.lib._datasource._file_openers._file_openers)  # type: ignore[attr-defined]
    classes = vars(pathlib).get("_NormalAccessor"), vars(tempfile)["_TemporaryFileCloser"]
    for kind in filter(None, classes):
        for name, member in list(vars(kind).items()):
            if id(member) in stand_ins:
                setattr(kind, name, stand_ins[id(member)])
            elif defaults := getattr(member, "__defaults__", None):
                member.__defaults__ = tuple(stand_ins.get(id(each), each) for each in defaults)
    rebind(namespaces, stand_ins)
    start = _StandIn(subprocess.Popen.__init__, Redirection.program)
    subprocess.Popen.__init__ = lambda *given, **named: start(*given, **named)  # type: ignore[method-assign]


@contextmanager
def redirected(redirection: Redirection) -> Iterator[None]:
    """For this thread, and those that it starts."""
    install()
    _active.append(redirection)
    try:
        yield
    finally:
        _active.clear()
