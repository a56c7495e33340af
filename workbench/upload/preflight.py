"""A trial run of an upload, judged from its records as the portal's verifier would judge it."""

import tempfile
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from controllers import arena
from controllers.checks import Array, InputError, listed
from controllers.safety.commands import Fault
from controllers.unicycle import BRAKE_AFTER, STEP
from utils.metrics.summary import SUCCESS, best_poses, summarise
from utils.record import Record
from utils.record.recording import NEVER_COMMANDED
from utils.starts import check_poses
from workbench.hardware import Hardware
from workbench.inputs import log_records
from workbench.scripts.finding import renaming
from workbench.scripts.launcher import last_output, launch
from workbench.scripts.request import LONGEST_RUN, SILENCE, Request, Result
from workbench.scripts.rps_interface import needs_2x
from workbench.scripts.script import Script
from workbench.upload import portal, static_checks, static_rps
from workbench.upload.carrier import PACKAGES
from workbench.upload.files import Upload
from workbench.upload.form import Form, longest

ROBOTS_DRAWN = 0.008  # s allowed in each step for the simulator's own picture of the robots
PACED = 1.2 * STEP  # s for a step with a wait in it, up to which the wait changes little
MOST_SLOW = 0.1  # the share of steps that may be slow
MOST_STOPPED = 0.1  # the share of steps in which a law's NaN may stop the robots
LARGE_LOG = 50_000_000  # bytes; twenty robots without signals print 32 MB in the longest run


@dataclass
class Verdict:
    """What a trial run showed. It passed if there are no `failures`, and nothing is `untried`."""

    failures: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    untried: str = ""  # why there is no verdict here, if nothing failed
    facts: list[str] = field(default_factory=list)
    form: Form = field(default_factory=Form)


def trial_run(
    upload: Upload, *, hardware: Hardware | None, seed: int, time_limit: float
) -> Verdict:
    """Run a copy of the upload, for at most `time_limit` s of real time."""
    with tempfile.TemporaryDirectory() as scratch:
        home = upload.write(Path(scratch).resolve() / "upload")
        script = Script(home / "main.py", folder=home)
        request = Request(script, seed, hardware, as_uploaded=True, duration=LONGEST_RUN)
        result = launch(replace(request, silence=SILENCE, patience=time_limit))
    robots = result.made[0].get("number_of_robots") if result.made else None
    verdict = Verdict(form=Form(robots=robots, drive_in=result.drive_in))
    # Some of the old functions have kept their names, and changed their results.
    if result.rps == "0.0.0" and (used := static_rps.utilities_in(upload.sources())):
        verdict.untried = needs_2x(listed(used, 3))
        return verdict
    logged = [copy.record for copy in log_records.read(last_output()).copies]
    records = result.records + logged
    _judge_start(result, hardware is not None, verdict)
    for record in records:
        _judge_record(record, verdict)
    if records:
        _judge_time(records, result, hardware is not None, verdict)
    _judge_log(verdict)
    _judge_paths(result, home, verdict)
    if _judge_ending(result, records, verdict):
        saved = [path.name for path in result.written if path.parent == home]
        _judge_data(saved, bool(logged), upload, verdict)
    return verdict


def _judge_start(result: Result, rough: bool, verdict: Verdict) -> None:
    if not result.made:
        return
    layer = " with imperfect hardware" if rough else ""
    is_old = result.rps == "0.0.0"
    drive_in = ": the drive-in was not tried" if is_old else f"; drive-in {result.drive_in:.0f} s"
    verdict.facts.append(f"simulated on rps {result.rps}{layer}{drive_in}")
    fail, settings = verdict.failures.append, result.made[0]
    robots = settings.get("number_of_robots", 0)
    start = np.asarray(settings.get("initial_conditions", [])).T
    if not 1 <= robots <= arena.MAX_ROBOTS:
        fail(f"the script asks for {robots} robots: use 1 to {arena.MAX_ROBOTS}")
    elif start.shape == (robots, 3):
        try:
            check_poses(start, 0.0)
        except InputError as error:
            # Between hopeless and roomy, a drive-in that was seen to finish has the last word.
            text = str(error).replace("would", "may")
            if "drive-in" not in text or arena.closest(start) <= portal.HOPELESS + 1e-9:
                fail(text)
            else:
                verdict.warnings.append(text)
                verdict.untried = needs_2x("the drive-in") if is_old else ""
    if len(result.made) > 1:
        fail(f"the script makes {len(result.made)} Robotariums: make one, and park to restart")
    if not settings["show_figure"]:
        verdict.warnings.append("pass show_figure=True: without it, hardware runs have crashed")


