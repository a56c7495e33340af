"""`Hardware.measured()` against each thing that was measured on the real robots."""

import json
from pathlib import Path

import numpy as np
import pytest

from controllers.checks import InputError
from server import FirmwareWheel
from support import DATA, runs
from utils.scenario import Scenario
from workbench import batch
from workbench.hardware import Between, Hardware, Robots
from workbench.hardware.motors import WheelLoop
from workbench.inputs.hardware_file import read_hardware, write_hardware

TEAMS = 40


class Drive:
    """Teams of ten under `wheels(time)`: the true and the shown poses (steps, B, N, 3)."""

    def __init__(self, wheels, seconds, **changes):
        even = {"step": 0.033, "stretch": (0, 0), "long_steps": 0}
        self.robots = robots = Robots(Hardware.measured(**even | changes), range(TEAMS), 10)
        poses, time, true, shown, counts = np.zeros((TEAMS, 10, 3)), [], [], [], []
        while (now := 0.033 * robots.elapsed[0]) < seconds:
            time.append(now)
            true.append(poses)
            shown.append(robots.track(poses))
            counts.append(robots.counts())
            for speeds in robots.drive(np.zeros((TEAMS, 10, 2)) + wheels(now)):
                forward, turn = speeds.mean(axis=-1), np.diff(speeds)[..., 0] / 0.11
                ahead = forward * np.exp(1j * poses[..., 2])
                poses = poses + 0.033 * np.stack([ahead.real, ahead.imag, turn], axis=-1)
        self.time, self.true, self.shown, self.counts = map(np.array, (time, true, shown, counts))

    def speed(self, since):
        """Each robot's mean true speed from that time on."""
        late = self.true[self.time >= since]
        return np.linalg.norm(np.diff(late[..., :2], axis=0), axis=-1).mean(axis=0) / 0.033


def test_a_command_shows_after_0_13_to_0_17_s_and_a_lag():
    drive = Drive(lambda t: 0.1, 0.6, repeats=0, team_repeat_period=0, gain=1)
    x = drive.shown[..., 0] - drive.shown[0, ..., 0]
    speed, middles = np.diff(x, axis=0) / 0.033, drive.time[1:] - 0.033 / 2
    begun, half_done = (middles[(speed > share * 0.1).argmax(axis=0)] for share in (0.1, 0.5))
    assert 0.13 <= begun.mean() <= 0.17
    assert 0.13 + 0.03 <= half_done.mean() <= 0.17 + 0.03  # a lag of 0.045 s takes 0.03 s for that
    assert half_done.max() < 0.29
    older = (drive.true[-1, ..., 0] - x[-1]) / 0.1  # some of the delay is the cameras'
    assert older == pytest.approx(drive.robots.cameras.delay, abs=0.006)


def test_the_gain_is_just_over_one_and_one_robot_of_ten_is_slow():
    speed = Drive(lambda t: 0.2, 12).speed(9)
    assert (speed < 0.15).sum(axis=1).tolist() == [1] * TEAMS
    assert np.median(speed[speed < 0.15]) == pytest.approx(0.142, abs=0.002)
    assert np.percentile(speed[speed > 0.15] / 0.2, [1, 99]) == pytest.approx([1, 1.03], abs=0.005)


def test_a_robot_that_slows_down_to_a_few_mm_a_second_does_about_as_the_real_ones():
    asked, done = np.array([3.5, 4.4, 5.5, 6.5, 8.9]), [1.7, 2.3, 3.2, 4.8, 9.2]  # mm/s, recorded
    drive = Drive(lambda t: 0.1 * np.exp(-t / 2), 8)
    speed = 1000 * np.diff(drive.true[..., 0], axis=0).mean(axis=(1, 2)) / 0.033
    found = np.interp(2 * np.log(100 / asked) + 0.1, drive.time[1:], speed)
    assert found == pytest.approx(done, abs=0.8)


@pytest.mark.parametrize(("command", "at_rest", "moving"), [(0.003, 1, 9), (0.0013, 4, 14)])
def test_a_robot_at_rest_is_slow_to_start_but_has_no_dead_band(command, at_rest, moving):
    drive = Drive(lambda t: command, moving)
    assert not drive.true[drive.time <= at_rest].any()
    assert (drive.true[-1, ..., 0] > 0).all()


def test_pulses_with_zeros_between_them_do_not_give_their_mean():
    pulsed = Drive(lambda t: 0.012 * (round(t / 0.033) % 4 == 0), 4).true[-1, ..., 0]
    steady = Drive(lambda t: 0.012, 1).true[-1, ..., 0]
    assert np.std(pulsed) > 2 * np.std(steady)


