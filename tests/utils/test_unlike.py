"""Robots with weights and gains of their own, against closed forms and python-control."""

from dataclasses import replace

import control
import numpy as np
import pytest
from scipy.linalg import block_diag, expm, solve_continuous_lyapunov, sqrtm

from controllers.checks import InputError
from controllers.consensus import Consensus
from utils.forecast import forecast, warnings
from utils.metrics import summarise
from utils.record import load
from utils.runner import run
from utils.scenario import Scenario
from utils.starts import circle, scatter
from utils.testbed.palette import colours
from workbench import batch, plot, sweep
from workbench.ideal import simulate
from workbench.optimum import optimal_cost

START = np.array([-0.01, 0.016, 0.002])  # so near that the wheel limit never acts
Q, R = np.array([1.0, 4, 2]), np.array([4.0, 1, 8])
K = np.sqrt(Q / R)
L = np.array([[1.0, -1, 0], [-1, 2, -1], [0, -1, 1]])
UNLIKE = Scenario(start=START, graph="line", q=Q, r=R, limit=None, tolerance=1e-4)
MEETING = (START / K).sum() / (1 / K).sum()


def cost_of(feedback):
    """J of u = -feedback x, which leaves agreement alone."""
    weight = L.T @ np.diag(Q) @ L + feedback.T @ np.diag(R) @ feedback
    return START @ solve_continuous_lyapunov(feedback.T + 1 / 3, weight) @ START / 2


def test_the_ideal_model_meets_at_the_weighted_mean_at_the_closed_forms_cost():
    found = summarise(simulate(UNLIKE))
    assert found["agreement"] == pytest.approx(MEETING, abs=1e-6)
    assert found["cost"] == pytest.approx(cost_of(np.diag(K) @ L), rel=1e-5)


@pytest.mark.parametrize("law", [None, Consensus(K), Consensus(K[:, None, None]), "two-hop"])
def test_robots_do_the_same_however_the_gains_are_given(law):
    found = summarise(batch.replay(replace(UNLIKE, law=law), 0))
    assert found["agreement"] == pytest.approx(MEETING, abs=2e-5)
    assert found["cost"] == pytest.approx(cost_of(np.diag(K) @ L), rel=0.1)


def test_a_record_from_rps_and_a_sweep_keep_each_robots_weights(seen):
    scenario = replace(UNLIKE, tolerance=0.0005, law=Consensus(1.2 * K))
    again = load(run(scenario)[0].path)
    assert again.scenario.gain.ravel() == pytest.approx(1.2 * K)
    assert seen.poses[-1][:, 0] == pytest.approx([MEETING] * 3, abs=0.0005)
    assert sweep(scenario, runs=1).table.cost[0] == pytest.approx(summarise(again)["cost"], 0.03)


def test_each_gain_solves_its_own_riccati_equation():
    weights = [np.diag([3.0, 1]), [[2, 0.5], [0.5, 1]], 5 * np.eye(2)]
    scenario = Scenario(dynamics="double", start=START, graph="line", q=weights, r=R, law="paper")
    for gain, q, r in zip(scenario.gain, weights, R, strict=True):
        assert gain == pytest.approx(control.lqr(scenario.team.A, scenario.team.B, q, r)[0])
    closed = np.kron(np.eye(3), scenario.team.A)
    closed -= block_diag(*(scenario.team.B @ scenario.gain)) @ np.kron(L, np.eye(2))
    poles = np.sort(np.linalg.eigvals(closed).real)[:-2]  # less the two of moving together
    assert forecast(scenario).convergence_rate == pytest.approx(-poles[-1], rel=1e-6)
    rows = simulate(replace(scenario, limit=None)).steps
    wanted = expm(closed * rows["time"][9]) @ scenario.x0.ravel()
    assert rows["state"][9].ravel() == pytest.approx(wanted, abs=1e-7)


@pytest.mark.parametrize("by_axis", [False, True])
def test_the_forecast_and_the_default_gain_go_by_every_robots_gain(by_axis):
    modes = np.sort(np.linalg.eigvals(np.diag(K) @ L).real)[1:]
    plane = {"start": scatter(3), "offsets": circle(3), "q": np.column_stack([Q, [Q[0]] * 3])}
    scenario = replace(UNLIKE, **plane) if by_axis else UNLIKE
    if by_axis:
        modes = np.append(modes, np.sort(np.linalg.eigvals(np.diag(R**-0.5) @ L).real)[1:])
    limits = forecast(scenario)
    assert limits.convergence_rate == pytest.approx(modes.min())
    assert limits.longest_period == pytest.approx(2 / modes.max())
    assert limits.delay_margin == pytest.approx(np.pi / 2 / modes.max(), rel=1e-4)
    assert 0.099 * replace(scenario, coupling=10).factor * modes.max() / 2 == pytest.approx(0.5)


@pytest.mark.slow
def test_the_optimum_and_the_laws_that_plan_go_by_every_robots_weights():
    root = np.diag(R**0.5)
    P = root @ sqrtm(np.linalg.inv(root) @ L.T @ np.diag(Q) @ L @ np.linalg.inv(root)).real @ root
    assert optimal_cost(UNLIKE) == pytest.approx(START @ P @ START / 2, rel=1e-5)
    bounded = replace(UNLIKE, limit=[0.002, 0.006, 0.004])
    best = optimal_cost(bounded)
    costs = {
        law: summarise(simulate(replace(bounded, law=law)))["cost"]
        for law in (None, "relay", "optimal")
    }
    assert costs["optimal"] == pytest.approx(best, rel=2e-3)
    assert best * 0.999 < costs["relay"] < min(1.02 * best, costs[None])


def test_the_optimum_can_leave_a_leader_still():
    """Only the follower's error e costs. Alone it pays ½ √(QR) e², and with help 1 / √2 of that."""
    led = Scenario(start=[0, 0.2], graph=[[0, 0], [1, 0]], q=9, r=4, limit=None)
    assert optimal_cost(led, leaders_still=True) == pytest.approx(0.12, rel=2e-3)
    assert optimal_cost(led) == pytest.approx(0.12 / 2**0.5, rel=2e-3)


def test_a_vector_that_could_be_a_diagonal_is_one_and_a_wrong_length_is_refused():
    two = Scenario(start=scatter(2), q=[1, 4])
    assert two.gain == pytest.approx(np.diag([1, 2]))
    assert "for the two robots, write [[a], [b]]" in " ".join(warnings(two))
    assert replace(two, q=[[1], [4]]).gain[:, 0, 0] == pytest.approx([1, 2])
    with pytest.raises(InputError, match="for each of the 3 robots"):
        replace(UNLIKE, q=[1, 2])
    with pytest.raises(InputError, match="robot 1's R is 0"):
        replace(UNLIKE, r=[1, 0, 2])


def test_each_robots_bound_is_drawn_in_its_colour():
    limits = [0.01, 0.03, 0.02]
    axes = plot(batch.replay(replace(UNLIKE, limit=limits, time_limit=1), 0), "velocity").axes[0]
    drawn = {
        (line.get_color(), line.get_ydata()[0]) for line in axes.lines if len(line.get_ydata()) > 9
    }
    assert drawn == {
        (c, s * limit) for c, limit in zip(colours(3), limits, strict=True) for s in (-1, 1)
    }
