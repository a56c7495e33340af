"""A table as LaTeX, in the style of booktabs, to be \\input into a paper."""

import re
from collections.abc import Sequence
from pathlib import Path

from pylatexenc.latexencode import unicode_to_latex

from workbench.results.formats import Number, in_lines
from workbench.results.tables import TextTable

HEADER_WIDTH = 13  # characters, at which a column's name is broken into lines if its cells allow
CELL_SHARE = 0.24  # of the table's width, at which a cell is broken into lines
LETTER, GAP = 4.3, 8.0  # points: a character, and between two columns
POINTS = 72.27  # to an inch

_SMALL = r"{\footnotesize\setlength{\tabcolsep}{4pt}%"

Column = tuple[list[str], ...]  # the lines of its name, and then those of each cell
_NUMBER = re.compile(r"(?<!e)-(?=\d)")

# What pdfLaTeX can set without a further package. Any other letter is given by its code point.
_SETTABLE = re.compile(r"(?![¸«»ÐÞðþĄąĐđĘęĮįŉŊŋŲų])[ -~¡-žΑ-ΡΣ-Ωα-ω–—‘’“”…−∞∫≤≥≈→]")
# In a table these would join with a line break before them, or make a ligature.
_BRACED = {sign: f"{{{sign}}}" for sign in "[]*`'"}
# The library leaves the bar alone, and takes our units' signs from a font that may be a bitmap.
_OWN = _BRACED | {"|": r"\textbar{}", "²": "$^2$", "³": "$^3$", "·": r"$\cdot$"}


def write_in_parts(path: Path, table: TextTable, inches: float) -> None:
    """In parts, if it is wider than so many `inches`. Each repeats the first column."""
    first, *others = _columns(table, inches)
    parts = _parts([first], others, POINTS * inches)
    lines = [r"% Needs \usepackage{booktabs}."]
    for part in parts:
        lines += [_SMALL, *_tabular(part), r"\par}\medskip", ""]
    path.write_text("\n".join(lines), encoding="utf-8")


def write_whole(path: Path, table: TextTable, inches: float) -> None:
    """As one tabular. If that is wider than so many `inches` it is turned, and then scaled down."""
    columns = _columns(table, inches)
    turned = _columns(table.transposed(), inches)
    if sum(map(_width, columns)) > max(POINTS * inches, sum(map(_width, turned))):
        columns = turned
    lines = [r"% Needs \usepackage{booktabs} and \usepackage{graphicx}.", _SMALL]
    lines += [r"\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%"]
    lines += [*_tabular(columns), r"}\par\smallskip", _escaped(table.footer) + r"\par}", ""]
    path.write_text("\n".join(lines), encoding="utf-8")


def _columns(table: TextTable, inches: float) -> list[Column]:
    letters = int(CELL_SHARE * POINTS * inches / LETTER)
    return [
        _column(name, cells, letters)
        for name, *cells in zip(table.header, *table.rows, strict=True)
    ]


def _tabular(columns: list[Column]) -> list[str]:
    sides = ["l", *"r" * (len(columns) - 1)]
    names, *cells = zip(*columns, strict=True)
    are_tall = any(len(lines) > 1 for row in cells for lines in row)
    between = "\n\\addlinespace[3pt]\n" if are_tall else "\n"
    return [
        rf"\begin{{tabular}}{{{''.join(sides)}}}",
        r"\toprule",
        _row(names, sides, "b"),
        r"\midrule",
        between.join(_row(row, sides, "t") for row in cells),
        r"\bottomrule",
        r"\end{tabular}%",
    ]


def _column(name: str, cells: list[str], letters: int) -> Column:
    broken = [in_lines(cell, letters) for cell in cells]
    widest = max((len(line) for lines in broken for line in lines), default=0)
    return in_lines(name, max(widest, HEADER_WIDTH)), *broken


def _parts(keys: list[Column], others: list[Column], points: float) -> list[list[Column]]:
    """The `keys` with as many of the `others` as fit into so many `points`, again and again."""
    parts = [[*keys, *others[:1]]]
    for column in others[1:]:
        if sum(map(_width, [*parts[-1], column])) > points:
            parts.append(list(keys))
        parts[-1].append(column)
    return parts


def _width(column: Column) -> float:
    """About how many points a column takes."""
    return GAP + LETTER * max((len(line) for lines in column for line in lines), default=0)


def _escaped(text: str) -> str:
    """`text` as LaTeX that prints it as it is."""
    escaped = "".join(map(_letter, " ".join(text.split())))
    return _NUMBER.sub("$-$", escaped) if isinstance(text, Number) else escaped


def _letter(letter: str) -> str:
    if not _SETTABLE.match(letter):
        return f"{{[U+{ord(letter):04X}]}}"
    return _OWN.get(letter) or str(unicode_to_latex(letter))


def _row(cells: Sequence[list[str]], sides: list[str], level: str) -> str:
    """Cells of several lines are set `level` with the others at their top (t) or bottom (b)."""
    found = []
    for lines, side in zip(cells, sides, strict=True):
        text = r"\\".join(map(_escaped, lines))
        stack = rf"\begin{{tabular}}[{level}]{{@{{}}{side}@{{}}}}{text}\end{{tabular}}"
        found.append(stack if len(lines) > 1 else text)
    return " & ".join(found) + r" \\"
