"""The numbers by which runs are compared: what each is called, and how many are summed up."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from utils.scenario import Scenario
from workbench.results.formats import COST_UNIT
from workbench.results.statistics import Statistic, least, mean, median, rate


@dataclass(frozen=True)
class Quantity:
    """One column of runs.csv, or one key of a trial's summary."""

    name: str
    noun: str
    unit: str = ""
    statistic: Statistic | None = mean  # None for what is shown as it is, such as a text
    verdict: str = ""  # such as "costs {}", for a group that has clearly less or more of it
    less_and_more: tuple[str, str] = ("less", "more")

    @property
    def label(self) -> str:
        """With its unit."""
        return f"{self.noun} ({self.unit})" if self.unit else self.noun

    @property
    def heading(self) -> str:
        """For what sums up several runs."""
        if self.statistic is None or self.statistic is rate:
            return self.label
        return f"{self.statistic.__name__} {self.label}"

    @property
    def scale(self) -> float:
        """A rate is shown in percent."""
        return 100.0 if self.statistic is rate else 1.0


class Verbs(NamedTuple):
    """A rendezvous agrees, and a task is completed."""

    succeeded: str  # as in "the runs that ..."
    succeeds: str
    time: str  # that a successful run took
    takes_time: str  # as in "... sooner"

    @classmethod
    def of(cls, scenarios: Sequence[Scenario]) -> "Verbs":
        """For these trials together."""
        if not any(each.task for each in scenarios):
            return cls("agreed", "agrees", "settling time", "settles")
        if all(each.task and not each.is_a_loop for each in scenarios):
            return cls("completed", "completes", "time to complete", "finishes")
        return cls("succeeded", "succeeds", "time to succeed", "finishes")


_FEWER = "fewer", "more"
_LOWER = "lower", "higher"
_FIXED = (
    Quantity("cost", "cost J", COST_UNIT, mean, "costs {}"),
    Quantity("true_cost", "true J", COST_UNIT),
    Quantity("duration", "duration", "s", mean, "runs {}", ("shorter", "longer")),
    Quantity("messages_sent", "messages sent", "", mean, "sends {} messages", _FEWER),
    Quantity("numbers_sent", "numbers sent", "", mean, "sends {} numbers", _FEWER),
    Quantity("messages_lost", "messages lost", "", mean, "loses {} messages", _FEWER),
    Quantity("collisions", "collisions", "", mean, "has {} collisions", _FEWER),
    Quantity("exits", "steps outside the arena", "", mean, "is outside the arena {}"),
    Quantity("touches", "touches", "", mean, "has {} touches", _FEWER),
    Quantity("over_limit", "steps past the wheel limit", "", mean, "is past the wheel limit {}"),
    Quantity("barrier_seconds", "time under the barrier", "s", mean, "needs the barrier {}"),
    Quantity("barrier_change", "barrier's largest change", "m/s", mean, "is changed {} by it"),
    Quantity("navigation_share", "share of the time under navigation", "", mean, "is steered {}"),
    Quantity("final_spread", "final spread", "m", mean, "ends {} spread out"),
    Quantity("true_spread", "true final spread", "m", mean, "truly ends {} spread out"),
    Quantity("law_spread", "spread of the virtual points", "m"),
    Quantity("min_distance", "distance between two robots", "m", least),
    # Only a record tells these.
    Quantity("outcome", "outcome", statistic=None),
    Quantity("agreement", "agreement", "m", None),
    Quantity("max_wheel_speed", "fastest wheel", "m/s"),
    Quantity("compensated", "robots' delay compensated", statistic=None),
    Quantity("form", "form of the law", statistic=None),
    Quantity("motion_gap_share", "motion less input", "RMS, share"),
    Quantity("cluster_width", "cluster's width", "m"),
    Quantity("drift", "largest drift of odometry", "m"),
    Quantity("min_clearance", "clearance from obstacles", "m", least),
    Quantity("failed_robots", "failed robots", statistic=None),
    Quantity("lost_robots", "lost robots", statistic=None),
    Quantity("broadcasts", "broadcasts by robot", statistic=None),
    Quantity("min_broadcast_interval", "time between two broadcasts", "s", least),
)


def catalogue(verbs: Verbs, energy_unit: str, signals: Iterable[str]) -> dict[str, Quantity]:
    """All of ours by name, and the last value of each of the user's `signals`."""
    timing = f"{verbs.takes_time} {{}}", ("sooner", "later")
    found = [
        Quantity(
            "success", f"runs that {verbs.succeeded}", "%", rate, f"{verbs.succeeds} {{}} often"
        ),
        Quantity("settling_time", verbs.time, "s", median, *timing),
        Quantity("energy", "energy", energy_unit, mean, "takes {} energy"),
        *_FIXED,
    ]
    found += [
        Quantity(name, f"final {name}", "", mean, f"has a {{}} {name}", _LOWER) for name in signals
    ]
    return {quantity.name: quantity for quantity in found}
