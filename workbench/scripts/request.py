"""What the launcher is asked to do with a script, and what it finds."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from utils.record import Record
from utils.tasks.termination import Verdict
from workbench.hardware import Hardware
from workbench.scripts.script import Script

MAX_SEED = 2**32 - 1  # of NumPy's global generator, which rps uses
LONGEST_RUN = 900.0  # s on the testbed, by its guide
SILENCE = 30.0  # s of real time without a step, after which we take a script to hang


@dataclass(frozen=True)
class Request:
    """By default the script runs unseen, at full speed, and changes none of the user's files."""

    script: Script
    seed: int = 0  # of the global generators, and so of the drive-in; and of the hardware
    hardware: Hardware | None = None
    out: Path | None = None  # for its records; it then has the terminal and the files, as alone
    headless: bool = True
    only_read: bool = False  # end it where it would first have robots
    as_uploaded: bool = False  # it finds only what the testbed has, and its steps are timed
    duration: float = np.inf  # simulated s for a plain loop or an upload
    silence: float = np.inf  # real s without a step
    patience: float = np.inf  # real s in all


class Opened(NamedTuple):
    """A file of the user's that a script has opened."""

    given: str  # its path, as the script gave it
    path: Path
    writes: bool


@dataclass
class Result:
    """How a script went."""

    verdict: Verdict = field(default_factory=lambda: Verdict("completed"))
    status: int = 0  # with which Python would have exited
    refusal: str = ""  # one line, if it ended on bad input or for want of the 2.x simulator
    traceback: str = ""  # if it crashed
    where: str = ""  # the line of the user's at which it crashed or hung
    missing: str = ""  # the module for want of which it crashed
    needs_2x: bool = False  # whether it was rather something of that simulator
    rps: str = ""  # the release that it got
    records: list[Record] = field(default_factory=list)  # a plain loop's, unless they went to `out`
    opened: dict[Opened, str] = field(default_factory=dict)  # each with the line that did it
    written: list[Path] = field(default_factory=list)

    # What it did with the testbed.
    made: list[dict[str, Any]] = field(default_factory=list)  # each Robotarium's keywords
    drive_in: float = 0.0  # simulated s
    has_ended: bool = False  # by the end-of-script call
    # For an upload, how long each step computed and waited; and now and then, how long it drew.
    seconds: list[tuple[float, float]] = field(default_factory=list)
    drawing: list[float] = field(default_factory=list)

    # If it was only read.
    trials: list[bytes | str] = field(default_factory=list)  # each pickled, or why it cannot be
    script: Script | None = None  # with the folder, path and files that it had by then
    modules: dict[str, Path] = field(default_factory=dict)  # the user's that it had imported
