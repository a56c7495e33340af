"""From the robots' states to their inputs: the network, the law and the projection."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from controllers.arrays import every, some
from controllers.batched import Batched, kept
from controllers.checks import Array
from controllers.law import Law, View
from controllers.navigation.forms import LawOutput
from utils.network.channel import Channel
from utils.network.links import Inbox
from utils.network.messages import Send, Sender
from utils.network.views import Views, ask_law, show
from utils.record.signals import Signals
from utils.tasks.environment import Environment


class TeamLaw(Batched):
    """The `law` of B runs, evaluated once in each of the `channel`'s update periods."""

    per_run = "channel signals sound updated views"

    def __init__(
        self,
        law: Law,
        channel: Channel,
        environment: Environment,
        axes: int,
        signals: Sequence[Signals],
        rngs: Sequence[np.random.Generator | None],
        send: Send | None = None,
        watch: Callable[[View], object] | None = None,
    ) -> None:
        """A place has so many `axes`. The user's `send` comes before the law, and `watch` after.

        Each run has one of the `signals` and one of the `rngs`, for the user's functions.
        """
        self._law = law
        self.channel = channel
        self._environment = environment
        self._axes = axes
        self.signals = signals
        self._sender = Sender(law, send)
        self._watch = watch
        runs = len(channel.update)
        links = channel.links
        bounds = environment.bounds.first
        self._shape = links.robots, bounds.upper.shape[1]
        states = np.zeros((runs, *links.offsets.shape))
        inputs = np.zeros((runs, *self._shape))
        self.output = LawOutput(states, inputs, inputs, bounds)
        self.sound = np.ones(runs, dtype=bool)  # the demand was finite; if not, the input is 0
        self.updated = np.zeros(runs, dtype=bool)  # by the last call
        period = np.full(runs, channel.network.update_period)
        memories: list[dict[Any, Any]] = [{} for _ in range(runs)]
        poses = np.zeros((runs, links.robots, 3))
        inbox = channel.inbox(None)
        self.views = Views(
            time=-period,
            dt=period,
            state=states,
            error=states,
            poses=poses,
            goal=None,
            inbox=inbox,
            memories=memories,
            rngs=rngs,
            notes=signals,
            last_sent=channel.last_sent,
            last_error=states,
            bounds=bounds,
        )

    def __call__(
        self,
        time: Array,
        states: Array,
        poses: Array,
        radios: Array,
        goal: Array | None,
        running: Array,
    ) -> LawOutput:
        """Update the runs in which a new period has begun by `time` (B,), and mark them `updated`.

        The law acts on `states` (B, N, n), and sees the `poses` (B, N, 3) that the robots believe
        and any goal (B, n). The radio's range goes by the poses `radios`, where they really are.
        A user's function is called only for the `running` runs (B,).
        """
        channel, demand = self.channel, self.output.demand
        passed = channel.network.periods(time) - channel.update
        self.updated = passed > 0
        if some(self.updated):
            asked = running & self.updated
            alive = self._environment.alive(time)
            self._begin(time, channel.measure(states, passed), poses, goal)
            if self._sender.needs_news:
                self._hear(channel.inbox(alive), goal, alive)
            message = self._sender(self.views, asked)
            self._hear(channel.exchange(message, radios[..., :2], alive), goal, alive)
            demand = self._renewed(ask_law(self._law, self.views, asked, self._shape), demand)
            show(self._watch, self.views, asked)
        elif self._environment.steady:
            return self.output
        self.output = self._projected(time, self.views.error, demand)
        return self.output

    def keep(self, runs: Array) -> None:
        super().keep(runs)
        *arrays, bounds = self.output
        bounds = self._environment.bounds.pick(bounds, runs)
        error, demand, inputs = (kept(values, runs) for values in arrays)
        self.output = LawOutput(error, demand, inputs, bounds)
        self.views.bounds = bounds

    def true_views(self, time: Array, states: Array, poses: Array, goal: Array | None) -> Views:
        """The views of robots with these `states`, untouched by the network's flaws.

        Only their weights are the law's, to show which links are in use.
        """
        links = self.channel.links
        alive = self._environment.alive(time)
        turn = np.broadcast_to(self.channel.turn, time.shape)
        inbox = links.exact(states, turn, alive, states[..., :0])
        error = links.error(inbox, states, goal, alive)
        in_use = self.views.inbox.weights
        return replace(
            self.views, state=states, error=error, poses=poses, inbox=inbox, in_use=in_use
        )

    def _begin(self, time: Array, own: Array, poses: Array, goal: Array | None) -> None:
        """Bring the views up to the start of an update, before its messages."""
        views = self.views
        views.dt = time - views.time
        views.time = np.where(self.updated, time, views.time)
        views.state, views.poses = _read_only(own), _read_only(poses)
        views.goal = None if goal is None else goal[:, : self._axes]
        views.last_error = views.error
        views.bounds = self.output.bounds

    def _hear(self, inbox: Inbox, goal: Array | None, alive: Array | None) -> None:
        """Put what has been heard into the views."""
        views = self.views
        error = inbox.links.error(inbox, views.state, goal, alive)
        views.error = _read_only(np.asfortranarray(self._renewed(error, views.last_error)))
        views.inbox = inbox
        views.last_sent = _read_only(self.channel.last_sent)

    def _renewed(self, new: Array, old: Array) -> Array:
        """`new` (B, N, k) for the runs that have just been updated, and `old` for the others."""
        return new if every(self.updated) else np.where(self.updated[:, None, None], new, old)

    def _projected(self, time: Array, error: Array, demand: Array) -> LawOutput:
        """With the demand brought within the bounds at `time`. A failed robot asks for nothing."""
        if (alive := self._environment.alive(time)) is not None:
            demand = np.where(alive[..., None], demand, 0.0)
        self.sound = np.asarray(np.isfinite(demand).all(axis=(1, 2)))
        bounds = self._environment.bounds.at(time)
        inputs = bounds.project(demand)
        inputs[~self.sound] = 0.0
        return LawOutput(error, demand, np.asfortranarray(inputs), bounds)


def _read_only(values: Array) -> Array:
    """A batched law is given our own arrays, and not copies."""
    values = values.view()
    values.flags.writeable = False
    return values
