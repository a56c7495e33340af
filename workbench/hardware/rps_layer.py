"""Imperfect hardware, laid over a simulator. The values are assumptions, not measurements.

This file imports nothing of the project, because the preflight loads it where none can be reached.
"""

from collections import deque
from typing import Any

import numpy as np

LATENCY_STEPS = 3  # each robot's commands arrive 0 to 3 steps (99 ms) late
MOTOR_LAG = 0.1  # s, first order
GAIN_ERROR = 0.1  # each wheel is off by a fixed share, uniform within ± this
POSE_NOISE = np.array([[0.002], [0.002], [0.02]])  # m, m, rad: standard deviations
STRETCH = (0.89, 0.10, 0.01)  # the chances that a step lasts 1, 2 or 3 times 33 ms

_STEP = 0.033  # s
_TO_WHEELS = np.array([[1.0, -0.055], [1.0, 0.055]])  # from (v, ω), on a base of 0.11 m
_FROM_WHEELS = np.linalg.inv(_TO_WHEELS)


def roughen(base: Any, seed: int) -> Any:
    """A subclass of the `Robotarium` class `base`, with every imperfection at once."""

    class Rough(base):  # type: ignore[misc]
        stretched_steps = 0
        _rng: np.random.Generator | None = None  # None during the drive-in, which stays exact

        def __init__(self, *args: Any, **kwargs: Any) -> None:
            super().__init__(*args, **kwargs)
            robots = self.number_of_robots
            self._rng = rng = np.random.default_rng(seed)
            self._latency = rng.integers(0, LATENCY_STEPS + 1, robots)
            self._gains = 1 + rng.uniform(-GAIN_ERROR, GAIN_ERROR, (2, robots))
            self._asked, self._motors = np.zeros((2, 2, robots))
            self._queue = deque([self._asked.copy()] * (LATENCY_STEPS + 1), LATENCY_STEPS + 1)

        def get_poses(self) -> Any:
            poses = super().get_poses()
            if self._rng is None:
                return poses
            return poses + POSE_NOISE * self._rng.normal(size=poses.shape)

        def set_velocities(self, ids: Any, velocities: Any) -> None:
            if self._rng is None:
                super().set_velocities(ids, velocities)
            else:
                self._asked[:, ids] = _TO_WHEELS @ velocities

        def step(self) -> None:
            if self._rng is None:
                super().step()
                return
            self._turn_wheels()
            for _ in range(self._rng.choice(len(STRETCH), p=STRETCH)):
                super().get_poses()
                self._turn_wheels()
                self.stretched_steps += 1

        def _turn_wheels(self) -> None:
            ids = np.arange(self.number_of_robots)
            self._queue.appendleft(self._asked.copy())
            arrived = np.array(self._queue)[self._latency, :, ids].T
            self._motors += (arrived - self._motors) * (1 - np.exp(-_STEP / MOTOR_LAG))
            super().set_velocities(ids, _FROM_WHEELS @ (self._gains * self._motors))
            super().step()

    return Rough
