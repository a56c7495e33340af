"""A trial run of an upload, judged from the simulator's side as the portal's verifier would."""

import json
import os
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from controllers import arena
from controllers.checks import Array, InputError, listed
from controllers.safety.commands import Fault
from controllers.unicycle import STEP
from utils.record import Record
from utils.record.log_copy import MARK
from utils.starts import check_poses
from workbench.hardware import Hardware
from workbench.report import log_records
from workbench.upload import portal, static_checks, static_rps
from workbench.upload.carrier import PACKAGES
from workbench.upload.files import Upload, renaming
from workbench.upload.form import Form, longest
from workbench.upload.rps_interface import INSTRUCTIONS

ROBOTS_DRAWN = 0.008  # s allowed in each step for the simulator's own picture of the robots
PACED = 1.2 * STEP  # s for a step with a wait in it, up to which the wait changes little
MOST_SLOW = 0.1  # the share of steps that may be slow
MOST_STOPPED = 0.1  # the share of steps in which a law's NaN may stop the robots
UNFINISHED = "violated", "stalled", "lost", "timeout"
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
    """Run a copy of the upload in a process of its own, for at most `time_limit` s of real time."""
    variables = {k: v for k, v in os.environ.items() if not k.startswith("RENDEZVOUS_")}
    paths = [os.path.abspath(p) for p in variables.get("PYTHONPATH", "").split(os.pathsep) if p]
    variables |= {"PYTHONPATH": os.pathsep.join(paths), "MPLBACKEND": "Agg", "PYTHONUTF8": "1"}
    with tempfile.TemporaryDirectory() as scratch:
        folder, notes = Path(scratch, "upload"), Path(scratch, "notes.json")
        upload.write(folder)
        before = {path: path.stat().st_mtime_ns for path in folder.iterdir()}
        observer = Path(__file__).with_name("observer.py")
        layer = json.dumps(hardware and hardware.settings)
        log = Path(scratch, "log.txt")
        try:
            with log.open("wb") as output:
                ran = subprocess.run(
                    [sys.executable, "-B", str(observer), str(notes), str(seed), layer],
                    cwd=folder,
                    env=variables,
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=subprocess.PIPE,
                    timeout=time_limit,
                    encoding="utf-8",
                    errors="replace",
                )
        except subprocess.TimeoutExpired:
            late = f"the trial run had not ended after {time_limit:g} s of real time"
            return Verdict([f"{late}: give every loop an end, or raise --time-limit"])
        if not notes.exists():
            last = (ran.stderr.strip().splitlines() or ["no message"])[-1]
            return Verdict([f"the script died with code {ran.returncode} ({last}): let it end"])
        files = (path for path in folder.iterdir() if path.is_file() and path.stat().st_size)
        saved = sorted(path.name for path in files if path.stat().st_mtime_ns != before.get(path))
        seen = json.loads(notes.read_text())
        verdict = _judge(seen, hardware is not None)
        logged = _judge_log(log, verdict)
        if seen.get("gave_up") is None:
            _judge_data(saved, logged, upload, verdict)
        if upload.uses_runner and (copies := log_records.read(log).copies):
            _judge_trials([copy.record for copy in copies], verdict)
        return verdict


def _judge_trials(records: list[Record], verdict: Verdict) -> None:
    """What only the records of a script's scenarios show."""
    if verdict.form.seconds is not None:
        verdict.form.limits = longest(record.scenario for record in records)
    for record in records:
        if (stopped := record.trial["fault"] == Fault.LAW).any():
            lines = verdict.failures if stopped.mean() > MOST_STOPPED else verdict.warnings
            lines.append(
                f"{record.scenario.title}: the law returns NaN or infinity in {stopped.sum()} of "
                f"{len(stopped)} steps, which stops the robots: look for 0/0, as in a robot's "
                "distance to itself"
            )


