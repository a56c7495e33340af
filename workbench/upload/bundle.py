"""`rendezvous bundle`: collect, check, write, and say what to type into the portal."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from controllers.checks import InputError, as_count
from utils.runner import with_time_to_park
from workbench.hardware import Hardware
from workbench.scripts.launcher import ScriptError
from workbench.scripts.reading import read
from workbench.scripts.request import MAX_SEED
from workbench.scripts.script import Script
from workbench.upload import files as uploads
from workbench.upload import folder, static_checks
from workbench.upload.form import Form, longest
from workbench.upload.preflight import Verdict, trial_run

PASSES, FAILS, CANNOT_TELL = 0, 1, 3


def bundle(
    script: Script,
    out: Path,
    include: Sequence[Path],
    *,
    preflight: bool,
    hardware: Hardware | None,
    seed: int,
    time_limit: float,
) -> int:
    """Write the upload to `out` unless it fails a check; returns PASSES, FAILS or CANNOT_TELL."""
    as_count("seed", seed, 0, MAX_SEED)
    if script.arguments:
        raise InputError(
            "the portal passes a script no arguments: make those after -- its defaults, and bundle "
            "it without them"
        )
    folder.check(out)
    files = uploads.collect(script.path, include)
    problems, doubts = static_checks.check(files)
    if problems:
        verdict = Verdict()
    elif preflight:
        verdict = trial_run(files, hardware=hardware, seed=seed, time_limit=time_limit)
    else:
        verdict = Verdict(form=_untried_form(script))
    for label, lines in (
        ("", verdict.facts),
        ("Warning: ", doubts + verdict.warnings + verdict.form.warnings()),
        ("Failure: ", problems + verdict.failures),
    ):
        for line in lines:
            print(f"  {label}{line}")
    if problems or verdict.failures:
        print(f"Preflight FAILED: do not upload {script.path.name}. Nothing was written to {out}.")
        return FAILS
    out = files.write(out)
    count = len(files.files) + len(files.made) + len(files.packages)
    which = f"all {count} files" if count > 1 else "the one file"
    print(f"Upload {which} in {out}, and fill in the portal's form:")
    for line in verdict.form.lines():
        print(f"  {line}")
    if verdict.untried:
        print(f"Static checks PASSED, but preflight CANNOT TELL here: {verdict.untried}")
        return CANNOT_TELL
    print("Preflight PASSED." if preflight else "Static checks PASSED; the script was not tried.")
    return PASSES


def _untried_form(script: Script) -> Form:
    """The robots and the longest time, as far as they can be told without a trial run."""
    with suppress(InputError, ScriptError):  # it may well need what only the testbed has
        reading = read(script)
        if reading.is_a_loop:
            return Form(robots=reading.result.made[0].get("number_of_robots"))
        trials = with_time_to_park(reading.trials())
        return Form(robots=trials[0].robots, limits=longest(trials))
    return Form()
