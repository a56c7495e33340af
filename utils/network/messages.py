"""The messages of B runs at one update: those of a built-in law, and those that a user decides."""

from collections.abc import Callable
from typing import Any

import numpy as np

from controllers.checks import Array, InputError, brief
from controllers.law import Law, Message, View
from utils.network.views import BatchView, Views

Send = Callable[[View], Message]


class Sender:
    """Asks the `law`, and then the user's `send`, what the robots are to send."""

    def __init__(self, law: Law, send: Send | None) -> None:
        self._law = law
        self._send = send
        self.needs_news = send is not None  # its view must hold the robots' new measurements
        self._extras: int | None = None  # k, once the user's first message has shown it

    def __call__(self, views: Views, runs: Array) -> Message:
        """One `Message` for all, whose arrays have the runs first. `send` is asked for `runs`."""
        message = self._law.message(BatchView(views))
        if self._send is None:
            return message
        when = np.ones(views.state.shape[:2], dtype=bool)
        state = views.state.copy()
        extra = np.zeros((*when.shape, self._extras or 0))
        for run, view in views.each(runs):
            own = self._checked(self._send(view), *state.shape[1:])
            when[run] = True if own.when is None else own.when
            state[run] = state[run] if own.state is None else own.state
            if extra.shape[-1] != self._extras:
                extra = np.zeros((*when.shape, self._extras or 0))
            extra[run] = own.extra
        if not (np.isfinite(state).all() and np.isfinite(extra).all()):
            raise InputError("send returned NaN or infinity: a message holds finite numbers")
        if message.extra is not None and self._extras:
            raise InputError("this law sends its own extra numbers: leave extra out of the Message")
        return Message(when, state, extra if message.extra is None else message.extra)

    def _checked(self, message: Any, robots: int, n: int) -> Message:
        """One run's `message`, with arrays of the right shapes; `extra` is (N, 0) for none."""
        if not isinstance(message, Message):
            raise InputError(
                f"send returned {brief(message)}: return a Message, from utils.network"
            )
        when = None if message.when is None else _when(message.when, robots)
        state = None if message.state is None else _rows("state", message.state, robots, n)
        extra = np.zeros((robots, 0))
        if message.extra is not None:
            extra = _rows("extra", message.extra, robots, None)
        if self._extras not in (None, extra.shape[1]):
            raise InputError(
                f"a Message's extra had {self._extras} numbers a robot, and now has "
                f"{extra.shape[1]}: send the same number each time"
            )
        self._extras = extra.shape[1]
        return Message(when, state, extra)


def _when(given: Any, robots: int) -> Array:
    when = np.asarray(given, dtype=object if isinstance(given, list | tuple) else None)
    is_mask = when.dtype == bool or all(item in (0, 1) for item in when.ravel().tolist())
    if not is_mask or when.shape not in ((), (robots,), (robots, 1)):
        raise InputError(
            f"a Message's when is {brief(given)}: "
            f"give True or False for each of the {robots} robots"
        )
    return when.astype(bool, copy=False).ravel()


def _rows(name: str, given: Any, robots: int, width: int | None) -> Array:
    """`given` as (robots, width), or of any width."""
    try:
        rows = np.asarray(given).astype(float, casting="same_kind", copy=False)
        rows = rows[:, None] if rows.ndim == 1 else rows
        if rows.ndim == 2 and rows.shape == (robots, width or rows.shape[1]):
            return rows
    except (TypeError, ValueError):
        pass
    raise InputError(f"a Message's {name} is {brief(given)}: give shape ({robots}, {width or 'k'})")
