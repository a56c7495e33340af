"""The views of B runs at one update, and the rules for calling a user's functions with them.

The testbed, the batch simulator and the ideal model all make a `View` here.
"""

# mypy takes a cached property, which stands for a field of `View` below, for a read-only one.
# mypy: disable-error-code="override"

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from controllers.batched import Batched
from controllers.checks import Array, InputError, brief
from controllers.law import Law, Notes, View
from controllers.projection import Bounds
from utils.network.links import Inbox

ALL = slice(None)
TRUTHS = bool, np.bool_


@dataclass(eq=False)
class Views(Batched):
    """What the robots of B runs know. `each` gives a run's `View`, and `BatchView` that of all."""

    per_run = "time dt state error poses goal inbox memories rngs notes last_sent last_error"

    time: Array  # (B,)
    dt: Array  # (B,)
    state: Array  # (B, N, n)
    error: Array  # (B, N, n)
    poses: Array  # (B, N, 3)
    goal: Array | None  # (B, m)
    inbox: Inbox
    memories: Sequence[dict[Any, Any]]  # one for each run
    rngs: Sequence[Any]  # likewise
    notes: Sequence[Notes | None]  # likewise
    last_sent: Array  # (B, N, n)
    last_error: Array  # (B, N, n) at the update before
    bounds: Bounds  # of the last projection
    in_use: Array | None = None  # (E, B) the weights to show, if they are not the inbox's

    def each(self, runs: Array) -> Iterator[tuple[int, View]]:
        """The view of each of the `runs` (B,). Its arrays are copies, so a user may change them."""
        chosen = np.flatnonzero(runs)
        if not chosen.size:
            return iter(())
        heard = self.table(self.inbox.messages, chosen)
        n = self.state.shape[-1]
        columns = (  # in the order of the view's fields
            self.time[chosen].tolist(),
            np.ascontiguousarray(self.state[chosen]),
            self.table(self.inbox.differences, chosen),
            self.weights(chosen),
            np.ascontiguousarray(self.error[chosen]),
            self.dt[chosen].tolist(),
            [self.memories[run] for run in chosen.tolist()],
            np.ascontiguousarray(self.poses[chosen]),
            [None] * len(chosen) if self.goal is None else self.goal[chosen],
            np.ascontiguousarray(self.last_sent[chosen]),
            heard[..., :n],
            heard[..., n:],
            self.inbox.extra_error[chosen],
            np.ascontiguousarray(self.last_error[chosen]),
            self.of_each_run(self.bounds.lower)[chosen],
            self.of_each_run(self.bounds.upper)[chosen],
            [self.rngs[run] for run in chosen.tolist()],
            [self.notes[run] for run in chosen.tolist()],
        )
        return zip(chosen.tolist(), map(View, *columns), strict=True)

    def of_each_run(self, bound: Array) -> Array:
        """A `bound` as (B, N, m), read-only, although the runs may share it."""
        return np.broadcast_to(bound, (len(self.time), *bound.shape[-2:]))

    def weights(self, runs: Array | slice = ALL) -> Array:
        """The weights (runs, N, N) of the links that are in use."""
        shown = self.inbox.weights if self.in_use is None else self.in_use
        return self.inbox.links.table(shown, runs)

    def table(self, values: Array, runs: Array | slice = ALL) -> Array:
        """The links' `values` (E, B, k) as (runs, N, N, k), with 0 where nothing is heard."""
        return self.inbox.links.table(values * (self.inbox.weights > 0)[..., None], runs)


class BatchView(View):
    """The view of a batched law, with the runs on a leading axis and without memory.

    Its tables of all pairs of robots are made only if the law asks for them.
    """

    def __init__(self, views: Views) -> None:
        self._views = views
        self.time, self.dt = views.time, views.dt  # type: ignore[assignment]  # (B,) here
        self.state = views.state
        self.poses = views.poses
        self.goal = views.goal
        self.error = views.error
        self.last_error = views.last_error
        self.last_sent = views.last_sent

    def log(self, /, **values: ArrayLike) -> None:
        raise InputError("a batched law has no log, since it sees all runs at once: give a watch")

    @cached_property
    def rng(self) -> np.random.Generator:
        raise InputError("a batched law has no rng, since each run has its own: leave out batched")

    @cached_property
    def lower(self) -> Array:
        return self._views.of_each_run(self._views.bounds.lower)

    @cached_property
    def upper(self) -> Array:
        return self._views.of_each_run(self._views.bounds.upper)

    @cached_property
    def weights(self) -> Array:
        return self._views.weights()

    @cached_property
    def differences(self) -> Array:
        return self._views.table(self._views.inbox.differences)

    @cached_property
    def heard(self) -> Array:
        return self._views.table(self._views.inbox.messages)[..., : self.state.shape[-1]]

    @cached_property
    def heard_extra(self) -> Array:
        return self._views.table(self._views.inbox.messages)[..., self.state.shape[-1] :]

    @cached_property
    def extra_error(self) -> Array:
        return self._views.inbox.extra_error


def ask_law(law: Law, views: Views, runs: Array, shape: tuple[int, int]) -> Array:
    """The law's demand (B, N, m), for inputs of `shape`. It is asked only for the `runs` (B,)."""
    if law.batched:
        return _as_inputs(law(BatchView(views)), (len(runs), *shape))
    demand = np.zeros((len(runs), *shape))
    for run, view in views.each(runs):
        demand[run] = _as_inputs(law(view), shape)
    return demand


def ask_whether(
    name: str, test: Callable[[View], object] | None, views: Views, runs: Array
) -> Array:
    """Of which of the `runs` (B,) the user's `test`, called `name`, is true, if it is given."""
    holds = np.zeros(len(runs), dtype=bool)
    if test is None:
        return holds
    for run, view in views.each(runs):
        answer: Any = test(view)
        if not isinstance(answer, TRUTHS):  # the usual answers are spared these checks
            answer = np.asarray(answer)
            if answer.size != 1 or answer != answer:
                raise InputError(f"{name} returned {brief(answer)}: return True or False")
        holds[run] = bool(answer)
    return holds


def show(watch: Callable[[View], object] | None, views: Views, runs: Array) -> None:
    """Call the user's `watch`, if there is one, for each of the `runs` (B,)."""
    if watch is not None:
        for _, view in views.each(runs):
            watch(view)


def _as_inputs(answer: Any, shape: tuple[int, ...]) -> Array:
    try:
        inputs = np.asarray(answer).astype(float, casting="same_kind", copy=False)
        if inputs.shape == shape:
            return inputs
        if (*inputs.shape, 1) == shape:
            return inputs[..., None]
    except (TypeError, ValueError):
        found = brief(answer)
    else:
        found = f"shape {inputs.shape}"
    raise InputError(f"the law returned {found}: return an array of shape {shape}, a row a robot")
