"""A replay equals its row, however the settings were spelt and whichever of them is varied."""

import csv
import tempfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from controllers.checks import InputError
from controllers.consensus import Consensus
from controllers.projection import Bounds
from support import DATA
from utils.metrics import summarise
from utils.network import Network
from utils.obstacles import Obstacle
from utils.scenario import Scenario
from utils.starts import circle, scatter
from workbench.sweeps import stored
from workbench.sweeps.execution import sweep
from workbench.sweeps.plan import Plan
from workbench.sweeps.replay import difference, replay


def opens_late(time):
    return 0.01 if time < 1.5 else 0.11


LANES = {"start": [-0.2, 0.05, 0.0]}
PLANE = {"start": scatter(3, 1)}
TEAMS = [
    LANES,
    LANES | {"goal": lambda time: 0.02 * max(time - 1.2, 0), "informed": [True, False, False]},
    LANES | {"dynamics": "double", "offsets": [0, 0.1, 0]},
    PLANE | {"offsets": circle(3), "failures": {2: 0.4}},
    PLANE | {"obstacles": [Obstacle(lambda time: (0.05 * time - 0.3, 0.1), 0.05)]},
]
BOUNDS = [
    {},
    {"limit": Bounds(-0.03, 0.11)},
    {"limit": Bounds(-0.07, 0.07), "upper": 0.04},
    {"limit": None, "lower": [-0.02, -0.05, -0.1]},
    {"limit": opens_late},
    {"lower": lambda time: -opens_late(time), "limit": "0.09"},
]
LAWS = [
    lambda scenario: None,
    lambda scenario: Consensus(scenario.lqr_gain * (1 + 1e-14)),
    lambda scenario: Consensus(scenario.lqr_gain / 2),
    lambda scenario: "two-hop" if scenario.team.are_single_integrators else "paper",
]
NETWORKS = [
    Network(),
    Network(loss=0.3, delay=0.1, jitter=0.1),
    Network(loss=lambda time: 0.6 * (time > 1.1)),
    Network(schedule=[(0.3, "line"), (0.2, np.ones((3, 3)))], noise=0.001),
]
VARIED = {
    "limit": [0.05, 0.1],
    "lower": [-0.06, 0.0],
    "upper": [0.02, 0.2],
    "time_limit": [0.5, 2.0],
    "q": [1.0, 9.0],
    "coupling": [0.5, 1.5],
    "tolerance": [0.005, 0.3],
    "loss": [0.0, 0.5],
    "period": [0.066, 0.2],
    "wheel_limit": [0.04, 0.2],
}


def rows_of(plan, out):
    sweep(plan, out, jobs=1)
    with (out / "runs.csv").open() as file:
        return list(csv.DictReader(file))


def assert_replays(row, out):
    (record,) = replay(stored.read(out), int(row["row"]))
    summary = summarise(record)
    assert summary["outcome"] == row["outcome"]
    for name in ("cost", "energy", "final_spread", "messages_sent", "messages_lost"):
        assert summary[name] == pytest.approx(float(row[name]), rel=1e-10, abs=1e-14), name
    assert difference(stored.read(out), int(row["row"]), [record]) is None
    return record


@pytest.mark.slow
@settings(max_examples=25)
@given(
    team=st.sampled_from(TEAMS),
    bounds=st.sampled_from(BOUNDS),
    law=st.sampled_from(LAWS),
    network=st.sampled_from(NETWORKS),
    varied=st.sets(st.sampled_from(sorted(VARIED)), min_size=1, max_size=2),
)
@example(LANES, BOUNDS[1], LAWS[0], NETWORKS[0], {"limit"})
@example(LANES, BOUNDS[4], LAWS[0], NETWORKS[0], {"time_limit"})
@example(TEAMS[1], BOUNDS[0], LAWS[1], NETWORKS[2], {"time_limit", "q"})
def test_a_replay_equals_its_row(team, bounds, law, network, varied):
    given = team | bounds | {"graph": "ring", "network": network, "time_limit": 1}
    trial = Scenario(**given, law=law(Scenario(**given)))
    plan = Plan({1: trial}, {name: VARIED[name] for name in varied}, runs=1)
    with tempfile.TemporaryDirectory() as out:
        rows = rows_of(plan, Path(out))
        for row in (rows[0], rows[-1]):
            assert_replays(row, Path(out))


@pytest.mark.parametrize(
    ("given", "lower"),
    [({"limit": Bounds(-0.03, 0.11)}, -0.05), ({"limit": 0.11, "lower": -0.03}, -0.03)],
)
def test_a_varied_limit_replaces_that_setting_whole_and_no_other(given, lower):
    plan = Plan({1: Scenario(**given, time_limit=0.5)}, {"limit": [0.05]}, runs=1)
    (row,) = rows_of(plan, Path("out"))
    inputs = assert_replays(row, Path("out")).steps["input"]
    assert (inputs.min(), inputs.max()) == (lower, 0.05)


def test_a_sweep_is_not_resumed_if_a_function_differs_only_in_its_longer_cells():
    def plan(late):
        trial = Scenario(limit=lambda time: 0.05 if time < 0.8 else late, time_limit=0.5)
        return Plan({1: trial}, {"time_limit": [0.5, 1.0]}, runs=1)

    sweep(plan(0.11), Path("out"), jobs=1)
    with pytest.raises(InputError, match="other settings"):
        sweep(plan(0.02), Path("out"), jobs=1)


def test_a_sweep_of_format_4_still_opens_and_replays():
    with (DATA / "format4_sweep/runs.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["outcome"] for row in rows] == ["timeout", "agreed"] * 2
    for row in rows:
        scenario = assert_replays(row, DATA / "format4_sweep").scenario
        assert (scenario.limit, scenario.time_limit) == (
            float(row["LIMIT"]),
            float(row["time_limit"]),
        )