def _judge_record(record: Record, verdict: Verdict) -> None:
    title = record.scenario.title
    _judge_motion(best_poses(record, record.steps), record.steps["time"], verdict)
    if NEVER_COMMANDED in record.note:
        verdict.failures.append(record.note)
    if record.scenario.is_a_loop:
        if (unsound := record.steps["fault"] == Fault.LAW).any():
            time = record.steps["time"][unsound.argmax()]
            verdict.failures.append(
                f"robots get NaN from {time:.2f} s: send only finite velocities"
            )
        return
    if touches := summarise(record)["touches"]:
        verdict.warnings.append(f"{title}: robots touch an obstacle {touches} times")
    if record.outcome not in (*SUCCESS, "failed", "interrupted"):
        verdict.warnings.append(f"{title}: {record.outcome}")
    if (stopped := record.trial["fault"] == Fault.LAW).any():
        lines = verdict.failures if stopped.mean() > MOST_STOPPED else verdict.warnings
        lines.append(
            f"{title}: the law returns NaN or infinity in {stopped.sum()} of {len(stopped)} steps, "
            "which stops the robots: look for 0/0, as in a robot's distance to itself"
        )


def _judge_motion(poses: Array, time: Array, verdict: Verdict) -> None:
    """`poses` is (steps, N, 3), at each `time` (s) since the drive-in."""
    first, second = arena.pairs(poses.shape[1])
    hits = arena.collided(poses)
    for pair in sorted(np.flatnonzero(hits.any(axis=0)), key=lambda p: hits[:, p].argmax())[:5]:
        verdict.failures.append(
            f"robots {first[pair]} and {second[pair]} collide at {time[hits[:, pair]][0]:.2f} s, "
            f"for {hits[:, pair].sum()} steps: pass every command through a barrier certificate "
            "with a wider margin, and change nothing after it"
        )
    if (outside := arena.outside(poses)).any():
        verdict.failures.append(
            f"robots {listed(np.flatnonzero(outside.any(axis=0)))} leave the arena, from "
            f"{time[outside.any(axis=1)][0]:.2f} s: use a barrier certificate with boundary"
        )
    if np.isfinite(gap := arena.closest(arena.points_ahead(poses)).min(initial=np.inf)):
        limit = arena.COLLISION_DISTANCE
        verdict.facts.append(f"closest pair {gap:.3f} m ({limit} m is a collision)")


def _judge_time(records: list[Record], result: Result, rough: bool, verdict: Verdict) -> None:
    form, warn = verdict.form, verdict.warnings.append
    computing, waiting = np.array(result.seconds or [(0, 0)]).T
    drawing = float(np.median(result.drawing or 0))
    lengths = np.maximum(computing + waiting, STEP)  # a slow step stretches
    form.seconds = float(lengths.sum())
    # How the testbed draws is not known, so that cannot fail a script.
    form.drawing = float(np.maximum(computing + waiting + drawing, STEP).sum()) - form.seconds
    if not any(record.scenario.is_a_loop for record in records):
        form.limits = longest(record.scenario for record in records)
    verdict.facts.append(
        f"{form.seconds:.0f} s long; a step computes for {1000 * np.median(computing):.1f} ms, "
        f"{1000 * computing.max():.0f} ms at most, and draws for {1000 * drawing:.1f} ms"
    )
    # A step that spends a good part of its time waiting is slow on purpose.
    paced = (lengths > PACED) & (waiting > lengths / 5)
    slow = (computing > STEP) & ~paced
    if slow.mean() > MOST_SLOW:
        verdict.failures.append(
            f"{slow.sum()} of {len(slow)} steps compute for over 33 ms, from "
            f"{slow.argmax() * STEP:.2f} s on: move work out of the loop, or do it less often"
        )
    elif paced.mean() > MOST_SLOW and not rough:
        warn(
            f"the loop paces itself to about {1 / np.median(lengths[paced]):.2g} Hz. Real robots "
            "drive on while it waits, and this trial's do not: try it with --hardware measured"
        )
    elif np.median(computing) + drawing + ROBOTS_DRAWN > STEP:
        warn("with its drawing, a step may take over 33 ms: draw less, and text above all")
    if (pauses := np.flatnonzero(lengths > BRAKE_AFTER)).size:
        more = f", and {len(pauses) - 1} later ones over {BRAKE_AFTER} s" if pauses[1:].size else ""
        warn(
            f"the step at {pauses[0] * STEP:.2f} s takes {lengths[pauses[0]]:.1f} s{more}: the "
            f"real robots stop after {BRAKE_AFTER} s without a command, so they will pause"
        )


