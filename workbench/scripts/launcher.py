"""The one way in which a command runs a script: in a process of its own.

A script may crash, hang or change any global, and nothing else may feel that. To save starting
Python for each run, a thread keeps a server process that has loaded the libraries, and forks.
"""

import os
import pickle
import signal
import subprocess
import sys
import threading
import weakref
from pathlib import Path
from typing import Any

from controllers.checks import InputError, as_count
from utils.runner import on_signals
from utils.tasks.termination import Verdict
from workbench.scripts.finding import ROOT
from workbench.scripts.request import MAX_SEED, Request, Result
from workbench.scripts.script import scratch

# Our packages come from where they are here. All else, rps too, is found as `python` finds it.
_START = f"""import sys
sys.path[:0] = [{str(ROOT)!r}]
import controllers, utils, workbench
sys.path[:] = [folder for folder in sys.path[1:] if folder]
from workbench.scripts import process
process.{{}}(sys.argv[1])"""

_of_this_thread = threading.local()


class ScriptError(Exception):
    """A user's script has crashed. The message is its traceback."""


def launch(request: Request) -> Result:
    """Run a script as the `request` says."""
    as_count("seed", request.seed, 0, MAX_SEED)
    folder = scratch()
    answer = folder / "result"
    answer.unlink(missing_ok=True)
    last_output().write_bytes(b"")
    (folder / "request").write_bytes(pickle.dumps((request, _variables())))
    status = _at_the_terminal(folder) if request.out else _by_the_server(folder)
    if not answer.exists():
        note = f"its process died with the exit code {status}"
        return Result(Verdict("failed", note), status if status >= 0 else 128 - status)
    result: Result = pickle.loads(answer.read_bytes())
    return result


def last_output() -> Path:
    """What this thread's last upload has printed."""
    return scratch() / "output"


def check(result: Result) -> None:
    """Raise what has ended the script, unless it ended well."""
    if result.refusal:
        raise InputError(result.refusal)
    if result.status:
        raise ScriptError(result.traceback or f"The script has stopped: {result.verdict.note}\n")


def _variables() -> dict[str, str]:
    """The environment, with a PYTHONPATH that means the same in any working directory."""
    variables = dict(os.environ)
    if folders := variables.get("PYTHONPATH"):
        variables["PYTHONPATH"] = os.pathsep.join(map(os.path.abspath, folders.split(os.pathsep)))
    return variables


def _at_the_terminal(folder: Path) -> int:
    sys.stdout.flush()
    command = [sys.executable, "-c", _START.format("main"), str(folder)]
    with subprocess.Popen(command, env=_variables()) as process:

        def pass_on(number: int, _: object) -> None:
            if os.name == "posix":  # on Windows, the console itself tells both processes
                process.send_signal(number)

        with on_signals(pass_on, "SIGINT", "SIGTERM", "SIGHUP"):
            return process.wait()


def _by_the_server(folder: Path) -> int:
    # It is put back only once it has answered, so that no later run gets an earlier one's answer.
    server = vars(_of_this_thread).pop("server", None)
    if server is None or not server.is_fit():
        server = _Server(folder)
    status = server.run()
    _of_this_thread.server = server
    return int(status)


class _Server:
    """A process that runs `serve`, for as long as this object lives."""

    def __init__(self, folder: Path) -> None:
        self._settings = _pythons_settings()
        self._process: Any = subprocess.Popen(
            [sys.executable, "-c", _START.format("serve"), str(folder)],
            env=_variables() | {"OPENBLAS_NUM_THREADS": "1"},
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
    return {name: value for name, value in _variables().items() if name.startswith("PYTHON")}


def _stop(process: Any) -> None:
    with process:
        process.send_signal(signal.SIGTERM)
