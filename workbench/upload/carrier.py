"""A whole package as one Python file, since the portal takes files and no folders."""

from pathlib import Path

from utils.testbed.provenance import __version__
from workbench.scripts.server import ROOT

PACKAGES = ("controllers", "utils")  # those that can be uploaded
_RULE = "# " + "-" * 98


def modules(package: str) -> list[Path]:
    """Every Python file of one of PACKAGES, with those of its subpackages."""
    files = (ROOT / package).rglob("*.py")
    return sorted(
        path
        for path in files
        if all(part.isidentifier() for part in path.relative_to(ROOT).with_suffix("").parts)
    )


def has_module(name: str) -> bool:
    """Whether the dotted `name` is a module or a package that can be uploaded."""
    path = ROOT.joinpath(*name.split("."))
    return name.partition(".")[0] in PACKAGES and (
        path.is_dir() or path.with_suffix(".py").is_file()
    )


def text_of(package: str) -> str:
    """The file that stands for `package`: `importer.py`, and then each module's text."""
    texts: dict[str, str] = {}
    for path in modules(package):
        file = path.relative_to(ROOT)
        for folder in file.parents[:-1]:  # a folder is a package even without this file
            texts.setdefault(f"{folder.as_posix()}/__init__.py", "")
        texts[file.as_posix()] = path.read_text(encoding="utf-8-sig")
    importer = Path(__file__).with_name("importer.py").read_text(encoding="utf-8")
    return "\n".join(
        [
            f'"""The package `{package}` in one file: an importer, then each module unchanged."""',
            importer.split('"""\n', 1)[1],
            "\nTEXTS = {}\n",
            *(f"{_RULE}\nTEXTS[{file!r}] = {_literal(text)}\n" for file, text in texts.items()),
            f"install(__name__, __file__, TEXTS, {__version__!r})\n",
        ]
    )


def _literal(text: str) -> str:
    """`text` as a string in Python, letter for letter unless it holds the closing quotes."""
    if "'''" not in text and not text.endswith(("'", "\\")):
        return f"r'''{text}'''"
    lines = "\n".join(repr(line) for line in text.splitlines(keepends=True))
    return f"(\n{lines}\n)"
