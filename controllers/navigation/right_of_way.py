"""How each robot's detour is going, and who may go first when robots block each other.

| From         | When                                             | To           | Its side  |
|--------------|--------------------------------------------------|--------------|-----------|
| any          | it needs no detour, or has arrived               | GOING_ROUND  | right     |
| GOING_ROUND  | it is STRAYED further from its goal than it was  | TURNED_BACK  | the other |
| TURNED_BACK  | it is NEARER than it ever was                    | GOING_ROUND  | the same  |
| either       | it has come no nearer for PATIENCE, longest in   | RIGHT_OF_WAY | the same  |
|              | its team, and no teammate has the right of way   |              |           |
| RIGHT_OF_WAY | it has come no nearer for EXPIRY                 | GOING_ROUND  | the other |
"""

from enum import IntEnum

import numpy as np

from controllers.arena import BARRIER_GAIN
from controllers.arrays import some, zeros
from controllers.batched import Batched
from controllers.checks import Array
from controllers.navigation.clearance import AISLE, CLEARANCE, HORIZON, beyond_reach
from controllers.navigation.frames import from_frame, to_frame
from controllers.unicycle import WHEEL_LIMIT

PATIENCE = 4.0  # s
EXPIRY = 6.0  # s
NEARER = 0.02  # m
STRAYED = 0.2  # m
RIGHT = -1.0  # the sign of a turn to that side


class Stage(IntEnum):
    """A robot's state in the table above."""

    GOING_ROUND = 0  # it steers round whatever is in its way
    TURNED_BACK = 1  # the same, but it has already tried the other side in vain
    RIGHT_OF_WAY = 2  # it goes straight, and the others step aside


class DetourStates(Batched):
    """The states of B teams of N robots. Every array is (B, N)."""

    per_run = "stage side waited _best"

    def __init__(self, shape: tuple[int, int]) -> None:
        self.stage = zeros(*shape, dtype=np.int8)
        self.side = zeros(*shape) + RIGHT
        self.waited = zeros(*shape)  # s since it last came nearer
        self._best = zeros(*shape) + np.inf  # m from its goal at that time

    @property
    def has_way(self) -> Array:
        """Who has the right of way: in each team, one robot at most."""
        return np.asarray(self.stage == Stage.RIGHT_OF_WAY.value)

    def update(self, to_go: Array, done: Array, seconds: Array | float) -> None:
        """Take in each robot's distance (m) from its goal. Those `done` need no detour."""
        self.waited += seconds
        chosen, expired, keeps_it = self._right_of_way(done)
        afresh = chosen | expired | done | (to_go < self._best - NEARER)
        going_round = self.stage == Stage.GOING_ROUND.value
        turns_back = going_round & ~afresh & (to_go > self._best + STRAYED)

        self.stage[afresh] = Stage.GOING_ROUND.value
        self.stage[turns_back] = Stage.TURNED_BACK.value
        self.stage[keeps_it | chosen] = Stage.RIGHT_OF_WAY.value
        self.side = np.where(done, RIGHT, np.where(expired | turns_back, -self.side, self.side))
        self._best = np.where(afresh, to_go, self._best)
        self.waited *= ~afresh

    def reset(self, to_go: Array) -> None:
        """As `update`, where no robot needs a detour."""
        self.stage.fill(Stage.GOING_ROUND.value)
        self.side.fill(RIGHT)
        self.waited.fill(0.0)
        self._best = to_go

    def _right_of_way(self, done: Array) -> tuple[Array, Array, Array]:
        """The robots that get it now, those whose time is up, and those that keep it."""
        overdue = self.waited > PATIENCE
        expired = self.has_way & (self.waited > EXPIRY)
        keeps_it = self.has_way & ~(done | expired)
        if not some(overdue):
            return overdue, expired, keeps_it
        longest = np.arange(done.shape[-1]) == self.waited.argmax(axis=-1)[..., None]
        vacant = ~keeps_it.any(axis=-1, keepdims=True)
        return overdue & longest & vacant & ~expired, expired, keeps_it


def make_way(
    positions: Array, velocity: Array, remaining: Array, has_way: Array, margin: float
) -> Array:
    """The velocities, with robots leaving the path of the one that `has_way` (B, N) sideways.

    `remaining` (B, N) is each robot's distance to go, in m.
    """
    passing = margin + CLEARANCE  # m, at which two robots get by each other
    aisle = margin + AISLE
    chosen = np.arange(len(has_way))[:, None], has_way.argmax(axis=-1)[:, None]
    origin, reach = positions[chosen], remaining[chosen]
    direction = np.arctan2(velocity[chosen][..., 1], velocity[chosen][..., 0])
    place = to_frame(positions - origin, direction)
    wanted = to_frame(velocity, direction)

    # To the nearer side, unless a wall is there and the robot is about in the middle.
    side = np.where(place.across < 0, -1.0, 1.0)
    walled = beyond_reach(origin + from_frame(place.along, side * margin, direction))
    side = np.where(walled & (np.abs(place.across) < passing / 2), -side, side)

    to_clear = aisle - side * place.across  # m
    least = np.minimum(BARRIER_GAIN * to_clear, WHEEL_LIMIT)
    across = side * np.maximum(side * wanted.across, least)
    # While it is squarely in the path, it does not drive at the other.
    along = np.where(to_clear > aisle / 2, np.maximum(wanted.along, 0.0), wanted.along)

    # A robot alongside is in the way too: it leaves no room to turn.
    is_ahead = (place.along > -passing / 2) & (place.along < np.minimum(reach, HORIZON) + passing)
    in_path = is_ahead & (to_clear > 0) & ~has_way & (reach > 0)
    return np.where(in_path[..., None], from_frame(along, across, direction), velocity)
