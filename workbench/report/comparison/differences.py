"""Each group less its baseline, as a figure."""

from functools import partial
from pathlib import Path

import numpy as np

from workbench.report import style
from workbench.report.comparison import panels
from workbench.results.comparison import Comparison
from workbench.results.quantities import Quantity
from workbench.results.tables import differing

MOST_PAIRS = 24  # on the page
LINE = 0.16  # inches, of the figure's height for a line of a pair's label


def figures(comparison: Comparison) -> list[panels.Draw]:
    """A panel for each difference, and a line for each pair."""
    pages = panels.pages(list(differing(comparison).items()))
    return [partial(_draw, comparison, dict(quantities)) for quantities in pages]


def _draw(
    comparison: Comparison, quantities: dict[Quantity, str], path: Path | None
) -> panels.Drawn:
    contrasts = comparison.contrasts
    bands, across = style.layout(len(quantities), 2)
    baselines = {each.pair.against for each in contrasts}
    names = [f"{each.pair.row} less {each.pair.against}" for each in contrasts]
    title = "Differences"
    if len(baselines) == 1:
        names, title = (
            [str(each.pair.row) for each in contrasts],
            f"Difference from {min(baselines)}",
        )
    labels = [style.wrapped(name, style.widest() / 3.5) for name in names]
    height = LINE * max(len(label.splitlines()) or 1 for label in labels) + 0.05  # of a pair
    room = (style.TALLEST - 1.0) / bands - 0.8  # for the pairs in one panel
    drawn = panels.sample(range(len(contrasts)), int(np.clip(room / height, 1, MOST_PAIRS)))
    size = style.PAGE, bands * (0.9 + height * len(drawn))
    heading = "; ".join(filter(None, [panels.heading(comparison), title]))
    with style.figure(path, *size, heading) as drawing:
        grid = panels.grid(drawing, len(quantities), 2, sharey=True)
        for axes, (quantity, label) in zip(grid, quantities.items(), strict=True):
            found = [contrasts[index].differences[quantity.name].estimate for index in drawn]
            values, lows, highs = quantity.scale * np.array(found, dtype=float).T
            look = panels.look(0, marked=True) | {"linestyle": ""}
            axes.axvline(0, color="0.3", linewidth=1)
            axes.hlines(range(len(drawn)), lows, highs, color=look["color"], linewidth=2)
            axes.plot(values, range(len(drawn)), **look)
            axes.set(xlabel=panels.fitted(label, across + 0.4), ylim=(len(drawn) - 0.5, -0.5))
            axes.locator_params("x", nbins=3)
            axes.margins(x=0.12)
        grid[0].set_yticks(range(len(drawn)), [labels[index] for index in drawn])
    caption = "Each group less its baseline."
    if not all(each.is_exact for each in contrasts):
        caption += " The intervals hold all together with 95% confidence."
    return panels.Drawn(drawing, caption + panels.left_out(len(drawn), len(contrasts), "pairs"))
