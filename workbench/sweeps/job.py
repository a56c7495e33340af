"""One batch of a sweep, packed for a worker, and what the worker makes of it."""

import pickle
import re
import sysconfig
import traceback
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from controllers.checks import InputError
from workbench import batch
from workbench.batch.time_series import TimeSeries
from workbench.results.formats import as_text
from workbench.sweeps.table import Rows

LONGEST_CELL = 200  # characters


class Job(NamedTuple):
    """Some runs of one cell."""

    parcel: bytes  # pickled: the plan's `simulation` of the cell, and the hardware
    seeds: range
    first: int  # the number of the first row
    labels: dict[str, Any]  # the cell's
    columns: list[str]  # our own in runs.csv
    results: tuple[str, ...]  # the names of a run's numbers that are no signals
    followed: int  # how many of the first runs go into the cell's curves


class Done(NamedTuple):
    """What a job came to."""

    first: int
    rows: Rows
    series: list[TimeSeries]


def work(job: Job) -> Done:
    """Run a `job`. In its rows, a value that does not exist is an empty cell."""
    simulate, hardware = pickle.loads(job.parcel)
    try:
        results, series = simulate(job.seeds, hardware, job.followed)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if (frame := _users_frame(error)) is None:
            raise
        where = f"the function {frame.name}, at line {frame.lineno},"
        raise InputError(
            " ".join(f"{where} raises {error!r} in a worker: mend it".split())
        ) from error
    count = len(job.seeds)
    table = {name: [_cell(value)] * count for name, value in job.labels.items()}
    cell = cache(_cell)  # most columns repeat a few values
    found = {name: list(map(cell, column.tolist())) for name, column in results.items()}
    table |= {name: found.pop(name) for name in job.results}
    table["row"] = list(map(str, range(job.first, job.first + count)))
    table["seed"] = list(map(str, job.seeds))
    rows = zip(*(table[name] for name in job.columns), strict=True)
    return Done(job.first, Rows([",".join(row) for row in rows], found), series)


def _users_frame(error: Exception) -> traceback.FrameSummary | None:
    """The last call on the way to `error` that was in a user's function; None if none was."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = Path(batch.__file__).parents[2]
    homes = [ours / package for package in ("controllers", "utils", "workbench")]
    homes += map(Path, {sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")})
    examples = ours / "experiments"

    def is_users(file: Path) -> bool:
        return file.is_relative_to(examples) or not any(map(file.is_relative_to, homes))

    # A frozen module or a compiled library has no path by which to tell.
    frames_with_paths = (f for f in frames if not re.search(r"^<frozen|\.pyx$", f.filename))
    own = [frame for frame in frames_with_paths if is_users(Path(frame.filename))]
    return own[-1] if own else None


def _cell(value: object) -> str:
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, float):
        return f"{value + 0.0:.12g}" if value == value else ""  # adding 0 makes -0 into 0
    # A cell holds no comma or quote, so that a row can be told whole by its commas.
    return "" if value is None else as_text(re.sub('[,"]', ";", str(value))[:LONGEST_CELL])
