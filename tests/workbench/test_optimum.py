"""The least possible cost, against closed forms and python-control."""

import control
import numpy as np
import pytest
from scipy.linalg import null_space

from controllers.checks import InputError
from utils.metrics import summarise
from utils.scenario import Scenario
from workbench.ideal import simulate
from workbench.optimum import optimal_cost


def test_the_unbounded_optimum_is_the_central_lqr():
    x = np.random.default_rng(2).normal(size=(4, 2))
    scenario = Scenario(dynamics="double", start=x, graph="directed-ring", q=[3, 1], limit=None)
    (A, B), U, L = scenario.model, null_space(np.ones((1, 4))), scenario.laplacian.toarray()
    weight = np.kron(U.T @ L.T @ L @ U, np.diag([3, 1]))
    P = control.lqr(
        np.kron(np.eye(3), A), np.kron(np.eye(3), B), (weight + weight.T) / 2, np.eye(3)
    )[1]
    z = (U.T @ x).ravel()
    assert optimal_cost(scenario) == pytest.approx(z @ P @ z / 2)


def test_for_two_robots_clipping_is_the_bounded_optimum():
    # They close the gap d at 2U until K d = U, and the rest costs ½ sqrt(QR) d².
    d, U, switch = 1.0, 0.11, 0.11 / np.sqrt(6)
    exact = 6 * (d**3 - switch**3) / (6 * U) + U * (d - switch) / 2 + np.sqrt(6) * switch**2 / 2
    scenario = Scenario(start=[0, d], graph="line", q=6, limit=U)
    assert summarise(simulate(scenario))["cost"] == pytest.approx(exact, rel=1e-6)
    assert optimal_cost(scenario) == pytest.approx(exact, rel=1e-3)


def test_a_large_bounded_optimum_is_refused():
    with pytest.raises(InputError, match="1,000 states"):
        optimal_cost(Scenario(start=np.arange(1000), graph="ring"))
