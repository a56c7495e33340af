"""Our barrier and control step against the installed rps unicycle barrier with boundary.

Both replay the same crowded trajectories of imperfect robots: teams that gather into a cluster, and
teams that swap sides. Only steps in which our barrier had to act are counted, so its shortcuts earn
nothing. The whole step runs from one step of the testbed to the next: estimator, law, detour,
barrier and record, in the code that is uploaded.

    python benchmarks/barrier.py
"""

import sys
import tempfile
import time
import warnings
from pathlib import Path
from unittest.mock import patch

import numpy as np
from stock import stock_barrier

from controllers.barrier import Barrier
from controllers.safety.certificate import Certificate
from controllers.unicycle import STEP, from_wheels, rates
from utils.loop.phases import Phases
from utils.record import Writer
from utils.runner import play
from utils.scenario import Scenario
from utils.starts import scatter, start_poses
from utils.testbed import interface
from utils.testbed.clock import Clock
from workbench.hardware import Hardware, Robots


class Bench:
    """Stands in for the testbed, and times all that happens between two of its steps."""

    axes = None

    def __init__(self, poses, seed):
        self.clock, self._poses = Clock(real=False), poses[None]
        self._robots = Robots(Hardware(dropouts=0, stretch=(0, 0)), [seed], len(poses))
        self.seconds, self._seen = [], self._robots.track(self._poses)[0]
        self._since = time.perf_counter()

    def poses(self):
        return self._seen

    def step(self, wheels):
        self.seconds.append(time.perf_counter() - self._since)
        (turning,) = self._robots.drive(wheels[None])
        self._poses = self._poses + STEP * rates(self._poses, turning)
        self._seen = self._robots.track(self._poses)[0]
        self.clock.step(1.0)
        self._since = time.perf_counter()


def perform(scenario, seed):
    """The seconds that each whole step took, its row, and what the barrier was given."""
    start, calls, certify = start_poses(scenario), [], Certificate.__call__

    def spy(self, teams, *more):
        calls.append((teams.poses[0].copy(), teams.wanted[0].copy()))
        return certify(self, teams, *more)

    bench = Bench(start, seed)
    with tempfile.TemporaryDirectory() as folder, patch.object(Certificate, "__call__", spy):
        writer = Writer(Path(folder), "bench", scenario, {"source": "testbed"})
        play(Phases(bench, start), scenario, None, writer)
        writer.close("agreed")
        return np.array(bench.seconds), np.load(writer.path)["steps"], calls


def timed(function, calls):
    seconds, results = [], []
    for arguments in calls:
        began = time.perf_counter()
        results.append(function(*arguments))
        seconds.append(time.perf_counter() - began)
    return np.array(seconds), results


def one_pass(robots, seed):
    """The seconds that each counted step took: in our barrier, in the stock one, and whole."""
    start = scatter(robots, seed)
    settings = {"offsets": -start if seed % 2 else None, "time_limit": 25}
    scenario = Scenario(start=start, graph="complete", q=1, r=robots**2 / 9, **settings)
    whole, steps, calls = perform(scenario, seed)
    ours, results = timed(Barrier(robots), calls)
    acted = [np.abs(r[0] - c[1]).max() > 1e-6 for r, c in zip(results, calls, strict=True)]
    # The stock barrier keeps nothing from step to step, so a sample of the steps will do.
    sample = [call for call, needed in zip(calls, acted, strict=True) if needed][::4]
    theirs = [(np.array(from_wheels(wheels)), poses.T.copy()) for poses, wheels in sample]
    return ours[acted], timed(stock_barrier(), theirs)[0], whole[steps["barrier"].any(axis=1)]


def measure(robots):
    """Each side's median and 99th percentile in ms, and the number of steps.

    A shared machine slows down for seconds at a time, which would hit one side alone. So the
    median is of each step's least time in three passes. The 99th percentile is of all the times.
    """
    passes = [zip(*(one_pass(robots, seed) for seed in range(4)), strict=True) for _ in range(3)]
    sides = [
        1000 * np.array([np.hstack(one) for one in side]) for side in zip(*passes, strict=True)
    ]
    return [(np.median(ms.min(axis=0)), np.percentile(ms, 99)) for ms in sides], sides[0].shape[1]


def main():
    warnings.simplefilter("ignore")  # the stock barrier warns whenever its QP fails
    print(f"rps {interface()}; milliseconds as median / 99th percentile")
    met = True
    for robots in (4, 10, 20):
        (ours, stock, whole), steps = measure(robots)
        print(
            f"{robots:2} robots, {steps:4} steps: stock {stock[0]:.3f} / {stock[1]:.3f}, "
            f"ours {ours[0]:.3f} / {ours[1]:.3f} ({stock[0] / ours[0]:.1f}x), "
            f"whole step {whole[0]:.3f} / {whole[1]:.3f} ({stock[0] / whole[0]:.1f}x)"
        )
        met &= stock[0] >= 5 * ours[0]
    met &= stock[0] >= 4 * whole[0] and whole[1] < 11
    print(
        "targets (barrier 5x; at 20 robots, whole step 4x and under 11 ms):",
        "met" if met else "MISSED",
    )
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
