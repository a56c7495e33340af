"""Under default settings the gain agrees, a user's law runs as written, and limits hold."""

import json
import re
from dataclasses import replace
from pathlib import Path

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from controllers.barrier import Barrier
from controllers.checks import InputError
from controllers.consensus import Consensus
from controllers.projection import Bounds
from controllers.safety import SafetyFilter
from support import DATA, Tags, rows_in, runs, write
from utils.forecast import forecast, warnings
from utils.metrics import describe, summarise
from utils.network import Network
from utils.obstacles import Obstacle
from utils.record import load
from utils.record.migration import todays_settings
from utils.runner import run
from utils.scenario import Scenario
from utils.scenario.scenario import redesigned
from utils.starts import circle, scatter
from utils.tasks import Task
from workbench import batch, ideal
from workbench.hardware import Hardware
from workbench.report.series import Trace

H = 0.099
NINE = {"start": scatter(9), "offsets": circle(9), "graph": "complete"}
HEAD = """from dataclasses import replace
import numpy as np
from utils.network import Network
from utils.obstacles import Obstacle
from utils.runner import run, Scenario
from utils.tasks import Task
"""


def gain(**settings):
    return Scenario(**settings).gain[0, 0]


@pytest.mark.parametrize(
    ("settings", "expected"),
    [
        ({"q": 20}, 20**0.5),
        ({"q": 21}, 1 / (4 * H)),
        ({"q": 21, "law": "paper"}, 21**0.5),
        ({"q": 21, "law": Consensus(21**0.5)}, 21**0.5),
        ({"q": 21, "coupling": 0.5}, 21**0.5 / 2),
        ({"q": 21, "network": Network(period=0.033)}, 21**0.5),
        ({"q": 6, "network": Network(delay=2, delay_model="loop")}, 6**0.5),
        ({"q": 20, "goal": 0.1}, 1 / (5 * H)),
        ({"q": 20, "graph": "line"}, 20**0.5),
        (
            {
                "q": 25,
                "graph": "line",
                "network": Network(schedule=[(1, np.zeros((4, 4))), (1, "ring")]),
            },
            1 / (4 * H),
        ),
        ({"q": 100, "graph": "directed-ring"}, 0.5 / H),
        (NINE, 1 / (9 * H)),
        (NINE | {"law": "two-hop"}, 1 / (9 * H)),
        ({"start": np.arange(30), "graph": "complete"}, 6**0.5),
    ],
)
def test_lqrs_gain_runs_where_it_has_room_and_half_the_limit_elsewhere(settings, expected):
    assert gain(**settings) == pytest.approx(expected)


@given(
    st.integers(2, 20), st.integers(0, 999), st.floats(-2, 4), st.sampled_from(["single", "double"])
)
def test_the_default_is_stable_on_any_undirected_graph(robots, seed, power, dynamics):
    graph = nx.compose(nx.gnp_random_graph(robots, 0.4, seed), nx.path_graph(robots))
    scenario = Scenario(start=np.arange(robots), graph=graph, q=10**power, dynamics=dynamics)
    A, B = (np.eye(1), [[H]]) if dynamics == "single" else ([[1, H], [0, 1]], [[H * H / 2], [H]])
    for mode in nx.laplacian_spectrum(graph)[1:]:
        assert np.abs(np.linalg.eigvals(A - mode * np.array(B) @ scenario.gain)).max() < 1


@pytest.mark.slow
@pytest.mark.parametrize("settings", [NINE, {"start": scatter(12), "graph": "star:0"}])
def test_it_agrees_on_the_measured_robots(settings):
    results = batch.simulate(Scenario(**settings, time_limit=120), range(4), Hardware.measured())
    assert results["success"].all()


