"""Follows the calls of a plain rps loop, and makes records of them.

Whatever goes wrong in here ends the recording with one line, and never the user's run.
"""

import atexit
import os
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from typing import Any

import numpy as np

from controllers.checks import Array, InputError, brief, listed
from controllers.unicycle import STEP, TESTBED_LIMIT, to_wheels
from utils.metrics import describe
from utils.obstacles import Wall
from utils.record.own_loop import Step, fields_of, scenario_of_a_loop
from utils.record.reader import written_by
from utils.record.signals import TAKEN, Entry, Signals
from utils.record.writer import Writer, new_stem, records_folder
from utils.tasks.termination import Verdict, verdict_on
from utils.testbed.clock import Clock
from utils.testbed.provenance import is_upload, say, script_name

NEVER_COMMANDED = (
    "never got a command, so on the testbed they keep the last one of the drive-in, and can leave "
    "the arena: send them zeros"
)
# A sweep of loops has these columns too. A signal of such a name is kept as `own_NAME`.
OUR_NAMES = (*TAKEN, "duration", "over_limit", "note")


def _harmless(method: Callable[..., None]) -> Callable[..., None]:
    """A method of `Recording` that never raises an error."""

    @wraps(method)
    def guarded(recording: "Recording", *arguments: Any) -> None:
        if recording.trouble:
            return
        try:
            method(recording, *arguments)
        except Exception as error:
            recording.give_up(error)

    return guarded


class Recording:
    """Of one `Robotarium`. Subclasses say what becomes of its steps, entries and ending."""

    def __init__(self, info: dict[str, Any], seed: int = 0) -> None:
        self.info = info
        self.seed = seed
        self.interrupt: BaseException | None = None  # that came out of the simulator's step()
        self.walls: list[Wall] = []
        self.trouble = ""  # why nothing more is recorded
        self._clock: Clock | None = None
        self._latest: Step  # the last poses that were read; there are some once there is a clock
        self._is_kept = False  # whether those have gone into a row
        self._is_open = False  # whether a record is under way
        self._command: Array | None = None  # (2, N), which holds until it is set again
        self._is_commanded = np.zeros(0, dtype=bool)  # (N,)
        self._early: list[tuple[Any, Array]] = []  # commands from before the first poses
        self._signals = Signals(keeps=True)
        self._success = True  # as the loop has last judged it
        self._warned: set[str] = set()
        self.project: Callable[[dict[str, Entry]], None] | None = None  # shows drawings

    @property
    def time(self) -> float:
        """The seconds from the first poses to the latest."""
        return self._clock.time if self._clock else 0.0

    def keep_step(self, step: Step) -> None:
        """Take in one more step. The first after an ending begins a new record."""
        raise NotImplementedError

    def keep_entry(self, entry: Entry) -> None:
        """Take in what was logged with the step at the entry's `time`."""
        raise NotImplementedError

    def keep_ending(self, verdict: Verdict) -> None:
        """Finish the record."""
        raise NotImplementedError

    @_harmless
    def take_walls(self, lines: Any) -> None:
        """The `obstacles` of rps 2.x, if any: (M, 2, 2), each with its two ends as rows."""
        ends = np.reshape([] if lines is None else lines, (-1, 2, 2))
        self.walls = [Wall(start, end, thickness=0.0) for start, end in ends]

    @_harmless
    def see(self, poses: Array, true_poses: Array | None, ticks: float) -> None:
        """`get_poses` has given these `poses` (3, N), after a simulated step of so many `ticks`."""
        tracked = np.array(poses, dtype=float).T
        estimate = tracked if true_poses is None else np.array(true_poses).T
        if self._clock is None:
            self._begin(np.nan_to_num(estimate, posinf=0, neginf=0))
        else:
            self._keep_what_was_logged(self._latest.time)
            if self._clock.may_be_real:
                wheels = to_wheels(*self._latest.command.T).clip(-TESTBED_LIMIT, TESTBED_LIMIT)
                self._clock.note_motion(self._latest.poses, wheels, tracked)
            self._clock.step(ticks)
        assert self._clock is not None
        before = self._latest.estimate
        if not (finite := np.isfinite(estimate)).all():
            estimate = np.where(finite.all(axis=1, keepdims=True), estimate, before)
        times = self._clock.time, self._clock.wall_time, self._clock.ticks * STEP
        self._latest = Step(*times, tracked, estimate, before, self._latest.command)
        self._is_kept = False

    @_harmless
    def command(self, ids: Any, velocities: Array) -> None:
        """`set_velocities` has taken these (2, K)."""
        if self._command is None:
            self._early.append((ids, np.array(velocities)))
        else:
            self._command[:, ids] = velocities
            self._is_commanded[ids] = True

    @_harmless
    def step(self) -> None:
        """`step` is about to be called. On the testbed it may never return."""
        if self._command is not None and not self._is_kept:
            self._latest = self._latest._replace(command=self._command.T.copy())
            self._is_kept = self._is_open = True
            self.keep_step(self._latest)

    @_harmless
    def log(self, values: dict[str, Any]) -> None:
        """Note signals. A bad one is left out."""
        for name, value in values.items():
            if name in OUR_NAMES:
                self._warn(name, f"Warning: the signal {name!r} is kept as 'own_{name}'")
                name = f"own_{name}"
            try:
                self._signals.log({name: value})
            except InputError as error:
                self._warn(name, f"Going on without a signal, since {error}")

    @_harmless
    def draw(self, arguments: tuple[Any, ...], options: dict[str, Any]) -> None:
        """Note a drawing. A bad one is left out."""
        self._signals.draw(*arguments, **options)

    @_harmless
    def judge(self, success: Any) -> None:
        """Note whether the loop has succeeded: one truth value, or several that must all hold."""
        truths = np.asarray(success, dtype=object).ravel().tolist()
        if not (truths and all(np.ndim(each) == 0 and each in (0, 1) for each in truths)):
            given = brief(success)
            self._warn("judge()", f"Going on without r.judge({given}): give True or False")
            return
        self._success = all(truths)
        self._signals.judge(self._success)

    @_harmless
    def close(self, error: BaseException | None = None) -> None:
        """End the record: as completed, unless an `error` has ended the script."""
        if self._is_open:
            self.step()  # the last poses that were read
            self._keep_what_was_logged(np.inf)
            self._is_open = False
            self.keep_ending(self._verdict(error))
            self._success = True
        elif self._signals.take():
            say("Going on without what was logged or judged after debug(): call that last")

    def debug(self) -> None:
        """The end-of-script call is about to be made."""
        # In a `finally` or an `except`, only the script's end shows whether the error is handled.
        if not isinstance(under_way := sys.exc_info()[1], Exception):
            self.close(under_way)

    def give_up(self, error: Exception) -> None:
        """Record no more, because of an `error` of ours."""
        self.trouble = " ".join(f"{type(error).__name__}: {error}".split())
        say(f"Going on without recording ({self.trouble})")

    def _begin(self, start: Array) -> None:
        self._clock = Clock(real=self.info["real_time"] and not self.info["simulated"])
        self._command = np.zeros((2, len(start)))
        self._is_commanded = np.zeros(len(start), dtype=bool)
        self._latest = Step(0.0, 0.0, STEP, start, start, start, self._command.T.copy())
        for ids, velocities in self._early:
            self.command(ids, velocities)

    def _keep_what_was_logged(self, time: float) -> None:
        if self._is_open and (entry := self._signals.take(time)):
            self.keep_entry({"time": self._latest.time, **entry})
            if self.project and "draw" in entry:
                self.project(entry["draw"])

    def _verdict(self, error: BaseException | None) -> Verdict:
        is_plain_exit = isinstance(error, SystemExit) and not error.code
        cause = self.interrupt or (None if is_plain_exit else error)
        if cause is not None:
            return verdict_on(cause)
        verdict = Verdict("completed" if self._success else "unsuccessful")
        if idle := listed(np.flatnonzero(~self._is_commanded)):
            return verdict.adding(f"robots {idle} {NEVER_COMMANDED}")
        return verdict

    def _warn(self, name: str, text: str) -> None:
        if name not in self._warned:
            self._warned.add(name)
            say(text)


