"""Figures against time: a panel a trial, one colour a robot, the ideal model dashed behind."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from controllers import arena
from controllers.checks import Array
from controllers.dynamics.models import RobotDynamics
from utils.metrics.series import bounds_of, drift, field, switches
from utils.testbed.palette import colours
from workbench.report import style
from workbench.report.series import MOST_ROBOTS, Trace, labels_of
from workbench.results.formats import COST_UNIT

MOST_ROWS = 4  # coordinates of one quantity
LABEL_WIDTH = 16  # characters in a line of an axis's label


@dataclass(frozen=True)
class Quantity:
    """One row of panels."""

    label: str
    series: Callable[[Trace], Any] = lambda _: None  # (rows, N, k)
    column: int = 0
    kind: str = ""  # a `position` has goals, an `input` bounds, and a `cost` a total
    ideal: Callable[[Trace], Any] | None = None  # where the ideal model's series is another
    draw: Callable[[Any, Trace, style.Look], style.Keys] | None = None  # if it has no such series
    by_robot: bool = True  # its curves have the robots' colours


Rows = Callable[[Trace], list[Quantity]]


def positions(trace: Trace) -> list[Quantity]:
    """The states that say where a robot is."""
    dynamics = trace.record.scenario.team.dynamics
    found = []
    for k, label in enumerate(dynamics.state_labels[:MOST_ROWS]):
        if dynamics.angles[k]:
            found.append(Quantity(label, lambda t: np.unwrap(t.rows["state"], axis=0), k))
        else:
            found.append(Quantity(label, lambda t: t.rows["state"], k, "position"))
    return found


def velocities(trace: Trace, *, measured: bool = True) -> list[Quantity]:
    """The commanded velocity, the one that the poses show, and the input if that is another."""
    dynamics = trace.record.scenario.team.dynamics
    velocity = attrgetter("velocity")
    found = []
    for k, input_label in enumerate(dynamics.input_labels[:MOST_ROWS]):
        label = dynamics.velocity_labels[k] if isinstance(dynamics, RobotDynamics) else ""
        kind = "input" if label == input_label else ""
        if label:
            commanded = f"commanded {label}" if trace.on_robots else label
            found.append(Quantity(commanded, velocity, k, kind))
        if trace.on_robots and measured:
            found.append(Quantity(f"measured {label}", attrgetter("measured"), k, kind, velocity))
        if label != input_label:
            found.append(Quantity(input_label, lambda t: t.rows["applied"], k, "input"))
    return found


def costs(trace: Trace) -> list[Quantity]:
    """Each robot's cost so far. A task has none."""
    cost = Quantity(f"cost Jᵢ ({COST_UNIT})", lambda t: t.cost[..., None], kind="cost")
    return [] if trace.record.scenario.task else [cost]


def drifts(trace: Trace) -> list[Quantity]:
    """How far dead reckoning is from the tracked position, in a trial that used it."""

    def series(one: Trace) -> Array | None:
        return None if (off := drift(one.rows)) is None else 1000 * off[..., None]

    return [] if series(trace) is None else [Quantity("drift of odometry (mm)", series)]


def closest(trace: Trace) -> list[Quantity]:
    """The closest pair of a plain loop, which has no barrier of ours that keeps it apart."""
    scenario = trace.record.scenario
    quantity = Quantity("closest pair (m)", draw=_closest, by_robot=False)
    return [quantity] if scenario.is_a_loop and scenario.robots > 1 else []


def _closest(axes: Any, trace: Trace, line: style.Look) -> style.Keys:
    gaps = arena.closest(arena.points_ahead(trace.floor()))
    axes.plot(trace.time, gaps, **style.SOLID | {"color": "0.25"} | line)
    axes.axhline(arena.COLLISION_DISTANCE, **style.BOUND)
    axes.set_ylim(bottom=0)
    return {"collision": style.BOUND}


def size(traces: Sequence[Trace], rows: Rows) -> tuple[float, float]:
    """Of the figure that `curves` draws, in inches."""
    depth = max(len(rows(trace)) for trace in traces)
    bands, across = style.layout(len(traces))
    width = min(max(across * style.PANEL[0], 5.0), style.widest())
    titles = (style.wrapped(t.title(with_cost=rows is costs), width / across - 1) for t in traces)
    lines = max(len(title.splitlines()) for title in titles)
    # A column's panels are lower, so that four of them fit on a page.
    height = style.PANEL[1] * (0.75 if across == 1 and bands * depth > 2 else 1.0)
    return width, bands * (depth * height + 0.16 * (lines - 1)) + 0.1


def curves(drawing: Figure, traces: Sequence[Trace], rows: Rows) -> None:
    """The `rows` of each trace, each for as long as its trial needs."""
    wanted = [rows(trace) for trace in traces]
    depth = max(map(len, wanted))
    bands, across = style.layout(len(traces))
    grid = drawing.add_gridspec(bands * depth, across)
    keys = style.Keys()
    first: dict[object, Any] = {}
    for index, (trace, quantities) in enumerate(zip(traces, wanted, strict=True)):
        band, column = divmod(index, across)
        for row, quantity in enumerate(quantities):
            # Like is compared with like on one scale.
            alike = quantity.label, trace.record.scenario.robots
            axes = drawing.add_subplot(grid[band * depth + row, column], sharey=first.get(alike))
            first.setdefault(alike, axes)
            keys |= panel(axes, trace, quantity, trace.end)
            axes.set_title("" if row else trace.title(with_cost=quantity.kind == "cost"))
    by_robot = any(quantity.by_robot for quantities in wanted for quantity in quantities)
    style.legend(drawing, labels_of(traces) if by_robot else [], keys)


