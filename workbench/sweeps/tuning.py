"""`rendezvous tune`: the Q/R with the least energy that settles in time."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from itertools import count

import numpy as np
from joblib import Parallel, delayed

from controllers.checks import Array, InputError, as_count, as_number
from controllers.consensus import spread
from utils.forecast import forecast
from utils.loop.assembly import goal_for
from utils.scenario import Scenario
from utils.scenario.scenario import redesigned
from utils.starts import start_poses
from utils.tasks.confirmation import hold
from workbench import batch
from workbench.hardware import Hardware
from workbench.results.progress import progress
from workbench.results.statistics import SHARE, are_alike, interval
from workbench.scripts.script import Script, calling_into

COARSE = np.geomspace(1e-8, 1e4, 37)  # Q/R
COARSE_RUNS = 100
FINE = 9  # ratios between the neighbours of the best one so far


@dataclass(frozen=True, eq=False)
class Sample:
    """Seeded runs at one pair of weights."""

    scenario: Scenario
    times: Array  # s at which each run settled; infinite if it did not
    energy: float
    is_one_run: bool = False  # all seeds gave the same

    def settled(self, limit: float) -> int:
        """How many runs settled within `limit` s."""
        return int((self.times <= limit).sum())

    def sure(self, limit: float) -> bool:
        """Whether SHARE do, with 95% confidence."""
        return interval(self.settled(limit), len(self.times))[0] >= SHARE

    @property
    def reach(self) -> float:
        """The shortest time (s) for which that is so."""
        return float(np.sort(self.times)[_needed(len(self.times)) - 1])


@dataclass(frozen=True)
class Advice:
    """The weights that were chosen, as they did on fresh seeds. Without any, `sample` is None."""

    met: bool
    sample: Sample | None
    why_not: str = ""

    def words(self, settle: float) -> str:
        """The advice as lines of Python, to paste into a script."""
        lines = []
        if not self.met:
            lines.append(f"# No Q/R settles {SHARE:.0%} of runs in {settle:g} s: {self.why_not}.")
        if (sample := self.sample) is None:
            return (
                f"{lines[0]}\n# No time is within reach: at every Q/R, too many runs never settle."
            )
        if not self.met:
            settle = math.ceil(100 * sample.reach) / 100
            lines.append(f"# The best time within reach is {settle:g} s, with these weights.")
        settled = sample.settled(settle)
        runs = len(sample.times)
        low, high = interval(settled, runs)
        found = (
            f"On fresh seeds, {settled} of {runs} simulated runs settled in {settle:g} s "
            f"({low:.1%} to {high:.1%}), with a mean energy of {sample.energy:.4g}"
        )
        if sample.is_one_run:
            found = (
                f"Nothing is random, so this is one simulated run: it settled in "
                f"{sample.times[0]:.2f} s, with an energy of {sample.energy:.4g}"
            )
        settings = sample.scenario.settings
        return "\n".join([*lines, f"# {found}.", f"Q = {settings['q']}", f"R = {settings['r']}"])


@dataclass(frozen=True)
class _Bench:
    """Where weights are tried: on which robots, and with the functions of which script."""

    hardware: Hardware | None
    script: Script | None

    def weighted(self, base: Scenario, ratios: Iterable[float]) -> list[Scenario]:
        """`base` at each of these Q/R."""
        Q, R = (np.abs(weight).max() for weight in (base.cost.Q, base.cost.R))
        # Rounded now, so that what is tested is what is printed.
        weights = [np.asarray(base.q) / Q * float(f"{ratio * R:.3g}") for ratio in ratios]
        with calling_into(self.script):
            return [redesigned(base, q=q) for q in weights]

    def sample(self, scenario: Scenario, runs: int, skip: int = 0) -> Sample:
        """So many `runs`, after the first `skip` seeds."""
        seeds = range(scenario.seed + skip, scenario.seed + skip + runs)
        size = batch.batch_size(scenario, self.hardware)
        batches = (seeds[first : first + size] for first in range(0, runs, size))
        with calling_into(self.script):
            parts = [batch.simulate(scenario, some, self.hardware) for some in batches]
        names = "success", "settling_time", "energy"
        success, times, energy = (np.concatenate([p[name] for p in parts]) for name in names)
        times = np.where(success, times, np.inf)
        is_one_run = all(are_alike(values, values[0]).all() for values in (times, energy))
        return Sample(scenario, times, float(energy.mean()), is_one_run)


def tune(
    base: Scenario,
    settle: float,
    runs: int = 1000,
    hardware: Hardware | None = None,
    script: Script | None = None,
) -> Advice:
    """Scale Q, and keep R, so that SHARE of runs settle within `settle` s at the least energy.

    The search shares its seeds among the weights. Each choice is then checked on seeds of its own,
    so that the search cannot have picked its luck. `script` is that from which `base` was read.
    """
    as_number("settle", settle, 0, 600, above=True)
    as_count("runs", runs, COARSE_RUNS, 100_000)
    start_poses(base)
    if base.own_law is not None:
        raise InputError("Q and R do not steer a law of your own: tune a trial of the paper's law")
    if base.task:
        raise InputError("tune looks for the weights of a rendezvous: give a trial without a task")
    # The verdict also waits for a robot that is out of sight, and for a goal that still moves.
    waits = max(base.environment.stops_at - settle, 0) + (3 if hardware else 0)
    enough = settle + waits + hold(base.network) + goal_for(base).coming_to_rest
    with calling_into(script):
        hurried = replace(base, time_limit=enough)
        patient = replace(base, time_limit=max(base.time_limit, 2 * enough))
    bench = _Bench(hardware, script)
    fresh = count(runs, runs)
    for scenario in (hurried, patient):
        samples = _search(scenario, settle, runs, bench)
        for sample in (sample for sample in samples if sample.sure(settle)):
            if (check := bench.sample(sample.scenario, runs, next(fresh))).sure(settle):
                return Advice(True, check)
    reached = None
    if samples:
        check = bench.sample(min(samples, key=lambda s: s.reach).scenario, runs, next(fresh))
        reached = check if np.isfinite(check.reach) else None
    if reached and reached.sure(settle):
        return Advice(True, reached)
    return Advice(False, reached, _why_not(base, settle, reached))


@cache
def _needed(runs: int) -> int:
    """How many of `runs` must settle to show, with 95% confidence, that SHARE do."""
    return bisect_left(range(runs), SHARE, key=lambda settled: interval(settled, runs)[0])


def _search(base: Scenario, settle: float, runs: int, bench: _Bench) -> list[Sample]:
    """Zoom in on the best Q/R; returns the samples of full size, best first."""

    def rank(sample: Sample) -> tuple[float, ...]:
        if sample.sure(settle):
            return 0, sample.energy
        return 1, sample.reach, -sample.settled(base.time_limit)

    coarse = zip(COARSE, bench.weighted(base, COARSE), strict=True)
    ratios = [
        ratio for ratio, scenario in coarse if _worth_trying(scenario) and not scenario.lowered_from
    ]
    step = COARSE[1] / COARSE[0]
    samples = []
    with progress(f"Runs of {base.time_limit:g} s", len(ratios) + 2 * FINE) as advance:
        for level, size in enumerate((COARSE_RUNS, runs, runs)):
            tried = dict(zip(ratios, bench.weighted(base, ratios), strict=True))
            # Where the gain is lowered, some lower Q/R has just the gain that would run.
            ratios = [ratio for ratio in ratios if not tried[ratio].lowered_from]
            work = (delayed(bench.sample)(tried[ratio], size) for ratio in ratios)
            found = []
            for sample in Parallel(return_as="generator")(work):
                found.append(sample)
                advance()
            if not any(sample.settled(base.time_limit) > size / 2 for sample in found):
                break
            samples += found if level else []
            best = ratios[found.index(min(found, key=rank))]
            ratios = list(np.geomspace(best / step, best * step, FINE))
            step **= 2 / (FINE - 1)
    return sorted(samples, key=rank)


def _worth_trying(scenario: Scenario) -> bool:
    """Whether the gain is neither far too slow for the time limit, nor far past stability."""
    limits = forecast(scenario)
    if limits is None or not limits.trusted or scenario.network.schedule:
        return True
    quick = limits.convergence_rate * scenario.time_limit > 0.5
    return quick and 2 * limits.longest_period > scenario.network.update_period


def _why_not(base: Scenario, settle: float, reached: Sample | None) -> str:
    network = base.network
    if base.team.are_single_integrators:
        bounds = base.environment.bounds.widest
        fastest = np.linalg.norm(np.maximum(bounds.upper, -bounds.lower), axis=1).max()
        speed = min(fastest, base.wheel_limit)
        distance = float(spread(base.x0 - base.team.offsets)) - goal_for(base).width
        if distance > 2 * speed * settle:
            least = f"need {distance / (2 * speed):.2f} s" if speed else "are unable"
            return f"at {speed:g} m/s, the farthest two robots {least} to meet under any law"
    if reached is None and max(network.noise, network.quantum) > base.tolerance / 2:
        return (
            f"noise and rounding of {max(network.noise, network.quantum):g} m keep the robots "
            f"from staying within the tolerance of {base.tolerance:g} m"
        )
    return (
        f"a lower Q/R is too slow, and a higher one only saturates or overshoots with updates "
        f"every {network.update_period:.3f} s, a delay of {np.max(network.delay):g} s "
        f"and a loss of {network.losses.values.max():.0%}"
    )
