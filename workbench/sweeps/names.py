"""What a sweep calls its trials, its cells and the values that it varies."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from utils.scenario import Scenario
from workbench.results.formats import UNITS, told_apart
from workbench.results.trials import (
    in_words,
    short_names,
    symbol,
)
from workbench.sweeps.plan import Plan


@dataclass(frozen=True)
class Names:
    """For one plan."""

    trials: dict[int, str]
    values: dict[str, dict[float | str, str]]  # each of the plan's axes, with its values as text

    @classmethod
    def of(cls, plan: Plan) -> "Names":
        """By the plan's trials and values."""
        values = {
            axis: dict(zip(plan.values[axis], told_apart(plan.values[axis]), strict=True))
            for axis in plan.axes
        }
        trials: dict[int, list[Scenario]] = {number: [] for number in plan.trials}
        for cell, scenario in zip(plan.cells, plan.scenarios, strict=True):
            trials[cell["trial"]].append(scenario)
        return cls(short_names(trials), values)

    def levels(self, cell: dict[str, Any]) -> dict[str, tuple[Any, str]]:
        """A cell's trial and varied values, each with its name."""
        found = {"trial": (cell["trial"], self.trials[cell["trial"]])}
        for axis, texts in self.values.items():
            found[axis] = cell[axis], in_words(axis, texts[cell[axis]])
        return found

    def of_cell(self, cell: dict[str, Any], without: Collection[str] = ()) -> str:
        """For a legend, `without` some values. The only law needs no name beside its values."""
        law, *values = (name for key, (_, name) in self.levels(cell).items() if key not in without)
        return ", ".join(values if values and len(self.trials) == 1 else [law, *values])


def with_unit(setting: str) -> str:
    """A setting's name as a column or an axis is labelled."""
    return f"{setting} ({UNITS[setting]})" if setting in UNITS else symbol(setting)
