"""Special rules of the estimator and of the help for slow wheels, each where it is needed.

The robot here is written out by hand, so that each test shows one rule in a few dozen steps.
"""

from collections import deque
from types import SimpleNamespace

import numpy as np
import pytest

from controllers.estimation.estimator import Estimator
from controllers.estimation.heading import HeadingCheck
from controllers.estimation.motors import MotorModels
from controllers.estimation.pose_filter import PoseFilter
from controllers.estimation.state import Status
from controllers.estimation.wheels import Wheel, WheelMonitor
from controllers.safety.commands import Constraints
from controllers.safety.friction import FrictionCompensation
from controllers.safety.layer import Safety
from controllers.unicycle import STEP, rates
from utils.scenario import Scenario
from workbench import batch
from workbench.hardware import Hardware

QUIET, NOISY = 3e-5, 0.002  # m of noise, as measured and as in --rough


def drive(steps, command, *, noise=QUIET, late=0, turns=None, shows=None, pushed=None):
    """One robot under `command(step)`, with what the estimator makes of it at each step.

    `turns(step, wheels)`, `shows(step, pose)` and `pushed(step, pose)` stand for faults.
    """
    rng, pose = np.random.default_rng(1), np.array([[[0.5, 0.2, 0.0]]])
    estimator, in_flight, found = Estimator(1, 1), deque([np.zeros((1, 1, 2))] * late), []
    for step in range(steps):
        pose = pose if pushed is None else pushed(step, pose)
        tracked = pose + rng.normal(size=3) * noise * [1, 1, 10]
        estimator.see(tracked if shows is None else shows(step, tracked), np.ones(1))
        middle, room = estimator.whereabouts(estimator.ahead)
        found.append(
            {
                "true": pose[0, 0],
                "pose": estimator.pose[0, 0].copy(),
                "middle": middle[0, 0].copy(),
                "room": room.item(),
                "status": estimator.status.item(),
                "quiet": estimator.quiet.item(),
                "gain": estimator.motors.gain.min(),
                "turn": estimator.test_turns()[0, 0, 1],
            }
        )
        estimator.send(wheels := np.zeros((1, 1, 2)) + command(step))
        in_flight.append(wheels)
        wheels = in_flight.popleft()
        pose = pose + STEP * rates(pose, wheels if turns is None else turns(step, wheels))
    return SimpleNamespace(**{name: np.array([row[name] for row in found]) for name in found[0]})


def to_and_fro(step):
    """Strokes that teach the motor model, and from step 60 on full speed ahead."""
    return 0.1 if step >= 60 or step // 10 % 2 else -0.1


def stuck_from(first):
    return lambda step, wheels: wheels * (step < first)


def frozen(first, last=10**9):
    kept = {}
    return lambda step, pose: kept.setdefault("pose", pose) if first <= step < last else pose


def test_there_is_room_for_the_travel_that_a_robot_will_miss_if_its_wheels_stick():
    # Half of the 4 steps that are in flight, and 0.06 s more.
    assert drive(100, to_and_fro, late=4).room[-1] == pytest.approx(0.0066 + 0.006, abs=0.001)


def test_a_wheel_that_stops_at_full_speed_is_noticed_within_a_quarter_of_a_second():
    status = drive(110, to_and_fro, turns=stuck_from(100)).status
    assert not status[:100].any()
    assert status[107] == Status.UNSURE


def test_the_room_round_a_frozen_pose_holds_the_robot_that_drives_on():
    robot = drive(115, to_and_fro, shows=frozen(100))
    off = np.linalg.norm((robot.true - robot.middle)[:, :2], axis=1)
    assert (off <= robot.room)[robot.status > 0].all()
    assert (robot.status > 0).sum() > 5


def test_a_lost_robot_gets_a_centimetre_even_if_it_stood_still():
    robot = drive(20, lambda step: 0, shows=lambda step, pose: pose * (np.nan if step > 10 else 1))
    assert robot.room[[5, -1]] == pytest.approx([0, 0.01])


def test_a_robot_that_was_never_seen_may_be_as_far_off_as_the_drive_in_leaves_it():
    estimator = Estimator(1, 1, np.zeros((1, 3)))
    estimator.see(np.full((1, 1, 3), np.nan), np.ones(1))
    assert estimator.whereabouts(estimator.pose)[1].item() > 0.05


def test_zeros_from_the_cameras_are_not_believed_however_long_the_robot_stands_still():
    robot = drive(80, lambda step: 0, shows=lambda step, pose: pose * (step < 10))
    assert (robot.status[12:] == Status.LOST).all()
    assert robot.pose[-1] == pytest.approx(robot.true[-1], abs=0.002)


