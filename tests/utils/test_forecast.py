"""The predicted limits, against closed forms and simulation on either side of them."""

import json
from dataclasses import asdict

import control
import numpy as np
import pytest

from utils.forecast import forecast, warnings
from utils.network import Network
from utils.runner import run
from utils.scenario import Scenario
from workbench import batch
from workbench.ideal import simulate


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


@pytest.mark.slow
@pytest.mark.parametrize(("graph", "dynamics"), CASES)
def test_robots_converge_just_inside_the_longest_period_and_not_outside(graph, dynamics):
    steps = int(forecast(gentle(graph, dynamics, q=1)).longest_period / 0.033)
    for stride, stable in ((steps, True), (steps + 1, False)):
        scenario = gentle(graph, dynamics, q=1, law="paper", network=Network(period=stride * 0.033))
        assert (growth(scenario) < 1) == stable
        assert any("longest stable period" in text for text in warnings(scenario)) != stable


@pytest.mark.slow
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
    run(Scenario(q=100, law="paper", time_limit=0.1))
    assert "longest stable period" in printed[0][0]
    assert printed[0][1] == 0


def test_every_field_on_a_lopsided_graph_against_python_control():
    links = np.array([[0, 1.5, 0, 0], [0.3, 0, 1, 0], [0, 0, 0, 2], [0.8, 0.1, 0, 0]])
    A, B, Q, h = [[0, 1], [0, -0.7]], [[0.2], [1]], [[3, 0.5], [0.5, 1]], 0.033
    model = {"dynamics": (A, B), "q": Q, "r": 2, "coupling": 0.8, "network": Network(period=h)}
    found = asdict(forecast(Scenario(graph=links, **model)))
    L, K = np.diag(links.sum(axis=1)) - links, 0.8 * control.lqr(A, B, Q, 2)[0]
    M = L[1:, 1:] - L[0, 1:]  # on the differences to robot 0
    team = control.ss(np.kron(np.eye(3), A), np.kron(np.eye(3), B), np.kron(M, K), 0)

    def radius(period, late=0):
        held = control.c2d(team, period)
        line = control.ss(control.tf(1, [1] + [0] * late, period))
        return np.abs(control.feedback(held, control.append(*[line] * 3)).poles()).max()

    def growth(delay):
        line = control.ss(control.tf(*control.pade(delay, 5)))
        return control.feedback(team, control.append(*[line] * 3)).poles().real.max()

    assert found.pop("trusted")
    rate = -control.feedback(team, np.eye(3)).poles().real.max()
    assert found.pop("convergence_rate") == pytest.approx(rate)
    assert found.pop("sampled_convergence_rate") == pytest.approx(-np.log(radius(h)) / h)
    assert radius(found.pop("longest_period")) == pytest.approx(1)
    margin, late = found.pop("delay_margin"), round(found.pop("sampled_delay_margin") / h)
    assert growth(0.999 * margin) < 0 < growth(1.001 * margin)
    assert radius(h, late) < 1 < radius(h, late + 1)
    assert found == {"safe_coupling": np.ceil(500 / np.linalg.eigvals(M).real.min()) / 1000}


CHAIN = np.eye(200, k=-1) + 0.2 * np.eye(200, k=1)


def test_the_rate_of_a_biased_chain():
    limits = forecast(Scenario(graph=CHAIN, start=np.arange(200), q=1))
    assert limits.convergence_rate == pytest.approx(1.2 - 2 * 0.2**0.5 * np.cos(np.pi / 200))
    assert limits.trusted


@pytest.mark.parametrize("graph", ["star:0", "line", "ring", "directed-ring", "complete"])
def test_named_graphs_are_trusted(graph):
    assert forecast(Scenario(graph=graph, start=np.arange(300))).trusted


def test_small_directed_graphs_are_trusted():
    rng = np.random.default_rng(0)
    for robots in rng.integers(3, 12, 25):
        links = np.maximum(rng.random((robots, robots)) < 0.2, np.eye(robots, k=-1))
        assert forecast(Scenario(graph=links, start=np.arange(robots))).trusted


@pytest.mark.slow
def test_an_ill_conditioned_spectrum_is_owned_up_to(command):
    links = CHAIN + 0.5 * np.eye(200, k=-2)  # no scaling makes this one nearly normal
    np.save("graph.npy", links)
    np.save("start.npy", np.linspace(0, 0.01, 200))
    options = ["simulate", "--graph", "graph.npy", "--start", "start.npy"]
    found, text = json.loads(command(*options, "--json").out), command(*options).out
    assert found["trusted"] is False
    assert found["warnings"] == warnings(Scenario(graph=links, start=np.arange(200)))
    assert "cannot be trusted" in text
    assert "convergence rate" not in text


def test_no_verdict_rests_on_an_eigenvalue_that_rounding_hides(monkeypatch):
    spoilt, exact = np.array([[0, 0, 0.01 + 1j, 1, 4], [0, 0, 1, 1, 4]])  # one 0 is the goal's
    monkeypatch.setattr("controllers.analysis.stability.spectra", lambda _: (spoilt, exact))
    scenario = Scenario(dynamics="double", time_limit=0.1)
    assert forecast(scenario).convergence_rate < 0
    assert ["cannot be trusted" in text for text in warnings(scenario)] == [True]
    assert simulate(scenario).outcome == "agreed"


def test_a_leader_that_is_hardly_heard_has_no_rate_to_trust():
    links = CHAIN.T * (np.arange(200) > 0)[:, None]  # the slowest mode decays at about 5⁻²⁰⁰
    assert not forecast(Scenario(graph=links, start=np.arange(200))).trusted


def test_an_unstable_loop_has_no_delay_margin():
    limits = forecast(Scenario(q=100, law="paper"))
    assert limits.sampled_convergence_rate < 0
    assert limits.sampled_delay_margin == 0
