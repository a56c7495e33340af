"""From a script or some scenarios, and what is to change in them, to the plan that is run."""

import ast
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from controllers.checks import InputError, as_array, brief, listed
from utils.scenario import Scenario
from utils.scenario.scenario import redesigned
from workbench.hardware import Hardware
from workbench.results.trials import AXES
from workbench.scripts import constants
from workbench.scripts.launcher import ScriptError
from workbench.scripts.reading import Reading, read
from workbench.scripts.script import Script, calling_into
from workbench.sweeps.loop_plan import LoopPlan
from workbench.sweeps.plan import SETTINGS, Plan, Trials, Values, check_constants_act, combinations

Source = Script | Sequence[Scenario]


@dataclass(frozen=True)
class Changes:
    """What is set anew in every trial."""

    given: Mapping[str, Any] = field(default_factory=dict)  # by the names of settings
    # Turns those into the fields of a scenario, where they are still the text of options.
    reader: Callable[[Scenario, Any], dict[str, Any]] = lambda _, given: dict(given)

    def made_to(self, trials: Trials, reading: Reading | None) -> Trials:
        """The `trials` of that `reading` of a script, if they come from one."""
        changes = {number: self.reader(base, self.given) for number, base in trials.items()}
        with calling_into(reading.script if reading else None):
            return {number: redesigned(base, **changes[number]) for number, base in trials.items()}


def plan(
    source: Source,
    which: str,
    changes: Changes,
    vary: Sequence[tuple[str, Any]],
    runs: int,
    robots: Hardware | None,
) -> tuple[Plan, str]:
    """The sweep of the trials `which`, with each name in `vary` at each of its values.

    With it come words on which trials those are, if they are a script's.
    """
    if not isinstance(source, Script):
        values = _varied(vary, changes, None, SETTINGS, ())
        return Plan(changes.made_to(_chosen(source, which), None), values, runs, robots), ""
    script, reading = source, read(source)
    if reading.is_a_loop:
        _chosen([Scenario()], which)
        return _loop_plan(script, reading, changes, vary, runs, robots), ""
    values = _varied(vary, changes, reading, SETTINGS, ("trial", *SETTINGS, *Plan.results))
    first = changes.made_to(_chosen(reading, which), reading)
    readings, as_scripted, variants = [], [], []
    for choice in combinations(values):
        where = ", ".join(f"{name} = {constants.as_text(value)}" for name, value in choice.items())
        try:
            variant = read(replace(script, constants=choice))
            as_scripted.append(_chosen(variant, which))
            variants.append(changes.made_to(as_scripted[-1], variant))
        except InputError as error:
            raise InputError(f"with {where}, {error}") from error
        except ScriptError as error:  # the script's own code, on values that it may not expect
            last = str(error).strip().splitlines()[-1]
            raise InputError(f"with {where}, {script.path.name} raises {last}") from error
        if variants[-1].keys() != first.keys():
            raise InputError(f"with {where}, the script has other trials: sweep one --trial")
        readings.append(variant.script)
    made = Plan(first, values, runs, robots, script, variants, readings or [reading.script])
    check_constants_act(made, as_scripted)
    return made, _taken(reading, first)


def trial(source: Source, number: int, changes: Changes) -> tuple[Scenario, Script | None, str]:
    """The trial of that `number`, the script as it then stood, and words on which trial that is."""
    if not isinstance(source, Script):
        return changes.made_to(_chosen(source, str(number)), None)[number], None, ""
    reading = read(source)
    if reading.is_a_loop:
        raise InputError(f"{source.path.name} is a plain loop: give one with a Scenario")
    trials = changes.made_to(_chosen(reading, str(number)), reading)
    return trials[number], reading.script, _taken(reading, trials)


def _loop_plan(
    script: Script,
    reading: Reading,
    changes: Changes,
    vary: Sequence[tuple[str, Any]],
    runs: int,
    robots: Hardware | None,
) -> Plan:
    own = reading.constants()
    named = [*changes.given, *(name for name, _ in vary if name in AXES and name not in own)]
    for name in (name for name in named if name not in ("seed", "time_limit")):
        raise InputError(
            f"--{name.replace('_', '-')} changes a Scenario, and {script.path.name} is a plain "
            "loop: --vary one of its constants instead"
        )
    values = _varied(vary, changes, reading, [], ("trial", *AXES, *LoopPlan.results))
    seed, limit = changes.given.get("seed", 0), changes.given.get("time_limit")
    return LoopPlan.of(script, reading.result.rps, values, runs, robots, seed, limit)


