"""A sweep's plan: which trials, settings, seeds and hardware make its rows."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any, ClassVar

from controllers.checks import InputError, as_count, listed
from utils.network import Network
from utils.record import Record
from utils.scenario import NUMERIC, Scenario, redesigned
from utils.settings import MAX_SEED
from utils.starts import start_poses
from workbench import batch
from workbench.batch.copying import UNCOPYABLE, pickled
from workbench.batch.results import simulate_and_follow
from workbench.hardware import Hardware
from workbench.trials import flat_settings

AXES = ("q", "r", "loss", "delay")  # these have options of their own, and columns in every sweep
MAX_CELLS = 1000
MAX_RUNS = 1_000_000  # in a cell
MAX_ROWS = 10_000_000

Trials = dict[int, Scenario]  # by their numbers in the script

_OF_NETWORK = [f.name for f in fields(Network) if f.type in NUMERIC]
_OF_SCENARIO = [f.name for f in fields(Scenario) if f.type in NUMERIC]
_OF_SCENARIO = [name for name in _OF_SCENARIO if name != "offsets"]
SETTINGS = _OF_SCENARIO + _OF_NETWORK  # that can be varied; a script's constants are upper-case


def combinations(values: dict[str, list[float]]) -> list[dict[str, float]]:
    """Every choice among the `values` of a script's constants; none if no constant is varied."""
    names = sorted(name for name in values if name.isupper())
    count = math.prod(len(values[name]) for name in names)
    if count > MAX_CELLS:
        raise InputError(f"the grid has {count:,} cells: give at most {MAX_CELLS:,} cells")
    choices = product(*(values[name] for name in names)) if names else ()
    return [dict(zip(names, choice, strict=True)) for choice in choices]


def constants_of(cell: dict[str, Any]) -> dict[str, float]:
    """The values that a `cell` gives to the script's constants."""
    return {name: value for name, value in cell.items() if name.isupper()}


