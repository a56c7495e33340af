"""Deadlock resolution: steer round what is in the way, keeping right, and slide along walls.

A barrier only brakes, so two robots that must swap places would stand nose to nose for ever.
This chooses where a robot tries to go; safety stays with the barrier. `right_of_way` has the
states that a detour goes through.
"""

import numpy as np

from controllers.arena import BARRIER_GAIN, MARGIN, points_ahead
from controllers.arrays import clip, differ, some, zeros
from controllers.checks import Array
from controllers.navigation.clearance import CLEARANCE, FINAL, HORIZON, ROOM
from controllers.navigation.right_of_way import PATIENCE, DetourStates, make_way
from controllers.navigation.turns import blocked_turns, choose_turn, straight_on
from controllers.unicycle import STEP, rotate


class Detour:
    """The detours of B teams of N robots."""

    # The batch simulator puts compiled loops in the place of these two.
    blocked = staticmethod(blocked_turns)
    choose = staticmethod(choose_turn)

    def __init__(
        self, shape: tuple[int, int], margin: float = MARGIN, *, team: bool = True
    ) -> None:
        """Without `team`, robots are not in each other's way, as when they are to gather."""
        self._margin, self._team = margin, team
        self.states = DetourStates(shape)
        self._nobody = zeros(*shape, dtype=bool)
        self._was_rounding = zeros(*shape, dtype=bool)
        self.steered = zeros(*shape, dtype=bool)  # the last call turned it from its way
        # The robots (B, N) that should go nose first; None if there are none. One that reverses
        # away from something swings its nose into it, and the barrier stops both.
        self.stuck: Array | None = None

    def __call__(
        self,
        poses: Array,
        velocity: Array,
        remaining: Array,
        discs: Array | None = None,
        to_go: Array | None = None,
        seconds: Array | None = None,
        wary: Array | bool = True,
    ) -> Array:
        """`velocity` (B, N, 2) turned to a clear direction. Call it once a step.

        `remaining` (B, N) is each robot's distance (m) from its goal. `discs` (B, M, 3) do not give
        way: x, y and radius (m) of obstacles and of robots that stay put; NaN for none.
        `to_go` (B, N) measures progress, if `remaining` is only a guess. `seconds` (B,) have
        passed since the last call; by default one step. Only the `wary` robots (B, N) look out for
        their teammates.
        """
        states, elapsed = self.states, STEP if seconds is None else seconds[:, None]
        to_go = remaining if to_go is None else to_go
        if discs is None and not self._team:
            states.reset(to_go)
            self._was_rounding = self.steered = self._nobody
            self.stuck = None
            return velocity
        position, angle = poses[..., :2], np.arctan2(velocity[..., 1], velocity[..., 0])
        under_way = remaining > FINAL
        blocked, passing = self._blocked_by_discs(position, angle, remaining * under_way, discs)
        rounding = straight_on(blocked)

        # Whoever goes round a disc looks out for its teammates too, even if they are to gather.
        minding = under_way & wary | rounding if self._team else rounding
        states.update(to_go, ~minding, elapsed)
        first = states.first
        reach = np.minimum(remaining, HORIZON) * (minding & ~first)
        berth = np.where(minding | self._team, self._margin + CLEARANCE, np.nan)
        blocked |= self.blocked(position, angle, reach, points_ahead(poses), berth)[0]

        turned = velocity.copy("K")
        if some(turning := straight_on(blocked)):
            afresh = rounding & ~self._was_rounding
            parts = position, angle, blocked, passing, states.side, afresh
            turn, states.side[turning] = self.choose(*(part[turning] for part in parts))
            turned[turning] = rotate(velocity[turning], turn)
        self._was_rounding = rounding
        if some(first):
            runs = first.any(axis=-1)
            turned[runs] = make_way(
                position[runs], turned[runs], remaining[runs], first[runs], self._margin
            )
        self.steered = differ(turned, velocity)
        stuck = first | (states.waited > PATIENCE / 2)
        self.stuck = stuck if some(stuck) else None

        return _along_walls(position, turned)

    def _blocked_by_discs(
        self, position: Array, angle: Array, reach: Array, discs: Array | None
    ) -> tuple[Array, Array]:
        if discs is None:
            return np.zeros(reach.shape, dtype=np.int64), np.full(reach.shape, FINAL)
        centres, berth = discs[..., :2], discs[..., 2] + self._margin / 2 + CLEARANCE
        return self.blocked(position, angle, reach, centres, berth)


def _along_walls(position: Array, velocity: Array) -> Array:
    """A unicycle against a wall sticks there. Kept far enough off to turn, it slides along."""
    return clip(velocity, BARRIER_GAIN * (-ROOM - position), BARRIER_GAIN * (ROOM - position))
