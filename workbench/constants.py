"""A script's numeric constants: names that it assigns at its top level, as a rule in upper case."""

import ast
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from pathlib import Path
from types import CodeType
from typing import Any

from controllers.checks import InputError

_SCOPES = ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef, ast.Lambda
_NO_NUMBER = ast.List, ast.Tuple, ast.Dict, ast.Set, ast.comprehension, ast.Lambda


def compiled(script: Path, values: Mapping[str, float]) -> CodeType:
    """The `script`, in which each of these constants gets its value right after it is assigned.

    So whatever the script works out from a constant follows it. One that the script sets a second
    time is an InputError, since nothing tells which of its values is meant.
    """
    tree = ast.parse(script.read_bytes(), str(script))
    for name in values:
        if again := sorted(_lines_that_set(name, tree))[1:]:
            raise InputError(
                f"{script}, line {again[0]} sets {name} a second time, so it cannot be varied: "
                "set it once, and give what is worked out from it another name"
            )
    body = []
    for statement in tree.body:
        body.append(statement)
        for name in sorted(_assigned(statement) & values.keys()):
            value = float(values[name])
            # A count stays a whole number, for range() and the like.
            whole = f"{int(value)} if hasattr({name}, '__index__') else " * value.is_integer()
            change = ast.parse(f"{name} = {whole}{value!r}").body[0]
            body.append(change)
            for node in ast.walk(change):
                ast.copy_location(node, statement)
    tree.body = body
    return compile(tree, str(script), "exec")


def numeric(script: Path, namespace: dict[str, Any]) -> list[str]:
    """The names of the constants that are numbers in the `namespace` that the script has left."""
    body = ast.parse(script.read_bytes(), str(script)).body
    names = dict.fromkeys(name for statement in body for name in sorted(_assigned(statement)))
    return [name for name in names if name.isupper() and _is_number(namespace.get(name))]


def written_as_numbers(script: Path) -> list[str]:
    """The same for a script that has not been run, by how they are written.

    The official examples have theirs in lower case, which count if they are plain arithmetic.
    """
    names = []
    for statement in ast.parse(script.read_bytes(), str(script)).body:
        for name in sorted(_assigned(statement)):
            value = getattr(statement, "value")  # noqa: B009  (only assignments have names)
            # Several names may be set in one line, each to a part of a tuple.
            parts = (
                value.elts if len(_assigned(statement)) > 1 and hasattr(value, "elts") else [value]
            )
            nodes = [node for part in parts for node in ast.walk(part)]
            others = _NO_NUMBER if name.isupper() else (*_NO_NUMBER, ast.Name)
            literals = (node.value for node in nodes if isinstance(node, ast.Constant))
            if all(map(_is_number, literals)) and not any(isinstance(n, others) for n in nodes):
                names.append(name)
    return list(dict.fromkeys(names))


def _is_number(value: object) -> bool:
    return isinstance(value, Real | Integral) and not isinstance(value, bool)


def _assigned(statement: ast.stmt) -> set[str]:
    targets: list[ast.expr] = []
    if isinstance(statement, ast.Assign):
        targets = statement.targets
    elif isinstance(statement, ast.AnnAssign) and statement.value:
        targets = [statement.target]
    names = (node for target in targets for node in ast.walk(target) if isinstance(node, ast.Name))
    return {node.id for node in names if isinstance(node.ctx, ast.Store)}


def _lines_that_set(name: str, scope: ast.AST) -> Iterator[int]:
    """Where a global `name` is bound: in any block of the script, or by a function's `global`."""
    for node in ast.iter_child_nodes(scope):
        if isinstance(node, _SCOPES):
            declared = (inner for inner in ast.walk(node) if isinstance(inner, ast.Global))
            if any(name in each.names for each in declared):
                yield from _lines_that_set(name, node)
        elif isinstance(node, ast.Name):
            yield from [node.lineno] * (node.id == name and isinstance(node.ctx, ast.Store))
        elif isinstance(node, ast.alias):
            yield from [node.lineno] * ((node.asname or node.name) == name)
        elif not (isinstance(node, ast.AnnAssign) and node.value is None):
            yield from _lines_that_set(name, node)
