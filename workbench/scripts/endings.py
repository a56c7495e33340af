"""What a script's exception means to its user."""

import re
import sys
import traceback
from pathlib import Path

from utils.tasks.termination import OutOfTime, verdict_on
from utils.testbed import script_clock
from workbench.scripts import rps_interface
from workbench.scripts.finding import renaming
from workbench.scripts.mirror import LIBRARIES
from workbench.scripts.request import Result
from workbench.scripts.server import ROOT


def note_ending(result: Result, error: BaseException) -> None:
    """Put into the `result` that this `error` has ended the script."""
    if isinstance(error, SystemExit) and not error.code:
        return
    result.verdict = verdict_on(error)
    result.where = users_line(traceback.extract_tb(error.__traceback__))
    if isinstance(error, OutOfTime):
        return
    if isinstance(error, SystemExit):
        result.status = error.code if isinstance(error.code, int) else 1
        result.traceback = "" if isinstance(error.code, int) else f"{error.code}\n"
        return
    result.status = 130 if isinstance(error, KeyboardInterrupt) else 1
    if isinstance(error, ModuleNotFoundError):
        result.missing = error.name or ""
    if type(error).__name__ == "InputError":  # by name, since an upload has that class anew
        result.refusal = str(error)
    elif result.rps == "0.0.0" and (name := _name_of_2x(error)):
        result.needs_2x = True
        result.refusal = rps_interface.needs_2x(f"{name} ({result.where})")
    elif own := _namesake(result.missing):
        result.refusal = f"{own} hides the package {own.stem}: {renaming(own.stem)}"
    else:
        result.traceback = _own_traceback(error)


def users_line(stack: traceback.StackSummary) -> str:
    """The innermost line of a `stack` that is in the user's own code."""
    for frame in reversed(stack):
        path = Path(frame.filename)
        is_library = frame.filename.startswith(LIBRARIES) or "rps" in path.parts[-3:-1]
        if not is_library and path.is_file():
            return f"{path.name}, line {frame.lineno}"
    return ""


def _namesake(missing: str) -> Path | None:
    """The user's utils.py or controllers.py, if that is why a module of ours is `missing`."""
    file = getattr(sys.modules.get(missing.partition(".")[0]), "__file__", None)
    path = ROOT.joinpath(*missing.split("."))
    is_ours = "." in missing and (path.is_dir() or path.with_suffix(".py").is_file())
    return Path(file) if file and is_ours and not file.startswith(LIBRARIES) else None


def _own_traceback(error: BaseException) -> str:
    """What Python would have printed, without the launcher's part of it."""
    report = traceback.TracebackException.from_exception(error)
    ours = str(Path(__file__).parent), script_clock.__file__  # which sees every import
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(ours)]
    return "".join(report.format())


def _name_of_2x(error: BaseException) -> str:
    """The function, module or attribute of rps 2.1.0 that was not found, if that is the `error`."""
    quoted = [word.rpartition(".")[2] for word in re.findall(r"'([\w.]+)'", str(error))]
    known = {name for module in rps_interface.FUNCTIONS.values() for name in module}
    if isinstance(error, ImportError) and str(error.name).startswith("rps."):
        known |= {*rps_interface.FUNCTIONS, *rps_interface.OTHER_MODULES, "ARobotarium"}
        quoted = quoted[:1]
    elif isinstance(error, AttributeError) and "Robotarium" in quoted:
        known = set(rps_interface.MEMBERS) - {"_fig", "_axes_handle"}  # which need a figure
    elif not isinstance(error, AttributeError | NameError):
        return ""
    return next((word for word in quoted if word in known), "")
