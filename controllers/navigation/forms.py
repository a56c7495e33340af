"""What the law acts on: the robots themselves (the direct form), or virtual points.

Either form turns the law's input into what each robot is to do, and says how far it has to go.
Arrays have B runs on their first axis.
"""

from typing import NamedTuple

import numpy as np

from controllers.arrays import every, some, zeros
from controllers.batched import Batched
from controllers.checks import Array
from controllers.consensus import squared_size
from controllers.navigation.places import Places
from controllers.projection import Bounds

FOLLOW = 1.0  # 1/s at which a body closes in on its point
DETOUR_SPEED = 0.08  # m/s, of a double integrator
RESTING = 0.03  # m from its neighbours' mean, within which a point has about arrived

# For the gain of a law whose aim is not known.
REMEMBERED = 0.1  # m of travel over which it is fitted
FIRST_GUESS = 1.0  # 1/s
LEAST_GAIN = 1e-3  # 1/s; a demand that does not fade leads a long way
IDLE = 1e-3  # m/s; a smaller demand leads nowhere


class LawOutput(NamedTuple):
    """The law's arrays at its latest update."""

    error: Array  # (B, N, n)
    demand: Array  # (B, N, m) before projection
    input: Array  # (B, N, m) after it
    bounds: Bounds  # of that projection


class Reference(NamedTuple):
    """What each robot is to do, if nothing is in its way."""

    velocity: Array  # (B, N, m) m/s; at first an input, which a drive turns into (B, N, 2)
    remaining: Array  # (B, N) m, its distance to go
    to_go: Array | None = None  # (B, N) m that fall as it gets on, if `remaining` is a guess
    goal: Array | None = None  # (B, n) m, where the whole team is to be
    aim: Array | None = None  # (B, N, 2) m to its own goal, if the velocity may not point there
    intended: Array | None = None  # (B, N, 2) m/s along that, if the velocity only follows slowly

    def only_in(self, runs: Array) -> "Reference":
        """The same in these `runs` (B,). In the others, the robots are to stay where they are."""
        if every(runs):
            return self
        velocity = self.velocity * runs[:, None, None]
        intended = None if self.intended is None else self.intended * runs[:, None, None]
        remaining = self.remaining * runs[:, None]
        return self._replace(velocity=velocity, remaining=remaining, intended=intended)


class Direct(Batched):
    """The paper's form. A robot is bound for the mean of its neighbours."""

    def __init__(self, degree: Array) -> None:
        """`degree` (N,) is the weight of all that each robot hears."""
        self._degree = np.maximum(degree, 1e-12)

    def subjects(self, time: Array, own: Array, law: LawOutput) -> Array:
        """The states (B, N, n) that the law acts on at `time` (B,), given the robots' `own`."""
        return own

    def reference(self, own: Array, law: LawOutput, alive: Array | None) -> Reference:
        """What the robots with these `own` states are to do."""
        error = law.error[..., : law.input.shape[-1]]
        aim = -error / self._degree[:, None] if error.shape[-1] == 2 else None
        return Reference(law.input, _size(error) / self._degree, aim=aim)


class Accelerated(Direct):
    """The direct form for double integrators in the plane.

    A robot that is held has next to no velocity, and so no direction for a detour to begin from.
    So detours go by where its neighbours pull it.
    """

    def reference(self, own: Array, law: LawOutput, alive: Array | None) -> Reference:
        found = super().reference(own, law, alive)
        assert found.aim is not None
        speed = np.minimum(FOLLOW * found.remaining, DETOUR_SPEED)
        scale = speed / np.maximum(found.remaining, 1e-9) * law.input.any(axis=-1)
        return found._replace(intended=found.aim * scale[..., None])


class FittedDistance(Direct):
    """The direct form, for a law in the plane whose aim only its user knows.

    A demand u = -k (x - goal) fades as the robot comes nearer. So k is fitted to how the demand has
    changed along the robot's way, by least squares, and |u| / k is taken for the distance.
    """

    per_run = "_position _demand _begun _squares _products _before _to_go"

    def __init__(self, shape: tuple[int, int]) -> None:
        self._position = self._demand = zeros(*shape, 2)  # when the demand last changed
        self._begun = zeros(*shape, dtype=bool)
        self._squares = zeros(*shape) + 1e-8  # Σ |Δx|², in m²
        self._products = FIRST_GUESS * self._squares  # -Σ Δu · Δx
        self._before: Array | None = None  # the positions at the last step
        self._to_go = zeros(*shape)

    def reference(self, own: Array, law: LawOutput, alive: Array | None) -> Reference:
        demand = np.nan_to_num(law.demand).clip(-1e6, 1e6)
        self._fit(own, demand)
        speed = _size(demand)
        gain = np.maximum(self._products / self._squares, LEAST_GAIN)
        if self._before is not None:
            gained = ((own - self._before) * demand).sum(axis=-1) / np.maximum(speed, IDLE)
            self._to_go = self._to_go - gained
        self._before = own
        return Reference(
            law.input, speed / gain * (speed > IDLE), self._to_go, aim=demand / gain[..., None]
        )

    def _fit(self, position: Array, demand: Array) -> None:
        # A demand that stays the same counts too, once the robot has moved on by a centimetre.
        moved = position - self._position
        news = (demand != self._demand).any(axis=-1) | (_size(moved) > 0.01) | ~self._begun
        moved = moved * (news & self._begun)[..., None]
        distance = _size(moved)
        kept = np.exp(-distance / REMEMBERED)
        self._squares = kept * self._squares + distance**2
        self._products = kept * self._products - ((demand - self._demand) * moved).sum(axis=-1)
        self._position = np.where(news[..., None], position, self._position)
        self._demand = demand
        self._begun |= news


class VirtualPoints(Direct):
    """The law acts on points in the plane, which start at the robots but have no bodies.

    Bodies block each other, and on a sparse graph a robot's only neighbour may be behind a third
    robot. Points pass through each other, so they agree on every graph that has a root.
    """

    per_run = "_places _time _points _resting"

    def __init__(self, degree: Array, places: Places | None) -> None:
        """With `places`, a team that does not fit where its points agree goes where it does."""
        super().__init__(degree)
        self._places = places
        self._time: Array | None = None

    def subjects(self, time: Array, own: Array, law: LawOutput) -> Array:
        if self._time is None:
            self._points = own.copy("F")
            self._resting = zeros(*own.shape[:2], dtype=bool)
        else:
            self._points = self._points + law.input * (time - self._time)[:, None, None]
        self._time = time
        # A body that was pushed past its point against a bound of 0 could never come back.
        lower, upper = law.bounds.lower, law.bounds.upper
        if not (lower.all() and upper.all()):
            ahead = np.where(lower, self._points, np.maximum(self._points, own))
            self._points = np.where(upper, ahead, np.minimum(ahead, own))
        return self._points

    def reference(self, own: Array, law: LawOutput, alive: Array | None) -> Reference:
        target, inputs = self._points, law.input
        if self._places:
            # Until its point has about arrived, a body follows that, as the law would have it.
            self._resting |= super().reference(own, law, alive).remaining < RESTING
            fits, instead = self._places.nearest(target, own, alive)
            if some(moved := (self._resting & ~fits)[..., None]):
                target = np.where(moved, instead, target)
                inputs = inputs * ~moved
        gap = target - own + inputs / FOLLOW
        return Reference(FOLLOW * gap, _size(gap), aim=gap)


def _size(vectors: Array) -> Array:
    return np.asarray(np.sqrt(squared_size(vectors)))
