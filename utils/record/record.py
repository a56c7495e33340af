"""The record of one trial, in memory."""

from dataclasses import dataclass
from functools import cached_property
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from controllers.checks import Array
from utils.metrics import significant, summarise
from utils.metrics.series import series
from utils.metrics.summary import SUCCESS
from utils.record.entries import tables
from utils.record.signals import Entry
from utils.record.writer import Writer
from utils.scenario import Scenario
from utils.tasks.phase import Phase

OUTCOMES = (
    *SUCCESS,
    *("unsuccessful", "violated", "stalled", "lost", "timeout", "interrupted", "failed"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Record:
    """One trial, whichever model ran it."""

    scenario: Scenario
    info: dict[str, Any]  # `source` is testbed, batch or ideal
    steps: Array  # one structured row a step; see `row_type`
    outcome: str
    note: str = ""  # why it stalled, failed or was interrupted
    stalled: tuple[int, ...] = ()  # the robots that the barrier held
    path: Path | None = None
    entries: tuple[Entry, ...] = ()  # what the user logged and drew; see `signals`

    def __repr__(self) -> str:
        title = " ".join(self.scenario.title.split())
        size = f"{self.scenario.robots} robots, {len(self.steps)} steps"
        return f"<Record {title!r}: {self.outcome}, {size}, {self.info['source']}>"

    def _repr_html_(self) -> str:
        """Jupyter shows this: the summary, without what is empty."""
        rows = (
            (name, significant(value) if isinstance(value, float | list) else str(value))
            for name, value in summarise(self).items()
            if value not in (None, "", [], {})
        )
        cells = "".join(f"<tr><th>{name}</th><td>{escape(text)}</td></tr>" for name, text in rows)
        return f"<table>{cells}</table>"

    @property
    def trial(self) -> Array:
        """The rows of the trial itself, without parking and stopping."""
        rows: Array = self.steps[self.steps["phase"] == Phase.TRIAL]
        return rows

    @property
    def lacks_its_success(self) -> bool:
        """Whether it has succeeded in steps that were lost. No step of a plain loop shows that."""
        is_shown = self.scenario.is_a_loop or self.trial["settled"][-1:].any()
        return self.outcome in SUCCESS and not is_shown

    @property
    def by_the_wall(self) -> bool:
        """Whether its time is the wall clock's. A simulator waits, however slow the computer."""
        if self.info.get("simulated", True) or not self.info.get("real_time"):
            return False
        if not len(self.steps):
            return True
        # An unknown rps may have turned out to be a simulator, and been timed by its steps.
        last = self.steps[-1]
        return bool(np.isclose(last["time"], last["wall_time"], rtol=0.05, atol=0.1))

    @cached_property
    def signals(self) -> dict[str, Array]:
        """What `view.log` was given, with a row for each update, and their `time` (s) in the trial.

        In the ideal model, each of its instants counts as an update.
        """
        rows, time = series(self)
        updates = rows["updated"] if self.info["source"] != "ideal" else slice(None)
        return {"time": time[updates]} | tables(self.entries, rows["time"][updates])

    def save(self, folder: str | Path, stem: str) -> Path:
        """Write a new file in `folder`, named after `stem`, and return its path."""
        writer = Writer(Path(folder), stem, self.scenario, self.info)
        writer.extend(self.steps)
        if self.entries:
            writer.add_entries(self.entries)
        writer.close(self.outcome, self.note, self.stalled)
        return writer.path
