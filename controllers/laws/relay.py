"""The relay law: each robot passes on what it knows of the team, plans for all, and does its part.

On a directed graph the least-cost input of a robot depends on robots that it does not hear. So each
keeps an estimate of every position, with the time at which that robot itself last measured it. It
adopts any younger estimate that it hears. From these estimates it solves the whole team's problem
as in model predictive control, applies its own first input, and moves the others on by theirs.

Robots without bodies are sure to agree. At a time fixed beforehand the law hands over to the
paper's, with a gain under 1 / (period × degree). Each robot then moves part of the way to a mean of
what it has heard, which agrees on any graph with a root, given bounds of both signs and messages
that keep arriving.

Row i of every array here is robot i's own knowledge.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import sqrtm
from scipy.sparse.csgraph import connected_components

from controllers.arena import HALF_SIZE
from controllers.checks import Array
from controllers.law import Law, Message, View
from controllers.projection import Bounds

STAGES = 10  # of constant input in a plan
GROWTH = 1.7  # of each stage over the one before; the first lasts one update
PASSES, FIRST_PASSES = 10, 50  # of ADMM in an update, and in the first, which has no warm start
RELAXATION = 1.6  # ADMM's usual over-relaxation
NEVER = -1.0  # s; the time of measurement of a robot that has not been heard of
TIME_CONSTANTS = 3.0  # of the slowest mode, for which the plan goes on once no bound can bind
SHARE = 0.9  # of the way to its neighbours' mean that a robot goes in an update after the handover


class Relay(Law):
    """For single integrators on a fixed graph, with an update every `period` seconds.

    L (N, N) is the Laplacian, `q` and `r` (N, m) the diagonals of each robot's weights, and
    `offsets` (N, m) the formation. After `handover` seconds it is the paper's law, at a gain that
    is sure to agree.
    """

    def __init__(
        self, L: Array, q: Array, r: Array, bounds: Bounds, offsets: Array, period: float
    ) -> None:
        self._plan = Planner(L, q, r, bounds, period)
        self._offsets = offsets
        gain = np.sqrt(q / r)
        degree = np.maximum(L.diagonal(), 1e-12)[:, None]
        self._safe_gain = np.minimum(gain, SHARE / (period * degree))  # (N, m)

        # By then the slowest robot could have crossed half the arena, and the rest has died away.
        speeds = np.abs([bounds.lower, bounds.upper])
        slowest_mode = gain.min() * np.linalg.svd(L, compute_uv=False)[-2]
        crossing = HALF_SIZE[0] / speeds[speeds > 0].min(initial=np.inf)
        self.handover = float(crossing + TIME_CONSTANTS / max(slowest_mode, 1e-12))  # s

    def prepare(self) -> None:
        _ = self._plan.inverse

    def send(self, view: View) -> Message:
        """Each robot's estimates, and when each was measured: N (m + 1) extra numbers."""
        known = self._knowledge(view)
        known.advance(view.time, view.state - self._offsets)
        robots = len(view.state)
        return Message(extra=np.hstack([known.estimates.reshape(robots, -1), known.measured_at]))

    def __call__(self, view: View) -> Array:
        if view.time >= self.handover:
            return np.asarray(-self._safe_gain * view.error)
        known = self._knowledge(view)
        known.adopt(view.weights > 0, view.heard_extra)
        demands = self._plan.first_demands(known.guesses(), view.memory.setdefault(Planner, {}))
        known.velocities = self._plan.bounds.project(demands)
        return np.asarray(demands.diagonal().T)

    def _knowledge(self, view: View) -> "Knowledge":
        if Knowledge not in view.memory:
            view.memory[Knowledge] = Knowledge(*view.state.shape)
        knowledge: Knowledge = view.memory[Knowledge]
        return knowledge


class Knowledge:
    """What each of N robots believes of all the others, on m axes."""

    KEPT = 25.0  # s of the past, which is more than any message is late

    def __init__(self, robots: int, axes: int) -> None:
        self.estimates = np.zeros((robots, robots, axes))  # m, less the offsets
        self.measured_at = np.full((robots, robots), NEVER)  # s
        self.velocities = np.zeros((robots, robots, axes))  # m/s, by its last plan
        self._times: list[float] = []  # s of the recent updates
        self._travels: list[Array] = []  # (N, N, m) the sum of those velocities until then, in m

    def advance(self, time: float, own: Array) -> None:
        """Move the estimates on to this `time` (s), at which robots measure their `own` (N, m)."""
        moved = self.velocities * (time - self._times[-1] if self._times else 0.0)
        self.estimates = self.estimates + moved
        self._travels.append(moved + (self._travels[-1] if self._travels else 0.0))
        self._times.append(time)
        if time - self._times[0] > self.KEPT:
            del self._times[0], self._travels[0]
        each = np.arange(len(own))
        self.estimates[each, each] = own
        self.measured_at[each, each] = time

    def adopt(self, hears: Array, heard: Array) -> None:
        """Take any younger estimates from the messages `heard` (N, N, k) on the links (N, N)."""
        robots = len(hears)
        estimates = heard[..., :-robots].reshape(robots, robots, robots, -1)
        measured_at = np.where(hears[..., None], heard[..., -robots:], NEVER)  # [i, sender, j]
        is_younger = measured_at.max(axis=1) > self.measured_at
        np.fill_diagonal(is_younger, False)
        i, j = np.nonzero(is_younger)
        sender = measured_at.argmax(axis=1)[i, j]
        self.estimates[i, j] = estimates[i, sender, j]
        self.measured_at[i, j] = measured_at[i, sender, j]

        # A sender has just measured itself, which tells when the message left. Since then, the
        # robots have gone on as this one has planned for them.
        sent_at = measured_at[i, sender, sender]
        updates = np.abs(np.array(self._times) - sent_at[:, None]).argmin(axis=1)
        for update in np.unique(updates).tolist():
            late = i[updates == update], j[updates == update]
            self.estimates[late] += self._travels[-1][late] - self._travels[update][late]

    def guesses(self) -> Array:
        """The estimates (N, N, m), with a robot that is not yet known at the mean of the others."""
        is_known = (self.measured_at > NEVER / 2)[..., None]
        mean = (self.estimates * is_known).sum(axis=1) / is_known.sum(axis=1)
        return np.where(is_known, self.estimates, mean[:, None])


