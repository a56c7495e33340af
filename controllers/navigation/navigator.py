"""From the reference to the velocity that each robot tries: detours, stirring and dodging."""

from dataclasses import dataclass
from enum import Enum

import numpy as np

from controllers.arrays import differ, some, zeros
from controllers.batched import Batched
from controllers.checks import Array
from controllers.navigation.clearance import HORIZON
from controllers.navigation.detour import Detour
from controllers.navigation.dodge import dodge
from controllers.navigation.forms import Reference
from controllers.navigation.jams import Jams, is_crowded
from controllers.navigation.scene import Scene
from controllers.projection import Bounds
from controllers.unicycle import rotate

STAYS_HELD = 3.0  # s for which a robot counts as held after its way was last barred
CLUSTER_REACH = 0.1  # m beyond the margin; a robot this near its goal may be at a cluster's edge

# Round bodies that all press inwards lock into arches. A cluster that has stopped shrinking before
# it has formed is stirred: the robots that are held push aslant, to one side and then the other.
STIR = np.radians(60)  # at 80 degrees they no longer close up
STIR_EACH_WAY = 4.0  # s


class DetourRule(Enum):
    """When robots steer round their teammates. They always go round obstacles."""

    NEVER = "they are to meet, or keep to lanes"
    ALWAYS = "each has a place of its own, as in a formation"
    WHEN_HELD = "once the barrier has acted, so that a law's own paths are otherwise left alone"


class Hindrance(Batched):
    """What has barred the way of B teams of N robots: the barrier, or a detour."""

    per_run = "_held_at _latest dodging"

    def __init__(self, shape: tuple[int, int]) -> None:
        self._held_at = np.full(shape, -np.inf, order="F")  # s
        self._latest = np.full(shape[0], -np.inf)  # s, of any robot
        self.dodging = np.zeros(shape[0], dtype=bool)  # the team waits for an obstacle to pass

    def note(self, time: Array, robots: Array) -> None:
        """Note the `robots` (B, N) that have just been held back, or turned from their way."""
        if some(robots):
            self._held_at = np.where(robots, time[:, None], self._held_at)
            self._latest = self._held_at.max(axis=1)

    def held(self, time: Array) -> Array:
        """The robots (B, N) whose way has lately been barred."""
        return np.asarray(time[:, None] - self._held_at <= STAYS_HELD)

    def any_held(self, time: Array) -> Array:
        """The teams (B,) that have such a robot."""
        return np.asarray(time - self._latest <= STAYS_HELD)


@dataclass(frozen=True, eq=False)
class Route:
    """What the robots try in one step, and why that is not what the law asked."""

    asked: Array  # (B, N, 2) m/s, by the law
    velocity: Array  # (B, N, 2) m/s
    nose_first: Array | None  # (B, N) the robot is not to reverse
    detour: Array  # (B, N) it goes round something, makes way, or slides along a wall
    stir: Array  # (B, N) it pushes aslant, to loosen a jam
    dodge: Array  # (B, N) it leaves the path of a moving obstacle

    def turned_back(self, velocity: Array) -> Array:
        """A `velocity` (B, N, 2) on this route, as it would be had navigation left the law alone.

        What navigation has added to the speed is taken off again, but not what it has taken away.
        """
        if not some(steered := self.detour | self.stir | self.dodge):
            return velocity
        asked, tried = (each[..., 0] + 1j * each[..., 1] for each in (self.asked, self.velocity))
        share = np.minimum(np.abs(asked) / np.maximum(np.abs(tried), 1e-12), 1.0)
        back = share[..., None] * rotate(velocity, np.angle(asked) - np.angle(tried))
        return np.where(steered[..., None], back, velocity)

    def row(self, run: int) -> dict[str, Array]:
        """One run's part of a record's row."""
        return {"detour": self.detour[run], "stir": self.stir[run], "dodge": self.dodge[run]}


