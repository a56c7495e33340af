"""The robots as the law knows them: their dynamics, their start and their formation."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from controllers.checks import Array, InputError, as_array, as_kind, brief
from controllers.dynamics.models import (
    Dynamics,
    DynamicsLike,
    RobotDynamics,
    SingleIntegrator,
    dynamics_of,
)


@dataclass(frozen=True, eq=False)
class Team:
    """N robots, each with n states and m inputs."""

    dynamics: Dynamics
    start: Array  # (N, n)
    offsets: Array  # (N, n); zero without a formation
    headings: Array  # (N,) rad at the start, in the plane

    @classmethod
    def of(cls, dynamics: DynamicsLike, start: Any, offsets: Any, headings: Any = None) -> "Team":
        """From the settings of those names. Velocities that are left out are 0."""
        given = as_array("start", start)
        if given.ndim not in (1, 2) or not given.size:
            raise InputError(f"start is {brief(start)}: give a number or a row for each robot")
        robots = len(given)
        model = dynamics_of(dynamics, given.size // robots)
        headings = as_array("headings", 0.0 if headings is None else headings)
        if headings.shape not in ((), (robots,)):
            raise InputError(f"headings is {brief(headings)}: give 1 or {robots} angles")

        states = model.as_states("start", given, headings)
        if model.angles.any():
            headings = states[:, model.angles].ravel()
        formation = np.zeros(states.shape)
        if offsets is not None:
            formation = model.as_states("offsets", offsets, np.zeros(()))
        if len(formation) != robots:
            raise InputError(f"offsets has {len(formation)} rows: give {robots}, one a robot")
        if not np.allclose(formation @ model.A.T, 0.0):
            raise InputError("offsets would not stay put under A: give offsets with A offset = 0")
        return cls(model, states, formation, np.broadcast_to(headings, robots))

    @property
    def robots(self) -> int:
        """N."""
        return len(self.start)

    @property
    def A(self) -> Array:
        """One robot's (n, n)."""
        return self.dynamics.A

    @property
    def B(self) -> Array:
        """One robot's (n, m)."""
        return self.dynamics.B

    @property
    def input_shape(self) -> tuple[int, int]:
        """(N, m)."""
        return self.robots, self.B.shape[1]

    @property
    def axes(self) -> int:
        """How many coordinates a place has."""
        return self.dynamics.axes

    @property
    def in_plane(self) -> bool:
        """Whether a place has an x and a y. With only an x, each robot keeps to a lane."""
        return self.axes == 2

    @property
    def steers_in_plane(self) -> bool:
        """Whether a robot can be sent in any direction, and so round another."""
        return self.in_plane and self.dynamics.is_steerable

    @property
    def are_single_integrators(self) -> bool:
        """The paper's theorems hold only for those."""
        return isinstance(self.dynamics, SingleIntegrator)

    @property
    def robot(self) -> RobotDynamics:
        """The dynamics, for a trial that runs on robots."""
        return as_kind("dynamics", self.dynamics, RobotDynamics)

    def gaps(self, states: Array) -> Array:
        """The `states` (..., N, n) less the offsets. An angle is no part of a distance."""
        gaps: Array = states - self.offsets
        angles = self.dynamics.angles
        return gaps * ~angles if angles.any() else gaps
