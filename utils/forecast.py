"""What the paper's law will tolerate in a scenario, worked out before anything runs."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Context

import numpy as np

from controllers.analysis.stability import Loop, loops_on
from controllers.checks import Array, as_kind, listed
from controllers.eigenvalues import separation
from controllers.graph import is_directed, leading_groups, with_leader
from controllers.laws.two_hop import TwoHop
from utils.scenario import Scenario
from utils.scenario.warnings import likely_mistakes

MAX_ROBOTS = 2000  # the Laplacian's spectrum is dense work: seconds here, minutes at 10,000
MAX_UNLIKE = 20  # robots of higher order with gains of their own, whose modes are coupled
MOST_NAMED = 4  # trials or cells, in one line


@dataclass(frozen=True)
class Forecast:
    """Limits of the unsaturated loop on the scenario's fixed graph."""

    convergence_rate: float  # 1/s in continuous time; negative if the loop is unstable
    sampled_convergence_rate: float  # 1/s at the network's update period
    longest_period: float  # s
    delay_margin: float  # s around the whole loop, in continuous time
    sampled_delay_margin: float  # s: the most whole update periods of such delay that are stable
    safe_coupling: float  # from which on the continuous loop is stable; infinite if it is not
    trusted: bool = True  # False if L's eigenvalues are too ill-conditioned for any of the above


def closed_loop(scenario: Scenario) -> Loop | None:
    """The unsaturated loop; None for a law that declares no gain, a task, or too many robots."""
    team, gain = scenario.team, scenario.controller.gain
    if gain is None or scenario.task or scenario.robots > MAX_ROBOTS:
        return None
    links, informed = scenario.adjacency, scenario.environment.informed
    K = team.dynamics.as_gain(np.atleast_2d(gain), scenario.robots)
    if K.ndim == 3 and team.A.any() and scenario.robots > MAX_UNLIKE:
        return None
    groups = leading_groups(links if scenario.goal is None else with_leader(links, informed))
    if len(groups) > 1:  # no new scenario has such a graph, but a stored one may
        return None
    loop, shaken = loops_on(links, informed, team.A, team.B, K)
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
    coupling = loop.safe_coupling()
    if scenario.own_gain is not None or scenario.own_law or scenario.gain.ndim == 3:
        # That formula needs LQR's gain, and the same one in every robot.
        coupling = replace(loop, K=loop.K / scenario.factor).stable_from(coupling)
    rounded_up = Context(prec=3, rounding=ROUND_CEILING).create_decimal(f"{coupling:.12g}")
    return Forecast(
        loop.rate(),
        loop.rate(period),
        loop.longest_period(),
        loop.delay_margin(),
        loop.delay_margin(period),
        float(rounded_up),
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
        mend = f"a coupling of {limits.safe_coupling:g} or more mends it"
        mend = mend if limits.safe_coupling < np.inf else "change K"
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
    elif limits is not None and limits.convergence_rate > 0 and _may_wind_up(scenario):
        found.append(
            "with these dynamics on this graph, saturated robots are not sure to meet: the "
            "predicted rate holds only once no bound binds, and from further off they may swing "
            "ever wider"
        )
    return found


def _may_wind_up(scenario: Scenario) -> bool:
    """Whether bounds may keep robots apart whose unsaturated loop is stable.

    That is ruled out for single integrators, and for double ones on an undirected graph.
    """
    team = scenario.team
    coasts = team.A.any() and np.linalg.eigvals(team.A).real.max() > -1e-6
    is_proved = team.dynamics.accelerates and not is_directed(scenario.adjacency)
    return bool(scenario.environment.bounds.widest.finite and coasts and not is_proved)


def warnings(scenario: Scenario) -> list[str]:
    """The settings of a trial on robots that are past a predicted limit, or look like mistakes."""
    limits = forecast(scenario)
    found = [*likely_mistakes(scenario), *model_warnings(scenario, limits)]
    if scenario.task and (scenario.task.duration or 0) > scenario.time_limit:
        found.append(f"the task is longer than the time_limit of {scenario.time_limit:g} s")
    if limits and limits.trusted and limits.convergence_rate > 0 and not scenario.network.schedule:
        found += _of_the_network(scenario, limits)
    return found


def remarks(scenarios: Sequence[Scenario], names: Sequence[str]) -> list[str]:
    """All that a user is told before trials of these `names` run: a line for each thing."""
    about: dict[tuple[str, str], list[str]] = {}
    for scenario, name in zip(scenarios, names, strict=True):
        said = [("Note", lowered_gain(scenario)), ("Directed graph", who_leads(scenario))]
        said += [("Warning", warning) for warning in warnings(scenario)]
        for kind, text in said:
            if text:
                about.setdefault((kind, text), []).append(name)
    lines = []
    for (kind, text), whose in about.items():
        whose = list(dict.fromkeys(whose))
        more = f"; and {len(whose) - MOST_NAMED} more" if len(whose) > MOST_NAMED else ""
        lines.append(f"{kind} ({'; '.join(whose[:MOST_NAMED])}{more}): {text}")
    return lines


def lowered_gain(scenario: Scenario) -> str | None:
    """Which gain runs and why, if it is not the LQR gain that the settings give."""
    if (asked := scenario.lowered_from) is None:
        return None
    ran, designed = (_in_figures(each * scenario.lqr_gain) for each in (scenario.factor, asked))
    return (
        f"the gain is lowered to K = {ran}, since LQR's {designed} would not settle on this graph "
        f"with an update every {scenario.network.update_period:.3f} s; law='paper' runs LQR's"
    )


def _in_figures(gain: Array) -> str:
    if gain.ndim == 3:
        return f"({listed(map(_in_figures, gain), 6)})"
    if np.allclose(gain, gain[0, 0] * np.eye(*gain.shape)):
        return f"{gain[0, 0]:.4g}"
    return f"[{'; '.join(listed(f'{value:.4g}' for value in row) for row in gain)}]"


def _of_the_network(scenario: Scenario, limits: Forecast) -> list[str]:
    """Why a loop that is stable in continuous time may not be so over this network."""
    network = scenario.network
    found = []
    period = network.update_period
    delay = float(np.max(network.delay))
    late = network.lag(delay + network.jitter / 2) * period
    K = np.atleast_2d(np.asarray(scenario.controller.gain))
    gains = scenario.team.dynamics.as_gain(K, scenario.robots).max(axis=(-2, -1))
    own_share = period * (gains * scenario.degree).max()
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
        and scenario.team.are_single_integrators
        and own_share >= 1
    ):
        found.append(
            f"period x gain x degree is {own_share:.2f}, and late or lost messages are only sure "
            "to be harmless below 1: shorten the period or lower Q/R"
        )
    law = scenario.controller
    if isinstance(law, TwoHop):
        error = scenario.cost.error(scenario.x0)
        longest = law.longest_period(scenario.adjacency, error, scenario.bounds)
        if period > longest:
            found.append(
                "while robots saturate, the two-hop law's higher gain is stable only up to a "
                f"period of {longest:.3f} s, so at {period:.3f} s it may cost more than the "
                "paper's: shorten the period, lower Q/R, or take law='relay'"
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
