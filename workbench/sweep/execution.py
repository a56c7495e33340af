"""`rendezvous sweep`: run a plan's rows in order, on the local cores or on a Dask cluster."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed, parallel_config

from controllers.checks import InputError, as_count
from utils.record import Record
from utils.runner import leave, on_signals
from utils.scenario import Scenario
from workbench import batch
from workbench.progress import progress
from workbench.sweep import plan as plans


def sweep(plan: plans.Plan, out: Path, jobs: int | None = None, dask: str | None = None) -> None:
    """Append the rows that `out` still lacks to its runs.csv."""
    with workers(jobs, dask):
        done = plans.begin(plan, out)
        work = (delayed(_lines)(*chunk) for chunk in _chunks(plan, done))
        text = f"Resuming at row {done:,}" if done else f"{plan.rows:,} runs"
        with progress(text, plan.rows, done) as advance, (out / "runs.csv").open("ab") as file:
            for lines in Parallel(return_as="generator", batch_size=1)(work):
                file.write(lines)
                file.flush()
                advance(lines.count(b"\n"))


def replay(plan: plans.Plan, row: int) -> Record:
    """One row of the sweep as a full record."""
    cell, run = divmod(as_count("row", row, 0, plan.rows - 1), plan.runs)
    return batch.replay(plan.scenario(plan.cells[cell]), plan.base.seed + run)


@contextmanager
def workers(jobs: int | None, dask: str | None = None) -> Iterator[None]:
    """Have joblib use `jobs` cores (None or -1 for all), or the Dask scheduler at `dask`."""
    count = -1 if jobs in (None, -1) else as_count("jobs", jobs, 1, 1024)
    # Left to its default, SIGTERM would leave the worker processes behind.
    with warnings.catch_warnings(), on_signals(leave, "SIGTERM", "SIGHUP"):
        warnings.filterwarnings("ignore", ".*tasks .* (cancelled|not used)")  # after an interrupt
        if dask is None:
            with parallel_config(n_jobs=count):
                yield
        else:
            with _connect(dask), parallel_config(backend="dask", n_jobs=count):
                yield


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--dask needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = Client(address, timeout=5)
    except (OSError, ValueError):
        raise InputError(
            f"no Dask scheduler answers at {address!r}: start one, and give its tcp://HOST:PORT"
        ) from None
    if not client.nthreads():
        client.close()
        raise InputError(f"the Dask scheduler at {address} has no workers: start some")
    return client


def _chunks(plan: plans.Plan, done: int) -> Iterator[tuple[Scenario, range, int]]:
    """Each batch's scenario, seeds and first row, from row `done` on."""
    for index, cell in list(enumerate(plan.cells))[done // plan.runs :]:
        scenario, first = plan.scenario(cell), index * plan.runs
        seeds = range(plan.base.seed, plan.base.seed + plan.runs)
        size = batch.batch_size(scenario)
        for run in range(max(done - first, 0), plan.runs, size):
            yield scenario, seeds[run : run + size], first + run


def _lines(scenario: Scenario, seeds: range, first: int) -> bytes:
    """A batch's lines of runs.csv. A value that does not exist is an empty cell."""
    results = [column.tolist() for column in batch.simulate(scenario, seeds).values()]
    cell = plans.axis_values(scenario).values()
    rows = ((first + i, *cell, *row) for i, row in enumerate(zip(seeds, *results, strict=True)))
    return "".join(",".join(map(_cell, row)) + "\n" for row in rows).encode()


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.12g}" if value == value else ""
    return "" if value is None else str(value)
