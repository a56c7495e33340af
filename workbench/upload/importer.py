"""The lines that head an upload's controllers.py and utils.py, and import the modules below them.

`carrier.py` copies all that follows this docstring, so it may use the standard library alone.
"""

import linecache
import os
import platform
import sys
import threading
import traceback
from importlib import import_module
from importlib.abc import SourceLoader
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec, spec_from_loader


class TextImporter(SourceLoader):
    """Finds and loads modules from their `texts`, as if those were files in `folder`."""

    is_upload = True  # by which a module can tell that it is part of an upload

    def __init__(self, folder: str, texts: dict[str, str]) -> None:
        self._texts, self._paths = {}, {}
        for file, text in texts.items():
            path = os.path.join(folder, *file.split("/"))
            name = file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
            self._texts[path] = text
            self._paths[name] = path
            # Tracebacks and warnings look for their source lines here first.
            linecache.cache[path] = (len(text), None, text.splitlines(keepends=True), path)

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return spec_from_loader(name, self) if name in self._paths else None

    def get_filename(self, name: str | None = None) -> str:
        return self._paths[str(name)]

    def get_data(self, path: str) -> bytes:
        return self._texts[path].encode()


def print_versions(release: str) -> None:
    """Say what the server really has, which need not be what its list says."""
    found = [f"robotarium-rendezvous {release}", f"Python {platform.python_version()}"]
    for library in ("numpy", "scipy", "matplotlib", "cvxopt"):
        try:
            found.append(f"{library} {import_module(library).__version__}")
        except Exception as error:  # the script may well do without it
            found.append(f"no {library} ({type(error).__name__})")
    print("Versions:", ", ".join(found), flush=True)


def install(package: str, file: str, texts: dict[str, str], release: str) -> None:
    """Put the `package` that these `texts` make in place of the module that holds them."""
    if not any(hasattr(finder, "is_upload") for finder in sys.meta_path):
        print_versions(release)
        # Python's own hooks read source lines from the disk, where these files are not.
        if getattr(sys.excepthook, "__module__", "") in ("sys", "apport_python_hook"):
            sys.excepthook = traceback.print_exception
        if threading.excepthook is threading.__excepthook__:
            threading.excepthook = lambda failure: traceback.print_exception(failure.exc_value)
    importer = TextImporter(os.path.dirname(os.path.abspath(file)), texts)
    sys.meta_path.insert(0, importer)
    spec = importer.find_spec(package)
    assert spec is not None, f"this file must be called {next(iter(texts)).split('/')[0]}.py"
    sys.modules[package] = module_from_spec(spec)
    importer.exec_module(sys.modules[package])
