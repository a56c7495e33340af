"""The last stage before the motors. A command passes, in this order,

1. the limits on each wheel's speed, on the forward speed and on acceleration;
2. the barrier, which keeps those limits;
3. on imperfect robots, the corrections that make the wheels do what is meant. They keep the limits
   too.
"""

import numpy as np

from controllers.arena import MARGIN, SHAPE, are_walls, points_ahead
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
from controllers.safety.corrections import TEST_ROOM, Corrections, NoCorrections
from controllers.unicycle import TESTBED_LIMIT, WHEEL_LIMIT, clamp, rates

UNCHANGED = 1e-6  # m/s; a smaller change is rounding, not an intervention
TOP_LIMIT = TESTBED_LIMIT * (1 - 1e-13)  # m/s; rps would count a rounding error past its limit
NOWHERE = 1e3  # m from the arena, where a disc is in nobody's way


class Safety(Batched):
    """Makes wheel speeds safe, step after step, for the teams that `estimate` has just seen."""

    per_run = "meant rates sent _has_acted _any_speed _corrections _certificate _second_certificate"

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
        self._corrections = NoCorrections()
        if isinstance(estimate, Estimator):
            self._corrections = Corrections(estimate, acceleration_limit, compensate=compensate)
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
        discs = []
        if (obstacles := constraints.obstacles) is not None and not all(
            is_wall := are_walls(obstacles[0])
        ):
            discs.append(obstacles[:, ~is_wall, :3])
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
            obstacles=obstacles,
        )

    def __call__(self, wheels: Array, constraints: Constraints = UNCONSTRAINED) -> Command:
        """The safe command nearest to `wheels` (B, N, 2)."""
        # A robot that has never been seen could be anywhere, so its team stands still.
        fixed = self._fixed(constraints) | self.estimate.lacks_a_robot[:, None]
        if constraints.running is not None and not every(constraints.running):
            wheels = wheels * constraints.running[:, None, None]
        strength = self._corrections.strength(constraints)
        limit = self.limit * strength

        wanted, reachable = self._limited(wheels, fixed, constraints, strength)
        meant, fault = self._certified(wanted, fixed, constraints, limit, reachable)
        sent = self._corrections(meant, constraints, fault)

        change = _barriers_change(wanted, meant, fault)
        is_held = change > 0
        if self.estimate.imperfect:
            must_stop = fixed | (fault != Fault.NONE)[:, None]
            sent = self._within_limits(sent, (meant - self.meant) / strength, is_held, must_stop)
            is_unseen = ~np.isfinite(self.estimate.tracked).all(axis=(1, 2))
            fault[is_unseen & (fault == Fault.NONE)] = Fault.POSE
        clamped = (_faster(wheels)[..., None] > limit + UNCHANGED)[..., 0]
        command = Command(sent, meant, clamped, is_held, self._overrides(sent), fault, change)
        self._remember(command)
        return command

    def _remember(self, command: Command) -> None:
        self.meant = command.meant
        self.sent = command.wheels
        self.rates = rates(self.poses, command.meant)
        self._has_acted = np.asarray(command.barrier.any(axis=-1))
        self.estimate.send(command.wheels)

    def _overrides(self, sent: Array) -> Array:
        """The robots (B, N) for which these commands change faster than the acceleration limit."""
        if self.acceleration_limit is None:
            return zeros(*sent.shape[:2], dtype=bool)
        return np.asarray(_faster(sent - self.sent) > self._ramp()[..., 0] + 1e-12)

    def _fixed(self, constraints: Constraints) -> Array:
        """The robots (B, N) that will not move."""
        lost = self.estimate.lost
        return lost if constraints.still is None else lost | constraints.still

    def _ramp(self) -> Array:
        """By how much (B, 1, 1) in m/s a wheel's command may differ from the last one."""
        return np.asarray(
            (self.acceleration_limit or np.inf) * self.estimate.seconds[:, None, None]
        )

    def _within_limits(
        self, corrected: Array, change: Array, is_held: Array, must_stop: Array
    ) -> Array:
        """The `corrected` commands (B, N, 2) within the limits on speed and acceleration.

        The `change` that is meant comes first, and the corrections get what it leaves: else they
        would make it late. It passes the acceleration limit only for a robot (B, N) that
        `is_held` by the barrier, or that `must_stop`.
        """
        if self.acceleration_limit is None:
            return clip(corrected, -self.limit, self.limit)
        ramp = self._ramp()
        change = np.where(is_held[..., None], change, clip(change, -ramp, ramp))
        spare = np.maximum(ramp - np.abs(change), 0.0)
        ramped = clip(corrected, self.sent + change - spare, self.sent + change + spare)
        ramped = np.where(must_stop[..., None] & (corrected == 0), 0.0, ramped)
        return clip(ramped, -self.limit, self.limit)

    def _limited(
        self, wheels: Array, fixed: Array, constraints: Constraints, strength: Array | float
    ) -> tuple[Array, Reachable]:
        """`wheels` within the limits on speed and acceleration, each times `strength`.

        The `fixed` robots (B, N) get 0.
        """
        limit = self.limit * strength
        wanted = clamp(wheels, limit)
        if constraints.forward is not None:
            speed = (wanted[..., 0] + wanted[..., 1]) / 2
            allowed = clip(speed, constraints.forward[..., 0], constraints.forward[..., 1])
            wanted = wanted + (allowed - speed)[..., None]
        reachable = None
        if self.acceleration_limit is not None:
            ramp = self._ramp() * strength
            before = clip(self.meant, -limit, limit)
            reachable = np.maximum(before - ramp, -limit), np.minimum(before + ramp, limit)
            wanted = clip(before + clamp(wanted - before, ramp), *reachable)
        if some(fixed):
            wanted[fixed] = 0.0
        return wanted, reachable

    def _certified(
        self,
        wanted: Array,
        fixed: Array,
        constraints: Constraints,
        limit: Array | float,
        reachable: Reachable,
    ) -> tuple[Array, Array]:
        """The barrier's answer to `wanted`, and each team's (B,) Fault, which stops it."""
        poses, room = self.estimate.whereabouts(self.poses)
        fault = np.zeros(len(wanted), np.uint8)
        if constraints.fault is not None:
            fault = constraints.fault.copy()
            wanted = np.where((fault != Fault.NONE)[:, None, None], 0.0, wanted)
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
            obstacles=np.zeros((len(wanted), 0, SHAPE)) if obstacles is None else obstacles,
            margin=self.margin,
        )
        limit = np.zeros(wanted.shape) + limit
        if some(self.estimate.unsure):
            meant, unsolved = self._solve_in_turn(problem, limit, reachable, needed)
        else:
            meant, unsolved = self._certificate(problem, limit, reachable, needed.nonzero()[0])
        fault[unsolved] = Fault.SOLVER.value
        meant[unsolved] = 0.0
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
        """Where the displaced robots were last shown, as obstacles (B, N, 7) at rest."""
        estimate = self.estimate
        shown = np.where(estimate.displaced[..., None], estimate.second_place, NOWHERE)
        discs = np.zeros((*shown.shape[:-1], SHAPE))
        discs[..., :2] = points_ahead(shown)
        discs[..., 2] = self.margin / 2 + TEST_ROOM
        return discs


def _barriers_change(wanted: Array, meant: Array, fault: Array) -> Array:
    """By how much (B, N) in m/s the barrier changed a command; 0 if a `fault` stopped it."""
    if meant is wanted:  # as in most steps in lanes
        return zeros(*meant.shape[:2])
    change = _faster(meant - wanted)
    return np.asarray(change * ((change > UNCHANGED) & (fault == Fault.NONE)[:, None]))


def _faster(wheels: Array) -> Array:
    """The size (B, N) of each robot's larger value in `wheels` (B, N, 2)."""
    size = np.abs(wheels)
    return np.asarray(np.maximum(size[..., 0], size[..., 1]))
