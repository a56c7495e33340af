"""What a task may look at in one step."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from controllers.checks import Array
from controllers.dynamics.team import Team
from controllers.estimation.state import StateEstimate
from controllers.navigation.navigator import Hindrance
from utils.network.views import Views
from utils.tasks.environment import Environment


@dataclass(eq=False)
class Observation:
    """B runs of a `team` in its `environment`. It shows the robots, and never virtual points."""

    team: Team
    environment: Environment
    time: Array  # (B,) s
    late: Array  # (B,) the time limit has come
    running: Array  # (B,)
    estimate: StateEstimate
    states: Array  # (B, N, n) as estimated
    place: Array | None  # (B, n) where the team is to be
    hindrance: Hindrance
    updated: Array  # (B,) the law has been evaluated in this step
    views: Callable[[], Views]  # for a user's function

    @cached_property
    def alive(self) -> Array | None:
        """Who (B, N) has not failed; None if nobody ever does."""
        return self.environment.alive(self.time)

    @cached_property
    def gaps(self) -> Array:
        """The states (B, N, n) less the offsets, with a survivor's in place of a failed robot's."""
        return self._gaps(self.states)

    def coasted_gaps(self) -> Array:
        """The same, once the commands in flight have been carried out."""
        coasted = self.states.copy()
        axes = self.team.axes
        coasted[..., :axes] += (self.estimate.ahead - self.estimate.pose)[..., :axes]
        return self._gaps(coasted)

    @cached_property
    def held(self) -> Array:
        """Whether any robot's way (B,) has lately been barred."""
        return self.hindrance.any_held(self.time)

    @property
    def held_robots(self) -> Array:
        """Whose (B, N)."""
        return self.hindrance.held(self.time)

    @cached_property
    def lost_robots(self) -> Array:
        """The lost robots (B, N). One that has failed is not missed."""
        return self._living(self.estimate.lost)

    @property
    def lost(self) -> Array:
        """Whether any robot (B,) is lost."""
        return np.asarray(self.lost_robots.any(axis=1))

    @cached_property
    def unsure(self) -> Array:
        """Whether any robot (B,) is lost, or may be about to be."""
        return np.asarray(self._living(self.estimate.unsure).any(axis=1))

    def _gaps(self, states: Array) -> Array:
        return self.environment.of_the_living(self.team.gaps(states), self.time)

    def _living(self, robots: Array) -> Array:
        return robots if self.alive is None else robots & self.alive
