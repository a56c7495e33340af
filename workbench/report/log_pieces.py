"""The pieces that `utils.record.log_copy` printed, picked out of a log that holds much else."""

import base64
import codecs
import re
import zlib
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from controllers.checks import Array, InputError
from utils.record.log_copy import FORMAT, MARK

COLLISION = "Collision Detected!"  # what the testbed prints when it stops a run
MAX_LOG_BYTES = 500_000_000  # of a log, and of all that it unpacks to; the longest run needs 80 MB
MAX_PIECE_BYTES = 50_000_000  # of one piece, unpacked

# A line may stand behind a time stamp, or behind a print that did not end its own line.
_LINE = re.compile(
    rf"(?P<checked>{MARK}/(?P<format>\d{{1,4}}) (?P<trial>[0-9a-f]{{8}}) (?P<kind>[a-z]{{1,9}}) "
    r"(?P<first>\d{1,9}) (?P<part>\d{1,9})/(?P<parts>\d{1,9}) (?P<data>[A-Za-z0-9+/=]+)) "
    rf"(?P<crc>[0-9a-f]{{8}});|{MARK}/(?P<unread>\d{{1,4}}) |{COLLISION}"
)


@dataclass(frozen=True)
class Piece:
    """One piece of which every line was found intact."""

    kind: str  # open, steps, entries, last or close
    first: int  # the number of its first step; in `close`, the number of steps in the trial
    data: bytes  # unpacked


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
    lines: dict[tuple[str, str, int, int], dict[int, str]] = {}
    latest = Printed()
    collision = False
    room = MAX_LOG_BYTES
    for match in _intact_lines(path):
        if match[0] == COLLISION:
            collision = True
            latest.collision = len(latest.pieces) if latest.collision is None else latest.collision
            continue
        latest = trials.setdefault(match["trial"], Printed())
        kind = match["kind"]
        first = int(match["first"])
        count = int(match["parts"])
        parts = lines.setdefault(key := (match["trial"], kind, first, count), {})
        parts[int(match["part"])] = match["data"]
        if len(parts) == count:
            data = _unpack(path, [text for _, text in sorted(lines.pop(key).items())], room)
            room -= len(data)
            latest.pieces += [Piece(kind, first, data)] if data else []
    return Log(list(trials.values()), collision)


def rows_of(piece: Piece, dtype: np.dtype[np.void]) -> Array:
    """The rows in a piece of steps; none if its size does not fit their `dtype`."""
    if len(piece.data) % dtype.itemsize:
        return np.zeros(0, dtype)
    differences = np.frombuffer(piece.data, np.uint8).reshape(dtype.itemsize, -1).T
    return np.frombuffer(differences.cumsum(axis=0, dtype=np.uint8).tobytes(), dtype)


def _intact_lines(path: Path) -> Iterator[re.Match[str]]:
    """Our lines whose checksum is right, and the testbed's stop."""
    intact, newest = False, FORMAT
    for match in _LINE.finditer(_text(path)):
        if match[0] == COLLISION:
            yield match
        elif match["unread"]:
            newest = max(newest, int(match["unread"]))
        elif zlib.crc32(match["checked"].encode()) == int(match["crc"], 16):
            if int(match["format"]) > FORMAT:
                raise _too_new(path, int(match["format"]))
            intact = True
            yield match
    # Beside lines that can be read, a higher number is only damage.
    if newest > FORMAT and not intact:
        raise _too_new(path, newest)


def _too_new(path: Path, number: int) -> InputError:
    return InputError(
        f"{path} has log format {number}, newer than this release's {FORMAT}: "
        "upgrade robotarium-rendezvous"
    )


def _text(path: Path) -> str:
    """Our lines are ASCII, so only an encoding with wider letters, as PowerShell's, matters."""
    if path.stat().st_size > MAX_LOG_BYTES:
        raise InputError(f"{path} is over {MAX_LOG_BYTES // 10**6} MB: give the log of one run")
    data = path.read_bytes()
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32", "replace")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    return data.decode("latin-1")


def _unpack(path: Path, parts: list[str], room: int) -> bytes:
    """What the lines' `parts` hold, within `room` bytes; nothing if they do not belong together."""
    unpacker = zlib.decompressobj()
    most = min(room, MAX_PIECE_BYTES)
    try:
        data = unpacker.decompress(b"".join(map(base64.b64decode, parts)), most + 1)
    except (ValueError, zlib.error):
        return b""
    if len(data) > most:
        raise InputError(
            f"{path} unpacks to more than any run records ({MAX_PIECE_BYTES // 10**6} MB a piece, "
            f"{MAX_LOG_BYTES // 10**6} MB in all): give the log of one run, as the portal gave it"
        )
    return data if unpacker.eof else b""
