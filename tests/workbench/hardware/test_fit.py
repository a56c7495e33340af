"""Fitting the measured robots, and robots that neither model describes."""

import numpy as np
import pytest

from server import PerfectWheel, SluggishWheel
from utils.scenario import Scenario
from workbench import batch
from workbench.hardware import Hardware
from workbench.hardware.fit import fit

BRIEF = Scenario(time_limit=3)


@pytest.mark.slow
def test_the_firmware_is_recognised_with_its_delay_base_noise_and_steps(served):
    record, _ = served(BRIEF, delay=0.2, base=0.104, step=lambda rng: rng.uniform(0.025, 0.045))
    found = fit([record])
    hardware = found.hardware
    assert (hardware.wheel_loop, found.warnings) == (True, [])
    assert np.add(hardware.latency, hardware.tracking_delay) == pytest.approx([0.2] * 4, abs=0.021)
    assert hardware.wheel_base == pytest.approx(0.104, abs=0.0011)
    assert np.array(hardware.gain) == pytest.approx(1, abs=0.03)
    assert hardware.position_noise == pytest.approx(3e-5, abs=1e-5)
    assert 0.0005 < hardware.heading_noise < 0.0012  # it takes in the wheels' own ripple
    assert (hardware.step.low, hardware.step.high) == pytest.approx((0.025, 0.045), abs=0.0011)
    assert found.residual.max() < 0.001


@pytest.mark.slow
def test_poses_that_the_cameras_repeat_are_not_taken_for_the_robots_motion(served):
    frames = []

    def repeat(time, shown):
        if len(frames) % 15 == 14 or len(frames) % 45 == 43:  # every 0.5 s, at times twice
            shown[:] = frames[-1]
        frames.append(shown.copy())

    record, _ = served(BRIEF, wheel=PerfectWheel, delay=0.132, base=0.104, see=repeat)
    found = fit([record])
    assert found.residual.max() < 0.0003
    assert found.hardware.wheel_base == pytest.approx(0.104)
    assert np.array(found.hardware.gain) == pytest.approx(1, abs=0.005)


@pytest.mark.slow
def test_a_step_so_long_that_the_robots_brake_is_left_out():
    scenario = Scenario(start=[-1, -0.5, 0.5, 1], time_limit=8)
    record = batch.replay(scenario, 43, Hardware.measured(long_steps=0.05, gain=1))
    assert np.diff(record.steps["time"]).max() > 1.5
    found = fit([record])
    assert found.warnings == []
    assert np.array(found.hardware.gain) == pytest.approx(1, abs=0.03)


@pytest.mark.slow
def test_a_limit_on_acceleration_is_a_poor_fit_and_no_noise(served, command):
    record, _ = served(BRIEF, seed=2, wheel=SluggishWheel, noise=0.0001)
    result = command("fit", record.path)
    assert "Warning: the fit is poor for robots 0, 1, 2, 3" in result.out
    assert "residual (mm)" in result.out
    assert "Noise of 0.10 mm and 0.002" in result.out


@pytest.mark.slow
@pytest.mark.parametrize(("delay", "at_the_edge"), [(0.396, False), (0.75, True)])
def test_a_long_delay_is_found_or_said_to_be_at_the_edge(delay, at_the_edge, served):
    record, _ = served(BRIEF, wheel=PerfectWheel, delay=delay, base=0.11)
    found = fit([record])
    assert any("delay of robots" in warning for warning in found.warnings) == at_the_edge
    if not at_the_edge:
        assert (found.hardware.latency, found.warnings) == ([0.396] * 4, [])
