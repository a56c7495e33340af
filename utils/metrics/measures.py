"""The one instrument, for records, sweeps and the ideal model alike.

The leading axes (...) are a record's steps, or a batch's runs, or none.
"""

from typing import NamedTuple

import numpy as np

from controllers import arena
from controllers.analysis.cost import Cost
from controllers.checks import Array
from controllers.consensus import penalty, spread
from utils.scenario import Scenario
from utils.tasks.confirmation import STRAYING
from utils.tasks.goals import together

AFTER_SETTLING = 1.0  # s for which J, the energy and the messages of an agreement still count


class Measures(NamedTuple):
    """The rates at which J grows at one instant."""

    disagreement: Array  # (..., N) ½ eᵀQe
    effort: Array  # (..., N) ½ uᵀRu


class Proximity(NamedTuple):
    """How near the robots are to each other, the walls and the obstacles at one instant."""

    closest: Array  # (...) m between two collision points
    collisions: Array  # (...) pairs
    clearance: Array  # (...) m from touching an obstacle
    touches: Array  # (...) pairs of a robot and an obstacle
    exits: Array  # (...) whether a robot is outside the arena


def measure(
    cost: Cost,
    states: Array,
    inputs: Array,
    goal: Array | None = None,
    alive: Array | None = None,
    turn: Array | int = 0,
) -> Measures:
    """Of robots with `states` (..., N, n) and `inputs` (..., N, m), in the schedule's `turn` (...).

    One that is not `alive` (..., N) costs nothing more.
    """
    error = cost.error(states, goal, alive, turn)
    inputs = _zero_if_failed(inputs, alive)
    return Measures(penalty(error, cost.Q), penalty(inputs, cost.R))


def power(scenario: Scenario, inputs: Array, alive: Array | None) -> Array:
    """The rate (..., N) at which the energy grows; 0 for robots that are not `alive`."""
    return scenario.team.dynamics.power(_zero_if_failed(inputs, alive))


def _zero_if_failed(inputs: Array, alive: Array | None) -> Array:
    return inputs if alive is None else inputs * alive[..., None]


def step_cost(first: Array, then: Array, effort: Array, seconds: Array) -> Array:
    """Each robot's J (..., N) over a step of `seconds` (...), from its disagreement at both ends.

    The input is held through a step while the error changes along it, hence the trapezoid rule.
    """
    return np.asarray(((first + then) / 2 + effort) * seconds[..., None])


def window_has_closed(time: Array, settled_at: Array | float) -> Array:
    """Whether an agreement that settled then has been counted for long enough at `time` (s).

    A trial may go on much longer to confirm it. How long depends on the network and on how the law
    was written, which must not change the law's numbers.
    """
    return np.asarray(time - settled_at >= AFTER_SETTLING)


def proximity(poses: Array, obstacles: Array | None) -> Proximity:
    """Of robots with `poses` (..., N, 3), among the `obstacles` (..., M, 7)."""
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
    exits = np.asarray(arena.outside(poses).any(axis=-1))
    return Proximity(closest, collisions, clearance, touches, exits)


def team_spread(scenario: Scenario, time: Array, states: Array, goal: Array | None = None) -> Array:
    """The spread (...) in m of the living robots' `states` less their offsets, and any `goal`."""
    gaps = scenario.environment.of_the_living(scenario.team.gaps(states), time)
    return spread(together(gaps, goal))


def law_spread(
    scenario: Scenario, time: Array, points: Array, inputs: Array, goal: Array | None
) -> Array:
    """The spread (...) in m of the virtual `points`, now or an update later if that is more.

    Points that swing to and fro may all be passing through one place just now.
    """
    later = points + inputs * scenario.network.update_period
    return np.maximum(*(team_spread(scenario, time, each, goal) for each in (points, later)))


def is_unconverged(scenario: Scenario, spreads: Array | float) -> Array:
    """Whether a law whose virtual points end with these `spreads` (m) was to agree, and has not."""
    return np.greater(spreads, STRAYING * scenario.tolerance) & (scenario.ending is None)
