"""Seeded runs under the imperfect-hardware layer, judged on the simulator's true poses.

Exits with 1 on any collision, exit, or wheel command above 0.11 m/s.

    python benchmarks/safety.py [--runs 1000] [--exact] [--jobs 2]
"""

import argparse
import contextlib
import io
import os
import sys
import tempfile
from collections import Counter
from unittest.mock import patch

import numpy as np
from joblib import Parallel, delayed
from scipy.spatial.distance import pdist

from utils.metrics import summarise
from utils.runner import run
from utils.scenario import Scenario
from utils.starts import circle, scatter
from utils.testbed import interface, simulator
from workbench.hardware.rps_layer import roughen

KINDS = ("cluster", "swap", "formation", "cluster, acceleration limit", "swap, acceleration limit")


def trials(kind, robots, seed):
    """A cluster and then parking again; a mirror image of the start; or a circle."""
    rng = np.random.default_rng(seed)
    start = scatter(robots, seed)
    settings = {"start": start, "graph": "complete", "q": 1, "r": robots**2, "time_limit": 180}
    settings["headings"] = rng.uniform(-np.pi, np.pi, robots)
    if "acceleration" in kind:
        settings["acceleration_limit"] = rng.choice([0.05, 0.1, 0.3])
        settings["parking_limit"] = 180
    if kind.startswith("cluster"):
        return [Scenario(**settings), Scenario(**settings | {"time_limit": 0.1})]
    return [Scenario(**settings, offsets=circle(robots) if kind == "formation" else -start)]


def one_run(seed, rough):
    kind, robots = KINDS[seed % len(KINDS)], 2 + seed % 19
    truth, wheels = [], []

    class True_(simulator().Robotarium):
        def __init__(self, **settings):
            # The drive-in is not under test, and would take most of the time.
            super().__init__(**settings | ({"skip_initialization": True} if today else {}))

        def get_poses(self):
            truth.append(np.array(super().get_poses()))
            return truth[-1].copy()

    class Commanded(roughen(True_, seed) if rough else True_):
        def set_velocities(self, ids, velocities):
            wheels.append((np.abs(velocities[0]) + 0.055 * np.abs(velocities[1])).max())
            super().set_velocities(ids, velocities)

    today = interface() == "2.x"
    with (
        tempfile.TemporaryDirectory() as folder,
        patch.dict(os.environ, RENDEZVOUS_HEADLESS="1", RENDEZVOUS_OUT=folder),
        patch.object(simulator(), "Robotarium", Commanded),
        contextlib.redirect_stdout(io.StringIO()),
    ):
        summaries = [summarise(record) for record in run(*trials(kind, robots, seed))]
    poses = np.array(truth)
    points = poses[:, :2] + 0.025 * np.stack([np.cos(poses[:, 2]), np.sin(poses[:, 2])], axis=1)
    return {
        "seed": seed,
        "kind": kind,
        "closest": min(pdist(team.T).min() for team in points),
        "wall": (np.array([[1.6], [1.0]]) - np.abs(poses[:, :2])).min(),
        "wheel": max(wheels),
        "outcome": summaries[0]["outcome"],
        "duration": summaries[0]["duration"],
        "spread": summaries[0]["final_spread"],
        "parked": all(summary["parked"] for summary in summaries),
        "faults": sum(sum(summary["faults"].values()) for summary in summaries),
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--exact", action="store_true", help="leave the imperfections out")
    parser.add_argument("--jobs", type=int, default=-1)
    options = parser.parse_args()
    work = (delayed(one_run)(seed, not options.exact) for seed in range(options.runs))
    rows = Parallel(options.jobs)(work)
    print(f"rps {interface()}, {len(rows)} simulated runs of 2 to 20 robots")
    for kind in KINDS:
        own = [row for row in rows if row["kind"] == kind]
        print(
            f"{kind:28} closest pair {min(r['closest'] for r in own):.4f} m, "
            f"wall {min(r['wall'] for r in own):.3f} m, "
            f"median {np.median([r['duration'] for r in own]):.0f} s, "
            f"{dict(Counter(r['outcome'] for r in own))}, "
            f"not parked {sum(not r['parked'] for r in own)}, "
            f"faults {sum(r['faults'] for r in own)}"
        )
    unfinished = [row for row in rows if row["outcome"] != "agreed"]
    far = [row["seed"] for row in unfinished if row["spread"] > 0.025]
    print(f"{len(unfinished)} did not agree; these seeds ended over 25 mm from their goal: {far}")
    unsafe = {
        "collisions": sum(row["closest"] <= 0.135 for row in rows),
        "exits": sum(row["wall"] < 0 for row in rows),
        "wheels above 0.11 m/s": sum(row["wheel"] > 0.11 + 1e-12 for row in rows),
    }
    print("runs with " + ", ".join(f"{name}: {count}" for name, count in unsafe.items()))
    return int(any(unsafe.values()))


if __name__ == "__main__":
    sys.exit(main())