@pytest.mark.slow
def test_all_that_is_said_of_a_run_goes_by_the_gain_that_ran(seen, capsys):
    (record,) = run(Scenario(q=49))
    said = capsys.readouterr().out
    assert said.count("the gain is lowered to K = 2.525, since LQR's 7 would not") == 1
    assert "Warning" not in said
    for scenario in (record.scenario, load(DATA / "format7_testbed.npy").scenario):
        assert scenario.gain == pytest.approx(1 / (4 * H))
        assert forecast(scenario).longest_period == pytest.approx(2 * H)
    assert summarise(ideal.simulate(Scenario(q=49)))["gain"] == pytest.approx(7)
    assert Trace(batch.replay(Scenario(q=49), 0)).ideal.summary["gain"] == pytest.approx(
        1 / (4 * H)
    )
    same = ideal.simulate(Scenario(q=49, law=Consensus(1 / (4 * H))))
    assert Trace(record).summary["ideal"]["cost"] == pytest.approx(
        summarise(same)["cost"], rel=0.02
    )


def test_a_stored_trial_keeps_the_meaning_that_it_ran_with():
    stored = Scenario(start=[[0, 0], [1, 0]], limit=0.1, law=lambda view: 0).settings
    stored |= {"limit": [0.02, 0.1]}
    del stored["navigation"], stored["lowered_from"]
    scenario = Scenario.from_settings(todays_settings(stored))
    assert (scenario.bounds.upper.tolist(), scenario.navigates) == ([[0.02, 0.1]] * 2, True)
    old = Scenario.from_settings(todays_settings(stored | {"law": None, "q": 400}))
    assert old.gain[0, 0] == pytest.approx(20)
    assert redesigned(old, coupling=2.0).gain[0, 0] == pytest.approx(40)


def test_a_gain_that_was_written_out_is_never_lowered_by_a_sweep():
    assert redesigned(Scenario(law=Consensus(6**0.5)), q=100).gain == pytest.approx(10)


@pytest.mark.slow
def test_a_sweep_and_simulate_say_what_run_does(command):
    options = "--loss", 0.1, "--runs", 1, "--jobs", 1, "--duration", 1, "--out", "out"
    result = command("sweep", "--q", "6,49", "--delay", 0.3, "--delay-model", "loop", *options)
    for said in (result.err, Tags("out/index.html").text):
        assert "Note (Q = 49): the gain is lowered to K = 2.525" in said
        assert "is past the delay margin" in said
    assert re.search(r"gain K.*\b6 +2.449.*\b49 +2.525", result.out, re.S)
    cells = json.loads(Path("out/summary.json").read_text())["cells"]
    assert [cell["gain"] for cell in cells] == pytest.approx([6**0.5, 1 / (4 * H)])
    assert command("replay", "out", "--row", 1).err == ""
    assert "the gain is lowered" in Tags("results/replay/index.html").text

    assert "warning" not in command("simulate").out
    assert "the gain is lowered" in command("simulate", "--q", 49).out
    assert "past the longest stable period" in command("simulate", "--q", 49, "--law", "paper").out
    assert "tolerance is 5 m" in command("simulate", "--tolerance", 5).out


SWAP = """S = np.array([[-0.5, 0.0], [0.5, 0.0]])
task = Task(done=lambda view: np.abs(view.state + S).max() < 0.02)
own = Scenario(start=S, graph=None, law=lambda view: -S - view.state, task=task, time_limit=40)
"""


def test_a_users_law_runs_as_written_until_it_asks_for_navigation():
    names = {}
    exec(HEAD + SWAP, names)
    plain, steered = (batch.replay(replace(names["own"], navigation=n), 0) for n in (None, True))
    assert (plain.outcome, steered.outcome) == ("timeout", "completed")
    assert ("navigation=True" in plain.note, steered.note) == (True, "")
    assert not (plain.steps["detour"] | plain.steps["dodge"] | plain.steps["stir"]).any()
    free = ~plain.steps["barrier"].any(axis=1)
    assert plain.steps["applied"][free][:-1] == pytest.approx(plain.steps["input"][free][:-1])
    share = steered.steps["detour"][:-1].any(axis=1).mean()
    assert summarise(steered)["navigation_share"] == pytest.approx(share)
    assert 0.1 < share < 0.9
    assert f"navigation acted for {share:.1%}" in describe(steered)
    assert replace(names["own"], law=None).navigates