def _chosen(source: Reading | Sequence[Scenario], which: str) -> Trials:
    """The trials that `which` names, by number."""
    is_read = isinstance(source, Reading)
    numbers = range(1, 1 + len(source.result.trials if isinstance(source, Reading) else source))
    if which.lower() != "all":
        if not which.isdecimal() or int(which) not in numbers:
            only = f". {_ONLY_THE_FIRST.capitalize()}" if is_read else ""
            raise InputError(
                f"--trial is {which}: give a whole number from 1 to {len(numbers)}, or all{only}"
            )
        numbers = range(int(which), int(which) + 1)
    if isinstance(source, Reading):
        return {number: source.trial(number) for number in numbers}
    return {number: source[number - 1] for number in numbers}


_ONLY_THE_FIRST = "a script is read up to its first call of run, so give all the trials to that"


def _taken(reading: Reading, trials: Trials) -> str:
    which = f"trial{'s' if len(trials) > 1 else ''} {listed(trials)}"
    count, where = len(reading.result.trials), reading.result.where
    call = f"the call of run in {where}" if where else "its call of run"
    return f"this takes {which} of the {count} in {call}; {_ONLY_THE_FIRST}"


def _varied(
    vary: Sequence[tuple[str, Any]],
    changes: Changes,
    reading: Reading | None,
    settings: list[str],
    taken: tuple[str, ...],
) -> Values:
    """The values of those `settings` and constants that are to `vary`.

    A constant cannot have a name that is `taken` for a column of ours.
    """

    def constants_in(module: str) -> dict[str, ast.expr]:
        found = reading.constants(module) if reading else {}
        named = {f"{module}.{name}".lstrip("."): value for name, value in found.items()}
        return {name: value for name, value in named.items() if name not in ("row", "seed", *taken)}

    values: Values = {}
    for typed, given in vary:
        listing = list(given) if np.iterable(given) and not isinstance(given, str) else [given]
        module, _, bare = typed.rpartition(".")
        own = constants_in(module)
        name = typed if typed in own else typed.lower().replace("-", "_")
        if name not in (*own, *settings):
            modules = ["", *reading.result.modules] if reading else []
            known = [name for each in modules for name in constants_in(each)]
            raise InputError(
                f"{typed!r} is no setting or constant to vary: {_how(known, settings)}"
            )
        if name in values or (name in settings and name in changes.given):
            raise InputError(f"{name} is set twice: give all its values in one --vary")
        if reading and name in own:
            constants.check_set_once(reading.file_of(module), bare)
            values[name] = _values_of(name, own[name], listing)
        else:
            values[name] = _numbers(name, listing)
    return values


def _how(known: list[str], settings: list[str]) -> str:
    options = [f"the script's {listed(known, 40)}"] if known else []
    options += [listed(settings, 40)] if settings else []
    return f"give one of {', or '.join(options)}" if options else "set it at the top of the script"


def _values_of(name: str, written: ast.expr, listing: list[Any]) -> list[Any]:
    """For a constant that is `written` so: numbers, rising; or texts, as they are listed."""
    texts = list(dict.fromkeys(str(value).strip() for value in listing))
    if "" in texts or not texts:
        raise InputError(f"--vary {name} is {brief(listing)}: give values with commas between them")
    literal = written.value if isinstance(written, ast.Constant) else None
    if not isinstance(literal, str):
        try:
            numbers = _numbers(name, texts)
        except InputError:
            pass
        else:
            return list(as_array(f"--vary {name}", numbers).tolist())
    for text in texts:
        constants.varied(name, literal, text)  # which refuses a text for a number
    return texts


def _numbers(name: str, listing: list[Any]) -> list[float]:
    """The distinct ones, rising. On a command line they may have spaces or brackets too."""
    words = [word for value in listing for word in str(value).strip("[] ").split() or [""]]
    try:
        if words and not any(map(np.ndim, listing)):
            return sorted(set(map(float, words)))
    except ValueError:
        pass
    given = ",".join(map(str, listing))
    raise InputError(
        f"{name} is to be {brief(given)}: give a list of numbers; put matrices in a script"
    )
