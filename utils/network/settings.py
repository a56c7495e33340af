"""The settings of the robots' radio. `channel` acts them out."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from controllers import graph
from controllers.checks import (
    Array,
    GraphLike,
    InputError,
    Sparse,
    as_array,
    as_number,
    brief,
    checks_keywords,
    without_text,
)
from controllers.timeline import Timed, Timeline
from controllers.unicycle import STEP

DELAY_MODELS = ("neighbours", "loop")
MAX_DELAY = 10.0  # s


@checks_keywords({"latency": "delay=", "graph": "it to the Scenario", "seed": "it to the Scenario"})
@dataclass(frozen=True, eq=False, kw_only=True)
class Network:
    """The defaults are a perfect network that updates the law about ten times a second."""

    period: float = 0.099  # s between updates, rounded to whole steps of 0.033 s
    delay: ArrayLike = 0.0  # s on every link, or (N, N) with [i, j] for what i hears from j
    jitter: float = 0.0  # s; each message is later by a uniform draw from 0 to this
    delay_model: str = "neighbours"  # or "loop": a robot's own position is as late as theirs
    loss: Timed = 0.0  # the share of messages lost: one, (N, N) like delay, or a function of time
    burst: float | None = None  # the mean number lost in a row; None for independent losses
    noise: float = 0.0  # m, the standard deviation of each measured coordinate
    quantum: float = 0.0  # m; messages are rounded to multiples of this
    rate: float | None = None  # messages a second on each link; None for one every update
    radio_range: float | None = None  # m, beyond which no message is sent
    schedule: Sequence[tuple[float, GraphLike]] = ()  # (seconds, graph) pairs, repeated in turn
    silence: float = 1.0  # s without news after which a neighbour is dropped

    def __post_init__(self) -> None:
        as_given = ["delay_model", "schedule"]
        if callable(self.loss):
            as_given.append("loss")
        for name in (f.name for f in fields(self) if f.name not in as_given):
            object.__setattr__(self, name, without_text(name, getattr(self, name)))
        as_number("period", self.period, STEP / 2, MAX_DELAY, above=True)
        delay = as_array("delay", self.delay)
        for extreme in (delay.min(initial=0.0), delay.max(initial=0.0)):
            as_number("delay", extreme, 0, MAX_DELAY)
        as_number("jitter", self.jitter, 0, MAX_DELAY)
        for name in ("noise", "quantum", "silence"):
            as_number(name, getattr(self, name))
        for name in ("rate", "radio_range"):
            if getattr(self, name) is not None:
                as_number(name, getattr(self, name), above=True)
        if self.delay_model not in DELAY_MODELS:
            raise InputError(f"delay_model is {brief(self.delay_model)}: give neighbours or loop")
        self._check_loss()
        for entry in self.schedule if isinstance(self.schedule, Sequence) else [self.schedule]:
            if not isinstance(entry, tuple | list) or len(entry) != 2:
                raise InputError(f"schedule holds {brief(entry)}: give (seconds, graph) pairs")
            if callable(entry[1]):
                raise InputError(
                    "a graph in schedule is a function, which is not taken there: give a fixed "
                    "graph for each turn"
                )
            as_number("a time in the schedule", entry[0], self.update_period - 1e-9)
        turns = tuple((without_text("time", s), copy.deepcopy(g)) for s, g in self.schedule)
        object.__setattr__(self, "schedule", turns)

    def _check_loss(self) -> None:
        shares = self.losses.values
        for extreme in (shares.min(initial=0.0), shares.max(initial=0.0)):
            as_number("loss", extreme, 0, 1)
        if self.burst is not None:
            # Bursts are parted by at least one message that arrives, which caps the loss.
            loss = shares[shares < 1].max(initial=0.0)
            shortest = max(1.0, loss / (1 - loss))
            as_number(f"burst, at a loss of {loss:g},", self.burst, shortest - 1e-9)

    @cached_property
    def losses(self) -> Timeline:
        """The setting `loss` at each step. A function counts as 0 until a scenario has read it."""
        is_unread = callable(self.loss) and not isinstance(self.loss, Timeline)
        return Timeline.held("loss", 0.0 if is_unread else self.loss)

    @cached_property
    def lossy(self) -> bool:
        """Whether any message may be lost."""
        return bool(self.losses.values.any())

    def read_for(self, seconds: float) -> "Network":
        """The same network, with a function of time read for so many `seconds`."""
        if not callable(self.loss):
            return self
        return replace(self, loss=Timeline.of("loss", self.loss, seconds))

    @property
    def stride(self) -> int:
        """Steps between updates, if each takes 0.033 s."""
        return round(self.period / STEP)

    @property
    def update_period(self) -> float:
        """The period as it is run (s): a whole number of steps."""
        return self.stride * STEP

    def periods(self, time: Array) -> Array:
        """How many update periods have passed at `time` (s), to the nearest step of 0.033 s."""
        return np.asarray((time + STEP / 2) / self.update_period).astype(int)

    @property
    def perfect(self) -> bool:
        """Whether every robot hears the same neighbours at every update, at once and exactly."""
        flaws = (
            self.longest_delay,
            self.lossy,
            self.noise,
            self.quantum,
            self.rate,
            self.radio_range,
        )
        return not any(flaws) and not self.schedule

    @property
    def longest_delay(self) -> float:
        """The most (s) that any message is late, jitter included."""
        return float(np.asarray(self.delay).max() + self.jitter)

    def lag(self, delay: ArrayLike) -> Array:
        """How many updates late a message is used: `delay` (s) in whole steps, then it waits."""
        updates: Array = np.ceil(np.round(np.asarray(delay) / STEP) / self.stride).astype(int)
        return updates

    @cached_property
    def turn_ends(self) -> Array:
        """When (s) each of `graphs` gives way to the next; never, without a schedule."""
        return np.cumsum([seconds for seconds, _ in self.schedule] or [np.inf])

    def turn(self, time: float) -> int:
        """Which of `graphs` is in force at `time` (s)."""
        return int(self.turns(np.array(time)))

    def turns(self, times: Array) -> Array:
        """The same for each of the `times`."""
        if not self.schedule:
            return np.zeros(np.shape(times), dtype=int)
        into_the_round = (times + 1e-9) % self.turn_ends[-1]
        return np.asarray(np.searchsorted(self.turn_ends, into_the_round, "right"))

    def graphs(self, fixed: Sparse) -> list[Sparse]:
        """The adjacency matrices that the robots use in turn: the schedule's, or else `fixed`."""
        robots = fixed.shape[0]
        for name, value in (("delay", self.delay), ("loss", self.losses.values[0])):
            if np.shape(value) not in ((), (robots, robots)):
                raise InputError(
                    f"{name} has shape {np.shape(value)}: "
                    f"give one number or a {robots} x {robots} matrix"
                )
        if not self.schedule:
            return [fixed]
        return [graph.adjacency(entry[1], robots) for entry in self.schedule]
