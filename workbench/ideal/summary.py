"""`rendezvous simulate`: the ideal model, the predicted limits and the optimum, in one summary."""

from dataclasses import asdict, fields
from typing import Any

from utils.forecast import Forecast, forecast, model_warnings
from utils.metrics import summarise
from utils.record import Record
from utils.scenario import Scenario
from workbench.ideal import simulate
from workbench.optimum import compare, optimal_cost


def study(scenario: Scenario, *, optimum: bool) -> tuple[Record, dict[str, Any]]:
    """The ideal model's record, and all that is known of the scenario as plain data."""
    best = optimal_cost(scenario) if optimum else None  # first: it may refuse the size
    record, limits = simulate(scenario), forecast(scenario)
    summary = summarise(record)
    summary |= asdict(limits) if limits else dict.fromkeys(f.name for f in fields(Forecast))
    summary["warnings"] = model_warnings(scenario, limits)
    if optimum:
        best, gap = compare(summary["cost"], best)
        summary |= {"optimal_cost": best, "optimality_gap": gap}
    return record, summary
