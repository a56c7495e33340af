"""What `run` needs of the ideal model's ODE, whichever way that is solved."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

from controllers.checks import Array
from controllers.projection import Bounds
from utils.metrics.measures import Measures
from utils.tasks.termination import Verdict


class Instants(NamedTuple):
    """The team at K instants, which are on the first axis of every array."""

    time: Array  # s
    state: Array  # (K, N, n)
    gaps: Array  # (K, N or N + 1, n) of the robots and any goal that must agree, from one of them
    demand: Array  # (K, N, m)
    input: Array
    bounds: Bounds
    measures: Measures
    goal: Array | None = None  # (K, n)


class Step(NamedTuple):
    """One step of an ODE solver."""

    began: float  # s
    ended: float
    at: Callable[[Array], Instants]  # the solution at any times within it
    may_settle: bool = True  # False on the way to a waypoint, and if the end is the user's to say
    may_end: bool = True  # False while robots that have met may be about to part again


class Flow(Protocol):
    """The solution of one scenario's ODE."""

    scale: float  # m, the size of the gaps at the start
    residue: float  # m; once the gaps are so small, the cost still to come is negligible
    noise: float  # the solver's error in a demand, for each metre of the gaps
    bandwidth: float  # 1/s, of the fastest motion
    steady_from: float  # s; a team that is at rest from then on will stay so

    def steps(self) -> Iterator[Step]:
        """The steps in turn, from one of no length at the start. They may go on for ever."""

    def ending(self, time: float, *, settled: bool) -> Verdict:
        """The verdict if the steps have run out at `time` (s)."""
