"""Vectors as seen from something that moves: along its way, and across it to the left."""

from typing import NamedTuple

from controllers.arrays import columns
from controllers.checks import Array
from controllers.unicycle import rotate


class InFrame(NamedTuple):
    """The two parts (...) of some vectors."""

    along: Array
    across: Array


def to_frame(vectors: Array, direction: Array) -> InFrame:
    """The `vectors` (..., 2), for a way in this `direction` (...), in rad."""
    turned = rotate(vectors, -direction)
    return InFrame(turned[..., 0], turned[..., 1])


def from_frame(along: Array, across: Array, direction: Array) -> Array:
    """The reverse: vectors (..., 2) in x and y."""
    return rotate(columns(along, across), direction)
