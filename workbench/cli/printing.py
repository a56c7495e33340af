"""Results in words, for the terminal."""

from typing import Any

from controllers.checks import listed
from utils.forecast import who_leads
from utils.metrics import numbers, significant
from utils.scenario import Scenario
from workbench.hardware import Hardware
from workbench.hardware.settings import extremes


def ideal(scenario: Scenario, s: dict[str, Any]) -> str:
    """The summary `s` of `rendezvous simulate`."""
    graph = name if isinstance(name := scenario.settings["graph"], str) else "your graph"
    single = scenario.team.are_single_integrators
    rows = [("why", s["note"])] if s["note"] else []
    rows += [("directed graph", leads)] if (leads := who_leads(scenario)) else []
    rows += [("law", s["law"])] if s["law"] else []
    rows.append(("gain K", significant(s["gain"])))
    if s["cost"] is not None:
        rows.append(("cost J", f"{s['cost']:.6g}, by robot {significant(s['cost_per_robot'])}"))
    for label, case in (("optimal cost", ""), ("if leaders stay", "_leaders_still")):
        if f"optimal_cost{case}" in s:
            cost, gap = s[f"optimal_cost{case}"], s[f"optimality_gap{case}"]
            best = "none is finite" if cost is None else f"{cost:.5g}"
            above = "" if gap is None else f"; the law is {numbers(100 * gap, 1)}% above it"
            rows.append((label, best + above))
    if s["outcome"] == "agreed":
        where = " m" if single else ", the common state at the settling time"
        rows.append(("agreement", numbers(s["agreement"], 5) + where))
        if (time := s["settling_time"]) is not None:  # else the note says why
            rows.append(("settling time", f"{time:.3f} s to within {scenario.tolerance:g} m"))
    switches = [
        f"robot {label} at {listed((f'{time:.4f}' for time in times), 4)} s"
        for label, times in zip(scenario.labels, s["switching_times"], strict=True)
        if times
    ]
    more = f"; and {len(switches) - 6} more robots" if len(switches) > 6 else ""
    rows.append(("switching", "; ".join(switches[:6]) + more or "none"))
    if s["convergence_rate"] is None:
        rows.append(("predictions", "not made for this law, or for so many robots"))
    elif s["trusted"]:  # else a warning says why
        sampled = f"with updates every {scenario.network.update_period:.3f} s"
        rate, margin = s["sampled_convergence_rate"], s["sampled_delay_margin"]
        rows += [
            ("convergence rate", f"{s['convergence_rate']:.4g} per second; {rate:.4g} {sampled}"),
            ("longest period", f"{s['longest_period']:.4g} s between updates is still stable"),
            (
                "delay margin",
                f"{s['delay_margin']:.4g} s around the loop; {margin:.3g} s {sampled}",
            ),
        ]
    rows += [("warning", warning) for warning in s["warnings"]]
    head = f"Ideal model, {scenario.robots} robots on {graph}, {scenario.title}: {s['outcome']}"
    return "\n".join([head, *(f"  {label:<18}{text}" for label, text in rows)])


def tracking(hardware: Hardware) -> str:
    """What the robots of a fit have in common."""
    motors = "the firmware's wheel loop" if hardware.wheel_loop else "a dead band and a lag"
    step = " to ".join(f"{seconds:.3f}" for seconds in sorted(set(extremes(hardware.step))))
    return (
        f"The wheels are best described by {motors}, {hardware.wheel_base} m apart.\n"
        f"Noise of {1000 * hardware.position_noise:.2f} mm and {hardware.heading_noise:.4f} rad; "
        f"steps of {step} s, {sum(hardware.stretch):.1%} of them stretched; "
        f"{hardware.dropouts:.2g} dropouts a minute for each robot."
    )