class SavedRecording(Recording):
    """Saves each step as `run` does. It is closed at the latest when the process ends."""

    def __init__(self, info: dict[str, Any], seed: int = 0) -> None:
        super().__init__(info, seed)
        self._writer: Writer | None = None
        self._records = 0

    def keep_step(self, step: Step) -> None:
        if self._writer is None:
            self._scenario = scenario_of_a_loop(
                script_name(), step.estimate, self.seed, obstacles=self.walls
            )
            self._records += 1
            info = self.info | {"trial": self._records}
            folder = records_folder(None)
            self._writer = Writer(folder, new_stem(), self._scenario, info, logged=is_upload())
            _close_at_the_end(self)
        self._writer.append(fields_of(step, self._scenario), {})

    def keep_entry(self, entry: Entry) -> None:
        assert self._writer is not None
        self._writer.add_entries([entry])

    def keep_ending(self, verdict: Verdict) -> None:
        assert self._writer is not None
        writer, self._writer = self._writer, None
        writer.close(*verdict)
        say(describe(written_by(writer)))

    def give_up(self, error: Exception) -> None:
        super().give_up(error)
        if self._writer:
            with suppress(Exception):  # the file is whole after every step, closed or not
                self._writer.close("interrupted", f"the recording ended early ({self.trouble})")


def _close_at_the_end(recording: Recording) -> None:
    """Also if the script crashes, or is told to terminate, which it then does as it would have."""
    # Python keeps an exception that nothing has caught as `last_value`.
    atexit.register(lambda: recording.close(getattr(sys, "last_value", None)))
    usual = signal.getsignal(signal.SIGTERM)

    def terminate(number: int, _: object) -> None:
        recording.close(SystemExit(128 + number))
        signal.signal(number, usual)
        os.kill(os.getpid(), number)

    # A handler of the user's own may well let the loop go on.
    is_free = usual is signal.SIG_DFL or getattr(usual, "__module__", "") == __name__
    if is_free and threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGTERM, terminate)
