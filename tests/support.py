"""What several test files share. Nothing here uses the product's own verdicts."""

import csv
import json
import os
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from utils.record import load
from utils.testbed.simulated import simulated
from workbench.hardware import Hardware
from workbench.hardware.team import imperfect

DATA = Path(__file__).with_name("data")
DOUBLE = str(Path(__file__).with_name("double"))
# As PYTHONPATH, for a process that runs a script on the real rps: the same drive-in every time.
SEEDED = os.pathsep.join(
    filter(None, [str(Path(__file__).with_name("seeded")), os.environ.get("PYTHONPATH")])
)
KEPT = DATA / "format1_testbed.npy"
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals or limits")


def records():
    return [load(path) for path in sorted(Path().glob("*.npy"))]


def assert_safe(seen):
    """By the simulator's own poses and commands, not by our record."""
    poses, commands = np.array(seen.poses), np.array(seen.commands)
    ahead = poses[..., :2] + 0.025 * np.stack([np.cos(poses[..., 2]), np.sin(poses[..., 2])], -1)
    assert min(pdist(team).min() for team in ahead) > 0.135
    assert (np.abs(poses[..., :2]) < [1.6, 1.0]).all()
    assert (np.abs(commands[:, 0]) + 0.055 * np.abs(commands[:, 1])).max() <= 0.11 + 1e-12


class Tags(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.found, self.text = [], ""
        self.feed(Path(path).read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data


def runs(folder):
    return json.loads(Path(folder, "summary.json").read_text())["runs"]


def roughen(base, seed, hardware=None):
    """The simulated testbed round `base`, with the product's own model of imperfect robots."""
    return simulated(base, imperfect(hardware or Hardware(), seed))


def flawed(base, seed=0, *, noise=0.0, latency=0, lag=0.0, gain=0.0, band=0.0, **more):
    """Imperfect robots over `base`, written apart from the product's own model.

    `latency` (steps) and `gain` are the most that is drawn. With `stretch`, steps last twice as
    long without saying so. `late_band` cuts the motor's speed, where `band` cuts its command.
    `see(step, poses)` and `turn(step, wheels)` may spoil the (3, N) poses and (2, N) wheel speeds.
    """
    rng, to_wheels = np.random.default_rng(seed), np.array([[1, -0.055], [1, 0.055]])

    class Flawed(base):
        asked = ()

        def __init__(self, **settings):
            super().__init__(**settings)
            n, Flawed.asked = self.number_of_robots, []
            self.late, self.motors = rng.integers(0, latency + 1, n), np.zeros((2, n))
            self.gains = 1 + rng.uniform(-gain, gain, (2, n))

        def get_poses(self):
            poses = super().get_poses()
            poses = poses + rng.normal(size=poses.shape) * noise * [[1], [1], [10]]
            more.get("see", lambda *_: None)(len(self.asked), poses)
            return poses

        def set_velocities(self, ids, velocities):
            self.asked.append(velocities.copy())

        def step(self):
            past = [np.zeros_like(self.motors)] * latency + self.asked[-latency - 1 :]
            wheels = to_wheels @ np.array([past[-1 - d][:, i] for i, d in enumerate(self.late)]).T
            wheels *= np.abs(wheels) >= band
            self.motors += (wheels - self.motors) * (1 - np.exp(-0.033 / lag) if lag else 1)
            wheels = self.gains * self.motors * (np.abs(self.motors) >= more.get("late_band", 0))
            more.get("turn", lambda *_: None)(len(self.asked), wheels)
            super().set_velocities(np.arange(len(self.late)), np.linalg.solve(to_wheels, wheels))
            super().step()
            if rng.random() < more.get("stretch", 0):
                super().get_poses()
                super().step()

    return Flawed


ROUGH = {"noise": 0.002, "latency": 3, "lag": 0.1, "gain": 0.1, "band": 0.008}

LOOP = """\
import datetime, os, shutil, subprocess, sys, time
from pathlib import Path
import numpy as np
from utils.recorder import Robotarium
{before}
start = np.array([[-0.8, 0.0, 0.8], [0.3, -0.2, 0.1], [0.0, 0.0, 0.0]])
r = Robotarium(
    number_of_robots=3, show_figure=False, initial_conditions=start, skip_initialization=True
)
began = time.time()
for step in range({steps}):
    x = r.get_poses()
    r.set_velocities(np.arange(3), np.array([[0.05, 0, 0], [0, 0, 0]]))
    r.log(gone=x[0, 0] + 0.8)
    {body}
    r.step()
{after}
r.debug()
"""


def write(files):
    """Texts, by their paths."""
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text, encoding="utf-8")


def a_loop(path="mine.py", before="", body="", after="", steps=3):
    """Writes a plain loop in which robot 0 drives at 0.05 m/s, and logs how far it has `gone`."""
    write({path: LOOP.format(before=before, body=body, after=after, steps=steps)})
    return path


def rows_in(folder):
    with Path(folder, "runs.csv").open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
