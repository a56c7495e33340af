"""The ideal model with what changes in time, against closed forms and the plain model."""

import numpy as np
import pytest
from scipy.linalg import expm

from controllers.checks import InputError
from utils.metrics import summarise
from utils.network import Network
from utils.obstacles import Obstacle
from utils.scenario import Scenario
from workbench.ideal import simulate
from workbench.optimum import optimal_cost

NO_LINKS = np.zeros((2, 2))


def ideal(**given):
    return summarise(simulate(Scenario(**given)))


def test_an_own_law_that_is_the_papers_gives_the_papers_numbers():
    settings = {
        "graph": [[0, 2, 0], [0, 0, 1], [0.5, 1, 0]],
        "start": [0, 0.5, -0.2],
        "q": 4,
        "r": 2,
    }
    settings |= {"lower": -0.05, "offsets": [0.1, 0, 0]}
    own = ideal(
        **settings, law=lambda view: -(2**0.5) * (view.weights[..., None] * view.differences).sum(1)
    )
    paper = ideal(**settings)
    for name in ("cost", "cost_per_robot", "energy", "agreement", "settling_time"):
        assert own[name] == pytest.approx(paper[name], abs=2e-5)
    assert np.hstack(own["switching_times"]) == pytest.approx(
        np.hstack(paper["switching_times"]), abs=1e-4
    )


def test_a_goal_and_waypoints():
    found = ideal(start=[0.4, 0.1], graph=NO_LINKS, goal=-0.1, q=8, r=2, limit=None)
    assert found["cost_per_robot"] == pytest.approx([2 * 0.5**2, 2 * 0.2**2], rel=1e-5)
    assert found["energy"] == pytest.approx(0.5**2 + 0.2**2, rel=1e-5)
    assert (found["agreement"], found["settling_time"]) == pytest.approx(
        (-0.1, np.log(100) / 2), abs=1e-5
    )
    toured = ideal(start=[0, 0], graph=NO_LINKS, goal=[0.3, -0.2], q=1, limit=None)
    assert toured["settling_time"] == pytest.approx(
        np.log(0.3 / 0.03) + np.log(0.47 / 0.005), abs=1e-4
    )


def test_a_goal_that_never_stops_is_followed_to_the_time_limit():
    record = simulate(
        Scenario(start=[0, 0], graph=NO_LINKS, goal=lambda t: 0.1 * t, q=4, time_limit=3)
    )
    rows = record.steps
    lag = 0.05 * (1 - np.exp(-2 * rows["time"]))
    assert rows["goal"][:, 0] - rows["state"][:, 0, 0] == pytest.approx(lag, abs=1e-7)
    assert (record.outcome, rows["time"][-1]) == ("timeout", 3)


@pytest.mark.slow
def test_switching_times_follow_bounds_that_change():
    found = ideal(
        start=[0, 1], graph=[[0, 1], [0, 0]], q=1, limit=lambda t: 0.2 if 0.5 <= t < 1.5 else 2
    )
    left = np.exp(-0.5) - 0.2
    assert found["switching_times"] == [pytest.approx([0.5, 1.5], abs=1e-5), []]
    assert found["settling_time"] == pytest.approx(1.5 + np.log(left / 0.005), abs=1e-4)


def test_the_survivors_agree_without_a_robot_that_fails():
    x = expm(-0.3 * np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]])) @ [0, 0.2, 1]
    record = simulate(Scenario(start=[0, 0.2, 1], graph="line", q=1, limit=None, failures={2: 0.3}))
    found = summarise(record)
    assert found["agreement"] == pytest.approx(x[:2].mean(), abs=1e-7)
    assert found["settling_time"] == pytest.approx(
        0.3 + np.log((x[1] - x[0]) / 0.005) / 2, abs=1e-4
    )
    assert record.steps["state"][-1, 2] == pytest.approx(x[2], abs=1e-7)
    assert np.ptp(record.steps["cost"][record.steps["failed"][:, 2], 2]) == 0


def test_a_schedule_takes_its_graphs_in_turn():
    first, second = np.zeros((2, 3, 3))
    first[0, 1], second[1, 2] = 1, 2
    network = Network(schedule=[(0.5, first), (0.25, second)])
    rows = simulate(Scenario(start=[0, 1, 3], graph="line", q=1, limit=None, network=network)).steps
    cycle = expm(0.25 * (second - np.diag([0, 2, 0]))) @ expm(0.5 * (first - np.diag([1, 0, 0])))
    assert rows["state"][np.isclose(rows["time"], 1.5)][0, :, 0] == pytest.approx(
        cycle @ cycle @ [0, 1, 3]
    )
    assert rows["state"][-1] == pytest.approx(3, abs=1e-4)


def test_until_ends_it_at_its_own_instant():
    found = ideal(
        start=[0, 1], graph="line", q=1, limit=None, until=lambda view: view.state[0, 0] > 0.25
    )
    assert (found["outcome"], found["settling_time"]) == (
        "agreed",
        pytest.approx(np.log(2) / 2, abs=1e-5),
    )


def test_bounds_that_keep_robots_from_a_goal_stall():
    assert ideal(goal=-1, lower=0, time_limit=2)["outcome"] == "stalled"


def test_what_has_no_meaning_there_gets_one_line():
    calls = []
    for settings, words in (
        ({"obstacles": [Obstacle((1, 0), 0.1)]}, "no bodies"),
        ({"law": lambda view: -view.memory.setdefault("e", view.error)}, r"view\.memory"),
        ({"law": lambda view: calls.append(1) or -view.error / len(calls)}, "state of its own"),
        ({"until": lambda view: calls.append(1) or len(calls) > 99}, "state of its own"),
        ({"law": lambda view: view.error * np.nan}, "NaN"),
    ):
        with pytest.raises(InputError, match=words):
            ideal(**settings)
    with pytest.raises(InputError, match="knows no goal"):
        optimal_cost(Scenario(goal=0))
