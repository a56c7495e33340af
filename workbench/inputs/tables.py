"""A matrix of numbers with its labels, from a text, .npy or .mat file."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from controllers.checks import Array, InputError, as_array, brief, listed
from workbench.inputs.text_files import Note, Row, is_number, to_numbers, trimmed

LABEL_HEADER = re.compile(r"((robot|agent|node)s?[ _]?)?(id|name|label|index|no\.?|number|i)?")
_NOT_TEXT = re.compile(r"\W*\d\S*|[+-]?(nan|inf)|#?n/?a|#\S+", re.I)  # a bad number, not a title


@dataclass
class Table:
    """A 2-D array, dense or sparse. The lists are empty where the file has nothing to say."""

    values: Any
    rows: list[str] = field(default_factory=list)
    columns: list[str] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)
    corner: str = ""  # the cell above the rows' labels
    headings: Array | None = None  # rad, in a start of poses


def read_array(path: Path, variable: str, *, square: bool, note: Note) -> Table:
    """The array in a .npy file, or in a .mat file's `variable` or only fitting one."""
    from scipy.io import loadmat  # here, or every command would wait for it

    try:
        if path.suffix.lower() == ".npy":
            found = {"": np.load(path, allow_pickle=False)}
        else:
            found = {name: v for name, v in loadmat(path).items() if not name.startswith("__")}
    except NotImplementedError:
        raise InputError(f"{path} is a MATLAB v7.3 file: save it with the option '-v7'") from None
    except Exception:  # both readers raise many kinds on a damaged file
        raise InputError(
            f"{path} is not a whole {path.suffix} file of plain numbers: save the array again"
        ) from None
    # The fields of structs count only if one is asked for, or if there is nothing else.
    if variable not in found and (variable or all(map(_is_struct, found.values()))):
        found = dict(item for name, value in found.items() for item in _fields(name, value))
    elif variable and _is_struct(found[variable]):
        found, variable = dict(_fields(variable, found[variable])), ""
    fitting = [
        name
        for name, value in found.items()
        if getattr(value, "dtype", np.dtype(object)).kind in "biuf"
        and value.ndim in (1, 2)
        and np.prod(value.shape) > 1
        and (len(found) == 1 or square == (value.shape[0] == value.shape[-1]) or name == variable)
    ]
    if variable not in fitting and (variable or len(fitting) != 1):
        if path.suffix.lower() == ".npy":
            raise InputError(f"{path} holds no vector or matrix of real numbers: save one")
        names = [field for name, value in found.items() for field, _ in _fields(name, value)]
        raise InputError(
            f"{path} holds the variables {listed(names) or 'none'}: "
            f"name one matrix of real numbers, as {path}:NAME"
        )
    if not variable and len(found) > 1:
        note(f"{path}: using the variable {fitting[0]}; {path}:NAME chooses another")
    values = found[variable or fitting[0]]
    if sparse.issparse(values):
        return Table(sparse.csr_array(values, dtype=float) if square else values.toarray())
    return Table(np.atleast_2d(as_array(str(path), values)))


