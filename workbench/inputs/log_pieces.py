"""The pieces that `utils.record.log_copy` printed, picked out of a log that holds much else.

A log may have been wrapped, pasted or saved in any encoding, or in several. Our lines survive all
that as their letters and digits, in order. So every other byte is dropped, and the checksum shows
where the spaces stood.
"""

import base64
import re
import string
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from controllers.checks import Array, InputError
from utils.record.log_copy import FORMAT, MARK

COLLISION = "Collision Detected!"  # what the testbed prints when it stops a run
MAX_LOG_BYTES = 1_500_000_000  # of a log, and of all that it unpacks to; the longest run fits
MAX_PIECE_BYTES = 50_000_000  # of one piece, unpacked

_BLOCK_BYTES = 2**20  # that are read at a time
_LONGEST_LINE = 1000  # characters
_KEPT = f"{string.ascii_letters}{string.digits}+/=@;!".encode()
_DROPPED = bytes(set(range(256)).difference(_KEPT))
_OURS_OR_STOP = re.compile(rf"{MARK}/[^@;!]*;|{COLLISION.replace(' ', '')}")
_FIELDS = re.compile(r"([0-9a-f]{8})([a-z]{1,9})(\d{2,18})/(\d.*)([0-9a-f]{8});")
_FORMAT = re.compile(rf"{MARK}/(\d{{1,4}}) ".encode())


class _Line(NamedTuple):
    """An intact line of ours, as text."""

    format: str
    trial: str
    kind: str
    first: str
    part: str
    parts: str
    data: str


@dataclass(frozen=True)
class Piece:
    """One piece of which every line was found intact."""

    kind: str  # open, steps, entries, last or close
    first: int  # the number of its first step; in `close`, the number of steps in the trial
    packed: bytes

    @property
    def data(self) -> bytes:
        """What it holds. That is not kept, since a log's entries may be very many."""
        return zlib.decompress(self.packed)


@dataclass
class Printed:
    """All that a log holds of one trial."""

    pieces: list[Piece] = field(default_factory=list)
    collision: int | None = None  # how many of its pieces stand before the testbed's stop


@dataclass
class Log:
    """The trials in a log, in the order in which they began."""

    trials: list[Printed]
    collision: bool  # whether the testbed's stop stands anywhere in it


def read(path: Path) -> Log:
    """The intact pieces in the file. One that is too large or too new is an InputError."""
    trials: dict[str, Printed] = {}
    waiting: dict[_Line, dict[int, str]] = {}  # the parts of each piece that is not yet whole
    latest = Printed()
    collision = False
    room = MAX_LOG_BYTES
    for text in _candidates(path):
        if not text.startswith(MARK):
            collision = True
            latest.collision = len(latest.pieces) if latest.collision is None else latest.collision
        elif line := _restored(text):
            _check_format(path, int(line.format))
            latest = trials.setdefault(line.trial, Printed())
            parts = waiting.setdefault(label := line._replace(part="", data=""), {})
            parts[int(line.part)] = line.data
            if len(parts) == int(line.parts):
                packed, size = _joined(path, waiting.pop(label), room)
                room -= size
                latest.pieces += [Piece(line.kind, int(line.first), packed)] if size else []
    if not trials:  # beside lines that can be read, a higher number is only damage
        for block in _blocks(path):
            _check_format(path, max(map(int, _FORMAT.findall(block)), default=0))
    return Log(list(trials.values()), collision)


def rows_of(piece: Piece, dtype: np.dtype[np.void]) -> Array:
    """The rows in a piece of steps; none if its size does not fit their `dtype`."""
    data = piece.data
    if len(data) % dtype.itemsize:
        return np.zeros(0, dtype)
    differences = np.frombuffer(data, np.uint8).reshape(dtype.itemsize, -1).T
    return np.frombuffer(differences.cumsum(axis=0, dtype=np.uint8).tobytes(), dtype)


def _blocks(path: Path) -> Iterator[bytes]:
    if path.stat().st_size > MAX_LOG_BYTES:
        raise InputError(f"{path} is over {MAX_LOG_BYTES // 10**6:,} MB: give the log of one run")
    with path.open("rb") as file:
        while block := file.read(_BLOCK_BYTES):
            yield block


def _candidates(path: Path) -> Iterator[str]:
    """All that looks like a line of ours or like the testbed's stop, without its spaces."""
    text = ""
    for block in _blocks(path):
        text += block.translate(None, _DROPPED).decode()
        used = max(len(text) - 2 * _LONGEST_LINE, 0)  # a line may go on in the next block
        for match in _OURS_OR_STOP.finditer(text):
            used = max(used, match.end())
            yield match[0]
        text = text[used:]


def _restored(text: str) -> _Line | None:
    """The line that reads `text` without its spaces, if its checksum is right."""
    text = text.removeprefix(f"{MARK}/")
    for digits in range(1, 5):  # of the format's number
        if not (text[:digits].isdecimal() and (match := _FIELDS.fullmatch(text, digits))):
            continue
        trial, kind, numbers, rest, crc = match.groups()
        width = len(rest) % 4 or 4  # of the number of parts, since base64 comes in fours
        parts, data = rest[:width], rest[width:]
        for cut in range(1, width + 1):
            line = _Line(text[:digits], trial, kind, numbers[:-cut], numbers[-cut:], parts, data)
            printed = "{}/{} {} {} {} {}/{} {}".format(MARK, *line)
            if zlib.crc32(printed.encode()) == int(crc, 16):
                return line if line.first and parts.isdecimal() else None
    return None


def _check_format(path: Path, number: int) -> None:
    if number > FORMAT:
        raise InputError(
            f"{path} has log format {number}, newer than this release's {FORMAT}: "
            "upgrade robotarium-rendezvous"
        )


def _joined(path: Path, parts: dict[int, str], room: int) -> tuple[bytes, int]:
    """The `parts` as one piece, and its size unpacked, which is 0 if they do not belong together.

    More than `room` bytes is an InputError.
    """
    unpacker = zlib.decompressobj()
    most = min(room, MAX_PIECE_BYTES)
    try:
        packed = b"".join(base64.b64decode(parts[number]) for number in sorted(parts))
        size = len(unpacker.decompress(packed, most + 1))
    except (ValueError, zlib.error):
        return b"", 0
    if size > most:
        raise InputError(
            f"{path} unpacks to more than any run records ({MAX_PIECE_BYTES // 10**6} MB a piece, "
            f"{MAX_LOG_BYTES // 10**6:,} MB in all): give the log of one run, as the portal gave it"
        )
    return packed, size * unpacker.eof
