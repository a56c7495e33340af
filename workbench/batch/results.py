"""What seeded runs come to: a row of numbers for each, or one of them as a full record."""

import pickle
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from controllers.checks import Array, InputError, as_kind
from controllers.laws.central import Optimal
from controllers.unicycle import wrap
from utils.record import Phase, Record, RowMaker, row_type
from utils.scenario import Scenario
from utils.scenario.scenario import as_it_runs
from utils.scenario.settings import drawn
from utils.testbed.provenance import provenance
from workbench.batch.copying import UNCOPYABLE, pickled
from workbench.batch.runs import Batch
from workbench.batch.tally import RESULTS, Tally
from workbench.batch.time_series import Sampler, TimeSeries
from workbench.hardware import Hardware

Results = dict[str, Array]
Part = tuple[Array, Results]  # the places of some runs among all, and their results


def simulate(scenario: Scenario, seeds: Sequence[int], hardware: Hardware | None = None) -> Results:
    """RESULTS, and the last value of each scalar signal, each with one entry a seed.

    `settling_time` is NaN unless the robots agreed or completed their task, and a task's `cost` is
    NaN. Without `hardware` the robots are perfect, and begin exactly at the start. A run depends on
    nothing but `scenario`, `hardware` and its seed.
    """
    return simulate_with_series(scenario, seeds, hardware, 0)[0]


def simulate_with_series(
    scenario: Scenario, seeds: Sequence[int], hardware: Hardware | None, followed: int
) -> tuple[Results, list[TimeSeries]]:
    """What `simulate` gives, and the time series of the first so many runs, in parts."""
    if not as_kind("scenario", scenario, Scenario).functions:
        return _simulate(scenario, seeds, hardware, followed)
    results, series = _simulate(_copied(scenario), seeds, hardware, followed)
    # All the runs share any state that a user's function keeps, so one that is made alone differs.
    alone = _simulate(_copied(scenario), seeds[-1:], hardware, 0)[0]
    last = {name: repr(column[-1]) for name, column in results.items()}  # so NaN equals NaN
    if any(repr(column[0]) != last.get(name) for name, column in alone.items()):
        raise InputError(
            "a function of the view keeps state of its own (in a closure, an attribute, a global, "
            "a file or np.random), which all runs would share: keep it in view.memory, and draw "
            "random numbers from view.rng"
        )
    return results, series


def _copied(scenario: Scenario) -> Scenario:
    """The `scenario` with copies of the user's functions, if they can be copied."""
    try:
        copy: Scenario = pickle.loads(pickled(scenario))
    except UNCOPYABLE:
        return scenario
    return copy


def _simulate(
    scenario: Scenario, seeds: Sequence[int], hardware: Hardware | None, followed: int
) -> tuple[Results, list[TimeSeries]]:
    runs = Batch(scenario, seeds, hardware)
    parts: list[Part] = []
    if callable(scenario.start) and isinstance(scenario.controller, Optimal):
        series = []
        for run, seed in enumerate(seeds):  # that law is planned from the start of each
            one = replace(scenario, start=drawn(scenario.start, seed))
            results, its_series = _simulate(one, [seed], hardware, int(run < followed))
            parts.append((np.array([run]), results))
            series += its_series
        return _joined(parts, len(seeds)), series
    sampler = Sampler(followed)
    tally = Tally(scenario, runs, sampler)
    for command in runs:
        tally.add(command)
        if (going_on := runs.worth_keeping()) is not None:
            parts.append((runs.places, tally.results()))
            runs.keep(going_on)
            tally.keep(going_on)
    parts.append((runs.places, tally.results()))
    return _joined(parts, len(seeds)), [sampler.series()] if followed else []


def _joined(parts: list[Part], count: int) -> Results:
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
    scenario = as_it_runs(replace(as_kind("scenario", scenario, Scenario), seed=seed))
    runs = Batch(scenario, [seed], hardware, recorded=True)
    row = RowMaker(row_type(scenario, "batch"))
    rows, entries = [], []
    for command in runs:
        if entry := runs.trial.entry():
            entries.append({"time": float(runs.time[0]), **entry})
        values = runs.estimate.row(0) | runs.trial.row(0) | command.row(0)
        values |= {"sensed_state": values["state"], "sensed_motion": values["motion"]}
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
