"""The words in which a sweep reports: the names of its laws, cells and quantities."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

from utils.metrics.words import form_in_words
from utils.scenario import Scenario
from workbench.results.formats import COST_UNIT, UNITS, Number, told_apart
from workbench.results.statistics import OF_ALL_RUNS, Estimate
from workbench.results.trials import (
    distinct,
    energy_unit,
    flat_settings,
    in_words,
    law_name,
    symbol,
)
from workbench.sweeps.loop_plan import LoopPlan
from workbench.sweeps.plan import Plan

Cell = dict[str, Any]


@dataclass(frozen=True)
class Wording:
    """For one plan. A rendezvous agrees, and a task is completed."""

    succeeded: str  # as in "the runs that ..."
    succeeds: str
    time: str  # that a successful run took
    takes_time: str  # as in "... sooner"
    weighted: bool  # whether Q, R and J mean anything
    energy: str  # with its unit
    form: str  # what the law acts on; empty in lanes
    more: dict[str, str]  # further quantities and their labels, such as the user's signals
    names: dict[int, str]  # of the trials
    values: dict[str, dict[float | str, str]]  # each of the plan's axes, with its values as text

    @classmethod
    def of(cls, plan: Plan, signals: Sequence[str]) -> "Wording":
        """By the plan's trials, and the scalar `signals` that they logged."""
        tasks = [bool(trial.task) for trial in plan.trials.values()]
        words = "agreed", "agrees", "settling time", "settles"
        if all(tasks):
            words = "completed", "completes", "time to complete", "finishes"
        elif any(tasks):
            words = "succeeded", "succeeds", "time to succeed", "finishes"
        unit = energy_unit(plan.trials.values())
        forms = {form_in_words(scenario) for scenario in plan.scenarios} - {""}
        form = "the forms of the law differ" if len(forms) > 1 else "".join(forms)
        sends = any(trial.send for trial in plan.trials.values())
        more = {"messages_sent": "messages sent"} if sends else {}
        if isinstance(plan, LoopPlan):
            more |= {"collisions": "collisions", "exits": "exits"}
        elif any(_runs_as_written(trial) for trial in plan.trials.values()):
            more["barrier_seconds"] = "time under the barrier (s)"
        if any(trial.navigates for trial in plan.trials.values()):
            more["navigation_share"] = "share of the time steered by navigation"
        more |= {name: f"final {name}" for name in signals}
        values = {
            axis: dict(zip(plan.values[axis], told_apart(plan.values[axis]), strict=True))
            for axis in plan.axes
        }
        return cls(*words, not all(tasks), f"energy ({unit})", form, more, _names(plan), values)

    @property
    def labels(self) -> dict[str, str]:
        """The quantities that are reported and compared, and their labels."""
        cost = {"cost": f"cost J ({COST_UNIT})"} if self.weighted else {}
        return {"settling_time": f"{self.time} (s)", **cost, "energy": self.energy, **self.more}

    def heading(self, quantity: str) -> str:
        """What a cell's number is: a share, a median or a mean, and of which runs."""
        if quantity == "success":
            return f"runs that {self.succeeded} (%)"
        label = (self.labels | {"true_cost": f"true J ({COST_UNIT})"})[quantity]
        if quantity == "settling_time":
            return f"median {label} of all runs"
        if quantity in OF_ALL_RUNS:
            return f"mean {label} of all runs"
        return f"mean {label} of runs that {self.succeeded}"

    def where(self, cell: Cell, without: Collection[str] = ()) -> str:
        """A cell's varied values, `without` some."""
        axes = (axis for axis in self.values if axis not in without)
        return ", ".join(in_words(axis, self.values[axis][cell[axis]]) for axis in axes)

    def name(self, cell: Cell, without: Collection[str] = ()) -> str:
        """What a cell is called in a legend. The only law needs no name beside its values."""
        where = self.where(cell, without)
        law = "" if where and len(self.names) == 1 else self.names[cell["trial"]]
        return ", ".join(filter(None, [law, where]))


def with_unit(setting: str) -> str:
    """A setting's name as a column or an axis is labelled."""
    return f"{setting} ({UNITS[setting]})" if setting in UNITS else symbol(setting)


def as_texts(estimates: list[Estimate]) -> list[str]:
    """A column of a table: each value, and its interval in square brackets."""
    values = told_apart([each.value for each in estimates], padded=True)
    ends = (
        [] if low is None else told_apart([low, high], padded=True) for _, low, high in estimates
    )
    return list(map(bracketed, values, ends))


def bracketed(value: str, ends: list[str]) -> str:
    """A `value` with the `ends` of its interval, if it has any."""
    return Number(f"{value} [{', '.join(ends)}]" if ends else value)


def with_interval(heading: str, estimates: list[Estimate]) -> str:
    """The `heading` of that column."""
    has_intervals = any(each.low is not None for each in estimates)
    return f"{heading} [95% interval]" if has_intervals else heading


def _runs_as_written(trial: Scenario) -> bool:
    """Whether only the barrier keeps its robots apart, where they could meet."""
    return not trial.navigates and (trial.team.in_plane or bool(trial.obstacles))


def _names(plan: Plan) -> dict[int, str]:
    """Each trial's own name, or else its task's or law's. One that follows a constant is no use."""
    names, settings = {}, {}
    for number in plan.trials:
        own = [s for c, s in zip(plan.cells, plan.scenarios, strict=True) if c["trial"] == number]
        first, *others = map(flat_settings, own)
        settings[number] = {n: v for n, v in first.items() if all(o[n] == v for o in others)}
        given = {each.title if each.task else each.name for each in own}
        laws = set(map(law_name, own))
        fixed = [found.pop() for found in (given, laws) if len(found) == 1]
        names[number] = " ".join(next(filter(None, fixed), "Consensus").split())
    return distinct(names, settings)
