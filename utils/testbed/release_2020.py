"""What the `Robotarium` of rps 0.0.0 needs in order to behave as that of 2.1.0 does."""

import sys
from collections import Counter
from typing import TYPE_CHECKING, Any

import numpy as np

from controllers import arena
from controllers.checks import Array
from controllers.estimation.odometry import WHEEL_RADIUS
from controllers.unicycle import BASE, STEP, TESTBED_LIMIT, from_wheels, to_wheels
from utils.testbed.encoders import Encoders
from utils.testbed.replacing import replaced
from utils.testbed.window import Pace, Window

if TYPE_CHECKING:
    Robotarium: Any  # the installed class, which is put under this one when it is known
else:
    Robotarium = object

KEYWORDS = "number_of_robots", "show_figure", "sim_in_real_time", "initial_conditions"  # in order
TOO_FAST = "exceeded_actuator_limits"
_ONLY_2020 = frozenset(
    """axes base_length boundaries call_at_scripts_end chassis_patches figure initial_conditions
    left_led_commands left_led_patches left_wheel_patches max_angular_velocity max_linear_velocity
    max_wheel_velocity poses right_led_commands right_led_patches right_wheel_patches robot_diameter
    robot_radius sim_in_real_time time_step velocities wheel_radius""".split()  # noqa: SIM905
)

# Each count of errors by its name in 2.1.0, with its name and its words in the report of 2020.
_ERRORS = {
    "robots_outside_boundaries": ("boundary", "steps with a robot outside the arena."),
    "robots_too_close": ("collision", "steps with two robots in collision."),
    TOO_FAST: ("actuator", "steps with a command past the wheels' limit."),
}


class Release2020(Robotarium):  # type: ignore[misc]
    """The constants, figure, wheel limit, encoders and rules of 2.1.0. The old names stay."""

    TIME_STEP = STEP
    MAX_LINEAR_VELOCITY = TESTBED_LIMIT
    ROBOT_DIAMETER = 0.11
    BASE_LENGTH = BASE
    WHEEL_RADIUS = WHEEL_RADIUS
    COLLISION_DIAMETER = arena.COLLISION_DISTANCE
    COLLISION_OFFSET = arena.COLLISION_OFFSET
    BOUNDARIES = np.outer(arena.HALF_SIZE, [-1, 1]).ravel()
    ENCODER_COUNTS_PER_REVOLUTION = 28
    MOTOR_GEAR_RATIO = 100.37
    MAX_WHEEL_VELOCITY = MAX_LINEAR_VELOCITY / WHEEL_RADIUS
    MAX_ANGULAR_VELOCITY = 2 * MAX_LINEAR_VELOCITY / ROBOT_DIAMETER

    def __init__(self, **settings: Any) -> None:
        known = {name: value for name, value in settings.items() if name in KEYWORDS}
        # Its own window crashes on current matplotlib, and without that it keeps no time.
        super().__init__(**known | {"show_figure": False, "sim_in_real_time": False})
        self._sim_in_real_time = settings.get("sim_in_real_time", True)
        self._errors: Any = Counter()
        self._velocities = np.zeros((2, self.number_of_robots))
        self.__pace = Pace()
        self.__encoders: Encoders | None = None
        self.__uncounted = [self.poses.T.copy()]  # most scripts never ask for the counts
        self._window = Window() if settings.get("show_figure", True) else None
        if self._window:
            self._axes_handle = self.axes = self._window.axes
            self._fig = self.figure = self._window.axes.figure
            self._window.draw(self.poses.T)

    def get_poses(self) -> Array:
        return np.array(super().get_poses())

    def get_encoders(self) -> Array:
        """The wheels' cumulative counts (2, N), left and right."""
        if self.__encoders is None:
            self.__encoders = Encoders([np.random.randint(2**31)], self.number_of_robots)
        for poses in self.__uncounted:
            self.__encoders.follow(poses[None])
        self.__uncounted = []
        return np.array(self.__encoders.counts[0].T, np.int32)

    def set_velocities(self, ids: Any, velocities: Array) -> None:
        self._velocities[:, ids] = velocities

    def step(self) -> None:
        velocities = self._velocities.copy()
        wheels = to_wheels(*velocities)
        limit = self.MAX_WHEEL_VELOCITY * self.WHEEL_RADIUS
        if (np.abs(wheels) > limit).any():
            self._errors[TOO_FAST] += 1
            velocities = np.array(from_wheels(wheels.clip(-limit, limit)))
        unlimited = {"max_linear_velocity": np.inf, "max_angular_velocity": np.inf}
        with replaced(self, time_step=self.TIME_STEP, **unlimited):
            super().set_velocities(np.arange(self.number_of_robots), velocities)
            super().step()
        self.__uncounted.append(self.poses.T.copy())
        if self._sim_in_real_time:
            self.__pace.keep(self.TIME_STEP, self._draw_robots)
        else:
            self.__pace.hurry(self._draw_robots)

    def debug(self) -> None:
        """The end-of-script call, which prints the errors that were counted."""
        report: dict[str, int | str] = {}
        for kind, count in (+self._errors).items():
            name, words = _ERRORS[kind]
            report |= {name: count, f"{name}_string": words}
        with replaced(self, _errors=report):
            getattr(super(), "call_at_scripts_end")()  # noqa: B009  (only this rps has it)

    def call_at_scripts_end(self) -> None:
        self.debug()

    def _validate(self) -> Any:
        poses = self.poses.T
        self._errors["robots_outside_boundaries"] += bool(arena.outside(poses).any())
        self._errors["robots_too_close"] += bool(arena.collided(poses).any())
        return self._errors

    def _draw_robots(self) -> None:
        if self._window:
            self._window.draw(self.poses.T)


def without_old_names(robots: Any, name: str) -> Any:
    """A `__getattribute__` by which a script finds only what the testbed has too."""
    if name in _ONLY_2020:
        reader = sys._getframe(1).f_globals.get("__name__", "")
        if not reader.startswith(("rps.", "utils.testbed.")):
            raise AttributeError(f"'Robotarium' object has no attribute {name!r}")
    return object.__getattribute__(robots, name)
