"""The consensus law u = -K e, its cost, and how far the robots are from agreeing.

States have shape (..., N, n) and inputs (..., N, m). No function here multiplies through BLAS,
whose rounding depends on the array's size: a run gives the same bits in a batch of any size.
"""

from functools import reduce

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist
from scipy.special import lambertw

from controllers.arena import distances
from controllers.checks import Array, InputError, Sparse, as_array, as_number, as_shaped
from controllers.law import Law
from controllers.law import View as View


class Consensus(Law):
    """The paper's law, u_i = -K e_i, with e_i = Σ_j a_ij (x_i - x_j).

    K is (m, n), or (N, m, n) for a gain of each robot's own. For single integrators one number
    serves every axis, and so do N numbers, one a robot.
    """

    batched = True
    gain: Array

    def __init__(self, K: ArrayLike) -> None:
        self.gain = np.atleast_2d(as_array("K", K))
        if self.gain.ndim > 3:
            raise InputError(f"K has shape {self.gain.shape}: give shape (m, n) or (N, m, n)")

    def __call__(self, view: View) -> Array:
        robots, n = np.shape(view.error)[-2:]
        is_one_a_robot = self.gain.shape == (1, robots) and n != robots
        if is_one_a_robot or self.gain.shape[-2:] == (1, 1):
            return np.asarray(-self.gain.reshape(-1, 1) * view.error)
        return feedback(view.error, self.gain)


def combine(matrix: Sparse, values: Array) -> Array:
    """(matrix ⊗ I) applied to `values` (..., N, n). With the Laplacian, this is the error e."""
    first = values.swapaxes(0, -2)
    product: Array = matrix @ first.reshape(len(first), -1)
    return product.reshape(len(product), *first.shape[1:]).swapaxes(0, -2)


def feedback(error: ArrayLike, K: ArrayLike) -> Array:
    """The law before projection: u_i = -K e_i, with K of shape (m, n), or (N, m, n)."""
    K = np.atleast_2d(as_shaped("K", K))
    if K.ndim > 3:
        raise InputError(f"K has shape {K.shape}: give shape (m, n) or (N, m, n)")
    return times(-K, as_shaped("error", error, *K.shape[:-2], K.shape[-1]))


def penalty(values: Array, weight: Array) -> Array:
    """½ vᵀ W v for each robot, shape (..., N). J_i is the integral of this for e and Q, u and R."""
    total: Array = reduce(np.add, (values * times(weight, values)).T)
    return 0.5 * total.T


def squared_size(vectors: Array) -> Array:
    """|v|² for each of the `vectors` (..., n), shape (...)."""
    total: Array = reduce(np.add, (vectors * vectors).T)
    return total.T


def spread(states: Array) -> Array:
    """The largest distance between two robots, shape (...)."""
    widest: Array
    if states.shape[-1] == 1:
        widest = np.ptp(states[..., 0], axis=-1)
    elif states.shape[-2] <= 32 and states.shape[-1] == 2:
        widest = distances(states).max(axis=-1, initial=0.0)
    elif states.shape[-2] <= 32:
        gaps = states[..., :, None, :] - states[..., None, :, :]
        widest = np.sqrt((gaps**2).sum(axis=-1).max(axis=(-2, -1)))
    else:
        teams = states.reshape(-1, *states.shape[-2:])
        widest = np.reshape([_diameter(team) for team in teams], states.shape[:-2])
    return widest


def centroid(states: Array) -> Array:
    """The mean (B, n) of `states` (B, N, n), summed in an order that B does not change."""
    return np.asarray(states.cumsum(axis=1)[:, -1] / states.shape[1])


def radius(states: Array, centre: Array | None = None) -> Array:
    """The RMS distance (B,) of `states` (B, N, n) from a `centre` (B, n); by default their own."""
    centre = centroid(states) if centre is None else centre
    return np.asarray(np.sqrt(centroid(squared_size(states - centre[:, None]))))


def algorithm1_switching_time(start: float, gain: float, bound: float) -> float | None:
    """The non-zero root t (s) of Algorithm 1's equation  bound t + start = exp(-gain t) start.

    This is where the saturated straight line meets the unsaturated exponential, which is later
    than the instant at which the input really leaves `bound` (m/s, signed).
    None if they never meet.
    """
    start, bound = as_number("start", start, -np.inf), as_number("bound", bound, -np.inf)
    gain = as_number("gain", np.squeeze(gain))
    depth = -gain * start / bound if bound else 0.0
    if depth <= 1:
        return None
    return float((depth + lambertw(-depth * np.exp(-depth)).real) / gain)


def times(matrix: Array, vectors: Array) -> Array:
    """`matrix` (k, n) times each of the `vectors` (..., N, n); or each robot's own, (N, k, n)."""
    product: Array = vectors[..., :1] * matrix[..., 0]
    for column in range(1, matrix.shape[-1]):
        product += vectors[..., column, None] * matrix[..., column]
    return product


def _diameter(points: Array) -> float:
    # Only points far from the centre can end the longest chord, which spares most of N² pairs.
    radius = np.linalg.norm(points - points.mean(axis=0), axis=1)
    chord = np.linalg.norm(points - points[radius.argmax()], axis=1).max()
    outer = points[radius + radius.max() > chord]
    blocks = (cdist(outer[i : i + 512], outer[i:]).max() for i in range(0, len(outer), 512))
    return float(max(blocks, default=chord))
