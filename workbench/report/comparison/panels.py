"""What the figures of a comparison share: how panels are laid out, and how groups look in them."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np
from matplotlib.figure import Figure

from utils.testbed.palette import DISTINCT
from workbench.report import style
from workbench.results.comparison import Comparison
from workbench.results.trials import shared_form

MOST_IN_A_COLUMN, MOST_ON_A_PAGE = 4, 6  # panels in one figure
LEGEND_LINES = 14  # at most, which leaves the panels room

Item = TypeVar("Item")


class Drawn(NamedTuple):
    """A figure, and what it shows."""

    figure: Figure
    caption: str


Draw = Callable[[Path | None], Drawn]  # it saves the figure, if it is given a path


def heading(comparison: Comparison) -> str:
    """What holds for all groups, and their names do not say."""
    rows = comparison.rows
    is_unsaid = all(row.group.simulated and not row.label for row in rows)
    form = shared_form([row.group.scenario for row in rows])
    return "; ".join(filter(None, ["Simulated" if is_unsaid else "", form]))


def pages(items: Sequence[Item]) -> list[Sequence[Item]]:
    """The `items`, of which each gets a panel, in groups that each fit into one figure."""
    most = MOST_ON_A_PAGE if style.widest() > style.COLUMN else MOST_IN_A_COLUMN
    return [items[first : first + most] for first in range(0, len(items), most)]


def size(count: int) -> tuple[float, float]:
    """Of a figure of so many panels, in inches."""
    bands, across = style.layout(count)
    return max(across * style.PANEL[0], 5.0), bands * (2.3 if across > 1 else 1.8)


def grid(drawing: Figure, count: int, most: int = 3, *, sharey: bool = False) -> list[Any]:
    """So many panels, with at `most` so many across."""
    found = drawing.subplots(*style.layout(count, most), sharey=sharey, squeeze=False).ravel()
    for spare in found[count:]:
        spare.remove()
    return list(found[:count])


def fitted(label: str, across: float) -> str:
    """The `label` of an x axis, in lines that fit one of so many panels `across`."""
    return style.wrapped(label, style.widest() / across - 0.7)


def look(place: int, *, marked: bool = False) -> style.Look:
    """Of the group at this `place` in the legend. They differ in grey print too."""
    found = {"color": DISTINCT[place % len(DISTINCT)], "linewidth": 1.5}
    found["linestyle"] = style.DASHES[place % len(style.DASHES)]
    marker = {"marker": style.MARKERS[place % len(style.MARKERS)], "markersize": 4.5}
    return found | marker if marked else found


def sample(items: Sequence[Item], most: int) -> list[Item]:
    """At `most` so many of the `items`, evenly from the first to the last."""
    return [items[round(place)] for place in np.linspace(0, len(items) - 1, min(most, len(items)))]


def legible(names: Sequence[str]) -> list[int]:
    """The places of as many of the `names` as a legend has room for."""
    lines = [len(style.wrapped(name, style.widest() - 0.5).splitlines()) for name in names]
    samples = (sample(range(len(names)), most) for most in range(LEGEND_LINES, 1, -1))
    return next((some for some in samples if sum(lines[i] for i in some) <= LEGEND_LINES), [0])


def left_out(drawn: int, count: int, what: str) -> str:
    """For a caption, if not all are `drawn`."""
    return f" Only {drawn} of the {count} {what} are drawn." if drawn < count else ""
