"""A new user's slips, and claims of ours that hold only in part."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from controllers.checks import InputError
from controllers.consensus import Consensus
from utils.forecast import forecast, warnings
from utils.metrics import describe
from utils.network import Network
from utils.scenario import Scenario
from utils.starts import circle, scatter
from utils.tasks import Task
from workbench import batch
from workbench.hardware import Hardware
from workbench.scripts.finding import EXPERIMENTS
from workbench.scripts.reading import scenarios


@pytest.mark.parametrize(
    ("kind", "name", "advice"),
    [
        (Scenario, "grpah", "give graph="),
        (Scenario, "Q", "give q="),
        (Scenario, "delay", "give network=Network(delay=...)"),
        (Scenario, "los", "give network=Network(loss=...)"),
        (Scenario, "done", "give task=Task(done=...)"),
        (Scenario, "K", "give law=Consensus(K)"),
        (Scenario, "zzz", "one of start, graph"),
        (Scenario, "iteration", "one of start, graph"),  # which is not `duration` mistyped
        (Scenario, "formation", "give offsets="),
        (Scenario, "tol", "give tolerance="),
        (Network, "range", "give radio_range="),
        (Task, "nmae", "give name="),
        (Network, "dealy", "give delay="),
        (Task, "Duration", "give duration="),
        (Hardware, "latancy", "give latency="),
        (Hardware.measured, "delay", "give latency= or tracking_delay="),
    ],
)
def test_a_setting_that_does_not_exist_names_the_right_one(kind, name, advice):
    with pytest.raises(InputError) as caught:
        kind(**{name: 1})
    assert f"no setting {name}: " in str(caught.value)
    assert advice in str(caught.value)
    assert isinstance(caught.value, TypeError)  # as it was


def test_settings_go_by_name_but_for_a_tasks():
    with pytest.raises(InputError, match="by name, as start="):
        Scenario([0, 1])
    assert Task(3, None, "three").name == "three"


def test_a_law_of_the_wrong_shape_is_told_both_shapes():
    with pytest.raises(InputError, match=r"returned shape \(2, 3\): .* shape \(3, 2\)"):
        batch.replay(Scenario(start=scatter(3), law=lambda view: view.error.T), 0)


def test_a_law_that_gives_nan_is_told_so_and_nothing_else():
    words = describe(batch.replay(Scenario(law=lambda view: view.error * np.nan, time_limit=1), 0))
    assert ("the law returned NaN" in words, "Task" in words) == (True, False)


@pytest.mark.slow
@pytest.mark.parametrize(("until", "code"), [(99, 1), (0.05, 0)])
def test_preflight_fails_a_law_that_gives_nan_and_warns_of_one_that_seldom_does(
    until, code, command
):
    Path("mine.py").write_text(
        "from utils.runner import run\nfrom utils.scenario import Scenario\n"
        "from utils.tasks import Task\n"
        f"law = lambda view: view.error * (float('nan') if view.time < {until} else -1)\n"
        "run(Scenario(law=law, task=Task(3)))\n"
    )
    result = command("bundle", "mine.py")
    assert (result.code, "the law returns NaN" in result.out) == (code, True)


PLANE = {"start": scatter(3), "graph": "line"}
UNICYCLES = {"dynamics": "unicycle", "law": lambda view: 0, "task": Task(1), "graph": None}


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"tolerance": 5}, "tolerance is 5 m"),
        ({"start": [0, 0.01, 0.03], "tolerance": 0.05}, "start 0.03 m apart"),
        ({"limit": 11}, "a bound is 11 m/s"),
        ({"lower": -5}, "a bound is 5 m/s"),
        ({"dynamics": "double", "limit": 11}, "a bound is 11,"),
        (PLANE | {"headings": [0, -90, 0]}, "a heading is 90 rad"),
        (UNICYCLES | {"start": [[0, 0, 45]]}, "a heading is 45 rad"),
        (PLANE | {"offsets": circle(3, 0.1)}, "offsets are 0.1 m apart"),
        (PLANE | {"offsets": circle(3), "margin": 0.25}, "keep them 0.33 m apart"),
        ({"offsets": [0, 10, 20, 30]}, "the offsets span 30 m"),
        (PLANE | {"offsets": [[0, 0], [0.5, 1], [0, 2.5]]}, "the offsets span 2.5 m"),
        (PLANE | {"offsets": [[0, 0], [1, 0.5], [2.5, 0]]}, None),
        ({"tolerance": 0.02, "limit": None}, None),
        ({"limit": 0.2, "wheel_limit": 0.2, "offsets": [0, 0, 0, 0.1]}, None),
        (PLANE | {"offsets": circle(3), "headings": 2 * np.pi}, None),
        (UNICYCLES | {"start": [[0, 0, 3]], "limit": [0.1, 3]}, None),
    ],
)
def test_a_likely_slip_gets_one_warning(settings, words):
    found = warnings(Scenario(**settings))
    assert [words in text for text in found] == [True] * bool(words)


@pytest.mark.slow
def test_no_script_of_ours_looks_like_a_slip():
    paths = sorted(EXPERIMENTS.glob("[a-z]*.py"))
    paths = [path for path in paths if "utils.runner" in path.read_text(encoding="utf-8")]
    assert [text for path in paths for t in scenarios(path) for text in warnings(t)] == []


def test_saturated_double_integrators_are_warned_of_on_a_directed_graph():
    ring = Scenario(dynamics="double", graph="directed-ring", start=np.linspace(-1, 1, 6))
    assert forecast(ring).convergence_rate > 0
    assert ["not sure to meet" in text for text in warnings(ring)] == [True]
    for changes in ({"limit": None}, {"graph": "ring", "q": 1}, {"dynamics": "single"}):
        assert warnings(replace(ring, **changes)) == []


@pytest.mark.parametrize("coupling", [1, 3])
def test_the_safe_coupling_stabilises_any_gain_that_a_coupling_can(coupling):
    ring = Scenario(dynamics="double", graph="directed-ring", coupling=coupling)
    # For λ = 1 ± i, s² + cλ (k₂ s + k₁) is stable once c > k₁ / (2 k₂²).
    assert 50 < forecast(replace(ring, law=Consensus([[1, 0.1]]))).safe_coupling <= 1.11 * 50
    assert forecast(replace(ring, law=Consensus([[1, 0]]))).safe_coupling == np.inf
    assert forecast(ring).safe_coupling == 0.5


def test_the_two_hop_law_warns_where_its_help_is_past_the_stable_period():
    pair = Scenario(start=[0, 0.5], graph="line", law="two-hop", q=20)
    # Both errors are 0.5 m, and L has the eigenvalue 2.
    kept = 0.11 / (20**0.5 * 0.5)
    longest = 1 / (20**0.5 * 4 * 0.65 * (1 - kept**2))
    assert [f"period of {longest:.3f} s" in text for text in warnings(pair)] == [True]
    for changes in ({"q": 6}, {"limit": None}, {"network": Network(period=0.066)}):
        assert warnings(replace(pair, **changes)) == []
    assert warnings(Scenario(law="two-hop")) == []
