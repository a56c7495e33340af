"""The paper's experiments on the robots as measured, judged on the simulators' true poses.

`weights` runs five pairs of weights in the batch simulator. `parking` and `scripts` run on rps,
from start poses that are up to 5 cm and 0.2 rad off, as a drive-in leaves them. Exits with 1 if a
target is missed.

    python benchmarks/measured.py [weights] [parking] [scripts] [--delay 0.3] [--first 1000]
"""

import argparse
import runpy
import sys
from functools import partial

import numpy as np
from joblib import Parallel, delayed
from missions import ahead, finished
from on_rps import on_rps, parking_time
from scipy.spatial.distance import cdist

from utils.metrics import summarise
from utils.record import Phase
from utils.runner import run
from utils.scenario import Scenario
from utils.starts import scatter
from utils.testbed import interface
from workbench import ideal
from workbench.batch import Batch
from workbench.hardware import Hardware
from workbench.scripts.finding import EXPERIMENTS

WEIGHTS = (1, 10), (1, 5), (3, 1), (6, 1), (20, 1)  # all but the first are the paper's
RUNS, SCRIPT_RUNS = 100, 20
TOLERANCE = 0.005  # m


def one_pair(weights, hardware, seeds, compensate=True):
    """For each seed: whether it agreed, its settling time, its last spread, and if any was lost."""
    runs = Batch(Scenario(q=weights[0], r=weights[1], compensate=compensate), seeds, hardware)
    live, lost = np.ones(len(seeds), bool), np.zeros(len(seeds), bool)
    settling, spread = np.zeros((2, len(seeds)))
    for _ in runs:
        spread[live] = np.ptp(runs.poses[live, :, 0], axis=1)
        apart = live & (spread > TOLERANCE)
        settling[apart] = (runs.time + 0.033 * runs.ticks)[apart]
        lost |= live & runs.estimate.lost.any(axis=1)
        live = runs.trial.termination.running
    return runs.trial.termination.outcome == "agreed", settling, spread, lost


def weights(hardware, first, parallel):
    seeds, met = range(first, first + RUNS), True
    cases = [(pair, compensate) for compensate in (True, False) for pair in WEIGHTS]
    found = parallel(delayed(one_pair)(pair, hardware, seeds, on) for pair, on in cases)
    for (pair, compensate), (agreed, settling, spread, lost) in zip(cases, found, strict=True):
        best = summarise(ideal.simulate(Scenario(q=pair[0], r=pair[1])))["settling_time"]
        in_time = (agreed & (settling <= 1.25 * best)).sum()
        line = f"{pair}{'' if compensate else ', compensate=False'}: {agreed.sum()} of {RUNS} agree"
        if agreed.any():
            median, late = np.percentile(settling[agreed], [50, 95])
            line += (
                f", {in_time} within 1.25 times {best:.2f} s "
                f"(median {median:.1f} s, 95th percentile {late:.1f} s), "
                f"at most {1000 * spread[agreed].max():.1f} mm apart"
            )
        print(f"{line}; a robot was lost in {lost.sum()}")
        if compensate:
            met &= (
                agreed.sum() >= 99 and in_time >= 95 and (hardware.dropouts > 0 or not lost.any())
            )
            met &= bool((spread[agreed] <= 1.5 * TOLERANCE).all())
    return met


def one_parking(hardware, seed):
    robots, rng = 2 + seed % 19, np.random.default_rng(seed)
    scenario = Scenario(
        start=scatter(robots, seed),
        headings=rng.uniform(-np.pi, np.pi, robots),
        graph="line",
        time_limit=0.1,
    )
    (record,) = on_rps(lambda: run(scenario), hardware, seed).records
    return parking_time(record), record.steps["untracked"].any()


def parking(hardware, first, parallel):
    found = parallel(delayed(one_parking)(hardware, seed) for seed in range(first, first + RUNS))
    seconds, lost = np.array(found).T
    print(
        f"teams of 2 to 20: parking reached its limit in {np.isinf(seconds).sum()} of {RUNS} runs, "
        f"and took {np.median(seconds):.1f} s at the median and {seconds.max():.1f} s at most; "
        f"a robot was lost in {lost.sum():.0f}"
    )
    return np.isinf(seconds).sum() <= RUNS / 100 and not lost.any()


def visits(path, route):
    """Whether a `path` (steps, 2) comes within 6 cm of each of the `route`'s zones in turn."""
    for signs in route.split():
        centre = [0.9, 0.5] * np.where(np.array([*signs]) == "+", 1, -1)
        near = np.flatnonzero(np.linalg.norm(path - centre, axis=1) <= 0.06)
        if not near.size:
            return False
        path = path[near[0] :]
    return True


