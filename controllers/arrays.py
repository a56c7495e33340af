"""Quicker forms of a few NumPy functions, for the control step.

On one team's arrays, NumPy's checks take longer than the arithmetic. On a batch of teams, it is
quickest if the runs lie next to each other in memory, although they are on the first axis.
That is Fortran's order. Arithmetic that mixes the two orders is slower, even for one team.
"""

import numpy as np

from controllers.checks import Array

# K robots as `np.nonzero` gives them: their runs, and their numbers. As an index into a batch, that
# is many times quicker than a mask.
Picked = tuple[Array, ...]


def columns(*parts: Array) -> Array:
    """`np.stack(parts, axis=-1)`, with the first axis contiguous."""
    return np.array([part.T for part in parts]).T


def zeros(*shape: int, dtype: type = float) -> Array:
    """`np.zeros`, with the first axis contiguous."""
    return np.zeros(shape, dtype, order="F")


def clip(values: Array, low: Array | float, high: Array | float) -> Array:
    """`np.clip`."""
    within: Array = np.minimum(np.maximum(values, low), high)
    return within


def some(mask: Array) -> bool:
    """`mask.any()`."""
    return bool(np.count_nonzero(mask))


def every(mask: Array) -> bool:
    """`mask.all()`."""
    return bool(np.count_nonzero(mask) == mask.size)


def differ(vectors: Array, others: Array) -> Array:
    """`(vectors != others).any(axis=-1)`, for vectors in the plane."""
    unequal = vectors != others
    return np.asarray(unequal[..., 0] | unequal[..., 1])
