"""A sweep of each follow-up experiment against the same runs on rps, on one core.

The time that is spent in the script's own functions is taken off both sides, and so is rps's
drive-in and the parking. Both sides run perfect robots, to the same end. The sweep's time includes
writing runs.csv, and leaves out Numba's compilation, which happens once.

    python benchmarks/gallery.py [SCRIPT ...]
"""

import contextlib
import io
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

from utils.runner import run
from utils.testbed import interface, simulator
from workbench import batch
from workbench.scripts.finding import find
from workbench.scripts.reading import scenarios
from workbench.sweeps.execution import sweep
from workbench.sweeps.plan import Plan

NAMES = ("event_triggered", "resilient", "containment", "voronoi_coverage", "transport")
AS_WRITTEN = ("flocking", "connectivity", "delivery")
BUILT_IN = ("unlike_robots", "planar_double", "walls")
RUNS = 200  # as many as a sweep has by default
LEAST = dict.fromkeys(NAMES, 30) | dict.fromkeys(AS_WRITTEN + BUILT_IN, 80)
GOAL = 100


def on_the_stopwatch(function):
    """`function`, adding its seconds to `time.in_script`.

    A sweep copies a function with its globals. A module of the standard library is not copied, so
    the sum is kept there.
    """

    def wrapped(view):
        began = time.perf_counter()
        answer = function(view)
        time.in_script += time.perf_counter() - began
        return answer

    return function and wrapped


def timed(scenario):
    """The scenario, with the script's functions on the stopwatch."""
    law = on_the_stopwatch(scenario.own_law) or scenario.law
    if task := scenario.task:
        done, violated = on_the_stopwatch(task.done), on_the_stopwatch(task.violated)
        task = replace(task, done=done, violated=violated)
    send, watch = on_the_stopwatch(scenario.send), on_the_stopwatch(scenario.watch)
    return replace(scenario, law=law, task=task, send=send, watch=watch)


def on_rps(scenario, folder):
    """Our seconds for one run's trial, from the end of its parking to its last step."""
    skip = {"skip_initialization": True} if interface() == "2.x" else {}

    class Placed(simulator().Robotarium):
        def __init__(self, **settings):
            super().__init__(**settings | skip)

    time.in_script = 0.0
    with patch.object(simulator(), "Robotarium", Placed), contextlib.redirect_stdout(io.StringIO()):
        (record,) = run(scenario, headless=True, out=folder)
    clock = record.trial["wall_time"]
    return clock[-1] - clock[0] - time.in_script


def swept(scenario, folder):
    """Our seconds for one of a sweep's runs."""
    batch.simulate(replace(scenario, time_limit=1), [0])
    time.in_script, began = 0.0, time.perf_counter()
    with contextlib.redirect_stderr(io.StringIO()):
        sweep(Plan({1: scenario}, runs=RUNS), Path(folder, "sweep"), jobs=1)
    return (time.perf_counter() - began - time.in_script) / RUNS


def main():
    print(f"rps {interface()}; {RUNS} runs a sweep")
    met = True
    for name in sys.argv[1:] or LEAST:
        scenario = timed(scenarios(find(name))[0])
        with tempfile.TemporaryDirectory() as folder:
            theirs = min(on_rps(scenario, folder) for _ in range(3))
            ours = swept(scenario, folder)
        print(f"{name:17} {theirs:.3f} s on rps, {1000 * ours:.2f} ms swept: {theirs / ours:.0f}x")
        met &= theirs >= LEAST[name] * ours
    print(f"targets 30x, and 80x for the last six (goal {GOAL}x):", "met" if met else "MISSED")
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
