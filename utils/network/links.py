"""The links of the graphs as one list, and what has been heard along them.

Arrays here have the E links on their first axis, and then B runs.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from controllers.batched import Batched, kept
from controllers.checks import Array, Sparse
from controllers.consensus import combine
from controllers.dynamics.team import Team
from controllers.unicycle import wrap


class Links:
    """Every link of any of the `graphs`, which the robots use in turn."""

    def __init__(self, graphs: Sequence[Sparse], team: Team, informed: Array) -> None:
        """Among this `team`, of which the `informed` (N,) hear the goal too."""
        self.robots = team.robots
        self.offsets = offsets = team.offsets
        self._team = team
        self._has_angles = bool(team.dynamics.angles.any())
        self._informed = informed
        union = sparse.csr_array(sum(graphs[1:], graphs[0]), copy=True)
        union.sort_indices()
        self.hearer, self.heard = (side.astype(np.intp) for side in union.nonzero())
        self.count = count = len(self.hearer)
        self.weights = _entries(graphs, self.hearer, self.heard)  # (E, turns of the schedule)
        self.mutual = np.minimum(self.weights, _entries(graphs, self.heard, self.hearer))
        self.offset_gaps = (offsets[self.hearer] - offsets[self.heard])[:, None]  # (E, 1, n)
        where = self.hearer, np.arange(count)
        self._to_hearers = sparse.csr_array((np.ones(count), where), shape=(self.robots, count))

    def weights_in(self, turn: Array) -> Array:
        """The weights (E, B) of the graphs that are in force, by their `turn` (B,)."""
        return self.weights.take(turn, axis=1)

    def total(self, weights: Array, values: Array) -> Array:
        """For each robot (B, N, k), the `values` (E, B, k) on its links, times `weights` (E, B)."""
        if not values.size:
            return np.zeros((values.shape[1], self.robots, values.shape[2]))
        return combine(self._to_hearers, (weights[..., None] * values).swapaxes(0, 1))

    def error(self, inbox: "Inbox", own: Array, goal: Array | None, alive: Array | None) -> Array:
        """Each robot's e (B, N, n), from its `own` state. A `goal` (B, n) is one more neighbour."""
        error = self.total(inbox.weights, inbox.differences)
        if goal is None:
            return error
        informed = self._informed if alive is None else self._informed * alive
        return np.asarray(error + informed[..., None] * (self._team.gaps(own) - goal[:, None]))

    def differences(self, own: Array, heard: Array) -> Array:
        """The hearers' `own` states (E, B, n) less those `heard`, and less the offsets."""
        gaps: Array = own - heard - self.offset_gaps
        return np.where(self._team.dynamics.angles, wrap(gaps), gaps) if self._has_angles else gaps

    def table(self, values: Array, runs: Array | slice) -> Array:
        """The `values` (E, B, ...) of these `runs` as (runs, N, N, ...), with 0 off the links."""
        chosen = values[:, runs].swapaxes(0, 1)
        table = np.zeros((len(chosen), self.robots, self.robots, *values.shape[2:]))
        table[:, self.hearer, self.heard] = chosen
        return table

    def among(self, alive: Array | None) -> Array | bool:
        """The links (E, B) with both ends `alive` (B, N)."""
        return True if alive is None else np.asarray(alive.T[self.hearer] & alive.T[self.heard])

    def exact(self, states: Array, turn: Array, alive: Array | None, extra: Array) -> "Inbox":
        """What a perfect network would deliver of `states` (B, N, n) and `extra` (B, N, k).

        `turn` (B,) says which of the graphs is in force.
        """
        messages = np.concatenate([states, extra], axis=-1).swapaxes(0, 1)
        weights = self.weights_in(turn) * self.among(alive)
        return Inbox.of(self, turn, weights, messages[self.hearer], messages[self.heard])


@dataclass(eq=False)
class Inbox(Batched):
    """The newest message on each link: the n numbers of a state, and then k extra ones."""

    links: Links
    turn: Array  # (B,) or (1,): which of the graphs is in force
    weights: Array  # (E, B) a_ij, or 0 without a recent message
    messages: Array  # (E, B, n + k)
    differences: Array  # (E, B, n) the hearer's state less the message's, less the offsets
    extra_differences: Array  # (E, B, k)

    @classmethod
    def of(cls, links: Links, turn: Array, weights: Array, own: Array, messages: Array) -> "Inbox":
        """From the `messages`, and the hearers' `own` numbers in the same form."""
        n = links.offsets.shape[1]
        differences = links.differences(own[..., :n], messages[..., :n])
        return cls(links, turn, weights, messages, differences, own[..., n:] - messages[..., n:])

    def keep(self, runs: Array) -> None:
        if len(self.turn) > 1:
            self.turn = self.turn[runs]
        for name in ("weights", "messages", "differences", "extra_differences"):
            setattr(self, name, kept(getattr(self, name), runs, axis=1))

    @property
    def extra_error(self) -> Array:
        """Σ_j a_ij (s_i - s_j) of the extra numbers s, (B, N, k), over links that go both ways."""
        both_ways = np.minimum(self.weights, self.links.mutual[:, self.turn])
        return self.links.total(both_ways, self.extra_differences)


def _entries(graphs: Sequence[Sparse], rows: Array, columns: Array) -> Array:
    if not len(rows):
        return np.zeros((0, len(graphs)))
    return np.column_stack([np.ravel(links[rows, columns]) for links in graphs])
