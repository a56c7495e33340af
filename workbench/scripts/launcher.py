"""The one way in which a command runs a script: in a process of its own.

A script may crash, hang or change any global, and nothing else may feel that. To save starting
Python for each run, a thread keeps a `server`.
"""

import os
import pickle
from pathlib import Path

from controllers.checks import InputError, as_count
from utils.runner import on_signals
from utils.tasks.termination import Verdict
from workbench.scripts import server
from workbench.scripts.request import MAX_SEED, Request, Result
from workbench.scripts.server import scratch


class ScriptError(Exception):
    """A user's script has crashed. The message is its traceback."""


def launch(request: Request) -> Result:
    """Run a script as the `request` says."""
    as_count("seed", request.seed, 0, MAX_SEED)
    folder = scratch()
    answer = folder / "result"
    answer.unlink(missing_ok=True)
    last_output().write_bytes(b"")
    if request.out:
        status = _at_the_terminal(request)
    else:
        _hand_over(request)
        status = server.run()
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


def _hand_over(request: Request) -> None:
    """The file appears whole, since a process may be waiting for it."""
    part = scratch() / "request.part"
    part.write_bytes(pickle.dumps((request, server.variables())))
    part.replace(scratch() / "request")


def _at_the_terminal(request: Request) -> int:
    with server.at_the_terminal() as process:

        def pass_on(number: int, _: object) -> None:
            if os.name == "posix":  # on Windows, the console itself tells both processes
                process.send_signal(number)

        with on_signals(pass_on, "SIGINT", "SIGTERM", "SIGHUP"):
            _hand_over(request)
            return int(process.wait())
