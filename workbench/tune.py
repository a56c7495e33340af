"""`rendezvous tune`: the Q/R with the least energy that settles in time."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
from joblib import Parallel, delayed

from controllers.checks import Array, as_count, as_number
from controllers.consensus import spread
from controllers.unicycle import WHEEL_LIMIT
from utils.ending import HOLD
from utils.scenario import Scenario
from utils.starts import start_poses
from workbench import batch
from workbench.progress import progress
from workbench.survey import interval

SHARE = 0.95  # of runs that must settle in time
COARSE = np.geomspace(1e-6, 1e3, 28)  # Q/R
COARSE_RUNS = 40
FINE = 16  # ratios between the neighbours of the best coarse one


@dataclass(frozen=True, eq=False)
class Sample:
    """Seeded runs at one pair of weights."""

    scenario: Scenario
    times: Array  # s at which each run settled; infinite if it did not
    energy: float

    def settled(self, limit: float) -> int:
        """How many runs settled within `limit` s."""
        return int((self.times <= limit).sum())

    def sure(self, limit: float) -> bool:
        """Whether SHARE do, with 95% confidence."""
        return interval(self.settled(limit), len(self.times))[0] >= SHARE

    @property
    def reach(self) -> float:
        """The shortest time (s) for which that is so."""
        runs = len(self.times)
        needed = next((k for k in range(runs, 0, -1) if interval(k - 1, runs)[0] < SHARE), runs)
        return float(np.sort(self.times)[needed - 1])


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
        count, runs = sample.settled(settle), len(sample.times)
        low, high = interval(count, runs)
        settings = sample.scenario.settings
        return "\n".join(
            [
                *lines,
                f"# On fresh seeds, {count} of {runs} simulated runs settled in {settle:g} s "
                f"({low:.1%} to {high:.1%}), with a mean energy of {sample.energy:.4g}.",
                f"Q = {settings['q']}",
                f"R = {settings['r']}",
            ]
        )


def tune(base: Scenario, settle: float, runs: int = 1000) -> Advice:
    """Scale Q, and keep R, so that SHARE of runs settle within `settle` s at the least energy.

    A coarse and then a fine search share their seeds. Each choice is then checked on seeds of
    its own, so that the search cannot have picked its luck.
    """
    as_number("settle", settle, 0, 600, above=True)
    as_count("runs", runs, 100, 100_000)
    start_poses(base)
    patient = replace(base, time_limit=max(base.time_limit, settle + 10 * HOLD))
    # A cluster must also come to rest before it counts.
    hurried = replace(base, time_limit=settle + (10 if base.clusters else 1.2) * HOLD)

    coarse = _search(hurried, COARSE, COARSE_RUNS, "Coarse search")
    likely = [i for i, sample in enumerate(coarse) if sample.settled(settle) >= 0.8 * COARSE_RUNS]
    if likely:
        best = min(likely, key=lambda i: coarse[i].energy)
        ratios = [*_around(best), *COARSE[[i for i in likely if i > best + 1][:4]]]
        fine = sorted(_search(hurried, ratios, runs, "Fine search"), key=lambda s: s.energy)
        for attempt, sample in enumerate((s for s in fine if s.sure(settle)), 1):
            if (check := _sample(sample.scenario, runs, attempt * runs)).sure(settle):
                return Advice(True, check)

    coarse = _search(patient, COARSE, COARSE_RUNS, "Best time, coarse")
    best = min(range(len(coarse)), key=lambda i: (-coarse[i].settled(1e9), coarse[i].times.max()))
    if not coarse[best].settled(1e9):
        return Advice(False, None, _why_not(patient, settle, None))
    fastest = min(_search(patient, _around(best), runs, "Best time, fine"), key=lambda s: s.reach)
    check = _sample(fastest.scenario, runs, (FINE + 5) * runs)
    if check.sure(settle):
        return Advice(True, check)  # only a narrow range of Q/R does it
    reached = check if np.isfinite(check.reach) else None
    return Advice(False, reached, _why_not(patient, settle, reached))


def _around(index: int) -> Array:
    step = COARSE[1] / COARSE[0]
    return np.geomspace(COARSE[index] / step, COARSE[index] * step, FINE)


def _search(base: Scenario, ratios: Iterable[float], runs: int, text: str) -> list[Sample]:
    Q, R = (np.abs(weight).max() for weight in base.weights)
    shape = np.asarray(base.q) / Q
    # Rounded first, so that what is tested is what is printed.
    scenarios = [replace(base, q=shape * float(f"{ratio * R:.3g}")) for ratio in ratios]
    samples = []
    with progress(text, len(scenarios)) as advance:
        for sample in Parallel(return_as="generator")(delayed(_sample)(s, runs) for s in scenarios):
            samples.append(sample)
            advance()
    return samples


def _sample(scenario: Scenario, runs: int, skip: int = 0) -> Sample:
    seeds, size = (
        range(scenario.seed + skip, scenario.seed + skip + runs),
        batch.batch_size(scenario),
    )
    parts = [batch.simulate(scenario, seeds[i : i + size]) for i in range(0, runs, size)]
    times, energy = (
        np.concatenate([p[name] for p in parts]) for name in ("settling_time", "energy")
    )
    return Sample(scenario, np.where(np.isnan(times), np.inf, times), float(energy.mean()))


def _why_not(base: Scenario, settle: float, reached: Sample | None) -> str:
    network = base.network
    if base.kind == "single" and not base.clusters:
        fastest = np.linalg.norm(np.maximum(base.bounds.upper, -base.bounds.lower), axis=1).max()
        speed = min(fastest, WHEEL_LIMIT)
        distance = float(spread(base.x0 - base.formation)) - base.tolerance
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
        f"and a loss of {network.loss:.0%}"
    )
