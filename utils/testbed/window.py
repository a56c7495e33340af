"""The arena in real time, for rps 0.0.0, whose own window no longer opens; or on no screen."""

import time
from contextlib import suppress
from typing import Any

import numpy as np

from controllers.arena import HALF_SIZE
from controllers.checks import Array
from controllers.unicycle import STEP
from utils.provenance import say

_BODY = np.array([-4 - 5j, 5 - 5j, 8, 5 + 5j, -4 + 5j]) / 100  # m, about the axle, heading along x
_POSITIONAL = "number_of_robots", "show_figure", "sim_in_real_time", "initial_conditions"  # in 2020


class Window:
    """Shows the robots and keeps the pace. If it cannot draw, it still keeps the pace."""

    def __init__(self, *, paced: bool = True) -> None:
        self.axes: Any = None
        self._paced = paced
        self._due: float | None = None
        try:
            self._open()
        except Exception as error:
            self._give_up(error)

    def show(self, poses: Array) -> None:
        """Draw the (N, 3) poses if there is time, and wait for the end of the step."""
        now = time.perf_counter()
        if not self._paced:
            if self.axes is not None and now > (self._due or 0.0):
                self.draw(poses)
                self._due = time.perf_counter() + STEP
            return
        # A slow frame is made up for by skipping the next ones, but a long pause is not.
        self._due = now + STEP if self._due is None else max(self._due + STEP, now - 0.25)
        if self.axes is not None and self._due - now > STEP / 2:
            self.draw(poses)
        time.sleep(max(self._due - time.perf_counter(), 0.0))

    def draw(self, poses: Array) -> None:
        """Draw one frame."""
        x, y, heading = poses.T[..., None]
        outline = x + 1j * y + np.exp(1j * heading) * _BODY
        try:
            self._bodies.set_verts(list(np.stack([outline.real, outline.imag], axis=-1)))
            self.axes.figure.canvas.draw_idle()
            self.axes.figure.canvas.flush_events()
        except Exception as error:
            self._give_up(error)

    def close(self) -> None:
        """Close the window, if it is still open."""
        with suppress(Exception):
            self._pyplot.close(self.axes.figure)

    def _open(self) -> None:
        from matplotlib import pyplot
        from matplotlib.collections import PolyCollection
        from matplotlib.patches import Rectangle

        self._pyplot = pyplot
        self.axes = blank_floor()
        if self.axes.figure.canvas.required_interactive_framework is None:
            self.close()
            raise RuntimeError(
                "matplotlib has no display; RENDEZVOUS_HEADLESS=1 runs at full speed"
            )
        self.axes.figure.canvas.manager.set_window_title("Robotarium (simulated)")
        self.axes.add_patch(Rectangle(tuple(-HALF_SIZE), *2 * HALF_SIZE, fill=False, linewidth=2))
        self._bodies = PolyCollection([], facecolor="0.8", edgecolor="0.2", zorder=2)
        self.axes.add_collection(self._bodies)
        pyplot.show(block=False)

    def _give_up(self, error: Exception) -> None:
        say(f"Going on without a window: {error}")
        self.axes = None


def blank_floor() -> Any:
    """Axes that span the arena, in a figure of their own, as rps makes them."""
    # Imported here, so that headless runs and the desk's models never load a GUI toolkit.
    from matplotlib import pyplot

    x, y = HALF_SIZE + 0.05
    axes = pyplot.figure(figsize=(8.25, 5.25)).add_axes((0, 0, 1, 1), aspect="equal")
    axes.set(xlim=(-x, x), ylim=(-y, y))
    axes.set_axis_off()
    return axes


def with_a_window(base: Any, *, has_its_own: bool, headless: bool) -> Any:
    """The `Robotarium` class `base`, on which a script can always ask for a figure and draw in it.

    If it is `headless`, that figure is never shown, and no step waits.
    """
    if has_its_own and not headless:
        return base

    class Shown(base):  # type: ignore[misc]
        __window: Window | None = None

        def __init__(self, *arguments: Any, **settings: Any) -> None:
            if not has_its_own:
                settings |= dict(zip(_POSITIONAL, arguments, strict=False))
                arguments = ()
            # Only the 2020 rps shows its figure unless it is told not to.
            is_wanted = settings.get("show_figure", not hasattr(base, "debug"))
            paced = settings.get("sim_in_real_time", True)
            super().__init__(
                *arguments, **settings | {"show_figure": False, "sim_in_real_time": False}
            )
            if is_wanted:
                self.__window = None if headless else Window(paced=paced)
                axes = self.__window.axes if self.__window else None
                if axes is None:
                    axes = blank_floor()
                    axes.figure.canvas.draw_idle = lambda: None  # or each call would draw it all
                self._axes_handle = self.axes = axes
                self._fig = self.figure = axes.figure

        def get_poses(self) -> Any:
            poses = super().get_poses()
            if self.__window:
                self.__window.show(poses.T)
            return poses

    return Shown
