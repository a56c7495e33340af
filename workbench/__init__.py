"""The desk side: the command, models, sweeps and reports. It is never uploaded."""

from workbench.face import compare, load_runs, plot, sweep

__all__ = ["compare", "load_runs", "plot", "sweep"]
