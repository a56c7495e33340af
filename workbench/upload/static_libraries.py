"""A script's use of NumPy, SciPy and matplotlib, whose versions on the server are not known.

The server lists NumPy 2.2, but has been seen to run one below 2.1. So a script is safe only with
what both old and new versions have.
"""

import ast
import warnings
from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from workbench.upload.source import Found, Source

_LINES = Path(__file__).with_name("newer_libraries.txt").read_text().splitlines()
# What each name needs, as `numpy.concat` or `numpy.sort(stable)`.
NEWER = {
    f"{home}.{name}": needs
    for needs, home, names in (line.split(" | ") for line in _LINES if not line.startswith("#"))
    for name in names.split()
}

_KEPT_IN_2_2 = ("numpy.in1d", "numpy.row_stack", "numpy.trapz")  # though not for good
_GONE_METHODS = {"ptp": "np.ptp(array)", "itemset": "array[index] = value"}
_SUCCESSORS = {"product": "prod", "cumproduct": "cumprod", "alltrue": "all", "sometrue": "any"}


def problems(source: Source) -> Found:
    """Names that the listed NumPy 2 no longer has."""
    for line, name, mend in _absent(source, "numpy."):
        if name not in _KEPT_IN_2_2:
            yield line, f"NumPy 2, which the testbed lists, has no {name}; {mend}"


def doubts(source: Source) -> Found:
    """Names and keywords that only some of the possible versions have."""
    for node, name in _uses(source):
        if name in NEWER and not source.is_guarded(node, name):
            shown = name.replace("array.", ".", name.startswith("array.")).replace(")", "=)")
            yield node.lineno, _too_new(shown, NEWER[name])
    for call, name in source.calls:
        given = {word.arg: ast.unparse(word.value) for word in call.keywords}
        if name == "numpy.array" and given.get("copy") == "None":
            yield call.lineno, _too_new("numpy.array(copy=None)", "NumPy 2")
        if not name and (method := getattr(call.func, "attr", "")) in _GONE_METHODS:
            yield (
                call.lineno,
                f"an array of NumPy 2 has no .{method}(); use {_GONE_METHODS[method]}",
            )
    for line, name, _ in _absent(source, "scipy.", "matplotlib.", *_KEPT_IN_2_2):
        yield line, f"{name} is missing here, and may be on the testbed too"


def _absent(source: Source, *beginnings: str) -> Iterator[tuple[int, str, str]]:
    """The line of each name with one of these `beginnings` that is gone, the name, and advice."""
    for node, name in source.names:
        if not name.startswith(beginnings) or source.is_guarded(node, name):
            continue
        put_back = source.bindings[ast.unparse(node)]  # as by np.float = float
        if not put_back and (missing := _missing(name)) and missing[0] not in NEWER:
            yield node.lineno, *missing


def _too_new(name: str, needs: str) -> str:
    return f"{name} needs {needs}, which the server may not have; do without it"


def _uses(source: Source) -> list[tuple[ast.stmt | ast.expr, str]]:
    """All that a script uses, named as in NEWER. Whatever is not a module may be an array."""
    uses = list(source.names)
    for node, name in source.names:
        if isinstance(node, ast.Attribute) and not name:
            uses.append((node, f"array.{node.attr}"))
        elif isinstance(node, ast.ImportFrom):
            uses.append((node, name.rpartition(".")[0]))
    for call, name in source.calls:
        name = name or f"array.{getattr(call.func, 'attr', '')}"
        uses += [(call, f"{name}({word.arg})") for word in call.keywords]
    return uses


def _missing(name: str) -> tuple[str, str] | None:
    """The first part of the dotted `name` that the installed library lacks, and what to do."""
    path, *members = name.removesuffix(".*").split(".")
    owner = import_module(path)
    for member in members:
        if not isinstance(owner, ModuleType) or member.startswith("_"):
            break
        path = f"{path}.{member}"
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of names that are on their way out
                owner = getattr(owner, member)
        except AttributeError as error:
            # A submodule is an attribute only once it has been imported.
            if not hasattr(owner, "__path__") or not find_spec(f"{owner.__name__}.{member}"):
                return path, _mend(member, str(error))
            try:
                owner = import_module(f"{owner.__name__}.{member}")
            except ImportError:  # a backend of matplotlib's, say
                break
    return None


def _mend(member: str, message: str) -> str:
    """What to write in place of NumPy's `member`, as far as its own error `message` says."""
    if member in _SUCCESSORS:
        return f"use np.{_SUCCESSORS[member]}"
    if "alias for the builtin" in message:
        return f"use Python's own {member}"
    advice = message.partition(" release. ")[2].replace("`", "").rstrip(". ")
    return advice[:1].lower() + advice[1:] or "do without it"
