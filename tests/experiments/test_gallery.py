"""The follow-up experiments, judged on the simulator's own poses."""

import ast
import csv
import re
import runpy
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from support import assert_safe, records
from utils.metrics import summarise
from utils.testbed import interface, simulator
from utils.testbed.drawings import points_of
from workbench import batch
from workbench.hardware import Hardware
from workbench.scripts.finding import EXPERIMENTS, find
from workbench.scripts.reading import scenarios

NAMES = ("event_triggered", "resilient", "containment", "voronoi_coverage", "transport")
NAMES += ("flocking", "connectivity", "delivery")
FLOOR = np.stack(np.meshgrid(np.arange(-1.595, 1.6, 0.01), np.arange(-0.995, 1, 0.01)), -1)


@pytest.fixture
def performed(seen):
    """Runs a script on rps; returns each trial's record, and its positions as rps had them."""

    def call(name):
        runpy.run_path(str(find(name)), run_name="__main__")
        assert_safe(seen)
        phases = [record.steps["phase"] for record in records()]
        parts = np.split(np.array(seen.poses)[..., :2], np.cumsum(list(map(len, phases))))
        return [(r, x[p == 1]) for r, x, p in zip(records(), parts, phases, strict=False)]

    return call


@pytest.mark.slow
def test_events_reach_the_same_tolerance_with_a_fifth_of_the_messages(performed):
    ((record, x),) = performed("event_triggered")
    (scenario,) = scenarios(find("event_triggered"))
    periodic = summarise(batch.replay(replace(scenario, send=None), 0))
    assert record.outcome == periodic["outcome"] == "agreed"
    assert np.ptp(x[-1, :, 0]) <= 0.005
    assert 0 < summarise(record)["messages_sent"] <= periodic["messages_sent"] / 5


@pytest.mark.slow
def test_one_sweep_draws_the_threshold_against_messages_and_settling_time(command, monkeypatch):
    labels = []
    monkeypatch.setattr(
        "workbench.report.style.find_fonts",
        lambda drawing: labels.append([(a.get_xlabel(), a.get_ylabel()) for a in drawing.axes]),
    )
    options = "--vary", "THRESHOLD=0.1,0.5", "--runs", 1, "--jobs", 1, "--out", "out"
    assert command("sweep", "event_triggered", *options).code == 0
    drawn = [(x, " ".join(y.split())) for x, y in labels[-1]]
    assert ("THRESHOLD", "mean messages sent") in drawn
    assert ("THRESHOLD", "median settling time (s)") in drawn
    fine, coarse = csv.DictReader(Path("out/success.csv").read_text().splitlines())
    assert float(fine["mean_messages_sent"]) > 2 * float(coarse["mean_messages_sent"])


@pytest.mark.slow
def test_honest_robots_agree_within_their_starts_where_the_papers_law_is_led_away(performed):
    (resilient, kept), (_, misled) = performed("resilient")
    kept, misled = (np.delete(x[..., 0], 2, axis=1) for x in (kept, misled))
    assert resilient.outcome == "completed"
    assert np.ptp(kept[-1]) < 0.005
    assert kept[0].min() <= kept.min() < kept.max() <= kept[0].max()
    assert misled[-1].min() > misled[0].max() + 0.5


@pytest.mark.slow
def test_the_followers_end_where_the_laplacian_says_inside_the_triangle(performed):
    ((record, x),) = performed("containment")
    leaders, followers = x[-1, :3], x[-1, 3:]
    # The hub is the mean of the three others, each of which is halfway from it to a leader.
    hub = leaders.mean(axis=0)
    assert followers == pytest.approx(np.vstack([(leaders + hub) / 2, hub]), abs=0.012)
    shares = np.linalg.solve(np.vstack([leaders.T, [1] * 3]), np.vstack([followers.T, [1] * 4]))
    assert (shares > 0.1).all()
    assert np.array_equal(leaders, x[0, :3])
    assert record.outcome == "completed"


def lloyd_step(points):
    """The cost and the cells' centroids, on a grid of 1 cm."""
    grid = FLOOR.reshape(-1, 2)
    squares = cdist(grid, points, "sqeuclidean")
    owner = squares.argmin(axis=1)
    centroids = [grid[owner == robot].mean(axis=0) for robot in range(len(points))]
    return squares.min(axis=1).sum() * 1e-4, np.array(centroids)


@pytest.mark.slow
def test_coverage_comes_within_two_percent_of_ideal_points_and_draws_its_cells(performed):
    ((record, x),) = performed("voronoi_coverage")
    points = x[0]
    for _ in range(60):
        best, points = lloyd_step(points)
    assert best == pytest.approx(lloyd_step(x[-1])[0], rel=0.02)
    logged = record.signals["coverage_cost"]
    assert logged[[0, -1]] == pytest.approx([lloyd_step(x[k])[0] for k in (0, -1)], rel=0.001)
    corners = points_of(record.entries[-1]["draw"]["cells"])
    assert np.isnan(corners[:, 0]).sum() == 5
    assert np.nanmax(np.abs(corners), axis=0).tolist() == [1.6, 1.0]


