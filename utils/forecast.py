"""What the paper's law will tolerate in a scenario, worked out before anything runs."""

from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Context

import numpy as np

from controllers.analysis.eigenvalues import separation
from controllers.analysis.stability import Loop
from controllers.checks import as_kind, listed
from controllers.graph import is_directed, leading_groups, spectra, with_leader
from utils.scenario import Scenario

MAX_ROBOTS = 2000  # the Laplacian's spectrum is dense work: seconds here, minutes at 10,000


@dataclass(frozen=True)
class Forecast:
    """Limits of the unsaturated loop on the scenario's fixed graph."""

    convergence_rate: float  # 1/s in continuous time; negative if the loop is unstable
    sampled_convergence_rate: float  # 1/s at the network's update period
    longest_period: float  # s
    delay_margin: float  # s around the whole loop, in continuous time
    sampled_delay_margin: float  # s: the most whole update periods of such delay that are stable
    safe_coupling: float  # a coupling that is sure to make the continuous loop stable
    trusted: bool = True  # False if L's eigenvalues are too ill-conditioned for any of the above


def closed_loop(scenario: Scenario) -> Loop | None:
    """The unsaturated loop; None for a law that declares no gain, a task, or too many robots."""
    team, gain = scenario.team, scenario.controller.gain
    if gain is None or scenario.task or scenario.robots > MAX_ROBOTS:
        return None
    links = scenario.adjacency
    K = team.fitted_gain(np.atleast_2d(gain))
    if scenario.goal is not None:
        links = with_leader(links, scenario.environment.informed)
    loop, shaken = (Loop(team.A, team.B, K, values[1:]) for values in spectra(links))
    return replace(loop, trusted=_alike(loop, shaken))


def _alike(loop: Loop, other: Loop) -> bool:
    """Whether two loops have about the same modes, and the same limits to 0.1%."""
    moved = max(
        (separation(one.modes, two.modes) / one.modes.real).max()
        for one, two in ((loop, other), (other, loop))
    )
    if not 1e-6 < moved < 0.05:
        return bool(moved <= 1e-6)
    limits = Loop.rate, Loop.safe_coupling, Loop.longest_period, Loop.delay_margin
    return all(np.isclose(limit(loop), limit(other), rtol=1e-3, atol=0) for limit in limits)


def forecast(scenario: Scenario) -> Forecast | None:
    """The limits, or None where there is no `closed_loop`."""
    as_kind("scenario", scenario, Scenario)
    if (loop := closed_loop(scenario)) is None:
        return None
    period = scenario.network.update_period
    coupling = Context(prec=3, rounding=ROUND_CEILING).create_decimal(
        f"{loop.safe_coupling():.12g}"
    )
    return Forecast(
        loop.rate(),
        loop.rate(period),
        loop.longest_period(),
        loop.delay_margin(),
        loop.delay_margin(period),
        float(coupling),
        loop.trusted,
    )


def model_warnings(scenario: Scenario, limits: Forecast | None) -> list[str]:
    """Why even the ideal model might not agree, or why that cannot be told."""
    found = []
    if limits is not None and not limits.trusted:
        found.append(
            "the Laplacian's eigenvalues are too sensitive to rounding on this graph, so the "
            "predicted rates and limits cannot be trusted: go by a simulation"
        )
    elif limits is not None and limits.convergence_rate <= 0:
        is_lqr = scenario.own_gain is None and scenario.own_law is None
        mend = f"a coupling of {limits.safe_coupling:g} or more mends it" if is_lqr else "change K"
        found.append(
            "A - λBK is unstable for an eigenvalue λ of the Laplacian, so the robots will not "
            f"agree: {mend}"
        )
    if (
        scenario.environment.bounds.widest.finite
        and np.linalg.eigvals(scenario.team.A).real.max() > 1e-6
    ):
        found.append(
            "A is unstable, so bounded inputs cannot guarantee agreement: "
            "robots that start far enough apart diverge under any law"
        )
    return found


def warnings(scenario: Scenario) -> list[str]:
    """The settings of a trial on robots that are past a predicted limit."""
    limits = forecast(scenario)
    network = scenario.network
    found = model_warnings(scenario, limits)
    if scenario.task and (scenario.task.duration or 0) > scenario.time_limit:
        found.append(f"the task is longer than the time_limit of {scenario.time_limit:g} s")
    if limits is None or found or network.schedule:
        return found
    period = network.update_period
    delay = float(np.max(network.delay))
    late = network.lag(delay + network.jitter / 2) * period
    degree = scenario.degree.max()
    own_share = period * np.asarray(scenario.controller.gain).max() * degree
    if limits.sampled_convergence_rate <= 0:
        found.append(
            f"the update period of {period:.3f} s is past the longest stable period, "
            f"{limits.longest_period:.3f} s: shorten it or lower Q/R"
        )
    elif network.delay_model == "loop" and late > limits.sampled_delay_margin + 1e-9:
        found.append(
            f"the delay of {delay:g} s, which acts as {late:.3f} s, is past the delay margin of "
            f"{limits.sampled_delay_margin:.3f} s at this period: shorten it or lower Q/R"
        )
    elif (
        (late or network.lossy or scenario.send)
        and scenario.team.kind == "single"
        and own_share >= 1
    ):
        found.append(
            f"period x gain x degree is {own_share:.2f}, and late or lost messages are only sure "
            "to be harmless below 1: shorten the period or lower Q/R"
        )
    return found


def period_warning(scenario: Scenario, period: float) -> str | None:
    """A warning if updates that really came every `period` seconds were too far apart."""
    loop = None if scenario.network.schedule else closed_loop(scenario)
    if loop is None or not loop.trusted or not 0 < (longest := loop.longest_period()) < period:
        return None
    return (
        f"the update period of {period:.3f} s was past the longest stable period, "
        f"{longest:.3f} s: make the steps quicker, or lower Q/R"
    )


def who_leads(scenario: Scenario) -> str | None:
    """On a directed graph, the robots that all the others follow: a reversed graph shows in it."""
    links = scenario.adjacency
    if not is_directed(links) or scenario.network.schedule or scenario.goal is not None:
        return None
    groups = leading_groups(links)
    labels = scenario.labels
    group = np.sort(np.concatenate(groups))  # only a task can have more than one
    if len(groups) > 1:
        return (
            f"robots {listed((labels[robot] for robot in group), 8)} lead, in {len(groups)} groups"
        )
    if len(group) == scenario.robots:
        heard = listed((labels[robot] for robot in links[[0]].indices), 8)
        return f"all robots lead, since each reaches all others; robot {labels[0]} hears {heard}"
    names = listed((labels[robot] for robot in group), 8)
    return f"robot {names} leads" if len(group) == 1 else f"robots {names} lead"
