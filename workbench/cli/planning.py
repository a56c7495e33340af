"""From a script and the options of `sweep` or `tune` to what they run."""

import ast
from dataclasses import fields, replace
from typing import Any

from controllers.checks import InputError, as_array, listed
from utils.network import Network
from utils.scenario import Scenario
from utils.scenario.scenario import redesigned
from workbench.cli.arguments import changes_to, grid
from workbench.hardware import Hardware
from workbench.scripts import constants
from workbench.scripts.launcher import ScriptError
from workbench.scripts.reading import Reading, read
from workbench.scripts.script import Script, calling_into
from workbench.sweeps.loop_plan import LoopPlan
from workbench.sweeps.plan import (
    AXES,
    SETTINGS,
    Plan,
    Trials,
    Values,
    check_constants_act,
    combinations,
)


def plan(
    script: Script | None, which: str, given: dict[str, Any], robots: Hardware | None
) -> tuple[Plan, str]:
    """The sweep of the trials `which` of a `script`, changed and varied by the options `given`.

    With it come words on which trials those are, if it has any.
    """
    reading = read(script) if script else None
    if script and reading and reading.is_a_loop:
        return _loop_plan(script, reading, which, given, robots), ""
    values = _varied(given, reading, SETTINGS, ("trial", *SETTINGS, *Plan.results))
    first = _changed(_chosen(reading, which), reading, given)
    readings, as_scripted, variants = [], [], []
    for choice in combinations(values):
        assert script is not None
        where = ", ".join(f"{name} = {constants.as_text(value)}" for name, value in choice.items())
        try:
            variant = read(replace(script, constants=choice))
            as_scripted.append(_chosen(variant, which))
            variants.append(_changed(as_scripted[-1], variant, given))
        except InputError as error:
            raise InputError(f"with {where}, {error}") from error
        except ScriptError as error:  # the script's own code, on values that it may not expect
            last = str(error).strip().splitlines()[-1]
            raise InputError(f"with {where}, {script.path.name} raises {last}") from error
        if variants[-1].keys() != first.keys():
            raise InputError(f"with {where}, the script has other trials: sweep one --trial")
        readings.append(variant.script)
    if reading and not readings:
        readings = [reading.script]
    made = Plan(first, values, given["runs"], robots, script, variants, readings)
    check_constants_act(made, as_scripted)
    return made, _taken(reading, first)


def trial(
    script: Script | None, number: int, given: dict[str, Any]
) -> tuple[Scenario, Script | None, str]:
    """The trial of that `number` in a `script`, or else the paper's, changed by the options.

    With it come the script as it then stood, and words on which trial that is.
    """
    reading = read(script) if script else None
    if reading and reading.is_a_loop:
        raise InputError(f"{reading.script.path.name} is a plain loop: give one with a Scenario")
    trials = _changed(_chosen(reading, str(number)), reading, given)
    return trials[number], reading.script if reading else None, _taken(reading, trials)


def _loop_plan(
    script: Script, reading: Reading, which: str, given: dict[str, Any], robots: Hardware | None
) -> Plan:
    _chosen(None, which)
    settings = (f.name for kind in (Scenario, Network) for f in fields(kind))
    for name in (name for name in settings if name not in ("seed", "time_limit")):
        if given.get(name) is not None:
            raise InputError(
                f"--{name.replace('_', '-')} changes a Scenario, and {script.path.name} is a plain "
                "loop: --vary one of its constants instead"
            )
    values = _varied(given, reading, [], ("trial", *AXES, *LoopPlan.results))
    seed, limit = given["seed"] or 0, given.get("time_limit")
    return LoopPlan.of(script, reading.result.rps, values, given["runs"], robots, seed, limit)


def _chosen(reading: Reading | None, which: str) -> Trials:
    """The trials that --trial names, by number. Without a script there is the paper's."""
    numbers = range(1, 1 + (len(reading.result.trials) if reading else 1))
    if which.lower() != "all":
        if not which.isdecimal() or int(which) not in numbers:
            only = f". {_ONLY_THE_FIRST.capitalize()}" if reading else ""
            raise InputError(
                f"--trial is {which}: give a whole number from 1 to {len(numbers)}, or all{only}"
            )
        numbers = range(int(which), int(which) + 1)
    return {number: reading.trial(number) if reading else Scenario() for number in numbers}


_ONLY_THE_FIRST = "a script is read up to its first call of run, so give all the trials to that"


def _taken(reading: Reading | None, trials: Trials) -> str:
    if reading is None:
        return ""
    which = f"trial{'s' if len(trials) > 1 else ''} {listed(trials)}"
    count, where = len(reading.result.trials), reading.result.where
    call = f"the call of run in {where}" if where else "its call of run"
    return f"this takes {which} of the {count} in {call}; {_ONLY_THE_FIRST}"


def _changed(trials: Trials, reading: Reading | None, given: dict[str, Any]) -> Trials:
    changes = {number: changes_to(base, given) for number, base in trials.items()}
    with calling_into(reading.script if reading else None):
        return {number: redesigned(base, **changes[number]) for number, base in trials.items()}


def _varied(
    given: dict[str, Any], reading: Reading | None, settings: list[str], taken: tuple[str, ...]
) -> Values:
    """The values of the `settings` and constants. Their options are taken out of `given`.

    A constant cannot have a name that is `taken` for a column of ours.
    """

    def constants_in(module: str) -> dict[str, ast.expr]:
        found = reading.constants(module) if reading else {}
        named = {f"{module}.{name}".lstrip("."): value for name, value in found.items()}
        return {name: value for name, value in named.items() if name not in ("row", "seed", *taken)}

    values: Values = {axis: grid(axis, given.pop(axis)) for axis in AXES}
    for text in given.pop("vary") or ():
        typed, equals, listing = (part.strip() for part in text.partition("="))
        if not equals:
            raise InputError(f"--vary is {text!r}: give a name and its values, as margin=0.2,0.3")
        module, _, bare = typed.rpartition(".")
        own = constants_in(module)
        name = typed if typed in own else typed.lower().replace("-", "_")
        if name not in (*own, *settings):
            modules = ["", *reading.result.modules] if reading else []
            known = [name for each in modules for name in constants_in(each)]
            raise InputError(
                f"{typed!r} is no setting or constant to vary: {_how(known, settings)}"
            )
        if values.get(name) or (name in settings and given.get(name) is not None):
            raise InputError(f"{name} is set twice: give all its values in one --vary")
        if reading and name in own:
            constants.check_set_once(reading.file_of(module), bare)
            values[name] = _values_of(name, own[name], listing)
        else:
            values[name] = grid(f"vary {name}", listing)
    return values


def _how(known: list[str], settings: list[str]) -> str:
    options = [f"the script's {listed(known, 40)}"] if known else []
    options += [listed(settings, 40)] if settings else []
    return f"give one of {', or '.join(options)}" if options else "set it at the top of the script"


def _values_of(name: str, written: ast.expr, listing: str) -> list[Any]:
    """For a constant that is `written` so: numbers, rising; or texts, as they are listed."""
    texts = list(dict.fromkeys(word.strip() for word in listing.split(",")))
    if "" in texts:
        raise InputError(f"--vary {name} is {listing!r}: give values with commas between them")
    literal = written.value if isinstance(written, ast.Constant) else None
    if not isinstance(literal, str):
        try:
            numbers = grid(f"vary {name}", listing)
        except InputError:
            pass
        else:
            return list(as_array(f"--vary {name}", numbers).tolist())
    for text in texts:
        constants.varied(name, literal, text)  # which refuses a text for a number
    return texts
