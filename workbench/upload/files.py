"""The files that a script needs, and the flat folder that holds them."""

import ast
import hashlib
import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from controllers.checks import InputError, listed
from utils import graph_files
from workbench.scripts import EXPERIMENTS
from workbench.upload.source import Source, imports

UPLOADED = ("controllers", "utils")

# Python treats a module with a __path__ as a package, so `controllers.lqr` finds lqr.py beside it.
_PATH_FILE = "import os\n\n__path__ = [os.path.dirname(os.path.abspath(__file__))]\n"
# Added only where a user's own file has the name of one of ours, which then goes up renamed.
_FINDER = """
import sys
from importlib.util import spec_from_file_location


class Renamed:
    @staticmethod
    def find_spec(name, path=None, target=None):
        file = os.path.join(__path__[0], name.replace(".", "_") + ".py")
        if name.startswith(__name__ + ".") and os.path.isfile(file):
            return spec_from_file_location(name, file)


sys.meta_path.insert(0, Renamed)
"""
_MARK = "# Written by `rendezvous bundle`. Digest of the other files: "


@dataclass
class Upload:
    """Where each file of the upload comes from, by its name there."""

    files: dict[str, Path] = field(default_factory=dict)
    made: dict[str, bytes] = field(default_factory=dict)  # those that are converted for it
    problems: list[str] = field(default_factory=list)
    renames: bool = False  # whether one of our modules has made way for a file of the user's

    def add(self, name: str, source: Path) -> bool:
        """Take in a file; returns whether it is new."""
        for other, origin in self.files.items():
            if other.lower() == name.lower():
                if other != name or not origin.samefile(source):
                    clash = f"{origin} and {source} would both be {name}: rename your own file"
                    self.problems += [clash] if clash not in self.problems else []
                return False
        self.files[name] = source
        return True


def our_module(top: str, second: str) -> Path | None:
    """The file of the module `top.second`, if it is one of this package's that can be uploaded."""
    path = EXPERIMENTS.parent / top / f"{second}.py"
    return path if top in UPLOADED and path.is_file() else None


def collect(script: Path, include: Sequence[Path] = ()) -> Upload:
    """The script as main.py, the modules that it imports in turn, and the `include` files."""
    upload = Upload()
    upload.add("main.py", script)
    queue, needed = [script], list[Path]()
    for given in include:
        path = given if given.is_file() else script.parent / given
        if not path.is_file():
            raise InputError(f"--include {given} is not a file: name each data file by its path")
        if upload.add(path.name, path) and path.suffix == ".py":
            queue.append(path)
    for path in queue:
        try:
            tree = ast.parse(path.read_bytes())
        except (SyntaxError, ValueError):
            continue  # the static checks say where
        names = [name for _, name, _ in imports(tree)]
        if path.parent == script.parent and "utils.scenario" in " ".join(names):
            _convert_graphs(upload, tree, script.parent)
        for top, second, *_ in (f"{name}.".split(".") for name in names):
            source = script.parent / f"{top}.py"
            if (ours := our_module(top, second)) and ours not in needed:
                needed.append(ours)
                queue.append(ours)
            if ours and source.is_file() and not _is_path_file(source):
                upload.add(source.name, source)
            elif not ours and top and source.is_file() and upload.add(source.name, source):
                queue.append(source)
    taken = {name.lower() for name, path in upload.files.items() if path not in needed}
    for ours in needed:
        upload.renames |= ours.name in taken
        upload.add(f"{ours.parent.name}_{ours.name}" if ours.name in taken else ours.name, ours)
    for package in {ours.parent.name for ours in needed}:
        if own := upload.files.get(f"{package}.py"):
            upload.problems.append(f"{own} hides the package {package}: rename your own file")
    return upload


def _convert_graphs(upload: Upload, tree: ast.AST, folder: Path) -> None:
    """Graph files that a script names go up as .npy: the portal takes no tables."""
    source = Source(tree)
    words = (node for node in source.nodes if isinstance(node, ast.keyword) and node.arg == "graph")
    for text in {source.text(word.value) for word in words}:
        if text and graph_files.is_file_name(text):
            with suppress(InputError):  # the trial run says what is wrong with it
                upload.made[graph_files.packed_name(text)] = graph_files.pack(text, folder)


def beside(script: Path) -> list[Path]:
    """The user's own modules that `script` imports, and that they import in turn."""
    files = collect(script).files
    return [
        path for name, path in files.items() if name != "main.py" and path.parent == script.parent
    ]


def write(upload: Upload, folder: Path) -> None:
    """Make `folder` hold the upload and nothing else."""
    check_folder(folder)
    contents = {name: source.read_bytes() for name, source in upload.files.items()} | upload.made
    if folder.is_dir():
        shutil.rmtree(folder / "__pycache__", ignore_errors=True)
        for old in list(folder.iterdir()):
            old.unlink()
    folder.mkdir(parents=True, exist_ok=True)
    path_file = f"{_MARK}{_digest(contents)}\n{_PATH_FILE}{_FINDER * upload.renames}".encode()
    for name, data in ({f"{package}.py": path_file for package in UPLOADED} | contents).items():
        (folder / name).write_bytes(data)


def check_folder(folder: Path) -> None:
    """Refuse a folder that holds anything but an earlier upload, exactly as it was written."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"--out {folder} is a file: give a new folder")
    entries = [p for p in folder.iterdir() if p.name not in ("__pycache__", ".DS_Store")]
    marked = [p for p in entries if p.stem in UPLOADED and _is_path_file(p)]
    if marked and all(p.is_file() for p in entries):
        digest = _digest({p.name: p.read_bytes() for p in entries if p not in marked})
        texts = [f"{_MARK}{digest}\n{_PATH_FILE}{more}".encode() for more in ("", _FINDER)]
        if all(p.read_bytes() in texts for p in marked):
            return
    if entries:
        what = "has been changed since" if marked else "holds files other than those"
        raise InputError(
            f"{folder} {what} bundle wrote ({listed(sorted(p.name for p in entries), 4)}), "
            "so it is left alone: give a new folder"
        )


def _is_path_file(path: Path) -> bool:
    return path.is_file() and path.read_bytes().startswith(_MARK.encode())


def _digest(contents: dict[str, bytes]) -> str:
    parts = sorted((name, hashlib.sha256(data).hexdigest()) for name, data in contents.items())
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]
