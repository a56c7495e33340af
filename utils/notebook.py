"""What a user's functions log and draw in one run, through `view.log` and `view.draw`.

All that they give in one update makes an *entry*, in which `numbers` is a float or an array:

    {"log": {name: numbers}, "draw": {name: {"kind": ..., "colour": ..., "points": [[x, y], ...]}}}
"""

from typing import Any

import numpy as np

from controllers.checks import Array, InputError, brief, listed
from utils.provenance import say

Entry = dict[str, Any]

MOST_SIGNALS = 64
MOST_NUMBERS = 2000  # in all signals together
LONGEST_NAME = 80  # characters
# A signal's name becomes a column beside these, in a report's CSV file and in a sweep's. Columns
# that came later are not listed, so that no script breaks: a signal of that name takes their place.
TAKEN = (
    *("time", "row", "trial", "seed", "q", "r", "loss", "delay", "outcome", "success"),
    *("settling_time", "cost", "energy", "final_spread", "true_spread", "collisions", "touches"),
    *("min_distance", "messages_sent", "messages_lost"),
)

KINDS = ("line", "dots", "outline")
MOST_DRAWINGS = 16
MOST_POINTS = 500  # in all drawings together; the projector redraws them in every step
FURTHEST = 10.0  # m from the centre; a longer line only takes longer to draw
INK = "#555555"


class Notebook:
    """One run's signals and drawings. Unless it `keeps` entries, it only notes the last values."""

    def __init__(self, *, keeps: bool) -> None:
        self._keeps = keeps
        self.last: dict[str, float] = {}  # of each scalar signal
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._drawings: dict[str, Entry] = {}  # as they stand on the floor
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
            if name not in self._warned and len(self._warned) < MOST_DRAWINGS:
                self._warned.add(name)
                why = error if isinstance(error, InputError) else _HOW_TO_DRAW
                say(f"Going on without the drawing {name}: {why}")

    def take(self) -> Entry:
        """All that has been logged and drawn since the last call."""
        entry = self._entry
        self._entry = {}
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
        self, name: str, points: Any, kind: str = "line", colour: Any = INK, *, color: Any = None
    ) -> None:
        _check_name(name := str(name), "its name")
        if kind not in KINDS:
            raise InputError(f"kind is {brief(kind)}: give one of {listed(KINDS)}")
        path = _joined(points, kind)
        others = [drawing for other, drawing in self._drawings.items() if other != name]
        size = len(path) + sum(len(drawing["points"]) for drawing in others)
        if size > MOST_POINTS or len(others) == MOST_DRAWINGS:
            raise InputError(
                f"the floor takes {MOST_POINTS} points in all, in at most {MOST_DRAWINGS} drawings"
            )
        # A gap is null, which unlike NaN equals itself and is strict JSON.
        rows = [row if row[0] == row[0] else None for row in path.round(4).tolist()]
        drawing = {"kind": kind, "colour": _as_colour(color or colour), "points": rows}
        if drawing != self._drawings.get(name):
            self._drawings[name] = self._entry.setdefault("draw", {})[name] = drawing


_HOW_TO_DRAW = "call view.draw(name, points, kind, colour) with (K, 2) points, or a list of those"


def as_logged(numbers: Array) -> Array | float:
    """A signal's value as an entry holds it."""
    return numbers.copy() if numbers.ndim else float(numbers)


def points_of(drawing: Entry) -> Array:
    """A drawing's points (K, 2) in m, with a row of NaN between its parts."""
    rows = [[np.nan, np.nan] if row is None else row for row in drawing["points"]]
    return np.array(rows, dtype=float).reshape(-1, 2)


def look_of(drawing: Entry) -> dict[str, Any]:
    """The matplotlib properties of a line that shows the `drawing`."""
    are_dots = drawing["kind"] == "dots"
    look = {"linestyle": "none" if are_dots else "-", "marker": "o" if are_dots else "none"}
    return look | {"color": drawing["colour"]}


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


def _joined(points: Any, kind: str) -> Array:
    """One part or a list of parts, as (K, 2) with NaN between them. An outline's are closed."""
    if points is None or not len(points):
        return np.zeros((0, 2))
    are_parts = np.ndim(points[0]) == 2 or not np.size(points[0])
    rows: list[Array] = []
    for part in points if are_parts else [points]:
        part = np.array(part, dtype=float, ndmin=2)
        if part.size and part.shape[1:] != (2,):
            raise InputError(f"points of shape {part.shape} are no (x, y): {_HOW_TO_DRAW}")
        part = part.reshape(-1, 2)
        rows += [part, part[:1]] if kind == "outline" else [part]
        rows.append(np.full((1, 2), np.nan))
    path = np.concatenate(rows[:-1])
    path[~np.isfinite(path).all(axis=1)] = np.nan
    return np.asarray(path.clip(-FURTHEST, FURTHEST))


def _as_colour(colour: Any) -> str:
    from matplotlib.colors import to_hex  # a sweep draws nothing, and need not wait for this

    try:
        return to_hex(colour)
    except ValueError:
        raise InputError(f"colour is {brief(colour)}: give one that matplotlib knows") from None
