"""A script's use of rps, held against the testbed's interface without running it."""

import ast
from collections import Counter
from collections.abc import Iterator, Sequence

from controllers.checks import listed
from workbench.scripts import rps_interface as today
from workbench.upload import rps_changes as old
from workbench.upload.source import Found, Source

NO_END = "the end-of-script call is missing: call debug() on the Robotarium last"
RECORDER = "utils.recorder"
_DRAWS = "determine_font_size draws the whole figure in 2.1.0: call it once, before the loop"


def problems(source: Source) -> Found:
    """The line and the cause of each use that would crash on the testbed."""
    for node, name in source.names:
        if name.startswith("rps.") and not source.is_guarded(node, name):
            yield from ((node.lineno, text) for text in _missing(name))
    for node, name in source.calls:
        *home, last = name.split(".")
        if home[:2] == ["rps", "utilities"] and (known := _FUNCTIONS.get(last)) is not None:
            yield from _arguments(node, last, known.split())
        elif home[:1] == ["rps"] and _is_old(source, node, last):
            yield from _old_arguments(node, last)
        elif _is_robotarium(name):
            yield from _construction(node)
    yield from _starred(source)
    yield from _members(source)


def doubts(source: Source) -> Found:
    """Keywords of Robotarium that the 2.1.0 simulator ignores, and a call that has become slow."""
    loops = (list(ast.walk(n)) for n in source.nodes if isinstance(n, ast.For | ast.While))
    stepping = [nodes for nodes in loops if any(getattr(n, "attr", "") == "step" for n in nodes)]
    for node, name in source.calls:
        is_sizing = name.startswith("rps.") and name.endswith(".determine_font_size")
        if is_sizing and any(node in nodes for nodes in stepping):
            yield node.lineno, _DRAWS
        for word in (k.arg for k in node.keywords if _is_robotarium(name)):
            if word and word not in (known := today.KEYWORDS.split()):
                yield node.lineno, f"Robotarium has no keyword {word}; {_keyword(word, known)}"


def never_ends(sources: Sequence[Source]) -> bool:
    """Whether the files make a Robotarium, and none so much as names an end-of-script call."""
    made = any(_is_robotarium(name) for source in sources for _, name in source.calls)
    return made and not any(source.words & {"debug", "call_at_scripts_end"} for source in sources)


def utilities_in(sources: Sequence[Source]) -> list[str]:
    """The functions of rps.utilities in 2.1.0 that the files use."""
    names = (name for source in sources for _, name in source.names)
    last_parts = {name.rpartition(".")[2] for name in names if name.startswith("rps.")}
    return sorted(last_parts & _HOMES.keys())


_HOMES = {name: home for home, module in today.FUNCTIONS.items() for name in module}
_FUNCTIONS = {name: known for module in today.FUNCTIONS.values() for name, known in module.items()}


def _is_robotarium(name: str) -> bool:
    return name in ("rps.robotarium.Robotarium", "rps.*.Robotarium", f"{RECORDER}.Robotarium")


def _or(word: str) -> str:
    """What the testbed has in place of `word`, if that is known."""
    if advice := old.advice(word):
        return advice
    if word in _HOMES:
        return f"; the testbed has it in rps.utilities.{_HOMES[word]}"
    return ""


def _keyword(word: str, known: list[str]) -> str:
    """What to give in place of a keyword, to a function that has those `known`."""
    if (renamed := old.KEYWORDS.get(word)) in known:
        return f"the testbed calls it {renamed}"
    return f"it has {listed(known)}"


def _missing(name: str) -> Iterator[str]:
    _, package, module, member, *_ = f"{name}...".split(".")
    if package not in ("utilities", "*", *today.OTHER_MODULES):
        yield f"rps has no module {package}{_or(package)}"
    elif package == "utilities" and module not in ("", "*", *today.FUNCTIONS):
        yield f"rps.utilities has no module {module}{_or(module)}"
        if member in old.FUNCTIONS:
            yield f"rps has no {member}{old.advice(member)}"
    elif package == "utilities" and module in today.FUNCTIONS:
        known = [*today.FUNCTIONS[module], *today.IMPORTED[module].split()]
        if member not in ("", "*", *known) and not member.startswith("__"):
            yield f"rps.utilities.{module} has no {member}{_or(member)}"


def _arguments(call: ast.Call, name: str, known: list[str]) -> Found:
    for word in (keyword.arg for keyword in call.keywords):
        if word and word not in known:
            yield call.lineno, f"{name} has no keyword {word}; {_keyword(word, known)}"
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


