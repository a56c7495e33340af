"""Making a folder ready for a sweep, or for the rest of one."""

import errno
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path

from filelock import FileLock, Timeout

from controllers.checks import InputError
from utils.testbed.provenance import __version__
from workbench.sweeps import bands, stored
from workbench.sweeps.loop_plan import LoopPlan
from workbench.sweeps.plan import Plan
from workbench.sweeps.table import Table

LOCK = ".sweep.lock"
NO_LOCKS = errno.ENOTSUP, errno.EOPNOTSUPP, errno.ENOLCK, errno.ENOSYS


@contextmanager
def locked(out: Path) -> Iterator[None]:
    """Keep other sweeps out of the folder. The system drops the lock however this process ends."""
    _begun_in(out)  # before the lock's file would change another release's folder
    new_folders = [path for path in (out, *out.parents) if not path.exists()]
    out.mkdir(parents=True, exist_ok=True)
    lock = FileLock(out / LOCK, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(
            f"another sweep is running in {out}: wait for it to end, or give a new folder"
        ) from None
    except (NotImplementedError, OSError) as error:
        # A drive without locks is no reason not to sweep.
        if isinstance(error, OSError) and error.errno not in NO_LOCKS:
            raise
    try:
        yield
    finally:
        lock.release()
        if {path.name for path in out.iterdir()} <= {LOCK}:  # the sweep was refused
            with suppress(OSError):
                (out / LOCK).unlink(missing_ok=True)
                for path in new_folders:
                    path.rmdir()


def begin(plan: Plan, out: Path) -> Table:
    """Make `out` ready for the `plan`'s rows; returns the table of those that it has already."""
    description, table = out / stored.NAME, out / "runs.csv"
    if begun := _begun_in(out):
        _check_same_plan(plan, begun)
    elif table.exists() and not description.exists():
        raise InputError(f"{table} is not part of a sweep, and is left alone: give a new folder")
    else:
        if description.exists() and description.stat().st_size:
            stored.read(out)  # a sweep that never got a row is replaced, but no other file
        out.mkdir(parents=True, exist_ok=True)
        bands.remove(out)
        stored.write(plan, out)
        table.write_bytes(b"")
    return Table(table, plan.columns, plan.rows)


def _begun_in(out: Path) -> stored.StoredSweep | None:
    """The sweep in `out`, if one has a row there. That of another release cannot go on."""
    if not (stored.is_sweep(out) and _has_rows(out / "runs.csv")):
        return None
    begun = stored.read(out)
    if begun.release != __version__:
        raise InputError(
            f"{out} holds a sweep by release {begun.release}, whose rows would not compare with "
            f"those of {__version__}: give a new folder, or redraw it with `rendezvous report`"
        )
    return begun


def _check_same_plan(plan: Plan, begun: stored.StoredSweep) -> None:
    out, rps = begun.folder, begun.versions.get("rps")
    if isinstance(plan, LoopPlan) and rps and rps != plan.rps:
        raise InputError(
            f"{out} holds a sweep on rps {rps}, and this is another: give a new folder"
        )
    if any(value != begun.description[name] for name, value in stored.described(plan).items()):
        raise InputError(
            f"{out} holds a sweep with other settings: repeat its command to resume it, "
            "or give a new folder"
        )


def _has_rows(table: Path) -> bool:
    if not table.exists():
        return False
    with table.open("rb") as file:
        return len(list(islice(file, 2))) == 2
