"""How the groups' runs go and how they vary: curves against time, and distributions."""

from collections.abc import Iterable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from workbench.batch.time_series import CLOSEST, COST, SPREAD
from workbench.report import style
from workbench.report.comparison import panels
from workbench.report.spread import BELOW
from workbench.results.comparison import Comparison
from workbench.results.curves import MANY, Curves
from workbench.results.formats import COST_UNIT
from workbench.results.pairing import Row

LABELS = {SPREAD: "spread (m)", COST: f"cost J ({COST_UNIT})", CLOSEST: "closest pair (m)"}
FEW = 0.1  # the share of a group's runs that may still be under way where its band stops
STAIRS = 200  # at most, in a distribution


def figures(comparison: Comparison) -> list[panels.Draw]:
    """A panel for the spread, J and the scalar signals; none if no curves were kept."""
    drawn = {row: found for row in _legible(comparison) if (found := row.group.curves())}
    names = _chosen(comparison, {name for curves in drawn.values() for name in curves.values})
    return [partial(_draw, comparison, drawn, some) for some in panels.pages(names)]


def _chosen(comparison: Comparison, kept: set[str]) -> list[str]:
    """Those of the `kept` curves that go with the table. A task begins with its own signals."""
    scenarios = [row.group.scenario for row in comparison.rows]
    are_tasks = all(each.task for each in scenarios)
    signals = [name for name in comparison.signals if name in kept]
    ours = [name for name in LABELS if name in kept]
    if SPREAD in ours and all(each.robots == 1 and each.goal is None for each in scenarios):
        ours.remove(SPREAD)
    if (columns := comparison.columns) is not None:
        signals = [name for name in columns if name in signals] or (signals if are_tasks else [])
        needs_spread = not (are_tasks and signals)
        ours = [name for name in ours if name in columns or (name == SPREAD and needs_spread)]
    return signals + ours if are_tasks else ours + signals


def _draw(
    comparison: Comparison, drawn: dict[Row, Curves], names: Sequence[str], path: Path | None
) -> panels.Drawn:
    scenarios = [row.group.scenario for row in drawn]
    keys = _keys(drawn)
    with style.figure(path, *panels.size(len(names)), panels.heading(comparison)) as drawing:
        for axes, name in zip(panels.grid(drawing, len(names)), names, strict=True):
            for row, curves in drawn.items():
                if name in curves.values:
                    _band_or_lines(axes, curves, name, keys[str(row)])
            axes.set(xlabel="time (s)", ylabel=style.wrapped(LABELS.get(name, name), 1.5))
            axes.set_xlim(left=0)
            if name == SPREAD and not all(each.task for each in scenarios):  # it then decays
                _logarithmic(axes, min(each.tolerance for each in scenarios), drawn.values())
        style.legend(drawing, [], keys)
    sentences = []
    if any(not curves.lines for curves in drawn.values()):
        sentences.append(
            "The median of a group's runs, and the band from 10 to 90%. A run that has ended, or "
            "has been settled for 1 s, keeps its last value. A band stops once nine in ten have."
        )
    if any(curves.lines for curves in drawn.values()):
        sentences.append(f"A group of under {MANY} runs has a line for each.")
    left_out = panels.left_out(len(drawn), len(comparison.rows), "groups")
    return panels.Drawn(drawing, " ".join(sentences) + left_out)


def _band_or_lines(axes: Any, curves: Curves, name: str, look: style.Look) -> None:
    if name in curves.lines:
        lines = curves.lines[name].clip(-1e300, 1e300)
        axes.plot(curves.time, lines.T, **look | {"linewidth": 1.0, "zorder": 3})
        return
    shown = slice(int((curves.running > FEW).sum()) + 1)
    middle, low, high = curves.values[name][:, shown].clip(-1e300, 1e300)
    axes.plot(curves.time[shown], middle, **look)
    axes.fill_between(curves.time[shown], low, high, color=look["color"], alpha=0.2, linewidth=0)


def distribution_figures(comparison: Comparison) -> list[panels.Draw]:
    """The time, the cost and the energy side by side, if some group's runs differ."""
    names = [q.name for q in comparison.quantities if q.name in ("settling_time", "cost", "energy")]
    any_differ = not all(each.is_one_run for each in comparison.summed.values())
    return [partial(_distributions, comparison, names)] if names and any_differ else []


def _distributions(comparison: Comparison, names: list[str], path: Path | None) -> panels.Drawn:
    rows = _legible(comparison)
    keys = _keys(rows)
    with style.figure(path, *panels.size(len(names)), panels.heading(comparison)) as drawing:
        grid = panels.grid(drawing, len(names), sharey=True)
        for row in rows:
            numbers = row.group.numbers()
            for axes, name in zip(grid, names, strict=True):
                values = numbers.get(name, np.zeros(0))
                values = np.sort(values[np.isfinite(values)])
                places = np.array(panels.sample(range(len(values)), STAIRS), dtype=int)
                shares = 100 * np.append(0 * places[:1], places + 1) / row.group.size
                axes.step(
                    np.append(values[:1], values[places]), shares, where="post", **keys[str(row)]
                )
        for axes, name in zip(grid, names, strict=True):
            axes.set(xlabel=comparison.known[name].label, ylabel="% of all runs", ylim=(0, 102))
            axes.locator_params("x", nbins=4)
        style.legend(drawing, [], keys)
    caption = "Cumulative distributions: the share of runs that are at or under each value."
    return panels.Drawn(
        drawing, caption + panels.left_out(len(rows), len(comparison.rows), "groups")
    )


def _legible(comparison: Comparison) -> list[Row]:
    return [comparison.rows[place] for place in panels.legible(list(map(str, comparison.rows)))]


def _keys(rows: Iterable[Row]) -> style.Keys:
    return {str(row): panels.look(place) for place, row in enumerate(rows)}


def _logarithmic(axes: Any, tolerance: float, drawn: Iterable[Curves]) -> None:
    """Give the spread its scale, which ends not far under the `tolerance` (m)."""
    tables = ((curves.lines or curves.values).get(SPREAD) for curves in drawn)
    spreads = np.concatenate([table.ravel() for table in tables if table is not None])
    least = max(np.nanmin(spreads), tolerance / BELOW)
    axes.set_ylim(least / 1.5, 1.5 * max(np.nanmax(spreads), BELOW * least))
    axes.set_yscale("log")
    axes.yaxis.set(major_formatter="{x:g}", minor_formatter="")  # the usual ones need mathtext
