"""Writing a record: a plain .npy file that is whole after every step.

The file holds one structured value whose last field, `steps`, is an array of rows. A row is
appended and then counted in the header, so whenever the process dies the file is a valid .npy.
A user's `entries` are added as one more field when the record is closed.
"""

import errno
import itertools
import json
import os
import re
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from controllers.checks import Array, InputError
from utils.notebook import Entry
from utils.record import entries
from utils.record.log_copy import LogCopy
from utils.record.rows import VERSION, RowMaker, make_row, row_type
from utils.scenario import Scenario

FORMAT = b"robotarium-rendezvous"
HEADER_BYTES = 1536  # fixed, so that the rows stay where they are as their count gains digits
_NOTE_BYTES = 1024


class Writer:
    """Writes a record as it happens. Until it is closed, its outcome reads `interrupted`.

    With `logged`, it also prints a copy to the standard output.
    """

    def __init__(
        self,
        folder: Path,
        stem: str,
        scenario: Scenario,
        info: dict[str, Any],
        version: int = VERSION,
        *,
        logged: bool = False,
    ) -> None:
        self.dtype = row_type(scenario, info["source"], version)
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
            version=version,
            seed=scenario.seed,
            scenario=settings,
            info=about,
            outcome="interrupted",
            note="the process ended without closing the record",
        )
        self._template = self._described()
        self._row = RowMaker(self.dtype)
        self._rows = 0
        self._entries: IO[bytes] | None = None
        self.path, self._file = _create(folder, stem)
        entries.beside(self.path).unlink(missing_ok=True)  # left by a record that is gone
        try:
            self._write(0, self._header(0) + self._head.tobytes())
        except InputError:
            self._file.close()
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
        lines = entries.encoded(found)
        try:
            self._entries = self._entries or entries.beside(self.path).open("w+b", buffering=0)
            _write_all(self._entries, lines)
        except OSError as error:
            raise self._unwritable(error) from error
        if self._copy:
            self._copy.add_entries(lines)

    def extend(self, rows: Array) -> None:
        """Append rows. They reach the operating system at once, so they outlive a SIGKILL."""
        self._write(self._end(), rows.tobytes())
        self._rows += len(rows)
        self._write(0, self._header(self._rows))
        if self._copy:
            self._copy.extend(rows)

    def close(self, outcome: str, note: str = "", stalled: tuple[int, ...] = ()) -> None:
        """Write the outcome and close the file, unless that has been done."""
        if self._file.closed:
            return
        self._head["outcome"] = outcome
        self._head["note"] = note.encode(errors="replace")
        self._head["stalled"][0, list(stalled)] = True
        with self._file:
            if self._copy:
                self._copy.close(self._heading())
            self._file.truncate(self._end())  # an interrupt may have left a row uncounted
            self._write(0, self._header(self._rows) + self._head.tobytes())
            if self._entries:
                self._take_in(self._entries)

    def _take_in(self, file: IO[bytes]) -> None:
        """Move the entries from their own `file` into the record. They are never in neither."""
        with file:
            file.seek(0)
            lines = file.read()
        self._write(self._end(), lines)
        if lines:
            self._template = self._described((entries.FIELD, f"|S{len(lines)}"))
            self._write(0, self._header(self._rows))
        entries.beside(self.path).unlink()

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

    def _write(self, offset: int, data: bytes) -> None:
        try:
            self._file.seek(offset)
            _write_all(self._file, data)
        except OSError as error:
            raise self._unwritable(error) from error

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(
            f"{self.path} cannot be written further ({error.strerror}): free some disk space"
        )


def _write_all(file: IO[bytes], data: bytes) -> None:
    if file.write(data) != len(data):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def _create(folder: Path, stem: str) -> tuple[Path, IO[bytes]]:
    """A file that did not exist before, even if another process is choosing a name too."""
    stem = re.sub(r"[^\w.-]+", "_", stem, flags=re.ASCII)[:80]
    for copy in itertools.count(1):
        path = folder / (f"{stem}.npy" if copy == 1 else f"{stem}_{copy}.npy")
        try:
            return path, path.open("xb", buffering=0)
        except FileExistsError:
            continue
    raise AssertionError("unreachable")
