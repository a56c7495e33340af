"""The ideal team at K instants at once: its views, law and task, by the rules of the testbed."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from controllers.checks import Array, InputError
from controllers.projection import Bounds
from utils.metrics.measures import measure
from utils.network.views import BatchView, Views, ask_law, ask_whether, show
from utils.record.signals import Entry, Signals
from utils.scenario import Scenario
from utils.tasks.goals import at_waypoint, together
from utils.tasks.monitors import is_over
from workbench.ideal.flow import Instants

HAS_MEMORY = "which has no meaning in continuous time: run it with workbench.batch"


class Leg(NamedTuple):
    """What stays the same between two jumps."""

    began: float  # s; a leg includes its end, so failures and the graph go by its start
    waypoint: int  # that the team is bound for


class IdealTeam:
    """The robots of a `scenario`. Methods take the `times` (K,) in s, and `states` (K, N, n)."""

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._environment = scenario.environment

    def instants(self, leg: Leg, times: Array, states: Array) -> Instants:
        """All that holds at these instants."""
        views = self._views(leg, times, states)
        goal = self._goal(leg, times)
        demand = self._demand(leg, views)
        inputs = views.bounds.project(demand)
        alive = self._environment.alive(np.full(len(times), leg.began))
        turn = self._scenario.network.turn(leg.began)
        measures = measure(self._scenario.cost, states, inputs, goal, alive, turn)
        gaps = together(self._gaps(leg, states), goal)
        gaps = gaps - gaps[:, :1]
        return Instants(times, states, gaps, demand, inputs, views.bounds, measures, goal)

    def passes(self, leg: Leg, states: Array) -> Array:
        """Whether (K,) the team is at a waypoint that is not its last."""
        goals = self._environment.goals
        if goals is None or leg.waypoint == self._environment.last_waypoint:
            return np.zeros(len(states), dtype=bool)
        return at_waypoint(self._gaps(leg, states), goals[leg.waypoint], self._scenario.tolerance)

    def outcomes(self, leg: Leg, times: Array, states: Array) -> Array:
        """With which (K,) the user's task ends; empty where it goes on."""
        task = self._scenario.ending
        if task is None:
            return np.full(len(times), "")
        views = self._views(leg, times, states)
        everyone = np.ones(len(times), dtype=bool)
        done = ask_whether(task.setting, task.done, views, everyone)
        done |= is_over(task.duration or np.inf, times)
        violated = ask_whether("violated", task.violated, views, everyone)
        return np.select([violated, done], ["violated", task.outcome], "")

    def entries(self, rows: Array) -> tuple[Entry, ...]:
        """What the user's functions log and draw at the instants of a record's `rows`."""
        scenario = self._scenario
        goals = self._environment.goals
        found = []
        signals = Signals(keeps=True)
        memory = dict[Any, Any]()
        rng = np.random.default_rng(scenario.seed)
        one_run = np.ones(1, dtype=bool)
        for row in rows:
            leg = Leg(float(row["time"]), 0)
            if goals is not None and self._environment.last_waypoint:
                leg = Leg(leg.began, int((goals == row["goal"]).all(axis=1).argmax()))
            views = self._views(leg, np.array([leg.began]), row["state"][None])
            views = replace(views, notes=[signals])
            if scenario.own_law:
                self._demand(leg, views)
            show(scenario.watch, replace(views, memories=[memory], rngs=[rng]), one_run)
            if task := scenario.ending:
                ask_whether("violated", task.violated, views, one_run)
                ask_whether(task.setting, task.done, views, one_run)
            if entry := signals.take(np.inf if leg.began == rows["time"][-1] else leg.began):
                found.append({"time": leg.began, **entry})
        return tuple(found)

    def _gaps(self, leg: Leg, states: Array) -> Array:
        return self._environment.of_the_living(states - self._scenario.team.offsets, leg.began)

    def _goal(self, leg: Leg, times: Array) -> Array | None:
        goals = [self._environment.goal(time, leg.waypoint) for time in times.tolist()]
        return None if goals[0] is None else np.array(goals)

    def _bounds(self, times: Array) -> Bounds:
        bounds = self._environment.bounds
        if not bounds.vary:
            return bounds.first
        each = [bounds.at(time) for time in times.tolist()]
        return Bounds([one.lower for one in each], [one.upper for one in each])

    def _views(self, leg: Leg, times: Array, states: Array) -> Views:
        """With the instants in the place of a batch's runs."""
        scenario, links, axes = self._scenario, self._scenario.links, self._scenario.team.axes
        began = np.full(len(times), leg.began)
        goal = self._goal(leg, times)
        alive, turn = self._environment.alive(began), scenario.network.turns(began)
        inbox = links.exact(states, turn, alive, states[..., :0])
        error = links.error(inbox, states, goal, alive)
        poses = np.zeros((*states.shape[:2], 3))
        poses[..., : min(axes, 2)] = states[..., : min(axes, 2)]
        views = Views(
            time=times,
            dt=np.zeros(len(times)),
            state=states.copy(),
            error=error,
            poses=poses,
            goal=None if goal is None else goal[:, :axes],
            inbox=inbox,
            memories=[_NoMemory()] * len(times),
            rngs=[_NoRandomNumbers()] * len(times),
            notes=[None] * len(times),
            last_sent=states.copy(),
            last_error=error,
            bounds=self._bounds(times),
        )
        extra = scenario.controller.message(BatchView(views)).extra
        if extra is not None:
            views.inbox = links.exact(states, turn, alive, extra)
        return views

    def _demand(self, leg: Leg, views: Views) -> Array:
        scenario = self._scenario
        alive = self._environment.alive(leg.began)
        everyone = np.ones(len(views.time), dtype=bool)
        demand = ask_law(scenario.controller, views, everyone, scenario.team.input_shape)
        if scenario.own_law and not np.isfinite(demand).all():
            raise InputError(f"the law returned NaN or infinity at {views.time[0]:.3f} s: mend it")
        return demand if alive is None else demand * alive[:, None]


class _NoMemory(dict[object, object]):
    def __setitem__(self, *_: object, **__: object) -> None:
        raise InputError(f"a function of the view uses view.memory, {HAS_MEMORY}")

    setdefault = update = __setitem__


class _NoRandomNumbers:
    def __getattr__(self, name: str) -> Any:
        raise InputError(f"a function of the view uses view.rng, {HAS_MEMORY}")
