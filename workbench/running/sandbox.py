"""Runs of a plain loop, each in a process and a scratch folder of its own.

A script may crash, hang, change any global or write any file, and no other run may feel that. Each
of a sweep's workers keeps a server process, which loads the libraries and forks for each run.
"""

import faulthandler
import gc
import multiprocessing
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
import weakref
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import cloudpickle
import numpy as np

from controllers.checks import Array
from utils.record import Record
from utils.record.recording import Recording
from utils.tasks.termination import Verdict, verdict_on
from utils.testbed.robots import simulator
from utils.testbed.window import blank_floor
from workbench.batch.courses import Courses
from workbench.hardware import Hardware
from workbench.running.loop import KeptRecording, Loop, course, numbers
from workbench.running.script import play
from workbench.upload.carrier import ROOT

_of_this_thread = threading.local()


class Request(NamedTuple):
    """One run."""

    loop: Loop
    seed: int
    hardware: Hardware | None
    in_full: bool  # whether its records are wanted too


class Answer(NamedTuple):
    """What it came to."""

    numbers: dict[str, Any]
    course: Courses
    records: list[Record]  # one for each Robotarium that it made

    @classmethod
    def of(cls, records: list[Record], verdict: Verdict, *, in_full: bool = False) -> "Answer":
        """For a run that ended with this `verdict`."""
        return cls(numbers(records, verdict), course(records), records if in_full else [])


def simulate_and_follow(
    loop: Loop, seeds: Sequence[int], hardware: Hardware | None, followed: int
) -> tuple[dict[str, Array], list[Courses]]:
    """Each number with one entry a seed, and the courses of the first so many runs."""
    answers = [_ask(Request(loop, seed, hardware, False)) for seed in seeds]
    names = {name for answer in answers for name in answer.numbers}
    results = {n: np.array([answer.numbers.get(n) for answer in answers], object) for n in names}
    return results, [answer.course for answer in answers[:followed]]


def replay(loop: Loop, seed: int, hardware: Hardware | None) -> Answer:
    """One run, with its records."""
    return _ask(Request(loop, seed, hardware, True))


def _ask(request: Request) -> Answer:
    if getattr(_of_this_thread, "server", None) is None:
        _of_this_thread.server = _Server()
    # It is put back only once it has answered, so that no later run gets an earlier one's answer.
    server, _of_this_thread.server = _of_this_thread.server, None
    answer: Answer = server.ask(request)
    _of_this_thread.server = server
    return answer