@dataclass(frozen=True)
class Plan:
    """Every combination of a trial and `values` is a cell. All cells run the same seeds."""

    trials: Trials
    values: dict[str, list[float]] = field(default_factory=dict)  # of settings and constants
    runs: int = 200
    hardware: Hardware | None = None
    script: Path | None = None  # where a user's own functions come from
    variants: list[Trials] = field(default_factory=list)  # the trials under each of `combinations`

    results: ClassVar[tuple[str, ...]] = batch.RESULTS  # of each run, in runs.csv
    own_columns: ClassVar[tuple[str, ...]] = AXES  # settings that are there even if not varied
    version: ClassVar[int] = 4  # the format in which it is written

    def __post_init__(self) -> None:
        as_count("runs", self.runs, 1, MAX_RUNS)
        cells = len(self.trials) * math.prod(len(values) or 1 for values in self.values.values())
        if cells > MAX_CELLS or cells * self.runs > MAX_ROWS:
            raise InputError(
                f"the grid has {cells:,} cells and {cells * self.runs:,} runs: give at most "
                f"{MAX_CELLS:,} cells and {MAX_ROWS:,} runs"
            )
        self.check()

    def check(self) -> None:
        """Refuse what cannot be run."""
        as_count("seed", self.seeds.start, 0, MAX_SEED - self.runs)
        for scenario in self.scenarios:
            start_poses(scenario)

    def simulation(self, cell: int) -> Callable[..., Any]:
        """For the cell of that number. A worker calls it with the seeds, hardware and followed."""
        return partial(simulate_and_follow, self.scenarios[cell])

    def batch_size(self, cell: int) -> int:
        """How many of its runs make a good job."""
        return batch.batch_size(self.scenarios[cell], self.hardware)

    def replay(self, cell: int, seed: int) -> list[Record]:
        """One of its runs in full."""
        return [batch.replay(self.scenarios[cell], seed, self.hardware)]

    @property
    def seeds(self) -> range:
        """From the first trial's own."""
        first = next(iter(self.trials.values())).seed
        return range(first, first + self.runs)

    @property
    def varied(self) -> list[str]:
        """The constants and settings that change from cell to cell, besides AXES."""
        return sorted(name for name, values in self.values.items() if values and name not in AXES)

    @property
    def axes(self) -> list[str]:
        """All that has several values, besides the trial."""
        return [name for name in (*self.varied, *AXES) if len(self.values.get(name, ())) > 1]

    @cached_property
    def cells(self) -> list[dict[str, Any]]:
        """Each cell's `trial` and what it changes, in the order of the rows."""
        axes: dict[str, list[Any]] = {"trial": list(self.trials)}
        axes |= {n: self.values[n] for n in (*self.varied, *AXES) if self.values.get(n)}
        return [dict(zip(axes, cell, strict=True)) for cell in product(*axes.values())]

    @property
    def rows(self) -> int:
        """How many runs there are in all."""
        return len(self.cells) * self.runs

    @property
    def has_functions(self) -> bool:
        """Whether a trial has functions, of the view or the seed, that only the script gives."""
        return any(each.functions or callable(each.start) for each in self.scenarios)

    @cached_property
    def scenarios(self) -> list[Scenario]:
        """Each cell's."""
        return [self.scenario(cell) for cell in self.cells]

    def scenario(self, cell: dict[str, Any]) -> Scenario:
        """A cell's trial with its changes."""
        base = self.base(cell)
        network = replace(base.network, **{k: v for k, v in cell.items() if k in _OF_NETWORK})
        return redesigned(
            base, network=network, **{k: v for k, v in cell.items() if k in _OF_SCENARIO}
        )

    def labels(self, cell: dict[str, Any]) -> dict[str, Any]:
        """A cell's number, or None, on each of AXES; its trial; and what else varies."""
        trial = self.base(cell)
        values = trial.settings | trial.settings["network"] | cell
        usual = {
            axis: None if isinstance(values[axis], list | dict) else float(values[axis])
            for axis in AXES
        }
        if trial.task:  # the weights are not a task's, unless they are varied
            usual |= {axis: cell.get(axis) for axis in ("q", "r")}
        return usual | {name: cell[name] for name in ("trial", *self.varied)}

    def base(self, cell: dict[str, Any]) -> Scenario:
        """A cell's trial as the script makes it, with the cell's constants."""
        if not self.variants:
            return self.trials[cell["trial"]]
        return self.variants[self._combinations.index(constants_of(cell))][cell["trial"]]

    @cached_property
    def _combinations(self) -> list[dict[str, float]]:
        return combinations(self.values)


def check_constants_act(plan: Plan, as_scripted: list[Trials]) -> None:
    """Refuse a varied constant whose only effect is on settings that the sweep then replaces.

    `as_scripted` are the plan's `variants` before any option changed them.
    """
    choices = combinations(plan.values)

    def scripted(cell: dict[str, Any]) -> Scenario:
        return as_scripted[choices.index(constants_of(cell))][cell["trial"]]

    for name in filter(str.isupper, plan.axes):
        cells = [plan.cells[0] | {"trial": number} for number in plan.trials]
        pairs = [(cell, cell | {name: value}) for cell in cells for value in plan.values[name][1:]]
        sets = {s for pair in pairs for s in _differences(*map(scripted, pair))}
        if sets and all(_run_alike(*map(plan.scenario, pair)) for pair in pairs):
            how = "give the seeds with --seed and --runs" if "seed" in sets else "leave one out"
            raise InputError(
                f"{name} only sets {listed(sorted(sets))}, which the sweep's options replace, "
                f"so all its values would give the same runs: {how}"
            )


def _differences(one: Scenario, other: Scenario) -> set[str]:
    """The settings in which two trials differ, but for their names and any drawn start."""
    ours, theirs = flat_settings(one), flat_settings(other)
    labels = {"name", "start"} if callable(one.start) else {"name"}
    return {name for name in ours if ours[name] != theirs[name]} - labels


def _run_alike(one: Scenario, other: Scenario) -> bool:
    """Whether two trials are known to give the same runs on the same seeds."""
    if _differences(one, other) - {"seed"}:
        return False
    try:
        ours, theirs = (pickled([*each.functions, each.start]) for each in (one, other))
    except UNCOPYABLE:
        return False
    return ours == theirs
