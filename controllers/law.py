"""What a law is given, and what it may declare. Built-in laws and a user's are alike in this."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from controllers.checks import Array, as_array, as_shaped

NOT_GIVEN: Any = None  # in a view that a user makes by hand; ours have every array


class Notes(Protocol):
    """Takes what is logged and drawn through a view."""

    def log(self, values: dict[str, Any]) -> None: ...

    def draw(self, *arguments: Any, **options: Any) -> None: ...


@dataclass
class View:
    """What the robots know at one update. Row i of every array is robot i's own knowledge."""

    time: float  # s since the trial began
    state: Array  # (N, n) its own measured state
    differences: Array  # (N, N, n) x_i - x_j from j's newest message, less the formation offsets
    weights: Array  # (N, N) a_ij, or 0 where robot i has no recent message from robot j
    error: Array  # (N, n) e_i = sum_j weights[i, j] * differences[i, j], and any goal's term
    dt: float = 0.099  # s since the last update
    memory: dict[Any, Any] = field(default_factory=dict)  # the law's own, new for each run
    poses: Array = NOT_GIVEN  # (N, 3) x, y and heading
    goal: Array | None = None  # (m,) where the team is to be now
    last_sent: Array = NOT_GIVEN  # (N, n) the state in its own last message
    heard: Array = NOT_GIVEN  # (N, N, n) the state in j's newest message, or 0
    heard_extra: Array = NOT_GIVEN  # (N, N, k) the extra numbers that came with it
    extra_error: Array = NOT_GIVEN  # (N, k) as `error`, but of the extras and over mutual links
    last_error: Array = NOT_GIVEN  # (N, n) e_i at the update before
    lower: Array = NOT_GIVEN  # (N, m) the bounds that its input last had
    upper: Array = NOT_GIVEN
    rng: np.random.Generator = field(default_factory=np.random.default_rng)  # from the run's seed
    _notes: Notes | None = field(default=None, repr=False)

    def log(self, /, **values: ArrayLike) -> None:
        """Record numbers or arrays as signals, such as `view.log(gap=0.1)`."""
        if self._notes:
            self._notes.log(values)

    def draw(self, *arguments: Any, **options: Any) -> None:
        """`draw(name, points, kind="line", colour="grey")` puts `points` (K, 2) on the floor, in m.

        `kind` is line, dots, outline or fill, and `points` may be a list of several such parts.
        The kind `text` takes `text=[...]`, one for each point. The kind `image` takes a 2-D array
        in place of points, with its first row at the lowest y. A drawing stays until that `name`
        is drawn again. A mistake here never ends a run.
        """
        if self._notes:
            self._notes.draw(*arguments, **options)


@dataclass(frozen=True, eq=False)
class Message:
    """What the robots send at one update. None stands for the usual."""

    when: Any = None  # (N,) whether each sends now; by default all do
    state: Any = None  # (N, n) what each claims in place of its own state
    extra: Any = None  # (N, k) further numbers that travel with it


LawFunction = Callable[[View], Any]
"""Returns the (N, m) inputs that the robots ask for, before projection."""


class Law:
    """A law that says what else can be done with it. A plain function says nothing."""

    gain: Array | None = None
    """K (m, n), if the law is u = -K e near agreement. It then gets a forecast."""

    batched = False
    """Whether it takes a view of B runs at once, with one more leading axis and without memory."""

    needs_messages = True
    """Whether it goes by what the robots tell each other. If not, no message is counted."""

    def __call__(self, view: View) -> Any:
        """The inputs (N, m) before projection; (B, N, m) if it is `batched`."""
        raise NotImplementedError("a Law needs a method __call__(self, view)")

    def message(self, view: View) -> Message:
        """What a built-in law sends before it is called, for B runs at once."""
        return Message()

    def prepare(self) -> None:
        """Do what would take too long once robots are waiting."""


class OwnLaw(Law):
    """A user's function or `Law`, times the `coupling`."""

    def __init__(self, function: LawFunction, coupling: float) -> None:
        self._function = function
        self._coupling = coupling
        self._declared = function if isinstance(function, Law) else Law()
        self.batched = self._declared.batched
        if self._declared.gain is not None:
            self.gain = coupling * as_array("gain", self._declared.gain)

    def __call__(self, view: View) -> Any:
        demand = self._function(view)
        if self._coupling == 1:
            return demand
        return self._coupling * as_shaped("what the law returned", demand)

    def message(self, view: View) -> Message:
        return self._declared.message(view)

    def prepare(self) -> None:
        self._declared.prepare()
