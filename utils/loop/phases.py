"""A trial's phases on the testbed (parking, the trial, stopping), with every step recorded."""

from collections.abc import Callable
from typing import Any

import numpy as np

from controllers.checks import Array
from controllers.estimation.estimator import Estimator
from controllers.estimation.excitation import WARM_UP, Excitation
from controllers.estimation.odometry import Odometer
from controllers.safety.commands import Command
from controllers.safety.layer import Safety
from utils.loop.approach import Approach
from utils.loop.step import Trial
from utils.record.signals import Entry
from utils.tasks.phase import Phase
from utils.tasks.termination import Verdict
from utils.testbed.overlay import Overlay
from utils.testbed.robots import Testbed

PARKED_STEPS = 6  # in a row, so that one lucky measurement does not end parking
STOPPED = 1e-6  # m/s; a slower command is rounding

WriteRow = Callable[[dict[str, Any], Entry], None]


class Phases:
    """Takes the robots on `testbed` through one trial after another, and learns how they answer."""

    def __init__(self, testbed: Testbed, start: Array) -> None:
        """The drive-in has left the robots at about the poses `start` (N, 3)."""
        self._testbed = testbed
        self._clock = testbed.clock
        self.estimator = Estimator(1, len(start), start)
        self.odometer = Odometer(1, len(start))
        self._excited: set[Excitation] = set()  # what they show holds for the later trials too

    def play(self, approach: Approach, trial: Trial, overlay: Overlay, write: WriteRow) -> Verdict:
        """Park, and run the `trial` to its end. Each step's row and entry go to `write`."""
        self._overlay = overlay
        self._write = write
        self._reckons = trial.measurements.reckons
        self._park(approach)
        began = self._clock.time
        while trial.termination.running[0]:
            counts = self._look()
            command = trial.step(np.array([self._clock.time - began]), counts)
            row = trial.row(0)
            entry = trial.entry()
            overlay.add(entry.get("draw", {}))
            overlay.draw(self.estimator, row, trial.links_in_use)
            self._move(Phase.TRIAL, command, entry, **row)
        self._slow_to_rest(trial.safety)
        overlay.remove()
        return trial.verdict()

    def _park(self, approach: Approach) -> None:
        parked = 0
        deadline = self._clock.time + approach.time_limit
        while parked < PARKED_STEPS and self._clock.time < deadline:
            for excitation in approach.excitations:
                needed = self.estimator.imperfect or excitation is not WARM_UP
                in_time = self._clock.time + excitation.duration < deadline
                if needed and in_time and excitation not in self._excited:
                    self._excite(approach, excitation)
                    parked = 0
            self._look()
            command, done = approach.park()
            parked = parked + 1 if done[0] else 0
            self._overlay.draw(self.estimator)
            self._move(Phase.PARKING, command, settled=parked == PARKED_STEPS)

    def _excite(self, approach: Approach, excitation: Excitation) -> None:
        self._excited.add(excitation)
        began = self._clock.time
        while (time := self._clock.time - began) < excitation.duration:
            counts = self._look()
            command = approach.excite(excitation, np.array([time]), self.odometer, counts)
            self._overlay.draw(self.estimator)
            self._move(Phase.PARKING, command)

    def _slow_to_rest(self, safety: Safety) -> None:
        if safety.acceleration_limit is None:
            return
        # The barrier may keep a robot moving, so there is a deadline too.
        deadline = self._clock.time + 2 * np.abs(safety.sent).max() / safety.acceleration_limit
        while np.abs(safety.sent).max() > STOPPED and self._clock.time < deadline:
            self._look()
            self._move(Phase.STOPPING, safety(np.zeros_like(safety.meant)))

    def _look(self) -> Array | None:
        """Read this step's poses; returns the encoders' counts (1, N, 2), if they are used."""
        self.estimator.see(self._testbed.poses()[None], np.array([self._clock.ticks]))
        return self._testbed.counts()[None] if self._reckons else None

    def _move(
        self, phase: Phase, command: Command, entry: Entry | None = None, **more: Any
    ) -> None:
        values = {"phase": phase, "time": self._clock.time, "wall_time": self._clock.wall_time}
        # Written before it is sent: on hardware, interrupts arrive inside step().
        self._write(values | self.estimator.row(0) | command.row(0) | more, entry or {})
        self._testbed.step(command.wheels[0])
