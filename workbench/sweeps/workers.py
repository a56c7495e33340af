"""Who does a sweep's jobs: the local cores, or a Dask cluster."""

import asyncio
import pickle
import time
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from functools import partial
from itertools import islice
from typing import Any

from joblib import Parallel, delayed, effective_n_jobs, parallel_config

from controllers.checks import InputError, as_count
from utils.runner import leave, on_signals
from workbench.results import background
from workbench.sweeps.job import Done, Job, work

ALONE = 20.0  # s for which a cluster that has lost all its workers is waited for


class Workers:
    """Those of the Dask `client`, or else the local ones."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self.count: int = sum(client.nthreads().values()) if client else effective_n_jobs(None)
        self._under_way = ExitStack()

    def do(self, jobs: Iterator[Job]) -> Iterator[Done]:
        """The results in order."""
        if self._client:
            yield from _on_cluster(self._client, jobs, 2 * self.count)
        else:
            results = Parallel(return_as="generator", batch_size=1)(map(delayed(work), jobs))
            yield from self._under_way.enter_context(closing(results))

    def close(self) -> None:
        """Cancel the local jobs whose results nobody has taken."""
        self._under_way.close()


class Copies(Workers):
    """This process, with a copy of it for each job but the first. They take no time to start."""

    def do(self, jobs: Iterator[Job]) -> Iterator[Done]:
        if not background.is_possible():
            return map(work, jobs)
        tasks: list[Callable[[], Done]] = [partial(work, job) for job in jobs]
        results = [*tasks[:1], *map(background.begin, tasks[1:])]
        return (result() for result in results)


@contextmanager
def copies() -> Iterator[Workers]:
    """For a few short jobs."""
    with workers(1), background.allowed():
        yield Copies(None)


@contextmanager
def workers(jobs: int | None, dask: str | None = None) -> Iterator[Workers]:
    """Have joblib use `jobs` cores, or all for None or -1; or use the scheduler at `dask`."""
    count = -1 if jobs in (None, -1) else as_count("jobs", jobs, 1, 1024)
    # Left to its default, SIGTERM would leave the worker processes behind.
    with warnings.catch_warnings(), on_signals(leave, "SIGTERM", "SIGHUP"):
        warnings.filterwarnings("ignore", ".*tasks .* (cancelled|not used)")  # if it ends early
        with (
            parallel_config(n_jobs=count),
            _cluster(dask) as client,
            closing(Workers(client)) as hands,
        ):
            yield hands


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


def _on_cluster(client: Any, jobs: Iterator[Job], ahead: int) -> Iterator[Done]:
    """Dask itself gives a dead worker's jobs to the others."""
    futures: deque[Any] = deque()
    while True:
        more = islice(jobs, ahead - len(futures))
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

    def __reduce__(self) -> tuple[Any, tuple[Job]]:
        return work, (self._job,)
