"""The one function that measures a team, for records, sweeps and the ideal model alike.

The leading axes (...) are a record's steps, or a batch's runs, or none.
"""

from typing import NamedTuple

import numpy as np

from controllers import arena
from controllers.checks import Array
from controllers.consensus import penalty, squared_size
from controllers.cost import Cost

FAR, NONE = np.array(np.inf), np.array(0)  # a distance and a count, for robots without bodies


class Measures(NamedTuple):
    """What holds at one instant."""

    disagreement: Array  # (..., N) ½ eᵀQe
    effort: Array  # (..., N) ½ uᵀRu
    power: Array  # (..., N) |u|²
    closest: Array = FAR  # (...) m between two collision points
    collisions: Array = NONE  # (...) pairs
    clearance: Array = FAR  # (...) m from touching an obstacle
    touches: Array = NONE  # (...) pairs of a robot and an obstacle


def measure(
    cost: Cost,
    states: Array,
    inputs: Array,
    goal: Array | None = None,
    alive: Array | None = None,
    poses: Array | None = None,
    obstacles: Array | None = None,
) -> Measures:
    """Of robots with `states` (..., N, n), `inputs` (..., N, m) and `poses` (..., N, 3).

    One that is not `alive` (..., N) costs nothing more. `obstacles` (..., M, 3) are discs.
    """
    inputs = inputs if alive is None else inputs * alive[..., None]
    error = cost.error(states, goal, alive)
    rates = penalty(error, cost.Q), penalty(inputs, cost.R), squared_size(inputs)
    if poses is None:
        return Measures(*rates)
    points = arena.points_ahead(poses)
    closest = arena.closest(points)
    collisions = np.zeros(closest.shape, dtype=int)
    if (hit := closest <= arena.COLLISION_DISTANCE).any():
        collisions[hit] = (arena.distances(points[hit]) <= arena.COLLISION_DISTANCE).sum(axis=-1)
    clearance = np.full(closest.shape, np.inf)
    touches = np.zeros(closest.shape, dtype=int)
    if obstacles is not None:
        clear = arena.clearances(poses, obstacles)
        clearance = clear.min(axis=(-2, -1))
        touches = (clear < 0).sum(axis=(-2, -1))
    return Measures(*rates, closest, collisions, clearance, touches)


def step_cost(first: Array, then: Array, effort: Array, seconds: Array) -> Array:
    """Each robot's J (..., N) over a step of `seconds` (...), from its disagreement at both ends.

    The input is held through a step while the error changes along it, hence the trapezoid rule.
    """
    return np.asarray(((first + then) / 2 + effort) * seconds[..., None])
