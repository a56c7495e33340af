"""Records, put together from the pieces in a log. Steps that are missing there stay missing."""

import io
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from controllers.checks import Array, InputError, listed
from controllers.unicycle import STEP
from utils.record import Record
from utils.record.reader import parse, stored_row_type
from workbench.inputs import log_pieces
from workbench.inputs.log_pieces import Printed


@dataclass(frozen=True)
class Copy:
    """One trial from a log."""

    record: Record  # `info["missing_steps"]` lists each gap's first step and the step after it
    file: str  # the name under which the run saved it too
    missing: str  # in words; empty if the copy is whole
    collision: int | None  # how many steps had been printed when the testbed spoke of a collision


@dataclass(frozen=True)
class Contents:
    """What could be read from a log, and why more could not."""

    copies: list[Copy]
    errors: list[str]
    collision: bool  # whether the testbed speaks of one anywhere


def read(path: Path) -> Contents:
    """Every trial that the log at `path` holds."""
    log = log_pieces.read(path)
    copies = []
    errors = []
    for number, printed in enumerate(log.trials, 1):
        try:
            copies.append(_assemble(printed, path, number))
        except InputError as error:
            errors.append(str(error))
    return Contents(copies, errors, log.collision)


def unbroken(records: list[Record]) -> list[Record]:
    """The records, cut at their gaps into parts in which each step follows the one before."""
    parts = []
    for record in records:
        gaps = np.array(record.info.get("missing_steps", []), dtype=int).reshape(-1, 2)
        lengths = gaps[:, 1] - gaps[:, 0]
        cuts = gaps[:, 0] - (lengths.cumsum() - lengths)
        steps = [rows for rows in np.split(record.steps, cuts) if len(rows)]
        parts += [replace(record, steps=rows) for rows in steps] or [record]
    return parts


def _assemble(printed: Printed, path: Path, number: int) -> Copy:
    headings = {piece.kind: piece for piece in printed.pieces}
    closing = headings.get("close")
    if (heading := closing or headings.get("open")) is None:
        raise InputError(
            f"{path} has lost the settings of its trial {number}, without which the steps cannot "
            "be read: download it again"
        )
    name, _, blank = heading.data.partition(b"\n")
    entries = (piece for piece in printed.pieces if piece.kind == "entries")
    lines = (line for piece in entries for line in io.BytesIO(piece.data))
    dtype = stored_row_type(io.BytesIO(blank), path)
    steps, gaps = _steps(printed, dtype, closing.first if closing else 0)
    record = parse(io.BytesIO(blank), path, lines, steps)

    lacks = [f"steps {listed(_spans(gaps, steps), 6)}"] if gaps else []
    lacks += [] if closing else [f"the trial's end, after its first {_count(steps, gaps)} steps"]
    lacks += [f"signals or drawings in {lost} of its seconds"] if (lost := _lost(printed)) else []
    missing = f"the log lacks {', and '.join(lacks)}" if lacks else ""
    if gaps:
        record = replace(record, info=record.info | {"missing_steps": gaps})
        missing += "; the numbers are from the other steps, and J and the energy bridge each gap"
    if missing:
        note = "; ".join(filter(None, [record.note if closing else "", missing]))
        record = replace(record, note=note)
    if record.lacks_its_success:
        ending = "it agreed" if record.outcome == "agreed" else "it was completed"
        note = f"{ending}, but in steps that are missing; {missing}"
        record = replace(record, outcome="interrupted", note=note)

    collision = None
    if printed.collision is not None:
        before = Printed(printed.pieces[: printed.collision])
        collision = len(_steps(before, steps.dtype, 0)[0])
    return Copy(record, name.decode(errors="replace"), missing, collision)


def _steps(printed: Printed, dtype: np.dtype[np.void], total: int) -> tuple[Array, list[list[int]]]:
    """The rows that were found, each once, and the gaps among the first `total` or more."""
    found = []
    gaps = []
    reached = 0
    for piece in sorted((p for p in printed.pieces if p.kind == "steps"), key=lambda p: p.first):
        rows = log_pieces.rows_of(piece, dtype)
        if len(rows) and piece.first > reached:
            gaps.append([reached, piece.first])
            reached = piece.first
        new = rows[reached - piece.first :]  # an interrupted piece is printed again
        found.append(new.tobytes())
        reached += len(new)
    if total > reached:
        gaps.append([reached, total])
    return np.frombuffer(bytearray().join(found), dtype), gaps


def _lost(printed: Printed) -> int:
    """How many pieces of entries are missing. They are numbered from 0, and `last` follows them."""
    numbers = {piece.first for piece in printed.pieces if piece.kind == "entries"}
    counts = [piece.first for piece in printed.pieces if piece.kind == "last"]
    return max([*counts, *(number + 1 for number in numbers)], default=0) - len(numbers)


def _count(steps: Array, gaps: list[list[int]]) -> int:
    return len(steps) + sum(end - first for first, end in gaps)


def _spans(gaps: list[list[int]], steps: Array) -> list[str]:
    """Each gap by its steps' numbers and its length, and where it lies if steps come before it."""
    spans = []
    skipped = 0
    for first, end in gaps:
        before = steps["time"][: first - skipped]
        when = f", {before[-1]:.1f} s after the drive-in" if len(before) else ""
        spans.append(f"{first} to {end - 1} ({(end - first) * STEP:.1f} s{when})")
        skipped += end - first
    return spans
