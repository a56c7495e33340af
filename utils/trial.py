"""One control step of a trial: poses, network, law, projection, wheels, barrier.

The testbed runs one of these on its tracked poses, and the batch simulator runs thousands at once.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from controllers.checks import Array
from controllers.detour import Detour
from controllers.unicycle import STEP, columns, rates, steer
from utils.channel import Channel
from utils.drive import Command, Drive, Fault
from utils.ending import Judge
from utils.law import TeamLaw
from utils.scenario import Scenario
from utils.starts import start_poses

LANE_RETURN = 0.4  # m of travel over which a robot steers back into its lane


class Trial:
    """B runs of one scenario, one for each seed. Its arrays describe the latest step."""

    def __init__(self, scenario: Scenario, seeds: Sequence[int], drive: Drive) -> None:
        self.scenario, self._drive = scenario, drive
        self.channel, self.judge = Channel(scenario, seeds), Judge(scenario, len(seeds))
        self.law = TeamLaw(scenario, self.channel, len(seeds))
        self._lanes = start_poses(scenario)[:, 1]
        self._axes = scenario.model[1].shape[1]
        self._steps = 0
        shape = len(seeds), scenario.robots
        self._detour, self._remaining = Detour(shape), np.zeros(shape)
        self._degree = np.maximum(scenario.laplacian.diagonal(), 1e-12)
        self.state = np.zeros((*shape, scenario.x0.shape[1]))  # (B, N, n)
        self.applied = np.zeros((*shape, self._axes))  # (B, N, m) the input after every limit
        self.rates = np.zeros((*shape, 3), order="F")  # of the poses, under the command

    def step(self, time: float, poses: Array, steadied: Array | None = None) -> Command:
        """The command for finite `poses` (B, N, 3), `time` s into the trial.

        The ending is judged on `steadied` poses if they are given; control never uses them.
        """
        scenario, judge = self.scenario, self.judge
        self.state = self._states(poses)
        judged = poses if steadied is None else steadied
        judge.watch(time, judged, self._states(judged))
        if self._steps % scenario.network.stride == 0:
            judge.look_ahead(time, self.law, self._states(judged), judged[..., :2])
            self.law.update(self.state, poses[..., :2], judge.running)
            if self._axes == 2:
                self._remaining = np.hypot(*self.law.error.T).T / self._degree
        self._steps += 1

        driving = judge.running & ~judge.settled if judge.goal.lets_go else judge.running
        velocity = self._velocity(poses)
        if judge.goal.steers_round:
            direct, velocity = velocity, self._detour(poses, velocity, self._remaining)
            judge.held(time, (velocity != direct).any(axis=-1))
        wheels = steer(poses, velocity) * driving[:, None, None]
        command = self._drive(poses, wheels, np.where(self.law.sound, Fault.NONE, Fault.LAW))
        judge.held(time, command.barrier)

        before, self.rates = self.rates, rates(poses, command.wheels)
        self.applied = self.rates[..., : self._axes]
        if scenario.kind == "double":
            self.applied = (self.applied - before[..., :1]) / STEP
        return command

    def halt(self, time: float, poses: Array) -> Command:
        """Stand still through a step whose `poses` are not finite. The law never sees them."""
        self.state = self._states(poses)
        self.rates, self.applied = np.zeros_like(self.rates), np.zeros_like(self.applied)
        self.judge.expire(time)
        return self._drive.halt(poses)

    def row(self, run: int) -> dict[str, Any]:
        """One run's part of a record's row."""
        return {
            "state": self.state[run],
            "demand": self.law.demand[run],
            "input": self.law.input[run],
            "applied": self.applied[run],
            "settled": self.judge.settled[run],
            "sent": self.channel.sent[run],
            "lost": self.channel.lost[run],
        }

    def _states(self, poses: Array) -> Array:
        if self.scenario.kind == "double":
            return columns(poses[..., 0], self.rates[..., 0])
        return poses[..., : self._axes]

    def _velocity(self, poses: Array) -> Array:
        """The (B, N, 2) velocity that carries out the input."""
        wanted = np.clip(self.law.input, -1e6, 1e6)  # so that an unbounded law cannot overflow
        if self._axes == 2:
            return wanted
        along = wanted[..., 0]
        if self.scenario.kind == "double":
            along = self.rates[..., 0] + along * STEP
        return columns(along, np.abs(along) * (self._lanes - poses[..., 1]) / LANE_RETURN)
