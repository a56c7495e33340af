"""One robot as its law knows it: its state, its input, and how that becomes a wheel command.

| Model              | State x                | Input u                  | x'                    |
|--------------------|------------------------|--------------------------|-----------------------|
| `SingleIntegrator` | position               | velocity                 | u                     |
| `DoubleIntegrator` | position, and velocity | acceleration             | (velocity, u)         |
| `Unicycle`         | x, y and heading θ     | speed v, and turn rate ω | (v cos θ, v sin θ, ω) |
| `Dynamics` itself  | any n numbers          | any m numbers            | A x + B u             |

Whether the robots keep to lanes or use the whole plane is another matter, which `spaces` has.
`poses` and their `rates` are (..., N, 3), states (..., N, n), and inputs (..., N, m).
"""

from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from controllers.arrays import columns
from controllers.checks import Array, InputError, as_array, brief
from controllers.consensus import squared_size
from controllers.dynamics.spaces import Space
from controllers.estimation.state import StateEstimate
from controllers.lqr import as_system, shared_if_alike
from controllers.navigation.navigator import Route
from controllers.projection import Bounds
from controllers.unicycle import STEP, WHEEL_LIMIT, facing, from_wheels, to_wheels, wrap

DynamicsLike: TypeAlias = Literal["single", "double", "unicycle"] | tuple[ArrayLike, ArrayLike]

SLACK = 1e-7  # m/s beyond a bound, without which a bound of 0 would leave the barrier no room


class Dynamics:
    """A user's own x' = A x + B u, which only the ideal model can run."""

    name = "general"
    input_unit = energy_unit = "the model's unit"

    is_linear = True
    has_alike_inputs = True  # they are of one kind, so that one number can bound them all
    is_steerable = False  # an input leads to a velocity on the floor, which navigation may turn
    accelerates = False  # its velocity is part of its state, and does not follow the input at once

    def __init__(self, A: Array, B: Array) -> None:
        self.A = A  # (n, n)
        self.B = B  # (n, m)
        self.axes = len(A)  # how many coordinates a place has; they come first in a state
        self.angles = np.zeros(len(A), dtype=bool)  # the states whose differences are wrapped

    @property
    def state_labels(self) -> list[str]:
        """Those of the states that say where a robot is, each with its unit."""
        return [f"state {k} ({self.input_unit})" for k in range(self.axes)]

    @property
    def input_labels(self) -> list[str]:
        """The inputs, each with its unit."""
        return [f"input {k} ({self.input_unit})" for k in range(self.B.shape[1])]

    def as_states(self, name: str, given: Any, headings: Array) -> Array:
        """The states (N, n) that a user has `given`. After an x or a place, the rest are 0."""
        values = as_array(name, given)
        n = len(self.A)
        if values.ndim == 1 or values.shape[1:] in ((1,), (self.axes,)):
            rows = values.reshape(len(values), -1)
            return np.pad(rows, ((0, 0), (0, n - rows.shape[1])))
        if values.shape[1:] != (n,):
            raise InputError(f"{name} has shape {values.shape}: give rows of {n}, one a robot")
        return values

    def power(self, inputs: Array) -> Array:
        """|u|² (..., N), of which the energy is the integral."""
        return squared_size(inputs)

    def as_gain(self, K: Array, robots: int) -> Array:
        """A user's gain as (m, n); or as (N, m, n), if the `robots` have one each."""
        m, n = self.B.T.shape
        if m == 1 and K.shape == (robots, n):
            K = K[:, None]
        if K.shape not in ((m, n), (robots, m, n)):
            raise InputError(
                f"K has shape {K.shape}: give shape {m, n} for these robots, or {robots, m, n}"
            )
        return shared_if_alike(K)


