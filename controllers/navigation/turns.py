"""Which directions are clear for a robot, and which of those it takes.

This is a polar histogram: each robot tries the TURNS to either side of the way that it wants to go,
and everything near it blocks a sector of those.
"""

import numpy as np

from controllers.arrays import clip
from controllers.checks import Array
from controllers.navigation.clearance import FINAL, ROOM

STRAIGHT, NOTCH = 15, np.radians(10)  # the place of the turn 0, and the angle between two
TURNS = NOTCH * np.arange(-STRAIGHT, STRAIGHT + 1)  # rad, to the left
ITSELF = 0.03  # m; what is this near to a robot's axle is its own collision point

# By how much a turn to the other side than a robot's own counts for more. Robots that all keep
# right get by each other, but a slight turn the other way still beats a long way round.
AGAINST_ITS_SIDE = 5.0
AGAINST_IT_AFRESH = 1.2  # before a disc, which keeps to no side, the nearer way round is better


def blocked_turns(
    position: Array, angle: Array, reach: Array, centres: Array, radii: Array
) -> tuple[Array, Array]:
    """Which turns (B, N, TURNS) lead into one of the discs, within each robot's `reach` (B, N).

    The robots want to go at this `angle` (B, N). The discs have `centres` (B, M, 2) and `radii`
    (B, M), in m. It also gives how far (B, N) each must go to be past what blocks it straight on.
    """
    # From here on, there is an entry for each pair of a robot and a disc within its reach.
    x = centres[:, None, :, 0] - position[..., 0, None]
    y = centres[:, None, :, 1] - position[..., 1, None]
    squared = x * x + y * y
    in_reach = (squared < (reach[..., None] + radii[:, None]) ** 2) & (reach[..., None] > 0)
    run, robot, disc = pairs = np.nonzero(in_reach & (squared > ITSELF**2))
    distance = np.sqrt(squared[pairs])
    bearing = np.arctan2(y[pairs], x[pairs]) - angle[run, robot]

    # The sector reaches out to the disc's tangents, or to where the path's end would touch it.
    tangent_squared = np.maximum(squared[pairs] - radii[run, disc] ** 2, 0.0)
    length = clip(np.sqrt(tangent_squared), 1e-9, reach[run, robot])
    cosine_of_its_edge = (tangent_squared + length**2) / (2 * distance * length)
    in_sector = np.cos(TURNS - bearing[:, None]) > cosine_of_its_edge[:, None]

    blocked = np.zeros((*reach.shape, len(TURNS)), dtype=bool)
    pair, turn = np.nonzero(in_sector)
    blocked[run[pair], robot[pair], turn] = True
    passing = np.full(reach.shape, FINAL)
    np.maximum.at(passing, (run, robot), distance * in_sector[:, STRAIGHT])
    return blocked, passing


def choose_turn(
    position: Array, angle: Array, blocked: Array, passing: Array, side: Array, afresh: Array
) -> tuple[Array, Array]:
    """The turn (rad) of each of K robots that are `blocked` (K, TURNS), and its new `side`.

    A side is 1 for the left, or -1. The robots that meet a disc `afresh` take the nearer way round.
    """
    # A detour must not run into a wall before it is `passing` m long.
    ways = angle[:, None] + TURNS
    room = np.maximum(ROOM, np.abs(position))
    clear = ~blocked
    clear &= np.abs(position[:, :1] + passing[:, None] * np.cos(ways)) <= room[:, :1]
    clear &= np.abs(position[:, 1:] + passing[:, None] * np.sin(ways)) <= room[:, 1:]

    on_its_side = side[:, None] * TURNS >= 0
    against = np.where(afresh, AGAINST_IT_AFRESH, AGAINST_ITS_SIDE)[:, None]
    effort = np.where(clear, np.abs(TURNS) * np.where(on_its_side, 1, against), np.inf)
    turn = np.where(clear.any(axis=-1), TURNS[effort.argmin(axis=-1)], 0.0)
    keeps_its_side = np.where(afresh, turn * side >= 0, (clear & on_its_side).any(axis=-1))
    return turn, np.where(keeps_its_side, side, -side)
