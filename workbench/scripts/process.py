"""The process in which a script runs. `launcher` starts it."""

import atexit
import faulthandler
import gc
import io
import multiprocessing
import os
import pickle
import random
import signal
import sys
import threading
import time
import traceback
from contextlib import ExitStack, suppress
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any, NoReturn

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg

from utils import runner
from utils.recorder import recorded
from utils.scenario import Scenario
from utils.tasks.termination import OutOfTime, Verdict
from utils.testbed import installed
from utils.testbed.script_clock import ScriptClock
from utils.testbed.simulated import simulated
from workbench.batch.copying import UNCOPYABLE, pickled
from workbench.hardware.team import imperfect
from workbench.scripts import constants, file_functions
from workbench.scripts.endings import note_ending, users_line
from workbench.scripts.imports import Importer
from workbench.scripts.mirror import Mirror
from workbench.scripts.request import Opened, Request, Result
from workbench.scripts.script import as_started, execute, protected
from workbench.scripts.watching import Watcher

FIRST_DATE = 1_767_225_600  # of an unseen run's clock, plus its seed: so a replay equals its row


def serve(folder: str) -> None:
    """For each line on the standard input, run the request in `folder`, and print the exit code."""
    requests, answers = os.fdopen(os.dup(0), "rb"), os.dup(1)
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    if multiprocessing.get_start_method() == "spawn":
        requests.readline()
        main(folder)
        return
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the command itself ends this process
    _warm_up()
    while requests.readline():
        if not (child := os.fork()):
            os.close(answers)
            main(folder)
            return
        os.write(answers, b"%d\n" % os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]))
    os._exit(0)


def _warm_up() -> None:
    """Do once what each run would otherwise pay for."""
    matplotlib.use("agg")
    for library in ("cvxopt.solvers", "scipy.special"):
        import_module(library)
    pyplot = import_module("matplotlib.pyplot")
    pyplot.close(pyplot.subplots()[0])
    file_functions.install()
    gc.freeze()  # or a child's collector would touch, and so copy, all of the libraries' memory


def main(folder: str) -> None:
    """Run the request in `folder`. The result is left there as this process ends."""
    parent, path = os.getppid(), Path(folder, "request")
    while not path.exists():  # `run` starts this process ahead of its request
        if os.getppid() != parent:
            return
        time.sleep(0.005)
    request, variables = pickle.loads(path.read_bytes())
    os.environ.clear()
    os.environ.update(variables)
    _Run(request, Path(folder)).go()


