"""`rendezvous simulate`: the ideal model, the predicted limits and the optimum, in one summary."""

from dataclasses import asdict, fields
from typing import Any

from utils.forecast import Forecast, forecast, model_warnings
from utils.metrics import summarise
from utils.record import Record
from utils.scenario import Scenario
from workbench.ideal import simulate
from workbench.optimum import optimal_cost


def study(scenario: Scenario, *, optimum: bool) -> tuple[Record, dict[str, Any]]:
    """The ideal model's record, and all that is known of the scenario as plain data."""
    best = optimal_cost(scenario) if optimum else None  # first: it may refuse the size
    record, limits = simulate(scenario), forecast(scenario)
    summary = summarise(record)
    summary |= asdict(limits) if limits else dict.fromkeys(f.name for f in fields(Forecast))
    summary["warnings"] = model_warnings(scenario, limits)
    if optimum:
        cost = summary["cost"]
        gap = None if cost is None or best is None else cost / best - 1 if best else 0.0
        summary |= {"optimal_cost": best, "optimality_gap": gap}
    return record, summary
