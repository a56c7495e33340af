"""The trials on robots behind Figures 5 to 7: simulated here, or returned by the testbed."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from controllers.checks import InputError, listed
from utils.network import Network
from utils.record import Record, load
from workbench import batch
from workbench.hardware import Hardware
from workbench.inputs.returned import gather
from workbench.scripts.finding import EXPERIMENTS
from workbench.scripts.launcher import check
from workbench.scripts.reading import scenarios
from workbench.scripts.running import run_script
from workbench.scripts.script import Script

SCRIPTS = "unconstrained", "saturated", "qr_sweep"  # the last gives the figures
OUR_NETWORK = Network(delay=0.1, loss=0.1)  # the paper has delay and loss, but gives no values


def simulated_trials(
    folder: Path, seed: int, hardware: Hardware | None
) -> Iterator[tuple[str, list[Record]]]:
    """Run each of the SCRIPTS on rps, with its records in `folder`; yields its name and those."""
    for name in SCRIPTS:
        result, saved = run_script(Script(EXPERIMENTS / f"{name}.py"), folder, hardware, seed)
        check(result)
        yield name, list(map(load, saved))


def as_stated(seed: int) -> list[Record]:
    """The trials of qr_sweep under the conditions that the paper states, on the measured robots."""
    trials = scenarios(EXPERIMENTS / f"{SCRIPTS[-1]}.py")
    changed = (replace(trial, sensing="odometry", network=OUR_NETWORK) for trial in trials)
    return [batch.replay(trial, seed, Hardware.measured()) for trial in changed]


def returned_trials(returned: Path, note: Callable[[str], None]) -> list[Record]:
    """The trials of the latest run of qr_sweep among the records and logs in `returned`."""
    records, errors = gather([returned], note)
    for error in errors:
        note(error)
    wanted = [_what(trial.settings) for trial in scenarios(EXPERIMENTS / f"{SCRIPTS[-1]}.py")]
    ours = [
        record
        for record in records
        if record.info["source"] == "testbed" and record.info.get("trials", len(wanted)) > 1
        if _what(record.scenario.settings) in wanted and len(record.trial)
    ]
    if not ours:
        raise InputError(
            f"{returned} holds no trial of qr_sweep: give what its run returned, "
            "or draw other records with rendezvous report"
        )
    latest = max(record.info.get("created", "") for record in ours)
    chosen = [record for record in ours if record.info.get("created", "") == latest]
    if len(chosen) < len(records):
        note(f"of the {len(records)} trials in {returned}, the latest run of qr_sweep is drawn")
    found = [_what(record.scenario.settings) for record in chosen]
    if absent := [f"({q}, {r})" for q, r, *rest in wanted if (q, r, *rest) not in found]:
        note(f"that run has no trial at (Q, R) = {listed(absent)}")
    return chosen


def _what(settings: dict[str, object]) -> tuple[object, ...]:
    """What makes a trial one of the paper's. A user may well change its margin or time limit."""
    return tuple(settings.get(name) for name in ("q", "r", "start", "graph", "law", "task"))