class RobotDynamics(Dynamics):
    """A model that the testbed's robots can act out."""

    @property
    def velocity_labels(self) -> list[str]:
        """The parts of what `velocity` gives, each with its unit."""
        return self._on_each_axis("velocity (m/s)")

    @property
    def state_labels(self) -> list[str]:
        return self._on_each_axis("(m)")

    @property
    def input_labels(self) -> list[str]:
        return self.velocity_labels

    def states(self, poses: Array, rates: Array) -> Array:
        """The states of robots with these `poses`, which change at these `rates`."""
        raise NotImplementedError

    def inputs(
        self, poses: Array, rates: Array, before: Array, seconds: Array | float = STEP
    ) -> Array:
        """The inputs that give the `poses` these `rates`, `seconds` after the rates `before`."""
        raise NotImplementedError

    def carried_out(self, poses: Array, rates: Array, applied: Array) -> Array:
        """What robots with these `rates` have made of the inputs that were `applied`."""
        return self.inputs(poses, rates, rates)

    def velocity(self, inputs: Array, rates: Array, seconds: Array) -> Array:
        """What the `inputs` (B, N, m) ask of robots that had these `rates`, `seconds` (B,) ago."""
        return inputs

    def carried_on(self, poses: Array, rates: Array, route: Route, wanted: Array) -> Array:
        """The rates that the next step goes on from.

        Of the wheel speeds (B, N, 2) that the `route` `wanted`, safety has allowed these `rates`.
        """
        return rates

    def wheels(self, poses: Array, route: Route, space: Space, estimate: StateEstimate) -> Array:
        """The wheel speeds (B, N, 2), in m/s, that follow the `route`."""
        return space.steer(poses, route, estimate)

    def forward_speeds(self, poses: Array, bounds: Bounds) -> Array:
        """The lowest and highest forward speed (B, N, 2) at which `bounds` on a velocity hold."""
        ahead = columns(*facing(poses))[..., : self.axes]
        # A robot cannot keep exactly off one axis, so that bound is 1% of the wheel limit.
        slack = np.where(bounds.lower == bounds.upper, WHEEL_LIMIT / 100, SLACK)
        # On each axis, velocity = speed × ahead. So each bound limits the speed to one side.
        ahead = np.copysign(np.abs(ahead) + 1e-12, ahead)
        at_lower = np.minimum(bounds.lower, -slack) / ahead
        at_upper = np.maximum(bounds.upper, slack) / ahead
        lowest = np.minimum(at_lower, at_upper).max(axis=-1)
        highest = np.maximum(at_lower, at_upper).min(axis=-1)
        return columns(lowest, highest)

    def _on_each_axis(self, label: str) -> list[str]:
        names = "xyzw" if self.axes <= 4 else [f"x{k}" for k in range(self.axes)]
        return [f"{name} {label}" for name in names[: self.axes]]


class SingleIntegrator(RobotDynamics):
    """The paper's robot, on so many `axes`."""

    name = "single"
    input_unit = "m/s"
    energy_unit = "m²/s"
    is_steerable = True

    def __init__(self, axes: int) -> None:
        super().__init__(np.zeros((axes, axes)), np.eye(axes))

    def as_gain(self, K: Array, robots: int) -> Array:
        """One number serves every axis, for all robots or for each."""
        if K.size == 1:
            K = K.item() * np.eye(self.axes)
        elif K.size == robots == max(K.shape):
            K = K.reshape(robots, 1, 1) * np.eye(self.axes)
        return super().as_gain(K, robots)

    def states(self, poses: Array, rates: Array) -> Array:
        return poses[..., : self.axes]

    def inputs(
        self, poses: Array, rates: Array, before: Array, seconds: Array | float = STEP
    ) -> Array:
        return rates[..., : self.axes]