def assert_carried(x):
    sides = np.linalg.norm(x - np.roll(x, 1, axis=1), axis=2)
    assert np.abs(sides - 0.4).max() < 0.03
    assert x[0, :, 0].max() < -0.5 < 0.5 < x[-1, :, 0].min()
    # The obstacle, of radius 0.1 m, never comes under the payload.
    assert np.abs(x.mean(axis=1) - [0, -0.05]).max(axis=1).min() > 0.2 + 0.1


@pytest.mark.slow
def test_the_payload_keeps_its_shape_past_the_obstacle(performed):
    ((record, x),) = performed("transport")
    assert_carried(x)
    assert (record.outcome, summarise(record)["touches"]) == ("completed", 0)
    assert points_of(record.entries[-1]["draw"]["payload"])[:4] == pytest.approx(x[-1], abs=1e-4)


@pytest.mark.slow
def test_and_so_it_does_on_the_measured_robots():
    (scenario,) = scenarios(find("transport"))
    assert_carried(batch.replay(scenario, 1, Hardware.measured()).steps["estimate"][..., :2])


def flock_in_a_plain_loop(start):
    """The seconds until the headings align, with the law of the script at every step of rps."""
    skip = {"skip_initialization": True} if interface() == "2.x" else {}
    robots = simulator().Robotarium(
        number_of_robots=5,
        show_figure=False,
        sim_in_real_time=False,
        initial_conditions=start.T,
        **skip,
    )
    for step in range(900):
        headings = robots.get_poses()[2]
        if np.ptp(headings) < 0.04:
            return 0.033 * step
        turn = -0.3 * sum(np.sin(headings - np.roll(headings, side)) for side in (1, -1))
        robots.set_velocities(np.arange(5), np.array([np.full(5, 0.05), turn]))
        robots.step()


@pytest.mark.slow
def test_a_flock_aligns_in_the_time_of_a_plain_loop_and_later_with_a_delay(performed):
    ((record, _),) = performed("flocking")
    seconds = summarise(record)["settling_time"]
    assert seconds == pytest.approx(flock_in_a_plain_loop(record.scenario.x0.copy()), rel=0.05)
    (late,) = scenarios(find("flocking"), {"DELAY": 0.5})
    assert batch.simulate(late, [0])["settling_time"][0] > 1.1 * seconds


@pytest.mark.slow
def test_a_laws_own_barrier_keeps_its_links_and_ours_never_acts(performed):
    (kept, x), (ignored, y) = performed("connectivity")
    longest = [np.linalg.norm(np.diff(z, axis=1), axis=2).max() for z in (x, y)]
    assert (kept.outcome, ignored.outcome) == ("completed", "violated")
    assert 0.49 < longest[0] < 0.503 < 0.52 < longest[1]
    assert x[-1] == pytest.approx(x[0] + [1.6, 0], abs=0.021)
    assert np.linalg.norm(x, axis=2).min() > 0.355
    assert not any(kept.trial[name].any() for name in ("barrier", "detour", "dodge", "stir"))


@pytest.mark.slow
def test_every_zone_of_a_delivery_is_reached_in_order(performed):
    ((record, x),) = performed("delivery")
    zones = np.array([[-0.9, 0.5], [0.9, 0.5], [0.9, -0.5], [-0.9, -0.5]])
    for robot, route in enumerate(([3, 0, 1], [2, 3], [1, 2, 0])):
        visits = np.argwhere(cdist(x[:, robot], zones) < 0.05)[:, 1]
        assert visits[np.diff(visits, prepend=-1) != 0].tolist() == route
    assert record.outcome == "completed"
    assert record.entries[0]["draw"]["names"]["text"] == ["Mill", "Shop", "Dock", "Farm"]


@pytest.mark.parametrize("name", NAMES)
def test_each_uses_public_names_only_and_stands_in_the_gallery(name):
    docs = EXPERIMENTS.parent / "docs"
    sections = re.split(r"^### `(.*)`$", (docs / "reference.md").read_text("utf-8"), flags=re.M)
    public = dict(zip(sections[1::2], sections[2::2], strict=True))
    for node in ast.walk(ast.parse(find(name).read_bytes())):
        if isinstance(node, ast.ImportFrom) and node.module.startswith(("utils", "controllers")):
            assert all(f"`{alias.name}" in public[node.module] for alias in node.names)
    assert f"(gallery/{name}.png)" in (docs / "gallery.md").read_text("utf-8")
