"""The numbers of a batch's runs, added up step by step as `utils.metrics` does for a record."""

import numpy as np

from controllers.arrays import columns, some
from controllers.batched import Batched
from controllers.checks import Array
from controllers.safety.commands import Command
from controllers.unicycle import STEP
from utils.metrics.measures import (
    law_spread,
    measure,
    power,
    proximity,
    step_cost,
    team_spread,
    window_has_closed,
)
from utils.metrics.summary import HARMS, SUCCESS
from utils.scenario import Scenario
from workbench.batch.runs import Batch
from workbench.batch.time_series import COST, SPREAD, Sampler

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
    "true_cost",
    "law_spread",
    "barrier_seconds",
    "barrier_change",
    "exits",
    "navigation_share",
    "numbers_sent",
    "success",
)
_COUNTS = "collisions", "exits", "touches", "messages_sent", "messages_lost", "numbers_sent"


class Integrals(Batched):
    """J and the energy of B runs of a `scenario` so far."""

    per_run = "_cost _energy _disagreement _effort _power"

    def __init__(self, scenario: Scenario, runs: int) -> None:
        self._scenario = scenario
        self._cost, self._energy = np.zeros((2, scenario.robots, runs)).swapaxes(1, 2)
        self._disagreement = self._effort = self._power = np.zeros((runs, scenario.robots))

    def add(
        self, seconds: Array, time: Array, states: Array, inputs: Array, goal: Array | None
    ) -> None:
        """Take in the step of `seconds` (B,) that has led to these `states` (B, N, n)."""
        scenario = self._scenario
        alive = scenario.environment.alive(time)
        self._energy += self._power * seconds[:, None]
        self._power = power(scenario, inputs, alive)
        if scenario.task:  # which has no J
            return
        now = measure(scenario.cost, states, inputs, goal, alive, scenario.network.turns(time))
        self._cost += step_cost(self._disagreement, now.disagreement, self._effort, seconds)
        self._disagreement, self._effort = now

    def cost(self, runs: Array) -> Array:
        """J of these `runs` (indices). A task has none."""
        return _total(self._cost[runs]) * (np.nan if self._scenario.task else 1.0)

    def energy(self, runs: Array) -> Array:
        """∫|u|² of these `runs`."""
        return _total(self._energy[runs])


