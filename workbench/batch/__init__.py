"""Many seeded runs at once: the testbed's control step on simulated unicycles, without rps."""

import random
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from controllers import arena
from controllers.checks import Array, InputError, as_count, as_kind, brief
from controllers.consensus import penalty, spread
from controllers.detour import Detour
from controllers.estimator import Estimator, Sight
from controllers.parking import WARM_UP
from controllers.safety import Command
from controllers.unicycle import STEP, rates, wrap
from utils.law import own_state
from utils.odometry import Encoders
from utils.provenance import provenance
from utils.record import Phase, Record, make_row, row_type
from utils.scenario import MAX_SEED, Scenario
from utils.starts import start_poses
from utils.trial import Approach, Trial, safety_for
from workbench.hardware import Hardware, Robots

RESULTS = (
    "outcome",
    "settling_time",
    "cost",
    "energy",
    "final_spread",
    "collisions",
    "messages_sent",
    "messages_lost",
    "min_distance",
    "true_spread",
    "touches",
)
PARKING_STEPS = 120  # after the warm-up; the same for every run, so that none waits for another


def simulate(
    scenario: Scenario, seeds: Sequence[int], hardware: Hardware | None = None
) -> dict[str, Array]:
    """RESULTS, each with one entry a seed. `settling_time` is NaN where the robots did not agree.

    Without `hardware` the robots are perfect, and begin exactly at the start. A run depends on
    nothing but `scenario`, `hardware` and its seed.
    """
    runs, kept = Runs(scenario, seeds, hardware), _Forgetful(scenario, seeds[0], hardware)
    trial, (Q, R) = runs.trial, scenario.weights
    judge, live = trial.judge, trial.judge.running
    cost, energy, last_rate = np.zeros((3, scenario.robots, len(seeds))).swapaxes(1, 2)
    widths, (collisions, touches, sent, lost) = (
        np.zeros((2, len(seeds))),
        np.zeros((4, len(seeds)), int),
    )
    closest, seconds = np.full(len(seeds), np.inf), np.zeros((len(seeds), 1))
    for step, _ in enumerate(runs):
        if step.bit_count() == 1:
            kept.check()
        # A row is part of a run up to the one at which it ends; its input, up to the one before.
        alive = scenario.course.alive(runs.time)
        rate = penalty(scenario.error(runs.state, trial.goal, alive), Q)
        cost += (last_rate + rate) * (live[:, None] * seconds / 2)
        seconds = (runs.ticks * STEP)[:, None]
        motion = runs.motion * judge.running[:, None, None]
        motion = motion if alive is None else motion * alive[..., None]
        cost += penalty(motion, R) * seconds
        energy += penalty(motion, np.eye(len(R))) * (2 * seconds)
        gaps = arena.distances(arena.points_ahead(runs.poses))
        nearest = np.where(live, gaps.min(axis=-1), np.inf)
        closest = np.minimum(closest, nearest)
        if (hit := nearest <= arena.COLLISION_DISTANCE).any():
            collisions[hit] += (gaps[hit] <= arena.COLLISION_DISTANCE).sum(axis=-1)
        if (discs := scenario.course.obstacles(runs.time)) is not None:
            touches += (arena.clearances(runs.poses, discs) < 0).sum(axis=(1, 2)) * live
        if (ended := live & ~judge.running).any():
            for width, state in zip(widths, (trial.state, runs.state), strict=True):
                width[ended] = spread(
                    scenario.course.of_the_living(state - scenario.formation, runs.time)[ended]
                )
            sent[ended], lost[ended] = trial.channel.sent[ended], trial.channel.lost[ended]
        live, last_rate = judge.running, rate
    kept.check(last=True)
    settling = np.where(judge.outcome == "agreed", judge.settled_at, np.nan)
    # Summed in C order, so that the rounding is the same in a batch of one.
    totals = (np.ascontiguousarray(part).sum(axis=1) for part in (cost, energy))
    values = (
        judge.outcome,
        settling,
        *totals,
        widths[0],
        collisions,
        sent,
        lost,
        closest,
        widths[1],
        touches,
    )
    return dict(zip(RESULTS, values, strict=True))


def replay(scenario: Scenario, seed: int, hardware: Hardware | None = None) -> Record:
    """One run of `simulate` as a full record, whose `estimate`, `state` and `motion` are true."""
    scenario = replace(as_kind("scenario", scenario, Scenario), seed=seed)
    runs, dtype, rows = Runs(scenario, [seed], hardware), row_type(scenario, "batch"), []
    for command in runs:
        values = runs.sight.row(0) | runs.trial.row(0) | command.row(0)
        values |= {"estimate": runs.poses[0], "state": runs.state[0], "motion": runs.motion[0]}
        rows.append(make_row(dtype, phase=Phase.TRIAL, time=runs.time[0], **values))
    steps = np.concatenate(rows)
    steps["wall_time"] = steps["time"]
    for name in ("poses", "estimate"):
        steps[name][..., 2] = wrap(steps[name][..., 2])
    info = provenance("batch") | (
        {"rough": True, "hardware": hardware.settings} if hardware else {}
    )
    return Record(scenario, info, steps, *runs.trial.judge.verdict(0))


