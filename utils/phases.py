"""A trial's phases on the testbed (parking, the trial, stopping), with every step recorded."""

from typing import Any

import numpy as np

from controllers.checks import Array
from controllers.parking import Parking
from controllers.unicycle import STEP, clamp, rates, wrap
from utils.drive import Command, Drive
from utils.overlay import Overlay
from utils.record import Phase, Writer, make_row
from utils.scenario import Scenario
from utils.starts import start_poses
from utils.testbed import Testbed
from utils.trial import Trial

TRUST = 0.1  # the share of each new measurement in the steadied poses
PARKED_STEPS = 6  # in a row, so that one lucky measurement does not end parking
PARKING_ACCELERATION = 0.4  # m/s² that parking needs at full pace


class Phases:
    """Takes the robots through `scenario` on `testbed`, and writes each step to `writer`."""

    def __init__(self, testbed: Testbed, scenario: Scenario, writer: Writer) -> None:
        self._testbed, self._scenario, self._writer = testbed, scenario, writer
        self._drive = Drive(1, scenario.robots, scenario.acceleration_limit)
        self._overlay = Overlay(testbed.axes, scenario)
        self._expected: Array | None = None

    def play(self) -> tuple[str, str, tuple[int, ...]]:
        """Run to the end; returns the judge's verdict."""
        self._park()
        trial = Trial(self._scenario, [self._scenario.seed], self._drive)
        began = self._testbed.time
        while trial.judge.running[0]:
            poses, steadied = self._look()
            time = self._testbed.time - began
            if steadied is None:
                command = trial.halt(time, poses[None])
            else:
                command = trial.step(time, poses[None], steadied[None])
            self._overlay.draw(poses, trial)
            self._move(Phase.TRIAL, command, **trial.row(0))
        self._stop()
        self._overlay.remove()
        return trial.judge.verdict(0)

    def _park(self) -> None:
        scenario = self._scenario
        parking, parked = Parking(start_poses(scenario)), 0
        # The same path at a share of the speed needs the square of that share in acceleration.
        pace = min(np.sqrt((scenario.acceleration_limit or np.inf) / PARKING_ACCELERATION), 1.0)
        deadline = self._testbed.time + scenario.parking_limit
        while parked < PARKED_STEPS and self._testbed.time < deadline:
            poses, steadied = self._look()
            if steadied is None:
                command = self._drive.halt(poses[None])
            else:
                wheels = pace * clamp(parking.wheels(poses))
                command = self._drive(poses[None], wheels[None])
                parked = parked + 1 if parking.done(steadied) else 0
            self._overlay.draw(poses)
            self._move(Phase.PARKING, command, settled=parked == PARKED_STEPS)

    def _stop(self) -> None:
        """Slow to rest within the acceleration limit."""
        if (limit := self._scenario.acceleration_limit) is None:
            return
        for _ in range(int(np.ceil(np.abs(self._drive.wheels).max() / (limit * STEP)))):
            poses, steadied = self._look()
            if steadied is None:
                command = self._drive.halt(poses[None])
            else:
                command = self._drive(poses[None], np.zeros_like(self._drive.wheels))
            self._move(Phase.STOPPING, command)

    def _look(self) -> tuple[Array, Array | None]:
        """The tracked poses, and the same with less noise; None if they are not finite.

        Millimetres of noise would hide an agreement to within millimetres. Blending in the motion
        that was commanded removes noise but no real motion, and changes exact poses not at all.
        """
        poses = self._testbed.poses()
        if not np.isfinite(poses).all():
            return poses, None
        surprise = np.zeros_like(poses) if self._expected is None else poses - self._expected
        surprise[:, 2] = wrap(surprise[:, 2])
        self._expected = poses - (1 - TRUST) * surprise
        return poses, self._expected

    def _move(self, phase: Phase, command: Command, **more: Any) -> None:
        testbed, wheels = self._testbed, command.wheels[0]
        clocks = {"time": testbed.time, "wall_time": testbed.wall_time}
        values = {"phase": phase, "poses": testbed.poses(), **clocks, **command.row(0), **more}
        # Written before it is sent: on hardware, interrupts arrive inside step().
        self._writer.extend(make_row(self._writer.dtype, **values))
        testbed.step(wheels)
        if self._expected is not None:
            self._expected = self._expected + STEP * rates(self._expected, wheels)
