"""A script's use of rps, held against the testbed's interface without running it."""

import ast
from collections import Counter
from collections.abc import Iterable, Iterator
from difflib import get_close_matches

from workbench.upload import rps_interface as today
from workbench.upload.source import Source

Found = Iterator[tuple[int, str]]


def problems(source: Source) -> Found:
    """The line and the cause of each use that would crash on the testbed."""
    for node, name in source.names:
        if name.startswith("rps.") and not source.is_guarded(node, name):
            yield from ((node.lineno, text) for text in _missing(name))
    for node, name in source.calls:
        *home, last = name.split(".")
        if home[:2] == ["rps", "utilities"] and (known := _FUNCTIONS.get(last)) is not None:
            yield from _arguments(node, last, known.split())
        elif _is_robotarium(name):
            yield from _construction(node)
    yield from _old_functions(source)
    yield from _members(source)


def doubts(source: Source) -> Found:
    """Keywords of Robotarium that the 2.1.0 simulator ignores."""
    for node, name in source.calls:
        for word in (k.arg for k in node.keywords if _is_robotarium(name)):
            if word and word not in (known := today.KEYWORDS.split()):
                yield node.lineno, f"Robotarium has no keyword {word}{_or(word, known)}"


_FUNCTIONS = {name: known for module in today.FUNCTIONS.values() for name, known in module.items()}


def _is_robotarium(name: str) -> bool:
    return name in ("rps.robotarium.Robotarium", "rps.*.Robotarium")


def _or(word: str, known: Iterable[str]) -> str:
    """What the testbed calls `word`, if there is anything like it."""
    if successor := (today.OLD_MEMBERS | today.OLD_FUNCTIONS).get(word):
        return f", which exists only in the 2020 rps; the testbed has {successor}"
    like = get_close_matches(word, list(known), 1, 0.5)
    return f"; the testbed calls it {like[0]}" if like else "; the testbed has nothing like it"


def _missing(name: str) -> Iterator[str]:
    _, package, module, member, *_ = f"{name}...".split(".")
    if package not in ("utilities", "*", *today.OTHER_MODULES):
        yield f"rps has no module {package}{_or(package, ['utilities', *today.OTHER_MODULES])}"
    elif package == "utilities" and module not in ("", "*", *today.FUNCTIONS):
        yield f"rps.utilities has no module {module}{_or(module, today.FUNCTIONS)}"
    elif package == "utilities" and module in today.FUNCTIONS:
        known = [*today.FUNCTIONS[module], *today.IMPORTED[module].split()]
        if member not in ("", "*", *known) and not member.startswith("__"):
            yield f"rps.utilities.{module} has no {member}{_or(member, known)}"


def _arguments(call: ast.Call, name: str, known: list[str]) -> Found:
    for word in (keyword.arg for keyword in call.keywords):
        if word and word not in known:
            yield call.lineno, f"{name} has no keyword {word}{_or(word, known)}"
    if sum(not isinstance(value, ast.Starred) for value in call.args) > len(known):
        yield call.lineno, f"{name} takes {len(known)} arguments at most: {', '.join(known)}"


def _construction(call: ast.Call) -> Found:
    words = [keyword.arg for keyword in call.keywords]
    if call.args:
        yield (
            call.lineno,
            "Robotarium is given arguments by position; name each, as the testbed needs",
        )
    elif "number_of_robots" not in words and None not in words:
        odd = [word for word in words if word and word not in today.KEYWORDS.split()]
        instead = f", not {odd[0]}" if odd else ""
        yield call.lineno, f"Robotarium needs the keyword number_of_robots{instead}"


def _old_functions(source: Source) -> Found:
    """Those that came with an `import *`."""
    for node, name in source.names:
        *home, last = name.split(".")
        old = home[:1] == ["rps"] and home[-1] == "*" and last in today.OLD_FUNCTIONS
        if (
            old
            and not source.is_guarded(node, name)
            and today.OLD_FUNCTIONS[last] not in source.words
        ):
            yield node.lineno, f"rps has no {last}{_or(last, ())}"


def _members(source: Source) -> Found:
    made = Counter(
        ast.unparse(target)
        for node in source.nodes
        if isinstance(node, ast.Assign | ast.AnnAssign) and isinstance(node.value, ast.Call)
        if _is_robotarium(source.resolve(node.value.func))
        for target in (node.targets if isinstance(node, ast.Assign) else [node.target])
    )
    attributes = [node for node in source.nodes if isinstance(node, ast.Attribute)]
    own = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    calls = {call.func: call for call, _ in source.calls}
    for node in attributes:
        owner, name = ast.unparse(node.value), node.attr
        if owner not in made and name != "call_at_scripts_end":
            continue
        # A name that also stands for something else may well have any attribute.
        sure = made[owner] == source.bindings[owner] and not name.startswith("__")
        if sure and name in today.METHODS and node in calls:
            yield from _arguments(calls[node], name, today.METHODS[name].split())
        both = source.is_guarded(node, name) or today.OLD_MEMBERS.get(name, "") in source.asked_for
        if name not in today.MEMBERS | own and (sure or name in today.OLD_MEMBERS) and not both:
            yield node.lineno, f"Robotarium has no {name}{_or(name, today.MEMBERS)}"
