"""What seeded runs come to: a row of numbers for each, or one of them as a full record."""

import pickle
from collections.abc import Sequence
from dataclasses import replace

import cloudpickle
import numpy as np

from controllers.batched import Batched
from controllers.checks import Array, InputError, as_kind
from controllers.consensus import spread
from controllers.laws.central import Optimal
from controllers.unicycle import STEP, wrap
from utils.metrics.measures import measure, step_cost
from utils.metrics.summary import SUCCESS
from utils.provenance import provenance
from utils.record import Phase, Record, RowMaker, row_type
from utils.scenario import Scenario
from utils.settings import drawn
from workbench.batch.runs import Runs
from workbench.hardware import Hardware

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

Part = tuple[Array, dict[str, Array]]
"""The places of some runs among all, and their results."""


def simulate(
    scenario: Scenario, seeds: Sequence[int], hardware: Hardware | None = None
) -> dict[str, Array]:
    """RESULTS, and the last value of each scalar signal, each with one entry a seed.

    `settling_time` is NaN unless the robots agreed or completed their task, and a task's `cost` is
    NaN. Without `hardware` the robots are perfect, and begin exactly at the start. A run depends on
    nothing but `scenario`, `hardware` and its seed.
    """
    if not as_kind("scenario", scenario, Scenario).functions:
        return _simulate(scenario, seeds, hardware)
    results = _simulate(_copied(scenario), seeds, hardware)
    # All the runs share any state that a user's function keeps, so one that is made alone differs.
    alone = _simulate(_copied(scenario), seeds[-1:], hardware)
    last = {name: repr(column[-1]) for name, column in results.items()}  # so NaN equals NaN
    if any(repr(column[0]) != last.get(name) for name, column in alone.items()):
        raise InputError(
            "a function of the view keeps state of its own (in a closure, an attribute, a global, "
            "a file or a random generator), which all runs would share: keep it in view.memory"
        )
    return results


def _copied(scenario: Scenario) -> Scenario:
    """The `scenario` with copies of the user's functions, if they can be copied."""
    try:
        copy: Scenario = pickle.loads(cloudpickle.dumps(scenario))
    except (pickle.PicklingError, TypeError):  # they hold a generator or an open file, say
        return scenario
    return copy


def _simulate(
    scenario: Scenario, seeds: Sequence[int], hardware: Hardware | None
) -> dict[str, Array]:
    runs = Runs(scenario, seeds, hardware)
    if callable(scenario.start) and isinstance(scenario.controller, Optimal):
        # That law is planned from the start, so each run needs its own.
        alone = (replace(scenario, start=drawn(scenario.start, seed)) for seed in seeds)
        each = [_simulate(one, [seed], hardware) for one, seed in zip(alone, seeds, strict=True)]
        return _joined([(np.array([run]), found) for run, found in enumerate(each)], len(seeds))
    tally = _Tally(scenario, runs)
    parts = []
    for _ in runs:
        tally.add()
        if (going_on := runs.worth_keeping()) is not None:
            parts.append((runs.places, tally.results()))
            runs.keep(going_on)
            tally.keep(going_on)
    return _joined([*parts, (runs.places, tally.results())], len(seeds))


def _joined(parts: list[Part], count: int) -> dict[str, Array]:
    """The results of `count` runs. Where several `parts` have a run, the last holds."""
    signals = sorted({name for _, results in parts for name in results}.difference(RESULTS))
    whole = {name: np.zeros(count, parts[0][1][name].dtype) for name in RESULTS}
    whole |= {name: np.full(count, np.nan) for name in signals}
    for places, results in parts:
        for name, values in results.items():
            whole[name][places] = values
    return whole


def replay(scenario: Scenario, seed: int, hardware: Hardware | None = None) -> Record:
    """One run of `simulate` as a full record, whose `estimate`, `state` and `motion` are true."""
    scenario = replace(as_kind("scenario", scenario, Scenario), seed=seed)
    runs = Runs(scenario, [seed], hardware, recorded=True)
    row = RowMaker(row_type(scenario, "batch"))
    rows, entries = [], []
    for command in runs:
        if entry := runs.trial.entry():
            entries.append({"time": float(runs.time[0]), **entry})
        values = runs.estimate.row(0) | runs.trial.row(0) | command.row(0)
        values |= {"estimate": runs.poses[0], "state": runs.state[0], "motion": runs.motion[0]}
        rows.append(row(values | {"phase": Phase.TRIAL, "time": runs.time[0]}))
    steps = np.concatenate(rows)
    steps["wall_time"] = steps["time"]
    for name in ("poses", "estimate"):
        steps[name][..., 2] = wrap(steps[name][..., 2])
    info = provenance("batch") | (
        {"rough": True, "hardware": hardware.settings} if hardware else {}
    )
    return Record(scenario, info, steps, *runs.trial.verdict(), entries=tuple(entries))