def test_the_wheel_loop_is_the_firmwares_count_for_count():
    rng = np.random.default_rng(0)
    theirs = [FirmwareWheel(rng), FirmwareWheel(rng)]
    gain, friction = (np.array([[[getattr(w, n) for w in theirs]]]) for n in ("gain", "friction"))
    ours = WheelLoop(np.full((1, 1, 1), 0.03), gain, friction)
    for wheel in theirs:
        wheel.lag, wheel.angle = 0.03, np.pi / (28 * 100.37)
    for commands in np.repeat([[0.1, -0.03], [0, 0], [0.004, 0.02], [-0.15, 0.001]], 60, axis=0):
        ours.turn(commands[None, None], np.arange(1))
        for wheel, command in zip(theirs, commands, strict=True):
            wheel.wait = 0.01
            wheel.run(command, bool(commands.any()), 0.01)
        assert ours.speeds.ravel() == pytest.approx([wheel.speed for wheel in theirs], abs=1e-9)


def test_the_motors_are_drawn_over_the_whole_range_that_fits():
    robots = Robots(Hardware.measured(), range(300), 4)
    delay = 0.01 * robots.latency + robots.cameras.delay
    for values, ends in (
        (robots.motor_gain, (0.06, 0.15)),
        (robots.motor_friction, (2, 40)),
        (robots.lag, (0.015, 0.05)),
        (delay, (0.08, 0.16)),
    ):
        assert (values.min(), values.max()) == pytest.approx(ends, abs=0.02 * np.ptp(ends))


@pytest.mark.slow
def test_tracking_is_quiet_rounded_and_now_and_then_repeated():
    shown = Drive(lambda t: 0, 10, team_repeat_period=0, heading_bias=0).shown
    noise = shown.std(axis=0).mean(axis=(0, 1))
    assert (noise > [2e-5, 2e-5, 3e-4]).all()
    assert (noise < [4e-5, 4e-5, 1e-3]).all()
    assert shown[..., 2] * 1000 == pytest.approx(np.round(shown[..., 2] * 1000))
    assert (np.diff(shown, axis=0) == 0).all(axis=-1).mean() == pytest.approx(0.005, abs=0.0007)
    assert np.abs(shown).max() < 0.005  # no NaN, jump or flip


def test_a_turn_is_5_percent_quick_and_moves_the_tracked_point_by_1_to_2_mm():
    drive = Drive(lambda t: np.array([-0.1, 0.1]), 12, gain=1, position_noise=0, encoder_gain=1)
    rate = (drive.true[-1, ..., 2] - drive.true[-91, ..., 2]) / (90 * 0.033)
    assert rate.mean() / (0.2 / 0.11) == pytest.approx(1.05, abs=0.01)
    lead = np.diff(drive.counts[-1] - drive.counts[0])[..., 0] * 2 * np.pi * 0.016 / (28 * 100.37)
    base = lead / drive.true[-1, ..., 2]
    assert np.percentile(base, [5, 95]) == pytest.approx([0.104, 0.106], abs=0.0007)
    off = (drive.shown - drive.true)[..., 0]
    assert np.percentile(np.ptp(off[-120:], axis=0), [2, 98]) == pytest.approx(
        [1e-3, 2e-3], abs=2e-4
    )


def test_the_encoders_start_anywhere_and_refresh_12_times_a_second():
    drive = Drive(lambda t: np.array([0.05, 0.1]), 10, gain=1)
    assert drive.counts[0].std() > 10_000
    assert np.diff(drive.counts, axis=0).any(axis=-1).sum(axis=0) == pytest.approx(119, abs=2)
    metres = (drive.counts[-1] - drive.counts[0]) * 2 * np.pi * 0.016 / (28 * 100.37)
    assert metres.mean(axis=(0, 1)) == pytest.approx([0.5, 1.0], rel=0.015)


def test_steps_are_uneven():
    robots = Robots(Hardware.measured(), range(2000), 1)
    list(robots.drive(np.zeros((2000, 1, 2))))
    seconds = 0.033 * robots.ticks
    assert np.percentile(seconds, [0, 50, 96]) == pytest.approx([0.028, 0.033, 0.038], abs=0.0005)
    assert (seconds > 0.05).mean() == pytest.approx(0.02, abs=0.01)


def test_robots_brake_half_a_second_after_their_last_command():
    travel = Drive(lambda t: 0.1, 2, step=1.5, gain=1).true[-1, ..., 0]
    assert travel == pytest.approx(0.05, abs=0.01)


@pytest.mark.slow
def test_a_run_depends_on_its_seed_alone():
    scenario, hardware = Scenario(sensing="odometry", time_limit=5), Hardware.measured()
    together, alone = (batch.simulate(scenario, seeds, hardware) for seeds in ([4, 1, 7], [1]))
    for column in batch.RESULTS:
        np.testing.assert_array_equal(together[column][1], alone[column][0])
    assert together["outcome"].tolist() == ["agreed"] * 3


