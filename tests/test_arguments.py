"""No argument is tried only at its default: each is given another value, and has its effect."""

from contextlib import nullcontext
from dataclasses import fields, replace

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from controllers.checks import InputError
from controllers.safety import SafetyFilter
from controllers.safety.commands import Constraints
from utils.forecast import forecast
from utils.network import Message, Network
from utils.obstacles import Obstacle
from utils.runner import run
from utils.scenario import Scenario
from utils.starts import circle, scatter, start_poses
from utils.tasks import Task
from workbench import batch
from workbench.hardware import Hardware

MARGINS_AND_LIMITS = [(0.17, 0.11), (0.32, 0.11), (0.14, 0.2), (0.25, 0.04)]


def assert_brakes_just_in_time(gaps, margin, speed):
    """The `gaps` close at the `speed` or as fast as d' = -2 (d - margin) allows, at every step."""
    allowed = np.minimum(speed, 2 * (gaps[:-1] - margin))
    assert -np.diff(gaps) / 0.033 == pytest.approx(allowed, abs=1e-5)
    assert allowed[0] == speed > 2 * allowed[-1]


@pytest.mark.parametrize(("margin", "limit"), MARGINS_AND_LIMITS)
def test_the_filter_keeps_its_margin_at_its_limit(margin, limit):
    safe = SafetyFilter(2, margin=margin, limit=limit, detour=False)
    half = margin / 2 + 0.025 + limit
    x, gaps = np.array([[-half, half], [0, 0], [0, np.pi]]), []
    for _ in range(60):
        gaps.append(x[0, 1] - x[0, 0] - 0.05)
        speeds, _ = safe([[0.3, 0.3], [0, 0]], x)
        x[0] += 0.033 * speeds * [1, -1]
    assert_brakes_just_in_time(np.array(gaps), margin, 2 * limit)


@pytest.mark.parametrize(("margin", "limit"), MARGINS_AND_LIMITS)
@pytest.mark.parametrize("towards", ["each other", "a wall"])
def test_so_does_a_scenario(towards, margin, limit):
    half = max(margin / 2 + 0.025 + limit, 0.21)
    start, speeds = [[-half, 0], [half, 0]], [[1, 0], [-1, 0]]
    if towards == "a wall":
        start, speeds = [[1.6 - 0.095 - limit, 0], [-1, 0]], [[1, 0], [0, 0]]
    scenario = Scenario(
        start=start,
        headings=[0, np.pi],
        law=lambda view: speeds,
        limit=None,
        task=Task(3, detour=False),
        margin=margin,
        wheel_limit=limit,
    )
    x = batch.replay(scenario, 0).steps["estimate"][..., 0]
    if towards == "a wall":
        assert_brakes_just_in_time(1.6 - 0.025 - x[:, 0], 0.07, limit)
    else:
        assert_brakes_just_in_time(x[:, 1] - x[:, 0] - 0.05, margin, 2 * limit)


def test_the_filters_detour_is_on_or_off_and_nothing_else():
    x, ahead = [[-0.15, 0.15], [0, 0], [0, np.pi]], [[0.1, 0.1], [0, 0]]
    on, off = (SafetyFilter(2, detour=detour)(ahead, x)[1] for detour in (True, False))
    assert (on < -0.5).all()  # both turn to their right
    assert off == pytest.approx(0, abs=1e-9)
    with pytest.raises(InputError, match="detour is None"):
        SafetyFilter(2, detour=None)


@pytest.mark.parametrize("period", [0.033, 0.099, 0.198])
@pytest.mark.parametrize("gain", np.geomspace(0.1, 1.2, 7).round(3))
def test_the_sampled_delay_margin_is_the_last_whole_period_that_is_stable(gain, period):
    # x[k + 1] = x[k] - a x[k - d] is stable if a < 2 sin(π / (4 d + 2)), and the star's λ is 4.
    stable = [d for d in range(500) if 4 * gain * period < 2 * np.sin(np.pi / (4 * d + 2))]
    limits = forecast(Scenario(q=gain**2, network=Network(period=period)))
    assert limits.sampled_delay_margin == pytest.approx(max(stable) * period)