def _judge(notes: dict[str, Any], rough: bool) -> Verdict:
    verdict = Verdict(form=Form(robots=notes.get("robots"), drive_in=notes["drive_in"] * STEP))
    layer = " with imperfect hardware" if rough else ""
    if notes["simulator"] == "0.0.0":
        verdict.facts.append(f"simulated on rps 0.0.0{layer}: the drive-in was not tried")
    else:
        verdict.facts.append(f"simulated on rps 2.x{layer}; drive-in {verdict.form.drive_in:.0f} s")
    if notes["built"]:
        _judge_start(notes, verdict)
    if notes["poses"] and notes["built"] == 1:
        _judge_motion(np.array(notes["poses"], dtype=float), verdict)
        _judge_time(
            np.array(notes["seconds"] or [(0, 0)]), np.median(notes["drawing"] or 0), verdict
        )
    for path, inside, where in notes["outside"]:
        text = (static_checks.wrong_case if inside else static_checks.absolute)(path)
        verdict.failures += [line for line in [f"{where}: {text}"] if line not in verdict.failures]
    _judge_ending(notes, verdict)
    return verdict


def _judge_log(log: Path, verdict: Verdict) -> bool:
    """Pass on what the script and the simulator say; returns whether a record is printed."""
    if (size := log.stat().st_size) > LARGE_LOG:
        verdict.warnings.append(
            f"the log takes {size / 1e6:.0f} MB, and how much of one the portal returns is not "
            "known: log or print fewer numbers, or less often"
        )
    logged = False
    with log.open(encoding="utf-8", errors="replace") as lines:
        for line in map(str.rstrip, lines):
            logged |= MARK in line
            if line.startswith(("Warning", "Going on without")):
                verdict.warnings.append(line.removeprefix("Warning").strip(" :"))
            elif line.startswith(("No errors", "No hard errors", "Errors detected")):
                verdict.facts.append(f"the simulator says: {' '.join(line.split())}")
            elif any(f": {outcome} after " in line for outcome in UNFINISHED):
                verdict.warnings.append(line.rpartition(" after ")[0])
    return logged


def _judge_start(notes: dict[str, Any], verdict: Verdict) -> None:
    fail = verdict.failures.append
    start = np.array(notes["start"], dtype=float)
    if not 1 <= notes["robots"] <= arena.MAX_ROBOTS:
        fail(f"the script asks for {notes['robots']} robots: use 1 to {arena.MAX_ROBOTS}")
    elif start.ndim == 2 and start.shape[1] == 3:
        try:
            check_poses(start, 0.0)
        except InputError as error:
            # Between hopeless and roomy, a drive-in that was seen to finish has the last word.
            text = str(error).replace("would", "may")
            if notes.get("gave_up") in ("start", "drive-in") or "drive-in" not in text:
                fail(text)
            else:
                verdict.warnings.append(text)
                verdict.untried = _needs_todays("the drive-in") * (notes["simulator"] == "0.0.0")
    if notes["built"] > 1:
        fail(f"the script makes {notes['built']} Robotarium objects: make one, and park to restart")
    if notes["integers"]:
        verdict.warnings.append("integer initial_conditions truncate the motion: give floats")
    if not notes["shown"]:
        verdict.warnings.append("pass show_figure=True: without it, hardware runs have crashed")


def _judge_motion(poses: Array, verdict: Verdict) -> None:
    """`poses` is (steps, N, 3); times count from the end of the drive-in."""
    first, second = arena.pairs(poses.shape[1])
    hits = arena.collided(poses)
    for pair in sorted(np.flatnonzero(hits.any(axis=0)), key=lambda p: hits[:, p].argmax())[:5]:
        time = hits[:, pair].argmax() * STEP
        steps = hits[:, pair].sum()
        verdict.failures.append(
            f"robots {first[pair]} and {second[pair]} collide at {time:.2f} s, for {steps} steps: "
            "pass every command through a barrier certificate with a wider margin, "
            "and change nothing after it"
        )
    for trouble, what, mend in (
        (arena.outside(poses), "leave the arena", "use a barrier certificate with boundary"),
        (np.isnan(poses.sum(axis=2)), "get NaN poses", "send only finite velocities"),
    ):
        if trouble.any():
            robots = np.flatnonzero(trouble.any(axis=0))
            time = trouble.any(axis=1).argmax() * STEP
            verdict.failures.append(f"robots {listed(robots)} {what}, from {time:.2f} s: {mend}")
    gaps = arena.distances(arena.points_ahead(poses))
    if (gaps := gaps[np.isfinite(gaps)]).size:
        limit = arena.COLLISION_DISTANCE
        verdict.facts.append(f"closest pair {gaps.min():.3f} m ({limit} m is a collision)")


