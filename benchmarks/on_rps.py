"""Running on the installed rps with imperfect robots, while the true poses are noted."""

import contextlib
import io
import os
import tempfile
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

from utils.record import Phase, load
from utils.testbed import interface, simulator
from utils.testbed.simulated import simulated
from workbench.hardware.team import imperfect


class Seen(NamedTuple):
    records: list
    poses: np.ndarray  # (steps, N, 3), the truth at each control step
    fastest_wheel: float  # m/s, as commanded


def on_rps(action, hardware, seed, hand=None, trial_time=None):
    """What comes of calling `action`. The drive-in is skipped, and misses by up to 5 cm instead.

    A `hand` hides and moves a robot, at the times that the function `trial_time` gives.
    """
    truth, steps, wheels, rng = [], [], [], np.random.default_rng(seed)
    is_todays = interface() == "2.x"
    no_drive_in = {"skip_initialization": True} if is_todays else {}

    class Truth(simulator().Robotarium):
        def __init__(self, **settings):
            start = settings["initial_conditions"]
            miss = rng.uniform(-1, 1, start.shape) * [[0.035], [0.035], [0.2]]
            super().__init__(**settings | no_drive_in | {"initial_conditions": start + miss})

        def _validate(self, errors=None):
            return {}  # its own count of errors is slow, and adds nothing to ours

        def get_poses(self):
            if hand:
                hand.act((self._poses if is_todays else self.poses).T, trial_time())
            truth.append(np.array(super().get_poses()).T)
            return truth[-1].T.copy()

    class Commanded(simulated(Truth, imperfect(hardware, seed))):
        def get_poses(self):
            shown = super().get_poses()
            if hand and hand.hides(trial_time()):
                shown[:, hand.robot] = np.nan
            return shown

        def set_velocities(self, ids, velocities):
            steps.append(truth[-1])
            wheels.append((np.abs(velocities[0]) + 0.055 * np.abs(velocities[1])).max())
            super().set_velocities(ids, velocities)

    with (
        tempfile.TemporaryDirectory() as folder,
        patch.dict(os.environ, RENDEZVOUS_HEADLESS="1", RENDEZVOUS_OUT=folder),
        patch.object(simulator(), "Robotarium", Commanded),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        home = os.getcwd()
        os.chdir(folder)  # a plain loop saves its data where it runs
        try:
            action()
        finally:
            os.chdir(home)
        records = [load(path) for path in sorted(Path(folder).glob("*_*.npy"))]
    return Seen(records, np.array(steps), max(wheels))


def parking_time(record):
    """The seconds of warm-up and parking; infinite if it reached its limit."""
    rows = record.steps[record.steps["phase"] == Phase.PARKING]
    return np.ptp(rows["time"]) if rows["settled"][-1] else np.inf
