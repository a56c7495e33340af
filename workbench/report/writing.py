"""`rendezvous report`: from records to figures, time series, numbers and one page."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from controllers.checks import Array, listed
from utils.metrics.summary import HARMS
from utils.metrics.words import compensation_in_words
from utils.record import Record
from workbench.report import figures, film, signals, spread, style
from workbench.report.numbers import add_numbers
from workbench.report.page import NAME, Page
from workbench.report.series import Trace, traces_of
from workbench.results import background
from workbench.results.formats import as_text, shown, to_json, write_csv
from workbench.results.output import results_in

MOST_DRAWN = 24  # trials; any more are in the numbers and time series only

_CAPTIONS = {
    "position": "Each robot's position.",
    "velocity": "Each robot's velocity and input, with the bounds.",
    "cost": "Each robot's cost so far, from the motion that took place.",
    "drift": "How far each robot's dead reckoning is from its tracked position.",
    "path": "The paths from above, and any drawings as they were at the end.",
    "closest": "The least distance between two robots' collision points.",
    "signals": f"What was logged, at most {signals.MOST_PANELS} signals a trial.",
    "broadcasts": "When each robot sent a message.",
}


def report(
    records: Sequence[Record], out: str | Path, *, video: bool = False, column: bool = False
) -> Path:
    """Write everything to `out`, with a `video` of each trial if asked; returns the page's path.

    The figures fit a page, or one `column` of it.
    """
    traces = traces_of(records)
    with (
        results_in(Path(out), "report") as folder,
        style.width(column=column),
        background.allowed(),
    ):
        _write(folder, traces)
        for number, trace in enumerate(traces if video else (), 1):
            if len(trace.rows):
                film.video(trace, folder / f"trial{number}")
    return Path(out, NAME)


def _write(out: Path, traces: list[Trace]) -> None:
    (out / "summary.json").write_text(to_json({"runs": [trace.summary for trace in traces]}))
    for number, trace in enumerate(traces, 1):
        _write_series(out / f"trial{number}.csv", trace)
        if signals.names_of(trace):
            signals.write_signals(out / f"signals{number}.csv", trace)
    page = Page("Rendezvous report", _sentence(traces))
    add_numbers(page, traces, out / "table.tex")
    if drawn := [trace for trace in traces if len(trace.rows)][:MOST_DRAWN]:
        page.heading("Animation")
        page.animation(drawn)
        left = f"Only {len(drawn)} of the {len(traces)} trials are drawn."
        page.heading("Figures", left if len(drawn) < len(traces) else "")
        _add_figures(page, out, drawn)
    add_origins(page, traces)
    page.write(out)


def _add_figures(page: Page, out: Path, traces: list[Trace]) -> None:
    for kind, rows in figures.KINDS.items():
        having = [trace for trace in traces if rows is None or rows(trace)]
        groups = figures.pages(having, rows) if having else []
        for path, group in zip(style.numbered(out, kind), groups, strict=False):
            figures.draw(path, group, rows)
            dashed = kind in ("position", "velocity", "cost") and any(t.ideal for t in group)
            more = " Dashed: the ideal model from the measured start." if dashed else ""
            page.figure(path, _CAPTIONS[kind] + more)
    if compared := spread.comparable(traces):
        spread.draw(out / "spread.png", compared)
        caption = spread.CAPTION
        if len(compared) < len(traces):
            caption += f" At most {spread.MOST_TRIALS} trials are drawn."
        page.figure(out / "spread.png", caption)


def add_origins(page: Page, traces: Sequence[Trace], remark: str = "") -> None:
    """The versions and seeds that made each trial."""
    rows = []
    for trace in traces:
        record = trace.record
        versions = ", ".join(f"{k} {v}" for k, v in record.info.get("versions", {}).items())
        name = record.path.name if record.path else None
        rows.append([trace.name, trace.origin, record.scenario.seed, name, versions])
    page.heading("Versions and seeds", remark)
    page.table(["trial", "ran on", "seed", "record", "versions"], rows)


def _sentence(traces: Sequence[Trace]) -> str:
    summaries = [trace.summary for trace in traces]
    if len(summaries) > 1:
        counts = Counter(summary["outcome"] for summary in summaries)
        result = f"{len(summaries)} trials: {listed(f'{n} {name}' for name, n in counts.items())}"
    else:
        result = _result(summaries[0], is_a_loop=traces[0].record.scenario.is_a_loop)
    if counted := [s for s in summaries if "collisions" in s]:
        result += f", and {listed(f'{sum(s[name] for s in counted)} {name}' for name in HARMS)}"
    result += f" ({'; '.join(dict.fromkeys(trace.origin for trace in traces))})."
    if harmful := sum(any(s[name] for name in HARMS) for s in counted):
        result += " That is no success." if len(summaries) == 1 else f" So {harmful} failed."
    if controlled := [t.record.scenario for t in traces if t.summary["compensated"] is not None]:
        result += f" {compensation_in_words(controlled).capitalize()}."
    if any(summary["collision_stop"] for summary in summaries):
        result += " The testbed itself reported a collision: see the note under Numbers."
    if any(summary["missing_steps"] for summary in summaries):
        result += " Some steps are missing: see the note under Numbers."
    return result


def _result(s: dict[str, Any], *, is_a_loop: bool) -> str:
    """How one trial went, from its summary."""
    robots = f"{s['robots']} robots" if s["robots"] > 1 else "1 robot"
    if is_a_loop:
        return f"A loop with {robots}: {s['outcome']} after {s['duration']:.1f} s"
    if s["outcome"] == "completed":
        return f"{robots} completed the task in {s['duration']:.2f} s"
    if s["outcome"] != "agreed":
        aim = "complete the task" if s["task"] else "agree"
        return f"{robots} did not {aim}: {s['outcome']} after {s['duration']:.1f} s"
    when = "" if s["settling_time"] is None else f" in {s['settling_time']:.2f} s"
    where = f", in a cluster {width:.2f} m wide" if (width := s.get("cluster_width")) else ""
    return f"{robots} agreed{when}{where}, with J = {shown(s['cost'])}"


def _write_series(path: Path, trace: Trace) -> None:
    """One line for each robot at each step."""
    rows, scenario = trace.rows, trace.record.scenario
    columns: dict[str, Array] = {}
    if trace.on_robots:
        poses, wheels = np.moveaxis(rows["poses"], 2, 0), np.moveaxis(rows["wheels"], 2, 0)
        columns |= dict(zip(("x", "y", "heading"), poses, strict=True))
        columns |= dict(zip(("left_wheel", "right_wheel"), wheels, strict=True))
        columns["barrier"] = rows["barrier"].astype(int)
    vectors = {name: rows[name] for name in ("state", "demand", "input", "applied")}
    vectors |= {"measured_velocity": trace.measured} if trace.on_robots else {}
    for name, values in vectors.items():
        columns |= {f"{name}_{k}": values[..., k] for k in range(values.shape[2])}
    if not scenario.task:
        columns["cost"] = trace.cost
    have = rows.dtype.names or ()
    columns |= {name: rows[name].astype(int) for name in ("untracked", "failed") if name in have}
    for name in (name for name in ("points", "odometry", "lower", "upper") if name in have):
        columns |= {f"{name}_{k}": values for k, values in enumerate(np.moveaxis(rows[name], 2, 0))}
    for name in (name for name in ("goal", "obstacles") if name in have):  # the same for all robots
        flat = rows[name].reshape(len(rows), int(np.prod(rows[name].shape[1:])))
        for k, values in enumerate(flat.T):
            columns[f"{name}_{k}"] = np.repeat(values[:, None], scenario.robots, axis=1)
    for name in (name for name in ("detour", "stir", "dodge", "broadcast") if name in have):
        columns[name] = rows[name].astype(int)
    if "barrier_change" in have:
        columns["barrier_change"] = rows["barrier_change"]
    names = [as_text(label) for label in scenario.labels]
    lines = (
        (f"{time:.6f}", name, *(f"{value:.8g}" for value in values))
        for step, time in enumerate(trace.time)
        for name, *values in zip(names, *(c[step].tolist() for c in columns.values()), strict=True)
    )
    write_csv(path, ["time", "robot", *columns], lines)