def _is_old(source: Source, node: ast.AST, name: str) -> bool:
    """Whether `node` uses a function of 2020, and is not part of a script for both simulators."""
    if name not in old.FUNCTIONS or source.is_guarded(node, name):
        return False
    return not source.has_alternative(node, old.FUNCTIONS[name].successor)


def _old_arguments(call: ast.Call, name: str) -> Found:
    """What would still be wrong with the `call` of an old function after it has been renamed."""
    successor = old.FUNCTIONS[name].successor
    before = old.FUNCTIONS[name].parameters.split()
    if not before:
        return
    known = _FUNCTIONS[successor].split()
    by_position = before[: len(call.args)]
    if [word.lower() for word in by_position] != [word.lower() for word in known[: len(call.args)]]:
        yield (
            call.lineno,
            f"the arguments given by position meant {', '.join(by_position)}, but {successor} "
            f"takes {', '.join(known)}: give them by name",
        )
    for word in (k.arg for k in call.keywords if k.arg and k.arg not in known):
        yield call.lineno, f"{successor} has no keyword {word}; {_keyword(word, known)}"


def _starred(source: Source) -> Found:
    """Names that an `import *` gave in 2020, and no longer does."""
    given = set(today.FROM_ROBOTARIUM.split() if "rps.robotarium" in source.starred else ())
    for module, functions in today.FUNCTIONS.items():
        if f"rps.utilities.{module}" in source.starred:
            given |= {*functions, *today.IMPORTED[module].split()}
    named = {alias for _, _, alias in source.imports}
    # Another package's star may give anything.
    only_rps = all(module.startswith("rps.") for module in source.starred)
    for node, name in source.names:
        home, _, last = name.rpartition(".")
        if home != "rps.utilities.*" or last in given or source.is_guarded(node, name):
            continue
        if _is_old(source, node, last):
            yield node.lineno, f"rps has no {last}{old.advice(last)}"
            needed = old.FUNCTIONS[last].successor
        else:
            needed = last
        line = old.HANDED_ON.get(needed)
        if needed in _HOMES and needed not in given and needed not in named:
            line = f"from rps.utilities.{_HOMES[needed]} import {needed}"
        if line and only_rps:
            yield node.lineno, f"no import * here gives {needed} on the testbed; add {line}"


def _members(source: Source) -> Found:
    made = _robotariums(source)
    attributes = [n for n in source.nodes if isinstance(n, ast.Attribute)]
    handed = _handed(source, set(made))
    own = {node.attr for node in attributes if isinstance(node.ctx, ast.Store)}
    if any(name.startswith(RECORDER) for _, name, _ in source.imports):
        own |= {"log", "draw", "judge"}
    calls = {call.func: call for call, _ in source.calls}
    for node in attributes:
        owner = ast.unparse(node.value)
        name = node.attr
        if owner not in made and node.value not in handed and name != "call_at_scripts_end":
            continue
        # A name that also stands for something else may well have any attribute.
        sure = 0 < made[owner] == source.bindings[owner] and not name.startswith("__")
        if sure and name in today.METHODS and node in calls:
            yield from _arguments(calls[node], name, today.METHODS[name].split())
        change = old.MEMBERS.get(name)
        both = source.is_guarded(node, name) or (change and change.successor in source.asked_for)
        if name not in today.MEMBERS | own and (sure or change) and not both:
            yield node.lineno, f"Robotarium has no {name}{_or(name)}"


def _robotariums(source: Source) -> Counter[str]:
    """How often each name is set to a new Robotarium."""
    return Counter(
        ast.unparse(target)
        for node in source.nodes
        if isinstance(node, ast.Assign | ast.AnnAssign) and isinstance(node.value, ast.Call)
        if _is_robotarium(source.resolve(node.value.func))
        for target in (node.targets if isinstance(node, ast.Assign) else [node.target])
    )


def _handed(source: Source, made: set[str]) -> set[ast.AST]:
    """The uses of those parameters of the script's functions that get one of the names `made`."""
    functions = {node.name: node for node in source.nodes if isinstance(node, ast.FunctionDef)}
    uses: set[ast.AST] = set()
    for call, _ in source.calls:
        if function := functions.get(ast.unparse(call.func)):
            names = [parameter.arg for parameter in function.args.args]
            given = [
                *zip(names, call.args, strict=False),
                *((k.arg, k.value) for k in call.keywords),
            ]
            chosen = {name for name, value in given if ast.unparse(value) in made}
            uses |= {n for n in ast.walk(function) if isinstance(n, ast.Name) and n.id in chosen}
    return uses
