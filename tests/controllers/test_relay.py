"""The relay law: against the optimum, an independent QP solver, and the simulators' true poses."""

from dataclasses import replace

import cvxopt
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.checks import InputError
from controllers.laws.relay import Knowledge, Planner
from controllers.projection import Bounds
from utils.metrics import summarise
from utils.network import Message, Network
from utils.record import load
from utils.record.migration import todays_settings
from utils.runner import run
from utils.scenario import Scenario
from utils.starts import circle, scatter
from utils.tasks import Task
from workbench import batch
from workbench.hardware import Hardware
from workbench.ideal import simulate
from workbench.ideal.run import Run
from workbench.ideal.sampled_flow import SampledFlow

RING = Scenario(graph="directed-ring", law="relay")
BEST_ON_THE_RING = 0.8191  # by L-BFGS-B over inputs of 10 ms
LOPSIDED = np.array([[0, 2, 0, 0], [0, 0, 1, 0.5], [1, 0, 0, 0], [0, 0, 1.5, 0]])


def sampled(scenario, seconds=60):
    return Run(scenario, SampledFlow(scenario, seconds)).record()


def test_on_the_directed_ring_it_is_near_the_optimum_in_every_model(seen):
    (on_rps,) = run(RING)
    costs = [summarise(record)["cost"] for record in (simulate(RING), on_rps)]
    costs.append(batch.simulate(RING, [0])["cost"][0])
    assert costs == pytest.approx([1.036 * BEST_ON_THE_RING] * 3, rel=0.003)
    assert np.ptp(seen.poses[-1][:, 0]) < 0.005
    assert load(on_rps.path).scenario.law == "relay"


def test_the_sampled_model_gives_the_closed_form_of_the_papers_law():
    # The paper's start is an eigenvector of the star, so each update shrinks it by 1 - hK.
    share, size = 0.099 * 0.2**0.5, 0.14
    one_update = 0.099 * size * (1 - share + share**2 / 3 + 1) / 2
    record = sampled(Scenario(q=1, r=5, limit=None))
    assert summarise(record)["cost"] == pytest.approx(one_update / (1 - (1 - share) ** 2))


def test_a_plan_is_the_least_cost_of_its_stages():
    L = np.diag(LOPSIDED.sum(axis=1)) - LOPSIDED
    lower, upper = -np.array([[0.1], [0.3], [0.05], [0.2]]), np.full((4, 1), 0.15)
    planner = Planner(
        L, np.full((len(L), 1), 3.0), np.full((len(L), 1), 2.0), Bounds(lower, upper), 0.1
    )
    x, warm = np.array([0.04, -0.02, 0.01, -0.04]), {}
    for _ in range(300):
        demands = planner.first_demands(np.tile(x[:, None], (4, 1, 1)), warm)

    # J by the midpoint rule, from how far each stage's input has led by each instant.
    lengths = 0.1 * 1.7 ** np.arange(10)
    begins, dt = lengths.cumsum() - lengths, lengths.sum() / 20_000
    led = ((np.arange(20_000) + 0.5)[:, None] * dt - begins).clip(0, lengths)
    H = 3 * dt * np.kron(led.T @ led, L.T @ L) + 2 * np.diag(lengths.repeat(4))
    slope = 3 * dt * np.kron(led.sum(axis=0), L.T @ L @ x)
    limits = np.vstack([np.eye(40), -np.eye(40)]), np.vstack([upper] * 10 + [-lower] * 10)
    options = {"show_progress": False, "abstol": 1e-12, "reltol": 1e-12, "feastol": 1e-12}
    best = cvxopt.solvers.qp(*map(cvxopt.matrix, (H, slope, *limits)), options=options)["x"]
    inputs = demands[2].clip(lower, upper)
    assert inputs == pytest.approx(np.array(best)[:4], abs=2e-4)
    assert 0 < np.isin(inputs, [lower, upper]).sum() < 4


def test_news_takes_one_update_for_each_hop_and_never_goes_against_a_link():
    def inputs(start):
        return sampled(replace(RING, start=start, limit=None), 1).steps["input"][1:5, 0, 0]

    usual = np.array([-0.2, -0.1, 0.0, 0.3])
    for robot, hops in ((3, 1), (2, 2), (1, 3)):
        changed = inputs(usual + 0.05 * np.eye(4)[robot]) != inputs(usual)
        assert changed.argmax() == hops - 1


def test_a_late_estimate_is_moved_on_by_the_hearers_own_plan():
    known = Knowledge(2, 1)
    for time in (0.0, 0.1, 0.3):
        known.advance(time, np.array([[1.0], [5.0]]))
        known.velocities[0, 1] = -2.0 if time else 7.0
    heard = np.zeros((2, 2, 4))
    heard[0, 1] = 9.0, 4.0, 0.0, 0.1  # robot 1 was at 4 m after 0.1 s
    known.adopt(np.array([[False, True], [False, False]]), heard)
    assert known.estimates[0, :, 0] == pytest.approx([1.0, 4.0 - 2.0 * 0.2])


