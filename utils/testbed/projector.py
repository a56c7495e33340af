"""A plain loop's drawings, on the floor."""

from typing import Any

from utils.testbed.drawings import Drawing
from utils.testbed.provenance import say


class Projector:
    """Draws on the figure of a `Robotarium`, if that has one. The run never depends on it."""

    def __init__(self, robotarium: Any) -> None:
        self._axes = getattr(robotarium, "_axes_handle", None)
        self._artists: Any = None

    def show(self, drawings: dict[str, Drawing]) -> None:
        """Each in place of its namesake."""
        if self._axes is None:
            return
        try:
            from utils.testbed.artists import DrawingArtists  # few loops need its fonts

            self._artists = self._artists or DrawingArtists(self._axes, antialiased=False)
            self._artists.project(drawings)
        except Exception as error:
            say(f"Going on without drawing on the floor: {error!r}")
            self._axes = None
