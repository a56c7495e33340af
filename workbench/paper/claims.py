"""The paper's claims, each measured in settings where it holds and where it may not."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from controllers.consensus import algorithm1_switching_time, feedback, penalty
from controllers.lqr import lqr
from utils.forecast import forecast
from utils.metrics import numbers, summarise
from utils.network import Network
from utils.palette import colours
from utils.scenario import Scenario
from workbench import batch
from workbench.ideal import simulate
from workbench.optimum import compare, optimal_cost
from workbench.report import style

GRAPHS = ("star:2", "line", "ring", "complete", "directed-ring")
DEPTHS = (1.0, 2.0, 4.0, 8.0, 16.0)  # the largest demand at the start, over the bound
EXACT, NEAR = 1e-3, 0.05  # relative gaps up to which a claim holds, and nearly holds


@dataclass(frozen=True)
class Finding:
    """One row of the claims table."""

    claim: str
    setting: str
    measured: str
    verdict: str


def findings() -> list[Finding]:
    """Compute the whole table."""
    parts = _optimality, _value, _average, _switching, _gain, _delay
    return [finding for part in parts for finding in part()]


def gap(scenario: Scenario) -> float:
    """The law's cost above the optimum's, as a share of it."""
    above = compare(_ideal(scenario)["cost"], optimal_cost(scenario))[1]
    return np.inf if above is None else above


def draw_gaps(path: Path) -> dict[str, list[float]]:
    """Draw the gap to the optimum at (6, 1) by graph and by DEPTHS, and return it."""
    gaps = {}
    for graph in GRAPHS:
        free = Scenario(graph=graph)
        demand = np.abs(feedback(free.error(free.x0), free.gain)).max()
        gaps[graph] = [gap(Scenario(graph=graph, limit=demand / depth)) for depth in DEPTHS]
    with style.figure(path, 5.8, 3.3) as drawing:
        axes = drawing.add_subplot(xscale="log", title="The law against the optimum: Q = 6, R = 1")
        for graph, shade, marker in zip(GRAPHS, colours(len(GRAPHS)), "osD^v", strict=True):
            axes.plot(DEPTHS, 100 * np.array(gaps[graph]), marker=marker, color=shade, label=graph)
        axes.set_xticks(DEPTHS, [f"{depth:g}" for depth in DEPTHS])
        axes.set_yscale("symlog", linthresh=1)  # or the directed ring would flatten the rest
        axes.set_yticks(
            [0, 0.5, 1, 2, 5, 10, 20, 40], ["0", "0.5", "1", "2", "5", "10", "20", "40"]
        )
        axes.set_ylim(-0.05, 140 * max(map(max, gaps.values())))
        axes.minorticks_off()
        axes.set_xlabel("depth of saturation: largest demand at the start ÷ bound")
        axes.set_ylabel("J above the optimum (%)")
        drawing.legend(loc="outside right center")
    return gaps


def _ideal(scenario: Scenario) -> dict[str, Any]:
    return summarise(simulate(scenario))


def _verdict(miss: float) -> str:
    """For a claim that is missed by a share of `miss`."""
    return (
        "holds" if abs(miss) <= EXACT else "nearly holds" if abs(miss) <= NEAR else "does not hold"
    )


def _setting(scenario: Scenario) -> str:
    bound = f"±{scenario.limit} m/s" if scenario.limit else "no bound"
    return f"{scenario.graph}, ({scenario.q:g}, {scenario.r:g}), {bound}"


def _optimality() -> Iterator[Finding]:
    for claim, q, r, limit in (
        ("The unbounded law is optimal", 1, 5, None),
        ("Clipping is the optimal bounded law", 6, 1, 0.11),
    ):
        for graph in ("star:2", "ring", "directed-ring"):
            scenario = Scenario(graph=graph, q=q, r=r, limit=limit)
            above = gap(scenario)
            measured = f"J is {numbers(100 * above, 1)}% above the optimum"
            yield Finding(claim, _setting(scenario), measured, _verdict(above))


def _value() -> Iterator[Finding]:
    for graph in ("star:2", "ring"):
        scenario = Scenario(graph=graph, q=1, r=5, limit=None)
        P = lqr(*scenario.model, scenario.q, scenario.r)[1]
        cost, value = _ideal(scenario)["cost"], penalty(scenario.error(scenario.x0), P).sum()
        measured = f"J = {cost:.4f}, V(0) = {value:.4f}"
        yield Finding("J equals V(0)", _setting(scenario), measured, _verdict(cost / value - 1))


def _average() -> Iterator[Finding]:
    free, bounded = Scenario(q=1, r=5, limit=None), Scenario()
    chain = Scenario(graph=np.eye(4, k=-1), q=1, r=5, limit=None)
    for scenario, setting in (
        (free, _setting(free)),
        (bounded, _setting(bounded)),
        (chain, "a directed line led by robot 0, (1, 5), no bound"),
    ):
        point, mean = _ideal(scenario)["agreement"], float(scenario.x0.mean())
        measured = f"agreement at {numbers(point)} m; the average is {numbers(mean)} m"
        verdict = _verdict((point - mean) / np.ptp(scenario.x0))
        yield Finding("The robots agree on their average", setting, measured, verdict)


def _switching() -> Iterator[Finding]:
    cases = {(q, r): Scenario(q=q, r=r, limit=0.5) for q, r in ((20, 1), (3, 1), (1, 5))}
    instants = {pair: _ideal(scenario)["switching_times"] for pair, scenario in cases.items()}
    hard, real = cases.pop((20, 1)), instants[20, 1][3][0]
    root = (
        algorithm1_switching_time(hard.x0[3, 0], hard.gain.item(), hard.bounds.lower[3, 0]) or 0.0
    )
    yield Finding(
        "Algorithm 1's equation gives the switching time",
        f"{_setting(hard)}, robot 3",
        f"its root is {root:.3f} s; the input leaves the bound at {real:.3f} s",
        _verdict(root / real - 1),
    )
    for pair, scenario in cases.items():
        last = max((time for times in instants[pair] for time in times), default=0.0)
        measured = f"an input is at the bound for {last:.3f} s"
        yield Finding("Only Q = 20 saturates", _setting(scenario), measured, _verdict(last > 0))


def _gain() -> Iterator[Finding]:
    for graph, mend in (("ring", False), ("directed-ring", False), ("directed-ring", True)):
        settings: dict[str, Any] = {"dynamics": "double", "q": [3, 1], "start": np.arange(10)}
        limits = forecast(Scenario(graph=graph, **settings))
        coupling = limits.safe_coupling if limits and mend else 1.0
        limits = forecast(Scenario(graph=graph, coupling=coupling, **settings))
        rate = limits.convergence_rate if limits else np.nan
        yield Finding(
            "The gain need not depend on the graph",
            f"10 double integrators, {graph}, (diag(3, 1), 1), coupling {coupling:g}",
            f"the slowest mode {'decays' if rate > 0 else 'grows'} at {abs(rate):.3f} per second",
            _verdict(not rate > 0),
        )


def _delay() -> Iterator[Finding]:
    for model, delay in (("loop", 0.099), ("loop", 0.198), ("neighbours", 0.495)):
        scenario = Scenario(network=Network(delay=delay, delay_model=model), time_limit=40)
        run = summarise(batch.replay(scenario, 0))
        measured = f"still {1000 * run['final_spread']:.0f} mm apart after {run['duration']:.0f} s"
        if agreed := run["outcome"] == "agreed":
            measured = f"settles in {run['settling_time']:.1f} s, at {run['agreement']:.4f} m"
        where = "around the whole loop" if model == "loop" else "on neighbours' positions"
        setting = f"{_setting(scenario)}, simulated robots, {delay} s {where}"
        yield Finding("The law is robust to delay", setting, measured, _verdict(not agreed))
