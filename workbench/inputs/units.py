"""Units in the labels of a start file, such as `x (cm)`, `y_mm` or `theta [deg]`."""

import math
import re
from itertools import pairwise

from controllers.checks import InputError
from workbench.inputs.text_files import Row, is_number

_LENGTHS = {
    r"m|met(er|re)s?": 1.0,
    r"dm": 0.1,
    r"cm|centimet(er|re)s?": 0.01,
    r"mm|millimet(er|re)s?": 0.001,
    r"in|inch(es)?": 0.0254,
    r"ft|foot|feet": 0.3048,
}
_ANGLES = {r"rad(ians?)?": 1.0, r"deg(rees?)?|°": math.pi / 180}
_HEADING = r"theta|heading|yaw|θ|angle|orientation|phi|psi"
_LABEL = re.compile(
    rf"(?:(?:start|initial|pos(?:ition)?)[ _.]?)?(x|y|z|v[xy]?|{_HEADING}|pos(?:ition)?s?|start)"
    r"(?:[ _]?(?:0|\(0\)|pos(?:ition)?))?"
    r"(?:\s*[(\[](.*)[)\]]|(?:\s*[/,]\s*|\s+in\s+|[ _])(\S.*))?"
)


def quantity(label: str, where: str) -> tuple[str, float]:
    """What a label names (`x`, `y`, `heading`, or else itself), and the factor to SI units."""
    found = _LABEL.fullmatch(label.lower().strip())
    if not (either := found or re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]()", label.lower())):
        return label.lower(), 1.0
    name = either[1]
    unit = either[2] or either[3] or ""
    name = "heading" if re.fullmatch(_HEADING, name) else name
    units = _ANGLES if name == "heading" else _LENGTHS
    unit = unit.strip()
    for pattern, factor in units.items():
        if re.fullmatch(rf"(in )?({pattern})(/s(ec)?)?", unit):
            return name, factor
    if not unit:
        return name, 1.0
    if not found or (found[3] and not re.search(r"/|,| in ", label) and len(unit) > 3):
        return label.lower(), 1.0  # such as "remark (long)" or "x_error": no unit is meant
    raise InputError(
        f"{where}: the unit {unit!r} in {label!r} is unknown; use m, cm, mm, in or ft, "
        "and rad or deg for a heading"
    )


def with_units(rows: list[Row]) -> list[Row]:
    """The `rows`, with any row of units under the header taken into it, as in `x (cm)`."""
    for top, (header, below) in enumerate(pairwise(rows[:20])):
        names, cells = header.cells, below.cells
        is_quantity = [bool(_LABEL.fullmatch(name.lower())) for name in names]
        is_another_header = any(_LABEL.fullmatch(cell.lower()) for cell in cells)
        if not any(is_quantity) or is_another_header or any(map(is_number, names + cells)):
            continue
        # Between spaces, the robots' column leaves no empty cell.
        missing = min(max(len(names) - len(cells), 0), is_quantity.index(True)) * bool(cells[0])
        units = [cell.strip("()[] -") for cell in [""] * missing + cells] + [""] * len(names)
        named = zip(names, units, is_quantity, strict=False)
        merged = [f"{name} ({unit})" if unit and is_one else name for name, unit, is_one in named]
        return [*rows[:top], Row(header.line, merged), *rows[top + 2 :]]
    return rows


def stray(text: str) -> str | None:
    """A unit of length other than the metre that a title or a comment speaks of."""
    found = re.search(
        r"(?<![^\W\d_])([cmd]m|(centi|milli)met(er|re)s?|inch(es)?|feet|ft)(?![^\W\d_])", text, re.I
    )
    return found[1] if found else None