def test_offsets_shift_it_the_coupling_scales_its_gain_and_each_axis_has_its_own_weights():
    start = scatter(4, 1)
    plane = Scenario(
        start=start, graph=LOPSIDED, q=[8, 1], r=[1, 3], law="relay", limit=[0.1, 0.05]
    )
    first = sampled(plane, 2).steps["input"]
    shape = circle(4)
    moved = replace(plane, start=start + shape, offsets=shape, q=[2, 0.25], coupling=2)
    assert sampled(moved, 2).steps["input"] == pytest.approx(first, abs=1e-9)
    along_y = replace(plane, start=start[:, 1], q=1, r=3, limit=0.05)
    assert sampled(along_y, 2).steps["input"] == pytest.approx(first[..., 1:], abs=1e-9)


def test_it_hands_over_to_the_papers_law_at_a_gain_that_cannot_overshoot():
    scenario = Scenario(graph=LOPSIDED * 10, law="relay", limit=None, task=Task(3))
    scenario.controller.handover = 0.05
    rows = sampled(scenario).steps
    degree = 10 * LOPSIDED.sum(axis=1)
    error = rows["state"][1:-2, :, 0] @ (np.diag(degree) - 10 * LOPSIDED).T
    assert rows["input"][2:-1, :, 0] == pytest.approx(-0.9 / 0.099 / degree * error, abs=1e-12)
    assert (np.diff(np.ptp(rows["state"][1:, :, 0], axis=1)) <= 1e-15).all()


@pytest.mark.slow
@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.3]), st.sampled_from([0, 0.1, 0.5]))
def test_it_agrees_on_any_rooted_graph_over_a_flawed_network(seed, loss, delay):
    rng = np.random.default_rng(seed)
    robots = rng.integers(2, 9)
    links = (rng.random((robots, robots)) < rng.uniform(0, 0.8)) | np.eye(robots, k=-1, dtype=bool)
    np.fill_diagonal(links, False)
    scenario = Scenario(
        start=rng.uniform(-1, 1, robots),
        graph=links * rng.uniform(0.5, 2, links.shape),
        q=rng.choice([1, 6, 20]),
        law="relay",
        network=Network(loss=loss, delay=delay),
        seed=seed,
    )
    assert np.ptp(sampled(scenario, 150).steps["state"][-1]) < 0.005


@pytest.mark.slow
@pytest.mark.parametrize("plane", [False, True])
def test_it_agrees_on_the_measured_robots_in_a_batch_of_any_size(plane):
    scenario = replace(RING, start=scatter(6), offsets=circle(6)) if plane else RING
    results = batch.simulate(scenario, range(6), Hardware.measured())
    assert set(results["outcome"]) == {"agreed"}
    assert results["true_spread"].max() <= 0.0075
    assert batch.simulate(scenario, [4], Hardware.measured())["cost"][0] == results["cost"][4]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"dynamics": "double"}, "single integrators"),
        ({"start": scatter(4), "q": [[2, 1], [1, 2]]}, "diagonal"),
        ({"network": Network(schedule=[(1, "ring")])}, "fixed graph"),
        ({"network": Network(radio_range=1)}, "fixed graph"),
        ({"graph": None, "task": Task(1)}, "fixed graph"),
        ({"goal": 0.1}, "no goal"),
        ({"graph": "ring", "failures": {0: 1}}, "failure"),
        ({"limit": lambda time: 0.1 + time}, "changing bound"),
        ({"network": Network(delay=0.3, delay_model="loop")}, "own position on time"),
        ({"send": lambda view: Message()}, "no send"),
        ({"start": np.arange(21)}, "at most 20"),
    ],
)
def test_what_it_cannot_plan_for_is_refused(changes, words):
    with pytest.raises(InputError, match=f"the relay law needs .*{words}"):
        replace(RING, **changes)


def test_a_users_function_called_relay_in_a_released_record_stays_the_users():
    settings = Scenario(dynamics="double").settings | {"law": "relay"}
    del settings["navigation"]
    assert Scenario.from_settings(todays_settings(settings)).own_law is not None


@pytest.mark.slow
@pytest.mark.parametrize(
    ("graph", "robots", "q", "r", "period"),
    [
        ("line", 12, 1, 10, 0.099),
        ("line", 8, 1, 10, 0.033),
        ("line", 16, 3, 1, 0.033),
        ("ring", 10, 1, 100, 0.33),
        ("star:0", 9, 1, 10, 0.066),
    ],
)
def test_it_is_as_near_the_optimum_as_the_papers_law_on_slow_graphs(graph, robots, q, r, period):
    start = np.linspace(-0.5, 1, robots) ** 2
    scenario = Scenario(
        start=start, graph=graph, q=q, r=r, limit=None, law="relay", network=Network(period=period)
    )
    least = np.sqrt(q * r) / 2 * start @ scenario.laplacian @ start
    assert 1 <= summarise(simulate(scenario))["cost"] / least < 1.01


@pytest.mark.slow
def test_a_leader_stays_where_it_is_while_the_others_form_up_round_it():
    links = np.ones((7, 7)) - np.eye(7)
    links[0] = 0
    links[2, 5] = links[4, 1] = 0
    start = scatter(7, 3)
    scenario = Scenario(
        start=start, offsets=circle(7), graph=links, q=3, r=0.1, law="relay", time_limit=8
    )
    record = batch.replay(scenario, 1, Hardware.measured())
    assert not record.steps["wheels"][:, 0].any()
    assert record.steps["wheels"][:, 1:].any(axis=(0, 2)).all()
