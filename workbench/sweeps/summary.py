"""What a sweep shows: the comparison of its cells, and what only a sweep can add to that."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from controllers.checks import Array
from utils.forecast import forecast
from utils.metrics.measures import is_unconverged
from utils.metrics.summary import HARMS, form_of, plain
from utils.metrics.words import compensation_in_words, mixed_forms, mixed_navigation
from utils.scenario import Scenario
from workbench.results import statistics, tables
from workbench.results.comparison import Comparison
from workbench.results.formats import told_apart
from workbench.results.groups import Numbers
from workbench.results.pairing import Row
from workbench.results.statistics import SHARE, Estimate
from workbench.results.trials import AXES, shared_form
from workbench.sweeps import notes, table
from workbench.sweeps.cells import cells_in
from workbench.sweeps.loop_plan import LoopPlan
from workbench.sweeps.names import Names, with_unit
from workbench.sweeps.plan import Plan
from workbench.sweeps.stored import StoredSweep

_HARMED = dict(zip(("collided", "left", "touched"), HARMS, strict=True))  # the runs that did each
_OF_ALL_RUNS = (*HARMS, "navigation_share")  # their means over the successes would mislead


@dataclass(frozen=True)
class Summary:
    """Of a sweep, as far as it has rows."""

    sweep: StoredSweep
    plan: Plan
    names: Names
    comparison: Comparison  # a row for each of the plan's cells
    cells: list[dict[str, Any]]  # their rows in success.csv
    notes: list[str]

    @classmethod
    def of(cls, sweep: StoredSweep, live: Plan | None = None) -> "Summary":
        """From the rows of a `sweep`. The `live` plan has just run it, and has the user's laws."""
        plan, groups = cells_in(sweep, live)
        names = Names.of(plan)
        comparison = Comparison([Row(group, group.name) for group in groups])
        cells, motions = [], []
        for cell, row in zip(plan.cells, comparison.rows, strict=True):
            runs = row.group.numbers()
            found = plan.labels(cell) | {"name": names.trials[cell["trial"]]}
            found |= _counts(row.group.scenario, runs) | _settings(row.group.scenario)
            cells.append(found | _estimates(comparison, row, runs))
            motions.append(notes.motion_of(runs))

        said = [*notes.notes(plan, names, cells, motions), *comparison.notes()]
        rows, wanted = sum(group.size for group in groups), sweep.plan.rows
        if rows < wanted:
            said.insert(0, f"This sweep is unfinished: it has {rows:,} of its {wanted:,} runs.")
        if isinstance(plan, LoopPlan):
            said += notes.of_endings(table.endings(sweep.table))
        return cls(sweep, plan, names, comparison, cells, said)

    @property
    def is_judged(self) -> bool:
        """Whether its runs succeed or fail. A plain loop has to say so itself."""
        return self.cells[0]["success_rate"] is not None

    def sentence(self) -> str:
        """The sweep's result."""
        plan, cells = self.plan, self.cells
        runs = f"{sum(cell['runs'] for cell in cells):,} simulated runs"
        if plan.hardware:
            runs += " on imperfect hardware"
        if isinstance(plan, LoopPlan) and plan.rps:
            runs += f" (rps {plan.rps})"
        if form := shared_form(plan.scenarios):
            runs += f" ({form})"
        if not self.is_judged:
            return (
                f"Of {runs}, {self._harm()}. The loop never calls r.judge(success=...), so it has "
                "no success rate and no time to succeed."
            )
        limits = {scenario.time_limit for scenario in plan.scenarios}
        within = f"{limits.pop():g} s" if len(limits) == 1 else "their time limits"
        succeeded = sum(cell["agreed"] for cell in cells)
        sentence = (
            f"{succeeded:,} of {runs} {self.comparison.verbs.succeeded} "
            f"within {within}, and {self._harm()}; {self._how_sure()}."
        )
        if isinstance(plan, LoopPlan):
            return sentence
        return f"{sentence} {compensation_in_words(plan.scenarios).capitalize()}."

    def table(self) -> tables.TextTable:
        """The comparison's, with a column for each setting that tells the cells apart."""
        plan, cells = self.plan, self.cells
        keys = [("law", [cell["name"] for cell in cells])]
        for axis, texts in self.names.values.items():
            keys.append((with_unit(axis), [texts[cell[axis]] for cell in cells]))
        # A setting that the script works out from a constant would only repeat that.
        unvaried = [axis for axis in AXES if axis not in plan.axes and not plan.variants]
        if mixed_forms(plan.scenarios):
            unvaried.append("form")
        for name in [*unvaried, "compensated"]:
            if len({cell[name] for cell in cells} - {None}) > 1:
                keys.append((with_unit(name), told_apart([cell[name] for cell in cells])))
        if mixed_navigation(plan.scenarios):
            keys.append(("navigation", ["on" if cell["navigation"] else "off" for cell in cells]))
        if any(scenario.lowered_from for scenario in plan.scenarios):
            keys.append(("gain K", told_apart([_gain(cell["gain"]) for cell in cells])))
        return tables.of_groups(self.comparison, keys)

    def _harm(self) -> str:
        """How many runs have done each kind, as far as that was counted."""
        parts = []
        for name, harm in _HARMED.items():
            if counts := [cell[name] for cell in self.cells if cell[name] is not None]:
                parts.append(f"{sum(counts):,} {HARMS[harm]}")
        any_harm = any(not part.startswith("0 ") for part in parts)
        return (", ".join(parts) or "none began") + (", which is no success" if any_harm else "")

    def _how_sure(self) -> str:
        runs = self.plan.runs
        random = [cell for cell in self.cells if not cell["one_run"]]
        if not random:
            why = "all seeds gave the same numbers, so " if runs > 1 else ""
            return f"{why}each cell is one run, and has no interval"
        sure = f"{sum(map(is_reliable, random))} of {len(random)} cells show a rate of "
        sure += f"{SHARE:.0%} or more, with 95% confidence"
        if statistics.interval(runs, runs)[0] < SHARE:
            sure = f"{runs} runs a cell are too few to show a rate of {SHARE:.0%}"
        if len(random) < len(self.cells):
            sure += "; a cell without intervals is one run, the same on all seeds"
        return sure


