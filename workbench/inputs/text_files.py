"""A text file as rows of cells, however Excel, NumPy, MATLAB or a person saved it."""

import csv
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from controllers.checks import InputError, brief

MAX_BYTES = 50_000_000

Note = Callable[[str], None]  # told of every choice that the file left open

_EDGE_COLUMNS = {
    "from": r"(from|source|src|sender)(_?(node|robot|id))?|(endnodes|node)_?1",
    "to": r"(to|target|dst|dest|destination|receiver)(_?(node|robot|id))?|(endnodes|node)_?2",
    "weight": r"(edge_?)?weights?|w",
}
_COMMENT = re.compile(r'"?(#(?!N/A|[A-Z/0]+[!?])|%|//)+\s*')  # Excel's #N/A and #DIV/0! are none
_DELIMITERS = ("\t", ";", "|", ",", " ")
_NUMBER = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)(e[+-]?\d+)?|true|false", re.I | re.ASCII)
_COMMA_PAIR = re.compile(r"([+-]?\d+)(?:,(\d+(?:e[+-]?\d+)?))?", re.I | re.ASCII)


@dataclass(frozen=True)
class Row:
    """The cells of one line."""

    line: int
    cells: list[str]


def is_number(cell: str) -> bool:
    """Whether a cell is a finite number, with a decimal point or a decimal comma."""
    return bool(_NUMBER.fullmatch(cell))


def edge_column(cell: str) -> str | None:
    """`from`, `to` or `weight`, if `cell` names that column of an edge list."""
    word = cell.lower().replace(" ", "_")
    return next((role for role, names in _EDGE_COLUMNS.items() if re.fullmatch(names, word)), None)


def is_edge_header(cells: list[str]) -> bool:
    """Whether these are the column names of an edge list."""
    roles = set(map(edge_column, cells))
    numbered = re.fullmatch(r"node.?\d+", cells[-1] if cells else "", re.I)
    # The columns of a matrix may well be called node1, node2, node3.
    return {"from", "to"} <= roles and not (numbered and len(cells) > 2)


def comments(path: Path) -> list[str]:
    """The lines that are comments."""
    return [line for line in decode(path).splitlines() if _COMMENT.match(line.strip())]


def read_rows(path: Path, *, column_possible: bool) -> list[Row]:
    """The lines that are not comments, with their empty cells.

    With `column_possible`, a file such as `0,5` on each line may be one column of decimal commas.
    """
    lines = []
    raws = list(enumerate(re.split(r"\r\n|\r|\n", decode(path)), 1))
    for number, raw in raws:
        text = raw.replace("\N{MINUS SIGN}", "-").replace("\N{NO-BREAK SPACE}", " ").strip(" \x1a")
        if (comment := _COMMENT.match(text)) and not _counts_edges(text):
            text = text[comment.end() :]
            # np.savetxt writes its header as a comment.
            if not any(_names_edges(_split(text, mark)) for mark in _DELIMITERS):
                continue
        if text and not re.fullmatch(r'"?sep=."?', text):
            lines.append((number, text))
    if not (filled := [line for line in lines if line[1].strip('\t;|," ')]):
        raise InputError(f"{path} holds no numbers: give a file with one row a robot")
    mark = _delimiter([text for _, text in filled])
    _refuse_broken_cells(path, raws)
    if mark == "," and column_possible and _is_decimal_column(path, filled):
        mark = ";"
    blank = set(lines) - set(filled)
    return [
        Row(n, [c * ((n, text) not in blank) for c in _split(text, mark, keep=True)])
        for n, text in lines
    ]


def trimmed(rows: list[Row]) -> list[Row]:
    """Without empty rows, empty cells at the ends of rows, and empty columns on the left."""
    used = [(row, [i for i, cell in enumerate(row.cells) if cell]) for row in rows]
    margin = min((places[0] for _, places in used if places), default=0)
    return [Row(row.line, row.cells[margin : places[-1] + 1]) for row, places in used if places]


def _refuse_broken_cells(path: Path, lines: list[tuple[int, str]]) -> None:
    """Refuse a quoted cell that goes on in a later line, since each line is read as one row."""
    opened = None
    for number, text in lines:
        if opened and text.count('"') % 2:
            raise InputError(
                f"{path}, line {opened}: a quoted name holds a line break; write it on one line"
            )
        if not opened and text.count('"') % 2 and not _COMMENT.match(text.strip()):
            opened = number if re.search(r'(^|[\t;|, ])"([^"]|"")*$', text) else None


def _counts_edges(text: str) -> bool:
    """Whether a line that begins with # is a header whose first column numbers the edges."""
    return text[:2] in ("#,", "#;", "#\t") and is_edge_header(_split(text, text[1]))


