"""A user's graph and start, from their files, matched to each other."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from controllers.checks import InputError, listed
from controllers.graph import check_meaning, is_laplacian
from workbench.inputs import units
from workbench.inputs.edge_lists import read_edges
from workbench.inputs.graph_formats import read_special
from workbench.inputs.tables import LABEL_HEADER, Table, fill_blanks, from_rows, read_array
from workbench.inputs.text_files import (
    Note,
    Row,
    comments,
    is_edge_header,
    is_number,
    read_rows,
    trimmed,
)
from workbench.inputs.workbooks import read_sheet

_SENDS = r"from|source|src|sender|tx"
_HEARS = r"to|target|dst|dest(ination)?|receiver|hearer|rx"


def read_graph(source: str, note: Note) -> Table:
    """An edge list, or an adjacency matrix or Laplacian whose row i lists whom robot i hears."""
    path, table = _open(source, True, note)
    if not isinstance(table, Table):
        rows = trimmed(table)
        top = next((i for i, row in enumerate(rows[:20]) if is_edge_header(row.cells)), None)
        if top is not None:
            return read_edges(path, rows[top], rows[top + 1 :], note)
        table = from_rows(path, fill_blanks(path, table, note) or rows, square=True, note=note)
    height, width = table.values.shape
    if height != width:
        where = f", lines {table.lines[0]} to {table.lines[-1]}" if table.lines else ""
        raise InputError(
            f"{source}{where}: {height} rows of {width} numbers; "
            "give a square matrix, or an edge list under the header from,to"
        )
    matrix = sparse.csr_array(table.values)
    if table.rows and sorted(table.rows) == sorted(table.columns):
        matrix = matrix[:, [table.columns.index(name) for name in _distinct(source, table.rows)]]
    if re.fullmatch(rf"({_SENDS})(\W+({_HEARS}))?\W*", table.corner, re.I):
        note(f"{source} has {table.corner} in its corner, so each column hears the rows")
        matrix = sparse.csr_array(matrix.T)
    check_meaning(source, matrix, labelled=bool(table.rows))
    if is_laplacian(matrix):
        note(f"{source} is a Laplacian, and is read as one")
    elif matrix.min() < 0 and table.lines:
        line = table.lines[sparse.csr_array(table.values).argmin() // height]
        raise InputError(
            f"{source}, line {line}: the weight {matrix.min():g} "
            "is negative; give weights of at least 0, or a Laplacian whose rows sum to 0"
        )
    return Table(matrix, _distinct(source, table.rows or table.columns))


def read_start(source: str, note: Note, robots: int | None = None) -> Table:
    """One row a robot, or a single row of x. `robots` is the graph's size, if it has one."""
    path, table = _open(source, False, note)
    remarks = [] if path.suffix.lower() in (".npy", ".mat", ".xlsx") else comments(path)
    if not isinstance(table, Table):
        rows = _by_header(path, units.with_units(trimmed(table)), note)
        rows = _without_column_numbers(path, rows, robots, note)
        table = from_rows(path, rows, square=False, note=note)
        remarks += [" ".join(row.cells) for row in rows if row.line < table.lines[0]]
    height, width = table.values.shape
    sideways = [units.quantity(name, source)[0] for name in table.rows] in (
        ["x", "y"],
        ["x", "y", "heading"],
    )
    if not sideways and height == 3 and width == robots != 3 and not table.columns:
        note(f"{source} has a column for each robot, and is read as poses: x, y and heading")
        table = replace(table, rows=["x", "y", "heading"])
        sideways = True
    if height == 1 or sideways:
        table = Table(table.values.T, table.columns, table.rows)
    elif height != robots and (width == robots or width > max(height, 3)):
        raise InputError(
            f"{source} has {height} rows of {width} numbers, which looks like a column a robot, as "
            "in the initial_conditions of rps: save it transposed, under the header x,y,theta"
        )
    return _in_metres(source, table, remarks, note)


def match(graph: Table, start: Table, note: Note) -> tuple[Any, list[str]]:
    """The graph in the start's order of robots, and their names."""
    if graph.rows and sorted(graph.rows) == sorted(start.rows):
        place = {name: index for index, name in enumerate(graph.rows)}
        order = [place[name] for name in start.rows]
        return graph.values[order][:, order], start.rows
    if graph.values.shape[0] != len(start.values):
        return graph.values, []  # for the Scenario to refuse
    if graph.rows and not all(name.isdecimal() for name in graph.rows):
        if start.rows and set(start.rows) & set(graph.rows):
            odd = listed(sorted(set(start.rows) ^ set(graph.rows)), 6)
            raise InputError(f"only one of graph and start names {odd}: use the same names in both")
        note(f"the start is taken in the graph's order of robots: {listed(graph.rows, 8)}")
    return graph.values, start.rows or graph.rows


def _open(source: str, square: bool, note: Note) -> tuple[Path, Table | list[Row]]:
    named = re.fullmatch(r"(.+\.(?:mat|xlsx)):(.+)", source, re.I)
    path, part = (Path(named[1]), named[2]) if named else (Path(source), "")
    if not path.is_file():
        raise InputError(f"there is no file {source!r}: check its name and folder")
    if path.suffix.lower() in (".npy", ".mat"):
        return path, read_array(path, part, square=square, note=note)
    if path.suffix.lower() == ".xlsx":
        return path, read_sheet(path, part, note)
    special = read_special(path, is_graph=square, note=note)
    return path, special or read_rows(path, column_possible=not square)


