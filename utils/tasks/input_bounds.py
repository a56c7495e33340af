"""The settings `limit`, `lower` and `upper` in their one form: a lower and an upper bound."""

from typing import Any

import numpy as np

from controllers.checks import Array, InputError, brief
from controllers.dynamics.team import Team
from controllers.projection import Bounds, as_rows, expand
from controllers.timeline import Timeline
from controllers.unicycle import STEP


class InputBounds:
    """The bounds on the (N, m) inputs of a `team`, at any time of a trial."""

    def __init__(self, team: Team, limit: Any, lower: Any, upper: Any) -> None:
        """Each setting is numbers, a Timeline or None, as `spelt_out` leaves it."""
        self._shape = shape = team.input_shape
        both = _side("limit", np.inf if limit is None else limit, shape, +1)
        self._lower = both.negated() if lower is None else _side("lower", lower, shape, -1)
        self._upper = both if upper is None else _side("upper", upper, shape, +1)
        self.vary = self._lower.varies or self._upper.varies
        self.first = self._bounds(self._lower.values[0], self._upper.values[0])

    def at(self, time: Array | float) -> Bounds:
        """The bounds (..., N, m) at `time` (...) in s; at one float, between the steps too."""
        if not self.vary:
            return self.first
        return self._bounds(self._lower.read(time), self._upper.read(time))

    def pick(self, bounds: Bounds, index: Array | int) -> Bounds:
        """Of the `bounds` that `at` gave for several times, those of the times at `index`."""
        return Bounds(bounds.lower[index], bounds.upper[index]) if self.vary else bounds

    @property
    def widest(self) -> Bounds:
        """The bounds (N, m) that hold the bounds of all times."""
        return self._bounds(self._lower.values.min(axis=0), self._upper.values.max(axis=0))

    def _bounds(self, lower: Array, upper: Array) -> Bounds:
        shape = (*lower.shape[:-2], *self._shape)
        return Bounds(np.broadcast_to(lower, shape), np.broadcast_to(upper, shape))


def spelt_out(limit: Any, lower: Any, upper: Any) -> dict[str, Any]:
    """These three settings, with a `limit` that is a `Bounds` turned into numbers."""
    if isinstance(limit, Bounds):
        if lower is None and not np.array_equal(limit.lower, -limit.upper):
            lower = limit.lower
        limit = limit.upper
    return {"limit": limit, "lower": lower, "upper": upper}


def refuse_if_ambiguous(name: str, value: Any, shape: tuple[int, int]) -> None:
    """With as many robots as inputs, a vector could have a bound for each of either."""
    if value is None or shape[0] != shape[1]:
        return
    values = Timeline.held(name, value, infinite=True).values
    if values.shape[1:] == shape[:1] and (unequal := values[(values != values[:, :1]).any(1)]).size:
        vector = unequal[0].tolist()
        raise InputError(
            f"{name} is {brief(vector)}, which could be by robot or by axis: give "
            f"{[[each] for each in vector]} for each robot, or {[vector]} for each axis"
        )


def _side(name: str, value: Any, shape: tuple[int, int], sign: int) -> Timeline:
    """One setting, checked, with axes for the robots and the inputs. `sign` is -1 for a lower."""
    line = Timeline.held(name, value, infinite=True)
    # The step at which the bound comes nearest to excluding 0 stands for all in the check.
    worst = (sign * line.values).reshape(len(line.values), -1).min(axis=1, initial=0).argmin()
    when = f"{name} at {worst * STEP:.3f} s" if callable(value) else name
    expand(when, line.values[worst], shape, sign)
    return line.reshaped(as_rows(line.values[0], shape).shape)
