"""The search for a clear direction, compiled: what `Detour` does, for many teams.

The constants of `controllers` are passed in, because Numba's cache would not notice a change.
"""

import math

import numpy as np

from controllers.checks import Array
from controllers.navigation.clearance import FINAL, ROOM
from controllers.navigation.detour import Detour
from controllers.navigation.turns import (
    AGAINST_IT_AFRESH,
    AGAINST_ITS_SIDE,
    ITSELF,
    NOTCH,
    STRAIGHT,
)
from workbench.batch.compiling import compiled

_SECTORS = STRAIGHT, float(NOTCH), FINAL, ITSELF
_CHOICE = STRAIGHT, float(NOTCH), AGAINST_ITS_SIDE, AGAINST_IT_AFRESH, *ROOM.tolist()


class CompiledDetour(Detour):
    """The same detours, with the loops over pairs and over directions compiled."""

    @staticmethod
    def blocked_turns(
        position: Array, angle: Array, reach: Array, centres: Array, radii: Array
    ) -> tuple[Array, Array]:
        arrays = map(np.ascontiguousarray, (position, angle, reach, centres, radii))
        found: tuple[Array, Array] = _blocked_turns(*arrays, _SECTORS)
        return found

    @staticmethod
    def choose_turn(
        position: Array, angle: Array, blocked: Array, passing: Array, side: Array, afresh: Array
    ) -> tuple[Array, Array]:
        arrays = map(np.ascontiguousarray, (position, angle, blocked, passing, side, afresh))
        found: tuple[Array, Array] = _choose_turn(*arrays, _CHOICE)
        return found


@compiled
def _blocked_turns(position, angle, reach, centres, radii, constants):
    straight, notch, final, itself = constants
    blocked = np.zeros((*reach.shape, 2 * straight + 1), np.bool_)
    passing = np.full(reach.shape, final)
    for run, i in np.ndindex(reach.shape):
        for k in range(centres.shape[1] if reach[run, i] else 0):
            x = centres[run, k, 0] - position[run, i, 0]
            y = centres[run, k, 1] - position[run, i, 1]
            squared = x * x + y * y
            if not itself**2 < squared < (reach[run, i] + radii[run, k]) ** 2:
                continue
            distance = math.sqrt(squared)
            tangent_squared = max(squared - radii[run, k] ** 2, 0.0)
            length = min(max(math.sqrt(tangent_squared), 1e-9), reach[run, i])
            half = math.acos(min((tangent_squared + length**2) / (2 * distance * length), 1.0))
            bearing = math.atan2(y, x) - angle[run, i]
            bearing -= 2 * math.pi * math.floor(bearing / (2 * math.pi) + 0.5)
            # A sector behind the robot reaches into the turns from both ends.
            for middle in (bearing, bearing - math.copysign(2 * math.pi, bearing)):
                first = max(math.floor((middle - half) / notch) + 1 + straight, 0)
                end = min(math.ceil((middle + half) / notch) + straight, 2 * straight + 1)
                for turn in range(first, end):
                    blocked[run, i, turn] = True
            if abs(bearing) < half:
                passing[run, i] = max(passing[run, i], distance)
    return blocked, passing


@compiled
def _choose_turn(position, angle, blocked, passing, side, afresh, constants):
    straight, notch, against_its_side, against_it_afresh, room_x, room_y = constants
    turn = np.zeros(len(angle))
    new_side = side.copy()
    for i in range(len(angle)):
        x, y = position[i]
        against = against_it_afresh if afresh[i] else against_its_side
        # The nearest clear turn to each side; then the one of less effort.
        least = np.inf
        own_side_clear = False
        for sign in (-1, 1):
            for notches in range(1, straight + 1):
                way = angle[i] + notch * (sign * notches)
                if (
                    not blocked[i, straight + sign * notches]
                    and abs(x + passing[i] * math.cos(way)) <= max(room_x, abs(x))
                    and abs(y + passing[i] * math.sin(way)) <= max(room_y, abs(y))
                ):
                    own_side_clear |= sign == side[i]
                    effort = notch * notches * (1 if sign == side[i] else against)
                    if effort < least:
                        least = effort
                        turn[i] = notch * (sign * notches)
                    break
        if not (turn[i] * side[i] >= 0 if afresh[i] else own_side_clear):
            new_side[i] = -side[i]
    return turn, new_side
