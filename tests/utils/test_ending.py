"""`agreed` means from then on, and `gathered` means the same on every graph."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from controllers.estimation.odometry import Odometer
from controllers.estimation.state import StateEstimate
from controllers.safety.layer import Safety
from utils.loop.assembly import trial_for
from utils.metrics import summarise
from utils.network import Network
from utils.runner import run
from utils.scenario import Scenario
from workbench import batch

PAIRS = np.kron(np.eye(2), [[0, 1], [1, 0]])
NETWORKS = {
    "the loop at its margin": Network(delay=0.2, delay_model="loop", loss=0.8),
    "a loop that mostly holds": Network(delay=0.2, delay_model="loop", loss=0.9),
    "long bursts": Network(delay=0.1, loss=0.7, burst=25, silence=6),
    "rare messages": Network(delay=0.3, delay_model="loop", rate=0.7, silence=0.3, loss=0.1),
    "a schedule": Network(
        delay=0.2, delay_model="loop", loss=0.1, schedule=[(5, "line"), (2, "complete"), (1, PAIRS)]
    ),
}


def left_on(scenario, seed, seconds):
    """The team's width at each step, with the law never stopped."""
    endless = replace(scenario, tolerance=1e-300, time_limit=seconds)
    return np.ptp(batch.replay(endless, seed).steps["state"][..., 0], axis=1)


@pytest.mark.slow
@pytest.mark.parametrize("law", [None, lambda view: -(6**0.5) * view.error], ids=["paper", "own"])
@pytest.mark.parametrize("name", NETWORKS)
def test_robots_that_agreed_stay_together_with_the_law_left_on(name, law):
    scenario = Scenario(network=NETWORKS[name], time_limit=30, law=law)
    results = batch.simulate(scenario, range(12 if law else 60))
    agreed = np.flatnonzero(results["outcome"] == "agreed")
    assert len(agreed) >= {"long bursts": 10, "a loop that mostly holds": 3}.get(name, 0)
    for seed in agreed[:4].tolist():
        settled = results["settling_time"][seed]
        widths = left_on(scenario, seed, settled + 21.5)
        assert widths[round(settled / 0.033) :].max() <= 0.005 < widths[round(settled / 0.033) - 1]


@pytest.mark.slow
def test_the_loop_at_its_margin_meets_by_chance_and_has_not_agreed():
    scenario = Scenario(network=NETWORKS["the loop at its margin"])
    assert set(batch.simulate(scenario, range(60))["outcome"]) == {"timeout"}
    met = (np.convolve(left_on(scenario, s, 60) <= 0.005, np.ones(32)).max() for s in range(60))
    assert 32 in met


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "seconds"),
    [
        ({}, 1),
        ({"network": Network(loss=0.3)}, 1),
        ({"network": Network(loss=0.3), "law": "two-hop"}, 1),
        ({"network": Network(loss=0.3, delay=0.1), "goal": 0.1, "q": 2, "failures": {0: 1}}, 1),
        ({"network": Network(delay=0.1, noise=1e-4)}, 21),
        ({"network": Network(loss=0.3), "law": lambda view: -2 * view.error}, 21),
    ],
)
def test_an_agreement_ends_after_its_hold_if_it_is_proven_and_else_after_20_s_more(
    settings, seconds
):
    record = batch.replay(Scenario(**settings), 2)
    summary = summarise(record)
    assert record.outcome == "agreed"
    assert summary["duration"] - summary["settling_time"] == pytest.approx(seconds, abs=0.034)


def test_a_gain_that_overshoots_is_proven_once_the_range_is_small_enough():
    scenario = Scenario(q=16, network=Network(loss=0.1))  # period x gain x degree is 1.19
    summary = summarise(batch.replay(scenario, 0))
    assert 3 < summary["duration"] - summary["settling_time"] < 15