class _Server:
    """A process that runs `serve`, for as long as this object lives."""

    def __init__(self) -> None:
        paths = filter(None, os.environ.get("PYTHONPATH", "").split(os.pathsep))
        variables = {"PYTHONPATH": os.pathsep.join(map(os.path.abspath, paths))}
        variables |= {"RENDEZVOUS_HEADLESS": "1", "MPLBACKEND": "Agg", "OPENBLAS_NUM_THREADS": "1"}
        self._process: Any = subprocess.Popen(
            [sys.executable, "-c", f"from {__name__} import serve; serve()"],
            cwd=ROOT,
            env=os.environ | variables,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        weakref.finalize(self, _stop, self._process)

    def ask(self, request: Request) -> Answer:
        pickle.dump(request, self._process.stdin)
        self._process.stdin.flush()
        answer: Answer = pickle.load(self._process.stdout)
        return answer


def _stop(process: Any) -> None:
    with process:
        process.terminate()


def serve() -> None:
    """Answer the requests on the standard input, until that is closed."""
    for name in ("SIGINT", "SIGTERM"):
        signal.signal(getattr(signal, name), lambda *_: sys.exit())
    requests, answers = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    simulator()
    nowhere = os.open(os.devnull, os.O_RDWR)
    for stream in (0, 1, 2):
        os.dup2(nowhere, stream)
    # The first figure takes long, which each run would otherwise pay for.
    figure = blank_floor().figure
    sys.modules["matplotlib.pyplot"].close(figure)
    gc.freeze()  # or a child's collector would touch, and so copy, all of the libraries' memory
    while requests.peek():
        answers.write(_in_a_child(pickle.load(requests)))
        answers.flush()


def _in_a_child(request: Request) -> bytes:
    """The pickled answer."""
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    ours, theirs = context.Pipe(duplex=False)
    with ours, tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        child = context.Process(target=_run, args=(request, Path(scratch), theirs))
        child.start()
        theirs.close()
        try:
            return bytes(ours.recv_bytes())
        except EOFError:
            child.join()
            died = Verdict("failed", f"its process died with the exit code {child.exitcode}")
            return pickle.dumps(Answer.of([], died))
        finally:
            child.kill()
            child.join()


def _run(request: Request, scratch: Path, pipe: Any) -> None:
    for name in ("SIGINT", "SIGTERM"):
        signal.signal(getattr(signal, name), signal.SIG_DFL)
    _Run(request, scratch, pipe).go()


class _Run:
    """One run, in the process that it ends."""

    def __init__(self, request: Request, scratch: Path, pipe: Any) -> None:
        self._request = request
        self._scratch = scratch
        self._pipe = pipe
        self._recordings: list[Recording] = []
        self._records: list[Record] = []
        self._steps = 0  # of the simulator, with those of its drive-in

    def go(self) -> NoReturn:
        loop, seed, hardware, _ = self._request
        for name, data in loop.files.items():
            (self._scratch / name).parent.mkdir(parents=True, exist_ok=True)
            (self._scratch / name).write_bytes(data)
        os.chdir(self._scratch)
        sys.path.insert(0, str(loop.script.parent))  # for packages, which are not copied
        simulator().Robotarium = self._counting(simulator().Robotarium)
        threading.Thread(target=self._keep_watch, daemon=True).start()
        script = self._scratch / loop.script.name
        try:
            play(script, loop.needs, loop.values, hardware, seed, self._begin)
        except BaseException as error:
            if not isinstance(error, SystemExit) or error.code:
                self._finish(verdict_on(error))
        self._finish(Verdict("completed"))

    def _begin(self, info: dict[str, Any]) -> Recording:
        self._recordings.append(KeptRecording(info, self._request.seed, self._records))
        return self._recordings[-1]

    def _counting(self, base: Any) -> Any:
        """The `Robotarium` class `base`, which tells us of each step."""
        run = self

        class Counting(base):  # type: ignore[misc]
            def step(self) -> None:
                run._count()
                super().step()

        return Counting

    def _count(self) -> None:
        self._steps += 1
        limit = self._request.loop.time_limit
        if sum(recording.time for recording in self._recordings) >= limit:
            self._finish(Verdict("timeout", f"it had not ended after {limit:g} s"))

    def _keep_watch(self) -> None:
        silence = self._request.loop.silence
        steps, since = 0, time.monotonic()
        while time.monotonic() - since < silence:
            # Compiled code that never returns would not even let this thread run.
            faulthandler.dump_traceback_later(2 * silence, exit=True)
            time.sleep(1)
            if self._steps != steps:
                steps, since = self._steps, time.monotonic()
        self._finish(Verdict("timeout", f"it made no step for {silence:g} s of real time"))

    def _finish(self, verdict: Verdict) -> NoReturn:
        """Answer, and leave at once, past any handler in the script."""
        try:
            for recording in self._recordings:
                recording.close()
                verdict = Verdict("failed", recording.trouble) if recording.trouble else verdict
            if verdict.outcome == "completed" and not self._records:
                verdict = Verdict("failed", "it never stepped a Robotarium")
            note = verdict.note.replace(f"{self._scratch}{os.sep}", "")
            records = self._records[:-1]
            records += [replace(r, outcome=verdict.outcome, note=note) for r in self._records[-1:]]
            answer = Answer.of(records, verdict._replace(note=note), in_full=self._request.in_full)
            self._pipe.send_bytes(cloudpickle.dumps(answer))
        finally:
            os._exit(0)
