"""A plain rps loop in the terms of a record: a task for unicycles, with the user's own loop."""

from typing import Any, NamedTuple

import numpy as np

from controllers.arrays import columns
from controllers.checks import Array
from controllers.safety.commands import Fault
from controllers.unicycle import STEP, TESTBED_LIMIT, apart, from_wheels, to_wheels
from utils.scenario import Scenario, stored
from utils.tasks import Task
from utils.tasks.phase import Phase

ROUNDING = 1e-9  # m/s past the limit, which is no excess


class Step(NamedTuple):
    """What a loop saw and sent in one step; or, with one more leading axis, in all of them."""

    time: Any  # s
    wall_time: Any  # s
    seconds: Any  # since the step before
    poses: Array  # (N, 3) as they were tracked
    estimate: Array  # (N, 3) the true poses, where a simulator tells; else the last finite ones
    before: Array  # (N, 3) the estimate of the step before
    command: Array  # (N, 2) speed (m/s) and turn rate (rad/s)


def scenario_of_a_loop(name: str, start: Array, seed: int = 0, **more: Any) -> Scenario:
    """For the script of that `name`, whose robots were first seen at the poses `start` (N, 3)."""
    return Scenario(
        start=start,
        dynamics="unicycle",
        graph=None,
        law=stored.absent(stored.OWN_LOOP),
        task=Task(name=name),
        seed=seed,
        wheel_limit=TESTBED_LIMIT,
        compensate=False,
        navigation=False,
        **more,
    )


def fields_of(step: Step, scenario: Scenario) -> dict[str, Any]:
    """The values of a record's row, or of many. Fields that are left out do not apply to a loop."""
    with np.errstate(all="ignore"):  # a user's command may be anything
        wheels = to_wheels(step.command[..., 0], step.command[..., 1])
        applied = columns(*from_wheels(wheels.clip(-TESTBED_LIMIT, TESTBED_LIMIT)))
    rates = apart(step.estimate, step.before) / np.asarray(step.seconds)[..., None, None]
    shapes = scenario.environment.obstacles(np.zeros(()))
    walls = {} if shapes is None else {"obstacles": shapes[:, :3]}
    return walls | {
        "phase": Phase.TRIAL,
        "updated": True,
        "time": step.time,
        "wall_time": step.wall_time,
        "poses": step.poses,
        "untracked": ~np.isfinite(step.poses).all(axis=-1),
        "estimate": step.estimate,
        "state": step.estimate,
        "points": step.estimate,
        "motion": scenario.team.robot.inputs(step.before, rates, rates, STEP),
        "demand": step.command,
        "input": step.command,
        "applied": applied,
        "wheels": wheels,
        "clamped": (np.abs(wheels) > TESTBED_LIMIT + ROUNDING).any(axis=-1),
        "fault": Fault.LAW * ~np.isfinite(step.command).all(axis=(-2, -1)),
    }
