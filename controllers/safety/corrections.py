"""What is added to a safe command for robots that are not perfect.

That is friction compensation, and the small turns by which a robot in doubt shows that it answers.
Arrays are (B, N, ...) for B teams of N robots.
"""

import numpy as np

from controllers.arena import COLLISION_DISTANCE, points_ahead
from controllers.arrays import some
from controllers.batched import Batched
from controllers.checks import Array
from controllers.estimation.estimator import Estimator
from controllers.safety.commands import Constraints, Fault
from controllers.safety.friction import FrictionCompensation

TEST_ROOM = 0.02  # m beyond a collision, without which a lost robot does not try its wheels


class NoCorrections(Batched):
    """For robots that are known to be perfect."""

    def strength(self, constraints: Constraints) -> Array | float:
        """The share (B, N, 1) of its limits that each robot's weaker wheel can reach."""
        return 1.0

    def __call__(self, meant: Array, constraints: Constraints, fault: Array) -> Array:
        """The commands (B, N, 2) that bring about the `meant` wheel speeds, in m/s."""
        return meant


class Corrections(NoCorrections):
    """For the robots that the `estimator` watches. They begin once one has shown a flaw."""

    per_run = "_friction"

    def __init__(
        self, estimator: Estimator, acceleration_limit: float | None, *, compensate: bool
    ) -> None:
        """Without `compensate` there are only the test turns."""
        self._estimator = estimator
        self._acceleration_limit = acceleration_limit  # m/s²
        self._compensate = compensate
        runs, robots = estimator.lost.shape
        self._friction = FrictionCompensation((runs, robots), acceleration_limit)

    def strength(self, constraints: Constraints) -> Array | float:
        if not self._compensates(constraints):
            return 1.0
        gain = self._estimator.motors.gain
        return np.asarray(np.minimum(np.minimum(gain[..., :1], gain[..., 1:]), 1.0))

    def __call__(self, meant: Array, constraints: Constraints, fault: Array) -> Array:
        estimator = self._estimator
        commands = self._friction(meant, estimator) if self._compensates(constraints) else meant
        if estimator.imperfect and some(estimator.unsure):
            turns = estimator.test_turns(self._acceleration_limit)
            commands = commands + self._allowed_turns(turns, constraints, fault)
        return commands

    def _compensates(self, constraints: Constraints) -> bool:
        return self._estimator.imperfect and self._compensate and not constraints.plain

    def _allowed_turns(self, turns: Array, constraints: Constraints, fault: Array) -> Array:
        """The test `turns` (B, N, 2) of those robots that have not failed, and have room."""
        estimate = self._estimator
        allowed = (turns[..., 0] != 0) & (fault == Fault.NONE)[:, None]
        # A leader at rest turns too, or a doubt about its wheels could never be cleared.
        if constraints.failed is not None:
            allowed &= ~constraints.failed
        # But it skips the warm-up, so its model is too coarse to judge a displaced pose by.
        if constraints.still is not None:
            allowed &= ~(constraints.still & estimate.displaced)
        run, robot = np.nonzero(allowed)
        teams = points_ahead(estimate.pose[run])  # (K, N, 2), a row for each robot that would turn
        own = np.arange(len(run)), robot
        shown = np.where(
            estimate.displaced[run, :, None], estimate.second_place[run], estimate.pose[run]
        )
        # A displaced robot may be in either of two places.
        places = np.array([teams[own], points_ahead(shown)[own]])
        gaps = np.linalg.norm(places[:, :, None] - teams, axis=-1).min(axis=0)
        gaps[own] = np.inf
        allowed[run, robot] = gaps.min(axis=-1) > COLLISION_DISTANCE + TEST_ROOM
        return np.asarray(turns * allowed[..., None])
