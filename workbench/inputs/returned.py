"""The records among what the portal returned: in .npy files, in logs, or in both."""

from collections.abc import Callable, Sequence
from glob import glob
from pathlib import Path

from controllers.checks import InputError, listed
from utils.record import Record, load
from utils.record.reader import ForeignFileError
from workbench.inputs import log_records
from workbench.inputs.collision import with_collision
from workbench.inputs.log_pieces import COLLISION

_LOG_TYPES = (".txt", ".log", ".out")
_MOST_TRIALS = 10_000  # that are looked for in one run, whatever its log claims


def gather(paths: Sequence[Path], note: Callable[[str], None]) -> tuple[list[Record], list[str]]:
    """The records in these files and folders, oldest first in each, and why some were not.

    A trial that is both in a file and in a log counts once. `note` is told what a user should know.
    """
    found = _Found(note)
    for given in paths:
        if not given.exists():
            raise InputError(f"there is no file or folder {given}: give what the portal returned")
        found.add(given)
    records = found.records()
    if not records and not found.errors:
        raise InputError(
            f"no record in {listed(paths)}: give the .npy files that a script saved, or the "
            "log.txt of an upload that calls run or uses utils.recorder"
        )
    return records, list(found.errors.values())


def gather_all(paths: Sequence[Path], note: Callable[[str], None]) -> list[Record]:
    """The same, for numbers that a missing run would change: an unreadable file is an error."""
    records, errors = gather(paths, note)
    if len(errors) > len({record.path for record in records if "damage" in record.info}):
        raise InputError("; ".join(errors))
    for error in errors:
        note(error)
    return records


def expanded(paths: Sequence[Path]) -> list[Path]:
    """The paths, with wildcards filled in: cmd.exe and PowerShell leave that to the program."""
    matches = (
        [path] if path.exists() else sorted(map(Path, glob(str(path)))) or [path] for path in paths
    )
    return [path for found in matches for path in found]


class _Found:
    """Collects files and logs, and then chooses the best copy of each trial."""

    def __init__(self, note: Callable[[str], None]) -> None:
        self.errors: dict[Path | str, str] = {}  # by the file that they are about, if it is one
        self._note = note
        self._seen = set[Path]()
        self._groups: list[list[Record]] = []  # one for each path that was given
        self._logs: list[tuple[Path, log_records.Contents, list[Record]]] = []

    def add(self, given: Path) -> None:
        """Read a file, or all in a folder that may be a record or a log."""
        inside = (p for p in given.rglob("*") if p.suffix.lower() in (".npy", *_LOG_TYPES))
        self._groups.append([])
        for sweep in given.rglob("sweep.json"):
            self._note(f"skipped the sweep in {sweep.parent}: report that folder by itself")
        for path in sorted(p for p in inside if p.is_file()) if given.is_dir() else [given]:
            if path.resolve() not in self._seen:
                self._seen.add(path.resolve())
                try:
                    self._read(path, by_name=path == given)
                except InputError as error:
                    self.errors[path] = str(error)

    def records(self) -> list[Record]:
        """Each trial once. Call it when all has been added."""
        for _, contents, group in self._logs:
            for copy in contents.copies:
                self._merge(copy, group)
        self._note_absent_trials()
        for path, contents, _ in self._logs:
            if contents.collision:
                self._mark_collision(path, contents.copies)
        return [record for group in self._groups for record in sorted(group, key=_identity)]

    def _read(self, path: Path, *, by_name: bool) -> None:
        suffix = path.suffix.lower()
        if suffix not in _LOG_TYPES:
            try:
                self._groups[-1].append(record := load(path))
                if damage := record.info.get("damage"):
                    self.errors[path] = f"{path} is damaged ({damage}): its whole steps are used"
                return
            except ForeignFileError:
                if suffix == ".npy" and by_name:
                    raise
                if suffix == ".npy":
                    self._note(f"skipped {path}, which is not a record")
                    return
        contents = log_records.read(path)
        if by_name or contents.copies or "log" in path.name.lower():  # and not a user's notes
            self._logs.append((path, contents, self._groups[-1]))
        self.errors |= {error: error for error in contents.errors}
        if by_name and not (contents.copies or contents.errors):
            self._note(f"{path} is not a record, nor a log that holds one")

    def _merge(self, copy: log_records.Copy, group: list[Record]) -> None:
        """Add the copy from a log to its `group`, unless its trial is there as fully already."""
        record = copy.record
        if twin := self._twin(record):
            home, index = twin
            if _fullness(home[index]) >= _fullness(record):
                return
            home[index] = record
        else:
            group.append(record)
        for path in [p for p in self.errors if isinstance(p, Path) and p.name == copy.file]:
            self._note(f"{self.errors.pop(path).rpartition(':')[0]}: its copy in the log is used")
        if copy.missing:
            self._note(f"{record.scenario.title}, from {record.path}: {copy.missing}")

    def _note_absent_trials(self) -> None:
        """Name the trials of each logged run of which nothing at all was found."""
        found = {_identity(record) for group in self._groups for record in group}
        infos = (copy.record.info for _, contents, _ in self._logs for copy in contents.copies)
        for created, count in {(i.get("created", ""), i.get("trials", 0)) for i in infos}:
            numbers = range(1, min(count, _MOST_TRIALS) + 1)
            if absent := [number for number in numbers if (created, number) not in found]:
                self._note(
                    f"of the run's {count} trials, nothing was found of {listed(absent)}: the run "
                    "ended before them, or that part of the log is lost"
                )

    def _twin(self, record: Record) -> tuple[list[Record], int] | None:
        """Where the same trial stands among those found so far."""
        for group in self._groups:
            for index, other in enumerate(group):
                if _identity(other) == _identity(record):
                    return group, index
        return None

    def _mark_collision(self, log: Path, copies: list[log_records.Copy]) -> None:
        stopped: list[tuple[Record, int | None]] = [
            (copy.record, copy.collision) for copy in copies if copy.collision is not None
        ]
        if not stopped:
            # The log does not show which trial it was, but a stop ends the run's last one.
            beside = [r for group in self._groups for r in group if _is_from(r, log)]
            candidates = [copy.record for copy in copies] or beside
            stopped = [(max(candidates, key=_identity), None)] if candidates else []
        if not stopped:
            self._note(f'{log} says "{COLLISION}", but no record of that run was found')
        for record, printed in stopped:
            twin = self._twin(record)
            if twin and "collision_stop" not in twin[0][twin[1]].info:
                group, index = twin
                group[index] = with_collision(group[index], printed)
                self._note(f"{record.scenario.title}: {group[index].note}")


def _identity(record: Record) -> tuple[str, int]:
    """When the run began, to the millisecond, and the trial's number in it."""
    return record.info.get("created", ""), record.info.get("trial", 0)


def _fullness(record: Record) -> tuple[int, int, bool, bool]:
    """More steps and entries are better, then a known outcome, then a file, with every digit."""
    is_file = record.path is not None and record.path.suffix.lower() == ".npy"
    return len(record.steps), len(record.entries), record.outcome != "interrupted", is_file


def _is_from(record: Record, log: Path) -> bool:
    """Whether a record of the testbed lies with `log`. The portal may give logs a subfolder."""
    if record.path is None or record.info["source"] != "testbed":
        return False
    folder = log.resolve().parent
    home = folder.parent if folder.name.lower() == "logs" else folder
    return record.path.resolve().is_relative_to(home)
