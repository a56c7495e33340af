"""The files that a script needs on the testbed."""

import ast
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from controllers.checks import InputError
from utils.scenario import graph_files
from workbench.scripts.finding import renaming
from workbench.scripts.server import ROOT
from workbench.upload import carrier, folder
from workbench.upload.source import Source, imports


@dataclass
class Upload:
    """What goes up: the user's files by their names there, and those of our packages it needs."""

    files: dict[str, Path] = field(default_factory=dict)
    made: dict[str, bytes] = field(default_factory=dict)  # files that are converted for it
    imported: set[str] = field(default_factory=set)  # our names that the user's files import
    packages: set[str] = field(default_factory=set)
    problems: list[str] = field(default_factory=list)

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

    def sources(self) -> list[Source]:
        """The user's Python files, parsed."""
        return [Source(_parse(path)) for name, path in self.files.items() if name.endswith(".py")]

    def write(self, out: Path) -> Path:
        """Make the folder `out` hold the upload and nothing else; returns where it really is."""
        files = {name: source.read_bytes() for name, source in self.files.items()} | self.made
        carriers = {f"{name}.py": carrier.text_of(name).encode() for name in self.packages}
        return folder.write(out, files, carriers)


def collect(script: Path, include: Sequence[Path] = ()) -> Upload:
    """The script as main.py, the modules that it imports in turn, and the `include` files."""
    upload = _users_part(script, include)
    _add_packages(upload)
    return upload


def _users_part(script: Path, include: Sequence[Path] = ()) -> Upload:
    upload = Upload()
    upload.add("main.py", script)
    queue = [script]
    for given in include:
        path = given if given.is_file() else script.parent / given
        if not path.is_file():
            raise InputError(f"--include {given} is not a file: name each data file by its path")
        if upload.add(path.name, path) and path.suffix == ".py":
            queue.append(path)
    for path in queue:
        tree = _parse(path)
        names = [name for _, name, _ in imports(tree)]
        if path.parent == script.parent and "utils.scenario" in " ".join(names):
            _convert_graphs(upload, tree, script.parent)
        for name in names:
            top = name.partition(".")[0]
            own = script.parent / f"{top}.py"
            # A folder that `bundle` wrote can be bundled again, and its utils.py is ours.
            is_own = top and own.is_file() and not folder.is_generated(own)
            if is_own and upload.add(own.name, own):
                queue.append(own)
            if _is_ours(name, upload):
                upload.imported.add(name)
    return upload


def beside(script: Path) -> list[Path]:
    """The user's own modules that `script` imports, and that they import in turn."""
    files = _users_part(script).files
    return [
        path for name, path in files.items() if name != "main.py" and path.parent == script.parent
    ]


def _parse(path: Path) -> ast.AST:
    try:
        return ast.parse(path.read_bytes())
    except (SyntaxError, ValueError):
        return ast.parse("")  # the static checks say where


def _is_ours(name: str, upload: Upload) -> bool:
    """Whether an import of the dotted `name` means our package, and not the user's namesake."""
    top, second, *_ = f"{name}.".split(".")
    if top not in carrier.PACKAGES:
        return False
    if own := upload.files.get(f"{top}.py"):
        # `from utils import record` may well mean a function in the user's own utils.py.
        source = Source(_parse(own))
        defined = {*source.bindings, *(alias or whole for _, whole, alias in source.imports)}
        return bool(second) and second not in defined and carrier.has_module(f"{top}.{second}")
    own_folder = upload.files["main.py"].parent / top
    return not (own_folder / "__init__.py").is_file() or own_folder.samefile(ROOT / top)


def _add_packages(upload: Upload) -> None:
    """Note the packages that the script imports, and those that they import in turn."""
    needed = sorted({name.partition(".")[0] for name in upload.imported})
    for package in needed:
        names = (name for path in carrier.modules(package) for _, name, _ in imports(_parse(path)))
        tops = {name.partition(".")[0] for name in names}
        needed += [top for top in carrier.PACKAGES if top in tops and top not in needed]
    upload.packages = set(needed)
    for name, path in upload.files.items():
        if (package := name.lower().removesuffix(".py")) in needed:
            upload.problems.append(f"{path} hides the package {package}: {renaming(package)}")


def _convert_graphs(upload: Upload, tree: ast.AST, home: Path) -> None:
    """Graph files that a script names go up as .npy: the portal takes no tables."""
    source = Source(tree)
    words = (node for node in source.nodes if isinstance(node, ast.keyword) and node.arg == "graph")
    for text in {source.text(word.value) for word in words}:
        if text and graph_files.is_file_name(text):
            with suppress(InputError):  # the trial run says what is wrong with it
                upload.made[graph_files.packed_name(text)] = graph_files.pack(text, home)
