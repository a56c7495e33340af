"""The trials' numbers side by side, on a page and in LaTeX."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from utils.forecast import lowered_gain
from utils.metrics.summary import SUCCESS
from utils.metrics.words import unlike_steering
from workbench.report import latex, style
from workbench.report.page import Page
from workbench.report.series import Trace
from workbench.results.formats import COST_UNIT, shown_by_column
from workbench.results.trials import energy_unit, why_costs_differ

_NUMBERS = {
    "outcome": "outcome",
    "settling_time": "settling time (s)",
    "agreement": "agreement (m)",
    "cost": f"cost J ({COST_UNIT})",
    "true_cost": f"true J ({COST_UNIT})",
    "energy": "energy ∫|u|² ({energy})",
    "collisions": "collisions (count)",
    "exits": "steps with a robot outside (count)",
    "touches": "touches (count)",
    "min_distance": "closest pair (m)",
    "max_wheel_speed": "fastest wheel (m/s)",
    "compensated": "robots' delay compensated",
}
_IF_ANY = {
    "motion_gap_share": "motion less input (RMS, share)",
    "cluster_width": "cluster's width (m)",
    "drift": "largest drift of odometry (m)",
    "barrier_seconds": "barrier acted for (s)",
    "barrier_change": "its largest change to a wheel (m/s)",
    "navigation_share": "steered by navigation (share of the time)",
    "min_clearance": "least clearance (m)",
    "failed_robots": "failed robots",
    "lost_robots": "lost robots",
}
_OF_A_LOOP = {
    "duration": "duration (s)",
    "over_limit": "steps with a command past the limit (count)",
}
_OF_MESSAGES = {
    "messages_sent": "messages sent",
    "broadcasts": "broadcasts by robot",
    "min_broadcast_interval": "shortest time between two (s)",
}
_GAPS = {
    "cost": f"J of the ideal model ({COST_UNIT})",
    "settling_time": "ideal settling time (s)",
    "max_position_gap": "largest position gap (m)",
    "rms_position_gap": "RMS position gap (m)",
}
FINEST = 9  # decimals of a position in m, or of a share; any further ones are rounding


def add_numbers(page: Page, traces: Sequence[Trace], tex: Path) -> None:
    """Add the table, and write it as LaTeX to `tex`; then add the ideal model's numbers."""
    page.heading("Numbers", *_notes(traces))
    summaries = [_for_a_table(trace) for trace in traces]
    names = _columns(traces, summaries)
    logged = list(dict.fromkeys(name for s in summaries for name in s["signals"]))
    header = ["trial", "model", *names.values(), *logged]
    rows = shown_by_column(
        [s["name"], _model(s), *map(s.get, names), *map(s["signals"].get, logged)]
        for s in summaries
    )
    page.table(header, rows)
    titles, *quantities = zip(header, *rows, strict=True)  # in print, a column for each trial
    latex.write(tex, titles, quantities, keys=1, inches=style.widest())
    if compared := [s for s in summaries if s["ideal"]]:
        remark = "The ideal model starts where the robots really did, and has no bodies or network."
        page.heading("Gap to the ideal model", remark)
        gaps = [[s["name"], s["cost"], *map(s["ideal"].get, _GAPS)] for s in compared]
        page.table(["trial", f"J on robots ({COST_UNIT})", *_GAPS.values()], gaps)


def _notes(traces: Sequence[Trace]) -> list[str]:
    notes = [f"{trace.name}: {trace.summary['note']}." for trace in traces if trace.summary["note"]]
    for trace in traces:
        if lowered := lowered_gain(trace.record.scenario):
            notes.append(f"{trace.name}: {lowered}.")
    on_robots = [trace.record.scenario for trace in traces if trace.on_robots]
    notes += [f"Note: {difference}." for difference in unlike_steering(on_robots)]
    if why := why_costs_differ([trace.record.scenario for trace in traces]):
        notes.append(f"Note: the costs do not compare between trials whose {why} differ.")
    return notes


def _for_a_table(trace: Trace) -> dict[str, Any]:
    summary: dict[str, Any] = trace.summary | {"name": trace.name}
    summary["compensated"] = {True: "yes", False: "no"}.get(summary["compensated"])
    if summary["outcome"] in SUCCESS and not summary["success"]:
        summary["outcome"] += ", but no success"
    summary["drift"] = max(summary.get("drift") or [0.0]) or None
    for name in ("agreement", "motion_gap_share"):
        if summary.get(name) is not None:
            summary[name] = np.round(summary[name], FINEST).tolist()
    if not trace.record.info.get("rough"):  # perfect robots know the truth
        summary["true_cost"] = None
    return summary


def _columns(traces: Sequence[Trace], summaries: list[dict[str, Any]]) -> dict[str, str]:
    """The keys of the summaries that have something to show, and their headings."""
    unit = energy_unit(trace.record.scenario for trace in traces)
    names = {name: words.format(energy=unit) for name, words in _NUMBERS.items()}
    if all(s["task"] for s in summaries):
        names["settling_time"] = "completed after (s)"
    if loops := [trace for trace in traces if trace.record.scenario.is_a_loop]:
        names |= _OF_A_LOOP
        if len(loops) == len(traces):
            del names["settling_time"]
    if any(trace.form for trace in traces):
        names["form"] = "form of the law"
    names |= {name: words for name, words in _IF_ANY.items() if any(s.get(name) for s in summaries)}
    if any(trace.record.scenario.send for trace in traces):
        names |= _OF_MESSAGES
    return {n: words for n, words in names.items() if any(s.get(n) is not None for s in summaries)}


def _model(summary: dict[str, Any]) -> str:
    if summary["source"] == "ideal":
        return "ideal"
    return "simulated robots" if summary["simulated"] else "robots"
