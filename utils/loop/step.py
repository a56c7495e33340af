"""The one control step:

    estimate → send → network → law → projection → navigation → wheels → safety
                                 └→ task: over, and how?

The testbed runs it for one team on its tracked poses, and the batch simulator for thousands at
once. `utils.loop.assembly` builds its parts from a scenario.
"""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from controllers.arrays import clip
from controllers.batched import Batched
from controllers.checks import Array
from controllers.dynamics.spaces import Space
from controllers.dynamics.team import Team
from controllers.navigation.forms import Direct
from controllers.navigation.navigator import Navigator, NoNavigation
from controllers.safety.commands import Command
from controllers.safety.layer import Safety
from utils.loop.constraints import ObstacleClock, TrialConstraints
from utils.loop.measurements import Measurements
from utils.loop.team_law import TeamLaw
from utils.record.signals import Entry
from utils.tasks.environment import Environment
from utils.tasks.observation import Observation
from utils.tasks.termination import WITHOUT_NAVIGATION, Termination, Verdict, with_advice

HUGE = 1e6  # an unbounded input is cut to this, so that nothing overflows
BEYOND = 1e-6  # a smaller excess over a bound is rounding


@dataclass(eq=False)
class Trial(Batched):
    """B runs of one scenario. The arrays of its parts describe the latest step."""

    per_run = "measurements form law termination navigator space obstacles"

    team: Team
    environment: Environment
    measurements: Measurements
    form: Direct
    law: TeamLaw
    termination: Termination
    constraints: TrialConstraints
    navigator: Navigator | NoNavigation
    space: Space
    safety: Safety
    obstacles: ObstacleClock
    may_lack_a_task: bool  # the law is the user's, and is judged as a rendezvous
    may_lack_navigation: bool  # it has none, but could

    def step(self, time: Array, counts: Array | None = None) -> Command:
        """The command for the poses that have just been seen, `time` (B,) s into the trial.

        With odometry, `counts` (B, N, 2) are the encoders'.
        """
        measurements, estimate, poses = self.measurements, self.safety.estimate, self.safety.poses
        robot = self.team.robot
        self._time = time
        self._motion = measurements.applied
        self.goal = self.termination.monitor.goal.place(time)

        # Estimate, network, law and projection.
        believed = measurements.believe(counts)
        own = robot.states(believed, measurements.rates)
        self.subjects = self.form.subjects(time, own, self.law.output)
        law = self.law(time, self.subjects, believed, poses, self.goal, self.termination.running)

        # The task.
        self.termination(self._observation())
        running = self.termination.running

        # Navigation.
        reference = self.form.reference(own, law, self.environment.alive(time))
        shapes = self.obstacles.advance(time)
        constraints = self.constraints(
            time,
            poses,
            measurements.rates,
            law,
            reference.remaining,
            self.law.sound,
            running,
            shapes,
        )
        inputs = clip(reference.velocity, -HUGE, HUGE)
        velocity = robot.velocity(inputs, measurements.rates, estimate.seconds)
        velocity = self.space.on_the_floor(poses, velocity)
        reference = reference._replace(velocity=velocity, goal=self.goal)
        reference = reference.only_in(self.termination.driving)
        scene = self.safety.scene(constraints)
        self.route = self.navigator(time, scene, reference, self.constraints.on_velocity(law))

        # Wheels and safety.
        wheels = robot.wheels(poses, self.route, self.space, estimate)
        command = self.safety(wheels, constraints.giving_way(self.route.dodge))
        self.navigator.hindrance.note(time, command.barrier)
        measurements.account(self.route, wheels)
        return command

    def row(self, run: int) -> dict[str, Any]:
        """One run's part of a record's row."""
        law, channel = self.law.output, self.law.channel
        bounds = self.environment.bounds.pick(law.bounds, run)
        applied = self.measurements.applied[run]
        goal = None if self.goal is None else self.goal[run]
        excess = np.maximum(applied - bounds.upper, bounds.lower - applied)
        beyond = (excess > BEYOND).any(axis=-1)
        return {
            **self.environment.row(float(self._time[run]), goal, bounds),
            **self.obstacles.row(run),
            **self.measurements.row(run),
            **self.route.row(run),
            "points": self.subjects[run],
            "demand": law.demand[run],
            "input": law.input[run],
            "beyond": beyond & self.termination.running[run],  # the last command is not the law's
            "settled": self.termination.settled[run],
            "updated": self.law.updated[run],
            "broadcast": channel.broadcast[run] & self.law.updated[run],
            "sent": channel.sent[run],
            "lost": channel.lost[run],
            "numbers": channel.numbers[run],
        }

    def entry(self) -> Entry:
        """What the user's functions have logged and drawn in the first run, since the last call."""
        is_over = not self.termination.running[0]
        return self.law.signals[0].take(np.inf if is_over else float(self._time[0]))

    def links_in_use(self) -> Array:
        """The first run's weights (N, N): 0 where a robot has no recent message from another."""
        return np.asarray(self.law.views.weights()[0])

    def verdict(self) -> Verdict:
        """How a trial of one run went, once it has ended."""
        verdict = self.termination.verdict(0)
        is_held = self.navigator.hindrance.any_held(self._time)[0]
        if self.may_lack_navigation and is_held and verdict.outcome in ("stalled", "timeout"):
            return verdict.adding(WITHOUT_NAVIGATION)
        if not (self.may_lack_a_task and self.law.sound[0]):
            return verdict
        return with_advice(verdict, self.law.output.input[0], self._motion[0])

    def _observation(self) -> Observation:
        time, termination, estimate = self._time, self.termination, self.safety.estimate
        states = self.team.robot.states(estimate.pose, self.measurements.rates)
        return Observation(
            self.team,
            self.environment,
            time,
            time >= termination.time_limit,
            termination.running,
            estimate,
            states,
            self.goal,
            self.navigator.hindrance,
            self.law.updated,
            partial(self.law.true_views, time, states, estimate.pose, self.goal),
        )