class _Run:
    """The set-up is never undone, since the process ends with the script."""

    def __init__(self, request: Request, folder: Path) -> None:
        self._request = request
        self._folder = folder
        self._result = Result()
        self._watcher = Watcher(request, self._result, self._leave)
        self._clock = ScriptClock()
        self._error: BaseException | None = None
        self._mirror: Mirror | None = None
        self._surroundings = ExitStack()
        self._usual_path = list(sys.path)
        self._usual_modules = set(sys.modules)
        self._interrupted_at = -np.inf

    def go(self) -> None:
        request, script = self._request, self._request.script
        self._connect_streams()
        self._set_the_pace()
        if request.out:
            os.chdir(script.folder)
            signal.signal(signal.SIGINT, self._interrupt)
        else:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            guard = protected(script, self._folder, self._note_opening)
            self._mirror = self._surroundings.enter_context(guard)
        if request.only_read:
            runner.run = self._take_trials
        self._surroundings.enter_context(as_started(script))
        self._importer = Importer(
            Path(script.homes[0]), self._put_in_our_testbed, as_uploaded=request.as_uploaded
        )
        sys.meta_path.insert(0, self._importer)
        threading.Thread(target=self._keep_watch, args=[os.getppid()], daemon=True).start()
        # Python waits for the script's threads, and calls its exit handlers, before this one.
        atexit.register(self._at_exit)
        np.random.seed(request.seed)
        random.seed(request.seed)
        module = sys.modules["__main__"] = ModuleType("__main__")
        module.__file__ = str(script.path)
        try:
            execute(script.path, constants.of_module(script.constants), module)
        except BaseException as error:
            self._error = sys.last_value = error
            note_ending(self._result, error)

    def _connect_streams(self) -> None:
        if not self._request.out:
            output = self._folder / "output" if self._request.as_uploaded else os.devnull
            for stream, path in ((1, output), (2, self._folder / "errors")):
                os.dup2(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_TRUNC), stream)
        for text in (sys.stdout, sys.stderr):
            if isinstance(text, io.TextIOWrapper):  # a Windows code page has no λ
                text.reconfigure(encoding=None if self._request.out else "utf-8", errors="replace")

    def _set_the_pace(self) -> None:
        request = self._request
        os.environ["RENDEZVOUS_OUT"] = str(request.out or "")
        if not request.headless:
            self._clock.count_sleeps()
            return
        # An upload does not know that nobody watches, so it draws as it will on the testbed.
        os.environ["RENDEZVOUS_HEADLESS"] = "" if request.as_uploaded else "1"
        os.environ["MPLBACKEND"] = "Agg"
        matplotlib.use("agg")  # or a script's plt.show() would wait for its window
        # A window draws once a step, however often it is asked to. Without one, each call would.
        FigureCanvasAgg.draw_idle = lambda *_: None  # type: ignore[method-assign]
        self._clock.take_over(int(time.time()) if request.out else FIRST_DATE + request.seed)
        vars(import_module("matplotlib.pyplot")).update(pause=time.sleep)

    def _put_in_our_testbed(self, module: Any) -> None:
        request = self._request
        self._result.rps = installed.release()
        if installed.is_simulated():
            conditions = replace(
                imperfect(request.hardware, request.seed),
                headless=request.headless,
                as_uploaded=request.as_uploaded,
                clock=self._clock,
                observer=self._watcher,
            )
            module.Robotarium = simulated(module.Robotarium, conditions)
        module.Robotarium = recorded(module.Robotarium, self._watcher.begin_recording)

    def _note_opening(self, given: str, path: str, writes: bool) -> None:
        if (opened := Opened(given, Path(path), writes)) not in self._result.opened:
            stack = traceback.StackSummary.extract(traceback.walk_stack(None), lookup_lines=False)
            stack.reverse()
            self._result.opened[opened] = users_line(stack)

    def _take_trials(self, *trials: Scenario, **_: object) -> NoReturn:
        """In place of `run`. What follows it may use the records, so the script ends here."""
        runner.check(trials)
        self._result.where = users_line(traceback.extract_stack())
        self._end_the_surroundings()
        for trial in trials:
            try:
                self._result.trials.append(pickled(trial))
            except UNCOPYABLE as error:
                self._result.trials.append(str(error))
        self._leave(Verdict("completed"))

    def _end_the_surroundings(self) -> None:
        """Note the folder, import path, modules and files that the script has by now."""
        added = [os.path.abspath(each) for each in sys.path if each not in self._usual_path]
        script = replace(self._request.script, folder=Path.cwd(), import_path=tuple(added))
        own = script.own_modules(sys.modules.keys() - self._usual_modules)
        self._surroundings.close()
        self._importer.put_back()
        mirror, self._mirror = self._mirror, None
        if mirror and self._request.as_uploaded:
            self._result.written = mirror.written()
        if not (mirror and self._request.only_read):
            return

        def original(path: object) -> Path:
            return Path(mirror.original(str(path)) or str(path))

        self._result.script = replace(
            script,
            folder=original(script.folder),
            import_path=tuple(str(original(folder)) for folder in added),
            files={path: Path(mirror.of(str(path))).read_bytes() for path in mirror.written()},
        )
        for name in own:  # they are dropped, so that their code is pickled and not only their names
            self._result.modules[name] = original(sys.modules.pop(name).__file__)

    def _interrupt(self, *_: object) -> None:
        """Ctrl-C comes both from the terminal and by way of the command, but counts once."""
        since, self._interrupted_at = time.monotonic() - self._interrupted_at, time.monotonic()
        if since > 0.5:
            raise KeyboardInterrupt

    def _keep_watch(self, parent: int) -> None:
        silence, patience = self._request.silence, self._request.patience
        began = stepped = time.monotonic()
        steps = 0
        while os.getppid() == parent:
            if silence < np.inf:  # compiled code that never returns would not let this thread run
                faulthandler.dump_traceback_later(2 * silence, exit=True, file=2)
            time.sleep(0.5)
            now = time.monotonic()
            if self._watcher.steps != steps:
                steps, stepped = self._watcher.steps, now
            if now - stepped > silence:
                self._give_up(f"it made no step for {silence:g} s of real time")
            if now - began > patience:
                self._give_up(f"it had not ended after {patience:g} s of real time")
        os._exit(1)

    def _give_up(self, why: str) -> NoReturn:
        frame = sys._current_frames()[threading.main_thread().ident or 0]
        self._result.where = users_line(traceback.extract_stack(frame))
        self._leave(Verdict("timeout", why))

    def _at_exit(self) -> None:
        self._answer()
        if not self._request.out:  # else Python goes on to close the files that are still open
            os._exit(0)

    def _leave(self, verdict: Verdict) -> NoReturn:
        """Answer and end at once, past any handler in the script."""
        try:
            self._result.verdict = verdict
            self._error = OutOfTime(verdict.note) if verdict.outcome == "timeout" else None
            self._answer()
        finally:
            os._exit(0)

    def _answer(self) -> None:
        result = self._result
        self._end_the_surroundings()
        for recording in self._watcher.recordings:
            recording.close(self._error)
            if recording.trouble:
                result.verdict = Verdict("failed", recording.trouble)
        for stream in (sys.stdout, sys.stderr):
            with suppress(Exception):  # the script may have closed it
                stream.flush()
        if result.status and not (result.traceback or self._request.out):  # argparse, say
            result.traceback = (self._folder / "errors").read_text("utf-8", "replace")[-2000:]
        (self._folder / "result").write_bytes(pickled(result))
