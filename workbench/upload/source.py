"""One parsed file: what its names stand for, and where it is ready for them to be missing."""

import ast
from collections import Counter
from collections.abc import Iterator

Found = Iterator[tuple[int, str]]  # what a check finds: a line's number, and the words for it

_CAUGHT = "ImportError", "ModuleNotFoundError", "AttributeError", "NameError"
_IMPORTS = ast.Import, ast.ImportFrom
_ASKED = "TYPE_CHECKING", "version_info", "__version__", "hasattr(", "platform", "os.name"


def imports(tree: ast.AST) -> Iterator[tuple[ast.stmt, str, str]]:
    """Each import statement, with each dotted name that it may load, and the name it binds."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((node, alias.name, alias.asname or "") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = "." * node.level + (node.module or "")
            yield from ((node, f"{module}.{a.name}", a.asname or a.name) for a in node.names)


class Source:
    """Names are dotted in full, as `numpy.load`. One from an `import *` reads `module.*.name`."""

    def __init__(self, tree: ast.AST) -> None:
        self.nodes = list(ast.walk(tree))
        self.imports = list(imports(tree))
        self.bindings = Counter(name for node in self.nodes if (name := _bound(node)))
        texts = (n.value for n in self.nodes if isinstance(n, ast.Constant))
        self.words = {text for text in texts if isinstance(text, str)} | set(map(_word, self.nodes))
        self._aliases = {
            top: top for _, name, alias in self.imports if not alias for top in [name.split(".")[0]]
        }
        self._aliases |= {alias: name for _, name, alias in self.imports if alias}
        self.starred = {name[:-2] for _, name, alias in self.imports if alias == "*"}
        from_rps = any(module.startswith("rps.") for module in self.starred)
        self._star = "rps.utilities.*" if from_rps else "builtins"
        self._guarded = {
            inner for node in self.nodes for part in _guards(node) for inner in ast.walk(part)
        }
        self.calls = [(n, self.resolve(n.func)) for n in self.nodes if isinstance(n, ast.Call)]
        asking = (call for call, name in self.calls if name.endswith((".hasattr", ".getattr")))
        self.asked_for = {getattr(call.args[1], "value", None) for call in asking if call.args[1:]}
        used = (n for n in self.nodes if isinstance(n, ast.Attribute | ast.Name))
        self.names: list[tuple[ast.stmt | ast.expr, str]] = [
            (n, name) for n, name, _ in self.imports
        ]
        self.names += [
            (n, self.resolve(n)) for n in used if getattr(n, "id", "") not in self._aliases
        ]

    def resolve(self, node: ast.AST) -> str:
        """The dotted name of an expression; empty if it is none, or the script's own."""
        if isinstance(node, ast.Attribute):
            return (owner := self.resolve(node.value)) and f"{owner}.{node.attr}"
        if not isinstance(node, ast.Name) or self.bindings[node.id]:
            return ""
        if node.id == "Robotarium" and node.id not in self._aliases:
            return "rps.*.Robotarium"
        return self._aliases.get(node.id, f"{self._star}.{node.id}")

    def is_guarded(self, node: ast.AST, name: str) -> bool:
        """Whether the script is ready for `name` to be missing at `node`."""
        return node in self._guarded or name.rpartition(".")[2] in self.asked_for

    def has_alternative(self, node: ast.AST, word: str) -> bool:
        """Whether `node` lies in one branch of an `if`, and the name `word` in the other."""
        for choice in (n for n in self.nodes if isinstance(n, ast.If | ast.IfExp)):
            branches = [_within(branch) for branch in (choice.body, choice.orelse)]
            for own, other in (branches, branches[::-1]):
                if node in own and word in map(_word, other):
                    return True
        return False

    def text(self, node: ast.AST) -> str | None:
        """The string that an expression is, or a name that is bound only to one."""
        if isinstance(node, ast.Name) and self.bindings[node.id] == 1:
            for other in self.nodes:
                if isinstance(other, ast.Assign) and ast.unparse(other.targets[0]) == node.id:
                    return None if isinstance(other.value, ast.Name) else self.text(other.value)
        if isinstance(node, ast.Call) and node.args and self.resolve(node.func) in _PATHS:
            return self.text(node.args[0])
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Div):
            return self.text(node.left)  # how it begins is enough to tell an absolute path
        return (
            node.value if isinstance(node, ast.Constant) and isinstance(node.value, str) else None
        )


_PATHS = "pathlib.Path", "os.path.join", "os.path.expanduser"


def _word(node: ast.AST) -> str:
    return str(getattr(node, "attr", None) or getattr(node, "id", ""))


def _within(branch: ast.AST | list[ast.stmt]) -> list[ast.AST]:
    parts = branch if isinstance(branch, list) else [branch]
    return [node for part in parts for node in ast.walk(part)]


def _bound(node: ast.AST) -> str:
    if isinstance(node, ast.Name | ast.Attribute) and isinstance(node.ctx, ast.Store):
        return ast.unparse(node)
    if isinstance(node, ast.FunctionDef | ast.ClassDef):
        return node.name
    return node.arg if isinstance(node, ast.arg) else ""


def _guards(node: ast.AST) -> list[ast.AST]:
    """The parts of a statement that run only after a check, or with the failure caught."""
    if isinstance(node, ast.If | ast.IfExp) and any(
        word in ast.unparse(node.test) for word in _ASKED
    ):
        return [node]
    if isinstance(node, ast.Try):
        caught = " ".join(ast.unparse(h.type) if h.type else "Exception" for h in node.handlers)
        specific = any(word in caught for word in _CAUGHT)
        is_one_line = len(node.body) == 1 and not hasattr(node.body[0], "body")
        if specific or ("Exception" in caught and is_one_line):
            return [*node.body, *node.handlers]
        # Catching everything round a whole loop only hides that the experiment did not run.
        if "Exception" in caught:
            return [each for each in _within(node.body) if isinstance(each, _IMPORTS)]
    return []
