"""What a sweep shows: its numbers, as a sentence and as a table."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from controllers.checks import Array, InputError
from utils.metrics.summary import HARMS
from utils.metrics.words import compensation_in_words, mixed_forms, mixed_navigation
from utils.record.signals import TAKEN
from workbench.results import statistics
from workbench.results.formats import told_apart
from workbench.results.statistics import SHARE, Estimate
from workbench.results.trials import why_costs_differ
from workbench.sweeps import comparison, notes, table
from workbench.sweeps.loop_plan import LoopPlan
from workbench.sweeps.plan import AXES, Plan
from workbench.sweeps.stored import StoredSweep
from workbench.sweeps.wording import Cell, Wording, as_texts, bracketed, with_interval, with_unit


@dataclass(frozen=True)
class Summary:
    """A plan's cells, and each later trial's paired with the first trial's."""

    sweep: StoredSweep
    plan: Plan  # as far as it has rows
    words: Wording
    cells: list[Cell]
    distributions: list[dict[str, Array]]  # each cell's
    comparisons: list[Cell]
    notes: list[str]

    @classmethod
    def of(cls, sweep: StoredSweep, plan: Plan | None = None) -> "Summary":
        """From the rows of a `sweep`. The `plan` that has just run it knows the user's laws too."""
        whole = plan or sweep.plan
        logged, rows, _ = table.contents(sweep.table, sweep.columns, whole.rows)
        if not rows:
            raise InputError(f"the sweep in {sweep.folder} has no rows: run its command again")
        plan = whole.up_to(math.ceil(rows / whole.runs))
        signals = [f"own_{name}" if name in TAKEN else name for name in logged]
        words = Wording.of(plan, signals)
        more = list(words.more)

        cells, distributions, motions, comparisons = [], [], [], []
        baselines: list[Array] = []
        each = len(whole.cells) // len(whole.trials)
        stored = table.read_cells(sweep.table, sweep.columns, signals, rows, plan.runs)
        for index, runs in enumerate(map(statistics.without_the_harmful, stored)):
            cell, scenario = plan.cells[index], plan.scenarios[index]
            name = {"name": words.names[cell["trial"]]}
            cells.append(plan.labels(cell) | name | statistics.of_cell(scenario, runs, more))
            distributions.append(statistics.distributions(runs))
            motions.append(notes.motion_of(runs))
            if index >= each:
                first = index % each
                pair = cell | name | {"against": plan.cells[first]["trial"]}
                pair["costs_compare"] = not why_costs_differ([scenario, plan.scenarios[first]])
                baseline = baselines[first][: len(runs)]
                comparisons.append(pair | statistics.paired(runs, baseline, more))
            elif len(plan.trials) > 1:
                baselines.append(runs)

        said = list(notes.notes(plan, words, cells, motions))
        if rows < whole.rows:
            said.insert(0, f"This sweep is unfinished: it has {rows:,} of its {whole.rows:,} runs.")
        if isinstance(plan, LoopPlan):
            said += notes.of_endings(table.endings(sweep.table))
        return cls(sweep, plan, words, cells, distributions, comparisons, said)

    def sentence(self) -> str:
        """The sweep's result."""
        plan, cells, words = self.plan, self.cells, self.words
        limits = {scenario.time_limit for scenario in plan.scenarios}
        within = f"{limits.pop():g} s" if len(limits) == 1 else "their time limits"
        succeeded = sum(cell["agreed"] for cell in cells)
        runs = sum(cell["runs"] for cell in cells)
        robots = " on imperfect hardware" if plan.hardware else ""
        if isinstance(plan, LoopPlan) and plan.rps:
            robots += f" (rps {plan.rps})"
        form = f" ({words.form})" if words.form else ""
        sentence = (
            f"{succeeded:,} of {runs:,} simulated runs{robots}{form} {words.succeeded} "
            f"within {within}, and {self._harm()}; {self._how_sure()}."
        )
        if isinstance(plan, LoopPlan):
            return sentence
        return f"{sentence} {compensation_in_words(plan.scenarios).capitalize()}."

    def findings(self) -> list[str]:
        """Each comparison in words."""
        return [comparison.finding(self.plan, self.words, pair) for pair in self.comparisons]

    def table(self) -> tuple[list[str], list[list[str]], int]:
        """The header, the rows of the cells as text, and how many columns say which a row is."""
        plan, words, cells = self.plan, self.words, self.cells
        columns = [("law", [cell["name"] for cell in cells])]
        for axis, texts in words.values.items():
            columns.append((with_unit(axis), [texts[cell[axis]] for cell in cells]))
        # A setting that the script works out from a constant would only repeat that.
        unvaried = [axis for axis in AXES if axis not in plan.axes and not plan.variants]
        if mixed_forms(plan.scenarios):
            unvaried.append("form")
        for name in [*unvaried, "compensated"]:
            if len({cell[name] for cell in cells} - {None}) > 1:
                columns.append((with_unit(name), told_apart([cell[name] for cell in cells])))
        if mixed_navigation(plan.scenarios):
            columns.append(
                ("navigation", ["on" if cell["navigation"] else "off" for cell in cells])
            )
        if any(scenario.lowered_from for scenario in plan.scenarios):
            columns.append(("gain K", told_apart([_gain(cell["gain"]) for cell in cells])))
        keys = len(columns)
        for quantity in self._quantities():
            estimates = [statistics.estimate(cell, quantity) for cell in cells]
            if any(each.value is not None for each in estimates):
                texts_of = self._percentages if quantity == "success" else as_texts
                heading = with_interval(words.heading(quantity), estimates)
                columns.append((heading, texts_of(estimates)))
        # In lanes, robots stay a lane apart.
        if any(each.team.in_plane and each.robots > 1 for each in plan.scenarios):
            closest = told_apart([cell["min_distance"] for cell in cells])
            columns.append(("closest pair (m) in all runs", closest))
        header, texts_by_column = zip(*columns, strict=True)
        return list(header), [list(row) for row in zip(*texts_by_column, strict=True)], keys

    def _harm(self) -> str:
        """How many runs have done each kind, as far as that was counted."""
        parts = []
        for name, words in zip(("collided", "left", "touched"), HARMS.values(), strict=True):
            if counts := [cell[name] for cell in self.cells if cell[name] is not None]:
                parts.append(f"{sum(counts):,} {words}")
        any_harm = any(not part.startswith("0 ") for part in parts)
        return (", ".join(parts) or "none began") + (", which is no success" if any_harm else "")

    def _quantities(self) -> list[str]:
        names = ["success", *self.words.labels]
        if not any(cell.get("mean_navigation_share") for cell in self.cells):
            names = [name for name in names if name != "navigation_share"]
        if self.plan.hardware and "cost" in names:  # perfect robots know the truth
            names.insert(names.index("cost") + 1, "true_cost")
        return names

    def _percentages(self, rates: list[Estimate]) -> list[str]:
        """With enough decimals for a single run to show."""
        decimals = max(len(str(self.plan.runs - 1)) - 2, 1)
        texts = ([f"{100 * v:.{decimals}f}" for v in rate if v is not None] for rate in rates)
        return [bracketed(value, ends) for value, *ends in texts]

    def _how_sure(self) -> str:
        runs = self.plan.runs
        random = [cell for cell in self.cells if not cell["one_run"]]
        if not random:
            why = "all seeds gave the same numbers, so " if runs > 1 else ""
            return f"{why}each cell is one run, and has no interval"
        sure = f"{sum(map(statistics.is_reliable, random))} of {len(random)} cells show a rate of "
        sure += f"{SHARE:.0%} or more, with 95% confidence"
        if statistics.interval(runs, runs)[0] < SHARE:
            sure = f"{runs} runs a cell are too few to show a rate of {SHARE:.0%}"
        if len(random) < len(self.cells):
            sure += "; a cell without intervals is one run, the same on all seeds"
        return sure


def _gain(gain: Any) -> Any:
    """One number for a multiple of the identity, as in the plane."""
    if np.ndim(gain) == 2 and np.allclose(gain, gain[0][0] * np.eye(*np.shape(gain))):
        return gain[0][0]
    return gain