def to_numbers(path: Path, rows: list[Row]) -> list[list[float]]:
    """The cells as numbers. A cell that is none, or could be two, is an error with its line."""
    marks: dict[str, tuple[int, str]] = {}
    grouped = True
    for row in rows:
        for cell in row.cells:
            if not is_number(cell) or abs(_value(cell)) == float("inf"):
                what = f"{brief(cell)} is not a finite number" if cell else "a cell is empty"
                raise InputError(f"{path}, line {row.line}: {what}; write a number there")
            marks |= {mark: (row.line, cell) for mark in ".," if mark in cell and mark not in marks}
            grouped &= "," not in cell or bool(re.fullmatch(r"[+-]?[1-9]\d{0,2},\d{3}", cell))
    if "," in marks and (grouped or "." in marks):
        line, cell = marks[","]
        raise InputError(
            f"{path}, line {line}: the comma in {cell!r} could mark decimals or thousands; "
            "write decimal points throughout, and no thousands separators"
        )
    return [[_value(cell) for cell in row.cells] for row in rows]


def _value(cell: str) -> float:
    return float({"true": "1", "false": "0"}.get(cell.lower(), cell.replace(",", ".")))


def decode(path: Path) -> str:
    """The text of a file in UTF-8, in Windows-1252, or in what its byte-order mark says."""
    if path.stat().st_size > MAX_BYTES:
        raise InputError(
            f"{path} is over {MAX_BYTES // 10**6} MB: give an edge list or a .mat file"
        )
    from bs4 import UnicodeDammit  # slow to load, and most commands read no text

    # The line's end is for an empty file, which the library would report as a failure.
    read = UnicodeDammit(path.read_bytes() or b"\n", user_encodings=["utf-8", "cp1252"])
    text = read.unicode_markup
    if text is None or re.search("[\x00-\x08\ufffd]", text):
        raise InputError(
            f"{path} is not text in an encoding that can be told: save it as CSV in UTF-8, or as "
            ".xlsx, .npy or .mat"
        )
    return text


def _split(text: str, mark: str, *, keep: bool = False) -> list[str]:
    if mark == " ":
        text = text.replace("\t", " ").strip(" ;")
    try:
        reader = csv.reader([text], delimiter=mark, skipinitialspace=True)
        cells = [cell.strip() for cell in next(reader)]
    except csv.Error:
        return [text]
    while cells and not cells[-1] and not keep:
        cells.pop()
    return cells


def _names_edges(cells: list[str]) -> bool:
    return is_edge_header(cells) and all(map(edge_column, cells))


def _fits_below(header: list[str], cells: list[str]) -> bool:
    """Whether a line has the cells that `header` announces, and its first is an edge's end."""
    return (
        edge_column(header[0]) is not None
        and len(header) <= len(cells)
        and any(map(is_number, cells))
    )


def _delimiter(lines: list[str]) -> str:
    """The one that splits an edge list's header, or else the one that leaves most cells numbers."""
    for mark in _DELIMITERS:
        for cells, below in (
            (_split(text, mark), lines[i + 1 :]) for i, text in enumerate(lines[:20])
        ):
            # A title may well say "from" and "to", among other words.
            titled = mark == " " and not (below and _fits_below(cells, _split(below[0], mark)))
            if _names_edges(cells) or (is_edge_header(cells) and not titled):
                return mark

    def score(mark: str) -> int:
        rows = [_split(text, mark) for text in lines[-20:]]
        numbers = [[is_number(cell) for cell in cells if cell] for cells in rows]
        return sum(max(3 * sum(row) - len(row), 0) for row in numbers)

    return max(_DELIMITERS, key=score)


def _is_decimal_column(path: Path, lines: list[tuple[int, str]]) -> bool:
    """Whether lines such as `0,5` are one number each. If nothing says, the file is refused."""
    first = next((i for i, (_, text) in enumerate(lines) if _COMMA_PAIR.fullmatch(text)), 0)
    pairs = [_COMMA_PAIR.fullmatch(text) for _, text in lines[first:]]
    parts = [pair.groups("") for pair in pairs if pair]
    if len(parts) < len(pairs) or not any(rest for _, rest in parts):
        return False
    if first and len(_split(lines[first - 1][1], ",")) == 2:
        return False
    if any(whole == "-0" or re.match(r"0\d", rest) for whole, rest in parts):
        return True  # nobody writes a coordinate as -0 or 05
    if first and re.fullmatch(r"x( ?[(\[].*)?", lines[first - 1][1], re.I):
        return True
    number, text = next(line for line in lines[first:] if "," in line[1])
    raise InputError(
        f"{path}, line {number}: {text!r} could be one number with a decimal comma, or two; "
        "put the header x or x,y above the numbers"
    )
