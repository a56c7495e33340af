"""B seeded runs of the testbed's control step, on simulated unicycles."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from controllers.batched import Batched
from controllers.checks import Array, InputError, as_count, as_kind, brief
from controllers.estimation.estimator import Estimator
from controllers.estimation.odometry import Odometer
from controllers.estimation.state import StateEstimate
from controllers.navigation.detour import Detour
from controllers.safety.commands import Command
from controllers.unicycle import STEP
from utils.loop import assembly
from utils.scenario import Scenario
from utils.scenario.settings import MAX_SEED
from utils.starts import start_poses_for
from utils.testbed.encoders import Encoders
from workbench.hardware import Hardware, Robots
from workbench.hardware.settings import extremes

PARKING = 4.0  # s after the warm-up; the same for every run, so that none waits for another
MOSTLY = 0.85  # the share of a batch that must be running for it to be left as it is


class Batch(Batched):
    """B runs. Iterating steps them until all have ended; the arrays hold the truth of each step."""

    per_run = (
        "trial estimate poses time ticks state motion places _safety _robots _encoders _odometer "
        "_rates _elapsed"
    )

    def __init__(
        self,
        scenario: Scenario,
        seeds: Sequence[int],
        hardware: Hardware | None,
        *,
        recorded: bool = False,
    ) -> None:
        """Only runs that are `recorded` keep all that a user's functions log and draw."""
        self._scenario = as_kind("scenario", scenario, Scenario)
        if np.ndim(seeds) != 1 or not len(seeds):
            raise InputError(f"seeds is {brief(seeds)}: give a list or a range of whole numbers")
        seeds = [as_count("a seed", seed, 0, MAX_SEED) for seed in seeds]
        self._start = start = start_poses_for(scenario, seeds)
        shape = len(seeds), scenario.robots
        self._hardware = None if hardware is None else as_kind("hardware", hardware, Hardware)
        self.imperfect = hardware is not None  # or else the robots' estimates are the truth
        self._robots: Robots | None = None
        self.estimate = StateEstimate(*shape)
        if hardware is not None:
            from workbench.batch.compiled_motors import CompiledMotorModels
            from workbench.batch.compiled_robots import CompiledRobots

            self._robots = CompiledRobots(hardware, seeds, scenario.robots)
            self.estimate = Estimator(*shape, start, CompiledMotorModels(shape))
        self._encoders = Encoders(seeds, scenario.robots)
        self._odometer = Odometer(*shape)
        self._safety = assembly.safety_for(scenario, self.estimate, _solve)
        detour = Detour
        if scenario.team.steers_in_plane:
            from workbench.batch.compiled_detour import CompiledDetour as detour
        self.trial = assembly.trial_for(
            scenario, seeds, self._safety, self._odometer, detour, recorded=recorded
        )
        # With the runs contiguous, NumPy's inner loops are long.
        self.poses = np.asfortranarray(np.broadcast_to(start, (*shape, 3)))
        self.time = np.zeros(len(seeds))  # s
        self.ticks = np.ones(len(seeds))  # how many times 0.033 s the step takes
        self.state = self.trial.measurements.state
        self.motion = self.trial.measurements.motion
        self.places = np.arange(len(seeds))  # among the seeds, of the runs that are still here
        self._rates = np.zeros_like(self.poses)  # of the true poses, in the last step
        self._elapsed = np.zeros(len(seeds))  # ticks

    def __iter__(self) -> Iterator[Command]:
        if self._hardware:
            self._prepare(float(np.mean(extremes(self._hardware.step))))
        while self.trial.termination.running.any():
            yield self._step()
            self.poses = self.poses + self._rates * (STEP * self.ticks[:, None, None])
            self._elapsed = self._elapsed + self.ticks
            self.time = self._elapsed * STEP

    def worth_keeping(self) -> Array | None:
        """The runs (indices) that go on, if so many have ended that `keep` would save time."""
        running = self.trial.termination.running
        return running.nonzero()[0] if 0 < running.sum() < MOSTLY * len(running) else None

    def _step(self) -> Command:
        """Work out this step's command, and the motion that follows it."""
        team, before = self.trial.team, self._rates
        command = self.trial.step(self.time, self._look())
        self._rates = self._move(command)
        self.state = team.robot.states(self.poses, before)
        self.motion = team.robot.carried_out(
            self.poses, self._rates, self.trial.measurements.applied
        )
        return command

    def _prepare(self, usual_step: float) -> None:
        """Excite and park as on the testbed, but for the same number of steps in every run."""
        approach = assembly.approach_for(self._scenario, self._safety, self._start)
        if approach.excitations:  # robots that know they are on their spots then only trim
            self._look()
            self._follow(approach.park()[0])
        for excitation in approach.excitations:
            time = np.zeros_like(self.time)
            for _ in range(round(excitation.duration / usual_step)):
                counts = self._look()
                self._follow(approach.excite(excitation, time, self._odometer, counts))
                time = time + STEP * self.ticks
        for _ in range(int(min(PARKING, approach.time_limit) / usual_step)):
            self._look()
            self._follow(approach.park()[0])

    def _look(self) -> Array | None:
        """Show the estimator this step's poses; returns the encoders' counts, if they are used."""
        robots = self._robots
        self.estimate.see(robots.track(self.poses) if robots else self.poses, self.ticks)
        if not self.trial.measurements.reckons:
            return None
        if robots:
            return robots.counts()
        self._encoders.follow(self.poses)
        return self._encoders.counts

    def _follow(self, command: Command) -> None:
        """Move the true poses through one step."""
        rates = self._move(command)
        self.poses = self.poses + rates * (STEP * self.ticks[:, None, None])

    def _move(self, command: Command) -> Array:
        """The mean rates (B, N, 3) of the true poses through this step, which lasts `ticks`."""
        if self._robots is None:
            return self._safety.rates
        rates = self._robots.move(self.poses, command.wheels)
        self.ticks = self._robots.ticks
        return rates


def _solve(*problem: Any) -> Array:
    # Numba takes most of a second to load, and runs in lanes seldom need the barrier.
    from workbench.batch.compiled_barrier import solve

    return solve(*problem)
