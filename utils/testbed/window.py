"""The arena's picture and the pace of real time for rps 0.0.0, whose window no longer opens."""

import time
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from controllers.arena import HALF_SIZE
from controllers.checks import Array
from controllers.unicycle import STEP
from utils.testbed.provenance import say

_BODY = np.array([-4 - 5j, 5 - 5j, 8, 5 + 5j, -4 + 5j]) / 100  # m, about the axle, heading along x
LONGEST_CATCH_UP = 0.25  # s; a slow frame is made up for by skipping the next, but no long pause


class Window:
    """The arena and its robots, in a figure like that of rps 2.1.0."""

    def __init__(self) -> None:
        # Imported here, so that headless runs and the desk's models never load a GUI toolkit.
        from matplotlib import pyplot
        from matplotlib.collections import PolyCollection
        from matplotlib.patches import Rectangle

        self._pyplot = pyplot
        self.is_on_screen = False
        x, y = HALF_SIZE + 0.05
        self.axes = pyplot.figure(figsize=(8.25, 5.25)).add_axes((0, 0, 1, 1), aspect="equal")
        self.axes.set(xlim=(-x, x), ylim=(-y, y))
        self.axes.set_axis_off()
        self.axes.add_patch(Rectangle(tuple(-HALF_SIZE), *2 * HALF_SIZE, fill=False, linewidth=2))
        self._bodies = PolyCollection([], facecolor="0.8", edgecolor="0.2", zorder=2)
        self.axes.add_collection(self._bodies)

    def open(self) -> None:
        """Put the figure on the screen, if there is one."""
        canvas = self.axes.figure.canvas
        if canvas.required_interactive_framework is None or canvas.manager is None:
            self._give_up("matplotlib has no display; RENDEZVOUS_HEADLESS=1 runs at full speed")
            return
        canvas.manager.set_window_title("Robotarium (simulated)")
        self._pyplot.show(block=False)
        self.is_on_screen = True

    def draw(self, poses: Array) -> None:
        """Put the robots at the (N, 3) `poses`."""
        x, y, heading = poses.T[..., None]
        outline = x + 1j * y + np.exp(1j * heading) * _BODY
        self._bodies.set_verts(list(np.stack([outline.real, outline.imag], axis=-1)))
        if self.is_on_screen:
            try:
                self.axes.figure.canvas.draw_idle()
                self.axes.figure.canvas.flush_events()
            except Exception as error:  # the user has closed it, say
                self._give_up(str(error))

    def close(self) -> None:
        """Close the window, if it is still open."""
        with suppress(Exception):
            self._pyplot.close(self.axes.figure)  # type: ignore[arg-type]

    def _give_up(self, why: str) -> None:
        say(f"Going on without a window: {why}")
        self.is_on_screen = False


class Pace:
    """Ends each step at its time, with as many frames as there is time for."""

    def __init__(self) -> None:
        self._due: float | None = None

    def keep(self, seconds: float, draw: Callable[[], None]) -> None:
        """Wait until `seconds` after the last step, and `draw` meanwhile."""
        now = time.perf_counter()
        since = now if self._due is None else self._due
        self._due = max(since + seconds, now - LONGEST_CATCH_UP)
        if self._due - now > seconds / 2:
            draw()
        time.sleep(max(self._due - time.perf_counter(), 0.0))

    def hurry(self, draw: Callable[[], None]) -> None:
        """Do not wait, and `draw` only about 30 times a second."""
        if self._due is None or time.perf_counter() > self._due + STEP:
            draw()
            self._due = time.perf_counter()
