"""From the text of the command's options to a Scenario."""

import re
from collections.abc import Sequence
from dataclasses import fields, replace
from glob import glob
from pathlib import Path
from typing import Any

import numpy as np

from controllers.checks import Array, InputError, as_array, listed
from controllers.graph import NAMES
from utils.network import Network
from utils.scenario import Scenario, redesigned
from workbench.hardware import Hardware
from workbench.inputs import graph_and_start
from workbench.inputs.hardware_file import read_hardware
from workbench.inputs.tables import Table
from workbench.output import note
from workbench.sweep.plan import AXES, SETTINGS, Plan, Trials, check_constants_act, combinations


def expanded(paths: list[Path]) -> list[Path]:
    """The paths, with wildcards filled in: cmd.exe and PowerShell leave that to the program."""
    matches = (
        [path] if path.exists() else sorted(map(Path, glob(str(path)))) or [path] for path in paths
    )
    return [path for found in matches for path in found]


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


def grid(option: str, text: str | None) -> list[float]:
    """The distinct values of a comma-separated option, rising; none if it was not given."""
    if text is None:
        return []
    if (values := matrix(option, text)).ndim > 1:
        raise InputError(
            f"--{option} is {text!r}: give a list of numbers; put matrices in a script"
        )
    return sorted(set(values.ravel().tolist()))


def plan(script: str | None, which: str, given: dict[str, Any], robots: Hardware | None) -> Plan:
    """The sweep of the trials `which` of a `script`, changed and varied by the options `given`."""
    from workbench import scripts  # which loads matplotlib, and `simulate` need not wait for that
    from workbench.running.script import Needs

    path = None if script is None else scripts.find(script)
    if path and (needs := Needs.of(path)).is_a_loop:
        made = _loop_plan(path, which, given, robots)
        needs.announce()
        return made
    found, constants = _read(path, which)
    values = _varied(given, constants, SETTINGS)

    def changed(trials: Trials) -> Trials:
        return {number: scenario(base, given) for number, base in trials.items()}

    first = changed(found)
    as_scripted, variants = [], []
    for choice in combinations(values):
        assert path is not None
        where = ", ".join(f"{name} = {value:.10g}" for name, value in choice.items())
        try:
            as_scripted.append(_chosen(scripts.scenarios(path, choice), which))
            variants.append(changed(as_scripted[-1]))
        except Exception as error:  # the script's own code, on values that it may not expect
            what = error if isinstance(error, InputError) else f"{path} raises {error!r}"
            raise InputError(f"with {where}, {what}") from error
        if variants[-1].keys() != first.keys():
            raise InputError(f"with {where}, the script has other trials: sweep one --trial")
    made = Plan(first, values, given["runs"], robots, path, variants)
    check_constants_act(made, as_scripted)
    return made


def _loop_plan(script: Path, which: str, given: dict[str, Any], robots: Hardware | None) -> Plan:
    from workbench.sweep.loop_plan import LoopPlan, variable

    _chosen([Scenario()], which)
    settings = (f.name for kind in (Scenario, Network) for f in fields(kind))
    for name in (name for name in settings if name not in ("seed", "time_limit")):
        if given.get(name) is not None:
            raise InputError(
                f"--{name.replace('_', '-')} changes a Scenario, and {script} is a plain loop: "
                "--vary one of its constants instead"
            )
    values = _varied(given, variable(script), [])
    return LoopPlan.of(
        script, values, given["runs"], robots, given["seed"], given.get("time_limit")
    )


def trial(script: str | None, number: int, given: dict[str, Any]) -> Scenario:
    """The trial of that `number` in a `script`, or else the paper's, changed by the options."""
    from workbench import scripts

    path = None if script is None else scripts.find(script)
    return scenario(_read(path, str(number))[0][number], given)


def _read(script: Path | None, which: str) -> tuple[Trials, list[str]]:
    """The trials `which` of a `script`, or else the paper's; and its numeric constants."""
    from workbench import scripts

    if script is None:
        return _chosen([Scenario()], which), []
    trials, constants, later_call = scripts.read(script)
    if later_call:
        why = (
            f"{later_call}, but only the first call's trials can be taken: collect all the "
            "scenarios, and call run(*scenarios) once, as the testbed needs too"
        )
        if not which.isdecimal() or int(which) > len(trials):
            raise InputError(why)
        note(why)
    return _chosen(trials, which), constants


def _varied(
    given: dict[str, Any], constants: list[str], settings: list[str]
) -> dict[str, list[float]]:
    """The values of the `settings` and `constants`. Their options are taken out of `given`."""
    values = {axis: grid(axis, given.pop(axis)) for axis in AXES}
    for text in given.pop("vary") or ():
        typed, equals, numbers = (part.strip() for part in text.partition("="))
        name = typed if typed in constants else typed.lower().replace("-", "_")
        if not equals:
            raise InputError(
                f"--vary is {text!r}: give a setting and its values, as margin=0.2,0.3"
            )
        if name not in (*constants, *settings):
            own = f"the script's {listed(constants, 40)}" * bool(constants)
            known = ", or ".join(filter(None, [own, listed(settings, 40)]))
            how = f"give one of {known}" if known else "set it at the top of the script"
            raise InputError(f"{typed!r} is no numeric setting or constant to vary: {how}")
        if values.get(name) or (name in settings and given.get(name) is not None):
            raise InputError(f"{name} is set twice: give all its values in one --vary")
        values[name] = grid(f"vary {name}", numbers)
        if name in constants:
            as_array(f"--vary {name}", values[name])
    return values


def _chosen(found: Sequence[Scenario], which: str) -> Trials:
    """The trials that --trial names, by number."""
    numbered = dict(enumerate(found, 1))
    if which.lower() == "all":
        return numbered
    if not which.isdecimal() or int(which) not in numbered:
        raise InputError(f"--trial is {which}: give a whole number from 1 to {len(found)}, or all")
    return {int(which): numbered[int(which)]}


def scenario(base: Scenario, options: dict[str, Any]) -> Scenario:
    """`base`, changed by those `options` that name a setting and are not None."""
    given = {name: value for name, value in options.items() if value is not None}
    changes = {f.name: given[f.name] for f in fields(Scenario) if f.name in given}
    for name in {"q", "r", "limit", "lower", "upper", "offsets"} & changes.keys():
        unbounded = name == "limit" and given[name].lower() == "none"
        changes[name] = None if unbounded else matrix(name, given[name])
        if name in "qr" and changes[name].ndim == 1:
            raise InputError(
                f"--{name} is {given[name]!r}, a list, which only sweep takes: "
                'give one number, or a matrix such as "3,0;0,1"'
            )
    if "a" in given or "b" in given:
        if not ("a" in given and "b" in given) or "dynamics" in given:
            raise InputError("a model of your own needs both --a and --b, and no --dynamics")
        changes["dynamics"] = matrix("a", given["a"]), matrix("b", given["b"])
    network = {f.name: given[f.name] for f in fields(Network) if f.name in given}
    changes |= _team(base, given.get("graph"), given.get("start"))
    return redesigned(base, **changes, network=replace(base.network, **network))


def hardware(rough: bool, given: str | None) -> Hardware | None:
    """The imperfect robots that --rough or --hardware ask for; --hardware has the last word."""
    if given == "measured":
        return Hardware.measured()
    if given is not None:
        return read_hardware(Path(given))
    return Hardware() if rough else None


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
