"""The batch simulator."""

from dataclasses import replace

import numpy as np
import pytest

from utils.network import Network
from utils.runner import run
from utils.scenario import Scenario
from utils.starts import scatter
from workbench import batch

LOSSY = Network(loss=0.3, burst=2, delay=0.1, jitter=0.15, noise=0.001, quantum=0.001)


PLANE = {"start": scatter(5, 1), "graph": "complete", "q": 1, "r": 25, "time_limit": 16}


SCENARIOS = {
    "lanes": Scenario(network=LOSSY, time_limit=8),
    "double": Scenario(dynamics="double", limit=0.05, acceleration_limit=0.1, time_limit=8),
    "cluster": Scenario(**PLANE, network=Network(loss=0.2)),
    "swap": Scenario(**PLANE, offsets=-scatter(5, 1), acceleration_limit=0.2, network=LOSSY),
}


@pytest.mark.parametrize("name", SCENARIOS)
def test_the_batch_follows_the_rps_loop_step_by_step(name, seen):
    (record,) = run(replace(SCENARIOS[name], seed=3, parking_limit=0))
    ours = batch.replay(SCENARIOS[name], 3)
    assert (len(ours.steps), ours.outcome) == (len(record.trial), record.outcome)
    theirs = np.array(seen.poses)[: len(ours.steps)]
    assert np.abs(ours.steps["poses"][..., :2] - theirs[..., :2]).max() < 1e-6
    assert ours.steps["barrier"].any() or name != "cluster"


@pytest.mark.parametrize("name", SCENARIOS)
def test_a_run_depends_only_on_its_settings_and_seed(name):
    together, alone = (batch.simulate(SCENARIOS[name], seeds) for seeds in ([5, 1, 9], [1]))
    for column in batch.RESULTS:
        np.testing.assert_array_equal(together[column][1], alone[column][0])
    assert len(set(together["cost"])) == (1 if name == "double" else 3)
