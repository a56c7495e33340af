"""A trial's phases on the testbed (parking, the trial, stopping), with every step recorded."""

from typing import Any

import numpy as np

from controllers.estimator import Estimator
from controllers.parking import WARM_UP
from controllers.safety import Command
from controllers.unicycle import STEP
from utils.overlay import Overlay
from utils.record import Phase, Writer, make_row
from utils.scenario import Scenario
from utils.testbed import Testbed
from utils.trial import Approach, Trial, safety_for

PARKED_STEPS = 6  # in a row, so that one lucky measurement does not end parking


class Phases:
    """Takes the robots on `testbed` through one trial after another, and learns how they answer."""

    def __init__(self, testbed: Testbed, sight: Estimator, overlay: bool = True) -> None:
        self._testbed, self._sight, self._warm = testbed, sight, False
        self._axes = testbed.axes if overlay else None

    def play(self, scenario: Scenario, writer: Writer) -> tuple[str, str, tuple[int, ...]]:
        """Run `scenario` to its end, writing each step; returns the judge's verdict."""
        self._writer, self._safety = writer, safety_for(scenario, self._sight)
        self._overlay = Overlay(self._axes, scenario)
        self._park(scenario)
        trial, began = Trial(scenario, [scenario.seed], self._safety), self._testbed.time
        while trial.judge.running[0]:
            self._look()
            counts = self._testbed.counts()[None] if scenario.sensing == "odometry" else None
            command = trial.step(np.array([self._testbed.time - began]), counts)
            self._overlay.draw(self._sight, trial)
            self._move(Phase.TRIAL, command, **trial.row(0))
        self._stop(scenario)
        self._overlay.remove()
        return trial.judge.verdict(0)

    def _park(self, scenario: Scenario) -> None:
        approach, parked = Approach(scenario, self._safety), 0
        deadline = self._testbed.time + scenario.parking_limit
        while parked < PARKED_STEPS and self._testbed.time < deadline:
            in_time = self._testbed.time + STEP * len(WARM_UP) < deadline
            if self._sight.imperfect and approach.warms_up and in_time and not self._warm:
                self._warm, parked = True, 0
                for step in range(len(WARM_UP)):
                    self._look()
                    self._overlay.draw(self._sight)
                    self._move(Phase.PARKING, approach.warm_up(step))
            self._look()
            command, done = approach.park()
            parked = parked + 1 if done[0] else 0
            self._overlay.draw(self._sight)
            self._move(Phase.PARKING, command, settled=parked == PARKED_STEPS)

    def _stop(self, scenario: Scenario) -> None:
        """Slow to rest within the acceleration limit."""
        if (limit := scenario.acceleration_limit) is None:
            return
        for _ in range(int(np.ceil(np.abs(self._safety.meant).max() / (limit * STEP)))):
            self._look()
            self._move(Phase.STOPPING, self._safety(np.zeros_like(self._safety.meant)))

    def _look(self) -> None:
        self._sight.see(self._testbed.poses()[None], np.array([self._testbed.ticks]))

    def _move(self, phase: Phase, command: Command, **more: Any) -> None:
        testbed = self._testbed
        values: dict[str, Any] = {"time": testbed.time, "wall_time": testbed.wall_time}
        values |= self._sight.row(0) | command.row(0) | more
        # Written before it is sent: on hardware, interrupts arrive inside step().
        self._writer.extend(make_row(self._writer.dtype, phase=phase, **values))
        testbed.step(command.wheels[0])
