"""The rows of a record in an earlier format, with the fields that format 4 would have."""

import numpy as np

from controllers.checks import Array
from controllers.estimation.estimator import Estimator
from controllers.estimation.motors import MotorModels
from controllers.unicycle import BASE, STEP, rates
from utils.record.rows import row_type
from utils.scenario import Scenario
from utils.tasks.phase import Phase


def migrated(scenario: Scenario, old: Array, time: Array) -> Array:
    """The `old` rows of robots, taken at `time` (s), in format 4. What is unknown is 0."""
    names = list(old.dtype.names or ())
    rows = np.zeros(len(old), row_type(scenario, "testbed", 4))
    rows[names] = old
    if "estimate" not in names:  # format 1
        estimate(scenario, rows, time)
    if "updated" not in names:  # the law went by the count of steps, odometry by the nominal base
        trial = np.flatnonzero(rows["phase"] == Phase.TRIAL)
        rows["updated"][trial[:: scenario.network.stride]] = True
        if scenario.sensing == "odometry":
            rows["wheel_base"] = BASE
    return rows


def estimate(scenario: Scenario, rows: Array, time: Array) -> None:
    """Fill in what the estimator would have recorded."""
    ticks = np.maximum(np.diff(time, prepend=time[:1] - STEP) / STEP, 1e-3)
    ticks = np.where(np.abs(ticks - 1) < 1e-6, 1.0, ticks)  # or perfect robots would not seem so
    motors = MotorModels((1, scenario.robots))
    moving = np.zeros(rows["poses"].shape)
    for _ in range(2):  # the first pass learns how the robots answer
        estimator = Estimator(1, scenario.robots, motors=motors)
        for step, row in enumerate(rows):
            estimator.see(rows["poses"][step, None].copy(), ticks[step, None])
            estimator.send(rows["wheels"][step, None].copy())
            row["estimate"], row["untracked"] = estimator.pose[0], estimator.lost[0]
            moving[step] = rates(estimator.pose, estimator.speeds)[0]
        if not estimator.imperfect:
            break
    before = np.concatenate([0 * moving[:1], moving[:-1]])
    rows["points"] = rows["state"]
    rows["state"] = scenario.team.robot.states(rows["estimate"], before)
    rows["motion"] = scenario.team.robot.inputs(rows["estimate"], moving, before)
