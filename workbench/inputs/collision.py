"""Where the robots were when the testbed stopped a run for a collision."""

from dataclasses import replace

import numpy as np

from controllers import arena
from controllers.unicycle import STEP
from utils.record import Record
from utils.record.log_copy import PIECE_SECONDS
from workbench.inputs.log_pieces import COLLISION

PIECE_STEPS = int(PIECE_SECONDS / STEP) + 2  # the most that can wait to be printed


def with_collision(record: Record, printed: int | None) -> Record:
    """`record`, with the stop and the closest pair in its note and in `info["collision_stop"]`.

    The log had `printed` of its steps before the testbed's message; None if it holds no steps.
    """
    words = f'the log says "{COLLISION}"'
    stop = dict.fromkeys(("time", "robots", "distance"))
    rows, time = record.steps, record.steps["time"]
    if len(rows) and record.scenario.robots > 1:
        # A stop ends the run. If it went on, the message came at some step of the next piece.
        went_on = printed is not None and len(rows) - printed > PIECE_STEPS
        start = printed if went_on and printed is not None else len(rows) - 1
        rows = rows[start : start + PIECE_STEPS]
        tracked = np.isfinite(rows["poses"]).all(axis=-1, keepdims=True)
        gaps = arena.distances(
            arena.points_ahead(np.where(tracked, rows["poses"], rows["estimate"]))
        )
        step, pair = np.unravel_index(np.nan_to_num(gaps, nan=np.inf).argmin(), gaps.shape)
        robots = [int(side[pair]) for side in arena.pairs(record.scenario.robots)]
        stop = {"time": float(time[start + step]), "robots": robots}
        stop["distance"] = float(gaps[step, pair])
        first, second = (record.scenario.labels[robot] for robot in robots)
        words += (
            f" {stop['time']:.2f} s after the drive-in, when the closest pair was robots {first} "
            f"and {second}, {stop['distance']:.3f} m apart "
            f"({arena.COLLISION_DISTANCE} m is a collision in the simulator)"
        )
    elif not len(rows):
        words += " before the trial's first step"
    note = "; ".join(filter(None, [words, record.note]))
    return replace(record, note=note, info=record.info | {"collision_stop": stop})
