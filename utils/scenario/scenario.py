"""One trial's settings. The testbed, the ideal model and the batch simulator all take this."""

from collections.abc import Callable, Mapping, Sequence, Sized
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from controllers import graph as graphs
from controllers.analysis.cost import Cost
from controllers.analysis.sampling import share_that_settles
from controllers.analysis.stability import loops_on
from controllers.arena import MARGIN, MAX_ROBOTS
from controllers.checks import (
    Array,
    GraphLike,
    InputError,
    Sparse,
    as_array,
    brief,
    checks_keywords,
)
from controllers.consensus import Consensus
from controllers.dynamics.models import DynamicsLike, RobotDynamics
from controllers.dynamics.team import Team
from controllers.law import Law, LawFunction, Message, OwnLaw, View
from controllers.lqr import team_gain, team_weight
from controllers.projection import Bounds
from controllers.timeline import Timed
from controllers.unicycle import WHEEL_LIMIT
from utils.network import Network
from utils.network.links import Links
from utils.obstacles import Shape
from utils.scenario import graph_files, stored
from utils.scenario.named_laws import LAWS, Problem, check_needs
from utils.scenario.settings import (
    ONE_MINUTE,
    PAPERS_LIMIT,
    STAR,
    DefaultGraph,
    DefaultNumber,
    checked,
    first_draw,
)
from utils.tasks import Task
from utils.tasks.environment import Environment
from utils.tasks.input_bounds import InputBounds, refuse_if_ambiguous, spelt_out
from utils.tasks.task import Until

# The types of the settings that hold numbers, and so can be varied in a sweep.
NUMERIC = (
    float,
    float | None,
    ArrayLike,
    ArrayLike | None,
    Timed,
    Timed | None,
    Timed | Bounds | None,
)


_ELSEWHERE = {
    **{f.name: f"task=Task({f.name}=...)" for f in fields(Task)},
    **{f.name: f"network=Network({f.name}=...)" for f in fields(Network)},
    **dict.fromkeys(("k", "gain"), "law=Consensus(K)"),
    **dict.fromkeys(
        ("n", "robots", "number_of_robots", "initial_conditions", "x0"), "start=, a row a robot"
    ),
    "formation": "offsets=",
    "timeout": "time_limit=",
    "duration": "time_limit=, or task=Task(duration=...)",
}


