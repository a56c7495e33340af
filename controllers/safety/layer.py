"""The last stage before the motors. A command passes, in this order,

1. the limits on each wheel's speed, on the forward speed and on acceleration;
2. the barrier, which keeps those limits;
3. on imperfect robots, the corrections that make the wheels do what is meant. They keep the limits
   too.
"""

import numpy as np

from controllers.arena import COLLISION_DISTANCE, MARGIN, points_ahead
from controllers.arrays import clip, every, some, zeros
from controllers.batched import Batched
from controllers.checks import Array
from controllers.estimation.estimator import Estimator
from controllers.estimation.state import StateEstimate
from controllers.navigation.scene import Scene
from controllers.safety.certificate import (
    BarrierProblem,
    Certificate,
    Reachable,
    Solver,
    solve,
    within_reach,
)
from controllers.safety.commands import UNCONSTRAINED, Command, Constraints, Fault
from controllers.safety.friction import FrictionCompensation
from controllers.unicycle import TESTBED_LIMIT, WHEEL_LIMIT, clamp, rates

UNCHANGED = 1e-6  # m/s; a smaller change is rounding, not an intervention
TEST_ROOM = 0.02  # m beyond a collision, without which a lost robot does not try its wheels
TOP_LIMIT = TESTBED_LIMIT * (1 - 1e-13)  # m/s; rps would count a rounding error past its limit
NOWHERE = 1e3  # m from the arena, where a disc is in nobody's way


