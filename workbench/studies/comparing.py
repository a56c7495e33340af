"""From named runs to their comparison."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from controllers.checks import InputError, brief
from workbench.report.comparison.result import Compared
from workbench.results.comparison import Comparison
from workbench.results.groups import Group
from workbench.results.pairing import Row
from workbench.studies.loading import load_runs


def compare(groups: Any, columns: Sequence[str] | None) -> Compared:
    """See `workbench.compare`."""
    named = groups if isinstance(groups, Mapping) else {"": groups}
    if not named:
        raise InputError('there is nothing to compare: give {"A name": runs, ...}')
    if isinstance(columns, str):
        columns = [columns]
    if columns is not None and not len(columns):
        raise InputError(f"columns is {brief(columns)}: give some names, or leave it out")
    loaded = {name: load_runs(runs) for name, runs in named.items()}
    rows = []
    for source, (name, runs) in enumerate(loaded.items()):
        given = " ".join(str(name).split())
        for group in runs.groups:
            parts = [given] if given and len(runs.groups) == 1 else [given, group.name]
            rows.append(Row(group, ": ".join(filter(None, parts)), source))
    rows = [replace(row, label=_label(row.name, row.group)) for row in _distinct(rows)]
    return Compared(Comparison(rows, columns), list(loaded.values()))


def _label(name: str, group: Group) -> str:
    """Simulated runs are always called so."""
    return f"{name} (simulated)" if group.simulated and "simulat" not in name.lower() else name


def _distinct(rows: list[Row]) -> list[Row]:
    """With a number after each name that has come before."""
    seen = Counter[str]()
    found = []
    for row in rows:
        seen[row.name] += 1
        found.append(
            replace(row, name=f"{row.name} ({seen[row.name]})") if seen[row.name] > 1 else row
        )
    return found
