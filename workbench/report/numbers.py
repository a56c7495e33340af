"""The trials' numbers side by side, on a page and in LaTeX."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from utils.forecast import lowered_gain
from workbench.report import latex, style
from workbench.report.page import Page
from workbench.report.series import Trace
from workbench.results import tables
from workbench.results.comparison import Comparison, counts_messages
from workbench.results.formats import COST_UNIT
from workbench.results.groups import RecordGroup
from workbench.results.pairing import Row

# A report has these columns if some trial has a value, and the next if that is not 0.
_MAIN = (
    *("outcome", "settling_time", "agreement", "cost", "energy", "collisions", "exits", "touches"),
    *("min_distance", "max_wheel_speed", "compensated"),
)
_IF_ANY = (
    *("motion_gap_share", "cluster_width", "drift", "barrier_seconds", "barrier_change"),
    *("navigation_share", "min_clearance", "failed_robots", "lost_robots"),
)
_OF_A_LOOP = "duration", "over_limit"
_OF_MESSAGES = "messages_sent", "numbers_sent", "broadcasts", "min_broadcast_interval"
_GAPS = {
    "cost": f"J of the ideal model ({COST_UNIT})",
    "settling_time": "ideal settling time (s)",
    "max_position_gap": "largest position gap (m)",
    "rms_position_gap": "RMS position gap (m)",
}


def add_numbers(page: Page, traces: Sequence[Trace], tex: Path) -> None:
    """Add the table, and write it as LaTeX to `tex`; then add the ideal model's numbers."""
    summaries: list[dict[str, Any]] = [trace.summary | {"name": trace.name} for trace in traces]
    groups = [RecordGroup.of(trace.name, [trace.record], [trace.summary]) for trace in traces]
    rows = [Row(group, group.name) for group in groups]
    comparison = Comparison(rows, _columns(traces, groups), has_pairs=False)
    keys = [("trial", [row.name for row in rows]), ("model", list(map(_model, summaries)))]
    table = tables.of_groups(comparison, keys)
    page.heading("Numbers", *_notes(traces), *comparison.notes())
    page.table(table.header, table.rows)
    latex.write_in_parts(tex, table.transposed(), style.widest())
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
    return notes


def _columns(traces: Sequence[Trace], groups: list[RecordGroup]) -> list[str]:
    """The quantities that have something to show."""

    def values(name: str) -> list[Any]:
        return [value for group in groups for value in group.facts(name) if value is not None]

    names = list(_MAIN)
    if any(group.scenario.is_a_loop for group in groups):
        names += _OF_A_LOOP
    if any(trace.form for trace in traces):
        names.append("form")
    names += [name for name in _IF_ANY if any(values(name))]
    if any(counts_messages(group.scenario) for group in groups):
        names += _OF_MESSAGES
    names += [name for group in groups for name in group.signals]
    return [name for name in names if values(name)]


def _model(summary: dict[str, Any]) -> str:
    if summary["source"] == "ideal":
        return "ideal"
    return "simulated robots" if summary["simulated"] else "robots"
