"""Groups of runs side by side. A sweep's page, a report's table and `compare` all show this."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from controllers.checks import Array, InputError, brief, listed
from utils.metrics.words import unlike_steering
from utils.scenario import Scenario
from workbench.results.differences import Contrast, goes_by_true_cost, why_unlike
from workbench.results.groups import Numbers
from workbench.results.pairing import Pair, Row, pairs_among
from workbench.results.quantities import Quantity, Verbs, catalogue
from workbench.results.statistics import (
    CONFIDENCE,
    Estimate,
    are_too_few,
    least,
    mean,
    median,
    rate,
    slowest_last,
)
from workbench.results.trials import differences_between, why_costs_differ

# By default a comparison has these, the user's signals, and any of the others that are not all 0.
_MAIN = "success", "settling_time", "cost", "energy"
_OF_A_LOOP = "duration", "over_limit"
_OF_MESSAGES = "messages_sent", "numbers_sent"
_OF_SAFETY = "collisions", "exits", "touches", "barrier_seconds", "navigation_share"


class Summed(NamedTuple):
    """One group's numbers, by quantity."""

    estimates: dict[str, Estimate]
    is_one_run: bool  # then there are no intervals
    too_few: set[str]  # the means whose intervals may be too short
    nonzero: set[str]


class Place(NamedTuple):
    """Where the runs of a `pair`'s row lie among those of its baseline."""

    pair: Pair
    percentiles: dict[str, Array]  # for each quantity, one a run; NaN where there is none


@dataclass(frozen=True, eq=False)
class Comparison:
    """The `rows` in the `columns` that are asked for, or in those that show something.

    Groups are read one or two at a time, so a sweep of any size fits in memory.
    """

    rows: Sequence[Row]
    columns: Sequence[str] | None = None
    has_pairs: bool = True  # or else no row is set against another

    @cached_property
    def verbs(self) -> Verbs:
        """The words for what these runs do."""
        return Verbs.of([row.group.scenario for row in self.rows])

    @cached_property
    def known(self) -> dict[str, Quantity]:
        """Every quantity by its name."""
        units = (row.group.scenario.team.dynamics.energy_unit for row in self.rows)
        return catalogue(self.verbs, " or ".join(dict.fromkeys(units)), self.signals)

    @cached_property
    def signals(self) -> list[str]:
        """The scalar ones that any group has logged."""
        return list(dict.fromkeys(name for row in self.rows for name in row.group.signals))

    @cached_property
    def summed(self) -> dict[Row, Summed]:
        """Each row's numbers."""
        wanted = [self.known[name] for name in (*self._wanted, "success", "true_cost")]
        return {row: _summed(row, wanted) for row in self.rows}

    @cached_property
    def quantities(self) -> list[Quantity]:
        """The table's columns. J is followed by the true J, if a verdict goes by that."""
        names = list(self._wanted)
        if self.columns is None:
            nonzero = {name for each in self.summed.values() for name in each.nonzero}
            is_judged = any(each.estimates["success"].value == 0 for each in self.summed.values())
            names = [n for n in names if n in nonzero or (n == "success" and is_judged)]
        if "cost" in names and "true_cost" not in names and self._needs_true_cost():
            names.insert(names.index("cost") + 1, "true_cost")
        return [self.known[name] for name in names]

    @cached_property
    def pairs(self) -> list[Pair]:
        """Which row is set against which."""
        return pairs_among(self.rows) if self.has_pairs else []

    @cached_property
    def compared(self) -> list[Quantity]:
        """The quantities that get differences. Success always does, since it colours the others."""
        found = [each for each in self.quantities if each.verdict]
        rates = {summed.estimates["success"].value for summed in self.summed.values()}
        if self.known["success"] not in found and len(rates - {None}) > 1:
            found.insert(0, self.known["success"])
        return found

    @property
    def tests(self) -> int:
        """How many differences there are in all."""
        return len(self.pairs) * len(self.compared)

    @property
    def correction(self) -> str:
        """How sure the differences are, in words."""
        if self.tests == 1:
            return "The interval has 95% confidence."
        return (
            "The intervals hold all together with 95% confidence, by Bonferroni's correction for "
            f"{self.tests} differences."
        )

    @cached_property
    def contrasts(self) -> list[Contrast]:
        """Each pair's differences. By Bonferroni's correction, all intervals hold together."""
        confidence = 1 - (1 - CONFIDENCE) / max(self.tests, 1)
        return [Contrast.of(pair, self.compared, confidence) for pair in self.pairs if self.tests]

    @cached_property
    def placed(self) -> list[Place]:
        """Where each observed run lies among the simulated ones, in what both can measure."""
        found = []
        for pair in (pair for pair in self.pairs if pair.is_observed):
            ours, theirs = pair.row.group.numbers(), pair.baseline.group.numbers()
            percentiles = {
                each.name: _percentiles(each, ours[each.name], theirs[each.name])
                for each in self.compared
                if each.statistic is not rate and each.name in ours.keys() & theirs.keys()
                if not why_unlike(pair, each.name)
            }
            found.append(
                Place(pair, {n: p for n, p in percentiles.items() if np.isfinite(p).any()})
            )
        return found

    def findings(self, most: int | None = None) -> list[str]:
        """The differences, of at `most` so many pairs, and the places, in words."""
        found = [contrast.finding(self.compared) for contrast in self.contrasts[:most]]
        if self._has_intervals_of_differences():
            found.append(self.correction)
        return found + [self._in_words(place) for place in self.placed if place.percentiles]

    def notes(self) -> Iterator[str]:
        """What a reader must know before publishing the table."""
        scenarios = [row.group.scenario for row in self.rows]
        names = {each.name for each in self.quantities}
        if "cost" in names and (why := why_costs_differ(scenarios)):
            yield f"The costs do not compare between rows whose {why} differ: each has its own J."
        for difference in unlike_steering(
            [row.group.scenario for row in self.rows if row.group.has_robots]
        ):
            yield f"{difference[0].upper()}{difference[1:]}."
        if few := [row for row, each in self.summed.items() if each.too_few & names]:
            sizes = " or ".join(map(str, sorted({row.group.size for row in few})))
            yield (
                f"{sizes} runs are too few to be sure of the intervals marked *: a rare bad run "
                "could move such a mean further."
            )
        for pair in (pair for pair in self.pairs if pair.is_observed):
            unlike = differences_between(pair.row.group.scenario, pair.baseline.group.scenario)
            if not pair.row.group.scenario.is_a_loop and (unlike := unlike - {"seed"}):
                yield f"{pair.row} and {pair.baseline} differ in {listed(sorted(unlike))}."

    @cached_property
    def _wanted(self) -> list[str]:
        if self.columns is not None:
            for name in (name for name in self.columns if name not in self.known):
                usual = listed([*self._usual(), "min_distance", *_OF_MESSAGES], 40)
                raise InputError(f"there is no column {brief(name)}: give some of {usual}")
            return list(dict.fromkeys(self.columns))
        return self._usual()

    def _usual(self) -> list[str]:
        scenarios = [row.group.scenario for row in self.rows]
        names = [*_MAIN, *self.signals]
        if any(each.is_a_loop for each in scenarios):
            names += _OF_A_LOOP
        if any(map(counts_messages, scenarios)):
            names += _OF_MESSAGES
        names += _OF_SAFETY
        if any(each.team.in_plane and each.robots > 1 for each in scenarios):
            names.append("min_distance")  # in lanes, robots stay a lane apart
        if len({row.group.is_of_this_release for row in self.rows}) > 1:
            names.remove("energy")
        return names

    def _needs_true_cost(self) -> bool:
        pairs = self.pairs or [Pair(row, row, "") for row in self.rows]

        def knowledge(row: Row) -> Numbers:
            return {"true_cost": np.array([self.summed[row].estimates["true_cost"].value], float)}

        return any(goes_by_true_cost(p, knowledge(p.row), knowledge(p.baseline)) for p in pairs)

    def _has_intervals_of_differences(self) -> bool:
        differences = (
            each for contrast in self.contrasts for each in contrast.differences.values()
        )
        return any(each.estimate.low is not None for each in differences)

    def _in_words(self, place: Place) -> str:
        row, model = place.pair.row, place.pair.baseline
        parts, outside = [], []
        for name, percentiles in place.percentiles.items():
            noun = self.known[name].noun
            parts.append(
                f"{noun} {listed((f'{p:.0f}' for p in percentiles), 20)}".replace("nan", "–")
            )
            if count := int(np.isin(percentiles, (0, 100)).sum()):
                outside.append(f"{count} in {noun}")
        verdict = (
            f"Beyond them all: {', '.join(outside)}." if outside else "None is beyond them all."
        )
        return (
            f"Among the {model.group.size:,} runs of {model}, those of {row} lie at these "
            f"percentiles: {'; '.join(parts)}. {verdict}"
        )


