"""What a user's functions log and draw in one run, through `view.log` and `view.draw`.

All that they give in one update makes an *entry*, in which `numbers` is a float or an array:

    {"log": {name: numbers}, "draw": {name: drawing}}

`utils.testbed.drawings` describes a drawing. A plain loop's entry may also have "judge": bool.
"""

from typing import Any

import numpy as np

from controllers.checks import Array, InputError, brief
from utils.testbed import drawings
from utils.testbed.provenance import say

Entry = dict[str, Any]

MOST_SIGNALS = 64
MOST_NUMBERS = 2000  # in all signals together
LONGEST_NAME = 80  # characters
# A signal's name becomes a column beside these, in a report's CSV file and in a sweep's.
TAKEN = (
    *("time", "row", "trial", "seed", "q", "r", "loss", "delay", "outcome", "success"),
    *("settling_time", "cost", "energy", "final_spread", "true_spread", "collisions", "touches"),
    *("min_distance", "messages_sent", "messages_lost", "exits", "navigation_share"),
    *("true_cost", "law_spread", "barrier_seconds", "barrier_change", "numbers_sent"),
)

CELLS_A_SECOND = 5000  # of an image that keeps changing, which is 0.6 MB a minute in the log


class Signals:
    """One run's signals and drawings. Unless it `keeps` entries, it only notes the last values."""

    def __init__(self, *, keeps: bool) -> None:
        self._keeps = keeps
        self.last: dict[str, float] = {}  # of each scalar signal
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._drawings: dict[str, Entry] = {}  # as they stand on the floor
        self._changed: dict[str, Entry] = {}  # those that are yet to go into an entry
        self._image_due = -np.inf  # s
        self._entry: Entry = {}
        self._warned: set[str] = set()

    def log(self, values: dict[str, Any]) -> None:
        """Note the `values` of signals, by name. A bad one is an InputError."""
        for name, value in values.items():
            numbers = _as_numbers(name, value)
            if numbers.shape != self._shapes.get(name):
                self._admit(name, numbers.shape)
            if not numbers.ndim:
                self.last[name] = float(numbers)
            if self._keeps:
                self._entry.setdefault("log", {})[name] = as_logged(numbers)

    def draw(self, *arguments: Any, **options: Any) -> None:
        """Replace a drawing. A bad one is left out with one line, and never ends the run."""
        if not self._keeps:
            return
        try:
            self._draw(*arguments, **options)
        except Exception as error:  # whatever a user's object raises on the way to an array
            name = brief(arguments[0] if arguments else options.get("name"))
            if name not in self._warned and len(self._warned) < drawings.MOST["drawings"]:
                self._warned.add(name)
                why = error if isinstance(error, InputError) else drawings.HOW_TO_DRAW
                say(f"Going on without the drawing {name}: {why}")

    def judge(self, success: bool) -> None:
        """Note whether a plain loop has succeeded."""
        self._entry["judge"] = success

    def take(self, time: float = np.inf) -> Entry:
        """All that has been logged and drawn since the last call, at this `time` (s).

        An image waits if it has changed too soon after the last, but not past the end of time.
        """
        entry = self._entry
        self._entry = {}
        for name, drawing in list(self._changed.items()):
            if cells := drawings.sizes(drawing)["cells"]:
                if time < self._image_due:
                    continue
                self._image_due = time + cells / CELLS_A_SECOND
            entry.setdefault("draw", {})[name] = self._changed.pop(name)
        return entry

    def _admit(self, name: str, shape: tuple[int, ...]) -> None:
        """Take in a signal that has not had this `shape` before."""
        signal = f"the signal {brief(name)}"
        if name in self._shapes:
            raise InputError(
                f"{signal} had shape {self._shapes[name]}, and now has {shape}: "
                "log one shape under one name"
            )
        if name in TAKEN:
            raise InputError(f"{signal} clashes with a column of ours: choose another name")
        _check_name(name, signal)
        size = sum(int(np.prod(each)) for each in (*self._shapes.values(), shape))
        if size > MOST_NUMBERS or len(self._shapes) == MOST_SIGNALS or 0 in shape:
            raise InputError(
                f"{signal} has shape {shape}: log 1 to {MOST_NUMBERS:,} numbers in all at each "
                f"update, under at most {MOST_SIGNALS} names"
            )
        self._shapes[name] = shape

    def _draw(
        self,
        name: str,
        points: Any,
        kind: str = "line",
        colour: Any = drawings.INK,
        *,
        color: Any = None,
        text: Any = None,
    ) -> None:
        _check_name(name := str(name), "its name")
        drawing = drawings.made(points, kind, color or colour, text)
        if drawing == self._drawings.get(name):
            return
        floor = list(map(drawings.sizes, (self._drawings | {name: drawing}).values()))
        for what, most in drawings.MOST.items():
            if sum(sizes[what] for sizes in floor) > most:
                raise InputError(f"there are too many {what}: the floor takes {most:,} in all")
        self._drawings[name] = self._changed[name] = drawing


def as_logged(numbers: Array) -> Array | float:
    """A signal's value as an entry holds it."""
    return numbers.copy() if numbers.ndim else float(numbers)


def _as_numbers(name: str, value: Any) -> Array:
    try:
        return np.asarray(value).astype(float, casting="same_kind", copy=False)
    except (TypeError, ValueError):
        raise InputError(
            f"the signal {brief(name)} is {brief(value)}: log a real number, or an array of them"
        ) from None


def _check_name(name: str, what: str) -> None:
    if not (name.strip() and len(name) <= LONGEST_NAME and name.isprintable()):
        raise InputError(f"{what} cannot be shown: give 1 to {LONGEST_NAME} characters on one line")
