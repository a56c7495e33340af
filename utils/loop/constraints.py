"""What the safety layer must respect in a step, besides the wheel limit."""

import numpy as np

from controllers.arrays import every
from controllers.batched import Batched
from controllers.checks import Array
from controllers.dynamics.team import Team
from controllers.navigation.forms import LawOutput
from controllers.projection import Bounds
from controllers.safety.commands import Constraints, Fault
from controllers.unicycle import BRAKE_AFTER
from utils.tasks.environment import Environment

AT_GOAL = 0.01  # m from its goal, within which a leader without an input is at rest
NO_INPUT = 1e-12  # a smaller one is rounding
GETTING_GOING = 0.2  # s that robots need to be under way again, once they have braked
KEEPS_UP_FOR = BRAKE_AFTER - GETTING_GOING  # s of one step, for which an obstacle goes on


class ObstacleClock(Batched):
    """Where the obstacles of B runs are. We project them, so they can wait for the robots.

    In a long step the robots brake, and could not leave the path of an obstacle that went on.
    """

    per_run = "shapes _time _waited"

    def __init__(self, environment: Environment, runs: int) -> None:
        self._environment = environment
        self._time = np.zeros(runs)  # s in the trial, at the last step
        self._waited = np.zeros(runs)  # s by which the obstacles are behind that
        self.shapes = environment.obstacles(self._time)  # (B, M, 7), if there are any

    def advance(self, time: Array) -> Array | None:
        """The `shapes` at the step that begins at `time` (B,), in s."""
        if self.shapes is not None:
            self._waited = self._waited + np.maximum(time - self._time - KEEPS_UP_FOR, 0.0)
            self._time = time
            self.shapes = self._environment.obstacles(time - self._waited)
        return self.shapes

    def row(self, run: int) -> dict[str, Array]:
        """One run's part of a record's row."""
        return {} if self.shapes is None else {"obstacles": self.shapes[run, :, :3]}


class TrialConstraints:
    """The bounds, obstacles and unmovable robots of a trial. `leaders` is a mask (N,)."""

    def __init__(
        self, team: Team, environment: Environment, leaders: Array, wheel_limit: float
    ) -> None:
        self._environment = environment
        self._leaders = leaders
        self._team = team
        self._robot = team.robot
        self._all_free = environment.steady and not leaders.any()
        # Whether the velocity has bounds that the wheel limit does not see to anyway.
        first = environment.bounds.first
        narrow = min(first.upper.min(), -first.lower.max()) < wheel_limit
        self._bounded = not self._robot.accelerates and (narrow or environment.bounds.vary)

    def __call__(
        self,
        time: Array,
        poses: Array,
        rates: Array,
        law: LawOutput,
        remaining: Array,
        sound: Array,
        running: Array,
        obstacles: Array | None,
    ) -> Constraints:
        """For robots that have `remaining` (B, N) m to go. A law that is not `sound` stops all."""
        alive = self._environment.alive(time)
        failed = None if alive is None else ~alive
        return Constraints(
            still=None if self._all_free else self._still(rates, law, remaining, failed),
            failed=failed,
            forward=self._robot.forward_speeds(poses, law.bounds) if self._bounded else None,
            obstacles=obstacles,
            fault=None if every(sound) else np.where(sound, Fault.NONE, Fault.LAW).astype(np.uint8),
            running=running,
        )

    def on_velocity(self, law: LawOutput) -> Bounds | None:
        """The bounds that a detour must keep to, if any."""
        return law.bounds if self._bounded and self._team.steers_in_plane else None

    def _still(self, rates: Array, law: LawOutput, remaining: Array, failed: Array | None) -> Array:
        """The robots (B, N) that the barrier must not move: failed ones, and leaders at rest."""
        idle = (np.abs(law.input) < NO_INPUT).all(axis=-1) & (remaining < AT_GOAL)
        if self._robot.accelerates:
            idle &= (rates[..., : self._team.axes] == 0).all(axis=-1)
        still = self._leaders & idle | (law.bounds.lower == law.bounds.upper).all(axis=-1)
        return np.asarray(still if failed is None else still | failed)
