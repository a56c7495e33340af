"""A comparison as tables: of text for people, and of numbers for programs."""

from itertools import zip_longest
from typing import Any, NamedTuple

import numpy as np

from controllers.checks import Array, listed
from workbench.results.comparison import Comparison
from workbench.results.formats import Number, in_lines, shown, told_apart
from workbench.results.quantities import Quantity
from workbench.results.statistics import Estimate, rate

Column = tuple[str, list[str]]  # its heading, and its cells
COLUMN_WIDTH = 20  # characters, in the terminal
MOST_PLACES = 5  # runs whose percentiles a table lists; of more it gives the range


class TextTable(NamedTuple):
    """Its first column names the rows."""

    header: list[str]
    rows: list[list[str]]
    footer: str = ""

    @classmethod
    def of(cls, columns: list[Column], footer: str = "") -> "TextTable":
        """From its `columns`."""
        header, cells = zip(*columns, strict=True)
        return cls(list(header), [list(row) for row in zip(*cells, strict=True)], footer)

    def __str__(self) -> str:
        """For the terminal, aligned on the right. What is too wide goes on in the next line."""
        lines: list[tuple[str, ...]] = []
        for row in (self.header, *self.rows):
            lines += zip_longest(*(in_lines(text, COLUMN_WIDTH) for text in row), fillvalue="")
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        texts = ["  ".join(map(str.rjust, line, widths)).rstrip() for line in lines]
        return "\n".join([*texts, self.footer]).rstrip()

    def transposed(self) -> "TextTable":
        """With a column for each of its rows."""
        header, *rows = map(list, zip(self.header, *self.rows, strict=True))
        return TextTable(header, rows, self.footer)


def of_groups(comparison: Comparison, keys: list[Column] | None = None) -> TextTable:
    """A row for each group, which the `keys` name; and under an observed one, where it lies."""
    rows, summed = comparison.rows, comparison.summed
    columns = list(keys or [("", [str(row) for row in rows])])
    are_single = all(row.group.size == 1 for row in rows)
    if comparison.has_pairs or not are_single:
        all_simulated = keys and all(row.group.simulated for row in rows)
        sizes = [shown(row.group.size) for row in rows]
        columns.append(("simulated runs" if all_simulated else "runs", sizes))
    named = len(columns)
    for quantity in comparison.quantities:
        heading = quantity.label if are_single else quantity.heading
        columns.append((heading, _cells(comparison, quantity)))

    shown_names = {quantity.name for quantity in comparison.quantities}
    has_intervals = any(
        each.estimates[n].low is not None for each in summed.values() for n in shown_names
    )
    footer = "Over all runs, with 95% intervals." if has_intervals else ""
    if any(each.too_few & shown_names for each in summed.values()):
        footer += " * Too few runs to trust the interval."
    if comparison.placed:
        footer += " Percentiles: where each run of the group above lies among its simulation's."
    table = TextTable.of(columns, footer.strip())
    for place in reversed(comparison.placed):
        cells = [_places(place.percentiles.get(each.name)) for each in comparison.quantities]
        label = "percentiles"
        table.rows.insert(rows.index(place.pair.row) + 1, [label, *[""] * (named - 1), *cells])
    return table


def of_differences(comparison: Comparison) -> TextTable:
    """A row for each pair."""
    contrasts = comparison.contrasts
    names = [str(each.pair.row) for each in contrasts]
    baselines = [each.pair.against for each in contrasts]
    columns = [("", names), ("less", baselines)]
    if len(set(baselines)) == 1:
        columns = [(f"less {baselines[0]}", names)]
    has_intervals = False
    for quantity, heading in differing(comparison).items():
        estimates = [
            each.differences[quantity.name].estimate.times(quantity.scale) for each in contrasts
        ]
        has_intervals |= any(each.low is not None for each in estimates)
        columns.append((heading, _with_intervals(estimates)))
    return TextTable.of(columns, comparison.correction if has_intervals else "")


