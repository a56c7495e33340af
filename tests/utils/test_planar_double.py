"""Double integrators in the plane."""

from dataclasses import replace

import numpy as np
import pytest

from support import assert_safe
from utils.metrics import summarise
from utils.network import Network
from utils.obstacles import Wall
from utils.runner import run
from utils.scenario import Scenario
from utils.starts import circle, scatter
from utils.tasks import Task
from workbench import batch
from workbench.hardware import Hardware
from workbench.ideal import simulate

SQUARE = 0.3 * np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]])


def at_rest(places):
    return np.pad(places, ((0, 0), (0, 2)))


def formation(seed, **more):
    start = 1.15 * SQUARE + np.random.default_rng(seed).uniform(-0.12, 0.12, (4, 2))
    usual = {"graph": "line", "q": 3, "r": 4, "limit": 0.04}
    return Scenario(dynamics="double", start=at_rest(start), offsets=SQUARE, **usual | more)


@pytest.mark.parametrize("seed", range(3))
def test_a_formation_costs_what_the_ideal_model_does(seed):
    scenario = formation(20 + seed)
    found = summarise(batch.replay(scenario, 0))
    assert (found["outcome"], found["barrier_steps"]) == ("agreed", 0)
    assert found["cost"] == pytest.approx(summarise(simulate(scenario))["cost"], rel=0.05)


@pytest.mark.slow
def test_on_rps_it_reaches_its_goal_over_a_lossy_network(seen):
    (record,) = run(formation(1, goal=(0.1, -0.05), network=Network(loss=0.2, delay=0.1)))
    assert record.outcome == "agreed"
    assert seen.poses[-1][:, :2] - SQUARE == pytest.approx(np.tile([0.1, -0.05], (4, 1)), abs=0.006)
    assert_safe(seen)


@pytest.mark.slow
def test_on_the_measured_robots_it_agrees_and_j_is_not_the_wheels_ripple():
    scenario = formation(23)
    found = batch.simulate(scenario, range(20), Hardware.measured())
    assert found["success"].sum() >= 19
    ideal = summarise(simulate(scenario))["cost"]
    assert [found["cost"].mean(), found["true_cost"].mean()] == pytest.approx([ideal] * 2, rel=0.2)


@pytest.mark.parametrize("heading", [0, 1.2, np.pi / 2])
@pytest.mark.parametrize("held_by", ["the wheel limit", "a wall"])
def test_a_robot_that_is_held_winds_up_no_velocity(held_by, heading):
    """It is pushed along x for 12 s, and back from then on. Wound up, it would go on for 12 s."""

    def push(view):
        return np.array([[0.1 if view.time < 12 else -0.1, 0]])

    walls = [Wall((-0.8, -1), (-0.8, 1))] if held_by == "a wall" else []
    own = {"law": push, "task": Task(15), "graph": None, "obstacles": walls, "headings": heading}
    rows = batch.replay(Scenario(dynamics="double", start=[[-1.2, 0, 0, 0]], **own), 0).steps
    assert np.linalg.norm(rows["points"][:, 0, 2:], axis=1).max() < 0.13
    assert 12 <= rows["time"][rows["estimate"][:, 0, 0].argmax()] + 6 * bool(walls) < 19.3
    assert rows["estimate"][-1, 0, 0] < rows["estimate"][:, 0, 0].max() - 0.1


@pytest.mark.slow
def test_robots_that_must_pass_each_other_do_so():
    crowded = replace(
        formation(0), start=lambda seed: at_rest(scatter(6, seed)), offsets=circle(6, 0.3)
    )
    assert batch.simulate(replace(crowded, graph="ring", time_limit=150), range(8))["success"].all()
