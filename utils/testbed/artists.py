"""A user's drawings as matplotlib artists: on the projector, in a figure and in a video."""

import warnings
from functools import cache, lru_cache
from typing import Any

import numpy as np
from matplotlib.collections import PathCollection, PolyCollection
from matplotlib.colors import to_rgb, to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D
from matplotlib.path import Path
from matplotlib.textpath import TextPath, text_to_path
from matplotlib.transforms import Affine2D

from controllers.arena import HALF_SIZE
from controllers.checks import Array
from utils.testbed.drawings import Drawing, levels_of, points_of
from utils.testbed.palette import dark, fonts

TYPE = 12  # pt, at a scale of 1
OPACITY = 0.45  # of a fill, and of an image's highest value, so that what lies on them shows


class DrawingArtists:
    """The drawings on these `axes`. Lines and type have this `scale` of the projector's size."""

    def __init__(self, axes: Any, scale: float = 1.0, *, antialiased: bool = True) -> None:
        self._axes = axes
        self._scale = scale
        self._antialiased = antialiased
        self.artists: dict[str, Any] = {}
        self._shown: dict[str, Drawing] = {}

    def show(self, drawings: dict[str, Drawing]) -> None:
        """Show the `drawings`, each in place of its namesake."""
        for name, drawing in drawings.items():
            before = self._shown.get(name, {})
            if drawing is before:
                continue
            if drawing["kind"] != before.get("kind"):
                if before:
                    self.artists[name].remove()
                self.artists[name] = self._blank(drawing["kind"])
            self._fill_in(self.artists[name], drawing)
            self._shown[name] = drawing

    def project(self, drawings: dict[str, Drawing]) -> None:
        """The same on the floor, where light colours would not show."""
        self.show({name: d | {"colour": dark(d["colour"])} for name, d in drawings.items()})

    def _blank(self, kind: str) -> Any:
        """An empty artist on the axes. Images lie lowest, then fills, lines and text."""
        axes = self._axes
        line: Any = {"linewidth": 3 * self._scale, "antialiased": self._antialiased}
        if kind == "image":
            x, y = HALF_SIZE
            where: Any = {"origin": "lower", "extent": (-x, x, -y, y), "zorder": 0.55}
            return axes.add_image(_SteadyImage(axes, interpolation="nearest", **where))
        if kind == "fill":
            return axes.add_collection(PolyCollection([], zorder=0.6, **line), autolim=False)
        if kind == "text":
            return lettering(axes, self._scale)
        dots: Any = {"linestyle": "none", "marker": "o", "markersize": 7 * self._scale}
        return axes.add_line(Line2D([], [], zorder=0.9, **line | (dots if kind == "dots" else {})))

    def _fill_in(self, artist: Any, drawing: Drawing) -> None:
        kind, colour, points = drawing["kind"], drawing["colour"], points_of(drawing)
        if kind == "image":
            levels = levels_of(drawing) if drawing["levels"] else np.zeros((1, 1), np.uint8)
            artist.set_data(_shades(colour)[levels])
        elif kind == "fill":
            artist.set(verts=_parts(points), facecolor=to_rgba(colour, OPACITY), edgecolor=colour)
        elif kind == "text":
            paths = [outline(text, centred=True) for text in drawing["text"]]
            artist.set(paths=paths, offsets=points, facecolor=colour)
        else:
            artist.set(data=points.T, color=colour)


def lettering(axes: Any, scale: float = 1.0) -> Any:
    """An empty collection on the `axes`, for the `outline`s of texts and their places in m."""
    letters = PathCollection([], offsets=[(0, 0)], offset_transform=axes.transData, zorder=5)
    letters.set(transform=Affine2D().scale(scale / 72) + axes.figure.dpi_scale_trans, linewidth=0)
    return axes.add_collection(letters, autolim=False)


@lru_cache(maxsize=256)
def outline(text: str, *, centred: bool = False) -> Path:
    """`text` as one path in pt, letter by letter, so that none of it is taken for a formula.

    matplotlib's own text is laid out anew in every frame, which takes a millisecond a word.
    """
    families = tuple(fonts([text]))
    vertices, codes = [], []
    width = 0.0
    for letter in text or " ":
        its_vertices, its_codes, its_width = _glyph(letter, families)
        vertices.append(its_vertices + np.array([width, 0.0]))
        codes.append(its_codes)
        width += its_width
    middle = np.array([width / 2, 0.36 * TYPE])  # of a capital's height
    return Path(np.concatenate(vertices) - middle * centred, np.concatenate(codes))


@cache
def _glyph(letter: str, families: tuple[str, ...]) -> tuple[Array, Array, float]:
    """A letter's vertices in pt, their codes, and how far on the next letter begins."""
    font = FontProperties(family=list(families), weight="bold", size=TYPE)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of missing characters, which `fonts` has reported
        between_bars, bars = (
            text_to_path.get_text_width_height_descent(text, font, False)[0]
            for text in (f"|{letter}|", "||")
        )
        path = TextPath((0, 0), letter.strip() or "|", prop=font, usetex=False)
    used = slice(None if letter.strip() else 0)
    return np.asarray(path.vertices)[used], np.asarray(path.codes)[used], between_bars - bars


class _SteadyImage(AxesImage):
    """Is scaled to the screen only when it changes, since that takes longer than a whole frame."""

    _scaled: tuple[Any, Any] = None, None

    def set_data(self, A: Any) -> None:
        super().set_data(A)
        self._scaled = None, None

    def make_image(self, renderer: Any, magnification: float = 1.0, unsampled: bool = False) -> Any:
        view = self.axes.bbox.bounds, self.axes.viewLim.bounds, magnification, unsampled
        if view != self._scaled[0]:
            self._scaled = view, super().make_image(renderer, magnification, unsampled)
        return self._scaled[1]


def _shades(colour: str) -> Array:
    """An image's 256 levels, from clear to the `colour`, as bytes (256, 4)."""
    rgba = np.column_stack([np.tile(to_rgb(colour), (256, 1)), np.linspace(0, OPACITY, 256)])
    return np.asarray(np.rint(255 * rgba), dtype=np.uint8)


def _parts(points: Array) -> list[Array]:
    """The `points` (K, 2), cut at their rows of NaN."""
    parts = np.split(points, np.flatnonzero(np.isnan(points[:, 0])))
    return [known for part in parts if len(known := part[~np.isnan(part[:, 0])])]
