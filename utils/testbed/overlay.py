"""What the projector draws, so that the returned video explains itself."""

import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection, PolyCollection

from controllers.arena import outlines
from controllers.checks import Array
from controllers.estimation.state import StateEstimate
from controllers.unicycle import STEP
from utils.testbed.artists import DrawingArtists, lettering, outline
from utils.testbed.drawings import Drawing
from utils.testbed.palette import colours, dark
from utils.testbed.provenance import say

EVERY = 3  # steps between changes to the picture
TRAIL = 12  # points, two pictures apart: about 2.5 s
MOST_LINKS = 60  # any more would only grey the floor
SLOW = 1.25 * STEP  # s; if most of the last WATCHED steps took longer, detail is shed
WATCHED = 30
RED, GREEN = dark("#D55E00"), dark("#009E73")
KEY = "ring: saturated    cross: lost or failed"


class Overlay:
    """Links, numbers, trails, the goal and obstacles. The experiment never depends on it."""

    def __init__(
        self,
        axes: Any,
        title: str,
        labels: Sequence[str],
        obstacles: Array | None,
        *,
        in_plane: bool,
    ) -> None:
        """On the floor's `axes`, if there are any. `obstacles` (M, 7) are as at the start."""
        self._axes = axes
        self._title = title
        self._labels = labels
        self._obstacles = obstacles
        self._in_plane = in_plane
        self.artists: dict[str, Any] = {}
        self._trail: deque[Array] = deque(maxlen=2 * TRAIL)
        self._called_at: deque[float] = deque(maxlen=WATCHED)
        self._spare = [("links", "trails"), ("names", "rings")]  # in the order they are shed
        self._drawings: dict[str, Drawing] = {}  # the user's, that have yet to be shown
        self._calls = 0

    def draw(
        self,
        estimate: StateEstimate,
        row: dict[str, Any] | None = None,
        links: Callable[[], Array] | None = None,
    ) -> None:
        """Follow the first team in `estimate`, by the record's `row`; without one, they park.

        `links` gives the weights (N, N) of the links that are in use.
        """
        self._calls += 1
        if self._axes is None:
            return
        self._called_at.append(time.perf_counter())
        if self._calls % EVERY != 1:
            return
        try:
            if not self.artists:
                self._create()
            self._shed()
            self._follow(estimate, row or {})
            if row and links:
                self._show_trial(estimate.pose[0, :, :2], row, links())
            self._show_drawings()
        except Exception as error:
            say(f"Going on without the projector overlay: {error!r}")
            self.remove()

    def add(self, drawings: dict[str, Drawing]) -> None:
        """Show the user's `drawings` from the next picture on, each in place of its namesake."""
        self._drawings |= drawings

    def remove(self) -> None:
        """Clear the floor and draw no more."""
        for artist in self.artists.values():
            with suppress(Exception):
                artist.remove()
        self._axes = None
        self.artists = {}

    def _create(self) -> None:
        axes, artists = self._axes, self.artists
        colour = list(map(dark, colours(len(self._labels))))
        self._drawing_artists = DrawingArtists(axes, antialiased=False)
        artists["names"], artists["title"] = lettering(axes), lettering(axes)
        artists["names"].set(paths=list(map(outline, self._labels)), facecolor=colour)
        corners = [(-1.55, 0.9), (-1.55, -0.95)]
        texts = [outline(self._title), outline(KEY)]
        artists["title"].set(paths=texts, offsets=corners, facecolor="0.2")
        layers: dict[str, Any] = {
            "trails": LineCollection([], colors=colour, linewidths=3, zorder=1)
        }
        if self._obstacles is not None:
            look: Any = {"color": "0.35", "linewidths": 2, "zorder": 0.8}
            layers["obstacles"] = PolyCollection(self._outlines_at(self._obstacles), **look)
        for name, layer in layers.items():
            artists[name] = axes.add_collection(layer, autolim=False)
        ring = {"markersize": 32, "fillstyle": "none", "markeredgewidth": 3, "color": RED}
        for name, form, look in (
            (
                "links",
                "-",
                {"color": "0.25", "linewidth": 2.5, "zorder": 0.7, "antialiased": False},
            ),
            ("rings", "o", ring),
            ("crosses", "x", ring | {"color": "k", "zorder": 6}),
            ("goal", "*" if self._in_plane else "--", {"markersize": 20, "lw": 3, "color": GREEN}),
        ):
            (artists[name],) = axes.plot([], [], form, scalex=False, scaley=False, **look)

    def _outlines_at(self, places: Array) -> list[Array]:
        """Of the obstacles, whose centres are the first two columns of `places`."""
        assert self._obstacles is not None
        return list(outlines(self._obstacles) + places[:, None, :2])

    def _shed(self) -> None:
        """Drop detail while steps run long. Obstacles, the goal and drawings are the user's own."""
        full = len(self._called_at) == WATCHED
        if self._spare and full and np.median(np.diff(self._called_at)) > SLOW:
            for name in self._spare.pop(0):
                self.artists[name].set_visible(False)
            self._called_at.clear()

    def _follow(self, estimate: StateEstimate, row: dict[str, Any]) -> None:
        artists = self.artists
        points = estimate.pose[0, :, :2].copy()
        self._trail.appendleft(points)
        artists["trails"].set_segments(list(np.stack(list(self._trail)[::2], axis=1)))
        artists["names"].set_offsets(points + 0.065)
        artists["crosses"].set_data(*points[estimate.lost[0] | row.get("failed", False)].T)

    def _show_drawings(self) -> None:
        self._drawing_artists.project(self._drawings)
        self.artists |= {
            f"drawing {name}": each for name, each in self._drawing_artists.artists.items()
        }
        self._drawings = {}

    def _show_trial(self, points: Array, row: dict[str, Any], weights: Array) -> None:
        artists = self.artists
        ends = points[np.argwhere(np.triu(weights + weights.T))]
        ends = ends if len(ends) <= MOST_LINKS else ends[:0]
        lines = np.pad(ends, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan)
        artists["links"].set_data(*lines.reshape(-1, 2).T)
        artists["rings"].set_data(*points[(row["demand"] != row["input"]).any(axis=1)].T)
        if "obstacles" in row:
            artists["obstacles"].set_verts(self._outlines_at(row["obstacles"]))
        if "goal" in row and self._in_plane:
            artists["goal"].set_data(*row["goal"][:2, None])
        elif "goal" in row:
            artists["goal"].set_data([row["goal"][0]] * 2, [-1, 1])
