"""Whether robots that meet their goal will stay so.

Late and lost messages can part robots that have met by chance. So over a network with any flaw the
trial runs on for CONFIRM seconds more, unless `RangeBound` proves sooner that they cannot part.
"""

from dataclasses import dataclass

import numpy as np

from controllers.arrays import some
from controllers.batched import Batched
from controllers.checks import Array
from controllers.consensus import spread
from utils.network.channel import Channel
from utils.network.settings import Network
from utils.tasks.goals import Agree, together
from utils.tasks.observation import Observation

HOLD = 1.0  # s for which the robots must stay settled, at least
CONFIRM = 20.0  # s
STRAYING = 2.0  # times the tolerance; noise alone would sooner or later carry a team past it
LAST_CHANCE = 2.0  # s more past the time limit, for robots to come to rest or be seen again


def hold(network: Network) -> float:
    """How long (s) robots must stay settled. Messages still in flight could part them again."""
    return max(HOLD, 2 * network.longest_delay)


def overtime(network: Network, *, may_part: bool) -> float:
    """The most (s) by which a trial that settled in time runs on past its time limit."""
    return hold(network) + CONFIRM * may_part + LAST_CHANCE


@dataclass(frozen=True)
class RangeBound:
    """How fast the paper's law can widen the range of the states, for single integrators.

    With δ = period × gain × degree, a robot moves the share δ of the way to a weighted mean of what
    it has heard; its bounds only shorten that. So the range of all that is known or in flight grows
    in one update by a factor of at most

        1               if δ ≤ 1,
        1 + 2 (δ - 1)   if it overshoots,
        1 + 2 δ         if its own state is late too.
    """

    channel: Channel
    share: float  # δ

    def widest(self, now: Observation, seconds: Array) -> Array:
        """A bound (B,) in m on the team's width in the next so many `seconds` (B,)."""
        network = self.channel.network
        own_is_late = network.delay_model == "loop" and network.longest_delay > 0
        overshoot = self.share if own_is_late else max(self.share - 1, 0.0)
        updates = np.ceil(seconds / network.update_period) + 1
        growth = np.exp(np.minimum(updates * np.log1p(2 * overshoot), 200.0))
        # A robot that has just failed may still be heard.
        alive = now.environment.alive(now.time - network.longest_delay - 2 * network.update_period)
        return np.asarray(self.channel.extent(alive, now.place) * growth)


class Confirmation(Batched):
    """For B runs over this `network`. If they `may_part`, the hold alone is not enough."""

    per_run = "settled _settled_at _proven"

    def __init__(
        self, runs: int, network: Network, *, may_part: bool, bound: RangeBound | None
    ) -> None:
        self._hold = hold(network)
        self._may_part = may_part
        self._bound = bound
        self._period = network.update_period
        self._is_inexact = bool(network.noise or network.quantum)
        self.overtime = overtime(network, may_part=may_part)  # s
        self.settled = np.zeros(runs, dtype=bool)
        self._settled_at = np.zeros(runs)  # s; has a meaning where `settled`
        self._proven = np.zeros(runs, dtype=bool)

    def __call__(self, now: Observation, met: Array, calm_since: Array, goal: Agree) -> Array:
        """The runs (B,) that have agreed, given those that have `met` their `goal` in this step.

        The hold counts from `calm_since` (B,) s at the earliest.
        """
        time = now.time
        self._settled_at = np.where(self.settled, self._settled_at, time)
        held = met & (time - np.maximum(self._settled_at, calm_since) >= self._hold)
        if not self._may_part:
            self.settled = met
            return np.asarray(held)

        lasted = time - self._settled_at
        confirming = self.settled & (lasted > self._hold)
        self.settled = met
        if (self._is_inexact or now.estimate.imperfect) and some(confirming & ~met):
            near = spread(together(now.gaps, now.place)) <= STRAYING * goal.width
            self.settled = met | confirming & near
        left = np.maximum(self._hold + CONFIRM - lasted, 0.0)
        self._proven &= self.settled
        # The proof is tried from the hold's last update on, and once the goal has come to rest.
        due = now.updated & (lasted >= self._hold - self._period) & (time >= goal.rests_at)
        if self._bound and some(trying := due & met & now.running & ~self._proven):
            self._proven |= trying & (self._bound.widest(now, left) <= goal.width)
        return np.asarray(held & (self._proven | (left == 0)))
