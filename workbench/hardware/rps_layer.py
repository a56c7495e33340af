"""Imperfect hardware, laid over a simulator."""

from typing import Any

import numpy as np

from controllers.unicycle import from_wheels, to_wheels
from workbench.hardware import Hardware, Robots


def roughen(base: Any, seed: int, hardware: Hardware | None = None) -> Any:
    """A subclass of the `Robotarium` class `base` with that `hardware`; by default `--rough`."""
    chosen, only = hardware or Hardware(), np.arange(1)

    class Rough(base):  # type: ignore[misc]
        stretched_steps = 0
        hardware_settings = chosen.settings
        _robots: Robots | None = None  # None during the drive-in, which stays exact

        def __init__(self, *args: Any, **kwargs: Any) -> None:
            super().__init__(*args, **kwargs)
            self._robots = Robots(chosen, [seed], self.number_of_robots)
            self._asked = np.zeros((1, self.number_of_robots, 2))

        def get_poses(self) -> Any:
            poses = super().get_poses()
            return poses if self._robots is None else self._robots.track(poses.T[None])[0].T

        def set_velocities(self, ids: Any, velocities: Any) -> None:
            if self._robots is None:
                super().set_velocities(ids, velocities)
            else:
                self._asked[0, ids] = to_wheels(*velocities)

        def step(self) -> None:
            if self._robots is None:
                super().step()
                return
            for tick in range(self._robots.stretch()[0]):
                if tick:
                    super().get_poses()
                    self.stretched_steps += 1
                speeds = from_wheels(self._robots.turn(self._asked, only)[0])
                super().set_velocities(np.arange(self.number_of_robots), np.array(speeds))
                super().step()

    return Rough
