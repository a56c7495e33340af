"""What the paper says of its experiments, measured where it holds and where it may not."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from controllers.graph import spectrum
from utils.forecast import forecast
from utils.metrics import numbers, summarise
from utils.network import Network
from utils.scenario import Scenario
from workbench import batch
from workbench.hardware import Hardware
from workbench.ideal import simulate
from workbench.paper.finding import Finding, case, ideal, verdict

SEEDS, SECONDS = range(20), 30
PATIENCE = 300  # s for a flaw that may only slow the robots down
_SLOW = {"time_limit": PATIENCE}
_LOOP = {"delay_model": "loop"}
_TRIALS: list[tuple[str, str, dict[str, Any], dict[str, Any]]] = [
    ("delay", "0.099 s around the whole loop", _LOOP | {"delay": 0.099}, {}),
    ("delay", "0.198 s around the whole loop", _LOOP | {"delay": 0.198}, {}),
    ("delay", "0.495 s on neighbours' positions", {"delay": 0.495}, {}),
    ("packet loss", "50% lost", {"loss": 0.5}, {}),
    ("packet loss", "50% lost, 0.099 s around the loop", _LOOP | {"delay": 0.099, "loss": 0.5}, {}),
    ("packet loss", "99% lost", {"loss": 0.99}, _SLOW),
    ("sensor noise", "1 mm of noise", {"noise": 0.001}, {}),
    ("sensor noise", "10 mm of noise", {"noise": 0.01}, {}),
    (
        "limited bandwidth",
        "2 messages a second, in steps of 1 mm",
        {"rate": 2, "quantum": 0.001},
        {},
    ),
    ("limited bandwidth", "a message every 5 s", {"rate": 0.2}, _SLOW),
    ("acceleration limits", "0.5 m/s²", {}, {"acceleration_limit": 0.5}),
    ("acceleration limits", "0.01 m/s²", {}, {"acceleration_limit": 0.01} | _SLOW),
    ("odometry", "on dead reckoning", {}, {"sensing": "odometry"}),
    ("odometry", "on dead reckoning, to 0.5 mm", {}, {"sensing": "odometry", "tolerance": 5e-4}),
]


def findings() -> Iterator[Finding]:
    """In the paper's order."""
    for part in (_average, _saturation, _trade, _rate, _fastest, _robustness, _raw_loop):
        yield from part()


def _average() -> Iterator[Finding]:
    free: dict[str, Any] = {"q": 1, "r": 5, "limit": None}
    for scenario, words in (case(**free), case(), case("chain", **free)):
        point = ideal(scenario)["agreement"]
        mean = float(scenario.x0.mean())
        measured = f"agreement at {numbers(point)} m; the average is {numbers(mean)} m"
        miss = (point - mean) / np.ptp(scenario.x0)
        yield Finding("The robots agree on their average", words, measured, verdict(miss))


def _saturation() -> Iterator[Finding]:
    for q, r in ((3, 1), (1, 5)):
        scenario, words = case(q=q, r=r, limit=0.5)
        last = max((t for times in ideal(scenario)["switching_times"] for t in times), default=0.0)
        measured = f"an input is at the bound for {last:.3f} s"
        yield Finding("Only Q = 20 saturates", words, measured, verdict(last > 0))
    scenario, words = case()
    speeds = batch.replay(scenario, 0).steps["wheels"]
    yield Finding(
        "At (6, 1) the wheels saturate at ±11 cm/s",
        f"{words}, simulated robots",
        f"wheel speeds from {speeds.min():.4f} to {speeds.max():.4f} m/s",
        verdict(np.abs(np.array([-speeds.min(), speeds.max()]) / 0.11 - 1).max()),
    )


