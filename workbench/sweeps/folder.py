"""The two files that hold a sweep: its plan in sweep.json, and its rows in runs.csv."""

import errno
import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
from filelock import FileLock, Timeout

from controllers.checks import InputError, as_count
from utils.metrics import summarise
from utils.record import Record
from utils.scenario import Scenario
from utils.testbed.provenance import __version__, provenance
from workbench import batch
from workbench.batch import RESULTS
from workbench.hardware import Hardware
from workbench.results.output import write_whole
from workbench.scripts.reading import read
from workbench.scripts.script import Script, calling_into
from workbench.sweeps import bands, loop_runs
from workbench.sweeps.loop_plan import LoopPlan
from workbench.sweeps.plan import Plan, combinations, constants_of
from workbench.sweeps.table import ROUNDING, Table, stored_row
from workbench.upload.files import beside

VERSION = 6  # the newest
PACKAGE = "robotarium-rendezvous"
LOCK = ".sweep.lock"
NO_LOCKS = errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOLCK, errno.ENOSYS


def columns(plan: Plan, version: int) -> list[str]:
    """Our own columns of runs.csv."""
    names = ["row", *plan.own_columns, "seed", *plan.results, "trial", *plan.varied]
    if version < 6:
        since = ("success",) if plan.kind == "loop" else ("exits", "navigation_share", "success")
        names = [name for name in names if name not in since]
    if version < 4:
        names = [name for name in names if name not in RESULTS[RESULTS.index("touches") + 1 :]]
    return names if version > 1 else names[: names.index("messages_lost") + 1]


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """Keep other sweeps out of the folder. The system drops the lock however this process ends."""
    new_folders = [path for path in (out, *out.parents) if not path.exists()]
    out.mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / LOCK, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"another sweep is running in {out}: wait for it to end, or give a new folder"
        ) from None
    except (NotImplementedError, OSError) as error:
        # A drive without locks is no reason not to sweep.
        if isinstance(error, OSError) and error.errno not in NO_LOCKS:
            raise
    try:
        yield
    finally:
        lock.release()
        if {path.name for path in out.iterdir()} <= {LOCK}:  # the sweep was refused
            with suppress(OSError):
                (out / LOCK).unlink(missing_ok=True)
                for path in new_folders:
                    path.rmdir()


def begin(plan: Plan, out: Path) -> tuple[Plan, list[str], Table]:
    """Make `out` ready; returns the plan to go on with, our columns, and the table so far."""
    described = out / "sweep.json"
    table = out / "runs.csv"
    version = VERSION
    if described.exists() and _has_rows(table):
        stored = read_stored(out)
        version = stored["version"]
        if version == 1:  # its law acted on the robots themselves, and so must the rest of it
            direct = {n: replace(trial, virtual_points=False) for n, trial in plan.trials.items()}
            plan = replace(plan, trials=direct)
        begun_as = _restore(stored, out)
        if all(each and each.is_measured for each in (plan.hardware, begun_as.hardware)):
            plan = replace(plan, hardware=begun_as.hardware)  # the model may have been another
        if (rps := stored["versions"].get("rps")) and rps != getattr(plan, "rps", rps):
            raise InputError(
                f"{out} holds a sweep on rps {rps}, and this is another: give a new folder"
            )
        earlier = _describe(begun_as, None) | {"law": stored["law"]}
        is_same = earlier | {"drawn": stored.get("drawn", [])} == _describe(plan, version)
        if not is_same or (stored.get("cells") or _changes(begun_as)) != _changes(plan):
            raise InputError(
                f"{out} holds a sweep with other settings: repeat its command to resume it, "
                "or give a new folder"
            )
    elif table.exists() and not described.exists():
        raise InputError(f"{table} is not part of a sweep, and is left alone: give a new folder")
    else:
        if described.exists() and described.stat().st_size:
            read_stored(out)  # a sweep that never got a row is replaced, but no other file
        out.mkdir(parents=True, exist_ok=True)
        about: dict[str, Any] = (
            {"version": version} | _describe(plan, version) | provenance("batch")
        )
        about["cells"] = _changes(plan)
        about["kind"] = plan.kind
        about["folder"] = plan.script and str(plan.script.folder)
        if isinstance(plan, LoopPlan):
            about["versions"]["rps"] = plan.rps
        bands.remove(out)
        write_whole(described, json.dumps(about).encode())
        table.write_bytes(b"")
    names = columns(plan, version)
    begun = Table(table, names, plan.rows)
    if begun.rows < plan.rows:
        _note_release(out, begun.rows)
    return plan, names, begun


