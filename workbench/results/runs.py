"""What `sweep` and `load_runs` return: runs as a table, and each as a record."""

from collections.abc import Sequence
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING

from controllers.checks import as_count
from utils.record import Record
from workbench.results.groups import Group

if TYPE_CHECKING:
    from pandas import DataFrame


class Runs:
    """Runs from sweeps, logs and records, in `groups` that each differ only by chance."""

    def __init__(self, groups: Sequence[Group], kept: object = None) -> None:
        """What is `kept`, such as a temporary folder, lasts as long as this object."""
        self.groups = list(groups)
        self._kept = kept

    def __len__(self) -> int:
        return sum(group.size for group in self.groups)

    def __repr__(self) -> str:
        return f"<Runs: {self._in_words()}>"

    def _repr_html_(self) -> str:
        return f"<p>{escape(self._in_words())}</p>{self.table.to_html(max_rows=10, index=False)}"

    @cached_property
    def table(self) -> "DataFrame":
        """A row for each run. To the columns of runs.csv it adds its `group`, and `simulated`."""
        import pandas as pd

        parts = []
        for group in self.groups:
            part = group.table()
            added = {"group": group.name, "simulated": group.simulated}
            parts.append(part.assign(**{n: v for n, v in added.items() if n not in part}))
        whole = pd.concat(parts, ignore_index=True)
        whole["row"] = whole.index
        return whole

    def record(self, row: int) -> Record:
        """The run in that `row` of the table, in full. One of a sweep is run again for that."""
        run = as_count("row", row, -len(self), len(self) - 1) % len(self)
        groups = iter(self.groups)
        while run >= (group := next(groups)).size:
            run -= group.size
        return group.record(run)

    def _in_words(self) -> str:
        simulated = sum(group.size for group in self.groups if group.simulated)
        counts = {"simulated": simulated, "real": len(self) - simulated}
        runs = " and ".join(f"{count:,} {kind}" for kind, count in counts.items() if count)
        groups = f" in {len(self.groups)} groups" if len(self.groups) > 1 else ""
        return f"{runs} run{'' if len(self) == 1 else 's'}{groups}"
