"""Many seeded runs at once: the testbed's control step on exact unicycles, without rps."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from controllers import arena
from controllers.checks import Array, InputError, as_count, as_kind, brief
from controllers.consensus import penalty, spread
from controllers.unicycle import STEP, wrap
from utils.drive import Command, Drive
from utils.provenance import provenance
from utils.record import Phase, Record, make_row, row_type
from utils.scenario import MAX_SEED, Scenario
from utils.starts import start_poses
from utils.trial import Trial

RESULTS = (
    "outcome",
    "settling_time",
    "cost",
    "energy",
    "final_spread",
    "collisions",
    "messages_sent",
    "messages_lost",
)


def simulate(scenario: Scenario, seeds: Sequence[int]) -> dict[str, Array]:
    """RESULTS, each with one entry a seed. `settling_time` is NaN where the robots did not agree.

    Every run begins exactly at its start, and depends on nothing but `scenario` and its seed.
    """
    as_kind("scenario", scenario, Scenario)
    if np.ndim(seeds) != 1 or not len(seeds):
        raise InputError(f"seeds is {brief(seeds)}: give a list or a range of whole numbers")
    seeds = [as_count("a seed", seed, 0, MAX_SEED) for seed in seeds]
    trial, (Q, R) = _trial(scenario, seeds), scenario.weights
    judge, live = trial.judge, trial.judge.running
    cost, energy, last_rate = np.zeros((3, scenario.robots, len(seeds))).swapaxes(1, 2)
    width, (collisions, sent, lost) = np.zeros(len(seeds)), np.zeros((3, len(seeds)), dtype=int)
    for time, poses, command in _steps(trial):
        # A row is part of a run up to the one at which it ends; its input, up to the one before.
        rate = penalty(scenario.error(trial.state), Q)
        if time:
            cost += (last_rate + rate) * (live * (STEP / 2))[:, None]
        applied = trial.applied * judge.running[:, None, None]
        cost += penalty(applied, R) * STEP
        energy += penalty(applied, np.eye(len(R))) * (2 * STEP)
        if (near := command.crowded & live).any():
            collisions[near] += arena.collided(poses[near]).sum(axis=-1)
        if (ended := live & ~judge.running).any():
            width[ended] = spread(trial.state[ended] - scenario.formation)
            sent[ended], lost[ended] = trial.channel.sent[ended], trial.channel.lost[ended]
        live, last_rate = judge.running, rate
    settling = np.where(judge.outcome == "agreed", judge.settled_at, np.nan)
    # Summed in C order, so that the rounding is the same in a batch of one.
    totals = (np.ascontiguousarray(part).sum(axis=1) for part in (cost, energy))
    values = judge.outcome, settling, *totals, width, collisions, sent, lost
    return dict(zip(RESULTS, values, strict=True))


def replay(scenario: Scenario, seed: int) -> Record:
    """One run of `simulate` as a full record."""
    scenario = replace(as_kind("scenario", scenario, Scenario), seed=seed)
    trial, dtype, rows = _trial(scenario, [seed]), row_type(scenario, "batch"), []
    for time, poses, command in _steps(trial):
        values = trial.row(0) | command.row(0) | {"time": time, "wall_time": time}
        rows.append(make_row(dtype, phase=Phase.TRIAL, poses=poses[0], **values))
    steps = np.concatenate(rows)
    steps["poses"][..., 2] = wrap(steps["poses"][..., 2])
    return Record(scenario, provenance("batch"), steps, *trial.judge.verdict(0))


def batch_size(scenario: Scenario) -> int:
    """How many runs to simulate at once: enough to be fast, in tens of megabytes at most."""
    if scenario.model[1].shape[1] == 2 or scenario.law is not None:
        return 16  # the barrier and a user's law take the runs one by one anyway
    network = scenario.network
    in_flight = int(network.lag(network.longest_delay)) + 1
    return min(2500, 10**7 // (scenario.robots**2 * (in_flight + 128)))


def _trial(scenario: Scenario, seeds: Sequence[int]) -> Trial:
    return Trial(scenario, seeds, Drive(len(seeds), scenario.robots, scenario.acceleration_limit))


def _steps(trial: Trial) -> Iterator[tuple[float, Array, Command]]:
    """Step until every run has ended; yields the time, the poses (B, N, 3) and the command."""
    # With the runs contiguous, NumPy's inner loops are long.
    poses = np.empty_like(trial.rates)
    poses[:] = start_poses(trial.scenario)
    step = 0
    while trial.judge.running.any():
        yield step * STEP, poses, trial.step(step * STEP, poses)
        poses, step = poses + STEP * trial.rates, step + 1
