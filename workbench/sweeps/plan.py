"""A sweep's plan: which trials, settings, seeds and hardware make its rows."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from itertools import groupby, product
from typing import Any, ClassVar

from controllers.checks import InputError, as_count, listed
from utils.network import Network
from utils.record import Record
from utils.scenario import Scenario
from utils.scenario.scenario import NUMERIC, redesigned
from utils.scenario.settings import MAX_SEED
from utils.starts import start_poses
from workbench import batch
from workbench.batch.copying import UNCOPYABLE, pickled
from workbench.batch.results import simulate_with_series
from workbench.hardware import Hardware
from workbench.results.trials import AXES, axis_values, differences_between
from workbench.scripts.constants import Value
from workbench.scripts.script import Script, calling_into
from workbench.upload.files import beside

MAX_CELLS = 1000
MAX_RUNS = 1_000_000  # in a cell
MAX_ROWS = 10_000_000

Trials = dict[int, Scenario]  # by their numbers in the script
Values = dict[str, list[Any]]  # of each setting and constant that is varied: numbers, or texts

_OF_NETWORK = [f.name for f in fields(Network) if f.type in NUMERIC]
_OF_SCENARIO = [f.name for f in fields(Scenario) if f.type in NUMERIC]
_OF_SCENARIO = [name for name in _OF_SCENARIO if name != "offsets"]
SETTINGS = _OF_SCENARIO + _OF_NETWORK  # that can be varied; any other name is a script's constant


def is_constant(name: str) -> bool:
    """Whether a cell's key names a constant of the script."""
    return name != "trial" and name not in SETTINGS


def combinations(values: Values) -> list[dict[str, Value]]:
    """Every choice among the `values` of a script's constants; none if no constant is varied."""
    names = sorted(filter(is_constant, values))
    count = math.prod(len(values[name]) for name in names)
    if count > MAX_CELLS:
        raise InputError(f"the grid has {count:,} cells: give at most {MAX_CELLS:,} cells")
    choices = product(*(values[name] for name in names)) if names else ()
    return [dict(zip(names, choice, strict=True)) for choice in choices]


def varied(values: Values) -> list[str]:
    """The constants and settings that change from cell to cell, besides AXES."""
    return sorted(name for name, given in values.items() if given and name not in AXES)


def cells_of(trials: Iterable[int], values: Values) -> list[dict[str, Any]]:
    """Each cell's `trial` and what it changes, in the order of the rows."""
    axes: dict[str, list[Any]] = {"trial": list(trials)}
    axes |= {name: values[name] for name in (*varied(values), *AXES) if values.get(name)}
    return [dict(zip(axes, cell, strict=True)) for cell in product(*axes.values())]


def constants_of(cell: dict[str, Any]) -> dict[str, Value]:
    """The values that a `cell` gives to the script's constants."""
    return {name: value for name, value in cell.items() if is_constant(name)}


