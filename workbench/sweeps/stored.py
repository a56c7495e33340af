"""The sweep.json in a sweep's folder: all that decides its rows, as plain data, and back."""

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from controllers.checks import InputError
from utils.scenario import Scenario
from utils.testbed.provenance import provenance
from workbench.hardware import Hardware
from workbench.scripts.script import Script
from workbench.sweeps.files import digest_of, write_whole
from workbench.sweeps.loop_plan import LoopPlan
from workbench.sweeps.migration import PACKAGE, VERSION, todays_sweep
from workbench.sweeps.plan import Plan, combinations

NAME = "sweep.json"
KINDS = {kind.kind: kind for kind in (Plan, LoopPlan)}


@dataclass(frozen=True)
class StoredSweep:
    """A sweep of any release, as its `folder` holds it. It may be unfinished."""

    folder: Path
    plan: Plan  # without the user's functions, which only the script can give
    description: dict[str, Any]  # as `described` gives it

    @property
    def table(self) -> Path:
        """The file of its rows."""
        return self.folder / "runs.csv"

    def stamp(self) -> tuple[int, int]:
        """Numbers that change if another sweep takes its place."""
        if not is_sweep(self.folder):
            return 0, 0
        status = (self.folder / NAME).stat()
        return status.st_mtime_ns, status.st_size

    @property
    def columns(self) -> list[str]:
        """Those of the table that are ours. Any others are signals."""
        return list(self.description["columns"])

    @property
    def versions(self) -> dict[str, str]:
        """Of the packages that ran it."""
        return dict(self.description["versions"])

    @property
    def release(self) -> str:
        """The version of this package that ran it."""
        return self.versions[PACKAGE]


def described(plan: Plan) -> dict[str, Any]:
    """All that decides the rows of a `plan`, as plain data."""
    law: dict[str, Any] | None = None
    if plan.has_functions and plan.script is not None:
        law = {"script": str(plan.script.path.resolve()), "digest": digest_of(plan.script)}
        law |= {"arguments": list(plan.script.arguments)} if plan.script.arguments else {}
    cells = []
    for cell, scenario in zip(plan.cells, plan.scenarios, strict=True):
        usual = plan.base(cell).settings
        cells.append({name: new for name, new in scenario.settings.items() if new != usual[name]})
    return {
        "kind": plan.kind,
        "columns": plan.columns,
        "trials": [[number, trial.settings] for number, trial in plan.trials.items()],
        "values": {name: values for name, values in plan.values.items() if values},
        "runs": plan.runs,
        "hardware": plan.hardware and plan.hardware.settings,
        "law": law,
        "variants": [[trial.settings for trial in trials.values()] for trials in plan.variants],
        "drawn": [number for number, trial in plan.trials.items() if callable(trial.start)],
        "cells": cells,  # each with those of its settings that are not its trial's
    }


def write(plan: Plan, folder: Path) -> None:
    """Store the `plan` in its `folder`."""
    about: dict[str, Any] = {"version": VERSION} | described(plan) | provenance("batch")
    about["folder"] = plan.script and str(plan.script.folder)
    if isinstance(plan, LoopPlan):
        about["versions"]["rps"] = plan.rps
    write_whole(folder / NAME, json.dumps(about).encode())


def is_sweep(path: Path) -> bool:
    """Whether `path` is a sweep's folder."""
    return (path / NAME).is_file()


def read(folder: Path) -> StoredSweep:
    """The sweep in that `folder`, whether or not it could be run today."""
    path = folder / NAME
    try:
        stored = dict(json.loads(path.read_bytes()))
    except (OSError, TypeError, ValueError):
        raise InputError(f"{path} is missing or damaged: give a sweep's folder") from None
    if stored.get("version") not in range(1, VERSION + 1):
        raise InputError(f"{path} is not of this release's format: upgrade robotarium-rendezvous")
    try:
        description = todays_sweep(stored)
        return StoredSweep(folder, _plan(description), description)
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error!r}): sweep again") from error


def _plan(description: dict[str, Any]) -> Plan:
    law, hardware = description["law"], description["hardware"]
    trials = {number: Scenario.from_settings(trial) for number, trial in description["trials"]}
    variants = [
        dict(zip(trials, map(Scenario.from_settings, variant), strict=True))
        for variant in description["variants"]
    ]
    plan = KINDS[description["kind"]](
        trials,
        description["values"],
        description["runs"],
        hardware and Hardware.as_stored(hardware),
        law and _script(law, description["folder"]),
        variants,
        ran=[],
    )
    if isinstance(plan, LoopPlan):
        plan = replace(plan, rps=description["versions"].get("rps", ""))
    elif len(variants) != len(combinations(plan.values)):
        raise KeyError("variants")
    changed = zip(plan.cells, description["cells"], strict=True)
    ran = [Scenario.from_settings(plan.base(cell).settings | changes) for cell, changes in changed]
    return replace(plan, ran=ran)


def _script(law: dict[str, Any], folder: str | None) -> Script:
    """As the sweep started it; or in its own folder, if the sweep's is gone or was not stored."""
    path = Path(law["script"])
    started_in = Path(folder) if folder and Path(folder).is_dir() else path.parent
    return Script(path, tuple(law.get("arguments", ())), started_in)
