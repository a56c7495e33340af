"""Makes the 2020 rps look like 2.1.0 to a script on trial, as far as it can behave like it."""

import math
import random
import sys
import warnings
from collections.abc import Callable
from datetime import datetime
from importlib import import_module
from types import ModuleType
from typing import Any, NoReturn

import cvxopt
import numpy as np
from numpy.typing import NDArray

from controllers import arena
from controllers.checks import Array
from controllers.unicycle import BASE, STEP, from_wheels, to_wheels
from utils.testbed.encoders import Encoders
from workbench.upload import rps_interface, stand_in_utilities

Lacking = Callable[[str], NoReturn]  # ends the trial, which needs something that has no stand-in

# What 2.1.0 insists on.
_KINDS = {"number_of_robots": int, "initial_conditions": np.ndarray, "use_distance_sensors": bool}


def make_like_todays(old: Any, lacking: Lacking, seed: int = 0) -> Any:
    """Replace the modules of rps.utilities; returns a `Robotarium` class round the `old` one."""
    package = import_module("rps.utilities")
    others = {"warnings": warnings, "math": math, "np": np, "NDArray": NDArray, "random": random}
    others |= {"matrix": cvxopt.matrix, "sparse": cvxopt.sparse, "datetime": datetime}
    others |= {"qp": cvxopt.solvers.qp, "options": cvxopt.solvers.options}
    others |= vars(stand_in_utilities)
    for name, functions in rps_interface.FUNCTIONS.items():
        module = sys.modules[f"rps.utilities.{name}"] = ModuleType(f"rps.utilities.{name}")
        setattr(package, name, module)
        for member in (*functions, *rps_interface.IMPORTED[name].split()):
            setattr(module, member, others.get(member) or _missing(member, lacking))

    class Robotarium(_Constants):
        def __init__(self, **settings: Any) -> None:
            self.number_of_robots = count = settings["number_of_robots"]
            start = settings.get("initial_conditions", np.zeros(0))
            for name, kind in _KINDS.items():
                if name in settings and not isinstance(settings[name], kind):
                    raise AssertionError(f"{name} must be of type {kind.__name__}")
            if not start.size:
                start = stand_in_utilities.generate_random_poses(count, 0.5, 2.75, 1.75)
            self._old = old(
                number_of_robots=count,
                show_figure=False,
                sim_in_real_time=False,
                initial_conditions=start.astype(float),
            )
            self._old._validate = dict  # its rules are not today's; the preflight has its own
            self._velocities = np.zeros((2, count))
            self.show_figure = False
            self._counter = Encoders([seed], count)
            self._counter.follow(self._old.poses.T[None])

        def get_encoders(self) -> Array:
            return np.array(self._counter.counts[0].T, np.int32)

        def get_poses(self) -> Array:
            return np.array(self._old.get_poses())

        def set_velocities(self, ids: Any, velocities: Array) -> None:
            if velocities.shape[1] > self.number_of_robots:
                raise AssertionError("there are more velocities than robots")
            self._velocities[:, ids] = velocities

        def step(self) -> None:
            limit = self.MAX_LINEAR_VELOCITY
            self._old.velocities = np.array(
                from_wheels(to_wheels(*self._velocities).clip(-limit, limit))
            )
            self._old.step()
            self._counter.follow(self._old.poses.T[None])

        def debug(self) -> None:
            pass

        def __getattr__(self, name: str) -> Any:
            if name in rps_interface.METHODS:
                return _missing(name, lacking)
            if name in rps_interface.MEMBERS:
                lacking(name)
            raise AttributeError(f"'Robotarium' object has no attribute {name!r}")

        simulate_gyros = staticmethod(_missing("simulate_gyros", lacking))  # marks a simulator

    return Robotarium


class _Constants:
    TIME_STEP = STEP
    MAX_LINEAR_VELOCITY = 0.2
    ROBOT_DIAMETER = 0.11
    BASE_LENGTH = BASE
    WHEEL_RADIUS = 0.016
    COLLISION_DIAMETER, COLLISION_OFFSET = arena.COLLISION_DISTANCE, arena.COLLISION_OFFSET
    BOUNDARIES = np.outer(arena.HALF_SIZE, [-1, 1]).ravel()
    ENCODER_COUNTS_PER_REVOLUTION = 28
    MOTOR_GEAR_RATIO = 100.37
    MAX_WHEEL_VELOCITY = MAX_LINEAR_VELOCITY / WHEEL_RADIUS
    MAX_ANGULAR_VELOCITY = 2 * MAX_LINEAR_VELOCITY / ROBOT_DIAMETER


def _missing(name: str, lacking: Lacking) -> Callable[..., NoReturn]:
    return lambda *_, **__: lacking(name)