def test_zeros_are_not_believed_of_a_robot_that_stands_at_the_origin_but_faces_another_way():
    robot = drive(
        80,
        lambda step: 0,
        pushed=lambda step, pose: np.array([[[0.003, 0.02, 1.5]]]),
        shows=lambda step, pose: pose * (step < 10),
    )
    assert (robot.status[12:] == Status.LOST).all()
    assert robot.pose[-1] == pytest.approx(robot.true[-1], abs=0.002)


@pytest.mark.parametrize(("failed", "turn"), [(None, 0.06), (np.ones((1, 1), dtype=bool), 0)])
def test_a_doubted_wheel_is_tried_on_a_leader_at_rest_but_not_on_a_failed_robot(failed, turn):
    estimator, rng = Estimator(1, 1), np.random.default_rng(0)
    safety, still, sent = Safety(estimator), np.ones((1, 1), dtype=bool), []
    for step in range(90):  # the wheels never answer
        estimator.see(rng.normal(0.5, QUIET, (1, 1, 3)), np.ones(1))
        held = Constraints(still=still, failed=failed) if step >= 10 else Constraints()
        sent.append(safety(np.full((1, 1, 2), 0.1 * (step < 10)), held).wheels)
    assert np.abs(sent[20:]).max() == pytest.approx(turn, abs=0.01)


def test_a_leader_that_was_moved_is_believed_without_a_turn_that_its_model_cannot_predict():
    estimator, rng = Estimator(1, 1), np.random.default_rng(0)
    safety, held, sent = Safety(estimator), Constraints(still=np.ones((1, 1), dtype=bool)), []
    for step in range(70):
        estimator.see(rng.normal(0.5 if step < 10 else -0.3, QUIET, (1, 1, 3)), np.ones(1))
        sent.append(safety(np.zeros((1, 1, 2)), held).wheels)
    assert not np.any(sent)
    assert estimator.pose[0, 0] == pytest.approx([-0.3] * 3, abs=0.001)


def test_a_pose_that_freezes_on_noisy_cameras_stops_its_robot_within_five_steps():
    assert drive(106, to_and_fro, noise=NOISY, shows=frozen(100)).status[-1] == Status.LOST


def test_one_repeated_pose_does_not_set_a_moving_robot_back():
    robot = drive(102, to_and_fro, shows=frozen(99, 101))
    assert np.abs(robot.pose - robot.true)[-5:, 0].max() < 0.0005


def test_a_wheel_that_missed_a_little_travel_is_tried_and_then_given_up():
    robot = drive(200, lambda step: 0.1 * (step < 36), turns=stuck_from(30))
    assert robot.status[[60, -1]].tolist() == [Status.UNSURE, Status.LOST]
    assert robot.turn[:100].max() == -robot.turn[:100].min() == 0.06


def test_a_push_within_the_gate_shows_at_once_on_noisy_cameras():
    def pushed(step, pose):
        return pose + np.array([0, 0.02 * (step == 150), 0])

    robot = drive(155, lambda step: 0, noise=NOISY, pushed=pushed)
    assert robot.pose[-1, 1] == pytest.approx(0.22, abs=0.004)


def test_one_jump_of_the_pose_is_not_taken_for_noise():
    def pushed(step, pose):
        return pose + np.array([0, 0.02 * (step == 50), 0])

    assert drive(60, lambda step: 0, pushed=pushed).quiet[-1]


def test_the_estimate_follows_a_robot_that_one_dragging_wheel_takes_off_its_line():
    def dragging(step, wheels):
        return wheels * [0.8 if step >= 100 else 1, 1]

    robot = drive(130, to_and_fro, noise=NOISY, turns=dragging)
    assert abs(robot.pose[-20:, 2] - robot.true[-20:, 2]).mean() < 0.02


def test_a_jump_of_the_pose_teaches_the_motor_model_little():
    def pushed(step, pose):
        return pose - np.array([0.06 * (step == 90), 0, 0])

    assert drive(140, to_and_fro, pushed=pushed).gain[-1] > 0.8


def test_commands_are_never_divided_by_a_gain_near_zero():
    assert drive(60, to_and_fro, turns=lambda step, wheels: 0.45 * wheels).gain.min() == 0.6


def test_a_robot_that_has_not_moved_yet_is_expected_to_answer_late():
    estimator, rng = Estimator(1, 1), np.random.default_rng(0)
    for _ in range(10):
        estimator.see(rng.normal(0.5, NOISY, (1, 1, 3)), np.ones(1))
        estimator.send(np.zeros((1, 1, 2)))
    estimator.send(np.full((1, 1, 2), 0.1))
    assert estimator.motors.speeds.max() < 0.05


def test_noise_proves_no_heading_while_the_robot_only_dithers():
    check, rng = HeadingCheck((1, 50)), np.random.default_rng(0)
    check.begin(np.ones((1, 50), dtype=bool))
    steps = np.diff(rng.normal(0, NOISY, (100, 1, 50)), axis=0)
    for number, tracked in enumerate(steps):
        check.watch(tracked, np.full((1, 50), 2e-5 * (-1) ** number), np.full((1, 50), NOISY))
    assert check.unproven.all()


