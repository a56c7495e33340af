"""Each later trial less the first, as a figure."""

from functools import partial
from pathlib import Path

import numpy as np

from workbench.report import style
from workbench.report.sweep import panels
from workbench.sweeps.comparison import difference, quantities_shown
from workbench.sweeps.wording import Cell, Wording

MOST_PAIRS = 24  # on the page
LINE = 0.16  # inches, of the figure's height for a line of a pair's label


def figures(words: Wording, pairs: list[Cell]) -> list[panels.Draw]:
    """A panel for each difference, and a line for each pair."""
    groups = panels.pages(list(quantities_shown(words, pairs).items()))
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
                value, low, high = np.array(difference(pair, name), dtype=float)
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
