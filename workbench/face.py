"""The functions that `workbench` offers. Each loads its libraries only when it is called."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from utils.record import Record
    from utils.scenario import Scenario
    from workbench.hardware import Hardware
    from workbench.report.comparison.result import Compared
    from workbench.results.runs import Runs


def sweep(
    *trials: "Scenario | Sequence[Scenario] | Mapping[str, Scenario] | str | Path",
    runs: int = 200,
    hardware: "Hardware | str | Path | None" = None,
    vary: Mapping[str, Any] | None = None,
    out: str | Path | None = None,
    jobs: int | None = None,
    seed: int | None = None,
    duration: float | None = None,
    trial: int | str = "all",
    column: bool = False,
) -> "Runs":
    """Simulate so many `runs` of each of the `trials`: scenarios, or those of one script.

    `hardware` is "measured", "rough", a file or a `Hardware`. `vary` gives each setting or constant
    its values, as in {"loss": [0, 0.2]}. The seeds count from `seed`, and a run may take `duration`
    seconds. With `out`, the rows and a page go to that folder, and the same call resumes.
    """
    from workbench.studies.sweeping import sweep

    changes = {"seed": seed, "time_limit": duration}
    return sweep(trials, str(trial), changes, vary, runs, hardware, out, jobs, column)


def load_runs(*paths: "str | Path | Record | Sequence[str | Path | Record]") -> "Runs":
    """The runs in logs, records, their folders, or the folders of sweeps."""
    from workbench.studies.loading import load_runs

    return load_runs(paths)


def compare(groups: Any, columns: Sequence[str] | None = None) -> "Compared":
    """Set `groups` side by side: a dict of names and runs, or one set of runs with its own names.

    In place of runs, anything will do that `load_runs` takes. `columns` are named as in runs.csv.
    """
    from workbench.studies.comparing import compare

    return compare(groups, columns)


def plot(
    records: "Record | str | Path | Sequence[Record | str | Path]", kind: str, ax: Any = None
) -> "Figure":
    """The report's figure of a `kind`.

    That is position, velocity, cost, path, drift, spread, broadcasts, signals, or a signal's name.

    With `ax`, one matplotlib Axes or one for each panel, it draws there in the caller's style.
    It changes neither matplotlib's backend nor its settings.
    """
    from workbench.report.figures import plot

    return plot(records, kind, ax)
