"""The user's own modules: those that a script imports from beside it, or from a folder it names.

Each reading of a script imports them anew. Otherwise all its readings would share a module, and
whatever the last one set there.
"""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from unittest.mock import patch

PACKAGES = ("controllers", "experiments", "utils", "workbench")

_names: set[str] = set()  # of their top-level packages
_folders: set[Path] = set()  # in which they are found


@contextmanager
def imported_anew(home: Path) -> Iterator[None]:
    """For executing a script in the folder `home`."""
    for module in loaded():
        del sys.modules[module.__name__]
    _names.clear()
    _folders.add(home)
    modules, path = set(sys.modules), set(sys.path)
    try:
        # Python takes a cached module for current if it was edited within the same second.
        with patch.object(sys, "dont_write_bytecode", True):
            yield
    finally:
        _folders.update(Path(folder).resolve() for folder in set(sys.path) - path)
        new = (name for name in set(sys.modules) - modules if name not in PACKAGES)
        _names.update(name for name in new if "." not in name and _is_in_a_folder(name))


def loaded() -> list[ModuleType]:
    """Those that the latest reading has imported."""
    names = [name for name in list(sys.modules) if name.partition(".")[0] in _names]
    return [sys.modules[name] for name in names if sys.modules[name].__name__ == name]


def _is_in_a_folder(name: str) -> bool:
    module = sys.modules[name]
    places = getattr(module, "__path__", None) or [getattr(module, "__file__", None) or ""]
    source = (place for place in places if place.endswith((name, ".py")))  # and nothing compiled
    return any(Path(place).resolve().parent in _folders for place in source)
