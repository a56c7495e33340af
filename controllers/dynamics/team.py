"""The robots as the law knows them: their linear model, their start and their formation."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from controllers.arrays import columns
from controllers.checks import Array, InputError, as_array, brief
from controllers.lqr import Dynamics, model
from controllers.unicycle import STEP, facing, wrap


@dataclass(frozen=True, eq=False)
class Team:
    """N robots with x' = A x + B u, each with n states and m inputs.

    Unicycles are not linear, so their A and B only give those sizes.
    """

    kind: str  # `single`, `double`, `unicycle`, or `general` for a user's own A and B
    A: Array  # (n, n)
    B: Array  # (n, m)
    start: Array  # (N, n)
    offsets: Array  # (N, n); zero without a formation

    @classmethod
    def of(cls, dynamics: Dynamics, start: Any, offsets: Any, headings: Any = 0.0) -> "Team":
        """From the settings of those names. Velocities that are left out are 0."""
        kind = dynamics if isinstance(dynamics, str) else "general"
        given = as_array("start", start)
        if given.ndim not in (1, 2) or not given.size:
            raise InputError(f"start is {brief(start)}: give a number or a row for each robot")
        if kind in ("single", "unicycle") and len(given) == 3 and given.size > 9:
            raise InputError(
                f"start has shape {given.shape}, like the initial_conditions of rps, with a column "
                "a robot: give start=poses[:2].T and headings=poses[2]"
            )
        headings = as_array("headings", headings)
        if headings.shape not in ((), (len(given),)):
            raise InputError(f"headings is {brief(headings)}: give 1 or {len(given)} angles")
        if kind == "unicycle":
            given = _poses("start", given, headings)
            offsets = None if offsets is None else _poses("offsets", offsets, np.zeros(()))
        A, B = model(dynamics, given.size // len(given))
        shape = len(given), len(A)
        formation = np.zeros(shape) if offsets is None else _states("offsets", offsets, shape)
        if not np.allclose(formation @ A.T, 0.0):
            raise InputError("offsets would not stay put under A: give offsets with A offset = 0")
        return cls(kind, A, B, _states("start", given, shape), formation)

    @property
    def robots(self) -> int:
        """N."""
        return len(self.start)

    @property
    def input_shape(self) -> tuple[int, int]:
        """(N, m)."""
        return self.robots, self.B.shape[1]

    @property
    def axes(self) -> int:
        """How many coordinates a place has: m for integrators, or else n."""
        return int(self.B.shape[0 if self.kind == "general" else 1])

    @property
    def planar(self) -> bool:
        """Whether they are single integrators in the plane."""
        return self.kind == "single" and self.axes == 2

    def fitted_gain(self, K: Array) -> Array:
        """A gain as (m, n). For single integrators, one number serves every axis."""
        if K.size == 1 and self.kind == "single":
            return np.asarray(K.item() * np.eye(self.axes))
        if K.shape != self.B.T.shape:
            raise InputError(f"K has shape {K.shape}: give shape {self.B.T.shape} for these robots")
        return K

    @cached_property
    def angles(self) -> Array:
        """Which (n,) of the states are angles, whose differences are wrapped."""
        return np.asarray((np.arange(len(self.A)) == 2) & (self.kind == "unicycle"))

    def gaps(self, states: Array) -> Array:
        """The `states` (..., N, n) less the offsets. An angle is no part of a distance."""
        gaps: Array = states - self.offsets
        return gaps * ~self.angles if self.kind == "unicycle" else gaps

    def states(self, poses: Array, rates: Array) -> Array:
        """The (..., N, n) states of robots with these poses, and these rates of them."""
        if self.kind == "double":
            return columns(poses[..., 0], rates[..., 0])
        if self.kind == "unicycle":
            return columns(poses[..., 0], poses[..., 1], wrap(poses[..., 2]))
        return poses[..., : len(self.A)]

    def inputs(
        self, poses: Array, rates: Array, before: Array, seconds: Array | float = STEP
    ) -> Array:
        """The (..., N, m) inputs that give the `poses` these `rates`, after the rates `before`."""
        if self.kind == "double":
            return np.asarray((rates[..., :1] - before[..., :1]) / seconds)
        if self.kind == "unicycle":
            cos, sin = facing(poses)
            return columns(rates[..., 0] * cos + rates[..., 1] * sin, rates[..., 2])
        return rates[..., : len(self.A)]


def _poses(name: str, given: Any, headings: Array) -> Array:
    """A unicycle's (N, 3), from those or from places (N, 2) and their `headings`."""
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


def _states(name: str, given: Any, shape: tuple[int, int]) -> Array:
    values = as_array(name, given)
    robots, n = shape
    if values.shape in ((robots,), (robots, 1)):
        return np.pad(values.reshape(-1, 1), ((0, 0), (0, n - 1)))
    if values.shape != shape:
        raise InputError(f"{name} has shape {values.shape}: give {robots} rows of {n}, one a robot")
    return values