@pytest.mark.slow
def test_every_comparison_says_who_was_steered_and_for_how_long(command):
    write({"mine.py": f"{HEAD}{SWAP}run(own, replace(own, navigation=True))"})
    swept = command("sweep", "mine.py", "--trial", "all", "--runs", 1, "--jobs", 1, "--out", "out")
    ran = command("run", "mine.py")
    pages = (Tags(f"{out}/index.html").text for out in ("out", "results/run"))
    for said in (swept.out, ran.out, *pages):
        assert "set navigation alike" in said
        assert "with navigation=True" in said
        assert "of the time" in said
    shares = [float(row["navigation_share"]) for row in rows_in("out")]
    assert shares == pytest.approx(
        [each["navigation_share"] for each in runs("results/run")], abs=0.1
    )
    assert (shares[0], shares[1] > 0.1) == (0, True)
    for table in ("out/success.tex", "results/run/table.tex"):
        assert "navigation" in Path(table).read_text(encoding="utf-8")


@pytest.mark.slow
@pytest.mark.parametrize(
    "hardware", [Hardware.measured(), Hardware(dropouts=2)], ids=["measured", "rough"]
)
def test_the_commands_that_go_out_keep_the_acceleration_limit(hardware):
    record = batch.replay(Scenario(acceleration_limit=0.03, time_limit=120), 3, hardware)
    rows = record.steps
    change = np.abs(np.diff(rows["wheels"], axis=0)).max(axis=2) / np.diff(rows["time"])[:, None]
    is_braking = (rows["untracked"] | rows["barrier"] | (rows["fault"] > 0)[:, None])[1:]
    assert change[~is_braking].max() <= 0.03 * (1 + 1e-9)
    assert summarise(record)["override_steps"] <= is_braking.any(axis=1).sum()
    assert (record.outcome, Trace(record).ideal) == ("agreed", None)


@pytest.mark.slow
def test_a_robot_in_doubt_can_still_show_its_wheels_under_that_limit():
    scenario = Scenario(q=1, r=10, acceleration_limit=0.03, time_limit=120)
    assert batch.simulate(scenario, [10, 32], Hardware())["success"].all()


def test_overrides_are_counted_in_the_trial_alone(seen):
    (record,) = run(Scenario(acceleration_limit=0.3))
    record.steps["override"][record.steps["phase"] != 1] = True
    assert summarise(record)["override_steps"] == 0


@given(st.floats(0.02, 0.2), st.floats(0.15, 0.3), st.integers(0, 999))
def test_the_barrier_keeps_to_its_own_limit_and_margin(limit, margin, seed):
    rng = np.random.default_rng(seed)
    barrier, wheels = Barrier(2, limit=limit, margin=margin), rng.uniform(-limit, limit, (2, 2))
    near = [[0, 0, rng.uniform(-3, 3)], [margin, 0, rng.uniform(-3, 3)]]
    assert np.abs(barrier(near, wheels)[0]).max() <= limit + 1e-9
    assert barrier([[-0.7, 0, 1], [0.7, 0, 2]], wheels)[0] == pytest.approx(wheels)
    facing = [[0, 0, 0], [margin + 0.05, 0, np.pi]]
    assert barrier(facing, np.full((2, 2), limit))[0].sum() == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("limit", [0.05, 0.2])
