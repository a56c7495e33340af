"""A user's own signals, and the robots' broadcasts, along time."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from utils.testbed.palette import colours
from workbench.report import style
from workbench.report.curves import Quantity
from workbench.report.series import MOST_ROBOTS, Trace
from workbench.results.formats import as_text, write_csv

MOST_PANELS = 8  # in the report's figure; `plot` draws any signal by its name


def names_of(trace: Trace) -> list[str]:
    """The signals that the trial logged, in the order of their first values."""
    return [name for name in trace.record.signals if name != "time"]


def signals(trace: Trace, only: str | None = None) -> list[Quantity]:
    """A panel for each signal, or for the `only` one."""
    names = [name for name in names_of(trace) if only in (None, name)][:MOST_PANELS]
    found = []
    for name in names:
        draw, by_robot = partial(_signal, name), _by_robot(name, trace)
        found.append(Quantity(name, draw=draw, by_robot=by_robot))
    return found


def broadcasts(trace: Trace) -> list[Quantity]:
    """When each robot sent, in a trial in which a user's function decided that."""
    return [Quantity("broadcasts of robot", draw=_raster)] if trace.record.scenario.send else []


def write_signals(path: Path, trace: Trace) -> None:
    """One line for each update. An array has a column for each element, such as `name[0,1]`."""
    tables = trace.record.signals
    header = [
        as_text(f"{name}[{','.join(map(str, index))}]" if index else name)
        for name, table in tables.items()
        for index in np.ndindex(table.shape[1:])
    ]
    rows = (np.concatenate(values, axis=None) for values in zip(*tables.values(), strict=True))
    lines = (["" if v != v else f"{v:.12g}" for v in row.tolist()] for row in rows)
    write_csv(path, header, lines)


def _by_robot(name: str, trace: Trace) -> bool:
    """Whether the signal has a row for each robot."""
    return trace.record.signals[name].shape[1:2] == (trace.record.scenario.robots,)


def _signal(name: str, axes: Any, trace: Trace, line: style.Look) -> style.Keys:
    """A signal with a row for each robot has the robots' colours, and any other the `line`'s."""
    time, values = trace.record.signals["time"], trace.record.signals[name]
    robots = trace.record.scenario.robots
    curves = values.reshape(len(time), -1).T
    palette = colours(robots) if _by_robot(name, trace) else [line.get("color", "0.25")]
    shades = np.repeat(palette, len(curves) // len(palette))
    picks = np.unique(np.linspace(0, len(curves) - 1, MOST_ROBOTS).round().astype(int))
    for curve, shade in ((curves[pick], shades[pick]) for pick in picks):
        logged = np.isfinite(curve) & (np.abs(curve) < 1e300)
        is_seldom = logged.sum() < len(curve) / 2  # each value then gets a mark
        look = line | {"color": shade, "marker": "." if is_seldom else ""}
        axes.plot(time[logged], curve[logged], **style.SOLID | look)
    if len(picks) < len(curves):
        return {f"at most {MOST_ROBOTS} of an array's elements are drawn": {"linestyle": ""}}
    return {}


def _raster(axes: Any, trace: Trace, line: style.Look) -> style.Keys:
    robots = trace.record.scenario.robots
    instants = [trace.time[sends] for sends in trace.rows["broadcast"].T]
    axes.eventplot(instants, colors=colours(robots), linelengths=0.7, linewidths=1.2)
    axes.set(yticks=range(0, robots, 1 + robots // 11), ylim=(-0.6, robots - 0.4))
    return {}
