"""How the cells' runs go and how they vary: curves against time, and distributions."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from controllers.checks import Array
from workbench.batch.time_series import CLOSEST, COST, SPREAD
from workbench.report import style
from workbench.report.spread import BELOW
from workbench.report.sweep import panels
from workbench.results.formats import COST_UNIT, as_cell, as_text, write_csv
from workbench.sweeps import bands
from workbench.sweeps.plan import Plan
from workbench.sweeps.wording import Wording

LABELS = {SPREAD: "spread (m)", COST: f"cost J ({COST_UNIT})", CLOSEST: "closest pair (m)"}
FEW = 0.1  # the share of a cell's runs that may still be under way where its curves stop


def write_curves(path: Path, out: Path, cells: list[int], plan: Plan, words: Wording) -> None:
    """The curves of these `cells` of the sweep in `out`: a line for each quantity and instant."""

    def lines() -> Iterator[list[object]]:
        for index in cells:
            cell = plan.cells[index]
            time, running, values = bands.load(out, index)
            keys = [as_text(words.names[cell["trial"]]), *map(as_cell, cell.values())]
            for name in _in_order(values):
                for row in np.vstack([time, values[name], running]).T.tolist():
                    numbers = ("" if value != value else f"{value:.8g}" for value in row)
                    yield [*keys, as_text(LABELS.get(name, name)), *numbers]

    header = ["name", *plan.cells[0], "quantity", "time", "median", "p10", "p90", "running"]
    write_csv(path, header, lines())


def curve_figures(out: Path, cells: list[int], plan: Plan, words: Wording) -> list[panels.Draw]:
    """A panel for the spread, J and each scalar signal of these `cells` of the sweep in `out`."""
    legible = panels.legible([words.name(plan.cells[index]) for index in cells])
    drawn = {cells[place]: bands.load(out, cells[place]) for place in legible}
    names = {name for cell in drawn.values() for name in cell.values}
    if all(scenario.robots == 1 and scenario.goal is None for scenario in plan.scenarios):
        names.discard(SPREAD)
    quantities = _in_order(names)
    return [partial(_curves, plan, words, drawn, some) for some in panels.pages(quantities)]


def _curves(
    plan: Plan, words: Wording, drawn: dict[int, bands.Bands], quantities: Sequence[str], path: Path
) -> str:
    cells = list(drawn.values())
    with style.figure(path, *panels.size(len(quantities)), words.form) as drawing:
        grid = panels.grid(drawing, len(quantities))
        for axes, name in zip(grid, quantities, strict=True):
            for place, cell in enumerate(cells):
                if name in cell.values:
                    shown = slice(int((cell.running > FEW).sum()) + 1)
                    middle, low, high = cell.values[name][:, shown].clip(-1e300, 1e300)
                    look = panels.look(place)
                    axes.plot(cell.time[shown], middle, **look)
                    axes.fill_between(
                        cell.time[shown], low, high, color=look["color"], alpha=0.2, linewidth=0
                    )
            axes.set(xlabel="time (s)", ylabel=style.wrapped(LABELS.get(name, name), 1.5))
            axes.set_xlim(left=0)
            if name == SPREAD and words.weighted:  # in a task, it need not decay
                _logarithmic(axes, min(each.tolerance for each in plan.scenarios), cells)
        style.legend(drawing, [], _keys(plan, words, drawn))
    runs = bands.followed(plan)
    seeds = f"the first {runs:,} seeds" if runs < plan.runs else f"{runs:,} seeds"
    return (
        f"The median over {seeds}, and the band from 10 "
        "to 90%. A run that has ended, or has been settled for 1 s, keeps its last value. A curve "
        f"stops once nine in ten have.{panels.left_out(len(drawn), len(plan.cells), 'cells')}"
    )


def draw_distributions(
    plan: Plan, words: Wording, distributions: list[dict[str, Array]], path: Path
) -> str:
    """Each cell's `distributions`, with the quantities side by side; returns the caption."""
    drawn = panels.legible(list(map(words.name, plan.cells)))
    quantities = [name for name in distributions[0] if name in words.labels]
    with style.figure(path, *panels.size(len(quantities)), words.form) as drawing:
        grid = panels.grid(drawing, len(quantities), sharey=True)
        for axes, name in zip(grid, quantities, strict=True):
            for place, index in enumerate(drawn):
                values, shares = distributions[index][name]
                stairs = np.append(values[:1], values), 100 * np.append(0 * shares[:1], shares)
                axes.step(*stairs, where="post", **panels.look(place))
            runs = "all runs" if name == "settling_time" else f"runs that {words.succeeded}"
            axes.set(
                xlabel=words.labels[name], ylabel=style.wrapped(f"% of {runs}", 1.2), ylim=(0, 102)
            )
            axes.locator_params("x", nbins=4)
        style.legend(drawing, [], _keys(plan, words, drawn))
    return (
        "Cumulative distributions: the share of runs that are at or under each value."
        f"{panels.left_out(len(drawn), len(plan.cells), 'cells')}"
    )


def _in_order(names: Collection[str]) -> list[str]:
    """Our quantities, and then the user's."""
    return [name for name in LABELS if name in names] + sorted({*names} - {*LABELS})


def _keys(plan: Plan, words: Wording, drawn: Iterable[int]) -> style.Keys:
    return {words.name(plan.cells[index]): panels.look(place) for place, index in enumerate(drawn)}


def _logarithmic(axes: Any, tolerance: float, cells: list[bands.Bands]) -> None:
    """Give the spread its scale, which ends not far under the `tolerance` (m)."""
    spreads = np.concatenate(
        [cell.values[SPREAD].ravel() for cell in cells if SPREAD in cell.values]
    )
    least = max(np.nanmin(spreads), tolerance / BELOW)
    axes.set_ylim(least / 1.5, 1.5 * max(np.nanmax(spreads), BELOW * least))
    axes.set_yscale("log")
    axes.yaxis.set(major_formatter="{x:g}", minor_formatter="")  # the usual ones need mathtext