@checks_keywords(_ELSEWHERE)
@dataclass(frozen=True, eq=False, kw_only=True)
class Scenario:
    """The settings, checked and copied. The defaults are the paper's saturated experiment.

    N is the number of robots, n the size of one robot's state, and m that of its input.

    The fields keep the user's spelling, so that `replace` changes what the user would expect.
    All that runs goes by each setting's one form, which the properties below work out at once.
    """

    # In m: (N,) x in lanes, (N, 2) in the plane, or (N, n); or a function of the seed.
    start: ArrayLike | Callable[[int], ArrayLike] = (-0.2, -0.1, 0.0, 0.3)
    graph: GraphLike | Path | None = STAR  # a name, a matrix, edges, a networkx graph or a file
    q: ArrayLike = 6.0  # weight on the error: a number, a diagonal or (n, n); or one a robot
    r: ArrayLike = 1.0  # weight on the input: likewise, with (m, m)
    limit: Timed | Bounds | None = PAPERS_LIMIT  # on each input, either sign; None for no bound
    lower: Timed | None = None  # replaces -limit
    upper: Timed | None = None  # replaces +limit
    dynamics: DynamicsLike = (
        "single"  # "double" (in m/s²), "unicycle", or (A, B) for the ideal model
    )
    coupling: float = 1.0  # a factor on the law, and so on its gain
    offsets: ArrayLike | None = None  # m, shaped like start: a formation to agree on
    law: LawFunction | str | None = None  # Consensus(K), a function, or a name, such as "paper"
    network: Network = field(default_factory=Network)
    tolerance: float = 0.005  # m between any two robots that agree
    time_limit: float = ONE_MINUTE  # s for the trial on robots
    parking_limit: float = ONE_MINUTE  # s for reaching the start before it
    acceleration_limit: float | None = None  # m/s² for each wheel
    lane_gap: float = 0.4  # m between lanes
    headings: ArrayLike | None = None  # rad at the start in the plane, one or (N,); usually 0
    seed: int = 0  # of the network's losses, jitter and noise, and of view.rng
    name: str = ""  # titles the trial in summaries and figures
    robot_names: Sequence[str] = ()  # by default their numbers
    margin: float = MARGIN  # m that the barrier keeps between collision points
    compensate: bool = True  # make up for each robot's latency, lag, wheel gains and dead band
    virtual_points: bool | None = None  # whether the law acts on points that the robots follow
    goal: Timed | None = None  # m, where to meet: a point, waypoints, or a function of the time
    informed: ArrayLike | set[int] | None = None  # the robots that hear the goal; by default all
    obstacles: Sequence[Shape] = ()
    failures: Mapping[int, float] | None = None  # s at which each of these robots stops for good
    until: Callable[[View], object] | None = None  # ends the trial as agreed, in place of our rule
    sensing: str = "tracking"  # or "odometry": the law goes by the wheels' encoders
    wheel_limit: float = WHEEL_LIMIT  # m/s for each wheel
    task: Task | None = None  # the user's own, in place of agreement
    send: Callable[[View], Message] | None = None  # decides what is sent, before each exchange
    watch: Callable[[View], object] | None = None  # is called after the law, to log and draw
    navigation: bool | None = None  # whether we steer too; by default only under a built-in law

    def __post_init__(self) -> None:
        given = {f.name: getattr(self, f.name) for f in fields(self)}
        numeric = [f.name for f in fields(self) if f.type in NUMERIC]
        for name, value in checked(given, numeric).items():
            object.__setattr__(self, name, value)
        _check_start(self)
        _check_team(self)
        _check_graphs(self)
        if isinstance(self.law, str):
            check_needs(self.law, self._problem)
        # Computing the rest now finds any error before a robot moves.
        _ = self.cost, self.controller, self.settings

    @classmethod
    def from_settings(cls, settings: dict[str, Any]) -> "Scenario":
        """The scenario that `settings` came from. A user's law is only a name, and cannot run.

        It is not held to today's rules until it is changed by `replace`, as it is before it runs.
        """
        scenario: Scenario = stored.unchecked(cls, stored.arguments(settings))
        vars(scenario)["settings"] = settings
        _ = scenario.cost, scenario.links  # which finds any damage
        return scenario

    # Each setting in its one form.

    @cached_property
    def team(self) -> Team:
        """The robots' model, start and formation."""
        return Team.of(self.dynamics, self._start, self.offsets, self.headings)

    @cached_property
    def environment(self) -> Environment:
        """The goal, obstacles, bounds and failures, at any time."""
        return Environment(
            self.team,
            bounds=InputBounds(self.team, **self._limits),
            goal=self.goal,
            informed=self.informed,
            obstacles=self.obstacles,
            failures=self.failures,
            time_limit=self.time_limit,
            tolerance=self.tolerance,
        )

    @cached_property
    def cost(self) -> Cost:
        """What J is made of."""
        n, m = self.team.B.shape
        Q = team_weight("Q", self.q, n, self.robots, definite=False)
        R = team_weight("R", self.r, m, self.robots, definite=True)
        laplacians = [graphs.laplacian(links) for links in self.network.graphs(self.adjacency)]
        return Cost(Q, R, laplacians, self.team.offsets, self.environment.informed)

    @cached_property
    def links(self) -> Links:
        """Who hears whom, on the graph or in the schedule."""
        in_turn = self.network.graphs(self.adjacency)
        return Links(in_turn, self.team, self.environment.informed)

    @cached_property
    def controller(self) -> Law:
        """The law, in whichever way it was given."""
        if self.own_law is not None:
            return OwnLaw(self.own_law, self.coupling)
        return LAWS[self.law if isinstance(self.law, str) else "paper"](self._problem)

    @cached_property
    def ending(self) -> Task | None:
        """What ends the trial in place of our rule: the `task`, or `until` as one."""
        return self.task if self.until is None else Until(done=self.until)

    # The symbols of the paper.

    @property
    def robots(self) -> int:
        """N."""
        return self.team.robots

    @property
    def x0(self) -> Array:
        """The (N, n) states at the start."""
        return self.team.start

    @property
    def adjacency(self) -> Sparse:
        """The sparse (N, N) adjacency matrix."""
        return self._graph.links

    @cached_property
    def laplacian(self) -> Sparse:
        """The sparse (N, N) Laplacian."""
        return graphs.laplacian(self.adjacency)

    @cached_property
    def degree(self) -> Array:
        """The weight (N,) of all that each robot hears, the goal too; in a schedule, the most."""
        heard = [laplacian.diagonal() for laplacian in self.cost.laplacians]
        return np.asarray(np.max(heard, axis=0) + self.environment.informed)

    @property
    def bounds(self) -> Bounds:
        """The bounds on the (N, m) inputs at the start."""
        return self.environment.bounds.first

    @cached_property
    def lqr_gain(self) -> Array:
        """K (m, n) for the weights Q and R. Any gain is (N, m, n) if robots differ."""
        return team_gain(self.team.A, self.team.B, self.cost.Q, self.cost.R)

    @cached_property
    def own_gain(self) -> Array | None:
        """The (m, n) K of `Consensus(K)`. None if it is LQR's, which makes it the paper's law."""
        if type(self.law) is not Consensus:
            return None
        given = self.team.dynamics.as_gain(self.law.gain, self.robots)
        return None if np.allclose(given, self.lqr_gain, rtol=1e-12, atol=0) else given

    @cached_property
    def gain(self) -> Array:
        """The (m, n) gain of a built-in law: that of `Consensus`, or else LQR's, times `factor`."""
        return self.factor * (self.lqr_gain if self.own_gain is None else self.own_gain)

    @cached_property
    def factor(self) -> float:
        """The coupling that runs. It is lower where nobody chose the gain, and that is too high."""
        is_default = self.law is None or self.law == "two-hop"
        is_fixed = isinstance(self.coupling, stored.FixedCoupling)
        if is_fixed or not (is_default and self.suits_robots):
            return self.coupling
        A, B, K = self.team.A, self.team.B, self.coupling * self.lqr_gain
        shares = []
        for links in self.network.graphs(self.adjacency):
            loop = loops_on(links, self.environment.informed, A, B, K)[0]
            shares.append(share_that_settles(loop, self.network.update_period))
        return self.coupling if min(shares) == 1 else self.coupling * min(shares)

    @property
    def lowered_from(self) -> float | None:
        """The coupling that was asked for, if a lower one runs."""
        if isinstance(self.coupling, stored.FixedCoupling):
            return self.coupling.lowered_from
        return None if self.factor == self.coupling else self.coupling

    # What kind of trial it is.

    @property
    def own_law(self) -> LawFunction | None:
        """The user's own law, if there is one."""
        return self.law if callable(self.law) and type(self.law) is not Consensus else None

    @property
    def is_a_loop(self) -> bool:
        """Whether this only describes a plain rps loop, for its record or its sweep."""
        return stored.name_of(self.law) == stored.OWN_LOOP

    @property
    def functions(self) -> list[Callable[[View], object]]:
        """The user's functions of the view."""
        tests = (self.ending.done, self.ending.violated) if self.ending else ()
        given = self.own_law, *tests, self.send, self.watch
        return [function for function in given if function is not None]

    @property
    def may_lack_a_task(self) -> bool:
        """Whether a user's law for the robots' velocities is judged as a rendezvous."""
        return self.own_law is not None and self.task is None and self.team.are_single_integrators

    @property
    def suits_robots(self) -> bool:
        """Whether the testbed has such robots, and so many. Other trials are the ideal model's."""
        return isinstance(self.team.dynamics, RobotDynamics) and self.robots <= MAX_ROBOTS

    @property
    def navigates(self) -> bool:
        """Whether the robots may be steered round what is in their way."""
        return self._has_navigation and self.could_navigate

    @property
    def could_navigate(self) -> bool:
        """Whether navigation would have anything to do. In lanes only an obstacle is in the way."""
        return self.team.dynamics.is_steerable and (self.team.in_plane or bool(self.obstacles))

    @property
    def clusters(self) -> bool:
        """Whether robots that meet form a cluster: they have bodies, and no lanes or offsets."""
        return self.team.steers_in_plane and self.offsets is None and self.robots > 1

    @cached_property
    def leaders(self) -> Array:
        """The robots (N,) that hear nobody and no goal, or whose bounds are 0 at all times.

        Without any links, hearing nobody makes no leader.
        """
        hears = np.isin(np.arange(self.robots), self.links.hearer) | (self.links.count == 0)
        hears |= self.environment.informed > 0
        widest = self.environment.bounds.widest
        return np.asarray(~hears | (widest.lower == widest.upper).all(axis=-1))

    @cached_property
    def on_points(self) -> bool:
        """Whether the law acts on virtual points: by default where the paper's law would jam."""
        if self.virtual_points is not None:
            return bool(self.virtual_points)
        links, network = self.adjacency, self.network
        complete = links.nnz == self.robots * (self.robots - 1) and len(set(links.data)) <= 1
        sparse = not complete or network.schedule or network.radio_range or self.leaders.any()
        places = self.goal is not None or self.offsets is not None
        hindered = sparse or places or self.obstacles or self.failures
        return bool(self._may_use_points and self.own_law is None and hindered)

    # For people and for records.

    @property
    def labels(self) -> list[str]:
        """Each robot's name."""
        return [str(name) for name in (self._graph.names or range(self.robots))]

    @property
    def title(self) -> str:
        """The name, if there is one, and the weights. A task has only its names."""
        if self.task:
            return ": ".join(dict.fromkeys(filter(None, [self.name, self.task.name]))) or "Task"
        q, r = (f"{w:g}" if np.ndim(w) == 0 else brief(w) for w in map(np.array, (self.q, self.r)))
        return f"{self.name}: Q = {q}, R = {r}" if self.name else f"Q = {q}, R = {r}"

    @cached_property
    def settings(self) -> dict[str, Any]:
        """Every setting as plain data for JSON; a user's functions of the view by name only."""
        environment, network = self.environment, self.network
        values = {f.name: getattr(self, f.name) for f in fields(self)}
        values |= self._limits
        values["coupling"] = self.factor
        values["lowered_from"] = self.lowered_from
        values["navigation"] = self._has_navigation
        turns = zip(network.schedule, network.graphs(self.adjacency), strict=False)
        schedule = [[time, stored.plain_graph(graph, links)] for (time, graph), links in turns]
        values["network"] = {f.name: getattr(network, f.name) for f in fields(network)}
        values["network"]["schedule"] = schedule
        values["graph"] = stored.plain_graph(self._graph.given, self.adjacency)
        values["start"] = self._start
        values["robot_names"] = self._graph.names
        failing = np.flatnonzero(~environment.survivors).tolist()
        values["failures"] = {robot: environment.fails_at[robot] for robot in failing}
        if self.informed is not None:
            values["informed"] = np.flatnonzero(environment.informed)
        if type(self.law) is Consensus:
            values["law"] = None if self.own_gain is None else {"gain": self.law.gain}
        elif self.law == "paper":  # with its coupling spelt out, the default is just that
            values["law"] = None
        return dict(stored.plain(values))

    @property
    def _may_use_points(self) -> bool:
        return self.team.are_single_integrators and self.team.in_plane and self.navigates

    @property
    def _has_navigation(self) -> bool:
        if self.navigation is None:  # virtual points are a part of it
            return self.own_law is None or bool(self.virtual_points)
        return bool(self.navigation)

    @cached_property
    def _problem(self) -> Problem:
        return Problem(
            team=self.team,
            environment=self.environment,
            cost=replace(self.cost, laplacians=[self.laplacian]),
            graphs=self.network.graphs(self.adjacency),
            gain=self.gain,
            coupling=self.coupling,
            network=self.network,
            has_a_sender=bool(self.send),
        )

    @cached_property
    def _limits(self) -> dict[str, Any]:
        # The default would hold a unicycle's turn rate to 0.11 rad/s.
        is_free = isinstance(self.limit, DefaultNumber) and not self.team.dynamics.has_alike_inputs
        return spelt_out(None if is_free else self.limit, self.lower, self.upper)

    @cached_property
    def _start(self) -> Any:
        return first_draw(self.start, self.seed) if callable(self.start) else self.start

    @cached_property
    def _graph(self) -> graph_files.Graph:
        # The paper's star needs a robot 2. With two robots, every star is the same.
        is_too_large = isinstance(self.graph, DefaultGraph) and self.robots == 2
        graph = "star:1" if is_too_large else self.graph
        return graph_files.resolve(graph, self.robots, self.robot_names)