@pytest.mark.parametrize(("robots", "spacing"), [(2, 0.6), (7, 0.31)])
def test_a_circle_has_its_spacing(robots, spacing):
    assert pdist(circle(robots, spacing)).min() == pytest.approx(spacing)


# For every setting: another value, and what else it needs to show.
PLANE = {"start": scatter(4, 2)}
OTHER_SCENARIOS = {
    "start": ([0.3, 0, -0.1, 0.1], {}),
    "graph": ("ring", {}),
    "q": (0.1, {}),
    "r": (60, {}),
    "limit": (0.05, {}),
    "lower": (-0.05, {}),
    "upper": (0.05, {}),
    "dynamics": ("double", {}),
    "coupling": (0.1, {}),
    "offsets": ([0, 0.2, 0, 0], {}),
    "law": ("two-hop", {}),
    "network": (Network(delay=0.2), {}),
    "tolerance": (0.6, {}),
    "time_limit": (0.2, {}),
    "acceleration_limit": (0.1, {}),
    "lane_gap": (0.5, {}),
    "headings": (1.0, PLANE),
    "margin": (0.6, PLANE),
    "virtual_points": (False, PLANE),
    "navigation": (False, PLANE),
    "goal": (0.4, {}),
    "informed": ([1], {"goal": 0.4}),
    "obstacles": ([Obstacle((0.05, -0.6), 0.05)], {}),
    "failures": ({0: 0.1}, {}),
    "until": (lambda view: view.time > 0.1, {}),
    "sensing": ("odometry", {}),
    "wheel_limit": (0.05, {}),
    "task": (Task(0.1), {}),
    "send": (lambda view: Message(state=2 * view.state), {}),
}
OTHER_NETWORKS = {
    "period": (0.2, {}),
    "delay": (0.1, {}),
    "jitter": (0.2, {}),
    "delay_model": ("loop", {"delay": 0.1}),
    "loss": (0.5, {}),
    "burst": (5, {"loss": 0.5}),
    "noise": (0.01, {}),
    "quantum": (0.03, {}),
    "rate": (3, {}),
    "radio_range": (0.5, {}),
    "schedule": ([(0.2, "line"), (0.1, "ring")], {}),
    "silence": (0, {"loss": 0.5}),
}
OTHER_HARDWARE = {
    "latency": (0.2, {}),
    "lag": (0.3, {}),
    "gain": (0.7, {}),
    "dead_band": (0.15, {}),
    "position_noise": (0.005, {}),
    "heading_noise": (0.1, {}),
    "stretch": ((0.5, 0.3), {}),
    "dropouts": (300, {}),
    "dropout_seconds": (0.05, {"dropouts": 300}),
    "dropout_kinds": (["stuck"], {"dropouts": 300}),
    "wheel_loop": (True, {}),
    "motor_gain": (0.3, {"wheel_loop": True}),
    "motor_friction": (60, {"wheel_loop": True}),
    "top_speed": (0.03, {}),
    "wheel_base": (0.07, {}),
    "tracking_delay": (0.1, {}),
    "marker_offset": (0.004, {}),
    "marker_bearing": (1.0, {"marker_offset": 0.004}),
    "heading_resolution": (0.05, {}),
    "repeats": (0.5, {}),
    "encoder_period": (0.2, {}),
    "step": (0.05, {}),
    "long_steps": (0.3, {}),
    "team_repeat_period": (0.1, {}),
    "heading_bias": (0.1, {}),
    "encoder_gain": (1.1, {}),
    "slow_gain": (0.1, {}),
}


def course(scenario, hardware=None):
    """Where the robots are at each step, and whether that counts as settled."""
    steps = batch.replay(scenario, 1, hardware).steps
    return steps["estimate"].tobytes(), steps["settled"].tobytes()


