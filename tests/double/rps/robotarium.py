"""Only the public calls of 2.x. DOUBLE in the environment names a fault to act out."""

import os
import signal
import sys

import numpy as np
from matplotlib.figure import Figure

FAULT = os.environ.get("DOUBLE", "")


class Robotarium:
    TIME_STEP = 0.033

    def __init__(self, *, number_of_robots, show_figure, sim_in_real_time, initial_conditions):
        assert type(number_of_robots) is int
        assert type(show_figure) is type(sim_in_real_time) is bool
        print(f"double: show_figure={show_figure} sim_in_real_time={sim_in_real_time}")
        self.number_of_robots = number_of_robots
        miss = np.random.default_rng(0).uniform(-1, 1, initial_conditions.shape)
        self._poses = initial_conditions + miss * [[0.035], [0.035], [0.2]]  # as a drive-in does
        self._velocities, self._read, self._steps = np.zeros((2, number_of_robots)), False, 0
        if show_figure and FAULT != "no axes":
            self._fig = Figure()
            self._axes_handle = object() if FAULT == "broken axes" else self._fig.add_subplot()

    def get_poses(self):
        assert not self._read, "one get_poses() a step"
        self._read = True
        return self._poses.copy()

    def set_velocities(self, ids, velocities):
        self._velocities[:, ids] = velocities

    def step(self):
        assert self._read, "get_poses() comes before step()"
        self._read, self._steps = False, self._steps + 1
        if FAULT == "interrupt" and self._steps == 20:
            raise KeyboardInterrupt
        if FAULT == "collision" and self._steps >= 200:
            print("Collision Detected! \n Stopping experiment!")
            sys.exit()
        if FAULT == "kill" and self._steps == 200:
            os.kill(os.getpid(), signal.SIGKILL)
        (speed, turn), heading = self._velocities, self._poses[2]
        self._poses += self.TIME_STEP * np.array(
            [speed * np.cos(heading), speed * np.sin(heading), turn]
        )

    def debug(self):
        print(f"double: debug() with velocities of {np.abs(self._velocities).max()}")


if FAULT == "older testbed":
    Robotarium.call_at_scripts_end = Robotarium.debug
    del Robotarium.debug

if FAULT == "endless drive-in":

    class Robotarium(Robotarium):
        simulate_gyros = None

        def __init__(self, **settings):
            super().__init__(**settings)
            self.initializing = True
            while self.initializing:
                self.get_poses()
                self.step()


if FAULT == "simulator":

    class Robotarium(Robotarium):
        """It limits the wheels, and its gyro shows the turn rate that is left."""

        MAX_WHEEL_VELOCITY = 12.5  # rad/s
        simulate_gyros = None

        def __init__(self, **settings):
            super().__init__(**settings)
            self._errors, self._sim_in_real_time = {}, settings["sim_in_real_time"]

        def step(self):
            fastest = np.abs(self._velocities).T @ [1, 0.055] / 0.016
            self._velocities /= np.maximum(fastest / self.MAX_WHEEL_VELOCITY, 1)
            super().step()

        def get_gyros(self):
            return np.outer([0, 0, 1], self._velocities[1])
