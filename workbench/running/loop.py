"""A plain loop, packed to be run elsewhere; and the numbers that a sweep takes from one run."""

import ast
import re
from collections.abc import Iterator
from fnmatch import fnmatch
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from controllers import arena
from controllers.checks import Array
from controllers.consensus import spread
from utils.metrics import summarise
from utils.notebook import Entry
from utils.provenance import script_name
from utils.record import Record, row_type
from utils.record.own_loop import Step, fields_of, scenario_of_a_loop
from utils.record.recording import Recording
from utils.tasks.termination import Verdict
from workbench.batch.courses import CLOSEST, SPREAD, Courses, instants_until
from workbench.running.script import Needs
from workbench.upload import files

# Of each run, in runs.csv. As for any task, `settling_time` is the duration of a completed run.
RESULTS = (
    *("outcome", "duration", "collisions", "min_distance", "exits", "over_limit", "energy"),
    *("settling_time", "note"),
)
_ADDED_UP = "duration", "collisions", "exits", "over_limit", "energy"
_PLACEHOLDER = re.compile(r"\{[^}]*\}|%[\d.]*[a-z]")  # in a file's name, of `format` or `%`


class Loop(NamedTuple):
    """All that a run needs but its seed and hardware."""

    script: Path
    files: dict[str, bytes]  # the script and what it uses, by their paths from its folder
    needs: Needs
    time_limit: float  # simulated s
    silence: float  # s of real time without a step, after which it is taken to hang
    values: dict[str, float]  # of its constants


def files_of(script: Path) -> dict[str, bytes]:
    """The `script`, the modules beside it that it imports, and the data files that they name."""
    home = script.resolve().parent
    paths = {home / path.name for path in (script, *files.beside(script))}
    beside = [path for path in home.iterdir() if path.is_file()]
    for source in files.collect(script).sources():
        for name in _file_names(source.nodes):
            paths.update(path for path in beside if fnmatch(path.name, name))
            if ".." not in name and not Path(name).is_absolute() and (home / name).is_file():
                paths.add(home / name)
    return {path.relative_to(home).as_posix(): path.read_bytes() for path in paths}


def _file_names(nodes: list[ast.AST]) -> Iterator[str]:
    """The texts that look like names of files, with * for what is filled in later."""
    parts = {part for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values}
    for node in (node for node in nodes if node not in parts):
        text = getattr(node, "value", None)
        if isinstance(node, ast.JoinedStr):
            text = "".join(
                str(p.value) if isinstance(p, ast.Constant) else "*" for p in node.values
            )
        if isinstance(text, str) and re.fullmatch(r"[^\n\0]{0,120}\.[A-Za-z]\w{0,7}", text):
            is_an_ending = re.fullmatch(r"\.\w+", text)
            yield f"*{text}" if is_an_ending else _PLACEHOLDER.sub("*", text)


class KeptRecording(Recording):
    """Keeps the steps in memory, and makes their rows all at once, which is far quicker."""

    def __init__(self, info: dict[str, Any], seed: int, records: list[Record]) -> None:
        """Each finished record is added to `records`."""
        super().__init__(info, seed)
        self._records = records
        self._name = script_name()
        self._steps: list[Step] = []
        self._entries: list[Entry] = []

    def keep_step(self, step: Step) -> None:
        self._steps.append(step)

    def keep_entry(self, entry: Entry) -> None:
        self._entries.append(entry)

    def keep_ending(self, verdict: Verdict) -> None:
        steps = Step(*map(np.array, zip(*self._steps, strict=True)))
        scenario = scenario_of_a_loop(self._name, steps.estimate[0], self.seed)
        rows = np.zeros(len(steps.time), row_type(scenario, "testbed"))
        for name, values in fields_of(steps, scenario.team).items():
            rows[name] = values
        record = Record(scenario, self.info, rows, *verdict, entries=tuple(self._entries))
        self._records.append(record)
        self._steps = []
        self._entries = []


def numbers(records: list[Record], verdict: Verdict) -> dict[str, Any]:
    """RESULTS and each scalar signal's last value, for a run that has left these `records`."""
    summaries = [summarise(record) for record in records]
    found: dict[str, Any] = dict.fromkeys(RESULTS)
    for name in _ADDED_UP if records else ():
        found[name] = sum(summary[name] for summary in summaries)
    gaps = [summary["min_distance"] for summary in summaries]
    found["min_distance"] = min((gap for gap in gaps if gap is not None), default=None)
    found["outcome"] = verdict.outcome
    notes = [summary["note"] for summary in summaries if summary["note"]]
    found["note"] = "; ".join(notes) or verdict.note
    found["settling_time"] = found["duration"] if verdict.outcome == "completed" else None
    return found | {name: v for summary in summaries for name, v in summary["signals"].items()}


def course(records: list[Record]) -> Courses:
    """The spread, the closest pair and the scalar signals along time, in the run's first record."""
    if not records:
        return Courses(np.zeros(1), {SPREAD: np.full((1, 1), np.nan)})
    rows, signals = records[0].steps, records[0].signals
    time = signals["time"]
    chosen = np.searchsorted(time, instants_until(time[-1]) - 1e-9).clip(max=len(time) - 1)
    poses = rows["estimate"][chosen]
    values = {SPREAD: spread(poses[..., :2]), CLOSEST: arena.closest(arena.points_ahead(poses))}
    for name, column in signals.items():
        if column.ndim == 1 and name != "time":
            values[name] = _held(column)[chosen]
    return Courses(time[-1:], {name: row[None] for name, row in values.items()})


def _held(column: Array) -> Array:
    """With the latest value in place of each that was not logged."""
    latest = np.maximum.accumulate(np.arange(len(column)) * ~np.isnan(column))
    return np.asarray(column[latest])
