"""The network acted out, update by update, for a batch of B seeded runs."""

import copy
import itertools
from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import sparse

from controllers.checks import Array
from controllers.consensus import View, combine
from utils.scenario import Scenario


class Channel:
    """Carries the robots' states along the E links. Arrays here are (E, B, ...) or (N, B, ...)."""

    def __init__(self, scenario: Scenario, seeds: Sequence[int]) -> None:
        self._network = network = scenario.network
        self._formation = scenario.formation[:, None]
        graphs = np.array([links.toarray() for links in network.graphs(scenario.adjacency)])
        self._hearer, self._heard = np.nonzero(graphs.any(axis=0))
        self._graphs = graphs[:, self._hearer, self._heard, None]
        (robots, self._n), relayed = scenario.x0.shape, scenario.named_law.relayed
        self._mutual = np.minimum(self._graphs, graphs[:, self._heard, self._hearer, None])
        n = self._n + relayed  # a message holds the state, and then what the law passes on
        links, runs = len(self._hearer), len(seeds)
        self._link, self._run = np.arange(links)[:, None], np.arange(runs)
        self._inbox = sparse.csr_array(
            (np.ones(links), (self._hearer, np.arange(links))), shape=(robots, links)
        )
        delay = np.broadcast_to(np.asarray(network.delay, dtype=float), (robots, robots))
        self._delay = delay[self._hearer, self._heard, None]
        self._lag = network.lag(self._delay)

        # Two rings over the updates for which a message can be in flight: what each robot
        # measured, and the sending time of the newest message that is due on each link.
        self._depth = int(network.lag(self._delay.max() + network.jitter)) + 1
        self._measured = np.zeros((self._depth, robots, runs, n))
        self._due = np.full((self._depth, links, runs), -1, dtype=np.int32)
        self._newest = np.full((links, runs), -1, dtype=np.int32)
        self._news_at = np.full((links, runs), -np.inf)
        self._known = np.zeros((links, runs, n))
        self._was_lost: Array | None = None
        self._update = -1
        self.relayed = np.zeros((runs, robots, relayed))

        axes = scenario.model[1].shape[1]
        self._losses = draws(seeds, 0, lambda rng, count: rng.random((count, links)))
        self._jitters = draws(seeds, 1, lambda rng, count: rng.random((count, links)))
        self._noises = draws(seeds, 2, lambda rng, count: rng.normal(size=(count, axes, robots)))
        self.sent, self.lost = np.zeros((2, runs), dtype=np.int64)

    def exchange(
        self,
        states: Array,
        positions: Array,
        alive: Array | None = None,
        message: Array | None = None,
    ) -> Array:
        """One update: each robot's error, from true states (B, N, n) and positions (B, N, 2).

        Only the robots that are `alive` (B, N) send and listen. A `message` (B, N, k) travels with
        the states, and `relayed` is then its error, over the links that go both ways.
        """
        network, n = self._network, self._n
        self._update += 1
        self._time = self._update * network.update_period
        own = self._measured[self._update % self._depth]
        own[..., :n] = states.swapaxes(0, 1)
        if message is not None:
            own[..., n:] = message.swapaxes(0, 1)
        if network.noise:
            noise = next(self._noises).transpose(1, 2, 0)
            own[..., : noise.shape[-1]] += network.noise * noise
        turn = network.turn(self._time)
        up = self._graphs[turn] > 0
        if alive is not None:
            up = up & alive.T[self._heard] & alive.T[self._hearer]
        self._send(up, positions)
        self._receive()

        if network.delay_model == "loop":
            mine = self._measured[(self._update - self._lag[:, 0]) % self._depth, self._hearer]
        else:
            mine = own[self._hearer]
        offsets = self._formation[self._hearer] - self._formation[self._heard]
        differences = mine - self._known
        self._differences = differences[..., :n] - offsets
        self._weights = self._graphs[turn] * (self._time - self._news_at <= network.silence + 1e-9)
        if alive is not None:
            self._weights = self._weights * alive.T[self._hearer]
        terms = self._weights[..., None] * self._differences
        self._error = combine(self._inbox, terms.swapaxes(0, 1))
        if own.shape[-1] > n:
            terms = np.minimum(self._weights, self._mutual[turn])[..., None] * differences[..., n:]
            self.relayed = combine(self._inbox, terms.swapaxes(0, 1))
        return self._error

    @property
    def own(self) -> Array:
        """Each robot's own state (B, N, n), as it measured it at the last update."""
        return np.asarray(self._measured[self._update % self._depth, ..., : self._n].swapaxes(0, 1))

    def view(self, run: int) -> View:
        """What the robots of one run knew at the last update."""
        robots, n = self._error.shape[1:]
        differences, weights = np.zeros((robots, robots, n)), np.zeros((robots, robots))
        live = self._weights[:, run]
        weights[self._hearer, self._heard] = live
        differences[self._hearer, self._heard] = self._differences[:, run] * (live > 0)[:, None]
        own = self.own[run].copy()
        return View(self._time, own, differences, weights, self._error[run].copy())

    def extent(self) -> Array:
        """How far apart (B,) the states are that a robot has in hand or may yet receive."""
        # Slots of the ring that have not been filled yet hold no state.
        sent = self._measured[: self._update + 1, ..., : self._n] - self._formation
        held = self._known[..., : self._n] - self._formation[self._heard]
        in_use = self._time - self._news_at <= self._network.silence + 1e-9
        held = np.where(in_use[..., None], held, sent[0, 0])
        everything = np.concatenate([*sent, held])
        return np.asarray(np.sqrt((np.ptp(everything, axis=0) ** 2).sum(axis=-1)))

    def fork(self, runs: Array) -> "Channel":
        """A copy for the `runs` (indices), which will meet the same losses, jitter and noise."""
        twin = copy.copy(self)
        twin._run, twin.sent, twin.lost = np.arange(len(runs)), self.sent[runs], self.lost[runs]
        # An index would put the runs outermost in memory, which makes every update slower.
        twin._measured, twin._due = self._measured.take(runs, 2), self._due.take(runs, 2)
        for name in ("_newest", "_news_at", "_known", "_was_lost"):
            if (values := getattr(self, name)) is not None:
                setattr(twin, name, values.take(runs, 1))
        for name in ("_losses", "_jitters", "_noises"):
            own, ahead = itertools.tee(getattr(self, name))
            setattr(self, name, own)
            setattr(twin, name, (draws.take(runs, -1) for draws in ahead))
        return twin

    def _send(self, up: Array, positions: Array) -> None:
        network, update = self._network, self._update
        if network.rate is not None:
            allowed = network.rate * network.update_period * np.array([update - 1, update])
            if np.ptp(np.floor(allowed + 1e-9)) == 0:
                return
        sending = np.broadcast_to(up, self._newest.shape)
        if network.radio_range is not None:
            gaps = positions[:, self._hearer] - positions[:, self._heard]
            distance = np.hypot(gaps[..., 0], gaps[..., 1]).T
            sending = sending & (distance <= network.radio_range)
        self.sent += sending.sum(axis=0)
        if network.loss:
            lost = sending & self._lose()
            self.lost += lost.sum(axis=0)
            sending = sending & ~lost
        stamp = np.where(sending, update, -1)
        if network.jitter:
            lag = network.lag(self._delay + network.jitter * next(self._jitters))
            slot: tuple[Array, ...] = (update + lag) % self._depth, self._link, self._run
        else:
            slot = (update + self._lag[:, 0]) % self._depth, self._link[:, 0]
        self._due[slot] = np.maximum(self._due[slot], stamp)

    def _lose(self) -> Array:
        """Which links lose this message: independently, or by Gilbert's two-state chain."""
        loss, burst = self._network.loss, self._network.burst
        chance: Array | float = loss
        if burst is not None and self._was_lost is not None and loss < 1:
            chance = np.where(self._was_lost, 1 - 1 / burst, loss / (burst * (1 - loss)))
        self._was_lost = next(self._losses) < chance
        return self._was_lost

    def _receive(self) -> None:
        # Entries left in the ring from earlier laps are never newer than what is known.
        due = self._due[self._update % self._depth]
        news = due > self._newest
        if self._depth == 1:  # nothing is ever in flight, and this is far quicker
            message = self._measured[0, self._heard]
        else:
            message = self._measured[due % self._depth, self._heard[:, None], self._run]
        if quantum := self._network.quantum:
            message = np.round(message / quantum) * quantum
        self._known = message if news.all() else np.where(news[..., None], message, self._known)
        self._news_at = np.where(news, self._time, self._news_at)
        np.maximum(self._newest, due, out=self._newest)


def draws(
    seeds: Sequence[int], stream: int, draw: Callable[[np.random.Generator, int], Array]
) -> Iterator[Array]:
    """Random arrays, one an update, with the runs on the last axis.

    Each run has its own generator, so its numbers do not depend on the batch around it.
    """
    generators = [np.random.default_rng([stream, seed]) for seed in seeds]
    while True:
        block = np.array([draw(rng, 64) for rng in generators])
        yield from np.ascontiguousarray(np.moveaxis(block, 0, -1))
