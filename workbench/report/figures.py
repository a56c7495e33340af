"""Figures of trials: a panel each, one colour a robot, the ideal model dashed behind."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.patches import Circle, Rectangle

from controllers.arena import HALF_SIZE
from controllers.checks import Array
from utils.metrics import switches
from utils.palette import colours
from utils.scenario import Scenario
from workbench.report import style
from workbench.report.series import Trace

MOST_ROBOTS = 40  # curves in a panel; more are shown as a band around a sample of this many
MOST_ROWS = 4  # coordinates of one quantity
BODY = 0.055  # m, a robot's radius


@dataclass(frozen=True)
class Quantity:
    """One row of panels."""

    label: str
    series: Callable[[Trace], Array]  # (rows, N, k)
    column: int = 0
    is_input: bool = False  # it has bounds
    ideal: Callable[[Trace], Array] | None = None  # where the ideal model's series is another


def positions(trace: Trace) -> list[Quantity]:
    """An integrator's coordinates, or any other model's states."""
    scenario = trace.record.scenario
    if scenario.kind == "general":
        names = [f"state {k}" for k in range(scenario.x0.shape[1])]
    else:
        names = [f"{_axis(k)} (m)" for k in range(trace.axes)]
    return [
        Quantity(name, lambda t: t.rows["state"], k) for k, name in enumerate(names[:MOST_ROWS])
    ]


def velocities(trace: Trace, *, measured: bool = True) -> list[Quantity]:
    """The commanded velocity, the one that the poses show, and the input if that is another."""
    kind, velocity, found = trace.record.scenario.kind, attrgetter("velocity"), []
    for k in range(min(trace.axes, MOST_ROWS)):
        name = f"{_axis(k)} velocity (m/s)"
        if kind != "general":
            label = f"commanded {name}" if trace.on_robots else name
            found.append(Quantity(label, velocity, k, kind == "single"))
        if trace.on_robots and measured:
            by_poses = attrgetter("measured")
            found.append(Quantity(f"measured {name}", by_poses, k, kind == "single", velocity))
        if kind != "single":
            label = f"input {k}" if kind == "general" else f"{_axis(k)} acceleration (m/s²)"
            found.append(Quantity(label, lambda t: t.rows["applied"], k, True))
    return found


def costs(_: Trace) -> list[Quantity]:
    """Each robot's cost so far."""
    return [Quantity("cost Jᵢ(t)", lambda t: t.cost[..., None])]


def curves(path: Path, traces: Sequence[Trace], rows: Callable[[Trace], list[Quantity]]) -> None:
    """The `rows` of each trace against time."""
    wanted = [rows(trace) for trace in traces]
    depth, (bands, across) = max(map(len, wanted)), style.layout(len(traces))
    width = max(across * style.PANEL[0], 5.5)
    with style.figure(path, width, bands * depth * style.PANEL[1] + 0.5) as drawing:
        grid = drawing.add_gridspec(bands * depth, across)
        first: dict[object, Any] = {}
        keys: dict[str, dict[str, Any]] = {}
        for index, (trace, quantities) in enumerate(zip(traces, wanted, strict=True)):
            band, column = divmod(index, across)
            for row, quantity in enumerate(quantities):
                # Like is compared with like on one scale.
                alike = quantity.label, trace.record.scenario.robots
                axes = drawing.add_subplot(
                    grid[band * depth + row, column], sharey=first.get(alike)
                )
                first.setdefault(alike, axes)
                keys |= _panel(axes, trace, quantity)
                axes.set(
                    ylabel=quantity.label, title=_title(trace, rows is costs) if not row else ""
                )
            axes.set_xlabel("time (s)")
        style.legend(drawing, _labels(traces), [style.key(*entry) for entry in keys.items()])


def paths(path: Path, traces: Sequence[Trace]) -> None:
    """Each trace from above: rings at the start, bodies at the end."""
    bands, across = style.layout(len(traces), 2)
    with style.figure(
        path, max(across * 4.6, 6.2), bands * (3.4 if across > 1 else 4.3) + 0.8
    ) as fig:
        keys = {"start": style.SWITCH}
        for index, trace in enumerate(traces):
            axes = fig.add_subplot(bands, across, index + 1, title=_title(trace), aspect="equal")
            scenario, robots = trace.record.scenario, trace.shown(MOST_ROBOTS)
            shades = np.array(colours(scenario.robots))[robots]
            points = trace.floor()[:, robots, :2]
            axes.add_collection(
                LineCollection([*points.swapaxes(0, 1)], colors=shades, **style.SOLID)
            )
            axes.scatter(
                points[0, :, 0], points[0, :, 1], 20, "w", edgecolors=list(shades), zorder=4
            )
            if trace.ideal and trace.axes == 2:
                lines = [*trace.ideal.floor()[..., :2].swapaxes(0, 1)]
                axes.add_collection(LineCollection(lines, colors=shades, **style.IDEAL))
                keys["ideal model"] = style.IDEAL
            if trace.on_robots:
                corner, size = tuple(-HALF_SIZE), 2 * HALF_SIZE
                axes.add_patch(Rectangle(corner, *size, fill=False, color="0.4"))
                for end, shade in zip(points[-1], shades, strict=True):
                    axes.add_patch(Circle(end, BODY, color=shade, alpha=0.55, zorder=3.5))
            axes.set(
                xlabel="x (m)", ylabel="y (m)" if trace.on_robots or trace.axes > 1 else "lane"
            )
        style.legend(fig, _labels(traces), [style.key(*entry) for entry in keys.items()])


