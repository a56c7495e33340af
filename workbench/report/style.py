"""The one look of every figure, and how it is saved."""

import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from utils.palette import colours

SOLID: dict[str, Any] = {"linewidth": 1.5, "zorder": 3}
# Wide, so that it still shows where the robots follow it exactly.
IDEAL: dict[str, Any] = {"linewidth": 3.0, "linestyle": (0, (1.6, 1.2)), "alpha": 0.35, "zorder": 2}
BOUND: dict[str, Any] = {"linewidth": 1.0, "linestyle": ":", "color": "0.2", "zorder": 1.8}
SWITCH: dict[str, Any] = {
    "linestyle": "",
    "marker": "o",
    "markersize": 4.5,
    "mfc": "w",
    "zorder": 4,
}
MARKERS = "osD^vP*"
PANEL = 3.3, 2.5  # inches
MOST_IN_LEGEND = 10

_RC: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "0.92",
    "legend.frameon": False,
    "pdf.fonttype": 42,  # journals refuse the default Type 3
    "savefig.dpi": 170,
    "text.parse_math": False,  # a user's name may hold a $
    "text.usetex": False,
}


@contextmanager
def figure(path: Path, width: float, height: float) -> Iterator[Figure]:
    """A figure to draw on, in inches. It is then saved as `path` (a PNG) and as a PDF beside it."""
    with matplotlib.rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the page has such names in full
        drawing = Figure(figsize=(width, height), layout="constrained")
        yield drawing
        drawing.savefig(path)
        drawing.set_layout_engine("none")  # laying out again would double the time
        drawing.savefig(path.with_suffix(".pdf"))


def layout(panels: int, most: int = 3) -> tuple[int, int]:
    """The rows and columns for `panels`, with at most `most` across; four make a square."""
    across = 2 if panels == 4 else min(panels, most)
    return -(-panels // across), across


def key(label: str, look: dict[str, Any]) -> Line2D:
    """A legend entry for a kind of line."""
    look = {"color": "0.3", "label": label} | look
    return Line2D([], [], **look)


def legend(drawing: Figure, labels: Sequence[str], keys: Sequence[Line2D]) -> None:
    """Name the robots' colours, by a colour bar if they are many, and then the `keys`."""
    shades, handles = colours(len(labels)), list(keys)
    if len(labels) > MOST_IN_LEGEND:
        scale = ScalarMappable(Normalize(-0.5, len(labels) - 0.5), ListedColormap(shades))
        ticks = sorted({round(i * (len(labels) - 1) / 4) for i in range(5)})
        drawing.colorbar(scale, ax=drawing.axes, label="robot", ticks=ticks, aspect=35, pad=0.02)
    else:
        names = (f"robot {short(label, 14)}" for label in labels)
        handles[:0] = [key(n, SOLID | {"color": c}) for n, c in zip(names, shades, strict=True)]
    if handles:
        rows = -(-len(handles) // max(int(drawing.get_figwidth() / 1.35), 1))
        drawing.legend(handles=handles, loc="outside lower center", ncols=-(-len(handles) // rows))


def short(text: str, most: int) -> str:
    """`text` on one line, cut to `most` characters."""
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most - 1]}…"
