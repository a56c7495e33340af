"""A sweep's summary as files: its numbers, tables, figures and page."""

from functools import partial
from pathlib import Path
from typing import Any

from utils.scenario import Scenario
from workbench.hardware import Hardware
from workbench.report import latex, style
from workbench.report.page import NAME, Page
from workbench.report.series import Trace
from workbench.report.sweep import curves, differences, figures, panels
from workbench.results.formats import UNITS, as_cell, as_text, shown, to_json, told_apart, write_csv
from workbench.results.output import results_in
from workbench.results.trials import flat_settings
from workbench.sweeps import bands, comparison
from workbench.sweeps.loop_plan import LoopPlan
from workbench.sweeps.summary import Summary
from workbench.sweeps.wording import Cell

_MAIN = "start", "graph", "limit", "period", "time_limit"
_OF_AGREEMENT = "q", "r", "tolerance"
_UNFINISHED = "An unfinished run counts as slower than any. If half are so, there is no median."
LONGEST_SETTING = 200  # characters


def write(summary: Summary, out: Path, *, animated: bool) -> Path:
    """Write everything to `out`; returns the page's path. To be `animated`, two rows run again."""
    is_its_own = out.resolve() == summary.sweep.folder.resolve()
    with results_in(out, "sweep" if is_its_own else "report") as scratch:
        _write_numbers(summary, scratch)
        page = Page("Rendezvous sweep", summary.sentence())
        if summary.notes:
            page.heading("Notes", *summary.notes)
        _add_tables(page, summary, scratch)
        _add_figures(page, summary, scratch)
        if animated:
            _add_animation(page, summary)
        _add_settings(page, summary)
        seeds = summary.plan.seeds
        page.heading("Versions and seeds", f"The cells share the seeds {seeds[0]} to {seeds[-1]}.")
        page.table(["package", "version"], summary.sweep.versions.items())
        page.write(scratch)
    return out / NAME


def _write_numbers(summary: Summary, out: Path) -> None:
    results = {"cells": summary.cells, "comparisons": summary.comparisons, "notes": summary.notes}
    (out / "summary.json").write_text(to_json(results | {"versions": summary.sweep.versions}))
    _write_cells(out / "success.csv", summary.cells)
    if summary.comparisons:
        _write_cells(out / "comparison.csv", summary.comparisons)


def _write_cells(path: Path, cells: list[Cell]) -> None:
    rows = (list(map(as_cell, cell.values())) for cell in cells)
    write_csv(path, list(map(as_text, cells[0])), rows)


def _add_tables(page: Page, summary: Summary, out: Path) -> None:
    header, rows, keys = summary.table()
    latex.write(out / "success.tex", header, rows, keys, inches=style.widest())
    all_succeeded = all(cell["success_rate"] == 1 for cell in summary.cells)
    page.heading("Numbers", "" if all_succeeded else _UNFINISHED)
    page.table(header, rows)
    if pairs := summary.comparisons:
        page.heading("Comparison on the same seeds", *summary.findings()[: differences.MOST_PAIRS])
        table = comparison.table(summary.words, pairs)
        latex.write(out / "comparison.tex", *table, inches=style.widest())


def _add_figures(page: Page, summary: Summary, scratch: Path) -> None:
    plan, words, cells = summary.plan, summary.words, summary.cells
    folder = summary.sweep.folder
    wanted: dict[str, list[panels.Draw]] = {}
    if saved := [cell for cell in range(len(cells)) if bands.is_saved(folder, cell)]:
        curves.write_curves(scratch / "curves.csv", folder, saved, plan, words)
        wanted["curves"] = curves.curve_figures(folder, saved, plan, words)
    if any(cell["agreed"] and not cell["one_run"] for cell in cells):
        draw = partial(curves.draw_distributions, plan, words, summary.distributions)
        wanted["distributions"] = [draw]
    if summary.comparisons:
        wanted["comparison"] = differences.figures(words, summary.comparisons)
    page.heading("Figures", "" if saved else "The folder holds no curves against time.")
    for name, parts in (wanted | figures.choose(plan, words, cells)).items():
        for path, part in zip(style.numbered(scratch, name), parts, strict=False):
            page.figure(path, part(path))


def _add_animation(page: Page, summary: Summary) -> None:
    plan, cells = summary.plan, summary.cells
    worst = min(range(len(cells)), key=lambda index: cells[index]["success_rate"])
    traces = []
    for index in sorted({0, worst}):
        name = f"Row {index * plan.runs}: {summary.words.name(cells[index])}"
        traces += [Trace(record, name) for record in plan.replay(index, plan.seeds[0])[:1]]
    if not traces:  # a plain loop may crash before its first step
        return
    others = ", and of the least successful one" if worst else ""
    page.heading("Animation", f"The first run of the first cell{others}.")
    page.animation(traces)


def _add_settings(page: Page, summary: Summary) -> None:
    """The trials side by side: the main settings, and all that are not the defaults."""
    plan = summary.plan
    cells = [flat_settings(scenario) for scenario in plan.scenarios]
    for settings, cell in zip(cells, plan.cells, strict=True):
        settings |= cell
        if cell["trial"] in summary.sweep.description["drawn"]:
            settings["start"] = "drawn for each seed"
    usual = flat_settings(Scenario())
    main = _MAIN + _OF_AGREEMENT if summary.words.weighted else _MAIN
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
    header = ["setting", "unit", *summary.words.names.values()]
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