def batch_size(scenario: Scenario, hardware: Hardware | None = None) -> int:
    """How many runs to simulate at once: enough to be fast, in tens of megabytes at most."""
    network, robots = scenario.network, scenario.robots
    if scenario.own_law or scenario.until:
        return 64  # they take the runs one by one anyway
    in_flight = int(network.lag(network.longest_delay)) + 1
    links = max(graph.nnz for graph in network.graphs(scenario.adjacency)) + robots
    fitting = 10**7 // (links * (in_flight + (20 if network.perfect else 400)))
    return max(min(fitting, (1600 if hardware else 10_000) // robots), 1)


def _solve(*problem: Any) -> Array:
    # Numba takes most of a second to load, and runs in lanes seldom need the barrier.
    from workbench.batch.compiled_barrier import solve

    return solve(*problem)


class _Forgetful:
    """Refuses a user's functions if they keep state of their own, which all runs would share."""

    def __init__(self, scenario: Scenario, seed: int, hardware: Hardware | None) -> None:
        self._functions = [f for f in (scenario.own_law, scenario.until) if f is not None]
        self._run = scenario, seed, hardware
        self._before, self._chance = own_state(self._functions), self._generators()

    def check(self, *, last: bool = False) -> None:
        if not self._functions:
            return
        kept = own_state(self._functions) != self._before
        # What they hold cannot be looked into, or something has drawn from a global generator.
        if last and not kept and (self._before is None or self._chance != self._generators()):
            kept = len({replay(*self._run).steps.tobytes() for _ in range(2)}) > 1
        if kept:
            raise InputError(
                "the law or until keeps state of its own (in a closure, an attribute, a global or "
                "a random generator), which all runs would share: keep it in view.memory"
            )

    def _generators(self) -> bytes | None:
        return own_state((np.random.get_state(), random.getstate())) if self._functions else None


class Runs:
    """B runs. Iterating steps them until all have ended; the arrays hold the truth of each step."""

    def __init__(self, scenario: Scenario, seeds: Sequence[int], hardware: Hardware | None) -> None:
        as_kind("scenario", scenario, Scenario)
        if np.ndim(seeds) != 1 or not len(seeds):
            raise InputError(f"seeds is {brief(seeds)}: give a list or a range of whole numbers")
        seeds = [as_count("a seed", seed, 0, MAX_SEED) for seed in seeds]
        start, shape = start_poses(scenario), (len(seeds), scenario.robots)
        self._robots = None
        if hardware is not None:
            self._robots = Robots(as_kind("hardware", hardware, Hardware), seeds, scenario.robots)
        self.sight = Sight(*shape)
        self._encoders = Encoders(seeds, shape[1]) if scenario.sensing == "odometry" else None
        if hardware is not None:
            from workbench.batch.compiled_response import CompiledResponse

            self.sight = Estimator(*shape, start, CompiledResponse(shape))
        self._safety = safety_for(scenario, self.sight, solver=_solve)
        detour = Detour
        if scenario.axes == 2:
            from workbench.batch.compiled_detour import CompiledDetour as detour
        self.trial = Trial(scenario, seeds, self._safety, detour)
        # With the runs contiguous, NumPy's inner loops are long.
        self.poses = np.asfortranarray(np.broadcast_to(start, (*shape, 3)))
        self.time, self.ticks = np.zeros(len(seeds)), np.ones(len(seeds), dtype=int)
        self.state, self.motion = self.trial.state, self.trial.motion

    def __iter__(self) -> Iterator[Command]:
        trial, before, ticks = self.trial, np.zeros_like(self.poses), np.zeros_like(self.ticks)
        if self._robots:
            self._prepare(Approach(trial.scenario, self._safety))
        while trial.judge.running.any():
            self._look()
            if self._encoders:
                self._encoders.follow(self.poses)
            command = trial.step(self.time, self._encoders.counts if self._encoders else None)
            moving = self._move(command)
            self.state = trial.scenario.states(self.poses, before)
            self.motion = trial.scenario.inputs(moving, before, STEP * self.ticks[:, None, None])
            yield command
            self.poses = self.poses + moving * (STEP * self.ticks)[:, None, None]
            ticks, before = ticks + self.ticks, moving
            self.time = ticks * STEP

    def _prepare(self, approach: Approach) -> None:
        """Warm up and park, as on the testbed."""
        parking = min(PARKING_STEPS, int(self.trial.scenario.parking_limit / STEP))
        for step in range(-len(WARM_UP) * approach.warms_up, parking):
            self._look()
            moving = self._move(approach.warm_up(step) if step < 0 else approach.park()[0])
            self.poses = self.poses + moving * (STEP * self.ticks)[:, None, None]

    def _look(self) -> None:
        self.sight.see(self._robots.track(self.poses) if self._robots else self.poses, self.ticks)

    def _move(self, command: Command) -> Array:
        """The mean rates (B, N, 3) of the true poses through this step, which lasts `ticks`."""
        if self._robots is None:
            return self.trial.rates
        self.ticks, total = self._robots.stretch(), np.zeros_like(self.poses)
        for tick in range(self.ticks.max()):
            runs = np.flatnonzero(self.ticks > tick)
            poses = self.poses[runs] + STEP * total[runs]
            total[runs] += rates(poses, self._robots.turn(command.wheels, runs))
        return np.asarray(total / self.ticks[:, None, None])
