"""`rendezvous replay`: one row of a stored sweep, run again in full."""

from dataclasses import replace

import numpy as np

from controllers.checks import InputError, as_count
from utils.metrics import summarise
from utils.record import Record
from utils.scenario import Scenario
from utils.testbed.provenance import __version__
from workbench import batch
from workbench.hardware import Hardware
from workbench.scripts.reading import read
from workbench.scripts.script import Script, calling_into
from workbench.sweeps.files import digest_of
from workbench.sweeps.loop_plan import LoopPlan
from workbench.sweeps.plan import constants_of
from workbench.sweeps.stored import StoredSweep
from workbench.sweeps.table import ROUNDING, stored_row


def replay(sweep: StoredSweep, row: int, hardware: Hardware | None = None) -> list[Record]:
    """That `row`; by default on the sweep's own hardware.

    That is one record, unless a plain loop makes several Robotariums.
    """
    plan = replace(sweep.plan, hardware=hardware or sweep.plan.hardware)
    index, run = divmod(as_count("row", row, 0, plan.rows - 1), plan.runs)
    if plan.script and not _has_digest(plan.script, sweep.description["law"].get("digest")):
        script = plan.script.path
        raise InputError(f"{script} holds the sweep's law, but is changed or gone: restore it")
    cell = plan.cells[index]
    is_drawn = cell["trial"] in sweep.description["drawn"]
    if plan.script is None and (is_drawn or plan.scenarios[index].functions):
        raise InputError(
            f"the sweep in {sweep.folder} ran functions of your own, which no script holds: call "
            "sweep again with the same out=, and take the record from what that returns"
        )
    if plan.script is None or isinstance(plan, LoopPlan):
        return plan.replay(index, plan.seeds[run])
    reading = read(replace(plan.script, constants=constants_of(cell)))
    scripted = reading.trial(cell["trial"])
    with calling_into(reading.script):
        scenario = _with_functions(plan.scenarios[index], scripted, is_drawn)
        return [batch.replay(scenario, plan.seeds[run], plan.hardware)]


def _has_digest(script: Script, digest: str | None) -> bool:
    return script.path.is_file() and digest_of(script) == digest


def _with_functions(scenario: Scenario, scripted: Scenario, is_drawn: bool) -> Scenario:
    """A stored `scenario` with the functions of the `scripted`, unless an option replaced them."""
    names = ["until", "task", "send", "watch"]
    if scenario.own_law is not None:
        names.append("law")
    if is_drawn:
        names.append("start")
    return replace(scenario, **{name: getattr(scripted, name) for name in names})


def difference(sweep: StoredSweep, row: int, records: list[Record]) -> str | None:
    """How the `records` of a replay differ from that row of runs.csv, if they do."""
    record = records[-1]
    before, here = sweep.versions.get("rps"), record.info["versions"].get("rps")
    if before and before != here:
        return f"the sweep ran on rps {before}, but this run on rps {here}"
    stored = stored_row(sweep.table, row)
    name, label = ("energy", "an energy of") if record.scenario.task else ("cost", "J =")
    is_comparable = name == "cost" or sweep.release == __version__  # energy has been redefined
    if not stored or not stored.get(name) or not is_comparable:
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
