"""One group less another: how much, whether that is clear, and the same in words."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from controllers.checks import Array
from utils.metrics.words import mixed_forms, mixed_navigation
from workbench.results import statistics
from workbench.results.formats import told_apart
from workbench.results.groups import Numbers
from workbench.results.pairing import Pair
from workbench.results.quantities import Quantity
from workbench.results.statistics import Estimate, are_alike, mean, rate
from workbench.results.trials import why_costs_differ


class Difference(NamedTuple):
    """In one quantity."""

    estimate: Estimate = Estimate()
    sign: int = 0  # 1 or -1, if the verdict is that it is more or less
    reason: str = ""  # why there is no verdict, whatever the estimate
    is_true_cost: bool = False


@dataclass(frozen=True)
class Contrast:
    """All the differences of a `pair`."""

    pair: Pair
    shared: int  # seeds
    is_exact: bool  # nothing is random in either group
    differences: dict[str, Difference]

    @classmethod
    def of(cls, pair: Pair, quantities: Sequence[Quantity], confidence: float) -> "Contrast":
        """In these `quantities`, with intervals of that `confidence`."""
        sides = _Sides(pair)
        found = {each.name: sides.difference(each, confidence) for each in quantities}
        return cls(pair, sides.shared.shape[1], sides.is_exact, found)

    def finding(self, quantities: Sequence[Quantity]) -> str:
        """In a sentence."""
        pair = self.pair
        runs = f"on {self.shared:,} shared seeds" if self.shared else "unpaired"
        if self.is_exact or pair.row.group.size == pair.baseline.group.size == 1:
            runs = "in one run of each"
        clauses = (self._clause(each) for each in quantities if each.name in self.differences)
        line = f"{pair.row} against {pair.against}, {runs}: {'; '.join(clauses)}."
        scenarios = [pair.row.group.scenario, pair.baseline.group.scenario]
        if mixed_navigation(scenarios):
            line += " Only one has navigation: set navigation alike in both."
        if mixed_forms(scenarios):
            line += " Only one acts on virtual points: set virtual_points alike in both."
        return line

    def _clause(self, quantity: Quantity) -> str:
        (value, low, high), sign, reason, is_true_cost = self.differences[quantity.name]
        noun = "success" if quantity.statistic is rate else quantity.noun
        if value is None:
            return reason or f"too few runs have a {noun} to compare it"
        if not value and (low is None or low == high == 0 or quantity.statistic is rate):
            return f"no difference in {noun}"
        unit = "percentage points" if quantity.statistic is rate else quantity.unit
        size = f"{quantity.scale * value:+.3g} {unit}".strip()
        if is_true_cost:
            size = f"true J {size}"
        if low is not None and high is not None:
            size += ", from {} to {}".format(
                *told_apart([quantity.scale * low, quantity.scale * high])
            )
        if sign:
            return f"{quantity.verdict.replace('{}', quantity.less_and_more[sign > 0], 1)} ({size})"
        if reason:
            return f"no verdict on {noun} ({size}), since {reason}"
        if low is None:
            return f"too few runs to compare {noun} ({size})"
        return f"no clear difference in {noun} ({size})"


def goes_by_true_cost(pair: Pair, ours: Numbers, theirs: Numbers) -> bool:
    """Whether both sides know the truth, and some robots' own estimate of J may be off."""
    both_know = all(np.isfinite(each.get("true_cost", np.nan)).all() for each in (ours, theirs))
    return both_know and (pair.row.group.imperfect or pair.baseline.group.imperfect)


def why_unlike(pair: Pair, name: str) -> str:
    """Why the two groups' numbers of that `name` are not the same quantity; or nothing."""
    one, other = pair.row.group, pair.baseline.group
    if name == "cost" and (why := why_costs_differ([one.scenario, other.scenario])):
        return f"their {why} differ, so their costs do not compare"
    units = {group.scenario.team.dynamics.energy_unit for group in (one, other)}
    if name == "energy" and len(units) > 1:
        return "their energies have different units, and do not compare"
    if name == "energy" and one.is_of_this_release != other.is_of_this_release:
        return "an earlier release's energy does not compare with today's"
    return ""


class _Sides:
    """The runs of both groups of a `pair`."""

    def __init__(self, pair: Pair) -> None:
        self._pair = pair
        self._groups = groups = pair.row.group, pair.baseline.group
        self._numbers = [group.numbers() for group in groups]
        ours, theirs = (np.asarray(group.seeds, dtype=np.int64) for group in groups)
        self.shared = np.array(np.intersect1d(ours, theirs, return_indices=True)[1:])
        self.is_exact = all(
            group.size > 1 and group.is_one_run(numbers)
            for group, numbers in zip(groups, self._numbers, strict=True)
        )

    def difference(self, quantity: Quantity, confidence: float) -> Difference:
        if reason := why_unlike(self._pair, quantity.name):
            return Difference(reason=reason)
        is_true_cost = quantity.name == "cost" and goes_by_true_cost(self._pair, *self._numbers)
        ours, theirs = self._columns("true_cost" if is_true_cost else quantity.name)
        assert quantity.statistic is not None
        found = statistics.difference(quantity.statistic, ours, theirs, self.shared, confidence)
        if found.value is not None and self._are_the_same(ours, theirs):
            found = found if quantity.statistic is rate else Estimate(0.0, 0.0, 0.0)
        if len(ours) == len(theirs) == 1:
            found = Estimate(found.value)
        sign = found.sign
        if self.is_exact and found.value is not None:
            sign = int(np.sign(found.value))
            found = Estimate(found.value)
        if sign and quantity.statistic is mean and self._may_be_from_failing(ours, theirs, sign):
            return Difference(found, 0, "the runs that failed make that difference", is_true_cost)
        return Difference(found, sign, "", is_true_cost)

    def _columns(self, name: str) -> list[Array]:
        sides = zip(self._numbers, self._groups, strict=True)
        return [numbers.get(name, np.full(group.size, np.nan)) for numbers, group in sides]

    def _are_the_same(self, ours: Array, theirs: Array) -> bool:
        are_pairs = self.shared.shape[1] == len(ours) == len(theirs)
        return are_pairs and bool(are_alike(ours[self.shared[0]], theirs[self.shared[1]]).all())

    def _may_be_from_failing(self, ours: Array, theirs: Array, sign: int) -> bool:
        """Whether the group with less of something fails more, and its successes have no less.

        A run that stalls or crashes early has had little time to spend anything.
        """
        succeeded = [numbers["success"] == 1 for numbers in self._numbers]
        if np.sign(succeeded[0].mean() - succeeded[1].mean()) != sign:
            return False
        survivors = [
            mean(values[good]).value for values, good in zip((ours, theirs), succeeded, strict=True)
        ]
        if survivors[0] is None or survivors[1] is None:
            return True
        return bool(np.sign(survivors[0] - survivors[1]) != sign)