def counts_messages(scenario: Scenario) -> bool:
    """Whether its robots send anything but the paper's messages."""
    return bool(scenario.send) or scenario.law in ("two-hop", "relay", "optimal")


def _summed(row: Row, quantities: Sequence[Quantity]) -> Summed:
    group, numbers = row.group, row.group.numbers()
    summed = Summed({}, group.is_one_run(numbers), set(), set())
    for quantity in quantities:
        name, values = quantity.name, numbers.get(quantity.name)
        found = Estimate()
        if quantity.statistic and values is not None:
            statistic = least if summed.is_one_run else quantity.statistic  # they are all the same
            found = statistic(values, CONFIDENCE)
            if quantity.statistic is mean and not summed.is_one_run and are_too_few(values):
                summed.too_few.add(name)
        summed.estimates[name] = found
        if found.value or (quantity.statistic is None and any(group.facts(name))):
            summed.nonzero.add(name)
    return summed


def _percentiles(quantity: Quantity, values: Array, among: Array) -> Array:
    """The share (%) of `among` that is under each of the `values`. An equal one counts half."""
    if quantity.statistic is median and np.isfinite(among).any():
        values, among = slowest_last(values), slowest_last(among)
    ordered = np.sort(among[~np.isnan(among)])
    if not len(ordered):
        return np.full(len(values), np.nan)
    under = np.searchsorted(ordered, values, "left") + np.searchsorted(ordered, values, "right")
    return np.where(np.isnan(values), np.nan, 50 * under / len(ordered))
