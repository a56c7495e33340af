"""Whether a script that has just called `run` would call it again.

A script is read only up to its first call. What follows may use the records, or save them over a
user's real results, so it is looked at and never executed.
"""

import ast
from collections.abc import Iterator, Sequence
from pathlib import Path
from traceback import FrameSummary

_FUNCTIONS = ast.FunctionDef, ast.AsyncFunctionDef, ast.Lambda
_LOOPS = ast.For, ast.While, ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp


def later_call(stack: Sequence[FrameSummary]) -> str:
    """Where `run` may be called again, given the `stack` of the first call; empty if nowhere."""
    files = {frame.filename for frame in stack if Path(frame.filename).is_file()}
    trees = {file: ast.parse(Path(file).read_bytes()) for file in files}
    names = _names_that_run(list(trees.values()))
    for frame in (frame for frame in stack if frame.filename in trees):
        for path in _paths_to_mentions(trees[frame.filename], names):
            call = path[-2]
            lines = range(getattr(call, "lineno", 0), getattr(call, "end_lineno", 0) + 1)
            if frame.lineno in lines and (where := _what_follows(path, names)):
                return f"{frame.filename}, {where}"
    return ""


def _names_that_run(trees: list[ast.Module]) -> set[str]:
    """What `run` is imported as, and the functions that lead to it."""
    nodes = [node for tree in trees for node in ast.walk(tree)]
    names: set[str] = set()
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module == "utils.runner":
            names |= {each.asname or "run" for each in node.names if each.name in ("run", "*")}
        elif isinstance(node, ast.alias) and node.name in ("runner", "utils.runner"):
            names.add(f"{node.asname or 'runner'}.run")
    functions = [node for node in nodes if isinstance(node, ast.FunctionDef)]
    while more := {f.name for f in functions if any(_paths_to_mentions(f, names))} - names:
        names |= more
    return names


def _paths_to_mentions(node: ast.AST, names: set[str]) -> Iterator[list[ast.AST]]:
    """The nodes from `node` down to each use of one of the `names`."""
    if isinstance(node, ast.Name | ast.Attribute):
        text = ast.unparse(node)
        if any(text == name or (name != "run" and text.endswith(f".{name}")) for name in names):
            yield [node]
    for child in ast.iter_child_nodes(node):
        yield from ([node, *path] for path in _paths_to_mentions(child, names))


def _what_follows(path: list[ast.AST], names: set[str]) -> str:
    """The loop round the call at the end of the `path`, or the next call in the same function."""
    for depth in reversed(range(len(path) - 1)):
        parent, child = path[depth : depth + 2]
        if isinstance(parent, _FUNCTIONS):
            break
        # What a loop goes through is worked out only once.
        heads = getattr(parent, "generators", [parent])[:1]
        is_loop = isinstance(parent, _LOOPS) and getattr(heads[0], "iter", None) not in path
        if is_loop or (isinstance(parent, ast.Call) and ast.unparse(parent.func) == "map"):
            return f"line {getattr(path[-1], 'lineno', 0)} calls run in a loop"
        block = next(
            (v for _, v in ast.iter_fields(parent) if isinstance(v, list) and child in v), [child]
        )
        for later in block[block.index(child) + 1 :]:
            if isinstance(later, ast.AST) and not isinstance(later, _FUNCTIONS):
                for mention in _paths_to_mentions(later, names):
                    return f"line {getattr(mention[-1], 'lineno', 0)} calls run again"
    return ""