def _is_struct(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.hasobject and bool(value.dtype.names)


def _fields(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """A MATLAB variable by its `name`; or if it is a struct, its fields, named as in MATLAB."""
    if not _is_struct(value):
        yield name, value
        return
    for number, struct in enumerate(value.ravel("F"), 1):
        whole = name if value.size == 1 else f"{name}({number})"
        for member in value.dtype.names:
            yield from _fields(f"{whole}.{member}", struct[member])


def fill_blanks(path: Path, rows: list[Row], note: Note) -> list[Row] | None:
    """A square matrix whose blank cells stand for 0, filled in; None if `rows` are none.

    Its size must be certain: from the same labels along both sides, or from as many rows as cells.
    """
    used = trimmed(rows)
    for top, header in enumerate(used[:20]):
        names = header.cells[1:]
        below = used[top + 1 :]
        labelled = len(names) > 1 and sorted(names) == sorted(row.cells[0] for row in below)
        labelled &= not is_number(header.cells[0])
        if labelled and all(names) and all(len(row.cells) <= len(header.cells) for row in below):
            kept = used[: top + 1]
            body = below
            width = len(header.cells)
            break
    else:
        kept = []
        body = rows
        width = len(rows)
        whole = all(len(row.cells) == len(used) and all(row.cells) for row in used)
        if {len(row.cells) for row in rows} != {width} or (whole and len(used) > 1):
            return None
        if not all(is_number(cell) for row in rows for cell in row.cells if cell):
            return None
    filled = [
        Row(row.line, [cell or "0" for cell in [*row.cells, *[""] * width][:width]]) for row in body
    ]
    if all(new.cells == old.cells for new, old in zip(filled, body, strict=True)):
        return None
    note(f"{path}: its blank cells are read as 0")
    return kept + filled


def from_rows(path: Path, rows: list[Row], *, square: bool, note: Note) -> Table:
    """The numbers in `rows`, without the titles above them and the labels around them."""
    numeric = [row.cells for row in rows if is_number(row.cells[-1])]
    if not numeric:
        raise InputError(
            f"{path}, line {rows[-1].line}: {brief(rows[-1].cells[-1])} is not a number; "
            "give a table of numbers, or an edge list under the header from,to"
        )
    # The later rows win a tie, because titles come first.
    width = Counter(len(cells) for cells in reversed(numeric)).most_common(1)[0][0]
    named = not is_number(numeric[-1][0])
    first = next((i for i, r in enumerate(rows) if not _is_text(r.cells, width, named)), 0)
    titles = rows[:first]
    rows = rows[first:]
    header = titles.pop().cells if titles and _is_header(titles[-1].cells, width) else []
    if not header and _numbers_columns(rows, square):
        header = rows[0].cells
        rows = rows[1:]
    for title in titles:
        note(f"{path}, line {title.line}: skipped {brief(' '.join(title.cells))} as a title")
    if width == 1 and header and not re.match(r"x\b", header[0], re.I):
        note(f"{path}: took {brief(header[0])} for the column's name, not for a robot")
    for row in rows:
        if row.cells[0].lower() in ("total", "sum", "mean", "average"):
            raise InputError(
                f"{path}, line {row.line}: {row.cells[0]!r} is no robot; remove the line"
            )
        if len(row.cells) != width:
            raise InputError(
                f"{path}, line {row.line}: {len(row.cells)} cells where other lines have {width}; "
                "give every row the same number, or begin a remark with #"
            )

    column = [row.cells[0] for row in rows]
    labelled = width > 1 and (
        not any(map(is_number, column))
        or (len(header) == width and bool(LABEL_HEADER.fullmatch(header[0].lower())))
        or (square and width == len(rows) + 1 and _counts(column))
    )
    values = np.array(to_numbers(path, [Row(row.line, row.cells[labelled:]) for row in rows]))
    columns = header[-values.shape[1] :] if len(header) >= values.shape[1] else []
    corner = header[0] if labelled and len(header) == width else ""
    return Table(values, column if labelled else [], columns, [row.line for row in rows], corner)


def _is_text(cells: list[str], width: int, named: bool) -> bool:
    """Whether a row above the numbers is a title or a header, and not numbers with a slip."""
    if not cells[0] and not any(map(is_number, cells)):
        return True
    if _NOT_TEXT.fullmatch(cells[0]) and (len(cells) == 1 or any(map(is_number, cells))):
        return False
    if len(cells) == width:
        word = cells[0].isalpha() and len(cells[0]) > 2 and not named  # as in "Run 3"
        return word or not any(map(is_number, cells))
    return not (named and all(map(is_number, cells[1:])) and len(cells) > 2)


def _is_header(cells: list[str], width: int) -> bool:
    return len(cells) == width or (len(cells) == width - 1 > 1)


def _numbers_columns(rows: list[Row], square: bool) -> bool:
    """Whether the first row only numbers the columns, as pandas and spreadsheets do."""
    top = rows[0].cells
    if len(rows) < 2 or is_number(top[0]):
        return square and len(rows) == len(top) + 1 and _counts(top)
    return top[1:] == [row.cells[0] for row in rows[1:]] or (not top[0] and _counts(top[1:]))


def _counts(cells: list[str]) -> bool:
    return any(cells == [str(i + base) for i in range(len(cells))] for base in (0, 1))