def test_a_wheel_is_taken_to_have_no_dead_band_until_the_evidence_is_clear():
    motors = MotorModels((1, 1))
    for _ in range(30):
        motors.send(np.full((1, 1, 2), 0.004))
    motors.weigh(np.zeros((1, 1, 2)), np.ones((1, 1, 2)))  # 2.6 mm have not shown, in 3 mm of noise
    motors.choose(np.full((1, 1), 0.003**2), np.array([[False]]))
    assert not motors.dead_band.any()


def test_the_gain_follows_a_battery_that_runs_down_over_minutes():
    motors = MotorModels((1, 1))
    for _ in range(200):
        motors.send(np.full((1, 1, 2), 0.1))
    travel = motors.expected.copy()
    for gain in [1.0] * 200 + [0.8] * 200:
        motors.weigh(gain * travel, np.ones((1, 1, 2)))
        motors.choose(np.full((1, 1), 1e-8), np.array([[False]]))
    assert motors.gain == pytest.approx(0.854, abs=0.01)  # the plain mean is 0.9


def test_the_first_few_poses_are_trusted_less_than_their_own_scatter_suggests():
    pose_filter, seen = PoseFilter((1, 1)), np.array([[True]])
    pose_filter.measure_noise(np.array([[0.001 * 6**0.5]]), np.array([[0.01]]), seen)
    pose_filter.correct(np.zeros((1, 1, 3)), np.zeros((1, 1, 3)), seen, np.zeros((1, 1, 2)))
    assert pose_filter.variance[0, 0, 0] == pytest.approx(6 * 0.001**2, rel=1e-3)


def helped(meant, *, dead_band=0.0, unshown=(0.0,)):
    """The commands for a left wheel that is `meant` to go so fast, and stays where it is.

    There is a step for each of the `unshown` distances, and the cameras are quiet.
    """
    friction, found = FrictionCompensation((1, 1)), []
    for distance in unshown:
        estimator = SimpleNamespace(
            perfect=np.array([[False]]),
            quiet=np.array([[True]]),
            may_be_frozen=np.array([[False]]),
            seconds=np.array([STEP]),
            progress=np.zeros((1, 1, 2)),
            motors=SimpleNamespace(
                gain=np.ones((1, 1, 2)), dead_band=np.full((1, 1, 2), dead_band)
            ),
            wheels=SimpleNamespace(unshown=distance),
        )
        found.append(friction(np.full((1, 1, 2), meant), estimator)[0, 0, 0])
    return found


def test_a_slow_wheel_is_dithered_and_driven_to_catch_up():
    owed = 0.01 * STEP * np.arange(3)
    assert helped(0.01, unshown=[0] * 3) == pytest.approx(
        0.01 + 1.5 * owed + [0.006, -0.006, 0.006]
    )


def test_no_command_is_sent_that_a_wide_dead_band_may_or_may_not_swallow():
    assert helped(0.02) + helped(0.02, dead_band=0.02) == pytest.approx([0.026, 0.006])


def test_a_wheel_whose_travel_never_showed_is_pushed_for_long_enough_to_break_free():
    commands = helped(1e-6, unshown=[0.003, 0.004, 0.003, 0.001])
    assert commands == pytest.approx([0.006, 0.055, 0.055, -0.006], abs=1e-5)


def test_a_wheel_in_a_wide_dead_band_is_pushed_although_it_once_turned_unasked():
    assert max(helped(0.015, dead_band=0.02, unshown=[-0.003] * 20)) == pytest.approx(0.055)


def test_on_noisy_cameras_the_dither_clears_a_dead_band_that_they_cannot_show():
    scenario = Scenario(start=[0, 0.03], graph="line", q=1, r=4, parking_limit=0, time_limit=12)
    hardware = Hardware(dead_band=0.01, dropouts=0)
    assert np.median(batch.simulate(scenario, range(20), hardware)["true_spread"]) < 0.0025


@pytest.mark.parametrize(("shown", "state"), [(0.003, Wheel.DOUBTED), (0.005, Wheel.TURNING)])
def test_a_doubted_wheel_is_not_cleared_by_travel_that_noise_could_feign(shown, state):
    wheels = WheelMonitor((1, 1))
    seen = np.ones((1, 1), dtype=bool)
    noise = np.full((1, 1), 0.001)

    def go(modelled, tracked, steps):
        for _ in range(steps):
            travel = np.full((2, 1, 1, 2), np.reshape([modelled, tracked], (2, 1, 1, 1)))
            wheels.watch(*travel, seen, noise, np.array([0.1]))

    go(0.01, 0.0, 20)
    go(0.0, shown, 1)
    go(0.0, 0.0, 20)
    assert wheels.worst[0, 0] == state
