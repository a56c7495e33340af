"""The ideal model of a scenario: the law in continuous time, without bodies or a network."""

from dataclasses import replace

import numpy as np

from controllers.checks import InputError, as_kind
from controllers.consensus import Consensus
from controllers.laws.relay import Relay
from controllers.lqr import is_diagonal
from utils.forecast import closed_loop
from utils.network import Network
from utils.record import Record
from utils.scenario import Scenario
from utils.scenario.scenario import in_continuous_time
from workbench.ideal.general_flow import GeneralFlow
from workbench.ideal.papers_flow import PapersFlow
from workbench.ideal.run import Run
from workbench.ideal.sampled_flow import SampledFlow
from workbench.ideal.team import IdealTeam

PRECISION = 1e-3  # s, of the settling time
LONGEST_SAMPLED = 3600.0  # s
ACCURACIES = 1e-9, 1e-11, 1e-12, 1e-13  # of the integrator's steps, in the order they are tried


def simulate(scenario: Scenario) -> Record:
    """Integrate until the robots have agreed, or until it is clear that they will not.

    `summarise` gives the numbers. `cost` is the integral to infinity, or None if that diverges.
    A loop that is unstable on its graph is followed up to the scenario's `time_limit`.
    A settling time too long to be had to 1 ms is None, and the record's note gives it roughly.
    """
    scenario = in_continuous_time(as_kind("scenario", scenario, Scenario))
    if not scenario.team.dynamics.is_linear:
        raise InputError("the ideal model is linear, so it has no unicycles: use workbench.batch")
    if scenario.obstacles:
        raise InputError("the ideal model has no bodies, so no obstacles: use workbench.batch")
    if scenario.send:
        raise InputError("the ideal model has no messages, so no send: use workbench.batch")
    if scenario.tolerance < (least := smallest_tolerance(scenario)):
        raise InputError(
            f"tolerance is {scenario.tolerance:g}, which rounding hides in the ideal model "
            f"from this start: give {least:g} or more"
        )
    if _is_the_papers(scenario):
        record = _timed(scenario)
    elif isinstance(scenario.controller, Relay):  # it has no meaning without its updates
        flawless = replace(scenario, network=Network(period=scenario.network.period))
        until = scenario.time_limit if scenario.ending else LONGEST_SAMPLED
        record = Run(scenario, SampledFlow(flawless, until)).record()
    else:
        record = Run(scenario, GeneralFlow(scenario)).record()
    # The integrator tries many instants that never come to pass. So signals are logged afterwards,
    # at the record's own.
    entries = IdealTeam(scenario).entries(record.steps) if scenario.functions else ()
    return replace(record, entries=entries)


def _timed(scenario: Scenario) -> Record:
    """The paper's law on a fixed graph, in ever finer steps until the settling time is sure."""
    # With LQR's gain, single integrators are stable on every graph that a Scenario accepts.
    is_stable = scenario.team.are_single_integrators and scenario.own_gain is None
    is_stable &= scenario.gain.ndim == 2 or is_diagonal(scenario.gain)
    loop = None if is_stable else closed_loop(scenario)
    unstable = loop is not None and loop.trusted and loop.rate() <= 0
    until = scenario.time_limit if unstable else np.inf
    flow = PapersFlow(scenario, ACCURACIES[0], until)
    run = Run(scenario, flow)
    if run.verdict.outcome != "agreed":
        return run.record()
    # A slow team turns small errors into long times. Finer steps must then confirm the time.
    stepping, rounding = flow.timing_errors(run.settling, run.time)
    for accuracy in ACCURACIES[1:]:
        if stepping <= PRECISION / 2 or rounding > PRECISION:
            break
        finer = Run(scenario, PapersFlow(scenario, accuracy, until))
        if finer.verdict != run.verdict:
            break
        stepping = abs(finer.settling.time() - run.settling.time())
        run = finer
    if stepping <= PRECISION / 2 and rounding <= PRECISION:
        return run.record()
    note = f"they settle after about {run.settling.time():.4g} s, too slowly to be timed to 1 ms"
    return replace(run.record(timed=False), note=note)


def smallest_tolerance(scenario: Scenario) -> float:
    """The least tolerance that `simulate` takes: a power of ten, 10⁻¹⁰ of the start's spread.

    Below it, the time would depend on how the start was rounded. Below 10⁻¹⁵⁰, squares underflow.
    """
    if not _is_the_papers(scenario):  # that model's states are absolute, and its steps coarser
        return float(f"1e{np.ceil(np.log10(np.abs(scenario.x0).max() + 1)) - 6:.0f}")
    scale = PapersFlow(scenario).scale
    return max(float(f"1e{np.ceil(np.log10(scale)) - 10:.0f}"), 1e-150) if scale else 0.0


def _is_the_papers(scenario: Scenario) -> bool:
    """Whether it is the paper's law on one graph, with nothing that changes."""
    more = scenario.ending, scenario.network.schedule, scenario.links.count == 0
    return type(scenario.controller) is Consensus and scenario.environment.steady and not any(more)
