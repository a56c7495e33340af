"""Values as text: in a table, in JSON and in CSV."""

import csv
import json
import math
import re
from collections.abc import Iterable, Sequence
from itertools import count
from pathlib import Path
from textwrap import wrap
from typing import Any

DIGITS, MOST_DIGITS = 4, 10  # significant ones; past the most, numbers differ only by rounding
COST_UNIT = "m²·s"  # Q counts as a pure number, and R as whatever makes the terms alike
UNITS = {  # of the settings
    **dict.fromkeys(("period", "delay", "jitter", "silence", "time_limit", "parking_limit"), "s"),
    **dict.fromkeys(("noise", "quantum", "radio_range", "tolerance", "lane_gap", "margin"), "m"),
    **dict.fromkeys(("start", "offsets", "goal", "position_noise"), "m"),
    **dict.fromkeys(("limit", "lower", "upper", "dead_band", "wheel_limit"), "m/s"),
    **dict.fromkeys(("latency", "lag", "dropout_seconds"), "s"),
    **dict.fromkeys(("headings", "heading_noise"), "rad"),
    **{"acceleration_limit": "m/s²", "rate": "1/s", "dropouts": "1/min", "burst": "messages"},
    **dict.fromkeys(("wheel_base", "marker_offset"), "m"),
    **dict.fromkeys(("tracking_delay", "encoder_period", "team_repeat_period", "step"), "s"),
    **dict.fromkeys(("marker_bearing", "heading_resolution", "heading_bias"), "rad"),
    **dict.fromkeys(("motor_friction", "encoder_start"), "counts"),
    **{"top_speed": "m/s", "motor_gain": "rad/s a count"},
    "loss": "of messages",
}


class Number(str):
    """Numbers that are already text. In LaTeX their minus signs are still set as such."""


def shown(value: object, digits: int = DIGITS, *, padded: bool = False) -> str:
    """A value as it reads in a table.

    A number keeps so many significant `digits`, but trailing zeros only if it is `padded`.
    """
    if isinstance(value, list):
        return Number(f"({', '.join(shown(item, digits) for item in value)})")
    if isinstance(value, float):
        is_count = 10 ** (digits - 1) <= abs(value) < 1e12
        form = f"#.{digits}g" if padded else f".{digits}g"
        text = format(value + 0.0, ".0f" if is_count else form)
        return Number(text.removesuffix(".").replace("inf", "∞") if value else "0")
    return value if isinstance(value, str) else Number("–" if value is None else value)


def told_apart(values: Sequence[object], *, padded: bool = False) -> list[str]:
    """The `values` as they are `shown`, with as many digits as it takes for them to differ."""
    different = len({shown(value, MOST_DIGITS) for value in values})
    texts = ([shown(value, digits, padded=padded) for value in values] for digits in count(DIGITS))
    return next(each for each in texts if len(set(each)) >= different)


def shown_by_column(rows: Iterable[Sequence[object]]) -> list[tuple[str, ...]]:
    """A table's `rows` as text, with the numbers in each column `told_apart`."""
    return list(zip(*map(told_apart, zip(*rows, strict=True)), strict=True))


def in_lines(text: str, letters: int, *, cut_words: bool = False) -> list[str]:
    """`text` in lines of about so many `letters`. An interval stands under its number."""
    if isinstance(text, Number) and " [" in text:
        value, _, ends = text.partition(" [")
        return [Number(value), Number(f"[{ends}")]
    tie = "\N{NO-BREAK SPACE}"  # for an equation, and for what stands in square brackets
    tied = re.sub(r" = \S+( [ms]\b)?|\[[^\]]{,40}\]", lambda part: part[0].replace(" ", tie), text)
    lines = wrap(tied, letters, break_long_words=cut_words, break_on_hyphens=False)
    return [type(text)(line.replace(tie, " ")) for line in lines]


def to_json(data: Any) -> str:
    """Strict JSON, in which an infinite or undefined number is null."""

    def strict(value: Any) -> Any:
        if isinstance(value, dict):
            return {name: strict(item) for name, item in value.items()}
        if isinstance(value, list | tuple):
            return [strict(item) for item in value]
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return json.dumps(strict(data), indent=2, allow_nan=False)


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a CSV file. Pass text from users through `as_text`."""
    with path.open("w", newline="", encoding="utf-8", errors="replace") as file:
        writer = csv.writer(file)
        writer.writerow(header)
        writer.writerows(rows)


def as_text(cell: str) -> str:
    """`cell`, marked as text if a spreadsheet would take it for a formula."""
    is_formula = cell.lstrip("'").lstrip()[:1] in tuple("=+-@") or cell[:1] in ("\t", "\r")
    return f"'{cell}" if is_formula else cell


def as_cell(value: object) -> object:
    """Any `value` for a CSV file: a number as it is, and text by `as_text`."""
    return as_text(value) if isinstance(value, str) else value


def from_text(cell: str) -> str:
    """The reverse of `as_text`."""
    return cell[1:] if as_text(cell[1:]) == cell else cell
