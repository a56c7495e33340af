"""Figures from above: the robots' paths, and who hears whom."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Polygon, Rectangle

from controllers.arena import HALF_SIZE, outlines
from utils.metrics.series import field, obstacles_in
from utils.scenario import Scenario
from utils.testbed.artists import DrawingArtists
from utils.testbed.drawings import points_of
from utils.testbed.palette import FONT, MOST_DISTINCT, colours
from workbench.report import style
from workbench.report.series import MOST_ROBOTS, Trace, labels_of

BODY = 0.055  # m, a robot's radius


def size(traces: Sequence[Trace]) -> tuple[float, float]:
    """Of the figure that `paths` draws, in inches."""
    bands, across = style.layout(len(traces), 2)
    width = min(across * 5.0, style.widest())
    return width, bands * (0.6 * (width / across - 0.7) + 1.0)


def paths(drawing: Figure, traces: Sequence[Trace]) -> None:
    """A panel for each trace."""
    bands, across = style.layout(len(traces), 2)
    keys = style.Keys()
    for index, trace in enumerate(traces, 1):
        keys |= panel(drawing.add_subplot(bands, across, index, title=trace.title()), trace)
    style.legend(drawing, labels_of(traces), keys)


def panel(axes: Any, trace: Trace) -> style.Keys:
    """One trace: rings at the start, numbered bodies at the end. Returns the marks it used."""
    scenario = trace.record.scenario
    robots = trace.shown(MOST_ROBOTS)
    shades = np.array(colours(scenario.robots))[robots]
    points = trace.floor()[:, robots, :2]
    keys = {"start": style.SWITCH} | _environment(axes, trace)
    axes.add_collection(LineCollection([*points.swapaxes(0, 1)], colors=shades, **style.SOLID))
    style.mark(axes, points[..., 0], points[..., 1], robots, scenario.robots)
    axes.scatter(*points[0].T, 20, "w", edgecolors=list(shades), zorder=4)
    if trace.ideal and trace.axes == 2:
        lines = [*trace.ideal.floor()[..., :2].swapaxes(0, 1)]
        axes.add_collection(LineCollection(lines, colors=shades, **style.IDEAL))
        keys["ideal model"] = style.IDEAL
    drawings = trace.drawings(trace.time[-1:])[0]
    DrawingArtists(axes, style.OF_THE_PROJECTOR).show(drawings)
    for drawing in drawings.values():
        axes.update_datalim(points_of(drawing))
    failed = field(trace.rows, "failed")
    for robot, first, end, shade in zip(robots, points[0], points[-1], shades, strict=True):
        if trace.on_robots:
            axes.add_patch(Circle(end, BODY, facecolor="w", edgecolor=shade, lw=1.5, zorder=5))
            axes.text(*end, robot, ha="center", va="center_baseline", size=style.SMALLEST, zorder=6)
        elif scenario.robots <= MOST_DISTINCT:  # points without bodies all end in one place
            axes.annotate(robot, first, (4, 4), textcoords="offset points", size=style.SMALLEST)
        if failed is not None and failed[-1, robot]:
            axes.plot(*end, **style.FAILED | {"markersize": 16, "zorder": 4.5})
            keys["failed"] = style.FAILED
    if trace.on_robots:
        axes.add_patch(Rectangle(tuple(-HALF_SIZE), *2 * HALF_SIZE, fill=False, color="0.4"))
    lanes = not trace.on_robots and trace.axes == 1
    axes.set(xlabel="x (m)", ylabel="lane (no scale)" if lanes else "y (m)", aspect="equal")
    axes.autoscale_view()
    return keys


def graph(path: Path, scenario: Scenario, title: str) -> None:
    """Who hears whom, with the robot that hears most in the middle if it hears everyone."""
    heard = np.diff(scenario.adjacency.indptr)
    hub = (heard == scenario.robots - 1) & (heard > np.sort(heard)[-2])
    points = np.exp(1j * (np.pi / 2 + 2 * np.pi * np.cumsum(~hub) / (~hub).sum())) * ~hub
    with style.figure(path, style.COLUMN, 2.7) as drawing:
        axes = drawing.add_subplot(aspect="equal", xlim=(-1.6, 1.6), ylim=(-1.0, 1.3), title=title)
        axes.set_axis_off()
        arrow = {"arrowstyle": "-|>", "color": "0.3", "shrinkA": 14, "shrinkB": 14}
        places = [(point.real, point.imag) for point in points]
        for hearer, speaker in zip(*scenario.adjacency.nonzero(), strict=True):
            axes.annotate("", places[hearer], places[speaker], arrowprops=arrow)
        axes.scatter(points.real, points.imag, s=520, c=colours(scenario.robots))
        for (x, y), label, start in zip(places, scenario.labels, scenario.x0[:, 0], strict=True):
            bold: Any = {"family": FONT, "weight": "bold", "size": 12}
            axes.text(x, y, label, ha="center", va="center", color="w", **bold)
            below = y < -0.1
            where = (x, y - 0.33) if below else (x + 0.25, y + 0.05)
            axes.text(*where, f"x(0) = {start:g} m", ha="center" if below else "left")


def _environment(axes: Any, trace: Trace) -> style.Keys:
    """The goal's places, and each obstacle where it ends, with its way there."""
    keys = {}
    if (goal := field(trace.rows, "goal")) is not None:
        environment = trace.record.scenario.environment
        places = (
            goal[-1:]
            if environment.path is not None or environment.goals is None
            else environment.goals
        )
        if trace.axes == 1:
            for x in places[:, 0]:
                axes.axvline(x, **style.GOAL)
        else:
            axes.plot(*(places if environment.path is None else goal)[:, :2].T, **style.GOAL)
            axes.plot(*places[:, :2].T, **style.WAYPOINT)
        keys["goal"] = style.GOAL if trace.axes == 1 else style.WAYPOINT
    if (shapes := obstacles_in(trace.record.scenario, trace.rows)) is not None:
        for way, outline in zip(shapes[..., :2].swapaxes(0, 1), outlines(shapes[0]), strict=True):
            axes.plot(*way.T, **style.BOUND)
            axes.add_patch(Polygon(way[0] + outline, fill=False, color="0.5", linestyle=":"))
            axes.add_patch(Polygon(way[-1] + outline, color=style.OBSTACLE["color"], zorder=2))
        keys["obstacle"] = style.OBSTACLE
    return keys
