"""Many seeded runs at once: the testbed's control step on simulated unicycles, without rps."""

from workbench.batch.results import batch_size, replay, simulate
from workbench.batch.runs import Batch
from workbench.batch.tally import RESULTS

__all__ = ["RESULTS", "Batch", "batch_size", "replay", "simulate"]