def batch_size(scenario: Scenario, hardware: Hardware | None = None) -> int:
    """How many runs to simulate at once: enough to be fast, in about 200 MB at most."""
    network, robots = scenario.network, scenario.robots
    in_flight = int(network.lag(network.longest_delay)) + 1
    links = max(graph.nnz for graph in network.graphs(scenario.adjacency)) + robots
    fitting = 10**7 // (links * (in_flight + (20 if network.perfect else 400)))
    # A user's functions take the runs one by one, each with a table of all pairs of robots.
    most = 2048 if scenario.functions else 10_000
    return max(min(fitting, (4800 if hardware else most) // robots), 1)


class _Tally(Batched):
    """The results so far. A row counts up to the one at which its run ends, but not its input."""

    per_run = "_live _cost _energy _found _disagreement _effort _power _seconds"

    def __init__(self, scenario: Scenario, runs: Runs) -> None:
        self._scenario = scenario
        self._runs = runs
        count = len(runs.time)
        self._live = runs.trial.termination.running
        # The last step's rates (B, N) of J and of the energy, and the s that followed it.
        self._disagreement = self._effort = self._power = np.zeros((count, scenario.robots))
        self._seconds = np.zeros(count)
        self._cost, self._energy = np.zeros((2, scenario.robots, count)).swapaxes(1, 2)
        self._found = {name: np.zeros(count) for name in ("final_spread", "true_spread")}
        for name in ("collisions", "touches", "messages_sent", "messages_lost"):
            self._found[name] = np.zeros(count, dtype=int)
        self._found["min_distance"] = np.full(count, np.inf)

    def add(self) -> None:
        """Take in the step that the runs have just made."""
        runs, found, live = self._runs, self._found, self._live
        environment = self._scenario.environment
        alive, discs = environment.alive(runs.time), environment.obstacles(runs.time)
        now = measure(
            self._scenario.cost, runs.state, runs.motion, runs.trial.goal, alive, runs.poses, discs
        )
        self._cost += step_cost(self._disagreement, now.disagreement, self._effort, self._seconds)
        self._energy += self._power * self._seconds[:, None]
        found["min_distance"] = np.minimum(
            found["min_distance"], np.where(live, now.closest, np.inf)
        )
        found["collisions"] += now.collisions * live
        found["touches"] += now.touches * live
        self._live = runs.trial.termination.running
        self._disagreement = now.disagreement
        self._effort = now.effort
        self._power = now.power
        self._seconds = runs.ticks * STEP * self._live
        if (ended := live & ~self._live).any():
            self._note_ending(ended)

    def results(self) -> dict[str, Array]:
        """RESULTS and signals. They are final for the runs that have ended."""
        termination = self._runs.trial.termination
        found = dict(self._found)
        found["outcome"] = termination.outcome
        succeeded = np.isin(termination.outcome, SUCCESS)
        found["settling_time"] = np.where(succeeded, termination.settled_at, np.nan)
        # Summed in C order, so that the rounding is the same in a batch of one.
        for name, parts in (("cost", self._cost), ("energy", self._energy)):
            found[name] = np.ascontiguousarray(parts).sum(axis=1)
        if self._scenario.task:
            found["cost"][:] = np.nan
        if self._scenario.robots == 1:
            found["min_distance"] = np.full(len(succeeded), np.nan)
        logged = [notebook.last for notebook in self._runs.trial.law.notebooks]
        names = sorted({name for last in logged for name in last})
        signals = {name: np.array([last.get(name, np.nan) for last in logged]) for name in names}
        return {name: found[name] for name in RESULTS} | signals

    def _note_ending(self, ended: Array) -> None:
        runs, scenario, channel = self._runs, self._scenario, self._runs.trial.law.channel
        for name, state in (("final_spread", runs.trial.senses.state), ("true_spread", runs.state)):
            gaps = scenario.environment.of_the_living(state - scenario.team.offsets, runs.time)
            self._found[name][ended] = spread(gaps[ended])
        self._found["messages_sent"][ended] = channel.sent[ended]
        self._found["messages_lost"][ended] = channel.lost[ended]
