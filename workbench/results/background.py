"""Slow parts of a command, done on a second core while this process goes on with the rest.

A copy of this process does each part, so nothing has to be sent to it, or loaded again.
"""

import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

Result = TypeVar("Result")

_begun: "ContextVar[list[_Copy] | None]" = ContextVar("begun", default=None)


@contextmanager
def allowed() -> Iterator[None]:
    """Within the block, work may go to the background.

    All of it is done when the block ends, or given up if that ends in an error.
    """
    begun: list[_Copy] = []
    before = _begun.set(begun)
    try:
        yield
        for copy in begun:
            copy.result()
    finally:
        _begun.reset(before)
        for copy in begun:
            copy.end()


def is_possible() -> bool:
    """A copy of a process is safe only on Linux, and without other threads."""
    return _begun.get() is not None and sys.platform == "linux" and threading.active_count() == 1


def begin(work: Callable[[], Result]) -> Callable[[], Result]:
    """Returns a function that waits for the `work`, and gives its result or raises its error.

    Where the background is not possible, the work is done at once.
    """
    if (begun := _begun.get()) is None or not is_possible():
        done = work()
        return lambda: done
    begun.append(_Copy(work))
    return begun[-1].result


class _Copy:
    """A process that does the `work`, and sends back its result or its error."""

    def __init__(self, work: Callable[[], object]) -> None:
        reading, writing = os.pipe()
        sys.stdout.flush()  # or both would print what is waiting
        self._process = os.fork()
        if self._process == 0:
            try:
                os.close(reading)
                outcome = _outcome(work)
                sys.stdout.flush()
                with open(writing, "wb") as pipe:
                    pickle.dump(outcome, pipe)
            finally:
                os._exit(0)
        os.close(writing)
        self._pipe = os.fdopen(reading, "rb")
        self._answer = b""

    def result(self) -> Any:
        self._answer += self._pipe.read()
        if not self._answer:
            raise MemoryError("a process that did a part of the work was killed")
        found, error = pickle.loads(self._answer)
        if error:
            raise error
        return found

    def end(self) -> None:
        self._pipe.close()
        os.kill(self._process, signal.SIGKILL)
        os.waitpid(self._process, 0)


def _outcome(work: Callable[[], Result]) -> tuple[Result | None, Exception | None]:
    try:
        return work(), None
    except Exception as error:
        return None, error
