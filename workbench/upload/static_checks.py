"""What can be seen to be wrong with an upload without running it."""

import ast
import io
import sys
import tokenize
from collections.abc import Iterator
from pathlib import Path

from workbench.upload import portal
from workbench.upload.files import UPLOADED, Upload, imports, our_module

_ADDED_SINCE_3_10 = {"annotationlib", "compression", "tomllib"}
_STANDARD = sys.stdlib_module_names - _ADDED_SINCE_3_10


def problems(upload: Upload) -> list[str]:
    """One line for each reason why the portal would refuse the upload, or crash on it."""
    found = list(upload.problems)
    for name, source in upload.files.items():
        if Path(name).suffix.lower() not in portal.FILE_TYPES:
            found.append(
                f"{source}: the portal takes only .py, .npy, .mat, .m and images; "
                "save the data as .npy"
            )
        elif name.endswith(".py"):
            if name[:-3] in _STANDARD | portal.LIBRARIES:
                found.append(f"{source} would hide the module {name[:-3]}: rename the file")
            found += [f"{source}, line {line}: {text}" for line, text in _in_file(source, upload)]
    return list(dict.fromkeys(found))


def _in_file(source: Path, upload: Upload) -> Iterator[tuple[int, str]]:
    code = source.read_bytes()
    try:
        tree = ast.parse(code, feature_version=(3, 10))
    except (SyntaxError, ValueError) as error:
        reason = getattr(error, "msg", error)
        yield getattr(error, "lineno", 1) or 1, f"not Python 3.10 ({reason}); rewrite it"
        return
    yield from _newer_f_strings(code)
    yield from _bad_imports(tree, upload)
    yield from _old_calls(tree)


def _newer_f_strings(code: bytes) -> Iterator[tuple[int, str]]:
    """Python 3.12 parses these even when it is asked for the grammar of 3.10."""
    quotes: list[str] = []
    for token in tokenize.tokenize(io.BytesIO(code).readline):
        kind = tokenize.tok_name[token.type]
        reused = kind in ("STRING", "FSTRING_START") and any(q in token.string for q in quotes)
        escaped = kind == "STRING" and "\\" in token.string
        if quotes and (reused or escaped or (kind == "NL" and len(quotes[-1]) == 1)):
            yield token.start[0], "this f-string needs Python 3.12; compute its value beforehand"
        if kind == "FSTRING_START":
            quotes.append(token.string.lstrip("fFrR"))
        elif kind == "FSTRING_END":
            quotes.pop()


def _bad_imports(tree: ast.AST, upload: Upload) -> Iterator[tuple[int, str]]:
    optional = {
        node
        for guard in ast.walk(tree)
        if isinstance(guard, ast.Try | ast.If) and _may_fail(guard)
        for statement in guard.body
        for node in ast.walk(statement)
    }
    for node, name in imports(tree):
        top, second, *_ = f"{name}.".split(".")
        known = top in _STANDARD | portal.LIBRARIES or f"{top}.py" in upload.files
        if our_module(top, second) or known or node in optional:
            continue
        if not top:
            why = "a relative import needs a package; import the module by its name"
        elif top in UPLOADED:
            why = f"{name} is no module of this package; import one by name, as {top}.MODULE"
        elif (upload.files["main.py"].parent / top).is_dir() and top != "workbench":
            why = (
                f"{top} is a folder, and the portal takes files; move its modules beside the script"
            )
        else:
            why = f"the testbed has no module {top}; do without it, or use it on the record later"
        yield node.lineno, why


def _may_fail(guard: ast.Try | ast.If) -> bool:
    """Whether the script is ready for the imports under `guard` to be missing."""
    if isinstance(guard, ast.If):
        return ast.unparse(guard.test).endswith("TYPE_CHECKING")
    caught = " ".join(ast.unparse(handler.type) for handler in guard.handlers if handler.type)
    return "ImportError" in caught or "ModuleNotFoundError" in caught


def _old_calls(tree: ast.AST) -> Iterator[tuple[int, str]]:
    """Names that only rps 0.0.0 has. A file that also uses today's name is taken to serve both."""
    nodes = list(ast.walk(tree))
    used = [(getattr(node, "lineno", 1), name, node) for node in nodes if (name := _name(node))]
    spoken = {name for _, name, _ in used}
    spoken |= {str(node.value) for node in nodes if isinstance(node, ast.Constant)}  # for getattr
    defined = {node.name for node in nodes if isinstance(node, ast.FunctionDef)}
    defined |= {n.id for n in nodes if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)}
    testbeds = {
        ast.unparse(target)
        for node in nodes
        if isinstance(node, ast.Assign) and isinstance(node.value, ast.Call)
        if _name(node.value.func) == "Robotarium"
        for target in node.targets
    }
    uses_rps = any(name.split(".")[0] == "rps" for _, name in imports(tree))
    successors = portal.RENAMED_MEMBERS | portal.RENAMED_FUNCTIONS | portal.REPLACED
    for line, name, node in sorted(used, key=lambda use: use[0]):
        if name not in successors or successors[name] in spoken:
            continue
        if name in portal.RENAMED_MEMBERS or name == "boundaries":
            owner = ast.unparse(node.value) if isinstance(node, ast.Attribute) else None
            old = owner in testbeds or name == "call_at_scripts_end"
        else:
            old = uses_rps and name not in defined
        if old:
            yield line, f"{name} exists only in the 2020 rps; the testbed has {successors[name]}"


def _name(node: ast.AST) -> str:
    if isinstance(node, ast.alias):
        return node.name
    return str(getattr(node, "attr", "") or getattr(node, "id", ""))
