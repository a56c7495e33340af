"""Our barrier and control step against the installed rps unicycle barrier with boundary.

Both replay the same crowded trajectories: teams that gather into a cluster, and teams that swap
sides. Only steps in which our barrier had to act are counted, so its shortcuts earn nothing.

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
from controllers.unicycle import STEP, from_wheels, rates
from utils.phases import Phases
from utils.record import Writer
from utils.scenario import Scenario
from utils.starts import scatter, start_poses
from utils.testbed import interface


class Bench:
    """Stands in for the testbed, and times all that happens between two of its steps."""

    axes, time, wall_time = None, 0.0, 0.0

    def __init__(self, poses):
        self._poses, self.seconds, self._since = poses, [], time.perf_counter()

    def poses(self):
        return self._poses

    def step(self, wheels):
        self.seconds.append(time.perf_counter() - self._since)
        self._poses = self._poses + STEP * rates(self._poses, wheels)
        self.time += STEP
        self._since = time.perf_counter()


def perform(scenario):
    """The seconds that each whole control step took, and the rows that it recorded."""
    bench = Bench(start_poses(scenario))
    with tempfile.TemporaryDirectory() as folder:
        writer = Writer(Path(folder), "bench", scenario, {"source": "testbed"})
        Phases(bench, scenario, writer).play()
        writer.close("agreed")
        return np.array(bench.seconds), np.load(writer.path)["steps"]


def barrier_inputs(scenario):
    """The poses and wheel speeds that the barrier is given in the course of `scenario`."""
    calls, original = [], Barrier.__call__

    def spy(self, poses, wheels, reachable=None):
        calls.append((poses.copy(), wheels.copy()))
        return original(self, poses, wheels, reachable)

    with patch.object(Barrier, "__call__", spy):
        perform(scenario)
    return calls


def timed(function, calls):
    seconds, results = [], []
    for arguments in calls:
        began = time.perf_counter()
        results.append(function(*arguments))
        seconds.append(time.perf_counter() - began)
    return np.array(seconds), results


def measure(robots):
    ours, stock, whole = [], [], []
    for seed in range(6):
        start = scatter(robots, seed)
        offsets = -start if seed % 2 else None
        scenario = Scenario(start=start, graph="complete", q=1, r=robots**2, offsets=offsets)
        calls = barrier_inputs(scenario)
        seconds, results = timed(Barrier(robots), calls)
        acted = [np.abs(r[0] - c[1]).max() > 1e-6 for r, c in zip(results, calls, strict=True)]
        ours.extend(seconds[acted])
        theirs = [(np.array(from_wheels(wheels)), poses.T.copy()) for poses, wheels in calls]
        stock.extend(timed(stock_barrier(), theirs)[0][acted])
        seconds, steps = perform(scenario)
        whole.extend(seconds[steps["barrier"].any(axis=1)])
    return [1000 * np.percentile(times, [50, 99]) for times in (ours, stock, whole)], len(ours)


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
    met &= stock[0] >= 3 * whole[0] and whole[1] < 11
    print(
        "targets (barrier 5x; at 20 robots, whole step 3x and under 11 ms):",
        "met" if met else "MISSED",
    )
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
