"""A sweep's plan, and the two files that hold it and its rows: sweep.json and runs.csv."""

import csv
import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice, product
from pathlib import Path
from typing import Any

import numpy as np

from controllers.checks import Array, InputError, as_count
from utils.provenance import provenance
from utils.scenario import MAX_SEED, Scenario
from utils.starts import start_poses
from workbench import scripts
from workbench.batch import RESULTS

AXES = ("q", "r", "loss", "delay")
COLUMNS = ("row", *AXES, "seed", *RESULTS)
MAX_CELLS = 1000
MAX_RUNS = 1_000_000  # in a cell
MAX_ROWS = 10_000_000


@dataclass(frozen=True)
class Plan:
    """Every combination of `values` is a cell. Each cell runs the same seeds, from the base's."""

    base: Scenario
    values: dict[str, list[float]]  # for each of AXES; none keeps the base's own
    runs: int
    script: Path | None = None  # where the base's own law comes from
    trial: int = 1

    def __post_init__(self) -> None:
        as_count("runs", self.runs, 1, MAX_RUNS)
        as_count("seed", self.base.seed, 0, MAX_SEED - self.runs)
        cells = math.prod(len(values) or 1 for values in self.values.values())
        if cells > MAX_CELLS or cells * self.runs > MAX_ROWS:
            raise InputError(
                f"the grid has {cells:,} cells and {cells * self.runs:,} runs: give at most "
                f"{MAX_CELLS:,} cells and {MAX_ROWS:,} runs"
            )
        start_poses(self.base)
        for axis, values in self.values.items():
            for value in values:
                self.scenario({axis: value})

    @property
    def cells(self) -> list[dict[str, float]]:
        """What each cell changes, in the order of the rows."""
        axes = [axis for axis in AXES if self.values[axis]]
        combinations = product(*(self.values[axis] for axis in axes))
        return [dict(zip(axes, cell, strict=True)) for cell in combinations]

    @property
    def rows(self) -> int:
        """How many runs there are in all."""
        return len(self.cells) * self.runs

    def scenario(self, cell: dict[str, Any]) -> Scenario:
        """The base with one cell's changes."""
        network = replace(self.base.network, **{k: cell[k] for k in AXES[2:] if k in cell})
        return replace(self.base, network=network, **{k: cell[k] for k in AXES[:2] if k in cell})

    def describe(self) -> dict[str, Any]:
        """All that decides the rows, as plain data."""
        law = None
        if self.base.law is not None and self.script is not None:
            digest = hashlib.sha256(self.script.read_bytes()).hexdigest()
            law = {"script": str(self.script.resolve()), "digest": digest, "trial": self.trial}
        return {
            "scenario": self.base.settings,
            "values": self.values,
            "runs": self.runs,
            "law": law,
        }


def axis_values(scenario: Scenario) -> dict[str, Any]:
    """A scenario's value on each of AXES: a number, or None for a matrix."""
    values = scenario.settings | scenario.settings["network"]
    return {axis: None if np.ndim(values[axis]) else float(values[axis]) for axis in AXES}


def begin(plan: Plan, out: Path) -> int:
    """Make `out` ready for the plan's rows, and return how many it has already."""
    described, table = out / "sweep.json", out / "runs.csv"
    if described.exists():
        stored = read_stored(out)
        if any(stored.get(name) != value for name, value in plan.describe().items()):
            raise InputError(
                f"{out} holds a sweep with other settings: repeat its command to resume it, "
                "or give a new folder"
            )
    elif table.exists():
        raise InputError(f"{table} is not part of a sweep, and is left alone: give a new folder")
    else:
        out.mkdir(parents=True, exist_ok=True)
        described.write_text(json.dumps({"version": 1} | plan.describe() | provenance("batch")))
    header = ",".join(COLUMNS).encode() + b"\n"
    with table.open("a+b") as file:
        file.seek(0)
        rows, size = -1, 0
        for line in file:
            if not line.endswith(b"\n"):
                break  # cut off by a kill
            expected = line == header if rows < 0 else line.startswith(b"%d," % rows)
            if not expected or line.count(b",") != len(COLUMNS) - 1 or rows >= plan.rows:
                raise InputError(
                    f"{table}, line {rows + 2} has been changed: restore it, or give a new folder"
                )
            rows, size = rows + 1, size + len(line)
        file.truncate(size)
        file.write(header if rows < 0 else b"")
    return max(rows, 0)


def load_plan(out: Path) -> Plan:
    """The plan of the sweep in `out`. A user's own law is taken from its script again."""
    stored = read_stored(out)
    try:
        base, law = Scenario.from_settings(stored["scenario"]), stored["law"]
        plan = Plan(base, {axis: stored["values"][axis] for axis in AXES}, stored["runs"])
        if law:
            plan = replace(plan, script=Path(law["script"]), trial=law["trial"])
    except (KeyError, TypeError) as error:
        raise InputError(f"{out / 'sweep.json'} is damaged ({error!r}): sweep again") from error
    if plan.script is None:
        return plan
    if not plan.script.is_file() or plan.describe()["law"] != law:
        raise InputError(f"{plan.script} holds the sweep's law, but is changed or gone: restore it")
    return replace(plan, base=replace(base, law=scripts.scenarios(plan.script)[plan.trial - 1].law))


def read_cells(plan: Plan, out: Path) -> Iterator[Array]:
    """One cell at a time, its runs' (runs, 4) settling time, cost, energy and collisions."""
    wanted = [COLUMNS.index(name) for name in ("settling_time", "cost", "energy", "collisions")]
    with (out / "runs.csv").open(newline="") as file:
        reader = islice(csv.reader(file), 1, None)
        for _ in plan.cells:
            rows = ([float(row[i] or "nan") for i in wanted] for row in islice(reader, plan.runs))
            yield np.fromiter(rows, np.dtype((float, len(wanted))))


def read_stored(out: Path) -> dict[str, Any]:
    """What sweep.json holds: the plan as plain data, and the versions that ran it."""
    path = out / "sweep.json"
    try:
        stored = dict(json.loads(path.read_bytes()))
    except (OSError, TypeError, ValueError):
        raise InputError(f"{path} is missing or damaged: give a sweep's folder") from None
    if stored.get("version") != 1:
        raise InputError(f"{path} is not of this release's format: upgrade robotarium-rendezvous")
    return stored
