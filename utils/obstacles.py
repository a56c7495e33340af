"""Discs and walls on the floor that the robots keep clear of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from controllers.checks import Array, InputError, as_array, as_number, brief
from controllers.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Obstacle:
    """A disc of `radius` (m), whose `centre` is (x, y) in m or a function of the time in s."""

    centre: ArrayLike | Callable[[float], ArrayLike]
    radius: float

    half: ClassVar[tuple[float, float]] = 0.0, 0.0  # it has no length, unlike a wall

    def __post_init__(self) -> None:
        object.__setattr__(self, "radius", as_number("an obstacle's radius", self.radius, 0, 10))
        if not callable(self.centre):
            object.__setattr__(self, "centre", tuple(self.at(0.0).tolist()))

    def at(self, time: float) -> Array:
        """The centre (2,) at `time`."""
        name = "an obstacle's centre"
        centre = self.centre
        if callable(centre):
            name = f"{name} at {time:.3f} s"
            centre = centre(time)
        if (point := as_array(name, centre)).shape != (2,):
            raise InputError(f"{name} is {brief(centre)}: give (x, y)")
        return point


@dataclass(frozen=True, eq=False)
class Wall:
    """A straight wall with round ends, from the point `start` to `end`. All is in m."""

    start: ArrayLike
    end: ArrayLike
    thickness: float = 0.02

    def __post_init__(self) -> None:
        object.__setattr__(
            self, "thickness", as_number("a wall's thickness", self.thickness, 0, 10)
        )
        for name in ("start", "end"):
            given = getattr(self, name)
            if callable(given) or (point := as_array(f"a wall's {name}", given)).shape != (2,):
                raise InputError(f"a wall's {name} is {brief(given)}: give a fixed (x, y)")
            object.__setattr__(self, name, tuple(point.tolist()))

    @property
    def centre(self) -> Array:
        """(2,) in m."""
        return np.asarray(np.add(self.start, self.end) / 2)

    @property
    def half(self) -> Array:
        """From its centre to its end, (2,) in m."""
        return np.asarray(np.subtract(self.end, self.start) / 2)

    @property
    def radius(self) -> float:
        """How far (m) it reaches from its middle line."""
        return self.thickness / 2

    def at(self, time: float) -> Array:
        """The centre (2,), at any `time`."""
        return self.centre


Shape = Obstacle | Wall


def read_obstacles(obstacles: object, seconds: float) -> tuple[Shape, ...]:
    """The setting `obstacles`, checked, with each moving centre read for so many `seconds`."""
    given = () if obstacles is None else obstacles
    if not isinstance(given, Sequence) or not all(isinstance(each, Shape) for each in given):
        raise InputError(
            f"obstacles is {brief(given)}: give [Obstacle(centre, radius), Wall(start, end)]"
        )
    found = []
    for number, obstacle in enumerate(given):
        if callable(obstacle.centre):
            centres = Timeline.of(f"obstacle {number}'s centre", obstacle.centre, seconds)
            obstacle = Obstacle(centres, obstacle.radius)
            obstacle.at(0.0)
        found.append(obstacle)
    return tuple(found)
