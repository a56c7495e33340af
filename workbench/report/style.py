"""The one look of every figure, and how it is saved."""

import io
import itertools
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from importlib import import_module
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from controllers.checks import Array
from utils.testbed.palette import MOST_DISTINCT, colours, fonts, marks
from workbench.report import small_font
from workbench.results import background
from workbench.results.formats import in_lines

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
GOAL: dict[str, Any] = {"linewidth": 1.0, "linestyle": "-.", "color": "0.35", "zorder": 1.9}
WAYPOINT: dict[str, Any] = {"linestyle": "", "marker": "*", "markersize": 11, "color": "0.25"}
FAILED: dict[str, Any] = {"linestyle": "", "marker": "x", "color": "k", "mew": 1.5, "zorder": 5}
OBSTACLE: dict[str, Any] = {"linestyle": "", "marker": "o", "markersize": 9, "color": "0.65"}
OF_THE_PROJECTOR = 2 / 3  # the size of a user's drawings in a figure, which gives type of 8 pt
VERBATIM: dict[str, Any] = {"parse_math": False, "usetex": False}  # a user's text, in any style
MARKERS = "osD^vP*"
DASHES = "-", "--", "-.", ":", (0, (6, 1, 1, 1, 1, 1)), (0, (8, 4))
PAGE, COLUMN = 7.16, 3.5  # inches: the width of IEEE's page, and of one of its two columns
TALLEST = 8.4  # inches, which leaves a page room for a caption
LOWEST = 1.0  # inches, of a row of panels
PANEL = 3.5, 2.1  # inches, where there is room
NARROWEST = 2.3  # inches, of a panel
SMALLEST = 8  # pt, of any type
LETTER = 0.066  # inches that a letter of a title takes, on average

_widest: ContextVar[float] = ContextVar("widest", default=PAGE)

Look = dict[str, Any]  # the properties of a line
Keys = dict[str, Look]  # for a legend: what a kind of line means, and its look

_RC: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "figure.titlesize": 9,
    "legend.fontsize": SMALLEST,
    "legend.columnspacing": 1.2,
    "xtick.labelsize": SMALLEST,
    "ytick.labelsize": SMALLEST,
    "axes.titlelocation": "left",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "0.92",
    "legend.frameon": False,
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "pdf.fonttype": 42,  # journals refuse the default Type 3
    "savefig.dpi": 170,
    "text.parse_math": False,  # a user's name may hold a $
    "text.usetex": False,
}


class _Shown(Figure):
    def _repr_png_(self) -> bytes:
        """For a notebook, which otherwise shows figures only once pyplot has chosen a backend."""
        return as_png(self)


def as_png(drawing: Figure) -> bytes:
    """For the screen."""
    with look(), io.BytesIO() as image:
        drawing.savefig(image, format="png", dpi=110)
        return image.getvalue()


@contextmanager
def look() -> Iterator[None]:
    """Our style, for as long as the block lasts."""
    with matplotlib.rc_context(_RC), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # `fonts` has said so, once
        yield


@contextmanager
def width(*, column: bool) -> Iterator[None]:
    """Within the block, figures fit a `column`, or else the page."""
    before = _widest.set(COLUMN if column else PAGE)
    try:
        yield
    finally:
        _widest.reset(before)


def widest() -> float:
    """The most inches that a figure may take."""
    return _widest.get()


@contextmanager
def figure(path: Path | None, width: float, height: float, heading: str = "") -> Iterator[Figure]:
    """A figure to draw on, of this size in inches, or narrower if it would not fit.

    Its panels then get letters, and it is saved if there is a `path` (a PNG), with a PDF beside it.
    """
    with look(), matplotlib.rc_context({"font.family": small_font.families()} if path else {}):
        width = min(width, widest())
        heading = wrapped(heading, width - 0.2)
        height += 0.16 * len(heading.splitlines())
        drawing = _Shown(figsize=(width, height), layout="constrained")
        if heading:
            drawing.suptitle(heading)
        yield drawing
        if path is not None:
            drawing.set_figheight(min(drawing.get_figheight(), TALLEST))
        panels = [axes for axes in drawing.axes if axes.get_label() != "<colorbar>"]
        _title(panels, width - 0.8 * (len(panels) < len(drawing.axes)))
        find_fonts(drawing)
        _lay_out(drawing)
        if path is None:
            drawing.draw_without_rendering()  # ticks take their style when they are first drawn
        else:
            import_module("matplotlib.backends.backend_pdf")  # once, and not in each copy
            background.begin(lambda: drawing.savefig(path.with_suffix(".pdf")))
            drawing.savefig(path)


def numbered(folder: Path, name: str) -> Iterator[Path]:
    """The paths for a figure that may come in several parts."""
    yield folder / f"{name}.png"
    yield from (folder / f"{name}-{part}.png" for part in itertools.count(2))


