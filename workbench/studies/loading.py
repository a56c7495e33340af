"""From files and folders to runs."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from controllers.checks import InputError, brief
from utils.record import Record
from workbench.inputs.returned import expanded, gather_all
from workbench.results.groups import Group, groups_of
from workbench.results.output import note
from workbench.results.runs import Runs
from workbench.sweeps import stored
from workbench.sweeps.cells import cells_in


def load_runs(given: Any) -> Runs:
    """See `workbench.load_runs`. The cells of sweeps come before the records."""
    items = list(_flat(given))
    if not items:
        raise InputError("no runs are given: give logs, records, their folders, or a sweep's")
    paths = expanded([Path(item) for item in items if isinstance(item, str | Path)])
    paths = list({path.resolve(): path for path in paths}.values())
    loaded = [item for item in items if isinstance(item, Runs)]
    groups: list[Group] = [group for runs in loaded for group in runs.groups]
    for path in filter(stored.is_sweep, paths):
        sweep = stored.read(path.resolve())
        cells = cells_in(sweep)[1]
        if (rows := sum(cell.size for cell in cells)) < sweep.plan.rows:
            note(f"the sweep in {path} is unfinished: it has {rows:,} of {sweep.plan.rows:,} runs")
        groups += cells
    records = [item for item in items if isinstance(item, Record)]
    if others := [path for path in paths if not stored.is_sweep(path)]:
        records += gather_all(others, note)
    return Runs(groups + groups_of(records), loaded)


def _flat(given: Any) -> Iterator[Any]:
    if isinstance(given, str | Path | Record | Runs):
        yield given
    elif isinstance(given, Iterable) and not isinstance(given, Mapping | bytes):
        for item in given:
            yield from _flat(item)
    else:
        raise InputError(
            f"{brief(given)} holds no runs: give paths, records, or what sweep returned"
        )
