"""What the launcher notes of a script's use of the simulated testbed, and where it steps in."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NoReturn

import numpy as np
from matplotlib._pylab_helpers import Gcf

from controllers.unicycle import STEP
from utils.record import Record, row_type
from utils.record.own_loop import Step, fields_of, scenario_of_a_loop
from utils.record.recording import Recording, SavedRecording
from utils.record.signals import Entry
from utils.tasks.termination import OutOfTime, Verdict, verdict_on
from utils.testbed.provenance import script_name
from utils.testbed.script_clock import ScriptClock
from utils.testbed.simulated import Observer, SimulatedTestbed
from workbench.scripts.request import Request, Result

DRAW_EVERY = 301  # steps; drawing each of them would take as long as the real run


class Watcher(Observer):
    """Fills in the `result`, and ends a script by `finish` that must not go on."""

    def __init__(
        self, request: Request, result: Result, finish: Callable[[Verdict], NoReturn]
    ) -> None:
        self._request = request
        self._result = result
        self._finish = finish
        self.recordings: list[Recording] = []
        self.steps = 0
        self._seconds = 0.0  # simulated
        self._stopwatch = _Stopwatch()
        self._robots_drawn = 0.0  # s that the simulator's own picture takes

    def begin_recording(self, info: dict[str, Any]) -> Recording:
        """For a plain loop's new `Robotarium`."""
        if self._request.out:
            self.recordings.append(SavedRecording(info, self._request.seed))
        else:
            self.recordings.append(_KeptRecording(info, self._request.seed, self._result.records))
        return self.recordings[-1]

    def making(self, settings: dict[str, Any]) -> None:
        kept = "number_of_robots", "show_figure", "initial_conditions"
        self._result.made.append({name: settings[name] for name in kept if name in settings})
        if self._request.only_read:
            self._finish(Verdict("completed"))

    def made(self, testbed: SimulatedTestbed) -> None:
        if self._request.as_uploaded and hasattr(testbed, "_fig"):
            self._robots_drawn = _time_to_draw([testbed._fig])

    @contextmanager
    def stepping(self, testbed: SimulatedTestbed) -> Iterator[None]:
        self.steps += 1
        if testbed.is_driving_in:
            self._result.drive_in += STEP
        else:
            self._keep_to_the_duration(testbed)
            if self._request.as_uploaded:
                self._time_the_script(testbed.conditions.clock)
        yield
        self._stopwatch = _Stopwatch()

    def ended(self) -> None:
        self._result.has_ended = True

    def _keep_to_the_duration(self, testbed: SimulatedTestbed) -> None:
        self._seconds += STEP * (testbed.step_ticks + testbed.idle_ticks)
        limit = self._request.duration
        has_a_limit = self.recordings or self._request.as_uploaded  # a Scenario has its own
        if has_a_limit and self._seconds - STEP >= limit:
            late = OutOfTime(f"it had not ended after {limit:g} s")
            if self._request.out:  # the script may still save its own results
                raise late
            self._finish(verdict_on(late))

    def _time_the_script(self, clock: ScriptClock) -> None:
        times = self._result.seconds
        lap = self._stopwatch.seconds(), clock.waited
        times.append(lap if times else (0.0, 0.0))  # setting up is no step
        if len(times) % DRAW_EVERY == 10:
            figures = [manager.canvas.figure for manager in Gcf.get_all_fig_managers()]
            self._result.drawing.append(max(_time_to_draw(figures) - self._robots_drawn, 0.0))


class _Stopwatch:
    """Takes the less of the wall's time and the process's, so a busy computer adds nothing."""

    def __init__(self) -> None:
        self._wall = time.perf_counter()
        self._cpu = time.process_time()

    def seconds(self) -> float:
        return min(time.perf_counter() - self._wall, time.process_time() - self._cpu)


def _time_to_draw(figures: list[Any]) -> float:
    """The seconds that they take at the second try, since the first loads fonts."""
    for _ in range(2):
        stopwatch = _Stopwatch()
        for figure in figures:
            figure.canvas.draw()
    return stopwatch.seconds()


class _KeptRecording(Recording):
    """Keeps the steps in memory, and makes their rows all at once, which is far quicker."""

    def __init__(self, info: dict[str, Any], seed: int, records: list[Record]) -> None:
        """Each finished record is added to `records`."""
        super().__init__(info, seed)
        self._records = records
        self._name = script_name()
        self._steps: list[Step] = []
        self._entries: list[Entry] = []

    def keep_step(self, step: Step) -> None:
        self._steps.append(step)

    def keep_entry(self, entry: Entry) -> None:
        self._entries.append(entry)

    def keep_ending(self, verdict: Verdict) -> None:
        steps = Step(*map(np.array, zip(*self._steps, strict=True)))
        scenario = scenario_of_a_loop(
            self._name, steps.estimate[0], self.seed, obstacles=self.walls
        )
        rows = np.zeros(len(steps.time), row_type(scenario, "testbed"))
        for name, values in fields_of(steps, scenario).items():
            rows[name] = values
        record = Record(scenario, self.info, rows, *verdict, entries=tuple(self._entries))
        self._records.append(record)
        self._steps = []
        self._entries = []
