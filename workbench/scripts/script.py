"""A script as `python SCRIPT ARGS` would start it, and the surroundings that it then has."""

import os
import shutil
import sys
import tempfile
import threading
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from functools import partial
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType
from typing import Any
from unittest.mock import patch

from workbench.scripts import constants
from workbench.scripts.constants import Value
from workbench.scripts.file_functions import Redirection, redirected
from workbench.scripts.mirror import Mirror
from workbench.scripts.server import scratch

_one_at_a_time = threading.Lock()  # a process has only one working directory


@dataclass(frozen=True)
class Script:
    """All paths are absolute."""

    path: Path
    arguments: tuple[str, ...] = ()
    folder: Path = field(default_factory=Path.cwd)  # the working directory
    constants: Mapping[str, Value] = field(default_factory=dict)  # in place of its own
    import_path: tuple[str, ...] = ()  # what it has put on sys.path, if it has run
    files: Mapping[Path, bytes] = field(default_factory=dict)  # that it has, besides the user's

    def __post_init__(self) -> None:
        object.__setattr__(self, "path", self.path.absolute())

    @property
    def homes(self) -> list[str]:
        """The folders in which it finds the user's own modules."""
        return list(dict.fromkeys([*self.import_path, str(self.path.resolve().parent)]))

    def own_modules(self, new: Collection[str]) -> list[str]:
        """Those of the `new` modules in this process that have come from there."""
        homes = {os.path.realpath(home) for home in self.homes}
        tops = {name for name in new if _home_of(sys.modules[name]) in homes}
        return [name for name in new if name.partition(".")[0] in tops]


def _home_of(module: ModuleType) -> str | None:
    """The folder that holds a top-level module or package, unless it is compiled, or no user's."""
    spec = getattr(module, "__dict__", {}).get("__spec__")
    if (
        spec is None
        or "." in spec.name
        or spec.name in ("controllers", "rps", "utils", "workbench")
    ):
        return None
    place = next(iter(spec.submodule_search_locations or ()), None) or spec.origin or ""
    is_source = place.endswith((spec.name, ".py"))
    return os.path.dirname(os.path.realpath(place)) if is_source else None


class ModuleVarier:
    """A finder for `sys.meta_path`, which gives the user's modules their varied `values`."""

    def __init__(self, values: Mapping[str, Value]) -> None:
        self._values = values

    def find_spec(self, name: str, path: Any = None, _: Any = None) -> ModuleSpec | None:
        values = constants.of_module(self._values, name)
        spec = PathFinder.find_spec(name, path) if values else None
        if spec and spec.origin:
            spec.loader.exec_module = partial(execute, Path(spec.origin), values)  # type: ignore[method-assign, union-attr]
        return spec


def execute(file: Path, values: Mapping[str, Value], module: ModuleType) -> None:
    """Run the `file` in `module`, with its constants at these `values`."""
    if values:
        vars(module)["__varied__"] = constants.varied
    exec(constants.compiled(file, values), vars(module))


@contextmanager
def as_started(script: Script) -> Iterator[None]:
    """With the `script`'s arguments, and its own modules to import."""
    with (
        patch.object(sys, "argv", [str(script.path), *script.arguments]),
        patch.object(sys, "path", [*script.homes, *sys.path]),
        patch.object(sys, "meta_path", [ModuleVarier(script.constants), *sys.meta_path]),
    ):
        yield


@contextmanager
def protected(
    script: Script, folder: Path, on_open: Callable[[str, str, bool], None] = lambda *_: None
) -> Iterator[Mirror]:
    """Whatever is written meanwhile goes to a mirror in the scratch `folder`."""
    mirror = Mirror(folder)
    mirror.reset(dict.fromkeys([script.folder, script.path.parent]))
    shutil.rmtree(temporary := folder / "tmp", ignore_errors=True)
    temporary.mkdir(exist_ok=True)
    for path, data in script.files.items():
        os.makedirs(mirror.of(str(path.parent)), exist_ok=True)
        Path(mirror.to_change(str(path), keep=False)).write_bytes(data)
    with ExitStack() as stack:
        stack.callback(os.chdir, os.getcwd())
        os.chdir(mirror.to_change(str(script.folder)))
        stack.enter_context(patch.object(tempfile, "tempdir", str(temporary)))
        stack.enter_context(patch.object(sys, "dont_write_bytecode", True))
        stack.enter_context(redirected(Redirection(mirror, on_open)))
        yield mirror


@contextmanager
def calling_into(script: Script | None) -> Iterator[None]:
    """For calling, in this process, the functions of a `script` that has been read in another."""
    if script is None:
        yield
        return
    with _one_at_a_time, protected(script, scratch()), as_started(script):
        before = set(sys.modules)
        try:
            yield
        finally:
            for name in script.own_modules(
                sys.modules.keys() - before
            ):  # other constants may come next
                del sys.modules[name]