def graph(path: Path, scenario: Scenario, title: str) -> None:
    """Who hears whom, with the robot that hears most in the middle if it hears everyone."""
    heard = np.diff(scenario.adjacency.indptr)
    hub = (heard == scenario.robots - 1) & (heard > np.sort(heard)[-2])
    points = np.exp(1j * (np.pi / 2 + 2 * np.pi * np.cumsum(~hub) / (~hub).sum())) * ~hub
    with style.figure(path, 4.2, 3.4) as drawing:
        axes = drawing.add_subplot(aspect="equal", xlim=(-1.5, 1.5), ylim=(-1.0, 1.3), title=title)
        axes.set_axis_off()
        arrow = {"arrowstyle": "-|>", "color": "0.3", "shrinkA": 17, "shrinkB": 17}
        places = [(point.real, point.imag) for point in points]
        for hearer, speaker in zip(*scenario.adjacency.nonzero(), strict=True):
            axes.annotate("", places[hearer], places[speaker], arrowprops=arrow)
        axes.scatter(points.real, points.imag, s=800, c=colours(scenario.robots))
        for (x, y), label, start in zip(places, scenario.labels, scenario.x0[:, 0], strict=True):
            axes.text(x, y, label, ha="center", va="center", color="w", size=12, weight="bold")
            below = y < -0.1
            where = (x, y - 0.33) if below else (x + 0.25, y + 0.05)
            axes.text(*where, f"x(0) = {start:g} m", ha="center" if below else "left")


def _panel(axes: Any, trace: Trace, quantity: Quantity) -> dict[str, dict[str, Any]]:
    """Draw one quantity; returns the kinds of line that were used."""
    scenario, robots, keys = trace.record.scenario, trace.shown(MOST_ROBOTS), {}
    values = quantity.series(trace)[..., quantity.column]
    shades = np.array(colours(scenario.robots))
    thin = {"linewidth": 0.8} if scenario.robots > style.MOST_IN_LEGEND else {}
    # The robots' last row holds the command to stop, which is not the law's.
    visible = slice(int(np.searchsorted(trace.time, trace.end)) + (not trace.on_robots) or 1)
    _lines(axes, trace.time[visible], values[visible, robots], shades[robots], style.SOLID | thin)
    if len(robots) < scenario.robots:
        extremes = values[visible].min(axis=1), values[visible].max(axis=1)
        axes.fill_between(trace.time[visible], *extremes, color="0.88", linewidth=0)
        keys[f"range of all; {len(robots)} drawn"] = {"color": "0.88", "linewidth": 7}
    if ideal := trace.ideal:
        times = np.linspace(0, trace.end if scenario.kind == "single" else ideal.time[-1], 400)
        wanted = (quantity.ideal or quantity.series)(ideal)[..., quantity.column]
        _lines(axes, times, ideal.at(times, wanted), shades, style.IDEAL | thin)
        keys["ideal model"] = style.IDEAL
    if quantity.is_input:
        bounds = np.unique([side[:, quantity.column] for side in vars(scenario.bounds).values()])
        for bound in bounds[np.isfinite(bounds)][: 2 * style.MOST_IN_LEGEND]:
            axes.axhline(bound, **style.BOUND)
            keys["bound"] = style.BOUND
    # Under noise an input may switch at every update, and the marks would hide the curves.
    if sum(map(len, trace.summary["switching_times"])) <= MOST_ROBOTS:
        for instant, robot, axis, bound in switches(trace.record):
            if robot in robots and (axis == quantity.column or not quantity.is_input):
                on_curve = np.interp(instant, trace.time, values[:, robot])
                height = bound if quantity.is_input else on_curve
                axes.plot(instant, height, color=shades[robot], **style.SWITCH)
                keys["switching"] = style.SWITCH
    axes.autoscale_view()
    axes.set_xlim(0, trace.end or 1.0)
    return keys


def _lines(axes: Any, time: Array, values: Array, shades: Array, look: dict[str, Any]) -> None:
    lines = [np.column_stack([time, curve]) for curve in values.T]
    axes.add_collection(LineCollection(lines, colors=shades, **look))


def _axis(index: int) -> str:
    return "xyzw"[index] if index < MOST_ROWS else ""


def _title(trace: Trace, with_cost: bool = False) -> str:
    cost = trace.summary["cost"]
    total = f"  (J = {cost:.4g})" if with_cost and cost is not None else ""
    title = style.short(trace.record.scenario.title, 80) + total
    lines = title.replace(": Q = ", "\nQ = ").split("\n") if len(title) > 40 else [title]
    return "\n".join(fill(line, 42) for line in lines)


def _labels(traces: Sequence[Trace]) -> list[str]:
    """The robots' names, if one legend is true of every trace."""
    teams = [trace.record.scenario.labels for trace in traces]
    largest = max(teams, key=len)
    alike = all(colours(len(team)) == colours(len(largest))[: len(team)] for team in teams)
    if all(team == largest[: len(team)] for team in teams):
        return largest if alike else []
    return [str(robot) for robot in range(len(largest))] if alike else []
