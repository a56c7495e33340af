"""What a finished sweep shows: success rates, the delay-by-loss map, and time against energy."""

from dataclasses import replace
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.lines import Line2D
from matplotlib.ticker import StrMethodFormatter
from scipy.stats import binomtest

from controllers.checks import Array
from controllers.unicycle import STEP
from utils.forecast import forecast
from utils.palette import colours
from utils.scenario import Scenario
from workbench.report import style
from workbench.report.formats import shown, to_json, write_csv
from workbench.report.page import Page
from workbench.report.series import Trace
from workbench.sweep import plan as plans
from workbench.sweep.execution import replay

MOST_PANELS = 12
MOST_CURVES = 7
_MARGIN: dict[str, Any] = {"color": "#D55E00", "linewidth": 2.5, "linestyle": "--"}

Cell = dict[str, Any]


def interval(successes: int, runs: int) -> tuple[float, float]:
    """Wilson's 95% confidence interval for a rate."""
    low, high = binomtest(successes, runs).proportion_ci(method="wilson")
    return float(low), float(high)


def survey(plan: plans.Plan, out: Path) -> tuple[list[Cell], Path]:
    """Write the summary, the figures and the page; returns the cells and the page's path."""
    cells = [
        _summarise(plan.scenario(cell), runs)
        for cell, runs in zip(plan.cells, plans.read_cells(plan, out), strict=True)
    ]
    (out / "summary.json").write_text(to_json({"cells": cells}))
    write_csv(out / "success.csv", list(cells[0]), (list(cell.values()) for cell in cells))
    _draw_map(out / "delay_loss_map.png", cells)
    _draw_trade_off(out / "settling_energy.png", cells)

    page = Page(out, "Rendezvous sweep", sentence(plan, cells))
    page.heading("Figures")
    page.figure(
        out / "delay_loss_map.png",
        f"The share of runs that agreed, with the {plan.base.network.delay_model} delay model. "
        "The predicted margin applies to the loop model without loss, and is drawn only for it. "
        f"At most {MOST_PANELS} pairs of weights are drawn.",
    )
    page.figure(
        out / "settling_energy.png",
        "The median settling time against the mean energy of the runs that agreed, labelled with "
        f"Q/R. A cell is hollow if under 95% agreed, and left out if under half did. "
        f"At most {MOST_CURVES} networks are drawn.",
    )
    page.heading("Success rates", "With Wilson's 95% confidence intervals.")
    page.table(*table(cells))
    worst = min(range(len(cells)), key=lambda index: cells[index]["success_rate"])
    records = {row: replay(plan, row) for row in (0, worst * plan.runs)}
    named = (replace(r, scenario=replace(r.scenario, name=f"Row {n}")) for n, r in records.items())
    page.heading("Animation", "The first run of the first cell, and of the least successful one.")
    page.animation([Trace(record) for record in named])
    seed, stored = plan.base.seed, plans.read_stored(out)
    page.heading(
        "Versions and seeds", f"Every cell ran the seeds {seed} to {seed + plan.runs - 1}."
    )
    page.table(["package", "version"], stored["versions"].items())
    return cells, page.write()


def sentence(plan: plans.Plan, cells: list[Cell]) -> str:
    """The sweep's result."""
    return (
        f"{sum(cell['agreed'] for cell in cells):,} of {plan.rows:,} simulated runs agreed within "
        f"{plan.base.time_limit:g} s; {sum(cell['success_rate'] >= 0.95 for cell in cells)} of "
        f"{len(cells)} cells reached 95%, "
        f"and {sum(cell['collided'] for cell in cells)} runs collided."
    )


def table(cells: list[Cell]) -> tuple[list[str], list[list[str]]]:
    """The header and the rows of the success rates, as text."""
    header = ["Q", "R", "loss", "delay (s)", "agreed", "95% interval", "settling (s)", "energy"]
    return header, [
        [
            *(shown(cell[axis]) for axis in plans.AXES),
            f"{cell['success_rate']:.1%}",
            f"{cell['success_low']:.1%} to {cell['success_high']:.1%}",
            shown(cell["median_settling_time"]),
            shown(cell["mean_energy"]),
        ]
        for cell in cells
    ]


def _summarise(scenario: Scenario, runs: Array) -> Cell:
    settling, cost, energy, _ = runs[np.isfinite(runs[:, 0])].T
    low, high = interval(len(settling), len(runs))
    network = scenario.network
    limits = forecast(scenario) if network.delay_model == "loop" and not network.schedule else None
    return plans.axis_values(scenario) | {
        "runs": len(runs),
        "agreed": len(settling),
        "collided": int(np.count_nonzero(runs[:, 3])),
        "success_rate": len(settling) / len(runs),
        "success_low": low,
        "success_high": high,
        "median_settling_time": float(np.median(settling)) if len(settling) else None,
        "mean_cost": float(cost.mean()) if len(settling) else None,
        "mean_energy": float(energy.mean()) if len(settling) else None,
        "predicted_delay_margin": limits.sampled_delay_margin
        if limits and limits.trusted
        else None,
    }


