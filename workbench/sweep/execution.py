"""`rendezvous sweep`: run a plan's rows in order, on the local cores or on a Dask cluster."""

import asyncio
import math
import pickle
import re
import sys
import sysconfig
import tempfile
import time
import traceback
import warnings
from collections import deque
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import cloudpickle
from joblib import Parallel, delayed, effective_n_jobs, parallel_config

from controllers.checks import InputError, as_count
from utils.runner import leave, on_signals
from workbench import batch
from workbench.progress import progress
from workbench.scripts import PACKAGES
from workbench.sweep import folder
from workbench.sweep.plan import Plan
from workbench.sweep.table import Rows
from workbench.upload.files import beside

ALONE = 20.0  # s for which a cluster that has lost all its workers is waited for

_LESS_MEMORY = "give fewer --jobs, or free some"

Job = tuple[bytes, dict[str, bytes], range, int, dict[str, Any], list[str]]


def sweep(plan: Plan, out: Path, jobs: int | None = None, dask: str | None = None) -> Plan:
    """Append the rows that `out` still lacks to its runs.csv; returns the plan that they follow."""
    with workers(jobs), _cluster(dask) as client:
        plan, names, table = folder.begin(plan, out)
        done = table.rows
        hands = sum(client.nthreads().values()) if client else effective_n_jobs(None)
        work = _jobs(plan, names, done, hands)
        if client:
            results = _on_cluster(client, work, 2 * hands)
        else:
            results = Parallel(return_as="generator", batch_size=1)(
                delayed(_rows)(*j) for j in work
            )
        text = f"Resuming at row {done:,}" if done else f"{plan.rows:,} runs"
        with progress(text, plan.rows, done) as advance:
            for rows in _or_one_line(results, out):
                table.append(rows)
                advance(len(rows.lines))
    return plan


@contextmanager
def workers(jobs: int | None) -> Iterator[None]:
    """Have joblib use `jobs` cores; None or -1 for all."""
    count = -1 if jobs in (None, -1) else as_count("jobs", jobs, 1, 1024)
    # Left to its default, SIGTERM would leave the worker processes behind.
    with warnings.catch_warnings(), on_signals(leave, "SIGTERM", "SIGHUP"):
        warnings.filterwarnings("ignore", ".*tasks .* (cancelled|not used)")  # after an interrupt
        with parallel_config(n_jobs=count):
            yield


def _or_one_line(results: Iterator[Rows], out: Path) -> Iterator[Rows]:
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


@contextmanager
def _cluster(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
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
    with closing(client):
        if not client.nthreads():
            raise InputError(f"the Dask scheduler at {address} has no workers: start some")
        yield client


def _on_cluster(client: Any, work: Iterator[Job], ahead: int) -> Iterator[Rows]:
    """The results in order. Dask itself gives a dead worker's jobs to the others."""
    futures: deque[Any] = deque()
    while True:
        more = islice(work, ahead - len(futures))
        # As bytes, so that what a worker cannot import fails in the job, and not unseen before it.
        futures.extend(
            client.submit(pickle.loads, pickle.dumps(_Call(job)), pure=False) for job in more
        )
        if not futures:
            return
        manned_at = time.monotonic()
        while not futures[0].done():
            with suppress(asyncio.TimeoutError):  # on Python 3.10, not the built-in one
                futures[0].exception(timeout=1)
            if client.nthreads():
                manned_at = time.monotonic()
            elif time.monotonic() - manned_at > ALONE:
                raise RuntimeError("the cluster has no workers left")
        yield futures.popleft().result()


class _Call:
    """Unpickling this runs the job."""

    def __init__(self, job: Job) -> None:
        self._job = job

    def __reduce__(self) -> tuple[Any, Job]:
        return _rows, self._job


def _jobs(plan: Plan, names: list[str], done: int, hands: int) -> Iterator[Job]:
    """What `_rows` needs for each batch, from row `done` on."""
    files = beside(plan.script) if plan.script and plan.has_functions else []
    sources = {path.name: path.read_bytes() for path in files}
    for index, cell in list(enumerate(plan.cells))[done // plan.runs :]:
        scenario = plan.scenarios[index]
        first = index * plan.runs
        parcel = _pack((scenario, plan.hardware), plan.script)
        # Batches of about equal size, since a small remainder would take nearly as long as any.
        batches = max(round(plan.runs / batch.batch_size(scenario, plan.hardware)), 1)
        size = min(math.ceil(plan.runs / batches), math.ceil(plan.rows / hands))
        for run in range(max(done - first, 0), plan.runs, size):
            yield (
                parcel,
                sources,
                plan.seeds[run : run + size],
                first + run,
                plan.labels(cell),
                names,
            )


def _pack(things: object, script: Path | None) -> bytes:
    """`things` pickled, with the code of the modules beside the script: workers have no others."""
    home = script and script.resolve().parent
    own = [
        module
        for name, module in list(sys.modules.items())
        if (top := name.partition(".")[0]) not in PACKAGES and home
        if (file := getattr(module, "__file__", None)) and module.__name__ == name
        if Path(file) == home / f"{top}.py" or home / top in Path(file).parents
    ]
    for module in own:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(things))
    except (pickle.PicklingError, TypeError) as error:
        raise InputError(
            f"a function of the view holds what cannot be copied for each batch ({error}): "
            "keep its state in view.memory, and open no file in it"
        ) from error
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _rows(
    parcel: bytes,
    sources: dict[str, bytes],
    seeds: range,
    first: int,
    labels: dict[str, Any],
    names: list[str],
) -> Rows:
    """A batch's part of runs.csv. A value that does not exist is an empty cell."""
    scenario, hardware = pickle.loads(parcel)
    try:
        with _importable(sources):
            results = batch.simulate(scenario, seeds, hardware)
    except (InputError, MemoryError):
        raise
    except Exception as error:
        if (frame := _users_frame(error)) is None:
            raise
        where = f"the function {frame.name}, at line {frame.lineno},"
        raise InputError(
            " ".join(f"{where} raises {error!r} in a worker: mend it".split())
        ) from error
    table = {name: [_cell(value)] * len(seeds) for name, value in labels.items()}
    found = {name: list(map(_cell, column.tolist())) for name, column in results.items()}
    table |= {name: found.pop(name) for name in batch.RESULTS}
    table["row"] = list(map(str, range(first, first + len(seeds))))
    table["seed"] = list(map(str, seeds))
    rows = zip(*(table[name] for name in names), strict=True)
    return Rows([",".join(row) for row in rows], found)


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


@contextmanager
def _importable(sources: dict[str, bytes]) -> Iterator[None]:
    """For a law that imports a module beside the script only when it is called."""
    with tempfile.TemporaryDirectory() as scratch:
        for name, source in sources.items():
            Path(scratch, name).write_bytes(source)
        sys.path.append(scratch)
        try:
            yield
        finally:
            sys.path.remove(scratch)
            for name in (Path(name).stem for name in sources):
                if Path(getattr(sys.modules.get(name), "__file__", "")).parent == Path(scratch):
                    del sys.modules[name]


def _cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.12g}" if value == value else ""
    return "" if value is None else str(value)
