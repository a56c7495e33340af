"""A user's law as it is written: unicycles, no navigation, violations and random numbers."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

from controllers.checks import InputError
from controllers.law import Law
from support import DATA, Tags, assert_safe
from utils.metrics import describe, summarise
from utils.network import Network
from utils.obstacles import Obstacle
from utils.record import load
from utils.runner import run
from utils.scenario import Scenario
from utils.starts import scatter
from utils.tasks import Task
from workbench import batch, ideal, plot
from workbench.hardware import Hardware
from workbench.report.writing import report

POSES = [[-1.0, -0.4, 0.3], [0.1, 0.5, 3.0], [1.0, -0.3, -2.9]]
ASKED = np.array([[0.06, 0.25], [-0.03, 0.9], [0.0, -0.4]])
UNICYCLES = Scenario(dynamics="unicycle", start=POSES, law=lambda view: ASKED, task=Task(4))


def speeds_and_turn_rates(poses, time):
    """The means (N, 2) of true `poses` (steps, N, 3)."""
    places, headings = poses[..., :2] @ [1, 1j], np.unwrap(poses[..., 2], axis=0)
    forward = (np.diff(places, axis=0) * np.exp(-1j * headings[:-1])).real.sum(axis=0)
    return np.column_stack([forward, headings[-1] - headings[0]]) / np.ptp(time)


def test_perfect_unicycles_do_what_is_asked(seen):
    (record,) = run(UNICYCLES)
    rows = record.trial
    poses = np.array(seen.poses)[np.flatnonzero(record.steps["phase"] == 1)]
    assert speeds_and_turn_rates(poses, rows["time"]) == pytest.approx(ASKED, rel=1e-3, abs=1e-9)
    assert (record.scenario.limit, record.outcome) == (None, "completed")
    assert rows["state"] == pytest.approx(poses)
    for name in ("input", "applied", "motion"):
        assert rows[name][:-1] == pytest.approx(np.broadcast_to(ASKED, (len(rows) - 1, 3, 2)))
    assert summarise(record)["energy"] == pytest.approx((ASKED[:, 0] ** 2).sum() * 122 * 0.033)
    assert batch.simulate(UNICYCLES, [0])["energy"][0] == pytest.approx(summarise(record)["energy"])


@pytest.mark.parametrize("seed", [0, pytest.param(1, marks=pytest.mark.slow)])
def test_and_the_measured_ones_to_a_tenth(seed):
    rows = batch.replay(UNICYCLES, seed, Hardware.measured()).steps[30:]
    found = speeds_and_turn_rates(rows["estimate"], rows["time"])
    assert found == pytest.approx(ASKED, rel=0.1, abs=0.002)


@pytest.mark.parametrize(
    ("limits", "wanted"),
    [
        ({"limit": 0.11}, [[0.06, 0.11], [-0.03, 0.11], [0, -0.11]]),
        ({"limit": [0.04, 0.5], "lower": [0, -0.3]}, [[0.04, 0.25], [0, 0.5], [0, -0.3]]),
        ({"wheel_limit": 0.022}, ASKED * 0.022 / np.abs(ASKED).dot([1, 0.055])[:, None]),
    ],
)
def test_a_limit_applies_if_it_is_given_and_the_wheel_limit_keeps_the_curve(limits, wanted):
    rows = batch.replay(replace(UNICYCLES, task=Task(0.2), **limits), 0).steps
    assert rows["applied"][0] == pytest.approx(np.array(wanted), abs=1e-6)


def test_headings_go_through_the_network_and_their_differences_are_wrapped():
    views = []
    watched = replace(UNICYCLES, graph="line", watch=views.append, task=Task(1), goal=[0.1, 0.2])
    batch.replay(watched, 0)
    first = views[0]
    views.clear()
    batch.replay(replace(watched, network=Network(delay=0.198)), 0)
    late = views[5]
    assert first.differences[1, 2] == pytest.approx([-0.9, 0.8, 5.9 - 2 * np.pi])
    assert first.error[2] == pytest.approx([0.9 + 0.9, -0.8 - 0.5, 2 * np.pi - 5.9])
    assert late.state[1, 2] == pytest.approx(3 + 0.9 * 0.495 - 2 * np.pi)
    assert late.heard[1, 2, 2] == pytest.approx(views[3].state[2, 2])


def test_a_start_of_places_takes_the_headings_and_waypoints_ignore_them():
    places = np.array(POSES)[:, :2]
    assert replace(UNICYCLES, start=places, headings=[0.3, 3, -2.9]).x0.tolist() == POSES
    alone = replace(UNICYCLES, start=[[0, 0, 2]], graph=None, law=lambda view: [[0, 0]])
    record = batch.replay(replace(alone, goal=[[0, 0.01], [0.5, 0]], task=Task(0.2)), 0)
    assert record.steps["goal"][-1, :2].tolist() == [0.5, 0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"law": None}, "need a law and a Task"),
        ({"law": "two-hop"}, "need a law and a Task"),
        ({"task": None}, "need a law and a Task"),
        ({"start": [0, 1, 2]}, r"give \(x, y, heading\)"),
        ({"start": np.zeros((3, 5))}, "like the initial_conditions of rps"),
        ({"headings": 1}, "has the headings already"),
        ({"virtual_points": True}, "virtual_points needs"),
        ({"navigation": "no"}, "navigation is 'no'"),
    ],
)
def test_bad_unicycles_get_one_line(changes, words):
    with pytest.raises(InputError, match=words):
        replace(UNICYCLES, **changes)


def test_unicycles_are_reported_but_have_no_ideal_model():
    record = batch.replay(UNICYCLES, 0)
    assert "3 robots completed" in Tags(report([load(record.save(".", "one"))], "out")).text
    *_, heading = plot(record, "position").axes
    assert heading.collections[0].get_segments()[1][-1] == pytest.approx([3.993, 3 + 0.9 * 3.993])
    panels = plot(record, "velocity").axes
    assert " ".join(panels[3].get_ylabel().split()) == "measured turn rate (rad/s)"
    found = [[line[60, 1] for line in axes.collections[0].get_segments()] for axes in panels]
    assert np.array(found) == pytest.approx(ASKED.T.repeat(2, axis=0), abs=1e-4)
    with pytest.raises(InputError, match="no unicycles"):
        ideal.simulate(UNICYCLES)


HEAD_ON = Scenario(
    start=[[-0.3, 0.0], [0.3, 0.0]],
    headings=[0, np.pi],
    law=lambda view: [[0.08, 0], [-0.03, 0]],
    task=Task(7),
    navigation=False,
)


def test_the_summary_says_for_how_long_and_by_how_much_the_barrier_changed_the_law(seen):
    (record,) = run(HEAD_ON)
    assert_safe(seen)
    x = np.array(seen.poses)[np.flatnonzero(record.steps["phase"] == 1)]
    change = np.abs(np.diff(x[..., 0], axis=0) / 0.033 - [0.08, -0.03])
    acting = change > 1e-6
    assert np.abs(x[..., 1]).max() < 1e-9
    found, row = summarise(record), batch.simulate(HEAD_ON, [0])
    wanted = 0.033 * acting.any(axis=1).sum(), change.max(), np.sqrt(np.mean(change[acting] ** 2))
    names = "barrier_seconds", "barrier_change", "barrier_change_rms"
    assert [found[name] for name in names] == pytest.approx(wanted)
    assert [row[name][0] for name in names[:2]] == pytest.approx(wanted[:2])
    assert f"for {wanted[0]:.2f} s it changed the law: a wheel by up to 0.05" in describe(record)
    assert "never changed the law" in describe(batch.replay(replace(HEAD_ON, task=Task(1)), 0))


def test_a_record_of_format_5_opens_whole():
    record = load(DATA / "format5_testbed.npy")
    assert record.outcome == "violated"
    assert (record.scenario.team.dynamics.name, summarise(record)["barrier_change"] > 0.01) == (
        "unicycle",
        True,
    )
    assert [each["kind"] for each in record.entries[0]["draw"].values()] == [
        "fill",
        "text",
        "image",
    ]


@pytest.mark.parametrize("name", ["detour", "dodge", "points"])
def test_without_navigation_nothing_steers(name):
    settings = {
        "detour": {"obstacles": [Obstacle((0, 0.02), 0.1)], "offsets": [[0.3, 0], [-0.3, 0]]},
        "dodge": {"obstacles": [Obstacle(lambda t: (0.05 * t - 0.7, 0), 0.1)]},
        "points": {"offsets": [[0, 0], [0.3, 0]]},
    }
    usual = {"start": [[-0.3, 0], [0.3, 0]], "graph": "complete", "q": 1, "time_limit": 3}
    for navigation in (True, False):
        rows = batch.replay(Scenario(**usual | settings[name], navigation=navigation), 0).steps
        acted = {way: rows[way].any() for way in ("detour", "stir", "dodge")}
        acted["points"] = not np.array_equal(rows["points"], rows["state"])
        assert acted[name] if navigation else not any(acted.values())


@pytest.mark.slow
@settings(max_examples=12)
@given(st.integers(0, 10**6), st.booleans(), st.sampled_from([None, Hardware.measured()]))
def test_no_law_makes_robots_collide_leave_or_touch_an_obstacle(seed, are_unicycles, hardware):
    def law(view):
        if view.time > view.memory.get("until", -1):
            view.memory |= {"until": view.time + 4, "u": view.rng.normal(size=(8, 2))}
        return view.memory["u"]

    kind = {"dynamics": "unicycle"} if are_unicycles else {"navigation": False}
    obstacle = Obstacle((0, 0), 0.05)
    scenario = Scenario(
        start=scatter(8, seed), law=law, task=Task(10), obstacles=[obstacle], **kind
    )
    poses = batch.replay(scenario, seed, hardware).steps["estimate"]
    ahead = poses[..., :2] + 0.025 * np.stack([np.cos(poses[..., 2]), np.sin(poses[..., 2])], -1)
    assert min(pdist(team).min() for team in ahead) > 0.135
    assert np.linalg.norm(ahead, axis=-1).min() > 0.05 + 0.0675
    assert (np.abs(poses[..., :2]) < [1.6, 1.0]).all()


def too_far(view):
    return view.state[1, 0] - view.state[0, 0] > 0.52


PARTING = Scenario(
    start=[0, 0.2],
    law=lambda view: [-0.03, 0.05],
    network=Network(delay=0.3, noise=0.05),
    task=Task(9, violated=too_far),
)


@pytest.mark.parametrize(
    ("model", "seconds"),
    [(ideal.simulate, 4.0), (lambda s: batch.replay(s, 0), 4.059), (lambda s: run(s)[0], 4.059)],
    ids=["ideal", "batch", "rps"],
)
def test_a_trial_ends_as_violated_once_that_is_true_of_the_robots(model, seconds, seen):
    both = replace(PARTING, task=Task(done=too_far, violated=too_far))
    for scenario in (PARTING, both):
        found = summarise(load(model(scenario).save(".", "one")))
        assert (found["outcome"], found["settling_time"]) == ("violated", None)
        assert found["duration"] == pytest.approx(seconds, abs=1e-4)
    with pytest.raises(InputError, match=r"violated is 0\.5"):
        Task(violated=0.5)


SCRIPT = """
from utils.runner import run
from utils.scenario import Scenario
from utils.tasks import Task

