"""The paper's theorems, remarks and algorithm, measured where they hold and where they may not."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy.linalg import expm, solve_continuous_lyapunov

from controllers.checks import Array
from controllers.consensus import algorithm1_switching_time, penalty
from controllers.lqr import lqr
from utils.forecast import forecast
from utils.metrics import numbers
from utils.record import Record
from utils.scenario import Scenario
from workbench.ideal import simulate
from workbench.optimum import compare, optimal_cost
from workbench.paper.finding import Finding, case, ideal, verdict

LYAPUNOV: dict[str, dict[str, Any]] = {
    "symmetric bounds": {},
    "unequal bounds on a ring": {"graph": "ring", "lower": -0.04},
    "one-sided bounds": {"lower": 0},
    "zero bounds": {"limit": 0},
    "a directed ring": {"graph": "directed-ring"},
    "a directed tree": {"graph": "tree", "start": [0.3] + [0] * 7},
}


def findings() -> Iterator[Finding]:
    """In the paper's order."""
    for part in (
        _optimality,
        _as_printed,
        _value,
        _gain,
        _switching,
        _lyapunov,
        _final_point,
        _algorithm,
    ):
        yield from part()


def gap(scenario: Scenario) -> float:
    """The law's cost above the optimum's, as a share of it."""
    above = compare(ideal(scenario)["cost"], optimal_cost(scenario))[1]
    return np.inf if above is None else above


def lyapunov(record: Record) -> Array:
    """Theorem III.3's V in each row, for single integrators in lanes: P Σᵢ ∫₀^eᵢ -sat(-K s) ds.

    The paper writes sat(K s), which is the same if the bounds are symmetric.
    """
    scenario = record.scenario
    K, P = (
        matrix.item() for matrix in lqr(scenario.team.A, scenario.team.B, scenario.q, scenario.r)
    )
    error = scenario.cost.error(record.steps["state"])
    inputs = scenario.bounds.project(-K * error)
    return np.asarray(P * (-inputs * error - inputs**2 / (2 * K)).sum(axis=(1, 2)))


@cache
def saturated_run(name: str) -> tuple[Record, str]:
    """The ideal model on one of LYAPUNOV, and its setting in words."""
    scenario, words = case(**LYAPUNOV[name])
    return simulate(scenario), words


def piecewise(scenario: Scenario, time: Array) -> Array:
    """Algorithm 1's positions (times, N): a line up to its root, then exp(-Kt) x(0)."""
    gain = scenario.gain.item()
    bounds = scenario.bounds
    curves = []
    for start, low, high in np.column_stack([scenario.x0, bounds.lower, bounds.upper]):
        bound = low if start > 0 else high
        root = algorithm1_switching_time(start, gain, bound) or 0.0
        curves.append(np.where(time < root, start + bound * time, start * np.exp(-gain * time)))
    return np.transpose(curves)


def _optimality() -> Iterator[Finding]:
    for claim, q, r, limit in (
        ("The unbounded law is optimal", 1, 5, None),
        ("Clipping is the optimal bounded law", 6, 1, 0.11),
    ):
        for graph in ("star:2", "ring", "directed-ring"):
            scenario, words = case(graph, q=q, r=r, limit=limit)
            above = gap(scenario)
            measured = f"J is {numbers(100 * above, 1)}% above the optimum"
            yield Finding(claim, words, measured, verdict(above))


def _as_printed() -> Iterator[Finding]:
    """U = -(L ⊗ K) ε, with ε = L x. So x' = -K L² x, whose J a Lyapunov equation gives."""
    for graph in ("star:2", "ring"):
        scenario, words = case(graph, limit=None)
        K, L = scenario.gain.item(), scenario.laplacian.toarray()
        weight = scenario.cost.Q.item() * L.T @ L + scenario.cost.R.item() * K**2 * (L @ L).T @ (
            L @ L
        )
        # Agreement costs nothing. Letting it decay makes the equation solvable, and changes no J.
        P = solve_continuous_lyapunov(K * (L @ L).T + 1 / len(L), weight)
        above = (
            compare((scenario.x0.T @ P @ scenario.x0).item() / 2, optimal_cost(scenario))[1] or 0.0
        )
        longest = 2 / (K * np.linalg.eigvalsh(L)[-1] ** 2)
        yield Finding(
            "Theorem III.1's law as it is printed, with L applied twice, is optimal",
            words,
            f"J is {numbers(100 * above, 1)}% above the optimum; sampled, it is stable only up to "
            f"a period of {longest:.3f} s",
            verdict(above),
        )


def _switching() -> Iterator[Finding]:
    """Both read  ε(0) + T L U = exp(-K L T) ε(0)  for A = 0, with U at one of the bounds.

    All robots have the same bound, so L U = 0, and only T = 0 solves them.
    """
    scenario, words = case(q=20, limit=0.5)
    K, L, start = scenario.gain.item(), scenario.laplacian.toarray(), scenario.x0
    times = ideal(scenario)["switching_times"]
    for name, bound, robot in (
        ("upper", scenario.bounds.upper, 0),
        ("lower", scenario.bounds.lower, 3),
    ):
        (real,) = times[robot]
        saturated, free = L @ start + real * L @ bound, expm(-K * L * real) @ L @ start
        miss = float(np.linalg.norm(saturated - free) / np.linalg.norm(saturated))
        yield Finding(
            f"Theorem III.2's equation gives the time of switching from the {name} bound",
            words,
            f"robot {robot} leaves it at {real:.3f} s, where the two sides differ by {miss:.0%}",
            verdict(miss),
        )