def _judge_time(seconds: Array, drawing: float, verdict: Verdict) -> None:
    """`seconds` (steps, 2) is how long each step computed and waited; each draws for `drawing`."""
    form, warn = verdict.form, verdict.warnings.append
    computing, waiting = seconds.T
    lengths = seconds.sum(axis=1)
    # A slow step stretches. How the testbed draws is not known, so that cannot fail a script.
    form.seconds = float(np.maximum(lengths, STEP).sum())
    form.drawing = float(np.maximum(lengths + drawing, STEP).sum()) - form.seconds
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
    elif paced.mean() > MOST_SLOW:
        period = np.median(lengths[paced])
        times = f"{period / STEP:.1f} times".replace("2.0 times", "twice")
        warn(
            f"the loop paces itself to about {1 / period:.2g} Hz, by sleeping or busy waiting, in "
            f"{paced.sum()} of {len(paced)} steps. Real robots drive on meanwhile, so in each they "
            f"go {times} as far as in the simulator and in this trial: allow for that in gains "
            "and margins, or leave the pace to step()"
        )
    elif np.median(computing) + drawing + ROBOTS_DRAWN > STEP:
        warn("with its drawing, a step may take over 33 ms: draw less, and text above all")
    if (pauses := np.flatnonzero(lengths > portal.PAUSE)).size:
        more = f", and {len(pauses) - 1} later ones over {portal.PAUSE} s" * (len(pauses) > 1)
        warn(
            f"the step at {pauses[0] * STEP:.2f} s takes {lengths[pauses[0]]:.1f} s{more}: the "
            f"real robots stop after {portal.PAUSE} s without a command, so they will pause"
        )


def _judge_data(saved: list[str], logged: bool, upload: Upload, verdict: Verdict) -> None:
    """What may come back, of the files that were `saved` and of a record that was `logged`."""
    if saved:
        verdict.facts.append(f"it saves {listed(saved, 2)}{', and prints a copy' * logged}")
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


def _judge_ending(notes: dict[str, Any], verdict: Verdict) -> None:
    fail = verdict.failures.append
    cause = notes.get("gave_up")
    limit = portal.MAX_SECONDS
    when = f"{notes.get('where')} at {len(notes['poses']) * STEP:.2f} s"
    if cause == "long" or (verdict.form.seconds or 0) + verdict.form.drive_in >= limit:
        fail(f"the run and its drive-in last {limit} s or more: shorten it, or split it in two")
    if cause == "lacking":
        verdict.form.seconds = None  # it was cut short
    if cause == "drive-in":
        fail(f"the drive-in had not finished after {limit} s: start the robots further apart")
    elif cause == "silent":
        fail(f"the script hangs in {when}: keep stepping, and wait for no input or window")
    elif cause == "lacking" and notes["lacking"] in portal.LIBRARIES:
        verdict.untried = f"the trial needs {notes['lacking']}, which the testbed has: install it"
    elif cause == "lacking":
        verdict.untried = _needs_todays(f"{notes['lacking']} ({notes['where']})")
    elif cause == "error" and notes["error"].startswith("EOFError: EOF when reading a line"):
        fail(f"{when} waits for input(), but the testbed has no keyboard: write the value in")
    elif cause == "error":
        mend = "mend it, and --include any file that it reads"
        message = " ".join(notes["error"].split())
        ours = message.startswith("InputError: ")
        fail(message.partition(": ")[2] if ours else f"{when} raises {message}: {mend}")
    elif cause is None:
        if not notes["poses"]:
            fail("the script never steps a Robotarium: call run(scenario), or write the rps loop")
        elif not notes["ended"]:
            fail(static_rps.NO_END)


def _needs_todays(what: str) -> str:
    return f"for {what}, the trial needs the 2.x simulator; its instructions are at {INSTRUCTIONS}"
