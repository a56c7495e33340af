"""Random numbers for a batch of runs, such that no run depends on the others."""

from collections.abc import Callable, Sequence

import numpy as np

from controllers.batched import Batched, kept
from controllers.checks import Array

BLOCK = 64  # draws that are made at once, since each call of a generator is slow

Draw = Callable[[np.random.Generator, int], Array]
"""Makes so many draws from a generator, along the first axis."""


class Draws(Batched):
    """One stream of random arrays for each of B seeds, which each run reads at its own pace."""

    per_run = "_seeds _taken _generators"

    def __init__(self, seeds: Sequence[int], stream: int, draw: Draw) -> None:
        """Streams with different numbers are independent, although they have the same seeds."""
        self._seeds = list(seeds)
        self._stream = stream
        self._draw = draw
        self._generators: list[np.random.Generator] | None = None  # slow to make, and often unused
        self._taken = np.zeros(len(seeds), dtype=int)
        self._blocks: dict[int, Array] = {}  # all runs' draws, (BLOCK, ..., B), by their numbers
        self._made = 0  # blocks so far

    def take(self, runs: Array | bool = True) -> Array:
        """Each run's next draw, (..., B). Only the `runs` (B,) use it up."""
        first, last = int(self._taken.min()), int(self._taken.max())
        self._blocks.pop(first // BLOCK - 1, None)
        while self._made <= last // BLOCK:
            if self._generators is None:
                self._generators = [np.random.default_rng([self._stream, s]) for s in self._seeds]
            block = np.array([self._draw(rng, BLOCK) for rng in self._generators])
            self._blocks[self._made] = np.ascontiguousarray(np.moveaxis(block, 0, -1))
            self._made += 1
        values = self._blocks[first // BLOCK][first % BLOCK] if first == last else self._gather()
        self._taken = self._taken + runs
        return np.asarray(values)

    def keep(self, runs: Array) -> None:
        super().keep(runs)
        self._blocks = kept(self._blocks, runs, axis=-1)

    def _gather(self) -> Array:
        """The next draws of runs that have come unequally far."""
        numbers, places = np.divmod(self._taken, BLOCK)
        values = np.empty((len(numbers), *self._blocks[int(numbers[0])].shape[1:-1]))
        for number in np.unique(numbers).tolist():
            runs = np.flatnonzero(numbers == number)
            values[runs] = self._blocks[number][places[runs], ..., runs]
        return np.moveaxis(values, 0, -1)
