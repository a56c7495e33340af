"""Many seeded runs at once: the testbed's control step on simulated unicycles, without rps."""

from workbench.batch.results import batch_size, replay, simulate
from workbench.batch.runs import Runs
from workbench.batch.tally import RESULTS

__all__ = ["RESULTS", "Runs", "batch_size", "replay", "simulate"]
