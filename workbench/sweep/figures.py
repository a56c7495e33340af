"""A sweep's figures: the delay-by-loss map, time against energy, a varied setting, and pairs."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import StrMethodFormatter

from controllers.unicycle import STEP
from utils.palette import colours
from workbench.formats import UNITS, shown
from workbench.report import style
from workbench.sweep.plan import AXES, Plan
from workbench.sweep.statistics import SHARE
from workbench.sweep.wording import Wording

MOST_PANELS = 12
MOST_CURVES = 7
MOST_PAIRS = 24
_MARGIN: dict[str, Any] = {"color": "#D55E00", "linewidth": 2.5, "linestyle": "--"}

Cell = dict[str, Any]
Draw = Callable[[Path, Plan, Wording, list[Cell]], None]


def with_unit(setting: str) -> str:
    """A setting's name as a column or an axis is labelled."""
    return (
        f"{setting} ({UNITS[setting]})"
        if setting in UNITS
        else {"q": "Q", "r": "R"}.get(setting, setting)
    )


def named(values: Cell) -> str:
    """Settings and their values, in words."""
    return ", ".join(
        f"{name} {shown(v)} {UNITS.get(name, '')}".strip() for name, v in values.items()
    )


def choose(plan: Plan, words: Wording) -> Iterator[tuple[str, Draw, str]]:
    """The name, the drawing function and the caption of each figure that `plan` gets."""
    for name in plan.varied:
        caption = f"Against {name}. The band is Wilson's 95% interval; the other panels are of the"
        yield f"vary_{name}", partial(_along, name), f"{caption} runs that {words.succeeded}."
    model = next(iter(plan.trials.values())).network.delay_model
    yield (
        "delay_loss_map",
        _map,
        f"The share of runs that {words.succeeded}, with the {model} delay model. A predicted "
        f"margin is for the loop model without loss, which is stable to its left. At most "
        f"{MOST_PANELS} panels.",
    )
    if words.weighted:
        yield (
            "settling_energy",
            _trade_off,
            f"The median {words.time} against the mean energy of the runs that {words.succeeded}, "
            f"labelled with Q/R. A cell is filled if it shows a rate of {SHARE:.0%} or more with "
            f"95% confidence, and left out under 50%. At most {MOST_CURVES} curves are drawn.",
        )


def statistic(quantity: str) -> str:
    """The key under which a cell sums up that quantity of its successful runs."""
    return f"{'median' if quantity == 'settling_time' else 'mean'}_{quantity}"


def comparison(path: Path, plan: Plan, words: Wording, pairs: list[Cell]) -> None:
    """A panel for each paired difference, and a line for each pair of trials in each cell."""
    pairs = pairs[:MOST_PAIRS]
    changing = [name for name in plan.cells[0] if len(plan.values.get(name, ())) > 1]
    labels = [
        f"{pair['trial']}: {style.short(plan.trials[pair['trial']].title, 18)}\n"
        f"{fill(named({name: pair[name] for name in changing}), 22)}".strip()
        for pair in pairs
    ]
    quantities = {"success": "success (percentage points)"} | words.labels
    quantities = dict(list(quantities.items())[:MOST_PANELS])
    first = pairs[0]["against"]
    bands, across = style.layout(len(quantities), 2)
    against = f"Difference from trial {first}: {style.short(plan.trials[first].title, 60)}"
    heading = "; ".join(filter(None, [against, words.form]))
    with style.figure(path, style.PAGE, bands * (0.85 + 0.42 * len(pairs)), heading) as drawing:
        panels = _panels(drawing, len(quantities), across, sharey=True)
        for axes, (name, label) in zip(panels, quantities.items(), strict=True):
            values = [
                [pair[f"{name}_{part}"] for pair in pairs] for part in ("difference", "low", "high")
            ]
            mean, low, high = np.array(values, dtype=float) * (100 if name == "success" else 1)
            axes.axvline(0, color="0.3", linewidth=1)
            axes.hlines(range(len(pairs)), low, high, color=colours(1)[0], linewidth=2)
            axes.plot(mean, range(len(pairs)), "o", color=colours(1)[0], markersize=5)
            axes.set(xlabel=style.short(label, 32), ylim=(len(pairs) - 0.5, -0.5))
            axes.locator_params("x", nbins=4)
            axes.margins(x=0.12)
        panels[0].set_yticks(range(len(pairs)), labels)


