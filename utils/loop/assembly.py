"""From a scenario's settings to the parts of the control step.

Every choice that depends on the settings is made here, once. The parts take only the values that
they need, and know nothing of a `Scenario`.
"""

from collections.abc import Sequence

import numpy as np

from controllers.arena import SHAPE, VELOCITY
from controllers.checks import Array
from controllers.dynamics.spaces import Lanes, Plane, Space
from controllers.estimation.estimator import Estimator
from controllers.estimation.excitation import FULL_TURN, WARM_UP
from controllers.estimation.odometry import Odometer
from controllers.estimation.state import StateEstimate
from controllers.laws.relay import Relay
from controllers.laws.two_hop import TwoHop
from controllers.lqr import is_diagonal
from controllers.navigation.detour import Detour
from controllers.navigation.forms import Accelerated, Direct, FittedDistance, VirtualPoints
from controllers.navigation.navigator import DetourRule, Navigator, NoNavigation
from controllers.navigation.places import Places
from controllers.safety.certificate import Solver, solve
from controllers.safety.layer import Safety
from utils.loop.approach import Approach
from utils.loop.constraints import ObstacleClock, TrialConstraints
from utils.loop.measurements import Measurements
from utils.loop.step import Trial
from utils.loop.team_law import TeamLaw
from utils.network.channel import Channel
from utils.record.signals import Signals
from utils.scenario import Scenario
from utils.starts import start_poses
from utils.tasks.confirmation import Confirmation, RangeBound, overtime
from utils.tasks.goals import Agree, AgreeInThePlane, Gather
from utils.tasks.monitors import Monitor, OwnTask, Rendezvous
from utils.tasks.termination import Termination

USERS_STREAM = 20  # of random numbers, beside those of the network and the hardware


def safety_for(scenario: Scenario, estimate: StateEstimate, solver: Solver = solve) -> Safety:
    """The safety layer for the teams in `estimate`."""
    return Safety(
        estimate,
        margin=scenario.margin,
        limit=scenario.wheel_limit,
        acceleration_limit=scenario.acceleration_limit,
        compensate=scenario.compensate,
        solver=solver,
    )


def approach_for(scenario: Scenario, safety: Safety, start: Array) -> Approach:
    """The excitations, and parking at `start`: poses (N, 3), or (B, N, 3) if the runs differ."""
    wanted = {WARM_UP: scenario.compensate, FULL_TURN: scenario.sensing == "odometry"}
    excitations = [excitation for excitation, is_wanted in wanted.items() if is_wanted]
    return Approach(
        safety,
        start,
        obstacles=scenario.environment.obstacles(np.zeros(len(safety.estimate.lost))),
        leaders=scenario.leaders,
        excitations=excitations,
        time_limit=scenario.parking_limit,
    )


def trial_for(
    scenario: Scenario,
    seeds: Sequence[int],
    safety: Safety,
    odometer: Odometer,
    detour: type[Detour] = Detour,
    *,
    recorded: bool = True,
) -> Trial:
    """A run for each of the `seeds`. An `odometer` that has been calibrated keeps its bases.

    Of runs that are not `recorded`, only each signal's last value is kept.
    """
    team = scenario.team
    environment = scenario.environment
    runs = len(seeds)
    shape = runs, team.robots
    law = law_for(scenario, seeds, recorded=recorded)
    return Trial(
        team,
        environment,
        Measurements(team, safety, odometer if scenario.sensing == "odometry" else None),
        _form(scenario, runs),
        law,
        Termination(_monitor(scenario, law.channel, runs), shape, scenario.time_limit),
        TrialConstraints(team, environment, scenario.leaders, scenario.wheel_limit),
        _navigator(scenario, safety, detour) if scenario.navigates else NoNavigation(shape),
        _space(scenario, shape),
        safety,
        ObstacleClock(environment, runs),
        may_lack_a_task=scenario.may_lack_a_task,
        may_lack_navigation=scenario.could_navigate and not scenario.navigates,
    )


def law_for(scenario: Scenario, seeds: Sequence[int], *, recorded: bool) -> TeamLaw:
    """The law with its network, for a run of each of the `seeds`."""
    signals = [Signals(keeps=False)] * len(seeds)  # nobody writes in this one
    rngs: list[np.random.Generator | None] = [None] * len(seeds)
    if scenario.functions:
        signals = [Signals(keeps=recorded) for _ in seeds]
        rngs = [np.random.default_rng([USERS_STREAM, seed]) for seed in seeds]
    law = scenario.controller
    send = law.send if isinstance(law, Relay) else scenario.send
    channel = channel_for(scenario, seeds)
    axes = scenario.team.axes
    return TeamLaw(law, channel, scenario.environment, axes, signals, rngs, send, scenario.watch)


def channel_for(scenario: Scenario, seeds: Sequence[int]) -> Channel:
    """The network of a run for each of the `seeds`."""
    measured = scenario.team.axes + int(scenario.team.dynamics.angles.sum())
    counts = scenario.controller.needs_messages or scenario.send is not None
    return Channel(scenario.network, scenario.links, measured, seeds, counts)


