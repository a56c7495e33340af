"""A script's constants: the numbers, texts and truth values that a file sets at its top level.

One is called NAME in the script itself, and module.NAME in a module that the script imports.
"""

import ast
from collections.abc import Iterator, Mapping
from numbers import Integral, Real
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from controllers.checks import InputError, brief

Value = float | str

_SCOPES = ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef, ast.Lambda
_CONTAINERS = ast.List, ast.Tuple, ast.Dict, ast.Set, ast.ListComp, ast.DictComp, ast.Lambda
_TRUTH = {"true": True, "false": False, "1": True, "0": False}


def written_in(file: Path) -> dict[str, ast.expr]:
    """The constants of a `file`, each with what it is set to.

    The official examples have theirs in lower case, which count if no other name goes into them.
    """
    found = {}
    for statement in _parsed(file).body:
        for name, value in _assigned(statement).items():
            is_derived = any(isinstance(node, ast.Name) for node in ast.walk(value))
            if not isinstance(value, _CONTAINERS) and (name.isupper() or not is_derived):
                found[name] = value
    return found


def of_module(values: Mapping[str, Value], module: str = "") -> dict[str, Value]:
    """Those of the `values` that belong to a `module`, or to the script, by their names there."""
    split = {name: name.rpartition(".") for name in values}
    return {bare: values[name] for name, (home, _, bare) in split.items() if home == module}


def check_set_once(file: Path, name: str) -> None:
    """Refuse a constant that is set a second time: nothing tells which of its values is meant."""
    if again := sorted(_lines_that_set(name, _parsed(file)))[1:]:
        raise InputError(
            f"{file.name}, line {again[0]} sets {name} a second time, so it cannot be varied: "
            "set it once, and give what is worked out from it another name"
        )


def compiled(file: Path, values: Mapping[str, Value]) -> CodeType:
    """The `file`, in which each of these constants gets its value right after it is assigned.

    So whatever is worked out from a constant follows it. Its globals need `__varied__ = varied`.
    """
    tree = _parsed(file)
    body = []
    for statement in tree.body:
        body.append(statement)
        for name in sorted(_assigned(statement).keys() & values.keys()):
            change = ast.parse(f"{name} = __varied__({name!r}, {name}, {values[name]!r})").body[0]
            body.append(change)
            for node in ast.walk(change):
                ast.copy_location(node, statement)
    tree.body = body
    return compile(tree, str(file), "exec", dont_inherit=True)


def varied(name: str, written: Any, value: Value) -> Any:
    """`value`, as the kind of thing that the script has `written` for the constant `name`."""
    text = as_text(value)
    if isinstance(written, str):
        return text
    if isinstance(written, bool | np.bool_) and text.lower() in _TRUTH:
        return _TRUTH[text.lower()]
    if written is None:
        return None if text == "None" else value
    if isinstance(written, Real) and not isinstance(written, bool) and not isinstance(value, str):
        # A count stays a whole number, for range() and the like.
        return int(value) if isinstance(written, Integral) and value == int(value) else value
    raise InputError(
        f"{name} is {brief(written)}, so it cannot be {text}: vary a number over numbers, a text "
        "over texts, or a truth value over True and False"
    )


def as_text(value: Value) -> str:
    """As a user would type it."""
    return value if isinstance(value, str) else f"{value:.15g}"


def _parsed(file: Path) -> ast.Module:
    return ast.parse(file.read_bytes(), str(file))


def _assigned(statement: ast.stmt) -> dict[str, ast.expr]:
    """The names that a `statement` sets, and what to."""
    if isinstance(statement, ast.AnnAssign) and statement.value:
        return _matched(statement.target, statement.value)
    found: dict[str, ast.expr] = {}
    if isinstance(statement, ast.Assign):
        for target in statement.targets:
            found |= _matched(target, statement.value)
    return found


def _matched(target: ast.expr, value: ast.expr) -> dict[str, ast.expr]:
    """Several names may be set in one line, each to a part of a tuple."""
    if isinstance(target, ast.Name):
        return {target.id: value}
    targets = getattr(target, "elts", [])
    found: dict[str, ast.expr] = {}
    for part, its_value in zip(
        targets, getattr(value, "elts", [value] * len(targets)), strict=False
    ):
        found |= _matched(part, its_value)
    return found


def _lines_that_set(name: str, scope: ast.AST) -> Iterator[int]:
    """Where a global `name` is bound: in any block of the script, or by a function's `global`."""
    for node in ast.iter_child_nodes(scope):
        if isinstance(node, _SCOPES):
            declared = (inner for inner in ast.walk(node) if isinstance(inner, ast.Global))
            if any(name in each.names for each in declared):
                yield from _lines_that_set(name, node)
        elif isinstance(node, ast.Name):
            if node.id == name and isinstance(node.ctx, ast.Store):
                yield node.lineno
        elif isinstance(node, ast.alias):
            if (node.asname or node.name) == name:
                yield node.lineno
        elif not (isinstance(node, ast.AnnAssign) and node.value is None):
            yield from _lines_that_set(name, node)