class NoNavigation(Batched):
    """In place of a `Navigator`: robots try just what their law asks, whatever is in the way."""

    per_run = "hindrance"

    def __init__(self, shape: tuple[int, int]) -> None:
        self.hindrance = Hindrance(shape)

    def __call__(
        self, time: Array, scene: Scene, reference: Reference, bounds: Bounds | None
    ) -> Route:
        nobody = zeros(*scene.fixed.shape, dtype=bool)
        return Route(reference.velocity, reference.velocity, None, nobody, nobody, nobody)


class Navigator(Batched):
    """Steers teams of `shape` (B, N). Without a `detour`, nothing can be in their way."""

    per_run = "hindrance _detour _jams"

    def __init__(
        self,
        shape: tuple[int, int],
        rule: DetourRule,
        detour: Detour | None,
        *,
        margin: float,
        limit: float,
        gathers: bool,
    ) -> None:
        """The barrier keeps the `margin` (m), and wheels go as fast as the `limit` (m/s).

        A team that `gathers` is stirred in a jam, and stops short of its common goal.
        """
        self._rule = rule
        self._detour = detour
        self._margin = margin
        self._limit = limit
        self._gathers = gathers
        self.hindrance = Hindrance(shape)
        self._jams = Jams(shape[0]) if gathers else None

    def __call__(
        self, time: Array, scene: Scene, reference: Reference, bounds: Bounds | None
    ) -> Route:
        """The route for robots that are to follow the `reference`, within any `bounds` on it."""
        velocity = reference.velocity
        detoured = stirred = dodging = zeros(*scene.fixed.shape, dtype=bool)
        jammed_for = None
        if self._jams:
            goal = None if reference.goal is None else reference.goal[:, :2]
            jammed_for = self._jams(time, scene, goal, self.hindrance.dodging)
        if self._detour:
            velocity = self._go_round(self._detour, time, scene, reference)
            detoured = differ(velocity, reference.velocity)
            self.hindrance.note(time, detoured)
        if jammed_for is not None and some(jammed_for > 0):
            turn = self._stir(time, scene, jammed_for)
            velocity = rotate(velocity, turn)
            stirred = (turn != 0) & velocity.any(axis=-1)
        if bounds is not None:
            velocity = bounds.project(velocity)
        if scene.obstacles is not None:
            velocity, dodging = dodge(scene, velocity, self._margin, self._limit)
            self.hindrance.dodging = np.asarray(dodging.any(axis=-1))
        nose_first = self._detour.nose_first if self._detour else None
        return Route(reference.velocity, velocity, nose_first, detoured, stirred, dodging)

    def _go_round(self, detour: Detour, time: Array, scene: Scene, reference: Reference) -> Array:
        remaining = reference.remaining
        watchful = self.hindrance.held(time) if self._rule is DetourRule.WHEN_HELD else True
        if self._gathers:  # a leader or a lost robot in the middle is no reason to go round
            remaining = np.maximum(remaining - self._margin - CLUSTER_REACH, 0)
        if reference.to_go is not None:  # the law's path may bend, so only its first part is known
            remaining = np.minimum(remaining, HORIZON)
        remaining = remaining * ~scene.fixed
        intended = reference.velocity if reference.intended is None else reference.intended
        turned = detour(
            scene.poses,
            intended,
            remaining,
            scene.discs,
            reference.to_go,
            scene.seconds,
            watchful,
            reference.aim,
        )
        if reference.intended is None:
            return turned
        return np.where(differ(turned, intended)[..., None], turned, reference.velocity)

    def _stir(self, time: Array, scene: Scene, jammed_for: Array) -> Array:
        """The angles (B, N) in rad by which robots push aslant."""
        stirs = is_crowded(scene, self._margin, jammed_for > 0)
        turn = np.where(jammed_for // STIR_EACH_WAY % 2, STIR, -STIR) * stirs
        pushing = self.hindrance.held(time)
        if self._detour:  # one that goes round a disc would be turned back into it
            pushing &= ~self._detour.steered
        return np.asarray(turn[:, None] * pushing)