def _in_metres(source: str, table: Table, remarks: list[str], note: Note) -> Table:
    """With the units of its labels applied, and a column of headings set apart."""
    width = table.values.shape[1]
    # The names along a single row are the robots', and may carry the unit too.
    along = [name for name in table.rows if width == 1 and re.search(r"[(\[]", name)]
    labels = table.columns or [""] * width
    names, factors = zip(*(units.quantity(label, source) for label in labels), strict=True)
    scale = np.array(factors) * np.ones((len(table.values), 1))
    if len(along) == len(scale):
        scale *= [[units.quantity(name, source)[1]] for name in along]
    if (scale != 1).any():
        note(f"{source}: converted to metres and radians, from {listed(table.columns or along, 4)}")
    elif unit := next(filter(None, map(units.stray, [*remarks, *labels])), None):
        raise InputError(f"{source} speaks of {unit}: give metres, or a header such as x ({unit})")
    bare = [label.lower() in ("x", "y") for label in labels]
    if any(bare) and any(
        name in "xy" and factor != 1 for name, factor in zip(names, factors, strict=True)
    ):
        raise InputError(f"{source} gives a unit for only one of x and y: give it for both")
    values = table.values * scale
    heading = np.array(names) == "heading"
    if width == 3 and not table.columns:
        note(f"{source} is read as x, y and z; for poses, put the header x,y,theta above it")
    headings = values[:, heading][:, 0] if heading.any() and width > 1 else None
    if headings is not None and (largest := np.abs(headings).max()) > 2 * np.pi + 1e-3:
        label = labels[heading.argmax()]
        if not re.search("rad|deg|°", label, re.I):
            raise InputError(
                f"{source} has a heading of {largest:g}, which is over a full turn in radians: "
                f"name the unit in the header, as {label} (deg) or {label} (rad)"
            )
    return Table(
        values[:, ~heading] if width > 1 else values,
        _distinct(source, table.rows),
        headings=headings,
    )


def _without_column_numbers(
    path: Path, rows: list[Row], robots: int | None, note: Note
) -> list[Row]:
    """The `rows` without the header 0,1,... that pandas gives to columns that have no names.

    That could be a robot too. Only the graph's number of `robots`, or how the others are written,
    can tell.
    """
    if len(rows) < 2 or rows[0].cells != [str(i) for i in range(len(rows[0].cells))]:
        return rows
    top, *below = rows
    width = len(top.cells)
    is_sideways = width > max(len(rows), 3)  # which has a message of its own
    if is_sideways or {len(row.cells) for row in below} != {width}:
        return rows
    # pandas writes all of a column as whole numbers, or none of it.
    columns = zip(*(row.cells for row in below), strict=True)
    is_typed = any(len({cell.lstrip("-").isdecimal() for cell in each}) > 1 for each in columns)
    if robots == len(rows) or (is_typed and robots != len(below)):
        return rows
    text = ",".join(top.cells)
    if robots is None:
        raise InputError(
            f"{path}, line {top.line}: {text!r} could be a robot, or the header that pandas gives "
            "to columns without names; put the header x or x,y above the robots, and nothing else"
        )
    note(f"{path}, line {top.line}: took {text!r} for the columns' numbers, not for a robot")
    return below


def _by_header(path: Path, rows: list[Row], note: Note) -> list[Row]:
    """Under a header that names x: the labels, x, y and other numbers, in that order."""
    for top, header in enumerate(rows[:20]):
        names = [cell.lower() for cell in header.cells]
        below = rows[top + 1 :]
        if any(map(is_number, names)) or not below:
            continue
        axes = [units.quantity(name, f"{path}, line {header.line}")[0] for name in names]
        if "x" in axes:
            break
    else:
        return rows
    if any(len(row.cells) > len(names) for row in below) or len(names) < 2:
        return rows
    columns = list(
        zip(*([*row.cells, *[""] * len(names)][: len(names)] for row in below), strict=True)
    )
    places = [axes.index(axis) for axis in "xy" if axis in axes]
    text = [i for i, c in enumerate(columns) if i not in places and not any(map(is_number, c))]
    labels = [i for i, name in enumerate(names) if LABEL_HEADER.fullmatch(name)]
    labels += [i for i in text if i == 0]
    label = [i for i in labels if all(columns[i])][:1]
    places += [i for i in range(len(names)) if i not in (*places, *text, *labels)]
    if unused := [name for i, name in enumerate(names) if i not in label + places]:
        note(f"{path}, line {header.line}: the column {listed(unused)} is not used")
    tidy = Row(header.line, ["name"] * len(label) + [names[i] for i in places])
    lines = (Row(row.line, [columns[i][k] for i in label + places]) for k, row in enumerate(below))
    return [*rows[:top], tidy, *lines]


def _distinct(source: str, names: list[str]) -> list[str]:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{source} names {count} robots {name!r}: give each its own label")
    return names