def _judge_log(verdict: Verdict) -> None:
    """Pass on what the script and the simulator say."""
    if (size := last_output().stat().st_size) > LARGE_LOG:
        verdict.warnings.append(
            f"the log takes {size / 1e6:.0f} MB, and how much of one the portal returns is not "
            "known: log or print fewer numbers, or less often"
        )
    with last_output().open(encoding="utf-8", errors="replace") as lines:
        for line in map(str.rstrip, lines):
            if line.startswith(("Warning", "Note (", "Going on without")):
                verdict.warnings.append(line.removeprefix("Warning").strip(" :"))
            elif line.startswith(("No errors", "No hard errors", "Errors detected")):
                verdict.facts.append(f"the simulator says: {' '.join(line.split())}")


def _judge_paths(result: Result, home: Path, verdict: Verdict) -> None:
    """Files that were found here, but will not be on the testbed. `home` held the upload."""
    for (given, path, writes), where in result.opened.items():
        is_outside = not path.is_relative_to(home)
        if path.suffix.lower() not in portal.DATA_TYPES or not where:
            continue
        if "\\" in given and not Path(given).is_absolute():
            verdict.failures.append(f"{where}: {static_checks.backslash(given)}")
        elif is_outside and writes:
            verdict.warnings.append(f"{where}: {given} may be in no folder of the testbed's")
        elif is_outside and path.is_file() and path not in result.written:
            verdict.failures.append(f"{where}: {static_checks.absolute(given)}")


def _judge_ending(result: Result, records: list[Record], verdict: Verdict) -> bool:
    """Returns whether the script has run to its end."""
    fail, (outcome, note, _) = verdict.failures.append, result.verdict
    when = f"{result.where or 'main.py'} at {len(result.seconds) * STEP:.2f} s"
    if result.missing in portal.LIBRARIES:
        verdict.untried = f"the trial needs {result.missing}, which the testbed has: install it"
    elif result.needs_2x:
        verdict.untried = result.refusal
    elif result.refusal:
        fail(result.refusal)
    elif "real time" in note and outcome == "timeout":
        fail(f"{when}: {note}: give every loop an end, wait for no window, or raise --time-limit")
    elif outcome == "timeout" or (verdict.form.seconds or 0) + result.drive_in >= LONGEST_RUN:
        fail(f"the run and its drive-in last {LONGEST_RUN:g} s or more: shorten it, or split it")
    elif note.startswith("EOFError EOF when reading a line"):
        fail(f"{when} waits for input(), but the testbed has no keyboard: write the value in")
    elif note == "SystemExit 2":  # by which argparse refuses
        last = " ".join(result.traceback.splitlines()[-1:])
        fail(f"{when} exits ({last}), and the portal passes no arguments: give them defaults")
    elif outcome != "completed":
        fail(f"{when} ends with {note}: mend it, and --include any file that it reads")
    elif not records:
        fail("the script never steps a Robotarium: call run(scenario), or write the rps loop")
    elif not result.has_ended:
        fail(static_rps.NO_END)
    if outcome != "completed":
        verdict.form.seconds = verdict.form.limits = None  # it was cut short
    return outcome == "completed"


def _judge_data(saved: list[str], logged: bool, upload: Upload, verdict: Verdict) -> None:
    """What may come back, of the files that were `saved` and of a record that was `logged`."""
    if saved:
        copy = ", and prints a copy" if logged else ""
        verdict.facts.append(f"it saves {listed(saved, 2)}{copy}")
    if logged:
        return
    if not saved:
        verdict.warnings.append("no data file is written: only the video and log come back")
    elif not any(name.endswith((".npy", ".npz", ".txt")) for name in saved):
        verdict.warnings.append("only .npy, .npz and .txt files are known to come back")
    else:
        verdict.facts.append("data files do not always come back, so print what you cannot lose")
    hidden = [name for name in PACKAGES if f"{name}.py" in upload.files]
    first = "".join(f". Your {name}.py would hide ours: {renaming(name)}" for name in hidden)
    verdict.facts.append(
        "to save every step and print it into the log, change one import: "
        f"from utils.recorder import Robotarium{first}"
    )
