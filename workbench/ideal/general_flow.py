"""The ideal model with a goal, failures, changing bounds or graphs, another law, or another end.

Its right-hand side depends on the time and may jump, so it is integrated explicitly, in legs from
one known jump to the next.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from scipy.integrate import RK45

from controllers.checks import Array, InputError
from controllers.consensus import spread
from controllers.unicycle import STEP
from utils.scenario import Scenario
from utils.tasks.goals import together
from utils.tasks.termination import Verdict
from workbench.ideal.events import NODES
from workbench.ideal.flow import Step
from workbench.ideal.team import HAS_MEMORY, IdealTeam, Leg

MAX_STEPS = 30_000

States = Callable[[Array], Array]  # (K, N, n) at K times


class GeneralFlow:
    """The `Flow` of any scenario. What never comes to rest ends at the time limit."""

    noise = 1e-8
    bandwidth = 1.0

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._team = IdealTeam(scenario)
        self._environment = environment = scenario.environment
        gaps = together(scenario.x0 - scenario.team.offsets, environment.goal(0.0, 0))
        self.scale = max(float(spread(gaps)), 1e-3)
        self.residue = 1e-3 * scenario.tolerance
        # Past the time limit, only the schedule still changes anything.
        one_round = scenario.network.turn_ends[-1] if scenario.network.schedule else 0.0
        self.steady_from = max(scenario.time_limit, one_round)
        self._is_the_users = bool(scenario.own_law or scenario.ending)
        is_restless = self._is_the_users or environment.stops_at >= scenario.time_limit
        self._end = scenario.time_limit if is_restless else np.inf  # s
        self._verdict: Verdict | None = None

    def steps(self) -> Iterator[Step]:
        """The solution, until the time limit or the end of the user's task."""
        leg = Leg(0.0, 0)
        start = self._scenario.x0
        count = 0
        answers = self._answers_at_the_start()
        yield self._step(leg, 0.0, 0.0, lambda times: start[None].repeat(len(times), axis=0))
        while True:
            if self._answers_at_the_start() != answers:
                raise InputError(f"a function of the view keeps state of its own, {HAS_MEMORY}")
            time = np.array([leg.began])
            states = start[None]
            if outcome := self._team.outcomes(leg, time, states)[0]:
                self._verdict = Verdict(str(outcome))
            if self._verdict or leg.began >= self._end:
                return
            solver = self._solver(leg, start)
            event = None
            ended = leg.began
            while solver.status == "running" and event is None:
                count += 1
                if count > MAX_STEPS or solver.step():
                    note = f"the law is too rough to follow past {solver.t:.4g} s"
                    self._verdict = Verdict("timeout", note)
                    break
                states_at = partial(self._states, solver.dense_output())
                event = self._first_event(leg, solver.t_old, solver.t, states_at)
                ended = solver.t if event is None else event
                step = self._step(leg, solver.t_old, ended, states_at)
                yield step._replace(may_end=solver.status == "finished")
                start = states_at(np.array([ended]))[0]
            leg = Leg(ended, leg.waypoint + int(self._team.passes(leg, start[None])[0]))

    def ending(self, time: float, *, settled: bool) -> Verdict:
        """The verdict if the steps have run out at `time` (s)."""
        timeout = Verdict("timeout", f"not done after {time:.4g} s")
        return self._verdict or (Verdict("agreed") if settled else timeout)

    def _solver(self, leg: Leg, start: Array) -> RK45:
        """From the states `start` to the next jump, or at most until the time has doubled."""
        scenario, environment, began = self._scenario, self._environment, leg.began
        # Steps must not be so long that they pass over a change in a function of time.
        may_change = self._is_the_users or environment.path is not None or environment.bounds.vary
        longest = 3 * STEP if may_change and began < scenario.time_limit else np.inf
        end = min(self._next_jump(began), self._end, began + max(1.0, began))
        return RK45(
            partial(self._rate, leg),
            began,
            np.append(start, 0.0),
            end,
            first_step=min(1e-6, end - began),
            max_step=longest,
            rtol=1e-8,
            atol=1e-7 * min(scenario.tolerance, self.scale),
        )

    def _next_jump(self, time: float) -> float:
        """The next failure or change of the graph after `time`, or the end of the task (s)."""
        turns, task = self._scenario.network.turn_ends, self._scenario.task
        round_began = 0.0 if np.isinf(turns[-1]) else (time + 1e-9) // turns[-1] * turns[-1]
        duration = (task and task.duration) or np.inf
        jumps = np.concatenate([round_began + turns, self._environment.fails_at, [duration]])
        return float(jumps[jumps > time + 1e-9].min(initial=np.inf))

    def _rate(self, leg: Leg, time: float, unknowns: Array) -> Array:
        """The derivative of the states, and of J, so that steps are short enough for J too."""
        team = self._scenario.team
        alive = self._environment.alive(leg.began)
        now = self._team.instants(
            leg, np.array([time]), unknowns[:-1].reshape(1, *team.start.shape)
        )
        rate = now.state @ team.A.T + now.input @ team.B.T
        if alive is not None:
            rate *= alive[:, None]
        return np.append(rate, (now.measures.disagreement + now.measures.effort).sum())

    def _states(self, solution: Callable[[Array], Array], times: Array) -> Array:
        return solution(times)[:-1].T.reshape(len(times), *self._scenario.x0.shape)

    def _step(self, leg: Leg, began: float, ended: float, states_at: States) -> Step:
        is_last = leg.waypoint == self._environment.last_waypoint
        return Step(
            began,
            ended,
            lambda times: self._team.instants(leg, times, states_at(times)),
            may_settle=is_last and not self._scenario.ending,
        )

    def _answers_at_the_start(self) -> tuple[bytes, bytes]:
        """What the law and the task say of the start. It changes only if they keep state."""
        start = Leg(0.0, 0), np.zeros(1), self._scenario.x0[None]
        return self._team.instants(*start).demand.tobytes(), self._team.outcomes(*start).tobytes()

    def _first_event(self, leg: Leg, began: float, ended: float, states_at: States) -> float | None:
        """When (s) within a step a waypoint is reached or the task ends, if at all."""

        def has_happened(times: Array) -> Array:
            states = states_at(times)
            ends = self._team.outcomes(leg, times, states) != ""
            return np.asarray(self._team.passes(leg, states) | ends)

        times = began + (ended - began) * NODES
        nodes = np.flatnonzero(has_happened(times[1:]))
        if not nodes.size:
            return None
        before, after = times[nodes[0] : nodes[0] + 2].tolist()
        while after - before > 1e-7 * max(after, 1.0):
            middle = (before + after) / 2
            if has_happened(np.array([middle]))[0]:
                after = middle
            else:
                before = middle
        return float(after)
