"""The plan of a sweep whose script is a plain rps loop."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any, ClassVar

import numpy as np

from controllers.checks import as_count
from utils.record import Record
from utils.record.own_loop import scenario_of_a_loop
from utils.scenario import Scenario
from workbench import constants
from workbench.hardware import Hardware
from workbench.running import loop, sandbox
from workbench.running.script import Needs
from workbench.scripts import MAX_GLOBAL_SEED
from workbench.sweep.plan import AXES, Plan
from workbench.upload import portal

BATCH = 5  # runs in a job; an interrupt loses no more than these


@dataclass(frozen=True)
class LoopPlan(Plan):
    """Its one trial holds only the name, the first seed and the time limit."""

    script: Path = Path()

    results: ClassVar[tuple[str, ...]] = loop.RESULTS
    own_columns: ClassVar[tuple[str, ...]] = ()
    version: ClassVar[int] = 5

    @classmethod
    def of(
        cls,
        script: Path,
        values: dict[str, list[float]],
        runs: int,
        hardware: Hardware | None,
        seed: int | None,
        time_limit: float | None,
    ) -> "LoopPlan":
        """Each run is cut off at the `time_limit` (s), by default the portal's."""
        limit = time_limit or portal.FORM_SECONDS
        trial = scenario_of_a_loop(script.stem, np.eye(2, 3), seed or 0, time_limit=limit)
        plan = cls({1: trial}, values, runs, hardware, script)
        constants.compiled(script, plan.constants(plan.cells[0]))  # which refuses one that is reset
        return plan

    def check(self) -> None:
        as_count("seed", self.seeds.start, 0, MAX_GLOBAL_SEED - self.runs + 1)

    def scenario(self, cell: dict[str, Any]) -> Scenario:
        return self.trials[1]

    def labels(self, cell: dict[str, Any]) -> dict[str, Any]:
        return dict.fromkeys(AXES) | cell

    def constants(self, cell: dict[str, Any]) -> dict[str, float]:
        """The values that a `cell` gives to the script's constants."""
        return {name: cell[name] for name in self.varied}

    def simulation(self, cell: int) -> Callable[..., Any]:
        return partial(sandbox.simulate_and_follow, self.packed(cell))

    def packed(self, cell: int) -> loop.Loop:
        """The script and its files, with the constants of the cell of that number."""
        return self._loop._replace(values=self.constants(self.cells[cell]))

    def batch_size(self, cell: int) -> int:
        return BATCH

    def replay(self, cell: int, seed: int) -> list[Record]:
        return sandbox.replay(self.packed(cell), seed, self.hardware).records

    @cached_property
    def _loop(self) -> loop.Loop:
        script, limit = self.script.resolve(), self.trials[1].time_limit
        return loop.Loop(script, loop.files_of(script), Needs.of(script), limit, portal.SILENCE, {})


def variable(script: Path) -> list[str]:
    """The constants that can be varied. One that is named like a column of ours cannot."""
    taken = ("row", "seed", "trial", *AXES, *loop.RESULTS)
    return [name for name in constants.written_as_numbers(script) if name not in taken]
