"""What the law acts on: the robots themselves, or virtual points that they follow."""

import numpy as np

from controllers.checks import Array
from controllers.detour import ROOM
from utils.law import TeamLaw
from utils.scenario import Scenario

FOLLOW = 1.0  # 1/s at which a body closes in on its point
RESTING = 0.03  # m from its neighbours' mean, within which a point has about arrived


class Bodies:
    """The paper's direct form: the law acts on the robots' own states (B, N, n)."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._degree = np.maximum(scenario.laplacian.diagonal(), 1e-12)
        self.states = scenario.x0[None]

    def move(self, time: Array, own: Array, inputs: Array) -> None:
        """Catch up with `time` (B,), given the robots' `own` states and the `inputs` until now."""
        self.states = own

    def follow(self, own: Array, law: TeamLaw) -> tuple[Array, Array]:
        """The input (B, N, m) that each robot is to carry out, and how far (m) it has to go."""
        error = law.error[..., : law.input.shape[-1]]
        return law.input, np.sqrt((error * error).sum(axis=-1)) / self._degree


class VirtualPoints(Bodies):
    """The law acts on points without bodies, which start at the robots.

    Bodies block each other, and on a sparse graph a robot's only neighbour may be behind a third
    robot. Points pass through each other, so they agree on every graph that has a root.
    """

    def __init__(self, scenario: Scenario) -> None:
        super().__init__(scenario)
        self._time: Array | None = None
        # Every robot knows the formation, and so where its origin can lie within the walls.
        shape, axes = scenario.formation, scenario.x0.shape[1]
        self._lowest = -ROOM[:axes] + 0.02 - shape.min(axis=0) + shape
        self._highest = ROOM[:axes] - 0.02 - shape.max(axis=0) + shape

    def move(self, time: Array, own: Array, inputs: Array) -> None:
        if self._time is None:
            self.states, self._resting = own.copy(), np.zeros(own.shape[:2], dtype=bool)
        else:
            self.states = self.states + inputs * (time - self._time)[:, None, None]
        self._time = time
        # A body that was pushed past its point against a bound of 0 could never come back.
        bounds = self._scenario.bounds
        if not (bounds.lower.all() and bounds.upper.all()):
            ahead = np.where(bounds.lower, self.states, np.maximum(self.states, own))
            self.states = np.where(bounds.upper, ahead, np.minimum(ahead, own))

    def follow(self, own: Array, law: TeamLaw) -> tuple[Array, Array]:
        inputs, to_go = super().follow(own, law)
        target = self.states
        if not self._scenario.leaders.any():
            self._resting |= to_go < RESTING
            fits = np.clip(target, self._lowest, self._highest)
            moved = self._resting[..., None] & (fits != target)
            target, inputs = np.where(moved, fits, target), inputs * ~moved
        gap = target - own
        velocity = inputs + FOLLOW * gap
        gap = gap + inputs / FOLLOW
        return velocity, np.sqrt((gap * gap).sum(axis=-1))


def points_of(scenario: Scenario) -> Bodies:
    """What the law acts on in `scenario`."""
    return (VirtualPoints if scenario.on_points else Bodies)(scenario)