def panel(axes: Any, trace: Trace, quantity: Quantity, end: float, **line: Any) -> style.Keys:
    """Draw one quantity up to `end` (s); returns the kinds of line that were used.

    A `line` may have another `linestyle`, and another `color` where that stands for no robot.
    """
    draw = quantity.draw or partial(_by_robot, quantity, end)
    keys = draw(axes, trace, line)
    axes.set(xlim=(0, end or 1.0), xlabel="time (s)")
    axes.set_ylabel(fill(quantity.label, LABEL_WIDTH), **style.VERBATIM)
    return keys


def _by_robot(
    quantity: Quantity, end: float, axes: Any, trace: Trace, line: style.Look
) -> style.Keys:
    """A curve for each robot, with the ideal model's behind it."""
    scenario = trace.record.scenario
    robots = trace.shown(MOST_ROBOTS)
    # The robots' last row holds the command to stop, which is not the law's.
    count = len(trace.time) - trace.on_robots or 1
    count = min(count, int(np.searchsorted(trace.time, end)) + 1)
    time = trace.time[:count]
    values = quantity.series(trace)[:count, :, quantity.column]
    if not trace.on_robots and trace.summary["outcome"] == "agreed" and not scenario.team.A.any():
        time = np.append(time, max(end, time[-1]))
        values = np.vstack([values, values[-1]])
    shades = np.array(colours(scenario.robots))
    thin = {"linewidth": 0.9} if scenario.robots > 7 else {}
    _lines(axes, time, values[:, robots], shades[robots], style.SOLID | thin | line)
    style.mark(axes, time[:, None] + 0 * robots, values[:, robots], robots, scenario.robots)
    keys = _setting(axes, trace, quantity, end) | _events(axes, trace, quantity, time, values)
    if len(robots) < scenario.robots:
        axes.fill_between(time, values.min(axis=1), values.max(axis=1), color="0.88", linewidth=0)
        keys[f"range of all; {len(robots)} drawn"] = {"color": "0.88", "linewidth": 7}
    ideal = trace.ideal
    if ideal and (wanted := (quantity.ideal or quantity.series)(ideal)) is not None:
        times = np.linspace(0, ideal.time[-1] if scenario.team.A.any() else trace.end, 400)
        _lines(
            axes, times, ideal.at(times, wanted[..., quantity.column]), shades, style.IDEAL | thin
        )
        keys["ideal model"] = style.IDEAL | thin
    axes.autoscale_view()
    return keys


def _setting(axes: Any, trace: Trace, quantity: Quantity, end: float) -> style.Keys:
    """The bounds on an input, or the goal of a position."""
    time = np.append(trace.time, max(end, trace.time[-1]))
    rows = np.append(trace.rows, trace.rows[-1:])
    if quantity.kind == "position" and (goal := field(rows, "goal")) is not None:
        axes.plot(time, goal[:, quantity.column], **style.GOAL)
        return {"goal": style.GOAL}
    if quantity.kind != "input":
        return {}
    robots = trace.shown(MOST_ROBOTS)
    sides = bounds_of(trace.record.scenario, rows)[:, :, robots, quantity.column]
    sides = np.where(np.isfinite(sides), sides, np.nan)
    if np.isnan(sides).all():
        return {}
    if np.array_equal(sides, np.broadcast_to(sides[..., :1], sides.shape), equal_nan=True):
        axes.plot(time, sides[..., 0], **style.BOUND)
        return {"bound": style.BOUND}
    shades = colours(trace.record.scenario.robots)
    for place, robot in enumerate(robots.tolist()):
        dots = 2 * (place % 3), (1.5, 4.5)  # staggered, so that bounds that coincide all show
        look = style.BOUND | {"color": shades[robot], "linestyle": dots, "linewidth": 1.3}
        axes.plot(time, sides[..., place], **look)
    return {"each robot's bound": style.BOUND}


def _events(axes: Any, trace: Trace, quantity: Quantity, time: Array, values: Array) -> style.Keys:
    """Switching instants, failures, and the times when a robot was lost."""
    keys = {}
    robots = trace.shown(MOST_ROBOTS)
    is_input = quantity.kind == "input"
    shades = colours(trace.record.scenario.robots)
    # Under noise an input may switch at every update, and the marks would hide the curves.
    if sum(map(len, trace.summary["switching_times"])) <= MOST_ROBOTS // 2:
        for instant, robot, axis, bound in switches(trace.record):
            if robot in robots and (axis == quantity.column or not is_input):
                height = bound if is_input else np.interp(instant, time, values[:, robot])
                axes.plot(instant, height, color=shades[robot], **style.SWITCH)
                keys["switching"] = style.SWITCH
    if (failed := field(trace.rows, "failed")) is not None:
        for robot in np.flatnonzero(failed[-1]).tolist():
            instant = trace.time[failed[:, robot].argmax()]
            axes.plot(instant, np.interp(instant, time, values[:, robot]), **style.FAILED)
            keys["failed"] = style.FAILED
    if (lost := field(trace.rows, "untracked")) is not None and lost.any():
        place = {"where": lost.any(axis=1), "transform": axes.get_xaxis_transform()}
        axes.fill_between(trace.time, 0, 1, color="0.9", linewidth=0, zorder=0, **place)
        keys["a robot is lost"] = {"color": "0.9", "linewidth": 7}
    return keys


def _lines(axes: Any, time: Array, values: Array, shades: Array, look: dict[str, Any]) -> None:
    lines = [np.column_stack([time, curve]) for curve in values.T]
    axes.add_collection(LineCollection(lines, colors=shades, **look))
