"""`rendezvous sweep`: run the rows that a plan's folder still lacks, in order."""

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from controllers.checks import InputError
from workbench.batch.copying import pickled
from workbench.batch.time_series import TimeSeries
from workbench.results.progress import progress
from workbench.sweeps import bands, folder
from workbench.sweeps.job import Done, Job
from workbench.sweeps.plan import Plan
from workbench.sweeps.table import Table
from workbench.sweeps.workers import Workers, copies, workers

MOST_CHECKED = 16  # rows that are run again before a sweep is resumed, each of another cell

_LESS_MEMORY = "give fewer --jobs, or free some"


def sweep(plan: Plan, out: Path, jobs: int | None = None, dask: str | None = None) -> None:
    """Append the rows that `out` still lacks to its runs.csv."""
    is_brief = jobs is None and dask is None and plan.is_small
    with copies() if is_brief else workers(jobs, dask) as hands:
        table = folder.begin(plan, out)
        maker = _Jobs(plan.for_a_cluster() if dask else plan, hands.count)
        _check_stored_rows(plan, out, table, maker, hands)
        results = _or_one_line(hands.do(maker.all_from(table.rows, out)), out)
        text = f"Resuming at row {table.rows:,}" if table.rows else f"{plan.rows:,} runs"
        series: list[TimeSeries] = []  # of the cell that is under way
        with progress(text, plan.rows, table.rows) as advance:
            for done in results:
                series += done.series
                if sum(len(part.ends) for part in series) == bands.followed(plan):
                    bands.save(out, done.first // plan.runs, TimeSeries.joined(series))
                    series = []
                if done.first == table.rows:  # or else they were run again only for their curves
                    table.append(done.rows)
                    advance(len(done.rows.lines))


class _Jobs:
    """Makes the jobs of a `plan` for so many `hands`."""

    def __init__(self, plan: Plan, hands: int) -> None:
        self._plan = plan
        self._hands = hands

    def all_from(self, row: int, out: Path) -> Iterator[Job]:
        """For the rows from this one on, and for any earlier ones whose curves `out` lacks."""
        runs = self._plan.runs
        for cell in range(len(self._plan.cells)):
            stored = min(max(row - cell * runs, 0), runs)
            followed = bands.followed(self._plan)
            if stored >= followed and bands.is_saved(out, cell):
                followed = 0
            yield from self.of(cell, range(min(stored, followed)), followed)
            yield from self.of(cell, range(stored, runs), followed)

    def of(self, cell: int, runs: range, followed: int = 0) -> Iterator[Job]:
        """For these `runs` of a `cell`, whose first so many are `followed`."""
        if not runs:
            return
        plan = self._plan
        labels = plan.labels(plan.cells[cell])
        parcel = pickled((plan.simulation(cell), plan.hardware))
        # Batches of about equal size, since a small remainder would take nearly as long as any.
        batches = max(round(plan.runs / plan.batch_size(cell)), 1)
        size = min(math.ceil(plan.runs / batches), math.ceil(plan.rows / self._hands))
        for run in runs[::size]:
            seeds = plan.seeds[run : min(run + size, runs.stop)]
            its_followed = min(max(followed - run, 0), len(seeds))
            first = cell * plan.runs + run
            yield Job(parcel, seeds, first, labels, plan.columns, plan.results, its_followed)


def _check_stored_rows(plan: Plan, out: Path, table: Table, maker: _Jobs, hands: Workers) -> None:
    """Refuse to go on if stored rows now come out otherwise.

    No digest covers all that a user's function may read: data files, other folders' modules.
    """
    ends = range(plan.runs, plan.rows + 1, plan.runs)
    last_rows = sorted({min(end, table.rows) - 1 for end in ends}) if table.rows else []
    count = min(len(last_rows), MOST_CHECKED if plan.has_functions else 1)
    chosen = [last_rows[round(place)] for place in np.linspace(len(last_rows) - 1, 0, count)][::-1]
    cells_and_runs = (divmod(row, plan.runs) for row in chosen)
    jobs = (job for cell, run in cells_and_runs for job in maker.of(cell, range(run, run + 1)))
    for done, stored in zip(_or_one_line(hands.do(jobs), out), table.read(chosen), strict=True):
        if differs := table.difference(stored, done.rows):
            raise InputError(
                f"row {done.first} of {out} now comes out otherwise ({differs}), so something that "
                "the script uses has changed, or is random without the seed: restore it, or give a "
                "new folder"
            )


def _or_one_line(results: Iterator[Done], out: Path) -> Iterator[Done]:
    try:
        yield from results
    except InputError as error:
        raise InputError(f"{error}; any finished rows are in {out}") from error
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())[:300]
        trouble = f"a worker failed ({cause})"
        if isinstance(error, MemoryError):
            trouble = f"a worker ran out of memory ({cause}): {_LESS_MEMORY}"
        elif "SIGKILL" in str(error) or type(error).__name__ == "KilledWorker":
            trouble = f"a worker was killed, which a lack of memory may cause: {_LESS_MEMORY}"
        raise InputError(
            f"{trouble}; the finished rows are in {out}, and the same command resumes"
        ) from error