def _value() -> Iterator[Finding]:
    for graph in ("star:2", "ring"):
        scenario, words = case(graph, q=1, r=5, limit=None)
        P = lqr(scenario.team.A, scenario.team.B, scenario.q, scenario.r)[1]
        cost = ideal(scenario)["cost"]
        value = penalty(scenario.cost.error(scenario.x0), P).sum()
        measured = f"J = {cost:.4f}, V(0) = {value:.4f}"
        yield Finding("J equals V(0)", words, measured, verdict(cost / value - 1))


def _gain() -> Iterator[Finding]:
    for graph, mend in (("ring", False), ("directed-ring", False), ("directed-ring", True)):
        settings: dict[str, Any] = {
            "dynamics": "double",
            "q": [3, 1],
            "start": np.arange(10),
            "law": "paper",
        }
        limits = forecast(Scenario(graph=graph, **settings))
        coupling = limits.safe_coupling if limits and mend else 1.0
        limits = forecast(Scenario(graph=graph, coupling=coupling, **settings))
        rate = limits.convergence_rate if limits else np.nan
        yield Finding(
            "The gain need not depend on the graph",
            f"10 double integrators, {graph}, (diag(3, 1), 1), coupling {coupling:g}",
            f"the slowest mode {'decays' if rate > 0 else 'grows'} at {abs(rate):.3f} per second",
            verdict(not rate > 0),
        )


def _lyapunov() -> Iterator[Finding]:
    runs = [saturated_run(name) for name in LYAPUNOV]
    for record, words in runs:
        values = lyapunov(record)
        rise = (values - np.minimum.accumulate(values)).max() / (values[0] or 1.0)
        measured = f"V goes from {values[0]:.4f} to {numbers(float(values[-1]))}, and "
        measured += f"on the way rises by {rise:.1%} of V(0)" if rise > 1e-9 else "never rises"
        yield Finding("Theorem III.3: V never rises", words, measured, verdict(rise > 1e-9))
    for record, words in runs:
        apart = record.info["result"]["final_spread"]
        measured = f"{record.outcome}, {1000 * apart:.0f} mm apart"
        claim = "Theorem III.3: saturated robots meet"
        yield Finding(claim, words, measured, verdict(record.outcome != "agreed"))
    for graph in ("ring", "directed-ring"):
        scenario = Scenario(
            dynamics="double", graph=graph, start=np.linspace(-1, 1, 6), law="paper"
        )
        rows = simulate(scenario).steps
        apart = np.interp(60, rows["time"], np.ptp(rows["state"][..., 0], axis=1))
        words = f"6 double integrators within ±1 m, {graph}, (6, 1), ±0.11 m/s²"
        measured = f"{apart:.3f} m apart after 60 s"
        yield Finding(claim, words, measured, verdict(apart > scenario.tolerance))


def _final_point() -> Iterator[Finding]:
    start = Scenario().x0[:, 0]
    low, high = start.min(), start.max()
    for claim, bounds, wanted in (
        ("with bounds of both signs, they meet strictly between the ends", {}, None),
        ("with a lower bound of 0, they meet at the largest start", {"lower": 0}, high),
        ("with an upper bound of 0, they meet at the smallest start", {"upper": 0}, low),
        ("with both bounds 0, nobody moves", {"limit": 0}, start),
    ):
        for graph in ("star:2", "directed-ring", "pair", "chain"):
            scenario, words = case(graph, **bounds)
            ends = simulate(scenario).steps["state"][-1, :, 0]
            if wanted is None:
                miss = float(np.ptp(ends) > 1e-3 or min(ends[0] - low, high - ends[0]) < 1e-4)
            else:
                miss = np.abs(ends - wanted).max() / (high - low)
            measured = f"they end at {numbers(ends.tolist(), 3)} m"
            yield Finding(f"Second remark: {claim}", words, measured, verdict(miss))


def _algorithm() -> Iterator[Finding]:
    hard, words = case(q=20, limit=0.5)
    real = ideal(hard)["switching_times"][3][0]
    root = algorithm1_switching_time(hard.x0[3, 0], hard.gain.item(), -0.5) or 0.0
    yield Finding(
        "Algorithm 1's equation gives the switching time",
        f"{words}, robot 3",
        f"its root is {root:.3f} s; the input leaves the bound at {real:.3f} s",
        verdict(root / real - 1),
    )
    for scenario, setting in (case(q=1, r=5, limit=0.5), (hard, words), case()):
        rows = simulate(scenario).steps
        off = np.abs(piecewise(scenario, rows["time"]) - rows["state"][..., 0]).max()
        measured = f"it is up to {1000 * off:.1f} mm from the true trajectory"
        claim = "Algorithm 1's line and exponential give the trajectory"
        yield Finding(claim, setting, measured, verdict(off / np.ptp(scenario.x0)))
