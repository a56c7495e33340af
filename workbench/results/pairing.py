"""Which groups of a comparison are set against which."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from workbench.results.groups import Group, RecordGroup
from workbench.results.trials import differences_between


@dataclass(frozen=True, eq=False)
class Row:
    """A group in a comparison."""

    group: Group
    name: str
    source: int = 0  # rows that came as one `Runs` share this
    label: str = ""  # the name in figures and tables, if that says more

    def __str__(self) -> str:
        return self.label or self.name


class Pair(NamedTuple):
    """A row, and the baseline that is taken from it."""

    row: Row
    baseline: Row
    against: str  # what tells the baseline from the row
    is_observed: bool = False  # the row has records of runs that the baseline should predict


def pairs_among(rows: Sequence[Row]) -> list[Pair]:
    """Within a source, each law or named value against the first; across them, like with like."""
    pairs: dict[frozenset[Row], Pair] = {}
    for pair in (*_against_models(rows), *_within_sources(rows), *_across_sources(rows)):
        pairs.setdefault(frozenset((pair.row, pair.baseline)), pair)
    return sorted(pairs.values(), key=lambda pair: rows.index(pair.row))


def _against_models(rows: Sequence[Row]) -> Iterator[Pair]:
    """Records against the sweep that is most like them, or real ones against simulated ones."""
    models = [row for row in rows if not isinstance(row.group, RecordGroup)]
    models = models or [row for row in rows if row.group.simulated]
    for row in rows:
        if models and row not in models:
            model = _most_like(row, models)
            yield Pair(row, model, str(model), is_observed=True)


def _within_sources(rows: Sequence[Row]) -> Iterator[Pair]:
    by_levels = {(row.source, *row.group.levels.values()): row for row in reversed(rows)}
    firsts = {row.source: row for row in reversed(rows)}
    for row in rows:
        first = firsts[row.source]
        if not row.group.levels and row is not first:
            yield Pair(row, first, str(first))
        for key, (value, name) in first.group.levels.items():
            if key in row.group.levels and (key == "trial" or isinstance(value, str)):
                levels = row.group.levels | {key: (value, name)}
                baseline = by_levels.get((row.source, *levels.values()), row)
                if baseline is not row:
                    yield Pair(row, baseline, name)


def _across_sources(rows: Sequence[Row]) -> Iterator[Pair]:
    observed = {pair.row for pair in _against_models(rows)}
    for alike in ([r for r in rows if r not in observed], [r for r in rows if r in observed]):
        first = [row for row in alike if row.source == alike[0].source]
        for row in alike[len(first) :]:
            baseline = _most_like(row, first)
            yield Pair(row, baseline, str(baseline))


def _most_like(row: Row, others: Sequence[Row]) -> Row:
    """The first of the `others` with the fewest other settings, and if possible on like robots."""

    def distance(other: Row) -> tuple[int, bool, bool]:
        ours, theirs = row.group, other.group
        return (
            len(differences_between(ours.scenario, theirs.scenario) - {"seed"}),
            ours.scenario.name != theirs.scenario.name,
            ours.imperfect != theirs.imperfect,
        )

    return min(others, key=distance)
