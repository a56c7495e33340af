"""A sweep's cells against what was varied."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.ticker import StrMethodFormatter

from controllers.unicycle import STEP
from workbench.report import style
from workbench.report.comparison import panels
from workbench.results.formats import told_apart
from workbench.results.quantities import Quantity
from workbench.results.statistics import SHARE
from workbench.results.trials import AXES
from workbench.sweeps.names import with_unit
from workbench.sweeps.summary import Summary, is_reliable

_MARGIN: style.Look = {"color": "#D55E00", "linewidth": 2.5, "linestyle": "--"}

Cell = dict[str, Any]  # its row of success.csv, and its `estimates` in the comparison


def choose(summary: Summary) -> dict[str, list[panels.Draw]]:
    """The figures that would show something of this sweep, by name."""
    plan, comparison = summary.plan, summary.comparison
    both = zip(summary.cells, comparison.summed.values(), strict=True)
    cells = [cell | {"estimates": summed.estimates} for cell, summed in both]
    rates = {cell["success_rate"] for cell in cells}
    quantities = [each for each in comparison.quantities if each.verdict]
    if rates == {1}:
        quantities.remove(comparison.known["success"])
    found: dict[str, list[panels.Draw]] = {}
    for name in plan.axes:
        is_named = isinstance(plan.values[name][0], str)  # those are compared by their differences
        if not is_named and (name not in AXES or len(plan.axes) == 1):
            along = partial(_along, summary, cells, name)
            found[f"vary_{name}"] = [partial(along, some) for some in panels.pages(quantities)]
    of_the_network = {"loss", "delay"} & {*plan.axes}
    if len(of_the_network) == 2 or (of_the_network and len(rates) > 1):
        found["delay_loss_map"] = [partial(_map, summary, cells)]
    are_weighted = not all(each.task for each in plan.scenarios)
    if are_weighted and len({_ratio(cell) for cell in cells if _has_a_median(cell)} - {0.0}) > 1:
        found["settling_energy"] = [partial(_trade_off, summary, cells)]
    return found


def _groups(summary: Summary, cells: list[Cell], *across: str) -> dict[str, list[Cell]]:
    """The cells by all that tells them apart, other than the settings `across`."""
    groups: dict[str, list[Cell]] = {}
    for cell in cells:
        groups.setdefault(summary.names.of_cell(cell, without=across), []).append(cell)
    return groups


def _looks(groups: dict[str, list[Cell]], *, marked: bool = False) -> style.Keys:
    """Of as many `groups` as a legend has room for."""
    names = list(groups)
    drawn = enumerate(panels.legible(names))
    return {names[index]: panels.look(place, marked=marked) for place, index in drawn}


def _along(
    summary: Summary,
    cells: list[Cell],
    setting: str,
    quantities: Sequence[Quantity],
    path: Path | None,
) -> panels.Drawn:
    groups = _groups(summary, cells, setting)
    keys = _looks(groups, marked=True)
    with style.figure(
        path, *panels.size(len(quantities)), panels.heading(summary.comparison)
    ) as drawing:
        grid = panels.grid(drawing, len(quantities))
        for axes, quantity in zip(grid, quantities, strict=True):
            for name, look in keys.items():
                x = [cell[setting] for cell in groups[name]]
                estimates = [cell["estimates"][quantity.name] for cell in groups[name]]
                y, low, high = quantity.scale * np.array(estimates, dtype=float).T
                axes.plot(x, y, **look)
                axes.fill_between(x, low, high, color=look["color"], alpha=0.2, linewidth=0)
            axes.set(xlabel=with_unit(setting), ylabel=style.wrapped(quantity.heading, 1.2))
        style.legend(drawing, [], keys)
    bands = "" if all(cell["one_run"] for cell in cells) else " With 95% intervals."
    return panels.Drawn(
        drawing, f"Against {setting}.{bands}{panels.left_out(len(keys), len(groups), 'curves')}"
    )


def _map(summary: Summary, cells: list[Cell], path: Path | None) -> panels.Drawn:
    groups = _groups(summary, cells, "loss", "delay")
    drawn = panels.sample(list(groups), len(panels.pages(list(groups))[0]))
    bands, across = style.layout(len(drawn), 2)
    with style.figure(
        path, across * 3.2 + 0.8, bands * 2.4 + 0.1, panels.heading(summary.comparison)
    ) as drawing:
        for axes, title in zip(panels.grid(drawing, len(drawn), 2), drawn, strict=True):
            mesh = _rates(axes, groups[title], title)
        drawing.colorbar(
            mesh, ax=drawing.axes, label=summary.comparison.known["success"].heading, aspect=25
        )
        if has_margin := any(cell["predicted_delay_margin"] is not None for cell in cells):
            style.legend(drawing, [], {"predicted margin without loss": _MARGIN})
    model = summary.plan.scenarios[0].network.delay_model
    margin = " Without loss, it is stable to the left of the margin." if has_margin else ""
    return panels.Drawn(
        drawing,
        f"The share of runs that {summary.comparison.verbs.succeeded}, "
        f"with the {model} delay model.{margin}"
        f"{panels.left_out(len(drawn), len(groups), 'panels')}",
    )


def _rates(axes: Any, cells: list[Cell], title: str) -> Any:
    """One panel of the map; returns its mesh of colours."""
    losses, delays = (list(dict.fromkeys(c[axis] for c in cells)) for axis in ("loss", "delay"))
    rates = np.full((len(losses), len(delays)), np.nan)  # an unfinished sweep lacks the last
    rates.flat[: len(cells)] = [100 * cell["success_rate"] for cell in cells]
    mesh = axes.pcolormesh(rates, cmap="cividis", vmin=0, vmax=100, edgecolors="w", lw=0.5)
    for set_ticks, values in ((axes.set_xticks, delays), (axes.set_yticks, losses)):
        every = -(-len(values) // 8)
        set_ticks(np.arange(len(values))[::every] + 0.5, told_apart(values)[::every])
    for row, column in np.argwhere(np.isfinite(rates)) if max(rates.shape) <= 9 else ():
        rate = rates[row, column]
        look = {"ha": "center", "va": "center", "color": "k" if rate > 55 else "w", "size": 8}
        axes.text(column + 0.5, row + 0.5, f"{np.floor(rate + 1e-9):.0f}", **look)
    if (margin := cells[0]["predicted_delay_margin"]) is not None and None not in delays:
        # Delays are rounded to steps, so the line parts the columns by that rule.
        axes.axvline(np.searchsorted(delays, margin + STEP / 2), clip_on=False, **_MARGIN)
        title += f"; margin {margin:.3g} s"
    axes.set(xlabel=with_unit("delay"), ylabel=with_unit("loss"))
    axes.set_title(title)
    axes.grid(False)
    return mesh


def _trade_off(summary: Summary, cells: list[Cell], path: Path | None) -> panels.Drawn:
    weights = [axis for axis in summary.plan.axes if axis.lower() in ("q", "r")]
    groups = _groups(summary, list(filter(_has_a_median, cells)), *weights)
    keys = _looks(groups)
    with style.figure(path, 5.0, 3.0, panels.heading(summary.comparison)) as drawing:
        axes = drawing.add_subplot()
        axes.set_xlabel(panels.fitted(summary.comparison.known["energy"].heading, 1))
        axes.set_ylabel(summary.comparison.known["settling_time"].heading)
        unlabelled = set(map(_ratio, cells)) - {0.0}
        for name, look in keys.items():
            curve = sorted(groups[name], key=_ratio)
            points = [(cell["overall_mean_energy"], cell["median_settling_time"]) for cell in curve]
            x, y = zip(*points, strict=True)
            axes.plot(x, y, **look)
            faces = [look["color"] if is_reliable(cell) else "w" for cell in curve]
            axes.scatter(x, y, s=24, facecolors=faces, edgecolors=look["color"], zorder=3)
            for cell, point in panels.sample(list(zip(curve, points, strict=True)), 10):
                if _ratio(cell) in unlabelled:
                    unlabelled.remove(_ratio(cell))
                    place: Any = {"xytext": (-5, -10), "textcoords": "offset points", "ha": "right"}
                    axes.annotate(f"Q/R = {_ratio(cell):.3g}", point, size=style.SMALLEST, **place)
        axes.margins(0.22, 0.12)
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:.4g}"))
        style.legend(drawing, [], keys)
    return panels.Drawn(
        drawing,
        f"Time against energy. A cell is filled if it shows a success rate of {SHARE:.0%} or more, "
        f"and left out if it has no median.{panels.left_out(len(keys), len(groups), 'curves')}",
    )


def _has_a_median(cell: Cell) -> bool:
    return cell["median_settling_time"] is not None


def _ratio(cell: Cell) -> float:
    return cell["q"] / cell["r"] if cell["q"] and cell["r"] else 0.0
