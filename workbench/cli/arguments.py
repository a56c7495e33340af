"""From the text of the command's options to a Scenario."""

import re
from dataclasses import fields, replace
from pathlib import Path
from typing import Any

import numpy as np

from controllers.checks import Array, InputError
from controllers.graph import NAMES
from utils.network import Network
from utils.scenario import Scenario
from utils.scenario.scenario import redesigned
from workbench.hardware import Hardware
from workbench.inputs import graph_and_start
from workbench.inputs.hardware_file import as_hardware
from workbench.inputs.tables import Table
from workbench.results.output import note
from workbench.results.trials import AXES


def matrix(option: str, text: str) -> Array:
    """`1,2;3,4` as a matrix, `1,2` as a vector, `1` as a number."""
    rows = re.sub(r"\]\s*,\s*\[", ";", text).strip("[] ").split(";")
    try:
        values = np.array([re.split(r"\s*,\s*|\s+", row.strip()) for row in rows], dtype=float)
    except ValueError:
        raise InputError(
            f"--{option} is {text!r}: give numbers with commas between them, "
            "and semicolons between rows of equal length"
        ) from None
    return values if len(rows) > 1 else values[0].squeeze()


def scenario(base: Scenario, options: dict[str, Any]) -> Scenario:
    """`base`, changed by those `options` that name a setting and are not None."""
    return redesigned(base, **changes_to(base, options))


def changes_to(base: Scenario, options: dict[str, Any]) -> dict[str, Any]:
    """The settings that those `options` give it. Any file that they name is read."""
    given = {name: value for name, value in options.items() if value is not None}
    changes = {f.name: given[f.name] for f in fields(Scenario) if f.name in given}
    for name in {"q", "r", "limit", "lower", "upper", "offsets"} & changes.keys():
        unbounded = name == "limit" and given[name].lower() == "none"
        changes[name] = None if unbounded else matrix(name, given[name])
        if name in "qr" and changes[name].ndim == 1:
            raise InputError(
                f"--{name} is {given[name]!r}, a list, which only sweep takes: "
                'give one number, a matrix such as "3,0;0,1", or a row for each robot, as "1;4;9"'
            )
    if "a" in given or "b" in given:
        if not ("a" in given and "b" in given) or "dynamics" in given:
            raise InputError("a model of your own needs both --a and --b, and no --dynamics")
        changes["dynamics"] = matrix("a", given["a"]), matrix("b", given["b"])
    network = {f.name: given[f.name] for f in fields(Network) if f.name in given}
    changes |= _team(base, given.get("graph"), given.get("start"))
    return changes | {"network": replace(base.network, **network)}


def varied(options: dict[str, Any]) -> list[tuple[str, list[str]]]:
    """Each name that the `options` of `sweep` vary, with its values. They are taken out."""
    found = [(axis, text) for axis in AXES if (text := options.pop(axis)) is not None]
    for text in options.pop("vary") or ():
        name, equals, listing = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f"--vary is {text!r}: give a name and its values, as margin=0.2,0.3")
        found.append((name, listing))
    return [(name, listing.split(",")) for name, listing in found]


def settings_among(options: dict[str, Any]) -> dict[str, Any]:
    """Those `options` that name a setting, and are not None."""
    settings = (f.name for kind in (Scenario, Network) for f in fields(kind))
    return {name: options[name] for name in settings if options.get(name) is not None}


def named_paths(words: list[str]) -> dict[str, list[Path]]:
    """From NAME=PATH. A path alone, as from a wildcard, goes with the name before it, if any."""
    found: dict[str, list[Path]] = {}
    given = None
    for word in words:
        name, equals, path = word.partition("=")
        if not equals or Path(word).exists():
            name, path = given or word, word
        elif not (name.strip() and path):
            raise InputError(f"{word!r} lacks a name or a path: give NAME=PATH")
        else:
            given = name
        found.setdefault(name, []).append(Path(path).expanduser())
    return found


def hardware(rough: bool, given: str | None) -> Hardware | None:
    """The imperfect robots that --rough or --hardware ask for; --hardware has the last word."""
    return as_hardware(Hardware() if rough and given is None else given)


def _team(base: Scenario, graph: str | None, start: str | None) -> dict[str, Any]:
    links = None
    if graph is not None and graph.partition(":")[0].strip().lower() not in NAMES:
        if not Path(graph).suffix and not Path(graph).is_file():
            raise InputError(
                f"--graph is {graph!r}: give star:K, line, ring, directed-ring, complete or a file"
            )
        links = graph_and_start.read_graph(graph, note)
    if start is None:
        states = Table(np.asarray(base.settings["start"]), [str(name) for name in base.robot_names])
    elif re.search(r"[/\\]|\.[a-df-z]\w*(:[\w.() ]+)?$", start, re.I) or _is_file(start):
        states = graph_and_start.read_start(start, note, links.values.shape[0] if links else None)
    else:
        states = Table(np.atleast_1d(matrix("start", start)))
    changes = {"start": base.start if start is None else states.values, "robot_names": states.rows}
    if states.headings is not None:
        changes["headings"] = states.headings
    if links:
        changes["graph"], changes["robot_names"] = graph_and_start.match(links, states, note)
    return changes


def _is_file(text: str) -> bool:
    return len(text) < 200 and Path(text).is_file()  # a longer name would be an OSError
