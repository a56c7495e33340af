"""A figure of each kind for some trials: saved for a report, or returned by `workbench.plot`."""

import itertools
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from controllers.checks import InputError, as_kind, brief, listed
from utils.record import Record, load
from workbench.report import curves, floor, signals, spread, style
from workbench.report.series import Trace, labels_of

KINDS: dict[str, curves.Rows | None] = {
    "position": curves.positions,
    "velocity": curves.velocities,
    "cost": curves.costs,
    "drift": curves.drifts,
    "path": None,
    "signals": signals.signals,
    "broadcasts": signals.broadcasts,
}
_NEEDS = {
    "drift": "with sensing='odometry'",
    "cost": "that began, and has no task",
    "signals": "that calls view.log",
    "broadcasts": "with send=",
}
DASHES = "-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 4))


def draw(
    path: Path | None, traces: Sequence[Trace], rows: curves.Rows | None, heading: str = ""
) -> Figure:
    """The `rows` against time, or else the paths. It is saved if there is a `path`."""
    size = curves.size(traces, rows) if rows else floor.size(traces)
    with style.figure(path, *size, heading) as drawing:
        if rows:
            curves.curves(drawing, traces, rows)
        else:
            floor.paths(drawing, traces)
    return drawing


def plot(records: Any, kind: str, ax: Any = None) -> Figure:
    """See `workbench.plot`."""
    given = list(records) if np.iterable(records) and not isinstance(records, str) else [records]
    records = (load(one) if isinstance(one, str | Path) else one for one in given)
    traces = [Trace(as_kind("a record", one, Record)) for one in records]
    logged = {
        name: partial(signals.signals, only=name) for t in traces for name in signals.names_of(t)
    }
    if isinstance(kind, str) and kind == "spread":
        return _spread([trace for trace in traces if len(trace.rows)], ax)
    if str(kind) not in (known := logged | KINDS):
        raise InputError(
            f"kind is {brief(kind)}: give one of {listed([*KINDS, 'spread', *logged])}"
        )
    rows = known[kind]
    if not (traces := [t for t in traces if len(t.rows) and (rows is None or rows(t))]):
        needs = _NEEDS.get(kind, "that began")
        raise InputError(f"these records hold no {kind} to draw: give one of a trial {needs}")
    if ax is None:
        return draw(None, traces, rows)
    if rows is curves.velocities:
        rows = partial(curves.velocities, measured=False)
    return _into(list(np.ravel(ax)), traces, rows)


def _spread(traces: list[Trace], ax: Any) -> Figure:
    if not (traces := spread.comparable(traces)):
        raise InputError(
            f"these records hold no spread to draw: give one of a trial {_NEEDS['cost']}"
        )
    if ax is None:
        return spread.draw(None, traces)
    axes = as_kind("ax", ax, Axes)
    return _finished(axes, style.handles([], spread.panel(axes, traces)))


def _into(panels: list[Any], traces: list[Trace], rows: curves.Rows | None) -> Figure:
    """Draw on a user's axes, in the user's style: each part on its own, or all on one."""
    parts = [(t, quantity) for t in traces for quantity in (rows(t) if rows else [None])]
    if len(panels) not in (1, len(parts)) or not all(isinstance(axes, Axes) for axes in panels):
        raise InputError(f"ax is {brief(panels)}: give one matplotlib Axes, or {len(parts)}")
    end = max(trace.end for trace in traces)
    shared = len(panels) < len(parts)
    keys = style.Keys()
    for axes, dashes, (trace, quantity) in zip(
        itertools.cycle(panels), itertools.cycle(DASHES if shared else "-"), parts
    ):
        if quantity is None:
            keys |= floor.panel(axes, trace)
            continue
        keys |= curves.panel(axes, trace, quantity, end if shared else trace.end, dashes)
        if shared:
            names = [trace.title()] * (len(traces) > 1) + [quantity.label] * (
                len(parts) > len(traces)
            )
            keys[", ".join(names)] = {"linestyle": dashes}
            axes.set_ylabel(
                ", ".join(dict.fromkeys(q.label for _, q in parts if q)), **style.VERBATIM
            )
    return _finished(panels[0], style.handles(labels_of(traces), keys))


def _finished(axes: Any, handles: list[Any]) -> Figure:
    """Give a user's `axes` their legend; returns their figure."""
    legend = axes.legend(handles=handles, fontsize="small", ncols=1 + len(handles) // 9)
    for text in legend.get_texts():
        text.set(**style.VERBATIM)
    drawing: Figure = axes.figure.figure  # the whole figure, also from within a subfigure
    style.find_fonts(drawing)
    return drawing
