"""The batch simulator."""

from dataclasses import replace

import numpy as np
import pytest

from support import roughen
from utils.metrics import summarise
from utils.network import Network
from utils.obstacles import Obstacle
from utils.runner import run
from utils.scenario import Scenario
from utils.starts import scatter
from utils.testbed import simulator
from workbench import batch
from workbench.hardware import Hardware

LOSSY = Network(loss=0.3, burst=2, delay=0.1, jitter=0.15, noise=0.001, quantum=0.001)


PLANE = {"start": scatter(5, 1), "graph": "complete", "q": 1, "r": 25, "time_limit": 16}


SCENARIOS = {
    "lanes": Scenario(network=LOSSY, time_limit=8),
    "double": Scenario(dynamics="double", limit=0.05, acceleration_limit=0.1, time_limit=8),
    "cluster": Scenario(**PLANE, network=Network(loss=0.2)),
    "course": Scenario(
        **PLANE | {"graph": "ring", "r": 1},
        goal=[[0, 0.4], [0.5, 0]],
        failures={2: 1.5},
        obstacles=[Obstacle(lambda t: (0.04 * t - 0.3, -0.5), 0.05)],
        limit=lambda t: 0.11 if t < 3 else 0.08,
        network=Network(loss=0.1),
    ),
    "swap": Scenario(**PLANE, offsets=-scatter(5, 1), acceleration_limit=0.2, network=LOSSY),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENARIOS)
def test_the_batch_follows_the_rps_loop_step_by_step(name, seen):
    (record,) = run(replace(SCENARIOS[name], seed=3, parking_limit=0))
    ours = batch.replay(SCENARIOS[name], 3)
    assert (len(ours.steps), ours.outcome) == (len(record.trial), record.outcome)
    theirs = np.array(seen.poses)[: len(ours.steps)]
    assert np.abs(ours.steps["poses"][..., :2] - theirs[..., :2]).max() < 1e-6
    assert ours.steps["barrier"].any() or name != "cluster"


@pytest.mark.slow
@pytest.mark.parametrize("name", SCENARIOS)
def test_a_run_depends_only_on_its_settings_and_seed(name):
    together, alone = (batch.simulate(SCENARIOS[name], seeds) for seeds in ([5, 1, 9], [1]))
    for column in batch.RESULTS:
        np.testing.assert_array_equal(together[column][1], alone[column][0])
    assert len(set(together["cost"])) == (1 if name == "double" else 3)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["lanes", "cluster", "swap", "course"])
def test_a_rough_run_too_and_its_row_is_its_replay(name):
    scenario = replace(SCENARIOS[name], time_limit=5, parking_limit=1)
    hardware = Hardware(dropouts=6)
    together, alone = (batch.simulate(scenario, seeds, hardware) for seeds in ([5, 1, 9], [1]))
    for column in batch.RESULTS:
        np.testing.assert_array_equal(together[column][1], alone[column][0])
    summary = summarise(batch.replay(scenario, 1, hardware))
    for column in ("cost", "energy", "min_distance", "touches"):
        assert summary[column] == pytest.approx(alone[column][0], rel=1e-9)
    assert summary["final_spread"] == pytest.approx(alone["true_spread"][0])


def test_the_batch_and_the_rps_layer_have_one_hardware_model(seen, monkeypatch):
    scenario = replace(SCENARIOS["cluster"], time_limit=6, parking_limit=0, seed=4)
    hardware = Hardware(dropouts=6)
    monkeypatch.setattr(simulator(), "Robotarium", roughen(simulator().Robotarium, 4, hardware))
    (record,) = run(scenario)
    ours = batch.replay(scenario, 4, hardware).steps
    truth = np.array(seen.poses)[np.rint(ours["time"] / 0.033).astype(int)]
    assert ours["untracked"].any()
    assert np.array_equal(ours["untracked"], record.steps["untracked"])
    assert np.abs(ours["estimate"][..., :2] - truth[..., :2]).max() < 1e-6


@pytest.mark.slow
def test_collisions_and_touches_are_counted_on_the_true_poses():
    wild = Hardware(gain=3, latency=0.9, dropouts=0)
    bullet = Obstacle(lambda t: (0.0, 1.5 - 1.3 * (t > 4)), 0.3)
    start = [[-0.25, 0], [0.25, 0]]
    scenario = Scenario(
        start=start, graph="line", obstacles=[bullet], time_limit=6, parking_limit=0
    )
    found, rows = batch.simulate(scenario, [0], wild), batch.replay(scenario, 0, wild).steps
    points = (rows["estimate"] @ [1, 1j, 0]) + 0.025 * np.exp(1j * rows["estimate"][..., 2])
    touches = (np.abs(points - 1j * (1.5 - 1.3 * (rows["time"][:, None] > 4))) < 0.3675).sum()
    assert found["collisions"][0] == (np.abs(np.diff(points)) <= 0.135).sum() > 0
    assert found["touches"][0] == touches > 0


@pytest.mark.slow
def test_runs_in_lanes_do_not_wait_for_numba(python):
    code = "import sys; from utils.scenario import Scenario; from workbench import batch; "
    code += "batch.simulate(Scenario(), [0]); "
    assert python("-c", code + "print('numba' in sys.modules)").stdout == "False\n"


def test_a_batch_with_many_messages_in_flight_stays_small():
    scenario = Scenario(start=scatter(20), graph="complete", network=Network(delay=9.9))
    numbers_in_flight = batch.batch_size(scenario) * 380 * 100
    assert 10**6 < numbers_in_flight < 10**7
