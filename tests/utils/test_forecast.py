"""The predicted limits, against closed forms and simulation on either side of them."""

import numpy as np
import pytest

from utils.forecast import forecast, warnings
from utils.network import Network
from utils.runner import run
from utils.scenario import Scenario
from workbench import batch


def test_the_limits_match_their_closed_forms():
    star, ring = forecast(Scenario()), forecast(Scenario(graph="directed-ring"))
    K = np.sqrt(6)
    assert (star.convergence_rate, star.longest_period) == pytest.approx((K, 2 / (4 * K)))
    assert (star.delay_margin, star.sampled_delay_margin) == pytest.approx((np.pi / (8 * K), 0.099))
    assert (ring.convergence_rate, ring.longest_period) == pytest.approx((K, 1 / K))
    assert ring.delay_margin == pytest.approx(np.pi / 4 / (K * np.sqrt(2)))


def growth(scenario):
    """How much wider the team's swings are in the last quarter of the run than in the second."""
    states = batch.replay(scenario, 0).steps["state"][..., 0]
    _, early, _, late = np.array_split(np.ptp(states, axis=1), 4)
    return late.max() / early.max()


def gentle(graph, dynamics, **settings):
    """Starts so close together that nothing saturates, and never counts as agreed."""
    start = 1e-7 * np.array([-2, -1, 6, 3])  # has a part in every mode
    quiet = {"limit": None, "tolerance": 1e-300, "time_limit": 24}
    return Scenario(start=start, graph=graph, dynamics=dynamics, **quiet | settings)


CASES = [("star:2", "single"), ("directed-ring", "single"), ("ring", "double")]


@pytest.mark.parametrize(("graph", "dynamics"), CASES)
def test_robots_converge_just_inside_the_longest_period_and_not_outside(graph, dynamics):
    steps = int(forecast(gentle(graph, dynamics, q=1)).longest_period / 0.033)
    for stride, stable in ((steps, True), (steps + 1, False)):
        scenario = gentle(graph, dynamics, q=1, network=Network(period=stride * 0.033))
        assert (growth(scenario) < 1) == stable
        assert any("longest stable period" in text for text in warnings(scenario)) != stable


@pytest.mark.parametrize(("graph", "dynamics"), CASES)
def test_robots_converge_just_inside_the_delay_margin_and_not_outside(graph, dynamics):
    limits = forecast(gentle(graph, dynamics, q=0.9, network=Network(period=0.033)))
    assert limits.sampled_delay_margin == pytest.approx(limits.delay_margin, abs=0.05)
    for more, stable in ((0, True), (0.033, False)):
        network = Network(
            period=0.033, delay=limits.sampled_delay_margin + more, delay_model="loop"
        )
        scenario = gentle(graph, dynamics, q=0.9, network=network)
        assert (growth(scenario) < 1) == stable
        assert any("delay margin" in text for text in warnings(scenario)) != stable


@pytest.mark.parametrize("graph", ["line", "directed-ring"])
def test_the_spread_falls_at_the_predicted_rate(graph):
    scenario = gentle(graph, "single", q=0.25)
    rate = -np.log(growth(scenario)) / 12
    assert rate == pytest.approx(forecast(scenario).sampled_convergence_rate, rel=0.06)


def test_a_script_past_a_limit_warns_before_the_robots_move(seen, monkeypatch):
    printed = []
    monkeypatch.setattr("builtins.print", lambda text, **_: printed.append((text, len(seen.poses))))
    run(Scenario(q=100, time_limit=0.1))
    assert "longest stable period" in printed[0][0]
    assert printed[0][1] == 0