def is_reliable(cell: dict[str, Any]) -> bool:
    """Whether a `cell` shows a success rate of SHARE or more, or its one run succeeded."""
    return bool(cell["success_rate" if cell["one_run"] else "success_low"] >= SHARE)


def _counts(scenario: Scenario, runs: Numbers) -> dict[str, Any]:
    """How many of the `runs` have done what; None where that was not counted."""
    success = runs["success"]
    unknown = np.full(len(success), np.nan)
    spreads = runs.get("law_spread", unknown)[success == 1]
    found = {"runs": len(success), "agreed": _count(success)}
    found |= {name: _count(runs.get(harm, unknown)) for name, harm in _HARMED.items()}
    found["held"] = int(((success == 0) & (runs.get("barrier_seconds", unknown) > 0)).sum())
    found["unconverged"] = int(is_unconverged(scenario, spreads).sum())
    return found | {"min_distance": statistics.least(runs.get("min_distance", unknown)).value}


def _count(column: Array) -> int | None:
    return None if np.isnan(column).all() else int(np.count_nonzero(column > 0))


def _settings(scenario: Scenario) -> dict[str, Any]:
    network, is_ours = scenario.network, not scenario.is_a_loop
    limits = forecast(scenario) if network.delay_model == "loop" and not network.schedule else None
    return {
        "predicted_delay_margin": limits.sampled_delay_margin
        if limits and limits.trusted
        else None,
        "form": form_of(scenario) if is_ours else None,
        "navigation": scenario.navigates if is_ours else None,
        "gain": None if scenario.own_law else plain(scenario.gain),
        "compensated": bool(scenario.compensate) if is_ours else None,
    }


def _estimates(comparison: Comparison, row: Row, runs: Numbers) -> dict[str, Any]:
    """Those of the comparison, which are over all `runs`; and each mean over the successes too."""
    summed = comparison.summed[row]
    keys = "success_rate", "success_low", "success_high"
    found = {"one_run": summed.is_one_run} | dict(
        zip(keys, summed.estimates["success"], strict=True)
    )
    by_key = {"median_settling_time": summed.estimates["settling_time"]}
    for name, of_all in summed.estimates.items():
        if comparison.known[name].statistic is statistics.mean:
            of_successes = of_all
            if (runs["success"] == 0).any() and name in runs and name not in _OF_ALL_RUNS:
                of_successes = statistics.mean(runs[name][runs["success"] == 1])
            by_key |= {f"mean_{name}": of_successes, f"overall_mean_{name}": of_all}
    for key, estimate in by_key.items():
        value, low, high = Estimate(estimate.value) if summed.is_one_run else estimate
        found |= {key: value, f"low_{key}": low, f"high_{key}": high}
    return found


def _gain(gain: Any) -> Any:
    """One number for a multiple of the identity, as in the plane."""
    if np.ndim(gain) == 2 and np.allclose(gain, gain[0][0] * np.eye(*np.shape(gain))):
        return gain[0][0]
    return gain
