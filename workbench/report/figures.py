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
from utils.testbed.palette import DISTINCT
from workbench.report import curves, floor, signals, spread, style
from workbench.report.series import Trace, labels_of, traces_of

KINDS: dict[str, curves.Rows | None] = {
    "position": curves.positions,
    "velocity": curves.velocities,
    "cost": curves.costs,
    "drift": curves.drifts,
    "path": None,
    "closest": curves.closest,
    "signals": signals.signals,
    "broadcasts": signals.broadcasts,
}
_NEEDS = {
    "drift": "with sensing='odometry'",
    "cost": "that began, and has no task",
    "closest": "from a plain loop with two robots or more",
    "signals": "that calls view.log",
    "broadcasts": "with send=",
}
SQUEEZED = 0.8  # the share of its height to which a figure is cut before it is split


def draw(
    path: Path | None, traces: Sequence[Trace], rows: curves.Rows | None, heading: str = ""
) -> Figure:
    """The `rows` against time, or else the paths. It is saved if there is a `path`."""
    with style.figure(path, *_size(traces, rows), heading) as drawing:
        if rows:
            curves.curves(drawing, traces, rows)
        else:
            floor.paths(drawing, traces)
    return drawing


def pages(traces: Sequence[Trace], rows: curves.Rows | None) -> list[list[Trace]]:
    """The `traces` in groups whose figures each fit on a page."""
    groups = [list(traces[:1])]
    for trace in traces[1:]:
        height = _size([*groups[-1], trace], rows)[1]
        is_taller = height > _size(groups[-1], rows)[1] + style.LOWEST  # it begins a new row
        if is_taller and SQUEEZED * height > style.TALLEST - 1:  # an inch is for the legend
            groups.append([])
        groups[-1].append(trace)
    return groups


def _size(traces: Sequence[Trace], rows: curves.Rows | None) -> tuple[float, float]:
    return curves.size(traces, rows) if rows else floor.size(traces)


def plot(records: Any, kind: str, ax: Any = None) -> Figure:
    """See `workbench.plot`."""
    given = list(records) if np.iterable(records) and not isinstance(records, str) else [records]
    records = (load(one) if isinstance(one, str | Path) else one for one in given)
    traces = traces_of([as_kind("a record", one, Record) for one in records])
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
    count = len(_parts(traces, rows) if rows else traces)
    if len(panels) not in (1, count) or not all(isinstance(axes, Axes) for axes in panels):
        raise InputError(f"ax is {brief(panels)}: give one matplotlib Axes, or {count}")
    keys = style.Keys()
    if rows is None:
        for axes, trace in zip(itertools.cycle(panels), traces):
            keys |= floor.panel(axes, trace)
    elif len(panels) < count:
        keys = _together(panels[0], traces, rows)
    else:
        for axes, (trace, quantity) in zip(panels, _parts(traces, rows), strict=True):
            keys |= curves.panel(axes, trace, quantity, trace.end)
    by_robot = rows is None or any(quantity.by_robot for _, quantity in _parts(traces, rows))
    return _finished(panels[0], style.handles(labels_of(traces) if by_robot else [], keys))


def _parts(traces: list[Trace], rows: curves.Rows) -> list[tuple[Trace, curves.Quantity]]:
    return [(trace, quantity) for trace in traces for quantity in rows(trace)]


def _together(axes: Any, traces: list[Trace], rows: curves.Rows) -> style.Keys:
    """Draw all the parts on one `axes`, each in a line of its own; returns the legend's entries."""
    parts = _parts(traces, rows)
    labels = list(dict.fromkeys(quantity.label for _, quantity in parts))
    end = max(trace.end for trace in traces)
    keys = style.Keys()
    looks = zip(itertools.cycle(style.DASHES), itertools.cycle(DISTINCT))
    for (trace, quantity), (dashes, shade) in zip(parts, looks, strict=False):
        line = {"linestyle": dashes} | ({} if quantity.by_robot else {"color": shade})
        keys |= curves.panel(axes, trace, quantity, end, **line)
        names = [trace.name] if len(traces) > 1 else []
        if len(labels) > 1:
            names.append(quantity.label)
        keys[", ".join(names)] = line
    axes.set_ylabel(", ".join(labels), **style.VERBATIM)
    return keys


def _finished(axes: Any, handles: list[Any]) -> Figure:
    """Give a user's `axes` their legend; returns their figure."""
    if handles:
        texts = [handle.get_label() for handle in handles]
        legend = axes.legend(handles, texts, fontsize="small", ncols=1 + len(handles) // 9)
        for text in legend.get_texts():
            text.set(**style.VERBATIM)
    drawing: Figure = axes.figure.figure  # the whole figure, also from within a subfigure
    style.find_fonts(drawing)
    return drawing
