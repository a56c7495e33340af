"""The way round walls: the shortest one from corner to corner, in a visibility graph.

Each wall has four corners, far enough from its ends for a robot to pass. A robot whose straight way
crosses a wall makes for the first corner of the shortest way round.
"""

import numpy as np
from scipy.sparse.csgraph import floyd_warshall

from controllers.arena import BARRIER_GAIN, CENTRE, HALF, RADIUS, away_from, distances_from
from controllers.arrays import columns, some
from controllers.checks import Array
from controllers.navigation.clearance import CLEARANCE, ROOM, beyond_reach

BEYOND = 0.8  # of the way to its corners, for which a wall counts as going on past its ends
CRUISE = 0.05  # m/s, at which a robot goes round at least
CLOSING = 1.0  # 1/s times its distance to go, if that is less


class Walls:
    """The `walls` (M, 7), among which the barrier keeps robots this `margin` (m) apart."""

    def __init__(self, walls: Array, margin: float) -> None:
        self._walls = walls
        self._clear = walls[:, RADIUS] + margin / 2 + CLEARANCE  # m from each wall's middle line
        half = walls[:, HALF]
        along = half / np.linalg.norm(half, axis=1, keepdims=True) * self._clear[:, None]
        across = columns(-along[:, 1], along[:, 0])
        self._lines = walls[:, CENTRE], half + BEYOND * along

        ends = (walls[:, CENTRE] + sign * (half + along) for sign in (-1, 1))
        corners = np.concatenate([end + sign * across for end in ends for sign in (-1, 1)])
        is_free = (distances_from(corners, walls) > margin / 2).all(axis=1)
        self._corners = corners[is_free & ~beyond_reach(corners)]
        self._between = self._lengths(self._corners[:, None], self._corners)  # (K, K) m
        if len(self._corners):
            self._between = floyd_warshall(self._between + 1e-12)  # it takes a 0 for no link

    def lead_round(
        self, position: Array, velocity: Array, aim: Array
    ) -> tuple[Array, Array, Array]:
        """For robots at `position` (B, N, 2) with this `velocity`, bound for `position + aim`.

        Gives those (B, N) that must go round a wall and can; and for each of those, the velocity
        to its next corner, and the length (m) of its whole way.
        """
        target = (position + aim).clip(-ROOM, ROOM)
        ahead = position + velocity * (_size(aim) / np.maximum(_size(velocity), 1e-9))
        goes_round = crosses(position, target, *self._lines) | crosses(
            position, ahead, *self._lines
        )
        goes_round &= velocity.any(axis=-1)
        if not some(goes_round):
            return goes_round, np.zeros((0, 2)), np.zeros(0)

        # The places to make for are the corners, and last the target itself.
        here, target = position[goes_round], target[goes_round]
        places = np.concatenate([self._corners + 0 * target[:, None], target[:, None]], axis=1)
        last_legs = self._lengths(target[:, None], self._corners)
        onward = (self._between + last_legs[:, None]).min(axis=2, initial=np.inf)
        lengths = self._lengths(here[:, None], places) + np.pad(onward, ((0, 0), (0, 1)))
        leg = places[np.arange(len(here)), lengths.argmin(axis=1)] - here
        length = lengths.min(axis=1)

        # A law that pulls straight at the wall asks for no speed along it.
        speed = np.maximum(_size(velocity), np.minimum(CLOSING * _size(aim), CRUISE))[goes_round]
        has_a_way = np.isfinite(length)
        goes_round[goes_round] = has_a_way
        return (
            goes_round,
            (leg * speed / np.maximum(_size(leg), 1e-9))[has_a_way],
            length[has_a_way],
        )

    def slide(self, position: Array, velocity: Array) -> Array:
        """A unicycle against a wall sticks there. Kept far enough off to turn, it slides along."""
        for away, clear in zip(
            np.moveaxis(away_from(position, self._walls), -2, 0), self._clear, strict=True
        ):
            distance = np.hypot(away[..., 0], away[..., 1])
            outwards = away / np.maximum(distance, 1e-9)[..., None]
            least = BARRIER_GAIN * (clear - distance)
            lacking = np.maximum(least - (velocity * outwards).sum(axis=-1), 0.0)
            velocity = velocity + lacking[..., None] * outwards
        return velocity

    def _lengths(self, start: Array, end: Array) -> Array:
        """Of the straight ways from `start` to `end` (..., 2), in m; infinite through a wall."""
        return np.where(crosses(start, end, *self._lines), np.inf, _size(end - start)[..., 0])


def crosses(start: Array, end: Array, centres: Array, halves: Array) -> Array:
    """Whether (...) the way from `start` to `end` (..., 2) crosses one of the lines (..., M, 2)."""
    way, apart = (end - start)[..., None, :], centres - start[..., None, :]
    # They meet where  s way = apart + t half,  which Cramer's rule solves.
    determinant = _cross(way, halves)
    s, t = _cross(apart, halves) * np.sign(determinant), _cross(apart, way)
    size = np.abs(determinant)
    return np.asarray(((s > 0) & (s < size) & (np.abs(t) <= size)).any(axis=-1))


def _size(vectors: Array) -> Array:
    return np.asarray(np.hypot(vectors[..., :1], vectors[..., 1:]))


def _cross(one: Array, other: Array) -> Array:
    return np.asarray(one[..., 0] * other[..., 1] - one[..., 1] * other[..., 0])
