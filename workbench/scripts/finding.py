"""Finding experiment scripts, and starting new ones."""

import sys
from pathlib import Path

from controllers.checks import InputError, listed
from workbench.scripts.server import ROOT

PACKAGES = ("controllers", "experiments", "utils", "workbench")
EXPERIMENTS = ROOT / "experiments"


def find(script: str) -> Path:
    """The script at a path, or else the package's own script of that name."""
    path = Path(script)
    if path.is_file():
        return path
    own = sorted(file.stem for file in EXPERIMENTS.glob("[a-z]*.py"))
    if path.stem in own and str(path.parent) in (".", "experiments"):
        return EXPERIMENTS / f"{path.stem}.py"
    raise InputError(f"there is no script {script!r}: give a path, or one of {listed(own)}")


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


def renaming(package: str) -> str:
    """What to do with a user's module that has the name of a `package` of ours."""
    return f"rename your own file, say to my_{package}.py, and change your imports of it"
