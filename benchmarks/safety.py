"""One seed of each mission on rps, parking included, judged on the simulator's true poses.

Exits with 1 on a collision, an exit, a touch, a wheel command above 0.11 m/s or a false success.

    python benchmarks/safety.py [--runs 200] [--first 0] [--rows FILE] [--robots measured|rough]
"""

import argparse
import json
import os
import sys
from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed
from missions import ahead, clearance, mission, report
from on_rps import on_rps, parking_time

from utils.record import Phase
from utils.runner import run
from utils.testbed import interface


def one_run(number, robots):
    chosen, seed, times, records = mission(number), 1000 * number, [0.0], []
    scenario = replace(chosen.scenario, seed=seed)
    hand = next(iter(chosen.hands([seed])), None)
    watched = replace(scenario, watch=lambda view: times.append(view.time)) if hand else scenario
    # Now and then the robots park a second time, from where the mission has left them.
    again = [replace(scenario, time_limit=0.1)] * (number % 21 == 0)
    seen = on_rps(
        lambda: records.extend(run(watched, *again)),
        chosen.hardware(robots),
        seed,
        hand,
        lambda: times[-1],
    )

    in_trial = np.flatnonzero(records[0].steps["phase"] == Phase.TRIAL)
    seconds = records[0].trial["time"] - records[0].trial["time"][0]
    points, clear = ahead(seen.poses), np.inf
    if scenario.obstacles:  # where they were projected
        clear = clearance(scenario, points[in_trial], records[0].trial["obstacles"]).min()
    first, second = np.triu_indices(scenario.robots, 1)
    return {
        "seed": seed,
        "kind": chosen.kind,
        "closest": np.linalg.norm(points[:, first] - points[:, second], axis=-1).min(),
        "wall": ([1.6, 1.0] - np.abs(seen.poses[..., :2])).min(),
        "clear": clear,
        "wheel": seen.fastest_wheel,
        "outcome": records[0].outcome,
        "finished": bool(chosen.finished(seen.poses[in_trial[-1]], seconds[-1])),
        "seconds": seconds[-1],
        "parked": bool(np.isfinite(list(map(parking_time, records))).all()),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    parser.add_argument("--first", type=int, default=0, help="the first mission's number")
    parser.add_argument("--robots", choices=["measured", "rough"], default="measured")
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
    return int(not report(rows))


if __name__ == "__main__":
    sys.exit(main())