class DoubleIntegrator(RobotDynamics):
    """On so many `axes`. A state has the positions first, and then the velocities."""

    name = "double"
    input_unit = "m/s²"
    energy_unit = "m²/s³"
    is_steerable = True
    accelerates = True

    def __init__(self, axes: int) -> None:
        each_axis = np.eye(axes)
        super().__init__(np.kron([[0, 1], [0, 0]], each_axis), np.kron([[0], [1]], each_axis))
        self.axes = axes

    @property
    def input_labels(self) -> list[str]:
        return self._on_each_axis("acceleration (m/s²)")

    def states(self, poses: Array, rates: Array) -> Array:
        return np.concatenate([poses[..., : self.axes], rates[..., : self.axes]], axis=-1)

    def inputs(
        self, poses: Array, rates: Array, before: Array, seconds: Array | float = STEP
    ) -> Array:
        return np.asarray((rates[..., : self.axes] - before[..., : self.axes]) / seconds)

    def carried_out(self, poses: Array, rates: Array, applied: Array) -> Array:
        # Real wheels ripple. The change of their speed in one step would be mostly that.
        return applied

    def velocity(self, inputs: Array, rates: Array, seconds: Array) -> Array:
        # From the velocity that safety has allowed, so that a robot that is held winds nothing up.
        return np.asarray(rates[..., : self.axes] + inputs * seconds[:, None, None])

    def carried_on(self, poses: Array, rates: Array, route: Route, wanted: Array) -> Array:
        """A robot cannot go sideways, so it keeps that part of its velocity while it turns to it.

        If it is allowed only a share of the turn, it keeps only that share. A detour stays out of
        the law's velocity, or the law would work against it, and the robot would swing to and fro.
        """
        asked, allowed = from_wheels(wanted)[1], rates[..., 2]
        share = np.divide(allowed, asked, out=np.zeros_like(asked), where=asked != 0).clip(0, 1)
        cos, sin = facing(poses)
        leftward = share * (route.velocity[..., 1] * cos - route.velocity[..., 0] * sin)
        velocity = route.turned_back(rates[..., :2] + columns(-leftward * sin, leftward * cos))
        return columns(velocity[..., 0], velocity[..., 1], rates[..., 2])


class Unicycle(RobotDynamics):
    """The robot as it is built. Its A and B hold only at rest, with a heading of 0."""

    name = "unicycle"
    input_unit = "m/s and rad/s"
    energy_unit = "m²/s"
    is_linear = False
    has_alike_inputs = False

    def __init__(self) -> None:
        super().__init__(np.zeros((3, 3)), np.array([[1.0, 0.0], [0.0, 0.0], [0.0, 1.0]]))
        self.axes = 2
        self.angles[2] = True

    @property
    def state_labels(self) -> list[str]:
        return [*super().state_labels, "heading (rad)"]

    @property
    def velocity_labels(self) -> list[str]:
        return ["speed (m/s)", "turn rate (rad/s)"]

    def power(self, inputs: Array) -> Array:
        """v² alone, so that a motion has the energy that it would have as a single integrator's."""
        return np.asarray(inputs[..., 0] ** 2)

    def as_states(self, name: str, given: Any, headings: Array) -> Array:
        """From poses (N, 3), or from places (N, 2) and their `headings`."""
        values = as_array(name, given)
        if values.shape[1:] == (2,):
            return np.column_stack([values, np.broadcast_to(headings, len(values))])
        if values.shape[1:] != (3,):
            raise InputError(
                f"{name} has shape {values.shape}: give (x, y, heading) or (x, y) for each unicycle"
            )
        if headings.any():
            raise InputError(f"{name} has the headings already: leave out headings")
        return values

    def states(self, poses: Array, rates: Array) -> Array:
        return columns(poses[..., 0], poses[..., 1], wrap(poses[..., 2]))

    def inputs(
        self, poses: Array, rates: Array, before: Array, seconds: Array | float = STEP
    ) -> Array:
        cos, sin = facing(poses)
        return columns(rates[..., 0] * cos + rates[..., 1] * sin, rates[..., 2])

    def wheels(self, poses: Array, route: Route, space: Space, estimate: StateEstimate) -> Array:
        return to_wheels(speed=route.velocity[..., 0], turn=route.velocity[..., 1])

    def forward_speeds(self, poses: Array, bounds: Bounds) -> Array:
        speeds = np.stack([bounds.lower[..., 0] - SLACK, bounds.upper[..., 0] + SLACK], axis=-1)
        return speeds + np.zeros((*poses.shape[:-1], 2))


def dynamics_of(setting: DynamicsLike, columns: int) -> Dynamics:
    """The model that the `setting` names, for robots whose start has so many `columns`."""
    match setting:
        case str("single"):
            return SingleIntegrator(axes=columns)
        case str("double"):
            return DoubleIntegrator(axes=max(columns // 2, 1))
        case str("unicycle"):
            return Unicycle()
        case (A, B):
            return Dynamics(*as_system(A, B))
    raise InputError(
        f"dynamics is {brief(setting)}: give 'single', 'double', 'unicycle' or a pair (A, B)"
    )
