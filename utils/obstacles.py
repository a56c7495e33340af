"""Discs on the floor that the robots keep clear of."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from numpy.typing import ArrayLike

from controllers.checks import Array, InputError, as_array, as_number, brief
from controllers.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Obstacle:
    """A disc of `radius` (m), whose `centre` is (x, y) in m or a function of the time in s."""

    centre: ArrayLike | Callable[[float], ArrayLike]
    radius: float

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


def read_obstacles(obstacles: object, seconds: float) -> tuple[Obstacle, ...]:
    """The setting `obstacles`, checked, with each moving centre read for so many `seconds`."""
    given = () if obstacles is None else obstacles
    if not isinstance(given, Sequence) or not all(isinstance(each, Obstacle) for each in given):
        raise InputError(f"obstacles is {brief(given)}: give [Obstacle(centre, radius)]")
    found = []
    for number, obstacle in enumerate(given):
        if callable(obstacle.centre):
            centres = Timeline.of(f"obstacle {number}'s centre", obstacle.centre, seconds)
            obstacle = Obstacle(centres, obstacle.radius)
            obstacle.at(0.0)
        found.append(obstacle)
    return tuple(found)
