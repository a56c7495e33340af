"""Imperfect hardware, laid over a simulator."""

from typing import Any

import numpy as np

from controllers.unicycle import from_wheels, to_wheels
from workbench.hardware import Hardware, Robots


def roughen(base: Any, seed: int, hardware: Hardware | None = None) -> Any:
    """A subclass of the `Robotarium` class `base` with that `hardware`; by default `--rough`."""
    chosen = hardware or Hardware()

    class Rough(base):  # type: ignore[misc]
        hardware_settings = chosen.settings
        step_ticks = 1.0  # how many times 0.033 s the last step took, in simulated time
        true_poses = None  # (3, N) at the last reading, for a record's count of collisions
        _robots: Robots | None = None  # None during the drive-in, which stays exact

        def __init__(self, *args: Any, **kwargs: Any) -> None:
            super().__init__(*args, **kwargs)
            self._robots = Robots(chosen, [seed], self.number_of_robots)
            self._asked = np.zeros((1, self.number_of_robots, 2))

        def get_poses(self) -> Any:
            poses = self.true_poses = super().get_poses()
            return poses if self._robots is None else self._robots.track(poses.T[None])[0].T

        def get_encoders(self) -> Any:
            if self._robots is None:
                return super().get_encoders()
            return self._robots.counts()[0].T.astype(int)

        def set_velocities(self, ids: Any, velocities: Any) -> None:
            if self._robots is None:
                super().set_velocities(ids, velocities)
            else:
                self._asked[0, ids] = to_wheels(*velocities)

        def step(self) -> None:
            if self._robots is None:
                super().step()
                return
            everyone = np.arange(self.number_of_robots)
            for piece, wheels in enumerate(self._robots.drive(self._asked)):
                if piece:
                    super().get_poses()  # rps insists on one reading for each of its steps
                super().set_velocities(everyone, np.array(from_wheels(wheels[0])))
                super().step()
            self.step_ticks = float(self._robots.ticks[0])

    return Rough
