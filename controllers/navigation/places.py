"""Where a team has room: within the walls, and clear of obstacles at rest and of failed robots.

Every robot knows the formation and sees what is in the way, so once their virtual points agree
they all choose the same place.
"""

import numpy as np
from scipy.ndimage import distance_transform_edt

from controllers.arena import CENTRE, RADIUS, SHAPE, distances_from
from controllers.arrays import clip
from controllers.batched import Batched
from controllers.checks import Array
from controllers.navigation.clearance import CLEARANCE, ROOM

CELL = 0.03  # m between the places that are tried
_HALF = np.floor(ROOM / CELL).astype(int)  # cells from the centre to a wall, in x and y


class Places(Batched):
    """The places for B runs of a team with these `offsets` (N, 2), among `obstacles` (M, 7)."""

    per_run = "_failed _chart_of_run"

    def __init__(
        self, runs: int, offsets: Array, obstacles: Array, margin: float, *, cluster: bool
    ) -> None:
        """A `cluster` has no formation, and needs room for all its bodies round one point."""
        # A formation's origin lies anywhere; the middle of its shape lies in the arena.
        self._shape = offsets - (offsets.min(axis=0) + offsets.max(axis=0)) / 2
        self._obstacles = obstacles
        self._margin = margin
        self._cluster = cluster
        self._failed = np.zeros((runs, len(offsets)), dtype=bool)
        self._charts = self._chart(np.zeros((0, 2)), ~self._failed[0])[None]
        self._chart_of_run = np.zeros(runs, dtype=int)

    def nearest(self, points: Array, own: Array, alive: Array | None) -> tuple[Array, Array]:
        """Whether the team fits round each of the `points` (B, N, 2), and the nearest that do.

        The robots that are not `alive` (B, N) stand at their `own` positions.
        """
        failed = self._failed if alive is None else ~alive
        for run in np.flatnonzero((failed != self._failed).any(axis=1)).tolist():
            chart = self._chart(own[run, failed[run]], ~failed[run])
            self._chart_of_run[run] = len(self._charts)
            self._charts = np.concatenate([self._charts, chart[None]])
        self._failed = failed
        wanted = np.rint((points - self._shape) / CELL).astype(int) + _HALF
        cell = clip(wanted, 0, 2 * _HALF)
        found = self._charts[self._chart_of_run[:, None], cell[..., 0], cell[..., 1]]
        fits = (found[..., 0] == wanted[..., 0]) & (found[..., 1] == wanted[..., 1])
        return fits, CELL * (found - _HALF) + self._shape

    def _chart(self, failed: Array, alive: Array) -> Array:
        """For each cell, the nearest one round which the `alive` robots (N,) have room."""
        cells = np.moveaxis(np.indices(2 * _HALF + 1), 0, -1)
        slots = (CELL * (cells - _HALF))[:, :, None] + self._shape[alive]
        free = (np.abs(slots) <= ROOM - CELL).all(axis=(2, 3))
        bodies = np.zeros((len(failed), SHAPE))
        bodies[:, CENTRE], bodies[:, RADIUS] = failed, self._margin / 2
        clear = self._margin / 2 + CLEARANCE + CELL
        if self._cluster:
            clear += self._margin / 2 * np.sqrt(alive.sum())  # a tight cluster's radius
        for obstacle in np.vstack([bodies, self._obstacles]):
            free &= distances_from(slots, obstacle[None]).min(axis=(2, 3)) > clear
        nearest = distance_transform_edt(~free & free.any(), return_indices=True)[1]
        return np.asarray(np.moveaxis(nearest, 0, -1), dtype=np.int16)
