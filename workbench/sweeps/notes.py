"""What a reader must know before publishing a sweep's table."""

from collections.abc import Iterator
from dataclasses import fields
from typing import Any

import numpy as np

from controllers.checks import Array, listed
from utils.forecast import remarks
from utils.network import Network
from utils.scenario import Scenario
from utils.tasks.termination import WITHOUT_NAVIGATION
from workbench.results.groups import Numbers
from workbench.results.statistics import are_alike
from workbench.results.trials import symbol
from workbench.sweeps.names import Names
from workbench.sweeps.plan import Plan

COMPARED = 200  # the first seeds of each cell, by which its motion is known
MOST_REMARKS = 20
MOST_ENDINGS = 3  # runs.csv has the others
NEARLY_ALL = 0.9  # of those; on imperfect robots, a longer confirmation changes a few verdicts

_ROUND_THE_NETWORK = (
    " A law that reads its neighbours from view.poses or view.state goes round the network: "
    "use view.differences or view.error."
)


def motion_of(runs: Numbers) -> Array:
    """Numbers (2, K) that show how a cell's first `runs` moved, whatever the weights."""
    times = runs.get("duration", runs["settling_time"])
    return np.array([times[:COMPARED], runs["energy"][:COMPARED]])


def notes(
    plan: Plan, names: Names, cells: list[dict[str, Any]], motions: list[Array]
) -> Iterator[str]:
    """From the numbers of the `cells`, and the `motion_of` each."""
    yield from _same_motion(plan, names, motions)
    if unconverged := [cell for cell in cells if cell["unconverged"]]:
        runs = sum(cell["unconverged"] for cell in unconverged)
        where = "; ".join(names.of_cell(cell) for cell in unconverged[:4])
        where += "; …" if len(unconverged) > 4 else ""
        yield (
            f"In {runs:,} runs that agreed ({where}), the law itself had not converged: "
            "its virtual points were still apart. See law_spread in runs.csv."
        )
    pairs = zip(cells, plan.scenarios, strict=True)
    if held := [names.of_cell(cell) for cell, each in pairs if _is_held(cell, each)]:
        yield f"In unfinished runs ({'; '.join(held[:4])}), {WITHOUT_NAVIGATION}."


def beforehand(plan: Plan) -> list[str]:
    """What `run` would say of the cells before it began. A plain loop's settings are its own."""
    if plan.kind == "loop":
        return []
    names = Names.of(plan)
    lines = remarks(plan.scenarios, [names.of_cell(cell) for cell in plan.cells])
    if len(lines) > MOST_REMARKS:
        lines[MOST_REMARKS:] = [f"There are {len(lines) - MOST_REMARKS} more such lines."]
    return lines


def _is_held(cell: dict[str, Any], scenario: Scenario) -> bool:
    """Whether runs of that cell have ended against the barrier, for want of navigation."""
    return bool(cell["held"] and scenario.could_navigate and not scenario.navigates)


def of_endings(endings: dict[str, list[int]]) -> list[str]:
    """For the commonest of the `endings` of loops that have a note, each with its rows."""
    commonest = sorted(endings.items(), key=lambda item: -len(item[1]))[:MOST_ENDINGS]
    return [f"Rows {listed(rows, 5)}: {how.rstrip('.')}." for how, rows in commonest]


def _same_motion(plan: Plan, names: Names, motions: list[Array]) -> Iterator[str]:
    """A note for each varied setting or constant that makes no difference to some law."""
    for axis in plan.axes:
        firsts: dict[str, Array] = {}
        shares: dict[int, list[float]] = {number: [] for number in plan.trials}
        for cell, motion in zip(plan.cells, motions, strict=True):
            first = firsts.setdefault(str(cell | {axis: None}), motion)
            if first is motion:
                continue
            is_same = are_alike(motion, first[:, : motion.shape[1]]).all(axis=0) & np.isfinite(
                motion[1]
            )
            shares[cell["trial"]].append(is_same.mean())
        if same := [
            number for number in plan.trials if min(shares[number], default=0) >= NEARLY_ALL
        ]:
            seeds = "every" if all(min(shares[number]) == 1 for number in same) else "nearly every"
            is_networks = axis.lower() in (field.name for field in fields(Network))
            trials = (plan.trials[number] for number in same)
            goes_round = is_networks and any(t.own_law and not t.is_a_loop for t in trials)
            yield (
                f"All values of {symbol(axis)} give the same motion under "
                f"{' and '.join(names.trials[number] for number in same)}: the same time and "
                f"energy on {seeds} seed.{_ROUND_THE_NETWORK if goes_round else ''}"
            )