def redesigned(scenario: Scenario, **changes: Any) -> Scenario:
    """`replace`, but a `Consensus` law's gain is designed anew, and keeps its ratio to LQR's."""
    if isinstance(scenario.coupling, stored.FixedCoupling) and "coupling" in changes:
        changes["coupling"] = stored.FixedCoupling(changes["coupling"])
    if type(scenario.law) is not Consensus or "law" in changes:
        return replace(scenario, **changes)
    if scenario.own_gain is None:
        return replace(scenario, law="paper", **changes)
    given, designed = np.broadcast_arrays(scenario.own_gain, scenario.lqr_gain)
    ratio = float((given * designed).sum() / (designed * designed).sum())
    if np.allclose(given, ratio * designed, rtol=1e-9, atol=1e-12 * np.abs(given).max()):
        changed = replace(scenario, law=None, **changes)
        return replace(changed, law=Consensus(ratio * changed.lqr_gain))
    if changes.keys() & {"q", "r"}:
        raise InputError(
            "the K of Consensus(K) is no multiple of LQR's gain, so Q and R cannot design it anew: "
            "leave them as they are, and vary the coupling"
        )
    return replace(scenario, **changes)


def in_continuous_time(scenario: Scenario) -> Scenario:
    """With the gain as it was designed, since nothing is sampled. One that has run stays."""
    if scenario.factor == scenario.coupling:
        return scenario
    return replace(scenario, coupling=stored.FixedCoupling(scenario.coupling))


