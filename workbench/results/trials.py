"""Trials side by side: names that tell them apart, and whether their costs can be compared."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from utils.metrics.words import form_in_words
from utils.scenario import Scenario
from workbench.results.formats import UNITS, shown, told_apart

AXES = ("q", "r", "loss", "delay")  # these have options of their own, and columns in every sweep
MOST_DIFFERENCES = 3  # settings that are added to a name


def law_name(scenario: Scenario) -> str:
    """What a trial's law is called, if the trial has no name."""
    law = scenario.settings["law"]
    if isinstance(law, dict):
        return f"Consensus, K = {shown(np.squeeze(law['gain']).tolist())}"
    return {None: "The paper's law", "<lambda>": "Own law"}.get(law, str(law))


def titles(scenarios: Sequence[Scenario]) -> list[str]:
    """Each trial's title, with its law if that is not clear, and made `distinct`."""
    laws_differ = len(set(map(law_name, scenarios))) > 1
    names = {
        number: f"{law_name(each)}: {each.title}" if laws_differ and not each.name else each.title
        for number, each in enumerate(scenarios, 1)
    }
    return list(distinct(names, dict(enumerate(map(flat_settings, scenarios), 1))).values())


def short_names(trials: Mapping[int, Sequence[Scenario]]) -> dict[int, str]:
    """Each trial's own name, or else its task's or law's, made `distinct`.

    A trial comes as its scenario in each cell. A name that changes among those is no use.
    """
    names, settings = {}, {}
    for number, own in trials.items():
        first, *others = map(flat_settings, own)
        settings[number] = {n: v for n, v in first.items() if all(o[n] == v for o in others)}
        given = {each.title if each.task else each.name for each in own}
        laws = set(map(law_name, own))
        fixed = [found.pop() for found in (given, laws) if len(found) == 1]
        names[number] = " ".join(next(filter(None, fixed), "Consensus").split())
    return distinct(names, settings)


def distinct(names: Mapping[int, str], settings: Mapping[int, dict[str, Any]]) -> dict[int, str]:
    """The `names` of numbered trials. Namesakes gain `settings` that differ, or else numbers."""
    found = {}
    for name in set(names.values()):
        namesakes = [number for number in names if names[number] == name]
        differences = _differences([settings[number] for number in namesakes])
        longer = [", ".join([name, *words]) for words in differences]
        for number, text in zip(namesakes, longer, strict=True):
            found[number] = text if longer.count(text) == 1 else f"{text} (trial {number})"
    return {number: found[number] for number in names}


def symbol(setting: str) -> str:
    """A setting's name as it is printed."""
    return {"q": "Q", "r": "R"}.get(setting, setting)


def in_words(setting: str, value: str) -> str:
    """A setting with its `value`, and any unit."""
    unit = "" if setting == "loss" else UNITS.get(setting, "")
    return f"{symbol(setting)} = {value} {unit}".strip()


def flat_settings(scenario: Scenario) -> dict[str, Any]:
    """A scenario's settings and its network's, as plain data."""
    settings = scenario.settings | scenario.settings["network"]
    del settings["network"], settings["lowered_from"]
    return dict(settings)


def shared_form(scenarios: Sequence[Scenario]) -> str:
    """What the laws of these trials act on; empty where there is no choice, and for tasks."""
    forms = {form_in_words(scenario) for scenario in scenarios if not scenario.task} - {""}
    return "the forms of the law differ" if len(forms) > 1 else "".join(forms)


def axis_values(scenario: Scenario) -> dict[str, float | None]:
    """Its number on each of AXES; None where that is no single number, and for a task's weights."""
    values = flat_settings(scenario)
    if scenario.task:
        values |= {"q": None, "r": None}
    is_number = {axis: isinstance(values[axis], int | float) for axis in AXES}
    return {axis: float(values[axis]) if is_number[axis] else None for axis in AXES}


def differences_between(one: Scenario, other: Scenario) -> set[str]:
    """The settings in which two trials differ, but for their names and any drawn start."""
    ours, theirs = flat_settings(one), flat_settings(other)
    labels = {"name", "start"} if callable(one.start) or callable(other.start) else {"name"}
    return {name for name in ours if ours[name] != theirs[name]} - labels


def why_costs_differ(scenarios: Sequence[Scenario]) -> str:
    """In words, what makes J another function in some of these trials; empty if nothing does."""
    weighted = [each for each in scenarios if not each.task]
    if len(weighted) < 2:
        return ""
    first, *others = map(_parts_of_the_cost, weighted)
    return " and ".join(part for part in first if any(o[part] != first[part] for o in others))


def _parts_of_the_cost(scenario: Scenario) -> dict[str, object]:
    cost, settings = scenario.cost, scenario.settings
    graphs = [sorted(laplacian.todok().items()) for laplacian in cost.laplacians]
    return {
        "weights": (cost.Q.tolist(), cost.R.tolist()),
        "graphs": (graphs, scenario.network.turn_ends.tolist() if len(graphs) > 1 else None),
        "formations": cost.offsets.tolist() if cost.offsets.any() else None,
        "goals": (settings["goal"], cost.informed.nonzero()[0].tolist()),
        "failures": settings["failures"],
    }


def _differences(flat: Sequence[dict[str, Any]]) -> list[list[str]]:
    """For each, its values of the first few plain settings in which they differ."""
    found: list[list[str]] = [[] for _ in flat]
    for setting in (name for name in flat[0] if name not in ("name", "seed")):
        values = [each.get(setting) for each in flat]
        is_plain = not any(isinstance(value, list | dict) for value in values)
        if is_plain and len(set(values)) > 1:
            for words, value, text in zip(found, values, told_apart(values), strict=True):
                words += [] if value is None else [in_words(setting, text)]
    return [words[:MOST_DIFFERENCES] for words in found]
