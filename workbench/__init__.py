"""The desk side: the command, models, sweeps and reports. It is never uploaded."""

from workbench.report.plotting import plot

__all__ = ["plot"]
