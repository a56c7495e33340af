"""A copy of a record in the standard output, since the portal may return nothing but that.

The copy is a series of pieces. Each is compressed, and printed as lines of the form

    @rendezvous/FORMAT TRIAL KIND FIRST PART/PARTS BASE64 CRC32;

TRIAL is eight hex digits that tell trials apart, and CRC32 is of the line up to the space before
it. A piece counts only if all its lines are intact.

| KIND    | FIRST                  | Holds, compressed with zlib                                |
|---------|------------------------|------------------------------------------------------------|
| open    | 0                      | the record's file name, a newline, that file without steps |
| steps   | its first row's number | about a second of rows, as `_differences` gives them       |
| entries | its own number, from 0 | about a second of what the user logged and drew, exact     |
| last    | the number of those    | nothing; it shows if the last of them is lost              |
| close   | the number of rows     | as `open`, with the outcome; either is enough              |

`workbench.inputs.log_pieces` reads them.
"""

import base64
import time
import zlib

import numpy as np

from controllers.checks import Array
from utils.testbed.provenance import say

MARK = "@rendezvous"
FORMAT = 1
PIECE_SECONDS = 1.0  # between two pieces of steps, which is about what a killed process loses
LINE_BYTES = 672  # so that a line has under 1,000 characters, and reaches a pipe in one write
STEP_BYTES = 70  # for each robot: with the lines' own text, 1.8 MB a minute for ten
DROPPED_BYTES = (0, 2, 3, 4)  # of each float's 8 in turn, which leaves 16, 11, 8 and 6 digits


class LogCopy:
    """Prints one trial of `robots` robots, beginning with its `heading`.

    A heading is the name of the record's file, a newline, and that file without any steps.
    """

    def __init__(self, heading: bytes, robots: int) -> None:
        self._trial = f"{zlib.crc32(heading):08x}"
        self._step_bytes = STEP_BYTES * max(robots, 10)
        self._level = 0  # the last piece's, as an index into DROPPED_BYTES
        self._waiting: list[Array] = []
        self._entries = b""  # the lines that wait
        self._pieces = 0  # of entries, printed so far
        self._printed = 0
        self._printed_at = time.monotonic()
        self._print("open", 0, zlib.compress(heading))

    def extend(self, rows: Array) -> None:
        """Take in more rows, and print those that wait if it is time to."""
        self._waiting.append(rows)
        by_the_steps = rows["time"][-1] - self._waiting[0]["time"][0]
        if max(by_the_steps, time.monotonic() - self._printed_at) >= PIECE_SECONDS:
            self._print_steps()

    def add_entries(self, lines: bytes) -> None:
        """Take in the `lines` of entries, ahead of their rows."""
        self._entries += lines

    def close(self, heading: bytes) -> None:
        """Print the last rows, and the `heading` again, which now has the outcome."""
        self._print_steps()
        if self._pieces:
            self._print("last", self._pieces, zlib.compress(b"\n"))
        self._print("close", self._printed, zlib.compress(heading))

    def _print_steps(self) -> None:
        """Print the rows that wait, with as many digits as there is room for."""
        if self._entries:  # first, so that no rows are printed without theirs
            self._print("entries", self._pieces, zlib.compress(self._entries, 1))
            self._pieces += 1
            self._entries = b""
        if not self._waiting:
            return
        # Joining bytes is far quicker than joining structured arrays.
        data = b"".join(rows.tobytes() for rows in self._waiting)
        rows = np.frombuffer(data, self._waiting[0].dtype)
        # Each try takes time, so they begin just finer than what fitted the last piece.
        for level in range(max(self._level - 1, 0), len(DROPPED_BYTES)):
            packed = zlib.compress(_differences(rows, DROPPED_BYTES[level]), 1)
            if len(packed) <= self._step_bytes * len(rows):
                break
        self._level = level
        self._print("steps", self._printed, packed)
        # In one statement: after an interrupt, the rows are either counted or printed again.
        self._printed += len(rows)
        self._waiting = []
        self._printed_at = time.monotonic()

    def _print(self, kind: str, first: int, packed: bytes) -> None:
        parts = [packed[start : start + LINE_BYTES] for start in range(0, len(packed), LINE_BYTES)]
        for number, part in enumerate(parts, 1):
            label = f"{MARK}/{FORMAT} {self._trial} {kind} {first} {number}/{len(parts)}"
            line = f"{label} {base64.b64encode(part).decode()}"
            say(f"{line} {zlib.crc32(line.encode()):08x};")


def _differences(rows: Array, dropped: int) -> bytes:
    """Each byte of a row less the same byte of the row before, with one byte's history together.

    Most bytes change little from step to step, so this compresses well. The `dropped` lowest bytes
    of each float in an array are set to 0 first. That rounds toward 0, and so never past a bound.
    Single numbers, such as the time, stay exact. So do the first and last rows of each phase, from
    which a summary takes small differences such as the error at the start.
    """
    goes_on = np.diff(rows["phase"]) == 0
    inner = np.flatnonzero(goes_on[:-1] & goes_on[1:]) + 1
    table = rows.view(np.uint8).reshape(len(rows), -1).copy()
    for field, start, *_ in (rows.dtype.fields or {}).values():
        if field.shape and field.base == "<f8":
            for byte in range(dropped):
                table[inner, start + byte : start + field.itemsize : 8] = 0
    table[1:] = np.diff(table, axis=0)
    return table.T.tobytes()
