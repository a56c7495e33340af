"""What may change in the course of a trial: the goal, obstacles, bounds, and who has failed."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from controllers.arena import moving_shapes
from controllers.checks import Array, InputError, as_number, as_robot, as_robots, brief
from controllers.dynamics.team import Team
from controllers.projection import Bounds
from controllers.timeline import Timed, Timeline
from controllers.unicycle import STEP
from utils.obstacles import Shape
from utils.tasks.input_bounds import InputBounds


class Environment:
    """A trial's surroundings, from the settings of these names.

    Its methods take the time (...) in s, and give None for what the trial does not have.
    """

    def __init__(
        self,
        team: Team,
        *,
        bounds: InputBounds,
        goal: Timed | None,
        informed: Any,
        obstacles: Sequence[Shape],
        failures: Mapping[int, float] | None,
        time_limit: float,
        tolerance: float,
    ) -> None:
        self.bounds = bounds
        self._seconds = time_limit
        self.goals: Array | None = None  # (K, n): the waypoints, or the goal at every step
        self.path: Timeline | None = None  # the goal's coordinates, if it is a function of time
        self.stops_at = 0.0  # s; from then on, such a goal stays within half the tolerance
        self.informed = np.zeros(team.robots)  # 1 for each robot that hears the goal
        if goal is not None:
            self._read_goal(team, goal, tolerance)
            self.informed += True if informed is None else _informed(informed, team.robots)
        elif informed is not None:
            raise InputError("informed is given, but no goal: give a goal, or leave it out")

        self.shapes = self._read_obstacles(obstacles)
        self.fails_at = _failure_times(failures, team.robots)  # s, (N,)
        self.survivors = np.isinf(self.fails_at)  # (N,)
        self._all_survive = bool(self.survivors.all())
        # Whether there is no goal, no failure and no change of the bounds.
        self.steady = goal is None and self._all_survive and not bounds.vary

    def goal(self, time: Array | float, waypoint: Array | int) -> Array | None:
        """The goal (..., n) of teams that are bound for these `waypoint`s (...), counted from 0."""
        if self.goals is None:
            return None
        if self.path is None:
            return np.asarray(self.goals[waypoint])
        place = np.zeros((*np.shape(time), self.goals.shape[1]))
        place[..., : self.path.values[0].size] = self.path.read(time).reshape(*np.shape(time), -1)
        return place

    @property
    def last_waypoint(self) -> int:
        """Its number; 0 without a list of waypoints."""
        return 0 if self.goals is None or self.path is not None else len(self.goals) - 1

    def obstacles(self, time: Array) -> Array | None:
        """(..., M, 7), as `controllers.arena` describes them."""
        return None if self.shapes is None else self.shapes.at(time)

    def alive(self, time: Array | float) -> Array | None:
        """Whether each robot (..., N) has not failed yet."""
        if self._all_survive:
            return None
        return np.asarray(np.asarray(time)[..., None] < self.fails_at - 1e-9)

    def of_the_living(self, values: Array, time: Array | float) -> Array:
        """`values` (..., N, k), with a survivor's in place of each failed robot's."""
        if (alive := self.alive(time)) is None:
            return values
        return np.where(alive[..., None], values, values[..., self.survivors.argmax(), None, :])

    def row(self, time: float, place: Array | None, bounds: Bounds) -> dict[str, Array]:
        """The fields of a record's row for what this trial has, with the goal at `place`."""
        alive = self.alive(time)
        values = {"goal": place, "failed": None if alive is None else ~alive}
        values |= vars(bounds) if self.bounds.vary else {}
        return {name: value for name, value in values.items() if value is not None}

    def _read_goal(self, team: Team, goal: Timed, tolerance: float) -> None:
        axes = team.axes
        line = Timeline.held("goal", goal)
        points = line.values[0]
        shapes = [(axes,), ()] if axes == 1 else [(axes,)]
        are_waypoints = not callable(goal) and points.shape[1:] in shapes and points.size
        if points.shape not in shapes and not are_waypoints:
            point = {1: "one x", 2: "(x, y)"}.get(axes, f"{axes} coordinates")
            raise InputError(
                f"goal is {brief(points)}: give {point}, a list of those, "
                "or a function of time that returns one"
            )
        self.goals = np.pad(line.values.reshape(-1, axes), ((0, 0), (0, len(team.A) - axes)))
        if callable(goal):
            self.path = line
            away = np.linalg.norm(self.goals - self.goals[-1], axis=1) > tolerance / 2
            self.stops_at = min(STEP * np.flatnonzero(np.append(True, away))[-1], self._seconds)
        elif not np.allclose(self.goals @ team.A.T, 0.0):
            raise InputError("goal would not stay put under A: give a goal with A goal = 0")

    def _read_obstacles(self, obstacles: Sequence[Shape]) -> Timeline | None:
        if not obstacles:
            return None
        lines = [Timeline.held("an obstacle's centre", each.centre) for each in obstacles]
        time = STEP * np.arange(max(len(line.values) for line in lines) + 1)
        centres = np.stack([line.at(time) for line in lines], axis=1)
        radii = np.array([obstacle.radius for obstacle in obstacles])
        halves = np.array([obstacle.half for obstacle in obstacles])
        shapes = moving_shapes(centres[:-1], centres[1:], radii, halves)
        if len(shapes) > self._seconds / STEP:  # it has not stopped: it is read no further
            shapes = shapes[:-1]
        return Timeline(shapes)


def _informed(informed: Any, robots: int) -> Array:
    if not (hear := as_robots("informed", informed, robots)).any():
        raise InputError("informed is empty, so no robot hears the goal: name at least one")
    return hear


def _failure_times(failures: Mapping[int, float] | None, robots: int) -> Array:
    times = np.full(robots, np.inf)
    if failures is None or (isinstance(failures, Sequence) and not failures):
        return times
    if not isinstance(failures, Mapping):
        raise InputError(f"failures is {brief(failures)}: give {{robot: seconds}}")
    for robot, seconds in failures.items():
        robot = as_robot("a robot in failures", robot, robots)
        times[robot] = as_number(f"the time of robot {robot}'s failure", seconds)
    if np.isfinite(times).all():
        raise InputError("failures names every robot: leave at least one")
    return times
