"""The spread, J and the scalar signals of some runs along time, at instants that all runs share."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from controllers.checks import Array
from controllers.unicycle import STEP

SPREAD, COST, CLOSEST = "final_spread", "cost", "min_distance"  # no signal can have these names


class TimeSeries(NamedTuple):
    """Of R runs at the first T `instants`. A run keeps its last values once it no longer counts."""

    ends: Array  # (R,) s at which each stopped counting
    values: dict[str, Array]  # (R, T) for each quantity; NaN until a signal is first logged

    @classmethod
    def joined(cls, parts: Sequence["TimeSeries"]) -> "TimeSeries":
        """The runs of all the `parts`, for as long as the longest."""
        ends = np.concatenate([part.ends for part in parts])
        length = len(instants_until(ends.max()))
        values = {}
        for name in sorted({name for part in parts for name in part.values}):
            tables = (p.values.get(name, np.full((len(p.ends), 1), np.nan)) for p in parts)
            values[name] = np.vstack([_held(table, length) for table in tables])
        return cls(ends, values)


@cache
def instants() -> Array:
    """The times (s) of the samples: one each 0.099 s at first, and from 10 s on 1% apart."""
    steps = [0]
    while steps[-1] < 1e9:
        steps.append(steps[-1] + max(3, steps[-1] // 100))
    return np.multiply(STEP, steps)


class Sampler:
    """Follows so many `runs`. Its methods take some of them, as indices."""

    def __init__(self, runs: int) -> None:
        self.runs = runs
        self._next = np.zeros(runs, dtype=int)  # the instant that each is still to be sampled at
        self._tables: dict[str, Array] = {}
        self._room = 64  # instants in the tables
        self._ends = np.zeros(runs)
        self._last: dict[str, Array] = {}

    def is_due(self, runs: Array, time: Array) -> Array:
        """Which of the `runs` have reached their next instant, at their `time` (s)."""
        return np.asarray(time >= instants()[self._next[runs]] - 1e-9)

    def add(self, runs: Array, time: Array, values: dict[str, Array]) -> None:
        """Take the `values` of `runs` that are due. A long step may pass several instants."""
        if self._next.max() == self._room:
            self._room *= 2
            self._tables = {
                name: np.hstack([table, np.full_like(table, np.nan)])
                for name, table in self._tables.items()
            }
        for name, column in values.items():
            if name not in self._tables:
                self._tables[name] = np.full((self.runs, self._room), np.nan)
            self._tables[name][runs, self._next[runs]] = column
        self._next[runs] += 1
        if (still := self.is_due(runs, time)).any():
            self.add(runs[still], time[still], {name: v[still] for name, v in values.items()})

    def close(self, runs: Array, time: Array, values: dict[str, Array]) -> None:
        """The `runs` count no further than this `time` (s), unless they are closed again later."""
        self._ends[runs] = time
        for name, column in values.items():
            self._last.setdefault(name, np.full(self.runs, np.nan))[runs] = column

    def series(self) -> TimeSeries:
        """What has been found, once all runs are closed."""
        time = instants_until(self._ends.max())
        is_over = time > self._ends[:, None] + 1e-9
        values = {}
        for name, last in self._last.items():
            table = self._tables.get(name, np.full((self.runs, 1), np.nan))
            values[name] = np.where(is_over, last[:, None], _held(table, len(time)))
        return TimeSeries(self._ends, values)


def instants_until(time: float) -> Array:
    """As many as it takes to reach this `time` (s)."""
    return instants()[: np.searchsorted(instants(), time - 1e-9) + 1]


def _held(table: Array, length: int) -> Array:
    """The `table` (R, T) cut to `length` instants, or drawn out with its last column."""
    return table.take(range(length), axis=1, mode="clip")
