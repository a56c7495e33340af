"""Single integrators without bodies, whose law is sampled and hears through the network."""

from collections.abc import Iterator
from functools import partial
from itertools import count

import numpy as np

from controllers.checks import Array
from controllers.consensus import spread
from controllers.navigation.forms import LawOutput
from utils.loop import assembly
from utils.metrics.measures import measure
from utils.scenario import Scenario
from utils.tasks.termination import Verdict
from workbench.ideal.flow import Instants, Step
from workbench.ideal.team import IdealTeam, Leg


class SampledFlow:
    """A `Flow` on a fixed graph with nothing that changes, for up to `until` seconds.

    Between two updates the robots go straight, so it needs no solver.
    """

    noise = 0.0

    def __init__(self, scenario: Scenario, until: float) -> None:
        self._scenario = scenario
        self._until = until
        self._period = scenario.network.update_period
        self.scale = max(float(spread(scenario.team.gaps(scenario.x0))), 1e-3)
        self.residue = 1e-3 * scenario.tolerance
        self.bandwidth = 1e-3 / self._period  # so that no update is cut into pieces
        self.steady_from = scenario.time_limit
        self._outcome = ""  # of the user's task

    def steps(self) -> Iterator[Step]:
        """One for each update."""
        scenario = self._scenario
        law = assembly.law_for(scenario, [scenario.seed], recorded=False)
        team = IdealTeam(scenario)
        states = scenario.x0[None]
        poses = np.zeros((1, scenario.robots, 3))
        for update in count():
            began = update * self._period
            time = np.array([began])
            output = law(time, states, poses, poses, None, np.ones(1, dtype=bool))
            at = partial(self._instants, began, states, output)
            self._outcome = str(team.outcomes(Leg(began, 0), time, states)[0])
            is_last = self._outcome or began >= self._until
            if is_last or not update:
                yield Step(began, began, at, may_settle=not scenario.ending)
            if is_last:
                return
            yield Step(began, began + self._period, at, may_settle=not scenario.ending)
            states = states + output.input * self._period

    def ending(self, time: float, *, settled: bool) -> Verdict:
        """The verdict if the steps have run out at `time` (s)."""
        if outcome := self._outcome or ("agreed" if settled else ""):
            return Verdict(outcome)
        return Verdict("timeout", f"not done after {time:.4g} s")

    def _instants(self, began: float, start: Array, output: LawOutput, times: Array) -> Instants:
        states = start + output.input * (times - began)[:, None, None]
        demand, inputs = (part.repeat(len(times), 0) for part in (output.demand, output.input))
        gaps = self._scenario.team.gaps(states)
        measures = measure(self._scenario.cost, states, inputs)
        return Instants(times, states, gaps - gaps[:, :1], demand, inputs, output.bounds, measures)