@pytest.mark.slow
@settings(max_examples=12)
@given(
    seed=st.integers(0, 999),
    q=st.floats(1, 25),
    graph=st.sampled_from(["star:2", "directed-ring", "line"]),
    loss=st.floats(0.05, 0.8),
    delay=st.sampled_from([0, 0.1, 0.4]),
    model=st.sampled_from(["neighbours", "loop"]),
)
def test_what_is_proven_comes_true(seed, q, graph, loss, delay, model):
    network = Network(loss=loss, delay=delay, delay_model=model)
    scenario = Scenario(q=q, graph=graph, network=network, time_limit=12)
    results = batch.simulate(scenario, [seed])
    if results["outcome"][0] == "agreed":
        settled = results["settling_time"][0]
        assert left_on(scenario, seed, settled + 21)[round(settled / 0.033) :].max() <= 0.005


@pytest.mark.slow
@pytest.mark.parametrize("network", [Network(), Network(loss=0.1)])
def test_robots_that_settle_in_time_are_confirmed_past_the_time_limit(network):
    scenario = Scenario(law=lambda view: -2 * view.error, network=network)
    settled = summarise(batch.replay(scenario, 0))["settling_time"]
    early, late = (
        summarise(batch.replay(replace(scenario, time_limit=settled + more), 0))
        for more in (-0.1, 0.1)
    )
    assert (late["outcome"], late["settling_time"]) == ("agreed", settled)
    assert (early["outcome"], early["duration"]) == ("timeout", pytest.approx(settled, abs=0.11))


def test_robots_that_part_past_the_time_limit_have_timed_out_then():
    def law(view):
        return -2 * view.error + [[0.05 * (view.time > 8)], [0], [0], [0]]

    summary = summarise(batch.replay(Scenario(law=law, network=Network(loss=0.1), time_limit=6), 0))
    assert (summary["outcome"], summary["duration"]) == ("timeout", pytest.approx(8.15, abs=0.1))


@pytest.mark.slow
def test_a_users_functions_are_called_once_for_each_update_and_logging_changes_nothing(seen):
    calls = {"law": [], "until": []}

    def law(view):
        calls["law"].append(view.time)
        return -2 * view.error

    quiet = Scenario(law=lambda view: -2 * view.error, network=Network(loss=0.1), time_limit=20)
    (record,) = run(replace(quiet, law=law))
    trial = record.trial
    assert calls["law"] == pytest.approx(trial["time"][trial["updated"]] - trial["time"][0])
    assert record.outcome == "agreed"
    assert np.array_equal(trial["input"], run(quiet)[0].trial["input"])
    record = batch.replay(replace(quiet, until=lambda view: calls["until"].append(view.time)), 0)
    assert calls["until"] == record.steps["time"][record.steps["updated"]].tolist()


class Watched:
    """The termination and the navigator of a scenario, for robots that are put in their places."""

    def __init__(self, scenario):
        self.estimate = StateEstimate(1, scenario.robots)
        self.trial = trial_for(scenario, [0], Safety(self.estimate), Odometer(1, scenario.robots))
        self.termination, self.hindrance = self.trial.termination, self.trial.navigator.hindrance

    def show(self, time, places, held=True):
        """Robots at `places`, perhaps all held by the barrier."""
        self.estimate.see(np.pad(places, ((0, 0), (0, 1)))[None], np.ones(1))
        self.trial.step(np.array([time + 0.0]))
        self.hindrance.note(np.array([time]), np.full((1, len(places)), held))

    @property
    def outcome(self):
        return self.termination.outcome[0]


@pytest.mark.slow
@pytest.mark.parametrize("graph", ["complete", "ring", "line", "star:0"])
@pytest.mark.parametrize(("across", "outcome"), [(5, "agreed"), (10, "timeout")])
def test_gathered_depends_on_the_positions_alone(graph, across, outcome):
    places = rows_of(across, 0.18)
    watched = Watched(Scenario(start=places, graph=graph, time_limit=5))
    for step in range(200):
        watched.show(0.033 * step, places, held=False)
    assert watched.outcome == outcome  # both touch; they are 0.9 and 1.63 m wide


