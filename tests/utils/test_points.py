"""Teams finish on any graph with a root, round leaders that stay put, and within their bounds."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from support import ROUGH, assert_safe
from utils.metrics import summarise
from utils.scenario import Scenario
from utils.starts import circle, scatter
from workbench import batch

LED = np.outer(np.arange(6) > 0, np.arange(6) == 0)
CHATTY = np.outer(np.arange(6) > 0, np.ones(6))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("robots", "graph", "flaws"), [(6, "line", ROUGH), (12, "ring", {}), (9, "directed-ring", {})]
)
def test_sparse_graphs_gather(robots, graph, flaws, on, seen):
    record = on(Scenario(start=scatter(robots, 1), graph=graph, q=9, r=1), **flaws)
    assert record.outcome == "agreed"
    assert pdist(seen.poses[-1][:, :2]).max() <= 0.33 * np.sqrt(robots)
    assert_safe(seen)


@pytest.mark.slow
@pytest.mark.parametrize(("graph", "seed", "q"), [("complete", 0, 0.1), ("ring", 4, 9)])
def test_a_jammed_cluster_is_stirred_until_it_is_snug(graph, seed, q):
    record = batch.replay(Scenario(start=scatter(20, seed), graph=graph, q=q, r=1), 0)
    assert record.outcome == "agreed"
    assert pdist(record.steps["estimate"][-1, :, :2]).max() <= 0.3 * np.sqrt(20)


@pytest.mark.slow
def test_the_record_holds_the_points_that_the_law_acts_on_and_the_direct_form_remains():
    scenario = Scenario(start=scatter(6, 1), graph="line", q=9, r=1)
    rows = batch.replay(scenario, 0).steps
    assert rows["demand"][::3] == pytest.approx(
        -3 * scenario.laplacian.toarray() @ rows["points"][::3]
    )
    assert pdist(rows["points"][-1]).max() < 0.01 < 0.1 < pdist(rows["state"][-1]).min()
    direct = batch.replay(replace(scenario, virtual_points=False), 0)
    assert direct.steps["time"][-1] > 2 * rows["time"][-1]
    assert np.array_equal(direct.steps["points"], direct.steps["state"])


@pytest.mark.slow
def test_a_formation_that_would_cross_a_wall_forms_beside_it(on, seen):
    start, shape = [[1.4, 0.8], [1.4, 0.4], [1.0, 0.8], [1.0, 0.4]], circle(4, 0.8)
    record = on(Scenario(start=start, offsets=shape, graph="line", q=4), **ROUGH)
    assert record.outcome == "agreed"
    assert pdist(seen.poses[-1][:, :2] - shape).max() <= 0.0075
    assert_safe(seen)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"graph": LED},
        {"graph": CHATTY},
        {"graph": "complete", "limit": [0, *[0.11] * 5]},
        {"graph": "ring", "limit": [0, *[0.11] * 5], "offsets": -circle(6, 0.3)},
    ],
    ids=["led", "chatty", "bounded", "formation"],
)
def test_a_leader_stays_put(settings, on, seen):
    start = scatter(6, 1) * [1, 1]
    if "offsets" in settings:
        start[0] = 0.0, 0.0
    record = on(Scenario(start=start, q=1, r=1, time_limit=90, **settings))
    assert record.outcome == "agreed"
    assert np.abs(np.array(seen.poses)[:, 0, :2] - start[0]).max() < 1e-9
    assert_safe(seen)


@pytest.mark.slow
@pytest.mark.parametrize(
    "bounds",
    [
        {"limit": [0.11, 0.02, 0.05, 0.11, 0.03]},
        {"lower": [0, -0.11], "upper": [0.08, 0.04]},
        {"lower": [0, -0.11], "graph": "line"},
    ],
    ids=["by robot", "one-sided", "one-sided on points"],
)
def test_bounds_hold_after_the_barrier(bounds, on, seen):
    settings = {"start": scatter(5, 2), "graph": "complete", "q": 1, "r": 4, "time_limit": 120}
    record = on(scenario := Scenario(**settings | bounds))
    velocity = np.diff(seen.poses, axis=0)[..., :2] / 0.033
    assert record.trial["barrier"].any()
    assert (velocity >= scenario.bounds.lower - 1e-6).all()
    assert (velocity <= scenario.bounds.upper + 1e-6).all()
    assert (record.outcome, summarise(record)["beyond_bounds"]) == ("agreed", [])


def test_the_record_says_when_safety_leaves_no_choice():
    scenario = Scenario(dynamics="double", limit=0.02, law=lambda view: np.ones(4), time_limit=14.5)
    assert summarise(batch.replay(scenario, 0))["beyond_bounds"] == [3]  # it reaches the wall


@pytest.mark.slow
@pytest.mark.parametrize("graph", ["complete", "ring"])
def test_a_wider_margin_is_kept_and_widens_the_cluster(graph, on, seen):
    record = on(Scenario(start=scatter(7), graph=graph, q=1, r=4, margin=0.28))
    poses = np.array(seen.poses)
    ahead = poses[..., :2] + 0.025 * np.stack([np.cos(poses[..., 2]), np.sin(poses[..., 2])], -1)
    assert record.outcome == "agreed"
    assert 0.279 < min(pdist(team).min() for team in ahead) < 0.285
