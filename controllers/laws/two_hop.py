"""The two-hop law: a robot helps a neighbour whose input is at its bound.

Each robot j works out a shortfall s_j from its own error, and sends it with its position. The law
is u = sat(-K (e + L s)). Since s_j rises with e_j, e + L s is the gradient of a convex function of
the positions, which on an undirected graph falls until the robots agree.
"""

import numpy as np

from controllers.arrays import clip
from controllers.checks import Array, Sparse
from controllers.consensus import feedback
from controllers.graph import laplacian
from controllers.law import Law, Message, View
from controllers.lqr import diagonals
from controllers.projection import Bounds

# Pontryagin's principle gives the optimum in just this form, with s_j the way that robot j will yet
# lose to its bound. This factor, and the shape below, were fitted to that on random graphs.
HELP = 0.65


class TwoHop(Law):
    """u = -K (e + L s) for diagonal gains K, on a graph whose typical link has this `weight`."""

    batched = True
    gain: Array

    def __init__(self, K: Array, weight: float) -> None:
        self.gain = K
        self._weight = weight

    def message(self, view: View) -> Message:
        # A robot knows its error only once it has heard the others, so it sends the one before.
        gains = self.gain.diagonal(axis1=-2, axis2=-1)
        shortfalls = shortfall(view.last_error, gains, view.lower, view.upper)
        return Message(extra=shortfalls / self._weight)

    def __call__(self, view: View) -> Array:
        return feedback(view.error + view.extra_error, self.gain)

    def longest_period(self, links: Sparse, error: Array, bounds: Bounds) -> float:
        """The longest update period (s) at which the help is stable, at this `error` (N, m).

        A move changes the errors, and so the shortfalls, which come back an update later. With S
        their slopes ds/de, that loop has the gain K L S L, whose inverse is that period.
        `links` (N, N) is the adjacency matrix.
        """
        L = laplacian(links.minimum(links.T)).toarray()
        gains = diagonals(self.gain, len(L))
        cut_off = _cut_off(-gains * error, bounds.lower, bounds.upper)
        slopes = HELP * cut_off * (2 - cut_off) / self._weight
        by_axis = zip(gains.T, slopes.T, strict=True)
        loops = (np.linalg.eigvals(k[:, None] * (L * s @ L)).real.max() for k, s in by_axis)
        return float(1 / max(*loops, 1e-12))


def shortfall(error: Array, gain: Array, lower: Array, upper: Array) -> Array:
    """s (..., N, m) on links of weight 1; 0 where the paper's input is within its bounds.

    `gain` (m,) or (N, m) is the diagonal of K, and the other arrays have the shape of s.
    """
    return np.asarray(HELP * error * _cut_off(-gain * error, lower, upper) ** 2)


def _cut_off(demand: Array, lower: Array, upper: Array) -> Array:
    """The share of each `demand` that its bounds take away."""
    allowed = clip(demand, lower, upper)
    return np.asarray(1 - np.divide(allowed, demand, np.ones_like(demand), where=demand != 0))
