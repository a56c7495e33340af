"""Runs that have ended leave the batch, and the others never notice."""

from collections import deque
from itertools import islice

import numpy as np
import pytest

from test_pinned import CASES
from utils.network import Message, Network
from utils.scenario import Scenario
from utils.starts import scatter
from utils.tasks import Task
from workbench import batch
from workbench.hardware import Hardware


def count_updates(view):
    view.memory["updates"] = view.memory.get("updates", 0) + 1
    view.log(updates=view.memory["updates"], x=view.state[0, 0])
    return Message(when=view.state[:, 0] > -0.3, extra=view.state)


OWN = {
    "start": lambda seed: scatter(3, seed),
    "graph": "complete",
    "law": lambda view: -view.error,
    "navigation": True,
    "send": count_updates,
    "task": Task(done=lambda view: np.ptp(view.state, axis=0).max() < 0.8),
    "network": Network(loss=0.2, delay=0.2, jitter=0.1, burst=2),
    "time_limit": 6,
}


def sizes(value, path="", seen=None):
    """Each length of every array and list that a batch holds, with its path."""
    seen = set() if seen is None else seen
    if isinstance(value, np.ndarray):
        yield from ((path, size) for size in value.shape)
    elif isinstance(value, list):
        yield path, len(value)
    elif isinstance(value, dict | tuple | deque):
        for item in value.values() if isinstance(value, dict) else value:
            yield from sizes(item, f"{path}[]", seen)
    elif hasattr(value, "__dict__") and id(value) not in seen:
        seen.add(id(value))
        for name, item in vars(value).items():
            yield from sizes(item, f"{path}.{name}", seen)


@pytest.mark.parametrize("case", [*CASES, "own task"])
def test_every_part_has_declared_all_that_it_keeps_for_each_run(case):
    scenario = Scenario(**CASES.get(case, OWN) | {"parking_limit": 0.2})
    hardware = Hardware.measured() if case in ("odometry", "failure", "own task") else None
    runs = batch.Batch(scenario, range(23), hardware)
    steps = iter(runs)
    deque(islice(steps, 8), 0)
    assert [size for _, size in sizes(runs)].count(23) > 50
    runs.keep(np.arange(3, 22))
    next(steps)
    assert {path for path, size in sizes(runs) if size == 23} <= {"._start"}  # for parking only


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "hardware"),
    [
        (CASES["lossy"] | {"q": 30, "time_limit": 10}, None),
        (CASES["formation"] | {"start": OWN["start"], "offsets": None, "time_limit": 25}, None),
        (OWN | {"failures": {1: 1.0}, "parking_limit": 0.5}, Hardware.measured(dropouts=3)),
        (CASES["odometry"] | {"q": 30, "time_limit": 10, "parking_limit": 0.5}, Hardware()),
    ],
)
def test_results_are_the_same_to_the_bit(settings, hardware, monkeypatch):
    scenario, left, keep = Scenario(**settings), [], batch.Batch.keep

    def noting(runs, going_on):
        keep(runs, going_on)
        left.append(len(runs.poses))

    monkeypatch.setattr(batch.Batch, "keep", noting)
    narrowed = batch.simulate(scenario, range(45), hardware)
    assert left
    assert max(left) < 45

    monkeypatch.setattr(batch.Batch, "worth_keeping", lambda _: None)
    whole = batch.simulate(scenario, range(45), hardware)
    assert list(narrowed) == list(whole)
    for name, values in whole.items():
        np.testing.assert_array_equal(narrowed[name], values, name)
