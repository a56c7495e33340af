"""Input bounds, which may differ per robot, per axis and per sign."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from controllers.arrays import clip
from controllers.checks import Array, InputError, as_array, as_shaped, brief


@dataclass(frozen=True, eq=False, init=False)
class Bounds:
    """lower <= 0 <= upper, each one number or of shape (N, m); infinite where an input is free."""

    lower: Array
    upper: Array

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        lower = as_array("lower", lower, infinite=True)
        upper = as_array("upper", upper, infinite=True)
        shape = lower.shape if lower.size > upper.size else upper.shape
        object.__setattr__(self, "lower", expand("lower", lower, shape, -1))
        object.__setattr__(self, "upper", expand("upper", upper, shape, +1))

    @property
    def finite(self) -> bool:
        """Whether any input is bounded."""
        return bool(np.isfinite([self.lower, self.upper]).any())

    def project(self, demand: ArrayLike) -> Array:
        """The nearest admissible input to `demand` (..., N, m): the paper's sat()."""
        sizes = [size if size > 1 else None for size in self.upper.shape]
        return clip(as_shaped("demand", demand, *sizes), self.lower, self.upper)


def as_rows(bound: Array, shape: tuple[int, ...]) -> Array:
    """A bound with axes for the robots and the inputs. If N = m, a vector is by input."""
    by_robot = bound.shape == shape[:1] != shape[-1:]
    return (
        bound[:, None]
        if by_robot
        else bound.reshape((1,) * (min(len(shape), 2) - bound.ndim) + bound.shape)
    )


def expand(name: str, value: Any, shape: tuple[int, ...], sign: int) -> Array:
    """One side's bounds as an array of `shape`; `sign` is -1 for the lower side."""
    array = as_array(name, value, infinite=True)
    if (sign * array < 0).any():
        raise InputError(
            f"{name} is {brief(value)}, so the bounds exclude 0 and a robot could never stop: "
            f"give {name} as 0 or {'more' if sign > 0 else 'less'}"
        )
    try:
        return np.broadcast_to(
            array if array.shape == shape else as_rows(array, shape), shape
        ).copy()
    except ValueError:
        raise InputError(
            f"{name} has shape {array.shape}: give one number, one for each of the "
            f"{shape[0]} robots, one for each of the {shape[-1]} inputs, or shape {shape}"
        ) from None
