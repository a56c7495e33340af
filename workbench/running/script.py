"""A script, run in this process as Python would run it, but on our layers over the simulator."""

import os
import random
import sys
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import matplotlib
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg

from controllers.checks import InputError, as_count, as_number, listed
from utils.provenance import is_headless
from utils.record.recording import Recording, SavedRecording
from utils.tasks.termination import Verdict
from workbench import constants
from workbench.hardware import Hardware
from workbench.output import note
from workbench.own_modules import PACKAGES
from workbench.running.layers import lacking_names, simulator_with
from workbench.scripts import MAX_GLOBAL_SEED, as_main
from workbench.upload import carrier, files, folder, portal


class Needs(NamedTuple):
    """What a script needs of us, as far as its text shows."""

    is_a_loop: bool  # it drives the robots itself, and does not call `run`
    lacking: list[str]  # names of 2.1.0 that need our stand-ins
    namesakes: list[str]  # our packages that a module beside it hides

    @classmethod
    def of(cls, script: Path) -> "Needs":
        """Look at the `script` and the modules beside it, without running any."""
        upload = files.collect(script)
        for problem in (text for text in upload.problems if "hides the package" in text):
            raise InputError(problem)
        namesakes = [n for n in PACKAGES if n not in upload.packages and _is_beside(script, n)]
        if upload.uses_runner:
            return cls(False, [], namesakes)
        sources = upload.sources()
        names = (name for source in sources for _, name, _ in source.imports)
        is_a_loop = any(f"{name}.".startswith(("rps.", "utils.recorder.")) for name in names)
        return cls(is_a_loop, lacking_names(sources), namesakes)

    def announce(self) -> None:
        """Say so if the script does not get the installed simulator's own functions."""
        if self.lacking:
            note(
                f"rps 0.0.0 lacks {listed(self.lacking, 3)}, so the script runs on our stand-ins "
                "for 2.1.0: they have no drive-in, and no sensors but the encoders"
            )


class _OutOfTime(BaseException):
    """Ends a script, past any `except Exception` of its own."""


class _LimitedRecording(SavedRecording):
    """Ends the script after so many simulated `seconds`."""

    def __init__(self, info: dict[str, Any], seed: int, seconds: float) -> None:
        super().__init__(info, seed)
        self._seconds = seconds
        self._is_cut_off = False

    def see(self, *reading: Any) -> None:
        if self.time >= self._seconds:
            self._is_cut_off = True
            raise _OutOfTime
        super().see(*reading)

    def keep_ending(self, verdict: Verdict) -> None:
        late = Verdict("timeout", f"it had not ended after {self._seconds:g} s; see --duration")
        super().keep_ending(late if self._is_cut_off else verdict)


def execute(
    script: Path,
    out: Path,
    *,
    headless: bool,
    hardware: Hardware | None,
    seed: int,
    duration: float | None = None,
) -> None:
    """Run `script` with its records going to `out`, those of a plain loop too.

    `seed` fixes the global generators, and so the simulator's drive-in, and the `hardware`.
    A plain loop is cut off after `duration` (s). On imperfect robots it may wait for ever for what
    perfect ones reach, so there the default is the testbed's longest run.
    """
    as_count("seed", seed, 0, MAX_GLOBAL_SEED)
    seconds = portal.MAX_SECONDS if hardware else np.inf
    if duration is not None:
        seconds = as_number("--duration", duration, above=True)
    needs = Needs.of(script)
    needs.announce()
    variables = {"RENDEZVOUS_OUT": str(out.resolve())}
    variables |= {"RENDEZVOUS_HEADLESS": "1"} if headless else {}
    if headless:
        matplotlib.use("agg")  # or a script's plt.show() would wait for its window
    recordings: list[Recording] = []

    def begin(info: dict[str, Any]) -> Recording:
        recordings.append(_LimitedRecording(info, seed, seconds))
        return recordings[-1]

    try:
        with patch.dict(os.environ, variables), suppress(_OutOfTime):
            play(script, needs, {}, hardware, seed, begin)
    finally:
        for recording in recordings:
            recording.close(sys.exc_info()[1])


def play(
    script: Path,
    needs: Needs,
    values: Mapping[str, float],
    hardware: Hardware | None,
    seed: int,
    begin: Callable[[dict[str, Any]], Recording],
) -> None:
    """Execute `script` with its constants at these `values`. `begin` starts each recording."""
    code = constants.compiled(script, values)
    # A window draws once a step, however often it is asked to. Without one, each call would draw.
    draw_idle = (lambda _: None) if is_headless() else FigureCanvasAgg.draw_idle
    with (
        patch.object(FigureCanvasAgg, "draw_idle", draw_idle),
        simulator_with(hardware, seed, begin, stand_ins=bool(needs.lacking)),
        _hidden(needs.namesakes),
        as_main(script) as namespace,
    ):
        np.random.seed(seed)
        random.seed(seed)
        exec(code, namespace)


def own_traceback(error: BaseException) -> str:
    """What Python would have printed for an `error` out of `execute`, without our part of it."""
    trace = error.__traceback__
    while trace and trace.tb_frame.f_code.co_name != "<module>":
        trace = trace.tb_next
    return "".join(traceback.format_exception(type(error), error, trace))


def _is_beside(script: Path, package: str) -> bool:
    """Whether the user has a module or a folder of that name, which is not just ours."""
    home = script.resolve().parent
    if (module := home / f"{package}.py").is_file():
        return not folder.is_generated(module)
    return home != carrier.ROOT.resolve() and any((home / package).glob("*.py"))


@contextmanager
def _hidden(packages: list[str]) -> Iterator[None]:
    """Take our `packages` out of the way of the user's own."""

    def take_out() -> dict[str, Any]:
        names = [name for name in sys.modules if name.partition(".")[0] in packages]
        return {name: sys.modules.pop(name) for name in names}

    ours = take_out()
    try:
        yield
    finally:
        take_out()
        sys.modules.update(ours)
