"""`rendezvous run`: a script with the terminal and the user's files, and the records it leaves."""

import tempfile
from dataclasses import replace
from pathlib import Path

from controllers.checks import InputError, as_number
from utils.testbed.provenance import is_headless
from workbench.hardware import Hardware
from workbench.scripts.launcher import launch
from workbench.scripts.request import LONGEST_RUN, Request, Result
from workbench.scripts.script import Script


def run_script(
    script: Script,
    out: Path,
    hardware: Hardware | None = None,
    seed: int = 0,
    *,
    headless: bool = True,
    duration: float | None = None,
) -> tuple[Result, list[Path]]:
    """How it went, and the .npy files that are new in `out`, where its records go.

    A plain loop is cut off after `duration` (s). On imperfect robots it may wait for ever for what
    perfect ones reach, so there the default is the testbed's longest run.
    """
    request = Request(script, seed, hardware, out.resolve(), headless or is_headless())
    if duration is not None:
        request = replace(request, duration=as_number("--duration", duration, above=True))
    elif hardware:
        request = replace(request, duration=LONGEST_RUN)
    try:
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except OSError as error:
        raise InputError(
            f"{out} cannot be written ({error.strerror}): give another --out"
        ) from None
    earlier = set(out.glob("*.npy"))
    result = launch(request)
    return result, sorted(set(out.glob("*.npy")) - earlier, key=lambda p: (len(p.name), p.name))
