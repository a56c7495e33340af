"""Each cell's curves, kept in a hidden folder as it gets them, so that a sweep can be resumed."""

import io
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from workbench.batch.time_series import TimeSeries
from workbench.results.curves import Curves
from workbench.sweeps.files import write_whole
from workbench.sweeps.plan import Plan

MOST_RUNS = 1000  # the first of a cell; they fix each percentile to about ±2 points
FOLDER = ".rendezvous-curves"


def followed(plan: Plan) -> int:
    """How many runs of each cell make its curves."""
    return min(plan.runs, MOST_RUNS)


def save(out: Path, cell: int, series: TimeSeries) -> None:
    """Keep the bands of these `series`, in the sweep's folder `out`."""
    time, running, values, lines = Curves.of(series)
    data = io.BytesIO()
    tables: Any = {"values": list(values.values()), "lines": list(lines.values())}
    np.savez(data, time=time, running=running, names=list(values), **tables)
    (out / FOLDER).mkdir(exist_ok=True)
    write_whole(_path(out, cell), data.getvalue())


def is_saved(out: Path, cell: int) -> bool:
    """Whether they can be had from `load`."""
    return _path(out, cell).is_file()


def load(out: Path, cell: int) -> Curves:
    """What `save` has kept."""
    with np.load(_path(out, cell)) as data:
        names = data["names"].tolist()
        values = dict(zip(names, data["values"], strict=True))
        lines = dict(zip(names, data.get("lines", ()), strict=False))
        return Curves(data["time"], data["running"], values, lines)


def remove(out: Path) -> None:
    """Drop those of every cell."""
    shutil.rmtree(out / FOLDER, ignore_errors=True)


def _path(out: Path, cell: int) -> Path:
    return out / FOLDER / f"{cell}.npz"
