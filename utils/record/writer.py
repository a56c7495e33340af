"""Writing a record: a plain .npy file that is whole after every step.

The file holds one structured value whose last field, `steps`, is an array of rows. A row is
appended and then counted in the header, so whenever the process dies the file is a valid .npy.
A user's `entries` are added as one more field when the record is closed.
"""

import itertools
import json
import os
import re
from collections.abc import Sequence
from contextlib import closing
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from controllers.checks import Array, InputError
from utils.record import entries
from utils.record.log_copy import LogCopy
from utils.record.rows import VERSION, RowMaker, make_row, row_type
from utils.record.signals import Entry
from utils.record.store import Store
from utils.scenario import Scenario
from utils.testbed.provenance import script_name

FORMAT = b"robotarium-rendezvous"
HEADER_BYTES = 1536  # fixed, so that the rows stay where they are as their count gains digits
_NOTE_BYTES = 1024
_BLOCK_BYTES = 2**20  # that are copied at a time


class Writer:
    """Writes a record as it happens. Until it is closed, its outcome reads `interrupted`.

    With `logged`, it also prints a copy to the standard output, and a full disk does not stop it.
    """

    def __init__(
        self,
        folder: Path,
        stem: str,
        scenario: Scenario,
        info: dict[str, Any],
        *,
        logged: bool = False,
    ) -> None:
        self.dtype = row_type(scenario, info["source"], info.get("unrecorded", ()))
        settings = json.dumps(scenario.settings).encode()
        about = json.dumps(info).encode()
        self._head = make_row(
            np.dtype(
                [
                    ("format", f"S{len(FORMAT)}"),
                    ("version", "<i8"),
                    ("seed", "<i8"),
                    ("scenario", f"S{len(settings)}"),
                    ("info", f"S{len(about)}"),
                    ("outcome", "S16"),
                    ("note", f"S{_NOTE_BYTES}"),
                    ("stalled", "?", (scenario.robots,)),
                ]
            ),
            format=FORMAT,
            version=VERSION,
            seed=scenario.seed,
            scenario=settings,
            info=about,
            outcome="interrupted",
            note="the process ended without closing the record",
        )
        self._template = self._described()
        self._row = RowMaker(self.dtype)
        self._rows = 0
        self._logged = logged
        self._is_closed = False
        self._entries: Store | None = None
        self._entries_size = 0  # bytes
        self.store = _create(folder, stem, must_go_on=logged)
        self.path = self.store.path
        try:
            self.store.write(0, self._header(0) + self._head.tobytes())
        except InputError:
            self.store.close()
            self.path.unlink()
            raise
        self._copy = LogCopy(self._heading(), scenario.robots) if logged else None

    def append(self, values: dict[str, Any], entry: Entry) -> None:
        """Append one row, from the `values` of its fields, and what the user logged and drew."""
        if entry:
            self.add_entries([{"time": float(values["time"]), **entry}])
        self.extend(self._row(values))

    def add_entries(self, found: Sequence[Entry]) -> None:
        """Keep these entries, each with the `time` of its row."""
        self._entries = self._entries or Store(entries.beside(self.path), must_go_on=self._logged)
        for line in map(entries.encoded, found):
            self._entries.write(self._entries_size, line)
            self._entries_size += len(line)
            if self._copy:
                self._copy.add_entries(line)

    def extend(self, rows: Array) -> None:
        """Append rows."""
        self.store.write(self._end(), rows.tobytes())
        self._rows += len(rows)
        self.store.write(0, self._header(self._rows))
        if self._copy:
            self._copy.extend(rows)

    def close(self, outcome: str, note: str = "", stalled: tuple[int, ...] = ()) -> None:
        """Write the outcome and close the file, unless that has been done."""
        if self._is_closed:
            return
        self._head["outcome"] = outcome
        self._head["note"] = note.encode(errors="replace")
        self._head["stalled"][0, list(stalled)] = True
        self._is_closed = True
        with closing(self.store):
            if self._copy:
                self._copy.close(self._heading())
            self.store.truncate(self._end())  # an interrupt may have left a row uncounted
            self.store.write(0, self._header(self._rows) + self._head.tobytes())
            if self._entries:
                self._take_in(self._entries)

    def _take_in(self, own: Store) -> None:
        """Move the entries from their `own` file into the record. They are never in neither."""
        own.close()
        size = 0
        with own.reopened() as file:
            while block := file.read(_BLOCK_BYTES):
                self.store.write(self._end() + size, block)
                size += len(block)
        if size:
            self._template = self._described((entries.FIELD, f"|S{size}"))
            self.store.write(0, self._header(self._rows))
        if self.store.on_disk:
            own.path.unlink(missing_ok=True)

    def _described(self, *more: tuple[str, str]) -> list[bytes]:
        """The .npy header before the number of rows, and after it."""
        fields = [*self._head.dtype.descr, ("steps", self.dtype.descr, (-1,)), *more]
        text = repr({"descr": fields, "fortran_order": False, "shape": ()})
        before, after = text.encode().split(b"-1")
        size = HEADER_BYTES - npy.MAGIC_LEN - 2
        return [npy.magic(1, 0) + size.to_bytes(2, "little") + before, after]

    def _heading(self) -> bytes:
        """For the copy in the log: the file's name, and the file as it would be without steps."""
        return self.path.name.encode() + b"\n" + self._header(0) + self._head.tobytes()

    def _end(self) -> int:
        return HEADER_BYTES + self._head.nbytes + self._rows * self.dtype.itemsize

    def _header(self, rows: int) -> bytes:
        return str(rows).encode().join(self._template).ljust(HEADER_BYTES - 1) + b"\n"


def records_folder(out: str | Path | None) -> Path:
    """Where a script's records go: RENDEZVOUS_OUT, or else `out`, or else the working directory."""
    return Path(os.environ.get("RENDEZVOUS_OUT") or out or ".")


def new_stem() -> str:
    """A name for a record of the running script."""
    return f"{script_name()}_{datetime.now():%Y%m%d-%H%M%S}"


def _create(folder: Path, stem: str, *, must_go_on: bool) -> Store:
    """A file that did not exist before, even if another process is choosing a name too."""
    stem = re.sub(r"[^\w.-]+", "_", stem, flags=re.ASCII)[:80]
    for copy in itertools.count(1):
        path = folder / (f"{stem}.npy" if copy == 1 else f"{stem}_{copy}.npy")
        # Entries without their record would be taken for this one's.
        if not (os.path.lexists(path) or os.path.lexists(entries.beside(path))):
            try:
                return Store(path, must_go_on=must_go_on)
            except FileExistsError:
                if not folder.is_dir():
                    raise
    raise AssertionError("unreachable")
