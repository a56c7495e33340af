"""A sweep's summary as files: its numbers, tables, figures and page."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from controllers.checks import InputError
from utils.scenario import Scenario
from workbench.hardware import Hardware
from workbench.report.comparison import curves, differences, sections
from workbench.report.page import NAME, Page
from workbench.report.series import Trace
from workbench.report.sweep import figures
from workbench.results import background, tables
from workbench.results.formats import UNITS, as_cell, as_text, shown, to_json, told_apart, write_csv
from workbench.results.output import results_in
from workbench.results.trials import flat_settings
from workbench.scripts import server
from workbench.sweeps.loop_plan import LoopPlan
from workbench.sweeps.summary import Summary

_MAIN = "start", "graph", "limit", "period", "time_limit"
_OF_AGREEMENT = "q", "r", "tolerance"
LONGEST_SETTING = 200  # characters


def write(summary: Summary, out: Path, *, animated: bool) -> Path:
    """Write everything to `out`; returns the page's path. To be `animated`, two rows run again."""
    is_its_own = out.resolve() == summary.sweep.folder.resolve()
    with results_in(out, "sweep" if is_its_own else "report") as scratch, background.allowed():
        server.scratch()  # made here, so that it is removed as this process ends
        animation = background.begin(lambda: _animation(summary) if animated else "")
        _write_numbers(summary, scratch)
        page = Page("Rendezvous sweep", summary.sentence())
        if summary.notes:
            page.heading("Notes", *summary.notes)
        sections.add_groups(page, summary.comparison, summary.table(), scratch / "success.tex")
        sections.add_differences(page, summary.comparison, scratch / "comparison.tex")
        _add_figures(page, summary, scratch)
        page.add(animation())
        _add_settings(page, summary)
        seeds = summary.plan.seeds
        page.heading("Versions and seeds", f"The cells share the seeds {seeds[0]} to {seeds[-1]}.")
        page.table(["package", "version"], summary.sweep.versions.items())
        page.write(scratch)
    return out / NAME


def _write_numbers(summary: Summary, out: Path) -> None:
    results = {"cells": summary.cells, "comparisons": tables.pair_numbers(summary.comparison)}
    about = {"notes": summary.notes, "versions": summary.sweep.versions}
    (out / "summary.json").write_text(to_json(results | about))
    sections.write_numbers(out / "success.csv", summary.cells)


def _add_figures(page: Page, summary: Summary, out: Path) -> None:
    comparison = summary.comparison
    wanted = {
        "curves": curves.figures(comparison),
        "distributions": curves.distribution_figures(comparison),
        "comparison": differences.figures(comparison),
    }
    if wanted["curves"]:
        header = [
            "name",
            *summary.plan.cells[0],
            "quantity",
            "time",
            "median",
            "p10",
            "p90",
            "running",
        ]
        write_csv(out / "curves.csv", header, _lines_of_curves(summary))
    page.heading("Figures", "" if wanted["curves"] else "The folder holds no curves against time.")
    sections.add_figures(page, wanted | figures.choose(summary), out)


def _lines_of_curves(summary: Summary) -> Iterator[list[object]]:
    """One for each cell, quantity and instant."""
    for cell, row in zip(summary.plan.cells, summary.comparison.rows, strict=True):
        keys = [as_text(summary.names.trials[cell["trial"]]), *map(as_cell, cell.values())]
        if (kept := row.group.curves()) is None:
            continue
        for name, values in kept.values.items():
            for instant in np.vstack([kept.time, values, kept.running]).T.tolist():
                numbers = ("" if value != value else f"{value:.8g}" for value in instant)
                yield [*keys, as_text(curves.LABELS.get(name, name)), *numbers]


def _animation(summary: Summary) -> str:
    """That section of the page."""
    plan, cells = summary.plan, summary.cells
    worst = min(range(len(cells)), key=lambda index: cells[index]["success_rate"] or 0)
    traces = []
    for index in sorted({0, worst}):
        name = f"Row {index * plan.runs}: {summary.comparison.rows[index]}"
        with suppress(InputError):
            traces.append(Trace(plan.replay(index, plan.seeds[0])[0], name))
    if not traces:  # a plain loop may crash before its first step
        return ""
    others = ", and of the least successful one" if worst else ""
    page = Page("", "")
    page.heading("Animation", f"The first run of the first cell{others}.")
    page.animation(traces)
    return page.body


def _add_settings(page: Page, summary: Summary) -> None:
    """The trials side by side: the main settings, and all that are not the defaults."""
    plan = summary.plan
    cells = [flat_settings(scenario) for scenario in plan.scenarios]
    for settings, cell in zip(cells, plan.cells, strict=True):
        settings |= cell
        if cell["trial"] in summary.sweep.description["drawn"]:
            settings["start"] = "drawn for each seed"
    usual = flat_settings(Scenario())
    main = _MAIN + _OF_AGREEMENT if not all(each.task for each in plan.scenarios) else _MAIN
    names = [name for name in cells[0] if name not in ("name", "seed", "trial")]
    names = [n for n in names if n in main or any(each[n] != usual.get(n) for each in cells)]
    if isinstance(plan, LoopPlan):  # its script has the other settings
        names = ["time_limit", *plan.varied]
    of_each_trial = [[each for each in cells if each["trial"] == number] for number in plan.trials]
    rows = [[name, *(_values(name, own) for own in of_each_trial)] for name in names]
    hardware: dict[str, Any] = plan.hardware.settings if plan.hardware else {"robots": "perfect"}
    if hardware == Hardware.measured().settings:
        hardware = {"robots": "our model of the measured ones"}
    rows += [[name, *[_setting(value)] * len(plan.trials)] for name, value in hardware.items()]
    page.heading("Settings")
    header = ["setting", "unit", *summary.names.trials.values()]
    page.table(header, ([name, UNITS.get(name, ""), *values] for name, *values in rows))


def _values(name: str, cells: list[dict[str, Any]]) -> str:
    """All that a setting is in these cells."""
    values = [each[name] for each in cells]
    are_numbers = all(isinstance(value, float) for value in values)
    text = "; ".join(dict.fromkeys(told_apart(values) if are_numbers else map(_setting, values)))
    return text if len(text) <= LONGEST_SETTING else f"{text[: LONGEST_SETTING - 1]}…"


def _setting(value: object) -> str:
    if isinstance(value, dict):
        if "values" in value or "hearer" in value:
            return "a function of time" if "values" in value else f"{len(value['hearer'])} links"
        return ", ".join(f"{name}: {_setting(item)}" for name, item in value.items()) or "–"
    if isinstance(value, list):
        return f"({', '.join(map(_setting, value))})" if value else "–"
    return shown(value)
