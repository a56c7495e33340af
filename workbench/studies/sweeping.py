"""A sweep from beginning to end: its plan, its runs, and its page."""

import sys
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from controllers.checks import InputError, as_kind, brief
from utils.scenario import Scenario
from workbench.inputs.hardware_file import as_hardware
from workbench.report import style
from workbench.report.sweep.writing import write
from workbench.results.output import note
from workbench.results.runs import Runs
from workbench.scripts.finding import find
from workbench.scripts.script import Script
from workbench.sweeps import execution, folder, notes, planning, stored
from workbench.sweeps.cells import cells_in
from workbench.sweeps.plan import Plan
from workbench.sweeps.summary import Summary


def sweep(
    trials: Sequence[Any],
    which: str,
    changes: dict[str, Any],
    vary: Mapping[str, Any] | None,
    runs: int,
    hardware: Any,
    out: str | Path | None,
    jobs: int | None,
    column: bool,
) -> Runs:
    """See `workbench.sweep`."""
    if not isinstance(vary, Mapping | None):
        raise InputError(f'vary is {brief(vary)}: give a dict, such as {{"loss": [0, 0.2]}}')
    varied = [(str(name), values) for name, values in (vary or {}).items()]
    given = planning.Changes({name: value for name, value in changes.items() if value is not None})
    plan, taken = planning.plan(_source(trials), which, given, varied, runs, as_hardware(hardware))
    if out is not None:
        summary = sweep_into(Path(out), plan, taken, jobs, column=column)[0]
        return Runs([row.group for row in summary.comparison.rows])
    scratch = TemporaryDirectory(prefix="rendezvous-")
    _warn(plan)
    execution.sweep(plan, Path(scratch.name), jobs)
    return Runs(cells_in(stored.read(Path(scratch.name)), plan)[1], scratch)


def sweep_into(
    out: Path, plan: Plan, taken: str, jobs: int | None, dask: str | None = None, *, column: bool
) -> tuple[Summary, Path]:
    """Run what `out` still lacks of the `plan`, and write its page there.

    `taken` says which trials of a script it has. Returns the summary, and the page's path.
    """
    warnings = _warn(plan)
    with folder.locked(out):
        try:
            execution.sweep(plan, out, jobs, dask)
        except (KeyboardInterrupt, SystemExit):
            note(f"the finished rows are in {out}; the same command resumes")
            raise
        summary = Summary.of(stored.read(out.resolve()), plan)
        if taken:
            summary.notes.append(f"{taken[0].upper()}{taken[1:]}.")
        with style.width(column=column):
            return summary, write(
                replace(summary, notes=summary.notes + warnings), out, animated=True
            )


def _warn(plan: Plan) -> list[str]:
    lines = notes.beforehand(plan)
    for line in lines:
        print(line, file=sys.stderr)
    return lines


def _source(trials: Sequence[Any]) -> planning.Source:
    if len(trials) == 1 and isinstance(trials[0], str | Path):
        return Script(find(str(trials[0])))
    if not (scenarios := list(_scenarios(trials))):
        raise InputError("there is nothing to sweep: give one or more scenarios, or a script")
    return scenarios


def _scenarios(trials: Sequence[Any]) -> Iterator[Scenario]:
    for each in trials:
        if isinstance(each, Mapping):
            named = ((str(name), as_kind("a trial", one, Scenario)) for name, one in each.items())
            yield from (replace(one, name=name) for name, one in named)
        elif isinstance(each, list | tuple):
            yield from _scenarios(each)
        else:
            yield as_kind("a trial", each, Scenario)
