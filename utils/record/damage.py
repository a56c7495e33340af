"""Rows that a power cut has left as zeros: the file has its length, but not its last blocks."""

from typing import Any

import numpy as np

from controllers.checks import Array


def zeroed_rows(steps: Array) -> Array:
    """Which of the `steps` (rows,) cannot be trusted, because zeros stand in for their bytes."""
    table = np.frombuffer(steps.tobytes(), np.uint8).reshape(len(steps), steps.dtype.itemsize)
    blank = np.asarray(~table.any(axis=1))
    # The zeros begin and end somewhere inside the rows on either side.
    zeroed = blank.copy()
    zeroed[:-1] |= blank[1:]
    zeroed[1:] |= blank[:-1]
    # A large row may be the only one that they reach. No robot's estimate jumps to exactly 0.
    fields = steps.dtype.fields or dict[str, Any]()
    for name in fields.keys() & {"estimate", "sensed_state"} if len(steps) > 1 else ():
        field, offset, *_ = fields[name]
        before = steps[name][-2, -1]  # the last robot's
        zeroed[-1] |= (
            before.any() and not table[-1, offset + field.itemsize - before.nbytes :].any()
        )
    return zeroed


def spans(chosen: Array) -> list[list[int]]:
    """The first row of each run of `chosen` ones, and the row after it."""
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    return list(edges.reshape(-1, 2).tolist())
