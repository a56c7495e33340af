"""Trials side by side: names that tell them apart, and whether their costs can be compared."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from utils.scenario import Scenario
from workbench.results.formats import UNITS, shown, told_apart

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


def energy_unit(scenarios: Iterable[Scenario]) -> str:
    """The unit of ∫|u|² in these trials."""
    return " or ".join(dict.fromkeys(each.team.dynamics.energy_unit for each in scenarios))