class Safety(Batched):
    """Makes wheel speeds safe, step after step, for the teams that `estimate` has just seen."""

    per_run = "meant rates sent _has_acted _any_speed _friction _certificate _second_certificate"

    def __init__(
        self,
        estimate: StateEstimate,
        *,
        margin: float = MARGIN,
        limit: float = WHEEL_LIMIT,
        acceleration_limit: float | None = None,
        compensate: bool = True,
        solver: Solver = solve,
    ) -> None:
        """Without `compensate`, control acts on the tracked poses, and commands are plain."""
        self.estimate = estimate
        self.margin = margin  # m
        self.limit = min(limit, TOP_LIMIT)  # m/s for each wheel
        self.acceleration_limit = acceleration_limit  # m/s²
        self._compensate = compensate
        runs, robots = estimate.lost.shape
        # Each remembers which of its rows bound last, so the two problems of a step have one each.
        self._certificate = Certificate(robots, solver)
        self._second_certificate = Certificate(robots, solver)
        self._has_acted = np.zeros(runs, dtype=bool)  # the barrier changed a team's last command
        self._friction = FrictionCompensation((runs, robots), acceleration_limit)
        self.meant = self.sent = zeros(runs, robots, 2)  # by the last command
        self.rates = zeros(runs, robots, 3)  # of the poses, as the last command meant them
        self._any_speed = np.zeros((runs, robots, 2)) + np.array([-np.inf, np.inf])

    @property
    def poses(self) -> Array:
        """The poses (B, N, 3) that control acts on."""
        estimate = self.estimate
        if self._compensate or not estimate.imperfect:
            return estimate.ahead
        return np.where(estimate.lost[..., None], estimate.pose, estimate.tracked)

    def scene(self, constraints: Constraints) -> Scene:
        """What navigation needs to find a way that the barrier will allow."""
        estimate = self.estimate
        poses = self.poses
        fixed = self._fixed(constraints)
        discs = [] if constraints.obstacles is None else [constraints.obstacles[..., :3]]
        if some(fixed):
            middles, room = estimate.whereabouts(poses)
            radius = np.where(fixed, self.margin / 2 + room, np.nan)
            discs.append(np.concatenate([points_ahead(middles), radius[..., None]], axis=-1))
        if some(estimate.displaced):
            discs.append(self._second_places()[..., :3])
        return Scene(
            poses=poses,
            velocity=self.rates[..., :2],
            seconds=estimate.seconds,
            lost=estimate.lost,
            fixed=fixed,
            failed=constraints.failed,
            discs=np.concatenate(discs, axis=1) if discs else None,
            obstacles=constraints.obstacles,
        )

    def __call__(self, wheels: Array, constraints: Constraints = UNCONSTRAINED) -> Command:
        """The safe command nearest to `wheels` (B, N, 2)."""
        estimate = self.estimate
        fixed = self._fixed(constraints)
        estimator = estimate if isinstance(estimate, Estimator) and estimate.imperfect else None
        corrects = self._compensate and not constraints.plain
        if estimator and not every(estimator.tracking.located):
            # A robot that has never been seen could be anywhere, so its team stands still.
            fixed = fixed | ~estimator.tracking.located.all(axis=-1, keepdims=True)

        # 1. The limits.
        strength: Array | float = 1.0  # the share of them that the weaker wheel can reach
        if estimator and corrects:
            gain = estimator.motors.gain
            strength = np.minimum(np.minimum(gain[..., :1], gain[..., 1:]), 1.0)
        limit = self.limit * strength
        if constraints.running is not None and not every(constraints.running):
            wheels = wheels * constraints.running[:, None, None]
        wanted, reachable = self._limited(wheels, constraints, strength)
        if some(fixed):
            wanted[fixed] = 0.0

        # 2. The barrier.
        meant, fault = self._certified(wanted, fixed, constraints, limit, reachable)
        change = zeros(*fixed.shape) if meant is wanted else _faster(meant - wanted)
        changed = change > UNCHANGED
        if some(fault):
            meant[fault != Fault.NONE] = 0.0
            changed[fault != Fault.NONE] = False
        self._has_acted = np.asarray(changed.any(axis=-1))

        # 3. The corrections.
        sent = meant
        if estimator:
            sent = self._friction(meant, estimator) if corrects else meant
            if some(estimator.unsure):
                turns = estimator.test_turns(self.acceleration_limit)
                sent = sent + self._allowed_turns(turns, constraints, fault)
            if reachable is not None:
                must_stop = fixed | (fault != Fault.NONE)[:, None]
                sent = self._ramped(sent, (meant - self.meant) / strength, changed, must_stop)
            sent = clip(sent, -self.limit, self.limit)
            if not every(finite := np.isfinite(estimator.tracked)):
                fault[(fault == Fault.NONE) & ~finite.all(axis=(1, 2))] = Fault.POSE

        clamped = (_faster(wheels)[..., None] > limit + UNCHANGED)[..., 0]
        override = zeros(*fixed.shape, dtype=bool)
        if reachable is not None:
            override = _faster(sent - self.sent) > self._ramp()[..., 0] + 1e-12
        self.meant = meant
        self.sent = sent
        self.rates = rates(self.poses, meant)
        estimate.send(sent)
        return Command(sent, meant, clamped, changed, override, fault, change * changed)

    def _fixed(self, constraints: Constraints) -> Array:
        """The robots (B, N) that will not move."""
        lost = self.estimate.lost
        return lost if constraints.still is None else lost | constraints.still

    def _ramp(self) -> Array:
        """By how much (B, 1, 1) in m/s a wheel's command may differ from the last one."""
        return np.asarray(
            (self.acceleration_limit or np.inf) * self.estimate.seconds[:, None, None]
        )

    def _ramped(self, corrected: Array, change: Array, is_held: Array, must_stop: Array) -> Array:
        """The `corrected` commands (B, N, 2) within the acceleration limit.

        The `change` that is meant comes first, and the corrections get what it leaves: else they
        would make it late. It passes the limit only for a robot (B, N) that `is_held` by the
        barrier, or that `must_stop`.
        """
        ramp = self._ramp()
        change = np.where(is_held[..., None], change, clip(change, -ramp, ramp))
        spare = np.maximum(ramp - np.abs(change), 0.0)
        ramped = clip(corrected, self.sent + change - spare, self.sent + change + spare)
        return np.where(must_stop[..., None] & (corrected == 0), 0.0, ramped)

    def _limited(
        self, wheels: Array, constraints: Constraints, strength: Array | float
    ) -> tuple[Array, Reachable]:
        """`wheels` within the limits on speed and acceleration, each times `strength`."""
        limit = self.limit * strength
        wanted = clamp(wheels, limit)
        if constraints.forward is not None:
            speed = (wanted[..., 0] + wanted[..., 1]) / 2
            allowed = clip(speed, constraints.forward[..., 0], constraints.forward[..., 1])
            wanted = wanted + (allowed - speed)[..., None]
        if self.acceleration_limit is None:
            return wanted, None
        ramp = self._ramp() * strength
        before = clip(self.meant, -limit, limit)
        reachable = np.maximum(before - ramp, -limit), np.minimum(before + ramp, limit)
        return clip(before + clamp(wanted - before, ramp), *reachable), reachable

    def _certified(
        self,
        wanted: Array,
        fixed: Array,
        constraints: Constraints,
        limit: Array | float,
        reachable: Reachable,
    ) -> tuple[Array, Array]:
        """The barrier's answer to `wanted`, and each team's (B,) Fault so far."""
        poses, room = self.estimate.whereabouts(self.poses)
        fault = np.zeros(len(wanted), np.uint8)
        if constraints.fault is not None:
            fault = constraints.fault.copy()
        needed = self._may_be_needed(poses, constraints)
        if not some(needed):
            return wanted, fault
        obstacles = constraints.obstacles
        problem = BarrierProblem(
            poses=poses,
            wanted=wanted,
            room=room,
            fixed=fixed,
            forward=self._any_speed if constraints.forward is None else constraints.forward,
            obstacles=np.zeros((len(wanted), 0, 5)) if obstacles is None else obstacles,
            margin=self.margin,
        )
        limit = np.zeros(wanted.shape) + limit
        if some(self.estimate.unsure):
            meant, unsolved = self._solve_in_turn(problem, limit, reachable, needed)
        else:
            meant, unsolved = self._certificate(problem, limit, reachable, needed.nonzero()[0])
        fault[unsolved] = Fault.SOLVER.value
        return meant, fault

    def _solve_in_turn(
        self, problem: BarrierProblem, limit: Array, reachable: Reachable, needed: Array
    ) -> tuple[Array, Array]:
        """As a `Certificate`, for the teams where it is `needed` (B,), while some robot is unsure.

        An uncertain robot still tries to move, but its wheels may not answer. So it is solved for
        with the trusted robots at rest, and then they are with it at rest. The guarantee: the
        barrier's condition holds whichever side stands still. If both move, a gap between them
        closes twice as fast at most, which is the condition with twice the gain.
        """
        uncertain = self.estimate.unsure & ~problem.fixed
        is_split = needed & uncertain.any(axis=-1)

        # The uncertain robots. A team without any is solved whole.
        trusted = is_split[:, None] & ~uncertain
        meant, unsolved = self._certificate(
            problem.with_at_rest(trusted), limit, reachable, needed.nonzero()[0]
        )

        # The trusted robots, who also avoid the second place in which a displaced one may be.
        runs = np.flatnonzero(is_split | (needed & self.estimate.displaced.any(axis=-1)))
        if runs.size:
            obstacles = np.concatenate([problem.obstacles, self._second_places()], axis=1)
            problem = problem._replace(obstacles=obstacles).with_at_rest(uncertain)
            of_trusted, also_unsolved = self._second_certificate(problem, limit, reachable, runs)
            meant[runs] = np.where(uncertain[..., None], meant, of_trusted)[runs]
            unsolved = np.append(unsolved, also_unsolved)
        return meant, unsolved

    def _may_be_needed(self, poses: Array, constraints: Constraints) -> Array:
        """The teams (B,) at these `poses` in which the barrier could change a command."""
        needed = self._has_acted | (constraints.obstacles is not None)
        if some(self.estimate.unsure):
            needed |= self.estimate.unsure.any(axis=-1)
        if not every(needed):
            needed |= within_reach(poses, self.margin, self.limit)
        if constraints.running is not None:
            needed &= constraints.running
        if constraints.fault is not None:
            needed &= constraints.fault == Fault.NONE
        return np.asarray(needed)

    def _second_places(self) -> Array:
        """Where the displaced robots were last shown, as obstacles (B, N, 5) at rest."""
        estimate = self.estimate
        shown = np.where(estimate.displaced[..., None], estimate.second_place, NOWHERE)
        discs = np.zeros((*shown.shape[:-1], 5))
        discs[..., :2] = points_ahead(shown)
        discs[..., 2] = self.margin / 2 + TEST_ROOM
        return discs

    def _allowed_turns(self, turns: Array, constraints: Constraints, fault: Array) -> Array:
        """The test `turns` (B, N, 2) of those robots that have not failed, and have room."""
        estimate = self.estimate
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


def _faster(wheels: Array) -> Array:
    """The size (B, N) of each robot's larger value in `wheels` (B, N, 2)."""
    size = np.abs(wheels)
    return np.asarray(np.maximum(size[..., 0], size[..., 1]))