def test_the_tables_leave_out_only_what_moves_no_robot_in_a_short_run():
    def left_out(kind, table):
        return {field.name for field in fields(kind)} - table.keys()

    elsewhere = {"seed", "parking_limit", "compensate", "watch", "name", "robot_names"}
    assert left_out(Scenario, OTHER_SCENARIOS) == elsewhere
    assert left_out(Network, OTHER_NETWORKS) == set()
    assert left_out(Hardware, OTHER_HARDWARE) == {"encoder_start"}


@pytest.mark.parametrize("name", OTHER_SCENARIOS)
def test_each_setting_changes_the_run(name):
    value, needs = OTHER_SCENARIOS[name]
    usual = Scenario(**needs, time_limit=0.6)
    assert course(replace(usual, **{name: value})) != course(usual)


@pytest.mark.parametrize("name", OTHER_NETWORKS)
def test_each_setting_of_the_network_does(name):
    value, needs = OTHER_NETWORKS[name]
    usual, other = (
        Scenario(network=Network(**needs, **more), q=0.1, time_limit=0.6)
        for more in ({}, {name: value})
    )
    assert course(other) != course(usual)


@pytest.mark.parametrize("name", OTHER_HARDWARE)
def test_each_setting_of_the_hardware_does(name):
    value, needs = OTHER_HARDWARE[name]
    scenario = Scenario(**PLANE, q=0.01, sensing="odometry", parking_limit=0, time_limit=0.5)
    assert course(scenario, Hardware(**needs, **{name: value})) != course(
        scenario, Hardware(**needs)
    )


@pytest.mark.parametrize("places", [{}, {"goal": [0, 0]}, {"offsets": circle(4)}])
def test_on_a_complete_graph_the_law_acts_on_points_only_if_robots_have_places(places):
    rows = batch.replay(Scenario(**PLANE, graph="complete", time_limit=0.3, **places), 0).steps
    assert np.array_equal(rows["points"], rows["state"]) == (not places)


def test_a_formation_is_proven_as_soon_as_a_rendezvous():
    offsets = np.array([0.3, -0.2, 0.1])
    team = {"graph": "line", "q": 4, "network": Network(loss=0.2)}
    plain = batch.replay(Scenario(start=[0, 0.02, 0.05], **team), 0)
    shifted = batch.replay(
        Scenario(start=offsets + plain.scenario.start, offsets=offsets, **team), 0
    )
    assert len(shifted.steps) == len(plain.steps) < 5 / 0.033


@pytest.mark.parametrize("name", ["delay", "jitter", "period"])
def test_no_time_of_the_network_may_pass_ten_seconds(name):
    assert getattr(Network(**{name: 10}), name) == 10
    with pytest.raises(InputError, match="at most 10"):
        Network(**{name: 10.1})


@pytest.mark.parametrize(("centre", "refused"), [(0.5, True), (-0.5, False), (None, False)])
def test_only_an_obstacle_that_never_leaves_a_waypoint_is_refused(centre, refused):
    arriving = Obstacle(lambda time: (0.5, max(0.6 - 0.1 * time, 0)), 0.1)
    obstacle = arriving if centre is None else Obstacle((centre, 0), 0.1)
    course = {"goal": [[0.5, 0], [1, 0.5]], "obstacles": [obstacle], "time_limit": 8}
    scenario = Scenario(start=[[-1, 0.5], [-1, -0.5]], **course)
    with pytest.raises(InputError, match="inside obstacle") if refused else nullcontext():
        assert start_poses(scenario).shape == (2, 3)


def test_a_dodge_lifts_only_that_robots_bounds():
    held = Constraints(forward=np.array([[[-1.0, 2], [-3, 4]]]), obstacles=np.zeros((1, 1, 5)))
    forward = held.giving_way(np.array([[False, True]])).forward
    assert forward.tolist() == [[[-1, 2], [-np.inf, np.inf]]]


def test_robots_slow_to_rest_under_an_acceleration_limit_and_no_longer(seen):
    (record,) = run(Scenario(acceleration_limit=0.2, time_limit=0.7))
    wheels = record.steps["wheels"][record.steps["phase"] == 2]
    assert (np.abs(wheels).max(axis=(1, 2)) > 1e-6).tolist() == [True] * (len(wheels) - 1) + [False]