def test_the_filter_dodges_at_its_own_limit(limit):
    speed = limit / 2
    safe = SafetyFilter(1, limit=limit, obstacles=[Obstacle(lambda t: (speed * t - 0.9, 0), 0.1)])
    x, fastest = np.array([[0.0], [0.01], [0.0]]), 0.0
    for _ in range(round(1.1 / speed / 0.033)):
        (v,), (w,) = safe(np.zeros((2, 1)), x)
        fastest = max(fastest, abs(v))
        x = x + 0.033 * np.array([[v * np.cos(x[2, 0])], [v * np.sin(x[2, 0])], [w]])
    assert (safe.touches, fastest) == (0, pytest.approx(limit, rel=0.1))


def crossed(speed):
    obstacle = Obstacle(lambda t: (speed * t - 0.5, 0), 0.1)
    start = [[0, 0.01], [0, 0.7]]
    return Scenario(start=start, offsets=start, obstacles=[obstacle], task=Task(16))


@pytest.mark.slow
def test_an_obstacle_waits_while_the_robots_cannot_move():
    halting = Hardware.measured(long_steps=0.05, stretch=(0, 0), step=0.033)
    scenario = crossed(0.055)
    results = batch.simulate(scenario, range(200), halting)
    assert results["touches"].sum() == 0
    rows = batch.replay(scenario, 0, Hardware.measured(step=[0.033] * 20 + [2.0])).steps
    moved = np.diff(rows["obstacles"][:, 0, 0])
    assert np.diff(rows["time"]).max() > 1.9
    assert moved == pytest.approx(0.055 * np.diff(rows["time"]).clip(max=0.3), abs=0.002)


@pytest.mark.slow
def test_too_fast_an_obstacle_is_named_and_a_touch_is_no_success(command):
    assert warnings(crossed(0.055)) == []
    text = """fast = Obstacle(lambda t: (0.3 * t - 0.3, 0), 0.1)
start = [[0, 0.01], [0, 0.7]]
run(Scenario(start=start, offsets=start, obstacles=[fast], task=Task(2)))"""
    write({"mine.py": HEAD + text})
    result = command("sweep", "mine.py", "--runs", 2, "--jobs", 1, "--out", "out")
    assert "obstacle 0 moves at up to 0.3 m/s" in result.err
    assert re.search("0 of 2 .* 0 collided, 0 left the arena, 2 touched an obstacle", result.out)
    assert [(row["outcome"], row["success"]) for row in rows_in("out")] == [("completed", "0")] * 2
    assert "but no success" in command("replay", "out", "--row", 0).out
    assert runs("results/replay")[0]["success"] is False
    assert re.search(r"0 exits, \d+ touches.*no success", Tags("results/replay/index.html").text)


@pytest.mark.parametrize(
    "bounds",
    [
        {"limit": [0.02, 0.1]},
        {"upper": [0.02, 0.1]},
        {"limit": Bounds([-0.02, -0.1], [0.02, 0.1])},
        {"limit": lambda time: [0.02, 0.02 if time < 1 else 0.1]},
    ],
)
def test_a_vector_that_could_be_by_robot_or_by_axis_gets_both_spellings(bounds):
    two = {"start": [[0, 0], [1, 0]]}
    with pytest.raises(InputError, match=r"\[\[0.02\], \[0.1\]\] for each robot, or \[\[0.02, 0.1"):
        Scenario(**two, **bounds)
    assert Scenario(**two, limit=[[0.02], [0.1]]).bounds.upper.tolist() == [[0.02] * 2, [0.1] * 2]
    assert Scenario(**two, limit=[[0.02, 0.1]]).bounds.upper.tolist() == [[0.02, 0.1]] * 2


def test_replacing_a_setting_is_the_same_as_writing_it_out():
    usual = {"start": [[0, 0], [1, 0]], "law": lambda view: 0, "task": Task(1)}
    kinds = [
        {"dynamics": "unicycle"},
        {"dynamics": "single"},
        {"dynamics": "single", "law": None, "q": 900},
    ]
    for one in kinds:
        for other in kinds:
            written = usual | {"q": 6.0} | other
            assert (
                replace(Scenario(**usual | one), **written).settings == Scenario(**written).settings
            )