def releases(out: Path, rows: int) -> list[tuple[range, str]]:
    """Which of the `rows` each release of this package has run."""
    stored = read_stored(out)
    parts = [{"first_row": 0, "versions": stored["versions"]}, *stored.get("resumed", [])]
    ends = [part["first_row"] for part in parts[1:]] + [rows]
    spans = (range(part["first_row"], end) for part, end in zip(parts, ends, strict=True))
    return [
        (span, part["versions"][PACKAGE]) for span, part in zip(spans, parts, strict=True) if span
    ]


def rows_of_this_release(out: Path, rows: int) -> range:
    """The latest of the `rows`, as far back as this release has run them."""
    span, release = (releases(out, rows) or [(range(0), "")])[-1]
    return span if release == __version__ else range(0)


def _note_release(out: Path, row: int) -> None:
    """Keep in sweep.json that this release runs the rows from `row` on, unless that is known."""
    stored = read_stored(out)
    versions = provenance("batch")["versions"]
    resumed = [part for part in stored.get("resumed", []) if part["first_row"] < row]
    if (resumed[-1] if resumed else stored)["versions"][PACKAGE] != versions[PACKAGE]:
        resumed.append({"first_row": row, "versions": versions})
    if resumed != stored.get("resumed", []):
        write_whole(out / "sweep.json", json.dumps(stored | {"resumed": resumed}).encode())


def replay(out: Path, row: int, hardware: Hardware | None = None) -> list[Record]:
    """One row of the sweep in `out` in full; by default on the sweep's own hardware.

    That is one record, unless a plain loop makes several Robotariums.
    """
    stored = read_stored(out)
    plan = _restore(stored, out)
    index, run = divmod(as_count("row", row, 0, plan.rows - 1), plan.runs)
    if plan.script and not _is_unchanged(plan.script.path, stored):
        script = plan.script.path
        raise InputError(f"{script} holds the sweep's law, but is changed or gone: restore it")
    plan = replace(plan, hardware=hardware or plan.hardware)
    if isinstance(plan, LoopPlan):
        records, verdict = loop_runs.run(plan.request(index, plan.seeds[run]))
        if not records:
            raise InputError(f"row {row} leaves no record: {verdict.note}")
        return records
    cell, scenario = plan.cells[index], plan.scenarios[index]
    if "cells" in stored:  # earlier formats can only work a cell out again from its trial
        scenario = Scenario.from_settings(plan.base(cell).settings | stored["cells"][index])
    if plan.script is None:
        return [batch.replay(scenario, plan.seeds[run], plan.hardware)]
    reading = read(replace(plan.script, constants=constants_of(cell)))
    scripted = reading.trial(cell["trial"])
    with calling_into(reading.script):
        scenario = _with_functions(scenario, scripted, cell["trial"] in stored.get("drawn", []))
        return [batch.replay(scenario, plan.seeds[run], plan.hardware)]


def _is_unchanged(script: Path, stored: dict[str, Any]) -> bool:
    return script.is_file() and _digest(script, stored["version"]) == stored["law"].get("digest")


def _with_functions(scenario: Scenario, scripted: Scenario, is_drawn: bool) -> Scenario:
    """A stored `scenario` with the functions of the `scripted`, unless an option replaced them."""
    names = ["until", "task", "send", "watch"]
    if scenario.own_law is not None:
        names.append("law")
    if is_drawn:
        names.append("start")
    return replace(scenario, **{name: getattr(scripted, name) for name in names})


def difference(out: Path, row: int, records: list[Record]) -> str | None:
    """How the `records` of a replay differ from that row of runs.csv, if they do."""
    record = records[-1]
    before, here = (about["versions"].get("rps") for about in (read_stored(out), record.info))
    if before and before != here:
        return f"the sweep ran on rps {before}, but this run on rps {here}"
    stored = stored_row(out / "runs.csv", row)
    name, label = ("energy", "an energy of") if record.scenario.task else ("cost", "J =")
    if not stored or not stored.get(name):
        return None
    then = float(stored[name].replace(",", "."))  # a spreadsheet may have saved it again
    now = sum(summarise(each)[name] for each in records)
    if stored.get("outcome") == record.outcome and np.isclose(then, now, ROUNDING, atol=0):
        return None
    return (
        f"the row has {stored.get('outcome')} and {label} {then:.6g}, but this run has "
        f"{record.outcome} and {label} {now:.6g}: the hardware, the release or "
        "something that the script reads is another"
    )