def goal_for(scenario: Scenario, runs: int = 1) -> Agree:
    """What it means for these robots to meet."""
    if scenario.clusters:
        return Gather(scenario.environment, runs, scenario.margin, scenario.time_limit)
    kind = AgreeInThePlane if scenario.team.steers_in_plane else Agree
    return kind(scenario.environment, runs, scenario.tolerance)


def longest_overtime(scenario: Scenario) -> float:
    """The most (s) by which the trial runs on past its time limit, to confirm an agreement."""
    if scenario.ending:
        return 0.0
    return overtime(scenario.network, may_part=_may_part(scenario))


def _monitor(scenario: Scenario, channel: Channel, runs: int) -> Monitor:
    goal = goal_for(scenario, runs)
    if scenario.ending:
        return OwnTask(goal, scenario.ending)
    bound = _range_bound(scenario, channel)
    confirmation = Confirmation(runs, scenario.network, may_part=_may_part(scenario), bound=bound)
    return Rendezvous(goal, confirmation, runs)


def _may_part(scenario: Scenario) -> bool:
    """Whether the network could part robots that have met. A cluster's law has stopped by then."""
    return (scenario.send is not None or not scenario.network.perfect) and not scenario.clusters


def _range_bound(scenario: Scenario, channel: Channel) -> RangeBound | None:
    """The proof that robots cannot part, if it holds for this law and network."""
    law, network, gain = scenario.controller, scenario.network, scenario.controller.gain
    if gain is None or scenario.own_law or scenario.send or network.noise or network.quantum:
        return None
    if not scenario.team.are_single_integrators or gain.min() < 0 or not is_diagonal(gain):
        return None
    pull = float((gain.max(axis=(-2, -1)) * scenario.degree).max())
    # The two-hop law is the paper's only while nothing saturates.
    narrowest = np.abs([scenario.bounds.lower, scenario.bounds.upper]).min()
    may_saturate = scenario.environment.bounds.vary or pull * scenario.tolerance > narrowest
    if isinstance(law, TwoHop) and may_saturate:
        return None
    return RangeBound(channel, network.update_period * pull)


def _space(scenario: Scenario, shape: tuple[int, int]) -> Space:
    if scenario.team.in_plane:
        leads = scenario.team.are_single_integrators and not scenario.on_points
        return Plane(shape, scenario.wheel_limit, leads=leads)
    return Lanes(start_poses(scenario)[:, 1])


def _form(scenario: Scenario, runs: int) -> Direct:
    team, environment, degree = scenario.team, scenario.environment, scenario.degree
    if not scenario.on_points:
        guesses = team.steers_in_plane and scenario.navigates and _aim_is_unknown(scenario)
        if guesses:
            return FittedDistance((runs, team.robots))
        return (
            Accelerated(degree) if team.in_plane and team.dynamics.accelerates else Direct(degree)
        )
    tied = environment.goals is not None or scenario.leaders.any()
    if tied or scenario.task or _aim_is_unknown(scenario):
        return VirtualPoints(degree, None)
    last = np.zeros((0, SHAPE)) if environment.shapes is None else environment.shapes.values[-1]
    at_rest = last[~last[:, VELOCITY].any(axis=1)]
    places = Places(runs, team.offsets, at_rest, scenario.margin, cluster=scenario.clusters)
    return VirtualPoints(degree, places)


def _aim_is_unknown(scenario: Scenario) -> bool:
    """Whether both the law and the end are the user's, so that nothing tells where robots go."""
    return bool(scenario.own_law and scenario.ending)


def _detour_rule(scenario: Scenario) -> DetourRule:
    task = scenario.task
    if not scenario.team.steers_in_plane or (task and not task.detour):
        return DetourRule.NEVER
    if _aim_is_unknown(scenario):
        return DetourRule.WHEN_HELD
    return DetourRule.ALWAYS if task or not scenario.clusters else DetourRule.NEVER


def _navigator(scenario: Scenario, safety: Safety, kind: type[Detour]) -> Navigator:
    rule = _detour_rule(scenario)
    estimate = safety.estimate
    passes = rule is not DetourRule.NEVER
    # A robot that is lost, leads or has failed stands in the way like an obstacle.
    may_be_lost = isinstance(estimate, Estimator)
    some_stay = may_be_lost or scenario.leaders.any() or not scenario.environment.steady
    needed = passes or scenario.obstacles or (scenario.team.steers_in_plane and some_stay)
    runs, robots = estimate.lost.shape
    obstacles = scenario.environment.obstacles(np.zeros(()))
    detour = (
        kind((runs, robots), scenario.margin, team=passes, obstacles=obstacles) if needed else None
    )
    gathers = scenario.clusters and not passes and not _aim_is_unknown(scenario)
    return Navigator(
        (runs, robots), rule, detour, margin=safety.margin, limit=safety.limit, gathers=gathers
    )