class Tally(Batched):
    """The results of the `runs`. The `sampler` follows the first few of them along time.

    J and the energy go by what the robots estimate, as a real run's must. Safety goes by the truth.
    """

    per_run = "_live _closed _seconds _sensed _true _barrier _steered _found _logged"

    def __init__(self, scenario: Scenario, runs: Batch, sampler: Sampler) -> None:
        self._scenario = scenario
        self._runs = runs
        self._sampler = sampler
        count = len(runs.time)
        self._live = runs.trial.termination.running  # before the latest step
        self._closed = np.zeros(count, dtype=bool)  # it has been settled for the whole window
        self._seconds = np.zeros(count)  # from the last step to the next
        self._sensed = Integrals(scenario, count)
        self._true = Integrals(scenario, count) if runs.imperfect and not scenario.task else None
        self._barrier = np.zeros((count, 2))  # s for which it has acted, and its largest change
        self._steered = np.zeros(count)  # s for which navigation has
        self._found = {name: np.full(count, np.nan) for name in RESULTS}
        self._found |= {name: np.zeros(count, dtype=int) for name in _COUNTS}
        self._logged: dict[str, Array] = {}  # each scalar signal's last value within the window

    def add(self, command: Command) -> None:
        """Take in the step that the runs have just made, under this `command`."""
        runs = self._runs
        measurements, termination = runs.trial.measurements, runs.trial.termination
        self._sensed.add(
            self._seconds, runs.time, measurements.state, measurements.motion, runs.trial.goal
        )
        if self._true:
            self._true.add(self._seconds, runs.time, runs.state, runs.motion, runs.trial.goal)
        self._note_safety()
        self._sample()

        # A window opens again if the robots part, and then takes in all that happened meanwhile.
        closed = termination.settled & window_has_closed(runs.time, termination.settled_at)
        last_counted = self._live & closed & ~self._closed
        if (ended := self._live & ~termination.running).any():
            self._note_ending(ended.nonzero()[0])
            last_counted |= ended & ~(closed & (termination.outcome == "agreed"))
        if last_counted.any():
            self._note_totals(last_counted.nonzero()[0])
        self._closed = closed
        self._live = termination.running
        self._seconds = runs.ticks * STEP * self._live
        if self._scenario.navigates:
            route = runs.trial.route
            steers = (route.detour | route.stir | route.dodge).any(axis=1)
            self._steered = self._steered + self._seconds * steers
        if some(command.barrier):
            seconds, most = self._barrier.T
            change = command.barrier_change.max(axis=1) * self._live
            self._barrier = columns(
                seconds + self._seconds * (change > 0), np.maximum(most, change)
            )

    def results(self) -> dict[str, Array]:
        """RESULTS and signals. They are final for the runs that have ended."""
        termination = self._runs.trial.termination
        succeeded = np.isin(termination.outcome, SUCCESS)
        times = np.where(succeeded, termination.settled_at, np.nan)
        found = self._found | {"outcome": termination.outcome, "settling_time": times}
        found["success"] = succeeded & ~np.any([found[name] for name in HARMS], axis=0)
        return found | self._logged

    def _note_safety(self) -> None:
        runs, found, live = self._runs, self._found, self._live
        now = proximity(runs.poses, runs.trial.obstacles.shapes)
        closest = np.where(live & np.isfinite(now.closest), now.closest, np.nan)
        found["min_distance"] = np.fmin(found["min_distance"], closest)
        found["collisions"] += now.collisions * live
        found["exits"] += now.exits & live
        found["touches"] += now.touches * live

    def _note_totals(self, chosen: Array) -> None:
        """Of the `chosen` runs (indices), note all that counts only within the window."""
        found, channel = self._found, self._runs.trial.law.channel
        found["cost"][chosen] = self._sensed.cost(chosen)
        found["true_cost"][chosen] = (self._true or self._sensed).cost(chosen)
        found["energy"][chosen] = self._sensed.energy(chosen)
        found["barrier_seconds"][chosen], found["barrier_change"][chosen] = self._barrier[chosen].T
        elapsed = np.maximum(self._runs.time[chosen], STEP)
        found["navigation_share"][chosen] = self._steered[chosen] / elapsed
        found["messages_sent"][chosen] = channel.sent[chosen]
        found["messages_lost"][chosen] = channel.lost[chosen]
        found["numbers_sent"][chosen] = channel.numbers[chosen]
        for name, values in self._signals(chosen).items():
            self._logged.setdefault(name, np.full(len(self._live), np.nan))[chosen] = values
        if (followed := chosen[self._runs.places[chosen] < self._sampler.runs]).size:
            self._sampler.close(*self._latest(followed))

    def _note_ending(self, chosen: Array) -> None:
        scenario, found, trial = self._scenario, self._found, self._runs.trial
        time = self._runs.time[chosen]
        found["final_spread"][chosen] = team_spread(
            scenario, time, trial.measurements.state[chosen]
        )
        found["true_spread"][chosen] = team_spread(scenario, time, self._runs.state[chosen])
        if scenario.on_points:
            points, inputs = trial.subjects[chosen], trial.law.output.input[chosen]
            apart = law_spread(scenario, time, points, inputs, self._goal(chosen))
            found["law_spread"][chosen] = apart

    def _sample(self) -> None:
        places, time = self._runs.places, self._runs.time
        count = np.searchsorted(places, self._sampler.runs)
        due = self._live[:count] & self._sampler.is_due(places[:count], time[:count])
        if due.any():
            self._sampler.add(*self._latest(due.nonzero()[0]))

    def _latest(self, chosen: Array) -> tuple[Array, Array, dict[str, Array]]:
        """The places of the `chosen` runs among the seeds, their times, and what they are at."""
        time, states = self._runs.time[chosen], self._runs.trial.measurements.state[chosen]
        apart = team_spread(self._scenario, time, states, self._goal(chosen))
        values = {SPREAD: apart, COST: self._sensed.cost(chosen)}
        return self._runs.places[chosen], time, values | self._signals(chosen)

    def _goal(self, chosen: Array) -> Array | None:
        goal = self._runs.trial.goal
        return None if goal is None else goal[chosen]

    def _signals(self, chosen: Array) -> dict[str, Array]:
        """Each scalar signal's latest value in the `chosen` runs."""
        if not self._scenario.functions:
            return {}
        signals = self._runs.trial.law.signals
        logged = [signals[run].last for run in chosen.tolist()]
        names = sorted(set().union(*logged))
        return {name: np.array([last.get(name, np.nan) for last in logged]) for name in names}


def _total(parts: Array) -> Array:
    """The sum over the robots (B, N), in C order so that a batch of one is rounded alike."""
    return np.asarray(np.ascontiguousarray(parts).sum(axis=1))
