"""A group: runs that differ only by chance. It is a cell of a sweep, or records of one trial."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from controllers.checks import Array
from utils.metrics import summarise
from utils.metrics.summary import HARMS, SUCCESS
from utils.record import Record
from utils.scenario import Scenario
from workbench import batch
from workbench.batch.time_series import TimeSeries
from workbench.results.curves import Curves, time_series
from workbench.results.statistics import are_alike
from workbench.results.trials import AXES, axis_values, flat_settings, short_names

if TYPE_CHECKING:
    from pandas import DataFrame

Numbers = dict[str, Array]  # a number for each run, by the column's name; NaN where there is none

# Of each run of a plain loop, in runs.csv.
LOOP_RESULTS = (
    *("outcome", "duration", "collisions", "min_distance", "exits", "over_limit", "energy"),
    *("settling_time", "note", "success", "touches"),
)
FINEST = 9  # decimals of a position in m, or of a share; any further ones are rounding


@dataclass(frozen=True, eq=False, kw_only=True)
class Group:
    """What a comparison needs to know of some runs. Subclasses say where they are kept."""

    name: str
    scenario: Scenario
    size: int  # how many runs
    simulated: bool
    imperfect: bool  # the robots only estimate their motion
    has_robots: bool = True  # which the ideal model has not
    signals: Sequence[str]  # the scalar ones that were logged
    seeds: Sequence[int] = ()  # only if they alone decide the runs, so that runs can be paired
    # Its trial and what was varied, each with its name. Numbers are places on an axis.
    levels: dict[str, tuple[Any, str]] = field(default_factory=dict)
    is_of_this_release: bool = True  # or else its energy may be another quantity

    def numbers(self) -> Numbers:
        """A run that is no `success` has no `settling_time`."""
        raise NotImplementedError

    def facts(self, name: str) -> list[Any]:
        """What each run has under that `name`, where that is no number."""
        return []

    def curves(self) -> Curves | None:
        """None if none were kept."""
        raise NotImplementedError

    def table(self) -> "DataFrame":
        """A row for each run, with the columns of runs.csv."""
        raise NotImplementedError

    def record(self, run: int) -> Record:
        """One of its runs in full."""
        raise NotImplementedError

    def is_one_run(self, numbers: Numbers) -> bool:
        """Whether all its `numbers` show the same run, as they do if nothing is random."""
        return all(are_alike(column, column[:1]).all() for column in numbers.values())


@dataclass(frozen=True, eq=False, kw_only=True)
class RecordGroup(Group):
    """Runs that are held as their `records`."""

    records: Sequence[Record]
    summaries: Sequence[dict[str, Any]]

    @classmethod
    def of(
        cls, name: str, records: Sequence[Record], summaries: Sequence[dict[str, Any]] = ()
    ) -> "RecordGroup":
        """Their `summaries` are worked out, unless they are given."""
        summaries = summaries or list(map(summarise, records))
        first = records[0]
        seeds = [record.scenario.seed for record in records]
        are_replays = all(record.info["source"] == "batch" for record in records)
        return cls(
            name=name,
            scenario=first.scenario,
            size=len(records),
            simulated=bool(summaries[0]["simulated"]),
            imperfect=bool(first.info.get("rough")) or not summaries[0]["simulated"],
            has_robots=first.info["source"] != "ideal",
            signals=list(dict.fromkeys(name for each in summaries for name in each["signals"])),
            seeds=seeds if are_replays and len(set(seeds)) == len(seeds) else (),
            records=records,
            summaries=summaries,
        )

    @cached_property
    def _rows(self) -> list[dict[str, Any]]:
        return [_row(summary) for summary in self.summaries]

    def numbers(self) -> Numbers:
        names = {name for row in self._rows for name, value in row.items() if _is_number(value)}
        columns = {name: [row.get(name) for row in self._rows] for name in names - {"seed"}}
        return judged(
            {
                name: np.array([v if _is_number(v) else np.nan for v in column], dtype=float)
                for name, column in columns.items()
            },
            self.size,
        )

    def facts(self, name: str) -> list[Any]:
        return [row.get(name) for row in self._rows]

    def curves(self) -> Curves:
        return Curves.of(TimeSeries.joined(list(map(time_series, self.records))))

    def table(self) -> "DataFrame":
        from pandas import DataFrame

        is_a_loop = self.scenario.is_a_loop
        settings = {} if is_a_loop else axis_values(self.scenario)
        results = LOOP_RESULTS if is_a_loop else batch.RESULTS
        rows = []
        for record, summary in zip(self.records, self.summaries, strict=True):
            row = {"row": 0} | {axis: settings[axis] for axis in AXES if axis in settings}
            row["seed"] = summary["seed"]
            row |= {name: summary.get(name) for name in results}
            row["success"] = None if summary["success"] is None else int(summary["success"])
            row["trial"] = record.info.get("trial", 1)
            row["record"] = summary["record"]
            row |= summary["signals"]
            rows.append({name: np.nan if value is None else value for name, value in row.items()})
        return DataFrame(rows)

    def record(self, run: int) -> Record:
        return self.records[run]


def groups_of(records: Sequence[Record]) -> list[Group]:
    """The `records` by what they ran, and on what. Real and simulated ones are never mixed."""
    kinds: dict[str, list[Record]] = {}
    for record in records:
        chance = dict.fromkeys(("seed", "start", "headings"))  # a start may be drawn from the seed
        settings = flat_settings(record.scenario) | chance
        robots = [record.info.get(name) for name in ("simulated", "source", "rough")]
        kinds.setdefault(repr([record.scenario.robots, settings, robots]), []).append(record)
    trials = {number: [alike[0].scenario] for number, alike in enumerate(kinds.values(), 1)}
    names = short_names(trials).values()
    return [RecordGroup.of(*each) for each in zip(names, kinds.values(), strict=True)]


def judged(numbers: Numbers, runs: int, *, any_judged: bool = False) -> Numbers:
    """The `numbers` of so many `runs`, in which only a success has a time.

    Where some runs of a plain loop have judged themselves, one that never got to it has failed.
    """
    nothing = np.full(runs, np.nan)
    success = numbers.get("success", nothing)
    if any_judged or np.isfinite(success).any():
        success = np.nan_to_num(success)
    times = np.where(success == 1, numbers.get("settling_time", nothing), np.nan)
    return numbers | {"success": success, "settling_time": times}


def _is_number(value: object) -> bool:
    return isinstance(value, int | float)


def _row(summary: dict[str, Any]) -> dict[str, Any]:
    """A trial's `summary` and signals, as a table shows them."""
    row = dict(summary)
    row["compensated"] = {True: "yes", False: "no"}.get(summary["compensated"])
    if summary["outcome"] in SUCCESS and any(summary.get(name) for name in HARMS):
        row["outcome"] += ", but no success"
    row["drift"] = max(summary.get("drift") or [0.0]) or None
    for name in ("agreement", "motion_gap_share"):
        if summary.get(name) is not None:
            row[name] = np.round(summary[name], FINEST).tolist()
    return row | dict(summary["signals"])
