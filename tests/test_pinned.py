"""One short run of each kind of trial, pinned, so that a change of behaviour is never an accident.

The other tests say what is right. These only say what is: after a deliberate change of the control,
run this file as a script to write its numbers anew.
"""

import json
from pathlib import Path

import numpy as np
import pytest

from utils.metrics import summarise
from utils.network import Network
from utils.obstacles import Obstacle
from utils.scenario import Scenario
from utils.starts import circle, scatter
from workbench import batch, ideal
from workbench.hardware import Hardware

PINS = Path(__file__).with_name("data") / "pinned.json"
LANES = {"start": [-0.45, 0.1, -0.05, 0.35], "graph": "line", "q": 4, "r": 2}
FOUR = {"start": scatter(4, 3), "graph": "ring", "q": 4, "time_limit": 12}
LOSSY = Network(delay=0.1, jitter=0.1, loss=0.3, burst=2)
CASES = {
    "lanes": LANES,
    "lossy": LANES | {"network": LOSSY},
    "noisy": LANES | {"network": Network(noise=0.001, quantum=0.002, rate=4), "time_limit": 4},
    "schedule": LANES | {"network": Network(schedule=[(0.5, "star:1"), (0.7, "directed-ring")])},
    "two-hop": LANES | {"law": "two-hop"},
    "relay": LANES | {"law": "relay", "graph": "directed-ring", "network": LOSSY},
    "optimal": LANES | {"law": "optimal"},
    "own law": LANES | {"law": lambda view: -0.1 * np.tanh(20 * view.error)},
    "until": LANES | {"until": lambda view: np.ptp(view.state) < 0.2},
    "double": LANES | {"dynamics": "double", "limit": 0.05, "acceleration_limit": 0.1},
    "odometry": LANES | {"sensing": "odometry"},
    "changing bounds": LANES | {"upper": lambda time: 0.03 + 0.01 * time, "time_limit": 10},
    "gather": FOUR | {"graph": "complete", "q": 0.2},
    "gather on points": FOUR,
    "formation": FOUR | {"offsets": circle(4, 0.3)},
    "direct formation": FOUR | {"offsets": circle(4, 0.3), "virtual_points": False},
    "failure": FOUR | {"failures": {1: 2.0}},
    "leader": FOUR | {"limit": [0.11, 0.0, 0.11, 0.08]},
    "goal": FOUR | {"goal": lambda time: (0.02 * time, 0.1), "informed": [2]},
    "obstacle": FOUR | {"obstacles": [Obstacle(lambda time: (0.04 * time - 0.3, 0.4), 0.08)]},
}
MODELS = {
    "perfect": lambda scenario: batch.replay(scenario, 5),
    "measured": lambda scenario: batch.replay(scenario, 5, Hardware.measured()),
    "ideal": ideal.simulate,
}
RUNS = [(case, "perfect") for case in CASES]
RUNS += [(case, "measured") for case in ("lanes", "odometry", "gather", "formation")]
RUNS += [(case, "ideal") for case in ("lanes", "schedule", "two-hop", "until", "failure", "goal")]


def numbers(case, model):
    summary = summarise(MODELS[model](Scenario(**CASES[case])))
    # The ideal model ends with one of its solver's steps, whose lengths depend on the processor.
    time = "settling_time" if model == "ideal" else "duration"
    return {name: summary[name] for name in ("outcome", time, "cost", "final_spread")}


@pytest.mark.parametrize(("case", "model"), RUNS)
def test_a_trial_goes_as_it_did(case, model):
    pinned = json.loads(PINS.read_text())[f"{case}, {model}"]
    found = numbers(case, model)
    assert found.pop("outcome") == pinned.pop("outcome")
    assert found == pytest.approx(pinned, rel=1e-4, abs=1e-6)


if __name__ == "__main__":
    found = {f"{case}, {model}": numbers(case, model) for case, model in RUNS}
    PINS.write_text(json.dumps(found, indent=1) + "\n")
