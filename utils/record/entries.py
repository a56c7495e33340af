"""A record's entries: what the user logged and drew, as one line of JSON for each update.

An entry is as `signals` describes it, with the `time` of its step added. While a trial runs, the
lines go to a file beside the record. When it is closed they move into the record itself.
"""

import json
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from controllers.checks import Array
from utils.record.signals import MOST_NUMBERS, MOST_SIGNALS, Entry, as_logged
from utils.testbed import drawings

FIELD = "entries"  # of the record's file


def beside(record: Path) -> Path:
    """Where the entries of a `record` lie until it is closed."""
    return record.with_suffix(".signals")


def encoded(entry: Entry) -> bytes:
    """The line of an `entry`."""
    return json.dumps(entry, separators=(",", ":"), default=np.ndarray.tolist).encode() + b"\n"


def decoded(lines: Iterable[bytes]) -> tuple[Entry, ...]:
    """The entries in those `lines` that are whole, each once and in order. Damage is a ValueError.

    They are taken one by one, since as text or as lists they would fill the memory.
    """
    try:
        found = (_entry(line) for line in lines if line.endswith(b"\n"))
        entries = {float(entry["time"]): entry for entry in found}
        _shapes(entries.values())
    except (AttributeError, KeyError, OverflowError, RecursionError, TypeError) as error:
        raise ValueError(f"an entry cannot be read: {error!r}") from error
    return tuple(entries[time] for time in sorted(entries))


def _entry(line: bytes) -> Entry:
    entry: Entry = json.loads(line)
    for name, value in entry.get("log", {}).items():
        entry["log"][name] = as_logged(np.array(value, dtype=float))
    for drawing in entry.get("draw", {}).values():
        drawings.check(drawing)
    return entry


def tables(entries: Sequence[Entry], times: Array) -> dict[str, Array]:
    """Each signal with a row for each of the steps at `times`; NaN where it was not logged."""
    shapes = _shapes(entries)
    row_at = {time: row for row, time in enumerate(times.tolist())}
    found = {name: np.full((len(times), *shape), np.nan) for name, shape in shapes.items()}
    for entry in (each for each in entries if each["time"] in row_at):
        for name, value in entry.get("log", {}).items():
            found[name][row_at[entry["time"]]] = value
    return found


def floor_at(entries: Sequence[Entry], times: Array) -> list[dict[str, Entry]]:
    """The drawings that stand on the floor at each of the rising `times`, by name."""
    changes = [entry for entry in entries if "draw" in entry]
    floors: list[dict[str, Entry]] = [{}]
    for entry in changes:
        floors.append(floors[-1] | entry["draw"])
    made = np.searchsorted([entry["time"] for entry in changes], times + 1e-9, "right")
    return [floors[count] for count in made.tolist()]


def _shapes(entries: Iterable[Entry]) -> dict[str, tuple[int, ...]]:
    shapes: dict[str, tuple[int, ...]] = {}
    for name, value in (item for entry in entries for item in entry.get("log", {}).items()):
        shape = getattr(value, "shape", ())
        if shapes.setdefault(name, shape) != shape or name == "time":
            raise ValueError(f"the signal {name!r} has two shapes")
    if len(shapes) > MOST_SIGNALS or sum(map(np.prod, shapes.values())) > MOST_NUMBERS:
        raise ValueError("its signals are larger than any run's")
    return shapes