def as_it_runs(scenario: Scenario) -> Scenario:
    """For its record: with a gain that has been lowered fixed for good."""
    if scenario.factor == scenario.coupling:
        return scenario
    return replace(scenario, coupling=stored.FixedCoupling(scenario.factor, scenario.coupling))


def _check_start(scenario: Scenario) -> None:
    """Refuse the poses of rps, which would pass for three robots on many axes."""
    start = as_array("start", scenario._start)
    takes_places = isinstance(scenario.dynamics, str) and scenario.dynamics != "double"
    if takes_places and start.ndim == 2 and len(start) == 3 < start.shape[1]:
        raise InputError(
            f"start has shape {start.shape}, like the initial_conditions of rps, with a column "
            "a robot: give start=poses[:2].T and headings=poses[2]"
        )


def _check_team(scenario: Scenario) -> None:
    """Check the settings that depend on the number of robots."""
    team, robots, names = scenario.team, scenario.robots, scenario.robot_names
    if team.dynamics.has_alike_inputs:  # nobody would take a turn rate for a robot's speed
        for name, bound in scenario._limits.items():
            refuse_if_ambiguous(name, bound, team.input_shape)
    if robots == 1 and not scenario.task:
        raise InputError(
            "the number of robots is 1, which cannot agree: give 2 to 10,000, or a Task"
        )
    graphs.check_size(max(robots, 2), 0)
    if scenario.virtual_points and not scenario._may_use_points:
        raise InputError(
            "virtual_points needs single integrators in the plane, and navigation: leave it out"
        )
    if not isinstance(names, Sized) or len(names) not in (0, robots):
        raise InputError(f"robot_names is {brief(names)}: give {robots} names")
    if not scenario.team.dynamics.is_linear and not (scenario.own_law and scenario.task):
        raise InputError(
            "unicycles need a law and a Task of your own: give law=, a function of the view that "
            "returns (N, 2) speeds and turn rates, and task="
        )


def _check_graphs(scenario: Scenario) -> None:
    """Refuse a graph on which the robots could not agree. A task may use any."""
    environment, links = scenario.environment, scenario.adjacency
    used = {"graph": links}
    if scenario.network.schedule:
        used["schedule"] = sum(scenario.network.graphs(links))
    if scenario.task:
        return
    if scenario.graph is None and not environment.informed.all():
        raise InputError("graph is None, so the robots cannot agree: give a graph, or a Task")
    for name, links in used.items():
        graphs.check_rooted(links, name, np.arange(scenario.robots), environment.informed)
    if not environment.survivors.all():
        survivors = np.flatnonzero(environment.survivors)
        graphs.check_rooted(links, f"survivors' {name}", survivors, environment.informed)
