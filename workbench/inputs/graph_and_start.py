"""A user's graph and start, from their files, matched to each other."""

import re
from collections import Counter
from pathlib import Path
from typing import Any

from scipy import sparse

from controllers.checks import InputError, brief, listed
from controllers.graph import is_directed, is_laplacian
from workbench.inputs.tables import LABEL_HEADER, Note, Table, from_rows, read_array
from workbench.inputs.text_files import (
    EDGE_COLUMNS,
    Row,
    is_edge_header,
    is_number,
    read_rows,
    to_numbers,
)


def read_graph(source: str, note: Note) -> Table:
    """An edge list, or an adjacency matrix or Laplacian whose row i lists whom robot i hears."""
    table = _read(source, True, note)
    rows, columns = table.values.shape
    if rows != columns:
        where = f", lines {table.lines[0]} to {table.lines[-1]}" if table.lines else ""
        raise InputError(
            f"{source}{where}: {rows} rows of {columns} numbers; "
            "give a square matrix, or an edge list under the header from,to"
        )
    matrix = sparse.csr_array(table.values)
    if table.rows and sorted(table.rows) == sorted(table.columns):
        matrix = matrix[:, [table.columns.index(name) for name in _distinct(source, table.rows)]]
    if is_laplacian(matrix):
        note(f"{source} is a Laplacian, and is read as one")
    elif matrix.min() < 0 and table.lines:
        raise InputError(
            f"{source}, line {table.lines[matrix.argmin() // rows]}: the weight {matrix.min():g} "
            "is negative; give weights of at least 0, or a Laplacian whose rows sum to 0"
        )
    return Table(matrix, _distinct(source, table.rows or table.columns))


def read_start(source: str, note: Note, robots: int | None = None) -> Table:
    """One row a robot, or a single row of x. `robots` is the graph's size, if it has one."""
    table = _read(source, False, note)
    values, names = table.values, table.rows
    rows, columns = values.shape
    if rows == 1 or [name.lower() for name in names] == ["x", "y"]:
        values, names = values.T, table.columns
    elif rows != robots and (columns == robots or columns > max(rows, 3)):
        raise InputError(
            f"{source} has {rows} rows of {columns} numbers, which looks like a column a robot: "
            "save it transposed, with one row a robot and no headings"
        )
    return Table(values, _distinct(source, names))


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


def _read(source: str, square: bool, note: Note) -> Table:
    named = re.fullmatch(r"(.+\.mat):(\w+)", source, re.I)
    path, variable = (Path(named[1]), named[2]) if named else (Path(source), "")
    if not path.is_file():
        raise InputError(f"there is no file {source!r}: check its name and folder")
    if path.suffix.lower() in (".npy", ".mat"):
        return read_array(path, variable, square=square, note=note)
    rows = read_rows(path, column_possible=not square)
    top = next((i for i, row in enumerate(rows[:20]) if is_edge_header(row.cells)), None)
    if square and top is not None:
        return _edges(path, rows[top], rows[top + 1 :], note)
    return from_rows(
        path, rows if square else _by_header(path, rows, note), square=square, note=note
    )


def _by_header(path: Path, rows: list[Row], note: Note) -> list[Row]:
    """Under a header that names x: the labels, x, y and other numbers, in that order."""
    for top, header in enumerate(rows[:20]):
        names, below = [cell.lower() for cell in header.cells], rows[top + 1 :]
        axes = [re.sub(r"[_ ]?0?\s*([(\[]m[)\]])?$", "", name) for name in names]
        if "x" in axes and not any(map(is_number, names)) and below:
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
    headings = [i for i, name in enumerate(names) if re.match(r"theta|heading|yaw|θ", name)]
    places += [i for i in range(len(names)) if i not in (*places, *text, *labels, *headings)]
    if unused := [name for i, name in enumerate(names) if i not in label + places]:
        note(f"{path}, line {header.line}: the column {listed(unused)} is not used")
    tidy = Row(header.line, ["name"] * len(label) + [names[i] for i in places])
    lines = (Row(row.line, [columns[i][k] for i in label + places]) for k, row in enumerate(below))
    return [*rows[:top], tidy, *lines]


def _edges(path: Path, header: Row, rows: list[Row], note: Note) -> Table:
    place = {EDGE_COLUMNS.get(cell.lower(), cell): i for i, cell in enumerate(header.cells)}
    if unknown := [cell for cell in header.cells if cell and cell.lower() not in EDGE_COLUMNS]:
        note(f"{path}, line {header.line}: the column {listed(unknown)} is not used")
    wanted = [place[name] for name in ("to", "from", "weight") if name in place]
    for row in rows or [Row(header.line + 1, [])]:
        if not max(wanted) < len(row.cells) <= len(header.cells) or not all(
            row.cells[i] for i in wanted
        ):
            raise InputError(
                f"{path}, line {row.line}: {brief(row.cells)} does not fit the header; "
                f"give {','.join(header.cells)}"
            )
    weights = [[1.0]] * len(rows)
    if "weight" in place:
        weights = to_numbers(path, [Row(row.line, [row.cells[wanted[2]]]) for row in rows])
    links: dict[tuple[str, str], float] = {}
    for row, (weight,) in zip(rows, weights, strict=True):
        link = _node(row.cells[wanted[0]]), _node(row.cells[wanted[1]])
        if weight < 0 or links.setdefault(link, weight) != weight:
            fault = "is negative" if weight < 0 else "differs from an earlier line's for this edge"
            raise InputError(f"{path}, line {row.line}: the weight {weight:g} {fault}; correct it")

    names = sorted({name for link in links for name in link}, key=_natural)
    if all(name.isdecimal() for name in names) and names[-1] != str(len(names) - 1):
        note(f"{path}: its robots {listed(names, 8)} are robots 0 to {len(names) - 1} here")
    index = {name: i for i, name in enumerate(names)}
    where = tuple([index[link[side]] for link in links] for side in (0, 1))
    matrix = sparse.csr_array((list(links.values()), where), shape=(len(names), len(names)))
    if is_directed(matrix):
        note(f"{path} is directed: 'to' hears 'from'; list an edge both ways to make it mutual")
    return Table(matrix, names)


def _node(cell: str) -> str:
    """A robot's name; np.savetxt writes robot 3 as 3.000e+00."""
    if re.fullmatch(r"\d+([.,]\d*)?(e[+-]?\d{1,2})?", cell, re.I | re.ASCII):
        value = float(cell.replace(",", "."))
        return str(int(value)) if value.is_integer() else cell
    return cell


def _natural(name: str) -> list[Any]:
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", name))]


def _distinct(source: str, names: list[str]) -> list[str]:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"{source} names {count} robots {name!r}: give each its own label")
    return names
