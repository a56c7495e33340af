"""The two-hop and the optimal law, against the reference table and the optimum's own solver."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.checks import InputError
from controllers.laws.central import Central
from controllers.laws.two_hop import shortfall
from controllers.projection import Bounds
from utils.loop.assembly import channel_for
from utils.loop.team_law import TeamLaw
from utils.metrics import summarise
from utils.network import Network
from utils.record import load
from utils.record.migration import todays_settings
from utils.runner import run
from utils.scenario import Scenario
from utils.starts import scatter
from workbench import batch, ideal
from workbench.optimum import optimal_cost

LOPSIDED = {
    "start": [[-0.6, 0.4], [0.1, -0.5], [0.7, 0.2]],
    "graph": [[0, 2, 0], [0.5, 0, 1], [1.5, 0, 0]],
    "q": [[5, 1], [1, 2]],
    "r": [1, 3],
    "lower": [[-0.05, -0.1], [-0.1, -0.08], [-0.11, -0.04]],
    "offsets": [[0, 0], [0.3, 0], [0, 0.3]],
}


def cost(**given):
    return summarise(ideal.simulate(Scenario(**given)))["cost"]


def demands(scenario, states):
    """The law's demand at each update, for robots that are put at these x."""
    law, found = (
        TeamLaw(scenario.controller, channel_for(scenario, [0]), scenario.environment, 1, [], []),
        [],
    )
    for update, x in enumerate(states):
        x, poses = np.reshape(x, (1, -1, 1)) + 0.0, np.zeros((1, len(x), 3))
        output = law(np.array([0.099 * update]), x, poses, poses, None, np.array([True]))
        found.append(output.demand.ravel())
    return np.array(found)


def test_the_shortfall_by_hand():
    lower, upper = np.array([[-0.1], [-0.1], [0.0], [-0.1]]), np.full((4, 1), 0.3)
    found = shortfall(np.array([[0.2], [-0.2], [0.1], [0.04]]), np.array([2.0]), lower, upper)
    assert found.ravel() == pytest.approx(0.65 * np.array([0.2 * 0.75**2, -0.2 / 16, 0.1, 0]))


@settings(max_examples=50)
@given(st.floats(0, 1), st.floats(0, 1), st.floats(0.1, 10))
def test_the_shortfall_rises_with_the_error_as_the_proof_needs(lower, upper, gain):
    found = shortfall(np.linspace(-3, 3, 61), np.array([gain]), -lower, upper)
    assert np.diff(found).min() >= -1e-12
    assert found[30] == 0


@pytest.mark.parametrize("scale", [1, 10])
def test_two_hop_closes_the_gap_on_the_ring_whatever_the_links_weigh(scale):
    ring = scale * (np.roll(np.eye(4), 1, 0) + np.roll(np.eye(4), -1, 0))
    assert cost(graph=ring, q=6 / scale**2, law="two-hop") == pytest.approx(2.0674, 1e-3)


@pytest.mark.slow
def test_two_hop_is_the_papers_law_without_saturation_or_without_mutual_links():
    assert cost(graph="ring", q=1, r=5, limit=0.5, law="two-hop") == pytest.approx(0.402492, 1e-5)
    assert cost(graph="directed-ring", law="two-hop") == pytest.approx(1.096683, 1e-5)
    network = Network(delay=0.2, loss=0.3, noise=0.001)
    free = Scenario(q=1, r=10, network=network)
    ours, papers = (batch.replay(replace(free, law=law), 3).steps for law in ("two-hop", None))
    same = [name for name in ours.dtype.names if name != "numbers"]  # its messages are longer
    assert all(ours[name].tobytes() == papers[name].tobytes() for name in same)


@pytest.mark.parametrize(("delay", "updates"), [(0.0, 1), (0.198, 5)])
def test_news_from_two_hops_away_takes_both_delays_and_goes_no_further(delay, updates):
    scenario = Scenario(start=[0] * 5, graph="line", law="two-hop", network=Network(delay=delay))
    found = demands(scenario, [[0] * 5] * 6 + [[1, 0, 0, 0, 0]] * 10)[6:]
    assert np.flatnonzero(found[:, 2])[0] == updates
    assert found[-1, 2] == pytest.approx(-(6**0.5) * 0.65 * (1 - 0.11 / 6**0.5) ** 2)
    assert not found[:, 3:].any()


def test_lost_messages_carry_nothing():
    scenario = Scenario(graph="line", law="two-hop", network=Network(loss=1))
    assert not demands(scenario, [[1, 0, 0, 0]] * 5).any()


