"""A user's drawing on the floor, checked and turned into plain data for JSON.

    {"kind": ..., "colour": "#rrggbb", "points": [[x, y], ...]}

A null among the points parts them. A drawing of text also has `text`, with one for each point. An
image has no points, but its `shape` and its `levels`: a byte for each cell, in base64.
"""

import base64
import re
from typing import Any

import numpy as np

from controllers.checks import Array, InputError, brief, listed

Drawing = dict[str, Any]

KINDS = ("line", "dots", "outline", "fill", "text", "image")
FURTHEST = 10.0  # m from the centre; a longer line only takes longer to draw
INK = "#444444"
# In all drawings together, since the projector redraws them in every step.
MOST = {"drawings": 16, "points": 500, "letters": 120, "images": 1, "cells": 20_000}

HOW_TO_DRAW = "call draw(name, points, kind, colour) with (K, 2) points, or a list of those"


def made(points: Any, kind: str = "line", colour: Any = INK, text: Any = None) -> Drawing:
    """From the arguments of `view.draw`. Bad ones are an InputError."""
    if kind not in KINDS:
        raise InputError(f"kind is {brief(kind)}: give one of {listed(KINDS)}")
    if (text is None) == (kind == "text"):
        raise InputError('give kind="text" and text=[...] together, with one text for each point')
    drawing: Drawing = {"kind": kind, "colour": _as_colour(colour), "points": []}
    if kind == "image":
        return drawing | _image(points)
    path = _joined(points, is_closed=kind in ("outline", "fill"))
    # A gap is null, which unlike NaN equals itself and is strict JSON.
    drawing["points"] = [row if row[0] == row[0] else None for row in path.round(4).tolist()]
    return drawing | {"text": _texts(text, len(path))} if kind == "text" else drawing


def sizes(drawing: Drawing) -> dict[str, int]:
    """How much a `drawing` takes of each limit in MOST."""
    cells = int(np.prod(drawing.get("shape", 0)))
    letters = sum(map(len, drawing.get("text", ())))
    found = {"drawings": 1, "points": len(drawing["points"]), "letters": letters}
    return found | {"images": int(cells > 0), "cells": cells}


def check(drawing: Drawing) -> None:
    """Raise a ValueError if a `drawing` from a file is none that `made` gives."""
    kind, count = drawing["kind"], len(drawing["points"])
    sound = [kind in KINDS, re.fullmatch("#[0-9a-f]{6}", drawing["colour"])]
    sound.append(len(points_of(drawing)) == count)
    if kind == "text":
        sound.append([type(text) for text in drawing["text"]] == [str] * count)
    if kind == "image":
        sound.append(levels_of(drawing).ndim == 2)
    if not all(sound):
        raise ValueError("a drawing is of no known kind")


def points_of(drawing: Drawing) -> Array:
    """A drawing's points (K, 2) in m, with a row of NaN between its parts."""
    rows = [[np.nan, np.nan] if row is None else row for row in drawing["points"]]
    return np.array(rows, dtype=float).reshape(-1, 2)


def levels_of(drawing: Drawing) -> Array:
    """An image's cells (rows, columns), from 0 for its lowest value to 255 for its highest."""
    return np.frombuffer(base64.b64decode(drawing["levels"]), np.uint8).reshape(drawing["shape"])


def _joined(points: Any, *, is_closed: bool) -> Array:
    """One part or a list of parts, as (K, 2) with NaN between them."""
    if points is None or not len(points):
        return np.zeros((0, 2))
    are_parts = np.ndim(points[0]) == 2 or not np.size(points[0])
    rows: list[Array] = []
    for part in points if are_parts else [points]:
        part = np.array(part, dtype=float, ndmin=2)
        if part.size and part.shape[1:] != (2,):
            raise InputError(f"points of shape {part.shape} are no (x, y): {HOW_TO_DRAW}")
        part = part.reshape(-1, 2)
        rows += [part, part[:1]] if is_closed else [part]
        rows.append(np.full((1, 2), np.nan))
    path = np.concatenate(rows[:-1])
    path[~np.isfinite(path).all(axis=1)] = np.nan
    return np.asarray(path.clip(-FURTHEST, FURTHEST))


def _texts(given: Any, count: int) -> list[str]:
    """So many texts, each on one line."""
    texts = [given] if isinstance(given, str) or not np.iterable(given) else list(given)
    if len(texts) != count:
        raise InputError(f"text is {brief(given)}: give {count} texts, one for each point")
    return ["".join(c if c.isprintable() else " " for c in str(text)) for text in texts]


def _image(given: Any) -> Drawing:
    """A cell that is not finite stays blank, like the lowest."""
    values = np.asarray([] if given is None else given, dtype=float)
    if not values.size:
        return {"shape": [0, 0], "levels": ""}
    if values.ndim != 2:
        raise InputError(f"an image of shape {values.shape} is no table: give a 2-D array")
    known = np.isfinite(values)
    halves = np.where(known, values / 2, np.nan)  # whose differences cannot overflow
    low, high = (np.nanmin(halves), np.nanmax(halves)) if known.any() else (0.0, 0.0)
    shares = (halves - low) / (high - low) if high > low else (halves != 0) * known
    levels = np.rint(255 * np.nan_to_num(shares * 1.0)).astype(np.uint8)
    return {"shape": list(values.shape), "levels": base64.b64encode(levels.tobytes()).decode()}


def _as_colour(colour: Any) -> str:
    from matplotlib.colors import to_hex  # a sweep draws nothing, and need not wait for this

    try:
        return to_hex(colour)
    except ValueError:
        raise InputError(f"colour is {brief(colour)}: give one that matplotlib knows") from None
