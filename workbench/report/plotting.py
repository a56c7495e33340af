"""`workbench.plot`, which loads matplotlib only when it is called."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from utils.record import Record


def plot(
    records: "Record | str | Path | Sequence[Record | str | Path]", kind: str, ax: Any = None
) -> "Figure":
    """The report's figure of a `kind`.

    That is position, velocity, cost, path, drift, spread, broadcasts, signals, or a signal's name.

    With `ax`, one matplotlib Axes or one for each panel, it draws there in the caller's style.
    It changes neither matplotlib's backend nor its settings.
    """
    from workbench.report.figures import plot  # not at the top, so that --help is quick

    return plot(records, kind, ax)