def task_is_done(name, poses):
    """Whether the true `poses` (steps, N, 3) of the task of this `name` are as intended."""
    x = poses[..., :2]
    if name == "Flocking":
        return np.ptp(np.unwrap(poses[-1, :, 2])) <= 0.06
    if name == "Delivery":  # each robot's zones, by the signs of their corners
        routes = ["-- -+ ++", "+- --", "++ +- -+"]
        return all(map(visits, x.swapaxes(0, 1), routes))
    if name in ("W-MSR", "The paper's law"):  # the second is meant to be led away
        honest = np.delete(x[..., 0], 2, axis=1)
        inside = honest[0].min() < honest[-1].mean() < honest[0].max()
        return np.ptp(honest[-1]) <= 0.0075 and inside == (name == "W-MSR")
    if name == "Containment":
        leaders, hub = x[-1, :3], x[-1, :3].mean(axis=0)
        return np.abs(x[-1, 3:] - np.vstack([(leaders + hub) / 2, hub])).max() <= 0.015
    if name == "Coverage":  # against the best for six: three by two cells
        floor = np.mgrid[-1.59:1.6:0.02, -0.99:1:0.02].reshape(2, -1).T
        mean_square = cdist(floor, x[-1], "sqeuclidean").min(axis=1).mean()
        return mean_square <= 1.02 * ((3.2 / 3) ** 2 + 1) / 12
    sides = np.linalg.norm(x - np.roll(x, 1, axis=1), axis=2)
    return np.abs(sides - 0.4).max() <= 0.03 and x[-1, :, 0].mean() > 1.09


def is_done(record, trial):
    """Whether the true poses (steps, N, 3) of the `trial` end as its scenario asks."""
    scenario, poses = record.scenario, trial[-1]
    if scenario.task and scenario.task.violated:  # the chain of three, whose range is 0.52 m
        longest = np.linalg.norm(np.diff(trial[..., :2], axis=1), axis=2).max()
        if scenario.name == "Links ignored":
            return record.outcome == "violated" and longest > 0.519
        arrived = np.abs(poses[:, :2] - scenario.x0 - [1.6, 0]).max() < 0.025
        return record.outcome == "completed" and longest <= 0.52 and arrived
    if scenario.task:
        return record.outcome == "completed" and task_is_done(scenario.task.name, trial)
    if record.outcome != "agreed":
        return False
    if scenario.team.axes == 1:
        return np.ptp(poses[:, 0]) <= 1.5 * scenario.tolerance
    return finished(scenario, poses, np.ptp(record.trial["time"]))


def one_script(path, hardware, seed):
    records, poses, _ = on_rps(lambda: runpy.run_path(path), hardware, seed)
    points = ahead(poses) @ [1, 1j]
    first, second = np.triu_indices(poses.shape[1], 1)
    closest = np.abs(points[:, first] - points[:, second]).min()
    if records[0].scenario.is_a_loop:  # its robots cross a circle of 0.8 m
        angle = 2 * np.pi * np.arange(poses.shape[1]) / poses.shape[1]
        off = np.abs(poses[-1, :, :2] @ [1, 1j] + 0.8 * np.exp(1j * angle))
        return off.max() < 0.025, closest, 0.0, False
    done, begins = True, 0
    for record in records:
        rows = begins + np.flatnonzero(record.steps["phase"] == Phase.TRIAL)
        done &= is_done(record, poses[rows])
        begins += len(record.steps)
    lost = any(record.steps["untracked"].any() for record in records)
    return done, closest, max(map(parking_time, records)), lost


def all_scripts(hardware, first, parallel, only=()):
    met = True
    for path in sorted(EXPERIMENTS.glob("[a-z]*.py")):
        if path.stem == "step_by_step":  # it is for reading, and makes up for no delay
            continue
        if only and path.stem not in only:
            continue
        seeds = range(first, first + SCRIPT_RUNS)
        found = parallel(delayed(one_script)(str(path), hardware, seed) for seed in seeds)
        done, closest, seconds, lost = np.array(found).T
        print(
            f"{path.stem:18} {done.sum():.0f} of {SCRIPT_RUNS} finish, closest pair "
            f"{closest.min():.3f} m, parking at most {seconds.max():.1f} s, "
            f"a robot was lost in {lost.sum():.0f}",
            flush=True,
        )
        met &= done.sum() >= 0.95 * SCRIPT_RUNS and closest.min() > 0.135 and not lost.any()
        met &= path.stem not in ("saturated", "unconstrained", "qr_sweep") or seconds.max() <= 20
    return met


def main():
    parts = {"weights": weights, "parking": parking, "scripts": all_scripts}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(parts)}; by default all")
    parser.add_argument("--delay", type=float, help="s in all, in place of the measured delay")
    parser.add_argument("--rough", action="store_true", help="the assumed robots instead")
    parser.add_argument("--first", type=int, default=1000, help="the first seed")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--only", nargs="+", help="the names of the scripts to run")
    options = parser.parse_args()
    parts["scripts"] = partial(all_scripts, only=options.only)
    if unknown := set(options.parts) - parts.keys():
        parser.error(f"there is no part called {unknown.pop()}")
    half = None if options.delay is None else options.delay / 2
    changes = {} if half is None else {"latency": half, "tracking_delay": half}
    hardware = (Hardware if options.rough else Hardware.measured)(**changes)
    print(f"rps {interface()}, simulated", flush=True)
    with Parallel(options.jobs) as parallel:
        met = [parts[name](hardware, options.first, parallel) for name in options.parts or parts]
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
