"""A sweep's cost per run against a plain rps loop with the stock barrier, and its memory.

Both are timed on one core over the whole 20 s of the paper's four robots: the sweep's tolerance is
set so small that no run ends early. Its time includes packet loss, delay and writing runs.csv.

    python benchmarks/sweep.py
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from rps.utilities.graph import completeGL
from rps.utilities.transformations import create_si_to_uni_dynamics
from stock import stock_barrier

from utils.scenario import Scenario
from utils.starts import start_poses
from utils.testbed import interface, simulator
from workbench.sweep.execution import sweep
from workbench.sweep.plan import Plan


def plain_loop():
    """Seconds for one run, without the drive-in."""
    skip = {"skip_initialization": True} if interface() == "2.x" else {}
    start = start_poses(Scenario()).T.copy()
    robots = simulator().Robotarium(
        number_of_robots=4,
        show_figure=False,
        sim_in_real_time=False,
        initial_conditions=start,
        **skip,
    )
    barrier, to_unicycle, L = stock_barrier(), create_si_to_uni_dynamics(), completeGL(4)
    velocity, began = np.zeros((2, 4)), time.perf_counter()
    for _ in range(round(20 / 0.033)):
        poses = robots.get_poses()
        velocity[0] = np.clip(-L @ poses[0], -0.11, 0.11)
        robots.set_velocities(np.arange(4), barrier(to_unicycle(velocity, poses), poses))
        robots.step()
    return time.perf_counter() - began


def swept():
    """Seconds for each run."""
    values = {"q": [0.1, 1], "r": [], "loss": [0.1, 0.4], "delay": [0.1]}
    plan = Plan(Scenario(time_limit=20, tolerance=1e-300), values, 2500)
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        sweep(plan, Path(folder), jobs=1)
        seconds = time.perf_counter() - began
        assert (Path(folder) / "runs.csv").read_text().count("timeout") == plan.rows
    return seconds / plan.rows


def peak_megabytes(runs):
    options = f"--q 1,6 --loss 0.1,0.4 --runs {runs // 4} --duration 20 --jobs 1 --out".split()
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "workbench", "sweep", *options, folder]
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0
    return usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main():
    small, large = peak_megabytes(10_000), peak_megabytes(100_000)
    plain, ours = np.median([(plain_loop(), swept()) for _ in range(3)], axis=0)
    print(f"rps {interface()}: plain loop {plain:.2f} s, sweep {1000 * ours:.3f} ms a run")
    print(f"ratio 1/{plain / ours:.0f} (target 1/1000)")
    print(f"peak memory {small:.0f} MB for 10,000 runs, {large:.0f} MB for 100,000 (target 500 MB)")
    return int(plain < 1000 * ours or large > min(500, 1.25 * small))


if __name__ == "__main__":
    sys.exit(main())