def _lay_out(drawing: Figure) -> None:
    """Fix the layout, with a margin on the right for half of the last tick's label."""
    engine: Any = drawing.get_layout_engine()
    engine.set(wspace=0.05, rect=(0, 0, 1 - 0.12 / drawing.get_figwidth(), 1))
    engine.execute(drawing)
    drawing.set_layout_engine(None)  # laying out again for each file would double the time


def wrapped(text: str, inches: float) -> str:
    """`text` in lines of about that width."""
    letters = max(int(inches / LETTER), 12)
    lines = (in_lines(line, letters, cut_words=True) for line in text.splitlines())
    return "\n".join(map("\n".join, lines))


def find_fonts(drawing: Figure) -> None:
    """Let each text fall back on an installed font that has its characters."""
    for text in drawing.findobj(Text):
        if fallbacks := fonts([text.get_text()])[1:]:
            text.set_fontfamily([*text.get_fontfamily(), *fallbacks])


def _title(panels: list[Any], width: float) -> None:
    """Letter the `panels` (a), (b), ... in reading order, and break their titles into lines."""
    panels.sort(key=lambda axes: axes.get_subplotspec().get_topmost_subplotspec().num1)
    for index, axes in enumerate(panels):
        laps, letter = divmod(index, 26)
        mark = f"({chr(ord('a') + letter) * (laps + 1)}) " if len(panels) > 1 else ""
        room = width / axes.get_subplotspec().get_gridspec().ncols - 0.75  # beside the y axis
        axes.set_title(wrapped(mark + axes.get_title("left"), room))


def mark(axes: Any, x: Array, y: Array, robots: Array, team: int) -> None:
    """Put each of the `robots`' marker along its curve (rows, robots), where colours repeat."""
    shades, markers = colours(team), marks(team)
    for column, robot in enumerate(robots.tolist()):
        if markers[robot]:
            along = np.hypot(*(np.diff(v[:, column]) / (np.ptp(v) or 1) for v in (x, y))).cumsum()
            rows = np.searchsorted(
                along, along[-1:].sum() * (np.arange(4) + robot % 7 / 8 + 0.1) / 4
            )
            look = {"marker": markers[robot], "color": shades[robot], "markersize": 3.5}
            axes.plot(x[rows, column], y[rows, column], linestyle="", zorder=3.2, **look)


def layout(panels: int, most: int = 3) -> tuple[int, int]:
    """The rows and columns for `panels`, with at `most` so many across; four make a square."""
    across = min(2 if panels == 4 else panels, most, int(widest() / NARROWEST))
    return -(-panels // across), across


def key(label: str, look: dict[str, Any]) -> Line2D:
    """A legend entry for a kind of line."""
    look = {"color": "0.3", "label": label} | look
    return Line2D([], [], **look)


def handles(labels: Sequence[str], keys: Keys) -> list[Line2D]:
    """Legend entries for the robots, unless they are too many, and then for the `keys`."""
    labels = labels if len(labels) <= MOST_DISTINCT else []
    robots = {
        f"robot {robot}" if label == str(robot) else f"{robot}: {short(label, 14)}": SOLID
        | {"color": shade, "marker": marker, "markersize": 4}
        for robot, (label, shade, marker) in enumerate(
            zip(labels, colours(len(labels)), marks(len(labels)), strict=True)
        )
    }
    return [key(*entry) for entry in (robots | keys).items()]


def legend(drawing: Figure, labels: Sequence[str], keys: Keys) -> None:
    """Name the robots' colours, by a colour bar if they are many, and then the `keys`."""
    if len(labels) > MOST_DISTINCT:
        shades = ListedColormap(colours(len(labels)))
        scale = ScalarMappable(Normalize(-0.5, len(labels) - 0.5), shades)
        ticks = sorted({round(i * (len(labels) - 1) / 4) for i in range(5)})
        drawing.colorbar(scale, ax=drawing.axes, label="robot", ticks=ticks, aspect=35, pad=0.02)
    if found := handles(labels, keys):
        width = drawing.get_figwidth()
        texts = [wrapped(str(handle.get_label()), width - 0.5) for handle in found]
        lines = [text.splitlines() or [""] for text in texts]
        each = 0.48 + 0.062 * max(len(line) for own in lines for line in own)  # inches
        rows = -(-len(found) // max(int(width / each), 1))
        drawing.legend(found, texts, loc="outside lower center", ncols=-(-len(found) // rows))
        more_lines = sum(map(len, lines)) - len(found)
        drawing.set_figheight(drawing.get_figheight() + 0.17 * rows + 0.13 * more_lines)


def short(text: str, most: int) -> str:
    """`text` on one line, cut to `most` characters."""
    text = " ".join(text.split())
    return text if len(text) <= most else f"{text[: most - 1]}…"