def read_stored(out: Path) -> dict[str, Any]:
    """What sweep.json holds: the plan as plain data, and the versions that ran it."""
    path = out / "sweep.json"
    try:
        stored = dict(json.loads(path.read_bytes()))
    except (OSError, TypeError, ValueError):
        raise InputError(f"{path} is missing or damaged: give a sweep's folder") from None
    if stored.get("version") not in range(1, VERSION + 1):
        raise InputError(f"{path} is not of this release's format: upgrade robotarium-rendezvous")
    return stored


def _has_rows(table: Path) -> bool:
    if not table.exists():
        return False
    with table.open("rb") as file:
        return len(list(islice(file, 2))) == 2


def _describe(plan: Plan, version: int | None) -> dict[str, Any]:
    """All that decides the rows, as plain data; with a `version`, the script's digest too."""
    law: dict[str, Any] | None = None
    if plan.has_functions and plan.script is not None and version is not None:
        path = plan.script.path
        law = {"script": str(path.resolve()), "digest": _digest(path, version)}
        law |= {"arguments": list(plan.script.arguments)} if plan.script.arguments else {}
        law |= {"trial": next(iter(plan.trials))} if version == 1 else {}
    numbers = plan.trials if version != 1 or law else [1] * len(plan.trials)
    return {
        "trials": [[n, t.settings] for n, t in zip(numbers, plan.trials.values(), strict=True)],
        "values": {name: values for name, values in plan.values.items() if values},
        "runs": plan.runs,
        "hardware": plan.hardware and plan.hardware.settings,
        "law": law,
        "variants": [[trial.settings for trial in trials.values()] for trials in plan.variants],
        "drawn": [number for number, trial in plan.trials.items() if callable(trial.start)],
    }


def _changes(plan: Plan) -> list[dict[str, Any]]:
    """For each cell, those of the settings that its rows run with that are not its trial's."""
    found = []
    for cell, scenario in zip(plan.cells, plan.scenarios, strict=True):
        usual = plan.base(cell).settings
        found.append({name: new for name, new in scenario.settings.items() if new != usual[name]})
    return found


def _digest(script: Path, version: int) -> str:
    """Of the script, and from format 2 on of the user's modules that it imports."""
    files = [script, *(beside(script) if version > 1 else ())]
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def _script(law: dict[str, Any], folder: str | None) -> Script:
    """As the sweep started it; or in its own folder, if the sweep's is gone or was not stored."""
    path = Path(law["script"])
    started_in = Path(folder) if folder and Path(folder).is_dir() else path.parent
    return Script(path, tuple(law.get("arguments", ())), started_in)


def _restore(stored: dict[str, Any], out: Path) -> Plan:
    try:
        law = stored["law"]
        hardware = stored.get("hardware")
        if stored["version"] == 1:
            stored = stored | {"trials": [[law["trial"] if law else 1, stored["scenario"]]]}
        trials = {number: Scenario.from_settings(settings) for number, settings in stored["trials"]}
        variants = [
            dict(zip(trials, map(Scenario.from_settings, variant), strict=False))
            for variant in stored.get("variants", [])
        ]
        is_a_loop = stored["version"] == 5 or stored.get("kind") == LoopPlan.kind
        kind = LoopPlan if is_a_loop else Plan
        if kind is Plan and len(variants) != len(combinations(stored["values"])):
            raise KeyError("variants")
        plan = kind(
            trials,
            stored["values"],
            stored["runs"],
            hardware and Hardware.from_settings(hardware),
            law and _script(law, stored.get("folder")),
            variants,
        )
        if stored["version"] > 3 and len(list(map(dict, stored["cells"]))) != len(plan.cells):
            raise KeyError("cells")
        return plan
    except (AttributeError, KeyError, StopIteration, TypeError) as error:
        raise InputError(f"{out / 'sweep.json'} is damaged ({error!r}): sweep again") from error
