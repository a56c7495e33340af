"""runs.csv: a row for each run, with our columns and then one for each scalar signal."""

import csv
import io
import math
import os
import sys
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controllers.checks import Array, InputError
from workbench.results.formats import as_text, from_text
from workbench.sweeps.files import part_of

ROUNDING = 1e-6  # the share by which a run's numbers may differ on another computer


class Rows(NamedTuple):
    """A batch's part of the table, as text."""

    lines: list[str]  # the cells of our own columns, joined by commas
    signals: dict[str, list[str]]  # each signal's cells


class Table:
    """The file at `path`, whose first `columns` are ours.

    A signal's name is known only once some run has logged it, so the file then gains a column.
    """

    def __init__(self, path: Path, columns: Sequence[str], most: int) -> None:
        """Make it ready for up to `most` rows in all. A row that a kill cut off is dropped."""
        self._path = path
        self._columns = list(columns)
        path.touch()
        self._signals, self.rows, size, _ = contents(path, columns, most)
        with path.open("ab") as file:
            file.truncate(size)
            if not size:
                file.write(_header(columns, []))

    def append(self, rows: Rows) -> None:
        """Add the next `rows`."""
        if new := rows.signals.keys() - set(self._signals):
            self._widen(sorted([*self._signals, *new]))
        blank = [""] * len(rows.lines)
        cells = zip(rows.lines, *(rows.signals.get(n, blank) for n in self._signals), strict=True)
        with self._path.open("ab") as file:
            file.write("".join(",".join(row) + "\n" for row in cells).encode())
        self.rows += len(rows.lines)

    def read(self, rows: Sequence[int]) -> list[dict[str, str]]:
        """The cells of these `rows` by their columns, in the file's order."""
        with self._path.open(encoding="utf-8", errors="replace") as file:
            lines = [line for row, line in enumerate(islice(file, 1, None)) if row in rows]
        names = self._columns + self._signals
        return [dict(zip(names, line.rstrip("\n").split(","), strict=True)) for line in lines]

    def difference(self, stored: dict[str, str], again: Rows) -> str:
        """In words, how a row that was run `again` differs from the `stored` one, if at all."""
        now = dict(zip(self._columns, again.lines[0].split(","), strict=True))
        now |= {name: cells[0] for name, cells in again.signals.items()}
        for name in (name for name in stored | now if name != "note"):  # it may hold an address
            before, after = stored.get(name, ""), now.get(name, "")
            if not _are_alike(before, after):
                return f"{name} was {before or 'empty'}, and is {after or 'empty'}"
        return ""

    def _widen(self, signals: list[str]) -> None:
        """Write the table anew with these `signals`. It is whole whenever the process dies."""
        for name in {*signals} & {*self._columns}:
            raise InputError(
                f"the signal {name!r} clashes with a varied value: log it by another name"
            )
        before = self._signals
        ours = len(self._columns)
        self._signals = signals
        wider = part_of(self._path)
        with self._path.open("rb") as old, wider.open("wb") as new:
            new.write(_header(self._columns, signals))
            for line in islice(old, 1, None):
                cells = line.rstrip(b"\n").split(b",")
                logged = dict(zip(before, cells[ours:], strict=True))
                new.write(b",".join(cells[:ours] + [logged.get(n, b"") for n in signals]) + b"\n")
        os.replace(wider, self._path)


class Contents(NamedTuple):
    """What a table holds."""

    signals: list[str]
    rows: int  # that are whole
    size: int  # bytes up to the end of those
    starts: list[int]  # bytes up to the first row of each cell


def contents(path: Path, columns: Sequence[str], most: int, runs: int = sys.maxsize) -> Contents:
    """Of the table at `path`, whose cells have so many `runs`.

    It must be as we wrote it: with our `columns`, and at `most` so many rows.
    """

    def changed(line: int) -> InputError:
        return InputError(
            f"{path}, line {line} has been changed, as by a spreadsheet that saved it: restore "
            "it, or sweep into a new folder"
        )

    with path.open("rb") as file:
        header = file.readline()
        if not header.endswith(b"\n"):
            return Contents([], 0, 0, [])
        signals = _signals_in(header, len(columns))
        if header != _header(columns, signals):
            raise changed(1)
        rows, size, starts = 0, len(header), []
        commas = len(columns) + len(signals) - 1
        for line in (line for line in file if line.endswith(b"\n")):
            if not line.startswith(b"%d," % rows) or rows >= most or line.count(b",") != commas:
                raise changed(rows + 2)
            if rows % runs == 0:
                starts.append(size)
            rows += 1
            size += len(line)
    return Contents(signals, rows, size, starts)


def _header(columns: Sequence[str], signals: Sequence[str]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow([*columns, *map(as_text, signals)])
    return text.getvalue().encode()


def stored_row(path: Path, row: int) -> dict[str, str] | None:
    """The cells of that `row` by their columns, if the table at `path` still has it.

    A spreadsheet may have sorted the table, and saved it with semicolons or tabs.
    """
    if not path.is_file():
        return None
    with path.open(newline="", encoding="utf-8-sig", errors="replace") as file:
        mark = max(",;\t", key=file.readline().count)
        file.seek(0)
        try:
            rows = csv.DictReader(file, delimiter=mark)
            return next((cells for cells in rows if cells.get("row") == str(row)), None)
        except csv.Error:
            return None


def endings(path: Path) -> dict[str, list[int]]:
    """The rows of a sweep of loops that have a note, by how they ended."""
    found: dict[str, list[int]] = {}
    with path.open(newline="", encoding="utf-8") as file:
        for row in (row for row in csv.DictReader(file) if row.get("note")):
            found.setdefault(f"{row['outcome']}, {row['note']}", []).append(int(row["row"]))
    return found


def has_values(path: Path, column: str) -> bool:
    """Whether any row has something in that `column`."""
    with path.open(newline="", encoding="utf-8") as file:
        return any(row.get(column) for row in csv.DictReader(file))


def read_numbers(path: Path, start: int, rows: int, places: dict[str, int]) -> dict[str, Array]:
    """Of so many `rows` from the byte `start` on, the columns at these `places`; NaN if empty."""
    with path.open("rb") as file:
        file.seek(start)
        lines = (line[:-1].split(b",") for line in islice(file, rows))
        numbers = (float(cells[place] or b"nan") for cells in lines for place in places.values())
        table = np.fromiter(numbers, float).reshape(-1, len(places))
    return dict(zip(places, table.T, strict=True))


def _are_alike(one: str, other: str) -> bool:
    try:
        return math.isclose(float(one), float(other), rel_tol=ROUNDING, abs_tol=1e-15)
    except ValueError:
        return one == other


def _signals_in(header: bytes, ours: int) -> list[str]:
    cells = next(
        csv.reader([header.decode(errors="replace").rstrip("\r\n").replace("\r", " ")]), []
    )
    return [from_text(cell) for cell in cells[ours:]]
