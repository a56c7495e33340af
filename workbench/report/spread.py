"""One figure that compares trials: how far apart the robots are, against time, on a log scale."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from controllers.checks import Array
from utils.forecast import forecast
from utils.metrics.measures import team_spread
from utils.metrics.series import field
from utils.testbed.palette import colours
from workbench.report import style
from workbench.report.series import Trace

MOST_TRIALS = 7  # one for each colour
BELOW = 10  # times under the tolerance, down to which the axis goes
CAPTION = (
    "The largest distance between two robots. A dashed line has the slope of the predicted rate, "
    "that of the unsaturated loop's slowest mode, and begins where the bounds stop acting. A start "
    "that does not excite that mode decays faster."
)


def comparable(traces: Sequence[Trace]) -> list[Trace]:
    """Those of the `traces` that the figure shows: a task has no spread to reduce."""
    return [trace for trace in traces if not trace.record.scenario.task][:MOST_TRIALS]


def draw(path: Path | None, traces: Sequence[Trace], heading: str = "") -> Figure:
    """The figure of these `traces`. It is saved if there is a `path`."""
    if len(forms := {trace.form for trace in traces}) == 1:  # or else the legend has them
        heading = "; ".join(filter(None, [heading, *forms]))
    with style.figure(path, 5.0, 2.7, heading) as drawing:
        axes = drawing.add_subplot()
        style.legend(drawing, [], panel(axes, traces))
    return drawing


def panel(axes: Any, traces: Sequence[Trace]) -> style.Keys:
    """Draw on `axes`; returns the legend's entries."""
    keys: style.Keys = {}
    least = min(trace.record.scenario.tolerance for trace in traces) / BELOW
    for trace, shade in zip(traces, colours(MOST_TRIALS), strict=False):
        widths = _widths(trace)
        label = trace.name
        shown = trace.time <= trace.end
        axes.plot(trace.time[shown], np.maximum(widths[shown], 1e-300), color=shade, **style.SOLID)
        if (rate := _predicted_rate(trace)) is not None:
            first = _last_saturated(trace)
            time = np.array([trace.time[first], max(trace.end, trace.time[first])])
            predicted = widths[first] * np.exp(np.maximum(-rate * (time - time[0]), -600))
            axes.plot(time, predicted, color=shade, **style.IDEAL)
            label += f" ({rate:.3g}/s)"
            keys["predicted rate"] = style.IDEAL
        label += f", {trace.form}" if trace.form and len({t.form for t in traces}) > 1 else ""
        keys[label] = style.SOLID | {"color": shade}
    for tolerance in {trace.record.scenario.tolerance for trace in traces}:
        axes.axhline(tolerance, **style.BOUND)
    top = max(2 * BELOW * least, *(1.5 * float(_widths(trace).max()) for trace in traces))
    axes.set(yscale="log", ylim=(least, top), xlim=(0, max(t.end for t in traces) or 1.0))
    axes.set(xlabel="time (s)", ylabel="spread (m)")
    axes.yaxis.set(major_formatter="{x:g}", minor_formatter="")  # the usual ones need mathtext
    last = {"predicted rate": keys.pop("predicted rate")} if "predicted rate" in keys else {}
    return keys | last | {"tolerance": style.BOUND}


def _widths(trace: Trace) -> Array:
    """Of the living robots less their offsets, and any goal, in each row."""
    rows = trace.rows
    return team_spread(trace.record.scenario, trace.time, rows["state"], field(rows, "goal"))


def _predicted_rate(trace: Trace) -> float | None:
    """In 1/s: of the sampled loop on robots, and of the continuous one in the ideal model."""
    scenario = trace.record.scenario
    is_fixed = not (scenario.network.schedule or scenario.failures)
    if not is_fixed or (limits := forecast(scenario)) is None or not limits.trusted:
        return None
    rate = limits.sampled_convergence_rate if trace.on_robots else limits.convergence_rate
    return rate if 0 < rate < np.inf else None


def _last_saturated(trace: Trace) -> int:
    """The row after the first stretch in which some input is at its bound."""
    free = (trace.rows["demand"] == trace.rows["input"]).all(axis=(1, 2))
    return int(free.argmax()) if free.any() else 0