@dataclass(frozen=True, eq=False)
class Planner:
    """The team's least J over STAGES stages within the `bounds`, from each robot's estimates.

    The state costs ½ xᵀMx a second, with M = Lᵀ diag(q) L. What is left at the plan's end costs
    ½ xᵀPx, with P diag(r)⁻¹ P = M: the least J from there if no bound binds. For the inputs z of
    all stages, of lengths t, J is then ½ zᵀHz + zᵀ(g ⊗ M x + t ⊗ P x) and a constant. That is
    minimised by the alternating direction method of multipliers (ADMM), each axis by itself.
    """

    L: Array
    q: Array
    r: Array
    bounds: Bounds
    period: float

    def first_demands(self, positions: Array, warm: dict[str, Array]) -> Array:
        """The first stage's demands (N, N, m), from the `positions` (N, N, m).

        `warm` holds the iterates from one update to the next.
        """
        robots = len(positions)
        # From here on, an array is (m, STAGES N, N): a column for each robot's own problem.
        slope = self._slopes @ (positions - positions.mean(axis=1, keepdims=True)).T
        sides = self.bounds.lower, self.bounds.upper
        lower, upper = (np.tile(side.T, STAGES)[..., None] for side in sides)
        z, w = warm.get("z", 0 * slope), warm.get("w", 0 * slope)
        for _ in range(PASSES if warm else FIRST_PASSES):
            unbounded = self.inverse @ (self._penalty[..., None] * (z - w) - slope)
            v = RELAXATION * unbounded + (1 - RELAXATION) * z + w
            z = v.clip(lower, upper)
            w = v - z
        warm.update(z=z, w=w)
        return np.asarray(v[:, :robots].T)

    @cached_property
    def inverse(self) -> Array:
        """Of H plus the penalty, (m, STAGES N, STAGES N)."""
        lengths, weights = self._stages
        stage = np.arange(STAGES)
        # ∫ of the product of the ways that a unit input in stage s, and one in stage t, have led.
        G = lengths[np.minimum.outer(stage, stage)] * weights[np.maximum.outer(stage, stage)]
        G -= np.diag(lengths**3 / 6)
        efforts = np.kron(lengths, self.r.T)
        diagonals = efforts + self._penalty
        H = [
            np.kron(G, M) + np.kron(np.outer(lengths, lengths), P) + np.diag(diagonal)
            for M, P, diagonal in zip(self._M, self._P, diagonals, strict=True)
        ]
        return np.asarray(np.linalg.inv(H))

    @cached_property
    def _slopes(self) -> Array:
        """g ⊗ M + t ⊗ P, (m, STAGES N, N)."""
        lengths, weights = (each[:, None] for each in self._stages)
        pairs = zip(self._M, self._P, strict=True)
        return np.array([np.kron(weights, M) + np.kron(lengths, P) for M, P in pairs])

    @cached_property
    def _P(self) -> Array:
        """(m, N, N). M is singular, and a little is added so that its root is well defined."""
        identity = np.eye(len(self.L))
        r = self.r.T[..., None]
        roots = [sqrtm(M + 1e-12 * (np.abs(M).max() or 1.0) * identity).real for M in self._M / r]
        # That little must not move a leader, which hears nobody.
        listens = self._M.any(axis=2, keepdims=True)
        return np.asarray(r * roots * listens)

    @cached_property
    def _stages(self) -> tuple[Array, Array]:
        """Their lengths (s), and g: ∫ of the way that a unit input in each has led, to the end."""
        lengths = self.period * GROWTH ** np.arange(STAGES)
        return lengths, lengths * (lengths.sum() - lengths.cumsum() + lengths / 2)

    @cached_property
    def _M(self) -> Array:
        """(m, N, N). A robot cannot help one from which no news ever reaches it."""
        group = connected_components(self.L, connection="strong")[1]
        helped = self.L * (group[:, None] == group)
        return np.asarray(helped.T @ (self.q.T[..., None] * self.L))

    @cached_property
    def _penalty(self) -> Array:
        """ADMM's, (m, STAGES N): about the geometric mean of H's curvatures in each stage."""
        lengths, r = self._stages[0], self.r.T
        mean_curvature = self._M.diagonal(axis1=1, axis2=2).mean(axis=1, keepdims=True)
        return np.kron(3 * lengths * (1 + lengths), np.sqrt(r * (r + mean_curvature)))
