"""What can be seen to be wrong with an upload without running it."""

import ast
import re
import sys
from collections.abc import Iterable
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import Any

import vermin

from controllers.checks import listed
from workbench.upload import carrier, portal, static_libraries, static_rps, static_ruff
from workbench.upload.files import Upload
from workbench.upload.source import Found, Source


def _since_3_10(needs: dict[str, Any]) -> set[str]:
    """From one of vermin's tables, which give the first Python 2 and 3 that have each name."""
    return {name for name, (_, python3) in needs.items() if python3 and python3 > (3, 10)}


_STANDARD = sys.stdlib_module_names - _since_3_10(vermin.MOD_REQS(vermin.Config()))
_AVAILABLE = (_STANDARD - portal.WINDOWS_ONLY) | portal.LIBRARIES
_NEWER = _since_3_10(vermin.MOD_MEM_REQS(vermin.Config()))
_READERS = ("load", "loadtxt", "genfromtxt", "fromfile", "loadmat", "imread", "open", "read_text")


def check(upload: Upload) -> tuple[list[str], list[str]]:
    """Why the portal would refuse the upload, or crash on it; and warnings. A line for each."""
    failures = list(upload.problems)
    warnings = []
    sources = []
    for name, path in upload.files.items():
        if (kind := Path(name).suffix.lower()) not in portal.FILE_TYPES:
            mend = "rename it to .tiff" if kind == ".tif" else "save the data as .npy"
            failures.append(f"{path}: the portal takes only {' '.join(portal.FILE_TYPES)}; {mend}")
        if kind != ".py":
            continue
        if name[:-3] in _STANDARD | portal.LIBRARIES:
            failures.append(f"{path} would hide the module {name[:-3]}: rename the file")
        code = path.read_bytes()
        complaints = static_ruff.complaints(code)
        if error := static_ruff.syntax_error(code, complaints):
            failures += _lines(path, [error])
            continue
        sources.append(source := Source(ast.parse(code)))
        gone, going = static_ruff.numpy_names(source, complaints)
        failures += _lines(
            path,
            _newer_names(source),
            _bad_imports(source, upload),
            _bad_paths(source, upload),
            gone,
            static_rps.problems(source),
        )
        warnings += _lines(path, going, static_libraries.doubts(source), static_rps.doubts(source))
    # Otherwise the trial run finds this out, and more surely.
    if failures and static_rps.never_ends(sources):
        failures.append(static_rps.NO_END)
    return failures, warnings


def _lines(path: Path, *found: Iterable[tuple[int, str]]) -> list[str]:
    """What was found in one file, by rising line. The same words are said once for all lines."""
    places: dict[str, list[int]] = {}
    for line, text in sorted(set(chain(*found))):
        places.setdefault(text, []).append(line)
    lines = []
    for text, (first, *more) in places.items():
        also = f" (the same in line {listed(more)})" if more else ""
        lines.append(f"{path}, line {first}: {text}{also}")
    return lines


def _newer_names(source: Source) -> Found:
    for node, name in source.names:
        name = name.removeprefix("rps.utilities.*.").removeprefix("builtins.")
        if name in _NEWER and not source.is_guarded(node, name):
            yield node.lineno, f"{name} is newer than the testbed's Python 3.10; do without it"


def _bad_paths(source: Source, upload: Upload) -> Found:
    """Data files that are found here, but will not be there."""
    by_case = {name.lower(): name for name in upload.files}
    for call, name in source.calls:
        modes = [
            source.text(value) or ""
            for value in (*call.args[1:2], *(k.value for k in call.keywords))
        ]
        writes = name.endswith("open") and any(
            set(mode) & set("wax") and len(mode) < 4 for mode in modes
        )
        path = source.text(call.args[0]) if call.args else None
        if not path or name.rpartition(".")[2] not in _READERS or writes:
            continue
        if re.match(r"/(?!user_data|dev/|proc/)|~|[A-Za-z]:[\\/]|\\\\", path):
            yield call.lineno, absolute(path)
        elif "\\" in path:
            yield call.lineno, backslash(path)
        elif by_case.get((bare := path.removeprefix("./")).lower(), bare) != bare:
            yield call.lineno, _wrong_case(path)


def absolute(path: str) -> str:
    """What to say of a file that is read from outside the upload."""
    return f"{path} is an absolute path, not on the testbed; --include the file, and use its name"


def backslash(path: str) -> str:
    """What to say of a path that is written for Windows."""
    return f"{path} has a backslash, which parts no folders on the testbed; use the file's name"


def _wrong_case(path: str) -> str:
    return (
        f"{path} is in the wrong letter case, which matters on the testbed; match the file's name"
    )


def _bad_imports(source: Source, upload: Upload) -> Found:
    for node, name, _ in source.imports:
        top = name.partition(".")[0]
        is_broken = f"{name}.".startswith(f"{portal.BROKEN}.")
        if (top in _AVAILABLE and not is_broken) or f"{top}.py" in upload.files:
            continue
        if source.is_guarded(node, name) or (name in upload.imported and _exists(node, name)):
            continue
        if not top:
            why = "a relative import needs a package; import the module by its name"
        elif is_broken:
            why = f"{portal.BROKEN} cannot be imported on the testbed; draw in 3D at your desk"
        elif top in portal.WINDOWS_ONLY:
            why = f"{top} exists only on Windows, and the testbed runs Linux; do without it"
        elif name in upload.imported:
            why = f"{name} is no module of this package; import one by name, as {top}.MODULE"
        elif (upload.files["main.py"].parent / top).is_dir() and top != "workbench":
            why = (
                f"{top} is a folder, and the portal takes files; move its modules beside the script"
            )
        else:
            why = f"the testbed has no module {top}; do without it, or use it on the record later"
        yield node.lineno, why


def _exists(statement: ast.stmt, name: str) -> bool:
    """Whether our packages have the dotted `name` that an import `statement` asks for."""
    if carrier.has_module(name):
        return True
    module, _, member = name.rpartition(".")
    if isinstance(statement, ast.Import) or not carrier.has_module(module):
        return False
    return member == "*" or hasattr(import_module(module), member)