@dataclass(frozen=True)
class Plan:
    """Every combination of a trial and `values` is a cell. All cells run the same seeds."""

    trials: Trials
    values: Values = field(default_factory=dict)
    runs: int = 200
    hardware: Hardware | None = None
    script: Script | None = None  # where a user's own functions come from
    variants: list[Trials] = field(default_factory=list)  # the trials under each of `combinations`
    # The script as it stood at its call of `run`: under each of those, or else only once.
    readings: list[Script] = field(default_factory=list)
    # Of a stored sweep, each cell's scenario as it ran. Such a plan is held to none of our rules.
    ran: list[Scenario] | None = None

    results: ClassVar[tuple[str, ...]] = batch.RESULTS  # of each run, in runs.csv
    own_columns: ClassVar[tuple[str, ...]] = AXES  # settings that are there even if not varied
    kind: ClassVar[str] = "scenarios"

    def __post_init__(self) -> None:
        as_count("runs", self.runs, 1, MAX_RUNS)
        if self.ran is not None:
            return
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
        return partial(_in_its_script, self.reading(self.cells[cell]), self.scenarios[cell])

    def batch_size(self, cell: int) -> int:
        """How many of its runs make a good job."""
        return batch.batch_size(self.scenarios[cell], self.hardware)

    def replay(self, cell: int, seed: int) -> list[Record]:
        """One of its runs in full."""
        with calling_into(self.reading(self.cells[cell])):
            return [batch.replay(self.scenarios[cell], seed, self.hardware)]

    def for_a_cluster(self) -> "Plan":
        """The same, with the user's modules, which the workers there may not have."""
        if not (self.script and self.has_functions):
            return self
        modules = {path: path.read_bytes() for path in beside(self.script.path)}
        readings = [replace(each, files=modules | dict(each.files)) for each in self.readings]
        return replace(self, readings=readings)

    @property
    def seeds(self) -> range:
        """From the first trial's own."""
        first = next(iter(self.trials.values())).seed
        return range(first, first + self.runs)

    @property
    def varied(self) -> list[str]:
        """The constants and settings that change from cell to cell, besides AXES."""
        return varied(self.values)

    @property
    def axes(self) -> list[str]:
        """All that has several values, besides the trial."""
        return [name for name in (*self.varied, *AXES) if len(self.values.get(name, ())) > 1]

    @cached_property
    def cells(self) -> list[dict[str, Any]]:
        """Each cell's `trial` and what it changes, in the order of the rows."""
        cells = cells_of(self.trials, self.values)
        return cells[: len(self.ran)] if self.ran else cells

    def up_to(self, cells: int) -> "Plan":
        """Of a sweep that was broken off within the first so many `cells`."""
        if cells == len(self.cells):
            return self
        reached = {cell["trial"] for cell in self.cells[:cells]}
        trials = {number: trial for number, trial in self.trials.items() if number in reached}
        return replace(self, trials=trials, ran=self.scenarios[:cells])

    @property
    def columns(self) -> list[str]:
        """Our own in runs.csv."""
        return ["row", *self.own_columns, "seed", *self.results, "trial", *self.varied]

    @property
    def rows(self) -> int:
        """How many runs there are in all."""
        return len(self.cells) * self.runs

    @property
    def is_small(self) -> bool:
        """Whether all its runs take about as long as starting a worker would."""
        return len(self.cells) <= 2 and self.rows <= 100

    @property
    def has_functions(self) -> bool:
        """Whether a trial has functions, of the view or the seed, that only the script gives."""
        return any(each.functions or callable(each.start) for each in self.scenarios)

    @cached_property
    def scenarios(self) -> list[Scenario]:
        """Each cell's."""
        if self.ran is not None:
            return self.ran
        made: list[Scenario] = []
        for reading, cells in groupby(self.cells, self.reading):
            with calling_into(reading):  # a start or a goal may be a function of the user's
                made += map(self.scenario, cells)
        return made

    def reading(self, cell: dict[str, Any]) -> Script | None:
        """The script as it stood when it made that cell's trial."""
        if not self.readings:
            return None
        return self.readings[self._combinations.index(constants_of(cell)) if self.variants else 0]

    def scenario(self, cell: dict[str, Any]) -> Scenario:
        """A cell's trial with its changes."""
        base = self.base(cell)
        network = replace(base.network, **{k: v for k, v in cell.items() if k in _OF_NETWORK})
        return redesigned(
            base, network=network, **{k: v for k, v in cell.items() if k in _OF_SCENARIO}
        )

    def labels(self, cell: dict[str, Any]) -> dict[str, Any]:
        """A cell's number, or None, on each of AXES; its trial; and what else varies."""
        usual = axis_values(self.base(cell)) | {axis: cell[axis] for axis in AXES if axis in cell}
        return usual | {name: cell[name] for name in ("trial", *self.varied)}

    def base(self, cell: dict[str, Any]) -> Scenario:
        """A cell's trial as the script makes it, with the cell's constants."""
        if not self.variants:
            return self.trials[cell["trial"]]
        return self.variants[self._combinations.index(constants_of(cell))][cell["trial"]]

    @cached_property
    def _combinations(self) -> list[dict[str, Value]]:
        return combinations(self.values)


def _in_its_script(reading: Script | None, scenario: Scenario, *arguments: Any) -> Any:
    with calling_into(reading):
        return simulate_with_series(scenario, *arguments)


def check_constants_act(plan: Plan, as_scripted: list[Trials]) -> None:
    """Refuse a varied constant whose only effect is on settings that the sweep then replaces.

    `as_scripted` are the plan's `variants` before any option changed them.
    """
    choices = combinations(plan.values)

    def scripted(cell: dict[str, Any]) -> Scenario:
        return as_scripted[choices.index(constants_of(cell))][cell["trial"]]

    def planned(cell: dict[str, Any]) -> Scenario:
        return plan.scenarios[plan.cells.index(cell)]

    for name in filter(is_constant, plan.axes):
        cells = [plan.cells[0] | {"trial": number} for number in plan.trials]
        pairs = [(cell, cell | {name: value}) for cell in cells for value in plan.values[name][1:]]
        sets = {s for pair in pairs for s in differences_between(*map(scripted, pair))}
        if sets and all(_run_alike(*map(planned, pair)) for pair in pairs):
            how = "give the seeds with --seed and --runs" if "seed" in sets else "leave one out"
            raise InputError(
                f"{name} only sets {listed(sorted(sets))}, which the sweep's options replace, "
                f"so all its values would give the same runs: {how}"
            )


def _run_alike(one: Scenario, other: Scenario) -> bool:
    """Whether two trials are known to give the same runs on the same seeds."""
    if differences_between(one, other) - {"seed"}:
        return False
    try:
        ours, theirs = (pickled([*each.functions, each.start]) for each in (one, other))
    except UNCOPYABLE:
        return False
    return ours == theirs
