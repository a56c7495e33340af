"""The trials on robots behind Figures 5 to 7: simulated here, or returned by the testbed."""

from collections.abc import Callable, Iterator
from pathlib import Path

from controllers.checks import InputError, listed
from utils.record import Record, load
from workbench import scripts
from workbench.hardware import Hardware
from workbench.report import gather
from workbench.running.script import execute

SCRIPTS = "unconstrained", "saturated", "qr_sweep"  # the last gives the figures


def simulated_trials(
    folder: Path, seed: int, hardware: Hardware | None
) -> Iterator[tuple[str, list[Record]]]:
    """Run each of the SCRIPTS on rps, with its records in `folder`; yields its name and those."""
    for name in SCRIPTS:
        earlier = set(folder.glob("*.npy"))
        script = scripts.EXPERIMENTS / f"{name}.py"
        execute(script, folder, headless=True, hardware=hardware, seed=seed)
        yield name, [load(path) for path in sorted(set(folder.glob("*.npy")) - earlier)]


def returned_trials(returned: Path, note: Callable[[str], None]) -> list[Record]:
    """The trials of the latest run of qr_sweep among the records and logs in `returned`."""
    records, errors = gather([returned], note)
    for error in errors:
        note(error)
    wanted = [_what(trial.settings) for trial in scripts.scenarios(scripts.find(SCRIPTS[-1]))]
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