def _panels(drawing: Figure, count: int, most: int, *, sharey: bool = False) -> list[Any]:
    """So many panels, with at `most` so many across."""
    across = min(count, most)
    panels = drawing.subplots(-(-count // across), across, sharey=sharey, squeeze=False).ravel()
    for spare in panels[count:]:
        spare.remove()
    return list(panels[:count])


def _groups(plan: Plan, cells: list[Cell], *across: str) -> dict[str, list[Cell]]:
    """The cells by all that tells them apart, other than the settings `across`."""
    # Where a constant is varied, a setting that the script makes from it only follows along.
    axes = [axis for axis in AXES if plan.values.get(axis) or not plan.variants]
    names = [name for name in ("trial", *plan.varied, *axes) if name not in across]
    names = [name for name in names if len({cell[name] for cell in cells}) > 1]
    groups: dict[str, list[Cell]] = {}
    for cell in cells:
        groups.setdefault(named({name: cell[name] for name in names}), []).append(cell)
    return groups


def _sample(items: list[Any], most: int) -> list[Any]:
    return [items[round(i)] for i in np.linspace(0, len(items) - 1, min(most, len(items)))]


def _along(setting: str, path: Path, plan: Plan, words: Wording, cells: list[Cell]) -> None:
    curves = _sample(list(_groups(plan, cells, setting).items()), MOST_CURVES)
    names = {"success_rate": f"runs that {words.succeeded} (%)"}
    for quantity in [*list(words.labels)[:2], *words.more][: MOST_PANELS - 1]:
        kind = statistic(quantity).partition("_")[0]
        names[statistic(quantity)] = f"{kind} {style.short(words.labels[quantity], 28)}"
    bands, across = style.layout(len(names))
    height = min(0.1 + 2.2 * bands, style.TALLEST)
    with style.figure(path, style.PAGE, height, words.form) as drawing:
        panels = _panels(drawing, len(names), across)
        for axes, (name, label) in zip(panels, names.items(), strict=True):
            for (title, curve), shade, marker in zip(
                curves, colours(7), style.MARKERS, strict=False
            ):
                x, y, low, high = (
                    np.array([cell[part] for cell in curve], dtype=float)
                    for part in (setting, name, "success_low", "success_high")
                )
                if name == "success_rate":
                    axes.fill_between(
                        x, 100 * low, 100 * high, color=shade, alpha=0.15, linewidth=0
                    )
                y = 100 * y if name == "success_rate" else y
                axes.plot(x, y, color=shade, marker=marker, label=title)
            axes.set(xlabel=with_unit(setting), ylabel=fill(label, 24))
        if len(curves) > 1:
            looks = zip(curves, colours(7), style.MARKERS, strict=False)
            style.legend(drawing, [], {c[0]: {"color": s, "marker": m} for c, s, m in looks})


def _map(path: Path, plan: Plan, words: Wording, cells: list[Cell]) -> None:
    panels = _sample(list(_groups(plan, cells, "loss", "delay").items()), MOST_PANELS)
    bands, across = style.layout(len(panels), 2)
    size = across * 3.2 + 0.8, min(bands * 2.4 + 0.1, style.TALLEST)
    with style.figure(path, *size, words.form) as drawing:
        for index, (title, panel) in enumerate(panels):
            losses, delays = (
                list(dict.fromkeys(cell[axis] for cell in panel)) for axis in AXES[2:]
            )
            weights = f"Q = {shown(panel[0]['q'])}, R = {shown(panel[0]['r'])}"
            title = title or (weights if words.weighted else plan.scenarios[0].title)
            axes = drawing.add_subplot(bands, across, index + 1)
            axes.set(xlabel=with_unit("delay"), ylabel=with_unit("loss"))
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
        drawing.colorbar(mesh, ax=drawing.axes, label=f"runs that {words.succeeded} (%)", aspect=25)
        if any(cell["predicted_delay_margin"] is not None for cell in cells):
            style.legend(drawing, [], {"predicted margin without loss": _MARGIN})


def _trade_off(path: Path, plan: Plan, words: Wording, cells: list[Cell]) -> None:
    # A few lucky runs of an unstable setting would make it look quick.
    groups = _groups(plan, cells, "q", "r").items()
    networks = {label: [c for c in group if c["success_rate"] >= 0.5] for label, group in groups}
    networks = {label: group for label, group in networks.items() if group}
    with style.figure(path, 5.0, 3.0, words.form) as drawing:
        axes = drawing.add_subplot(xlabel=f"mean {words.energy}", ylabel=f"median {words.time} (s)")
        keys = style.Keys()
        ratios = set(map(_ratio, cells))
        unlabelled = ratios - {0.0} if len(ratios) > 1 else set()
        for label, shade in zip(_sample(list(networks), MOST_CURVES), colours(7), strict=False):
            curve = sorted(networks[label], key=_ratio)
            x, y = (
                [cell[name] for cell in curve] for name in ("mean_energy", "median_settling_time")
            )
            axes.plot(x, y, color=shade)
            keys[label] = {"color": shade}
            faces = [shade if cell["success_low"] >= SHARE else "w" for cell in curve]
            axes.scatter(x, y, s=24, facecolors=faces, edgecolors=shade, zorder=3)
            for cell, *point in _sample(list(zip(curve, x, y, strict=True)), 10):
                if _ratio(cell) in unlabelled:
                    unlabelled.remove(_ratio(cell))
                    text = f"Q/R = {_ratio(cell):.3g}"
                    place: Any = {"xytext": (-5, -10), "textcoords": "offset points", "ha": "right"}
                    axes.annotate(text, (point[0], point[1]), size=style.SMALLEST, **place)
        axes.margins(0.22, 0.12)
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:.3g}"))
        if any(networks):
            style.legend(drawing, [], keys)
        elif not keys:
            axes.set_title("In no cell did half the runs agree")


def _ratio(cell: Cell) -> float:
    return cell["q"] / cell["r"] if cell["q"] and cell["r"] else 0.0
