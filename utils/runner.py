"""`run`: the one call that an experiment script makes."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from types import TracebackType
from typing import Any

import numpy as np

from controllers.checks import InputError, brief, listed
from utils.forecast import remarks
from utils.loop import assembly
from utils.loop.phases import Phases
from utils.metrics import describe
from utils.metrics.words import unlike_steering
from utils.record import Record, Writer
from utils.record.reader import written_by
from utils.record.writer import new_stem, records_folder
from utils.scenario import Scenario
from utils.scenario.settings import DefaultNumber
from utils.starts import start_poses
from utils.tasks.termination import Verdict, verdict_on
from utils.testbed.overlay import Overlay
from utils.testbed.provenance import is_headless, is_upload, say
from utils.testbed.robots import Testbed, about_the_robots, robotarium

PARKING_AGAIN = 6.0  # s for each robot of a team that may have to cross the whole arena


def run(
    *trials: Scenario, headless: bool = False, out: str | Path | None = None, overlay: bool = True
) -> list[Record]:
    """Run the trials one after another on the same robots; print and record each.

    Records go to the folder `out`, by default the working directory. A `headless` simulator has no
    window and does not wait; the testbed ignores that. Without `overlay`, nothing of ours is
    projected. RENDEZVOUS_OUT and RENDEZVOUS_HEADLESS=1 in the environment have the last word.

    However the script ends, the robots are told to stop, the record is closed and its summary is
    printed before the exception goes on its way. An upload also prints each record as it grows.
    """
    check(trials)
    trials = with_time_to_park(trials)
    _announce(trials)
    info = about_the_robots()
    headless = (headless and info["simulated"]) or is_headless()
    folder = records_folder(out)
    info["real_time"] = not headless
    info["trials"] = len(trials)
    stem = new_stem()

    testbed = None
    phases = None
    writers = []
    records: list[Record] = []
    endings: list[Verdict] = []
    try:
        with on_signals(leave, "SIGTERM", "SIGHUP"):
            for number, scenario in enumerate(trials, 1):
                name = stem if len(trials) == 1 else f"{stem}_trial{number}"
                writers.append(_open(folder, name, scenario, info | {"trial": number}))
                if testbed is None or phases is None:
                    testbed = Testbed(start := start_poses(scenario), headless)
                    phases = Phases(testbed, start)
                floor = testbed.axes if overlay else None
                endings.append(play(phases, scenario, floor, writers[-1]))
                writers[-1].close(*endings[-1])
    except BaseException as error:
        endings.append(verdict_on(error))
        raise
    finally:
        with on_signals(signal.SIG_IGN, "SIGINT", "SIGTERM", "SIGHUP"):
            # The records come first, since the server may end the process in any further step().
            # Summaries wait until now, because the robots' steps must not.
            _call_all(
                *(partial(w.close, *ending) for w, ending in zip(writers, endings, strict=False)),
                *([testbed.stop] if testbed else []),
                *(partial(_summarise, writer, records) for writer in writers),
                *([testbed.close] if testbed else []),
            )
    return records


def check(trials: tuple[Scenario, ...]) -> None:
    """Refuse trials that cannot be run together on the testbed."""
    if not trials or not all(isinstance(scenario, Scenario) for scenario in trials):
        raise InputError(f"run was given {brief(trials)}: call run(scenario) or run(*scenarios)")
    if len(sizes := {len(start_poses(scenario)) for scenario in trials}) > 1:
        raise InputError(
            f"the trials have {listed(sorted(sizes))} robots: give all the same number"
        )


def with_time_to_park(trials: Sequence[Scenario]) -> tuple[Scenario, ...]:
    """The `trials`, with a longer default `parking_limit` where a large team parks again.

    The drive-in leaves the robots near their first start, but a trial may leave them anywhere.
    """
    first, *later = trials
    needed = DefaultNumber(PARKING_AGAIN * first.robots)
    for place, trial in enumerate(later):
        if isinstance(trial.parking_limit, DefaultNumber) and trial.parking_limit < needed:
            later[place] = replace(trial, parking_limit=needed)
    return first, *later


def _announce(trials: tuple[Scenario, ...]) -> None:
    """Before any robot moves: prepare the laws, and say what the user should know."""
    for scenario in trials:
        if scenario.sensing == "odometry" and not hasattr(robotarium(), "get_encoders"):
            raise InputError("this rps has no get_encoders(): leave out sensing='odometry'")
        scenario.controller.prepare()
    for line in remarks(trials, [scenario.title for scenario in trials]):
        say(line)
    for difference in unlike_steering(trials):
        say(f"Warning: {difference}")


def play(phases: Phases, scenario: Scenario, floor: Any, writer: Writer) -> Verdict:
    """Run one trial to its end, with its overlay on the `floor`'s axes."""
    safety = assembly.safety_for(scenario, phases.estimator)
    approach = assembly.approach_for(scenario, safety, start_poses(scenario))
    trial = assembly.trial_for(scenario, [scenario.seed], safety, phases.odometer)
    return phases.play(approach, trial, overlay_for(scenario, floor), writer.append)


def overlay_for(scenario: Scenario, floor: Any) -> Overlay:
    """What is projected on the `floor`'s matplotlib axes; nothing if they are None."""
    obstacles = scenario.environment.obstacles(np.zeros(()))
    return Overlay(
        floor, scenario.title, scenario.labels, obstacles, in_plane=scenario.team.in_plane
    )


def _open(folder: Path, name: str, scenario: Scenario, info: dict[str, Any]) -> Writer:
    try:
        return Writer(folder, name, scenario, info, logged=is_upload())
    except OSError as error:
        raise InputError(
            f"no record can be saved in {folder.resolve()} ({error.strerror}): "
            "run from a folder that can be written"
        ) from error


def _summarise(writer: Writer, records: list[Record]) -> None:
    """Print the summary of a record that has been closed, and add it to `records`."""
    records.append(written_by(writer))
    say(describe(records[-1]))


def _call_all(*calls: Callable[[], object]) -> None:
    """Make every call in turn, even if some raise an exception or exit."""
    with ExitStack() as stack:
        for call in reversed(calls):
            stack.callback(call)


def leave(number: int, _: object) -> None:
    """A signal handler that ends the program in good order."""
    raise SystemExit(128 + number)


@contextmanager
def on_signals(handler: Any, *names: str) -> Iterator[None]:
    """Use `handler` for those of the signals that this platform and this thread can handle."""
    usable = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in names if usable and hasattr(signal, name)]
    # A signal that is being ignored, as under nohup, stays ignored.
    numbers = [n for n in numbers if signal.getsignal(n) not in (signal.SIG_IGN, None)]
    before = [signal.signal(number, handler) for number in numbers]
    try:
        yield
    finally:
        for number, previous in zip(numbers, before, strict=True):
            signal.signal(number, previous)


def _explain(kind: type[BaseException], error: BaseException, trace: TracebackType | None) -> None:
    if isinstance(error, InputError):
        say(f"Error: {error}", aside=True)
    else:
        _usual_hook(kind, error, trace)


# A script is flat, so it has no place to catch its own bad settings. They end it with one line
# instead of a traceback; every other exception is shown as usual.
_usual_hook = sys.excepthook
sys.excepthook = _explain