@pytest.mark.slow
@pytest.mark.renders
def test_qr_sweep_agrees_four_times_and_draws_its_figures(command):
    assert command("run", "qr_sweep", "--headless", "--hardware", "measured").code == 0
    assert [run["outcome"] for run in runs("results/run")] == ["agreed"] * 4
    assert len(list(Path("results/run").glob("*.png"))) >= 3


def test_a_file_may_start_from_the_measured_robots():
    Path("late.json").write_text('{"like": "measured", "latency": 0.25}')
    assert read_hardware(Path("late.json")).settings == Hardware.measured(latency=0.25).settings
    with pytest.raises(InputError, match="rough or measured"):
        Hardware.from_settings({"like": "real"})
    with pytest.raises(InputError, match="true or false"):
        Hardware(wheel_loop="no")


@pytest.mark.parametrize("name", ["format1_hardware.json", "format2_hardware.json"])
def test_saved_hardware_files_keep_their_meaning(name):
    saved, hardware = json.loads((DATA / name).read_text()), read_hardware(DATA / name)
    assert hardware.settings == Hardware().settings | saved
    assert hardware.wheel_loop == saved.get("wheel_loop", False)
    write_hardware(Path("again.json"), hardware)
    assert read_hardware(Path("again.json")).settings == hardware.settings


def test_rough_has_none_of_the_measured_flaws():
    robots = Robots(Hardware(position_noise=0, heading_noise=0, dropouts=0), [0], 3)
    poses = np.arange(9.0).reshape(1, 3, 3) / 7
    assert np.array_equal(robots.track(poses), poses)
    assert (robots.wheel_base == 0.11).all()
    assert Hardware().latency == Between(0, 0.099)


def test_steps_are_as_long_as_the_testbeds():
    robots = Robots(Hardware.measured(), range(100), 1)
    steps = []
    for _ in range(2310):  # as in each of the ten runs that were measured
        robots._begin_step(np.zeros((100, 1, 2)))
        steps.append(0.033 * robots.ticks)
    assert np.median(steps) == pytest.approx(0.0331, abs=0.0002)
    assert 0.038 < np.percentile(steps, 99) < 0.06
    assert (np.array(steps) > 0.1).sum(axis=0).mean() == pytest.approx(15, abs=1.5)
    assert np.percentile(np.max(steps, axis=0), [20, 75]) == pytest.approx([0.3, 0.7], rel=0.2)
    assert np.max(steps) == pytest.approx(2.6)


def test_the_teams_poses_repeat_together_twice_a_second_and_headings_are_biased():
    robots = Robots(Hardware.measured(repeats=0, long_steps=0, step=0.069), [0], 20)
    shown = []
    for _ in range(400):
        shown.append(robots.track(np.zeros((1, 20, 3)))[0])
        list(robots.drive(np.zeros((1, 20, 2))))
    repeats = (np.diff(shown, axis=0) == 0).all(axis=2)
    assert (repeats.any(axis=1) == repeats.all(axis=1)).all()
    assert set(np.diff(np.flatnonzero(repeats[:, 0])).tolist()) <= {6, 7, 8}
    assert 0.7 < np.degrees(np.abs(np.mean(shown, axis=0)[:, 2]).max()) < 0.93


def test_wheels_are_weak_at_small_commands_and_count_differently():
    asked = np.array([3.5, 5.5, 7.25, 1.5, -4, 100]) / 1000
    plain = {"latency": 0, "lag": 0, "gain": 1, "dead_band": 0, "dropouts": 0, "stretch": (0, 0)}
    robots = Robots(Hardware(**plain, slow_gain=0.6, encoder_gain=[[1.0, 1.1]]), [0], 6)
    for _ in range(300):
        (wheels,) = robots.drive(asked[None, :, None].repeat(2, axis=2))
    assert wheels[0, :, 0] == pytest.approx(asked * [0.6, 0.6, 0.8, 1, 0.6, 1])
    left, right = robots.counts()[0, -1]
    assert right / left == pytest.approx(1.1, abs=0.005)


@pytest.mark.parametrize("seed", range(6))
def test_no_agreement_is_declared_on_poses_that_the_cameras_only_repeat(seed):
    hardware = Hardware.measured(team_repeat_period=0.07)
    record = batch.replay(Scenario(parking_limit=0), seed, hardware)
    is_new = np.diff(record.steps["poses"], axis=0).any(axis=(1, 2))
    assert 0.4 < is_new.mean() < 0.6
    assert record.outcome == "agreed"
    assert is_new[-1]
