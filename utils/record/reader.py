"""Reading a record of any release, without trusting the file."""

import json
import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from io import BytesIO
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy

from controllers.checks import Array, InputError, listed
from utils.record import entries, migration
from utils.record.damage import spans, zeroed_rows
from utils.record.record import OUTCOMES, Record
from utils.record.rows import VERSION, row_type
from utils.record.writer import FORMAT, HEADER_BYTES, Writer
from utils.scenario import Scenario


class ForeignFileError(InputError):
    """The file is not one of this package's records."""


def load(path: str | Path) -> Record:
    """Open a record. A truncated, foreign or newer file is an InputError; none is unpickled.

    Of a file in which a power cut has left zeros, the whole steps are kept, and its note says so.
    """
    unclosed = entries.beside(Path(path))
    with (
        Path(path).open("rb") as file,
        unclosed.open("rb") if unclosed.is_file() else BytesIO() as lines,
    ):
        return parse(file, Path(path), lines)


def written_by(writer: Writer) -> Record:
    """The record that a `writer` has closed, on the disk or in memory."""
    if writer.store.on_disk:
        return load(writer.path)
    return replace(parse(writer.store.reopened(), writer.path), path=None)


def parse(
    file: IO[bytes], path: Path, lines: Iterable[bytes] = (), steps: Array | None = None
) -> Record:
    """The record in an open `file`, which came from `path`. It is checked as by `load`.

    `lines` are its entries, unless it holds them itself. `steps` take the place of its own.
    """
    data, entries_size = _read(file, path)
    entries_lost = False

    def before_any_zeros() -> Iterator[bytes]:
        nonlocal entries_lost
        for line in _lines_in(file, entries_size) if entries_size else lines:
            if entries_lost := b"\0" in line:
                return
            yield line

    try:
        version = int(data["version"])
        settings = migration.todays_settings(json.loads(data["scenario"].item()))
        scenario = Scenario.from_settings(settings)
        info = json.loads(data["info"].item())
        outcome = data["outcome"].item().decode()
        lacking = [*migration.missing_fields(version), *info.get("unrecorded", ())]
        rows = row_type(scenario, info["source"], lacking)
        if data["steps"].dtype != rows or outcome not in OUTCOMES:
            raise ValueError("its steps or outcome do not fit its scenario")
        note = data["note"].item().decode(errors="ignore")
        stalled = tuple(np.flatnonzero(data["stalled"]).tolist())
        logged = entries.decoded(before_any_zeros())
    except (ArithmeticError, AttributeError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged ({error}): download or copy it again") from error
    record = Record(scenario, info, data["steps"], outcome, note, stalled, path, logged)
    record = _salvaged(record, entries_lost=entries_lost)
    stored = record.steps if steps is None else steps
    info, steps = migration.todays_steps(version, scenario, record.info, stored)
    return replace(record, info=info, steps=steps)


def stored_row_type(file: IO[bytes], path: Path) -> np.dtype[Any]:
    """The fields of a step as they lie in an open `file`."""
    row: np.dtype[Any] = _read(file, path)[0]["steps"].dtype
    return row


def _lines_in(file: IO[bytes], size: int) -> Iterator[bytes]:
    """The lines in the next so many bytes."""
    while line := file.readline(size):
        size -= len(line)
        yield line


def _salvaged(record: Record, *, entries_lost: bool) -> Record:
    """The `record` without any rows that are zeros, and with that damage named in its note."""
    zeroed = zeroed_rows(record.steps)
    if not (zeroed.any() or entries_lost):
        return record
    gaps = spans(zeroed)
    lost = [f"steps {first} to {end - 1}" for first, end in gaps]
    if entries_lost:
        lost.append("its last signals and drawings")
    damage = f"the file holds zeros in place of {listed(lost, 6)}, as after a power cut"
    info = record.info | {"damage": damage} | ({"missing_steps": gaps} if gaps else {})
    record = replace(record, steps=record.steps[~zeroed])
    outcome = record.outcome
    if record.lacks_its_success:
        outcome, damage = "interrupted", f"its outcome was {outcome}, but {damage}"
    note = "; ".join(filter(None, [record.note, damage, "the numbers are from the other steps"]))
    return replace(record, info=info, outcome=outcome, note=note)


def _read(file: IO[bytes], path: Path) -> tuple[Array, int]:
    """The file's value up to its entries, and their size in bytes. They are left to be read."""
    foreign = ForeignFileError(
        f"{path} is not a robotarium-rendezvous record: give a .npy file that an experiment saved"
    )
    truncated = InputError(f"{path} is truncated: download or copy it again")
    opening = file.read(HEADER_BYTES)
    size = file.seek(0, os.SEEK_END)
    if size < HEADER_BYTES and (b"[('format'" in opening or size < 32):
        raise truncated if npy.MAGIC_PREFIX.startswith(opening[:6]) else foreign
    file.seek(0)
    try:
        old = npy.read_magic(file) == (1, 0)
        read_header = npy.read_array_header_1_0 if old else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
    except Exception:  # NumPy's header parser raises many kinds on arbitrary bytes
        raise foreign from None
    names = dtype.names or ()
    if shape or dtype.hasobject or names[:2] != ("format", "version") or "steps" not in names:
        raise foreign
    if size < file.tell() + dtype.itemsize:
        raise truncated
    without = np.dtype([(name, dtype[name]) for name in names if name != entries.FIELD])
    data: Array = np.frombuffer(bytearray(file.read(without.itemsize)), without).reshape(())
    if data["format"].item() != FORMAT or dtype["version"].kind != "i":
        raise foreign
    if data["version"] > VERSION:
        raise InputError(
            f"{path} has record format {data['version']}, newer than this release's {VERSION}: "
            "upgrade robotarium-rendezvous"
        )
    return data, dtype.itemsize - without.itemsize
