"""What must hold wherever two features meet, over generated scenarios."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist, squareform

from controllers.checks import InputError
from controllers.estimation.estimator import Estimator
from controllers.estimation.state import StateEstimate, Status
from controllers.safety.layer import Safety
from controllers.unicycle import STEP, rates
from utils.metrics import summarise
from utils.network import Network
from utils.obstacles import Obstacle
from utils.runner import run
from utils.scenario import Scenario
from utils.starts import circle, scatter, start_poses
from utils.tasks import Task
from workbench import batch, ideal
from workbench.hardware import Hardware

seeds = st.integers(0, 10**6)
few = settings(max_examples=10, suppress_health_check=[HealthCheck.function_scoped_fixture])


def drawn(seed, /, *, planar=True, bodies=True, flaws=True, **fixed):
    """A short scenario in which each feature is on or off by chance."""
    rng = np.random.default_rng(seed)

    def sometimes(**feature):
        return feature if rng.random() < 0.5 else {}

    while True:
        robots = int(rng.integers(3, 6))
        start = scatter(robots, seed) * (0.8 if planar else 0.2)
        start, place = (start, rng.uniform(-0.3, 0.3, 2)) if planar else (start[:, 0], 0.1)
        links = rng.uniform(0.3, 1, (robots, robots)) * (rng.random((robots, robots)) < 0.7)
        np.fill_diagonal(links, 0)
        given = {"start": start, "graph": links, "q": rng.uniform(0.5, 3), "time_limit": 4}
        given |= sometimes(failures={int(rng.integers(robots)): rng.uniform(0, 2)})
        given |= sometimes(goal=place, informed=rng.random(robots) < 0.6)
        given |= sometimes(limit=rng.uniform(0.05, 0.11, (robots, 1)))
        given |= sometimes(offsets=circle(robots, 0.3)) if planar else {}
        given |= sometimes(
            law=lambda view: -0.1 * np.tanh(9 * view.error), navigation=seed % 2 == 0
        )
        given |= sometimes(task=Task(3))
        if flaws:
            given |= sometimes(network=Network(loss=0.2, delay=0.1, jitter=0.1, noise=0.001))
            given |= sometimes(acceleration_limit=0.3)
        if bodies:
            given |= sometimes(obstacles=[Obstacle(lambda t: (0.05 * t - 0.3, 0.05), 0.05)])
        try:
            start_poses(scenario := Scenario(**given | fixed))
            return scenario
        except InputError:  # no root, or a start that does not fit
            seed += 1


@pytest.mark.slow
@few
@given(seeds, st.sampled_from([None, Hardware.measured(dropouts=5)]))
def test_failed_robots_never_move_and_no_limit_is_passed(seed, hardware):
    scenario = drawn(seed, failures={1: 0.5}, parking_limit=0)
    steps = batch.replay(scenario, seed, hardware).steps
    failed = steps["time"] >= 0.5
    assert np.array_equal(steps["failed"][:, 1], failed)
    for name in ("wheels", "input", "dodge"):
        assert not steps[name][failed, 1].any()
    assert np.abs(steps["wheels"]).max() <= 0.11
    assert (np.abs(steps["input"]) <= scenario.bounds.upper).all()
    ahead = steps["estimate"][..., :2] @ [1, 1j] + 0.025 * np.exp(1j * steps["estimate"][..., 2])
    assert min(pdist(np.c_[team.real, team.imag]).min() for team in ahead) > 0.135


@pytest.mark.slow
@few
@given(seeds)
def test_watching_changes_nothing(seed):
    def spoil(view):
        for values in (view.state, view.error, view.differences, view.weights, view.poses):
            values[...] = 9
        return False

    plain = drawn(seed, task=Task(3))
    watched = replace(plain, task=Task(3, spoil))
    assert batch.replay(watched, 1).steps.tobytes() == batch.replay(plain, 1).steps.tobytes()


def renumbered(scenario, order):
    """The same scenario, in which robot k is the one that was `order[k]`."""
    place = np.argsort(order)
    changes = {
        "start": scenario.x0[order],
        "graph": scenario.adjacency.toarray()[np.ix_(order, order)],
        "limit": scenario.bounds.upper[order],
        "failures": {int(place[robot]): t for robot, t in (scenario.failures or {}).items()},
    }
    changes |= {} if scenario.offsets is None else {"offsets": scenario.offsets[order]}
    changes |= {} if scenario.goal is None else {"informed": scenario.informed[order]}
    return replace(scenario, **changes)


@pytest.mark.slow
@few
@given(seeds, st.booleans())
def test_renumbering_the_robots_changes_nothing_in_the_ideal_model(seed, planar):
    scenario = drawn(seed, planar=planar, bodies=False, flaws=False, task=Task(3))
    order = np.random.default_rng(seed).permutation(scenario.robots)
    one, other = (
        ideal.simulate(each).steps[-1] for each in (scenario, renumbered(scenario, order))
    )
    for name in ("state", "cost", "input"):
        assert other[name] == pytest.approx(one[name][order], abs=1e-5)


@pytest.mark.slow
@few
@given(seed=seeds, planar=st.booleans())
def test_rps_and_the_batch_simulator_make_the_same_run(seed, planar, seen):
    scenario = drawn(seed, planar=planar, seed=3)
    (record,), replayed = run(scenario), batch.replay(scenario, 3)
    assert (record.outcome, record.note) == (replayed.outcome, replayed.note)
    for name in ("state", "input", "wheels", "sent", "lost"):
        assert record.trial[name] == pytest.approx(replayed.steps[name], abs=1e-4)


@pytest.mark.slow
@few
@given(seeds)
def test_robots_in_lanes_follow_the_ideal_model(seed):
    fixed = {"network": Network(period=0.033, silence=0), "task": Task(2.97), "q": 0.3}
    scenario = drawn(seed, planar=False, bodies=False, flaws=False, **fixed)
    robots, points = batch.replay(scenario, 0), ideal.simulate(scenario)
    assert robots.steps["state"][-1] == pytest.approx(points.steps["state"][-1], abs=0.004)
    assert summarise(robots)["energy"] == pytest.approx(summarise(points)["energy"], rel=0.08)


@pytest.mark.slow
@few
@given(seeds, st.sampled_from([None, Hardware.measured()]))
def test_a_sweeps_row_is_its_records_summary(seed, hardware):
    scenario = drawn(seed, parking_limit=0, time_limit=2)
    rows, s = (
        batch.simulate(scenario, [7, seed], hardware),
        summarise(batch.replay(scenario, seed, hardware)),
    )
    assert rows["outcome"][1] == s["outcome"]
    for name in ("cost", "energy", "messages_sent", "messages_lost", "min_distance", "touches"):
        assert rows[name][1] == pytest.approx(np.nan if s[name] is None else s[name], nan_ok=True)


def test_a_failed_robot_does_not_dodge_an_obstacle_that_a_living_one_does():
    train = Obstacle(lambda time: (0.05 * time - 0.4, 0.0), 0.05)
    still = {"law": lambda view: 0 * view.state, "graph": None, "task": Task(3)}
    scenario = Scenario(start=[[0, 0.02], [1, 0.7]], obstacles=[train], navigation=True, **still)
    living, failed = (batch.replay(replace(scenario, failures=f), 0).steps for f in ({}, {0: 0}))
    assert living["dodge"][:, 0].any()
    assert living["state"][-1, 0, 1] > 0.1
    assert not failed["dodge"].any()
    assert not failed["wheels"].any()


@pytest.mark.slow
def test_a_failed_robot_that_is_not_tracked_does_not_end_the_trial(on):
    def hide(step, poses):
        poses[:, 1] *= np.nan if step > 30 else 1

    scenario = Scenario(failures={1: 0.3}, time_limit=9, q=0.01, parking_limit=0)
    assert on(scenario, see=hide).outcome == "timeout"
    assert on(replace(scenario, failures=None), see=hide).outcome == "lost"
    assert on(replace(scenario, q=6), see=hide).outcome == "agreed"


@pytest.mark.parametrize("model", [ideal.simulate, lambda scenario: batch.replay(scenario, 0)])
def test_a_failed_robots_links_leave_the_view(model):
    def law(view):
        if view.time > 1.7:
            for table in (view.weights, view.differences):
                assert not np.any([table[1], table[:, 1]])
            assert view.weights.sum() == 4
        return -view.error

    assert model(Scenario(law=law, failures={1: 0.5}, task=Task(2))).outcome == "completed"


@pytest.mark.parametrize(("gap", "turns"), [(0.15, False), (0.4, True)])
def test_a_lost_robot_tries_its_wheels_only_if_it_has_room(gap, turns):
    poses = np.array([[[0, 0, 0], [0, gap, 0]]], dtype=float)
    safety, tried = Safety(estimate := Estimator(1, 2), margin=0.136), False
    for step in range(300):  # robot 0 is told to drive for a second, and its wheels stick
        estimate.see(poses.copy(), np.ones(1))
        wheels = safety(np.array([[[0.1, 0.1], [0, 0]]]) * (step < 30)).wheels
        poses[0, 1] += STEP * rates(poses, wheels)[0, 1] * (gap > 0.2)
        tried |= bool(estimate.lost[0, 0] and wheels[0, 0].any())
    assert (estimate.lost[0, 0], tried) == (True, turns)


@pytest.mark.parametrize("unsure", [0, 1])
def test_no_robot_counts_on_another_to_make_way_while_one_of_them_is_in_doubt(unsure):
    safety = Safety(estimate := StateEstimate(1, 2))
    estimate.see(np.array([[[0, 0, 0], [0.18, 0, 0]]], dtype=float), np.ones(1))
    estimate.status[0, unsure] = Status.UNSURE
    behind, ahead = safety(np.array([[[0.1, 0.1], [0, 0]]])).wheels[0].mean(axis=1)
    assert (behind, ahead) == pytest.approx((2 * (0.18 - 0.17), 0), abs=1e-5)


def test_radio_range_goes_by_where_the_robots_are_and_not_by_where_they_believe(monkeypatch):
    def read(odometer, counts):
        odometer.poses = odometer.poses + np.array([[0, 0.1, 0], [0, 0, 0], [0, 0, 0], [0, 0, 0]])

    monkeypatch.setattr("controllers.estimation.odometry.Odometer.read", read)
    weights, network = [], Network(radio_range=0.5, silence=0)
    scenario = Scenario(
        start=np.zeros(4),
        graph="complete",
        law=lambda view: weights.append(view.weights) or 0 * view.state,
        network=network,
        sensing="odometry",
        task=Task(1),
    )
    batch.replay(scenario, 0)
    near = squareform(pdist(start_poses(scenario)[:, :2]) <= 0.5)
    assert all(np.array_equal(each, near) for each in weights)
