"""Input bounds, which may differ per robot, per axis and per sign."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from controllers.checks import Array, InputError, as_array, brief


@dataclass(frozen=True, eq=False)
class Bounds:
    """lower <= 0 <= upper, each of shape (N, m); infinite where an input is free."""

    lower: Array
    upper: Array

    @classmethod
    def of(cls, shape: tuple[int, int], limit: Any, lower: Any, upper: Any) -> "Bounds":
        """Bounds of ±`limit` (None for none), where `lower` and `upper` replace one side each.

        Each is one number, one per axis (m,), one per robot (N,) or (N, 1), or (N, m).
        """
        both = _expand("limit", np.inf if limit is None else limit, shape, +1)
        return cls(
            -both if lower is None else _expand("lower", lower, shape, -1),
            both if upper is None else _expand("upper", upper, shape, +1),
        )

    @property
    def finite(self) -> bool:
        """Whether any input is bounded."""
        return bool(np.isfinite([self.lower, self.upper]).any())

    def project(self, demand: Array) -> Array:
        """The nearest admissible input to `demand` (..., N, m): the paper's sat()."""
        projected: Array = np.minimum(np.maximum(demand, self.lower), self.upper)
        return projected


def _expand(name: str, value: Any, shape: tuple[int, int], sign: int) -> Array:
    array = as_array(name, value, infinite=True)
    if (sign * array < 0).any():
        raise InputError(
            f"{name} is {brief(value)}, so the bounds exclude 0 and a robot could never stop: "
            f"give {name} as 0 or {'more' if sign > 0 else 'less'}"
        )
    if array.shape == shape[:1] and shape[0] != shape[1]:
        array = array[:, None]
    try:
        return np.broadcast_to(array, shape).copy()
    except ValueError:
        raise InputError(
            f"{name} has shape {array.shape}: give one number, one for each of the "
            f"{shape[0]} robots, one for each of the {shape[1]} inputs, or shape {shape}"
        ) from None
