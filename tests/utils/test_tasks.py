"""A task of the user's own, and laws that are no rendezvous."""

import csv
import json
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from controllers.checks import InputError
from controllers.law import Law, View
from support import Tags, assert_safe
from utils.forecast import forecast
from utils.metrics import describe, summarise
from utils.network import Message, Network
from utils.obstacles import Obstacle
from utils.record import load
from utils.runner import run
from utils.scenario import Scenario
from utils.starts import circle, scatter
from utils.tasks import Task
from workbench import batch, ideal, plot
from workbench.hardware import Hardware
from workbench.report.series import Trace
from workbench.report.writing import report

PAIR = np.array([[-0.6, 0.0], [0.6, 0.0]])
OF_AGREEMENT = re.compile(r"agree|\b[QRJ]\b|\bcost", re.I)
MODELS = {"batch": lambda scenario: batch.replay(scenario, 0), "ideal": ideal.simulate}


def towards(places, gain=1.0):
    return lambda view: gain * (places - view.state)


def at(places):
    return lambda view: np.linalg.norm(view.state - places, axis=1).max() < 0.02


def swap(start=PAIR, **more):
    task = Task(done=at(-start), name="Swap", detour=more.pop("detour", True))
    return Scenario(
        start=start, graph=None, law=towards(-start), task=task, navigation=True, **more
    )


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("task", "time_limit", "outcome", "seconds"),
    [
        (Task(duration=2.31), 9, "completed", 2.31),
        (Task(duration=3.3), 3.3, "completed", 3.3),
        (Task(duration=9, done=lambda view: view.state[0, 0] > 0.148), 9, "completed", 2.97),
        (Task(duration=1.98, done=lambda view: False), 9, "completed", 1.98),
        (Task(duration=9), 1.98, "timeout", 1.98),
        (Task(), 1.98, "timeout", 1.98),
    ],
)
def test_one_robot_without_a_graph_ends_as_its_task_says(model, task, time_limit, outcome, seconds):
    scenario = Scenario(
        start=[[0, 0]], graph=None, law=lambda _: [[0.05, 0]], task=task, time_limit=time_limit
    )
    s = summarise(MODELS[model](scenario))
    assert (s["outcome"], s["duration"]) == (outcome, pytest.approx(seconds, abs=0.035))
    assert s["settling_time"] == (s["duration"] if outcome == "completed" else None)
    assert [s[name] for name in ("q", "r", "cost", "agreement", "note") if s[name]] in (
        [],
        ["not done after 1.98 s"],
    )


def test_a_long_task_stretches_the_default_time_limit_only():
    assert Scenario(task=Task(100)).time_limit == 100
    assert replace(Scenario(task=Task(100)), task=Task(200)).time_limit == 200
    assert Scenario(task=Task(100), time_limit=60).time_limit == 60


@pytest.mark.parametrize("given", [{"duration": 0}, {"done": True}, {"detour": "no"}])
def test_a_bad_task_is_refused(given):
    with pytest.raises(InputError, match=next(iter(given))):
        Task(**given)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("name", ["until", "done"])
def test_a_test_that_returns_nan_is_an_error_in_every_model(model, name):
    ending = (
        {"until": lambda _: np.nan} if name == "until" else {"task": Task(done=lambda _: np.nan)}
    )
    with pytest.raises(InputError, match=f"{name} returned nan"):
        MODELS[model](Scenario(**ending))


@pytest.mark.slow
@pytest.mark.parametrize("points", [False, True])
@pytest.mark.parametrize("ending", ["until", "task"])
def test_robots_that_swap_places_pass_each_other_and_are_really_there(ending, points, seen):
    scenario = swap(virtual_points=points)
    if ending == "until":
        scenario = replace(scenario, graph="line", task=None, until=at(-PAIR))
    (record,) = run(scenario)
    assert record.outcome == {"until": "agreed", "task": "completed"}[ending]
    assert np.linalg.norm(seen.poses[-1][:, :2] + PAIR, axis=1).max() < 0.02
    assert summarise(load(record.path))["detour_steps"] > 10
    assert_safe(seen)


def test_without_detours_they_only_stop():
    s = summarise(batch.replay(swap(detour=False, time_limit=20), 0))
    assert (s["outcome"], s["detour_steps"], s["collisions"], s["note"]) == ("timeout", 0, 0, "")
    assert s["final_spread"] < 0.2


