"""What a run says about itself: the versions that made a result, and the lines of its log."""

import os
import platform
import sys
from contextlib import suppress
from datetime import datetime, timezone
from pathlib import Path
from typing import Any

import numpy as np
import scipy

__version__ = "5.0.0"  # here, not in the package's metadata, because an upload has none


def provenance(source: str) -> dict[str, Any]:
    """What made a record (`testbed`, `batch` or `ideal`), when, and with which versions."""
    return {
        "source": source,
        "created": datetime.now(timezone.utc).isoformat(timespec="milliseconds"),
        "versions": {
            "robotarium-rendezvous": __version__,
            "python": platform.python_version(),
            "numpy": np.__version__,
            "scipy": scipy.__version__,
        },
    }


def is_upload() -> bool:
    """Whether this code runs from the files that `bundle` wrote, and not from a user's desk."""
    return hasattr(__spec__.loader, "is_upload")


def is_headless() -> bool:
    """Whether the environment asks for no window, and full speed."""
    return os.environ.get("RENDEZVOUS_HEADLESS", "").lower() not in ("", "0", "false", "no")


def script_name() -> str:
    """That of the running script, without its folder and ending."""
    return Path(sys.argv[0]).stem.strip("-") or "record"


def say(text: str, *, aside: bool = False) -> None:
    """Print, or with `aside` to standard error. Whatever the log can take, this never raises."""
    stream = sys.stderr if aside else sys.stdout
    with suppress(Exception):  # a closed log, a full disk, or no stream at all
        encoding = getattr(stream, "encoding", None) or "utf-8"  # a Windows code page has no λ
        # With its newline in one write, so that no other thread's output can split the line.
        line = text.encode(encoding, "replace").decode(encoding) + "\n"
        print(line, end="", file=stream, flush=True)
