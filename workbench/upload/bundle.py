"""`rendezvous bundle`: collect, check, write, and say what to type into the portal."""

import ast
import math
from collections.abc import Sequence
from pathlib import Path

from controllers.checks import as_count
from workbench import scripts
from workbench.hardware import Hardware
from workbench.upload import files as uploads
from workbench.upload import folder, portal, static_checks
from workbench.upload.preflight import Verdict, trial_run

SLOWER = 1.25  # than the simulator, allowed for on hardware
PASSES, FAILS, CANNOT_TELL = 0, 1, 3


def bundle(
    script: Path,
    out: Path,
    include: Sequence[Path],
    *,
    preflight: bool,
    hardware: Hardware | None,
    seed: int,
    time_limit: float,
) -> int:
    """Write the upload to `out` unless it fails a check; returns PASSES, FAILS or CANNOT_TELL."""
    as_count("seed", seed, 0, scripts.MAX_SEED)
    folder.check(out)
    files = uploads.collect(script, include)
    problems, doubts = static_checks.check(files)
    if preflight and not problems:
        verdict = trial_run(files, hardware=hardware, seed=seed, time_limit=time_limit)
    else:
        verdict = Verdict() if problems else _unrun(script, files.uses_runner)
    duration = _duration(verdict)
    for label, lines in (
        ("", verdict.facts),
        ("Warning: ", doubts + verdict.warnings),
        ("Failure: ", problems + verdict.failures),
    ):
        for line in lines:
            print(f"  {label}{line}")
    if problems or verdict.failures:
        print(f"Preflight FAILED: do not upload {script}. Nothing was written to {out}.")
        return FAILS
    files.write(out)
    print(f"Upload all {len(list(out.iterdir()))} files in {out}, and fill in the portal's form:")
    print("  Main file:          main.py")
    print(f"  Number of robots:   {verdict.robots or 'as in your script'}")
    print(f"  Estimated duration: {duration}")
    if verdict.untried:
        print(f"Static checks PASSED, but preflight CANNOT TELL here: {verdict.untried}")
        return CANNOT_TELL
    print("Preflight PASSED." if preflight else "Static checks PASSED; the script was not tried.")
    return PASSES


def _unrun(script: Path, has_scenarios: bool) -> Verdict:
    """The robots and the longest time, as far as they can be told without a trial run."""
    if has_scenarios:
        trials = scripts.scenarios(script)
        seconds = sum(trial.parking_limit + trial.time_limit for trial in trials)
        return Verdict(robots=trials[0].robots, seconds=seconds)
    nodes = list(ast.walk(ast.parse(script.read_bytes())))
    named = {ast.unparse(n.targets[0]): n.value for n in nodes if isinstance(n, ast.Assign)}
    for node in nodes:
        if isinstance(node, ast.keyword) and node.arg == "number_of_robots":
            count = ast.unparse(named.get(ast.unparse(node.value), node.value))
            return Verdict(robots=int(count) if count.isdecimal() else None)
    return Verdict()


def _duration(verdict: Verdict) -> str:
    allowance = max(portal.drive_in_allowance(verdict.robots or 20), SLOWER * verdict.drive_in)
    if verdict.seconds is None:
        return f"your script's own time, plus {allowance:.0f} s for the drive-in"
    total = 10 * math.ceil((SLOWER * (verdict.seconds + verdict.drawing) + allowance) / 10)
    if verdict.seconds + verdict.drive_in < portal.SAFE_SECONDS <= total:
        verdict.warnings.append(f"a slow drive-in may push the run past {portal.SAFE_SECONDS} s")
    total = min(total, portal.MAX_SECONDS)
    return f"{total} s, which allows for the drive-in"