@pytest.mark.slow
@pytest.mark.parametrize("hardware", [None, Hardware.measured()], ids=["perfect", "measured"])
def test_six_cross_a_circle_past_an_obstacle_and_a_failed_robot(hardware):
    start = circle(6, 0.75)
    scenario = swap(start, obstacles=[Obstacle((0.1, 0.05), 0.08)], failures={2: 3}, time_limit=99)
    alive = np.arange(6) != 2
    done = Task(done=lambda view: np.abs(view.state + start)[alive].max() < 0.02)
    scenario = replace(scenario, task=done, law=towards(np.where(alive[:, None], -start, 0)))
    record = batch.replay(scenario, 0, hardware)
    s = summarise(record)
    assert (s["outcome"], s["collisions"], s["touches"]) == ("completed", 0, 0)
    assert np.abs(record.steps["estimate"][-1, :, :2] + start)[alive].max() < 0.022


def test_robots_that_move_as_one_are_not_in_each_others_way():
    start = np.array([[-1.2, 0], [-0.9, 0], [-0.6, 0]])
    scenario = Scenario(start=start, law=lambda _: [[0.1, 0]] * 3, task=Task(9.9), navigation=True)
    record = batch.replay(scenario, 0)
    assert record.steps["state"][-1] - start == pytest.approx(np.array([[0.99, 0]] * 3))


def test_a_law_that_gathers_until_it_is_told_to_stop_is_left_pressed_together():
    scenario = Scenario(
        start=scatter(4, 2),
        graph="complete",
        law=lambda view: -0.25 * view.error,
        until=lambda view: view.time > 30,
    )
    assert summarise(batch.replay(scenario, 0))["final_spread"] < 0.36


def test_done_is_true_of_the_robots_whatever_the_network_tells_the_law():
    seen, network = [], Network(noise=0.05, delay=0.3, quantum=0.1)
    task = Task(done=lambda view: seen.append(view) or view.time > 0.5)
    steps = batch.replay(Scenario(network=network, task=task), 0).steps
    states = steps["state"][steps["updated"]]
    assert np.array_equal([view.state for view in seen], states)
    assert seen[0].error.ravel() == pytest.approx([-0.2, -0.1, 0, 0.3])
    assert (seen[0].weights.sum(), seen[-1].weights.sum()) == (0, 6)


def test_a_task_follows_waypoints_with_the_papers_law():
    scenario = Scenario(start=[[0, 0]], goal=[[0.4, 0], [0.4, 0.3]], task=Task(12))
    path = batch.replay(scenario, 0).steps["state"][:, 0]
    assert np.linalg.norm(path - [0.4, 0], axis=1).min() < 0.03
    assert path[-1] == pytest.approx([0.4, 0.3], abs=0.002)


@pytest.mark.slow(but=["perfect-0.15-30"])
@pytest.mark.parametrize(("gain", "degrees"), [(0.15, 30), (0.1, 34), (0.15, 27)])
@pytest.mark.parametrize("hardware", [None, Hardware.measured()], ids=["perfect", "measured"])
def test_cyclic_pursuit_keeps_the_radius_of_sampled_integrators(gain, degrees, hardware):
    start, turn = circle(6, 0.5), gain * np.exp(1j * np.radians(degrees))

    def law(view):
        wanted = -turn * (view.error @ [1, 1j])
        return np.column_stack([wanted.real, wanted.imag])

    scenario = Scenario(start=start, graph="directed-ring", law=law, navigation=True, task=Task(40))
    record, points = batch.replay(scenario, 0, hardware), start @ [1, 1j]
    for _ in range(404):
        points = points - 0.099 * turn * (points - np.roll(points, 1))
    robots = record.steps["estimate"][-1, :, :2] @ [1, 1j]
    assert abs(robots - robots.mean()).mean() == pytest.approx(abs(points).mean(), rel=0.03)
    assert summarise(record)["motion_gap_share"] < 0.12


def test_the_summary_says_how_far_motion_and_input_differed():
    law = lambda _: [[0.3], [0.05]]  # noqa: E731
    record = batch.replay(Scenario(start=[0, 0], law=law, limit=0.15, task=Task(2)), 0)
    s = summarise(record)
    assert s["motion_gap"] == pytest.approx(0.04 / 2**0.5)
    assert s["motion_gap_share"] == pytest.approx(0.04 / np.hypot(0.15, 0.05))
    assert "differed from the input by 0.0283 m/s RMS (25%)" in describe(record)


@pytest.mark.slow
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize(
    ("law", "words"),
    [
        (lambda view: 0.03 - 2 * view.error, "still asks for 0.03"),
        (towards(np.array([[0], [0.1], [0.2], [0.3]])), "at rest"),
        (lambda view: -2 * view.error, None),
        (lambda view: [[0.01], [0], [0], [0]], None),
    ],
)
def test_a_law_that_seems_to_be_no_rendezvous_is_pointed_to_task(model, law, words):
    note = MODELS[model](Scenario(law=law, time_limit=10)).note
    assert ("Task" in note) == bool(words)
    assert (words or "") in note


def texts(figure):
    return " ".join(text.get_text() for text in figure.findobj(lambda a: hasattr(a, "get_text")))


