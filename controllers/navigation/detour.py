"""Deadlock resolution: steer round what is in the way, keeping right, and slide along walls.

A barrier only brakes, so two robots that must swap places would stand nose to nose for ever.
This chooses where a robot tries to go; safety stays with the barrier. `right_of_way` has the
states that a detour goes through.
"""

import numpy as np

from controllers.arena import BARRIER_GAIN, MARGIN, are_walls, points_ahead
from controllers.arrays import clip, differ, some, zeros
from controllers.batched import Batched
from controllers.checks import Array
from controllers.navigation.clearance import CLEARANCE, FINAL, HORIZON, ROOM
from controllers.navigation.right_of_way import PATIENCE, DetourStates, make_way
from controllers.navigation.turns import STRAIGHT, TURNS, blocked_turns, choose_turn
from controllers.navigation.walls import Walls
from controllers.unicycle import STEP, rotate


class Detour(Batched):
    """The detours of B teams of N robots."""

    per_run = "states steered nose_first _was_at_a_disc"

    # The batch simulator puts compiled loops in the place of these two.
    blocked_turns = staticmethod(blocked_turns)
    choose_turn = staticmethod(choose_turn)

    def __init__(
        self,
        shape: tuple[int, int],
        margin: float = MARGIN,
        *,
        team: bool = True,
        obstacles: Array | None = None,
    ) -> None:
        """Without `team`, robots are not in each other's way, as when they are to gather.

        Of the `obstacles` (M, 7) it takes the walls. The discs may move, so each call has those.
        """
        walls = () if obstacles is None else obstacles[are_walls(obstacles)]
        self._walls = Walls(np.asarray(walls), margin) if len(walls) else None
        self._margin = margin
        self._team = team
        self.states = DetourStates(shape)
        self._was_at_a_disc = zeros(*shape, dtype=bool)  # one lay in its way at the last call
        self.steered = zeros(*shape, dtype=bool)  # the last call turned it from its way
        # The robots (B, N) that get nowhere; None if there are none. One that reverses away from
        # something swings its nose into it, and the barrier stops both.
        self.nose_first: Array | None = None

    def __call__(
        self,
        poses: Array,
        velocity: Array,
        remaining: Array,
        discs: Array | None = None,
        to_go: Array | None = None,
        seconds: Array | None = None,
        watchful: Array | bool = True,
        aim: Array | None = None,
    ) -> Array:
        """`velocity` (B, N, 2) turned to a clear direction. Call it once a step.

        `remaining` (B, N) is each robot's distance (m) from its goal. `discs` (B, M, 3) do not give
        way: x, y and radius (m) of obstacles and of robots that stay put; NaN for none.
        `to_go` (B, N) measures progress, if `remaining` is only a guess. `seconds` (B,) have
        passed since the last call; by default one step. Only the `watchful` robots (B, N) look out
        for their teammates. `aim` (B, N, 2) leads to the goal, if the velocity may not.
        """
        to_go = remaining if to_go is None else to_go
        if self._walls is None:
            return self._round_discs(poses, velocity, remaining, discs, to_go, seconds, watchful)
        position, speed = poses[..., :2], np.hypot(velocity[..., 0], velocity[..., 1])
        if aim is None:
            aim = velocity * (remaining / np.maximum(speed, 1e-9))[..., None]
        goes_round, its_velocity, length = self._walls.lead_round(position, velocity, aim)
        led, remaining, to_go = velocity.copy("K"), remaining.copy("K"), to_go.copy("K")
        led[goes_round] = its_velocity
        remaining[goes_round], to_go[goes_round] = HORIZON, length
        turned = self._round_discs(
            poses, led, remaining, discs, to_go, seconds, watchful, goes_round
        )
        # A robot whose goal is beside a wall, or that is to stand still, must not be pushed off.
        is_under_way = (remaining > FINAL) & (speed > 0)
        turned = np.where(is_under_way[..., None], self._walls.slide(position, turned), turned)
        self.steered = self.steered | goes_round
        return turned

    def _round_discs(
        self,
        poses: Array,
        velocity: Array,
        remaining: Array,
        discs: Array | None,
        to_go: Array,
        seconds: Array | None,
        watchful: Array | bool,
        at_a_wall: Array | bool = False,
    ) -> Array:
        """The same for discs and teammates alone."""
        states = self.states
        if discs is None and not self._team and not np.any(at_a_wall):
            states.reset(to_go)
            self._was_at_a_disc = self.steered = zeros(*remaining.shape, dtype=bool)
            self.nose_first = None
            return velocity
        position = poses[..., :2]
        angle = np.arctan2(velocity[..., 1], velocity[..., 0])
        under_way = remaining > FINAL

        # The discs.
        blocked, passing = self._blocked_by_discs(position, angle, remaining * under_way, discs)
        at_a_disc = blocked[..., STRAIGHT].copy("F")

        # The teammates. Whoever goes round something avoids them too, even if they are to gather.
        avoids = at_a_disc | at_a_wall
        if self._team:
            avoids |= under_way & watchful
        states.update(to_go, ~avoids, STEP if seconds is None else seconds[:, None])
        has_way = states.has_way
        reach = np.minimum(remaining, HORIZON) * (avoids & ~has_way)
        radii = np.where(avoids | self._team, self._margin + CLEARANCE, np.nan)
        blocked |= self.blocked_turns(position, angle, reach, points_ahead(poses), radii)[0]

        turned = velocity.copy("K")
        if some(blocked[..., STRAIGHT]):
            who = np.nonzero(blocked[..., STRAIGHT])
            afresh = at_a_disc & ~self._was_at_a_disc
            turn, states.side[who] = self.choose_turn(
                position[who], angle[who], blocked[who], passing[who], states.side[who], afresh[who]
            )
            turned[who] = rotate(velocity[who], turn)
        self._was_at_a_disc = at_a_disc
        if some(has_way):
            runs = has_way.any(axis=-1)
            turned[runs] = make_way(
                position[runs], turned[runs], remaining[runs], has_way[runs], self._margin
            )
        self.steered = differ(turned, velocity)
        gets_nowhere = has_way | (states.waited > PATIENCE / 2)
        if discs is not None and not self._team:
            # Nobody times a gathering robot whose way is clear, but a disc beside it may pin it.
            gets_nowhere |= under_way & self._is_beside_a_disc(position, discs)
        self.nose_first = gets_nowhere if some(gets_nowhere) else None
        return _along_walls(position, turned)

    def _blocked_by_discs(
        self, position: Array, angle: Array, reach: Array, discs: Array | None
    ) -> tuple[Array, Array]:
        """As `blocked_turns`."""
        if discs is None:
            return np.zeros((*reach.shape, len(TURNS)), dtype=bool), np.full(reach.shape, FINAL)
        return self.blocked_turns(position, angle, reach, discs[..., :2], self._radii(discs))

    def _is_beside_a_disc(self, position: Array, discs: Array) -> Array:
        """The robots (B, N) that are nearer to one than a path should lead."""
        x = discs[:, None, :, 0] - position[..., 0, None]
        y = discs[:, None, :, 1] - position[..., 1, None]
        return np.asarray((x * x + y * y < self._radii(discs)[:, None] ** 2).any(axis=-1))

    def _radii(self, discs: Array) -> Array:
        """How far (B, M), in m, a path should stay from each disc's centre."""
        return discs[..., 2] + self._margin / 2 + CLEARANCE


def _along_walls(position: Array, velocity: Array) -> Array:
    """A unicycle against a wall sticks there. Kept far enough off to turn, it slides along."""
    return clip(velocity, BARRIER_GAIN * (-ROOM - position), BARRIER_GAIN * (ROOM - position))
