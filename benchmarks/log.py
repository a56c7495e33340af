"""The size and the time of a record's copy in the log, and how well its numbers come back.

Each case is a minute of the measured robots, which never come to rest, printed step by step
into a file. `busy` has every field that a row can have.

    python benchmarks/log.py
"""

import sys
import tempfile
import time
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

from utils.metrics import summarise
from utils.obstacles import Obstacle
from utils.record import Writer
from utils.scenario import Scenario
from utils.starts import circle, scatter
from workbench import batch
from workbench.hardware import Hardware
from workbench.inputs.returned import gather

MOST_MB = 2.0  # a minute, for ten robots
MOST_MS = 0.5  # a step on average, for ten robots
MOST_ERROR = 1e-3  # in any number of the summary, as a share of it


def scenario_of(robots, busy):
    settings = {"start": scatter(robots), "graph": "complete", "q": 1, "r": robots}
    settings |= {"time_limit": 60, "parking_limit": 0, "until": lambda view: False}
    settings["offsets"] = circle(robots)
    settings["goal"] = lambda t: (0.6 * np.cos(t / 8), 0.1 * np.sin(t / 8))
    if busy:
        settings["obstacles"] = [Obstacle(lambda t: (1.45, 0.8 * np.sin(t / 20)), 0.05)]
        settings["limit"] = lambda t: 0.09 + 0.02 * np.sin(t)
        settings |= {"sensing": "odometry", "failures": {0: 55.0}}
    return Scenario(**settings)


def write(record, folder, logged):
    """The seconds that each step took to write."""
    writer = Writer(folder, "bench", record.scenario, record.info, logged=logged)
    seconds = []
    for step in range(len(record.steps)):
        began = time.perf_counter()
        writer.extend(record.steps[step : step + 1])
        seconds.append(time.perf_counter() - began)
    writer.close(record.outcome)
    return np.array(seconds)


def largest_error(record, copy):
    errors, copied = [0.0], summarise(copy)
    for name, value in summarise(record).items():
        if isinstance(value, float) or (name in ("cost_per_robot", "start", "drift") and value):
            gap = np.abs(np.subtract(copied[name], value))
            errors.append(np.max(gap / np.maximum(np.abs(value), 1e-12)))
    return max(errors)


def main():
    met = True
    for robots, busy in ((4, False), (10, False), (10, True), (20, False)):
        record = batch.replay(scenario_of(robots, busy), 0, Hardware.measured())
        with tempfile.TemporaryDirectory(dir=".") as folder:
            log = Path(folder, "log.txt")
            plain = write(record, Path(folder), logged=False)
            with log.open("w") as file, redirect_stdout(file):
                logged = write(record, Path(folder), logged=True)
            size, (copy,) = log.stat().st_size / 1e6, gather([log], print)[0]
        minutes, error = record.steps["time"][-1] / 60, largest_error(record, copy)
        milliseconds = 1000 * (logged.mean() - plain.mean())
        print(
            f"{robots:2} robots{', busy' * busy}, {len(logged)} steps: {size / minutes:.2f} MB a "
            f"minute; {milliseconds:.2f} ms a step, and {1000 * np.percentile(logged, 99):.1f} ms "
            f"in a step that prints; numbers within {error:.0e}"
        )
        met &= error <= MOST_ERROR
        met &= robots > 10 or (size / minutes <= MOST_MB and milliseconds <= MOST_MS)
    print(f"targets ({MOST_MB:g} MB, {MOST_MS} ms, {MOST_ERROR:.1%}):", "met" if met else "MISSED")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
