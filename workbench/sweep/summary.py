"""What a finished sweep shows: its numbers, figures and page, and the same in words."""

from dataclasses import dataclass, replace
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from controllers.checks import Array, listed
from utils.metrics.words import MIXED_FORMS, mixed_forms
from workbench import batch, latex
from workbench.formats import as_text, shown, to_json, write_csv
from workbench.report.page import Page
from workbench.report.series import Trace
from workbench.sweep import figures, folder, table
from workbench.sweep.figures import Cell, named
from workbench.sweep.plan import AXES, Plan
from workbench.sweep.statistics import SHARE, interval, of_cell, paired
from workbench.sweep.wording import Wording


@dataclass(frozen=True)
class Summary:
    """A plan's cells, and each later trial's paired with the first trial's."""

    plan: Plan
    words: Wording
    cells: list[Cell]
    comparisons: list[Cell]
    releases: list[tuple[range, str]]  # the rows that each has run

    @classmethod
    def of(cls, plan: Plan, out: Path) -> "Summary":
        """From the rows in `out`."""
        cells = []
        comparisons = []
        baselines = list[Array]()
        each = len(plan.cells) // len(plan.trials)
        first = next(iter(plan.trials))
        path = out / "runs.csv"
        ours = len(folder.columns(plan, folder.read_stored(out)["version"]))
        words = Wording.of(plan, table.signals_of(path, ours))
        more = list(words.more)
        for index, runs in enumerate(table.read_cells(path, ours, len(plan.cells), plan.runs)):
            cell = plan.cells[index]
            cells.append(plan.labels(cell) | of_cell(plan.scenarios[index], runs, more))
            if index >= each:
                differences = paired(runs, baselines[index % each], more)
                comparisons.append(cell | {"against": first} | differences)
            elif len(plan.trials) > 1:
                baselines.append(runs)
        return cls(plan, words, cells, comparisons, folder.releases(out, plan.rows))

    def sentence(self) -> str:
        """The sweep's result."""
        plan, cells, words = self.plan, self.cells, self.words
        limits = {scenario.time_limit for scenario in plan.scenarios}
        within = f"{limits.pop():g} s" if len(limits) == 1 else "their time limits"
        sure = sum(cell["success_low"] >= SHARE for cell in cells)
        rate = (
            f"{sure} of {len(cells)} cells show a rate of {SHARE:.0%} or more, with 95% confidence"
        )
        if interval(plan.runs, plan.runs)[0] < SHARE:
            rate = f"{plan.runs} runs a cell are too few to show a rate of {SHARE:.0%}"
        succeeded, collided = (sum(cell[name] for cell in cells) for name in ("agreed", "collided"))
        robots = " on imperfect hardware" if plan.hardware else ""
        form = f" ({words.form})" if words.form else ""
        return (
            f"{succeeded:,} of {plan.rows:,} simulated runs{robots}{form} {words.succeeded} within "
            f"{within}, and {collided} collided; {rate}."
        )

    def table(self) -> tuple[list[str], list[list[str]]]:
        """The header and the rows of the cells, as text."""
        plan, words = self.plan, self.words
        axes = ["trial"] * (len(plan.trials) > 1) + plan.varied + ["form"] * self._forms_differ
        axes += [axis for axis in AXES if axis in words.axes or plan.values.get(axis)]
        numbers = {figures.statistic(name): label for name, label in words.labels.items()}
        numbers["min_distance"] = "closest (m)"
        header = [*map(figures.with_unit, axes), words.succeeded, "95% interval", *numbers.values()]
        return header, [
            [
                *(shown(cell[axis]) for axis in axes),
                f"{cell['success_rate']:.1%}",
                f"{cell['success_low']:.1%} to {cell['success_high']:.1%}",
                *(shown(cell[name]) for name in numbers),
            ]
            for cell in self.cells
        ]

    def findings(self) -> list[str]:
        """The `warnings`, and then each comparison in words."""
        return self.warnings() + [self._finding(pair) for pair in self.comparisons]

    def warnings(self) -> list[str]:
        """Why some rows cannot be compared with others as they stand."""
        found = [f"Note: {MIXED_FORMS}."] if self._forms_differ else []
        if len(self.releases) > 1:
            whose = (f"rows {rows[0]} to {rows[-1]} by {name}" for rows, name in self.releases)
            found.append(
                f"Note: this sweep was run by more than one release ({listed(whose)}), and the "
                "control has changed between them. For rows that are all alike, sweep into a new "
                "folder."
            )
        return found

    @property
    def _forms_differ(self) -> bool:
        return mixed_forms(self.plan.scenarios)

    def _finding(self, pair: Cell) -> str:
        plan, words = self.plan, self.words
        cell = {name: value for name, value in pair.items() if name in plan.cells[0]}
        ours, theirs = (plan.scenario(cell | {"trial": pair[n]}) for n in ("trial", "against"))
        where = named({name: value for name, value in cell.items() if name != "trial"})
        clauses = "; ".join(_clause(pair, name, words) for name in ("success", *words.labels))
        line = (
            f"Trial {pair['trial']} ({ours.title}) against trial {pair['against']} "
            f"({theirs.title}){where and ', at '}{where}, on {pair['pairs']} seeds, of which "
            f"both {words.succeeded} on {pair['both_agreed']}: {clauses}."
        )
        one, other = ours.cost, theirs.cost
        if words.weighted and not (
            np.array_equal(one.Q, other.Q) and np.array_equal(one.R, other.R)
        ):
            line += " Their weights differ, so their costs measure different things."
        if ours.on_points != theirs.on_points:
            line += " Only one acts on virtual points: set virtual_points alike in both."
        return line

    def _differences(self) -> tuple[list[str], list[list[object]]]:
        """The header and the rows of the comparisons: each mean difference, and its interval."""
        axes = list(self.plan.cells[0])
        quantities = {"success": "success (percentage points)"} | self.words.labels
        rows: list[list[object]] = []
        for pair, (name, label) in product(self.comparisons, quantities.items()):
            numbers = _difference(pair, name)
            rows.append([*(pair[axis] for axis in axes), pair["against"], label, *numbers])
        ends = "less trial", "quantity", "difference", "95% interval from", "to"
        return [*map(figures.with_unit, axes), *ends], rows

    def write(self, out: Path) -> Path:
        """Write the numbers, the figures and the page; returns the page's path."""
        plan, cells, pairs, words = self.plan, self.cells, self.comparisons, self.words
        whose = [{"first_row": r[0], "last_row": r[-1], "release": v} for r, v in self.releases]
        results = {"cells": cells, "comparisons": pairs, "releases": whose}
        (out / "summary.json").write_text(to_json(results))
        write_csv(out / "success.csv", list(map(as_text, cells[0])), map(_values, cells))
        header, rows = self.table()
        latex.write(out / "success.tex", header, rows, keys=header.index("95% interval") - 1)
        page = Page(out, "Rendezvous sweep", self.sentence())
        if warnings := self.warnings():
            page.heading("Notes", *warnings)
        page.scenarios(plan.trials, plan.values, plan.hardware.settings if plan.hardware else None)
        if pairs:
            write_csv(out / "comparison.csv", list(map(as_text, pairs[0])), map(_values, pairs))
            latex.write(out / "comparison.tex", *self._differences(), keys=len(plan.cells[0]) + 2)
            findings = map(self._finding, pairs[: figures.MOST_PAIRS])
            page.heading("Comparison on the same seeds", *findings)
            figures.comparison(out / "comparison.png", plan, words, pairs)
            page.figure(
                out / "comparison.png",
                "Each trial less the first, with 95% intervals. All but success are over the seeds "
                f"on which both {words.succeeded}. At most {figures.MOST_PAIRS} pairs are drawn.",
            )
        page.heading("Figures")
        for name, draw, caption in figures.choose(plan, words):
            draw(out / f"{name}.png", plan, words, cells)
            page.figure(out / f"{name}.png", caption)
        page.heading(
            "Success rates",
            f"With Wilson's 95% confidence intervals. The time is the median of the runs that "
            f"{words.succeeded}, and the numbers after it are their means.",
        )
        page.table(*self.table())
        worst = min(range(len(cells)), key=lambda index: cells[index]["success_rate"])
        records = {
            index * plan.runs: batch.replay(plan.scenarios[index], plan.seeds[0], plan.hardware)
            for index in sorted({0, worst})
        }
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


