"""The plan of a sweep whose script is a plain rps loop."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from controllers.checks import InputError, as_count
from utils.record import Record
from utils.record.own_loop import scenario_of_a_loop
from utils.scenario import Scenario
from workbench.hardware import Hardware
from workbench.results.groups import LOOP_RESULTS
from workbench.results.trials import AXES
from workbench.scripts import request
from workbench.scripts.launcher import launch
from workbench.scripts.request import Request
from workbench.scripts.script import Script
from workbench.sweeps import loop_runs
from workbench.sweeps.plan import Plan, Values
from workbench.upload import portal

BATCH = 5  # runs in a job; an interrupt loses no more than these


@dataclass(frozen=True)
class LoopPlan(Plan):
    """Its one trial holds only the name, the first seed and the time limit."""

    script: Script = Script(Path())  # noqa: RUF009  (it is frozen)
    rps: str = ""  # the release on which it runs

    results: ClassVar[tuple[str, ...]] = LOOP_RESULTS
    own_columns: ClassVar[tuple[str, ...]] = ()
    kind: ClassVar[str] = "loop"

    @classmethod
    def of(
        cls,
        script: Script,
        rps: str,
        values: Values,
        runs: int,
        hardware: Hardware | None,
        seed: int,
        time_limit: float | None,
    ) -> "LoopPlan":
        """Each run is cut off at the `time_limit` (s), by default the portal's."""
        limit = time_limit or portal.FORM_SECONDS
        trial = scenario_of_a_loop(script.path.stem, np.eye(2, 3), seed, time_limit=limit)
        return cls({1: trial}, values, runs, hardware, script, rps=rps)

    @property
    def is_small(self) -> bool:
        return self.rows == 1

    def check(self) -> None:
        as_count("seed", self.seeds.start, 0, request.MAX_SEED - self.runs + 1)

    def scenario(self, cell: dict[str, Any]) -> Scenario:
        return self.trials[1]

    def labels(self, cell: dict[str, Any]) -> dict[str, Any]:
        return dict.fromkeys(AXES) | cell

    def simulation(self, cell: int) -> Callable[..., Any]:
        return partial(loop_runs.simulate_with_series, self.request(cell, 0), self.rps)

    def request(self, cell: int, seed: int) -> Request:
        """For one run of the cell of that number."""
        script = replace(self.script, constants={n: self.cells[cell][n] for n in self.varied})
        limit = self.trials[1].time_limit
        return Request(script, seed, self.hardware, duration=limit, silence=request.SILENCE)

    def batch_size(self, cell: int) -> int:
        return BATCH

    def replay(self, cell: int, seed: int) -> list[Record]:
        records, verdict = loop_runs.run(self.request(cell, seed))
        if not records:
            raise InputError(f"the run of seed {seed} leaves no record: {verdict.note}")
        return records

    def for_a_cluster(self) -> "LoopPlan":
        """The same, with all the files that the first run of each cell reads."""
        runs = (launch(self.request(cell, self.seeds[0])) for cell in range(len(self.cells)))
        paths = {opened.path for run in runs for opened in run.opened if not opened.writes}
        files = {path: path.read_bytes() for path in paths if path.is_file()}
        return replace(self, script=replace(self.script, files=files))