def law(view):
    return [[view.memory.setdefault("speed", view.rng.uniform(0, 0.1)), 0.1]]

task = Task(1, violated=lambda view: view.state[0, 0] > 0.05)
run(Scenario(dynamics="unicycle", start=[[0, 0, 0]], graph=None, law=law, task=task))
"""


@pytest.mark.slow
def test_a_sweep_counts_a_violation_as_a_failure_and_replays_the_laws_random_numbers(command):
    Path("mine.py").write_text(SCRIPT)
    result = command("sweep", "mine.py", "--runs", 8, "--jobs", 1, "--out", "out")
    rows = np.genfromtxt("out/runs.csv", delimiter=",", names=True, dtype=None, encoding="utf-8")
    completed = (rows["outcome"] == "completed").sum()
    assert (set(rows["outcome"]), len(set(rows["energy"]))) == ({"completed", "violated"}, 8)
    assert f"{completed} of 8 simulated runs completed" in result.out
    for row in (0, 7):
        replayed = command("replay", "out", "--row", row, "--out", "again")
        found = summarise(load(f"again/row{row}.npy"))
        assert (replayed.err, found["energy"]) == ("", pytest.approx(rows["energy"][row]))


def test_drawing_from_the_views_generator_changes_no_other_random_number(seen):
    def watch(view):
        view.log(drawn=view.rng.random())

    quiet = Scenario(network=Network(loss=0.3, jitter=0.1, noise=0.001), time_limit=1, seed=4)
    drawing, rough = replace(quiet, watch=watch, parking_limit=0), Hardware()
    one, other = (batch.replay(s, 4, rough) for s in (replace(quiet, parking_limit=0), drawing))
    assert one.steps.tobytes() == other.steps.tobytes()
    assert run(drawing)[0].signals["drawn"][:5].tolist() == other.signals["drawn"][:5].tolist()
    assert len(set(other.signals["drawn"])) == len(other.signals["drawn"])


class AtRandom(Law):
    batched = True

    def __call__(self, view):
        return view.rng.normal(size=view.state.shape)


def test_where_there_is_no_generator_one_line_says_so():
    with pytest.raises(InputError, match=r"draw random numbers from view\.rng"):
        batch.simulate(Scenario(law=lambda view: np.random.rand(4), time_limit=0.2), range(2))
    with pytest.raises(InputError, match=r"uses view\.rng, which has no meaning"):
        ideal.simulate(Scenario(law=lambda view: view.rng.random(4)))
    with pytest.raises(InputError, match="a batched law has no rng"):
        batch.simulate(Scenario(law=AtRandom()), [0])
