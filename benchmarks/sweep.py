"""A swept run against a plain rps loop, like for like, on one core; and a sweep's memory.

Both sides run the same scenario for the same number of steps: no run may end before the time
limit. In the plane the plain loop calls the stock barrier with boundary. In
lanes, where robots never need a barrier, it is timed without one. The sweep's time includes
writing runs.csv, and leaves out Numba's compilation, which happens once.

    python benchmarks/sweep.py
"""

import subprocess
import sys
import tempfile
import time
import warnings
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np
from rps.utilities.transformations import create_si_to_uni_dynamics
from stock import stock_barrier

from utils.scenario import Scenario
from utils.starts import circle, scatter, start_poses
from utils.testbed import interface, simulator
from workbench import batch
from workbench.sweeps.execution import sweep
from workbench.sweeps.plan import Plan

# On Linux a child's peak memory starts at its parent's, so a small process stands in between.
WEIGH = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], capture_output=True, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"""


def cases():
    """The name, the scenario and the least ratio of each."""
    yield "lanes, 4 robots", Scenario(q=1, time_limit=20, tolerance=1e-300), 0
    for task, least in (("cluster", 100), ("formation", 50)):
        for robots in (10, 20):
            offsets = circle(robots) if task == "formation" else None
            settings = {"offsets": offsets, "tolerance": 1e-300, "time_limit": 15}
            scenario = Scenario(start=scatter(robots, 1), graph="complete", **settings)
            yield f"{task}, {robots} robots", replace(scenario, q=9 / robots**2), least


def plain_loop(scenario):
    """Seconds for one run, without the drive-in."""
    skip = {"skip_initialization": True} if interface() == "2.x" else {}
    count, axes = scenario.x0.shape
    robots = simulator().Robotarium(
        number_of_robots=count,
        show_figure=False,
        sim_in_real_time=False,
        initial_conditions=start_poses(scenario).T.copy(),
        **skip,
    )
    barrier = stock_barrier() if axes == 2 else lambda commands, _: commands
    to_unicycle, pull = create_si_to_uni_dynamics(), scenario.gain[0, 0] * scenario.laplacian
    velocity, pull, began = np.zeros((2, count)), pull.toarray(), time.perf_counter()
    for _ in range(round(scenario.time_limit / 0.033)):
        poses = robots.get_poses()
        velocity[:axes] = np.clip(-pull @ (poses[:axes].T - scenario.team.offsets), -0.11, 0.11).T
        robots.set_velocities(np.arange(count), barrier(to_unicycle(velocity, poses), poses))
        robots.step()
    return time.perf_counter() - began


def swept(scenario):
    """Seconds for each run."""
    batch.simulate(scenario, [0])
    plan = Plan({1: scenario}, runs=batch.batch_size(scenario))
    # No cluster is ever accepted, so that it presses together to the end as the plain loop's does.
    with tempfile.TemporaryDirectory() as folder, patch("utils.tasks.goals.WIDTH", 0.0):
        began = time.perf_counter()
        sweep(plan, Path(folder), jobs=1)
        seconds = time.perf_counter() - began
        outcomes = (Path(folder) / "runs.csv").read_text()
    assert outcomes.count("timeout") + outcomes.count("stalled") == plan.rows
    return seconds / plan.rows


def peak_megabytes(runs):
    options = f"--q 1,6 --loss 0.1,0.4 --runs {runs // 4} --duration 20 --jobs 1 --out".split()
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "workbench", "sweep", *options, folder]
        peak = subprocess.check_output([sys.executable, "-c", WEIGH, *command])
    return int(peak) / (1e6 if sys.platform == "darwin" else 1e3)


def main():
    warnings.simplefilter("ignore")  # the stock barrier warns whenever its QP fails
    met = True
    for name, scenario, least in cases():
        plain, ours = plain_loop(scenario), swept(scenario)
        print(
            f"rps {interface()}, {name}: plain loop {plain:.3f} s, sweep {1000 * ours:.2f} ms a "
            f"run: {plain / ours:.0f} times" + f" (target {least})" * bool(least)
        )
        met &= plain >= least * ours
    small, large = peak_megabytes(10_000), peak_megabytes(100_000)
    print(f"peak memory {small:.0f} MB for 10,000 runs, {large:.0f} MB for 100,000")
    return int(not met or large > 1.1 * small)


if __name__ == "__main__":
    sys.exit(main())
