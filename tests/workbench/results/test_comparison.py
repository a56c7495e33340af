"""Verdicts on made-up groups, whose truth is known."""

from dataclasses import dataclass

import numpy as np
import pytest

from controllers.checks import InputError
from utils.scenario import Scenario
from workbench.results import tables
from workbench.results.comparison import Comparison
from workbench.results.groups import Group, judged
from workbench.results.pairing import Row

PAPERS = Scenario()
RNG = np.random.default_rng(0)


@dataclass(frozen=True, eq=False, kw_only=True)
class MadeUp(Group):
    columns: dict

    def numbers(self):
        return judged(self.columns, self.size)


def row(name, source, *, first_seed=0, about=None, **columns):
    size = len(next(iter(columns.values())))
    columns = {"success": np.ones(size)} | {n: np.array(v, float) for n, v in columns.items()}
    usual = {"scenario": PAPERS, "simulated": True, "imperfect": False, "signals": []}
    seeds = range(first_seed, first_seed + size)
    group = MadeUp(name=name, size=size, seeds=seeds, columns=columns, **usual | (about or {}))
    return Row(group, name, source)


def said(*rows, columns=None):
    return " ".join(Comparison(rows, columns).findings())


def test_no_verdict_rests_on_the_survivors_alone():
    base = RNG.normal(1, 0.01, 60)
    fails = np.arange(60) < 19
    costs = np.where(fails, base + 0.6, base - 0.02) + RNG.normal(0, 0.001, 60)
    rows = row("A", 0, cost=base), row("B", 1, cost=costs, success=~fails)
    assert "agrees less often" in said(*rows)
    assert f"costs more ({(costs - base).mean():+.3g}" in said(*rows)
    assert "agrees less often" in said(*rows, columns=["cost"])


def test_failing_early_is_no_way_to_cost_less():
    base = RNG.normal(1, 0.01, 60)
    fails = np.arange(60) < 30
    costs = np.where(fails, 0.1, base + 0.02)
    words = said(row("A", 0, cost=base), row("B", 1, cost=costs, success=~fails))
    assert ("no verdict on cost J" in words, "costs less" in words) == (True, False)


def test_a_baseline_that_always_fails_still_has_its_signals():
    about = {"signals": ["gap"]}
    failing = row("A", 0, about=about, gap=[3, 4, 8], success=[0, 0, 0])
    (found,) = tables.group_numbers(Comparison([failing]))
    assert (found["gap"], found["success"], "cost" in found) == (5, 0, False)


@pytest.mark.slow
def test_identical_laws_in_six_cells_seldom_give_any_finding():
    def cell(law, place):
        about = {"levels": {"trial": (law, str(law)), "loss": (place, "")}}
        cost, time, energy = rng.gamma(2, size=(3, 20))
        success = rng.random(20) < 0.9
        columns = {"cost": cost, "settling_time": time, "energy": energy, "success": success}
        return row(f"{law}{place}", 0, about=about, **columns)

    rng, findings = np.random.default_rng(1), 0
    for _ in range(60):
        comparison = Comparison([cell(law, place) for law in (1, 2) for place in range(6)])
        findings += any(d.sign for c in comparison.contrasts for d in c.differences.values())
    assert findings <= 3
    assert "Bonferroni's correction for 24 differences" in comparison.findings()[-1]


def test_shared_seeds_are_paired_and_others_are_not():
    base = RNG.normal(5, 1, 40)
    ours = base + RNG.normal(0.05, 0.01, 40)
    words = said(row("A", 0, cost=base), row("B", 1, cost=ours))
    assert "B against A, on 40 shared seeds: no difference in success; costs more" in words
    words = said(row("A", 0, cost=base), row("B", 1, cost=ours, first_seed=100))
    assert "B against A, unpaired: no difference in success; no clear difference in cost" in words


def test_between_simulations_the_true_cost_decides():
    true = RNG.normal(1, 0.1, 40)
    about = {"imperfect": True}
    first = row("A", 0, about=about, cost=true + 0.01, true_cost=true)
    second = row("B", 1, about=about, cost=true + 0.05, true_cost=true - RNG.normal(0.02, 1e-3, 40))
    assert "costs less (true J -0.0199" in said(first, second, columns=["cost"])
    assert [q.name for q in Comparison([first, second], ["cost"]).quantities] == [
        "cost",
        "true_cost",
    ]
    real = row("Real", 1, about=about, cost=true + 0.05)
    assert "costs more (+0.04 " in said(first, real)
    assert [q.name for q in Comparison([first, real], ["cost"]).quantities] == ["cost"]


@pytest.mark.parametrize(
    ("about", "why"),
    [
        ({"is_of_this_release": False}, "an earlier release's energy does not compare"),
        ({"scenario": Scenario(dynamics="double")}, "their energies have different units"),
    ],
)
def test_energies_that_are_other_quantities_are_not_compared(about, why):
    rows = row("A", 0, energy=RNG.random(9)), row("B", 1, about=about, energy=5 + RNG.random(9))
    assert why in said(*rows, columns=["energy"])
    assert "takes more energy" not in said(*rows)


def test_a_column_that_shows_nothing_is_there_only_if_it_is_asked_for():
    rows = [row("A", 0, cost=[1, 2], collisions=[0, 0], exits=[0, 3])]
    assert [q.name for q in Comparison(rows).quantities] == ["success", "cost", "exits"]
    table = tables.of_groups(Comparison(rows, ["collisions", "energy"]))
    assert [cell[0] for cell in table.rows[0]] == ["A", "2", "0", "–"]
    with pytest.raises(InputError, match="no column 'time': give some of success, settling_time"):
        tables.of_groups(Comparison(rows, ["time"]))


def test_twenty_runs_are_called_too_few_for_the_interval_of_a_mean():
    few, many = (Comparison([row("A", 0, cost=RNG.normal(5, 1, size))]) for size in (20, 200))
    assert "20 runs are too few" in " ".join(few.notes())
    assert ("]*" in str(tables.of_groups(few)), "*" in str(tables.of_groups(many))) == (True, False)
