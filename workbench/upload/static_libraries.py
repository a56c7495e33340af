"""A script's use of NumPy and SciPy, whose versions on the server are not known.

The server lists NumPy 2.2, but has been seen to run one below 2.1. So a script is safe only with
what both old and new versions have. `static_ruff` finds the names that NumPy 2 has dropped.
"""

import ast
from pathlib import Path

from workbench.upload.source import Found, Source

_LINES = Path(__file__).with_name("newer_libraries.txt").read_text().splitlines()
# What each name needs, as `numpy.concat` or `numpy.sort(stable)`.
NEWER = {
    f"{home}.{name}": needs
    for needs, home, names in (line.split(" | ") for line in _LINES if not line.startswith("#"))
    for name in names.split()
}

_GONE_METHODS = {"ptp": "np.ptp(array)", "itemset": "array[index] = value"}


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
