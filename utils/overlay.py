"""What the projector draws, so that the returned video explains itself."""

from collections import deque
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from controllers.checks import Array, listed
from controllers.estimator import Sight
from utils.palette import colours
from utils.scenario import Scenario
from utils.trial import Trial

EVERY = 3  # steps between changes to the picture
TRAIL = 30  # pictures, about 3 s


class Overlay:
    """Edges, numbers, trails, weights and saturation. The experiment never depends on it."""

    def __init__(self, axes: Any, scenario: Scenario) -> None:
        self._axes, self._scenario = axes, scenario
        self._artists: list[Any] = []
        self._trail: deque[Array] = deque(maxlen=TRAIL)
        self._calls = 0

    def draw(self, sight: Sight, trial: Trial | None = None) -> None:
        """Follow the first team in `sight`; without a trial, the robots are parking."""
        self._calls += 1
        if self._axes is None or self._calls % EVERY != 1:
            return
        try:
            if not self._artists:
                self._create()
            self._update(sight.pose[0, :, :2], trial)
        except Exception as error:
            print(f"Going on without the projector overlay: {error!r}")
            self.remove()

    def remove(self) -> None:
        """Clear the floor and draw no more."""
        for artist in self._artists:
            with suppress(Exception):
                artist.remove()
        self._axes, self._artists = None, []

    def _create(self) -> None:
        axes, scenario = self._axes, self._scenario
        colour = colours(scenario.robots)
        self._edges = LineCollection([], colors="0.7", linewidths=1, zorder=0.5)
        self._trails = LineCollection([], colors=colour, linewidths=3, zorder=1)
        for lines in (self._edges, self._trails):
            self._artists.append(axes.add_collection(lines, autolim=False))
        ring = {"markersize": 32, "fillstyle": "none", "markeredgewidth": 2.5, "color": "red"}
        (self._rings,) = axes.plot([], [], "o", scalex=False, scaley=False, **ring)
        self._artists.append(self._rings)
        style = {"fontsize": 12, "fontweight": "bold", "parse_math": False, "zorder": 5}
        self._caption = axes.text(-1.55, 0.96, "", va="top", **style)
        self._artists.append(self._caption)
        for label, shade in zip(scenario.labels, colour, strict=True):
            self._artists.append(axes.text(0, 0, label, color=shade, **style))

    def _update(self, points: Array, trial: Trial | None) -> None:
        self._trail.append(points)
        self._trails.set_segments(list(np.stack(self._trail, axis=1)))
        for label, point in zip(self._artists[-len(points) :], points, strict=True):
            label.set_position(point + 0.065)
        status = "parking"
        if trial is not None:
            weights = trial.channel.view(0).weights
            self._edges.set_segments(list(points[np.argwhere(np.triu(weights + weights.T))]))
            saturated = (trial.law.demand[0] != trial.law.input[0]).any(axis=1)
            self._rings.set_data(*points[saturated].T)
            status = f"saturated (red ring): {listed(np.flatnonzero(saturated), 8) or 'none'}"
        self._caption.set_text(f"{self._scenario.title}\n{status}")
