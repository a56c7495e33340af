"""Today's speed against those of earlier releases, which are taken from git's history.

Both sides run the same scenario on the same seeds until the runs end, each in batches of its own
size, and each with Numba's kernels already compiled. The figure is the least processor time of
some rounds, in which the two take turns.

Two cases go by the wall clock, since a user waits for them: the six commands of release 4.0's
tutorial, and a first planar sweep on the measured robots, for which nothing is compiled yet.

    python benchmarks/releases.py [--rounds 3] [formation] [lanes] [tutorial] [first]
"""

import argparse
import os
import re
import resource
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

ROOT = Path(__file__).parents[1]
FORMATION = """
from utils.scenario import Scenario
from utils.starts import circle, scatter
from workbench import batch
from workbench.hardware import Hardware

scenario = Scenario(start=scatter(10, 1), offsets=circle(10), graph="ring", q=9, time_limit=120)
size, runs = batch.batch_size(scenario, Hardware()), {runs}
for first in range(0, runs, size):
    results = batch.simulate(scenario, range(first, min(first + size, runs)), Hardware())
    assert (results["outcome"] == "agreed").all()
"""
LANES = """
import runpy, sys, tempfile

options = "--q 1,6 --loss 0.1,0.4 --duration 20 --jobs 1".split()
with tempfile.TemporaryDirectory() as out:
    sys.argv[1:] = ["sweep", *options, "--runs", str({runs} // 4), "--out", out]
    runpy.run_module("workbench", run_name="__main__")
"""
FIRST = "sweep {source}/experiments/planar.py --hardware measured --runs 20 --out out"


def python(source, arguments, folder, **variables):
    """Runs Python in a `folder`, with our packages from `source`."""
    variables = os.environ | {"PYTHONPATH": str(source), "OPENBLAS_NUM_THREADS": "1"} | variables
    variables.pop("PYTHONDONTWRITEBYTECODE", None)
    command = [sys.executable, *arguments]
    subprocess.run(command, cwd=folder, env=variables, check=True, capture_output=True)


def processor_time(program, runs, source, is_warm_up):
    before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
    python(source, ["-c", program.format(runs=4 if is_warm_up else runs)], source)
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before


def tutorial(source, is_warm_up):
    text = subprocess.check_output(["git", "show", "b5b9563:docs/tutorial.md"], cwd=ROOT, text=True)
    scripts = re.findall(r"```python\n(.*?)```", text, re.S)
    with tempfile.TemporaryDirectory() as folder:
        for name, script in zip(("mine.py", "compare.py"), scripts, strict=True):
            Path(folder, name).write_text(script)
        times = []
        for line in re.findall(r"^rendezvous (.*)", text, re.M):
            began = time.perf_counter()
            python(source, ["-m", "workbench", *line.split()], folder)
            times.append(time.perf_counter() - began)
    if not is_warm_up:
        print("  ", *(f"{seconds:5.1f}" for seconds in times))
    return sum(times)


def first_sweep(source, is_warm_up):
    words = ["--help"] if is_warm_up else FIRST.format(source=source).split()
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        python(source, ["-m", "workbench", *words], folder, NUMBA_CACHE_DIR=folder)
        return time.perf_counter() - began


# How each is timed, the earlier commit, and the least ratio.
CASES = {
    "formation": (partial(processor_time, FORMATION, 480), "882fa73", 1.5),
    "lanes": (partial(processor_time, LANES, 10_000), "09d94b6", 1.07),
    "tutorial": (tutorial, "b5b9563", 1.5),
    "first": (first_sweep, "b5b9563", 1.5),
}


def compare(name, rounds):
    seconds, commit, target = CASES[name]
    with tempfile.TemporaryDirectory() as earlier:
        archive = subprocess.check_output(["git", "archive", commit], cwd=ROOT)
        subprocess.run(["tar", "x"], input=archive, cwd=earlier, check=True)
        for source in (earlier, ROOT):
            seconds(source, True)
        times = [(seconds(earlier, False), seconds(ROOT, False)) for _ in range(rounds)]
    then, now = map(min, zip(*times, strict=True))
    print(
        f"{name}: {then:.1f} s at {commit}, {now:.1f} s now: "
        f"{then / now:.2f} times as fast (target {target})"
    )
    return then / now >= target


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    met = [compare(name, options.rounds) for name in options.cases]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