@pytest.mark.slow
@pytest.mark.parametrize(("graph", "best"), [("ring", 2.0674), ("directed-ring", 0.8191)])
def test_the_optimal_law_reaches_the_reference_optimum(graph, best):
    assert cost(graph=graph, law="optimal") == pytest.approx(best, 2e-4)
    assert batch.simulate(Scenario(graph=graph, law="optimal"), [0])["cost"] == pytest.approx(
        best, 2e-3
    )


@pytest.mark.slow
@pytest.mark.parametrize(
    "given", [LOPSIDED, {"lower": 0}, {"graph": "directed-ring", "limit": None}]
)
def test_the_optimal_law_reaches_what_the_other_solver_finds(given):
    assert cost(**given, law="optimal") == pytest.approx(optimal_cost(Scenario(**given)), 1.5e-3)


@pytest.mark.slow
def test_on_robots_both_beat_the_papers_law_and_their_records_run_again(seen):
    laws = None, "two-hop", "optimal"
    records = run(*(Scenario(graph="ring", law=law) for law in laws))
    papers, two_hop, best = (summarise(record)["cost"] for record in records)
    assert best < two_hop < 0.98 * papers
    assert [load(record.path).scenario.law for record in records] == list(laws)


@pytest.mark.slow
@pytest.mark.parametrize("law", ["two-hop", "optimal"])
def test_a_run_in_the_plane_finishes_and_does_not_depend_on_its_batch(law):
    network = Network(loss=0.2, delay=0.1)
    scenario = Scenario(start=scatter(5, 1), graph="ring", q=9, law=law, network=network)
    many, one = batch.simulate(scenario, range(3)), batch.simulate(scenario, [2])
    assert set(many["outcome"]) == {"agreed"}
    assert many["cost"][2] == one["cost"][0]


def test_a_users_function_never_comes_back_as_the_law_of_that_name():
    def optimal(view):
        return -view.error

    now = Scenario(law=optimal).settings
    released = {name: value for name, value in now.items() if name not in ("sensing", "navigation")}
    for stored in (now, released | {"law": "optimal"}):
        assert Scenario.from_settings(todays_settings(stored)).own_law is not None


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"law": "twohop"}, "paper, two-hop, relay, optimal"),
        ({"law": "two-hop", "dynamics": "double"}, "single integrators"),
        (LOPSIDED | {"law": "two-hop"}, "diagonal"),
        ({"law": "optimal", "goal": 0.1}, "no goal"),
        ({"law": "optimal", "start": np.arange(61)}, "60 states"),
    ],
)
def test_what_a_law_cannot_do_is_refused(given, words):
    with pytest.raises(InputError, match=words):
        Scenario(**given)


def test_the_plans_cost_and_costates_on_one_straight_stage():
    # Two robots 1 m apart close in at 0.1 and 0.2 m/s for 2 s. With Q = 12 and R = 3, P is 6.
    L, free = np.array([[1.0, -1], [-1, 1]]), Bounds(-np.inf, np.inf)
    plan = Central(L, np.array([[12.0]]), np.array([[3.0]]), free, np.array([[0.0], [1.0]]))
    inputs, lengths = np.array([[0.1, -0.2]]), np.full((1, 1), 2.0)
    total, costates, states = plan._costates(inputs, lengths)
    assert total == pytest.approx(12 * (1 - 0.4**3) / 0.9 + 3 * 0.05 + 3 * 0.4**2)
    assert states.ravel() == pytest.approx([-0.4, 0.3])
    nudged = plan._costates(inputs + np.array([[1e-7, 0]]), lengths)[0]
    assert (nudged - total) / 1e-7 == pytest.approx(2 * (0.3 + costates[0, 0]), 1e-5)


def test_a_bound_that_never_binds_leaves_the_optimal_law_its_plain_feedback():
    L, states = np.array([[1.0, -1], [-1, 1]]), np.array([[0.3], [1.0]])
    plan = Central(
        L, np.array([[4.0]]), np.eye(1), Bounds(-9, np.full((2, 1), 9)), np.array([[0.0], [1.0]])
    )
    assert plan(0.0, states).ravel() == pytest.approx([1.4, -1.4], 1e-12)


def test_two_hop_needs_nothing_but_a_users_view():
    network = Network(loss=0.2, delay=0.1, delay_model="loop")
    given = {"graph": [[0, 2, 0], [1, 0, 1], [0.5, 1, 0]], "start": [-0.5, 0, 0.4]}
    given |= {"upper": lambda time: 0.05 + 0.02 * time, "network": network, "time_limit": 2}
    built_in = Scenario(**given, law="two-hop")
    law = built_in.controller
    by_hand = Scenario(**given, law=lambda view: law(view), send=law.message)
    ours, theirs = (batch.replay(each, 1).steps["demand"] for each in (built_in, by_hand))
    assert np.array_equal(ours, theirs)
    assert not np.allclose(ours, batch.replay(Scenario(**given), 1).steps["demand"])