@pytest.mark.slow
def test_nothing_that_is_said_of_a_task_speaks_of_agreement(seen, capsys):
    (record,) = run(swap(network=Network(loss=0.2)))
    printed = capsys.readouterr().out
    page = report([load(record.path)], "out").read_text(encoding="utf-8")
    visible = re.sub(r"<(script|style).*?</\1>|<[^>]*>", " ", page, flags=re.S)
    figures = [texts(plot(record, kind)) for kind in ("position", "velocity", "path")]
    assert "Swap: completed after" in printed
    assert "2 robots completed the task in" in visible
    for text in (printed.partition("  record")[0], visible, record.scenario.title, *figures):
        assert not OF_AGREEMENT.search(text)
    assert not Path("out/cost.png").exists()
    with pytest.raises(InputError, match="has no task"):
        plot(record, "cost")


SCRIPT = """
import numpy as np
from utils.runner import run
from utils.scenario import Scenario
from utils.tasks import Task
S = np.array([[0.0, 0.0]])
there = lambda view: view.state[0, 0] > 0.3
run(Scenario(start=S, graph=None, law=lambda view: S + [1, 0], task=Task(done=there)))
"""


@pytest.mark.slow
def test_a_task_is_swept_and_replayed(command):
    Path("mine.py").write_text(SCRIPT)
    result = command("sweep", "mine.py", "--vary", "limit=0.05,0.1", "--runs", 2, "--jobs", 1)
    rows = list(csv.DictReader(Path("results/sweep/runs.csv").read_text().splitlines()))
    assert [(row["outcome"], row["cost"], row["q"]) for row in rows] == [("completed", "", "")] * 4
    assert [float(row["settling_time"]) for row in rows[::2]] == pytest.approx([6, 3], abs=0.1)
    assert "4 of 4 simulated runs completed" in result.out
    page = re.sub(r"const films.*", "", Tags("results/sweep/index.html").text, flags=re.S)
    assert not OF_AGREEMENT.search(result.out + page)
    replayed = command("replay", "results/sweep", "--row", 2)
    assert (replayed.code, replayed.err) == (0, "")
    assert json.loads(Path("results/replay/summary.json").read_text())["runs"][0]["task"] == "Task"
    assert command("tune", "mine.py", "--settle", 5).code == 2


@pytest.mark.slow
def test_a_task_is_uploaded(command):
    Path("mine.py").write_text(SCRIPT)
    result = command("bundle", "mine.py")
    assert (result.code, "Number of robots:   1" in result.out) == (0, True)


@pytest.mark.slow
def test_summaries_and_figures_name_the_form_and_a_comparison_says_if_they_differ(seen, capsys):
    built_in = Scenario(start=scatter(3), offsets=circle(3), graph="line", time_limit=0.3)
    records = run(built_in, replace(built_in, law=lambda view: -view.error))
    assert [summarise(record)["form"] for record in records] == ["virtual points", "direct"]
    assert capsys.readouterr().out.count("set virtual_points alike") == 1
    assert "virtual points" in Trace(records[0]).title()
    assert "directly on the robots" in texts(plot(records[1], "path"))
    assert "set virtual_points alike" in Tags(report(records, "out")).text


class Declared(Law):
    gain, batched = np.array([[2.0]]), True

    def __call__(self, view):
        return -2 * (view.weights[..., None] * view.differences).sum(axis=-2)


def test_a_law_that_declares_its_gain_and_its_batches_gets_a_forecast_and_the_same_runs():
    paper = Scenario(q=4, graph="line", network=Network(loss=0.2), until=lambda v: v.time > 2)
    own = replace(paper, law=Declared())
    assert forecast(own).delay_margin == pytest.approx(forecast(paper).delay_margin)
    ours, theirs = (batch.simulate(scenario, range(3))["cost"] for scenario in (own, paper))
    assert ours == pytest.approx(theirs)


def test_a_batched_law_has_every_field_of_the_view_and_is_told_that_it_cannot_log():
    def shapes(view):
        arrays = vars(View)["__annotations__"].keys() - {"memory", "rng", "_notes"}
        return {name: np.shape(getattr(view, name)) for name in arrays}

    class Logging(Declared):
        def __call__(self, view):
            found.append(shapes(view))
            view.log(x=1)

    found, given = [], {"goal": 0.1, "send": lambda view: Message(extra=np.ones((4, 2)))}
    batch.replay(Scenario(watch=lambda v: found.append(shapes(v)), time_limit=0.01, **given), 0)
    with pytest.raises(InputError, match="a batched law has no log"):
        batch.replay(Scenario(law=Logging(), **given), 0)
    assert found[-1] == {name: (1, *shape) for name, shape in found[0].items()}
