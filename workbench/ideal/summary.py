"""`rendezvous simulate`: the ideal model, the predicted limits and the optimum, in one summary."""

from dataclasses import asdict, fields
from typing import Any

from utils.forecast import Forecast, forecast, lowered_gain, model_warnings, warnings
from utils.metrics import summarise
from utils.record import Record
from utils.scenario import Scenario
from workbench.ideal import simulate
from workbench.optimum import MAX_STATES, compare, optimal_cost


def study(scenario: Scenario, *, optimum: bool) -> tuple[Record, dict[str, Any]]:
    """The ideal model's record, and all that is known of the scenario as plain data."""
    best = optimal_cost(scenario) if optimum else None  # first: it may refuse the size
    record = simulate(scenario)
    limits = forecast(record.scenario)
    summary = summarise(record)
    summary |= asdict(limits) if limits else dict.fromkeys(f.name for f in fields(Forecast))
    said = warnings(scenario) if scenario.suits_robots else model_warnings(scenario, limits)
    lowered = lowered_gain(scenario)
    summary["warnings"] = [f"on robots, {lowered}", *said] if lowered else said
    if optimum:
        best, gap = compare(summary["cost"], best)
        summary |= {"optimal_cost": best, "optimality_gap": gap}
        if scenario.leaders.any() and scenario.x0.size <= MAX_STATES:
            best, gap = compare(summary["cost"], optimal_cost(scenario, leaders_still=True))
            summary |= {"optimal_cost_leaders_still": best, "optimality_gap_leaders_still": gap}
    return record, summary
