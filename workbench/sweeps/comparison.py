"""Each later trial against the first, on the same seeds: in words, and as a table."""

from utils.metrics.words import mixed_navigation
from workbench.results.formats import told_apart
from workbench.results.statistics import OF_ALL_RUNS, Estimate
from workbench.results.trials import why_costs_differ
from workbench.sweeps.plan import Plan
from workbench.sweeps.wording import Cell, Wording, as_texts, with_interval, with_unit


def finding(plan: Plan, words: Wording, pair: Cell) -> str:
    """One `pair` in a sentence."""
    cell = {name: pair[name] for name in plan.cells[0]}
    ours, theirs = (
        plan.scenarios[plan.cells.index(cell | {"trial": pair[n]})] for n in ("trial", "against")
    )
    clauses = {name: _clause(pair, name, words) for name in ("success", *words.labels)}
    if why := why_costs_differ([ours, theirs]):
        clauses["cost"] = f"their {why} differ, so their costs do not compare"
    where = words.where(pair)
    runs = (
        f"on {pair['pairs']} seeds, as mean differences over the {pair['both_agreed']} on which "
        f"both {words.succeeded}"
    )
    line = (
        f"{words.names[pair['trial']]} against {words.names[pair['against']]}"
        f"{where and ', at '}{where}, {'in one run of each' if pair['one_run'] else runs}: "
        f"{'; '.join(clauses.values())}."
    )
    if mixed_navigation([ours, theirs]):
        line += " Only one has navigation: set navigation alike in both."
    if ours.on_points != theirs.on_points:
        line += " Only one acts on virtual points: set virtual_points alike in both."
    return line


def table(words: Wording, pairs: list[Cell]) -> tuple[list[str], list[list[object]], int]:
    """The header, the rows, and how many of the columns say which pair a row is."""
    keys = [f"less {words.names[pairs[0]['against']]}", *map(with_unit, words.values)]
    columns = [[words.names[pair["trial"]] for pair in pairs]]
    columns += [[texts[pair[axis]] for pair in pairs] for axis, texts in words.values.items()]
    header = list(keys)
    for name, label in quantities_shown(words, pairs).items():
        is_of_all = name in ("success", *OF_ALL_RUNS)
        runs = "all seeds" if is_of_all else f"seeds on which both {words.succeeded}"
        estimates = [difference(pair, name) for pair in pairs]
        header.append(with_interval(f"mean difference in {label}, of {runs}", estimates))
        columns.append(as_texts(estimates))
    return header, [list(row) for row in zip(*columns, strict=True)], len(keys)


def quantities_shown(words: Wording, pairs: list[Cell]) -> dict[str, str]:
    """Those that have something to show, and their labels."""
    labels = {"success": "success (percentage points)"} | words.labels
    found = {
        n: text
        for n, text in labels.items()
        if any(difference(p, n).value is not None for p in pairs)
    }
    if len(found) > 1 and not any(pair["success_difference"] for pair in pairs):
        del found["success"]
    return found


def difference(pair: Cell, name: str) -> Estimate:
    """In one quantity; for success, in percent."""
    if name == "cost" and not pair["costs_compare"]:
        return Estimate()
    values = (pair[f"{name}_{part}"] for part in ("difference", "low", "high"))
    scale = 100 if name == "success" else 1
    return Estimate(*(None if value is None else scale * value + 0.0 for value in values))


def _clause(pair: Cell, name: str, words: Wording) -> str:
    # What it is called, its unit, and the words for being lower or higher.
    what, unit, pattern, lower, higher = {
        "success": ("success", "percentage points", f"{words.succeeds} {{}} often", "less", "more"),
        "settling_time": (words.time, "s", f"{words.takes_time} {{}}", "sooner", "later"),
        "cost": ("cost", "", "costs {}", "less", "more"),
        "energy": ("energy", "", "takes {} energy", "less", "more"),
        "messages_sent": ("messages", "", "sends {} messages", "fewer", "more"),
        "barrier_seconds": ("the barrier's time", "s", "needs the barrier {}", "less", "more"),
        "navigation_share": ("navigation", "of the time", "is steered by us {}", "less", "more"),
    }.get(name, (name, "", f"has a {{}} {name}", "lower", "higher"))
    value, low, high = difference(pair, name)
    if value is None or (low is None and not pair["one_run"]):
        return f"too few pairs to compare {what}"
    if not (value or low or high):
        return f"no difference in {what}"
    size = f"{value:+.3g} {unit}".strip()
    if low is not None and high is not None:
        size += ", 95% interval {} to {}".format(*told_apart([low, high]))
        if low <= 0 <= high:
            return f"no clear difference in {what} ({size})"
    return f"{pattern.replace('{}', higher if value > 0 else lower, 1)} ({size})"
