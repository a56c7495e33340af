"""Each later trial against the first, on the same seeds: in words, as a table and as a figure."""

from functools import partial
from pathlib import Path

import numpy as np

from utils.metrics.words import mixed_navigation
from workbench.formats import told_apart
from workbench.report import style
from workbench.sweep import panels
from workbench.sweep.plan import Plan
from workbench.sweep.statistics import OF_ALL_RUNS, Estimate
from workbench.sweep.wording import Cell, Wording, as_texts, with_interval, with_unit
from workbench.trials import why_costs_differ

MOST_PAIRS = 24  # on the page
LINE = 0.16  # inches, of the figure's height for a line of a pair's label


def finding(plan: Plan, words: Wording, pair: Cell) -> str:
    """One `pair` in a sentence."""
    cell = {name: pair[name] for name in plan.cells[0]}
    ours, theirs = (
        plan.scenarios[plan.cells.index(cell | {"trial": pair[n]})] for n in ("trial", "against")
    )
    clauses = {name: _clause(pair, name, words) for name in ("success", *words.labels)}
    if why := why_costs_differ([ours, theirs]):
        clauses["cost"] = f"their {why} differ, so their costs do not compare"
    where = words.where(pair)
    runs = (
        f"on {pair['pairs']} seeds, as mean differences over the {pair['both_agreed']} on which "
        f"both {words.succeeded}"
    )
    line = (
        f"{words.names[pair['trial']]} against {words.names[pair['against']]}"
        f"{where and ', at '}{where}, {'in one run of each' if pair['one_run'] else runs}: "
        f"{'; '.join(clauses.values())}."
    )
    if mixed_navigation([ours, theirs]):
        line += " Only one has navigation: set navigation alike in both."
    if ours.on_points != theirs.on_points:
        line += " Only one acts on virtual points: set virtual_points alike in both."
    return line


def table(words: Wording, pairs: list[Cell]) -> tuple[list[str], list[list[object]], int]:
    """The header, the rows, and how many of the columns say which pair a row is."""
    keys = [f"less {words.names[pairs[0]['against']]}", *map(with_unit, words.values)]
    columns = [[words.names[pair["trial"]] for pair in pairs]]
    columns += [[texts[pair[axis]] for pair in pairs] for axis, texts in words.values.items()]
    header = list(keys)
    for name, label in _quantities(words, pairs).items():
        is_of_all = name in ("success", *OF_ALL_RUNS)
        runs = "all seeds" if is_of_all else f"seeds on which both {words.succeeded}"
        estimates = [_difference(pair, name) for pair in pairs]
        header.append(with_interval(f"mean difference in {label}, of {runs}", estimates))
        columns.append(as_texts(estimates))
    return header, [list(row) for row in zip(*columns, strict=True)], len(keys)


def figures(words: Wording, pairs: list[Cell]) -> list[panels.Draw]:
    """A panel for each difference, and a line for each pair."""
    groups = panels.pages(list(_quantities(words, pairs).items()))
    return [partial(_draw, words, pairs, dict(quantities)) for quantities in groups]


def _draw(words: Wording, pairs: list[Cell], quantities: dict[str, str], path: Path) -> str:
    bands, across = style.layout(len(quantities), 2)
    labels = [style.wrapped(words.where(pair), 1.6) for pair in pairs]
    each = LINE * max(len(label.splitlines()) or 1 for label in labels) + 0.05
    room = (style.TALLEST - 1.0) / bands - 0.8  # for the pairs in one panel
    drawn = panels.sample(range(len(pairs)), int(np.clip(room / each, 1, MOST_PAIRS)))
    trials = list(dict.fromkeys(pairs[index]["trial"] for index in drawn))
    places = {trial: place for place, trial in enumerate(words.names)}  # as in the other figures
    looks = {trial: panels.look(places[trial], marked=True) | {"linestyle": ""} for trial in trials}
    heading = f"Mean difference from {words.names[pairs[0]['against']]}"
    size = style.PAGE, bands * (0.9 + each * len(drawn))
    with style.figure(path, *size, "; ".join(filter(None, [heading, words.form]))) as drawing:
        grid = panels.grid(drawing, len(quantities), 2, sharey=True)
        for axes, (name, label) in zip(grid, quantities.items(), strict=True):
            axes.axvline(0, color="0.3", linewidth=1)
            for line, pair in enumerate(pairs[index] for index in drawn):
                value, low, high = np.array(_difference(pair, name), dtype=float)
                look = looks[pair["trial"]]
                axes.hlines(line, low, high, color=look["color"], linewidth=2)
                axes.plot(value, line, **look)
            axes.set(xlabel=panels.fitted(label, across), ylim=(len(drawn) - 0.5, -0.5))
            axes.locator_params("x", nbins=3)
            axes.margins(x=0.12)
        grid[0].set_yticks(range(len(drawn)), [labels[index] for index in drawn])
        style.legend(drawing, [], {words.names[trial]: look for trial, look in looks.items()})
    intervals = "" if all(pair["one_run"] for pair in pairs) else ", with 95% intervals"
    return (
        f"Each law less the first{intervals}. All but success, harm and navigation are over the "
        f"seeds on which both {words.succeeded}.{panels.left_out(len(drawn), len(pairs), 'pairs')}"
    )


def _quantities(words: Wording, pairs: list[Cell]) -> dict[str, str]:
    """Those that have something to show, and their labels."""
    labels = {"success": "success (percentage points)"} | words.labels
    found = {
        n: text
        for n, text in labels.items()
        if any(_difference(p, n).value is not None for p in pairs)
    }
    if len(found) > 1 and not any(pair["success_difference"] for pair in pairs):
        del found["success"]
    return found


def _difference(pair: Cell, name: str) -> Estimate:
    """In one quantity; for success, in percent."""
    if name == "cost" and not pair["costs_compare"]:
        return Estimate()
    values = (pair[f"{name}_{part}"] for part in ("difference", "low", "high"))
    scale = 100 if name == "success" else 1
    return Estimate(*(None if value is None else scale * value + 0.0 for value in values))


def _clause(pair: Cell, name: str, words: Wording) -> str:
    # What it is called, its unit, and the words for being lower or higher.
    what, unit, pattern, lower, higher = {
        "success": ("success", "percentage points", f"{words.succeeds} {{}} often", "less", "more"),
        "settling_time": (words.time, "s", f"{words.takes_time} {{}}", "sooner", "later"),
        "cost": ("cost", "", "costs {}", "less", "more"),
        "energy": ("energy", "", "takes {} energy", "less", "more"),
        "messages_sent": ("messages", "", "sends {} messages", "fewer", "more"),
        "barrier_seconds": ("the barrier's time", "s", "needs the barrier {}", "less", "more"),
        "navigation_share": ("navigation", "of the time", "is steered by us {}", "less", "more"),
    }.get(name, (name, "", f"has a {{}} {name}", "lower", "higher"))
    value, low, high = _difference(pair, name)
    if value is None or (low is None and not pair["one_run"]):
        return f"too few pairs to compare {what}"
    if not (value or low or high):
        return f"no difference in {what}"
    size = f"{value:+.3g} {unit}".strip()
    if low is not None and high is not None:
        size += ", 95% interval {} to {}".format(*told_apart([low, high]))
        if low <= 0 <= high:
            return f"no clear difference in {what} ({size})"
    return f"{pattern.replace('{}', higher if value > 0 else lower, 1)} ({size})"
