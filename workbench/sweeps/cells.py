"""The cells of a stored sweep, as groups of runs."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from controllers.checks import InputError
from utils.record import Record
from utils.record.signals import TAKEN
from utils.testbed.provenance import __version__
from workbench.results.curves import Curves
from workbench.results.formats import from_text
from workbench.results.groups import Group, Numbers, judged
from workbench.results.output import note
from workbench.results.trials import AXES
from workbench.sweeps import bands, table
from workbench.sweeps.migration import todays_numbers
from workbench.sweeps.names import Names
from workbench.sweeps.plan import Plan
from workbench.sweeps.replay import difference, replay
from workbench.sweeps.stored import StoredSweep

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False, kw_only=True)
class Cell(Group):
    """Its rows stay in runs.csv until they are needed."""

    sweep: StoredSweep
    index: int  # among the plan's cells
    start: int  # bytes before its first row
    any_judged: bool  # in the whole sweep
    live: Plan | None  # the plan that has just run it, which still has the user's functions
    stamp: tuple[int, int]  # of sweep.json, by which another sweep in its place would show

    def numbers(self) -> Numbers:
        sweep = self._unchanged()
        keys = {"row", "seed", "trial", "outcome", "note", *AXES, *sweep.plan.varied}
        columns = enumerate([*sweep.columns, *self.signals])
        places = {name: place for place, name in columns if name not in keys}
        stored = table.read_numbers(sweep.table, self.start, self.size, places)
        numbers = todays_numbers(sweep.plan.kind, stored)
        return judged(numbers, self.size, any_judged=self.any_judged)

    def curves(self) -> Curves | None:
        folder = self._unchanged().folder
        return bands.load(folder, self.index) if bands.is_saved(folder, self.index) else None

    def table(self) -> "DataFrame":
        import pandas as pd

        sweep = self._unchanged()
        texts = [name for name, (value, _) in self.levels.items() if isinstance(value, str)]
        converters = dict.fromkeys(texts, from_text)
        with sweep.table.open("rb") as file:
            file.seek(self.start)
            return pd.read_csv(
                file,
                names=[*sweep.columns, *self.signals],
                nrows=self.size,
                converters=converters,
            )

    def record(self, run: int) -> Record:
        row = self.index * self.sweep.plan.runs + run
        live = self.live
        records = live.replay(self.index, live.seeds[run]) if live else replay(self.sweep, row)
        if differs := difference(self.sweep, row, records):
            note(differs)
        return records[0]

    def _unchanged(self) -> StoredSweep:
        if self.sweep.stamp() != self.stamp:
            raise InputError(f"the sweep in {self.sweep.folder} has been replaced: load it again")
        return self.sweep


def cells_in(sweep: StoredSweep, live: Plan | None = None) -> tuple[Plan, list[Cell]]:
    """The `sweep`'s plan as far as it has rows, and its cells. The `live` plan has just run it."""
    whole = live or sweep.plan
    logged, rows, _, starts = table.contents(sweep.table, sweep.columns, whole.rows, whole.runs)
    if not rows:
        raise InputError(f"the sweep in {sweep.folder} has no rows: run its command again")
    plan = whole.up_to(math.ceil(rows / whole.runs))
    names = Names.of(plan)
    any_judged = table.has_values(sweep.table, "success")
    cells = []
    for index, (cell, start) in enumerate(zip(plan.cells, starts, strict=True)):
        size = min(plan.runs, rows - index * plan.runs)
        cells.append(
            Cell(
                name=names.of_cell(cell),
                scenario=plan.scenarios[index],
                size=size,
                simulated=True,
                imperfect=plan.hardware is not None,
                signals=[f"own_{name}" if name in TAKEN else name for name in logged],
                seeds=plan.seeds[:size],
                levels=names.levels(cell),
                is_of_this_release=sweep.release == __version__,
                sweep=sweep,
                index=index,
                start=start,
                any_judged=any_judged,
                live=live,
                stamp=sweep.stamp(),
            )
        )
    return plan, cells
