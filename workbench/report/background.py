"""Slow parts of a report, done on a second core while this process goes on with the rest."""

import os
import pickle
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

Result = TypeVar("Result")

_begun: ContextVar[list[Callable[[], object]] | None] = ContextVar("begun", default=None)


@contextmanager
def allowed() -> Iterator[None]:
    """Within the block, work may go to the background. All of it is done when the block ends."""
    begun: list[Callable[[], object]] = []
    before = _begun.set(begun)
    try:
        with ExitStack() as waiting:
            try:
                yield
            finally:
                for result in begun:
                    waiting.callback(result)
    finally:
        _begun.reset(before)


def begin(work: Callable[[], Result]) -> Callable[[], Result]:
    """Returns a function that waits for the `work`, and gives its result or raises its error.

    A copy of this process does it, which needs nothing sent to it. Such a copy is safe only on
    Linux, and without other threads. Elsewhere the work is done at once.
    """
    begun = _begun.get()
    if begun is None or sys.platform != "linux" or threading.active_count() > 1:
        done = work()
        return lambda: done
    reading, writing = os.pipe()
    if not (child := os.fork()):
        try:
            os.close(reading)
            with open(writing, "wb") as pipe:
                pickle.dump(_outcome(work), pipe)
        finally:
            os._exit(0)
    os.close(writing)

    @cache
    def outcome() -> tuple[Result, Exception | None]:
        with open(reading, "rb") as pipe:
            data = pipe.read()
        os.waitpid(child, 0)
        if not data:
            raise MemoryError("a process that drew a part of the report was killed")
        found: tuple[Result, Exception | None] = pickle.loads(data)
        return found

    def result() -> Result:
        found, error = outcome()
        if error:
            raise error
        return found

    begun.append(result)
    return result


def _outcome(work: Callable[[], Result]) -> tuple[Any, Exception | None]:
    try:
        return work(), None
    except Exception as error:
        return None, error