def _trade() -> Iterator[Finding]:
    claim = "A larger Q/R is faster, and takes more energy"
    for ratios, on_robots in (((0.1, 0.2, 3, 6), False), ((0.1, 0.2, 3, 6), True), ((6, 36), True)):
        scenarios = [case(q=ratio, time_limit=SECONDS)[0] for ratio in ratios]
        runs = [summarise(batch.replay(s, 0)) if on_robots else ideal(s) for s in scenarios]
        times, energies = ([run[name] for run in runs] for name in ("settling_time", "energy"))
        faster = None not in times and all(a > b for a, b in pairwise(times))
        yield Finding(
            claim,
            f"star:2, Q/R of {list(ratios)}, ±0.11 m/s"
            + (", simulated robots" if on_robots else ""),
            f"settles in {numbers(times, 2)} s, with energies of {numbers(energies)} m²/s",
            verdict(not (faster and all(a < b for a, b in pairwise(energies)))),
        )


def _rate() -> Iterator[Finding]:
    claim = "Below the bound, they converge exponentially at K times L's least positive eigenvalue"
    for graph in ("star:2", "line", "directed-ring"):
        scenario, words = case(graph)
        rows = simulate(scenario).steps
        size = rows["state"][..., 0].std(axis=1)
        late = (size < 1e-3) & (size > 1e-6)
        rate = -np.polyfit(rows["time"][late], np.log(size[late]), 1)[0]
        wanted = scenario.gain.item() * spectrum(scenario.adjacency)[1:].real.min()
        measured = f"{rate:.3f} per second; K times the least real part is {wanted:.3f}"
        yield Finding(claim, words, measured, verdict(rate / wanted - 1))


def _fastest() -> Iterator[Finding]:
    for scenario, words in (case(q=1, r=5), case(), case("directed-ring")):
        rows = simulate(scenario).steps
        away = np.abs(rows["state"] - rows["state"][-1])[..., 0] - scenario.tolerance
        arrivals = []
        for curve in away.T:  # for good, between the last row outside and the next
            k = np.flatnonzero(curve > 0).max(initial=-1)
            edge = curve[[k + 1, k]], rows["time"][[k + 1, k]]
            arrivals.append(float(np.interp(0, *edge)) if k >= 0 else 0.0)
        measured = f"the robots are within 5 mm of the end from {numbers(arrivals, 2)} s"
        first = int(np.argmin(arrivals))
        yield Finding(
            "The third robot is the first to arrive", words, measured, verdict(first != 2)
        )


def _robustness() -> Iterator[Finding]:
    for what, how, network, more in _TRIALS:
        settings: dict[str, Any] = {"network": Network(**network), "time_limit": SECONDS} | more
        scenario, words = case(**settings)
        measured, missed = _agreement(scenario)
        setting = f"{words}, simulated robots, {how}"
        yield Finding(f"The law is robust to {what}", setting, measured, verdict(missed))


def _raw_loop() -> Iterator[Finding]:
    claim = "The law agrees on the testbed's robots, with nothing to make up for their delay"
    for q, r in ((1, 10), (1, 5), (3, 1), (6, 1), (20, 1)):
        scenario, words = case(q=q, r=r, compensate=False, time_limit=SECONDS)
        measured, missed = _agreement(scenario, Hardware.measured())
        if (limits := forecast(scenario)) is not None:
            measured += f"; the delay margin is {limits.delay_margin:.3f} s before sampling"
        setting = f"{words}, simulated robots as measured, compensate=False"
        yield Finding(claim, setting, measured, verdict(missed))


def _agreement(scenario: Scenario, hardware: Hardware | None = None) -> tuple[str, float]:
    """How the seeds fare, in words, and the share of them that do not agree."""
    runs = batch.simulate(scenario, SEEDS, hardware)
    agreed = runs["outcome"] == "agreed"
    words = f"{agreed.sum()} of {len(SEEDS)} seeds agree within {scenario.time_limit:g} s"
    if agreed.any():
        words += f", in {np.median(runs['settling_time'][agreed]):.1f} s at the median"
    if not agreed.all():
        words += f"; the rest end {1000 * np.median(runs['true_spread'][~agreed]):.1f} mm apart"
    return words, float(1 - agreed.mean())
