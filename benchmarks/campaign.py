"""Many missions on a few seeds each, in the batch simulator, judged on its true poses.

Run k of mission m has the seed 1000 m + k. Exits with 1 on a collision, an exit, a touch, a wheel
command above 0.11 m/s or a false success.

    python benchmarks/campaign.py [--missions 460] [--seeds 4] [--first 0] [--rows FILE]
                                  [--robots measured|rough]
"""

import argparse
import json
import os
import sys
import time

import numpy as np
from joblib import Parallel, delayed
from missions import ahead, clearance, mission, report

from workbench.batch import Batch


def let_hands_in(runs, hands):
    """Have the `hands`, one for each seed, hide and move robots of these `runs`."""
    track = runs._robots.track

    def handled(poses):
        here = list(zip([hands[place] for place in runs.places], runs.time.tolist(), strict=True))
        for team, (hand, seconds) in zip(poses, here, strict=True):
            hand.act(team, seconds)
        shown = track(poses)
        for team, (hand, seconds) in zip(shown, here, strict=True):
            if hand.hides(seconds):
                team[hand.robot] = np.nan
        return shown

    if hands:
        runs._robots.track = handled


def margins(runs, scenario, command):
    """For each run, the least of each distance in this step, and the fastest wheel negated."""
    x, y = ahead(runs.poses).T
    first, second = np.triu_indices(len(x), 1)
    found = {
        "closest": np.sqrt(((x[first] - x[second]) ** 2 + (y[first] - y[second]) ** 2).min(axis=0)),
        "wall": ([1.6, 1.0] - np.abs(runs.poses[..., :2])).min(axis=(1, 2)),
        "wheel": -np.abs(command.wheels).max(axis=(1, 2)),
    }
    if scenario.obstacles:
        found["clear"] = clearance(scenario, ahead(runs.poses), runs.trial.obstacles.shapes)
    return found


def one_mission(number, seeds, robots):
    """A row for each of the `seeds`."""
    chosen, rows = mission(number), []
    runs = Batch(chosen.scenario, seeds, chosen.hardware(robots))
    let_hands_in(runs, chosen.hands(seeds))
    least = {name: np.full(len(seeds), np.inf) for name in ("closest", "wall", "clear", "wheel")}
    has_row = np.zeros(len(seeds), dtype=bool)
    for command in runs:
        termination, places = runs.trial.termination, runs.places
        for name, values in margins(runs, chosen.scenario, command).items():
            least[name][places] = np.minimum(least[name][places], values)
        for run in np.flatnonzero(~termination.running & ~has_row[places]):
            place, seconds = places[run], runs.time[run]
            has_row[place] = True
            row = {name: values[place] for name, values in least.items()}
            row |= {"wheel": -row["wheel"], "seed": seeds[place], "kind": chosen.kind}
            row |= {"outcome": str(termination.outcome[run]), "seconds": seconds}
            rows.append(row | {"finished": bool(chosen.finished(runs.poses[run], seconds))})
        if (going_on := runs.worth_keeping()) is not None:
            runs.keep(going_on)
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--missions", type=int, default=460)
    parser.add_argument("--seeds", type=int, default=4)
    parser.add_argument("--first", type=int, default=0, help="the first mission's number")
    parser.add_argument("--robots", choices=["measured", "rough"], default="measured")
    parser.add_argument("--jobs", type=int, default=2)
    parser.add_argument("--rows", default=os.devnull, help="a file for one line of JSON a run")
    options, began, rows = parser.parse_args(), time.perf_counter(), []
    work = (
        delayed(one_mission)(n, range(1000 * n, 1000 * n + options.seeds), options.robots)
        for n in range(options.first, options.first + options.missions)
    )
    with open(options.rows, "w", buffering=1) as file:
        for part in Parallel(options.jobs, batch_size=1, return_as="generator_unordered")(work):
            rows += part
            print(*map(json.dumps, part), sep="\n", file=file)
    minutes = (time.perf_counter() - began) / 60
    print(f"{len(rows):,} simulated runs in {minutes:.1f} minutes, with {options.jobs} jobs")
    return int(not report(rows))


if __name__ == "__main__":
    sys.exit(main())
