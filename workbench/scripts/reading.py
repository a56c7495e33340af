"""What a script is, learnt by running it up to where it would first have robots."""

import ast
import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from controllers.checks import InputError
from utils.scenario import Scenario
from workbench.scripts import constants
from workbench.scripts.constants import Value
from workbench.scripts.launcher import check, launch
from workbench.scripts.request import Request, Result
from workbench.scripts.script import Script

PATIENCE = 600.0  # s of real time for which a script may prepare


@dataclass(frozen=True)
class Reading:
    """A plain loop is read up to its first `Robotarium`, and any other up to its first `run`."""

    script: Script  # as it stood by then
    result: Result

    @property
    def is_a_loop(self) -> bool:
        """Whether it drives the robots itself."""
        return not self.result.trials

    def trial(self, number: int) -> Scenario:
        """One of those that it gives to `run`, from 1."""
        parcel = self.result.trials[number - 1]
        if isinstance(parcel, str):
            raise InputError(
                f"a function of the view holds what cannot be copied for each batch ({parcel}): "
                "keep its state in view.memory, and read any file into arrays first"
            )
        scenario: Scenario = pickle.loads(parcel)
        return scenario

    def trials(self) -> tuple[Scenario, ...]:
        """All of them."""
        return tuple(self.trial(number + 1) for number in range(len(self.result.trials)))

    def constants(self, module: str = "") -> dict[str, ast.expr]:
        """Those of the script, or of a `module` of the user's; each with what it is set to."""
        file = self.file_of(module)
        return constants.written_in(file) if file.is_file() else {}

    def file_of(self, module: str = "") -> Path:
        """Of the script, or of a `module` that it has imported, or may import later."""
        if not module:
            return self.script.path
        beside = self.script.path.parent / f"{module.replace('.', '/')}.py"
        return self.result.modules.get(module, beside)


def read(script: Script) -> Reading:
    """No robot moves, and no file of the user's changes."""
    result = launch(Request(script, only_read=True, patience=PATIENCE))
    check(result)
    if result.verdict.outcome == "timeout":
        raise InputError(f"{result.where}: the script has no robots yet after {PATIENCE:g} s")
    if not (result.script and (result.trials or result.made)):
        raise InputError(
            f"{script.path.name} neither calls utils.runner.run nor makes a Robotarium"
        )
    return Reading(result.script, result)


def scenarios(path: Path, values: Mapping[str, Value] | None = None) -> tuple[Scenario, ...]:
    """The trials that the script at `path` gives to `run`, with its constants at any `values`."""
    return read(Script(path, constants=values or {})).trials()