def rows_of(across, spacing):
    return spacing * np.array([divmod(robot, across)[::-1] for robot in range(20)]) - 0.8


def turn_of(watched, robot=0):
    """By how many degrees navigation has turned a robot from the way that its law asks."""
    trial = watched.trial
    tried, asked = trial.route.velocity[0, robot], trial.law.output.input[0, robot]
    turn = round(np.degrees(np.angle((tried @ [1, 1j]) / (asked @ [1, 1j])))) if tried.any() else 0
    assert trial.row(0)["stir"][robot] == bool(turn)
    return turn


DIRECT = {"graph": "ring", "virtual_points": False}


@pytest.mark.parametrize(("time_limit", "settled_at"), [(60, 12), (16, 6)])
def test_a_wide_cluster_is_stirred_both_ways_and_accepted_in_time(time_limit, settled_at):
    places = rows_of(8, 0.187)  # 1.36 m wide, between 0.3 and 0.33 times sqrt(20)
    watched, turns = Watched(Scenario(start=places, time_limit=time_limit, **DIRECT)), {}
    for time in np.arange(0, 15, 0.25):
        watched.show(time, places)
        turns[time] = turn_of(watched)
    assert [turns[time] for time in (1, 2, 5.75, 13)] == [0, -60, 60, 0]
    assert (watched.outcome, watched.termination.settled_at[0]) == ("agreed", settled_at)


@pytest.mark.parametrize(("speed", "outcome"), [(0, "stalled"), (0.03, "interrupted")])
def test_a_team_that_travels_strung_out_has_not_stalled(speed, outcome):
    places = np.array([[-1.4, 0], [-1, 0.1], [-0.5, 0], [0, -0.1]])
    watched = Watched(Scenario(start=places, **DIRECT))
    for time in np.arange(0, 40, 0.5):
        watched.show(time, places + np.array([speed * time, 0]))
    assert watched.outcome == outcome


def test_robots_that_are_far_apart_are_left_to_their_law():
    watched = Watched(Scenario(start=rows_of(5, 0.45), **DIRECT))
    for time in range(5):
        watched.show(time, rows_of(5, 0.45))
    assert turn_of(watched) == 0


@pytest.mark.parametrize(("closing", "outcome"), [(0.002, "interrupted"), (0, "stalled")])
def test_a_team_that_an_obstacle_has_scattered_has_not_stalled_while_it_closes_up(closing, outcome):
    watched = Watched(Scenario(start=rows_of(5, 0.4), **DIRECT))
    watched.show(0.0, rows_of(5, 0.2))
    watched.hindrance.dodging = np.array([True])
    for time in range(2, 40):
        watched.show(time, rows_of(5, 0.4 - closing * time))
        watched.hindrance.dodging = np.array([False])
    assert watched.outcome == outcome


@pytest.mark.parametrize(("radius", "patience"), [(0.9, 75), (0.1, 25)])
def test_a_robot_on_a_long_way_round_is_given_longer_than_one_that_jostles(radius, patience):
    shape = rows_of(5, 0.4)
    watched = Watched(Scenario(start=shape, offsets=shape, graph="ring", time_limit=99))
    for time in range(90):
        places, angle = shape.copy(), time / 15
        places[3] += [0.1 + radius * (1 - np.cos(angle)), radius * np.sin(angle)]
        watched.show(time, places)
        if not watched.termination.running[0]:
            break
    assert (watched.outcome, time) == ("stalled", 1 + patience)  # they are held from 1 s on


def test_noise_alone_does_not_undo_an_agreement_that_is_being_confirmed():
    scenario = Scenario(q=3, network=Network(noise=0.002), time_limit=10)
    record = batch.replay(scenario, 0)
    spread = np.ptp(record.trial["state"][..., 0], axis=1)[record.trial["settled"]]
    assert record.outcome == "agreed"
    assert scenario.tolerance < spread.max() <= 2 * scenario.tolerance
