"""What a finished sweep shows: its numbers, figures and page, and the same in words."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from controllers.checks import Array
from workbench.formats import COST_UNIT, shown, to_json, write_csv
from workbench.report.page import Page
from workbench.report.series import Trace
from workbench.sweep import figures, folder
from workbench.sweep.execution import replay
from workbench.sweep.figures import Cell, named
from workbench.sweep.plan import AXES, Plan
from workbench.sweep.statistics import SHARE, interval, of_cell, paired

_WORDS = {  # the unit, and what it means to be lower and higher
    "success": ("percentage points", "agrees less often", "agrees more often"),
    "settling_time": ("s", "settles sooner", "settles later"),
    "cost": ("", "costs less", "costs more"),
    "energy": ("", "takes less energy", "takes more energy"),
}


@dataclass(frozen=True)
class Summary:
    """A plan's cells, and each later trial's paired with the first trial's."""

    plan: Plan
    cells: list[Cell]
    comparisons: list[Cell]

    @classmethod
    def of(cls, plan: Plan, out: Path) -> "Summary":
        """From the rows in `out`."""
        cells, comparisons, baselines = [], [], list[Array]()
        each, first = len(plan.cells) // len(plan.trials), next(iter(plan.trials))
        for index, (cell, runs) in enumerate(
            zip(plan.cells, folder.read_cells(plan, out), strict=True)
        ):
            cells.append(plan.labels(cell) | of_cell(plan.scenario(cell), runs))
            if index >= each:
                comparisons.append(
                    cell | {"against": first} | paired(runs, baselines[index % each])
                )
            elif len(plan.trials) > 1:
                baselines.append(runs)
        return cls(plan, cells, comparisons)

    def sentence(self) -> str:
        """The sweep's result."""
        plan, cells = self.plan, self.cells
        limits = {plan.scenario(cell).time_limit for cell in plan.cells}
        within = f"{limits.pop():g} s" if len(limits) == 1 else "their time limits"
        sure = sum(cell["success_low"] >= SHARE for cell in cells)
        rate = (
            f"{sure} of {len(cells)} cells show a rate of {SHARE:.0%} or more, with 95% confidence"
        )
        if interval(plan.runs, plan.runs)[0] < SHARE:
            rate = f"{plan.runs} runs a cell are too few to show a rate of {SHARE:.0%}"
        return (
            f"{sum(cell['agreed'] for cell in cells):,} of {plan.rows:,} simulated runs"
            f"{' on imperfect hardware' * bool(plan.hardware)} agreed within {within}, and "
            f"{sum(cell['collided'] for cell in cells)} collided; {rate}."
        )

    def table(self) -> tuple[list[str], list[list[str]]]:
        """The header and the rows of the cells, as text."""
        axes = ["trial"] * (len(self.plan.trials) > 1) + self.plan.varied + list(AXES)
        header = [*map(figures.with_unit, axes), "agreed", "95% interval", "settling (s)"]
        return [*header, f"cost J ({COST_UNIT})", figures.energy(self.plan), "closest (m)"], [
            [
                *(shown(cell[axis]) for axis in axes),
                f"{cell['success_rate']:.1%}",
                f"{cell['success_low']:.1%} to {cell['success_high']:.1%}",
                *(shown(cell[n]) for n in ("median_settling_time", "mean_cost", "mean_energy")),
                shown(cell["min_distance"]),
            ]
            for cell in self.cells
        ]

    def findings(self) -> list[str]:
        """Each comparison in words."""
        lines = []
        for pair in self.comparisons:
            cell = {name: value for name, value in pair.items() if name in self.plan.cells[0]}
            ours, theirs = (
                self.plan.scenario(cell | {"trial": pair[n]}) for n in ("trial", "against")
            )
            where = named({name: value for name, value in cell.items() if name != "trial"})
            clauses = "; ".join(_clause(pair, name) for name in _WORDS)
            lines.append(
                f"Trial {pair['trial']} ({ours.title}) against trial {pair['against']} "
                f"({theirs.title}){where and ', at '}{where}, on {pair['pairs']} seeds, of which "
                f"both agreed on {pair['both_agreed']}: {clauses}."
            )
            if not all(map(np.array_equal, ours.weights, theirs.weights)):
                lines[-1] += " Their weights differ, so their costs measure different things."
            if ours.on_points != theirs.on_points:
                lines[-1] += " Only one acts on virtual points: set virtual_points alike in both."
        return lines

    def write(self, out: Path) -> Path:
        """Write the numbers, the figures and the page; returns the page's path."""
        plan, cells, pairs = self.plan, self.cells, self.comparisons
        (out / "summary.json").write_text(to_json({"cells": cells, "comparisons": pairs}))
        write_csv(out / "success.csv", list(cells[0]), (list(cell.values()) for cell in cells))
        page = Page(out, "Rendezvous sweep", self.sentence())
        page.scenarios(plan.trials, plan.values, plan.hardware.settings if plan.hardware else None)
        if pairs:
            write_csv(
                out / "comparison.csv", list(pairs[0]), (list(pair.values()) for pair in pairs)
            )
            page.heading("Comparison on the same seeds", *self.findings()[: figures.MOST_PAIRS])
            figures.comparison(out / "comparison.png", plan, pairs)
            page.figure(
                out / "comparison.png",
                "Each trial less the first, with 95% intervals. Time, cost and energy are over the "
                f"seeds on which both agreed. At most {figures.MOST_PAIRS} pairs are drawn.",
            )
        page.heading("Figures")
        for name, draw, caption in figures.choose(plan):
            draw(out / f"{name}.png", plan, cells)
            page.figure(out / f"{name}.png", caption)
        page.heading(
            "Success rates",
            "With Wilson's 95% confidence intervals. The median settling time, and the mean cost "
            "and energy, are of the runs that agreed.",
        )
        page.table(*self.table())
        worst = min(range(len(cells)), key=lambda index: cells[index]["success_rate"])
        records = {row: replay(plan, row) for row in {0: 0, worst * plan.runs: 0}}
        films = (
            replace(r, scenario=replace(r.scenario, name=f"Row {n}")) for n, r in records.items()
        )
        page.heading(
            "Animation", "The first run of the first cell, and of the least successful one."
        )
        page.animation([Trace(record) for record in films])
        page.heading(
            "Versions and seeds", f"Every cell ran the seeds {plan.seeds[0]} to {plan.seeds[-1]}."
        )
        page.table(["package", "version"], folder.read_stored(out)["versions"].items())
        return page.write()


def _clause(pair: dict[str, Any], name: str) -> str:
    unit, *ways = _WORDS[name]
    values = [pair[f"{name}_{part}"] for part in ("difference", "low", "high")]
    what = name.replace("_", " ")
    if None in values:
        return f"too few pairs to compare {what}"
    mean, low, high = (
        round(value * (100 if name == "success" else 1), 10) + 0.0 for value in values
    )
    size = f"{mean:+.3g} {unit}".strip() + f", 95% interval {low:+.3g} to {high:+.3g}"
    return (
        f"no clear difference in {what} ({size})"
        if low <= 0 <= high
        else f"{ways[mean > 0]} ({size})"
    )