def differing(comparison: Comparison) -> dict[Quantity, str]:
    """The quantities whose differences show something, each with its heading."""
    found = {}
    for quantity in comparison.compared:
        differences = [each.differences[quantity.name] for each in comparison.contrasts]
        heading = quantity.heading.replace("(%)", "(percentage points)")
        if any(each.is_true_cost for each in differences):
            is_mixed = not all(each.is_true_cost for each in differences)
            true_cost = comparison.known["true_cost"].heading
            heading = f"{heading}, true between sweeps" if is_mixed else true_cost
        if any(each.estimate.value is not None for each in differences):
            found[quantity] = heading
    success = comparison.known["success"]
    is_level = success in found and not any(
        each.differences["success"].estimate.value for each in comparison.contrasts
    )
    if is_level and len(found) > 1:
        del found[success]
    return found


def group_numbers(comparison: Comparison) -> list[dict[str, Any]]:
    """For each group, each quantity and the ends of its interval. A rate is a share of 1."""
    found = []
    for row, summed in comparison.summed.items():
        numbers = {"group": row.name, "simulated": row.group.simulated, "runs": row.group.size}
        for quantity in comparison.quantities:
            if quantity.statistic is None:
                numbers[quantity.name] = _facts(row.group.facts(quantity.name))
            else:
                names = (f"{quantity.name}{end}" for end in ("", "_low", "_high"))
                numbers |= dict(zip(names, summed.estimates[quantity.name], strict=True))
        found.append(numbers)
    return found


def pair_numbers(comparison: Comparison) -> list[dict[str, Any]]:
    """For each pair, each difference, the ends of its interval, and its verdict: 1, -1 or 0."""
    found = []
    for contrast in comparison.contrasts:
        pair = contrast.pair
        numbers: dict[str, Any] = {"group": pair.row.name, "against": pair.baseline.name}
        numbers |= {"shared_seeds": contrast.shared, "one_run": contrast.is_exact}
        for name, difference in contrast.differences.items():
            names = (f"{name}_{part}" for part in ("difference", "low", "high", "verdict"))
            numbers |= dict(zip(names, (*difference.estimate, difference.sign), strict=True))
            if name == "cost":
                numbers["by_true_cost"] = difference.is_true_cost
        found.append(numbers)
    return found


def place_numbers(comparison: Comparison) -> list[dict[str, Any]]:
    """For each observed run, its percentiles among the simulated ones."""
    return [
        {"group": pair.row.name, "run": run, "among": pair.baseline.name}
        | {name: float(values[run]) for name, values in percentiles.items()}
        for pair, percentiles in comparison.placed
        for run in range(pair.row.group.size)
    ]


def _cells(comparison: Comparison, quantity: Quantity) -> list[str]:
    if quantity.statistic is None:
        return told_apart([_facts(row.group.facts(quantity.name)) for row in comparison.rows])
    summed = comparison.summed.values()
    estimates = [each.estimates[quantity.name].times(quantity.scale) for each in summed]
    if quantity.statistic is rate:  # with enough decimals for a single run to show
        decimals = max(len(str(max(row.group.size for row in comparison.rows) - 1)) - 2, 1)
        texts = (
            [f"{v:.{decimals}f}" for v in each if v is not None] or ["–"] for each in estimates
        )
        return [_bracketed(value, ends) for value, *ends in texts]
    marks = ("*" if quantity.name in each.too_few else "" for each in summed)
    return [
        Number(text + mark) for text, mark in zip(_with_intervals(estimates), marks, strict=True)
    ]


def _facts(values: list[Any]) -> Any:
    """What the runs have in common, or else all that they have."""
    if all(value == values[0] for value in values):
        return values[0] if values else None
    return listed(dict.fromkeys(map(shown, values)))


def _with_intervals(estimates: list[Estimate]) -> list[str]:
    """Each value, and its interval in square brackets."""
    are_counts = all(each.value is None or each.value % 1 == 0 for each in estimates)
    values = told_apart([each.value for each in estimates], padded=not are_counts)
    ends = (
        [] if low is None else told_apart([low, high], padded=True) for _, low, high in estimates
    )
    return list(map(_bracketed, values, ends))


def _bracketed(value: str, ends: list[str]) -> str:
    return Number(f"{value} [{', '.join(ends)}]" if ends else value)


def _places(percentiles: Array | None) -> str:
    if percentiles is None:
        return ""
    if len(percentiles) > MOST_PLACES:
        return Number(f"{np.nanmin(percentiles):.0f} to {np.nanmax(percentiles):.0f}")
    return Number(", ".join("–" if np.isnan(each) else f"{each:.0f}" for each in percentiles))
