"""A process that has loaded the libraries, and forks for each run of a script.

This module loads none itself. So a command can start the server first, and both then load theirs
at the same time.
"""

import os
import signal
import subprocess
import sys
import tempfile
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[2]  # of our packages

# Our packages come from where they are here. All else, rps too, is found as `python` finds it.
# Loading libraries leaves no garbage, and looking for some would take a fifth of the time.
_START = f"""import gc, sys
gc.disable()
sys.path[:0] = [{str(ROOT)!r}]
import controllers, utils, workbench
sys.path[:] = [folder for folder in sys.path[1:] if folder]
from workbench.scripts import process
gc.freeze()
gc.enable()
process.{{}}(sys.argv[1])"""

_of_this_thread = threading.local()


def scratch() -> Path:
    """This thread's own temporary folder, which lasts as long as the thread."""
    if not hasattr(_of_this_thread, "folder"):
        _of_this_thread.folder = tempfile.TemporaryDirectory(None, "rendezvous-", None, True)
    own = Path(_of_this_thread.folder.name, str(os.getpid()))  # a copy of this process has another
    own.mkdir(exist_ok=True)
    return own


def command_line(function: str) -> list[str]:
    """For a Python that calls this `function` of `process` with the `scratch` folder."""
    return [sys.executable, "-c", _START.format(function), str(scratch())]


def variables() -> dict[str, str]:
    """The environment, with a PYTHONPATH that means the same in any working directory."""
    found = dict(os.environ)
    if folders := found.get("PYTHONPATH"):
        found["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, folders.split(os.pathsep)))
    return found


@contextmanager
def at_the_terminal() -> Iterator[Any]:
    """A process of its own for the next request, with this one's input and output.

    Within the block, another call gives the same process.
    """
    if process := getattr(_of_this_thread, "at_the_terminal", None):
        yield process
        return
    (scratch() / "request").unlink(missing_ok=True)
    sys.stdout.flush()
    with subprocess.Popen(command_line("main"), env=variables()) as process:
        _of_this_thread.at_the_terminal = process
        try:
            yield process
        finally:
            _of_this_thread.at_the_terminal = None
            process.kill()  # if no request came


def start() -> None:
    """See that this thread has a server, without waiting for it."""
    server = getattr(_of_this_thread, "server", None)
    if server is None or not server.is_fit():
        _of_this_thread.server = _Server()


def run() -> int:
    """Have the request in the `scratch` folder carried out; returns the exit code."""
    start()
    # It is put back only once it has answered, so that no later run gets an earlier one's answer.
    server = vars(_of_this_thread).pop("server")
    status = server.run()
    _of_this_thread.server = server
    return int(status)


class _Server:
    """A process that runs `serve`, for as long as this object lives."""

    def __init__(self) -> None:
        self._settings = _pythons_settings()
        self._process: Any = subprocess.Popen(
            command_line("serve"),
            env=variables() | {"OPENBLAS_NUM_THREADS": "1"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            bufsize=0,
        )
        self._stop = weakref.finalize(self, _stop, self._process)

    def is_fit(self) -> bool:
        """Whether it still runs, and as a new one would."""
        return self._process.poll() is None and self._settings == _pythons_settings()

    def run(self) -> int:
        """The request in its folder; returns the exit code."""
        try:
            self._process.stdin.write(b"\n")
            # Where it cannot fork, it runs the script itself, and ends.
            return int(self._process.stdout.readline() or self._process.wait())
        except BaseException:
            self._stop()
            raise


def _pythons_settings() -> dict[str, str]:
    return {name: value for name, value in variables().items() if name.startswith("PYTHON")}


def _stop(process: Any) -> None:
    with process:
        process.send_signal(signal.SIGTERM)
