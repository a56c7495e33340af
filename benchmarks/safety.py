"""Seeded runs on rps with imperfect hardware, judged on the simulator's true poses.

Exits with 1 on any collision, exit, touch of an obstacle, wheel command above 0.11 m/s or false
`agreed`, and if under 99% finish.

    python benchmarks/safety.py [--runs 1000] [--first 0] [--jobs 2] [--rows FILE]
                                [--robots rough|measured|exact]
"""

import argparse
import contextlib
import io
import json
import os
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed
from missions import TASKS, ahead, bounds, finished, hardware_for, mission

from utils.runner import run
from utils.testbed import interface, simulator
from workbench.hardware.rps_layer import roughen


def one_run(number, robots):
    scenario, truth, wheels = mission(number), [], []
    step_begins = []  # the place in `truth` of each control step; a long one fills several

    class Truth(simulator().Robotarium):
        def __init__(self, **settings):
            # The drive-in is not under test, and would take most of the time.
            super().__init__(**settings | ({"skip_initialization": True} if today else {}))

        def _validate(self, errors=None):
            return {}  # its own count of errors is slow, and adds nothing to ours

        def get_poses(self):
            truth.append(np.array(super().get_poses()).T)
            return truth[-1].T.copy()

    imperfect = roughen(Truth, 1000 * number, hardware_for(scenario, robots))

    class Commanded(Truth if robots == "exact" else imperfect):
        def set_velocities(self, ids, velocities):
            step_begins.append(len(truth) - 1)
            wheels.append((np.abs(velocities[0]) + 0.055 * np.abs(velocities[1])).max())
            super().set_velocities(ids, velocities)

    today, task = interface() == "2.x", scenario.name.partition(";")[0]
    back = [replace(scenario, time_limit=0.1)] * (number % 21 == 0)  # parks again, from a cluster
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.dict(os.environ, RENDEZVOUS_HEADLESS="1", RENDEZVOUS_OUT=folder),
        patch.object(simulator(), "Robotarium", Commanded),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        records = run(scenario, *back)
    poses, (first, second) = np.array(truth), np.triu_indices(scenario.robots, 1)
    in_trial = np.array(step_begins)[np.flatnonzero(records[0].steps["phase"] == 1)]
    times = records[0].trial["time"] - records[0].trial["time"][0]
    points, clear = ahead(poses), np.inf
    for obstacle in scenario.obstacles:
        centres = np.array([obstacle.at(time) for time in times])
        distance = np.linalg.norm(points[in_trial] - centres[:, None], axis=-1)
        clear = min(clear, distance.min() - obstacle.radius - 0.0675)
    return {
        "mission": number,
        "task": task,
        "closest": np.linalg.norm(points[:, first] - points[:, second], axis=-1).min(),
        "wall": ([1.6, 1.0] - np.abs(poses[..., :2])).min(),
        "clear": clear,
        "wheel": max(wheels),
        "outcome": records[0].outcome,
        "finished": bool(finished(scenario, poses[in_trial[-1]], times[-1])),
        "seconds": times[-1],
        "parked": all(r.steps["settled"][r.steps["phase"] == 0][-1] for r in records),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--first", type=int, default=0, help="the first mission's number")
    parser.add_argument("--robots", choices=["rough", "measured", "exact"], default="rough")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--rows", default=os.devnull, help="a file for one line of JSON a run")
    options, rows = parser.parse_args(), []
    numbers = range(options.first, options.first + options.runs)
    work = (delayed(one_run)(number, options.robots) for number in numbers)
    with open(options.rows, "w", buffering=1) as file:
        for row in Parallel(options.jobs, return_as="generator")(work):
            rows.append(row)
            print(json.dumps(row), file=file)
    print(f"rps {interface()}, {len(rows)} simulated runs of 2 to 20 robots")
    for task in TASKS:
        if own := [row for row in rows if row["task"] == task]:
            print(
                f"{task:16} closest pair {min(r['closest'] for r in own):.4f} m, "
                f"wall {min(r['wall'] for r in own):.3f} m, "
                f"median {np.median([r['seconds'] for r in own]):.0f} s, "
                f"{dict(Counter(r['outcome'] for r in own))}, "
                f"not parked {sum(not r['parked'] for r in own)}"
            )
    faults = {
        "collisions": lambda row: row["closest"] <= 0.135,
        "exits": lambda row: row["wall"] < 0,
        "touches": lambda row: row["clear"] < 0,
        "wheels above 0.11 m/s": lambda row: row["wheel"] > 0.11 + 1e-12,
        "false agreements": lambda row: row["outcome"] == "agreed" and not row["finished"],
        "not finished": lambda row: not row["finished"],
    }
    found = {name: [row["mission"] for row in rows if test(row)] for name, test in faults.items()}
    for name, missions in found.items():
        print(f"{name}: {bounds(len(missions), len(rows))} {missions or ''}")
    return int(len(found.pop("not finished")) > len(rows) / 100 or any(found.values()))


if __name__ == "__main__":
    sys.exit(main())
