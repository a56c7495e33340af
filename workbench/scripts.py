"""Finding experiment scripts, reading their trials, and starting new ones."""

import sys
import traceback
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, NoReturn
from unittest.mock import patch

import experiments
from controllers.checks import InputError, listed
from utils import runner
from utils.scenario import Scenario
from utils.testbed.robots import simulator
from workbench import constants
from workbench.later_calls import later_call
from workbench.own_modules import PACKAGES, imported_anew

EXPERIMENTS = Path(experiments.__file__).parent
MAX_GLOBAL_SEED = 2**32 - 1  # of NumPy's global generator, which rps uses


class Contents(NamedTuple):
    """What a script holds."""

    trials: tuple[Scenario, ...]
    constants: list[str]  # the names of its numeric constants
    later_call: str  # where it may call `run` again, with trials that are not among these


class _Captured(BaseException):
    """Ends a script at its call of `run`, past any `except Exception` of its own."""


def find(script: str) -> Path:
    """The script at a path, or else the package's own script of that name."""
    path = Path(script)
    if path.is_file():
        return path
    own = sorted(file.stem for file in EXPERIMENTS.glob("[a-z]*.py"))
    if path.stem in own and str(path.parent) in (".", "experiments"):
        return EXPERIMENTS / f"{path.stem}.py"
    raise InputError(f"there is no script {script!r}: give a path, or one of {listed(own)}")


def scenarios(script: Path, values: Mapping[str, float] | None = None) -> tuple[Scenario, ...]:
    """The trials that `script` gives to `run`, with its constants changed to any `values`."""
    return read(script, values).trials


def read(script: Path, values: Mapping[str, float] | None = None) -> Contents:
    """Execute `script` up to its first call of `run`. No robot moves."""
    refusal = InputError(f"{script} never calls utils.runner.run: give a script with a Scenario")
    depth = len(traceback.extract_stack())  # the script's own calls come after these

    def capture(*trials: Scenario, **_: object) -> NoReturn:
        runner.check(trials)
        stack = traceback.extract_stack()[depth:-1]
        raise _Captured(trials, later_call(stack))

    def refuse(*_: object, **__: object) -> NoReturn:
        raise refusal

    try:
        with (
            patch.object(runner, "run", capture),
            patch.object(simulator().Robotarium, "__init__", refuse),
            redirect_stdout(sys.stderr),
            as_main(script) as namespace,
        ):
            exec(constants.compiled(script, values or {}), namespace)
    except _Captured as captured:
        trials, later = captured.args
        return Contents(trials, constants.numeric(script, namespace), later)
    raise refusal


def create(name: str) -> Path:
    """Write a starting script called `name`, and return its path."""
    path = Path(name if name.lower().endswith(".py") else f"{name}.py")
    taken = (*sys.stdlib_module_names, *PACKAGES, "rps", "numpy", "scipy", "matplotlib", "cvxopt")
    if path.stem in taken or path.name.startswith("."):
        raise InputError(f"a script called {path.name} would hide a module: choose another name")
    if path.exists():
        raise InputError(f"{path} exists already: choose another name")
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(Path(__file__).with_name("starter.py").read_bytes())
    return path


@contextmanager
def as_main(script: Path) -> Iterator[dict[str, Any]]:
    """The globals of a new module `__main__`, set up for `script` as Python would."""
    # Left in place, so that a sweep's workers find the modules beside the script too.
    if sys.path[:1] != [home := str(script.resolve().parent)]:
        sys.path.insert(0, home)
    module = ModuleType("__main__")
    usual = sys.modules["__main__"]
    module.__file__ = str(script)
    sys.modules["__main__"] = module
    try:
        with patch.object(sys, "argv", [str(script)]), imported_anew(Path(home)):
            yield vars(module)
    finally:
        sys.modules["__main__"] = usual
