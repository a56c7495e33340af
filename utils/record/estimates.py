"""The estimator, run afterwards over the rows of a run that had none."""

import numpy as np

from controllers.checks import Array
from controllers.estimation.estimator import Estimator
from controllers.estimation.motors import MotorModels
from controllers.unicycle import STEP, rates
from utils.scenario import Scenario
from utils.tasks.phase import Phase


def add_estimates(scenario: Scenario, rows: Array) -> None:
    """Fill in what the estimator would have recorded."""
    time = rows["time"]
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
    trial = rows["phase"] == Phase.TRIAL
    rows["state"][trial] = scenario.team.robot.states(rows["estimate"], before)[trial]
    rows["motion"] = scenario.team.robot.inputs(rows["estimate"], moving, before)
