"""The bytes of a record: in a file, or in memory once an upload's disk takes no more."""

import errno
import io
import os
from pathlib import Path
from typing import IO

from controllers.checks import InputError
from utils.testbed.provenance import say


class Store:
    """A new file at `path`. What is written reaches the system at once, and outlives a SIGKILL.

    One that `must_go_on` leaves the file as it is if the disk fails, and goes on in memory: a slot
    on the testbed is not lost over a disk, while the log can still bring the record home.
    """

    def __init__(self, path: Path, *, must_go_on: bool) -> None:
        self.path = path
        self._must_go_on = must_go_on
        self._file: IO[bytes] = io.BytesIO()
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._file = path.open("x+b", buffering=0)
        except OSError as error:
            if not must_go_on or os.path.lexists(path):
                raise
            self._go_on_in_memory(error)

    @property
    def on_disk(self) -> bool:
        """Whether the file holds all that has been written."""
        return not isinstance(self._file, io.BytesIO)

    def write(self, offset: int, data: bytes) -> None:
        """Put `data` at that place."""
        try:
            self._file.seek(offset)
            if self._file.write(data) != len(data):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        except OSError as error:
            if not self._must_go_on:
                raise InputError(
                    f"{self.path} cannot be written further ({error.strerror}): "
                    "free some disk space"
                ) from error
            self._go_on_in_memory(error)
            self.write(offset, data)

    def truncate(self, size: int) -> None:
        """Drop all past so many bytes."""
        self._file.truncate(size)

    def close(self) -> None:
        """Close the file. It can still be `reopened`."""
        if self.on_disk:
            self._file.close()

    def reopened(self) -> IO[bytes]:
        """All that has been written, to be read."""
        if isinstance(self._file, io.BytesIO):
            return io.BytesIO(self._file.getvalue())
        return self.path.open("rb")

    def _go_on_in_memory(self, error: OSError) -> None:
        say(f"Going on without {self.path.name} ({error.strerror}): the log has the whole record")
        with self._file as file:
            file.seek(0)
            self._file = io.BytesIO(file.read())