def _clause(pair: dict[str, Any], name: str, words: Wording) -> str:
    # What it is called, its unit, and what it means to be lower and higher.
    what, unit, *ways = {
        "success": (
            "success",
            "percentage points",
            *_either(words.succeeds, "less", "more", "often"),
        ),
        "settling_time": (words.time, "s", *_either(words.takes_time, "sooner", "later")),
        "cost": ("cost", "", *_either("costs", "less", "more")),
        "energy": ("energy", "", *_either("takes", "less", "more", "energy")),
        "messages_sent": ("messages", "", *_either("sends", "fewer", "more", "messages")),
    }.get(name, (name, "", *_either("has a", "lower", "higher", name)))
    mean, low, high = _difference(pair, name)
    if mean is None or low is None or high is None:
        return f"too few pairs to compare {what}"
    size = f"{mean:+.3g} {unit}".strip() + f", 95% interval {low:+.3g} to {high:+.3g}"
    return (
        f"no clear difference in {what} ({size})"
        if low <= 0 <= high
        else f"{ways[mean > 0]} ({size})"
    )


def _difference(pair: Cell, name: str) -> list[float | None]:
    """The mean difference in a quantity, and the ends of its interval; for success, in percent."""
    values = (pair[f"{name}_{part}"] for part in ("difference", "low", "high"))
    scale = 100 if name == "success" else 1
    return [None if value is None else round(scale * value, 10) + 0.0 for value in values]


def _values(cell: Cell) -> list[object]:
    return list(cell.values())


def _either(verb: str, lower: str, higher: str, rest: str = "") -> tuple[str, str]:
    return f"{verb} {lower} {rest}".strip(), f"{verb} {higher} {rest}".strip()
