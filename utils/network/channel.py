"""The network acted out, update by update, for a batch of B seeded runs."""

from collections.abc import Sequence

import numpy as np

from controllers.arrays import every, some
from controllers.batched import Batched, kept
from controllers.checks import Array
from controllers.law import Message
from utils.network.draws import Draws
from utils.network.links import Inbox, Links
from utils.network.settings import Network

NOTHING = -1  # in place of the number of the update at which a message was sent
ONLY_GRAPH = np.zeros(1, dtype=int)  # the turn of every run, without a schedule


class Channel(Batched):
    """Carries messages along the E links. Arrays here are (E, B, ...) or (N, B, ...).

    An update is a call of `measure` and then one of `exchange`. Time is counted in update periods,
    and each run has its own count, since steps can be uneven.
    """

    per_run = "update _before last_sent broadcast sent lost numbers _losses _jitters _noises"

    def __init__(
        self, network: Network, links: Links, axes: int, seeds: Sequence[int], counts: bool = True
    ) -> None:
        """Noise falls on the first so many `axes` of a state: its position, and any heading.

        Under a law that needs no messages, it `counts` none.
        """
        self._counts = counts
        self.network = network
        self.links = links
        robots, self._n = links.offsets.shape
        count = links.count
        runs = len(seeds)
        delay = np.broadcast_to(np.asarray(network.delay, dtype=float), (robots, robots))
        self._delay = delay[links.hearer, links.heard, None]
        self._lag = network.lag(self._delay)[:, 0]

        # `_measured[k]` is what each robot measured k updates ago, and `_posted[k]` its message of
        # then. `_due[k]` holds, for each link, the update at which the newest of the messages that
        # arrive in k updates was sent.
        depth = int(network.lag(self._delay.max(initial=0.0) + network.jitter)) + 1
        self._measured = self._posted = np.zeros((depth, robots, runs, self._n))
        self._due = np.full((depth, count, runs), NOTHING, dtype=np.int32)
        self._newest = np.full((count, runs), NOTHING, dtype=np.int32)  # of those that arrived
        self._news_at = np.full((count, runs), -np.inf)  # s
        self._known = np.zeros((count, runs, self._n))
        self._was_lost: Array | None = None
        self.update = self._before = np.full(runs, -1, dtype=np.int32)  # each run's last two
        self.last_sent = np.zeros((runs, robots, self._n))  # the state in each robot's last message
        self.broadcast = np.zeros((runs, robots), dtype=bool)  # it sent at the last update
        self.sent, self.lost = np.zeros((2, runs), dtype=np.int64)  # messages so far
        self.numbers = np.zeros(runs, dtype=np.int64)  # in all that were sent

        self._losses = Draws(seeds, 0, lambda rng, size: rng.random((size, count)))
        self._jitters = Draws(seeds, 1, lambda rng, size: rng.random((size, count)))
        self._noises = Draws(seeds, 2, lambda rng, size: rng.normal(size=(size, axes, robots)))

    def keep(self, runs: Array) -> None:
        super().keep(runs)
        for name in ("_newest", "_news_at", "_known", "_was_lost"):
            setattr(self, name, kept(getattr(self, name), runs, axis=1))
        posts_what_it_measures = self._posted is self._measured
        self._due = kept(self._due, runs, axis=2)
        self._measured = kept(self._measured, runs, axis=2)
        self._posted = self._measured if posts_what_it_measures else kept(self._posted, runs, 2)

    def measure(self, states: Array, passed: Array) -> Array:
        """Begin an update; returns the true `states` (B, N, n) as the robots measure them.

        `passed` (B,) is the number of periods since each run's last update. A run with 0 sits this
        one out.
        """
        self._before = self.update
        for missed in range(1, int(passed.max())):  # a long step does not hold up what is in flight
            self._advance(passed > missed)
            self._receive()
        self._advance(updating := passed > 0)
        chosen = _index(updating)
        now = self._measured[0]
        now[:, chosen] = states[chosen].swapaxes(0, 1)
        if self.network.noise:
            noise = self._noises.take(updating).transpose(1, 2, 0)
            now[:, chosen, : noise.shape[-1]] += self.network.noise * noise[:, chosen]
        self._fill_the_past(self._measured)
        if not some(self.update):  # nothing has been sent yet, and all are about to send this
            self.last_sent = now.swapaxes(0, 1).copy()
        return np.asarray(now.swapaxes(0, 1))

    def exchange(self, message: Message, positions: Array, alive: Array | None) -> Inbox:
        """Send the `message`, whose arrays have the runs first; returns what has been heard.

        Only the robots that are `alive` (B, N) send and listen. The radio's range goes by their
        true `positions` (B, N, 2).
        """
        links = self.links
        may_send = self._may_send()
        if message.state is not None or message.extra is not None:
            self._post(message)
        reaches = links.among(alive) & self._in_range(positions)
        speakers = may_send[:, None].repeat(links.robots, axis=1)
        sending = (links.weights_in(self.turn) > 0) & may_send & reaches
        if message.when is not None:
            wills = message.when | (self._before < 0)[:, None]  # all send at the first update
            speakers = speakers & wills
            sending = sending & wills.T[links.heard]
            # The time for which a neighbour is silent on purpose does not count against it.
            passed = (self.update - self._before) * self.network.update_period
            self._news_at = self._news_at + passed * (~wills.T[links.heard] & reaches)
        self._note_sent(speakers if alive is None else speakers & alive)
        self._send(sending, may_send)
        self._receive()
        return self.inbox(alive)

    def inbox(self, alive: Array | None) -> Inbox:
        """What the robots that are `alive` (B, N) have heard so far."""
        links, turn = self.links, self.turn
        weights = links.weights_in(turn) * self._in_use()
        if alive is not None:
            weights = weights * alive.T[links.hearer]
        age = self._lag if self.network.delay_model == "loop" else 0
        own = self._measured[age, links.hearer]
        if self._posted is not self._measured:  # a robot goes by its state, whatever it claims
            own = np.concatenate([own, self._posted[age, links.hearer, :, self._n :]], axis=-1)
        return Inbox.of(links, turn, weights, own, self._known)

    @property
    def turn(self) -> Array:
        """Which of the schedule's graphs is in force, (B,); (1,) if there is only one."""
        return self.network.turns(self._time) if self.network.schedule else ONLY_GRAPH

    def extent(self, alive: Array | None, goal: Array | None) -> Array:
        """How far apart (B,) in m the states are that a robot has in hand or may yet receive.

        Only the robots that are `alive` (B, N) count as senders, and the `goal` (B, n) counts too.
        It is infinite while any extra number is not 0.
        """
        n = self._n
        offsets = self.links.offsets[:, None]
        sent = self._posted[..., :n] - offsets
        if alive is not None:
            survivor = sent[0, alive.argmax(axis=1), np.arange(len(alive))]
            sent = np.where(alive.T[..., None], sent, survivor)
        held = self._known[..., :n] - offsets[self.links.heard]
        held = np.where(self._in_use()[..., None], held, sent[0, 0])
        everything = np.concatenate([*sent, held, *([] if goal is None else [goal[None]])])
        width = np.sqrt((np.ptp(everything, axis=0) ** 2).sum(axis=-1))
        relayed = self._known[..., n:].any(axis=-1) & self._in_use()
        extras = self._posted[..., n:].any(axis=(0, 1, 3)) | relayed.any(axis=0)
        return np.where(extras, np.inf, width)

    @property
    def _time(self) -> Array:
        """The time (B,) of each run's last update, in s."""
        return np.asarray(self.update * self.network.update_period)

    def _in_use(self) -> Array:
        """The links (E, B) that have not been silent for too long."""
        return np.asarray(self._news_at >= self._time - self.network.silence - 1e-9)

    def _advance(self, runs: Array) -> None:
        """Let one period pass in the `runs` (B,)."""
        self.update = self.update + runs
        chosen = _index(runs)
        self._measured[1:, :, chosen] = self._measured[:-1, :, chosen]
        if self._posted is not self._measured:
            self._posted[1:, :, chosen] = self._posted[:-1, :, chosen]
        self._due[:-1, :, chosen] = self._due[1:, :, chosen]
        self._due[-1, :, chosen] = NOTHING

    def _fill_the_past(self, history: Array) -> None:
        if not some(self.update):  # there is no past yet, and zeros would pass for states
            history[1:] = history[0]

    def _post(self, message: Message) -> None:
        """Write this update's messages: the states that are claimed, and then the extra numbers."""
        state = self._measured[0].swapaxes(0, 1) if message.state is None else message.state
        whole = state if message.extra is None else np.concatenate([state, message.extra], axis=-1)
        if self._posted is self._measured:
            self._posted = np.zeros((*self._measured.shape[:-1], whole.shape[-1]))
            self._known = np.zeros((*self._known.shape[:-1], whole.shape[-1]))
        chosen = _index(self.update > self._before)
        self._posted[0][:, chosen] = whole[chosen].swapaxes(0, 1)
        self._fill_the_past(self._posted)

    def _in_range(self, positions: Array) -> Array | bool:
        """The links (E, B) that the radio spans."""
        if self.network.radio_range is None:
            return True
        gaps = positions[:, self.links.hearer] - positions[:, self.links.heard]
        return np.asarray(self.network.radio_range >= np.hypot(gaps[..., 0], gaps[..., 1]).T)

    def _note_sent(self, speakers: Array) -> None:
        """Note that the `speakers` (B, N) send now."""
        states = self._rounded(self._posted[0, ..., : self._n].swapaxes(0, 1))
        self.broadcast = speakers & self._counts
        self.last_sent = np.where(speakers[..., None], states, self.last_sent)

    def _rounded(self, values: Array) -> Array:
        quantum = self.network.quantum
        return np.asarray(np.round(values / quantum) * quantum) if quantum else values

    def _may_send(self) -> Array:
        """The runs (B,) in which the rate allows one more message than at the update before."""
        rate = self.network.rate
        if rate is None:
            return np.asarray(self.update > self._before)
        allowed = rate * self.network.update_period * np.array([self._before, self.update])
        then, now = np.floor(allowed + 1e-9)
        return np.asarray(now > then)

    def _send(self, sending: Array, runs: Array) -> None:
        """Put a message on each of the links (E, B) that are `sending`, all in the `runs` (B,)."""
        network = self.network
        messages = sending.sum(axis=0) * self._counts
        self.sent += messages
        self.numbers += messages * self._posted.shape[-1]
        if network.lossy:
            lost = sending & self._lose(runs)
            self.lost += lost.sum(axis=0) * self._counts
            sending = sending & ~lost
        slot: tuple[Array, ...] = self._lag, np.arange(len(sending))
        if network.jitter:
            lag = network.lag(self._delay + network.jitter * self._jitters.take(runs))
            slot = lag, *np.indices(sending.shape, sparse=True)
        self._due[slot] = np.where(sending, self.update, self._due[slot])

    def _lose(self, runs: Array) -> Array:
        """Which links lose this message: independently, or by Gilbert's two-state chain."""
        losses = self.network.losses
        burst = self.network.burst
        draws = self._losses.take(runs)
        loss = losses.at(self._time if losses.varies else np.zeros(1))  # (B,) or (B, N, N)
        loss = loss if loss.ndim == 1 else loss[:, self.links.hearer, self.links.heard].T
        if burst is None or self._was_lost is None:
            self._was_lost = draws < loss
        else:
            begins = loss / (burst * np.maximum(1 - loss, 1e-300))
            chance = np.where(self._was_lost, 1 - 1 / burst, begins)
            chance = np.where((loss == 0) | (loss == 1), loss, chance)
            self._was_lost = np.where(runs, draws < chance, self._was_lost)
        return self._was_lost

    def _receive(self) -> None:
        """Take in the messages that are due, unless a newer one has overtaken them."""
        due = self._due[0]
        heard = self.links.heard
        news = due > self._newest
        if len(self._due) == 1:  # nothing is ever in flight, and this is far quicker
            message = self._posted[0].take(heard, axis=0)
        else:
            age = (self.update - due) * news
            message = self._posted[age, heard[:, None], np.arange(len(self.update))]
        message = self._rounded(message)
        self._known = message if every(news) else np.where(news[..., None], message, self._known)
        self._news_at = np.where(news, self._time, self._news_at)
        np.maximum(self._newest, due, out=self._newest)


def _index(runs: Array) -> Array | slice:
    """An index for the `runs` (B,). A slice is quicker, and on perfect robots it always serves."""
    return slice(None) if every(runs) else np.flatnonzero(runs)
