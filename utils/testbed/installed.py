"""Which `rps` is installed: its 2020 release (0.0.0), 2.x, or the testbed's own implementation."""

import hashlib
import sys
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

# Neither simulator states its version, so each is known by a digest of rps/robotarium.py.
RELEASES = {"4b4ffc3745859539": "0.0.0", "d9c6442aefa6f4b4": "2.1.0"}


def simulator() -> Any:
    """The module that holds `Robotarium`. Importing it brings in pyplot, so it waits until now."""
    return import_module("rps.robotarium")


def installed() -> Any:
    """The class `Robotarium` of rps itself, also where a command has put ours round it."""
    robots = simulator().Robotarium
    return getattr(robots, "installed_class", robots)


def release() -> str:
    """The installed rps: `0.0.0`, `2.1.0`, another `2.x`, or `unknown`."""
    robots = installed()
    for kind in robots.__mro__:
        file = getattr(sys.modules.get(kind.__module__), "__file__", None)
        if file and _digest(file) in RELEASES:
            return RELEASES[_digest(file)]
    return "2.x" if hasattr(robots, "debug") else "unknown"


def interface() -> str:
    """Which calls it has: those of `2.x`, of `0.0.0` (that very simulator), or `unknown`."""
    return "2.x" if release().startswith("2.") else release()


def is_simulated() -> bool:
    """Whether it is known to be a simulator. The testbed's own rps has real sensors to read."""
    return release() == "0.0.0" or hasattr(installed(), "simulate_gyros")


@cache
def _digest(file: str) -> str:
    with suppress(OSError, UnicodeError):
        return hashlib.sha256(Path(file).read_text("utf-8").encode()).hexdigest()[:16]
    return ""