def _sample(items: list[Any], most: int) -> list[Any]:
    return [items[round(i)] for i in np.linspace(0, len(items) - 1, min(most, len(items)))]


def _draw_map(path: Path, cells: list[Cell]) -> None:
    panels = [list(group) for _, group in groupby(cells, lambda cell: (cell["q"], cell["r"]))]
    panels = _sample(panels, MOST_PANELS)
    losses, delays = (list(dict.fromkeys(cell[axis] for cell in cells)) for axis in plans.AXES[2:])
    bands, across = style.layout(len(panels))
    with style.figure(path, across * 3.7 + 1, bands * 2.9 + 0.3) as drawing:
        for index, panel in enumerate(panels):
            title = f"Q = {shown(panel[0]['q'])}, R = {shown(panel[0]['r'])}"
            axes = drawing.add_subplot(bands, across, index + 1, xlabel="delay (s)", ylabel="loss")
            rates = 100 * np.reshape([cell["success_rate"] for cell in panel], (len(losses), -1))
            mesh = axes.pcolormesh(rates, cmap="cividis", vmin=0, vmax=100, edgecolors="w", lw=0.5)
            for ticks, values in ((axes.set_xticks, delays), (axes.set_yticks, losses)):
                marks = list(enumerate(values))[:: -(-len(values) // 8)]
                ticks([i + 0.5 for i, _ in marks], [shown(value) for _, value in marks])
            for (row, column), rate in np.ndenumerate(rates if max(rates.shape) <= 9 else []):
                look: dict[str, Any] = {
                    "ha": "center",
                    "va": "center",
                    "color": "k" if rate > 55 else "w",
                }
                axes.text(column + 0.5, row + 0.5, f"{np.floor(rate + 1e-9):.0f}", size=8, **look)
            if (margin := panel[0]["predicted_delay_margin"]) is not None and None not in delays:
                # Delays are rounded to steps, so the line parts the columns by that rule.
                axes.axvline(np.searchsorted(delays, margin + STEP / 2), clip_on=False, **_MARGIN)
                title += f"; margin {margin:.3g} s"
            axes.set_title(title)
            axes.grid(False)
        drawing.colorbar(mesh, ax=drawing.axes, label="runs that agreed (%)", aspect=25)
        if cells[0]["predicted_delay_margin"] is not None:
            key = style.key("predicted margin without loss: stable to its left", _MARGIN)
            drawing.legend(handles=[key], loc="outside lower center")


def _draw_trade_off(path: Path, cells: list[Cell]) -> None:
    networks: dict[str, list[Cell]] = {}
    # A few lucky runs of an unstable setting would make it look quick.
    for cell in (cell for cell in cells if cell["success_rate"] >= 0.5):
        label = f"loss {shown(cell['loss'])}, delay {shown(cell['delay'])} s"
        networks.setdefault(label, []).append(cell)
    with style.figure(path, 7.2, 3.8) as drawing:
        axes = drawing.add_subplot(xlabel="mean energy ∫|u|² dt", ylabel="median settling time (s)")
        keys: list[Line2D] = []
        labelled = set()
        for label, shade in zip(_sample(list(networks), MOST_CURVES), colours(7), strict=False):
            curve = sorted(networks[label], key=_ratio)
            x, y = (
                [cell[name] for cell in curve] for name in ("mean_energy", "median_settling_time")
            )
            keys += axes.plot(x, y, color=shade, label=label)
            faces = [shade if cell["success_rate"] >= 0.95 else "w" for cell in curve]
            axes.scatter(x, y, s=24, facecolors=faces, edgecolors=shade, zorder=3)
            for cell, *point in _sample(list(zip(curve, x, y, strict=True)), 10):
                if _ratio(cell) and _ratio(cell) not in labelled:
                    labelled.add(_ratio(cell))
                    text = f"Q/R = {_ratio(cell):.3g}"
                    place: Any = {"xytext": (-5, -10), "textcoords": "offset points", "ha": "right"}
                    axes.annotate(text, (point[0], point[1]), **place)
        axes.margins(0.22, 0.12)
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:.3g}"))
        if keys:
            drawing.legend(handles=keys, loc="outside right center")
        else:
            axes.set_title("In no cell did half the runs agree")


def _ratio(cell: Cell) -> float:
    return cell["q"] / cell["r"] if cell["q"] and cell["r"] else 0.0
