"""Each cell's curves along time: the median over its seeds, and the band from 10 to 90%.

They are kept in a hidden folder as each cell gets them, so that a sweep can be resumed.
"""

import io
import shutil
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controllers.checks import Array
from workbench.batch.time_series import TimeSeries, instants_until
from workbench.sweeps.files import write_whole
from workbench.sweeps.plan import Plan

MOST_RUNS = 1000  # the first of a cell; they fix each percentile to about ±2 points
PERCENTILES = 50, 10, 90
FOLDER = ".rendezvous-curves"


class Bands(NamedTuple):
    """Of one cell, at T instants."""

    time: Array  # (T,) s
    running: Array  # (T,) the share of its runs that still count
    values: dict[str, Array]  # (3, T) the PERCENTILES of each quantity that exists


def followed(plan: Plan) -> int:
    """How many runs of each cell make its curves."""
    return min(plan.runs, MOST_RUNS)


def save(out: Path, cell: int, series: TimeSeries) -> None:
    """Keep the bands of these `series`, in the sweep's folder `out`."""
    tables = {name: table for name, table in series.values.items() if np.isfinite(table).any()}
    time = instants_until(series.ends.max())
    running = (series.ends[:, None] >= time - 1e-9).mean(axis=0)
    data = io.BytesIO()
    values = [_percentiles(table) for table in tables.values()]
    np.savez(data, time=time, running=running, names=list(tables), values=values)
    (out / FOLDER).mkdir(exist_ok=True)
    write_whole(_path(out, cell), data.getvalue())


def is_saved(out: Path, cell: int) -> bool:
    """Whether they can be had from `load`."""
    return _path(out, cell).is_file()


def load(out: Path, cell: int) -> Bands:
    """What `save` has kept."""
    with np.load(_path(out, cell)) as data:
        values = dict(zip(data["names"].tolist(), data["values"], strict=True))
        return Bands(data["time"], data["running"], values)


def remove(out: Path) -> None:
    """Drop those of every cell."""
    shutil.rmtree(out / FOLDER, ignore_errors=True)


def _path(out: Path, cell: int) -> Path:
    return out / FOLDER / f"{cell}.npz"


def _percentiles(table: Array) -> Array:
    """Over the runs (R, T) that have a value. A signal need not be logged in all."""
    known = np.isfinite(table)
    if known.all():  # which is far quicker
        return np.asarray(np.percentile(table, PERCENTILES, axis=0))
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "All-NaN slice")
        return np.asarray(np.nanpercentile(np.where(known, table, np.nan), PERCENTILES, axis=0))
