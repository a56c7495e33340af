"""One row of the claims table, and the rule for its verdict."""

from dataclasses import dataclass
from typing import Any

from utils.metrics import summarise
from utils.scenario import Scenario
from workbench.ideal import simulate

EXACT, NEAR = 1e-3, 0.05  # relative gaps up to which a claim holds, and nearly holds

_OWN_GRAPHS = {
    "chain": [[0, 0, 0, 0], [1, 0, 0, 0], [0, 1, 0, 0], [0, 0, 1, 0]],
    "pair": [[0, 1, 0, 0], [0, 0, 1, 0], [0, 1, 0, 0], [0, 0, 1, 0]],
    "tree": [[0] * 8, [1] + [0] * 7, *[[0, 1] + [0] * 6] * 6],
}
_WORDS = {
    "chain": "a directed line led by robot 0",
    "pair": "a line whose ends are heard by nobody",
    "tree": "a directed tree: 6 robots hear one that hears the leader",
}


@dataclass(frozen=True)
class Finding:
    """One row of the claims table."""

    claim: str
    setting: str
    measured: str
    verdict: str


def verdict(miss: float) -> str:
    """For a claim that is missed by a share of `miss`."""
    if abs(miss) <= NEAR:
        return "holds" if abs(miss) <= EXACT else "nearly holds"
    return "does not hold"


def case(graph: str = "star:2", **settings: Any) -> tuple[Scenario, str]:
    """The case study on a named graph or one of ours, with other settings; and that in words."""
    settings.setdefault("law", "paper")  # LQR's gain, also where the default would be lower
    scenario = Scenario(graph=_OWN_GRAPHS.get(graph, graph), **settings)
    low, high = scenario.bounds.lower.min(), scenario.bounds.upper.max()
    bound = f"±{high:g} m/s" if -low == high > 0 else f"{low + 0.0:g} to {high:g} m/s"
    bound = bound if scenario.bounds.finite else "no bound"
    return scenario, f"{_WORDS.get(graph, graph)}, ({scenario.q:g}, {scenario.r:g}), {bound}"


def ideal(scenario: Scenario) -> dict[str, Any]:
    """The ideal model's summary."""
    return summarise(simulate(scenario))
