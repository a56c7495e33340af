"""The sweep.json of an earlier release, in today's form. No other code knows a sweep's format.

| Format | Release | Added                                                            |
|--------|---------|------------------------------------------------------------------|
| 1      | 1.0     |                                                                  |
| 2      | 2.0     | several trials, and hardware                                     |
| 3      | 3.0     | a script's constants, and drawn starts                           |
| 4, 5   | 4.0     | the settings of each cell; 5 stood for a plain loop              |
| 6      | 5.0     | the kind of sweep, its columns, and where its script was started |
"""

import hashlib
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from controllers.checks import Array
from utils.metrics.summary import HARMS
from utils.network import Network
from utils.record.migration import todays_settings
from utils.scenario import Scenario
from workbench.results.trials import AXES
from workbench.scripts.script import Script
from workbench.sweeps.files import digest_of
from workbench.sweeps.plan import SETTINGS, cells_of, combinations, constants_of, varied

VERSION = 6
PACKAGE = "robotarium-rendezvous"

# The results in runs.csv, by the format that added them.
_RESULTS = {
    1: "outcome settling_time cost energy final_spread collisions messages_sent messages_lost",
    2: "min_distance true_spread touches",
    4: "true_cost law_spread barrier_seconds barrier_change",
}
_OF_A_LOOP = "outcome duration collisions min_distance exits over_limit energy settling_time note"


def todays_sweep(stored: dict[str, Any]) -> dict[str, Any]:
    """What sweep.json would hold today, for the sweep that has `stored` this."""
    version = stored["version"]
    if version == VERSION:
        return stored
    sweep: dict[str, Any] = {"hardware": None, "variants": [], "drawn": [], "folder": None}
    sweep |= stored
    sweep["version"] = VERSION
    sweep["kind"] = "loop" if version == 5 else "scenarios"
    sweep["values"] = {name: values for name, values in stored["values"].items() if values}
    sweep["columns"] = _columns(version, sweep["values"])
    if version == 1:
        law = stored["law"]
        sweep["trials"] = [[law["trial"] if law else 1, stored["scenario"]]]
        sweep["law"] = law and _with_todays_digest(law)
    sweep["trials"] = [[number, todays_settings(trial)] for number, trial in sweep["trials"]]
    sweep["variants"] = [list(map(todays_settings, trials)) for trials in sweep["variants"]]
    sweep["cells"] = _cells(sweep, stored["cells"] if version >= 4 else None)

    # A later release could go on with an earlier one's sweep.
    parts = [stored, *stored.get("resumed", [])]
    releases = dict.fromkeys(part["versions"][PACKAGE] for part in parts)
    sweep["versions"] = stored["versions"] | {PACKAGE: " and ".join(releases)}
    return sweep


def todays_numbers(kind: str, numbers: dict[str, Array]) -> dict[str, Array]:
    """The `numbers` of some runs of a sweep of that `kind`, which may lack the column `success`."""
    if "success" in numbers or kind == "loop":  # a loop had no way to judge itself
        return numbers
    is_harmful = np.any([numbers[name] > 0 for name in HARMS if name in numbers], axis=0)
    return numbers | {"success": 1.0 * (np.isfinite(numbers["settling_time"]) & ~is_harmful)}


def _columns(version: int, values: dict[str, Any]) -> list[str]:
    if version == 5:
        return ["row", "seed", *_OF_A_LOOP.split(), "trial", *varied(values)]
    results = " ".join(names for added_in, names in _RESULTS.items() if added_in <= version)
    keys = ["trial", *varied(values)] if version > 1 else []
    return ["row", *AXES, "seed", *results.split(), *keys]


def _with_todays_digest(law: dict[str, Any]) -> dict[str, Any]:
    """The digest was of the script alone, without the user's modules."""
    path = Path(law["script"])
    if path.is_file() and hashlib.sha256(path.read_bytes()).hexdigest() == law["digest"]:
        return law | {"digest": digest_of(Script(path))}
    return law


def _cells(sweep: dict[str, Any], stored: list[dict[str, Any]] | None) -> list[dict[str, Any]]:
    """The settings of each cell: its trial's with the `stored` changes, or else with its values."""
    trials = dict(sweep["trials"])
    choices = combinations(sweep["values"])
    found = []
    for index, cell in enumerate(cells_of(trials, sweep["values"])):
        trial = trials[cell["trial"]]
        if sweep["variants"]:
            variant = sweep["variants"][choices.index(constants_of(cell))]
            trial = variant[list(trials).index(cell["trial"])]
        changes = _changes(trial, cell) if stored is None else stored[index]
        found.append(todays_settings(trial | changes))
    return found


def _changes(trial: dict[str, Any], cell: dict[str, Any]) -> dict[str, Any]:
    """What the values of a `cell` made of the settings of its `trial`."""
    of_the_network = {field.name for field in fields(Network)}
    given = {name: value for name, value in cell.items() if name in SETTINGS}
    changes = {name: value for name, value in given.items() if name not in of_the_network}
    changes["network"] = trial["network"] | {n: given[n] for n in given.keys() & of_the_network}
    if isinstance(trial["law"], dict) and changes.keys() & {"q", "r"}:
        # The K of Consensus(K) kept its ratio to LQR's gain.
        before, after = Scenario.from_settings(trial), Scenario.from_settings(trial | changes)
        ratio = np.vdot(before.gain, before.lqr_gain) / np.vdot(before.lqr_gain, before.lqr_gain)
        changes["law"] = {"gain": (ratio / before.factor * after.lqr_gain).tolist()}
    return changes
