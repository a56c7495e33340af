"""One team of imperfect robots, as the simulated testbed drives it."""

from functools import partial

import numpy as np

from controllers.checks import Array
from controllers.unicycle import STEP
from utils.testbed.simulated import Conditions, Piece
from workbench.hardware.robots import Robots
from workbench.hardware.settings import Hardware


class ImperfectTeam:
    """N `robots` with this `hardware`, as the `seed` draws them."""

    def __init__(self, hardware: Hardware, seed: int, robots: int) -> None:
        self._robots = Robots(hardware, [seed], robots)
        self._sent = np.zeros((1, robots, 2))  # m/s, the last commands
        self._age = 0.0  # s since then

    def track(self, poses: Array) -> Array:
        """What the cameras make of the true `poses` (N, 3)."""
        return np.asarray(self._robots.track(poses[None])[0])

    def counts(self) -> Array:
        """The encoders' cumulative counts (N, 2)."""
        return np.asarray(self._robots.counts()[0])

    def drive(self, wheels: Array) -> list[Piece]:
        """The motion of one step under these commands (N, 2), in m/s."""
        self._sent = wheels[None]
        pieces = list(self._robots.drive(self._sent))
        self._age = STEP * float(self._robots.ticks[0])
        return _spread_over(self._age, pieces)

    def coast(self, seconds: float) -> list[Piece]:
        """The motion for so many further `seconds`, without a new command."""
        pieces = list(self._robots.coast(self._sent, self._age, seconds))
        self._age += seconds
        return _spread_over(seconds, pieces)


def _spread_over(seconds: float, pieces: list[Array]) -> list[Piece]:
    """`Robots` gives the speeds that would make each piece in 0.033 s; these are the true ones."""
    each = seconds / len(pieces)
    return [(wheels[0] * STEP / each, each) for wheels in pieces]


def imperfect(hardware: Hardware | None, seed: int) -> Conditions:
    """The simulated testbed's conditions for this `hardware`, or for perfect robots."""
    if hardware is None:
        return Conditions()
    return Conditions(robots=partial(ImperfectTeam, hardware, seed), hardware=hardware.settings)
